"""The table that shows a campaign's points on a terminal."""

import functools
import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Generic, TypeVar

from vecdec_py.cli import terminal
from vecdec_py.cli.progress import duration, share_done
from vecdec_py.experiments.outcomes import likelihood_interval
from vecdec_py.experiments.point_stats import PointStats
from vecdec_py.experiments.rare.run import RareStats

if TYPE_CHECKING:
    from rich.console import Console, ConsoleOptions, RenderResult

_HEADINGS = ("failures", "shots", "kept", "rate", "interval", "shots/s", "left")
_RARE_HEADINGS = ("method", "families", "rate", "interval", "time")
_SPARE_LINES = 4

_Stats = TypeVar("_Stats", PointStats, RareStats)

_interval = functools.lru_cache(256)(likelihood_interval)


class _Table(ABC, Generic[_Stats]):
    """Reads the counts whenever it is drawn. If they do not all fit, it shows those around the current one."""

    def __init__(self, all_stats: Sequence[_Stats], name_of: Callable[[_Stats], str]) -> None:
        self._all_stats: Sequence[_Stats] = all_stats
        self._name_of: Callable[[_Stats], str] = name_of

    @abstractmethod
    def _rows(self, shown: Sequence[_Stats]) -> list[tuple[str, ...]]:
        """The headings, and then the cells of each point."""

    def __rich_console__(self, console: "Console", options: "ConsoleOptions") -> "RenderResult":
        from rich.text import Text

        all_stats = self._all_stats
        shown = self._window(max(console.height - _SPARE_LINES, 2))
        rows = self._rows(shown)
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        gap = 2 if sum(widths) + 2 * len(widths) <= options.max_width else 1
        lines = ["".join(cell.rjust(width + gap) for cell, width in zip(row, widths, strict=True)) for row in rows]
        text = functools.partial(Text, no_wrap=True, overflow="ellipsis")
        yield text(lines[0], "bold")
        for name, group in itertools.groupby(zip(shown, lines[1:], strict=True), lambda row: self._name_of(row[0])):
            yield text(terminal.printable(name), "cyan")
            for stats, line in group:
                yield text(line, "" if stats.has_started and not stats.is_done else "dim")
        yield text(f"{sum(stats.is_done for stats in all_stats):,} of {len(all_stats):,} points done")

    def _window(self, room: int) -> Sequence[_Stats]:
        """As many points as fit in so many lines, with a line for each name."""
        all_stats, count = self._all_stats, room
        current = next((index for index, stats in enumerate(all_stats) if not stats.is_done), len(all_stats))
        while True:
            first = max(min(current - count // 2, len(all_stats) - count), 0)
            shown = all_stats[first : first + count]
            if len(shown) + len(set(map(self._name_of, shown))) <= room:
                return shown
            count -= 1


class LiveTable(_Table[PointStats]):
    def _rows(self, shown: Sequence[PointStats]) -> list[tuple[str, ...]]:
        headings = (shown[0].point.swept_key, *_HEADINGS)
        rows = [headings, *map(_cells, shown)]
        if not shown[0].point.post_selected:
            at = headings.index("kept", 1)
            rows = [row[:at] + row[at + 1 :] for row in rows]
        return rows


class RareTable(_Table[RareStats]):
    def _rows(self, shown: Sequence[RareStats]) -> list[tuple[str, ...]]:
        return [(shown[0].point.swept_key, *_RARE_HEADINGS), *map(_rare_cells, shown)]


def _rare_cells(stats: RareStats) -> tuple[str, ...]:
    result, seconds = stats.estimation.result, stats.estimation.seconds
    figures = result.method, f"{result.families:,.0f}", f"{result.rate:.2e}", f"{result.low:.1e}..{result.high:.1e}"
    return (
        "" if stats.point.swept is None else f"{stats.point.swept:g}",
        *(figures if result.populations else [""] * len(figures)),
        "done" if stats.is_done else duration(seconds) if seconds else "",
    )


def _cells(stats: PointStats) -> tuple[str, ...]:
    progress = stats.progress
    tally, swept = progress.tally, "" if progress.swept is None else f"{progress.swept:g}"
    if tally.shots == 0:
        return swept, "", "", "", "", "", "", "done" if progress.is_done else ""
    share = share_done(progress)
    left = duration(progress.seconds * max(1 / share - 1, 0)) if share else "?"
    return (
        swept,
        f"{tally.failures:,}",
        f"{tally.shots:,}",
        f"{tally.kept / tally.shots:.1%}",
        f"{tally.rate:.2e}" if tally.kept else "",
        "{:.1e}..{:.1e}".format(*_interval(tally)) if tally.kept else "",
        f"{tally.shots / progress.seconds:,.0f}" if progress.seconds else "",
        "done" if progress.is_done else left,
    )
