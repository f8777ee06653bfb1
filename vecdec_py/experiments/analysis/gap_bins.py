"""Read the histogram of gaps in a row of statistics, and what is left when its smallest gaps are discarded."""

import math
import re
from collections import Counter
from typing import NamedTuple

import sinter

from vecdec_py.api.sinter_plugin import DECIBELS_PER_NAT, TOP_DECIBELS
from vecdec_py.experiments.store.provenance import INVALID, ODDS, SHOTS_WITH_GAPS

_NATS = r"-?(?:[0-9]{1,9}(?:\.[0-9]+)?|inf)"
_CAMPAIGN_KEY = re.compile(rf"({ODDS}|gap)=({_NATS})\.\.({_NATS}):(shots|errors)")
_SAMPLER_KEY = re.compile(r"([CE])(-?[0-9]{1,9})")
_LAST_EDGE_OF_FORMAT_1 = 14.0


class GapBin(NamedTuple):
    """The valid, kept shots with `low` <= gap < `high`, in nats."""

    low: float
    high: float
    shots: int
    failures: int


class Histogram(NamedTuple):
    """The shots of a row that were decoded with calibrated gaps. Whether a shot was does not depend on the shot."""

    shots: int
    """All of them, the discarded and the invalid ones included."""
    bins: list[GapBin]
    """The bins that hold a shot, ascending."""


class Selection(NamedTuple):
    """What is left when invalid shots, and those with a gap under `gap`, are discarded as well."""

    gap: float
    discards: int
    """All the histogram's shots that are not left, including those that fired a post-selected detector."""
    failures: int


def histogram_of(row: sinter.TaskStats) -> Histogram:
    """It is empty if the counts do not add up.

    Bins that overlap become one. So the `gap=14..inf` of format 1 takes in the finer bins of later rows.
    """
    shots, failures, total = _counts_by_edges(row)
    invalid = row.custom_counts[INVALID]
    unranked = row.discards + invalid
    is_part_of_row = 0 <= total - shots.total() <= unranked and shots.total() <= row.shots - unranked
    bins: list[GapBin] = []
    for edges in sorted(+shots):
        found = GapBin(*edges, shots[edges], failures[edges])
        if bins and found.low < bins[-1].high:
            last = bins.pop()
            found = GapBin(
                last.low, max(last.high, found.high), last.shots + found.shots, last.failures + found.failures
            )
        bins.append(found)
    is_sound = min(shots.values(), default=0) >= 0 and all(0 <= found.failures <= found.shots for found in bins)
    return Histogram(total, bins) if is_sound and is_part_of_row and invalid >= 0 else Histogram(0, [])


def selections(histogram: Histogram) -> list[Selection]:
    """A selection for each bin that has a lower edge, from the mildest on."""
    bins, found = histogram.bins, list[Selection]()
    shots, failures = sum(each.shots for each in bins), sum(each.failures for each in bins)
    for below, lowest in zip([None, *bins], bins, strict=False):
        if math.isfinite(lowest.low):
            found.append(Selection(_threshold(below, lowest), histogram.shots - shots, failures))
        shots, failures = shots - lowest.shots, failures - lowest.failures
    return found


def _threshold(below: GapBin | None, lowest: GapBin) -> float:
    """Any gap between two bins makes the same selection. Programs look for 0 and 14, so those are preferred."""
    least = -math.inf if below is None else below.high
    return next((gap for gap in (0.0, _LAST_EDGE_OF_FORMAT_1) if least <= gap <= lowest.low), round(lowest.low, 2))


Edges = tuple[float, float]


def _counts_by_edges(row: sinter.TaskStats) -> tuple[Counter[Edges], Counter[Edges], int]:
    """The shots and the failures of each calibrated bin, and how many shots were decoded with such gaps.

    Formats 1 and 2 gave every shot a gap, as `vecdec-gap` does, but a calibrated one only under `gap=full`.
    """
    shots, failures, total = Counter[Edges](), Counter[Edges](), row.custom_counts[SHOTS_WITH_GAPS]
    is_full = "gap=full" in row.decoder.split(":")
    for key, count in row.custom_counts.items():
        if (match := _CAMPAIGN_KEY.fullmatch(key)) and (match[1] == ODDS or is_full):
            (shots if match[4] == "shots" else failures)[float(match[2]), float(match[3])] += count
            total = total if match[1] == ODDS else row.shots
        elif match := _SAMPLER_KEY.fullmatch(key):
            edges = _edge_below(int(match[2])), _edge_below(int(match[2]) + 1)
            shots[edges] += count
            failures[edges] += count * (match[1] == "E")
            total = row.shots
    return shots, failures, total


def _edge_below(decibels: int) -> float:
    """The lower edge of a bin of `vecdec-gap`, in nats."""
    if decibels in (-TOP_DECIBELS, TOP_DECIBELS + 1):
        return math.copysign(math.inf, decibels)
    return (decibels - 0.5) / DECIBELS_PER_NAT if decibels else 0.0
