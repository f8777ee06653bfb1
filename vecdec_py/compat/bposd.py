"""A stand-in for `ldpc.BpOsdDecoder`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vecdec_py.api.decoder import Decoder
from vecdec_py.api.results import Posteriors
from vecdec_py.compat.refusals import not_offered
from vecdec_py.distance.algebra import product
from vecdec_py.errors import InputError
from vecdec_py.formats.arrays import as_array, packed_shots, probabilities, table_from_matrices
from vecdec_py.formats.shots.layout import pack_sparse
from vecdec_py.kernels.arrays import Bytes, Floats, Int64s, Sparse
from vecdec_py.options.decoding import DECODING_OPTIONS, DecoderSettings

_NO_OSD = "off", "osd_off", "deactivated"
_ALL_BUT_NEVER = 1e-100
"""In place of a probability of 0, for a shot that nothing else explains."""


class _Setting:
    """One of the constructor's keywords, which can be read and assigned as in ldpc."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, decoder: "BpOsdDecoder | None", owner: type) -> Any:
        if decoder is None:
            return self
        if self._name == "serial_schedule_order":
            order = decoder._keywords[self._name]
            return np.arange(decoder.bit_count) if order is None else np.array(order)
        return decoder._keywords[self._name]

    def __set__(self, decoder: "BpOsdDecoder", value: Any) -> None:
        keywords = decoder._keywords | {self._name: value}
        if self._name == "osd_method" and _osd_method(value) == "osd_0":
            keywords["osd_order"] = 0
        if self._name == "serial_schedule_order":
            keywords["random_serial_schedule"] = False
        decoder._configure(keywords)


class _Channel(NamedTuple):
    """Columns that are likelier than not are *assumed*, and the decoder looks for what differs from them.

    It merges equal columns, and would not otherwise know to take two likely ones that cancel.
    """

    probabilities: Floats
    assumed: Bytes
    assumes_any: bool
    assumed_syndrome: Bytes
    check_count: int
    priors: Floats
    """The chance that each column differs from what is assumed."""

    def syndromes(self, syndromes: ArrayLike) -> Bytes:
        """In b8 packing, and without the assumed columns."""
        return packed_shots(syndromes, self.check_count, is_packed=False) ^ self.assumed_syndrome


