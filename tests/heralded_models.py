"""Circuits with erasures, and the conditional models that say the same."""

from collections import Counter

import numpy as np
import stim


def erased(task, distance, rounds, p, erasure, channel="HERALDED_ERASE"):
    """A memory whose qubits may be erased after each CNOT. Heralds are the detectors without coordinates."""
    memory = stim.Circuit.generated(task, distance=distance, rounds=rounds, after_clifford_depolarization=p)
    circuit, records = stim.Circuit(), []
    for gate in memory.flattened():
        targets, count = gate.targets_copy(), circuit.num_measurements
        if gate.name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
            targets = [stim.target_rec(records[target.value] - count) for target in targets]
        circuit.append(gate.name, targets, gate.gate_args_copy())
        records += range(count, circuit.num_measurements)
        if gate.name == "CX":
            circuit.append(channel, targets, erasure)
            circuit += stim.Circuit("\n".join(f"DETECTOR rec[{back}]" for back in range(-len(targets), 0)))
    return circuit


def model_of(circuit):
    return circuit.detector_error_model(approximate_disjoint_errors=True)


def heralds_of(circuit):
    return np.array([not place for place in circuit.get_detector_coordinates().values()])


def conditional(circuit):
    """Each case has probability 1/2 given its herald, and no line says how often that fires."""
    is_herald, dem = heralds_of(circuit), stim.DetectorErrorModel()
    for line in model_of(circuit):
        targets = line.targets_copy()
        if line.type != "error" or not any(t.is_relative_detector_id() and is_herald[t.val] for t in targets):
            dem.append(line)
        elif len(targets) > 1:
            dem.append("error", 0.5, targets)
    return dem


def leaking(task, distance, rounds, p, missed=0, last=0):
    """A conditional model, and its heralds. A measured qubit may leak at any CNOT of its round, and stays random.

    It may also leak in `last` more ways, which its herald shows but which come too late to have an effect.
    """
    noise = dict.fromkeys(["after_clifford_depolarization", "before_measure_flip_probability"], p)
    memory = stim.Circuit.generated(task, distance=distance, rounds=rounds, **noise).flattened()
    measured = [target.value for target in next(gate for gate in memory if gate.name == "MR").targets_copy()]
    marked, gates, turn = stim.Circuit(), Counter(), 0
    for gate in memory.without_noise():
        marked.append(gate)
        turn += gate.name == "MR"
        for qubit in (target.value for target in gate.targets_copy() if gate.name == "CX" and target.value in measured):
            gates[herald := memory.num_detectors + turn * len(measured) + measured.index(qubit)] += 1
            marked += stim.Circuit("\n".join(f"{pauli}_ERROR[{herald} {gates[herald]}](0.1) {qubit}" for pauli in "XZ"))
    lines = [f"error({missed}) D{herald}" for herald in gates]
    for line in (line for line in marked.detector_error_model() if line.type == "error"):
        herald, time = map(int, line.tag.split())
        lines.append(f"error({time / (gates[herald] + last) / 2}) D{herald} {' '.join(map(str, line.targets_copy()))}")
    dem = memory.detector_error_model() + stim.DetectorErrorModel("\n".join(lines))
    return dem, np.arange(dem.num_detectors) >= memory.num_detectors


def shots_of(circuit, count):
    return circuit.compile_detector_sampler(seed=1).sample(count, separate_observables=True)
