"""Ask a decoder which bags of faults it fails on."""

from collections.abc import Callable

import numpy as np

from vecdec_py.decoding.batch import SOLVED, WHOLE_ERRORS, Answers, Needs
from vecdec_py.decoding.predictor import Predictor
from vecdec_py.decoding.shots import Shots
from vecdec_py.experiments.rare.drawn import Drawn
from vecdec_py.experiments.rare.words import Failures, WordFinder
from vecdec_py.formats.shots.layout import bytes_for
from vecdec_py.kernels.arrays import Bools, Int64s, Sparse
from vecdec_py.kernels.products import sums_of_rows


class OutOfTime(Exception):
    """Ends a piece of work from wherever it has got to."""


class FailureTest:
    """Decodes on the calling thread, with a predictor of one thread, and gives up between batches when told to."""

    def __init__(
        self, predictor: Predictor, drawn: Drawn, words: WordFinder, is_late: Callable[[], bool] = lambda: False
    ) -> None:
        self.predictor, self.drawn, self.model, self.words = predictor, drawn, drawn.model, words
        self._is_late = is_late

    def fails(self, bags: Sparse) -> Bools:
        """Whether each bag is decoded wrongly or not at all."""
        if not bags.num_rows:
            return np.zeros(0, np.bool_)
        errors = self.drawn.faults.acting(bags)
        found, flips = self.answers(errors, Needs.FLIPS), self.model.flips_of(errors) ^ self.model.assumed_observables
        return (flips != found.flips).any(axis=1) | (found.statuses != SOLVED)

    def failures(self, bags: Sparse) -> tuple[Int64s, Failures]:
        """Which of the bags fail, and how. The cache still holds most of their errors."""
        failed = bags.take(rows := np.flatnonzero(self.fails(bags)))
        errors = self.drawn.faults.acting(failed)
        failures = self.words.failures(errors, self.answers(errors).errors if len(rows) else errors)
        return rows, failures._replace(bags=failed)

    def answers(self, errors: Sparse, needs: Needs = WHOLE_ERRORS) -> Answers:
        """To one or more errors, in the mechanisms that are drawn."""

        def solve(shots: Shots) -> Answers:
            if self._is_late():
                raise OutOfTime
            return self.predictor.solve_here(needs, shots)

        model = self.model
        syndromes = sums_of_rows(errors, model.detectors, model.num_detectors) ^ model.assumed_syndrome
        shots = Shots(syndromes.view(np.uint8)[:, : bytes_for(model.num_detectors)])
        answers = self.predictor.threads.solve(solve, needs, shots)
        return answers._replace(errors=self.drawn.mechanisms(answers.errors)) if Needs.ERRORS in needs else answers
