"""Fit the default decoder's stopping rule and its correction of gaps on the corpus, and write them to `fitted.py`.

    python scripts/fit.py rule FOLDER     about twelve minutes. The folder keeps the logs: empty it after a change
    python scripts/fit.py gaps            about six minutes, after the rule

The rule is judged on each family by a network that was fitted without it.
"""

import argparse
import importlib
import pickle
import textwrap
import time
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.optimize
from corpus import ERASURES, FAMILIES, logical_words, model_of, planted_errors, sampled_errors, with_erasures
from doubt_network import Network, trained
from scipy.special import expit
from step_logs import STAGES, ModelLog, Rows, Shots, log_of, sample_of, shots_of

from vecdec_py.decoding.batch import Batch
from vecdec_py.decoding.engines.information_sets import fitted
from vecdec_py.decoding.engines.information_sets.doubt import REFOUND
from vecdec_py.decoding.engines.information_sets.effort import Effort, effort_of
from vecdec_py.decoding.engines.information_sets.full_gaps import LEAST_SLOPE
from vecdec_py.decoding.engines.information_sets.solver import GuidedSolver
from vecdec_py.decoding.engines.information_sets.stopping import MOST_RISES
from vecdec_py.kernels.arrays import Floats, Sparse
from vecdec_py.model.structure.bases import infer_bases
from vecdec_py.options.decoding import decoder_settings

Logs = tuple[ModelLog, ModelLog]
"""Of sampled shots, and of planted ones."""
Examples = tuple[Floats, Floats, Floats]
"""Clues, gains and costs."""

RISK, LAST_STEP = Effort().risk, max(STAGES)
USUAL_RATE, LEAST_RATE, RARITY = 8e-3, 1e-3, 0.75
"""A failure counts for more where failures are rare, by this power of the usual rate over the model's."""
PLANTED_GAIN, PLANTED_COST, USUAL_PLANTED_LOSS = 0.6, 0.003, 0.03
"""What a planted shot counts for, beside a sampled one. It counts for less where the first step loses more of them."""
DISCOUNT = 0.9
"""For each further step that a gain takes."""
EXAMPLES = 8000
"""Of each log."""
WIDEST_FITTED_GAP = 16
"""Beyond it, a single failure would decide the fit."""
GAP_FAMILIES = "surface", "graph", "colour", "capacity", "bicycle", "product", "transversal", "uneven"
SUCCESSES_PER_ROW = 12
GAP_NOISE = 1.2
"""Times the noise of the corpus, so that more shots fail."""


def logs_of(family: str, name: str, folder: Path, seconds: float) -> Logs:
    path = folder / f"{family}-{name}".replace(" ", "_")
    if not path.exists():
        model, rng = model_of(FAMILIES[family][name]()), np.random.default_rng(1)
        bases, words = infer_bases(model), logical_words(model, 1)

        def draw(errors_of: Callable[..., Sparse], count: int) -> Shots:
            errors = errors_of(count, rng)
            if family == "erased":
                return shots_of(model, *with_erasures(model, errors, ERASURES[name], rng))
            return shots_of(model, errors)

        sampled = log_of(model, bases, partial(draw, partial(sampled_errors, model)), seconds, rng)
        planted = log_of(model, bases, partial(draw, partial(planted_errors, model, words)), 0.6 * seconds, rng)
        path.write_bytes(pickle.dumps((sampled, planted)))
    return pickle.loads(path.read_bytes())


def total_at(rows: Rows, step: int, values: Floats) -> float:
    return float((rows.counts * values)[rows.steps == step].sum())


def outcome_of(rows: Rows, network: Network, risk: float = RISK) -> tuple[float, float, float]:
    """For a shot on average: its later steps, the failures that stopping adds, and its misses."""
    thresholds = risk * (1 + np.minimum(rows.clues[:, REFOUND], MOST_RISES))
    goes_on = (network.doubts(rows.clues) > np.log(thresholds)) & (rows.steps < LAST_STEP)
    stops_before = np.cumsum(~goes_on) - ~goes_on
    counts = rows.counts * (stops_before == stops_before[np.arange(len(goes_on)) - rows.steps])
    return counts @ (goes_on & (rows.steps > 0)), counts @ (rows.losses * ~goes_on), counts @ (rows.is_miss & ~goes_on)


def examples_of(logs: Logs, guide: Network, rng: np.random.Generator) -> list[Examples]:
    """A step costs its share of a shot's time, so that models count alike. Most rows lie near the guide's threshold."""
    (sampled, first_seconds, later_seconds), (planted, *_) = logs
    cost = later_seconds / (first_seconds + later_seconds * outcome_of(sampled, guide)[0])
    sampled_gain = (USUAL_RATE / max(total_at(sampled, LAST_STEP, sampled.is_wrong), LEAST_RATE)) ** RARITY
    planted_gain = PLANTED_GAIN * USUAL_PLANTED_LOSS / max(total_at(planted, 1, planted.losses), USUAL_PLANTED_LOSS)
    examples = []
    for rows, gain, price in (sampled, sampled_gain, cost), (planted, planted_gain, PLANTED_COST * cost):
        waits = np.maximum(rows.waits - 1 - (rows.steps == 0), 0)
        gains, costs = gain / RISK * rows.counts * rows.losses * DISCOUNT**waits, price * rows.counts
        odds = expit((guide.doubts(rows.clues) - np.log(RISK)) / 2)
        pulls = (gains * (1.02 - odds) + costs * (odds + 0.02)) * (rows.steps < LAST_STEP)
        kept, chances = sample_of(pulls, EXAMPLES, rng)
        examples.append((rows.clues[kept], gains[kept] / chances, costs[kept] / chances))
    return examples


