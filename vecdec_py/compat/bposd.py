"""A stand-in for `ldpc.BpOsdDecoder`."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vecdec_py.compat.refusals import not_offered
from vecdec_py.decoder import Decoder, Posteriors
from vecdec_py.decoders.predictor import Predictor
from vecdec_py.decoders.protocol import Batch
from vecdec_py.errors import InputError
from vecdec_py.formats.arrays import as_array, packed_shots, probabilities, table_from_matrices
from vecdec_py.formats.shots.layout import unpack
from vecdec_py.kernels.arrays import Bytes, Floats, Int64s
from vecdec_py.model import ErrorTable
from vecdec_py.options.decoding import DECODING_OPTIONS, DecoderSettings, decoder_settings
from vecdec_py.priors import Priors

_NO_OSD = "off", "osd_off", "deactivated"


class _Setting:
    """One of the constructor's keywords, which can be read and assigned as in ldpc."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, decoder: "BpOsdDecoder | None", owner: type) -> Any:
        return self if decoder is None else decoder._keywords[self._name]

    def __set__(self, decoder: "BpOsdDecoder", value: Any) -> None:
        keywords = decoder._keywords | {self._name: value}
        if self._name == "osd_method" and _osd_method(value) == "osd_0":
            keywords["osd_order"] = 0
        decoder._configure(keywords)


class _Shot(NamedTuple):
    """A call of `decode`, with all that is needed to say later what BP made of it."""

    syndrome: NDArray[Any]
    error: Bytes
    predictor: Predictor
    batch: Batch
    table: ErrorTable
    options: DecoderSettings


