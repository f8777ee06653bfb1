"""Why shots fail: whether the true error was lighter than the answer, and how small an error can fail."""

from typing import NamedTuple

import numpy as np

from vecdec_py.decoding.batch import SOLVED, Answers
from vecdec_py.experiments.rare.failure_test import FailureTest
from vecdec_py.kernels.arrays import Floats, Sparse, starts_of
from vecdec_py.sampling.weighing import are_lighter

_MOST_SHRUNK = 32


class FailingError(NamedTuple):
    """An error that the decoder gets wrong."""

    mechanisms: tuple[int, ...]
    """Ascending, and numbered as the `error` lines of the flattened model, or the columns of the check matrix."""
    weight: float
    """The sum of ln((1 - p) / p) over them."""
    answer_weight: float | None
    """The same for the decoder's answer, or None if it found none."""
    seed: int
    """The `seed` of the decoder that failed."""

    @property
    def size(self) -> tuple[int, float]:
        """Errors are compared by their number of mechanisms, and then by weight."""
        return len(self.mechanisms), self.weight


def diagnose(bags: Sparse, shares: Floats, test: FailureTest, seed: int) -> tuple[float, FailingError]:
    """For failing bags with these shares of the rate: the share that is lighter than its answer, and a small error."""
    errors = test.drawn.errors(bags)
    answers = test.answers(errors)
    is_lighter = are_lighter(test.drawn.weights(errors), answers.weights, answers.statuses)
    return float(shares[is_lighter].sum()), _described(_shrunk(errors, answers, test), test, seed)


def _shrunk(errors: Sparse, answers: Answers, test: FailureTest) -> Sparse:
    """One error that fails. Drop what the decoder got right, and then single mechanisms for as long as it fails."""
    missed = _smallest(errors.where(~errors.is_among(answers.errors)), test, _MOST_SHRUNK)
    failing = Sparse.concatenate([errors, missed.take(np.flatnonzero(test.fails(missed)))])
    while size := len((best := _smallest(failing, test, 1)).indices):
        others = np.broadcast_to(best.indices, (size, size))[~np.eye(size, dtype=bool)]
        fewer = Sparse(starts_of(np.full(size, size - 1)), others)
        if not (failing := fewer.take(np.flatnonzero(test.fails(fewer)))).num_rows:
            break
    return best


def _smallest(errors: Sparse, test: FailureTest, count: int) -> Sparse:
    return errors.take(np.lexsort((test.drawn.weights(errors), errors.sizes))[:count])


def _described(error: Sparse, test: FailureTest, seed: int) -> FailingError:
    answer = test.answers(error)
    answer_weight = float(answer.weights[0]) if answer.statuses[0] == SOLVED else None
    return FailingError(tuple(test.drawn.rows(error)), float(test.drawn.weights(error)[0]), answer_weight, seed)
