"""Circuits are written as text and checked by a plain simulator, which shares nothing with the product or PyZX."""

import dataclasses
import itertools
import re
from fractions import Fraction

import numpy as np
import pytest

from vecdec_py import InputError
from vecdec_py.options.rm import rm_settings
from vecdec_py.reed_muller.circuits.files import circuit_text, read_circuit
from vecdec_py.reed_muller.circuits.gates import t_count
from vecdec_py.reed_muller.circuits.regions import optimised

X, Y, H = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.array([[1, 1], [1, -1]]) / 2**0.5


def turn(half_turns):
    return np.diag([1, np.exp(1j * np.pi * float(half_turns))])


def controlled(matrix):
    whole = np.eye(2 * len(matrix), dtype=complex)
    whole[len(matrix) :, len(matrix) :] = matrix
    return whole


GATES = {"x": X, "y": Y, "h": H, "swap": np.eye(4)[[0, 2, 1, 3]], "sx": H @ turn(0.5) @ H}
GATES |= {"z": turn(1), "s": turn(0.5), "sdg": turn(-0.5), "t": turn(0.25), "tdg": turn(-0.25)}
GATES |= {"rz(3*pi/4)": turn(0.75), "rz(pi/8)": turn(0.125), "rx(pi/4)": H @ turn(0.25) @ H}
GATES |= {f"c{name}": controlled(GATES[name]) for name in ("x", "y", "z", "h", "swap")}
GATES |= {"ccx": controlled(GATES["cx"]), "ccz": controlled(GATES["cz"]), "cu1(pi/2)": controlled(turn(0.5))}


def qasm(n, gates):
    body = "".join(f"{name} {','.join(f'q[{qubit}]' for qubit in qubits)};\n" for name, qubits in gates)
    return f'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[{n}];\n{body}'


def statements(text):
    for line in text.splitlines()[3:]:
        yield line.split()[0], [int(qubit) for qubit in re.findall(r"\[(\d+)\]", line)]


def unitary(text, n):
    tensor = np.eye(2**n, dtype=complex).reshape([2] * n + [-1])
    for name, qubits in statements(text):
        matrix = GATES[name] if name in GATES else turn(Fraction(name[3:-1].replace("*pi", "")))
        moved = np.moveaxis(tensor, qubits, range(len(qubits)))
        tensor = np.moveaxis((matrix @ moved.reshape(len(matrix), -1)).reshape(moved.shape), range(len(qubits)), qubits)
    return tensor.reshape(2**n, -1)


def optimise(text, **options):
    circuit = read_circuit(text, "test")
    gates, folded_t = optimised(circuit.gates, circuit.num_qubits, rm_settings({"effort": 1, **options}))
    new = circuit_text(dataclasses.replace(circuit, gates=gates), "qasm")
    assert sum(name in ("t", "tdg") for name, _ in statements(new)) == t_count(gates) <= folded_t
    assert folded_t <= t_count(circuit.gates)
    return new, folded_t, t_count(gates)


def assert_equal_up_to_phase(text, other, n):
    assert abs(np.vdot(unitary(text, n), unitary(other, n))) == pytest.approx(2**n, abs=1e-8)


def random_gates(names, n, count, rng):
    return [(name, rng.permutation(n)[: len(GATES[name]).bit_length() - 1]) for name in rng.choice(names, count)]


@pytest.mark.parametrize("strategy", ["auto", "beam-osd1"])
def test_a_cnot_and_t_circuit_keeps_its_unitary_exactly(strategy):
    text = qasm(6, random_gates(["cx", "cx", "cx", "t", "tdg", "s", "swap"], 6, 700, np.random.default_rng(0)))
    new, folded_t, after_t = optimise(text, strategy=strategy)
    assert after_t <= 17 < folded_t
    assert np.allclose(unitary(text, 6), unitary(new, 6))


def test_any_circuit_keeps_its_unitary():
    rng, gained = np.random.default_rng(1), 0
    for _ in range(25):
        gates = []
        for _ in range(4):
            gates += random_gates(["cx", "ccz", "t", "x", "s", "cu1(pi/2)"], 5, rng.integers(14), rng)
            gates += random_gates(list(GATES), 5, rng.integers(4), rng)
        new, folded_t, after_t = optimise(text := qasm(5, gates))
        assert_equal_up_to_phase(text, new, 5)
        gained += after_t < folded_t
    assert gained >= 15


def parity_gates(masks):
    for mask in masks:
        target, *others = [qubit for qubit in range(mask.bit_length()) if mask >> qubit & 1]
        ladder = [("cx", [other, target]) for other in others]
        yield from [*ladder, ("t", [target]), *ladder]


