"""Retune the numbers of the default effort, on fresh samples of several families of codes.

    python scripts/tune.py                               measure the numbers as they are
    python scripts/tune.py doubt_per_vote handicap       try to improve these fields of `Effort`
    python scripts/tune.py all                           try every one, which takes about half an hour

Each field is made larger or smaller for as long as the score improves. The result is then measured on a second sample,
since a search flatters the sample that it ran on. Copy what holds up into `decoders/ris/effort.py`.
"""

import argparse
import math
import statistics
import time
from typing import NamedTuple

import numpy as np
import stim
from chains import flipped_by, light_words, matrices_of, planted_chains
from codes import bicycle_code, colour_code, memory_circuit, surface_code

from vecdec_py.decoding.batch import Batch
from vecdec_py.decoding.engines.information_sets.effort import Effort, effort_of
from vecdec_py.decoding.engines.information_sets.solver import GuidedSolver
from vecdec_py.formats.dem import table_from_dem
from vecdec_py.kernels.arrays import Bools, Floats, Words, pack_words
from vecdec_py.model.structure.bases import infer_bases
from vecdec_py.model.tables import ErrorModel
from vecdec_py.options.decoding import decoder_settings

CIRCUITS = {
    "surface, d = 9, p = 0.001": (lambda: surface_code(9, 0.001), 20_000),
    "surface, d = 7, p = 0.005": (lambda: surface_code(7, 0.005), 30_000),
    "unrotated surface, d = 5, p = 0.0001": (
        lambda: memory_circuit(5, 0.0001, task="surface_code:unrotated_memory_x"),
        50_000,
    ),
    "colour, d = 9, p = 0.0005": (lambda: colour_code(9, 0.0005), 10_000),
    "colour, d = 5, p = 0.003": (lambda: colour_code(5, 0.003), 30_000),
    "bicycle, 72 qubits, p = 0.001": (lambda: bicycle_code(72, 0.001, 6), 10_000),
    "bicycle, 90 qubits, p = 0.001": (lambda: bicycle_code(90, 0.001, 6), 10_000),
    "bicycle, 72 qubits, p = 0.004": (lambda: bicycle_code(72, 0.004, 3), 10_000),
    "repetition, d = 11, p = 0.02": (lambda: memory_circuit(11, 0.02, task="repetition_code:memory"), 50_000),
}
"""Each with its number of sampled shots."""
CHAINS = 2_000
MISS = 5.0
"""A wrong answer to a chain is a miss if it is this many nats heavier than the chain."""
FIXED = {"most_steps", "search_depth", "capacity", "patience", "exact_gap", "exact_states", "least_votes"}
FACTOR = 1.25
FAILURE_PRICE, MISS_PRICE = 10, 0.2
"""One per cent more failures must save ten per cent of the time, and twice the misses about a seventh of it."""
NOISE = 0.03
"""A smaller gain in the score is not believed."""


class Shots(NamedTuple):
    syndromes: Words
    flips: Words


class Sample(NamedTuple):
    model: ErrorModel
    sampled: Shots
    chains: Shots
    chain_weights: Floats


class Outcome(NamedTuple):
    microseconds: float
    failures: int
    misses: int


def sample_of(circuit: stim.Circuit, shots: int, chains: int, seed: int) -> Sample:
    dem = circuit.detector_error_model(flatten_loops=True).flattened()
    detectors, observables, priors = matrices_of(dem)
    errors = planted_chains(light_words(dem, seed), detectors, chains, np.random.default_rng(seed))
    fired, flips = circuit.compile_detector_sampler(seed=seed).sample(shots, separate_observables=True)
    return Sample(
        model=ErrorModel.from_table(table_from_dem(dem)),
        sampled=Shots(pack_words(fired), pack_words(flips)),
        chains=Shots(pack_words(flipped_by(errors, detectors)), pack_words(flipped_by(errors, observables))),
        chain_weights=errors @ np.log((1 - priors) / priors),
    )


def outcome_of(sample: Sample, effort: Effort) -> Outcome:
    """The engine runs bare, so that no cache, trellis or window hides what a number does."""
    solver = GuidedSolver(sample.model, infer_bases(sample.model), effort, seed=0, by_sums=True)

    def solve(shots: Shots) -> tuple[Bools, Floats]:
        found = solver.solve(Batch(shots.syndromes))
        return (found.errors.xor_of(sample.model.observable_words) != shots.flips).any(axis=1), found.weights

    is_wrong, weights = solve(sample.chains)
    start = time.process_time()
    has_failed, _ = solve(sample.sampled)
    microseconds = (time.process_time() - start) / len(has_failed) * 1e6
    return Outcome(microseconds, int(has_failed.sum()), int((is_wrong & (weights > sample.chain_weights + MISS)).sum()))


def score_of(samples: list[Sample], effort: Effort) -> float:
    """Lower is better."""
    times, failures, misses = zip(*(outcome_of(sample, effort) for sample in samples), strict=True)
    slowness = math.log(statistics.geometric_mean(times))
    return slowness + FAILURE_PRICE * math.log(sum(failures) + 1) + MISS_PRICE * math.log(sum(misses) + 1)


def tuned(samples: list[Sample], effort: Effort, fields: list[str]) -> Effort:
    for field in fields:
        best = score_of(samples, effort)
        for factor in FACTOR, 1 / FACTOR:
            while True:
                value = getattr(effort, field) * factor
                value = round(value) if Effort.__annotations__[field] is int else float(f"{value:.3g}")
                trial = effort._replace(**{field: value})
                if trial == effort or (score := score_of(samples, trial)) > best - NOISE:
                    break
                effort, best = trial, score
        print(f"{field}={getattr(effort, field)}", flush=True)
    return effort


def print_table(samples: list[Sample], effort: Effort) -> None:
    print("\n| Circuit | Shots | Failures | µs per shot | Chains | Misses |\n|---|--:|--:|--:|--:|--:|")
    for name, sample in zip(CIRCUITS, samples, strict=True):
        microseconds, failures, misses = outcome_of(sample, effort)
        shots, chains = len(sample.sampled.flips), len(sample.chains.flips)
        print(f"| {name} | {shots:,} | {failures:,} | {microseconds:.1f} | {chains:,} | {misses} |", flush=True)


def main() -> None:
    tunable = [name for name, kind in Effort.__annotations__.items() if kind is not bool and name not in FIXED]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("fields", nargs="*", metavar="field", help=f"all, or some of: {', '.join(tunable)}")
    parser.add_argument("--chains", type=int, default=CHAINS, help="planted chains for each circuit")
    parser.add_argument("--seed", type=int, default=int(np.random.default_rng().integers(2**31)))
    args = parser.parse_args()
    if unknown := set(args.fields) - {"all", *tunable}:
        parser.error(f"no such field: {', '.join(sorted(unknown))}")

    def fresh(seed: int) -> list[Sample]:
        return [sample_of(build(), shots, args.chains, seed) for build, shots in CIRCUITS.values()]

    present = found = effort_of(decoder_settings({}))
    if args.fields:
        found = tuned(fresh(args.seed + 1), present, tunable if "all" in args.fields else args.fields)
    samples = fresh(args.seed)
    print(f"\nAs they are, with seed {args.seed}:")
    print_table(samples, present)
    if found != present:
        print("\nRetuned:")
        print_table(samples, found)


if __name__ == "__main__":
    main()
