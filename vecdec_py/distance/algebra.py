"""Ranks, null spaces and products of bit matrices."""

import numpy as np

from vecdec_py.distance.scan import UNLIMITED, new_scan, scan_all
from vecdec_py.errors import InputError
from vecdec_py.formats.bit_matrix import BitMatrix
from vecdec_py.formats.limits import MOST_TARGETS
from vecdec_py.kernels.arrays import Bools, Int64s, Sparse
from vecdec_py.kernels.elimination import MOST_SLOTS
from vecdec_py.kernels.solution_list import random_keys

NO_ROWS = Sparse.from_rows([])


def can_eliminate(height: int) -> bool:
    return height < MOST_SLOTS


def pivot_columns(matrix: BitMatrix) -> Bools:
    """Whether each column is independent of those before it."""
    return _eliminated(matrix, np.arange(matrix.width), heaviest=0)[0]


def rank_of(matrix: BitMatrix) -> int:
    return int(pivot_columns(matrix).sum())


def null_space(matrix: BitMatrix, order: Int64s) -> tuple[Int64s, Sparse]:
    """Of the columns in `order`: those that depend on earlier ones, and the null vector that each makes with them."""
    is_pivot, vectors = _eliminated(matrix, order, heaviest=UNLIMITED)
    return order[~is_pivot[order]], Sparse.from_pairs(vectors.owners, vectors.indices, vectors.num_rows)


def _eliminated(matrix: BitMatrix, order: Int64s, heaviest: int) -> tuple[Bools, Sparse]:
    if not can_eliminate(matrix.height):
        raise InputError(f"this needs an elimination on {matrix.height:,} rows, but the limit is {MOST_SLOTS - 1:,}.")
    scan = new_scan(matrix.columns, matrix.height)
    scan.order, scan.heaviest = order.astype(np.int32), heaviest
    parts = scan_all(scan, MOST_TARGETS)
    if sum(len(part.indices) for part in parts) > MOST_TARGETS:
        raise InputError(f"a null space has over {MOST_TARGETS:,} ones, which is the limit.")
    return scan.is_pivot.astype(bool), Sparse.concatenate([NO_ROWS, *parts])


def product(left: Sparse, right: Sparse) -> Sparse:
    """Each row of `left` as the sum of the rows of `right` that it names."""
    terms = right.take(left.indices)
    rows = Sparse(terms.starts[left.starts], terms.indices)
    return Sparse.from_pairs(rows.owners, rows.indices, left.num_rows)


def odd_overlaps(vectors: Sparse, matrix: BitMatrix) -> Bools:
    """Whether each vector has an odd overlap with any row. A 64-bit hash of the product stands in for the product."""
    return vectors.xor_of(matrix.columns.xor_of(random_keys(matrix.height))) != 0


def first_odd_overlap(vectors: Sparse, matrix: BitMatrix) -> tuple[int, int] | None:
    """A vector and a row that are not orthogonal, if there are any."""
    found = np.flatnonzero(odd_overlaps(vectors, matrix))[:1]
    return (int(found[0]), int(product(vectors.take(found), matrix.columns).indices[0])) if len(found) else None
