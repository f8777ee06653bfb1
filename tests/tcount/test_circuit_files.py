import itertools

import circuit_truth as truth
import numpy as np
import pytest
from circuit_truth import GATES, H, X, Y, assert_equal_up_to_phase, controlled, operator, qasm, rewritten, turn
from scipy.linalg import block_diag, expm

from vecdec_py import InputError
from vecdec_py.errors import InputWarning
from vecdec_py.tcount.circuits.files import read_circuit
from vecdec_py.tcount.circuits.library import STANDARD_GATES

Z, ONE = GATES["z"], np.eye(2)
VERSION_3 = 'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[4] q;\n'
NESTED = "gate g0 a { }" + "".join(f"gate g{k + 1} a {{ g{k} a; g{k} a; }}" for k in range(40))


def rotation(pauli, angle):
    return expm(-0.5j * angle * pauli)


def u(theta, phi, lam):
    return turn(phi / np.pi) @ rotation(Y, theta) @ turn(lam / np.pi)


ANGLES = 0.3, -1.1, 2.5, 0.7
MATRICES = {name: GATES[name] for name in ("x", "y", "z", "h", "s", "sdg", "t", "tdg", "sx", "swap")}
MATRICES |= {"sxdg": GATES["sx"].conj().T, "id": ONE, "gphase": np.exp([[0.3j]])}
MATRICES |= {f"r{name}": rotation(pauli, 0.3) for name, pauli in zip("xyz", (X, Y, Z), strict=True)}
MATRICES |= {"rxx": rotation(np.kron(X, X), 0.3), "rzz": rotation(np.kron(Z, Z), 0.3), "u2": u(np.pi / 2, 0.3, -1.1)}
MATRICES |= dict.fromkeys(("p", "phase", "u1"), turn(0.3 / np.pi)) | dict.fromkeys(("u", "u3", "U"), u(*ANGLES[:3]))
MATRICES |= {f"c{name}": controlled(matrix) for name, matrix in MATRICES.items()}
MATRICES |= {
    "U": np.exp(0.15j) * MATRICES["U"],
    "u2": np.exp(0.4j) * MATRICES["u2"],
    "u3": np.exp(-0.7j) * MATRICES["u3"],
    "cu": controlled(np.exp(0.7j) * u(*ANGLES[:3])),
    "CX": controlled(X),
    "c3sqrtx": controlled(GATES["sx"], 3),
}
MATRICES |= {"ccx": controlled(X, 2), "ccz": controlled(Z, 2), "c3x": controlled(X, 3), "c4x": controlled(X, 4)}
MATRICES |= {"rccx": block_diag(ONE, ONE, Z, Y), "rc3x": block_diag(np.eye(12), 1j * Z, 1j * Y)}


def assert_means(statements, matrix, head=""):
    n = len(matrix).bit_length() - 1
    truth.assert_proportional(operator(rewritten(f"OPENQASM 3; qubit[{n}] q; {head} {statements}"), n), matrix)


@pytest.mark.parametrize("name", STANDARD_GATES)
def test_each_standard_gate_has_its_matrix_also_under_a_control(name):
    angles = ",".join(map(str, ANGLES[: STANDARD_GATES[name].num_angles]))
    for modifier, matrix in ("", MATRICES[name]), ("ctrl @", controlled(MATRICES[name])):
        if n := len(matrix).bit_length() - 1:
            assert_means(f"{modifier} {name}({angles}) {','.join(f'q[{k}]' for k in range(n))};", matrix)


@pytest.mark.parametrize(
    ("statement", "matrix"),
    [
        ("negctrl @ ctrl @ h q[0], q[1], q[2];", block_diag(ONE, H, ONE, ONE)),
        ("ctrl(2) @ rz(pi) q[0], q[1], q[2];", controlled(-1j * Z, 2)),
        ("crx(2*pi) q[0], q[1];", controlled(-ONE)),
        ("ctrl @ inv @ mine(0.3) q[0], q[1];", controlled(np.linalg.inv(np.exp(0.3j) * H @ turn(0.25)))),
        ("pow(3) @ mine(0) q;", np.linalg.matrix_power(H @ turn(0.25), 3)),
        ("pow(1./2) @ inv @ x q;", GATES["sx"]),
        ("inv @ pow(0.5) @ s q;", GATES["tdg"]),
    ],
)
def test_modifiers(statement, matrix):
    assert_means(statement, matrix, "gate mine(a) x { t x; h x; gphase(a); }")


