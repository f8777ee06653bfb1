"""The line that shows a run's progress on a terminal."""

import sys
import time
from typing import TYPE_CHECKING

from vecdec_py.cli import terminal
from vecdec_py.formats.outputs import is_stdout
from vecdec_py.options.command import Request

if TYPE_CHECKING:
    from rich.console import RenderableType

    from vecdec_py.experiments.point_stats import PointStats, Progress

_QUIET_SECONDS = 1
"""A shorter wait needs no display."""
_BAR_WIDTH = 12


class ProgressLine:
    """Give it each update. It keeps its own clock, so it moves even while a hard batch gives no news."""

    def __init__(self, request: Request) -> None:
        self._is_wanted = not (sys.stdout.isatty() and any(map(is_stdout, request.outputs.values())))
        """False if answers stream to the same terminal."""
        self._progress: Progress | None = None
        self._start = time.monotonic()

    def begin(self) -> None:
        if self._is_wanted:
            terminal.show(self)

    def update(self, stats: "PointStats") -> None:
        self._progress = stats.progress if stats.has_started and not stats.is_done else None
        self.begin()

    def __rich__(self) -> "RenderableType":
        from rich.progress_bar import ProgressBar
        from rich.table import Table

        if time.monotonic() - self._start < _QUIET_SECONDS:
            return ""
        progress = self._progress
        share, text = (None, "preparing") if progress is None else (share_done(progress), describe(progress))
        line = Table.grid(padding=(0, 1))
        line.add_column(width=_BAR_WIDTH)
        line.add_column(no_wrap=True, overflow="crop")
        line.add_row(ProgressBar(None if share is None else 1, share or 0, _BAR_WIDTH), text)
        return line


def share_done(progress: "Progress") -> float | None:
    """The share of whichever limit is nearest, or None if there is nothing to go by."""
    tally, shares = progress.tally, []
    if progress.likely_shots and tally.shots:
        shares.append(tally.shots / progress.likely_shots)
    if progress.quota.failures and tally.failures:
        shares.append(tally.failures / progress.quota.failures)
    if progress.quota.seconds and progress.seconds:
        shares.append(progress.seconds / progress.quota.seconds)
    return min(max(shares), 1.0) if shares else None


def describe(progress: "Progress") -> str:
    tally = progress.tally
    parts = [] if progress.swept is None else [f"{progress.swept_key}={progress.swept:g}"]
    if progress.counts_failures and tally.kept:
        parts.append(f"{tally.failures:,}/{tally.kept:,} failed ({tally.rate:.3g})")
    else:
        parts.append(f"{tally.shots:,} shots")
    if tally.discards:
        parts.append(f"{tally.kept / tally.shots:.1%} kept")
    if share := share_done(progress):
        parts.append(f"{duration(progress.seconds * (1 / share - 1))} left")
    if tally.shots:
        parts.append(f"{duration(progress.seconds / tally.shots)}/shot")
    return "  ".join(parts)


def duration(seconds: float) -> str:
    for unit, size, least in ("d", 86400, 2), ("h", 3600, 2), ("min", 60, 2), ("s", 1, 1), ("ms", 1e-3, 1):
        if seconds >= least * size:
            return f"{seconds / size:.{int(seconds < 10 * size)}f} {unit}"
    return f"{seconds * 1e6:.3g} us"
