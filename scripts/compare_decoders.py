"""Print the table in docs/decoders.md: every decoder on the same shots of some Stim circuits, on one thread.

    python scripts/compare_decoders.py CIRCUIT.stim ... [--shots 20000]

A cell holds the failures, which include invalid shots, and the CPU time per shot. The shots take the same stages as in
`decode_batch`, after a warm-up on other shots.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import stim

from vecdec_py.decoding.batch import SOLVED, Batch, Needs
from vecdec_py.decoding.pipeline import pipeline_of
from vecdec_py.decoding.planning import plan_of
from vecdec_py.decoding.solver import Solver
from vecdec_py.formats.dem import dem_from_circuit, table_from_dem
from vecdec_py.kernels.arrays import Words, pack_words
from vecdec_py.model.tables import ErrorModel
from vecdec_py.options.decoding import DECODING_OPTIONS, decoder_settings

ROWS = (
    "decoder=ris",
    "decoder=ris effort=fast",
    "decoder=multipass",
    "decoder=multipass passes=1",
    "decoder=multipass inner=astar",
    "decoder=bposd",
    "decoder=bposd effort=fast",
    "decoder=bp",
    "decoder=bp schedule=relay",
    "decoder=astar",
)
BATCH = 1024
WARM_UP_SHOTS, WARM_UP_SHARE = 1024, 1 / 8
"""The engine is built at the first shot that the stages before it leave open."""


def measure(model: ErrorModel, keys: str, syndromes: Words, flips: Words, seconds: float) -> str:
    given = {name: DECODING_OPTIONS[name].parse(value) for name, value in (key.split("=") for key in keys.split())}
    solver = pipeline_of(plan_of(model, decoder_settings(given)))
    cell(solver, syndromes[:WARM_UP_SHOTS], flips[:WARM_UP_SHOTS], WARM_UP_SHARE * seconds)
    return cell(solver, syndromes[WARM_UP_SHOTS:], flips[WARM_UP_SHOTS:], seconds)


def cell(solver: Solver, syndromes: Words, flips: Words, seconds: float) -> str:
    done = failures = merely_bound = 0
    size, start = 32, time.process_time()
    while done < len(syndromes) and time.process_time() - start < seconds:
        solutions = solver.solve(Batch(syndromes[done : done + size], needs=Needs.FLIPS))
        is_wrong = (solutions.flips != flips[done : done + size]).any(axis=1)
        failures += np.count_nonzero(is_wrong | (solutions.statuses != SOLVED))
        merely_bound += np.count_nonzero(np.array(solver.origin_names)[solutions.origins] == "bound")
        done += len(is_wrong)
        size = int(np.clip(done / (time.process_time() - start + 1e-9), 32, BATCH))
    microseconds = float(f"{(time.process_time() - start) / done * 1e6:.2g}")
    count = f"{failures:,}" if done == len(syndromes) else f"{failures:,} of {done:,}"
    bound = f" (bound: {merely_bound})" if "bound" in solver.origin_names else ""
    return f"{count}, {microseconds:,g} µs{bound}"


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("circuits", nargs="+", type=Path)
    parser.add_argument("--shots", type=int, default=20_000)
    parser.add_argument("--seconds", type=float, default=20, help="a cell stops early after this long")
    parser.add_argument("--rows", nargs="+", default=ROWS, help="the keys of each row, quoted")
    options = parser.parse_args(arguments)

    columns = []
    for path in options.circuits:
        circuit = stim.Circuit.from_file(path)
        model = ErrorModel.from_table(table_from_dem(dem_from_circuit(circuit)))
        sampler = circuit.compile_detector_sampler(seed=1)
        events, flips = sampler.sample(WARM_UP_SHOTS + options.shots, separate_observables=True)
        columns.append(
            (model, pack_words(events) ^ model.assumed_syndrome, pack_words(flips) ^ model.assumed_observables)
        )
    print(f"| Keys | {' | '.join(path.stem for path in options.circuits)} |\n|---{'|---' * len(columns)}|")
    for keys in options.rows:
        cells = (measure(model, keys, syndromes, flips, options.seconds) for model, syndromes, flips in columns)
        print(f"| `{keys}` | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
