"""The decoders, as sinter wants them: `--custom_decoders_module_function vecdec_py:sinter_decoders`."""

import math
import pickle
import secrets
import time
from collections import Counter
from typing import Any, NamedTuple, Unpack

import numpy as np
import sinter
import stim
from numpy.typing import NDArray

from vecdec_py.errors import InputError, warn
from vecdec_py.options.decoding import DecoderSettings, decoder_settings
from vecdec_py.options.keywords import listing_keywords
from vecdec_py.options.option import Option
from vecdec_py.options.ris import check_gaps, has_gaps

DECIBELS_PER_NAT = 10 / math.log(10)
TOP_DECIBELS = 999
"""The sampler's last bin, which also takes every larger gap and the infinite ones. The first is its negative."""

_DISCARD_BELOW = Option("discard_below", float, None, "The least gap of a shot that is kept, in nats.", high=math.inf)


class SinterDecoder(sinter.Decoder):
    """Takes the keywords of `Decoder`. It uses one thread. An invalid shot raises nothing, and is no success."""

    @listing_keywords
    def __init__(self, *, discard_below: float | None = None, **options: Unpack[DecoderSettings]) -> None:
        """Check the keywords now, so that a mistake is reported before sinter starts its workers.

        `discard_below` discards the invalid shots, and those whose gap is under that many nats. A decoder without gaps
        takes only 0, which discards its invalid shots.
        """
        self.discard_below: float | None = _DISCARD_BELOW.check(discard_below)
        settings = _check_options(options)
        if self.discard_below:
            check_gaps(settings, "discard_below above 0")
        self.options = options

    def __repr__(self) -> str:
        keywords = ({} if self.discard_below is None else {"discard_below": self.discard_below}) | {**self.options}
        return f"vecdec_py.SinterDecoder({', '.join(f'{name}={value!r}' for name, value in keywords.items())})"

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> sinter.CompiledDecoder:
        return _CountedDecoder(dem, self.options, self.discard_below)

    def decode_via_files(self, **arguments: Any) -> None:
        if self.discard_below is not None:
            raise InputError(
                "sinter's predict functions have no place for a discard, so discard_below works only when it collects. "
                "Drop it, or read the gaps from Decoder.solve_batch."
            )
        _Predicting(self.options).decode_via_files(**arguments)


def _check_options(options: DecoderSettings) -> DecoderSettings:
    settings = decoder_settings(options)
    if (threads := settings["threads"] or 1) > 1:
        warn(f"threads={threads} has no effect under sinter, whose workers use one thread each. Set num_workers.")
    if options.get("impossible") == "refuse":
        raise InputError("impossible=refuse does not apply under sinter, where every shot gets a prediction.")
    try:
        pickle.dumps(options.get("classes"))
    except (pickle.PicklingError, AttributeError, TypeError):
        raise InputError(
            "classes cannot be pickled, so it would not reach sinter's workers. Pass a list of labels, or a "
            "function defined at the top level of a module."
        ) from None
    return settings


class _Predicting(sinter.Decoder):
    """Serves sinter's predict functions, which count nothing, and so get an invalid shot's best attempt as it is."""

    def __init__(self, options: DecoderSettings) -> None:
        self._options = options

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> sinter.CompiledDecoder:
        return _CompiledDecoder(dem, self._options)


class _Answers(NamedTuple):
    """An entry for each shot. The predictions are in b8 packing, and the gaps mean nothing unless they were needed."""

    predictions: NDArray[np.uint8]
    gaps: NDArray[np.float64]
    is_valid: NDArray[np.bool_]


class _CompiledDecoder(sinter.CompiledDecoder):
    def __init__(self, dem: stim.DetectorErrorModel, options: DecoderSettings, needs_gaps: bool = False) -> None:
        # sinter's parent process only lists decoders, so it is spared the import of Numba.
        from vecdec_py.decoding.batch import Needs
        from vecdec_py.decoding.predictor import Predictor
        from vecdec_py.formats.dem import table_from_dem

        settings = decoder_settings(options)
        self.table = table_from_dem(dem)
        self._predictor = Predictor(self.table, settings)
        self._needs_gaps = needs_gaps and has_gaps(settings)
        self._needs = Needs.GAPS if self._needs_gaps else Needs.FLIPS
        self._predictor.load_kernels(self._needs)
        self._width = (dem.num_detectors + 7) // 8

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: NDArray[np.uint8]) -> NDArray[np.uint8]:
        return self.answers(np.asarray(bit_packed_detection_event_data)).predictions

    def answers(self, shots: NDArray[np.uint8]) -> _Answers:
        from vecdec_py.decoding.batch import SOLVED
        from vecdec_py.decoding.shots import Shots

        if shots.dtype != np.uint8 or shots.shape[1:] != (self._width,):
            raise InputError(
                f"expected uint8 shots of shape (shots, {self._width}), not {shots.dtype} of shape {shots.shape}."
            )
        solutions = self._predictor.solve_here(self._needs, Shots(shots))
        return _Answers(self._predictor.predictions(solutions), solutions.gaps, solutions.statuses == SOLVED)


