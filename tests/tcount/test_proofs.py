"""The proofs pass what is right and fail what is slightly wrong, also on circuits too large to simulate."""

import circuit_truth as truth
import numpy as np
import pytest
from circuit_truth import optimise, qasm, random_gates

from vecdec_py.tcount.circuits import path_sum, segment_optimiser, segments
from vecdec_py.tcount.circuits.checks import check_order
from vecdec_py.tcount.circuits.files import read_circuit
from vecdec_py.tcount.circuits.folding import folded
from vecdec_py.tcount.circuits.gadgets import with_gadgets
from vecdec_py.tcount.circuits.gates import Gate, hadamard, phase
from vecdec_py.tcount.circuits.proofs import prove_gadgets, prove_same
from vecdec_py.tcount.circuits.rotations import packed_axes

pytestmark = pytest.mark.kernels


def gates_of(n, gates):
    return read_circuit(qasm(n, gates), "test").gates


def without_one(gates, rng):
    place = rng.integers(len(gates))
    return gates[:place] + gates[place + 1 :]


def toffolis(n, count):
    return random_gates(["ccx"], n, count, np.random.default_rng(0))


@pytest.mark.parametrize("n", [1, 2, 3, 80])
def test_folding_is_proved_and_a_lost_gate_is_found(n):
    rng = np.random.default_rng(n)
    names = [name for name, matrix in truth.GATES.items() if len(matrix) <= 2**n and name != "swap"]
    for _ in range(20):
        gates = gates_of(n, random_gates(names, n, 60, rng) + [(f"rz({angle})", [0]) for angle in rng.random(6)])
        prove_same(gates, shorter := folded(gates, n), n, "it")
        with pytest.raises(AssertionError, match="bug"):
            prove_same(gates, without_one(shorter, rng), n, "it")


def test_rotations_that_do_not_commute_keep_their_order():
    z_turn, x_turn = [phase(0, 1)], [hadamard(0), phase(0, 1), hadamard(0)]
    with pytest.raises(AssertionError, match="bug"):
        prove_same(z_turn + x_turn, x_turn + z_turn, 1, "it")
    with pytest.raises(AssertionError, match="bug"):
        check_order(packed_axes([(1, 1), (2, 1)], 1), np.array([1, 0]))


def test_any_lost_gate_of_a_circuit_with_gadgets_is_found():
    rng, gates = np.random.default_rng(1), folded(gates_of(12, toffolis(12, 30)), 12)
    plan = with_gadgets(gates, 12)
    prove_gadgets(gates, plan, plan.unitary, 12)
    wrong = [(plan, without_one(plan.unitary, rng)) for _ in range(8)]
    wrong += [(plan._replace(unitary=unitary), unitary) for _, unitary in wrong]
    wrong += [(plan._replace(ending=without_one(plan.ending, rng)), plan.unitary)]
    wrong += [(plan._replace(corrections=plan.corrections[::-1]), plan.unitary)]
    for number in rng.integers(len(plan.corrections), size=8):
        corrections = list(plan.corrections)
        corrections[number] = corrections[number]._replace(gates=without_one(corrections[number].gates, rng))
        wrong.append((plan._replace(corrections=corrections), plan.unitary))
    for other, unitary in wrong:
        with pytest.raises(AssertionError, match="bug"):
            prove_gadgets(gates, other, unitary, 12)


def test_nonlinear_merges_hold_only_on_the_paths_that_are_left():
    before, after = [phase(0, 1), phase(1, 1)], [phase(0, 0), phase(1, 2)]
    wires = {0: frozenset([1]), 1: frozenset([2])}
    path_sum.check_merges(before, after, wires, [path_sum.Sum(4, 2, frozenset([1]))])
    for sums in [], [path_sum.Sum(4, 2, frozenset([0, 1]))], [path_sum.Sum(1, 2, frozenset([1]))]:
        with pytest.raises(AssertionError, match="bug"):
            path_sum.check_merges(before, after, wires, sums)


@pytest.mark.parametrize(
    ("module", "name", "spoil"),
    [
        (segments, "folded", lambda gates: [*gates, Gate("X", (0,))]),
        (segment_optimiser, "folded", lambda gates: [*gates, Gate("X", (0,))]),
        (segment_optimiser, "with_gadgets", lambda plan: plan._replace(ending=plan.ending[1:])),
        (path_sum, "phase", lambda gate: gate.inverse),
    ],
    ids=["folding", "word", "gadgets", "nonlinear"],
)
def test_a_fault_stops_a_run_that_is_too_wide_to_simulate(monkeypatch, module, name, spoil):
    n, gates = truth.toffoli_ladder(4, clean=False)
    right = getattr(module, name)
    monkeypatch.setattr(module, name, lambda *arguments: spoil(right(*arguments)))
    with pytest.raises(AssertionError, match="bug"):
        optimise(qasm(n + 64, gates + [("h", [n + k]) for k in range(64)]), gadgets=True, effort=2)


def test_many_toffolis_with_gadgets_are_proved_and_keep_to_the_growth():
    text = qasm(12, toffolis(12, 80))
    plain, limited, free = (
        optimise(text, **options)[1] for options in ({}, {"gadgets": True}, {"gadgets": True, "max_growth": 0})
    )
    assert limited["checks"] == free["checks"] == ["exact", "proof"]
    assert limited["after_two_qubit"] <= 20 * 480 < free["after_two_qubit"]
    assert limited["after_t"] < plain["after_t"]
