"""The cache and the threads, around a solver whose answers are easy to tell."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from vecdec_py.decoding.batch import Answers, Batch, Needs, WeightChanges
from vecdec_py.decoding.deferred import Deferred
from vecdec_py.decoding.shots import Shots
from vecdec_py.decoding.solver import Solver
from vecdec_py.decoding.stages import cache
from vecdec_py.decoding.stages.cache import CacheStage
from vecdec_py.decoding.threads import Threads
from vecdec_py.kernels.arrays import Sparse, pack_words, starts_of, unpack_words


class Echo(Solver):
    """Its error is the syndrome."""

    origin_names = ("only",)

    def __init__(self, width):
        self.width, self.calls, self.fails = width, [], False

    def solve(self, batch):
        syndromes = batch.syndromes
        if self.fails:
            raise KeyboardInterrupt
        self.calls.append(len(syndromes))
        bits = unpack_words(syndromes, self.width)
        sizes = bits.sum(axis=1, dtype=np.int64)
        errors = Sparse(starts_of(sizes), np.nonzero(bits)[1].astype(np.int32))
        return Answers(
            flips=sizes[:, None] * 5,
            statuses=(sizes % 3).astype(np.uint8),
            errors=errors,
            weights=sizes / 2,
            origins=sizes.astype(np.int16),
            gaps=sizes / 3,
            observable_gaps=np.outer(sizes, [0.5, 0.25]),
        )


def cached(echo):
    return CacheStage(SimpleNamespace(num_detectors=echo.width), Deferred(lambda: echo))


def arrays_of(answers):
    flips, statuses, errors, *others = answers
    return [flips, statuses, *errors, *others]


def assert_echoes(solutions, syndromes, width):
    expected = Echo(width).solve(Batch(syndromes))
    for ours, right in zip(arrays_of(solutions), arrays_of(expected), strict=True):
        np.testing.assert_array_equal(ours, right, strict=True)


@pytest.mark.kernels
@given(st.sampled_from([0, 3, 64, 130]), st.sampled_from([0.01, 0.5]), st.lists(st.integers(0, 50), max_size=6))
def test_answers_are_the_solvers_as_the_table_fills_and_empties(monkeypatch, width, density, sizes):
    monkeypatch.setattr(cache, "_MOST_ENTRIES", 32)
    generator, solver = np.random.default_rng(len(sizes)), cached(Echo(width))
    solver._memories[True].value.members = np.zeros(1, np.int32)
    for size in sizes:
        syndromes = pack_words(generator.random((size, width)) < density)
        bare, expected = (
            solver.solve(Batch(syndromes[::2].copy(), None, Needs.FLIPS)),
            solver.rest.solve(Batch(syndromes[::2])),
        )
        assert np.array_equal(bare.flips, expected.flips) and np.array_equal(bare.statuses, expected.statuses)
        assert_echoes(solver.solve(Batch(syndromes)), syndromes, width)


def test_equal_syndromes_are_decoded_once_and_only_those():
    shots = np.eye(200, dtype=bool)
    solver = cached(echo := Echo(200))
    solver.solve(Batch(pack_words(shots[[0, 199, 0, 199]])))
    solver.solve(Batch(pack_words(shots)))
    solver.solve(Batch(pack_words(shots[::-1])))
    assert echo.calls == [2, 198]


def test_memory_is_bounded():
    solver, generator = cached(Echo(64)), np.random.default_rng(0)
    for _ in range(40):
        solver.solve(Batch(generator.integers(0, 2**63, (1000, 1))))
    assert len(solver._memories[True].value.members) < 2 * cache._MOST_MEMBERS < 40 * 1000 * 30


def test_only_shots_with_weights_of_their_own_are_decoded_again():
    solver, syndromes = cached(echo := Echo(2)), np.array([[1], [3], [2], [3]])
    solver.solve(Batch(syndromes))
    changes = WeightChanges(Sparse.from_rows([[], [0], [], []]), np.zeros(1))
    assert_echoes(solver.solve(Batch(syndromes, changes)), syndromes, 2)
    assert echo.calls == [3, 1]


@pytest.mark.parametrize("has_own_weights", [False, True])
def test_remembered_flips_join_fresh_answers_that_have_gaps_by_observable(monkeypatch, has_own_weights):
    monkeypatch.setattr(cache, "_MOST_ENTRIES", 2)
    syndromes = np.array([[1], [3], [7], [7]])
    changes = WeightChanges(Sparse.from_rows([[0], [0], [], []]), np.zeros(2)) if has_own_weights else None
    found = cached(Echo(3)).solve(Batch(syndromes, changes, Needs.FLIPS))
    assert found.flips.ravel().tolist() == [5, 10, 15, 15]


def test_an_interrupted_batch_leaves_no_unsolved_entry():
    solver, syndromes = cached(echo := Echo(8)), np.arange(5).reshape(5, 1)
    echo.fails = True
    with pytest.raises(KeyboardInterrupt):
        solver.solve(Batch(syndromes))
    echo.fails = False
    assert_echoes(solver.solve(Batch(syndromes[:3])), syndromes[:3], 8)


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("count", [0, 1, 50_000])
def test_threads_keep_the_order(threads, count):
    syndromes = np.arange(count).reshape(count, 1)
    echo, shots = Echo(16), Shots(syndromes.view(np.uint8))
    found = Threads(threads, 32).solve(lambda part: echo.solve(Batch(part.detectors.view(np.int64))), "echo", shots)
    assert_echoes(found, syndromes, 16)
    assert sum(echo.calls) == count
    assert max(echo.calls) <= 2**14
