"""Proofs that a rewritten circuit is the operation that it was, in polynomial time. A failure is a bug."""

import itertools
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from vecdec_py.kernels.arrays import words_for
from vecdec_py.tcount.circuits.checks import require
from vecdec_py.tcount.circuits.circuit import Correction
from vecdec_py.tcount.circuits.gadgets import Gadgets, hadamard_gadget
from vecdec_py.tcount.circuits.gates import Gate, hadamard, inverted, phase, qubits_used
from vecdec_py.tcount.circuits.regions import Region
from vecdec_py.tcount.circuits.rotations import Frame, Rotations, Term, all_even, dual, passed_by
from vecdec_py.tcount.masks import Span, packed_masks

_EIGHTH = 2**128
"""Angles are added up as whole multiples of this part of an eighth of a turn."""
_ROUNDING = 2**70
"""Of those parts: more than folding loses in a million sums, and far less than the reader tells apart."""


def prove_same(before: list[Gate], after: list[Gate], n: int, what: str) -> None:
    """One circuit and the inverse of the other must cancel, up to T rotations that commute and give no phase.

    That decides all pairs that differ by folding, and all Clifford+T pairs whose rotations commute.
    """
    left = _uncancelled([*before, *inverted(after)], n, what)
    if left.terms:
        span = Span(axis for axis, _ in left.terms)
        pairs = itertools.combinations(span.basis, 2)
        require(not any((dual(a, n) & b).bit_count() & 1 for a, b in pairs), what)
        left = Region(left, [], left.terms, [], span).rewritten([])
    require(left.frame == Frame(n).rows, what)


def _uncancelled(gates: list[Gate], n: int, what: str) -> Rotations:
    """Merge rotations for as long as any can. Only T rotations may be left."""
    frame, terms, places = Frame(n), list[tuple[int, int]](), defaultdict[int, list[int]](list)
    axes = np.zeros((sum(not gate.is_clifford for gate in gates), words_for(2 * n)), np.int64)
    for gate in gates:
        if gate.is_clifford:
            frame.apply(gate)
            continue
        axis, sign = frame.rows[gate.qubits[0]]
        angle, earlier = round(sign * gate.eighths * _EIGHTH), places[axis]
        if earlier and all_even(axes[earlier[-1] : len(terms)], packed_masks([dual(axis, n)], 2 * n)[0]):
            angle += terms[place := earlier.pop()][1]
            terms[place], axes[place] = (0, 0), 0
            while terms and not terms[-1][0]:
                terms.pop()
        quarters, rest = divmod(angle + _ROUNDING, 2 * _EIGHTH)
        if rest < 2 * _ROUNDING:
            frame.apply(phase(gate.qubits[0], sign * 2 * quarters))
        else:
            earlier.append(len(terms))
            axes[len(terms)] = packed_masks([axis], 2 * n)[0]
            terms.append((axis, angle))
    require(not any(angle % _EIGHTH for _, angle in terms), what)
    return Rotations(n, [(axis, angle // _EIGHTH) for axis, angle in terms if axis], frame.rows)


def prove_gadgets(gates: list[Gate], plan: Gadgets, unitary: list[Gate], n: int) -> None:
    """With this unitary in place of its own, the plan must act as the gates do, whatever its outcomes."""
    width = n + len(plan.corrections)
    require([ancilla for ancilla, _ in plan.corrections] == list(range(n, width)), "the order of measurements")
    prove_same(gates, [*_given_zeros(plan.unitary, n), *plan.ending], n, "the choice of gadgets")
    prove_same(plan.unitary, unitary, width, "the word of the gadgets")
    rotations = Rotations.of(unitary, width)
    for correction in plan.corrections:
        _prove_correction(rotations, correction, n)


def _given_zeros(unitary: list[Gate], n: int) -> Iterable[Gate]:
    """What it does to the first n qubits if every outcome is 0. Each ancilla must serve one gadget and no more."""
    opened, spent, rest = set[int](), set[int](), iter(unitary)
    for gate in rest:
        if (ancilla := max(gate.qubits)) < n:
            yield gate
        elif ancilla not in opened:
            require(gate == hadamard(ancilla), "a gadget")
            opened.add(ancilla)
        else:
            wanted = hadamard_gadget(qubit := min(gate.qubits), ancilla)
            is_gadget = [gate, *itertools.islice(rest, len(wanted) - 1)] == wanted
            require(is_gadget and qubit < n and ancilla not in spent, "a gadget")
            spent.add(ancilla)
            yield hadamard(qubit)


def _prove_correction(unitary: Rotations, correction: Correction, n: int) -> None:
    """Outcome 1 is outcome 0 after a Z on the ancilla. That Z and the correction must leave the state as it is.

    They do if they equal a Z on the ancilla before the unitary, where it holds 0. Moving that Z through the rotations
    leaves twice each one that it anticommutes with, which is a Clifford operation.
    """
    (ancilla, gates), width = correction, unitary.n
    is_unmeasured = not any(n <= qubit <= ancilla for qubit in qubits_used(gates))
    require(is_unmeasured and all(gate.is_clifford for gate in gates), "a correction")
    found, wanted = Frame(width), unitary.frame
    found.rows = list(wanted)
    for gate in phase(ancilla, 4), *gates:
        found.apply(gate)
    doubled: list[Term] = [(axis, 2 * eighths) for axis, eighths in unitary.terms if axis >> width + ancilla & 1]
    for rotation in *doubled, (1 << ancilla, 4):
        wanted = passed_by(rotation, wanted, width)
    require(found.rows == wanted, "a correction")
