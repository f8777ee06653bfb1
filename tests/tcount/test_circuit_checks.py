"""Each check passes what is right, and fails what is slightly wrong."""

import circuit_truth as truth
import numpy as np
import pytest
import stim

from vecdec_py.tcount.circuits.allowance import Allowance
from vecdec_py.tcount.circuits.checks import check_gates, check_region
from vecdec_py.tcount.circuits.circuit import Correction
from vecdec_py.tcount.circuits.files import read_circuit
from vecdec_py.tcount.circuits.gates import Gate, hadamard, phase
from vecdec_py.tcount.circuits.rotations import Rotations
from vecdec_py.tcount.circuits.simulation import simulated
from vecdec_py.tcount.circuits.synthesis import synthesised

pytestmark = pytest.mark.kernels


def gates_of(n, gates):
    return read_circuit(truth.qasm(n, gates), "test").gates


def tableau(gates):
    names = (("I", "S", "Z", "S_DAG")[gate.eighths // 2] if gate.name == "PHASE" else gate.name for gate in gates)
    lines = (f"{name} {' '.join(map(str, gate.qubits))}" for name, gate in zip(names, gates, strict=True))
    return stim.Circuit("\n".join(lines)).to_tableau()


@pytest.mark.parametrize("n", [2, 7, 70])
def test_a_clifford_operation_is_synthesised_exactly(n):
    rng = np.random.default_rng(n)
    gates = gates_of(n, truth.random_gates(["h", "s", "cx", "cz", "y", "swap"], n, 12 * n, rng))
    assert tableau(synthesised(Rotations.of(gates, n), Allowance(10**6), rng)) == tableau(gates)


def test_the_check_of_a_region():
    nothing = [(mask, 1) for mask in range(1, 16)]
    check_region(nothing, 4)
    ccz = [(mask, (-1) ** (mask.bit_count() + 1)) for mask in range(1, 8)]
    for extra in [(5, 4)], [(1, 2), (2, 2), (3, 6)], ccz:
        with pytest.raises(AssertionError, match="bug"):
            check_region(nothing + extra, 4)


def test_the_check_of_a_synthesis():
    z_turn, x_turn, other = [phase(0, 1)], [hadamard(0), phase(0, 1), hadamard(0)], [phase(1, 1)]
    rotations = Rotations.of(z_turn + x_turn + other, 2)
    check_gates(other + z_turn + x_turn, rotations, [2, 0, 1])
    for gates, order in (
        (x_turn + z_turn + other, [1, 0, 2]),
        (z_turn + x_turn + [phase(1, 7)], [0, 1, 2]),
        (z_turn + x_turn + other + [Gate("X", (1,))], [0, 1, 2]),
        (z_turn + x_turn, [0, 1]),
    ):
        with pytest.raises(AssertionError, match="bug"):
            check_gates(gates, rotations, order)


@pytest.mark.parametrize(("n", "state"), [(6, "full"), (63, "sparse")])
def test_the_simulation_finds_a_stray_gate(n, state):
    rng = np.random.default_rng(0)
    gates = gates_of(n, truth.random_gates(["ccx", "cx", "t", "rz(pi/8)"], n, 6 * n, rng))
    same = [*gates, hadamard(1), phase(1, 4), hadamard(1), Gate("X", (1,))]
    assert simulated(gates, same, Allowance(10**9), rng) == state
    with pytest.raises(AssertionError, match="bug"):
        simulated(gates, [*gates, hadamard(1), phase(1, 1), hadamard(1)], Allowance(10**9), rng)


def test_the_simulation_finds_a_missing_correction():
    gadget = [hadamard(1), Gate("CZ", (0, 1)), Gate("CX", (0, 1)), Gate("CX", (1, 0)), Gate("CX", (0, 1))]

    def run(correction):
        steps = [*gadget, Correction(1, correction)]
        return {simulated([hadamard(0)], steps, Allowance(10**9), np.random.default_rng(seed)) for seed in range(10)}

    assert run([Gate("X", (0,))]) == {"full"}
    with pytest.raises(AssertionError, match="bug"):
        run([])


def test_a_state_that_grows_too_large_is_not_claimed_as_checked():
    gates = [hadamard(qubit) for qubit in range(40)]
    assert simulated(gates, gates[1:], Allowance(10**10), np.random.default_rng(0)) == "none"
