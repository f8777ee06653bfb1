"""Read .qc, in which a gate's leading operands are its controls."""

import re

from vecdec_py.errors import InputError, counted, excerpt
from vecdec_py.tcount.circuits.angles import as_eighths
from vecdec_py.tcount.circuits.circuit import Circuit, check_circuit_size
from vecdec_py.tcount.circuits.expressions import Scope, evaluated
from vecdec_py.tcount.circuits.gates import Gate, hadamard, inverted, qubits_used, renumbered
from vecdec_py.tcount.circuits.library import STANDARD_GATES, Qubits, pauli_power

_GATE = re.compile(r"([^\s(*^]+)(\*?)(?:\((.*)\))?(?:\^([0-9]{1,9}))?((?:[\s,].*)?)")
_SUBCIRCUIT = re.compile(r"BEGIN\s+([^\s(]+)\s*(?:\((.*)\))?", re.IGNORECASE)
_NAMES = {
    **{name: name for name in ("h", "x", "y", "z", "s", "t", "swap", "rx", "ry")},
    **dict.fromkeys(("tof", "not", "cnot", "cx", "ccx", "toffoli", *(f"t{count}" for count in range(1, 10))), "x"),
    **dict.fromkeys(("zd", "cz", "ccz"), "z"),
    "p": "s",
    "rz": "p",  # On several qubits, it is a phase on the state of all ones.
    "i": "id",
}
_DIAGONAL = ("z", "s", "t", "p")


def read_qc(text: str) -> Circuit:
    reader = _Reader()
    for number, line in enumerate(text.split("\n"), 1):
        try:
            if content := line.partition("#")[0].strip():
                reader.read(content)
        except InputError as error:
            raise InputError(f"line {number}: {excerpt(line)}: {error}") from None
    if reader.gates is not None or "" not in reader.circuits:
        raise InputError(
            f"at its end: there is no {'BEGIN' if reader.gates is None else 'END'}. Is the file cut short?"
        )
    return Circuit(list(reader.circuits[""][1]), list(reader.qubits), qc_header=reader.header)


def _words(text: str) -> list[str]:
    return text.replace(",", " ").split()


