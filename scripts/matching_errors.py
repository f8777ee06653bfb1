"""Count the failures that the matching stage adds and removes: `matching_errors.py [SECONDS [FILE.stim ...]]`.

The decoder is set beside its own search alone, on the same fresh shots, for so many seconds a model.
"""

import sys
import time

import numpy as np
import stim
from codes import memory_circuit, surface_code, toric_code

from vecdec_py import Decoder
from vecdec_py.decoding.batch import Batch, Needs
from vecdec_py.decoding.planning import solver_for
from vecdec_py.kernels.arrays import words_from_bytes

BATCH = 2**11


def measure(name: str, dem: stim.DetectorErrorModel, seconds: float) -> None:
    predictor, sampler = Decoder.from_detector_error_model(dem)._predictor, dem.compile_sampler()
    if "matching" not in predictor.plan.names:
        print(f"| {name} | {predictor.plan.stages[0]} |")
        return
    search, counts, end = solver_for(predictor.model, predictor.settings), np.zeros(5, int), time.monotonic() + seconds
    while time.monotonic() < end:
        shots, flips = map(words_from_bytes, sampler.sample(BATCH, bit_packed=True)[:2])
        batch = Batch(shots, None, Needs.FLIPS)
        ours, alone = ((solver.solve(batch).flips != flips).any(axis=1) for solver in (predictor.pipeline, search))
        unsettled = len(predictor.pipeline.matcher.settle(shots).unsettled)
        counts += BATCH, unsettled, alone.sum(), (ours & ~alone).sum(), (alone & ~ours).sum()
    total, unsettled, failures, added, removed = counts.tolist()
    print(f"| {name} | {total:,} | {1 - unsettled / total:.1%} | {failures:,} | {added} | {removed} |", flush=True)


if __name__ == "__main__":
    circuits = {path: stim.Circuit.from_file(path) for path in sys.argv[2:]} or {
        "Surface code, d = 5, p = 0.001": surface_code(5, 0.001),
        "Surface code, d = 7, p = 0.003": surface_code(7, 0.003),
        "Surface code, d = 9, p = 0.006": surface_code(9, 0.006),
        "Surface code, d = 5, 50 rounds, p = 0.002": surface_code(5, 0.002, 50),
        "Repetition code, d = 9, 30 rounds, p = 0.03": memory_circuit(9, 0.03, 30, "repetition_code:memory"),
    }
    models = {name: each.detector_error_model(approximate_disjoint_errors=True) for name, each in circuits.items()}
    models |= {} if sys.argv[2:] else {"Toric code, size 16, p = 0.07": toric_code(16, 0.07)}
    print("| Model | Shots | Settled whole | The search's failures | Added | Removed |\n|---|--:|--:|--:|--:|--:|")
    for name, dem in models.items():
        measure(name, dem, float(sys.argv[1]) if sys.argv[1:] else 60)
