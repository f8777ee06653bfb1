"""MacKay's alist format: sizes, largest weights, both lists of weights, each column's rows, each row's columns."""

import numpy as np

from vecdec_py.errors import InputError, counted
from vecdec_py.formats.bit_matrix import BitMatrix, check_shape
from vecdec_py.formats.number_lines import NumberLines
from vecdec_py.kernels.arrays import Int64s, Sparse, starts_of

_EXPECTED = "the whole numbers of an alist file, or a first line that starts with %%MatrixMarket"
_CURE = "It was read as alist, since it has no %%MatrixMarket line. Check that it is whole, and counts from 1."


def parse_alist(source: NumberLines) -> BitMatrix:
    """Zeros that pad a list are optional, and so is the last section, which repeats the matrix by row."""
    numbers, lines = source.whole_numbers(_EXPECTED)
    if len(numbers) < 4:
        raise InputError(f"{source.label} holds no matrix. Expected {_EXPECTED}.")
    width, height = numbers[:2].tolist()
    if np.count_nonzero(lines == lines[0]) != 2:
        source.refuse(lines[0], f"expected the numbers of columns and of rows.\n{_CURE}")
    check_shape(source, lines[0], height, width)
    body = 4 + width + height
    if len(numbers) < body:
        source.refuse(lines[-1], f"the file ends before the weights of {width} columns and {height} rows.\n{_CURE}")
    column_sizes, row_sizes = numbers[4 : 4 + width], numbers[4 + width : body]
    if len(wrong := np.flatnonzero(np.append(column_sizes > height, row_sizes > width))):
        source.refuse(lines[4 + wrong[0]], f"a weight of {numbers[4 + wrong[0]]} in {height} x {width}.\n{_CURE}")

    places, total = body + np.flatnonzero(numbers[body:]), int(column_sizes.sum())
    if len(places) not in (total, 2 * total) or row_sizes.sum() != total:
        raise InputError(
            f"{source.label}: the columns' weights add up to {total:,} and the rows' to {row_sizes.sum():,}, but the "
            f"two sections of lists hold {counted(len(places), 'position')} together.\n{_CURE}"
        )

    def section(chosen: Int64s, sizes: Int64s, bound: int) -> Sparse:
        if len(wrong := chosen[numbers[chosen] > bound]):
            source.refuse(lines[wrong[0]], f"position {numbers[wrong[0]]}, but the last is {bound}.\n{_CURE}")
        lists = Sparse.from_pairs(np.repeat(np.arange(len(sizes)), sizes), numbers[chosen] - 1, len(sizes))
        if len(wrong := np.flatnonzero(lists.sizes != sizes)):
            source.refuse(lines[chosen[starts_of(sizes)[wrong[0]]]], f"a list names a position twice.\n{_CURE}")
        return lists

    matrix = BitMatrix.from_columns(section(places[:total], column_sizes, height), height, source.label)
    if len(wrong := np.flatnonzero(matrix.rows.sizes != row_sizes)):
        found = counted(matrix.rows.sizes[wrong[0]], "column")
        reason = f"row {wrong[0] + 1} has weight {row_sizes[wrong[0]]}, but is in the lists of {found}."
        source.refuse(lines[4 + width + wrong[0]], f"{reason}\n{_CURE}")
    if len(places) > total:
        by_row = section(places[total:], row_sizes, width)
        if len(wrong := np.flatnonzero(by_row.indices != matrix.rows.indices)):
            reason = f"the list of row {by_row.owners[wrong[0]] + 1} contradicts the lists of the columns."
            source.refuse(lines[places[total + wrong[0]]], f"{reason}\n{_CURE}")
    return matrix
