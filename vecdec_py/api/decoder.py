"""The decoder that Python programs use."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, Literal, Self, Unpack, overload

import numpy as np
import stim
from numpy.typing import ArrayLike, NDArray

from vecdec_py.api.stream import Stream
from vecdec_py.codes.pauli_noise import PauliNoise, net_paulis, pauli_table
from vecdec_py.codes.stabilizers import StabilizerCode
from vecdec_py.decoding.batch import IMPOSSIBLE, SOLVED, Answers
from vecdec_py.decoding.deferred import Deferred
from vecdec_py.decoding.engines.information_sets.solver import GuidedSolver
from vecdec_py.decoding.folded_predictor import FoldedPredictor, predictor_for
from vecdec_py.decoding.gaps import gaps_of_answers
from vecdec_py.decoding.lower_bounds import LowerBounds
from vecdec_py.decoding.predictor import Predictor, TableErrors
from vecdec_py.decoding.single import SingleShots
from vecdec_py.decoding.streaming import Streamer
from vecdec_py.errors import InputError
from vecdec_py.formats.arrays import as_array, bit_matrix, packed_shots, table_from_matrices
from vecdec_py.formats.dem import dem_from_circuit, table_from_dem
from vecdec_py.formats.measurements import Converter, checked_outcomes, checked_sweep_bits, hardened, with_readout_rows
from vecdec_py.formats.paulis import pauli_matrix
from vecdec_py.formats.priors import PriorsLike, checked_priors, of_one_shot
from vecdec_py.formats.shots.layout import pack, unpack
from vecdec_py.kernels.arrays import Bools, Bytes, Float32s, Floats, Int64s
from vecdec_py.model.priors import Priors
from vecdec_py.model.tables import ErrorTable
from vecdec_py.options.decoding import DecoderSettings, decoder_settings, has_typed_window
from vecdec_py.options.keywords import listing_keywords
from vecdec_py.options.ris import check_gaps, gap_search, has_gaps

_OneShotPriors = PriorsLike | tuple[ArrayLike, ArrayLike] | None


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
    _errors: TableErrors = field(repr=False)
    _lower_bounds: LowerBounds = field(repr=False)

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
        return self._lower_bounds.values()

    @cached_property
    def errors(self) -> Bytes:
        """Zeros and ones, shape (shots, num_mechanisms). It is large, so it is built on first use."""
        return unpack(self._errors.packed(), self._errors.width)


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


class Decoder:
    """Predicts observable flips from detection events. It pickles, and several threads may call it at once.

    Build one with a `from_...` method. Their keywords are the command's keys: `effort="best"`, `threads=1`, ...
    """

    _code: StabilizerCode | None = None
    _noise: PauliNoise | None = None
    _circuit: stim.Circuit | None = None
    _num_measurements: int | None = None

    def __init__(self, table: ErrorTable, predicts_errors: bool = False, /, **options: Unpack[DecoderSettings]) -> None:
        if not isinstance(table, ErrorTable):
            raise InputError("build a Decoder with from_detector_error_model, from_circuit or from_check_matrix.")
        settings = decoder_settings(options)
        self._options = options
        self._table, self._predicts_errors = table, predicts_errors
        self._refuses_impossible = settings["impossible"] == "refuse"
        self._predictor, self._settings = predictor_for(table, settings), settings
        self._gap_finder = Deferred(lambda: predictor_for(table, gap_search(settings)))

    def __reduce__(self) -> tuple[Any, ...]:
        state = {name: getattr(self, name) for name in ("_code", "_noise", "_circuit", "_num_measurements")}
        return partial(type(self), **self._options), (self._table, self._predicts_errors), state

    @classmethod
    @listing_keywords
    def from_detector_error_model(cls, dem: stim.DetectorErrorModel, **options: Unpack[DecoderSettings]) -> Self:
        """Any model that Stim accepts. It need not be decomposed or flattened."""
        _check_type(dem, stim.DetectorErrorModel)
        return cls(table_from_dem(dem), **options)

    @classmethod
    @listing_keywords
    def from_circuit(cls, circuit: stim.Circuit, **options: Unpack[DecoderSettings]) -> Self:
        """Decode with `circuit.detector_error_model(approximate_disjoint_errors=True)`."""
        _check_type(circuit, stim.Circuit)
        decoder = cls(table_from_dem(dem_from_circuit(circuit)), **options)
        decoder._circuit, decoder._num_measurements = circuit.copy(), circuit.num_measurements
        return decoder

    @classmethod
    @listing_keywords
    def from_check_matrix(
        cls, check_matrix: Any, priors: ArrayLike, observables: Any = None, **options: Unpack[DecoderSettings]
    ) -> Self:
        """Dense or SciPy bit matrices with a column per mechanism, and one probability or one per column.

        Without `observables`, a prediction is the error itself.
        """
        return cls(table_from_matrices(check_matrix, priors, observables), observables is None, **options)

    @classmethod
    @listing_keywords
    def from_css(
        cls,
        x_checks: Any,
        z_checks: Any,
        p: float,
        *,
        pauli: str | Iterable[float] = "depolarizing",
        rounds: int = 1,
        q: float | None = None,
        **options: Unpack[DecoderSettings],
    ) -> Self:
        """A CSS code from two dense or SciPy matrices with a column per qubit, under the noise of `from_stabilizers`.

        Each round of a shot holds the X checks, and then the Z checks.
        """
        code = StabilizerCode.from_css(bit_matrix("x_checks", x_checks), bit_matrix("z_checks", z_checks))
        return cls._from_code(code, PauliNoise.checked(p, pauli, rounds, q), options)

    @classmethod
    @listing_keywords
    def from_stabilizers(
        cls,
        stabilizers: Any,
        p: float,
        *,
        pauli: str | Iterable[float] = "depolarizing",
        rounds: int = 1,
        q: float | None = None,
        **options: Unpack[DecoderSettings],
    ) -> Self:
        """Any stabiliser code, from Pauli strings such as "XZZXI", or from a matrix with rows (X parts | Z parts).

        In each round a qubit has an error with probability `p`. `pauli` shares that out: "depolarizing", a bias toward
        Z such as "biased:100", or a ratio (X, Y, Z). In every round but the last, a measurement is wrong with
        probability `q`, which defaults to `p`. A shot holds, round by round, whether each check changed. A prediction
        says which of `logicals` were flipped.
        """
        code = StabilizerCode.from_checks(*pauli_matrix("stabilizers", stabilizers))
        return cls._from_code(code, PauliNoise.checked(p, pauli, rounds, q), options)

    @classmethod
    def _from_code(cls, code: StabilizerCode, noise: PauliNoise, options: DecoderSettings) -> Self:
        decoder = cls(pauli_table(code, noise), **options)
        decoder._code, decoder._noise = code, noise
        return decoder

    @property
    def logicals(self) -> Bytes | None:
        """For `from_css` and `from_stabilizers`: each observable's operator, as a row (X parts | Z parts)."""
        return None if self._code is None else self._code.logicals.rows.dense(self._code.logicals.width)

    @property
    def num_detectors(self) -> int:
        return self._table.num_detectors

    @property
    def num_observables(self) -> int:
        return self._table.num_observables

    @property
    def num_mechanisms(self) -> int:
        """The `error` lines of the flattened model, or the columns of the check matrix."""
        return self._table.num_rows

    @overload
    def decode(
        self,
        shot: ArrayLike,
        *,
        return_weight: Literal[False] = False,
        priors: _OneShotPriors = None,
        enable_correlations: bool = True,
    ) -> Bytes: ...
    @overload
    def decode(
        self,
        shot: ArrayLike,
        *,
        return_weight: Literal[True],
        priors: _OneShotPriors = None,
        enable_correlations: bool = True,
    ) -> tuple[Bytes, float]: ...
    def decode(
        self,
        shot: ArrayLike,
        *,
        return_weight: bool = False,
        priors: _OneShotPriors = None,
        enable_correlations: bool = True,
    ) -> Bytes | tuple[Bytes, float]:
        """One shot of shape (num_detectors,) gives uint8 flips of shape (num_observables,). Batches are faster.

        `priors` are this shot's: an array of shape (num_mechanisms,), or a tuple (mechanisms, probabilities).
        """
        rows = self._as_batch(shot)
        quick = self._single_shots if priors is None and rows.dtype.char in "?B" else None
        if quick and (found := quick.decode(rows[0], return_weight)):
            return found if return_weight else found[0]
        own = None if priors is None else of_one_shot(priors)
        if not return_weight:
            return self.decode_batch(rows, priors=own)[0]
        predictions, weights = self.decode_batch(rows, return_weights=True, priors=own)
        return predictions[0], float(weights[0])

    @overload
    def decode_batch(
        self,
        shots: ArrayLike,
        *,
        return_weights: Literal[False] = False,
        bit_packed_shots: bool = False,
        bit_packed_predictions: bool = False,
        priors: PriorsLike | None = None,
        enable_correlations: bool = True,
    ) -> Bytes: ...
    @overload
    def decode_batch(
        self,
        shots: ArrayLike,
        *,
        return_weights: Literal[True],
        bit_packed_shots: bool = False,
        bit_packed_predictions: bool = False,
        priors: PriorsLike | None = None,
        enable_correlations: bool = True,
    ) -> tuple[Bytes, Floats]: ...
    def decode_batch(
        self,
        shots: ArrayLike,
        *,
        return_weights: bool = False,
        bit_packed_shots: bool = False,
        bit_packed_predictions: bool = False,
        priors: PriorsLike | None = None,
        enable_correlations: bool = True,
    ) -> Bytes | tuple[Bytes, Floats]:
        """Zeros and ones of shape (shots, num_detectors) give uint8 flips of shape (shots, num_observables).

        A bit-packed array is uint8, with bit k of a row in byte k // 8 at position k % 8, as Stim packs it.
        PyMatching's `enable_correlations` has no effect, since correlations are always used.

        `priors` are probabilities for these shots alone: an array of shape (shots, num_mechanisms), or replacements
        as a tuple of flat arrays (shots, mechanisms, probabilities). Mechanisms are numbered as in the errors.
        """
        predictor, solutions = self._solve(shots, bit_packed_shots, priors, return_weights or self._predicts_errors)
        predictions = self._predictions(predictor, solutions, bit_packed_predictions)
        return (predictions, predictor.weights(solutions)) if return_weights else predictions

    def solve_batch(
        self,
        shots: ArrayLike,
        *,
        bit_packed_shots: bool = False,
        bit_packed_predictions: bool = False,
        priors: PriorsLike | None = None,
    ) -> BatchResult:
        """Like `decode_batch`, but with each shot's error, weight, gap, validity and lower bound."""
        rows = packed_shots(shots, self.num_detectors, bit_packed_shots, self._num_measurements)
        own = self._checked(priors, len(rows))
        predictor, solutions = self._solve_checked(self._error_predictor, rows, own)
        valid, flips = solutions.statuses == SOLVED, predictor.predictions(solutions)
        find_gaps = partial(_with_each_observable, solutions.gaps, solutions.observable_gaps, self.num_observables)
        if self._settings.get("gap") != "full":
            find_gaps = partial(_gaps_of, self._gap_finder, rows.copy(), own and own.copy(), flips, valid.copy())
        return BatchResult(
            predictions=self._predictions(predictor, solutions, bit_packed_predictions),
            weights=predictor.weights(solutions),
            valid=valid,
            _decoder=self._settings["decoder"],
            _gaps=Deferred(find_gaps) if has_gaps(self._settings) else None,
            _errors=predictor.table_errors(solutions),
            _lower_bounds=predictor.lower_bounds(rows, own, solutions),
        )

    def stream(self, num_shots: int = 1) -> Stream:
        """Decode shots as their detectors arrive: `push` them in pieces of any width, and `finish` for the flips.

        A long experiment is decoded along the way, in bounded memory, so the wait at its end does not grow with it.
        """
        if self._predicts_errors:
            raise InputError("a stream predicts observables, but this decoder has none. Pass observables=.")
        return Stream(self._streamer, num_shots)

    def decode_measurements(
        self, measurements: ArrayLike, sweep_bits: ArrayLike | None = None, *, priors: PriorsLike | None = None
    ) -> Bytes:
        """For `from_circuit`: the observables after correction, relative to the noiseless circuit. 1 is a failure.

        Outcomes of shape (shots, num_measurements) give shape (shots, num_observables), and one row gives one row.
        Bools and integers are raw outcomes. Floats are the chance that each outcome was 1, which is readout noise on
        top of the circuit's own. `sweep_bits` has shape (shots, num_sweep_bits). `priors` are as in `decode_batch`.
        """
        if self._circuit is None:
            raise InputError("only a circuit says what measurements mean. Build the decoder with from_circuit.")
        array = as_array("measurements", measurements)
        is_one_shot = array.shape == (self._num_measurements,)
        outcomes = checked_outcomes(array, self._circuit)
        sweep = checked_sweep_bits(sweep_bits, self._circuit, len(outcomes))
        own = self._checked(of_one_shot(priors) if is_one_shot and priors is not None else priors, len(outcomes))
        if outcomes.dtype.kind == "f":
            (bits, own), predictor = hardened(outcomes, own), self._soft_predictor
        else:
            bits, predictor = pack(outcomes), self._predictor
        detectors, flips = self._converter.convert(bits, sweep)
        predictor, solutions = self._solve_checked(predictor, detectors, own, needs_errors=False)
        corrected = unpack(predictor.predictions(solutions) ^ flips, self.num_observables)
        return corrected[0] if is_one_shot else corrected

    def decode_errors(self, syndrome: ArrayLike) -> Bytes:
        """One shot's error, of shape (num_mechanisms,). qldpc calls this and the next three by their names."""
        return self.decode_errors_batch(self._as_batch(syndrome))[0]

    def decode_errors_batch(self, syndromes: ArrayLike) -> Bytes:
        """The errors, of shape (shots, num_mechanisms)."""
        rows = packed_shots(syndromes, self.num_detectors, False, self._num_measurements)
        predictor, solutions = self._solve_checked(self._error_predictor, rows, None)
        return unpack(predictor.errors(solutions), self.num_mechanisms)

    def decode_observables(self, syndrome: ArrayLike) -> Bytes:
        """One shot's flips, of shape (num_observables,)."""
        return self.decode_observables_batch(self._as_batch(syndrome))[0]

    def decode_observables_batch(self, syndromes: ArrayLike) -> Bytes:
        """The flips, of shape (shots, num_observables), even where `decode_batch` would return errors."""
        predictor, solutions = self._solve(syndromes, False, None, needs_errors=False)
        return unpack(predictor.predictions(solutions), self.num_observables)

    def corrections(self, shots: ArrayLike) -> Bytes:
        """For `from_css` and `from_stabilizers`: the operator that undoes each shot, as a row (X parts | Z parts)."""
        if self._code is None:
            raise InputError("corrections needs a decoder from from_css or from_stabilizers. Call decode_errors_batch.")
        return net_paulis(self._code, self.decode_errors_batch(shots))

    def posteriors(
        self, shots: ArrayLike, *, bit_packed_shots: bool = False, priors: PriorsLike | None = None
    ) -> Posteriors:
        """Belief propagation's soft output for a batch. It needs `decoder="bp"` or `decoder="bposd"`."""
        if (settings := decoder_settings(self._options))["decoder"] not in ("bp", "bposd"):
            raise InputError('only belief propagation has posteriors. Pass decoder="bp" or decoder="bposd".')
        if has_typed_window(settings):
            raise InputError("posteriors are those of the whole model. Drop window and commit.")
        rows = packed_shots(shots, self.num_detectors, bit_packed_shots)
        whole = self._predictor.unrolled if isinstance(self._predictor, FoldedPredictor) else self._predictor
        predictor: Any = whole if priors is None else whole.with_priors
        return Posteriors(*predictor.algorithm.posteriors(predictor.batch(rows, self._checked(priors, len(rows)))))

    @property
    def plan(self) -> str | None:
        """For `decoder="multipass"`: its classes, their sizes and rules, and what each pass decodes, as text."""
        return self._predictor.plan

    def _as_batch(self, shot: ArrayLike) -> NDArray[Any]:
        array = as_array("shot", shot)
        if array.shape != (self.num_detectors,):
            hint = " For several shots, call decode_batch." if array.ndim == 2 else ""
            raise InputError(f"shot has shape {array.shape}, but the model needs ({self.num_detectors},).{hint}")
        return array[None]

    @cached_property
    def _single_shots(self) -> SingleShots | None:
        """Only the bare engine has a quick way for one shot. Its wrappers work on batches."""
        solver = getattr(self._predictor, "algorithm", None)
        if isinstance(solver, GuidedSolver) and not self._predicts_errors:
            return SingleShots(self._predictor.model, solver, self._predictor.screen)
        return None

    @cached_property
    def _streamer(self) -> Streamer:
        return Streamer(self._predictor, self._settings, self._gap_finder)

    @property
    def _error_predictor(self) -> Predictor:
        return self._predictor.with_errors if isinstance(self._predictor, FoldedPredictor) else self._predictor

    @cached_property
    def _converter(self) -> Converter:
        return Converter(self._circuit)

    @cached_property
    def _soft_predictor(self) -> Predictor:
        return Predictor(with_readout_rows(self._table, self._circuit), decoder_settings(self._options))

    def _checked(self, priors: PriorsLike | None, num_shots: int) -> Priors | None:
        return None if priors is None else checked_priors(priors, num_shots, self.num_mechanisms)

    def _solve(
        self, shots: ArrayLike, is_packed: bool, priors: PriorsLike | None, needs_errors: bool
    ) -> tuple[Predictor, Answers]:
        rows = packed_shots(shots, self.num_detectors, is_packed, self._num_measurements)
        return self._solve_checked(self._predictor, rows, self._checked(priors, len(rows)), needs_errors)

    def _solve_checked(
        self, predictor: Predictor, shots: Bytes, priors: Priors | None, needs_errors: bool = True
    ) -> tuple[Predictor, Answers]:
        """The solutions, and the predictor that can read them."""
        predictor = predictor if priors is None else predictor.with_priors
        solutions = predictor.workers.solve(predictor.batch(shots, priors, needs_errors))
        if self._refuses_impossible and len(impossible := np.flatnonzero(solutions.statuses == IMPOSSIBLE)):
            raise InputError(
                f"no error of the model explains shot {impossible[0]} (counting from 0)"
                f"{'' if priors is None else ' under its priors'}. Check that the shots "
                'belong to this model, or pass impossible="count" and read `valid` from solve_batch.'
            )
        return predictor, solutions

    def _predictions(self, predictor: Predictor, solutions: Answers, is_packed: bool) -> Bytes:
        if self._predicts_errors:
            packed, width = predictor.errors(solutions), self.num_mechanisms
        else:
            packed, width = predictor.predictions(solutions), self.num_observables
        return packed if is_packed else unpack(packed, width)


