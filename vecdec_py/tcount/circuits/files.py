"""Circuit files in either format."""

import re
from collections.abc import Iterator

from vecdec_py.errors import InputError
from vecdec_py.tcount.circuits.circuit import Circuit
from vecdec_py.tcount.circuits.qasm import read_qasm
from vecdec_py.tcount.circuits.qc import read_qc
from vecdec_py.tcount.circuits.writing import check_fits_qc, qasm_lines, qc_lines


def read_circuit(text: str, label: str) -> Circuit:
    """The format is told from the text."""
    try:
        if re.search(r"^[ \t]*\.v\s", text, re.MULTILINE):
            return read_qc(text)
        if re.search(r"\b(OPENQASM|qreg|qubit|stdgates)\b", text):
            return read_qasm(text)
    except InputError as error:
        raise InputError(f"{label}, {error}") from None
    raise InputError(f"{label} is neither OpenQASM, which starts with OPENQASM 2.0; nor .qc, which has a .v line.")


def output_format(circuit: Circuit, name: str, *, gadgets: bool) -> str:
    """The one that the file's name ends in, or else the circuit's own. One that cannot hold it is refused."""
    extension = name.lower().removesuffix(".gz").rpartition(".")[2]
    format = extension if extension in ("qasm", "qc") else "qasm" if gadgets else circuit.format
    if format == "qc":
        if gadgets:
            raise InputError("gadgets=1 adds measurements, which .qc lacks. Write .qasm.")
        check_fits_qc(circuit)
    return format


def circuit_lines(circuit: Circuit, format: str) -> Iterator[str]:
    return qasm_lines(circuit) if format == "qasm" else qc_lines(circuit)
