import itertools
import re

import circuit_truth as truth
import numpy as np
import pytest
import rm_truth
from circuit_truth import GATES, assert_equal_up_to_phase, operator, optimise, qasm, random_gates

from vecdec_py.options.rm import rm_command_settings
from vecdec_py.tcount.circuits import segments
from vecdec_py.tcount.circuits.files import read_circuit
from vecdec_py.tcount.circuits.gadgets import fewest_hadamards, with_gadgets
from vecdec_py.tcount.circuits.gates import renumbered, t_count
from vecdec_py.tcount.circuits.optimiser import optimised
from vecdec_py.tcount.circuits.rotations import Rotations
from vecdec_py.tcount.circuits.segment_optimiser import SubcircuitOptimiser

pytestmark = pytest.mark.kernels


def parity_gates(masks):
    for mask in masks:
        target, *others = [qubit for qubit in range(mask.bit_length()) if mask >> qubit & 1]
        ladder = [("cx", [other, target]) for other in others]
        yield from [*ladder, ("t", [target]), *ladder]


def mixed_gates(n, rounds, rng, others=tuple(GATES)):
    gates = []
    for _ in range(rounds):
        gates += random_gates(["cx", "ccz", "t", "x", "s", "cu1(pi/2)"], n, rng.integers(14), rng)
        gates += random_gates(others, n, rng.integers(4), rng)
    return gates


@pytest.mark.parametrize("strategy", ["auto", "beam-osd1", "ml-exact"])
def test_a_cnot_and_t_circuit_keeps_its_unitary(strategy):
    text = qasm(6, random_gates(["cx", "cx", "cx", "t", "tdg", "s", "swap"], 6, 700, np.random.default_rng(0)))
    new, report = optimise(text, strategy=strategy)
    assert report["after_t"] <= 17 < report["folded_t"]
    assert_equal_up_to_phase(text, new, 6)


@pytest.mark.parametrize("options", [{}, {"synthesis": "depth"}, {"strategy": "dumer"}], ids=str)
def test_any_circuit_keeps_its_unitary(options):
    rng, gained = np.random.default_rng(1), 0
    for _ in range(25):
        new, report = optimise(text := qasm(5, mixed_gates(5, 4, rng)), **options)
        assert_equal_up_to_phase(text, new, 5)
        assert report["checks"] == ["exact", "full simulation", "proof"]
        gained += report["after_t"] < report["folded_t"]
    assert gained >= 15


def test_a_long_circuit_keeps_its_unitary_across_subcircuits(monkeypatch):
    monkeypatch.setattr(segments, "_USUAL_ROTATIONS", 20)
    monkeypatch.setattr(segments, "WIDEST", 5)
    text, told = qasm(6, mixed_gates(6, 12, np.random.default_rng(5))), []
    settings = rm_command_settings({"fcircuit": "-", "effort": 1})
    assert_equal_up_to_phase(
        text, truth.written(optimised(read_circuit(text, "test"), settings, told.append).circuit), 6
    )
    assert sum(bool(re.fullmatch(r"subcircuit \d+ of \d+: \d+ T gates", line)) for line in told) > 5


def test_a_region_reaches_across_clifford_gates_in_any_frame():
    rng = np.random.default_rng(2)
    inverses = {"h": "h", "s": "sdg", "cx": "cx", "y": "y"}
    for _ in range(10):
        frame = random_gates(list(inverses), 4, 20, rng)
        there_and_back = frame + [(inverses[name], qubits) for name, qubits in reversed(frame)]
        gates = [*frame, *parity_gates(range(1, 8)), *there_and_back, *parity_gates(range(8, 15))]
        new, report = optimise(text := qasm(4, gates))
        assert (report["folded_t"], report["after_t"]) == (14, 1)
        assert_equal_up_to_phase(text, new, 4)


def test_commuting_rotations_that_are_never_diagonal_together_form_a_region():
    rng = np.random.default_rng(3)
    for _ in range(10):
        frame = [(name, qubits + 1) for name, qubits in random_gates(["h", "s", "cx"], 3, 15, rng)]
        new, report = optimise(text := qasm(4, [("t", [0]), *frame, *parity_gates(range(2, 15))]))
        assert report["after_t"] == 1
        assert_equal_up_to_phase(text, new, 4)