@pytest.mark.parametrize(
    ("statements", "plain"),
    [
        ("const int n = 5 / 2; const float[64] a = pi / n; rz(a / 2) q[n + 1];", "t q[3];"),
        ("h q[1:2]; x q[-1]; t q[{3, 0}]; s q[3:-2:0];", "h q[1]; h q[2]; x q[3]; t q[3]; t q[0]; s q[3]; s q[1];"),
        ("cx q[:1], q[2:];", "cx q[0],q[2]; cx q[1],q[3];"),
        ("let r = q[3] ++ q[0:1]; cx r[0], r[1:2];", "cx q[3],q[0]; cx q[3],q[1];"),
        (
            "for int i in [0:1] { for j in {2, 3} cz q[i], q[j]; }",
            "cz q[0],q[2];cz q[0],q[3];cz q[1],q[2];cz q[1],q[3];",
        ),
        ("gphase(pi); id q[0]; { t q[0]; }", "t q[0];"),
        ("gate rccx a, b, c { h c; } rccx q[0], q[1], q[2];", "h q[2];"),
        ("const int k = 1; gate g a { rz(k*pi/4) a; } for int k in [2:3] { g q[k]; }", "t q[2]; t q[3];"),
        ("int k = 1; { int k = 2; h q[k]; } t q[k];", "h q[2]; t q[1];"),
        ("int k = 1; for int i in [0:1] { h q[k]; int k = 2; }", "h q[1]; h q[1];"),
        ("let r = q[0]; for int i in [1:2] { let r = q[i]; h r; } t r;", "h q[1]; h q[2]; t q[0];"),
    ],
    ids=itertools.count(),
)
def test_version_3_means_what_it_does_written_out(statements, plain):
    assert rewritten(VERSION_3 + statements) == rewritten(VERSION_3 + plain)


def test_physical_qubits_need_no_declaration_and_no_version():
    assert rewritten('include "stdgates.inc"; cx $2, $0;') == 'OPENQASM 3.0;\ninclude "stdgates.inc";\ncx $2,$0;\n'


def test_conditions_and_blocks_are_kept():
    text = "bit b = measure q[0]; bit[2] c; const int k = 1; if (b && !c[k]) cx q[0], q[1]; else { reset q[0:1]; }"
    new = rewritten(f"{VERSION_3}{text} while (c != k) {{ c[0] = measure q[2]; }}")
    assert " ".join(new.splitlines()[5:]) == (
        "measure q[0] -> b[0]; if (b[0] && !c[1]) { cx q[0],q[1]; } else { reset q[0]; reset q[1]; } "
        "while (c != 1) { measure q[2] -> c[0]; }"
    )
    assert rewritten(new) == new
    guarded = rewritten(qasm(2, []) + "creg c[2]; if (c == 2) rz(3*pi/4) q[0]; if(c==1) reset q[1];")
    assert guarded.splitlines()[4:] == ["if(c==2) s q[0];", "if(c==2) t q[0];", "if(c==1) reset q[1];"]


def test_qc_keeps_its_names_and_means_what_the_same_qasm_means():
    text = "#\n.v a b c out\n.i a b\n.o out\n\nBEGIN\nZd a b\tc # note\n tof a,c,out\nY b\nP* a\nT* c\nEND\n"
    same = qasm(4, [("ccz", [0, 1, 2]), ("ccx", [0, 2, 3]), ("y", [1]), ("sdg", [0]), ("tdg", [2])])
    assert rewritten(text, "qc").startswith(".v a b c out\n.i a b\n.o out\n")
    assert_equal_up_to_phase(same, rewritten(rewritten(text, "qc")), 4)


@pytest.mark.parametrize(
    ("lines", "matrix"),
    [
        ("H a b", controlled(H)),
        ("Z a b a", controlled(Z)),
        ("tof a a b", controlled(X)),
        ("S* a b", controlled(GATES["sdg"])),
        ("swap a b c", GATES["cswap"]),
        ("T^3 a\nRz(1pi/2^3) a", turn(7 / 8)),
        ("twice* b a", np.linalg.inv(GATES["cz"] @ np.kron(H, turn(0.5)))),
        ("tof a b c d e", np.kron(controlled(X, 4), ONE)),
        ("Z a b c d", np.kron(controlled(Z, 3), ONE)),
    ],
    ids=itertools.count(),
)
def test_gates_in_qc(lines, matrix):
    n = len(matrix).bit_length() - 1
    text = f".v {' '.join('abcdef'[:n])}\nBEGIN twice(x y)\nT^2 x\nH y\nZ x y\nEND twice\nBEGIN\n{lines}\nEND"
    truth.assert_proportional(operator(rewritten(text), n), matrix)


