"""The subsets of the points that may move by one shift: a linear space, from which a good member is drawn."""

from vecdec_py.kernels.bits import get_bit, trailing_zeros, without_lowest
from vecdec_py.kernels.compiler.jit import inlined, subroutine
from vecdec_py.tcount.todd.points import MOST_DEPENDENCIES, NONE, Points, draw_below, lowest_bit, monomial_of


@inlined
def _add_column(points: Points, subset: int, column: int) -> None:
    for word in range(points.subset_words):
        points.subsets[subset * points.subset_words + word] ^= points.matrix[
            (points.monomial_words + word) * points.stride + column
        ]


@inlined
def _add_subset(points: Points, target: int, source: int) -> None:
    for word in range(points.subset_words):
        points.subsets[target * points.subset_words + word] ^= points.subsets[source * points.subset_words + word]


@inlined
def _clear_subset(points: Points, subset: int) -> None:
    for word in range(points.subset_words):
        points.subsets[subset * points.subset_words + word] = 0


@subroutine
def _add_wedge(points: Points, subset: int, left: int, right: int) -> None:
    """Add the points whose monomials sum to this wedge."""
    while left:
        a, rest = trailing_zeros(left), right
        left = without_lowest(left)
        while rest:
            b = trailing_zeros(rest)
            rest = without_lowest(rest)
            if a != b and points.pivot_column[monomial_of(a, b)] != NONE:
                _add_column(points, subset, points.pivot_column[monomial_of(a, b)])
            points.work += 2 + points.subset_words


@subroutine
def _list_subsets(points: Points, i: int, j: int) -> int:
    """Fill `subsets`, from 1 on, with those that may move by the sum of two points. Returns where they end."""
    rows, wedges, stride, n = points.scratch, points.wedges, points.stride, points.n
    shift, end = points.masks[i] ^ points.masks[j], 1
    # Three runs of n words: each wedge's hash, low and high, then the qubits whose wedges have been added into it.
    for a in range(n):
        rows[a] = wedges[2 * a * stride + i] ^ wedges[2 * a * stride + j]
        rows[n + a] = wedges[(2 * a + 1) * stride + i] ^ wedges[(2 * a + 1) * stride + j]
        rows[2 * n + a] = 1 << a
    for a in range(n):
        low, high, factor = rows[a], rows[n + a], rows[2 * n + a]
        if low | high:
            low_pivot, high_pivot = lowest_bit(low), 0 if low else lowest_bit(high)
            for b in range(a + 1, n):
                hit = -1 if rows[b] & low_pivot | rows[n + b] & high_pivot else 0
                rows[b] ^= low & hit
                rows[n + b] ^= high & hit
                rows[2 * n + b] ^= factor & hit
        elif factor != shift:
            # No remainder: the wedge of this factor with the shift is a sum of columns.
            _clear_subset(points, end)
            _add_wedge(points, end, factor, shift)
            end += 1
    start = draw_below(points, points.num_dependent)
    for index in range(min(points.num_dependent, MOST_DEPENDENCIES)):
        _clear_subset(points, end)
        _add_column(points, end, points.dependent[(start + index) % points.num_dependent])
        end += 1
    points.work += 100 + n * n + 10 * end * points.subset_words
    return end


@inlined
def _separates(points: Points, subset: int, i: int, j: int) -> int:
    """1 if the subset holds just one of two points. With j = 0, if it holds point i."""
    words = points.subsets[subset * points.subset_words :]
    return get_bit(words, i) ^ (get_bit(words, j) if j else 0)


@subroutine
def _settle(points: Points, end: int, i: int, j: int, wanted: int) -> int:
    """Spend one degree of freedom, if any helps, on whether the trial subset separates two points."""
    pivot = NONE
    for subset in range(1, end):
        if _separates(points, subset, i, j):
            if pivot == NONE:
                pivot = subset
            else:
                _add_subset(points, subset, pivot)
    if pivot != NONE:
        if _separates(points, 0, i, j) != wanted:
            _add_subset(points, 0, pivot)
        _clear_subset(points, pivot)
    points.work += 2 * end * points.subset_words
    return _separates(points, 0, i, j)


@subroutine
def try_shift(points: Points, pair: int) -> int:
    """Draw a subset that cancels as many of the chained pairs as it greedily can. Returns the T gates saved."""
    end = _list_subsets(points, pair % points.stride, pair // points.stride)
    _clear_subset(points, 0)
    for subset in range(1, end):
        if draw_below(points, 2):
            _add_subset(points, 0, subset)
    gain = partner_of_zero = 0
    while pair != NONE:
        i, j = pair % points.stride, pair // points.stride
        if i == 0:
            partner_of_zero = j
        else:
            gain += 2 * _settle(points, end, i, j, 1)
        pair = points.next_pair[pair]
    # The point equal to the shift saves a gate by moving to mask 0. Without one, moving mask 0 costs a gate.
    if partner_of_zero:
        return gain + _settle(points, end, 0, partner_of_zero, 1)
    return gain - _settle(points, end, 0, 0, 0)
