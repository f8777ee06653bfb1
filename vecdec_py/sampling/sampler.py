"""Shots from faults. A shot depends only on the seed, the stream and its own number, so its error can be had again."""

import itertools
from collections.abc import Iterator

import numpy as np

from vecdec_py.decoding.shots import Shots
from vecdec_py.formats.shots.layout import bytes_for
from vecdec_py.kernels.arrays import Bytes, Int32s, Int64s, Sparse
from vecdec_py.kernels.bits import shift_right
from vecdec_py.kernels.compiler.jit import inlined, kernel
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.random import random_word
from vecdec_py.model.tables import ErrorTable
from vecdec_py.sampling.fault_table import FaultTable
from vecdec_py.sampling.poisson import PoissonNoise

_SMALLEST_CHUNK, _LARGEST_CHUNK, _CHUNK_BITS = 2**8, 2**14, 2**23
_LONG_CHUNK_BYTES, _LARGEST_LONG_CHUNK = 2**25, 64
"""More long shots at once fill the decoder's vector lanes, but each thread has a few chunks waiting."""
_QUICK, _SLOW = 4, -1


def long_chunk_size(table: ErrorTable) -> int:
    """A power of two."""
    return min(max(_LONG_CHUNK_BYTES >> bytes_for(table.num_detectors).bit_length(), 1), _LARGEST_LONG_CHUNK)


def shots_within(bits: int, bits_per_shot: int) -> int:
    """A power of two."""
    return min(max(bits >> bits_per_shot.bit_length(), _SMALLEST_CHUNK), _LARGEST_CHUNK)


class _Effects(Record):
    """What each row of a short table flips."""

    quick: Int32s
    """For each row, `_QUICK` entries that hold a byte of the detectors above a mask of its bits, or else `_SLOW`."""
    detector_starts: Int64s
    detectors: Int32s
    observable_starts: Int64s
    observables: Int32s


def _effects_of(table: ErrorTable) -> _Effects:
    """Most rows flip a few detectors and nothing else. Padded to one length, they cost no mispredicted branch."""
    detectors, observables, sizes = table.short.detectors, table.short.observables, table.short.detectors.sizes
    rows = np.flatnonzero((sizes > 0) & (sizes <= _QUICK) & (observables.sizes == 0) & (not table.row_repeats.total))
    places, quick = np.arange(_QUICK), np.full((len(sizes), _QUICK), _SLOW, np.int32)
    bits = detectors.indices[detectors.starts[rows, None] + places % sizes[rows, None]]
    quick[rows] = bits >> 3 << 8 | (places < sizes[rows, None]) << (bits & 7)
    return _Effects(
        quick=quick.ravel(),
        detector_starts=detectors.starts,
        detectors=detectors.indices,
        observable_starts=observables.starts,
        observables=observables.indices,
    )


class FaultSampler:
    """Of a folded table, a fault is drawn as a short row and then one of its copies, so only the shots are long."""

    def __init__(self, faults: FaultTable, seed: int, stream: int = 0) -> None:
        self.faults, table = faults, faults.table
        words = np.array([seed % 2**64, stream], np.uint64).view(np.uint32)
        self._key, self._key_of_copies = np.random.SeedSequence(words).generate_state(2, np.uint64).view(np.int64)
        self._copies = table.row_repeats.multiplicities(table.short.num_rows)
        self._noise = PoissonNoise(faults.means * self._copies)
        self.most_errors = self._noise.most_bags
        """More errors at once would take much memory."""
        self._effects = _effects_of(table)
        self.chunk_size = shots_within(_CHUNK_BITS, table.num_detectors + table.num_observables)
        """How many shots are made at a time. It has no effect on them."""
        if table.row_repeats.total:
            self.chunk_size = long_chunk_size(table)

    def chunks(self, first_shot: int = 0) -> Iterator[Shots]:
        return (self.shots(first, self.chunk_size) for first in itertools.count(first_shot, self.chunk_size))

    def shots(self, first: int, count: int) -> Shots:
        table, step = self.faults.table, self.most_errors
        detectors = np.zeros((count, bytes_for(table.num_detectors)), np.uint8)
        observables = np.zeros((count, bytes_for(table.num_observables)), np.uint8)
        for start in range(0, count, step):
            rows, places = self._drawn(first + np.arange(start, min(start + step, count)))
            shifts = np.zeros(0, np.int64) if places is None else table.detector_repeats.shifts(*places)
            _flip(self._effects, *rows, shifts, detectors[start:], observables[start:])
        return Shots(detectors, observables)

    def errors(self, numbers: Int64s) -> Sparse:
        """The rows that happened in the shots of these numbers. One that is named twice cancels.

        Those of a folded table may need 64 bits.
        """
        rows, places = self._drawn(numbers)
        if places is None:
            return rows
        return rows._replace(indices=rows.indices + self.faults.table.row_repeats.shifts(*places))

    def _drawn(self, numbers: Int64s) -> tuple[Sparse, tuple[Int64s, Int64s] | None]:
        """Rows of the short table, and the place of each in the long one, as `Repeats.locate` gives it."""
        rows, repeats = self.faults.acting(self._noise.bags(self._key, numbers)), self.faults.table.row_repeats
        if not repeats.total:
            return rows, None
        folds, copies = np.searchsorted(repeats.short_starts, rows.indices, side="right"), self._copies[rows.indices]
        # A row past its fold lies past all the copies of that.
        turns = np.where(copies > 1, _turns(self._key_of_copies, numbers, rows.starts, copies), repeats.copies[folds])
        return rows, (folds, turns)


@kernel
def _turns(key: int, numbers: Int64s, starts: Int64s, copies: Int64s) -> Int64s:
    turns = np.empty(len(copies), np.int64)
    for shot in range(len(numbers)):
        stream = random_word(key, numbers[shot])
        for at in range(starts[shot], starts[shot + 1]):
            turns[at] = shift_right(random_word(stream, at - starts[shot]), 1) % copies[at]
    return turns


@kernel
def _flip(effects: _Effects, starts: Int64s, rows: Int32s, shifts: Int64s, detectors: Bytes, flips: Bytes) -> None:
    """`shifts` has an entry for each of `rows`, or none. Unsigned indices spare the test for negative ones."""
    quick = effects.quick
    for shot in range(len(starts) - 1):
        for at in range(starts[shot], starts[shot + 1]):
            row = rows[np.uint64(at)]
            if quick[_QUICK * row] == _SLOW:
                shift = shifts[at] if len(shifts) else 0
                _flip_row(effects.detector_starts, effects.detectors, row, shift, detectors, shot)
                _flip_row(effects.observable_starts, effects.observables, row, 0, flips, shot)
                continue
            for place in range(_QUICK):
                entry = quick[_QUICK * row + place]
                detectors[np.uint64(shot), np.uint64(entry >> 8)] ^= entry & 0xFF


@inlined
def _flip_row(starts: Int64s, targets: Int32s, row: int, shift: int, bits: Bytes, shot: int) -> None:
    for entry in range(starts[row], starts[row + 1]):
        bit = targets[entry] + shift
        bits[shot, bit >> 3] ^= 1 << (bit & 7)
