"""PyZX's gates and errors, as ours."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from pyzx.circuit.gates import XPhase, ZPhase

from vecdec_py.errors import InputError
from vecdec_py.reed_muller.circuits.gates import Gate, phase

_NAMES = {"HAD": "H", "NOT": "X", "CNOT": "CX", "CZ": "CZ"}
_OPERANDS = ("ctrl1", "ctrl2", "control", "target")


def operands_of(gate: Any) -> list[int]:
    return [getattr(gate, name) for name in _OPERANDS if hasattr(gate, name)]


def converted(gate: Any) -> Iterator[Gate]:
    if len(set(operands_of(gate))) < len(operands_of(gate)):
        raise InputError("it names one qubit twice.")
    for basic in gate.to_basic_gates():
        if basic.name in _NAMES:
            yield Gate(_NAMES[basic.name], tuple(operands_of(basic)))
        elif isinstance(basic, ZPhase | XPhase):
            turn = [Gate("H", (basic.target,))] * isinstance(basic, XPhase)
            yield from [*turn, phase(basic.target, 4 * Fraction(basic.phase)), *turn]  # type: ignore[arg-type]
        elif basic is not gate:
            yield from converted(basic)
        else:
            raise InputError("only unitary gates can be optimised. Take it out, or cut the circuit there.")


def reason_for(error: Exception) -> str:
    """Why a statement could not be read."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, TypeError) and not str(error).startswith(("Invalid specification", "Unknown gate")):
        return f"{str(error).splitlines()[0][:200].rstrip('.')}."
    return "PyZX does not know this gate with these operands. Check its spelling."
