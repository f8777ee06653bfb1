"""Qiskit must read what we write as the operation that it reads in our input."""

import numpy as np
import pytest
from circuit_truth import assert_proportional, rewritten
from qiskit import qasm2, qasm3
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator

from vecdec_py.tcount.circuits.library import STANDARD_GATES

HEAD = 'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[4] q;\n'
# Under a control, Qiskit gives U, u2 and u3 other phases than the specification does.
MODIFIED = ["x", "y", "z", "h", "s", "sdg", "t", "tdg", "sx", "rx", "ry", "rz", "p", "cx", "cp", "crz", "swap", "cu"]

# Qiskit's importer calls parts of Qiskit that are on their way out.
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::PendingDeprecationWarning")


def loaded(text):
    if text.startswith("OPENQASM 3"):
        return qasm3.loads(text)
    return qasm2.loads(text, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)


def assert_agrees(text):
    assert_proportional(Operator(loaded(rewritten(text))).data, Operator(loaded(text)).data)


@pytest.mark.parametrize("format", [qasm2, qasm3], ids=["2", "3"])
def test_random_circuits_that_qiskit_writes(format):
    for seed in range(5):
        assert_agrees(format.dumps(random_circuit(4, 4, seed=seed)))


def test_random_modifiers():
    rng = np.random.default_rng(0)
    for name in MODIFIED * 2:
        gate = STANDARD_GATES[name]
        modifiers = rng.choice(["ctrl", "negctrl", "inv", "pow(2)", "pow(-1)"], 2)
        qubits = rng.permutation(4)[: gate.num_qubits + sum("ctrl" in modifier for modifier in modifiers)]
        angles = f"({', '.join(map(str, rng.uniform(-7, 7, gate.num_angles)))})" * bool(gate.num_angles)
        assert_agrees(f"{HEAD}{' @ '.join([*modifiers, name])}{angles} {', '.join(f'q[{k}]' for k in qubits)};")


@pytest.mark.parametrize(
    "text",
    [
        HEAD + "h q; rz(3 / 2) q[7 / 2]; rx(1 / 4 * pi + 1.0 / 4) q[-2];",
        HEAD + "let r = q[{3, 0}] ++ q[1:2]; h r[0:1]; cx r[0:1], r[2:3]; t q[0:2:3]; cy q[0], q[1:3];",
        HEAD + "gate g(a) x, y { rx(a / 2) x; gphase(a); cx x, y; } ctrl @ inv @ g(1) q[2], q[0], q[1];",
        HEAD + "pow(0.5) @ x q[0]; ctrl @ pow(0.25) @ z q[0], q[1]; pow(1.5) @ y q[1];",
        'OPENQASM 2.0; include "qelib1.inc"; qreg q[2]; rx(-2^2/3 + 2^3^.5) q; cu3(1/2, ln(2), -3) q[1], q[0];',
    ],
    ids=range(5),
)
def test_expressions_slices_and_definitions(text):
    assert_agrees(text)


@pytest.mark.parametrize(
    "text",
    [
        HEAD + "bit[1] c; h q[0]; delay[100ns] q[0]; barrier q; c[0] = measure q[0]; reset q[1]; delay[8dt] q[2];",
        'OPENQASM 2.0; include "qelib1.inc"; opaque delay(t) a; qreg q[2]; x q[0]; delay(160) q; barrier q; u0(2) q;',
    ],
    ids=["3", "2"],
)
def test_timing_and_measurements(text):
    def instructions(circuit):
        return [(each.name, each.params, [circuit.find_bit(q).index for q in each.qubits]) for each in circuit.data]

    assert instructions(loaded(rewritten(text))) == instructions(loaded(text))
