"""The rate of a round in the middle of an experiment, from experiments of several lengths.

The bias 1 - 2P of an observable is the product of those of its rounds, and of one for preparation and readout. So its
logarithm is a straight line against the rounds, whose slope owes nothing to the two ends.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sinter

from vecdec_py.experiments.analysis.rates import Rate, chance_of_any, observables_of, rate_of, rounds_of
from vecdec_py.options.command import CommandSettings

_Z = 1.96


class RoundRate(NamedTuple):
    position: float | None
    """The p or the factor, if the points have one."""
    distance: float
    rounds: list[float]
    """The lengths that were fitted."""
    rate: Rate | None
    """None unless the failures clearly grow with the rounds."""


def fitted_round_rate(rows: Sequence[sinter.TaskStats], settings: CommandSettings) -> tuple[list[float], Rate | None]:
    """Points without failures, and those that may be random, are left out."""
    observables, points = observables_of(rows[0], settings), []
    for row in rows:
        chances = [chance_of_any(value, 1 / observables) for value in rate_of(row)]
        if chances[1] > 0 and chances[2] < 0.5:
            points.append((rounds_of(row, settings), *(-math.log1p(-2 * chance) for chance in chances)))
    if len(rounds := sorted({point[0] for point in points})) < 2:
        return rounds, None
    x, *logs = np.array(points).T
    unit = logs[0].max()  # the squares of tiny rates would underflow
    y, low, high = np.array(logs) / unit
    weights = (2 * _Z / (high - low)) ** 2
    runs, rises = x - weights @ x / weights.sum(), y - weights @ y / weights.sum()
    slope = weights @ (runs * rises) / (spread := weights @ runs**2)
    # Scatter beyond the points' own errors widens the interval.
    scatter = weights @ (rises - slope * runs) ** 2 / max(len(x) - 2, 1)
    if not (reach := _Z * math.sqrt(max(scatter, 1) / spread)) < slope:
        return rounds, None
    flips = (-math.expm1(-unit * (slope + shift)) / 2 for shift in (0, -reach, reach))
    return rounds, Rate._make(chance_of_any(flip, observables) for flip in flips)
