"""Recognise a cubic form as multiplication in a field, in whatever basis, and write it as a sum of smaller ones.

Such a form is the trace of a determinant on three registers, each a copy of the field. So the vectors that give zero
with one vector are its multiples by the field's elements: a register. Any three independent registers will do.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vecdec_py.tcount.fields import Field, field_of_degree, is_irreducible, random_parts
from vecdec_py.tcount.masks import Span, bit_rows, combined, inverse, odd_ones, relations, transposed
from vecdec_py.tcount.moments import ccz_parities

_SMALLEST_DEGREE = 2
_TRIES = 32
"""At least half of a field's elements generate it."""

Slices = Sequence[Sequence[int]]
"""An alternating form: bit c of entry (a, b) is its value on those three qubits."""


class Multiplier(NamedTuple):
    """The form is the sum of each bit of the product of two registers, times a parity."""

    field: Field
    left: list[int]
    right: list[int]
    """The masks that give each factor's coefficients."""
    outputs: list[int]
    """The parity that goes with each bit of the product."""

    def random_start(self, small: Sequence[list[int]], rng: np.random.Generator) -> list[int]:
        """Masks with this form, made of `small`: masks for `product_masks` of degree 1, 2 and so on."""
        m = self.field.degree
        parts = random_parts(self.field, [len(masks) - 1 for masks in small], rng)
        offered = [table for part in parts for table in _bilinear_tables(*part)]
        units = [1 << bit for bit in range(m)]
        # The last relations each write one bit of the field's product as a sum of the parts' bits.
        sums = relations(offered + _bilinear_tables(self.field, units, units))[-m:]
        thirds, masks = iter(transposed(sums, len(offered) + m)), []
        for field, left, right in parts:
            images = [combined(self.left, mask) for mask in transposed(left, field.degree)]
            images += [combined(self.right, mask) for mask in transposed(right, field.degree)]
            images += [combined(self.outputs, mask) for mask in itertools.islice(thirds, field.degree)]
            masks += [combined(images, mask) for mask in small[field.degree - 1]]
        return odd_ones(masks)


def _bilinear_tables(field: Field, left: list[int], right: list[int]) -> list[int]:
    """For each bit of the product of two images, the pairs of bits that it sums."""
    return transposed([field.times(a, b) for a in left for b in right], field.degree)


def product_masks(degree: int) -> list[int]:
    """Multiplication in one field of this degree, on its two factors and then the product."""
    field, places = field_of_degree(degree), list(itertools.product(range(degree), repeat=2))
    triples = ((1 << i, 1 << degree + j, field.times(1 << i, 1 << j) << 2 * degree) for i, j in places)
    return ccz_parities(list(itertools.chain(*triples)))


def as_multiplier(slices: Slices) -> Multiplier | None:
    """None unless the form is one. It may leave some directions unused."""
    n = len(slices)
    span = Span(itertools.chain.from_iterable(map(set, slices)))
    if len(span) % 3 or len(span) < 3 * _SMALLEST_DEGREE:
        return None
    if len(span) < n:
        pivots = span.pivots
        found = as_multiplier([[span.coordinates(slices[a][b]) for b in pivots] for a in pivots])
        return found and Multiplier(found.field, *([combined(span.basis, mask) for mask in part] for part in found[1:]))
    registers: list[list[int]] = []
    for qubit in range(n):
        if Span(itertools.chain(*registers)).remainder(1 << qubit):
            registers.append(relations(slices[qubit]))
            if len(registers[-1]) != n // 3 or len(Span(itertools.chain(*registers))) != len(registers) * n // 3:
                return None
    found = _on_registers(slices, *registers)
    return found if found and _is_form_of(found, slices) else None


def _contracted(slices: Slices, vector: int) -> list[int]:
    """The form with one argument fixed. It is symmetric, so a slice also serves as a column."""
    return [combined(row, vector) for row in slices]


def _on_registers(slices: Slices, first: list[int], second: list[int], third: list[int]) -> Multiplier | None:
    """Call the first vector of the first two registers 1. Then any other vector of the first multiplies the second."""
    m, rng = len(first), np.random.default_rng(0)
    by_one, by_other_one = _contracted(slices, first[0]), _contracted(slices, second[0])

    def solved(contraction: list[int], register: list[int], value: int) -> int:
        """The vector of a register that gives this value, or 0."""
        last = relations([*(combined(contraction, vector) for vector in register), value])[-1:]
        return combined(register, last[0] ^ 1 << m) if last and last[0] >> m else 0

    for _ in range(_TRIES):
        by_generator = _contracted(slices, combined(first, int.from_bytes(rng.bytes(m)) % 2**m))
        rights = [second[0]]
        for _ in range(m):
            rights.append(solved(by_one, second, combined(by_generator, rights[-1])))
        modulus = relations(rights)[0]
        if modulus >> m and is_irreducible(modulus):
            outputs = [combined(by_one, vector) for vector in rights[:m]]
            basis = [solved(by_other_one, first, output) for output in outputs] + rights[:m] + third
            if len(Span(basis)) < 3 * m:
                return None
            duals = transposed(inverse(basis), 3 * m)
            return Multiplier(Field(modulus), duals[:m], duals[m : 2 * m], outputs)
    return None


def _is_form_of(multiplier: Multiplier, slices: Slices) -> bool:
    n, m = len(slices), multiplier.field.degree
    field, lefts, rights = multiplier.field, transposed(multiplier.left, n), transposed(multiplier.right, n)
    powers = [combined(multiplier.outputs, power) for power in field.powers(2, 2 * m - 1)]
    table = np.zeros((n, n, n), np.uint8)
    for a, b in itertools.product(range(n), repeat=2):
        if lefts[a] and rights[b]:
            product = combined([lefts[a] << shift for shift in range(m)], rights[b])
            table[a, b] = bit_rows([combined(powers, product)], n)
    alternating = np.bitwise_xor.reduce([table.transpose(order) for order in itertools.permutations(range(3))])
    return np.array_equal(alternating.reshape(n * n, n), bit_rows(list(itertools.chain(*slices)), n))
