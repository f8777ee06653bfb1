"""How much one matrix adds to the rank of another, in time nearly in proportion to their size."""

import numpy as np

from vecdec_py.distance.algebra import rank_of
from vecdec_py.formats.bit_matrix import BitMatrix
from vecdec_py.kernels.arrays import Int32s, Int64s
from vecdec_py.kernels.compiler.jit import kernel, subroutine

_MOST_DENSE_ROWS = 2**12
"""Dense elimination always answers, but its time is cubic in the rows."""
_LEAST_WORK = 2**27
_WORK_PER_ONE = 64
"""Sparse elimination gives up once it has read this many entries for each one of the matrix, and `_LEAST_WORK` more."""
_ROOM_FOR_FILL = 2**24
_GAVE_UP = -1


def added_rank(upper: BitMatrix, lower: BitMatrix) -> int | None:
    """The rank of both less that of `upper`. None if they are large and fill in, as a random sparse matrix does."""
    both = upper.above(lower)
    if both.height <= _MOST_DENSE_ROWS:
        return rank_of(both) - rank_of(upper)
    ones = len(both.rows.indices)
    room = np.empty(_ROOM_FOR_FILL + 2 * ones, np.int32)
    rank = _lower_pivots(*both.columns, upper.height, both.height, room, _LEAST_WORK + _WORK_PER_ONE * ones)
    return None if rank == _GAVE_UP else rank


@kernel
def _lower_pivots(starts: Int64s, rows: Int32s, first_lower: int, height: int, room: Int32s, work: int) -> int:
    """Reduce each column until no earlier one starts in its first row. Count those that then start in a lower row."""
    pivot_starts, pivot_sizes = np.zeros(height, np.int64), np.zeros(height, np.int64)
    reduced, spare = np.empty(height, np.int32), np.empty(height, np.int32)
    used = rank = 0
    for column in range(len(starts) - 1):
        size = _add(rows[starts[column] : starts[column + 1]], rows[:0], reduced)
        while size > 0 and pivot_sizes[reduced[0]] > 0:
            pivot = room[pivot_starts[reduced[0]] : pivot_starts[reduced[0]] + pivot_sizes[reduced[0]]]
            work -= size + len(pivot)
            size, reduced, spare = _add(reduced[:size], pivot, spare), spare, reduced
        if work < 0 or used + size > len(room):
            return _GAVE_UP
        if size > 0:
            pivot_starts[reduced[0]], pivot_sizes[reduced[0]] = used, size
            used += _add(reduced[:size], rows[:0], room[used:])
            rank += reduced[0] >= first_lower
            if rank == height - first_lower:
                break
    return rank


@subroutine
def _add(first: Int32s, second: Int32s, total: Int32s) -> int:
    """Write the sum of two ascending lists of rows, and return its size."""
    i = j = size = 0
    while i < len(first) or j < len(second):
        if j == len(second) or (i < len(first) and first[i] < second[j]):
            total[size], size, i = first[i], size + 1, i + 1
        elif i == len(first) or second[j] < first[i]:
            total[size], size, j = second[j], size + 1, j + 1
        else:
            i, j = i + 1, j + 1
    return size