def test_each_hadamard_free_region_is_decoded_whole():
    first = [*parity_gates(range(1, 8)), ("t", [4])]
    second = list(parity_gates(mask << 1 for mask in range(1, 16)))
    assert optimise(qasm(5, [*first, ("h", [4]), *second]))[1]["after_t"] <= 8


@pytest.mark.parametrize(("controls", "published"), [(4, 24), (5, 32)])
def test_folding_sees_that_a_borrowed_qubit_is_restored(controls, published):
    n, gates = truth.toffoli_ladder(controls, clean=False)
    new, report = optimise(text := qasm(n, gates), effort=2)
    assert report["after_t"] <= published < report["folded_t"]
    assert_equal_up_to_phase(text, new, n)


def test_toffoli_circuits_that_repeat_their_gates_keep_their_unitary():
    rng = np.random.default_rng(6)
    for _ in range(30):
        pool = random_gates(["ccx", "ccx", "ccx", "cx", "x", "t", "h", "rz(pi/8)"], 5, 5, rng)
        new, _ = optimise(text := qasm(5, [pool[index] for index in rng.integers(5, size=12)]), effort=2)
        assert_equal_up_to_phase(text, new, 5)


def test_toffolis_give_one_count_as_qc_and_as_qasm():
    for seed in range(4):
        gates = random_gates(["ccx", "ccx", "cx", "x"], 7, 6, np.random.default_rng(seed))
        lines = [
            f"H {qubits[2]}\nZ {qubits[2]} {qubits[0]} {qubits[1]}\nH {qubits[2]}"
            if name == "ccx"
            else f"tof {' '.join(map(str, qubits))}"
            for name, qubits in gates
        ]
        texts = qasm(7, gates), "\n".join([".v 0 1 2 3 4 5 6", "BEGIN", *lines, "END"])
        assert len({optimise(text, effort=2)[1]["after_t"] for text in texts}) == 1


def test_other_rotations_merge_but_never_into_a_t_gate():
    def counts(*angles):
        report = optimise(qasm(1, [(f"rz({angle})", [0]) for angle in angles]))[1]
        return report["after_t"], report["other_rotations"]

    assert counts("0.1", "-0.1") == (0, 0)
    assert counts("0.1", "pi/4", "0.2") == (1, 1)
    assert counts("pi/8", "pi/8") == (0, 2)
    angles = np.random.default_rng(0).random(50)
    new, report = optimise(qasm(1, [(f"rz({angle})", [0]) for angle in angles]))
    assert float(re.search(r"rz\((.*)\*pi\)", new)[1]) == pytest.approx(angles.sum() / np.pi % 2, abs=1e-12)
    assert report["other_rotations"] == 1


def assert_same_diagonal(n, cczs, new, rng):
    """Each basis state must come back with the sign that the CCZs give it. Hadamards make it a small sum meanwhile."""
    phases = []
    for bits in rng.integers(0, 2, (6, n)).tolist():
        state = {(start := sum(bit << qubit for qubit, bit in enumerate(bits))): 1}
        for name, (*controls, target), _ in truth.statements(new):
            matrix, old, state = GATES[name][-2:, -2:], state, {}
            for key, amplitude in old.items():
                is_on = all(key >> qubit & 1 for qubit in controls)
                for bit, entry in enumerate((matrix if is_on else np.eye(2))[:, key >> target & 1]):
                    place = key & ~(1 << target) | bit << target
                    state[place] = state.get(place, 0) + entry * amplitude
            state = {key: amplitude for key, amplitude in state.items() if abs(amplitude) > 1e-9}
        phases.append(state[start] * (-1) ** sum(all(bits[qubit] for qubit in qubits) for _, qubits in cczs))
    assert np.allclose(phases, phases[0] / abs(phases[0]))


