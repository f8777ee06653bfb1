"""Decode every error of one or two mechanisms, and sum the chances of those that fail.

A decoder may miss a few particular pairs. They hardly count under hot noise, so populations seldom meet them, and yet
they make up the whole rate at low noise. A population counts only its other failures, so the sum is without bias
however far the census got.
"""

import threading
import time
from collections.abc import Iterator

import numpy as np
from scipy.special import logsumexp

from vecdec_py.experiments.rare.failure_test import FailureTest
from vecdec_py.kernels.arrays import Bools, Floats, Int64s, Sparse
from vecdec_py.sampling.fault_table import FaultTable

_MOST_MEAN = 1.0
"""Where a shot has more faults, few failures are so bare."""
_MOST_PAIRED = 2**11
"""A model with more mechanisms has too many pairs."""
_BLOCK = 2**11


class Census:
    """Several threads may ask at once."""

    def __init__(self, faults: FaultTable) -> None:
        is_quiet = faults.means.sum() <= _MOST_MEAN
        self._blocks = _small_errors(faults.leaders) if is_quiet else iter(())
        self._faults, self._lock, self._seconds = faults, threading.Lock(), 0.0
        self._failing = Sparse.empty(0)

    def failing(self, test: FailureTest, seconds: float) -> Sparse:
        """The errors that fail, among as many as can be decoded in so many seconds in all."""
        with self._lock:
            parts = [self._failing]
            while self._seconds < seconds and (errors := next(self._blocks, None)) is not None:
                start = time.monotonic()
                parts.append(errors.take(np.flatnonzero(test.fails(errors))))
                self._seconds += time.monotonic() - start
            self._failing = Sparse.concatenate(parts)
            return self._failing

    def chances(self, errors: Sparse) -> tuple[float, Floats]:
        """The logarithm of the chance that a shot has just one of these errors, and each one's share of that."""
        faults = self._faults
        quiet = np.log1p(-faults.channel_chances)
        odds = np.log(faults.table.probabilities) - quiet[faults.leaders]
        logs = np.bincount(errors.owners, odds[errors.indices], errors.num_rows) + quiet.sum()
        total = float(logsumexp(logs))
        return total, np.exp(logs - total)


def are_among(errors: Sparse, small: Sparse) -> Bools:
    """Whether each error is one of those of a census. All rows are ascending."""
    is_small = (errors.sizes > 0) & (errors.sizes <= 2)
    is_small[is_small] = np.isin(_keys(errors.take(np.flatnonzero(is_small))), _keys(small))
    return is_small


def _keys(small: Sparse) -> Int64s:
    return small.indices[small.starts[:-1]].astype(np.int64) << 32 | small.indices[small.starts[1:] - 1]


def _small_errors(leaders: Int64s) -> Iterator[Sparse]:
    """Pairs that are close in the table, and so mostly in the circuit, come first. Two of one channel never happen."""
    count = len(leaders)
    for first in range(0, count, _BLOCK):
        singles = np.arange(first, min(first + _BLOCK, count), dtype=np.int32)
        yield Sparse(np.arange(len(singles) + 1), singles)
    for apart in range(1, count if count <= _MOST_PAIRED else 0):
        firsts = np.flatnonzero(leaders[:-apart] != leaders[apart:])
        yield Sparse(2 * np.arange(len(firsts) + 1), (firsts[:, None] + [0, apart]).ravel().astype(np.int32))
