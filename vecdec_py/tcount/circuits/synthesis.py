"""Gates for rotations and a Clifford part, with few two-qubit gates."""

import numpy as np

from vecdec_py.kernels.arrays import Int32s
from vecdec_py.tcount.circuits.allowance import GATE_WORK, Allowance
from vecdec_py.tcount.circuits.checks import check_gates
from vecdec_py.tcount.circuits.gates import Gate, hadamard, inverted, phase, two_qubit_count, without_pairs
from vecdec_py.tcount.circuits.network import GATES, ROTATION, Greed, Planner, X, Y, Z
from vecdec_py.tcount.circuits.rotations import Frame, Rotations

_FIRST_GREED = Greed(steepness=2, patience=1, frame_weight=0.5, frame_steepness=1, noise=0.01)
_MUTATION = np.array([0.25, 0.4, 0.8, 0.4, 1.0])
"""The spread of the logarithm of each of a greed's numbers, from one trial to the next."""
_PLAN_WORK = 15 * 10**4
"""What a plan costs besides its gates."""


def synthesised(
    rotations: Rotations, allowance: Allowance, rng: np.random.Generator, layers: Int32s | None = None
) -> list[Gate]:
    """The best of the plans that the allowance bears, forwards and backwards. Layers, if given, set the T-depth."""
    if layers is not None:
        return _best_gates(rotations, allowance, rng, layers)
    gates = _best_gates(rotations, allowance.take(0.5), rng, None)
    if allowance.is_spent:
        return gates
    backwards = inverted(_best_gates(Rotations.of(inverted(gates), rotations.n), allowance, rng, None))
    return min(gates, backwards, key=two_qubit_count)


def _best_gates(
    rotations: Rotations, allowance: Allowance, rng: np.random.Generator, layers: Int32s | None
) -> list[Gate]:
    planner, greed = Planner(rotations, layers), _FIRST_GREED
    best, work = planner.plan(greed, int(rng.integers(2**63)), 2**62)
    assert best is not None
    allowance.spend(work + _PLAN_WORK)
    while not allowance.is_spent:
        trial = Greed(*np.minimum(greed * np.exp(_MUTATION * rng.normal(size=len(greed))), 4).tolist())
        steps, work = planner.plan(trial, int(rng.integers(2**63)), len(best) - len(rotations.terms))
        allowance.spend(work + _PLAN_WORK)
        if steps is not None:
            best, greed = steps, trial
    gates = without_pairs(_gates_of(planner.turned, best, rotations))
    allowance.spend(GATE_WORK * len(gates))
    check_gates(gates, rotations, best[best[:, 0] == ROTATION, 2].tolist())
    return gates


def _to_z(qubit: int, pauli: int) -> list[Gate]:
    return [phase(qubit, 6)] * (pauli == Y) + [hadamard(qubit)] * (pauli != Z)


def _controlled_pauli(control: int, control_pauli: int, target: int, pauli: int) -> list[Gate]:
    if pauli == Z and control_pauli != Z:
        return _controlled_pauli(target, pauli, control, control_pauli)
    turn = _to_z(control, control_pauli) + [phase(target, 6)] * (pauli == Y)
    return [*turn, Gate("CZ" if pauli == Z else "CX", (control, target)), *inverted(turn)]


def _gates_of(turned: list[int], steps: Int32s, rotations: Rotations) -> list[Gate]:
    """A plan ignores signs and single-qubit gates. Following its frame tells them."""
    n, frame, gates = rotations.n, Frame(rotations.n), list[Gate]()

    def add(cliffords: list[Gate]) -> None:
        gates.extend(cliffords)
        for gate in cliffords:
            frame.apply(gate)

    def turn_onto(qubit: int, axis: int) -> list[Gate]:
        add(turn := _to_z(qubit, {frame.rows[qubit][0]: Z, frame.rows[n + qubit][0]: X}.get(axis, Y)))
        return turn

    add([hadamard(qubit) for qubit in turned])
    for kind, first, second in steps.tolist():
        if kind == ROTATION:
            axis, eighths = rotations.terms[second]
            turn = turn_onto(first, axis)
            gates.append(phase(first, frame.rows[first][1] * eighths))
            add(inverted(turn))
        else:
            add(_controlled_pauli(first, GATES[kind][0], second, GATES[kind][1]))
    for qubit in range(n):
        z_row, x_row = rotations.frame[qubit], rotations.frame[n + qubit]
        turn_onto(qubit, z_row[0])
        add([Gate("X", (qubit,))] * (frame.rows[qubit] != z_row))
        add([phase(qubit, 2)] * (frame.rows[n + qubit][0] != x_row[0]))
        add([phase(qubit, 4)] * (frame.rows[n + qubit] != x_row))
    return gates
