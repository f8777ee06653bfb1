"""Ask a decoder which bags of faults it fails on."""

from collections.abc import Callable

import numpy as np

from vecdec_py.decoding.batch import SOLVED, WHOLE_ERRORS, Answers, Batch, Needs
from vecdec_py.decoding.predictor import Predictor
from vecdec_py.decoding.shots import Shots
from vecdec_py.experiments.rare.words import Failures, WordFinder
from vecdec_py.kernels.arrays import Bools, Int64s, Sparse
from vecdec_py.kernels.products import sums_of_rows


class OutOfTime(Exception):
    """Ends a piece of work from wherever it has got to."""


class FailureTest:
    """Decodes on the calling thread, with a predictor of one thread, and gives up between batches when told to."""

    def __init__(self, predictor: Predictor, words: WordFinder, is_late: Callable[[], bool] = lambda: False) -> None:
        self.predictor, self.model, self.words = predictor, predictor.model, words
        self._is_late = is_late

    def fails(self, bags: Sparse) -> Bools:
        """Whether each bag is decoded wrongly or not at all."""
        if not bags.num_rows:
            return np.zeros(0, np.bool_)
        found = self.answers(bags, Needs.FLIPS)
        return (self.model.flips_of(bags) != found.flips).any(axis=1) | (found.statuses != SOLVED)

    def failures(self, bags: Sparse) -> tuple[Int64s, Failures]:
        """Which of the bags fail, and how. The cache still holds most of their errors."""
        failed = bags.take(rows := np.flatnonzero(self.fails(bags)))
        return rows, self.words.failures(failed, self.answers(failed).errors if len(rows) else failed)

    def answers(self, bags: Sparse, needs: Needs = WHOLE_ERRORS) -> Answers:
        """To one or more bags, in the model's own mechanisms."""

        def solve(shots: Shots) -> Answers:
            if self._is_late():
                raise OutOfTime
            return self.predictor.pipeline.solve(Batch(shots.detectors.view(np.int64), None, needs))

        syndromes = sums_of_rows(bags, self.model.detectors, self.model.num_detectors)
        return self.predictor.threads.solve(solve, needs, Shots(syndromes.view(np.uint8)))
