"""What the specifications say of arithmetic, phases and timing. The expected values are worked out from their text."""

import itertools

import circuit_truth as truth
import numpy as np
import pytest
from circuit_truth import controlled, operator, optimise, rewritten, turn

from vecdec_py import InputError
from vecdec_py.tcount.circuits.files import read_circuit

VERSION_2 = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[4];\ncreg c[2];\n'
VERSION_3 = 'OPENQASM 3.0;\ninclude "stdgates.inc";\nqreg q[4];\ncreg c[2];\n'
ANGLES = "angle[4] a = 7 * (pi / 8); angle[4] b = pi / 8; angle[4] d = 5 * (pi / 4); uint[4] two = 2;"


@pytest.mark.parametrize(
    ("declarations", "expression", "radians"),
    [
        ("", "3 / 4 * pi", 0),
        ("", "3. / 4 * pi", 0.75 * np.pi),
        ("", "-7 / 2", -3),
        ("", "-7 % 4", -3),
        ("", "mod(7, 4) / 2", 1),
        ("", "floor(3.5) / 2", 1.5),
        ("", "float(3) / 2", 1.5),
        ("", "int[8](3.9) / 2", 1),
        ("", "1 + 2 ^ 1", 2),
        ("", "4 | 3 ^ 3 & 1 << 1 - 1", 6),
        ("", "-2 ** 2 + 2 ** 3 ** 0", -2),
        ("", "(2 ** 60 + 1) % 4", 1),
        ("", "0x1_0 / 0b11 + 0o1", 6),
        ("const float n = 3;", "n / 2", 1.5),
        ("uint[3] u = 5;", "u << 1", 2),
        ("uint[3] u = 5;", "~u", 2),
        ("uint[3] u = 5;", "int[3](u)", -3),
        ("float[16] f = 0.1;", "f", 0.0999755859375),
        ("angle[3] a = 0.7;", "a", np.pi / 4),
        ("angle[8] a = tau * (127. / 512.);", "a", np.pi / 2),
        ("angle a = -pi / 2;", "a / 2", 0.75 * np.pi),
        ("angle a = 1.5 * pi;", "(a + pi) / 2", np.pi / 4),
        (ANGLES, "b - a", 1.25 * np.pi),
        (ANGLES, "a / two", 3 * np.pi / 8),
        (ANGLES, "two * d / two", np.pi / 4),
        (ANGLES, "d / b", 10),
        (ANGLES, "-b >> 2", 3 * np.pi / 8),
        ("", "pi / 4 + pi / 2 ** 22", np.pi / 4 + np.pi / 2**22),
        ("", "pi + 1e-7", np.pi + 1e-7),
    ],
)
def test_arithmetic_in_version_3(declarations, expression, radians):
    text = f"OPENQASM 3; qubit[1] q; {declarations} p({expression}) q;"
    assert np.allclose(operator(rewritten(text), 1), turn(radians / np.pi), rtol=0, atol=1e-11)


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        (VERSION_3 + "for int i in {0, 2} t q[i ^ 1];", "t q[1]; t q[3];"),
        (VERSION_3 + "for uint i in [1:2] p(i / 2 * pi / 2) q[i];", "s q[2];"),
        (VERSION_3 + "gate g(a) x { p(a / 4 * pi) x; } g(1) q[0];", "t q[0];"),
        (VERSION_3 + "angle a = pi; crz(-a) q[0], q[1];", "crz(pi) q[0], q[1];"),
        (VERSION_3 + "float[32] f = pi / 4; p(f) q[0];", "t q[0];"),
        (VERSION_3 + "const int n = 2; if (uint[n](c) == n) x q[0];", "if (uint[2](c) == 2) x q[0];"),
        (VERSION_3 + "for int i in [2:2] delay[i * 10 ns] q[i];", "delay[(2) * 10ns] q[2];"),
        (VERSION_2 + "p(1/2^2*pi) q[0];", "t q[0];"),
    ],
    ids=itertools.count(),
)
def test_a_circuit_means_what_it_does_written_out(text, plain):
    assert rewritten(text) == rewritten(text[: text.rindex("\n")] + plain)


def test_a_controlled_u_has_the_matrix_of_the_specification():
    t, f, k = np.exp(1j * np.array([0.3, -1.1, 2.5]))
    matrix = np.array([[1 + t, -1j * k * (1 - t)], [1j * f * (1 - t), f * k * (1 + t)]]) / 2
    text = "OPENQASM 3; qubit[2] q; ctrl @ U(0.3, -1.1, 2.5) q[0], q[1];"
    truth.assert_proportional(operator(rewritten(text), 2), controlled(matrix))


@pytest.mark.parametrize(
    ("gate", "angles"), [("Rz(1pi/2^0) a b", [0, 0, 0, 1]), ("Rz*(pi/2^3) b a b", [0, 0, 0, -1 / 8]), ("f*", [0] * 4)]
)
def test_phases_in_qc(gate, angles):
    text = f".v a b\nBEGIN f\nT a\nEND\nBEGIN f*\nEND\nBEGIN\n{gate}\nEND"
    truth.assert_proportional(operator(rewritten(text), 2), np.diag(np.exp(1j * np.pi * np.array(angles))))


