"""Measure the figures of docs/learning.md. Every model is scored on shots that it was not learned from.

python scripts/learning_table.py                      generated circuits with uneven noise
python scripts/learning_table.py --circuit FILE ...   other circuits, under their own noise
python scripts/learning_table.py --device FOLDER      circuit_noisy.stim, detection_events.b8 and obs_flips_actual.01
"""

import argparse
import re
import time
from pathlib import Path

import numpy as np
import stim
from codes import colour_code, surface_code

from vecdec_py import Decoder, learn_priors

EQUAL_PRIOR = 0.005
FEW_SHOTS = 1000
SPREAD = 0.7
"""The standard deviation of the logarithm of a channel's factor."""


def uneven(circuit: stim.Circuit) -> stim.Circuit:
    """Each channel gets a random factor, which is the same in every round."""
    random, factors, result = np.random.default_rng(1), {}, stim.Circuit()
    for instruction in circuit.flattened():
        if instruction.name not in ("DEPOLARIZE1", "DEPOLARIZE2", "X_ERROR", "Z_ERROR"):
            result.append(instruction)
            continue
        for targets in instruction.target_groups():
            factor = factors.setdefault((instruction.name, *targets), random.lognormal(0, SPREAD))
            result.append(instruction.name, targets, factor * instruction.gate_args_copy()[0])
    return result


def with_equal_priors(dem: stim.DetectorErrorModel) -> stim.DetectorErrorModel:
    return stim.DetectorErrorModel(re.sub(r"error\(.*?\)", f"error({EQUAL_PRIOR})", str(dem.flattened())))


def failures(dem: stim.DetectorErrorModel, shots: np.ndarray, flips: np.ndarray) -> int:
    return int((Decoder.from_detector_error_model(dem).decode_batch(shots) != flips).any(axis=1).sum())


def timed_learning(dem: stim.DetectorErrorModel, shots: np.ndarray) -> tuple[stim.DetectorErrorModel, float]:
    start = time.process_time()
    return learn_priors(dem, shots, threads=1), time.process_time() - start


def measure_circuit(name: str, circuit: stim.Circuit, num_shots: int, num_scored: int) -> None:
    true = circuit.detector_error_model(approximate_disjoint_errors=True)
    shots = circuit.compile_detector_sampler(seed=1).sample(num_shots)
    scored = circuit.compile_detector_sampler(seed=2).sample(num_scored, separate_observables=True)
    from_true, equal = learn_priors(true, shots[:FEW_SHOTS]), with_equal_priors(true)
    from_equal, seconds = timed_learning(equal, shots)
    counts = " | ".join(f"{failures(dem, *scored):,}" for dem in (true, equal, from_equal, from_true))
    print(f"| {name} | {num_scored:,} | {counts} | {seconds:.1f} |", flush=True)


def measure_device(folder: Path) -> None:
    """Learn on the even shots and decode the odd, and the reverse."""
    dem = stim.Circuit.from_file(folder / "circuit_noisy.stim").detector_error_model()
    shots = stim.read_shot_data_file(path=folder / "detection_events.b8", format="b8", num_detectors=dem.num_detectors)
    flips = stim.read_shot_data_file(
        path=folder / "obs_flips_actual.01", format="01", num_observables=dem.num_observables
    )
    print("| Start | Failures before | After | CPU seconds for each half |\n|---|--:|--:|--:|")
    for name, start in ("The circuit's model", dem), ("Equal priors", with_equal_priors(dem)):
        models, seconds = zip(*(timed_learning(start, shots[half::2]) for half in (1, 0)), strict=True)
        after = sum(failures(model, shots[half::2], flips[half::2]) for half, model in enumerate(models))
        print(f"| {name} | {failures(start, shots, flips):,} | {after:,} | {np.mean(seconds):.1f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--device", type=Path)
    parser.add_argument("--circuit", type=Path, nargs="+")
    parser.add_argument("--shots", type=int, default=2**17, help="to learn from")
    parser.add_argument("--scored", type=int, default=50_000, help="further shots to decode")
    arguments = parser.parse_args()
    if arguments.device:
        measure_device(arguments.device)
        return
    circuits = {path.stem: stim.Circuit.from_file(path) for path in arguments.circuit or ()} or {
        "Surface code, d = 5, p = 0.004": uneven(surface_code(5, 0.004)),
        "Colour code, d = 5, p = 0.002": uneven(colour_code(5, 0.002)),
    }
    print(
        "| Circuit | Shots scored | True model | Equal priors | Learned from those | "
        f"Learned from the true model and {FEW_SHOTS:,} shots | CPU seconds |\n|---|--:|--:|--:|--:|--:|--:|"
    )
    for name, circuit in circuits.items():
        measure_circuit(name, circuit, arguments.shots, arguments.scored)


if __name__ == "__main__":
    main()
