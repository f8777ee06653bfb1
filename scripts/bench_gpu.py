"""Time BP+OSD on one core and on the GPU, on shots of some Stim circuits.

    python scripts/bench_gpu.py CIRCUIT.stim FOLDER ... [--shots 100000] [--keys "decoder=bposd"]

Both are timed through `Decoder.decode_batch` on one thread, so transfers count. Building and compiling do not. The CPU
decodes the first of the shots, and the script fails if a prediction differs on any of those.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import stim

from vecdec_py import Decoder
from vecdec_py.options.decoding import DECODING_OPTIONS


def measure(circuit: stim.Circuit, shots: np.ndarray, **options: object) -> tuple[np.ndarray, float]:
    """The predictions, and the shots per second. The warm-up has other shots, since answers are cached."""
    decoder = Decoder.from_circuit(circuit, threads=1, **options)
    warm_up = circuit.compile_detector_sampler(seed=2).sample(len(shots) // 4 + 1, bit_packed=True)
    decoder.decode_batch(warm_up, bit_packed_shots=True)
    start = time.perf_counter()
    predictions = decoder.decode_batch(shots, bit_packed_shots=True)
    return predictions, len(shots) / (time.perf_counter() - start)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("circuits", nargs="+", type=Path, help="files, or folders of .stim files")
    parser.add_argument("--shots", type=int, default=100_000)
    parser.add_argument("--cpu-shots", type=int, default=4000)
    parser.add_argument("--keys", default="decoder=bposd", help="quoted")
    given = parser.parse_args(arguments)
    options = {name: DECODING_OPTIONS[name].parse(text) for name, text in (k.split("=") for k in given.keys.split())}

    print("| Circuit | One core, shots/s | GPU, shots/s | Ratio | Predictions that differ |\n|---|---|---|---|---|")
    all_agree = True
    for path in (
        path for name in given.circuits for path in (sorted(name.glob("*.stim")) if name.is_dir() else [name])
    ):
        circuit = stim.Circuit.from_file(path)
        shots = circuit.compile_detector_sampler(seed=1).sample(given.shots, bit_packed=True)
        wanted, cpu = measure(circuit, shots[: given.cpu_shots], device="cpu", **options)
        found, gpu = measure(circuit, shots, device="cuda", **options)
        differing = np.count_nonzero((found[: len(wanted)] != wanted).any(axis=1))
        all_agree &= differing == 0
        print(
            f"| {path.stem} | {cpu:,.0f} | {gpu:,.0f} | {gpu / cpu:.0f} | {differing} of {len(wanted):,} |", flush=True
        )
    if not all_agree:
        raise SystemExit("The devices disagree.")


if __name__ == "__main__":
    main()