def network_of(examples: Iterable[Examples], rng: np.random.Generator) -> Network:
    network = trained(*map(np.concatenate, zip(*examples, strict=True)), rng)
    return network._replace(offset=network.offset + np.log(RISK))


def fit_rule(folder: Path, seconds: float) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    logs = {(family, name): logs_of(family, name, folder, seconds) for family in FAMILIES for name in FAMILIES[family]}
    rng, network = np.random.default_rng(1), Network.in_use()
    for _ in range(2):  # the network in use guides the first fit, and that the second
        examples = {key: examples_of(each, network, rng) for key, each in logs.items()}
        network = network_of((part for parts in examples.values() for part in parts), rng)
    write_numbers({name.upper(): value for name, value in network._asdict().items()})

    print("| Family | Later steps | Failures added | Planted misses added | The same three, left out of the fit | | |")
    print("|---" + "|--:" * 6 + "|")
    for family in FAMILIES:
        blind = network_of((part for key, parts in examples.items() if key[0] != family for part in parts), rng)
        own = [each for key, each in logs.items() if key[0] == family]
        print(f"| {family} | {summary_of(own, network)} | {summary_of(own, blind)} |", flush=True)


def summary_of(logs: list[Logs], network: Network) -> str:
    """Means over the models, beside runs of every step."""
    steps, added, _ = np.mean([outcome_of(sampled.rows, network) for sampled, _ in logs], axis=0)
    failures = np.mean([total_at(sampled.rows, LAST_STEP, sampled.rows.is_wrong) for sampled, _ in logs])
    misses = [outcome_of(rows, network)[2] - total_at(rows, LAST_STEP, rows.is_miss) for _, (rows, *_) in logs]
    return f"{steps:.1f} | {added / failures:.1%} | {np.maximum(misses, 0).mean():.3%}"


def uncorrected_gaps(family: str, name: str, seconds: float) -> Floats:
    """Rows for shots whose gaps can be fitted: how many each stands for, its gap's parts, its failure and its signs."""
    model = model_of(model_of(FAMILIES[family][name]()).as_table().scaled(GAP_NOISE))
    solver = GuidedSolver(model, infer_bases(model), effort_of(decoder_settings({"gap": "full"})), 0, by_sums=True)
    last = solver.full_gaps
    last.discounts[:] = 0
    rng, rows, end = np.random.default_rng(2), [], time.process_time() + seconds
    while not rows or time.process_time() < end:
        batch = Batch(shots_of(model, errors := sampled_errors(model, 512, rng)).syndromes)
        found = solver.solve(batch)
        has_failed = (found.flips != model.flips_of(errors)).any(axis=1)
        counts = np.where(has_failed, 1, SUCCESSES_PER_ROW)
        for shot in np.flatnonzero((found.gaps < WIDEST_FITTED_GAP) & (rng.random(len(counts)) * counts < 1)):
            solver.solve(batch.take(slice(shot, shot + 1)))
            rows.append([counts[shot], -last.listed, last.unmet, has_failed[shot], *last.signs])
    return np.array(rows)


def fit_gaps(seconds: float) -> None:
    """By likelihood, in which a shot counts by its gap, or the many close calls would decide alone."""
    names = [(family, name) for family in GAP_FAMILIES for name in FAMILIES[family] if "quiet" not in name]
    rows = np.vstack([uncorrected_gaps(family, name, seconds) for family, name in names])
    counts, gaps, unmet, has_failed, *signs = rows.T
    counts *= np.minimum(gaps, -unmet).clip(1, None)

    def surprise(numbers: Floats) -> float:
        corrected = gaps - np.minimum(numbers[1:] @ signs, 1 - LEAST_SLOPE) * np.maximum(gaps - numbers[0], 0)
        return float(counts @ np.logaddexp(0, np.logaddexp(-corrected, unmet) * (1 - 2 * has_failed)))

    start, bounds = [1] + [0.1] * len(signs), [(0, 8)] + [(0, 1)] * len(signs)
    true_nats, *discounts = scipy.optimize.minimize(surprise, start, bounds=bounds).x
    print(f"{has_failed.sum():.0f} failures. Beyond {true_nats:.2f} nats, the discounts are {np.round(discounts, 3)}.")
    write_numbers({"TRUE_NATS": true_nats, "GAP_DISCOUNTS": discounts})


def write_numbers(changes: dict[str, Any]) -> None:
    numbers = {name: value for name, value in vars(importlib.reload(fitted)).items() if name.isupper()} | changes
    lines = ['"""The fitted numbers of `doubt.py` and `full_gaps.py`. `scripts/fit.py` writes this file."""', ""]
    lines += ["# fmt: off", *(f"{name} = {_text_of(np.array(value))}" for name, value in numbers.items())]
    Path(fitted.__file__).write_text("\n".join(lines) + "\n")


def _text_of(values: Floats) -> str:
    if values.ndim == 0:
        return f"{values:.3f}"
    rows = (
        [_text_of(row) for row in values] if values.ndim > 1 else textwrap.wrap(", ".join(map(_text_of, values)), 100)
    )
    return "(\n" + textwrap.indent((",\n" if values.ndim > 1 else "\n").join(rows), "    ") + ",\n)"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=["rule", "gaps"])
    parser.add_argument("folder", type=Path, nargs="?", default=Path("fit-logs"))
    parser.add_argument("--seconds", type=float, default=1.0, help="for each stage of each model")
    args = parser.parse_args()
    if args.part == "rule":
        fit_rule(args.folder, args.seconds)
    else:
        fit_gaps(8 * args.seconds)


if __name__ == "__main__":
    main()