class _Reader:
    def __init__(self) -> None:
        self.header: list[str] = []
        self.qubits: dict[str, int] = {}
        self.circuits: dict[str, tuple[int, list[Gate]]] = {}
        """By name, which is empty for the main one: the number of parameters, and the gates.

        The parameters are numbered after the qubits.
        """
        self.gates: list[Gate] | None = None
        """Of the circuit that is open."""
        self._name, self._scope, self._num_parameters, self._stored = "", self.qubits, 0, 0

    def read(self, line: str) -> None:
        first, *rest = _words(line) or [line]
        if self.gates is not None and first.upper() == "END":
            self.circuits[self._name], self._stored = (self._num_parameters, self.gates), self._stored + len(self.gates)
            self.gates = None
        elif self.gates is not None:
            self.gates += self._gates_of(line)
            check_circuit_size(0, max(len(self.gates), (self._stored + len(self.gates)) // 4))
        elif first == ".v" and rest and not self.qubits and len(set(rest)) == len(rest):
            check_circuit_size(len(rest), 0)
            self.qubits |= {name: qubit for qubit, name in enumerate(rest)}
            self.header.insert(0, " ".join([first, *rest]))
        elif first.startswith(".") and first != ".v" and "" not in self.circuits:
            self.header.append(" ".join([first, *rest]))
        elif self.qubits and "" not in self.circuits and (line.upper() == "BEGIN" or _SUBCIRCUIT.fullmatch(line)):
            parts = _SUBCIRCUIT.fullmatch(line)
            self._name, parameters = (parts[1], _words(parts[2] or "")) if parts else ("", [])
            if self._name in self.circuits or len(set(parameters)) < len(parameters):
                raise InputError("that subcircuit, or one of its parameters, is defined twice.")
            self._scope = self.qubits | {name: place for place, name in enumerate(parameters, len(self.qubits))}
            self._num_parameters, self.gates = len(parameters), []
        else:
            raise InputError("expected one .v line of distinct names, any subcircuits, then BEGIN, the gates and END.")

    def _gates_of(self, line: str) -> list[Gate]:
        if not (parts := _GATE.fullmatch(line)):
            raise InputError("expected a gate's name and its qubits.")
        name, star, angles, repeats, operands = parts.groups()
        if unknown := [operand for operand in _words(operands) if operand not in self._scope]:
            raise InputError(f"{excerpt(unknown[0])} is not on the .v line.")
        qubits = tuple(self._scope[operand] for operand in _words(operands))
        if star and name + star in self.circuits:
            name, star = name + star, ""
        if angles and name in self.circuits:
            raise InputError("a subcircuit takes no angle.")
        gates = self._subcircuit(name, qubits) if name in self.circuits else self._standard(name, angles or "", qubits)
        check_circuit_size(0, len(gates) * int(repeats or 1))
        return (inverted(gates) if star else gates) * int(repeats or 1)

    def _subcircuit(self, name: str, qubits: Qubits) -> list[Gate]:
        count, gates = self.circuits[name]
        if len(qubits) != count:
            raise InputError(f"{excerpt(name)} takes {counted(count, 'operand')}, not {len(qubits)}.")
        if len(set(qubits)) < count or (
            qubits and any(qubit in qubits for qubit in qubits_used(gates) if qubit < len(self.qubits))
        ):
            raise InputError("it names one qubit twice, or one that the subcircuit uses by its own name.")
        return renumbered(gates, [*range(len(self.qubits)), *qubits])

    def _standard(self, name: str, angles: str, qubits: Qubits) -> list[Gate]:
        if not (base := _NAMES.get(name.lower())):
            raise InputError(
                f"{excerpt(name)} is no gate of .qc, nor a subcircuit above. Expected one such as H, T* or tof."
            )
        gate, radians = STANDARD_GATES[base], [*map(float, evaluated(angles, Scope(is_typed=False)))]
        if len(qubits) < gate.num_targets or len(radians) != gate.num_angles:
            raise InputError(
                f"{name} takes {counted(gate.num_angles, 'angle')}, and {gate.num_targets} or more qubits."
            )
        if base in ("rx", "ry") and len(qubits) > 1:
            raise InputError(f".qc leaves open the phase of {name} on several qubits. Write it with H, S and Rz.")
        if name[1:].isdigit() and int(name[1:]) != len(qubits):
            raise InputError(f"{name} takes {counted(int(name[1:]), 'qubit')}, not {len(qubits)}.")
        # A control that is named twice is one control, and a diagonal gate's target is like any control.
        targets = qubits[-gate.num_targets :]
        controls = tuple(dict.fromkeys(q for q in qubits[: -len(targets)] if base not in _DIAGONAL or q not in targets))
        if len({*controls, *targets}) < len(controls + targets):
            raise InputError("it names one qubit twice.")
        if base not in ("x", "z") or len(controls) <= 2:
            return gate.expand(controls, *targets, *map(as_eighths, radians))
        turn = [hadamard(targets[0])] * (base == "z")
        return [*turn, *self._toffoli(controls, targets[0]), *turn]

    def _toffoli(self, controls: Qubits, target: int) -> list[Gate]:
        """With more than two controls, it borrows an idle qubit in whatever state, and gives it back."""
        if len(controls) <= 2:
            return pauli_power("x", 4, controls, target)
        # Within a subcircuit, any qubit of the .v line might be passed as an operand.
        usable = range(len(self.qubits), len(self.qubits) + self._num_parameters) or range(len(self.qubits))
        if (idle := next((qubit for qubit in usable if qubit != target and qubit not in controls), None)) is None:
            raise InputError(
                "a gate with more than two controls needs ancillas, and no qubit is idle. Add one to the .v line."
            )
        half = (len(controls) + 1) // 2
        gates = self._toffoli(controls[:half], idle) + self._toffoli((*controls[half:], idle), target)
        check_circuit_size(0, 2 * len(gates))
        return 2 * gates
