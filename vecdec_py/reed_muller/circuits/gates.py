"""Circuits of H, X, CX, CZ and phase gates, and the Clifford frame in which their phase gates are Pauli rotations."""

from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import stim

from vecdec_py.kernels.arrays import Bytes


class Gate(NamedTuple):
    name: str
    """`PHASE`, or Stim's name."""
    qubits: tuple[int, ...]
    eighths: int | Fraction = 0
    """Of a turn, from 0 up to 8."""

    @property
    def is_clifford(self) -> bool:
        return self.eighths % 2 == 0

    @property
    def is_t(self) -> bool:
        return self.eighths % 2 == 1

    @property
    def stim_name(self) -> str:
        """Of a Clifford gate."""
        return ("I", "S", "Z", "S_DAG")[self.eighths // 2] if self.name == "PHASE" else self.name

    @property
    def inverse(self) -> "Gate":
        return self._replace(eighths=-self.eighths % 8)


def phase(qubit: int, eighths: int | Fraction) -> Gate:
    return Gate("PHASE", (qubit,), int(eighths % 8) if eighths.denominator == 1 else eighths % 8)


def t_count(gates: Iterable[Gate]) -> int:
    return sum(gate.is_t for gate in gates)


TABLEAUS = {name: stim.Tableau.from_named_gate(name) for name in ("I", "S", "Z", "S_DAG", "H", "X", "CX", "CZ")}


class Axis(NamedTuple):
    """A Pauli product without its sign, as masks."""

    xs: int
    zs: int

    @staticmethod
    def of(pauli: stim.PauliString) -> "Axis":
        return Axis(*(int.from_bytes(part.tobytes(), "little") for part in pauli.to_numpy(bit_packed=True)))

    def commutes(self, other: "Axis") -> bool:
        return (self.xs & other.zs ^ self.zs & other.xs).bit_count() % 2 == 0


class Frame:
    """The Clifford gates so far. It tells what a phase gate here would be, if it were moved back across them."""

    def __init__(self, num_qubits: int) -> None:
        self._inverse = stim.Tableau(num_qubits)

    def apply(self, gate: Gate) -> None:
        self._inverse.prepend(TABLEAUS[gate.inverse.stim_name], gate.qubits)

    def pauli_of(self, gate: Gate) -> stim.PauliString:
        return self._inverse.z_output(gate.qubits[0])


def wide_bit_matrix(masks: list[int], num_qubits: int) -> Bytes:
    packed = np.frombuffer(b"".join(mask.to_bytes(num_qubits // 8 + 1, "little") for mask in masks), np.uint8)
    return np.unpackbits(packed.reshape(len(masks), -1), axis=1, count=num_qubits, bitorder="little")
