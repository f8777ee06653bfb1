"""The exact matcher, against brute force, and against PyMatching on whole weights, which it does not round."""

import itertools
import pickle
from fractions import Fraction

import numpy as np
import pytest

from vecdec_py import InputError, compat

pytestmark = pytest.mark.kernels


def random_checks(draw, nodes, edges):
    """Some edges end at the boundary, some are parallel, and some graphs are nearly rings."""
    checks, tails = np.zeros((nodes, edges), np.uint8), draw.integers(nodes, size=edges)
    steps = draw.integers(draw.choice([3, nodes]), size=edges) + draw.integers(2)
    checks[tails, np.arange(edges)] = checks[(tails + steps) % nodes, np.arange(edges)] = 1
    return checks


@pytest.mark.parametrize("room", [1, 4])
@pytest.mark.parametrize("unit", [1, 1 / 3, 1e-300, 1e300 / 7])
def test_random_graphs_are_matched_as_lightly_as_by_pymatching(monkeypatch, unit, room):
    monkeypatch.setattr("vecdec_py.compat.exact.matcher._FIRST_ROOM_PER_NODE", room)
    pymatching, draw = pytest.importorskip("pymatching"), np.random.default_rng(room)
    for low, high in [(1, 1), (0, 2), (1, 999), (-5, 20), (0, 10**5)] * 4:
        checks = random_checks(draw, nodes := draw.integers(2, 120), edges := draw.integers(1, 6 * nodes))
        weights = np.floor(low + (high - low + 1) * draw.random(edges) ** 4)
        shots = (draw.random((10, edges)) < draw.choice([0.05, 0.5])).astype(np.uint8) @ checks.T % 2
        matching = compat.Matching(checks, weights * unit)
        errors = np.array([matching.decode(shot) for shot in shots])
        assert np.array_equal(matching.decode_batch(shots), errors)
        assert np.array_equal(errors @ checks.T % 2, shots)
        assert np.array_equal(errors @ weights, pymatching.Matching(checks, weights).decode_batch(shots) @ weights)


@pytest.mark.parametrize("decades", [(0, 1e-9), (-3, 3), (-30, 30), (-320, -290), (280, 307), (-280, 280)])
def test_small_graphs_get_the_lightest_error_to_the_last_digits(decades):
    draw, errors = np.random.default_rng(0), np.array(list(itertools.product([0, 1], repeat=9)))
    for _ in range(4):
        checks, weights = random_checks(draw, 6, 9), 10 ** draw.uniform(*decades, 9) * draw.choice([0, 1, 1, 1], 9)
        exact = np.array([Fraction(weight) for weight in weights])
        shots, classes = np.unique(errors @ checks.T % 2, axis=0, return_inverse=True)
        found, totals = compat.Matching(checks, weights).decode_batch(shots), errors @ exact
        assert np.array_equal(found @ checks.T % 2, shots)
        for shot, total in enumerate(found @ exact):
            assert total <= min(totals[classes.ravel() == shot]) * (1 + Fraction(1, 10**14))


def test_a_small_difference_between_heavy_ways_counts():
    for weights, expected in ([1000, 1000, 2000.2], [1, 1, 0]), ([1000, 1000.2, 2000], [0, 0, 1]):
        assert compat.Matching([[1, 0, 1], [1, 1, 0]], weights).decode([1, 0]).tolist() == expected


@pytest.mark.parametrize("shot", [[1, 2], [-1, 1], [0.5, 0.5], [np.nan, 0], [1, 0]])
def test_one_shot_is_checked_as_a_batch_is(shot):
    with pytest.raises(InputError):
        compat.Matching([[1], [1]]).decode(shot)


def test_one_shot_ignores_boundary_nodes():
    matching = compat.Matching(
        np.eye(70, 69, dtype=int) + np.eye(70, 69, -1, dtype=int), use_virtual_boundary_node=True
    )
    matching.set_boundary_nodes({1, 69})
    shot = np.isin(np.arange(70), [1, 2, 68, 69])
    assert [np.flatnonzero(matching.decode(shot[:end])).tolist() for end in (70, 69, 68)] == [[1, 68], [1, 68], [1]]


def test_a_pickled_matching_decodes_and_may_pass_an_impossible_shot():
    matching = compat.Matching([[1], [1]], impossible="count", decoder="ris", ml=False, threads=2)
    assert matching.decode([1, 1]).tolist() == [1]
    assert pickle.loads(pickle.dumps(matching)).decode_batch([[1, 0], [1, 1]]).tolist() == [[0], [1]]
