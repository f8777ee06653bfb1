"""Read OpenQASM through PyZX, and write it back.

PyZX passes over some mistakes, such as an index beyond its register, so it gets one checked statement at a time.
"""

import re
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from pyzx.circuit.qasmparser import QASMParser

from vecdec_py.errors import InputError, excerpt
from vecdec_py.reed_muller.circuits.angles import half_turns
from vecdec_py.reed_muller.circuits.circuit import Circuit, check_circuit_size, spelled
from vecdec_py.reed_muller.circuits.from_pyzx import converted, operands_of, reason_for
from vecdec_py.reed_muller.circuits.gates import Gate

_LIBRARIES = {2: "qelib1.inc", 3: "stdgates.inc"}
_COMMENT = re.compile(r"/\*.*?\*/|//[^\n]*", re.DOTALL)
_STATEMENT = re.compile(r"gate\s[^{}]*\{[^{}]*\}|[^;\s][^;]*;?")


def read_qasm(text: str) -> Circuit:
    parser = _Parser()
    for line, statement in _statements(text):
        try:
            parser.read(statement)
        except Exception as error:  # PyZX raises whatever a malformed statement happens to cause
            raise InputError(f"line {line}: {excerpt(statement.removesuffix(';'))}: {reason_for(error)}") from None
    if not parser.qubit_count:
        raise InputError("at its end: there is no qreg. Is the file cut short?")
    return Circuit(
        parser.basic_gates,
        parser.qubit_count,
        qasm_version=parser.qasm_version,
        registers={name: size for name, (_, size) in parser.registers.items()},
        bit_registers=parser.cregisters,
        measurements=parser.measurements,
    )


