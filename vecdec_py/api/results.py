"""What a decoder returns beside its predictions."""

from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from vecdec_py.decoding.batch import SOLVED, Answers, Needs
from vecdec_py.decoding.deferred import Deferred
from vecdec_py.decoding.lower_bounds import bounds_beside
from vecdec_py.decoding.predictor import Predictor, dense_errors, with_gaps
from vecdec_py.decoding.shots import Shots
from vecdec_py.kernels.arrays import Bools, Bytes, Float32s, Floats, Int64s, Sparse
from vecdec_py.options.ris import check_gaps, has_gaps


@dataclass(frozen=True, eq=False)
class BatchResult:
    """Everything that the decoder found, with a row or entry per shot."""

    predictions: Bytes
    """What `decode_batch` returns."""
    weights: Floats
    """The sum of ln((1 - p) / p) over each error, with equal mechanisms merged."""
    valid: Bools
    """False where no error was found that explains the shot."""
    _decoder: str = field(repr=False)
    _gaps: Deferred[tuple[Floats, Floats]] | None = field(repr=False)
    _errors: tuple[Sparse, Int64s, int] = field(repr=False)
    """The rows found, the rows that every error assumes, and how many rows there are."""
    _lower_bounds: Deferred[Floats] = field(repr=False)

    @property
    def gaps(self) -> Floats:
        """ln(P(right) / P(wrong)) for each prediction, or 0 for an invalid shot. Only `decoder="ris"` has them.

        They take a wider search, which runs on first use, or when the result is pickled.
        """
        return self._found_gaps("gaps")[0]

    @property
    def observable_gaps(self) -> Floats:
        """The same for each observable, shape (shots, num_observables)."""
        return self._found_gaps("observable_gaps")[1]

    def _found_gaps(self, reader: str) -> tuple[Floats, Floats]:
        check_gaps({"decoder": self._decoder}, f"BatchResult.{reader}")
        assert self._gaps is not None
        return self._gaps.value

    @property
    def lower_bounds(self) -> Floats:
        """No error that explains the shot weighs less. A valid shot whose weight equals this is proved lightest.

        The bounds are found on first use, or when the result is pickled.
        """
        return self._lower_bounds.value

    @cached_property
    def errors(self) -> Bytes:
        """Zeros and ones, shape (shots, num_mechanisms). It is large, so it is built on first use."""
        return dense_errors(*self._errors)


@dataclass(frozen=True, eq=False)
class Posteriors:
    """What belief propagation held when each shot stopped, before any OSD."""

    log_ratios: Float32s
    """ln((1 - p) / p), shape (shots, num_mechanisms). BP's error is where this is 0 or less.

    As in `errors`, equal mechanisms stand as their likeliest member. The other members have infinity.
    """
    converged: Bools
    """Whether that error explains the shot."""
    iterations: Int64s

    @property
    def marginals(self) -> Float32s:
        """The probability of each mechanism."""
        return np.exp(-np.logaddexp(0, self.log_ratios))


def result_of(predictor: Predictor, shots: Shots, answers: Answers, predictions: Bytes) -> BatchResult:
    """It keeps a copy of the shots, which the caller may change before gaps or bounds are read."""
    shots, valid = (
        Shots(shots.detectors.copy(), priors=shots.priors and shots.priors.copy()),
        answers.statuses == SOLVED,
    )
    find_gaps = partial(_gaps, predictor.gap_finder, shots, answers, predictor.model.num_observables)
    return BatchResult(
        predictions=predictions,
        weights=answers.weights.copy(),
        valid=valid.copy(),
        _decoder=predictor.settings["decoder"],
        _gaps=Deferred(find_gaps) if has_gaps(predictor.settings) else None,
        _errors=(answers.errors, predictor.model.assumed_lines, predictor.table.num_rows),
        _lower_bounds=Deferred(partial(bounds_beside, predictor.bounds_finder(shots), answers.weights, valid)),
    )


def _gaps(finder: Deferred[Predictor] | None, shots: Shots, answers: Answers, count: int) -> tuple[Floats, Floats]:
    if finder is not None:
        answers = with_gaps(answers, finder.value.solve(shots, Needs.GAPS), count)
    gaps, each = answers.gaps, answers.observable_gaps
    return gaps, each if each.shape[1] else np.broadcast_to(gaps[:, None], (len(gaps), count))
