"""Draw what `fit=1` found: the threshold among the rates, and beside them Λ and the distance that a target needs."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from vecdec_py.experiments.analysis.fits import Fit, Interval

_MOST_LABELLED = 12


def colour_of(number: int) -> str:
    """Dark colours, which the curves of the rates do not use."""
    return ("black", "darkred", "navy", "darkgreen", "indigo")[number % 5]


def draw_thresholds(axes: Axes, fits: Sequence[Fit]) -> None:
    for number, fit in enumerate(fits):
        if fit.threshold is not None:
            best, low, high = fit.threshold
            axes.axvspan(low, high, color=colour_of(number), alpha=0.15, linewidth=0)
            axes.axvline(best, color=colour_of(number), linestyle="--", linewidth=1)
            words = f"threshold {best:.3g} ({low:.3g} to {high:.3g})"
            place = {"xycoords": ("data", "axes fraction"), "xytext": (-3, 0), "textcoords": "offset points"}
            axes.annotate(words, (best, 0.03), rotation=90, ha="right", va="bottom", color=colour_of(number), **place)  # type: ignore[arg-type]


def draw_factors(axes: Axes, fits: Sequence[Fit], unit: str) -> None:
    for number, fit in enumerate(fits):
        _draw(axes, [(each.position, each.factor) for each in fit.suppressions], colour_of(number), len(fits) == 1)
    axes.axhline(1, color="grey", linewidth=1)
    axes.set_yscale("log")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.set_ylabel(f"Λ, per {unit}")


def draw_distances(axes: Axes, fits: Sequence[Fit]) -> None:
    for number, fit in enumerate(fits):
        points = [(each.position, each.needed) for each in fit.suppressions if each.needed is not None]
        _draw(axes, points, colour_of(number), len(fits) == 1)
    axes.set_ylabel(f"d for {fits[0].target:g} a round")
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))


def _draw(axes: Axes, points: Sequence[tuple[float | None, Interval]], colour: str, is_alone: bool) -> None:
    positions, values = [position or 0 for position, _ in points], [value for _, value in points]
    reaches = [[best - low for best, low, _ in values], [high - best for best, _, high in values]]
    axes.errorbar(positions, [value.best for value in values], reaches, color=colour, marker="o", markersize=4)
    for position, value in zip(positions, values, strict=True) if is_alone and len(points) <= _MOST_LABELLED else ():
        words = f"{value.best:.0f}" if value.best >= 10 or value.best % 1 == 0 else f"{value.best:.2g}"
        axes.annotate(words, (position, value.best), xytext=(5, 4), textcoords="offset points", fontsize="small")
    axes.margins(x=0.1, y=0.15)
    axes.grid(alpha=0.5)
