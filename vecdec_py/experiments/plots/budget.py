"""Draw budgets: bars for gates and tags, a line along the ticks, and the qubits at their coordinates."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from vecdec_py.experiments.budget.results import Budget, Sensitivity
from vecdec_py.experiments.plots.figure import plain

_LABEL = "Sensitivity, d ln P ÷ d ln p"
_PANEL_INCHES = 6.4, 4.8
_MOST_BARS, _MOST_NUMBERED = 24, 200


class Panel(NamedTuple):
    title: str
    budget: Budget
    coordinates: Mapping[int, Sequence[float]]
    """By qubit."""


def budget_figure(panels: Sequence[Panel]) -> Figure:
    columns = math.ceil(math.sqrt(len(panels)))
    rows = math.ceil(len(panels) / columns)
    figure = Figure((_PANEL_INCHES[0] * columns, _PANEL_INCHES[1] * rows), layout="constrained")
    for number, (title, budget, coordinates) in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, number)
        axes.set_title(f"{plain(title)}\nfailure rate {budget.rate:.3g}", parse_math=False, fontsize="medium")
        numbered = [each for each in budget.budget if each.name.isdigit()]
        if budget.by in ("gate", "tag"):
            _draw_bars(axes, budget.budget)
        elif budget.by == "qubit" and numbered and all(coordinates.get(int(each.name)) for each in numbered):
            _draw_map(figure, axes, numbered, coordinates)
        else:
            _draw_along(axes, numbered, budget.by)
    return figure


def _reaches(budget: Sequence[Sensitivity]) -> list[float]:
    return [each.high - each.sensitivity for each in budget]


def _draw_bars(axes: Axes, budget: Sequence[Sensitivity]) -> None:
    shown = budget[:_MOST_BARS]
    axes.barh(range(len(shown)), [each.sensitivity for each in shown], xerr=_reaches(shown), capsize=3)
    axes.set_yticks(range(len(shown)), [plain(each.name, 30) for each in shown], parse_math=False)
    axes.invert_yaxis()
    axes.set_xlabel(_LABEL + f" (the largest {len(shown)} of {len(budget)})" * (len(shown) < len(budget)))


def _draw_along(axes: Axes, budget: Sequence[Sensitivity], by: str) -> None:
    places, values = [int(each.name) for each in budget], [each.sensitivity for each in budget]
    axes.errorbar(places, values, _reaches(budget), fmt="o", markersize=4)
    axes.axhline(0, color="grey", linewidth=1)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel=by.capitalize(), ylabel=_LABEL)


def _draw_map(
    figure: Figure, axes: Axes, budget: Sequence[Sensitivity], coordinates: Mapping[int, Sequence[float]]
) -> None:
    """The first two coordinates count, with y downward as in Stim's diagrams."""
    x, y = np.array([[*coordinates[int(each.name)], 0.0][:2] for each in budget]).T
    values = [each.sensitivity for each in budget]
    size = min(15_000 / len(budget), 600)
    figure.colorbar(axes.scatter(x, y, size, values, cmap="YlOrRd", edgecolors="grey"), ax=axes, label=_LABEL)
    for each, place in zip(budget, zip(x, y, strict=True), strict=True) if len(budget) <= _MOST_NUMBERED else ():
        is_dark = each.sensitivity > 0.7 * max(values)
        style = {"color": "white" if is_dark else "black", "fontsize": min(0.45 * math.sqrt(size), 9)}
        axes.annotate(each.name, place, ha="center", va="center", **style)  # type: ignore[arg-type]
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.08)
    axes.invert_yaxis()