class BpOsdDecoder:
    """ldpc's constructor, defaults and decoding methods, with `decoder="bposd"` behind them.

    `vecdec_py.Decoder.from_check_matrix` runs the default decoder instead, which is usually faster and more accurate.
    """

    max_iter = _Setting()
    bp_method = _Setting()
    ms_scaling_factor = _Setting()
    schedule = _Setting()
    serial_schedule_order = _Setting()
    random_serial_schedule = _Setting()
    random_schedule_seed = _Setting()
    osd_method = _Setting()
    osd_order = _Setting()
    omp_thread_count = _Setting()

    def __init__(
        self,
        pcm: Any,
        error_rate: float | None = None,
        error_channel: ArrayLike | None = None,
        max_iter: int = 0,
        bp_method: str = "product_sum",  # what ldpc runs, though its signature shows minimum_sum
        ms_scaling_factor: float = 1.0,
        schedule: str = "parallel",
        omp_thread_count: int = 1,
        random_schedule_seed: int = 0,
        serial_schedule_order: ArrayLike | None = None,
        osd_method: str | int = "osd_0",
        osd_order: int = 0,
        input_vector_type: str = "syndrome",
        *,
        channel_probs: Any = None,
        random_serial_schedule: bool = False,
    ) -> None:
        """`channel_probs` outranks `error_channel`, which outranks `error_rate`. `omp_thread_count` serves batches."""
        if str(input_vector_type).lower() not in ("syndrome", "s", "0"):
            raise not_offered(
                f"input_vector_type={input_vector_type!r}", "Decode pcm @ word % 2, and add the result to the word."
            )
        if channel_probs is not None and all(prior is None for prior in np.ravel(channel_probs)[:1]):
            channel_probs = None  # ldpc 1 wrote [None] for none
        given = {"channel_probs": channel_probs, "error_channel": error_channel, "error_rate": error_rate}
        if (name := next((name for name, priors in given.items() if priors is not None), None)) is None:
            raise InputError("give the chance of an error as error_rate, or one for each column as error_channel.")
        table = table_from_matrices(pcm, 0.5, None)
        self._table = table.with_probabilities(probabilities(name, given[name], table.num_rows))
        self._last: _Shot | None = None
        self._configure(
            {
                "max_iter": max_iter,
                "bp_method": bp_method,
                "ms_scaling_factor": ms_scaling_factor,
                "schedule": schedule,
                "serial_schedule_order": serial_schedule_order,
                "random_serial_schedule": random_serial_schedule,
                "random_schedule_seed": random_schedule_seed,
                "osd_method": osd_method,
                "osd_order": osd_order,
                "omp_thread_count": omp_thread_count,
            }
        )

    def __repr__(self) -> str:
        return f"<vecdec_py.compat.BpOsdDecoder with {self.check_count} checks and {self.bit_count} bits>"

    def decode(self, syndrome: ArrayLike) -> NDArray[Any]:
        """The error, of shape (bit_count,), in the syndrome's dtype. If none explains it, the best attempt."""
        array = np.array(as_array("syndrome", syndrome))
        if array.shape not in ((self.check_count,), (self.check_count, 1)):
            raise InputError(f"syndrome has shape {array.shape}, but the matrix needs ({self.check_count},).")
        shots = array.reshape(1, -1)
        predictor, batch = self._batch(shots)
        self._last = _Shot(shots, self._errors(predictor, batch)[0], predictor, batch, self._table, self._options)
        return self._last.error.astype(array.dtype)

    def decode_batch(self, syndromes: ArrayLike) -> Bytes:
        """Errors of shape (shots, bit_count). ldpc has no such method, but it is far faster than `decode` in a loop."""
        return self._errors(*self._batch(syndromes))

    def update_channel_probs(self, value: ArrayLike) -> None:
        """Give every later shot these priors."""
        self._table = self._table.with_probabilities(probabilities("channel_probs", value, self.bit_count))

    @property
    def error_channel(self) -> Floats:
        """The prior of each column."""
        return self._table.probabilities.copy()

    @error_channel.setter
    def error_channel(self, value: ArrayLike) -> None:
        self.update_channel_probs(value)

    error_rate = channel_probs = error_channel

    @property
    def check_count(self) -> int:
        return self._table.num_detectors

    @property
    def bit_count(self) -> int:
        return self._table.num_rows

    @property
    def decoding(self) -> Int64s:
        """What the latest `decode` returned. This and the properties below are worked out when they are read."""
        return self._latest.error.astype(np.int64)

    osdw_decoding = decoding

    @property
    def osd0_decoding(self) -> Int64s:
        """What it would have returned with OSD of order 0."""
        shot = self._latest
        options: DecoderSettings = {**shot.options, "decoder": "bposd", "osd_method": "osd_0", "osd_order": 0}
        return Decoder(shot.table, **options).decode_errors(shot.syndrome[0]).astype(np.int64)

    @property
    def bp_decoding(self) -> Int64s:
        """BP's own error, before any OSD."""
        return (self.log_prob_ratios <= 0).astype(np.int64)

    @property
    def log_prob_ratios(self) -> Floats:
        """BP's ln((1 - p) / p) for each column. Of equal columns, all but the likeliest have infinity."""
        return self._posteriors().log_ratios[0].astype(np.float64)

    @property
    def converge(self) -> bool:
        """Whether BP's own error explains the syndrome."""
        return bool(self._posteriors().converged[0])

    @property
    def iter(self) -> int:
        """How many iterations BP took."""
        return int(self._posteriors().iterations[0])

    @property
    def _latest(self) -> _Shot:
        if self._last is None:
            raise InputError("nothing has been decoded yet. Call decode first.")
        return self._last

    def _posteriors(self) -> Posteriors:
        algorithm: Any = self._latest.predictor.algorithm
        return Posteriors(*algorithm.posteriors(self._latest.batch))

    def _configure(self, keywords: Mapping[str, Any]) -> None:
        """Nothing changes if a keyword is refused."""
        spelled = {name: DECODING_OPTIONS[name].check(keywords[name]) for name in ("bp_method", "schedule")}
        spelled["osd_method"] = _osd_method(keywords["osd_method"]).upper()
        keywords = {**keywords, **spelled, "max_iter": keywords["max_iter"] or self.bit_count}
        options = _options_for(keywords)
        self._predictor = Predictor(self._table, decoder_settings(options))
        self._keywords: dict[str, Any] = keywords
        self._options = options

    def _batch(self, syndromes: ArrayLike) -> tuple[Predictor, Batch]:
        """Updated probabilities go to a single shot as its priors. A batch is worth a new decoder."""
        shots = packed_shots(syndromes, self.check_count, is_packed=False)
        if self._table is not self._predictor.model.table:
            if len(shots) == 1:
                predictor = self._predictor.with_priors
                return predictor, predictor.batch(shots, Priors.dense(self._table.probabilities[None]))
            self._configure(self._keywords)
        return self._predictor, self._predictor.batch(shots)

    def _errors(self, predictor: Predictor, batch: Batch) -> Bytes:
        return unpack(predictor.errors(predictor.workers.solve(batch)), self.bit_count)


def _osd_method(spelling: object) -> str:
    return "osd_off" if str(spelling).lower() in _NO_OSD else DECODING_OPTIONS["osd_method"].check(str(spelling))


def _options_for(keywords: Mapping[str, Any]) -> DecoderSettings:
    """ldpc passes over the keywords that do not apply, which our decoder would refuse."""
    is_shuffled = keywords["random_serial_schedule"] and keywords["schedule"] == "serial"
    options = DecoderSettings(
        decoder="bp",
        impossible="count",
        max_iter=keywords["max_iter"],
        bp_method=keywords["bp_method"],
        schedule="random_serial" if is_shuffled else keywords["schedule"],
        seed=keywords["random_schedule_seed"],
        threads=keywords["omp_thread_count"],
    )
    if options["bp_method"] == "minimum_sum":
        options["ms_scaling_factor"] = keywords["ms_scaling_factor"]
    if options["schedule"] == "serial":
        options["serial_schedule_order"] = keywords["serial_schedule_order"]
    if keywords["osd_method"] != "OSD_OFF":
        options |= {"decoder": "bposd", "osd_method": keywords["osd_method"], "osd_order": keywords["osd_order"]}
    return options
