"""The benchmarks' cells, pages and plot. A figure that rests on few shots or failures is marked or left out."""

import re
from collections.abc import Mapping
from decimal import Decimal

import matplotlib.figure
import matplotlib.ticker
import numpy as np
import sinter
from bench_timing import Result

FEWEST_FAILURES = 10
"""For a point in the plot."""
ENOUGH_SHOTS = 100
"""For a ratio of times with two digits. A search spends most of its time on its few hardest shots."""
_MARKERS = "ov^sDPX*"


def row(*cells: object) -> str:
    return f"| {' | '.join(f'{cell:,}' if isinstance(cell, int | np.integer) else str(cell) for cell in cells)} |"


def heading(*names: str) -> str:
    return f"{row(*names)}\n|---{'|--:' * (len(names) - 1)}|"


def rounded(number: float, digits: int = 2) -> str:
    """So many significant digits, and no exponent."""
    return f"{Decimal(f'{number:#.{digits}g}'):,f}"


def times(ratio: float, digits: int = 2) -> str:
    return f"{rounded(ratio, digits)}\N{MULTIPLICATION SIGN}"


def microseconds(result: Result) -> str:
    return rounded(1e6 * result.seconds_per_shot)


def common_shots(*results: Result) -> int:
    return min(result.shots for result in results)


def failures(*results: Result) -> str:
    """Of each, on the shots that all of them decoded."""
    return "/".join(f"{result.failed[: common_shots(*results)].sum():,}" for result in results)


def speed_up(ours: Result, peer: Result) -> str:
    shots, ratio = common_shots(ours, peer), peer.seconds_per_shot / ours.seconds_per_shot
    return times(ratio) if shots >= ENOUGH_SHOTS else f"≈{times(ratio, 1)} on {shots}"


def with_block(page: str, name: str, text: str) -> str:
    """The page with new text between its lines `<!-- name -->` and `<!-- end -->`."""
    block = re.compile(rf"^<!-- {name} -->\n.*?^<!-- end -->$", re.MULTILINE | re.DOTALL)
    page, count = block.subn(lambda _: f"<!-- {name} -->\n{text}\n\n<!-- end -->", page)
    if count != 1:
        raise ValueError(f"expected one block from <!-- {name} --> to <!-- end -->, but the page has {count}.")
    return page


def plot(races: Mapping[str, Mapping[str, Result]]) -> matplotlib.figure.Figure:
    """A panel of failures against time for each circuit on which there are two points to compare."""
    points = {
        title: {name: each for name, each in results.items() if each.failed.sum() >= FEWEST_FAILURES}
        for title, results in races.items()
    }
    panels = {title: results for title, results in points.items() if len(results) >= 2}
    figure = matplotlib.figure.Figure(figsize=(12, 3.6), layout="constrained")
    names = list(dict.fromkeys(name for results in races.values() for name in results))
    ours, peers = ([name for name in names if name.startswith("vecdec") == is_ours] for is_ours in (True, False))
    handles = {}
    for panel, (title, results) in enumerate(panels.items()):
        axes = figure.add_subplot(1, len(panels), panel + 1)
        for name, result in results.items():
            rate = sinter.fit_binomial(num_shots=result.shots, num_hits=result.failed.sum(), max_likelihood_factor=10)
            side = ours if name in ours else peers
            handles[name] = axes.errorbar(
                result.seconds_per_shot,
                rate.best,
                yerr=[[rate.best - rate.low], [rate.high - rate.best]],
                marker=_MARKERS[side.index(name) % len(_MARKERS)],
                color="C3" if side is peers else "C0" if name == "vecdec" else "C9",
                linestyle="",
            )
        axes.set_title(title, fontsize="medium")
        axes.set(xscale="log", yscale="log", xlabel="CPU seconds a shot", ylabel="" if panel else "Failure rate")
        # A panel often spans less than a decade, where the default ticks are missing or crowded.
        axes.yaxis.set_major_locator(matplotlib.ticker.LogLocator(subs=(1, 2, 3, 5)))
        axes.yaxis.set_major_formatter(lambda rate, _: f"{Decimal(f'{100 * rate:.2g}'):f}%")
        axes.yaxis.set_minor_formatter(matplotlib.ticker.NullFormatter())
        axes.xaxis.set_minor_formatter(matplotlib.ticker.NullFormatter())
        quickest, slowest = np.log10(axes.get_xlim())
        axes.set_xlim(10 ** np.floor(quickest), 10 ** np.ceil(slowest))
        axes.set_ylim(axes.get_ylim() * np.array([1 / 1.3, 1.3]))
        axes.grid(alpha=0.3)
    if shown := [name for name in ours + peers if name in handles]:
        figure.legend([handles[name] for name in shown], shown, loc="outside lower center", ncols=5, frameon=False)
    return figure
