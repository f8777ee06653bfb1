"""Folding that sees nonlinear relations, such as an ancilla that two Toffolis restore (Amy and Lunderville).

Each Hadamard gives its wire a new variable, and the circuit is a sum of phases over those. If a variable y is in no
output and adds just the sign (-1)^(y(z + P)), the sum over it forces z = P. T gates whose wires then hold the same
Boolean polynomial merge, unless they depend on a variable that was summed over before.

A monomial is a mask of variables, and a polynomial a set of monomials.
"""

import functools
import itertools
import math
import operator
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from vecdec_py.tcount.circuits.allowance import Allowance
from vecdec_py.tcount.circuits.checks import require
from vecdec_py.tcount.circuits.gates import Eighths, Gate, phase
from vecdec_py.tcount.masks import qubits_of

Polynomial = frozenset[int]

_MONOMIAL_WORK = 500
_WIDEST_PARITY = 48
"""A T gate on more variables has too many monomials. Its variables are left alone."""
_LONGEST_SUBSTITUTE = 64


class Sum(NamedTuple):
    """The sum over y leaves only the paths on which z has this value."""

    y: int
    z: int
    value: Polynomial


def folded_nonlinearly(gates: list[Gate], n: int, allowance: Allowance) -> list[Gate]:
    """The same unitary up to a global phase. Only T gates change, to Clifford gates. It may stop at any merge."""
    path_sum = _PathSum(gates, n, allowance)
    wires = dict(path_sum.t_gates)
    path_sum.reduce()
    check_merges(gates, path_sum.gates, wires, path_sum.sums)
    return path_sum.gates


def check_merges(before: list[Gate], after: list[Gate], wires: dict[int, Polynomial], sums: list[Sum]) -> None:
    """The phase by which two circuits differ must be a constant on the paths that the sums leave.

    `wires` holds what each T gate of the first acts on. A sum holds for both only while that phase is free of its y.
    """
    changed = [place for place, (old, new) in enumerate(zip(before, after, strict=True)) if old != new]
    for place in changed:
        is_phase = after[place].name == "PHASE" and (after[place].qubits == before[place].qubits)
        require(place in wires and is_phase, "nonlinear folding")
    difference = _collected((wires[place], after[place].eighths - before[place].eighths) for place in changed)
    for y, z, value in sums:
        variables = _variables(map(_variables, difference))
        require(not variables & y, "nonlinear folding")
        if variables & z:
            difference = _collected((_substituted(held, z, value), eighths) for held, eighths in difference.items())
    require(not difference, "nonlinear folding")


def _collected(phases: Iterable[tuple[Polynomial, Eighths]]) -> dict[Polynomial, Eighths]:
    """Up to a constant, a phase on 1 + P is the opposite one on P."""
    totals = defaultdict[Polynomial, Eighths](int)
    for held, eighths in phases:
        totals[held - {0}] += -eighths if 0 in held else eighths
    return {held: eighths for held, eighths in totals.items() if held and eighths % 8}


def _variables(polynomial: Iterable[int]) -> int:
    return functools.reduce(operator.or_, polynomial, 0)


def _substituted(polynomial: Iterable[int], variable: int, value: Polynomial) -> Polynomial:
    result: set[int] = set()
    for monomial in polynomial:
        for term in (monomial ^ variable | other for other in value) if monomial & variable else (monomial,):
            result ^= {term}
    return frozenset(result)


