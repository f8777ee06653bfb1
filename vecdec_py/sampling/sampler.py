"""Shots from faults. A shot depends only on the seed, the stream and its own number, so its error can be had again."""

import itertools
from collections.abc import Iterator

import numpy as np

from vecdec_py.decoding.shots import Shots
from vecdec_py.formats.shots.layout import bytes_for
from vecdec_py.kernels.arrays import Floats, Int32s, Int64s, Sparse, Words, ranges, words_for
from vecdec_py.kernels.bits import flip_bit, shift_right
from vecdec_py.kernels.compiler.jit import kernel
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.random import random_word
from vecdec_py.model.tables import ErrorTable
from vecdec_py.sampling.fault_table import FaultTable
from vecdec_py.sampling.poisson import PoissonNoise

_SMALLEST_CHUNK, _LARGEST_CHUNK, _CHUNK_BITS = 2**8, 2**14, 2**25
_LONG_CHUNK_BYTES, _LARGEST_LONG_CHUNK = 2**25, 64
"""More long shots at once fill the decoder's vector lanes, but each thread has a few chunks waiting."""
_GROUP, _SLOW, _MOST_QUICK_BITS = 4, -1, 2**16 - 1
"""A word holds the numbers of so many bits. All ones mark a row that is not held so."""
_QUICK_SHARE = 0.99


def long_chunk_size(table: ErrorTable) -> int:
    """A power of two."""
    return min(max(_LONG_CHUNK_BYTES >> bytes_for(table.num_detectors).bit_length(), 1), _LARGEST_LONG_CHUNK)


def shots_within(bits: int, bits_per_shot: int) -> int:
    """A power of two."""
    return min(max(bits >> bits_per_shot.bit_length(), _SMALLEST_CHUNK), _LARGEST_CHUNK)


class _Effects(Record):
    """What each row of a short table flips, among a shot's words: its detectors, its observables, and spare ones."""

    words: int
    first_observable: int
    groups: int
    quick: Words
    """So many words for each row, which are padded with spare bits, and so cost no mispredicted branch."""
    starts: Int64s
    bits: Int32s
    observable_starts: Int64s
    observables: Int32s


def _effects_of(table: ErrorTable, means: Floats) -> _Effects:
    detectors, observables = table.short.detectors, table.short.observables
    first_observable = 64 * words_for(table.num_detectors)
    first_spare = first_observable + 64 * words_for(table.num_observables)
    sizes, groups = detectors.sizes + observables.sizes, 1
    while means[sizes > _GROUP * groups].sum() > (1 - _QUICK_SHARE) * means.sum() and groups < _GROUP:
        groups += 1
    quick = np.full((len(sizes), _GROUP * groups), _SLOW, np.int16)
    if not table.row_repeats.total and first_spare + 64 * _GROUP < _MOST_QUICK_BITS:
        rows = np.flatnonzero(sizes <= _GROUP * groups)
        bits = detectors.take(rows).beside(
            observables._replace(indices=observables.indices + first_observable).take(rows)
        )
        quick[rows] = first_spare + 64 * (np.arange(_GROUP * groups) % _GROUP)
        quick[rows[bits.owners], ranges(0 * rows, bits.sizes)] = bits.indices
    return _Effects(
        words=first_spare // 64 + _GROUP,
        first_observable=first_observable,
        groups=groups,
        quick=quick.view(np.int64).ravel(),
        starts=detectors.starts,
        bits=detectors.indices,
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
        self._effects = _effects_of(table, faults.means)
        self.chunk_size = shots_within(_CHUNK_BITS, table.num_detectors + table.num_observables)
        """How many shots are made at a time. It has no effect on them."""
        if table.row_repeats.total:
            self.chunk_size = long_chunk_size(table)

    def chunks(self, first_shot: int = 0) -> Iterator[Shots]:
        return (self.shots(first, self.chunk_size) for first in itertools.count(first_shot, self.chunk_size))

    def shots(self, first: int, count: int) -> Shots:
        table, step = self.faults.table, self.most_errors
        words = np.zeros((count, self._effects.words), np.int64)
        for start in range(0, count, step):
            rows, places = self._drawn(first + np.arange(start, min(start + step, count)))
            shifts = np.zeros(0, np.int64) if places is None else table.detector_repeats.shifts(*places)
            _flip(self._effects, *rows, shifts, words[start:].ravel())
        detectors, observables = np.split(words.view(np.uint8), [self._effects.first_observable // 8], axis=1)
        return Shots(
            detectors[:, : bytes_for(table.num_detectors)], observables[:, : bytes_for(table.num_observables)].copy()
        )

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
def _flip(effects: _Effects, starts: Int64s, rows: Int32s, shifts: Int64s, words: Words) -> None:
    """`shifts` has an entry for each of `rows`, or none. An unsigned index spares the test for a negative one."""
    quick, groups = effects.quick, effects.groups
    for shot in range(len(starts) - 1):
        own = words[shot * effects.words : (shot + 1) * effects.words]
        for at in range(starts[shot], starts[shot + 1]):
            row = rows[np.uint64(at)]
            if quick[groups * row] == _SLOW:
                shift = shifts[at] if len(shifts) else 0
                for entry in range(effects.starts[row], effects.starts[row + 1]):
                    flip_bit(own, effects.bits[entry] + shift)
                for entry in range(effects.observable_starts[row], effects.observable_starts[row + 1]):
                    flip_bit(own, effects.observables[entry] + effects.first_observable)
                continue
            for group in range(groups):
                bits = quick[groups * row + group]
                for place in range(_GROUP):
                    flip_bit(own, bits >> 16 * place & 0xFFFF)
