"""Fit the suppression factor, the threshold and the distance for a target, as far as the points support them.

All three come from one fit at each p: a straight line through the logarithm of the rate against the distance.
An even distance corrects no more errors than the odd one below it, so the rates of a family lie on a staircase. Odd
and even distances therefore get parallel lines, each at its own height.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import sinter

from vecdec_py.errors import InputError
from vecdec_py.experiments.analysis.curves import following_distance, metadata_of, number_in, term
from vecdec_py.experiments.analysis.footprints import qubits_at
from vecdec_py.experiments.analysis.lengths import RoundRate, fitted_round_rate
from vecdec_py.experiments.analysis.rates import (
    Rate,
    in_unit,
    known_observables,
    known_rounds,
    measured,
    observables_of,
    per_round,
    rate_of,
    rounds_of,
)
from vecdec_py.experiments.store.rare_rows import is_rare, rare_id
from vecdec_py.kernels.arrays import Floats
from vecdec_py.options.campaign_keys import USUAL_TARGET
from vecdec_py.options.command import CommandSettings

_Z = 1.96
"""The standard deviations to each end of a 95% interval."""
_FEWEST_TO_EXTRAPOLATE = 3
_FURTHEST = 5
"""A distance is extrapolated to at most this many times the largest that was measured."""
_SMALLEST_ERROR = 1e-6
_GRID_POINTS = 10_001


class Interval(NamedTuple):
    """A fitted value, and the ends of its 95% interval."""

    best: float
    low: float
    high: float


class Suppression(NamedTuple):
    """What the distances at one strength of noise give."""

    position: float | None
    """The p or the factor, if the points have one."""
    distances: list[float]
    """Those that were fitted."""
    factor: Interval
    """Λ: the factor by which the rate falls when the distance grows by 2."""
    needed: Interval | None
    """The least distance whose rate per round is within the target."""
    why_none_needed: str = ""
    qubits: Interval | None = None
    """Those of a code of the needed distance, if the points say how many they have."""
    is_over_lengths: bool = False
    """Whether the rates per round were fitted over several lengths, and so hold no preparation or readout."""


class Fit(NamedTuple):
    """The fits of points that differ only in distance and noise, and for rates per round in their length."""

    label: str
    """What sets them apart from other points."""
    axis: str
    suppressions: list[Suppression]
    threshold: Interval | None
    why_no_threshold: str
    target: float
    round_rates: Sequence[RoundRate] = ()
    """For each distance and noise that has several lengths."""


class _Line(NamedTuple):
    """A weighted least-squares line, about its centre, where its height and slope are independent."""

    centre: float
    height: float
    slope: float
    height_variance: float
    slope_variance: float

    def at(self, x: Floats) -> Floats:
        return self.height + self.slope * (x - self.centre)

    def reach_at(self, x: Floats) -> Floats:
        return _Z * np.sqrt(self.height_variance + self.slope_variance * (x - self.centre) ** 2)


_Lines = dict[float, _Line]
"""By the distances' remainder modulo 2. They share their slope."""


def check_fittable(rows: Sequence[sinter.TaskStats], settings: CommandSettings) -> None:
    """This needs no counts, so it can be asked before any work."""
    groups = [group for family in _families(rows, settings).values() for group in _by_position(family).values()]
    if any(_with_several_lengths(group, settings) for group in groups):
        for group in groups:
            _check_one_model_each(group, settings)
        return
    if not any(len({_distance(row) for row in group}) > 1 for group in groups):
        raise InputError(
            "fit=1 needs points that differ only in their distance. Give code= with several distances, "
            "or files with names like d=5,p=0.001.stim."
        )
    if not any(groups := [_comparable(group) for group in groups]):
        raise InputError(
            "fit=1 needs two odd distances or two even ones. An even distance corrects no more errors than the odd "
            "one below it, so one of each gives neither Lambda nor a threshold. Add a third distance."
        )
    for group in groups:
        _check_one_model_each(group, settings)
    for row in (row for group in groups for row in group) if settings["target"] is not None else ():
        rounds_of(row, settings)
        observables_of(row, settings)


def _check_one_model_each(group: Sequence[sinter.TaskStats], settings: CommandSettings) -> None:
    ids: dict[object, str] = {}
    for row in group:
        point = row.strong_id if is_rare(row) else rare_id(row.strong_id)
        if ids.setdefault((_distance(row), known_rounds(row, settings)), point) != point:
            at = f" at {term(axis, metadata_of(row)[axis])}" if (axis := _axis([row])) else ""
            raise InputError(
                f"fit=1 finds two points for d={_distance(row):g}{at}, as after a model was edited, and cannot tell "
                "which to fit. Name the models as well as the csv, or delete the rows of one strong_id."
            )


