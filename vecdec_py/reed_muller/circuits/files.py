"""Circuit files in either format. This is the way in to the modules that need PyZX."""

import re

from vecdec_py.errors import InputError
from vecdec_py.reed_muller.circuits.circuit import Circuit

try:
    from vecdec_py.reed_muller.circuits.qasm import qasm_text, read_qasm
    from vecdec_py.reed_muller.circuits.qc import check_fits_qc, qc_text, read_qc
except ImportError:
    raise InputError("fcircuit needs PyZX. Install it with: pip install 'vecdec-py[circuits]'") from None


def read_circuit(text: str, label: str) -> Circuit:
    """The format is told from the text."""
    try:
        if re.search(r"^[ \t]*\.v\s", text, re.MULTILINE):
            return read_qc(text)
        if re.search(r"\bOPENQASM\b", text):
            return read_qasm(text)
    except InputError as error:
        raise InputError(f"{label}, {error}") from None
    raise InputError(f"{label} is neither OpenQASM, which starts with OPENQASM 2.0; nor .qc, which has a .v line.")


def output_format(circuit: Circuit, name: str) -> str:
    """The one that the file's name ends in, or else the circuit's own. One that cannot hold it is refused."""
    extension = name.lower().removesuffix(".gz").rpartition(".")[2]
    format = extension if extension in ("qasm", "qc") else circuit.format
    if format == "qc":
        check_fits_qc(circuit)
    return format


def circuit_text(circuit: Circuit, format: str) -> str:
    return qasm_text(circuit) if format == "qasm" else qc_text(circuit)
