"""Draw failure rates with their intervals."""

import io
import math
import textwrap
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
import sinter
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from vecdec_py.errors import InputError
from vecdec_py.experiments.analysis.curves import Chart, Curve, chart_of
from vecdec_py.experiments.analysis.fits import Fit
from vecdec_py.experiments.analysis.gap_bins import histogram_of, selections
from vecdec_py.experiments.analysis.rates import in_unit, measured, shown_rate_of
from vecdec_py.experiments.plots.calibration import draw_calibration
from vecdec_py.experiments.plots.fit_panels import draw_distances, draw_factors, draw_thresholds
from vecdec_py.experiments.store.rare_rows import is_rare
from vecdec_py.options.campaign import picture_format
from vecdec_py.options.command import CommandSettings
from vecdec_py.options.option import required

_AXIS_TITLES = {"scale": "Factor on the model's probabilities", "p": "Physical error rate p", "d": "Distance"}
_MARKERS = "os^Dv<>ph*"
_UPPER_LIMIT = Path([(-0.3, 0), (0.3, 0), (0, 0), (0, -1), (-0.25, -0.65), (0, -1), (0.25, -0.65)])
"""A bar at the limit, with an arrow down from it."""
_LINE_STYLES = ("-", "--", ":", "-.")
_PANEL_INCHES = 7.0, 5.0
_WIDTH_WITH_FITS = 1.55
_MOST_IN_ONE_COLUMN = 4
_MOST_PANELS = 24
_MOST_LEGEND_ROWS = 20
_LONGEST_LABEL = 70
_LOGARITHMIC_RATIO = 2.5
"""An axis whose ends have a smaller ratio is linear."""


class _Line(NamedTuple):
    label: str
    points: Sequence[tuple[float, sinter.TaskStats]]
    style: dict[str, Any]


class _Selected(NamedTuple):
    """A point whose gaps are drawn."""

    label: str
    stats: sinter.TaskStats
    style: dict[str, Any]


def check_drawable(all_stats: Sequence[sinter.TaskStats], settings: CommandSettings) -> None:
    """This needs only the metadata, so it can be asked before any shot is counted."""
    curves = chart_of(all_stats).curves
    if settings["postselect"] and len(curves) > _MOST_PANELS and any(len(curve.points) > 1 for curve in curves):
        raise InputError(f"postselect=1 would draw {len(curves)} panels, but the limit is {_MOST_PANELS}. Plot fewer.")


def picture(all_stats: Sequence[sinter.TaskStats], settings: CommandSettings, fits: Sequence[Fit]) -> bytes:
    """The contents of the file `plot`."""
    return rendered(lambda: figure_of(all_stats, settings, fits), required(settings["plot"]))


def rendered(draw: Callable[[], Figure], name: str) -> bytes:
    """A figure as the contents of a file of that name."""
    data = io.BytesIO()
    # A personal style could turn on TeX, which would read names as code.
    with matplotlib.style.context(["default", {"svg.fonttype": "none"}]), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        draw().savefig(data, format=picture_format(name), dpi=120)
    return data.getvalue()


def figure_of(all_stats: Sequence[sinter.TaskStats], settings: CommandSettings, fits: Sequence[Fit] = ()) -> Figure:
    if not (counted := measured(all_stats)):
        raise InputError("there are no shots to plot.")
    chart = chart_of(counted)
    panels = _selection_panels(chart) if settings["postselect"] else []
    fits = [fit for fit in fits if fit.suppressions]
    has_rates = bool(fits) or not panels or any(len(curve.points) > 1 for curve in chart.curves)
    # A cell of the grid holds the rates, or a panel of post-selection with its calibration beside it.
    count = has_rates + len(panels)
    halves, shrink = (2, 0.8) if panels else (1, 1)
    columns = 1 if count <= _MOST_IN_ONE_COLUMN else 2
    rows = math.ceil(count / columns)
    width, height = _PANEL_INCHES[0] * shrink * halves * columns, _PANEL_INCHES[1] * shrink * rows
    width *= _WIDTH_WITH_FITS if fits and not panels else 1
    figure = Figure((width, height), layout="constrained")
    figure.suptitle(textwrap.fill(plain(chart.title, 300), int(11 * width)), parse_math=False, fontsize="medium")
    grid = figure.add_gridspec(rows, halves * columns)
    if fits:
        _draw_with_fits(figure, grid[0, :halves], chart, settings, fits)
    elif has_rates:
        _draw_rates(figure.add_subplot(grid[0, :halves]), chart, settings)
    for cell, (title, points) in enumerate(panels, start=has_rates):
        left, right = figure.add_subplot(grid[2 * cell]), figure.add_subplot(grid[2 * cell + 1])
        _draw_selections(left, points, settings)
        draw_calibration(right, [(point.stats, point.style) for point in points])
        for axes in left, right:
            axes.set_title(plain(title), parse_math=False, fontsize="medium")
    return figure


