"""Cut a circuit into the parts that are optimised one at a time."""

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from vecdec_py.tcount.circuits.circuit import Statement, Step
from vecdec_py.tcount.circuits.folding import folded
from vecdec_py.tcount.circuits.gates import Gate, qubits_used, renumbered
from vecdec_py.tcount.circuits.proofs import prove_same
from vecdec_py.tcount.circuits.rotations import Frame, dual
from vecdec_py.tcount.masks import Span
from vecdec_py.tcount.wide import WIDEST

_USUAL_ROTATIONS = 600
"""A step of a walk, and a gate of the synthesis, take time in proportion to a subcircuit's rotations."""
_MOST_ROTATIONS = 20_000


class Subcircuit(NamedTuple):
    gates: list[Gate]
    """Folded."""
    source: list[Gate]
    """The same unitary, as it was read if it is a whole segment. Folding can hide a nonlinear relation."""


class Segment(NamedTuple):
    """A unitary stretch of a circuit, and the statements that follow it."""

    gates: list[Gate]
    subcircuits: list[Subcircuit]
    statements: list[Statement]
    is_in_block: bool


def segments(steps: Iterable[Step], *, gadgets: bool) -> Iterator[Segment]:
    nesting = 0
    for gates, statements in _unitary_stretches(steps):
        qubits = qubits_used(gates)
        numbered = renumbered(gates, {qubit: number for number, qubit in enumerate(qubits)})
        shorter = folded(numbered, len(qubits))
        # A gadget's correction would not be Clifford beyond another rotation than T.
        runs = itertools.groupby(shorter, lambda gate: gadgets and gate.eighths.denominator != 1)
        cuts = [cut for _, run in runs for cut in _cut(list(run), len(qubits))]
        prove_same(numbered, [gate for cut in cuts for gate in cut], len(qubits), "folding")
        cuts = [renumbered(cut, qubits) for cut in cuts]
        is_whole = len(cuts) == 1 and len(qubits) <= WIDEST
        yield Segment(gates, [Subcircuit(cut, gates if is_whole else cut) for cut in cuts], statements, nesting > 0)
        nesting += sum(statement.nesting for statement in statements)


def _unitary_stretches(steps: Iterable[Step]) -> Iterator[tuple[list[Gate], list[Statement]]]:
    """A gate passes statements on other qubits."""
    gates: list[Gate] = []
    statements: list[Statement] = []
    blocked, is_closed = set[int](), False
    for step in steps:
        if isinstance(step, Statement):
            statements.append(step)
            blocked.update(step.qubits)
            is_closed |= not step.qubits
        elif isinstance(step, Gate):
            if is_closed or not blocked.isdisjoint(step.qubits):
                yield gates, statements
                gates, statements, blocked, is_closed = [], [], set(), False
            gates.append(step)
    yield gates, statements


def _cut(gates: list[Gate], n: int) -> Iterator[list[Gate]]:
    """Runs of gates on few enough qubits. One of the usual length goes on only while its rotations all commute."""
    start, count, qubits, frame, span, commutes = 0, 0, set[int](), Frame(n), Span(), True
    for place, gate in enumerate(gates):
        is_rotation = not gate.is_clifford
        if is_rotation and commutes and span.remainder(axis := frame.rotation_of(gate)[0]):
            commutes = not any((dual(axis, n) & other).bit_count() & 1 for other in span.basis)
        qubits.update(gate.qubits)
        if len(qubits) > WIDEST or (is_rotation and count >= (_MOST_ROTATIONS if commutes else _USUAL_ROTATIONS)):
            yield gates[start:place]
            start, count, qubits, frame, span, commutes = place, 0, set(gate.qubits), Frame(n), Span(), True
        count += is_rotation
        if commutes and is_rotation:
            span.add(frame.rotation_of(gate)[0])
        elif commutes:
            frame.apply(gate)
    yield gates[start:]
