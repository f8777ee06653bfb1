"""`Matching` under weights of any sizes, against brute force and PyMatching."""

import itertools
from fractions import Fraction
from functools import partial

import numpy as np
import pytest

from vecdec_py import InputError, compat

WEIGHTS = {
    "most switched off": lambda draw, count: np.where(draw.random(count) < 0.6, 1e5, draw.uniform(1, 3, count)),
    "many erased": lambda draw, count: draw.choice([0, 1e-4, 1], count) * draw.uniform(1, 3, count),
    "five decades": lambda draw, count: 10 ** draw.uniform(-2, 3, count),
    "of both signs": lambda draw, count: 10 ** draw.uniform(-2, 3, count) * draw.choice([-1, 1, 1], count),
}
SEARCH = {"steps": 500}
"""An option that gives a graph to the decoder that takes hyperedges."""


def toric_code(size):
    one = np.eye(size, dtype=int)
    ring = one + np.roll(one, 1, axis=1)
    return np.hstack([np.kron(ring, one), np.kron(one, ring.T)])


@pytest.mark.parametrize("decades", [(-1, 4), (-12, 12), (-320, -290), (290, 306), (-300, 300)])
def test_small_matrices_get_the_lightest_error_and_its_weight(decades):
    draw, errors = np.random.default_rng(0), np.array(list(itertools.product([0, 1], repeat=8)))
    columns = np.array(list(itertools.product([0, 1], repeat=4)))[1:]
    for _ in range(6):
        checks = draw.permutation(columns)[:8].T
        weights = 10 ** draw.uniform(*decades, 8) * draw.choice([-1, 0, 1, 1, 1], 8)
        exact = np.array([Fraction(weight) for weight in weights])
        shots, classes = np.unique(errors @ checks.T % 2, axis=0, return_inverse=True)
        found, totals = compat.Matching(checks, weights).decode_batch(shots, return_weights=True)
        assert np.array_equal(found @ checks.T % 2, shots)
        assert np.allclose(totals, found @ weights, rtol=1e-9, atol=0)
        all_totals = errors @ exact
        assert list(found @ exact) == [min(all_totals[classes.ravel() == shot]) for shot in range(len(shots))]


@pytest.mark.parametrize("kind", WEIGHTS)
@pytest.mark.parametrize(("options", "heavier"), [({}, 0), (SEARCH, 0.05)])
def test_a_toric_code_is_matched_as_lightly_as_by_pymatching(kind, options, heavier):
    pymatching, draw, checks = pytest.importorskip("pymatching"), np.random.default_rng(0), toric_code(6)
    weights, shots = WEIGHTS[kind](draw, 72), ((draw.random((60, 72)) < 0.06) @ checks.T % 2).astype(np.uint8)
    least = pymatching.Matching(checks, weights).decode_batch(shots) @ weights
    errors, totals = compat.Matching(checks, weights, **options).decode_batch(shots, return_weights=True)
    assert np.array_equal(errors @ checks.T % 2, shots) and np.allclose(errors @ weights, totals)
    assert (totals > least + 1e-6).mean() <= heavier


@pytest.mark.parametrize("options", [{}, SEARCH])
def test_a_long_way_round_beats_one_heavy_edge_only_if_it_is_lighter(options):
    chain = np.eye(199, 200, dtype=int) + np.eye(199, 200, 1, dtype=int)
    for heavy, least in (150, 150), (1000, 199):
        weights = [heavy] + [1] * 199
        assert compat.Matching(chain, weights, **options).decode(np.arange(199) == 0, return_weight=True)[1] == least


@pytest.mark.parametrize(
    ("options", "message"), [({}, "^no error .* shot 6"), (SEARCH, r"in shots\[4:\]: no .* shot 2")]
)
def test_a_batch_in_parts_equals_its_shots_and_names_an_impossible_one(monkeypatch, options, message):
    draw, checks = np.random.default_rng(0), toric_code(3)
    matching = compat.Matching(checks, WEIGHTS["of both signs"](draw, 18), **options)
    shots = draw.integers(2, size=(9, 18)) @ checks.T % 2
    monkeypatch.setattr("vecdec_py.compat.graph_decoding._PART_BYTES", 4 * 18)
    assert np.array_equal(matching.decode_batch(shots), [matching.decode(shot) for shot in shots])
    assert matching.decode_batch(shots[:0], return_weights=True)[0].shape == (0, 18)
    shots[6, 0] ^= 1
    with pytest.raises(InputError, match=message):
        matching.decode_batch(shots)


def complete_graph(size):
    return np.array([np.isin(np.arange(size), pair) for pair in itertools.combinations(range(size), 2)], int).T


@pytest.mark.parametrize(("checks", "rounds", "p"), [(complete_graph(70), 1, 0.02), (toric_code(5), 150, 0.05)])
@pytest.mark.parametrize("options", [{}, SEARCH])
def test_dense_and_long_graphs_are_matched_exactly(monkeypatch, checks, rounds, p, options):
    monkeypatch.setattr("vecdec_py.decoding.windows.lengths.WHOLE_DETECTORS", 2**10)
    pymatching, draw = pytest.importorskip("pymatching"), np.random.default_rng(0)
    weights, wrong = draw.integers(8, 40, checks.shape[1]) / 8, draw.random((20, rounds + 1, len(checks))) < p
    wrong[:, [0, -1]] = False
    shots = (draw.random((20, rounds, checks.shape[1])) < p) @ checks.T % 2 ^ wrong[:, 1:] ^ wrong[:, :-1]
    ours, theirs = (
        build(checks, weights, repetitions=rounds).decode_batch(shots.reshape(20, -1), return_weights=True)[1]
        for build in (partial(compat.Matching, **options), pymatching.Matching)
    )
    np.testing.assert_allclose(ours, theirs, atol=0.01)