class _CountedDecoder(_CompiledDecoder):
    """Sinter compares whole bytes, so a set padding bit makes a shot fail. One more byte, if set, discards it."""

    def __init__(self, dem: stim.DetectorErrorModel, options: DecoderSettings, discard_below: float | None) -> None:
        super().__init__(dem, options, needs_gaps=discard_below is not None)
        self._discard_below = discard_below
        self._num_observables = dem.num_observables

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: NDArray[np.uint8]) -> NDArray[np.uint8]:
        predictions, gaps, is_valid = self.answers(np.asarray(bit_packed_detection_event_data))
        if self._discard_below is not None:
            is_kept = is_valid & (gaps >= self._discard_below) if self._needs_gaps else is_valid
            return np.column_stack([predictions, ~is_kept])
        if is_valid.all():
            return predictions
        if self._num_observables % 8:
            predictions[~is_valid, -1] |= 0x80
            return predictions
        warn(
            f"with {self._num_observables} observables, sinter leaves a decoder no way to fail a shot, so invalid "
            "shots are discards. Add those to the errors, or count with the vecdec command."
        )
        return np.column_stack([predictions, ~is_valid])


class SinterSampler(sinter.Sampler):
    """Draws a task's faults itself, which is several times quicker than Stim at low noise, and decodes them.

    It takes the keywords of `Decoder`, and uses one thread. An invalid shot is an error.
    """

    counts_gaps = False

    @listing_keywords
    def __init__(self, **options: Unpack[DecoderSettings]) -> None:
        """Check the keywords now, so that a mistake is reported before sinter starts its workers."""
        _check_options(options)
        self.options = options

    def compiled_sampler_for_task(self, task: sinter.Task) -> sinter.CompiledSampler:
        return _CompiledSampler(task, self.options, self.counts_gaps)


class _GapSampler(SinterSampler):
    """Counts each kept shot in `custom_counts` by its gap in decibels: `C17` if it was right, and `E17` if not."""

    counts_gaps = True


class _CompiledSampler(sinter.CompiledSampler):
    def __init__(self, task: sinter.Task, options: DecoderSettings, counts_gaps: bool) -> None:
        from vecdec_py.formats.dem import dem_from_circuit
        from vecdec_py.sampling.circuits import faults_to_sample
        from vecdec_py.sampling.sampler import FaultSampler

        circuit = stim.Circuit.from_file(task.circuit_path) if task.circuit is None else task.circuit
        dem = dem_from_circuit(circuit) if task.detector_error_model is None else task.detector_error_model
        self._decoder = _CompiledDecoder(dem, options, counts_gaps)
        faults = faults_to_sample(circuit, self._decoder.table, is_its_model=task.detector_error_model is None)
        self._faults = None if faults is None else FaultSampler(faults, secrets.randbits(64))
        self._simulator = None if faults else circuit.compile_detector_sampler()
        self._task, self._counts_gaps, self._next_shot = task, counts_gaps, 0

    def sample(self, suggested_shots: int) -> sinter.AnonTaskStats:
        start, task, shots = time.monotonic(), self._task, max(suggested_shots, 1)
        detectors, observables = self._drawn(shots)
        if task.postselection_mask is not None:
            is_kept = _is_clear(detectors, task.postselection_mask)
            detectors, observables = detectors[is_kept], observables[is_kept]
        predictions, gaps, is_valid = self._decoder.answers(detectors)
        mistakes = predictions ^ observables
        is_kept = _is_clear(mistakes, task.postselected_observables_mask)
        failed = (mistakes.any(axis=1) | ~is_valid)[is_kept]
        counts = _by_decibels(gaps[is_kept], failed) if self._counts_gaps else Counter()
        seconds = time.monotonic() - start
        return sinter.AnonTaskStats(
            shots=shots, errors=int(failed.sum()), discards=shots - len(failed), seconds=seconds, custom_counts=counts
        )

    def _drawn(self, count: int) -> Any:
        """The detectors and the observables."""
        if self._simulator is not None:
            return self._simulator.sample(count, separate_observables=True, bit_packed=True)
        assert self._faults is not None
        self._next_shot += count
        return self._faults.shots(self._next_shot - count, count)[:2]


def _by_decibels(gaps: NDArray[np.float64], failed: NDArray[np.bool_]) -> Counter[str]:
    exact = np.clip(DECIBELS_PER_NAT * gaps, -TOP_DECIBELS, TOP_DECIBELS)
    # No negative gap is rounded to 0, so that 0 can be a threshold.
    decibels = np.rint(np.where(exact < 0, np.minimum(exact, -1), exact)).astype(np.int64)
    codes, counts = np.unique(2 * decibels + failed, return_counts=True)
    keys = [f"{'CE'[code % 2]}{code // 2}" for code in codes.tolist()]
    return Counter(dict(zip(keys, counts.tolist(), strict=True)))


def _is_clear(rows: NDArray[np.uint8], mask: NDArray[np.uint8] | None) -> NDArray[np.bool_]:
    """Which rows have none of the mask's bits."""
    return np.ones(len(rows), np.bool_) if mask is None else ~np.any(rows & mask, axis=1)


def sinter_decoders() -> dict[str, sinter.Decoder | sinter.Sampler]:
    """`vecdec`, its efforts `-fast` and `-best`, the other algorithms, and the samplers `-sampler` and `-gap`."""
    decoders: dict[str, sinter.Decoder | sinter.Sampler] = {"vecdec": SinterDecoder()}
    decoders |= {f"vecdec-{effort}": SinterDecoder(effort=effort) for effort in ("fast", "best")}
    decoders |= {f"vecdec-{name}": SinterDecoder(decoder=name) for name in ("bposd", "astar", "multipass")}
    return decoders | {"vecdec-sampler": SinterSampler(), "vecdec-gap": _GapSampler(gap="full")}
