"""Circuits of H, X, CX, CZ and phase gates, and what they cost."""

import functools
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

Eighths = int | Fraction
"""An angle, in eighths of a turn."""


class Gate(NamedTuple):
    name: str
    """`H`, `X`, `CX`, `CZ` or `PHASE`."""
    qubits: tuple[int, ...]
    eighths: Eighths = 0
    """From 0 up to 8."""

    @property
    def is_clifford(self) -> bool:
        return self.eighths % 2 == 0

    @property
    def is_t(self) -> bool:
        return self.eighths % 2 == 1

    @property
    def inverse(self) -> "Gate":
        return Gate(self.name, self.qubits, -self.eighths % 8) if self.eighths else self


def phase(qubit: int, eighths: Eighths) -> Gate:
    return Gate("PHASE", (qubit,), int(eighths % 8) if eighths.denominator == 1 else eighths % 8)


def hadamard(qubit: int) -> Gate:
    return Gate("H", (qubit,))


def inverted(gates: Sequence[Gate]) -> list[Gate]:
    return [gate.inverse for gate in reversed(gates)]


def renumbered(gates: Iterable[Gate], numbers: Sequence[int] | dict[int, int]) -> list[Gate]:
    @functools.cache
    def moved(gate: Gate) -> Gate:
        return gate._replace(qubits=tuple(numbers[qubit] for qubit in gate.qubits))

    return list(map(moved, gates))


def qubits_used(gates: Iterable[Gate]) -> list[int]:
    return sorted({qubit for gate in gates for qubit in gate.qubits})


def without_pairs(gates: Iterable[Gate]) -> list[Gate]:
    """Drop each gate that directly follows its inverse on all its qubits, and that inverse."""
    kept: dict[int, Gate] = {}
    wires: dict[int, list[int]] = {}
    for index, gate in enumerate(gates):
        if gate.name == "PHASE" and not gate.eighths:
            continue
        own = [wires.setdefault(qubit, [-1]) for qubit in gate.qubits]
        if own[0][-1] == own[-1][-1] and kept.get(own[0][-1]) == gate.inverse:
            del kept[own[0][-1]]
            for wire in own:
                wire.pop()
        else:
            kept[index] = gate
            for wire in own:
                wire.append(index)
    return list(kept.values())


def t_count(gates: Iterable[Gate]) -> int:
    return sum(gate.eighths % 2 == 1 for gate in gates)


def two_qubit_count(gates: Iterable[Gate]) -> int:
    return sum(len(gate.qubits) == 2 for gate in gates)


def other_rotation_count(gates: Iterable[Gate]) -> int:
    """The phase gates that are neither Clifford nor T."""
    return sum(gate.eighths.denominator != 1 for gate in gates)


def t_depth(gates: Iterable[Gate]) -> int:
    """The most T gates on a path through the circuit."""
    depths: dict[int, int] = {}
    for gate in gates:
        first, last = gate.qubits[0], gate.qubits[-1]
        depths[first] = depths[last] = max(depths.get(first, 0), depths.get(last, 0)) + gate.is_t
    return max(depths.values(), default=0)
