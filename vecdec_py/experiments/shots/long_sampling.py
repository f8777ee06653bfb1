"""Sample a folded table fault by fault, so that nothing but the shots themselves grows with its rounds.

A row of probability p is the parity of a Poisson count of mean -ln(1 - 2p) / 2. So the faults of a shot are one
Poisson count, shared out among the rows, and over the copies of each, in proportion to those means.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from vecdec_py.decoding.shots import Shots
from vecdec_py.formats.shots.layout import bytes_for
from vecdec_py.kernels.arrays import Bytes, Floats, Int32s, Int64s
from vecdec_py.kernels.compiler.jit import kernel
from vecdec_py.model.tables import ErrorTable

_MOST_MEAN = 20.0
"""The parity of such a count is even odds to double precision."""
_FAULTS_PER_DRAW = 2**16
_CHUNK_BYTES, _LARGEST_CHUNK = 2**25, 64
"""More shots at once fill the decoder's vector lanes, but each thread has a few chunks waiting."""


def long_chunk_size(table: ErrorTable) -> int:
    """A power of two."""
    return min(max(_CHUNK_BYTES >> bytes_for(table.num_detectors).bit_length(), 1), _LARGEST_CHUNK)


class LongSampler:
    """A shot depends only on the seed, the stream and its own number."""

    def __init__(self, table: ErrorTable, seed: int, stream: int) -> None:
        self.chunk_size, self._key = long_chunk_size(table), (seed % 2**64, stream)
        self._table, short, rows = table, table.short, np.arange(table.short.num_rows)
        folds = np.searchsorted(table.row_repeats.short_starts, rows, side="right")
        copies = table.row_repeats.multiplicities(short.num_rows)
        with np.errstate(divide="ignore"):
            means = np.minimum(-np.log1p(-2 * short.probabilities) / 2, _MOST_MEAN)
        self._running_means: Floats = np.cumsum(means * copies)
        self._copies, self._periods = copies, table.detector_repeats.periods[folds]
        # A row past its fold lies past all the copies of that.
        self._shifts = table.detector_repeats.skipped[folds + (copies == 1)]

    def chunks(self, first_shot: int = 0) -> Iterator[Shots]:
        return (self._sample(first, self.chunk_size) for first in itertools.count(first_shot, self.chunk_size))

    def chunk(self, number: int) -> Shots:
        return self._sample(number * self.chunk_size, self.chunk_size)

    def _sample(self, first: int, count: int) -> Shots:
        table, short, total = self._table, self._table.short, self._running_means[-1]
        detectors = np.zeros((count, bytes_for(table.num_detectors)), np.uint8)
        observables = np.zeros((count, bytes_for(table.num_observables)), np.uint8)
        for shot in range(count):
            generator = np.random.default_rng(np.array([*self._key, first + shot], np.uint64).view(np.uint32))
            faults = int(generator.poisson(total))
            for done in range(0, faults, _FAULTS_PER_DRAW):
                draws = np.sort(generator.random(min(faults - done, _FAULTS_PER_DRAW)))
                rows = np.searchsorted(self._running_means, draws * np.nextafter(total, 0), side="right")
                shifts = self._shifts[rows] + generator.integers(self._copies[rows]) * self._periods[rows]
                _flip(*short.detectors, rows, shifts, detectors[shot])
                _flip(*short.observables, rows, np.zeros_like(shifts), observables[shot])
        return Shots(detectors, observables)


@kernel
def _flip(starts: Int64s, indices: Int32s, rows: Int64s, shifts: Int64s, bits: Bytes) -> None:
    for fault in range(len(rows)):
        for at in range(starts[rows[fault]], starts[rows[fault] + 1]):
            bit = indices[at] + shifts[fault]
            bits[bit >> 3] ^= 1 << (bit & 7)