def _draw_with_fits(
    figure: Figure, cell: SubplotSpec, chart: Chart, settings: CommandSettings, fits: Sequence[Fit]
) -> None:
    """The rates on the left; on the right Λ, and under it any distances that the target needs."""
    has_distances = any(each.needed for fit in fits for each in fit.suppressions)
    grid = cell.subgridspec(1 + has_distances, 2, width_ratios=(3, 2))
    rates = figure.add_subplot(grid[:, 0])
    _draw_rates(rates, chart, settings)
    shares_axis = all(fit.axis == chart.axis for fit in fits)
    sides = [figure.add_subplot(grid[row, 1], sharex=rates if shares_axis else None) for row in range(grid.nrows)]
    draw_factors(sides[0], fits, settings["per"])
    if has_distances:
        draw_distances(sides[1], fits)
    for axes in sides:
        axes.tick_params(axis="x", labelsize="small", labelrotation=45)
        if not shares_axis:
            axes.set_xticks(sorted({each.position for fit in fits for each in fit.suppressions if each.position}))
    sides[-1].set_xlabel(_AXIS_TITLES[fits[0].axis])
    if shares_axis:
        draw_thresholds(rates, fits)
    if len(fits) > 1:
        _add_legend(sides[0], sides[0].containers, [fit.label for fit in fits])


def _draw_selections(axes: Axes, points: Sequence[_Selected], settings: CommandSettings) -> None:
    _draw(axes, [_Line(label, _selected(stats), style) for label, stats, style in points], settings)
    axes.set_xlabel("Shots discarded, smallest gaps first")
    axes.set_ylabel(f"Failure rate per kept {settings['per']}")
    axes.xaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:g}%"))


def _draw_rates(axes: Axes, chart: Chart, settings: CommandSettings) -> None:
    style = _styles(chart)
    if chart.axis is None:
        lines = [_Line("", [(index, curve.points[0])], style(curve)) for index, curve in enumerate(chart.curves)]
        labels = [plain(curve.label, 40) for curve in chart.curves]
        axes.set_xticks(range(len(lines)), labels, parse_math=False, rotation=20, horizontalalignment="right")
        axes.set_xlim(-0.5, len(lines) - 0.5)
    else:
        lines = [_Line(curve.label, list(curve.points.items()), style(curve)) for curve in chart.curves]
        positions = [position for curve in chart.curves for position in curve.points]
        axes.set_xlabel(_AXIS_TITLES.get(chart.axis) or plain(chart.axis), parse_math=False)
        if chart.axis == "d":
            axes.set_xticks(sorted(set(positions)))
        elif min(positions) > 0 and (ratio := max(positions) / min(positions)) >= _LOGARITHMIC_RATIO:
            axes.set_xscale("log")
            marks = (1, 1.5, 2, 3, 4, 5, 7) if ratio <= 12 else (1, 2, 5) if ratio <= 1000 else (1,)
            axes.xaxis.set_major_locator(LogLocator(subs=marks))
            axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axes.xaxis.set_minor_formatter(NullFormatter())
    _draw(axes, lines, settings)
    has_discards = any(stats.discards for line in lines for _, stats in line.points)
    axes.set_ylabel(f"Failure rate per {'kept ' * has_discards}{settings['per']}")


def _selection_panels(chart: Chart) -> list[tuple[str, list[_Selected]]]:
    """One panel for single points; for sweeps, a panel for each curve and a line for each of its points."""
    if all(len(curve.points) == 1 for curve in chart.curves):
        style = _styles(chart)
        lines = [
            _Selected(f"{chart.axis}={at:g} {curve.label}" if chart.axis else curve.label, stats, style(curve))
            for curve in chart.curves
            for at, stats in curve.points.items()
        ]
        panels = [("", lines)]
    else:
        positions = sorted({position for curve in chart.curves for position in curve.points})
        colours = {at: matplotlib.colormaps["viridis"](0.9 * i / len(positions)) for i, at in enumerate(positions)}
        panels = [
            (
                curve.label,
                [
                    _Selected(f"{chart.axis}={at:g}", stats, {"color": colours[at], "marker": "."})
                    for at, stats in curve.points.items()
                ],
            )
            for curve in chart.curves
        ]
    return [(title, kept) for title, lines in panels if (kept := [line for line in lines if _selected(line.stats)])]


