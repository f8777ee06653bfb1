"""Log the clues of every step on a model of the corpus, with what stopping there would have cost.

Few shots are worth many steps. So runs get longer in stages, each on a sample of the last one's shots, which favours
those that are wrong or in doubt. A row's `counts` undo that: each is the share of all shots that the row stands for.
"""

import itertools
import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from vecdec_py.decoding.batch import Batch, WeightChanges
from vecdec_py.decoding.engines.information_sets.doubt import GAP
from vecdec_py.decoding.engines.information_sets.effort import Effort
from vecdec_py.decoding.engines.information_sets.solver import GuidedSolver
from vecdec_py.decoding.engines.information_sets.stopping import new_log
from vecdec_py.decoding.stages.weighing import weights_of_errors
from vecdec_py.kernels.arrays import Bools, Float32s, Floats, Int64s, Sparse, Words
from vecdec_py.kernels.products import sums_of_rows
from vecdec_py.kernels.solution_list import class_labels
from vecdec_py.model.tables import ErrorModel

STAGES = {1: 3000, 4: 2000, 16: 600, 48: 250, 128: 120}
"""The steps of each stage, and the most shots that it keeps."""
MISS = 5.0
"""A wrong answer is a miss if it is this many nats heavier than the true error."""
_MOST_SHOTS = 150_000
_TRUE_NATS = 0.7
"""What a nat of a small gap is worth."""


class Shots(NamedTuple):
    syndromes: Words
    labels: Words
    weights: Floats
    changes: WeightChanges | None = None

    def take(self, rows: Int64s) -> "Shots":
        return Shots(*(field[rows] for field in self[:3]), self.changes and self.changes.take(rows))


class Rows(NamedTuple):
    """A row for each step of a run, after one for its first solution. Runs lie end to end."""

    steps: Int64s
    clues: Float32s
    counts: Floats
    is_wrong: Bools
    is_miss: Bools
    losses: Floats
    """The failures that stopping here adds, on average, to those of the whole run."""
    waits: Int64s
    """The steps until the answer is right for good."""


class ModelLog(NamedTuple):
    rows: Rows
    first_seconds: float
    later_seconds: float


def shots_of(model: ErrorModel, errors: Sparse, changes: WeightChanges | None = None) -> Shots:
    labels = errors.xor_of(class_labels(model.observables, model.num_observables))
    weights = weights_of_errors(model, errors, changes)
    return Shots(sums_of_rows(errors, model.detectors, model.num_detectors), labels, weights, changes)


def log_of(
    model: ErrorModel, bases: Int64s, draw: Callable[[int], Shots], seconds: float, rng: np.random.Generator
) -> ModelLog:
    """Each stage takes about this many seconds, and the first twice as many."""
    solver = GuidedSolver(model, bases, Effort(patience=0), seed=0, by_sums=True)
    trial = draw(64)
    _, (_, _, first), (_, _, several) = (_run(solver, trial, steps) for steps in (2, 1, 3))
    shots = draw(min(int(2 * seconds / first), _MOST_SHOTS))
    counts, unused = np.full(len(shots.labels), 1 / len(shots.labels)), np.zeros(len(shots.labels), np.int64)
    parts, times, later = [], [], max(several - first, first) / 2
    for steps, next_steps in itertools.pairwise([*STAGES, 0]):
        rows, doubts, took = _run(solver, shots, steps)
        times.append(took)
        later = (took - times[0]) / (steps - 1) if steps > 1 else later
        # Only a longer run can tell what a wrong answer loses, so its rows wait for that.
        is_open = rows.is_wrong[:, -1] & (next_steps > 0)
        appeal = counts * (expit((doubts.min(axis=1) - math.log(Effort().risk)) / 2) + 0.01)
        kept, chances = sample_of(appeal * ~is_open, STAGES[steps], rng)
        rows = Rows(*(field[kept] for field in rows))
        parts.append(rows._replace(counts=(counts[kept] / chances)[:, None] * (rows.steps >= unused[kept, None])))
        if next_steps:
            room = min(STAGES[next_steps], max(seconds / (next_steps * later), 24))
            wrong = sample_of(np.sqrt(counts) * is_open, 0.6 * room, rng)
            kept, chances = map(np.append, wrong, sample_of(appeal * ~is_open, room - len(wrong[0]), rng))
            shots, counts, unused = shots.take(kept), counts[kept] / chances, np.where(is_open, unused, steps + 1)[kept]
    fields = zip(*parts, strict=True)
    return ModelLog(Rows(*(np.concatenate([a.reshape(-1, *a.shape[2:]) for a in f]) for f in fields)), times[0], later)


def sample_of(appeal: Floats, size: float, rng: np.random.Generator) -> tuple[Int64s, Floats]:
    """About so many entries, and the chance that each had."""
    chances = appeal
    for _ in range(20):
        chances = np.minimum(chances * size / max(chances.sum(), 1e-30), 1)
    kept = np.flatnonzero(rng.random(len(chances)) < chances)
    return kept, chances[kept]


def _run(solver: GuidedSolver, shots: Shots, steps: int) -> tuple[Rows, Floats, float]:
    """Rows and doubts by shot and step, and the seconds for a shot."""
    count, stopping = len(shots.labels), solver.stopping
    stopping.most_steps, stopping.log = steps, (log := new_log(count * (steps + 1)))
    start = time.process_time()
    solver.solve(Batch(shots.syndromes, shots.changes))
    seconds = (time.process_time() - start) / count
    order = np.argsort(log.shots[: log.count], kind="stable").reshape(count, steps + 1)
    clues, numbers = log.clues[order], np.tile(np.arange(steps + 1), (count, 1))
    is_wrong = log.labels[order] != shots.labels[:, None]
    is_miss = is_wrong & (log.weights[order] > shots.weights[:, None] + MISS)
    # The last answer is right with odds of e^gap, and a change to it gains the difference of the two chances.
    gains = -np.expm1(-_TRUE_NATS * clues[:, -1:, GAP])
    losses = np.where(is_miss, 1, gains) * is_wrong * ~is_wrong[:, -1:]
    waits = (numbers * is_wrong).max(axis=1, keepdims=True) + 1 - numbers
    return Rows(numbers, clues, 0 * losses, is_wrong, is_miss, losses, waits), log.doubts[order], seconds
