"""The four matrices of a CSS code, each from the others.

H holds the checks and L the observables. The rows of G span the errors that neither sees, and those of K complete
them to the errors that H does not see.
"""

import numpy as np

from vecdec_py.distance.algebra import null_space, pivot_columns
from vecdec_py.formats.bit_matrix import BitMatrix
from vecdec_py.kernels.arrays import Int32s, Int64s, Sparse, Words
from vecdec_py.kernels.compiler.jit import kernel
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.elimination import NONE
from vecdec_py.kernels.solution_list import random_keys

_COLUMNS_PER_CALL = 1024


def observables_from(checks: BitMatrix, dual_checks: BitMatrix) -> BitMatrix:
    """L: what is orthogonal to G, modulo H. Each such class has one member that avoids the pivot columns of H."""
    return BitMatrix(null_space(dual_checks, np.flatnonzero(~pivot_columns(checks)))[1], checks.width)


def dual_logicals_from(checks: BitMatrix, observables: BitMatrix) -> BitMatrix:
    """K: the null vectors of H at the columns that L makes independent."""
    return BitMatrix(null_space(checks, np.flatnonzero(pivot_columns(checks.above(observables))))[1], checks.width)


def dual_checks_from(checks: BitMatrix, observables: BitMatrix) -> BitMatrix:
    """G: a row for each column that is a sum of earlier, sparser ones. In a circuit's model nearly all take two."""
    both = checks.above(observables)
    order = np.argsort(both.columns.sizes, kind="stable")
    columns = both.columns.take(order)
    by_row, keys = columns.transposed(both.height), columns.xor_of(random_keys(both.height))
    by_key = np.argsort(keys, kind="stable")
    sorted_keys = keys[by_key]
    pairs = _Pairs(
        starts=columns.starts,
        rows=columns.indices,
        row_starts=by_row.starts,
        row_columns=by_row.indices,
        keys=keys,
        by_key=by_key,
        found=np.full((both.width, 2), NONE, np.int64),
    )
    for start in range(0, both.width, _COLUMNS_PER_CALL):
        _find_pairs(pairs, sorted_keys, start, min(start + _COLUMNS_PER_CALL, both.width))
    has_pair = pairs.found[:, 0] != NONE
    triples = np.sort(order[np.column_stack([pairs.found[has_pair], np.flatnonzero(has_pair)])], axis=1)
    short = Sparse(3 * np.arange(len(triples) + 1), triples.ravel().astype(np.int32))
    return BitMatrix(Sparse.concatenate([short, null_space(both, order[~has_pair])[1]]), both.width)


class _Pairs(Record):
    starts: Int64s
    rows: Int32s
    row_starts: Int64s
    row_columns: Int32s
    keys: Words
    """A hash of each column, which adds as they do."""
    by_key: Int64s
    found: Int64s
    """For each column, two earlier ones that add up to it, or NONE."""


@kernel
def _find_pairs(pairs: _Pairs, sorted_keys: Words, start: int, stop: int) -> None:
    for column in range(start, stop):
        if pairs.starts[column] == pairs.starts[column + 1]:
            continue
        row = pairs.rows[pairs.starts[column]]  # one of the two has this row
        for first in pairs.row_columns[pairs.row_starts[row] : pairs.row_starts[row + 1]]:
            if first == column:
                break
            key = pairs.keys[column] ^ pairs.keys[first]
            second = pairs.by_key[min(np.searchsorted(sorted_keys, key), len(sorted_keys) - 1)]
            if pairs.keys[second] == key and second < column:
                pairs.found[2 * column], pairs.found[2 * column + 1] = first, second
                break