def test_a_region_reaches_across_clifford_gates_in_any_frame():
    rng = np.random.default_rng(2)
    inverses = {"h": "h", "s": "sdg", "cx": "cx", "y": "y"}
    for _ in range(10):
        frame = random_gates(list(inverses), 4, 20, rng)
        there_and_back = frame + [(inverses[name], qubits) for name, qubits in reversed(frame)]
        gates = [*frame, *parity_gates(range(1, 8)), *there_and_back, *parity_gates(range(8, 15))]
        new, folded_t, after_t = optimise(text := qasm(4, gates))
        assert (folded_t, after_t) == (14, 1)
        assert_equal_up_to_phase(text, new, 4)


def test_commuting_rotations_that_are_never_diagonal_together_form_a_region():
    rng = np.random.default_rng(3)
    for _ in range(10):
        frame = random_gates(["h", "s", "cx"], 3, 15, rng)
        frame = [(name, qubits + 1) for name, qubits in frame]
        new, _, after_t = optimise(text := qasm(4, [("t", [0]), *frame, *parity_gates(range(2, 15))]))
        assert after_t == 1
        assert_equal_up_to_phase(text, new, 4)


def test_each_hadamard_free_region_is_decoded_whole():
    first = [*parity_gates(range(1, 8)), ("t", [4])]
    second = list(parity_gates(mask << 1 for mask in range(1, 16)))
    assert optimise(qasm(5, [*first, ("h", [4]), *second]))[2] <= 8


def test_each_region_is_announced_before_it_is_decoded():
    circuit, told = read_circuit(qasm(4, [("h", [0]), *parity_gates(range(1, 15))]), "test"), []
    optimised(circuit.gates, 4, rm_settings({}), told.append)
    assert len(told) == 2
    assert all(re.fullmatch(rf"pass {k} of 2, gate 2 of \d+: 14 T gates", line) for k, line in enumerate(told, 1))


