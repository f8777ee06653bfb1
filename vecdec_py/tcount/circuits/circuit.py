"""A circuit as it was read: its steps, and what is needed to write it back under the same names."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from vecdec_py.errors import InputError
from vecdec_py.tcount.circuits.gates import Gate

MOST_QUBITS = 2048
MOST_GATES = 10**6
LIBRARIES = {2: "qelib1.inc", 3: "stdgates.inc"}
"""By version of OpenQASM."""


class Statement(NamedTuple):
    """OpenQASM that is kept as it is: a measurement, a reset, timing, a guarded gate, a pragma or a line of a block."""

    text: str
    """An @ stands for its qubits. If there is a gate, it follows the text."""
    qubits: tuple[int, ...] = ()
    """No gate on these moves across it. With none, no gate at all does."""
    gate: Gate | None = None

    @property
    def nesting(self) -> int:
        """The blocks that it opens, less those that it closes."""
        return 0 if self.is_pragma else self.text.count("{") - self.text.count("}")

    @property
    def is_pragma(self) -> bool:
        return re.match(r"#?pragma\b", self.text) is not None


class Correction(NamedTuple):
    """Measure an ancilla in the X basis. If the outcome is 1, apply some Clifford gates."""

    ancilla: int
    gates: list[Gate]


Step = Gate | Statement | Correction


@dataclass(frozen=True)
class Circuit:
    steps: list[Step]
    names: list[str]
    """Of the qubits, as the file spells them. Ancillas have none, and are numbered after these."""
    qc_header: list[str] = field(default_factory=list)
    """The lines that name the qubits, inputs and outputs, if it was read as .qc."""
    qasm_version: int = 2
    registers: dict[str, int] = field(default_factory=dict)
    bit_registers: dict[str, int] = field(default_factory=dict)
    """Sizes by name, if it was read as OpenQASM."""

    @property
    def format(self) -> str:
        return "qc" if self.qc_header else "qasm"

    @property
    def num_qubits(self) -> int:
        return len(self.names)

    @property
    def num_ancillas(self) -> int:
        return sum(isinstance(step, Correction) for step in self.steps)

    @property
    def gates(self) -> list[Gate]:
        return list(all_gates(self.steps))


def all_gates(steps: Iterable[Step]) -> Iterator[Gate]:
    """Those under a condition too."""
    for step in steps:
        if isinstance(step, Gate):
            yield step
        elif isinstance(step, Correction):
            yield from [Gate("H", (step.ancilla,)), *step.gates]
        elif step.gate:
            yield step.gate


def check_circuit_size(num_qubits: int, num_gates: int) -> None:
    for count, limit, what in (num_qubits, MOST_QUBITS, "qubits"), (num_gates, MOST_GATES, "gates"):
        if count > limit:
            raise InputError(f"the circuit has over {limit:,} {what}, which is the limit.")
