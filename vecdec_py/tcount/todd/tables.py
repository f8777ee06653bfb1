"""What is worked out once for each move, and then serves every shift."""

from vecdec_py.kernels.bits import leading_zeros, shift_right, trailing_zeros, without_lowest
from vecdec_py.kernels.compiler.jit import inlined, subroutine
from vecdec_py.kernels.random import hash_slot
from vecdec_py.kernels.simd.lanes import load, splat, store, where
from vecdec_py.tcount.todd.points import (
    NONE,
    WIDTH,
    Points,
    lowest_bit,
    monomial_of,
)

_REPEATED = 1 << 20
"""A multiplicity that no nullity reaches, so that only the head of a chain is tried."""


@subroutine
def _evaluate_monomials(points: Points) -> None:
    """Start each point's column as its monomials, above the subset that holds just that point."""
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
            # Its products with the qubits up to itself are consecutive bits, which may straddle two words.
            start, products = monomial_of(qubit, 0), mask ^ rest
            matrix[(start >> 6) * stride + point] |= products << (start & 63)
            matrix[((start >> 6) + 1) * stride + point] |= shift_right(shift_right(products, 1), 63 - (start & 63))
        matrix[(constant >> 6) * stride + point] |= 1 << (constant & 63)
        matrix[(points.monomial_words + (point >> 6)) * stride + point] |= 1 << (point & 63)


@subroutine
def _eliminate(points: Points) -> None:
    """Gauss-Jordan elimination on the columns.

    `kernels.elimination` is for sparse columns. On these it takes twice as long at n = 10, and 14 times at n = 64.
    """
    matrix, stride, pivot = points.matrix, points.stride, points.scratch
    for monomial in range(len(points.pivot_column)):
        points.pivot_column[monomial] = NONE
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
        bit = lowest_bit(pivot[top])
        points.pivot_column[64 * top + trailing_zeros(bit)] = point
        for first in range(0, points.count, WIDTH):
            hit = (load(matrix, top * stride + first) & bit) != 0
            for word in range(top, end):
                old = load(matrix, word * stride + first)
                store(matrix, word * stride + first, where(hit, old ^ pivot[word], old))
        for word in range(top, end):
            matrix[word * stride + point] = pivot[word]
        points.work += 20 + (end - top) * points.count // WIDTH


@subroutine
def _hash_wedges(points: Points) -> None:
    """Fill `remainders`, then `wedges`. Both are linear, so the wedges of a shift are the XOR of its two points'."""
    noise, remainders, stride = points.noise, points.remainders, points.stride
    for monomial in range(len(points.pivot_column)):
        low, high, column = noise[2 * monomial], noise[2 * monomial + 1], points.pivot_column[monomial]
        if column != NONE:
            # Adding its column cancels the monomial, and leaves only monomials that have no column.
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
                    lows = where(holds, lows ^ remainders[2 * monomial_of(a, b)], lows)
                    highs = where(holds, highs ^ remainders[2 * monomial_of(a, b) + 1], highs)
            store(points.wedges, 2 * a * stride + first, lows)
            store(points.wedges, (2 * a + 1) * stride + first, highs)
    points.work += points.count * points.n * points.n // 2


@subroutine
def _chain_pairs(points: Points) -> None:
    """Group the pairs of points by their sum: one move can cancel several pairs of a chain."""
    spare_bits = leading_zeros(points.count * points.count)
    last_slot = shift_right(-1, spare_bits)
    for slot in range(last_slot + 1):
        points.slot_shifts[slot] = 0
    for j in range(1, points.count):
        for i in range(j):
            shift, pair = points.masks[i] ^ points.masks[j], j * points.stride + i
            slot = hash_slot(shift, spare_bits)
            while points.slot_shifts[slot] != 0 and points.slot_shifts[slot] != shift:
                slot = (slot + 1) & last_slot
            points.next_pair[pair], points.multiplicity[pair] = NONE, 1
            if points.slot_shifts[slot] == shift:
                head = points.slot_pairs[slot]
                points.next_pair[pair], points.multiplicity[pair] = head, points.multiplicity[head] + 1
                points.multiplicity[head] = _REPEATED
            points.slot_shifts[slot], points.slot_pairs[slot] = shift, pair
    points.work += 2 * points.count * points.count


@inlined
def fill_tables(points: Points) -> None:
    _evaluate_monomials(points)
    _eliminate(points)
    _hash_wedges(points)
    _chain_pairs(points)