def _comparable(rows: Sequence[sinter.TaskStats]) -> list[sinter.TaskStats]:
    """The points for which there is another distance of the same parity."""
    distances = {_distance(row) for row in rows}
    return [row for row in rows if sum(other % 2 == _distance(row) % 2 for other in distances) > 1]


def fits_of(rows: Sequence[sinter.TaskStats], settings: CommandSettings) -> list[Fit]:
    families, fits = _families(measured(rows), settings), []
    shared = set.intersection(*map(set, families)) if families else set()
    target = settings["target"] or USUAL_TARGET
    for terms, family in families.items():
        groups = _by_position(family).items()
        round_rates = [
            RoundRate(at, distance, *fitted_round_rate(lengths, settings))
            for at, group in groups
            for distance, lengths in _with_several_lengths(group, settings).items()
        ]
        suppressions = [
            _with_qubits(found, family)
            for at, group in groups
            if (found := _over_lengths(at, round_rates, target) or _suppression(at, group, settings, target))
        ]
        label = ", ".join(each for each in terms if each not in shared)
        fits.append(Fit(label, _axis(family) or "p", suppressions, *_threshold(suppressions), target, round_rates))
    no_points = Fit("", "p", [], *_threshold([]), target)
    # The last line of a report is the one that programs read, so it has a threshold if any has.
    return sorted(fits, key=lambda fit: fit.threshold is not None) or [no_points]


def _distance(row: sinter.TaskStats) -> float:
    return number_in(metadata_of(row), "d") or 0.0


def _axis(rows: Sequence[sinter.TaskStats]) -> str | None:
    return next((key for key in ("scale", "p") if all(number_in(metadata_of(r), key) is not None for r in rows)), None)


def _families(
    rows: Sequence[sinter.TaskStats], settings: CommandSettings
) -> dict[tuple[str, ...], list[sinter.TaskStats]]:
    """The points with a distance, by their decoder and the metadata that is neither distance nor noise."""
    rows = [row for row in rows if _distance(row) > 0]
    hidden, families = following_distance(rows), dict[tuple[str, ...], list[sinter.TaskStats]]()
    hidden |= {"r", "rounds"} if settings["per"] == "round" else set()
    for row in rows:
        values: dict[str, Any] = metadata_of(row)
        # A sweep of p over named files keeps each name, which holds the distance, as `model`.
        own = hidden | {_axis([row])} | ({"model"} if values.get("noise") == "uniform" else set())
        terms = [term(key, values[key]) for key in sorted(values) if key not in own]
        families.setdefault((*terms, row.decoder), []).append(row)
    return families


def _by_position(family: Sequence[sinter.TaskStats]) -> dict[float | None, list[sinter.TaskStats]]:
    axis, groups = _axis(family), dict[float | None, list[sinter.TaskStats]]()
    for row in sorted(family, key=_distance):
        groups.setdefault(axis and number_in(metadata_of(row), axis), []).append(row)  # type: ignore[arg-type]
    return dict(sorted(groups.items(), key=lambda item: item[0] or 0))


def _with_several_lengths(
    rows: Sequence[sinter.TaskStats], settings: CommandSettings
) -> dict[float, list[sinter.TaskStats]]:
    """The points of the distances that have them."""
    by_distance = {d: list(same) for d, same in itertools.groupby(rows, _distance)}
    return {d: same for d, same in by_distance.items() if len({known_rounds(row, settings) for row in same}) > 1}


def _over_lengths(position: float | None, round_rates: Sequence[RoundRate], target: float) -> Suppression | None:
    rates = {each.distance: each.rate for each in round_rates if each.position == position and each.rate}
    if not (fitted := [d for d in rates if sum(other % 2 == d % 2 for other in rates) > 1]):
        return None
    lines = _lines_of_rates(distances := np.array(fitted), [rates[d] for d in fitted])
    needed, why = _needed_distance(lines, distances, target)
    return Suppression(position, fitted, _factor(lines), needed, why, is_over_lengths=True)


def _with_qubits(suppression: Suppression, family: Sequence[sinter.TaskStats]) -> Suppression:
    counts = suppression.needed and qubits_at(suppression.needed, family)
    return suppression._replace(qubits=Interval(*counts) if counts else None)


def _factor(lines: _Lines) -> Interval:
    line, *_ = lines.values()
    reach = _Z * math.sqrt(line.slope_variance)
    return Interval(*(math.exp(min(-2 * (line.slope + shift), 700)) for shift in (0, reach, -reach)))