def _gaps_of(
    finder: Deferred[Predictor], shots: Bytes, priors: Priors | None, flips: Bytes, valid: Bools
) -> tuple[Floats, Floats]:
    predictor = finder.value if priors is None else finder.value.with_priors
    wider, count = predictor.workers.solve(predictor.batch(shots, priors)), predictor.model.num_observables
    differences = unpack(flips ^ predictor.predictions(wider), count)
    return _with_each_observable(*gaps_of_answers(wider.gaps, wider.observable_gaps, differences, valid), count)


def _with_each_observable(gaps: Floats, observable_gaps: Floats, count: int) -> tuple[Floats, Floats]:
    return gaps, observable_gaps if observable_gaps.shape[1] else np.broadcast_to(gaps[:, None], (len(gaps), count))


def _check_type(value: Any, expected: type) -> None:
    if isinstance(value, expected):
        return
    name = f"stim.{expected.__name__}"
    cure = f"Parse text with {name}(text), or a file with {name}.from_file(path)."
    if isinstance(value, stim.Circuit):
        cure = "Call Decoder.from_circuit."
    if isinstance(value, stim.DetectorErrorModel):
        cure = "Call Decoder.from_detector_error_model."
    raise InputError(f"expected a {name}, not {type(value).__name__}. {cure}")