@pytest.mark.parametrize(
    ("angle", "eighths"), [("5.49779", 7), ("5.4978", 7), ("0.7854", 1), ("-2.3562", 5), ("3.1416", 4), ("11.781", 7)]
)
def test_an_angle_of_five_digits_is_a_multiple_of_pi_over_four(angle, eighths):
    [gate] = read_circuit(qasm(1, [(f"rz({angle})", [0])]), "test").gates
    assert gate.eighths == eighths


def test_an_angle_with_too_few_digits_stays_and_gets_a_warning():
    with pytest.warns(InputWarning, match="too few digits"):
        assert_means("rz(0.785) q;", turn(0.785 / np.pi))


def test_qasm_keeps_its_registers_and_expands_its_own_gates():
    text = 'OPENQASM 2.0; include "qelib1.inc";\ngate both x,y { t x; cx x,y; }\nqreg a[1]; qreg b[2];\n'
    text += "both\ta[0], b[1];h b;"
    lines = rewritten(text).splitlines()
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
        ("rz(pi/4 + pi/2^17)", np.pi / 4 + np.pi / 2**17),
        ("scaled(0.785398)", 785.398),
        ("mine(0.3, pi)", 0.09 + np.pi + 0.1),
    ],
)
@pytest.mark.filterwarnings("ignore:some angles are close")
def test_an_angle_is_read_in_radians(gate, radians):
    text = "OPENQASM 2.0; gate mine(a, lambda) x { rz(a*a + lambda + 0.1) x; } qreg q[1];"
    text += f"gate scaled(a) x {{ rz(1000*a) x; }} {gate} q[0];"
    written = operator(rewritten(text), 1)
    assert np.allclose(written, turn(radians / np.pi), rtol=0, atol=1e-11)


@pytest.mark.parametrize(
    ("version", "library", "declarations", "measurement"),
    [
        (2, "qelib1", "qreg q [ 2 ] ; qreg r[1]; creg c[2]; creg d[1];", "measure {}->{};"),
        (3, "stdgates", "qubit[2] q; qubit r; bit[2] c; bit d;", "{1} = measure {0};"),
    ],
)
def test_measurements_are_kept(version, library, declarations, measurement):
    head = f'OPENQASM {version}.0;\ninclude "{library}.inc";\n'
    first, second = measurement.format("r", "d[0]"), measurement.format("q", "c")
    text = f"{head}{declarations} h r; {first} t q[1]; barrier q, r; {second}"
    assert rewritten(text) == head + (
        "qreg q[2];\nqreg r[1];\ncreg c[2];\ncreg d[1];\nh r[0];\n"
        "measure r[0] -> d[0];\nt q[1];\nbarrier q[0],q[1],r[0];\nmeasure q[0] -> c[0];\nmeasure q[1] -> c[1];\n"
    )


