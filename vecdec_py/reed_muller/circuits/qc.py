"""Read .qc through PyZX, a checked line at a time, and write it back."""

from pyzx.circuit.qcparser import parse_qc

from vecdec_py.errors import InputError, excerpt
from vecdec_py.reed_muller.circuits.circuit import Circuit, check_circuit_size, spelled
from vecdec_py.reed_muller.circuits.from_pyzx import converted, reason_for
from vecdec_py.reed_muller.circuits.gates import Gate

_NAMES = {"H": "H", "X": "X", "CX": "tof", "CZ": "Z", "T": "T", "S": "S", "Z": "Z", "SDG": "S*", "TDG": "T*"}
_IN_PYZX = {"zd": ["z"], "y": ["z", "x"], **{name: ["tof"] for name in ("x", "not", "cnot", "toffoli")}}
"""Names that PyZX lacks, or takes with one number of controls only. Zd is Z's inverse; Y is Z then X up to a phase."""


def read_qc(text: str) -> Circuit:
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
                gates += _gates_of(words, qubits)
            elif marks and words[0] == ".v" and not qubits and len(set(words)) == len(words):
                qubits = {name: qubit for qubit, name in enumerate(words[1:])}
                header.insert(0, " ".join(words))
            elif marks and words[0].startswith(".") and words[0] != ".v":
                header.append(" ".join(words))
            elif words[0].upper() == "BEGIN" and words[1:]:
                raise InputError("subcircuits cannot be read. Write their gates out between one BEGIN and END.")
            else:
                raise InputError("expected one .v line of distinct names, then BEGIN, the gates and END.")
            check_circuit_size(len(qubits), len(gates))
        except (InputError, TypeError, ValueError) as error:
            raise InputError(f"line {number}: {excerpt(line.strip())}: {reason_for(error)}") from None
    if marks:
        raise InputError(f"at its end: there is no {marks[0]}. Is the file cut short?")
    return Circuit(gates, len(qubits), qc_header=header)


def check_fits_qc(circuit: Circuit) -> None:
    if any(gate.eighths.denominator != 1 for gate in circuit.gates):
        raise InputError("the circuit has rotations that are not multiples of pi/4, which .qc lacks. Write .qasm.")
    if circuit.measurements:
        raise InputError("the circuit has measurements, which .qc lacks. Write .qasm.")


def qc_text(circuit: Circuit) -> str:
    header = circuit.qc_header or [key + "".join(f" q{q}" for q in range(circuit.num_qubits)) for key in (".v", ".i")]
    body = [f"{_NAMES[name]} {' '.join(qubits)}" for name, qubits in spelled(circuit.gates, header[0].split()[1:])]
    return "\n".join([*header, "", "BEGIN", *body, "END", ""])


def _gates_of(words: list[str], qubits: dict[str, int]) -> list[Gate]:
    name, operands = words[0].lower(), words[1:]
    if unknown := [operand for operand in operands if operand not in qubits]:
        raise InputError(f"{excerpt(unknown[0])} is not on the .v line.")
    if len(operands) > 3:
        raise InputError("a gate with more than two controls needs ancillas. Decompose it into Toffolis first.")
    body = "".join(f"{part} {' '.join('abc'[: len(operands)])}\n" for part in _IN_PYZX.get(name, [name]))
    places = [qubits[operand] for operand in operands]
    parsed = parse_qc(f".v a b c\nBEGIN\n{body}END")
    return [basic for gate in parsed.gates for basic in converted(gate.reposition(places))]
