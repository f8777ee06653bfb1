"""What a campaign keeps of a shot: one byte, which says whether it failed and about how large its gap was."""

import itertools
import math
import re
from collections import Counter
from typing import NamedTuple

import numpy as np
import sinter

from vecdec_py.decoders.protocol import IMPOSSIBLE, SOLVED
from vecdec_py.kernels.arrays import Bools, Bytes
from vecdec_py.runs.campaign.stamps import INVALID
from vecdec_py.runs.counting import Decoded

_STEPS_PER_NAT = 4
_EDGES = (0, 0.25, 0.5, 1, 1.5, 2, 3, 4, 5, 6, 8, 10, 14)
"""Each is a whole number of steps."""
_BINS = [f"gap={low:g}..{high:g}" for low, high in itertools.pairwise([*_EDGES, math.inf])]
_BIN_KEY = re.compile(r"gap=([0-9]+(?:\.[0-9]+)?)\.\.[^:]+:(shots|errors)")
_LAST_STEP = int(_EDGES[-1] * _STEPS_PER_NAT)

# An outcome is twice its bin, plus one if the shot failed. Invalid shots come after the last bin.
_OUTCOME_BY_STEP = 2 * (np.digitize(np.arange(_LAST_STEP + 1) / _STEPS_PER_NAT, _EDGES) - 1).astype(np.uint8)
_UNSOLVED_SHOT = 2 * len(_BINS) + 1
IMPOSSIBLE_SHOT = _UNSOLVED_SHOT + 2


class Batch(NamedTuple):
    """The outcomes of consecutive shots of one point."""

    start: int
    outcomes: Bytes
    seconds: float
    """Summed over the cores that worked on it."""
    cores: int
    """How many the campaign had."""


class Selection(NamedTuple):
    """What is left when invalid shots, and those with a gap under `gap`, are discarded."""

    gap: float
    discards: int
    failures: int


def outcomes_of(piece: Decoded) -> Bytes:
    statuses = piece.solutions.statuses
    # With ml=0 the predicted class need not be the likeliest, and its gap is then negative.
    steps = np.fmin(np.fmax(piece.solutions.gaps * _STEPS_PER_NAT, 0), _LAST_STEP).astype(np.uint8)
    outcomes = _OUTCOME_BY_STEP.take(steps) + piece.failed
    if len(invalid := np.flatnonzero(statuses != SOLVED)):
        outcomes[invalid] = np.where(statuses[invalid] == IMPOSSIBLE, IMPOSSIBLE_SHOT, _UNSOLVED_SHOT)
    return outcomes


def has_failed(outcomes: Bytes) -> Bools:
    return (outcomes & 1).view(np.bool_)


def summary(outcomes: Bytes, seconds: float) -> sinter.AnonTaskStats:
    counts = np.bincount(outcomes, minlength=IMPOSSIBLE_SHOT + 1).tolist()
    custom = Counter({INVALID: counts[_UNSOLVED_SHOT] + counts[IMPOSSIBLE_SHOT]})
    for name, right, wrong in zip(_BINS, counts[::2], counts[1::2], strict=False):
        custom[f"{name}:shots"], custom[f"{name}:errors"] = right + wrong, wrong
    return sinter.AnonTaskStats(shots=len(outcomes), errors=sum(counts[1::2]), seconds=seconds, custom_counts=+custom)


def selections(stats: sinter.TaskStats) -> list[Selection]:
    """One for each bin that holds a shot, from the mildest on. There is none if any row records no gaps."""
    bins: dict[float, Counter[str]] = {}
    for key, count in stats.custom_counts.items():
        if match := _BIN_KEY.fullmatch(key):
            bins.setdefault(float(match[1]), Counter())[match[2]] += count
    if sum(counts["shots"] for counts in bins.values()) + stats.custom_counts[INVALID] != stats.shots:
        return []
    found, kept = [], Counter[str]()
    for gap in sorted(bins, reverse=True):
        kept += bins[gap]
        if 0 < kept["shots"] <= stats.shots and kept["errors"] <= kept["shots"]:
            found.append(Selection(gap, stats.shots - kept["shots"], kept["errors"]))
    return [selection._replace(gap=0.0) for selection in found[-1:]] + found[-2::-1]
