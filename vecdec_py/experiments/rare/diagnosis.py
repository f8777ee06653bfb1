"""Why shots fail: whether the true error was lighter than the answer, and how small an error can fail."""

from typing import NamedTuple

import numpy as np

from vecdec_py.decoding.batch import SOLVED, Answers
from vecdec_py.experiments.rare.failure_test import FailureTest
from vecdec_py.experiments.rare.faults import parities, row_sums
from vecdec_py.kernels.arrays import Floats, Sparse, starts_of

_TIE = 1e-4
"""Weights that differ by fewer nats are equal."""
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
    errors = parities(bags)
    answers = test.answers(errors)
    is_lighter = (answers.statuses != SOLVED) | (_weights(errors, test) < answers.weights - _TIE)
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
    return errors.take(np.lexsort((_weights(errors, test), errors.sizes))[:count])


def _weights(errors: Sparse, test: FailureTest) -> Floats:
    return row_sums(errors, test.model.weights[errors.indices])


def _described(error: Sparse, test: FailureTest, seed: int) -> FailingError:
    model, answer = test.model, test.answers(error)
    lines = np.setxor1d(model.lines[error.indices], model.assumed_lines)
    answer_weight = float(answer.weights[0]) + model.assumed_weight if answer.statuses[0] == SOLVED else None
    weight = float(_weights(error, test)[0]) + model.assumed_weight
    return FailingError(tuple(lines.tolist()), weight, answer_weight, seed)
