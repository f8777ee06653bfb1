"""The gates of qelib1.inc and stdgates.inc, under any controls, as H, X, CX, CZ and phase gates.

Each is a change of basis around a phase on the states in which some qubits are all 1. Only that phase needs the
controls. Global phases are those of OpenQASM 3, or Qiskit's for a gate that it lacks. They are dropped unless there
is a control.
"""

import functools
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

from vecdec_py.tcount.circuits.circuit import check_circuit_size
from vecdec_py.tcount.circuits.gates import Eighths, Gate, hadamard, inverted, phase

Qubits = tuple[int, ...]


class Standard(NamedTuple):
    expand: Callable[..., list[Gate]]
    """It takes all the controls as a tuple, then each target, then each angle in eighths of a turn."""
    num_controls: int = 0
    num_targets: int = 1
    num_angles: int = 0

    @property
    def num_qubits(self) -> int:
        return self.num_controls + self.num_targets


def controlled_phase(qubits: Qubits, eighths: Eighths) -> list[Gate]:
    if not qubits or eighths % 8 == 0:
        return []
    if len(qubits) == 2 and eighths % 8 == 4:
        return [Gate("CZ", qubits)]
    check_circuit_size(0, 2 << len(qubits))
    # A product of k bits is an alternating sum of their parities, over 2^(k - 1). A Gray code visits those.
    turns, gates = _both_ways(eighths, 2 ** (len(qubits) - 1)), []
    for count, target in reversed(list(enumerate(qubits))):
        for step in range(1, 2**count + 1):
            gates.append(Gate("PHASE", (target,), turns[step % 2]))
            if count:
                gates.append(Gate("CX", (qubits[min((step & -step).bit_length(), count) - 1], target)))
    return gates


@functools.lru_cache(256)
def _both_ways(eighths: Eighths, divisor: int) -> list[Eighths]:
    return [phase(0, Fraction(sign * eighths, divisor)).eighths for sign in (-1, 1)]


def _around(turn: list[Gate], inner: list[Gate]) -> list[Gate]:
    return [*turn, *inner, *inverted(turn)] if inner else []


def _to_z(pauli: str, qubit: int) -> list[Gate]:
    return [phase(qubit, 6)] * (pauli == "y") + [hadamard(qubit)] * (pauli != "z")


def pauli_power(pauli: str, eighths: Eighths, controls: Qubits, target: int) -> list[Gate]:
    """The gate that gives this phase where the Pauli is -1."""
    if pauli != "z" and eighths == 4 and len(controls) < 2:
        return _around(_to_z(pauli, target)[:-1], [Gate("CX" if controls else "X", (*controls, target))])
    return _around(_to_z(pauli, target), controlled_phase((*controls, target), eighths))


def _p(controls: Qubits, target: int, eighths: Eighths) -> list[Gate]:
    return controlled_phase((*controls, target), eighths)


def _rotation(pauli: str, controls: Qubits, target: int, eighths: Fraction) -> list[Gate]:
    """Under a control, the phases of a controlled P that fall on the controls alone are left out."""
    gates = _p(controls, target, eighths)
    if eighths % 4 == 0:
        return _around(_to_z(pauli, target), gates) + controlled_phase(controls, -eighths / 2)
    return _around(_to_z(pauli, target), [gate for gate in gates if gate.qubits[-1] == target])


def _u(controls: Qubits, target: int, theta: Fraction, phi: Fraction, lam: Fraction, gamma: Eighths = 0) -> list[Gate]:
    if theta == 0:
        return _p(controls, target, phi + lam) + controlled_phase(controls, gamma)
    middle = _rotation("y", controls, target, theta)
    return _p(controls, target, lam) + middle + _p(controls, target, phi) + controlled_phase(controls, gamma)


def _built_in_u(controls: Qubits, target: int, theta: Fraction, phi: Fraction, lam: Fraction) -> list[Gate]:
    return _u(controls, target, theta, phi, lam, theta / 2)


def _u3(controls: Qubits, target: int, theta: Fraction, phi: Fraction, lam: Fraction) -> list[Gate]:
    return _u(controls, target, theta, phi, lam, -(phi + lam) / 2)


def _h(controls: Qubits, target: int) -> list[Gate]:
    if not controls:
        return [hadamard(target)]
    return _around([phase(target, 2), hadamard(target), phase(target, 1)], pauli_power("x", 4, controls, target))


def _swap(controls: Qubits, a: int, b: int) -> list[Gate]:
    return _around([Gate("CX", (b, a))], pauli_power("x", 4, (*controls, a), b))


def _pair_rotation(pauli: str, controls: Qubits, a: int, b: int, eighths: Fraction) -> list[Gate]:
    return _around([*_to_z(pauli, a), *_to_z(pauli, b), Gate("CX", (a, b))], _rotation("z", controls, b, eighths))


def _relative_toffoli(recipe: str, controls: Qubits, *qubits: int) -> list[Gate]:
    """The recipe acts on the last qubit: H, + for T, - for its inverse, and a digit for a CX from that qubit."""
    gates, target = [], qubits[-1]
    for letter in recipe:
        if letter.isdigit():
            gates += pauli_power("x", 4, (*controls, qubits[int(letter)]), target)
        else:
            gates += _h(controls, target) if letter == "H" else _p(controls, target, 1 if letter == "+" else -1)
    return gates


PAULI_POWERS = {"x": ("x", 4), "y": ("y", 4), "z": ("z", 4), "sx": ("x", 2), "sxdg": ("x", -2)}
PAULI_POWERS |= {"s": ("z", 2), "sdg": ("z", -2), "t": ("z", 1), "tdg": ("z", -1)}

STANDARD_GATES = {
    **{name: Standard(functools.partial(pauli_power, *power)) for name, power in PAULI_POWERS.items()},
    **{f"r{pauli}": Standard(functools.partial(_rotation, pauli), num_angles=1) for pauli in "xyz"},
    **{f"r{pauli * 2}": Standard(functools.partial(_pair_rotation, pauli), 0, 2, 1) for pauli in "xz"},
    **dict.fromkeys(("p", "phase", "u1"), Standard(_p, num_angles=1)),
    "u": Standard(_u, num_angles=3),
    "U": Standard(_built_in_u, num_angles=3),
    "u3": Standard(_u3, num_angles=3),
    "u2": Standard(lambda controls, target, *angles: _u3(controls, target, Fraction(2), *angles), num_angles=2),
    "cu": Standard(_u, num_controls=1, num_angles=4),
    "gphase": Standard(controlled_phase, num_targets=0, num_angles=1),
    "id": Standard(lambda *_: []),
    "h": Standard(_h),
    "swap": Standard(_swap, num_targets=2),
    "rccx": Standard(functools.partial(_relative_toffoli, "H+1-0+1-H"), num_targets=3),
    "rc3x": Standard(functools.partial(_relative_toffoli, "H+2-H0+1-0+1-H+2-H"), num_targets=4),
}
_CONTROLLED_ONCE = ("x", "y", "z", "h", "s", "sdg", "sx", "sxdg", "rx", "ry", "rz", "p", "phase", "u1", "swap")
_CONTROLLED = {f"c{name}": (name, 1) for name in _CONTROLLED_ONCE}
_CONTROLLED |= {
    "CX": ("x", 1),
    "cu3": ("u", 1),
    "ccx": ("x", 2),
    "ccz": ("z", 2),
    "c3x": ("x", 3),
    "c4x": ("x", 4),
    "c3sqrtx": ("sx", 3),
}
STANDARD_GATES |= {
    name: STANDARD_GATES[base]._replace(num_controls=count) for name, (base, count) in _CONTROLLED.items()
}
