"""Read OpenQASM and .qc through PyZX, and write them back with the qubits' own names.

PyZX passes over some mistakes, such as an index beyond its register, so each statement is checked here too.
"""

import re
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

from vecdec_py.errors import InputError, excerpt
from vecdec_py.reed_muller.circuits.gates import Gate, phase

try:
    from pyzx.circuit import gates as pyzx_gates
    from pyzx.circuit.qasmparser import QASMParser
    from pyzx.circuit.qcparser import parse_qc
except ImportError:
    raise InputError("fcircuit needs PyZX. Install it with: pip install 'vecdec-py[circuits]'") from None

MOST_CIRCUIT_QUBITS = 2048
MOST_GATES = 10**6

_NAMES = {"HAD": "H", "NOT": "X", "CNOT": "CX", "CZ": "CZ"}
_QC_NAMES = {"H": "H", "X": "X", "CX": "tof", "CZ": "Z", "T": "T", "S": "S", "Z": "Z", "SDG": "S*", "TDG": "T*"}
_PHASE_NAMES = [(), ("T",), ("S",), ("S", "T"), ("Z",), ("Z", "T"), ("SDG",), ("TDG",)]
_OPERANDS = ("ctrl1", "ctrl2", "control", "target")


class Circuit(NamedTuple):
    gates: list[Gate]
    num_qubits: int
    registers: dict[str, int]
    """Sizes by name, if it was read as OpenQASM."""
    header: list[str]
    """The lines that name the qubits, inputs and outputs, if it was read as .qc. The first is `.v`."""

    @property
    def format(self) -> str:
        return "qc" if self.header else "qasm"


def read_circuit(text: str, label: str) -> Circuit:
    """The format is told from the text."""
    try:
        if re.search(r"^\s*OPENQASM\b", text, re.MULTILINE):
            return _read_qasm(text)
        if re.search(r"^\s*\.v\s", text, re.MULTILINE):
            return _read_qc(text)
    except InputError as error:
        raise InputError(f"{label}, {error}") from None
    raise InputError(f"{label} is neither OpenQASM, which starts with OPENQASM 2.0; nor .qc, which has a .v line.")


def check_writable(circuit: Circuit, format: str) -> None:
    if format == "qc" and any(gate.eighths.denominator != 1 for gate in circuit.gates):
        raise InputError("the circuit has rotations that are not multiples of pi/4, which .qc lacks. Write .qasm.")


def circuit_text(circuit: Circuit, format: str) -> str:
    registers = circuit.registers or {"q": circuit.num_qubits}
    if format == "qasm":
        names = [f"{register}[{index}]" for register, size in registers.items() for index in range(size)]
        lines = ["OPENQASM 2.0;", 'include "qelib1.inc";', *(f"qreg {r}[{size}];" for r, size in registers.items())]
        lines += [f"{name.lower()} {','.join(qubits)};" for name, qubits in _spelled(circuit.gates, names)]
    else:
        header = circuit.header or [key + "".join(f" q{q}" for q in range(circuit.num_qubits)) for key in (".v", ".i")]
        body = [f"{_QC_NAMES[name]} {' '.join(on)}" for name, on in _spelled(circuit.gates, header[0].split()[1:])]
        lines = [*header, "", "BEGIN", *body, "END"]
    return "\n".join(lines) + "\n"


def _spelled(gates: list[Gate], names: list[str]) -> Iterator[tuple[str, list[str]]]:
    for gate in gates:
        qubits = [names[qubit] for qubit in gate.qubits]
        if gate.name != "PHASE":
            yield gate.name, qubits
        elif isinstance(gate.eighths, int):
            yield from ((name, qubits) for name in _PHASE_NAMES[gate.eighths])
        else:
            yield f"RZ({gate.eighths.numerator}*pi/{4 * gate.eighths.denominator})", qubits


def _operands(gate: Any) -> list[int]:
    return [getattr(gate, name) for name in _OPERANDS if hasattr(gate, name)]


def _converted(gate: Any) -> Iterator[Gate]:
    if len(set(_operands(gate))) < len(_operands(gate)):
        raise InputError("it names one qubit twice.")
    for basic in gate.to_basic_gates():
        if basic.name in _NAMES:
            yield Gate(_NAMES[basic.name], tuple(_operands(basic)))
        elif isinstance(basic, pyzx_gates.ZPhase | pyzx_gates.XPhase):
            turn = [Gate("H", (basic.target,))] * isinstance(basic, pyzx_gates.XPhase)
            yield from [*turn, phase(basic.target, 4 * Fraction(basic.phase)), *turn]  # type: ignore[arg-type]
        elif basic is not gate:
            yield from _converted(basic)
        else:
            raise InputError("only unitary gates can be optimised. Take out measurements, resets and conditions.")


