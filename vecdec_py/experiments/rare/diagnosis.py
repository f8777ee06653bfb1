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


def diagnose(bags: Sparse, shares: Floats, judge: FailureTest, seed: int) -> tuple[float, FailingError]:
    """For failing bags with these shares of the rate: the share that is lighter than its answer, and a small error."""
    errors = parities(bags)
    _, answers = judge.verdicts(errors)
    is_lighter = (answers.statuses != SOLVED) | (_weights(errors, judge) < answers.weights - _TIE)
    return float(shares[is_lighter].sum()), _described(_shrunk(errors, answers, judge), judge, seed)


def _shrunk(errors: Sparse, answers: Answers, judge: FailureTest) -> Sparse:
    """One error that fails. Drop what the decoder got right, and then single mechanisms for as long as it fails."""
    missed = _smallest(errors.where(~errors.is_among(answers.errors)), judge, _MOST_SHRUNK)
    failing = Sparse.concatenate([errors, missed.take(np.flatnonzero(judge.fails(missed)))])
    while size := len((best := _smallest(failing, judge, 1)).indices):
        others = np.broadcast_to(best.indices, (size, size))[~np.eye(size, dtype=bool)]
        fewer = Sparse(starts_of(np.full(size, size - 1)), others)
        if not (failing := fewer.take(np.flatnonzero(judge.fails(fewer)))).num_rows:
            break
    return best


def _smallest(errors: Sparse, judge: FailureTest, count: int) -> Sparse:
    return errors.take(np.lexsort((_weights(errors, judge), errors.sizes))[:count])


def _weights(errors: Sparse, judge: FailureTest) -> Floats:
    return row_sums(errors, judge.model.weights[errors.indices])


def _described(error: Sparse, judge: FailureTest, seed: int) -> FailingError:
    model, (_, answer) = judge.model, judge.verdicts(error)
    lines = np.setxor1d(model.lines[error.indices], model.assumed_lines)
    answer_weight = float(judge.predictor.weights(answer)[0]) if answer.statuses[0] == SOLVED else None
    weight = float(_weights(error, judge)[0]) + model.assumed_weight
    return FailingError(tuple(lines.tolist()), weight, answer_weight, seed)
