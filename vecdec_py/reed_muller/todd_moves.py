"""TODD's moves: add one mask, the shift, to a subset of the points, so that points collide and cancel.

The points are the residual's masks, after mask 0, which costs nothing. Write v(p) for the monomials of degree at most
2 evaluated at p. A subset may move by z when its v sum to 0 on the quotient by z. For z = p + q that leaves two kinds
of subset: dependencies among the v themselves, and those whose v sum to a wedge x^z. One elimination finds the first
kind, and each monomial's remainder modulo the v. A shift then has the second kind if the remainders of its n wedges
are dependent. Remainders are kept as 128-bit linear hashes, so that this test runs on eight shifts at once.
"""

import numpy as np

from vecdec_py.kernels.arrays import Int32s, Words, aligned_zeros, words_for
from vecdec_py.kernels.bits import (
    get_bit,
    leading_zeros,
    shift_right,
    trailing_zeros,
    without_lowest,
    wrapping_multiply,
)
from vecdec_py.kernels.jit import inlined, step
from vecdec_py.kernels.lanes import Vector, load, mask_bits, splat, store, where
from vecdec_py.kernels.random import random_below
from vecdec_py.kernels.records import Record
from vecdec_py.reed_muller.stop import Stop

WIDTH = 8
"""Words per vector."""
NO_MOVE = -2
"""Below the gain of any move."""

_NONE = -1
_REPEATED = 1 << 20
_MOST_DEPENDENCIES = 24
_SCRAMBLER = 0x2545F4914F6CDD1D


class Points(Record):
    n: int
    count: int = 1
    stride: int
    """Room for points, and the step between rows of every table that has a column per point."""
    masks: Words
    key: int
    draws: int = 0
    work: int = 0
    """Roughly nanoseconds."""
    stop: Stop

    monomial_words: int
    subset_words: int = 1
    matrix: Words
    """A column per point: its monomials, then the subset of points whose sum it is."""
    pivot_column: Int32s
    """By monomial."""
    dependent: Int32s
    num_dependent: int = 0
    noise: Words
    """Two words by monomial."""
    remainders: Words
    wedges: Words
    """Two rows by qubit: the remainder of the wedge of that qubit with each point."""

    slot_shifts: Words
    slot_pairs: Int32s
    next_pair: Int32s
    """Chains the pairs of points that have one sum. Pair (i, j), for i < j, is j * stride + i."""
    multiplicity: Words
    """The length of its chain, for the pair at the head."""

    scratch: Words
    subsets: Words
    """The subset under trial, then a basis of the others that the shift allows."""
    shift: int = 0
    chosen: Words