def _selected(stats: sinter.TaskStats) -> list[tuple[float, sinter.TaskStats]]:
    """Up to the first selection with no failure left: beyond it, intervals only widen."""
    points, histogram = [], histogram_of(stats)
    for _, discards, failures in selections(histogram):
        left = stats.with_edits(shots=histogram.shots, discards=discards, errors=failures)
        points.append((discards / histogram.shots, left))
        if failures == 0:
            break
    return points


def _styles(chart: Chart) -> Callable[[Curve], dict[str, Any]]:
    """A colour for each model and a kind of line for each decoder; with one model, colours for the decoders."""
    models = list(dict.fromkeys(curve.model for curve in chart.curves))
    decoders = sorted({curve.decoder for curve in chart.curves})

    def style(curve: Curve) -> dict[str, Any]:
        model, decoder = models.index(curve.model), decoders.index(curve.decoder)
        return {
            "color": f"C{model if len(models) > 1 else decoder}",
            "marker": _MARKERS[(decoder if len(decoders) > 1 else model) % len(_MARKERS)],
            "linestyle": _LINE_STYLES[decoder % len(_LINE_STYLES)],
            "markersize": 5,
        }

    return style


def _draw(axes: Axes, lines: Sequence[_Line], settings: CommandSettings) -> None:
    drawn = [_draw_line(axes, line, settings) for line in lines]
    handles = [handle for handle, _ in drawn]
    axes.set_yscale("log")
    if heights := [height for _, own in drawn for height in own]:
        # The interval of a point with very few failures reaches far down.
        axes.set_ylim(bottom=max(axes.get_ylim()[0], min(heights) / 5))
    axes.grid(which="major", alpha=0.5)
    axes.grid(which="minor", alpha=0.15)
    if any(line.label for line in lines):
        _add_legend(axes, handles, [line.label for line in lines])


def _add_legend(axes: Axes, handles: Sequence[Any], labels: Sequence[str]) -> None:
    shown = min(len(labels), 2 * _MOST_LEGEND_ROWS)
    legend = axes.legend(handles[:shown], ["?"] * shown, ncols=math.ceil(shown / _MOST_LEGEND_ROWS), fontsize="small")
    # Set afterwards, since a legend drops a label that starts with an underscore.
    for text, label in zip(legend.get_texts(), labels, strict=False):
        text.set(text=plain(label.strip()), parse_math=False)


def _draw_line(axes: Axes, line: _Line, settings: CommandSettings) -> tuple[Line2D, list[float]]:
    """The curve, and the heights of its marks. A rare point is hollow, and an upper limit is an arrow."""
    colour = line.style["color"]
    positions = np.array([position for position, _ in line.points], np.float64)
    best, low, high = np.array([in_unit(shown_rate_of(row), row, settings) for _, row in line.points]).T
    seen = best > 0
    (handle,) = axes.plot(positions[seen], best[seen], **line.style)
    if seen.sum() > 1:
        axes.fill_between(positions[seen], low[seen], high[seen], color=colour, alpha=0.2, linewidth=0)
    else:
        axes.vlines(positions[seen], low[seen], high[seen], color=colour)
    if (hollow := seen & [is_rare(row) for _, row in line.points]).any():
        marks = {"marker": line.style["marker"], "s": 25, "facecolors": "white", "edgecolors": colour, "zorder": 3}
        axes.scatter(positions[hollow], best[hollow], **marks)
    if not seen.all():
        axes.scatter(positions[~seen], high[~seen], marker=_UPPER_LIMIT, s=700, facecolors="none", edgecolors=colour)
    return handle, [*best[seen], *high[~seen]]


def plain(text: str, longest: int = _LONGEST_LABEL) -> str:
    text = "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)
    return text if len(text) <= longest else f"{text[: longest // 2]}...{text[-longest // 2 + 3 :]}"
