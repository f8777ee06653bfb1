"""A spanning forest solves what elimination would, and large graphs are decoded as well as by matching."""

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components

from vecdec_py import Decoder
from vecdec_py.decoding.engines.information_sets.search.information_set import begin_solution, new_information_set
from vecdec_py.decoding.engines.information_sets.search.moves import Mechanisms, new_search
from vecdec_py.decoding.engines.information_sets.search.spanning import (
    new_spanning,
    solve_by_spanning,
    unexplained_tree,
)
from vecdec_py.kernels.arrays import Sparse
from vecdec_py.kernels.compiler.jit import kernel
from vecdec_py.kernels.elimination import NONE, new_basis, new_columns

pytestmark = pytest.mark.kernels


@kernel
def run_spanning(spanning, chosen, odd, columns, trees):
    begin_solution(chosen)
    is_solved = solve_by_spanning(spanning, chosen, odd, columns)
    for detector in range(len(trees)):
        trees[detector] = unexplained_tree(spanning, detector)
    return is_solved


@given(st.integers(0, 2**32), st.integers(1, 20), st.booleans())
def test_a_solution_is_valid_and_no_move_lowers_it_and_a_failure_names_the_odd_trees(seed, size, has_boundary):
    rng, count = np.random.default_rng(seed), 40
    ends = rng.integers(size + has_boundary, size=(2, count))
    matrix = np.eye(size + 1, size, dtype=int)[ends].sum(axis=0) % 2
    table, weights = new_columns(Sparse.from_pairs(*np.nonzero(matrix), count), size), rng.integers(9, size=count) / 2
    mechanisms = Mechanisms(weights=weights, keys=np.zeros(count, np.int64), labels=rng.integers(2, size=count))
    search = new_search(new_basis(table, size), mechanisms, 1, np.inf, np.inf)
    spanning, chosen, trees = new_spanning(table, size), new_information_set(search, size), np.zeros(size, np.int64)
    for is_possible in True, False, True:
        columns = rng.permutation(count)[: rng.integers(count + 1)].astype(np.int32)
        syndrome = (
            rng.integers(2, size=len(columns)) @ matrix[columns] % 2 if is_possible else rng.integers(2, size=size)
        )
        is_solved = run_spanning(spanning, chosen, np.flatnonzero(syndrome).astype(np.int32), columns, trees)

        graph = scipy.sparse.coo_array((np.ones(len(columns)), tuple(ends[:, columns])), shape=(size + 1, size + 1))
        *parts, boundary = connected_components(graph, directed=False)[1]
        is_odd = [part != boundary and syndrome[np.equal(parts, part)].sum() % 2 == 1 for part in parts]
        assert list(trees != NONE) == is_odd
        assert is_solved != any(is_odd)
        if not is_solved:
            continue
        error, moves = np.isin(np.arange(count), chosen.members[: chosen.size]), search.moves
        assert set(np.flatnonzero(error)) <= set(columns)
        assert (error @ matrix % 2 == syndrome).all()
        assert moves.count == len(columns) - (size + 1 - len({*parts, boundary}))
        for move in range(moves.count):
            members = moves.members[moves.starts[move] : moves.starts[move + 1]]
            assert not (matrix[members].sum(axis=0) % 2).any()
            assert moves.costs[move] == weights[members] @ (1 - 2 * error[members]) >= 0


def ring(length):
    steps = np.arange(length)
    return scipy.sparse.csr_array((np.ones(2 * length, np.uint8), (np.tile(steps, 2), np.r_[steps, np.roll(steps, 1)])))


def test_a_ring_too_long_for_elimination_is_crossed_the_shorter_way():
    length = 40_000
    checks, errors = ring(length), np.zeros((2, length), np.uint8)
    errors[0, 5:19_000] = errors[1, :9000] = errors[1, 30_000:] = 1
    decoder = Decoder.from_check_matrix(checks, 0.01, threads=1, swait=1)
    assert (decoder.decode_batch((checks @ errors.T).T % 2) == errors).all()


def test_a_large_toric_code_fails_no_more_often_than_with_matching():
    pymatching, size = pytest.importorskip("pymatching"), 44
    same = scipy.sparse.eye(size, dtype=np.uint8)
    checks = scipy.sparse.hstack([scipy.sparse.kron(ring(size), same), scipy.sparse.kron(same, ring(size))]).tocsc()
    observables = np.zeros((2, 2 * size**2), np.uint8)
    observables[0, :size] = observables[1, size**2 :: size] = 1
    errors = (np.random.default_rng(0).random((100, 2 * size**2)) < 0.1).astype(np.uint8)
    syndromes, flips = (checks @ errors.T).T.astype(np.uint8) % 2, errors @ observables.T % 2
    ours, theirs = (
        (decoder.decode_batch(syndromes) != flips).any(axis=1).sum()
        for decoder in (
            Decoder.from_check_matrix(checks, 0.1, observables, threads=1),
            pymatching.Matching(checks, faults_matrix=observables),
        )
    )
    assert 0 < ours <= theirs