def test_a_region_wider_than_a_word_is_decoded_in_parts():
    n, rng = 72, np.random.default_rng(4)
    text = qasm(n, [("ccz", [3 * i, 3 * i + 1, 3 * i + 2]) for i in range(n // 3)])
    new, folded_t, after_t = optimise(text)
    assert after_t <= 6 * 24 + 3 < folded_t
    for state in rng.integers(0, 2, (20, n)).tolist():
        bits, eighths = state.copy(), 0
        for name, (*controls, target) in statements(new):
            if name == "cx":
                bits[target] ^= bits[controls[0]]
            elif all(bits[qubit] for qubit in (*controls, target)):
                eighths += {"t": 1, "s": 2, "z": 4, "cz": 4, "sdg": 6, "tdg": 7}[name]
        assert bits == state
        assert eighths % 8 == 4 * (sum(all(state[i : i + 3]) for i in range(0, n, 3)) % 2)


def test_qc_keeps_its_names_and_means_what_the_same_qasm_means():
    text = "#\n.v a b c out\n.i a b\n.o out\n\nBEGIN\nZd a b\tc # note\n tof a,c,out\nY b\nP* a\nT* c\nEND\n"
    same = qasm(4, [("ccz", [0, 1, 2]), ("ccx", [0, 2, 3]), ("y", [1]), ("sdg", [0]), ("tdg", [2])])
    written = circuit_text(read_circuit(text, "test"), "qc")
    assert written.startswith(".v a b c out\n.i a b\n.o out\n")
    assert_equal_up_to_phase(same, circuit_text(read_circuit(written, "test"), "qasm"), 4)


def test_qasm_keeps_its_registers_and_expands_its_own_gates():
    text = 'OPENQASM 2.0; include "qelib1.inc";\ngate both x,y { t x; cx x,y; }\nqreg a[1]; qreg b[2];\n'
    text += "both\ta[0], b[1];h b;"
    lines = circuit_text(read_circuit(text, "test"), "qasm").splitlines()
    assert lines[2:] == ["qreg a[1];", "qreg b[2];", "t a[0];", "cx a[0],b[1];", "h b[0];", "h b[1];"]


@pytest.mark.parametrize(
    ("gate", "radians"),
    [
        ("rz(pi/4 + 0.1)", np.pi / 4 + 0.1),
        ("rz (pi*pi)", np.pi**2),
        ("p(1/pi)", 1 / np.pi),
        ("u1(-1.5e-3)", -1.5e-3),
        ("rz(sqrt(2)*cos(pi/3))", 0.5**0.5),
        ("rz(pi/2^30)", np.pi / 2**30),
        ("rz(3pi/4)", 0.75 * np.pi),
        ("rz(0.785398)", np.pi / 4),
        ("mine(0.3, pi)", 0.09 + np.pi + 0.1),
    ],
)
def test_an_angle_is_read_in_radians(gate, radians):
    text = f"OPENQASM 2.0; gate mine(a, lambda) x {{ rz(a*a + lambda + 0.1) x; }} qreg q[1]; {gate} q[0];"
    written = unitary(circuit_text(read_circuit(text, "test"), "qasm"), 1)
    assert np.allclose(written, turn(radians / np.pi), rtol=0, atol=1e-11)


@pytest.mark.parametrize(
    ("version", "library", "declarations", "measurement"),
    [
        (2, "qelib1", "qreg q [ 2 ] ; qreg r[1]; creg c[2]; creg d[1];", "measure {}->{};"),
        (3, "stdgates", "qubit[2] q; qubit r; bit[2] c; bit d;", "{1} = measure {0};"),
    ],
)
def test_final_measurements_are_kept(version, library, declarations, measurement):
    head = f'OPENQASM {version}.0;\ninclude "{library}.inc";\n'
    first, second = measurement.format("r", "d[0]"), measurement.format("q", "c")
    text = f"{head}{declarations} h r; {first} t q[1]; barrier q, r; {second}"
    assert circuit_text(read_circuit(text, "test"), "qasm") == head + (
        "qreg q[2];\nqreg r[1];\ncreg c[2];\ncreg d[1];\nh r[0];\nt q[1];\n"
        "measure r[0] -> d[0];\nmeasure q[0] -> c[0];\nmeasure q[1] -> c[1];\n"
    )


@pytest.mark.parametrize("name", ["tof", "X", "not", "cnot", "Toffoli"])
def test_a_not_gate_in_qc_takes_up_to_two_controls(name):
    circuit = read_circuit(f".v a b c\nBEGIN\n{name} b\n{name} c a\n{name} a b c\nEND", "test")
    same = qasm(3, [("x", [1]), ("cx", [2, 0]), ("ccx", [0, 1, 2])])
    assert_equal_up_to_phase(same, circuit_text(circuit, "qasm"), 3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (qasm(2, [("t", [2])]), r"line 4.*q\[2\] is outside"),
        (qasm(2, [("t", [-1])]), "outside"),
        (qasm(2, [("h", [0, 1])]), "takes 1 operand"),
        (qasm(2, [("cx", [0, 0])]), "twice"),
        (qasm(2, [("cx", [0])]), "line 4"),
        (qasm(2, [("frob", [0])]), "does not know"),
        (qasm(2, []) + "t q[0]\nt q[1];", "line 4"),
        (qasm(2, []) + "qreg q[1];", "declared twice"),
        (qasm(2, []) + "creg c[2];\nmeasure q -> c;\nt q[1];", "line 6.*was measured"),
        (qasm(2, []) + "creg c[2];\nmeasure q[2] -> c[0];", "line 5.*outside"),
        (qasm(2, []) + "creg c[2];\nmeasure q -> c[0];", "line 5.*into a bit"),
        (qasm(2, []) + "creg c[2];\nif (c == 1) x q[0];", "line 5.*only unitary"),
        (qasm(2, []) + "reset q[0];", "line 4.*only unitary"),
        (qasm(2, []) + "t q", "line 4.*cut short"),
        (qasm(2, []) + "// t q[3]\n/*\n*/\nt q[3];", "line 7"),
        (qasm(2, []) + "gate g a { t a;\ng q[0];", "line 4.*closing brace"),
        (qasm(2, []) + "gate g a { t a; }\ng(0.3) q[0];", "line 5.*no angle"),
        (qasm(2, []) + 'include "mine.inc";', "line 4.*Paste"),
        (qasm(2, [("barrier", [2])]), "outside"),
        *((qasm(1, [(f"rz({angle})", [0])]), "not an angle") for angle in ("x", "1/0", "1e999", "9^9^9", "2 3", "1j")),
        (".v a\nBEGIN twice(a)\nT a\nEND twice", "line 2.*subcircuits"),
        (qasm(10**12, []), "2,048 qubits"),
        (".v a b\nBEGIN\nT c\nEND", "line 3.*not on the .v line"),
        (".v a b\nBEGIN\nT a b\nEND", "line 3.*does not know"),
        (".v a b c d\nBEGIN\ntof a b c d\nEND", "ancillas"),
        (".v a\nBEGIN\nT a\n", "no END"),
        ("H 0\nM 0\n", "neither OpenQASM"),
    ],
    ids=itertools.count(),
)
def test_a_malformed_circuit_is_refused_with_its_line(text, message):
    with pytest.raises(InputError, match=message):
        read_circuit(text, "test")