def _suppression(
    position: float | None, rows: Sequence[sinter.TaskStats], settings: CommandSettings, target: float
) -> Suppression | None:
    """A point without failures has no logarithm, and is left out. Of several lengths, the longest counts."""
    by_length = sorted(rows, key=lambda row: known_rounds(row, settings) or 0)
    longest = {_distance(row): row for row in by_length if rate_of(row).low > 0}
    points = [(row, rate_of(row)) for row in _comparable([*longest.values()])]
    if not points:
        return None
    distances = np.array([_distance(row) for row, _ in points])
    factor = _factor(_lines_of_rates(distances, [in_unit(rate, row, settings) for row, rate in points]))
    if not all(known_rounds(row, settings) for row, _ in points):
        needed, why = None, "the rounds are unknown"
    elif not all(known_observables(row, settings) for row, _ in points):
        needed, why = None, "the observables are unknown. Add observables=N"
    else:
        lines = _lines_of_rates(distances, [per_round(rate, row, settings) for row, rate in points])
        needed, why = _needed_distance(lines, distances, target)
    return Suppression(position, sorted(set(distances.tolist())), factor, needed, why)


def _lines_of_rates(distances: Floats, rates: Sequence[Rate]) -> _Lines:
    """If the points scatter by more than their errors, all get as much further variance as explains it."""
    y, low, high = np.log(rates).T
    parities, which = np.unique(distances % 2, return_inverse=True)
    variances, excess = np.maximum((high - low) / (2 * _Z), _SMALLEST_ERROR) ** 2, 0.0
    freedom = len(y) - len(parities) - 1
    while True:
        weights = 1 / (variances + excess)
        totals = np.bincount(which, weights)
        centres, heights = np.bincount(which, weights * distances) / totals, np.bincount(which, weights * y) / totals
        runs, rises = distances - centres[which], y - heights[which]
        spread = weights @ runs**2
        slope = weights @ (runs * rises) / spread
        if freedom == 0 or not weights @ (rises - slope * runs) ** 2 > freedom:  # a NaN ends it too
            return {
                parity: _Line(centre, height, slope, 1 / total, 1 / spread)
                for parity, centre, height, total in zip(parities, centres, heights, totals, strict=True)
            }
        excess = max(1.1 * excess, variances.min() / 10)


def _needed_distance(lines: _Lines, distances: Floats, target: float) -> tuple[Interval | None, str]:
    """The first distances at which a line, and each edge of its band, is within the target."""
    if len(set(distances)) < _FEWEST_TO_EXTRAPOLATE:
        return None, f"it takes {_FEWEST_TO_EXTRAPOLATE} distances of one parity with failures, or 2 of each"
    if any(line.slope + _Z * math.sqrt(line.slope_variance) >= 0 for line in lines.values()):
        return None, "the rate per round does not clearly fall with distance"
    furthest, firsts = min(_FURTHEST * distances.max(), 1e6), np.full(3, np.inf)
    for parity, line in lines.items():
        candidates = np.arange(parity or 2, furthest + 1, 2, dtype=np.float64)
        curves = line.at(candidates) + np.outer([0, -1, 1], line.reach_at(candidates))
        firsts = np.minimum(firsts, np.where(curves <= math.log(target), candidates, np.inf).min(axis=1))
    if np.isinf(firsts).any():
        return None, f"it may be over {furthest:g}, too far beyond the distances measured"
    return Interval(*map(math.ceil, firsts)), ""


def _threshold(suppressions: Sequence[Suppression]) -> tuple[Interval | None, str]:
    """Where Λ is 1. It must be clearly above 1 at one p, and clearly below at a higher one."""
    placed = [each for each in suppressions if (each.position or 0) > 0]
    if not suppressions:
        return None, "no two distances of one parity have failures at the same noise"
    helped = [index for index, each in enumerate(placed) if each.factor.low > 1]
    harmed = [index for index, each in enumerate(placed) if each.factor.high < 1]
    if not helped:
        return None, "distance clearly helps at no p. Add lower ones, or more shots"
    if not harmed:
        return None, "distance clearly harms at no p, so the curves do not cross. Add higher ones, or more shots"
    if harmed[0] < helped[-1]:
        return None, "distance helps at a higher p than it harms, so there is no single crossing"
    x = np.log([each.position or 0 for each in placed])
    y, low, high = np.log([each.factor for each in placed]).T
    grid = np.linspace(x[helped[-1]], x[harmed[0]], _GRID_POINTS)
    # If noise makes the curve cross several times, this lies among the crossings.
    best = grid[0] + np.mean(np.interp(grid, x, y) > 0) * (grid[-1] - grid[0])
    plausible = [best, *grid[(np.interp(grid, x, low) <= 0) & (np.interp(grid, x, high) >= 0)]]
    # Between coarse steps of p the curve is no straight line. A parabola through the nearest points shows how much so.
    if len(nearest := np.argsort(abs(x - best))[:3]) == 3:
        parabola = np.polynomial.Polynomial.fit(x[nearest], y[nearest], 2)
        plausible.append(grid[np.argmin(abs(parabola(grid)))])
    return Interval(math.exp(best), math.exp(min(plausible)), math.exp(max(plausible))), ""