def _check_size(num_qubits: int, num_gates: int) -> None:
    for count, limit, what in (num_qubits, MOST_CIRCUIT_QUBITS, "qubits"), (num_gates, MOST_GATES, "gates"):
        if count > limit:
            raise InputError(f"the circuit has over {limit:,} {what}, which is the limit.")


def _reason(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, TypeError) and not str(error).startswith(("Invalid specification", "Unknown gate")):
        return f"{str(error).splitlines()[0][:200].rstrip('.')}."
    return "PyZX does not know this gate with these operands. Check its spelling."


class _CheckedParser(QASMParser):
    def __init__(self) -> None:
        super().__init__()
        self.statement = ""
        self._num_gates = 0

    def parse_command(self, c: str, registers: dict[str, tuple[int, int]]) -> list[Any]:
        self.statement = c
        gates = super().parse_command(" ".join(c.split()), registers)
        self.statement = c
        self._num_gates += len(gates)
        _check_size(self.qubit_count, self._num_gates)
        if sum(size for _, size in self.registers.values()) != self.qubit_count:
            raise InputError("that register is declared twice.")
        for gate in gates:
            list(_converted(gate))
        if gates:
            name, _, operands = self.extract_command_parts(" ".join(c.split()))
            if name not in self.custom_gates | self.parametrized_gates and len(operands) != len(_operands(gates[0])):
                raise InputError(f"{name} takes {len(_operands(gates[0]))} operand(s), not {len(operands)}.")
            for operand in operands:
                register, _, index = operand.partition("[")
                if index and not (index.endswith("]") and 0 <= int(index[:-1]) < registers[register][1]):
                    raise InputError(f"{operand} is outside its register, which has {registers[register][1]} qubits.")
        return gates


def _read_qasm(text: str) -> Circuit:
    parser = _CheckedParser()
    plain = re.sub(r"/\*.*?\*/|//[^\n]*", " ", text, flags=re.DOTALL).replace("\t", " ")
    try:
        # PyZX wants the version on a line of its own.
        parsed = parser.parse(re.sub(r"OPENQASM\s+([\d.]+)\s*;", r"OPENQASM \1;\n", plain, count=1))
    except Exception as error:  # PyZX raises whatever a malformed statement happens to cause
        position = text.find(parser.statement.partition("\n")[0]) if parser.statement else -1
        line = f"line {text.count(chr(10), 0, position) + 1}" if position >= 0 else "OpenQASM"
        statement = f"{excerpt(parser.statement)}: " if parser.statement else ""
        raise InputError(f"{line}: {statement}{_reason(error)}") from None
    if not parsed.qubits:
        raise InputError("OpenQASM: there is no qreg.")
    gates = [basic for gate in parsed.gates for basic in _converted(gate)]
    return Circuit(gates, parsed.qubits, {name: size for name, (_, size) in parser.registers.items()}, [])


def _read_qc(text: str) -> Circuit:
    header: list[str] = []
    qubits: dict[str, int] = {}
    gates: list[Gate] = []
    marks = ["BEGIN", "END"]
    for number, line in enumerate(text.split("\n"), 1):
        if not (words := line.partition("#")[0].replace(",", " ").split()):
            continue
        try:
            if marks and [word.upper() for word in words] == marks[:1] and qubits:
                marks.pop(0)
            elif len(marks) == 1:
                gates += _qc_gate(words, qubits)
            elif marks and words[0] == ".v" and not qubits and len(set(words)) == len(words):
                qubits = {name: qubit for qubit, name in enumerate(words[1:])}
                header.insert(0, " ".join(words))
            elif marks and words[0].startswith(".") and words[0] != ".v":
                header.append(" ".join(words))
            else:
                raise InputError("expected one .v line of distinct names, then BEGIN, the gates and END.")
            _check_size(len(qubits), len(gates))
        except (InputError, TypeError, ValueError) as error:
            raise InputError(f"line {number}: {excerpt(line.strip())}: {_reason(error)}") from None
    if marks:
        raise InputError(f"at its end: there is no {marks[0]}. Is the file cut short?")
    return Circuit(gates, len(qubits), {}, header)


def _qc_gate(words: list[str], qubits: dict[str, int]) -> list[Gate]:
    name, operands = words[0].lower(), words[1:]
    if unknown := [operand for operand in operands if operand not in qubits]:
        raise InputError(f"{excerpt(unknown[0])} is not on the .v line.")
    if len(operands) > 3:
        raise InputError("a gate with more than two controls needs ancillas. Decompose it into Toffolis first.")
    # Zd is the inverse of Z, which is Z. PyZX reads neither that nor Y, which is Z then X up to a phase.
    body = "".join(f"{part} {' '.join('abc'[: len(operands)])}\n" for part in {"zd": "z", "y": "zx"}.get(name, [name]))
    places = [qubits[operand] for operand in operands]
    parsed = parse_qc(f".v a b c\nBEGIN\n{body}END")
    return [basic for gate in parsed.gates for basic in _converted(gate.reposition(places))]
