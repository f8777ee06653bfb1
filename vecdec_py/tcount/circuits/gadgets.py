"""Trade a circuit's internal Hadamards for ancillas, so that all its T gates commute.

A Hadamard becomes an ancilla in |+>, a CZ and a swap with it, and a measurement of it in the X basis, whose outcome 1
leaves an X on the wire. The measurements wait until the end. By then each X has become a Clifford operation.
"""

from typing import NamedTuple

import numpy as np

from vecdec_py.tcount.circuits.circuit import Correction
from vecdec_py.tcount.circuits.gates import Gate, hadamard, inverted, phase, two_qubit_count
from vecdec_py.tcount.circuits.rotations import Frame, Rotations, Term, dual
from vecdec_py.tcount.masks import bit_rows, qubits_of
from vecdec_py.tcount.phases import clifford_part


class Gadgets(NamedTuple):
    """The three parts run in this order. The ancillas follow the circuit's qubits, and start at 0."""

    unitary: list[Gate]
    corrections: list[Correction]
    ending: list[Gate]
    """Clifford gates."""

    @property
    def correction_two_qubit(self) -> int:
        return sum(two_qubit_count(correction.gates) for correction in self.corrections)


def hadamard_gadget(qubit: int, ancilla: int) -> list[Gate]:
    pair = qubit, ancilla
    return [Gate("CZ", pair), Gate("CX", pair), Gate("CX", pair[::-1]), Gate("CX", pair)]


def with_gadgets(gates: list[Gate], n: int) -> Gadgets:
    """For a Clifford+T circuit."""
    opening, middle = fewest_hadamards(Rotations.of(gates, n))
    body, flips = list[Gate](), list[tuple[int, int]]()
    for gate in middle:
        if gate.name == "H":
            body += hadamard_gadget(gate.qubits[0], n + len(flips))
            flips.append((len(body), gate.qubits[0]))
        else:
            body.append(gate)
    turns = [hadamard(n + number) for number in range(len(flips))]
    ending = [gate for gate in inverted(opening + middle) + gates if gate.is_clifford]
    return Gadgets(opening + turns + body, _corrections(body, flips, n), ending)


def fewest_hadamards(rotations: Rotations) -> tuple[list[Gate], list[Gate]]:
    """Clifford gates, and then the rotations with as few Hadamards among them as can be (Vandaele and others).

    A sweep from the last rotation to the first ends in the frame that the sweep forwards should start from.
    """
    frame, opening, middle = Frame(rotations.n), list[Gate](), list[Gate]()
    for axis, _ in reversed(rotations.terms):
        opening += _make_diagonal(frame, axis)
    for axis, eighths in rotations.terms:
        middle += _make_diagonal(frame, axis)
        target, *others = _seen_by(frame.rows[frame.n :], axis, frame.n)
        ladder = [Gate("CX", (other, target)) for other in others]
        for gate in ladder:
            frame.apply(gate)
        middle += [*ladder, phase(target, frame.rows[target][1] * eighths), *ladder]
        for gate in ladder:
            frame.apply(gate)
    return opening, middle


def _seen_by(rows: list[Term], axis: int, n: int) -> list[int]:
    """The rows that anticommute with an axis. Those of Z tell where it now has an X, and those of X where a Z."""
    crossing = dual(axis, n)
    return [qubit for qubit, (row, _) in enumerate(rows) if (row & crossing).bit_count() & 1]


def _make_diagonal(frame: Frame, axis: int) -> list[Gate]:
    """Apply gates, with at most one Hadamard, after which the axis is a product of Z."""
    n = frame.n
    if not (xs := _seen_by(frame.rows[:n], axis, n)):
        return []
    # The CXs leave one X, or one Y if there was an odd number of those.
    pivot, ys = xs[0], set(xs) & set(_seen_by(frame.rows[n:], axis, n))
    gates = [*(Gate("CX", (pivot, other)) for other in xs[1:]), *[phase(pivot, 2)] * (len(ys) % 2), hadamard(pivot)]
    for gate in gates:
        frame.apply(gate)
    return gates


def _corrections(body: list[Gate], flips: list[tuple[int, int]], n: int) -> list[Correction]:
    """Each flip is a place in the body and a qubit. Its X reverses the later rotations that it anticommutes with."""
    width, corrections = n + len(flips), []
    frame, later, end = Frame(width), list[Term](), len(body)
    for number, (place, qubit) in reversed(list(enumerate(flips))):
        for gate in reversed(body[place:end]):
            if gate.is_clifford:
                frame.apply(gate.inverse)
            else:
                later.append(frame.rotation_of(gate))
        end = place
        xs, zs = divmod(frame.rows[width + qubit][0], 2**width)
        terms = [(mask, -2 * eighths) for mask, eighths in later if (mask & xs).bit_count() & 1] + [(zs, 4)]
        singles, pairs = clifford_part(bit_rows([mask for mask, _ in terms], width), np.array([e for _, e in terms]))
        gates = [phase(qubit, eighths) for qubit, eighths in enumerate(singles.tolist()) if eighths]
        gates += [Gate("CZ", (a, b)) for a, b in pairs.tolist()] + [Gate("X", (qubit,)) for qubit in qubits_of(xs)]
        corrections.append(Correction(n + number, gates))
    return corrections[::-1]
