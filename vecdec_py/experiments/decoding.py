"""Decode a point's shots, and score the answers."""

import contextlib
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from vecdec_py.decoding.batch import SOLVED, Answers, Needs
from vecdec_py.decoding.predictor import Predictor
from vecdec_py.decoding.shots import Shots
from vecdec_py.experiments.shots.selection import first_shots
from vecdec_py.kernels.arrays import Bools, Bytes, Int64s
from vecdec_py.model.tables import ErrorTable
from vecdec_py.options.decoding import DecoderSettings


class Decoded(NamedTuple):
    """Consecutive shots, with the answers to those that are kept. `Shots.spread` lines the answers up with them all."""

    shots: Shots
    answers: Answers
    predictions: Bytes
    failed: Bools
    """True where a shot is invalid, or its prediction is known to be wrong."""

    @property
    def failed_places(self) -> Int64s:
        """Those of the failures among all the shots, the discarded ones included."""
        return np.flatnonzero(self.shots.spread(self.failed))

    def first(self, count: int) -> "Decoded":
        return self if count == self.shots.size else self.part(0, count)

    def part(self, start: int, stop: int) -> "Decoded":
        shots = self.shots.part(start, stop)
        start = self.shots.part(0, start).num_kept
        stop = start + shots.num_kept
        answers = self.answers.take(np.arange(start, stop))
        return Decoded(shots, answers, self.predictions[start:stop], self.failed[start:stop])


def build_predictor(table: ErrorTable, settings: DecoderSettings, needs: Needs, has_priors: bool = False) -> Predictor:
    """It is built on another thread, because the compiler is slow to hear Ctrl-C, and may swallow it."""

    def build() -> Predictor:
        predictor = Predictor(table.unrolled if has_priors else table, settings)
        predictor.load_kernels(needs, has_priors)
        return predictor

    return ThreadPoolExecutor(1).submit(build).result()


def decode_batches(
    predictor: Predictor,
    batches: Iterable[Shots],
    needs: Needs,
    most_shots: int,
    likely_shots: int | None = None,
    weighs_failures: Callable[[], bool] = lambda: False,
) -> Generator[Decoded]:
    """The answers to the first `most_shots` shots. An estimate of their number lets the threads finish together.

    For as long as `weighs_failures` says so, the answers to failing shots have weights, whatever the needs.
    """

    def solve(shots: Shots) -> Answers:
        answers = predictor.solve_here(needs, shots)
        is_wanted = Needs.WEIGHTS not in needs and weighs_failures()
        if not (is_wanted and len(failed := np.flatnonzero(_scored(predictor, shots, answers).failed))):
            return answers
        weights = answers.weights.copy()
        weights[failed] = predictor.solve_here(Needs.WEIGHTS, Shots(shots.detectors[failed])).weights
        return answers._replace(weights=weights)

    expected = min(most_shots, likely_shots or most_shots)
    with contextlib.closing(
        predictor.threads.solved(solve, needs, first_shots(batches, most_shots), expected)
    ) as solved:
        for shots, answers in solved:
            yield _scored(predictor, shots, answers)


def origin_counts(predictor: Predictor, decoded: Decoded) -> dict[str, int]:
    """How many of the winning errors came from each of the solver's origins."""
    names, answers = predictor.pipeline.origin_names, decoded.answers
    counts = np.bincount(answers.origins[answers.statuses == SOLVED], minlength=len(names))
    return dict(zip(names, counts.tolist(), strict=True))


def _scored(predictor: Predictor, shots: Shots, answers: Answers) -> Decoded:
    predictions, failed = predictor.predictions(answers), answers.statuses != SOLVED
    if (observables := shots.kept().observables) is not None:
        failed[np.flatnonzero(predictions != observables) // max(predictions.shape[1], 1)] = True
    return Decoded(shots, answers, predictions, failed)
