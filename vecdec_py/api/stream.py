"""Shots that are decoded as their detectors arrive."""

from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vecdec_py.decoding.batch import IMPOSSIBLE, SOLVED
from vecdec_py.decoding.gaps import gaps_of_answers
from vecdec_py.decoding.streaming import Streamer
from vecdec_py.errors import InputError, counted
from vecdec_py.formats import limits
from vecdec_py.formats.arrays import as_array, as_bits
from vecdec_py.formats.shots.layout import pack, unpack
from vecdec_py.kernels.arrays import Bools, Bytes, Floats
from vecdec_py.options.ris import check_gaps

_MOST_BACKLOG_BYTES, _BYTES_PER_ENTRY = 2**26, 256
_FINISHED = "the stream is finished. Call decoder.stream for the next shots."
_BROKEN = "an earlier push was interrupted, and the stream has lost its place. Call decoder.stream, and start again."


class _TooManyShots(InputError, MemoryError):
    def __str__(self) -> str:
        return (
            f"a stream of {counted(self.args[0], 'shot')} is out of memory: it holds a byte for each shot and each "
            "detector of a window, and some hundreds more for each shot. Stream fewer shots at a time."
        )


class Stream:
    """From `Decoder.stream`. Push the detectors in their order, in pieces of any width, and then finish.

    The answers do not depend on how the pushes are cut. One thread at a time may use a stream, and it cannot be
    pickled or copied.
    """

    def __init__(self, streamer: Streamer, num_shots: int) -> None:
        if isinstance(num_shots, bool) or not isinstance(num_shots, int | np.integer) or num_shots < 0:
            raise InputError(f"num_shots is {num_shots!r}, but must be a whole number, 0 or more.")
        limits.check_count("shots in a stream", int(num_shots), limits.MOST_STREAM_SHOTS)
        self._num_shots, self._num_detectors = int(num_shots), streamer.num_detectors
        self._refuses_impossible = streamer.refuses_impossible
        try:
            self._parts, self._advance = streamer.start(self._num_shots)
            self._low, _, self._high = self._parts[0].stretch
            self._bits = np.empty((self._num_shots, self._high), np.uint8)
            """The detectors of the next stretch, as far as they are pushed."""
        except MemoryError:
            raise _TooManyShots(self._num_shots) from None
        self._num_pushed, self._refusal = 0, ""
        self._settings, self._for_gaps = streamer.settings, streamer.for_gaps
        self._wider: Stream | None = None
        """The stream that finds the gaps. It catches up when they are read."""
        self._backlog: list[tuple[Bytes, int]] = []
        """What that one has not seen: packed detectors, with their number."""
        self._backlog_bytes, self._backlog_end = 0, 0

    def __reduce__(self) -> NoReturn:
        raise TypeError(
            "a Stream cannot be pickled or copied, since it works in its decoder's windows and threads. "
            "Pickle the Decoder, and call its stream where the shots arrive."
        )

    @property
    def num_pushed(self) -> int:
        """The detectors of each shot so far."""
        return self._num_pushed

    @property
    def num_committed(self) -> int:
        """The faults that lie wholly before this detector are decided, and no later push changes them."""
        return self._parts[0].num_committed

    @property
    def committed_flips(self) -> Bytes:
        """What those faults flip, as uint8 of shape (num_shots, num_observables)."""
        return np.concatenate([part.flips for part in self._parts])

    @property
    def valid(self) -> Bools:
        """False where no error was found that explains the shot so far."""
        return np.concatenate([part.statuses for part in self._parts]) == SOLVED

    @property
    def gaps(self) -> Floats:
        """As in `BatchResult`, for the committed part of each shot. They are found when they are read."""
        check_gaps(self._settings, "Stream.gaps")
        if self._for_gaps is None:
            return np.concatenate([part.gaps for part in self._parts])
        if self._backlog_bytes > _MOST_BACKLOG_BYTES:
            raise InputError(
                f"gaps were not read for over {_MOST_BACKLOG_BYTES >> 20} MB of detectors, which the stream has since "
                'dropped. Read them now and then as you push, or build the decoder with gap="full".'
            )
        wider = self._wider = self._wider or Stream(self._for_gaps.value, self._num_shots)
        while self._backlog:
            wider.push(unpack(*self._backlog[0]))
            del self._backlog[0]
        self._backlog_bytes = 0
        # Before the end, two errors of one class may have committed different flips.
        differences = (self.committed_flips ^ wider.committed_flips) * self._parts[0].is_done
        return gaps_of_answers(wider.gaps, np.zeros((self._num_shots, 0)), differences, self.valid)[0]

    def push(self, bits: ArrayLike) -> None:
        """Take the next detectors of every shot: zeros and ones of shape (num_shots, any width).

        A stream of one shot also takes shape (any width,). A push that is refused changes nothing.
        """
        array = _checked(bits)
        if array.ndim != 2 or len(array) != self._num_shots:
            if array.ndim != 1 or self._num_shots != 1:
                raise InputError(f"bits has shape {array.shape}, but this stream needs ({self._num_shots}, any width).")
            array = array[None]
        start = self._num_pushed
        end = start + array.shape[1]
        if self._refusal or end > self._num_detectors:
            raise InputError(self._refusal or self._excess(array.shape[1]))
        done = start
        while end >= self._high and not self._parts[0].is_done:
            self._bits[:, done - self._low :] = array[:, done - start : self._high - start]
            done = self._high
            self._take_stretch()
        self._bits[:, done - self._low : end - self._low] = array[:, done - start :]
        self._num_pushed = end

    def finish(self) -> Bytes:
        """The predicted flips, as uint8 of shape (num_shots, num_observables). Every detector must have been pushed."""
        if self._refusal == _BROKEN:
            raise InputError(_BROKEN)
        if missing := self._num_detectors - self._num_pushed:
            raise InputError(
                f"finish came after {self._num_pushed:,} of the model's {counted(self._num_detectors, 'detector')}. "
                f"Push the other {missing:,}, or read committed_flips for the answer so far."
            )
        if not self._parts[0].is_done:  # the model has no detectors
            self._take_stretch()
        self._refusal = _FINISHED
        if self._refuses_impossible and any(np.count_nonzero(part.statuses) for part in self._parts):
            self._refuse_impossible()
        return self.committed_flips

    def _take_stretch(self) -> None:
        self._refusal, part = _BROKEN, self._parts[0]
        try:
            self._advance(self._bits)
            if self._for_gaps is not None:
                self._keep_for_gaps()
            if not part.is_done:
                margin = self._bits = self._bits[:, part.stretch.low - self._low :].copy()  # frees the rest first
                self._low, _, self._high = part.stretch
                self._bits = np.empty((self._num_shots, self._high - self._low), np.uint8)
                self._bits[:, : margin.shape[1]] = margin
        except MemoryError:
            raise _TooManyShots(self._num_shots) from None
        self._refusal = ""

    def _keep_for_gaps(self) -> None:
        new, self._backlog_end = self._bits[:, self._backlog_end - self._low :], self._high
        self._backlog.append((packed := pack(new), new.shape[1]))
        self._backlog_bytes += packed.nbytes + _BYTES_PER_ENTRY
        if self._backlog_bytes > _MOST_BACKLOG_BYTES:
            self._backlog.clear()

    def _excess(self, width: int) -> str:
        return (
            f"a push of {counted(width, 'detector')} after {self._num_pushed:,} passes the end: the model has "
            f"{self._num_detectors:,}. Check its rounds, and remove any appended observables."
        )

    def _refuse_impossible(self) -> None:
        if len(impossible := np.flatnonzero(np.concatenate([part.statuses for part in self._parts]) == IMPOSSIBLE)):
            is_past_seam = np.concatenate([part.is_past_seam for part in self._parts])[impossible[0]]
            raise InputError(
                f"no error of the model explains shot {impossible[0]} (counting from 0)"
                f"{', given the faults found in its earlier rounds' if is_past_seam else ''}. Check that the shots "
                'belong to this model, or pass impossible="count" and read the stream\'s `valid`.'
            )


def _checked(bits: ArrayLike) -> NDArray[Any]:
    """NumPy's own checks take several times as long as the rest of a small push."""
    if type(bits) is np.ndarray:
        kind = bits.dtype.char
        if kind == "?" or (kind == "B" and not bits.tobytes().translate(None, b"\0\1")):
            return bits
    return as_bits("bits", as_array("bits", bits))
