"""The line that shows a run's progress on a terminal."""

import sys
import time
from typing import TYPE_CHECKING

from vecdec_py.cli import terminal
from vecdec_py.formats.outputs import is_stdout
from vecdec_py.options.command import Request

if TYPE_CHECKING:
    from rich.console import RenderableType

    from vecdec_py.runs.run import Standing

_QUIET_SECONDS = 1
"""A shorter wait needs no display."""
_BAR_WIDTH = 12


class ProgressLine:
    """Give it each standing. It keeps its own clock, so it moves even while a hard batch gives no news."""

    def __init__(self, request: Request) -> None:
        self._is_wanted = not (sys.stdout.isatty() and any(map(is_stdout, request.outputs.values())))
        """Not among answers that stream to the same terminal."""
        self._standing: Standing | None = None
        self._start = time.monotonic()

    def begin(self) -> None:
        if self._is_wanted:
            terminal.show(self)

    def update(self, standing: "Standing") -> None:
        self._standing = None if standing.is_final else standing
        self.begin()

    def __rich__(self) -> "RenderableType":
        from rich.progress_bar import ProgressBar
        from rich.table import Table

        if time.monotonic() - self._start < _QUIET_SECONDS:
            return ""
        standing = self._standing
        share, text = (None, "preparing") if standing is None else (share_done(standing), describe(standing))
        line = Table.grid(padding=(0, 1))
        line.add_column(width=_BAR_WIDTH)
        line.add_column(no_wrap=True, overflow="crop")
        line.add_row(ProgressBar(None if share is None else 1, share or 0, _BAR_WIDTH), text)
        return line


def share_done(standing: "Standing") -> float | None:
    """By whichever limit is nearer; None if there is nothing to go by."""
    tally, shares = standing.tally, []
    if standing.likely_shots and tally.shots:
        shares.append(tally.shots / standing.likely_shots)
    if standing.quota.failures and tally.failures:
        shares.append(tally.failures / standing.quota.failures)
    return min(max(shares), 1.0) if shares else None


def describe(standing: "Standing") -> str:
    tally = standing.tally
    parts = [] if standing.probability is None else [f"p={standing.probability:g}"]
    if standing.counts_failures and tally.shots:
        parts.append(f"{tally.failures:,}/{tally.shots:,} failed ({tally.failures / tally.shots:.3g})")
    else:
        parts.append(f"{tally.shots:,} shots")
    if share := share_done(standing):
        parts.append(f"{duration(standing.seconds * (1 / share - 1))} left")
    if tally.shots:
        parts.append(f"{duration(standing.seconds / tally.shots)}/shot")
    return "  ".join(parts)


def duration(seconds: float) -> str:
    for unit, size, least in ("d", 86400, 2), ("h", 3600, 2), ("min", 60, 2), ("s", 1, 1), ("ms", 1e-3, 1):
        if seconds >= least * size:
            return f"{seconds / size:.{int(seconds < 10 * size)}f} {unit}"
    return f"{seconds * 1e6:.3g} us"
