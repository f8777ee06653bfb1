"""Measure what surrounds the engine: threads, the command, start-up, loading and memory.

python scripts/wrapper_cost.py [threads command start load memory] [--circuit FILE] [--effort fast]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import stim
from codes import surface_code

from vecdec_py import Decoder

COMMAND = [sys.executable, "-m", "vecdec_py"]
# A child inherits its parent's peak memory, so a small process stands between.
METER = [
    sys.executable,
    "-c",
    "import resource, subprocess, sys, time; start = time.perf_counter(); subprocess.run(sys.argv[1:], check=True); "
    "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, sep='\\n')",
]


def sample(circuit: stim.Circuit, count: int) -> np.ndarray:
    return circuit.compile_detector_sampler(seed=1).sample(count, bit_packed=True)


def seconds(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def library_time(circuit: stim.Circuit, shots: np.ndarray, threads: int, effort: str) -> float:
    decoder = Decoder.from_circuit(circuit, threads=threads, effort=effort)
    decoder.decode_batch(shots[:1000], bit_packed_shots=True)
    return seconds(lambda: decoder.decode_batch(shots[1000:], bit_packed_shots=True)) / (len(shots) - 1000)


def run_command(*arguments: str, stdin: object = None) -> tuple[float, float, str]:
    """Seconds, peak megabytes and stdout."""
    done = subprocess.run([*METER, *COMMAND, *arguments], stdin=stdin, stdout=subprocess.PIPE, text=True, check=True)
    *output, elapsed, kilobytes = done.stdout.splitlines()
    return float(elapsed), int(kilobytes) / 1024, "\n".join(output)


def threads(circuit: stim.Circuit, effort: str) -> None:
    shots = sample(circuit, 60_000)
    one, two = (min(library_time(circuit, shots, count, effort) for _ in range(2)) for count in (1, 2))
    print(f"library: {one * 1e6:.2f} us a shot on one thread, {two * 1e6:.2f} on two ({one / two:.2f}x)")


def command(circuit: stim.Circuit, effort: str) -> None:
    circuit.to_file("circuit.stim")
    circuit.detector_error_model().to_file("model.dem")
    shots = sample(circuit, 100_000)
    for count in 1, 2:
        keys = "debug=0", "report=json", f"ntot={len(shots)}", "nvec=16", f"threads={count}", f"effort={effort}"
        times: dict[str, list[float]] = {"library": [], "fdem=model.dem": [], "fcircuit=circuit.stim": []}
        for _ in range(5):  # in turn, so that a slow spell of the machine falls on all of them
            times["library"].append(library_time(circuit, shots, count, effort))
            for source in list(times)[1:]:
                times[source].append(json.loads(run_command(*keys, source)[2])["seconds"] / len(shots))
        for source, own in times.items():
            print(
                f"threads={count} {source}: {min(own) * 1e6:.2f} to {max(own) * 1e6:.2f} us a shot, "
                f"at best {min(own) / min(times['library']):.2f} times the library's"
            )


def start(circuit: stim.Circuit, effort: str) -> None:
    surface_code(3, 0.005).detector_error_model().to_file("small.dem")
    for arguments in ["--help"], ["fdem=small.dem", "ntot=1000"]:
        print(f"vecdec {' '.join(arguments)}: {min(run_command(*arguments)[0] for _ in range(3)):.2f} s")
    circuit.to_file("circuit.stim")
    elapsed, megabytes, _ = run_command("fcircuit=circuit.stim", "ntot=16")
    print(f"vecdec fcircuit=circuit.stim ntot=16: {elapsed:.2f} s, {megabytes:.0f} MB")


def load(circuit: stim.Circuit, effort: str) -> None:
    dem = surface_code(36, 0.001).detector_error_model(flatten_loops=True)
    dem.to_file("large.dem")
    elapsed, megabytes, _ = run_command("fdem=large.dem", "ntot=0", "threads=1")
    print(f"loading {dem.num_errors:,} mechanisms: {elapsed:.1f} s, {megabytes:.0f} MB")


def memory(circuit: stim.Circuit, effort: str) -> None:
    surface_code(3, 0.005).to_file("small.stim")
    surface_code(3, 0.005).compile_detector_sampler().sample_write(
        10**6, filepath="million.01", append_observables=True
    )
    for count in 10**6, 10**7:
        with subprocess.Popen(["cat", *["million.01"] * (count // 10**6)], stdout=subprocess.PIPE) as source:
            elapsed, megabytes, _ = run_command("fcircuit=small.stim", "fdet=-", "appended=1", stdin=source.stdout)
        print(f"{count:,} shots through a pipe: {megabytes:.0f} MB, {elapsed:.1f} s")


def main() -> None:
    parts = {part.__name__: part for part in (threads, command, start, load, memory)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--circuit", type=Path, help="for threads, command and start; default: a d=7 surface code")
    parser.add_argument("--effort", default="balanced", help="for threads and command")
    arguments = parser.parse_args()
    circuit = stim.Circuit.from_file(arguments.circuit) if arguments.circuit else surface_code(7, 0.005)
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for name in arguments.parts:
            parts[name](circuit, arguments.effort)


if __name__ == "__main__":
    main()
