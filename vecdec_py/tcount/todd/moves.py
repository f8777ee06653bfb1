"""Screen every sum of two points as a shift, try those that pass, and apply the best."""

from vecdec_py.kernels.bits import get_bit, shift_right, trailing_zeros, without_lowest
from vecdec_py.kernels.compiler.jit import inlined, subroutine
from vecdec_py.kernels.simd.lanes import Vector, load, mask_bits, splat, store, where
from vecdec_py.tcount.todd.points import (
    WIDTH,
    Points,
    draw_below,
    toggle,
)
from vecdec_py.tcount.todd.subsets import try_shift
from vecdec_py.tcount.todd.tables import fill_tables

_NO_MOVE = -2
"""Below the gain of any move."""


@subroutine
def _useful_dependencies(points: Points) -> int:
    """How many independent dependencies there are, besides the set of all points, whose move separates no pair."""
    for word in range(points.subset_words):
        total = 0
        for column in points.dependent[: points.num_dependent]:
            total ^= points.matrix[(points.monomial_words + word) * points.stride + column]
        if total != shift_right(-1, max(0, 64 * (word + 1) - points.count)):
            return points.num_dependent
    return points.num_dependent - 1


@inlined
def _nullities(points: Points, first: int, j: int) -> Vector:
    """For the sums of point j with eight others, at least the number of dependencies among the wedges."""
    rows, stride = points.scratch, points.stride
    for a in range(points.n):
        store(rows, a * WIDTH, load(points.wedges, 2 * a * stride + first) ^ points.wedges[2 * a * stride + j])
    nullities = splat(rows, 0)
    for a in range(points.n):
        row = load(rows, a * WIDTH)
        pivot = row & (0 - row)
        nullities = where(row == 0, nullities + 1, nullities)
        for b in range(a + 1, points.n):
            other = load(rows, b * WIDTH)
            store(rows, b * WIDTH, where((other & pivot) != 0, other ^ row, other))
    points.work += 10 + points.n * points.n // 3
    return nullities


@subroutine
def choose_move(points: Points, breadth: int) -> int:
    """Choose the best of the first `breadth` moves that gain, or else any other. Returns its gain."""
    fill_tables(points)
    dependencies = _useful_dependencies(points)
    best, ties, start = _NO_MOVE, 0, draw_below(points, points.count)
    for offset in range(points.count):
        j = (start + offset) % points.count
        for first in range(0, j, WIDTH):
            # The wedge of a shift with itself is one dependency, and so is each further pair that has the same sum.
            multiplicities = load(points.multiplicity, j * points.stride + first)
            hits = mask_bits(_nullities(points, first, j) + dependencies > multiplicities)
            hits &= (1 << min(WIDTH, j - first)) - 1
            while hits:
                i = first + trailing_zeros(hits)
                hits = without_lowest(hits)
                if 2 * points.multiplicity[j * points.stride + i] < best:
                    continue
                gain = try_shift(points, j * points.stride + i)
                ties = 1 if gain > best else ties + (gain == best)
                if gain >= best and draw_below(points, ties) == 0:
                    best, points.shift = gain, points.masks[i] ^ points.masks[j]
                    for word in range(points.subset_words):
                        points.chosen[word] = points.subsets[word]
                breadth -= gain > 0
        if breadth <= 0 or points.stop.raised:
            break
    return best


@subroutine
def apply_move(points: Points) -> None:
    """Add the shift to the chosen points. Two that then coincide cancel."""
    count, points.count = points.count, 1
    for point in range(1, count):
        toggle(points, points.masks[point] ^ (points.shift if get_bit(points.chosen, point) else 0))
    if get_bit(points.chosen, 0):
        toggle(points, points.shift)
    points.work += count * count // 4
