"""What the counts keep of a shot: a code of one byte, which says whether it failed and about how large its gap was."""

import itertools
import math
import time
from collections import Counter
from typing import NamedTuple

import numpy as np

from vecdec_py.decoding.batch import IMPOSSIBLE, SOLVED
from vecdec_py.experiments.decoding import Decoded
from vecdec_py.experiments.store.provenance import ODDS, SHOTS_WITH_GAPS
from vecdec_py.kernels.arrays import Bools, Bytes, Int64s

_LIKELIHOOD_FACTOR = 1000
"""An interval holds the rates that are within this factor of the likeliest, as in sinter's plots."""

_EDGES = (-64, -16, -4, -1, 0, 0.25, 0.5, 1, 1.5, 2, 3, 4, 5, 6, 8, 10, 14, 16, 18, 20, 22, 24, 26, 28)
"""The edges between the bins of gaps, in nats. The last is just over 120 dB."""
_BINS = [f"{ODDS}={low:g}..{high:g}" for low, high in itertools.pairwise([-math.inf, *_EDGES, math.inf])]

# A code is twice the bin of the gap, plus one if the shot failed. Shots without a gap come after the last bin.
_DISCARDED_SHOT = 2 * len(_BINS)
_UNSOLVED_SHOT = _DISCARDED_SHOT + 1
IMPOSSIBLE_SHOT = _UNSOLVED_SHOT + 2
NUM_CODES = IMPOSSIBLE_SHOT + 1


class Outcomes(NamedTuple):
    """The outcome codes of consecutive shots of one point."""

    start: int
    """The number of the first shot."""
    codes: Bytes
    misses: Bytes
    """For each shot that failed, the observables that it got wrong, in b8 packing."""
    lighter: Bools
    """For each shot that failed, whether its true error was lighter than its answer. It is empty without an audit."""
    core_seconds: float
    """The time that they took, summed over the cores."""
    cores: int
    """How many cores the run had."""

    def part(self, first: int, count: int) -> "Outcomes":
        """`count` shots from the one of that number, with their share of the time."""
        before, codes = self.codes[: first - self.start], self.codes[first - self.start :][:count]
        skipped = np.count_nonzero(has_failed(before))
        failures = slice(skipped, skipped + np.count_nonzero(has_failed(codes)))
        seconds = self.core_seconds * len(codes) / len(self.codes)
        return Outcomes(first, codes, self.misses[failures], self.lighter[failures], seconds, self.cores)


class Stopwatch:
    """Numbers batches that follow each other, and charges each with the time since the last."""

    def __init__(self, first_shot: int, cores: int) -> None:
        self.next_shot, self._cores, self._time = first_shot, cores, time.perf_counter()

    def timed(self, codes: Bytes, misses: Bytes, lighter: Bools) -> Outcomes:
        start, before = self.next_shot, self._time
        self.next_shot, self._time = start + len(codes), time.perf_counter()
        return Outcomes(start, codes, misses, lighter, (self._time - before) * self._cores, self._cores)


class Audited(NamedTuple):
    failures: int = 0
    lighter: int = 0
    """Those whose true error was lighter than the answer, or that had no answer."""

    @property
    def share(self) -> float | None:
        return self.lighter / self.failures if self.failures else None

    def plus(self, other: "Audited") -> "Audited":
        return Audited(self.failures + other.failures, self.lighter + other.lighter)


class Tally(NamedTuple):
    shots: int = 0
    """All the shots, the discarded ones included."""
    failures: int = 0
    """The shots that are wrong or invalid."""
    invalid: int = 0
    discards: int = 0

    @property
    def kept(self) -> int:
        return self.shots - self.discards

    @property
    def rate(self) -> float:
        """The share of the kept shots that failed. There must be some."""
        return self.failures / self.kept

    @staticmethod
    def of(histogram: Int64s) -> "Tally":
        """The totals, from the number of shots with each code."""
        counts = histogram.tolist()
        invalid = counts[_UNSOLVED_SHOT] + counts[IMPOSSIBLE_SHOT]
        return Tally(sum(counts), sum(counts[1::2]), invalid, counts[_DISCARDED_SHOT])

    def plus(self, other: "Tally") -> "Tally":
        return Tally._make(map(sum, zip(self, other, strict=True)))


def likelihood_interval(tally: Tally) -> tuple[float, float]:
    """The plausible failure rates of the kept shots."""
    import sinter

    fit = sinter.fit_binomial(num_shots=tally.kept, num_hits=tally.failures, max_likelihood_factor=_LIKELIHOOD_FACTOR)
    return max(float(fit.low), 0.0), min(float(fit.high), 1.0)


def outcome_codes(decoded: Decoded, with_gaps: bool) -> Bytes:
    """Without gaps, every valid shot is in the first bin, and the codes are good only for a `Tally`."""
    statuses, codes = decoded.answers.statuses, decoded.failed.astype(np.uint8)
    if with_gaps:
        codes += 2 * np.digitize(decoded.answers.gaps, _EDGES).astype(np.uint8)
    if len(invalid := np.flatnonzero(statuses != SOLVED)):
        codes[invalid] = np.where(statuses[invalid] == IMPOSSIBLE, IMPOSSIBLE_SHOT, _UNSOLVED_SHOT)
    return decoded.shots.spread(codes, _DISCARDED_SHOT)


def misses_of(decoded: Decoded) -> Bytes:
    """`Outcomes.misses`. An invalid shot gets every observable wrong."""
    failed, observables = np.flatnonzero(decoded.failed), decoded.shots.kept().observables
    misses = decoded.predictions[failed]
    if observables is not None:
        misses ^= observables[failed]
    misses[decoded.answers.statuses[failed] != SOLVED] = 0xFF
    return misses


def has_failed(codes: Bytes) -> Bools:
    return (codes & 1).view(np.bool_)


def gap_counts(histogram: Int64s) -> Counter[str]:
    """The `custom_counts` that `gap_bins` reads, from the number of shots with each code."""
    counts = histogram.tolist()
    custom = Counter({SHOTS_WITH_GAPS: sum(counts)})
    for name, right, wrong in zip(_BINS, counts[::2], counts[1::2], strict=False):
        custom[f"{name}:shots"], custom[f"{name}:errors"] = right + wrong, wrong
    return +custom
