"""Write a circuit as OpenQASM or as .qc."""

import re
from collections.abc import Iterator

from vecdec_py.errors import InputError
from vecdec_py.tcount.circuits.circuit import LIBRARIES, Circuit, Correction, Statement
from vecdec_py.tcount.circuits.gates import Gate, hadamard, other_rotation_count
from vecdec_py.tcount.circuits.library import STANDARD_GATES

_PHASE_NAMES = [(), ("t",), ("s",), ("s", "t"), ("z",), ("z", "t"), ("sdg",), ("tdg",)]
_IN_QC = {"h": "H", "x": "X", "cx": "tof", "cz": "Z", "t": "T", "s": "S", "z": "Z", "sdg": "S*", "tdg": "T*"}
_LIBRARY_NAMES = {*STANDARD_GATES, "u0"}
_LARGEST_EXACT_INTEGER = 2**53


def _spelled(gate: Gate) -> tuple[str, ...]:
    """The names in OpenQASM of the one or two gates that it is written as."""
    if gate.name != "PHASE":
        return (gate.name.lower(),)
    if isinstance(gate.eighths, int):
        return _PHASE_NAMES[gate.eighths]
    if 8 * gate.eighths.denominator < _LARGEST_EXACT_INTEGER:
        return (f"rz({gate.eighths.numerator}*pi/{4 * gate.eighths.denominator})",)
    return (f"rz({float(gate.eighths / 4):.17e}*pi)",)


def qasm_lines(circuit: Circuit) -> Iterator[str]:
    registers, names = dict(circuit.registers), list(circuit.names)
    if circuit.format == "qc":
        registers, names = {"q": circuit.num_qubits}, [f"q[{qubit}]" for qubit in range(circuit.num_qubits)]

    def unused(name: str) -> str:
        return unused(f"{name}_") if name in registers or name in circuit.bit_registers else name

    # A register may not share its name with a gate of the library that is included below.
    renamed = {name: unused(name + "_") for name in (*registers, *circuit.bit_registers) if name in _LIBRARY_NAMES}

    def respelled(text: str) -> str:
        return re.sub(r"(?<![\w.])\w+", lambda word: renamed.get(word[0], word[0]), text) if renamed else text

    names = [*map(respelled, names)]
    outcomes = [unused(f"outcome{number}") for number in range(circuit.num_ancillas)]
    if outcomes and registers:
        registers[ancillas := unused("ancilla")] = len(outcomes)
        names += [f"{ancillas}[{number}]" for number in range(len(outcomes))]
    else:
        names += [f"${number}" for number in range(len(names), len(names) + len(outcomes))]

    def lines(gate: Gate, prefix: str = "") -> Iterator[str]:
        return (f"{prefix}{name} {','.join([names[qubit] for qubit in gate.qubits])};" for name in _spelled(gate))

    yield from (f"OPENQASM {circuit.qasm_version}.0;", f'include "{LIBRARIES[circuit.qasm_version]}";')
    if any(isinstance(step, Statement) and "delay(" in step.text and step.qubits for step in circuit.steps):
        yield "opaque delay(duration) target;"
    yield from (f"qreg {respelled(name)}[{size}];" for name, size in registers.items())
    bit_registers = circuit.bit_registers | dict.fromkeys(outcomes, 1)
    yield from (f"creg {respelled(name)}[{size}];" for name, size in bit_registers.items())
    if circuit.qasm_version != 2:
        # Only OpenQASM 2 starts its qubits at 0.
        yield from (f"reset {name};" for name in names[circuit.num_qubits :])
    for step in circuit.steps:
        if isinstance(step, Gate):
            yield from lines(step)
        elif isinstance(step, Correction):
            outcome = outcomes[step.ancilla - circuit.num_qubits]
            yield from (*lines(hadamard(step.ancilla)), f"measure {names[step.ancilla]} -> {outcome}[0];")
            yield from (line for gate in step.gates for line in lines(gate, f"if({outcome}==1) "))
        elif step.gate:
            yield from lines(step.gate, respelled(step.text))
        else:
            text = step.text if step.is_pragma else respelled(step.text)
            yield text.replace("@", ",".join(names[qubit] for qubit in step.qubits)) + ";" if step.qubits else text


def check_fits_qc(circuit: Circuit) -> None:
    if other_rotation_count(circuit.gates):
        raise InputError("the circuit has rotations that are not multiples of pi/4, which .qc lacks. Write .qasm.")
    if any(isinstance(step, Statement) for step in circuit.steps):
        raise InputError(
            "the circuit has measurements, conditions, barriers or the like, which .qc lacks. Write .qasm."
        )


def qc_lines(circuit: Circuit) -> Iterator[str]:
    names = circuit.names if circuit.format == "qc" else [f"q{qubit}" for qubit in range(circuit.num_qubits)]
    yield from (*(circuit.qc_header or [" ".join([key, *names]) for key in (".v", ".i")]), "", "BEGIN")
    for gate in circuit.gates:
        yield from (" ".join([_IN_QC[name], *(names[qubit] for qubit in gate.qubits)]) for name in _spelled(gate))
    yield "END"
