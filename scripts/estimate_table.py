"""Time `vecdec estimate` beside Stim's search_for_undetectable_logical_errors, on one thread each.

    python scripts/estimate_table.py [--seconds 20] CIRCUIT.stim ...

Both start from the circuit, in a process that has loaded its code. `estimate` is timed for one round of steps.
Stim's search is exhaustive within its limits, so it is timed at each of a few, until one takes too long.
"""

import argparse
import multiprocessing
import time
from pathlib import Path

import stim

from vecdec_py.experiments.estimate import Estimation
from vecdec_py.options.estimate import estimate_settings

STEPS = 128
STIM_LIMITS = (2, 4, 6)
"""Each bounds both the detectors of a mechanism and the detection events along the way."""


def estimate(name: str) -> tuple[int | None, float]:
    start = time.perf_counter()
    work = Estimation(estimate_settings({"fcircuit": name, "seed": 1, "threads": 1}), [])
    for _ in work.search.rounds(STEPS):
        pass
    return work.summary().distance, time.perf_counter() - start


def stim_search(name: str, limit: int) -> tuple[int | None, float]:
    start = time.perf_counter()
    try:
        errors = stim.Circuit.from_file(name).search_for_undetectable_logical_errors(
            dont_explore_detection_event_sets_with_size_above=limit,
            dont_explore_edges_with_degree_above=limit,
            dont_explore_edges_increasing_symptom_degree=False,
            canonicalize_circuit_errors=True,
        )
    except ValueError:
        return None, time.perf_counter() - start
    return len(errors), time.perf_counter() - start


def cell(distance: int | None, seconds: float) -> str:
    return f"{distance or 'none'} in {seconds:.2f} s"


def stim_cells(name: str, most_seconds: float) -> list[str]:
    cells = []
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        pool.apply(cell, (None, 0))  # waits for the worker to start
        for limit in STIM_LIMITS:
            try:
                cells.append(cell(*pool.apply_async(stim_search, (name, limit)).get(most_seconds)))
            except multiprocessing.TimeoutError:
                return [*cells, f"over {most_seconds:g} s", *[""] * (len(STIM_LIMITS) - len(cells) - 1)]
    return cells


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("circuits", nargs="+")
    parser.add_argument("--seconds", type=float, default=20, help="the most that one of Stim's searches may take")
    arguments = parser.parse_args()
    estimate(arguments.circuits[0])  # loads the kernels
    print(f"| Circuit | estimate steps={STEPS} | " + " | ".join(f"Stim, limit {n}" for n in STIM_LIMITS) + " |")
    print("|---" * (2 + len(STIM_LIMITS)) + "|")
    for name in arguments.circuits:
        label = Path(name).parent.name if Path(name).stem == "circuit" else Path(name).stem
        print(f"| {' | '.join([label, cell(*estimate(name)), *stim_cells(name, arguments.seconds)])} |", flush=True)


if __name__ == "__main__":
    main()
