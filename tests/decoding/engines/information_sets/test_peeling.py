"""Peeling keeps every solution, and leaves no detector with a single column."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from solver_checks import all_patterns

from vecdec_py.decoding.engines.information_sets.search.peeling import new_peeling, peel
from vecdec_py.kernels.arrays import Sparse
from vecdec_py.kernels.compiler.jit import kernel
from vecdec_py.kernels.elimination import new_columns

pytestmark = pytest.mark.kernels


@kernel
def run_peel(peeling, fired, columns):
    peel(peeling, fired, columns)


def solutions(matrix, columns, fired):
    errors, syndrome = all_patterns(len(columns)), np.isin(np.arange(matrix.shape[1]), fired)
    return {frozenset(columns[error > 0]) for error in errors[(errors @ matrix[columns] % 2 == syndrome).all(axis=1)]}


@given(st.integers(0, 2**32), st.integers(1, 12), st.sampled_from([0.1, 0.25, 0.6]))
def test_the_forced_columns_and_the_core_give_the_same_solutions(seed, num_detectors, density):
    rng = np.random.default_rng(seed)
    matrix = (rng.random((10, num_detectors)) < density).astype(np.uint8)
    peeling = new_peeling(new_columns(Sparse.from_pairs(*np.nonzero(matrix), 10), num_detectors), num_detectors)
    for is_possible in True, False, True, True:
        columns = rng.permutation(10)[: rng.integers(11)].astype(np.int32)
        syndrome = rng.integers(2, size=len(columns)) @ matrix[columns] % 2
        fired = np.flatnonzero(syndrome if is_possible else rng.integers(2, size=num_detectors)).astype(np.int32)
        run_peel(peeling, fired, columns)
        forced, core, odd, bare = (
            getattr(peeling, name)[: getattr(peeling, f"{name}_count")] for name in ("forced", "core", "odd", "bare")
        )
        assert {error | set(forced) for error in solutions(matrix, core, odd)} == solutions(matrix, columns, fired)
        assert list(core) == [column for column in columns if column in core]
        degrees = matrix[core].sum(axis=0)
        assert (degrees != 1).all()
        assert sorted(bare) == sorted(odd[degrees[odd] == 0])