def qasm_text(circuit: Circuit) -> str:
    registers = circuit.registers or {"q": circuit.num_qubits}
    names = [f"{register}[{index}]" for register, size in registers.items() for index in range(size)]
    lines = [f"OPENQASM {circuit.qasm_version}.0", f'include "{_LIBRARIES[circuit.qasm_version]}"']
    lines += [f"qreg {name}[{size}]" for name, size in registers.items()]
    lines += [f"creg {name}[{size}]" for name, size in circuit.bit_registers.items()]
    lines += [f"{name.lower()} {','.join(qubits)}" for name, qubits in spelled(circuit.gates, names)]
    lines += [f"measure {names[qubit]} -> {bit}" for qubit, bit in circuit.measurements]
    return "".join(f"{line};\n" for line in lines)


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Each with the number of its first line, and with plain spacing."""
    text = _COMMENT.sub(lambda comment: " " + "\n" * comment[0].count("\n"), text)
    line, counted_to = 1, 0
    for match in _STATEMENT.finditer(text):
        line, counted_to = line + text.count("\n", counted_to, match.start()), match.start()
        yield line, re.sub(r" (?=[][(;])|(?<=\[) ", "", " ".join(match[0].split()))


def _in_version_2(command: str) -> str:
    """Version 3 has other words for declarations and measurements."""
    if match := re.fullmatch(r"(qu)?bit(\[\d+\] ?| )(\w+)", command):
        return f"{'qreg' if match[1] else 'creg'} {match[3]}{match[2].strip() or '[1]'}"
    return re.sub(r"^([^=]+?) ?= ?measure (.+)", r"measure \2 -> \1", command)


class _Parser(QASMParser):
    def __init__(self) -> None:
        super().__init__()
        self.basic_gates: list[Gate] = []
        self.measurements: list[tuple[int, str]] = []
        self._measured: set[int] = set()

    def read(self, statement: str) -> None:
        command = _in_version_2(statement.removesuffix(";"))
        if statement.startswith("gate "):
            if not statement.endswith("}"):
                raise InputError("the definition has no closing brace.")
            self.parse_custom_gate(statement)
        elif not statement.endswith(";"):
            raise InputError("it has no closing semicolon. Is the file cut short?")
        elif version := re.fullmatch(r"OPENQASM ([23])(\.\d+)?", command):
            self.qasm_version = int(version[1])
        elif command.startswith("OPENQASM"):
            raise InputError("expected version 2.0 or 3.0, then a semicolon.")
        elif library := re.fullmatch("include ?[\"'](.*)[\"']", command):
            if library[1] not in _LIBRARIES.values():
                raise InputError("only the standard gates can be included. Paste that file's definitions here.")
        elif command.startswith("measure "):
            self._measure(command)
        else:
            self._apply(command)

    def _measure(self, command: str) -> None:
        qubits, arrow, bits = command.removeprefix("measure ").replace(" ", "").partition("->")
        if not arrow:
            raise InputError("a measurement needs a bit for its result, as in measure q[0] -> c[0].")
        _check_operand(qubits, self.registers)
        _check_operand(bits, {name: (0, size) for name, size in self.cregisters.items()})
        # A register of one stands for its only member.
        if "[" in qubits and self.cregisters.get(bits) == 1:
            bits += "[0]"
        if "[" in bits and qubits in self.registers and self.registers[qubits][1] == 1:
            qubits += "[0]"
        if ("[" in qubits) != ("[" in bits):
            raise InputError("measure a qubit into a bit, or a register into a register.")
        gates: list[Any] = super().parse_command(f"measure {qubits} -> {bits}", self.registers)
        self.measurements += [(gate.target, gate.result_symbol) for gate in gates]
        self._measured.update(gate.target for gate in gates)

    def _apply(self, command: str) -> None:
        gates = [basic for gate in self.parse_command(command, self.registers) for basic in converted(gate)]
        if any(qubit in self._measured for gate in gates for qubit in gate.qubits):
            raise InputError("it acts on a qubit that was measured. Measure last, or cut the circuit there.")
        self.basic_gates += gates
        check_circuit_size(self.qubit_count, len(self.basic_gates))

    def extract_command_parts(self, c: str) -> tuple[str, list[Fraction], list[str]]:
        if not (parts := re.fullmatch(r"(\w+)(?:\((.*)\))?([^()]*)", c)):
            raise InputError("expected a gate's name, its angles in brackets, and its qubits.")
        angles = half_turns(parts[2], self._param_subst or {}) if parts[2] else []
        return parts[1], angles, [operand.strip() for operand in parts[3].split(",") if operand.strip()]

    def parse_command(self, c: str, registers: dict[str, tuple[int, int]]) -> list[Any]:
        """PyZX also calls this for the statements within a definition."""
        if re.match(r"(if|reset)\b", c):
            raise InputError("only unitary gates and final measurements can be optimised. Cut the circuit there.")
        name, angles, operands = self.extract_command_parts(c)
        if name in ("qreg", "creg"):
            if len(operands) != 1:
                raise InputError("declare one register in each statement.")
            if operands[0].partition("[")[0] in self.registers | self.cregisters:
                raise InputError("that register is declared twice.")
        elif name != "opaque":
            for operand in operands:
                _check_operand(operand, registers)
        if angles and name in self.custom_gates:
            raise InputError(f"{name} takes no angle.")
        gates = super().parse_command(c, registers)
        check_circuit_size(self.qubit_count, len(gates))
        is_defined = name in self.custom_gates or name in self.parametrized_gates
        if gates and not is_defined and len(operands) != (wanted := len(operands_of(gates[0]))):
            raise InputError(f"{name} takes {wanted} operand(s), not {len(operands)}.")
        return gates


def _check_operand(operand: str, registers: dict[str, tuple[int, int]]) -> None:
    if not (parts := re.fullmatch(r"(\w+)(?:\[(-?\d+)\])?", operand)):
        raise InputError(f"{excerpt(operand)} is not a qubit such as q[0]. Is a comma or a semicolon missing?")
    if parts[1] not in registers:
        raise InputError(f"{excerpt(parts[1])} is not declared.")
    _, size = registers[parts[1]]
    if not 0 <= int(parts[2] or 0) < size:
        raise InputError(f"{operand} is outside its register, whose size is {size}.")
