"""Draw the odds that a shot was right against the odds that its gap claimed."""

import math
from collections.abc import Iterable
from typing import Any

import sinter
from matplotlib.axes import Axes

from vecdec_py.api.sinter_plugin import DECIBELS_PER_NAT
from vecdec_py.experiments.analysis.gap_bins import GapBin, histogram_of
from vecdec_py.experiments.outcomes import Tally, likelihood_interval

_WIDEST_DECIBELS = 125
"""A failure with a larger gap is drawn here, or one infinite gap would squeeze all the others into a corner."""
_FEWEST_SHOTS = 0.01
"""At least this many shots count as right and as wrong, since odds of 0 or infinity have no place on the axis."""


def draw_calibration(axes: Axes, lines: Iterable[tuple[sinter.TaskStats, dict[str, Any]]]) -> None:
    """A mark for each bin that holds a failure, in the style that comes with its row. The others measure no odds."""
    for row, style in lines:
        for found in histogram_of(row).bins:
            if found.failures:
                _draw_bin(axes, found, style)
    if not axes.lines:
        axes.text(0.5, 0.8, "No failure to measure by", transform=axes.transAxes, horizontalalignment="center")
    top = 1.05 * max(axes.dataLim.x1, axes.dataLim.y1, 10)
    axes.set(xlim=(1.05 * min(axes.dataLim.x0, 0), top), ylim=(min(axes.dataLim.y0, 0) - 1, top))
    axes.axline((0, 0), slope=1, color="black", linewidth=0.8, linestyle="--", label="Calibrated", zorder=1)
    axes.legend(fontsize="small", loc="upper left")
    axes.set_xlabel(f"Gap in dB ({DECIBELS_PER_NAT:.2f} to a nat)")
    axes.set_ylabel("Measured odds of being right, in dB")
    axes.grid(alpha=0.5)


def _draw_bin(axes: Axes, found: GapBin, style: dict[str, Any]) -> None:
    """Bars span the bin and the likelihood interval. A bin that runs off the axis is an arrowhead at its other edge."""
    least, most = likelihood_interval(Tally(found.shots, found.failures))
    rates = most, found.failures / found.shots, least
    lowest, odds, highest = (_odds_in_decibels(rate, found.shots) for rate in rates)
    reach = [[max(odds - lowest, 0)], [max(highest - odds, 0)]]
    low, high = DECIBELS_PER_NAT * found.low, DECIBELS_PER_NAT * found.high
    if high > _WIDEST_DECIBELS:
        gap, half_width, marker = min(low, _WIDEST_DECIBELS), 0.0, ">"
    elif low < -_WIDEST_DECIBELS:
        gap, half_width, marker = max(high, -_WIDEST_DECIBELS), 0.0, "<"
    else:
        gap, half_width, marker = (low + high) / 2, (high - low) / 2, style["marker"]
    axes.errorbar(gap, odds, reach, half_width, color=style["color"], marker=marker, markersize=5, elinewidth=0.8)


def _odds_in_decibels(failure_rate: float, shots: int) -> float:
    least = _FEWEST_SHOTS / shots
    return 10 * math.log10(max(1 - failure_rate, least) / max(failure_rate, least))