class _PathSum:
    def __init__(self, gates: list[Gate], n: int, allowance: Allowance) -> None:
        self.gates, self._n, self._allowance = list(gates), n, allowance
        self._phase = Counter[int]()
        """Eighths by monomial."""
        self._pinned = 0
        """The variables that add more than signs to the phase."""
        self.t_gates: dict[int, Polynomial] = {}
        """By place: what the wire holds, for those that may still merge."""
        self.sums: list[Sum] = []
        self._outputs = [frozenset([1 << qubit]) for qubit in range(n)]
        self._count = n
        for place, gate in enumerate(gates):
            if not allowance.is_spent:
                self._apply(place, gate)
        self._pinned |= _variables(monomial for monomial, eighths in self._phase.items() if eighths % 4)
        self._signs = {monomial for monomial, eighths in self._phase.items() if eighths % 8 == 4}

    def _apply(self, place: int, gate: Gate) -> None:
        wires, last = self._outputs, gate.qubits[-1]
        if gate.name == "H":
            old, wires[last] = wires[last], frozenset([1 << self._count])
            self._count += 1
            self._add_sign(old, wires[last])
        elif gate.name == "CZ":
            self._add_sign(wires[gate.qubits[0]], wires[last])
        elif gate.name != "PHASE":
            wires[last] ^= wires[gate.qubits[0]] if gate.name == "CX" else {0}
        elif isinstance(gate.eighths, int) and len(wires[last]) <= _WIDEST_PARITY:
            self._add_phase(wires[last], gate.eighths)
            if gate.is_t:
                self.t_gates[place] = wires[last]
        else:
            self._pinned |= _variables(wires[last])

    def _spend(self, monomials: int) -> None:
        self._allowance.spend(_MONOMIAL_WORK * monomials)

    def _add_sign(self, left: Polynomial, right: Polynomial) -> None:
        self._spend(len(left) * len(right))
        for a, b in itertools.product(left, right):
            self._phase[a | b] += 4

    def _add_phase(self, parity: Polynomial, eighths: int) -> None:
        """A parity is the sum of its bits, less twice the products of two, plus four times the products of three."""
        self._spend(len(parity) + math.comb(len(parity), 3))
        for degree, factor in (1, 1), (2, -2), (3, 4):
            if factor * eighths % 8:
                for monomials in itertools.combinations(parity, degree):
                    self._phase[_variables(monomials)] += factor * eighths

    def reduce(self) -> None:
        """Sum over the variables in order of time, each time solving for the newest other one."""
        left = [1 << variable for variable in range(self._n, self._count)]
        while len(remaining := [y for y in left if not (self._allowance.is_spent or self._sum_over(y))]) < len(left):
            left = remaining

    def _sum_over(self, y: int) -> bool:
        self._spend(len(self._signs) // 4 + self._n)
        if y & (self._pinned | _variables(map(_variables, self._outputs))):
            return False
        cofactor = frozenset(monomial ^ y for monomial in self._signs if monomial & y)
        products = _variables(monomial for monomial in cofactor if monomial.bit_count() > 1)
        solvable = (_variables(cofactor) & ~products & ~self._pinned) >> self._n
        if not solvable or len(cofactor) > _LONGEST_SUBSTITUTE:
            return False
        z = 1 << self._n + qubits_of(solvable)[-1]
        value = cofactor - {z}
        self.sums.append(Sum(y, z, value))

        def solved(polynomial: Polynomial) -> Polynomial:
            if not any(monomial & z for monomial in polynomial):
                return polynomial
            self._spend(len(polynomial) * len(value))
            return _substituted(polynomial, z, value)

        self._signs -= {monomial | y for monomial in cofactor}
        self._signs -= (touched := frozenset(monomial for monomial in self._signs if monomial & z))
        self._signs ^= solved(touched)
        self._outputs = list(map(solved, self._outputs))
        self.t_gates = {place: solved(held) for place, held in self.t_gates.items() if not _variables(held) & y}
        self._spend(3 * len(self.t_gates))
        self._merge()
        return True

    def _merge(self) -> None:
        places = defaultdict[Polynomial, list[int]](list)
        for place, held in self.t_gates.items():
            places[held - {0} if 0 in held else held].append(place)
        for equal in places.values():
            for earlier, later in zip(equal[::2], equal[1::2], strict=False):
                sign = 1 if self.t_gates.pop(earlier) == self.t_gates.pop(later) else -1
                eighths = self.gates[later].eighths + sign * self.gates[earlier].eighths
                for place, turn in (earlier, 0), (later, eighths):
                    self.gates[place] = phase(self.gates[place].qubits[0], turn)
