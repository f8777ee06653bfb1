"""The table that shows a campaign's points on a terminal."""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from vecdec_py.cli import terminal
from vecdec_py.cli.progress import duration, share_done
from vecdec_py.cli.report import likelihood_interval
from vecdec_py.runs.campaign.account import Account

if TYPE_CHECKING:
    from rich.console import Console, ConsoleOptions, RenderResult

_HEADINGS = ("failures", "shots", "rate", "interval", "shots/s", "left")
_SPARE_LINES = 4

_interval = functools.lru_cache(256)(likelihood_interval)


class LiveTable:
    """Reads the accounts whenever it is drawn. If they do not all fit, it shows those around the current one."""

    def __init__(self, accounts: Sequence[Account], name_of: Callable[[Account], str]) -> None:
        self._accounts, self._name_of = accounts, name_of

    def __rich_console__(self, console: "Console", options: "ConsoleOptions") -> "RenderResult":
        from rich.text import Text

        accounts = self._accounts
        shown = self._window(max(console.height - _SPARE_LINES, 2))
        headings = ("p" if shown[0].point.noise.scale is None else "scale", *_HEADINGS)
        rows = [headings, *map(_cells, shown)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        gap = 2 if sum(widths) + 2 * len(widths) <= options.max_width else 1
        lines = ["".join(cell.rjust(width + gap) for cell, width in zip(row, widths, strict=True)) for row in rows]
        text = functools.partial(Text, no_wrap=True, overflow="ellipsis")
        yield text(lines[0], "bold")
        for name, group in itertools.groupby(zip(shown, lines[1:], strict=True), lambda row: self._name_of(row[0])):
            yield text(terminal.printable(name), "cyan")
            for account, line in group:
                yield text(line, "" if account.tally.shots and not account.is_done else "dim")
        yield text(f"{sum(account.is_done for account in accounts):,} of {len(accounts):,} points done")

    def _window(self, room: int) -> Sequence[Account]:
        """As many points as fit in so many lines, with a line for each name."""
        accounts, count = self._accounts, room
        current = next((index for index, account in enumerate(accounts) if not account.is_done), len(accounts))
        while True:
            first = max(min(current - count // 2, len(accounts) - count), 0)
            shown = accounts[first : first + count]
            if len(shown) + len(set(map(self._name_of, shown))) <= room:
                return shown
            count -= 1


def _cells(account: Account) -> tuple[str, ...]:
    standing = account.standing
    tally, swept = standing.tally, "" if standing.probability is None else f"{standing.probability:g}"
    if tally.shots == 0:
        return swept, "", "", "", "", "", "done" if standing.is_final else ""
    share = max(share_done(standing) or 0, standing.seconds / (account.most_seconds or float("inf")))
    left = duration(standing.seconds * max(1 / share - 1, 0)) if share else "?"
    return (
        swept,
        f"{tally.failures:,}",
        f"{tally.shots:,}",
        f"{tally.failures / tally.shots:.2e}",
        "{:.1e}..{:.1e}".format(*_interval(tally)),
        f"{tally.shots / standing.seconds:,.0f}" if standing.seconds else "",
        "done" if standing.is_final else left,
    )