def test_a_region_wider_than_a_machine_word_reaches_its_proved_optimum():
    n, gates = 72, [("ccz", [3 * i, 3 * i + 1, 3 * i + 2]) for i in range(24)]
    new, report = optimise(qasm(n, gates))
    assert (report["after_t"], report["checks"]) == (6 * 24 + 1, ["exact", "proof"])
    assert_same_diagonal(n, gates, new, np.random.default_rng(4))


def test_a_multiplier_needs_fewer_gates_of_both_kinds():
    n, gates = truth.field_multiplier(0b1000011)
    new, report = optimise(qasm(n, gates), effort=2)
    assert report["after_t"] <= 81
    assert report["after_two_qubit"] < report["before_two_qubit"]
    assert_same_diagonal(n, gates, new, np.random.default_rng(4))


@pytest.mark.parametrize(("n", "masks", "least"), [(3, range(1, 8), 3), (6, [1, 2, 4, 8, 16, 32, 63], 2)])
def test_the_depth_option_reaches_the_least_t_depth_of_one_region(n, masks, least):
    new, report = optimise(text := qasm(n, parity_gates(sorted(masks, key=lambda mask: mask % 5))), synthesis="depth")
    assert (report["after_t"], report["after_depth"]) == (7, least)
    assert_equal_up_to_phase(text, new, n)


def test_the_depth_option_trades_two_qubit_gates_for_depth():
    n, gates = truth.toffoli_ladder(5, clean=True)
    (_, shallow), (_, lean) = (optimise(qasm(n, gates), synthesis=synthesis) for synthesis in ("depth", "cnots"))
    assert shallow["after_depth"] < lean["after_depth"]
    assert lean["after_two_qubit"] < min(shallow["after_two_qubit"], lean["before_two_qubit"])


def test_one_seed_gives_one_circuit_and_no_time_gives_the_folded_one():
    text = qasm(5, mixed_gates(5, 6, np.random.default_rng(7)))
    assert optimise(text, seed=3, threads=1) == optimise(text, seed=3, threads=2)
    new, report = optimise(text, time_ms=0)
    assert (report["after_t"], report["checks"]) == (report["folded_t"], ["exact", "proof"])
    assert_equal_up_to_phase(text, new, 5)


@pytest.mark.parametrize("strategy", ["auto", "dumer-list"])
def test_a_time_limit_ends_any_strategy(strategy):
    text = qasm(5, mixed_gates(5, 6, np.random.default_rng(7)))
    assert_equal_up_to_phase(text, optimise(text, strategy=strategy, time_ms=300)[0], 5)


def test_no_gate_crosses_a_measurement_or_a_condition_on_its_qubit():
    lines = ["t q[0]", "t q[1]", "measure q[0] -> c[0]", "t q[1]", "if(c==1) t q[2]", "t q[0]", "t q[2]", "reset q[2]"]
    new, report = optimise(qasm(3, []) + "creg c[1];" + "".join(f"{line};" for line in lines))
    assert new.replace(";", "").splitlines()[4:] == ["t q[0]", "s q[1]", *lines[2:3], *lines[4:]]
    assert (report["before_t"], report["after_t"]) == (6, 4)


def assert_gadgets_work(text, new, n, report, rng):
    ancillas = report["ancillas"]
    registers = re.findall(r"creg (\w+)\[1\]", new)
    measured = [qubits for name, qubits, _ in truth.statements(new) if name == "measure"]
    assert (len(registers), measured) == (ancillas, [[qubit] for qubit in range(n, n + ancillas)])
    for outcomes in [0] * ancillas, [1] * ancillas, *rng.integers(0, 2, (2, ancillas)).tolist():
        found = operator(new, n, ancillas, dict(zip(registers, outcomes, strict=True)))
        truth.assert_proportional(found.reshape(2**n, -1, 2**n).sum(axis=1), operator(text, n))


@pytest.mark.parametrize(
    ("controls", "clean", "hadamards", "published"), [(3, True, 2, 13), (3, False, 3, 13), (4, True, 4, 19)]
)
def test_gadgets_reach_the_published_counts(controls, clean, hadamards, published):
    n, gates = truth.toffoli_ladder(controls, clean=clean)
    new, report = optimise(text := qasm(n, gates), gadgets=True)
    assert (report["ancillas"], report["after_t"]) == (hadamards, published)
    assert_gadgets_work(text, new, n, report, np.random.default_rng(0))