@pytest.mark.parametrize("name", ["tof", "X", "not", "cnot", "Toffoli"])
def test_a_not_gate_in_qc_takes_up_to_two_controls(name):
    text = f".v a b c\nBEGIN\n{name} b\n{name} c a\n{name} a b c\nEND"
    same = qasm(3, [("x", [1]), ("cx", [2, 0]), ("ccx", [0, 1, 2])])
    assert_equal_up_to_phase(same, rewritten(text), 3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (qasm(2, [("t", [2])]), r"line 4.*q\[2\] is outside"),
        (qasm(2, [("t", [-1])]), "outside"),
        (qasm(2, [("h", [0, 1])]), "takes 1 operand"),
        (qasm(2, [("cx", [0, 0])]), "twice"),
        (qasm(2, [("cx", [0])]), "line 4"),
        (qasm(2, [("frob", [0])]), "neither a standard gate nor defined"),
        (qasm(2, [("ryy(1)", [0, 1])]), "Define it with gate"),
        (qasm(2, []) + "t q[0]\nt q[1];", "line 4"),
        (qasm(2, []) + "qreg q[1];", "declared twice"),
        (qasm(2, []) + "creg c[2];\nmeasure q[2] -> c[0];", "line 5.*outside"),
        (qasm(2, []) + "creg c[2];\nmeasure q -> c[0];", "line 5.*into a bit"),
        (qasm(2, []) + "t q", "line 4.*cut short"),
        (qasm(2, []) + "// t q[3]\n/*\n*/\nt q[3];", "line 7"),
        (qasm(2, []) + "gate g a { t a;\ng q[0];", "line 4.*closing brace"),
        (qasm(2, []) + "gate g a { t a; }\ng(0.3) q[0];", "line 5.*no angle"),
        (qasm(2, []) + 'include "mine.inc";', "line 4.*Paste"),
        (qasm(2, [("barrier", [2])]), "outside"),
        *((qasm(1, [(f"rz({angle})", [0])]), "not an angle") for angle in ("x", "1/0", "1e999", "9^9^9", "2 3", "1j")),
        (qasm(10**12, []), "2,048 qubits"),
        (".v a b\nBEGIN\nT c\nEND", "line 3.*not on the .v line"),
        (".v a b c d\nBEGIN\ntof a b c d\nEND", "ancillas"),
        (".v a\nBEGIN\nT a\n", "no END"),
        (".v a b\nBEGIN\nfrob a b\nEND", "line 3.*no gate of .qc"),
        (".v a b\nBEGIN\ntof a b a\nEND", "twice"),
        (".v a\nBEGIN\nT^999999999 a\nEND", "1,000,000 gates"),
        (".v a\nBEGIN f(x)\nZ a x\nEND\nBEGIN\nf a\nEND", "line 6.*twice"),
        (qasm(1, []) + "gate g a { g a; }", "neither a standard gate"),
        (qasm(1, []) + "gate g a {\nh b; }", "line 5.*not one of the gate's qubits"),
        (qasm(1, []) + "opaque g a; g q;", "opaque"),
        (qasm(1, []) + "if (c == 1) x q;", "'c' is not declared"),
        (qasm(1, []) + "}", "closes nothing"),
        (qasm(1, []) + NESTED + "g40 q;", "1,000,000 gates"),
        (VERSION_3 + "qubit[3] r; cx q, r;", "differ in size"),
        (VERSION_3 + "h q[2:1];", "empty"),
        (VERSION_3 + "qubit[0] r; h r[:];", "outside"),
        (qasm(1, []) + "creg c[1]; if (c 2 == 1) x q;", "compares a register"),
        (VERSION_3 + "h q[1./2];", "whole number"),
        (VERSION_3 + "input float a;", "Bind it"),
        (VERSION_3 + "def f() { }", "def is part of OpenQASM 3 that is not supported"),
        (VERSION_3 + "bit c; c = 1;", "classical arithmetic"),
        (VERSION_3 + "pow(0.5) @ h q;", "raised to a fraction"),
        (VERSION_3 + "pow(1e12) @ h q;", "1,000,000 gates"),
        (VERSION_3 + "for i in [0:10**12] { }", "1,000,000 values"),
        (VERSION_3 + "h $99999;", "2,048 qubits"),
        (VERSION_3 + "{" * 5000, "nested"),
        ("H 0\nM 0\n", "neither OpenQASM"),
    ],
    ids=itertools.count(),
)
def test_a_malformed_circuit_is_refused_with_its_line(text, message):
    with pytest.raises(InputError, match=message):
        read_circuit(text, "test")


def test_registers_that_are_named_as_gates_are_renamed():
    text = "qreg x[1]; qreg x_[1]; creg t[1]; U(pi,0,pi) x; CX x,x_; measure x[0] -> t[0]; if(t==1) CX x_,x;"
    new = rewritten(f"OPENQASM 2.0; {text}").splitlines()
    assert new[2:5] == ["qreg x__[1];", "qreg x_[1];", "creg t_[1];"]
    assert new[-3:] == ["cx x__[0],x_[0];", "measure x__[0] -> t_[0];", "if(t_==1) cx x_[0],x__[0];"]
    assert "if (s_[0] == 1) {" in rewritten("qubit h; bit[2] s; if (s[0] == 1) reset h;")


def test_a_condition_on_a_whole_measurement_is_tested_once():
    text = 'OPENQASM 2.0; include "qelib1.inc"; qreg s[2]; creg c[2]; t s[1]; if(c==0) measure s -> c; t s[1];'
    assert truth.optimise(text)[0].splitlines()[4:] == ["t s_[1];", "if(c==0) measure s_ -> c;", "t s_[1];"]
    with pytest.raises(InputError, match="whole register"):
        read_circuit(text.replace("s -> c", "s[0:1] -> c"), "test")
