"""Ask a decoder which bags of faults it fails on."""

from collections.abc import Callable

import numpy as np

from vecdec_py.decoding.batch import SOLVED, Answers, Batch
from vecdec_py.decoding.predictor import Predictor
from vecdec_py.experiments.rare.words import Failures, WordFinder
from vecdec_py.kernels.arrays import Bools, Int32s, Int64s, Sparse, Words, words_for
from vecdec_py.kernels.compiler.jit import kernel


class OutOfTime(Exception):
    """Ends a piece of work from wherever it has got to."""


class FailureTest:
    """Decodes on the calling thread, with a predictor of one thread, and gives up between batches when told to."""

    def __init__(self, predictor: Predictor, words: WordFinder, is_late: Callable[[], bool] = lambda: False) -> None:
        self.predictor, self.model, self.words = predictor, predictor.model, words
        self._is_late = is_late

    def fails(self, bags: Sparse) -> Bools:
        return self.verdicts(bags)[0] if bags.num_rows else np.zeros(0, np.bool_)

    def failures(self, bags: Sparse) -> tuple[Int64s, Failures]:
        """Which of the bags fail, and how."""
        if not bags.num_rows:
            return np.zeros(0, np.int64), self.words.failures(bags, bags)
        has_failed, answers = self.verdicts(bags)
        rows = np.flatnonzero(has_failed)
        return rows, self.words.failures(bags.take(rows), answers.errors.take(rows))

    def verdicts(self, bags: Sparse) -> tuple[Bools, Answers]:
        """Whether each of one or more bags is decoded wrongly or not at all, and the answers."""
        model, workers = self.model, self.predictor.workers
        syndromes = _flips(*bags, *model.detectors, words_for(model.num_detectors))
        parts = []
        while len(syndromes):
            if self._is_late():
                raise OutOfTime
            batch, syndromes = np.split(syndromes, [workers.batch_size])
            parts.append(workers.solve(Batch(batch)))
        answers, words = Answers.join(parts), words_for(model.num_observables)
        is_wrong = _flips(*bags, *model.observables, words) != _flips(*answers.errors, *model.observables, words)
        return is_wrong.any(axis=1) | (answers.statuses != SOLVED), answers


@kernel
def _flips(starts: Int64s, mechanisms: Int32s, target_starts: Int64s, targets: Int32s, words: int) -> Words:
    """The detectors or observables that each row of mechanisms flips."""
    flips = np.zeros((len(starts) - 1, words), np.int64)
    for row in range(len(flips)):
        for at in range(starts[row], starts[row + 1]):
            for entry in range(target_starts[mechanisms[at]], target_starts[mechanisms[at] + 1]):
                flips[row, targets[entry] >> 6] ^= np.int64(1) << (targets[entry] & 63)
    return flips
