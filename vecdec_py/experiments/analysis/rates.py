"""The failure rate that a row of statistics gives, whether its point was sampled or rare, per shot or per round."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import sinter

from vecdec_py.errors import InputError
from vecdec_py.experiments.analysis.curves import chart_of, metadata_of, number_in
from vecdec_py.experiments.outcomes import Tally, likelihood_interval
from vecdec_py.experiments.rare.intervals import binomial_interval, failure_rate
from vecdec_py.experiments.store import provenance
from vecdec_py.experiments.store.rare_rows import is_rare, populations_in, rare_id
from vecdec_py.options.command import CommandSettings

_MANY_OBSERVABLES = 10**6
_NEGLIGIBLE = 0.01
"""A relative change of a rate."""


class Rate(NamedTuple):
    best: float
    low: float
    high: float


def rate_of(row: sinter.TaskStats) -> Rate:
    """Per kept shot, with its 95% interval."""
    if is_rare(row):
        result = failure_rate(populations_in(row))
        return Rate(result.rate, result.low, result.high)
    kept = row.shots - row.discards
    return Rate(row.errors / max(kept, 1), *binomial_interval(row.errors, kept))


def shown_rate_of(row: sinter.TaskStats) -> Rate:
    """The same, but sampled shots have sinter's likelihood interval. The row must have a rate."""
    if is_rare(row):
        return rate_of(row)
    tally = Tally(row.shots - row.discards, row.errors)
    return Rate(tally.rate, *likelihood_interval(tally))


def measured(rows: Sequence[sinter.TaskStats]) -> list[sinter.TaskStats]:
    """The rows that have a rate. A point with both kinds of row keeps the one with the tighter interval."""
    by_point: dict[str, list[sinter.TaskStats]] = {}
    for row in rows:
        if row.shots > row.discards or (is_rare(row) and populations_in(row)):
            by_point.setdefault(row.strong_id if is_rare(row) else rare_id(row.strong_id), []).append(row)
    return [min(both, key=_looseness) if both[1:] else both[0] for both in by_point.values()]


def _looseness(row: sinter.TaskStats) -> tuple[float, float]:
    _, low, high = rate_of(row)
    return high / low if low else math.inf, high


def known_rounds(row: sinter.TaskStats, settings: CommandSettings) -> float | None:
    metadata = metadata_of(row)
    rounds = number_in(metadata, "r") or number_in(metadata, "rounds") or settings["rounds"]
    return None if rounds is None or rounds < 1 else float(rounds)


def rounds_of(row: sinter.TaskStats, settings: CommandSettings) -> float:
    if (rounds := known_rounds(row, settings)) is None:
        raise InputError(
            f"a rate per round needs the rounds of {chart_of([row]).title}. Put r= in its name, as in "
            "d=5,r=5,p=0.001.stim, or add rounds=N."
        )
    return rounds


def in_unit(rate: Rate, row: sinter.TaskStats, settings: CommandSettings) -> Rate:
    """A row's rate per shot, in the unit that `per` names."""
    return rate if settings["per"] == "shot" else per_round(rate, row, settings)


def known_observables(row: sinter.TaskStats, settings: CommandSettings) -> int | None:
    """Where nothing gives their number it is 1, unless another would change the row's rate per round."""
    if observables := provenance.observables_in(row.custom_counts) or settings.get("observables"):
        return observables
    rounds, rate = rounds_of(row, settings), rate_of(row)
    best, low = round_rate(rate.best, rounds, 1), round_rate(rate.low, rounds, 1)
    return 1 if round_rate(rate.best, rounds, _MANY_OBSERVABLES) >= min(low, (1 - _NEGLIGIBLE) * best) else None


def observables_of(row: sinter.TaskStats, settings: CommandSettings) -> int:
    if (observables := known_observables(row, settings)) is None:
        raise InputError(
            f"the rate per round of {chart_of([row]).title} depends on its number of observables, which its rows do "
            "not record. Add observables=N; a memory of one qubit has 1."
        )
    return observables


def per_round(rate: Rate, row: sinter.TaskStats, settings: CommandSettings) -> Rate:
    rounds, observables = rounds_of(row, settings), observables_of(row, settings)
    return Rate._make(round_rate(value, rounds, observables) for value in rate)


def round_rate(shot_rate: float, rounds: float, observables: int) -> float:
    """The chance that a round flips any observable, if all flip independently and alike in every round.

    This is sinter's `shot_error_rate_to_piece_error_rate`, whose own arithmetic loses its digits below 1e-14.
    """
    each = chance_of_any(shot_rate, 1 / observables)
    flip = chance_of_any(2 * min(each, 1 - each), 1 / rounds) / 2
    return chance_of_any(flip if each <= 0.5 else 1 - flip, observables)


def chance_of_any(chance: float, tries: float) -> float:
    return 1.0 if chance >= 1 else 0.0 - math.expm1(tries * math.log1p(-chance))
