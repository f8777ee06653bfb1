"""Circuits as OpenQASM text, and a plain simulator of that text, which shares nothing with the product."""

import re
from fractions import Fraction

import numpy as np
import pytest

from vecdec_py.options.rm import rm_command_settings
from vecdec_py.tcount.circuits.files import circuit_lines, read_circuit
from vecdec_py.tcount.circuits.optimiser import optimised
from vecdec_py.tcount.circuits.reports import circuit_report

X, Y, H = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.array([[1, 1], [1, -1]]) / 2**0.5


def turn(half_turns):
    return np.diag([1, np.exp(1j * np.pi * float(half_turns))])


def controlled(matrix, count=1):
    whole = np.eye(len(matrix) << count, dtype=complex)
    whole[-len(matrix) :, -len(matrix) :] = matrix
    return whole


GATES = {"x": X, "y": Y, "h": H, "swap": np.eye(4)[[0, 2, 1, 3]], "sx": H @ turn(0.5) @ H}
GATES |= {"z": turn(1), "s": turn(0.5), "sdg": turn(-0.5), "t": turn(0.25), "tdg": turn(-0.25)}
GATES |= {"rz(3*pi/4)": turn(0.75), "rz(pi/8)": turn(0.125), "rx(pi/4)": H @ turn(0.25) @ H}
GATES |= {f"c{name}": controlled(GATES[name]) for name in ("x", "y", "z", "h", "swap")}
GATES |= {"ccx": controlled(GATES["cx"]), "ccz": controlled(GATES["cz"]), "cu1(pi/2)": controlled(turn(0.5))}


def qasm(n, gates):
    body = "".join(f"{name} {','.join(f'q[{qubit}]' for qubit in qubits)};\n" for name, qubits in gates)
    return f'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[{n}];\n{body}'


def random_gates(names, n, count, rng):
    return [(name, rng.permutation(n)[: len(GATES[name]).bit_length() - 1]) for name in rng.choice(names, count)]


def statements(text):
    """Each one's name and qubits, and the register that it reads or measures into."""
    starts, width = {}, 0
    for line in text.splitlines()[2:]:
        condition, name, operands, result = re.fullmatch(
            r"(?:if\((\w+)==1\) )?(\S+) (.*?)(?: -> (\w+).*)?;", line
        ).groups()
        places = [(register, int(index)) for register, index in re.findall(r"(\w+)\[(\d+)\]", operands)]
        if name == "qreg":
            starts[places[0][0]], width = width, width + places[0][1]
        elif name != "creg":
            yield name, [starts[register] + index for register, index in places], condition or result


def operator(text, n, ancillas=0, outcomes=None):
    """From the first n qubits to all, where each measurement gives its register's outcome. It is not normalised."""
    width = n + ancillas
    tensor = np.eye(2**width, dtype=complex)[:, :: 2**ancillas].reshape([2] * width + [-1])
    for name, qubits, register in statements(text):
        if name == "measure":
            matrix = np.diag([1 - outcomes[register], outcomes[register]])
        elif register and not outcomes[register]:
            continue
        else:
            matrix = GATES[name] if name in GATES else turn(Fraction(name[3:-1].replace("*pi", "")))
        moved = np.moveaxis(tensor, qubits, range(len(qubits)))
        tensor = np.moveaxis((matrix @ moved.reshape(len(matrix), -1)).reshape(moved.shape), range(len(qubits)), qubits)
    return tensor.reshape(2**width, -1)


def assert_proportional(found, wanted):
    assert np.linalg.norm(found) > 1e-6
    assert abs(np.vdot(found, wanted)) == pytest.approx(np.linalg.norm(found) * np.linalg.norm(wanted), rel=1e-10)


def assert_equal_up_to_phase(text, other, n):
    assert_proportional(operator(text, n), operator(other, n))


def written(circuit, format="qasm"):
    return "".join(f"{line}\n" for line in circuit_lines(circuit, format))


def rewritten(text, format="qasm"):
    return written(read_circuit(text, "test"), format)


def optimise(text, **options):
    """The new text and the report."""
    circuit, settings = read_circuit(text, "test"), rm_command_settings({"fcircuit": "-", "effort": 1, **options})
    result = optimised(circuit, settings)
    new, report = written(result.circuit), circuit_report(circuit, result, settings)
    assert len(re.findall(r"\bt(dg)? ", new)) == report["after_t"] <= report["folded_t"] <= report["before_t"]
    assert len(re.findall(r"\bc[xz] ", new)) == report["after_two_qubit"]
    return new, report


def toffoli_ladder(controls, *, clean):
    """A NOT with many controls, on ancillas that start at 0, or in any state. Returns the qubits' number too."""
    steps = [("ccx", [k + 1, controls + k - 1 if k else 0, controls + k]) for k in range(controls - 1)]
    if clean:
        return 2 * controls - 1, steps + steps[-2::-1]
    return 2 * controls - 1, steps[:0:-1] + steps + steps[-2:0:-1] + steps[:-1]


def field_multiplier(modulus):
    """CCZs on 3m qubits, one for each term of the product."""
    m, gates = modulus.bit_length() - 1, []
    for i, j in np.ndindex(m, m):
        product = 1 << i + j
        for degree in range(2 * m, m - 1, -1):
            product ^= (modulus << degree - m) * (product >> degree & 1)
        gates += [("ccz", [i, m + j, 2 * m + k]) for k in range(m) if product >> k & 1]
    return 3 * m, gates
