"""Race the default decoder against PyMatching, in building and in decoding: `matching_speed.py [FILE ...]`.

Files are Stim circuits or models. Both decoders take turns on the same fresh batches, on one thread, for two seconds.
Building includes a first shot, and its memory is the most that NumPy held.
"""

import sys
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pymatching
import stim
from codes import memory_circuit, surface_code, toric_code

from vecdec_py import Decoder

SECONDS, TURN_SECONDS, LARGEST_BATCH = 2, 0.5, 4096
MODELS = {
    "Surface code, d = 5, p = 0.001": partial(surface_code, 5, 0.001),
    "Surface code, d = 11, p = 0.001": partial(surface_code, 11, 0.001),
    "Surface code, d = 21, p = 0.001": partial(surface_code, 21, 0.001),
    "Surface code, d = 35, p = 0.001": partial(surface_code, 35, 0.001),
    "Surface code, d = 7, 50 rounds, p = 0.001": partial(surface_code, 7, 0.001, 50),
    "Surface code, d = 7, 500 rounds, p = 0.001": partial(surface_code, 7, 0.001, 500),
    "Surface code, d = 7, 5,000 rounds, p = 0.001": partial(surface_code, 7, 0.001, 5000),
    "Toric code, size 16, 16 rounds, p = 0.01": partial(toric_code, 16, 0.01, 16),
    "Surface code, d = 11, p = 0.007": partial(surface_code, 11, 0.007),
    "Repetition code, d = 29, 100 rounds, p = 0.03": partial(memory_circuit, 29, 0.03, 100, "repetition_code:memory"),
    "Toric code, size 32, p = 0.08": partial(toric_code, 32, 0.08),
}


def timed(call, *arguments, **keywords):
    start = time.process_time()
    return call(*arguments, **keywords), time.process_time() - start


def built(dem: stim.DetectorErrorModel, shot: np.ndarray) -> Decoder:
    decoder = Decoder.from_detector_error_model(dem, threads=1)
    decoder.decode_batch(shot)
    return decoder


def measure(name: str, source: stim.Circuit | stim.DetectorErrorModel) -> None:
    dem = graph_like = source
    if isinstance(source, stim.Circuit):
        dem, graph_like = (
            source.detector_error_model(decompose_errors=each, approximate_disjoint_errors=True) for each in (0, 1)
        )
    sampler = dem.compile_sampler()
    shot = sampler.sample(1)[0]
    tracemalloc.start()
    built(dem, shot)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    decoder, build_seconds = timed(built, dem, shot)
    plain, correlated = (
        pymatching.Matching.from_detector_error_model(graph_like, enable_correlations=each) for each in (False, True)
    )
    calls = decoder.decode_batch, plain.decode_batch, partial(correlated.decode_batch, enable_correlations=True)
    seconds, failures, count, size = np.zeros(3), np.zeros(3, int), -64, 64  # the first batch only warms up
    while seconds.max() < SECONDS:
        shots, flips, _ = sampler.sample(size, bit_packed=True)
        answers, times = zip(
            *(timed(call, shots, bit_packed_shots=True, bit_packed_predictions=True) for call in calls), strict=True
        )
        if count >= 0:
            seconds, failures = seconds + times, failures + [(each != flips).any(axis=1).sum() for each in answers]
        count, size = count + size, int(np.clip(TURN_SECONDS * size / max(times), 64, LARGEST_BATCH))
    cells = f"{dem.num_errors:,}", f"{build_seconds * 1e3:,.0f}", f"{peak / 1e6:,.0f}", f"{count:,}"
    races = (
        " : ".join(f"{each:,}" for each in failures),
        " : ".join(f"{float(f'{each:.2g}'):,g}" for each in seconds / count * 1e6),
    )
    print(f"| {name} | {' | '.join((*cells, *races))} |", flush=True)


if __name__ == "__main__":
    print(
        "| Model | Mechanisms | Build, ms | Build, MB | Shots | Failures | µs a shot |\n|---|--:|--:|--:|--:|--:|--:|"
    )
    files = {
        path: partial((stim.DetectorErrorModel if Path(path).suffix == ".dem" else stim.Circuit).from_file, path)
        for path in sys.argv[1:]
    }
    for name, make in (files or MODELS).items():
        measure(name, make())