@pytest.mark.kernels
@pytest.mark.parametrize(
    ("head", "kept"),
    [
        *((VERSION_3, line) for line in ("barrier q[0],q[2];", "barrier;", "delay[1.5us] q[1],q[0];", "delay[4dt];")),
        (VERSION_3, "#pragma braket noise bit_flip(0.1) q[0] // {;"),
        (VERSION_3, "box {\n}"),
        (VERSION_2, "u0(3) q[0];"),
        (VERSION_2.replace("qreg", "opaque delay(duration) target;\nqreg"), "if(c==1) delay(160) q[0];"),
    ],
    ids=itertools.count(),
)
def test_timing_is_kept_and_no_gate_crosses_it(head, kept):
    text = f"{head}t q[0];\n{kept}\nt q[0];\n"
    assert optimise(text)[0] == text


@pytest.mark.kernels
def test_gates_merge_beside_a_barrier_and_a_timed_box_keeps_its_qubits():
    assert optimise(VERSION_3 + "t q[0]; barrier q[1]; t q[0];")[0] == VERSION_3 + "s q[0];\nbarrier q[1];\n"
    new = optimise(VERSION_3 + "box[1us] { x q[1]; x q[1]; }")[0]
    assert new == rewritten(new) == VERSION_3 + "box[1us] {\nbarrier q[1];\n}\n"


def test_a_barrier_within_a_gate_is_kept():
    text = VERSION_2 + "gate g a, b { t a; barrier b, a; t a; } if (c == 1) g q[2], q[0];"
    assert rewritten(text) == VERSION_2 + "if(c==1) t q[2];\nbarrier q[0],q[2];\nif(c==1) t q[2];\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (VERSION_3 + "rz(pi / 2^3) q;", "exclusive or"),
        (VERSION_3 + "rz(2 ** -1) q;", "negative power"),
        (VERSION_3 + "rz(2 ** 9 ** 9) q;", "not an angle"),
        (VERSION_3 + "rz(1/2pi) q;", "not an angle"),
        (VERSION_3 + "rz(1e17) q;", "rounding changes it"),
        (VERSION_3 + "pow(1/2) @ x q;", r"pow\(0.5\)"),
        (VERSION_3 + "uint[2] k = 5;", "does not fit"),
        (VERSION_3 + "uint[2] k = 3; h q[(k + k) / 2];", "does not fit"),
        (VERSION_3 + "for uint i in [0:1] h q[(i - 1) % 3];", "does not fit"),
        (VERSION_3 + "for int[2] i in [0:3] h q[i];", "does not fit"),
        (VERSION_3 + "angle[3] a = pi / 4; angle[2] b = a;", "one size"),
        (VERSION_3 + "angle[3] a = pi; rz(a * 0.3) q;", "does not define"),
        (VERSION_3 + "angle[3] a = pi; rz(a + 0.3) q;", "does not define"),
        (VERSION_3 + "float[8] f = 1;", "not supported"),
        (VERSION_3 + "const uint[2] k = 1; if (c == ~k) x q;", "bits of k"),
        (VERSION_3 + "if (c[0]) if (c[1]) x q; else y q;", "in braces"),
        (VERSION_3 + "@likely\nif (c[0]) { x q; }", "annotation"),
        (VERSION_3 + "$0 { x q; }", "no block"),
        (VERSION_3 + "int k = 1; { bit k; if (k) x q; }", "has that name"),
        (VERSION_3 + "delay[d] q;", "fixed duration"),
        (VERSION_3 + "delay q;", "100ns"),
        (VERSION_3 + "#pragma braket verbatim\nbox { x q; }", "forbids"),
        (VERSION_3 + "let r = q[0];\npragma noise r", "will not have the name"),
        (VERSION_3 + "if (c[0])\npragma a\nx q;", "between statements"),
        (VERSION_3 + "OPENQASM 2.0;", "two versions"),
        (VERSION_2 + "for int i in [0:1] p(i / 2) q;", "arithmetic differs"),
        (VERSION_2 + "ctrl @ U(1, 2, 3) q[0], q[1];", "leaves open the phase"),
        (".v a b\nBEGIN\nRx(1pi/2^1) a b\nEND", "leaves open the phase"),
        (".v a b\nBEGIN\nT2 a\nEND", "takes 2 qubits"),
        (".v a\nBEGIN f(x x)\nEND\nBEGIN\nEND", "defined twice"),
        (".v a\nBEGIN f(x)\nEND\nBEGIN\nf(0.3) a\nEND", "no angle"),
    ],
    ids=itertools.count(),
)
def test_what_is_ambiguous_or_not_implemented_is_refused(text, message):
    with pytest.raises(InputError, match=rf"line \d.*{message}"):
        read_circuit(text, "test")
