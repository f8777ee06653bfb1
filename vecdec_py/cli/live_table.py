"""The table that shows a campaign's points on a terminal."""

import functools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from vecdec_py.cli import terminal
from vecdec_py.cli.progress import duration, share_done
from vecdec_py.cli.report import likelihood_interval
from vecdec_py.runs.campaign.account import Account

if TYPE_CHECKING:
    from rich.console import Console, ConsoleOptions, RenderResult

_HEADINGS = ("p", "failures", "shots", "rate", "interval", "shots/s", "left")
_SPARE_LINES = 4
_SHORTEST_NAME = 8

_interval = functools.lru_cache(256)(likelihood_interval)


class LiveTable:
    """Reads the accounts whenever it is drawn. If they do not all fit, it shows those around the current one."""

    def __init__(self, accounts: Sequence[Account], name_of: Callable[[Account], str]) -> None:
        self._accounts, self._name_of = accounts, name_of

    def __rich_console__(self, console: "Console", options: "ConsoleOptions") -> "RenderResult":
        from rich.text import Text

        accounts, room = self._accounts, max(console.height - _SPARE_LINES, 1)
        current = next((index for index, account in enumerate(accounts) if not account.is_done), len(accounts))
        first = max(min(current - room // 2, len(accounts) - room), 0)
        shown = accounts[first : first + room]
        headings = ("scale" if shown[0].point.noise.scale is not None else "p", *_HEADINGS[1:])
        rows = [headings, *map(_cells, shown)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        numbers = ["".join(cell.rjust(width + 2) for cell, width in zip(row, widths, strict=True)) for row in rows]
        names = ["model", *(terminal.printable(self._name_of(account)) for account in shown)]
        width = min(max(map(len, names)), max(options.max_width - len(numbers[0]), _SHORTEST_NAME))
        styles = ["bold", *("" if account.tally.shots and not account.is_done else "dim" for account in shown)]
        for name, line, style in zip(names, numbers, styles, strict=True):
            # The end of a name says most: the distance, the decoder.
            name = name.ljust(width) if len(name) <= width else ".." + name[2 - width :]
            yield Text(name + line, style, no_wrap=True, overflow="crop")
        yield Text(f"{sum(account.is_done for account in accounts):,} of {len(accounts):,} points done")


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
