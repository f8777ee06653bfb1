"""Annealing beside Stim's plain sampling, at rates near 1e-5: `python scripts/rare_agreement.py`."""

import time

import vecdec_py
from vecdec_py.codes.generated import generated_circuit
from vecdec_py.experiments.rare.intervals import binomial_interval

POINTS = [
    ("color_code:memory_xyz", 5, 2, "data", 0.003),
    ("bicycle:72", 6, 1, "data", 0.0034),
    ("surface_code:rotated_memory_z", 5, 5, "circuit", 0.0005),
    ("surface_code:rotated_memory_z", 7, 7, "circuit", 0.0015),
]
BATCH, FAILURES = 2**16, 40

for point in POINTS:
    circuit, start = generated_circuit(*point), time.process_time()
    decoder = vecdec_py.Decoder.from_circuit(circuit, seed=1, threads=1)
    rare = vecdec_py.estimate_failure_rate(decoder, rtol=0.5, method="anneal")
    sampler, shots, failures = circuit.compile_detector_sampler(seed=1), 0, 0
    while failures < FAILURES:
        detectors, observables = sampler.sample(BATCH, separate_observables=True, bit_packed=True)
        predictions = decoder.decode_batch(detectors, bit_packed_shots=True, bit_packed_predictions=True)
        shots, failures = shots + BATCH, failures + int((predictions != observables).any(axis=1).sum())
    print(*point, f"({time.process_time() - start:.0f} CPU seconds)")
    print(f"  annealed {rare.rate:.2e} ({rare.low:.2e} to {rare.high:.2e})")
    print("  sampled  {:.2e} ({:.2e} to {:.2e})".format(failures / shots, *binomial_interval(failures, shots)))