@dataclass
class _Shot:
    """A call of `decode`, with all that is needed to say later what BP made of it."""

    bits: NDArray[Any]
    channel: _Channel
    decoder: Decoder
    priors: Floats | None
    """None if the decoder was built with the channel's."""
    options: DecoderSettings
    error: Bytes = field(init=False)

    @cached_property
    def syndrome(self) -> Bytes:
        return self.channel.syndromes(self.bits[None])

    @cached_property
    def posteriors(self) -> Posteriors:
        return self.decoder.posteriors(self.syndrome, bit_packed_shots=True, priors=self.priors)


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
        self._table = table_from_matrices(pcm, 0.5, None)
        self._channel = self._channel_of(name, given[name])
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
        """The error, of shape (bit_count,), in the syndrome's dtype. With OSD it explains the syndrome."""
        array = np.array(as_array("syndrome", syndrome))
        if array.shape not in ((self.check_count,), (self.check_count, 1)):
            raise InputError(f"syndrome has shape {array.shape}, but the matrix needs ({self.check_count},).")
        channel = self._channel
        priors = None if channel is self._built_channel else channel.priors[None]
        shot = _Shot(array.ravel(), channel, self._decoder, priors, self._options)
        if self._options["decoder"] == "bp":  # who runs BP alone reads its posteriors, so one run serves both
            shot.error = (shot.posteriors.log_ratios[0] <= 0) ^ channel.assumed
        elif priors is None and not channel.assumes_any and (found := self._decoder._predictor.lone_error(shot.bits)):
            shot.error = found[0]
        else:
            shot.error = self._errors(self._decoder, shot.syndrome, priors, channel, self._options)[0]
        self._last = shot
        return shot.error.astype(array.dtype)

    def decode_batch(self, syndromes: ArrayLike) -> Bytes:
        """Errors of shape (shots, bit_count). ldpc has no such method, but it is far faster than `decode` in a loop."""
        if self._channel is not self._built_channel:
            self._configure(self._keywords)  # A batch is worth a new decoder.
        return self._errors(self._decoder, self._channel.syndromes(syndromes), None, self._channel, self._options)

    def update_channel_probs(self, value: ArrayLike) -> None:
        """Give every later shot these priors."""
        self._channel = self._channel_of("channel_probs", value)

    @property
    def error_channel(self) -> Floats:
        """The prior of each column."""
        return self._channel.probabilities.copy()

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
        decoder = self._built(shot.channel.priors, options)
        return self._errors(decoder, shot.syndrome, None, shot.channel, options)[0].astype(np.int64)

    @property
    def bp_decoding(self) -> Int64s:
        """BP's own error, before any OSD."""
        return (self.log_prob_ratios <= 0).astype(np.int64)

    @property
    def log_prob_ratios(self) -> Floats:
        """BP's ln((1 - p) / p) for each column. Of equal columns, all but the most doubtful are infinite."""
        return np.where(self._latest.channel.assumed, -1.0, 1.0) * self._latest.posteriors.log_ratios[0]

    @property
    def converge(self) -> bool:
        """Whether BP's own error explains the syndrome."""
        return bool(self._latest.posteriors.converged[0])

    @property
    def iter(self) -> int:
        """How many iterations BP took."""
        return int(self._latest.posteriors.iterations[0])

    @property
    def _latest(self) -> _Shot:
        if self._last is None:
            raise InputError("nothing has been decoded yet. Call decode first.")
        return self._last

    def _configure(self, keywords: Mapping[str, Any]) -> None:
        """Nothing changes if a keyword is refused."""
        spelled = {name: DECODING_OPTIONS[name].check(keywords[name]) for name in ("bp_method", "schedule")}
        spelled["osd_method"] = _osd_method(keywords["osd_method"]).upper()
        keywords = {**keywords, **spelled, "max_iter": keywords["max_iter"] or self.bit_count}
        options = _options_for(keywords)
        self._decoder, self._built_channel = self._built(self._channel.priors, options), self._channel
        self._keywords: dict[str, Any] = keywords
        self._options = options

    def _built(self, priors: Floats, options: DecoderSettings) -> Decoder:
        return Decoder(self._table.with_probabilities(priors), **options)

    def _channel_of(self, name: str, values: Any) -> _Channel:
        chances = probabilities(name, values, self.bit_count)
        assumed = Sparse.from_rows([np.flatnonzero(chances > 0.5).tolist()])
        syndrome = pack_sparse(product(assumed, self._table.detectors), self.check_count)
        bits, priors = assumed.dense(self.bit_count)[0], np.minimum(chances, 1 - chances)
        return _Channel(chances, bits, bool(bits.any()), syndrome, self.check_count, priors)

    def _errors(
        self, decoder: Decoder, shots: Bytes, priors: Floats | None, channel: _Channel, options: DecoderSettings
    ) -> Bytes:
        """BP alone may leave a shot unexplained, which `converge` tells. OSD may not."""
        found = decoder.solve_batch(shots, bit_packed_shots=True, priors=priors)
        errors, unexplained = found.errors, np.flatnonzero(~found.valid)
        if options["decoder"] == "bposd" and len(unexplained):
            lenient = self._built(np.maximum(channel.priors, _ALL_BUT_NEVER), options)
            again = lenient.solve_batch(shots[unexplained], bit_packed_shots=True)
            if not again.valid.all():
                raise InputError(
                    f"no sum of columns is syndrome {unexplained[again.valid.argmin()]} (counting from 0). "
                    "If checks can be wrong, add a column for each. To go on past such syndromes, use "
                    'vecdec_py.Decoder.from_check_matrix with impossible="count", and read `valid` from solve_batch.'
                )
            errors[unexplained] = again.errors
        return errors ^ channel.assumed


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
