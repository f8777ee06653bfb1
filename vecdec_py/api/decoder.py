"""The decoder that Python programs use."""

from collections.abc import Iterable
from functools import cached_property, partial
from typing import Any, Literal, Self, Unpack, overload

import stim
from numpy.typing import ArrayLike, NDArray

from vecdec_py.api.qldpc import QldpcMethods
from vecdec_py.api.results import BatchResult, Posteriors, result_of
from vecdec_py.api.stream import Stream
from vecdec_py.codes.pauli_noise import PauliNoise, net_paulis, pauli_table
from vecdec_py.codes.stabilizers import StabilizerCode
from vecdec_py.decoding.batch import IMPOSSIBLE, WHOLE_ERRORS, Answers, Needs
from vecdec_py.decoding.predictor import Predictor
from vecdec_py.decoding.shots import Shots
from vecdec_py.decoding.streaming import Streamer
from vecdec_py.errors import InputError
from vecdec_py.formats.arrays import as_array, bit_matrix, packed_shots, table_from_matrices
from vecdec_py.formats.dem import dem_from_circuit, table_from_dem
from vecdec_py.formats.measurements import Converter, checked_outcomes, checked_sweep_bits, hardened, with_readout_rows
from vecdec_py.formats.paulis import pauli_matrix
from vecdec_py.formats.priors import PriorsLike, checked_priors, of_one_shot
from vecdec_py.formats.shots.layout import pack, unpack
from vecdec_py.kernels.arrays import Bytes, Floats, unpack_words
from vecdec_py.model.priors import Priors
from vecdec_py.model.tables import ErrorTable
from vecdec_py.options.decoding import DecoderSettings, decoder_settings, has_typed_window
from vecdec_py.options.keywords import listing_keywords

_OneShotPriors = PriorsLike | tuple[ArrayLike, ArrayLike] | None


class Decoder(QldpcMethods):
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
        self._predictor = Predictor(table, settings)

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
        bits, predictor = self._one_shot(shot), self._predictor
        if priors is None:
            found = (
                predictor.lone_error(bits) if self._predicts_errors else predictor.one_shot.decode(bits, return_weight)
            )
            if found:
                return found if return_weight else found[0]
        rows = bits[None]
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
        needs = (Needs.ERRORS if self._predicts_errors else Needs.FLIPS) | (
            Needs.WEIGHTS if return_weights else Needs.FLIPS
        )
        answers = self._solve(self._shots(shots, bit_packed_shots, priors), needs)
        predictions = self._predictions(answers, bit_packed_predictions)
        return (predictions, answers.weights) if return_weights else predictions

    def solve_batch(
        self,
        shots: ArrayLike,
        *,
        bit_packed_shots: bool = False,
        bit_packed_predictions: bool = False,
        priors: PriorsLike | None = None,
    ) -> BatchResult:
        """Like `decode_batch`, but with each shot's error, weight, gap, validity and lower bound."""
        checked = self._shots(shots, bit_packed_shots, priors)
        answers = self._solve(checked, WHOLE_ERRORS)
        return result_of(self._predictor, checked, answers, self._predictions(answers, bit_packed_predictions))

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
        answers = self._solve(Shots(detectors, priors=own), Needs.FLIPS, predictor)
        corrected = unpack(predictor.predictions(answers) ^ flips, self.num_observables)
        return corrected[0] if is_one_shot else corrected

    def corrections(self, shots: ArrayLike) -> Bytes:
        """For `from_css` and `from_stabilizers`: the operator that undoes each shot, as a row (X parts | Z parts)."""
        if self._code is None:
            raise InputError("corrections needs a decoder from from_css or from_stabilizers. Call decode_errors_batch.")
        return net_paulis(self._code, self.decode_errors_batch(shots))

    def posteriors(
        self, shots: ArrayLike, *, bit_packed_shots: bool = False, priors: PriorsLike | None = None
    ) -> Posteriors:
        """Belief propagation's soft output for a batch. It needs `decoder="bp"` or `decoder="bposd"`."""
        if self._predictor.settings["decoder"] not in ("bp", "bposd"):
            raise InputError('only belief propagation has posteriors. Pass decoder="bp" or decoder="bposd".')
        if has_typed_window(self._predictor.settings):
            raise InputError("posteriors are those of the whole model. Drop window and commit.")
        return Posteriors(*self._predictor.posteriors(self._shots(shots, bit_packed_shots, priors)))

    @property
    def plan(self) -> str:
        """The stages that a shot passes through, with any windows, and why the others are left out."""
        return self._predictor.description

    def _one_shot(self, shot: ArrayLike) -> NDArray[Any]:
        array = as_array("shot", shot)
        if array.shape != (self._table.num_detectors,):
            hint = " For several shots, call decode_batch." if array.ndim == 2 else ""
            raise InputError(f"shot has shape {array.shape}, but the model needs ({self.num_detectors},).{hint}")
        return array

    @cached_property
    def _streamer(self) -> Streamer:
        return Streamer(self._predictor)

    @cached_property
    def _converter(self) -> Converter:
        return Converter(self._circuit)

    @cached_property
    def _soft_predictor(self) -> Predictor:
        return Predictor(with_readout_rows(self._table, self._circuit), self._predictor.settings)

    def _checked(self, priors: PriorsLike | None, num_shots: int) -> Priors | None:
        return None if priors is None else checked_priors(priors, num_shots, self.num_mechanisms)

    def _shots(self, shots: ArrayLike, is_packed: bool = False, priors: PriorsLike | None = None) -> Shots:
        rows = packed_shots(shots, self.num_detectors, is_packed, self._num_measurements)
        return Shots(rows, priors=self._checked(priors, len(rows)))

    def _solve(self, shots: Shots, needs: Needs, predictor: Predictor | None = None) -> Answers:
        answers = (predictor or self._predictor).solve(shots, needs)
        is_refused = self._predictor.settings["impossible"] == "refuse"
        if is_refused and len(impossible := (answers.statuses == IMPOSSIBLE).nonzero()[0]):
            raise InputError(
                f"no error of the model explains shot {impossible[0]} (counting from 0)"
                f"{'' if shots.priors is None else ' under its priors'}. Check that the shots "
                'belong to this model, or pass impossible="count" and read `valid` from solve_batch.'
            )
        return answers

    def _predictions(self, answers: Answers, is_packed: bool) -> Bytes:
        if self._predicts_errors:
            errors = self._predictor.errors(answers)
            return pack(errors) if is_packed else errors
        return self._predictor.predictions(answers) if is_packed else unpack_words(answers.flips, self.num_observables)


def _check_type(value: Any, expected: type) -> None:
    if isinstance(value, expected):
        return
    name = f"stim.{expected.__name__}"
    cure = f"Parse text with {name}(text), or a file with {name}.from_file(path)."
    if isinstance(value, stim.Circuit):
        cure = "Call Decoder.from_circuit."
    if isinstance(value, stim.DetectorErrorModel):
        cure = "Call Decoder.from_detector_error_model."
    if expected is stim.Circuit and hasattr(value, "detector_error_model"):
        cure = "For a fork of Stim, call from_detector_error_model(stim.DetectorErrorModel(str(its model)))."
    raise InputError(f"expected a {name}, not {type(value).__name__}. {cure}")
