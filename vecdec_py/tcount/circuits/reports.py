"""What is told of an optimised circuit."""

from typing import Any

from vecdec_py.options.rm import CircuitSettings
from vecdec_py.tcount.circuits import simulation
from vecdec_py.tcount.circuits.circuit import Circuit, Correction
from vecdec_py.tcount.circuits.gates import other_rotation_count, t_count, t_depth, two_qubit_count
from vecdec_py.tcount.circuits.optimiser import Optimised

_SIMULATIONS = {
    f"{simulation.FULL} simulation": "; simulated on a random state of all qubits",
    f"{simulation.SPARSE} simulation": "; simulated on a random sum of a few basis states",
}


def circuit_report(before: Circuit, result: Optimised, settings: CircuitSettings) -> dict[str, Any]:
    old, new = before.gates, result.circuit.gates
    corrections = [step for step in result.circuit.steps if isinstance(step, Correction)]
    simulations = [f"{result.simulation} simulation"] * (result.simulation != simulation.NONE)
    return {
        "decoder": settings["strategy"],
        "effort": settings["effort_level"],
        "seed": settings["seed"],
        "n": before.num_qubits,
        "before_t": t_count(old),
        "folded_t": result.folded_t,
        "after_t": t_count(new),
        "before_gates": len(old),
        "after_gates": len(new),
        "before_two_qubit": two_qubit_count(old),
        "after_two_qubit": two_qubit_count(new),
        "correction_two_qubit": sum(two_qubit_count(correction.gates) for correction in corrections),
        "before_depth": t_depth(old),
        "after_depth": t_depth(new),
        "ancillas": len(corrections),
        "other_rotations": other_rotation_count(new),
        "checks": ["exact", *simulations, "proof"],
    }


def circuit_summary(report: dict[str, Any]) -> list[str]:
    corrections = " ({correction_two_qubit} in corrections)" * (report["ancillas"] > 0)
    lines = [
        "circuit: n={n}, T-count {before_t} -> {after_t} ({folded_t} by folding alone), "
        "gates {before_gates} -> {after_gates}",
        "costs: two-qubit gates {before_two_qubit} -> {after_two_qubit}" + corrections + ", "
        "T-depth {before_depth} -> {after_depth}, ancillas {ancillas}, other rotations {other_rotations}",
        "checks: proved equal to the input" + "".join(_SIMULATIONS.get(check, "") for check in report["checks"]),
    ]
    return [line.format(**report) for line in lines]
