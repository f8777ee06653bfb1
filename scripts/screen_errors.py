"""Count the screen's wrong answers at several thresholds: `screen_errors.py [SHOTS [FILE.stim ...]]`.

An answer is *added* if the search alone would have been right. The default threshold is marked with a star.
"""

import sys

import numpy as np
import stim
from codes import surface_code

from vecdec_py import Decoder
from vecdec_py.decoding.stages.matching.screen import UNSETTLED

BATCH = 2**15


def measure(name: str, circuit: stim.Circuit, num_shots: int) -> None:
    decoder, sampler = Decoder.from_circuit(circuit), circuit.compile_detector_sampler()
    predictor = decoder._predictor
    if (screen := getattr(predictor, "screen", None)) is None:
        print(f"{name}: no screen")
        return
    thresholds = sorted([6, 8, 10, 12, 14, screen.needed_nats])
    counts, failures = np.zeros((len(thresholds), 3), np.int64), 0
    for start in range(0, num_shots, BATCH):
        shots, flips = sampler.sample(min(BATCH, num_shots - start), separate_observables=True, bit_packed=True)
        failures += np.count_nonzero(decoder.decode_batch(shots, bit_packed_shots=True) != flips)
        batch = predictor.batch(shots)
        for row, threshold in zip(counts, thresholds, strict=True):
            verdicts = screen.verdicts(batch.syndromes, threshold)
            wrong = np.flatnonzero(verdicts ^ flips[:, 0] == 1)
            searched = predictor.predictions(predictor.algorithm.solve(batch.take(wrong)))
            row += np.count_nonzero(verdicts != UNSETTLED), len(wrong), np.count_nonzero(searched == flips[wrong])
    print(f"{name}: the decoder fails on {failures:,} of {num_shots:,} shots")
    for threshold, (settled, wrong, added) in zip(thresholds, counts.tolist(), strict=True):
        mark = "*" if threshold == screen.needed_nats else " "
        print(f"  {threshold:4.1f}{mark} nats: {settled / num_shots:6.1%} settled, {wrong} wrong, {added} added")


if __name__ == "__main__":
    circuits = {path: stim.Circuit.from_file(path) for path in sys.argv[2:]}
    usual = {f"d={d} p={p}": surface_code(d, p) for d, p in ((5, 0.001), (5, 0.003), (7, 0.002))}
    for name, circuit in (circuits or usual).items():
        measure(name, circuit, int(sys.argv[1]) if sys.argv[1:] else 5_000_000)
