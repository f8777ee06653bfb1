"""Decode a stream of shots on the threads, and hand the answers on in the order of the shots."""

import contextlib
import math
from collections import deque
from collections.abc import Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from vecdec_py.decoding.batch import SOLVED, Answers
from vecdec_py.decoding.folded_predictor import predictor_for
from vecdec_py.decoding.predictor import Predictor
from vecdec_py.decoding.warm_up import warm_up
from vecdec_py.errors import InputError
from vecdec_py.experiments.shots.selection import Shots, first_shots
from vecdec_py.kernels.arrays import Bools, Bytes, Sparse
from vecdec_py.model.tables import ErrorTable
from vecdec_py.options.decoding import DecoderSettings


class Needs(NamedTuple):
    """What will be read of the answers, beside their predictions and statuses. The rest may mean nothing."""

    errors: bool = False
    """The errors, with their weights and origins."""
    gaps: bool = False


class Decoded(NamedTuple):
    """Consecutive shots, with the answers to those that are kept. `Shots.spread` lines the answers up with them all."""

    shots: Shots
    solutions: Answers
    predictions: Bytes
    failed: Bools
    """True where a shot is invalid, or its prediction is known to be wrong."""

    def first(self, count: int) -> "Decoded":
        return self if count == self.shots.size else self.part(0, count)

    def part(self, start: int, stop: int) -> "Decoded":
        shots = self.shots.part(start, stop)
        start = self.shots.part(0, start).num_kept
        stop = start + shots.num_kept
        starts = self.solutions.errors.starts[start : stop + 1]
        errors = Sparse(starts - starts[0], self.solutions.errors.indices[starts[0] : starts[-1]])
        solutions = Answers._make([errors, *(field[start:stop] for field in self.solutions[1:])])
        return Decoded(shots, solutions, self.predictions[start:stop], self.failed[start:stop])


def build_predictor(
    table: ErrorTable, settings: DecoderSettings, has_shot_priors: bool, lists_errors: bool, needs_gaps: bool
) -> Predictor:
    """It is built on another thread, because the compiler is slow to hear Ctrl-C, and may swallow it."""

    def build() -> Predictor:
        plain = predictor_for(table.unrolled if has_shot_priors else table, settings, lists_errors)
        predictor = plain.with_priors if has_shot_priors else plain
        warm_up(predictor, settings, needs_gaps)
        return predictor

    return ThreadPoolExecutor(1).submit(build).result()


def decode_batches(
    predictor: Predictor, batches: Iterable[Shots], needs: Needs, most_shots: int, likely_shots: int | None = None
) -> Generator[Decoded]:
    """The answers to the first `most_shots` shots. An estimate of their number lets the threads finish together."""
    expected = min(most_shots, likely_shots or most_shots)
    with contextlib.closing(_solved(predictor, first_shots(batches, most_shots), expected, needs)) as solved:
        for shots, solutions in solved:
            yield _scored(predictor, shots, solutions)


def origin_counts(predictor: Predictor, decoded: Decoded) -> dict[str, int]:
    """How many of the winning errors came from each of the solver's origins."""
    names, solutions = predictor.solver.origin_names, decoded.solutions
    counts = np.bincount(solutions.origins[solutions.statuses == SOLVED], minlength=len(names))
    return dict(zip(names, counts.tolist(), strict=True))


def _scored(predictor: Predictor, shots: Shots, solutions: Answers) -> Decoded:
    predictions, failed = predictor.predictions(solutions), solutions.statuses != SOLVED
    if (observables := shots.kept().observables) is not None:
        failed[np.flatnonzero(predictions != observables) // max(predictions.shape[1], 1)] = True
    return Decoded(shots, solutions, predictions, failed)


def _solved(
    predictor: Predictor, batches: Iterable[Shots], remaining: int, needs: Needs
) -> Generator[tuple[Shots, Answers]]:
    """This thread reads or samples a few batches ahead, and stays free to hear Ctrl-C, while the workers decode."""
    workers, fault = predictor.workers, None
    pending: deque[tuple[Shots, Future[Answers]]] = deque()

    def collect(most_pending: int) -> Generator[tuple[Shots, Answers]]:
        while pending and (len(pending) > most_pending or pending[0][1].done()):
            yield pending[0][0], pending[0][1].result()
            pending.popleft()

    try:
        source = iter(batches)
        while True:
            try:
                batch = next(source)
            except (StopIteration, InputError) as end:
                # The quota may be met ahead of a faulty line, and how far we had read ahead must not matter.
                fault = end if isinstance(end, InputError) else None
                break
            yield from collect(2 * workers.threads)
            while batch.size:
                # Parts are sized by their kept shots, which alone fill the decoder's lanes.
                num_kept = max(batch.num_kept, 1)
                num_parts = math.ceil(num_kept / workers.next_size(max(remaining * num_kept // batch.size, num_kept)))
                part, batch = batch.split(math.ceil(num_kept / num_parts))
                remaining -= part.size
                kept = part.kept()
                to_solve = predictor.batch(kept.detectors, kept.priors, needs.errors, needs.gaps)
                pending.append((part, workers.submit(to_solve)))
                yield from collect(2 * workers.threads)
        yield from collect(0)
        if fault:
            raise fault
    finally:
        for _, future in pending:
            future.cancel()
