"""A circuit as it was read: its gates, and what is needed to write it back under the same names."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from vecdec_py.errors import InputError
from vecdec_py.reed_muller.circuits.gates import Gate

_MOST_QUBITS = 2048
_MOST_GATES = 10**6
_PHASE_NAMES = [(), ("T",), ("S",), ("S", "T"), ("Z",), ("Z", "T"), ("SDG",), ("TDG",)]


@dataclass(frozen=True)
class Circuit:
    gates: list[Gate]
    num_qubits: int
    qc_header: list[str] = field(default_factory=list)
    """The lines that name the qubits, inputs and outputs, if it was read as .qc. The first is `.v`."""
    qasm_version: int = 2
    registers: dict[str, int] = field(default_factory=dict)
    bit_registers: dict[str, int] = field(default_factory=dict)
    """Sizes by name, if it was read as OpenQASM."""
    measurements: list[tuple[int, str]] = field(default_factory=list)
    """They follow all gates. Each is a qubit and the name of its bit."""

    @property
    def format(self) -> str:
        return "qc" if self.qc_header else "qasm"


def check_circuit_size(num_qubits: int, num_gates: int) -> None:
    for count, limit, what in (num_qubits, _MOST_QUBITS, "qubits"), (num_gates, _MOST_GATES, "gates"):
        if count > limit:
            raise InputError(f"the circuit has over {limit:,} {what}, which is the limit.")


def spelled(gates: list[Gate], names: list[str]) -> Iterator[tuple[str, list[str]]]:
    """Each gate's name in OpenQASM, in capitals, and the names of its qubits."""
    for gate in gates:
        qubits = [names[qubit] for qubit in gate.qubits]
        if gate.name != "PHASE":
            yield gate.name, qubits
        elif isinstance(gate.eighths, int):
            yield from ((name, qubits) for name in _PHASE_NAMES[gate.eighths])
        else:
            yield f"RZ({gate.eighths.numerator}*pi/{4 * gate.eighths.denominator})", qubits