def test_gadgets_work_for_any_outcomes_in_any_circuit():
    rng, used = np.random.default_rng(8), 0
    for _ in range(20):
        gates = mixed_gates(4, 3, rng, ["h", "ccx", "sx", "rx(pi/4)", "rz(pi/8)"])
        new, report = optimise(text := qasm(4, gates), gadgets=True)
        if report["ancillas"] <= 6:
            assert_gadgets_work(text, new, 4, report, rng)
            used += report["ancillas"] > 0
    assert used >= 8


@pytest.mark.parametrize("growth", [1, 2])
def test_gadgets_keep_to_a_limit_on_two_qubit_gates(growth):
    text = qasm(5, random_gates(["ccx"], 5, 14, np.random.default_rng(growth)))
    report = optimise(text, gadgets=True, max_growth=growth)[1]
    assert report["after_two_qubit"] <= growth * report["before_two_qubit"]


def test_gadgets_work_in_a_word_that_is_halved(monkeypatch):
    n, gates = truth.toffoli_ladder(3, clean=True)
    text, as_word = qasm(n, [*gates, *(("h", [qubit]) for qubit in range(n)), *gates]), SubcircuitOptimiser._as_word

    def if_short(self, start, *others):
        return as_word(self, start, *others) if t_count(start) < 30 else None

    monkeypatch.setattr(SubcircuitOptimiser, "_as_word", if_short)
    new, report = optimise(text, gadgets=True, effort=2)
    assert re.search(r"measure.*\bt(dg)? .*measure", new, re.DOTALL)
    assert_gadgets_work(text, new, n, report, np.random.default_rng(0))


def test_gadgets_on_more_variables_than_a_machine_word_has_bits():
    n, gates = truth.toffoli_ladder(18, clean=True)
    report = optimise(qasm(n, gates), gadgets=True)[1]
    assert (n + report["ancillas"], report["after_t"]) == (67, 6 * 17 + 1)


def test_corrections_are_the_same_on_qubits_beyond_a_machine_word():
    n, gates = truth.toffoli_ladder(4, clean=False)
    gates = read_circuit(qasm(n, gates), "test").gates
    narrow, wide = with_gadgets(gates, n), with_gadgets(renumbered(gates, range(61, 99)), n + 61)
    assert narrow.corrections
    assert wide.corrections == [(ancilla + 61, renumbered(fix, range(61, 99))) for ancilla, fix in narrow.corrections]


def test_ancillas_take_unused_names_and_stay_out_of_loops():
    body = "".join(
        f"ccx ancilla[{a}],ancilla[{b}],ancilla[{c}];" for _, (a, b, c) in truth.toffoli_ladder(3, clean=True)[1]
    )
    head = "OPENQASM 3; qubit[5] ancilla; bit outcome0;"
    new = optimise(head + body, gadgets=True)[0]
    assert "measure ancilla_[0] -> outcome0_[0];" in new
    assert "creg outcome1[1];\nreset ancilla_[0];\nreset ancilla_[1];\n" in new
    assert optimise(f"{head} while (!outcome0) {{ {body} }}", gadgets=True)[1]["ancillas"] == 0


def test_the_internal_hadamards_are_as_many_as_the_rank_of_the_commutation_matrix():
    """That rank, of the part above the diagonal, is the proved minimum."""

    rng = np.random.default_rng(9)
    for _ in range(20):
        gates = read_circuit(qasm(4, random_gates(["h", "t", "cx", "s"], 4, 60, rng)), "test").gates
        rotations = Rotations.of(gates, 4)
        rows = [0] * len(rotations.terms)
        for (i, (a, _)), (j, (b, _)) in itertools.combinations(enumerate(rotations.terms), 2):
            rows[i] |= (a >> 4 & b ^ b >> 4 & a).bit_count() % 2 << j
        assert sum(gate.name == "H" for gate in fewest_hadamards(rotations)[1]) == rm_truth.rank(rows)
