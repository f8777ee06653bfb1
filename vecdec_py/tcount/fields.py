"""Multiplication in GF(2^m) as multiplications in smaller fields, by evaluation and interpolation over a subfield.

An element is an integer whose bits are its coefficients, and a linear map is the list of the images of those bits.
"""

import functools
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vecdec_py.tcount.masks import Span, combined, inverse

_LARGEST_SUBFIELD = 8
"""As a degree. A subfield is found by trial, which takes about as many tries as it has elements."""
_DERIVATIVE = 0
"""In a plan, the degree that stands for a second coefficient at a point of the subfield."""


class Field(NamedTuple):
    modulus: int

    @property
    def degree(self) -> int:
        return self.modulus.bit_length() - 1

    def times(self, a: int, b: int) -> int:
        return _remainder(combined([a << shift for shift in range(b.bit_length())], b), self.modulus)

    def power(self, a: int, exponent: int) -> int:
        result = 1
        for digit in f"{exponent:b}":
            result = self.times(self.times(result, result), a if digit == "1" else 1)
        return result

    def powers(self, a: int, count: int) -> list[int]:
        return list(itertools.accumulate([a] * (count - 1), self.times, initial=1))

    def random_unit(self, rng: np.random.Generator) -> int:
        return 1 + int.from_bytes(rng.bytes(self.degree // 8 + 2)) % (2**self.degree - 1)


def _remainder(polynomial: int, divisor: int) -> int:
    while (shift := polynomial.bit_length() - divisor.bit_length()) >= 0:
        polynomial ^= divisor << shift
    return polynomial


def is_irreducible(polynomial: int) -> bool:
    """A factor of degree d would also divide x^(2^d) + x."""
    ring, square = Field(polynomial), 2
    for _ in range(ring.degree // 2):
        square = ring.times(square, square)
        a, b = polynomial, square ^ 2
        while b:
            a, b = b, _remainder(a, b)
        if a != 1:
            return False
    return True


@functools.cache
def field_of_degree(degree: int) -> Field:
    return Field(next(filter(is_irreducible, itertools.count(2**degree + 1, 2))))


class _Plan(NamedTuple):
    cost: int
    subfield: int
    degrees: tuple[int, ...]
    """Of the points at which the factors are evaluated, over the subfield."""


def _cost(degree: int, costs: tuple[int, ...]) -> int:
    return costs[degree - 1] if degree <= len(costs) else _plans(degree, costs)[0].cost


@functools.cache
def _plans(degree: int, costs: tuple[int, ...]) -> list[_Plan]:
    """The cheapest. Polynomials of k coefficients have a product of 2k - 1, which the points' degrees must cover."""
    plans = []
    for subfield in (d for d in range(1, min(degree, _LARGEST_SUBFIELD + 1)) if degree % d == 0):
        needed, size, cost = 2 * degree // subfield - 1, 2**subfield, _cost(subfield, costs)
        offers = [(1, cost)] * min(needed, size + 1) + [(_DERIVATIVE, 2 * cost)] * min(needed, size + 1)
        for extension in range(2, degree // subfield):
            count = min(_count_irreducibles(size, extension), -(-needed // extension))
            offers += [(extension, _cost(subfield * extension, costs))] * count
        cheapest = {0: _Plan(0, subfield, ())}
        for extension, price in offers:
            for covered, plan in list(cheapest.items()):
                reach = min(needed, covered + max(1, extension))
                if reach not in cheapest or plan.cost + price < cheapest[reach].cost:
                    cheapest[reach] = _Plan(plan.cost + price, subfield, (*plan.degrees, extension))
        plans.append(cheapest[needed])
    return [plan for plan in plans if plan.cost == min(plans).cost]


def _count_irreducibles(size: int, degree: int) -> int:
    smaller = sum(d * _count_irreducibles(size, d) for d in range(1, degree) if degree % d == 0)
    return (size**degree - smaller) // degree


class Part(NamedTuple):
    """A multiplication in a smaller field, and the linear maps that give its two factors."""

    field: Field
    left: list[int]
    right: list[int]


def random_parts(field: Field, costs: Sequence[int], rng: np.random.Generator) -> list[Part]:
    """Cheap parts, of whose bits each bit of the field's product is a sum. The points and the scalings are drawn.

    Multiplications of degree 1, 2 and so on have the given costs. Those of higher degrees are split further.
    """
    if field.degree <= len(costs):
        target = field_of_degree(field.degree)
        basis = _subfield_basis(field, field.degree, rng)
        return [Part(target, _scaled_coordinates(field, basis, rng), _scaled_coordinates(field, basis, rng))]
    plans = _plans(field.degree, tuple(costs))
    plan = plans[rng.integers(len(plans))]
    scalars, length = _subfield_basis(field, plan.subfield, rng), field.degree // plan.subfield
    tower: list[int] = []
    while len(Span(tower)) < field.degree:
        tower = [field.times(power, s) for power in field.powers(field.random_unit(rng), length) for s in scalars]
    left, right = _scaled_coordinates(field, tower, rng), _scaled_coordinates(field, tower, rng)
    return [
        Part(part.field, _composed(left, images, part.left), _composed(right, images, part.right))
        for target, images in _evaluations(plan, length, rng)
        for part in random_parts(target, costs, rng)
    ]


def _scaled_coordinates(field: Field, basis: list[int], rng: np.random.Generator) -> list[int]:
    """The map to coordinates in a random multiple of a basis. A product then changes by a constant factor."""
    scaling = field.random_unit(rng)
    return inverse([field.times(scaling, element) for element in basis])


def _composed(first: list[int], second: list[int], third: list[int]) -> list[int]:
    return [combined(third, combined(second, image)) for image in first]


def _subfield_basis(field: Field, degree: int, rng: np.random.Generator) -> list[int]:
    """The powers of a root of the subfield's modulus."""
    while True:
        member = field.power(field.random_unit(rng), (2**field.degree - 1) // (2**degree - 1))
        powers = field.powers(member, degree + 1)
        if combined(powers, field_of_degree(degree).modulus) == 0:
            return powers[:-1]


def _evaluations(plan: _Plan, length: int, rng: np.random.Generator) -> list[tuple[Field, list[int]]]:
    """Linear maps from polynomials over the subfield to the fields in which their values are multiplied."""
    subfield, size = field_of_degree(plan.subfield), 2**plan.subfield
    maps = []

    def add(target: Field, scalars: list[int], weights: list[int]) -> None:
        maps.append((target, [target.times(weight, scalar) for weight in weights for scalar in scalars]))

    units = [1 << bit for bit in range(plan.subfield)]
    for number, point in enumerate(rng.permutation(size + 1)[: plan.degrees.count(1)].tolist()):
        # Infinity, which comes after the subfield's elements, is 0 for the reversed polynomial.
        values = subfield.powers(point % size, length)
        slopes = [values[power - 1] * (power % 2) for power in range(length)]
        rows = [values, slopes, [value ^ slope for value, slope in zip(values, slopes, strict=True)]]
        for row in rows if number < plan.degrees.count(_DERIVATIVE) else rows[:1]:
            add(subfield, units, row[::-1] if point == size else row)
    for extension in sorted(set(plan.degrees) - {1, _DERIVATIVE}):
        target = field_of_degree(plan.subfield * extension)
        scalars, points = _subfield_basis(target, plan.subfield, rng), set[int]()
        while len(points) < plan.degrees.count(extension):
            conjugates = set(itertools.accumulate([size] * extension, target.power, initial=target.random_unit(rng)))
            if len(conjugates) == extension:
                points.add(min(conjugates))
        for point in sorted(points):
            add(target, scalars, target.powers(point, length))
    return maps