def room_for(capacity: int, n: int, key: int, stop: Stop) -> Points:
    stride = (capacity // WIDTH + 2) * WIDTH
    monomials = n * (n + 1) // 2 + 1
    slots = 1 << (stride * stride).bit_length()
    return Points(
        n=n,
        stride=stride,
        masks=aligned_zeros(stride, np.int64),
        key=key,
        stop=stop,
        monomial_words=words_for(monomials),
        matrix=aligned_zeros((words_for(monomials) + words_for(stride)) * stride, np.int64),
        pivot_column=np.zeros(monomials, np.int32),
        dependent=np.zeros(stride, np.int32),
        noise=np.frombuffer(np.random.default_rng(key).bytes(16 * monomials), np.int64),
        remainders=np.zeros(2 * monomials, np.int64),
        wedges=aligned_zeros(2 * n * stride, np.int64),
        slot_shifts=np.zeros(slots, np.int64),
        slot_pairs=np.zeros(slots, np.int32),
        next_pair=np.zeros(stride * stride, np.int32),
        multiplicity=aligned_zeros(stride * stride, np.int64),
        scratch=aligned_zeros(WIDTH * (n + 1) + words_for(monomials) + words_for(stride), np.int64),
        subsets=np.zeros((1 + n + _MOST_DEPENDENCIES) * words_for(stride), np.int64),
        chosen=np.zeros(words_for(stride), np.int64),
    )


@inlined
def draw_below(points: Points, bound: int) -> int:
    points.draws += 1
    return random_below(points.key, points.draws, bound)


@inlined
def _monomial(a: int, b: int) -> int:
    return (max(a, b) * (max(a, b) + 1) >> 1) + min(a, b)


@inlined
def _lowest(word: int) -> int:
    return word ^ without_lowest(word)


@step
def _evaluate_monomials(points: Points) -> None:
    matrix, stride = points.matrix, points.stride
    points.subset_words = (points.count + 63) >> 6
    for word in range(points.monomial_words + points.subset_words):
        for first in range(0, points.count, WIDTH):
            store(matrix, word * stride + first, 0)
    constant = len(points.pivot_column) - 1
    for point in range(points.count):
        rest = mask = points.masks[point]
        while rest:
            qubit = trailing_zeros(rest)
            rest = without_lowest(rest)
            start, products = _monomial(qubit, 0), mask ^ rest
            matrix[(start >> 6) * stride + point] |= products << (start & 63)
            matrix[((start >> 6) + 1) * stride + point] |= shift_right(shift_right(products, 1), 63 - (start & 63))
        matrix[(constant >> 6) * stride + point] |= 1 << (constant & 63)
        matrix[(points.monomial_words + (point >> 6)) * stride + point] |= 1 << (point & 63)


@step
def _eliminate(points: Points) -> None:
    """Gauss-Jordan elimination on the columns."""
    matrix, stride, pivot = points.matrix, points.stride, points.scratch
    for monomial in range(len(points.pivot_column)):
        points.pivot_column[monomial] = _NONE
    points.num_dependent = 0
    for point in range(points.count):
        top = 0
        while top < points.monomial_words and matrix[top * stride + point] == 0:
            top += 1
        if top == points.monomial_words:
            points.dependent[points.num_dependent] = point
            points.num_dependent += 1
            continue
        end = points.monomial_words + (point >> 6) + 1
        for word in range(top, end):
            pivot[word] = matrix[word * stride + point]
        bit = _lowest(pivot[top])
        points.pivot_column[64 * top + trailing_zeros(bit)] = point
        for first in range(0, points.count, WIDTH):
            hit = (load(matrix, top * stride + first) & bit) != 0
            for word in range(top, end):
                old = load(matrix, word * stride + first)
                store(matrix, word * stride + first, where(hit, old ^ pivot[word], old))
        for word in range(top, end):
            matrix[word * stride + point] = pivot[word]
        points.work += 20 + (end - top) * points.count // WIDTH


@step
def _hash_wedges(points: Points) -> None:
    noise, remainders, stride = points.noise, points.remainders, points.stride
    for monomial in range(len(points.pivot_column)):
        low, high, column = noise[2 * monomial], noise[2 * monomial + 1], points.pivot_column[monomial]
        if column != _NONE:
            for word in range(points.monomial_words):
                rest = points.matrix[word * stride + column]
                while rest:
                    other = 64 * word + trailing_zeros(rest)
                    rest = without_lowest(rest)
                    low ^= noise[2 * other]
                    high ^= noise[2 * other + 1]
        remainders[2 * monomial], remainders[2 * monomial + 1] = low, high
    for a in range(points.n):
        for first in range(0, points.count, WIDTH):
            masks = load(points.masks, first)
            lows = highs = splat(points.masks, 0)
            for b in range(points.n):
                if b != a:
                    holds = (masks & (1 << b)) != 0
                    lows = where(holds, lows ^ remainders[2 * _monomial(a, b)], lows)
                    highs = where(holds, highs ^ remainders[2 * _monomial(a, b) + 1], highs)
            store(points.wedges, 2 * a * stride + first, lows)
            store(points.wedges, (2 * a + 1) * stride + first, highs)
    points.work += points.count * points.n * points.n // 2


@step
def _chain_pairs(points: Points) -> None:
    spare_bits = leading_zeros(points.count * points.count)
    last_slot = shift_right(-1, spare_bits)
    for slot in range(last_slot + 1):
        points.slot_shifts[slot] = 0
    for j in range(1, points.count):
        for i in range(j):
            shift, pair = points.masks[i] ^ points.masks[j], j * points.stride + i
            slot = shift_right(wrapping_multiply(shift, _SCRAMBLER), spare_bits)
            while points.slot_shifts[slot] != 0 and points.slot_shifts[slot] != shift:
                slot = (slot + 1) & last_slot
            points.next_pair[pair], points.multiplicity[pair] = _NONE, 1
            if points.slot_shifts[slot] == shift:
                head = points.slot_pairs[slot]
                points.next_pair[pair], points.multiplicity[pair] = head, points.multiplicity[head] + 1
                points.multiplicity[head] = _REPEATED
            points.slot_shifts[slot], points.slot_pairs[slot] = shift, pair
    points.work += 2 * points.count * points.count


@step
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


@step
def _add_wedge(points: Points, subset: int, left: int, right: int) -> None:
    """Add the points whose monomials sum to this wedge."""
    while left:
        a, rest = trailing_zeros(left), right
        left = without_lowest(left)
        while rest:
            b = trailing_zeros(rest)
            rest = without_lowest(rest)
            if a != b and points.pivot_column[_monomial(a, b)] != _NONE:
                _add_column(points, subset, points.pivot_column[_monomial(a, b)])
            points.work += 2 + points.subset_words


@step
def _list_subsets(points: Points, i: int, j: int) -> int:
    """Fill `subsets`, from 1 on, with those that may move by the sum of two points. Returns where they end."""
    rows, wedges, stride, n = points.scratch, points.wedges, points.stride, points.n
    shift, end = points.masks[i] ^ points.masks[j], 1
    for a in range(n):
        rows[a] = wedges[2 * a * stride + i] ^ wedges[2 * a * stride + j]
        rows[n + a] = wedges[(2 * a + 1) * stride + i] ^ wedges[(2 * a + 1) * stride + j]
        rows[2 * n + a] = 1 << a
    for a in range(n):
        low, high, factor = rows[a], rows[n + a], rows[2 * n + a]
        if low | high:
            low_pivot, high_pivot = _lowest(low), 0 if low else _lowest(high)
            for b in range(a + 1, n):
                hit = -1 if rows[b] & low_pivot | rows[n + b] & high_pivot else 0
                rows[b] ^= low & hit
                rows[n + b] ^= high & hit
                rows[2 * n + b] ^= factor & hit
        elif factor != shift:
            _clear_subset(points, end)
            _add_wedge(points, end, factor, shift)
            end += 1
    start = draw_below(points, points.num_dependent)
    for index in range(min(points.num_dependent, _MOST_DEPENDENCIES)):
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


@step
def _settle(points: Points, end: int, i: int, j: int, wanted: int) -> int:
    """Spend one degree of freedom, if any helps, on whether the trial subset separates two points."""
    pivot = _NONE
    for subset in range(1, end):
        if _separates(points, subset, i, j):
            if pivot == _NONE:
                pivot = subset
            else:
                _add_subset(points, subset, pivot)
    if pivot != _NONE:
        if _separates(points, 0, i, j) != wanted:
            _add_subset(points, 0, pivot)
        _clear_subset(points, pivot)
    points.work += 2 * end * points.subset_words
    return _separates(points, 0, i, j)


@step
def _try_shift(points: Points, pair: int) -> int:
    """Draw a subset that cancels as many of the chained pairs as it greedily can. Returns the T gates saved."""
    end = _list_subsets(points, pair % points.stride, pair // points.stride)
    _clear_subset(points, 0)
    for subset in range(1, end):
        if draw_below(points, 2):
            _add_subset(points, 0, subset)
    gain = partner_of_zero = 0
    while pair != _NONE:
        i, j = pair % points.stride, pair // points.stride
        if i == 0:
            partner_of_zero = j
        else:
            gain += 2 * _settle(points, end, i, j, 1)
        pair = points.next_pair[pair]
    if partner_of_zero:
        return gain + _settle(points, end, 0, partner_of_zero, 1)
    return gain - _settle(points, end, 0, 0, 0)


@step
def choose_move(points: Points, breadth: int) -> int:
    """Choose the best of the first `breadth` moves that gain, or else any other. Returns its gain."""
    _evaluate_monomials(points)
    _eliminate(points)
    _hash_wedges(points)
    _chain_pairs(points)
    dependencies = _useful_dependencies(points)
    best, ties, start = NO_MOVE, 0, draw_below(points, points.count)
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
                gain = _try_shift(points, j * points.stride + i)
                ties = 1 if gain > best else ties + (gain == best)
                if gain >= best and draw_below(points, ties) == 0:
                    best, points.shift = gain, points.masks[i] ^ points.masks[j]
                    for word in range(points.subset_words):
                        points.chosen[word] = points.subsets[word]
                breadth -= gain > 0
        if breadth <= 0 or points.stop.raised:
            break
    return best


@step
def toggle(points: Points, mask: int) -> None:
    """Add a mask, or remove it if it is there."""
    for point in range(points.count):
        if points.masks[point] == mask:
            if point:
                points.count -= 1
                points.masks[point] = points.masks[points.count]
            return
    points.masks[points.count] = mask
    points.count += 1


@step
def apply_move(points: Points) -> None:
    count, points.count = points.count, 1
    for point in range(1, count):
        toggle(points, points.masks[point] ^ (points.shift if get_bit(points.chosen, point) else 0))
    if get_bit(points.chosen, 0):
        toggle(points, points.shift)
    points.work += count * count // 4
