"""OpenQASM's gate calls, with their modifiers, and the gates that a file defines from them."""

import functools
import re
from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from vecdec_py.errors import InputError, counted, excerpt
from vecdec_py.options.option import suggestion
from vecdec_py.tcount.circuits.angles import as_eighths
from vecdec_py.tcount.circuits.circuit import Statement, check_circuit_size
from vecdec_py.tcount.circuits.expressions import Scope, evaluated, number, whole_number
from vecdec_py.tcount.circuits.gates import Gate
from vecdec_py.tcount.circuits.library import PAULI_POWERS, STANDARD_GATES, Qubits, Standard, pauli_power
from vecdec_py.tcount.circuits.syntax import bracketed, listed

_MODIFIER = re.compile(r"(ctrl|negctrl|inv|pow) ?(?:\((.+)\))?")
_RATIO = re.compile(r"[-( ]*([0-9]{1,99})[-() ]*/[-( ]*([1-9][0-9]{0,99})[) ]*")
_DISPUTED_PHASES = ("U", "u2", "u3")
_DEEPEST = 100


class Timing(NamedTuple):
    """A barrier within a gate, or OpenQASM 2's `delay` or `u0`. It is kept."""

    num_qubits: int
    num_angles: int


class Defined(NamedTuple):
    parameters: list[str]
    num_qubits: int
    body: list[tuple["Call", Qubits]] | None
    """Each call, and the places of its qubits among the gate's. An opaque gate has none."""
    scope: Scope
    """As it was at the definition. A caller may have other constants of the same names."""
    size: int = 1
    """The standard gates that it expands to."""
    depth: int = 0

    @property
    def num_angles(self) -> int:
        return len(self.parameters)


class Call(NamedTuple):
    name: str
    gate: Standard | Defined | Timing
    angles: str
    controls: tuple[bool, ...]
    """What each control that a modifier adds must hold."""
    powers: tuple[str, ...]
    """The exponents, from the innermost on."""

    @property
    def size(self) -> int:
        return self.gate.size if isinstance(self.gate, Defined) else 1


def parse_call(text: str, defined: Mapping[str, Defined | Timing], scope: Scope) -> tuple[Call, list[str]]:
    """A call and its operands."""
    *modifiers, text = map(str.strip, text.split("@"))
    controls, powers = list[bool](), list[str]()
    for modifier in modifiers:
        if not (parts := _MODIFIER.fullmatch(modifier)) or {"inv": parts[2], "pow": not parts[2]}.get(parts[1]):
            raise InputError(f"{excerpt(modifier)} is not a modifier. Expected ctrl, negctrl, inv or pow(k).")
        if parts[1] in ("inv", "pow"):
            if scope.is_typed and (ratio := _RATIO.fullmatch(parts[2] or "")) and int(ratio[1]) % int(ratio[2]):
                raise InputError(
                    "OpenQASM 3 divides integers without a fraction, yet its first library wrote pow(1/2) for a "
                    "square root. Write a float, as in pow(0.5), or a whole number."
                )
            powers.insert(0, parts[2] or "-1")
        else:
            check_circuit_size(count := whole_number(parts[2] or "1", scope), 0)
            if count < 1:
                raise InputError(f"{parts[1]} needs at least one control, not {count}.")
            controls += [parts[1] == "ctrl"] * count
    if not (head := re.match(r"\w+", text)):
        raise InputError("expected a gate's name, its angles in brackets, and its qubits.")
    name, (angles, rest) = head[0], bracketed(text[head.end() :])
    if not (gate := defined.get(name) or STANDARD_GATES.get(name)):
        raise InputError(
            f"{excerpt(name)} is neither a standard gate nor defined above. Define it with gate, before its first use."
            + suggestion(name, [*defined, *STANDARD_GATES])
        )
    if (count := len(listed(angles))) != gate.num_angles:
        raise InputError(
            f"{name} takes {counted(gate.num_angles, 'angle') if gate.num_angles else 'no angle'}, not {count}."
        )
    operands, wanted = listed(rest), len(controls) + gate.num_qubits
    if len(operands) != wanted and not (name == "gphase" and not controls):
        raise InputError(
            f"{name} takes {counted(wanted, 'operand')}, not {len(operands)}. Is a comma or a semicolon missing?"
        )
    return Call(name, gate, angles, tuple(controls), tuple(powers)), operands[:wanted]


def definition(parameters: list[str], num_qubits: int, body: list[tuple[Call, Qubits]], scope: Scope) -> Defined:
    depth = 1 + max((call.gate.depth for call, _ in body if isinstance(call.gate, Defined)), default=0)
    if depth > _DEEPEST:
        raise InputError(f"gates are defined from one another over {_DEEPEST} deep, which is the limit.")
    return Defined(parameters, num_qubits, body, scope, max(1, sum(call.size for call, _ in body)), depth)


def expanded(call: Call, qubits: Qubits, scope: Scope) -> list[Gate | Statement]:
    """Angles stay in radians until a standard gate takes them, so a body scales the very number that it was given."""
    if len(set(qubits)) < len(qubits):
        raise InputError("it names one qubit twice.")
    check_circuit_size(0, call.size)
    return _expanded(call, (), qubits, scope)


def _expanded(call: Call, controls: Qubits, qubits: Qubits, scope: Scope) -> list[Gate | Statement]:
    gate, angles = call.gate, [*map(float, evaluated(call.angles, scope))] if call.angles else []
    flips = [Gate("X", (qubit,)) for qubit, is_set in zip(qubits, call.controls, strict=False) if not is_set]
    controls, qubits = controls + qubits[: len(call.controls)], qubits[len(call.controls) :]
    powers = [float(number(power, scope)) for power in call.powers]
    if powers and isinstance(gate, Standard) and call.name in PAULI_POWERS:
        pauli, eighths = PAULI_POWERS[call.name]
        # A power is taken of the phase that lies above -pi and up to pi.
        turned = functools.reduce(lambda e, k: 4 - (4 - e * Fraction(str(k))) % 8, powers, Fraction(eighths))
        return [*flips, *pauli_power(pauli, turned, controls, *qubits), *flips]
    gates: list[Gate | Statement]
    if isinstance(gate, Timing):
        lengths = "".join(f"({np.format_float_positional(length, trim='-')})" for length in angles)
        gates = [Statement(f"{call.name}{lengths} @", qubits)]
    elif isinstance(gate, Standard):
        if controls and call.name in _DISPUTED_PHASES and not scope.is_typed:
            raise InputError(f"OpenQASM 2 leaves open the phase of {call.name}, which ctrl shows. Use OPENQASM 3.0.")
        count = gate.num_controls
        gates = [*gate.expand(controls + qubits[:count], *qubits[count:], *map(as_eighths, angles))]
    elif gate.body is None:
        raise InputError(f"{call.name} is opaque, so its unitary is unknown. Define it with gate.")
    else:
        gates, inside = [], gate.scope.extended(dict(zip(gate.parameters, angles, strict=True)))
        for inner, places in gate.body:
            gates += _expanded(inner, controls, tuple(qubits[place] for place in places), inside)
            check_circuit_size(0, len(gates))
    for power in powers:
        if not power.is_integer():
            raise InputError(f"only {', '.join(PAULI_POWERS)} can be raised to a fraction. Scale the angle instead.")
        check_circuit_size(0, int(abs(power)) * max(1, len(gates)))
        if power < 0:
            gates = [step.inverse if isinstance(step, Gate) else step for step in reversed(gates)]
        gates *= int(abs(power))
    return [*flips, *gates, *flips]
