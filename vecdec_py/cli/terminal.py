"""Everything that the command prints. Users' text is never read as markup or as terminal control codes."""

import os
import re
import sys
import threading
from typing import TYPE_CHECKING, TextIO

if TYPE_CHECKING:
    from rich.console import RenderableType
    from rich.live import Live

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\udc80-\udcff]")
_RED, _YELLOW, _BLUE = 31, 33, 34

_lock = threading.RLock()
_live: "Live | None" = None


def printable(text: str) -> str:
    """One line, with control characters and undecodable bytes spelled out."""
    return _UNPRINTABLE.sub(lambda match: f"\\x{ord(match[0]) & 0xFF:02x}", text)


def say(line: str = "", *, aside: bool = False) -> None:
    """A line on stdout, or on stderr if it is an aside."""
    _write(sys.stderr if aside else sys.stdout, printable(line))


def note(message: str) -> None:
    _labelled("note", _BLUE, message)


def warning(message: str) -> None:
    _labelled("warning", _YELLOW, message)


def error(message: str) -> None:
    _labelled("error", _RED, message)


def is_interactive() -> bool:
    return sys.stderr.isatty() and os.environ.get("TERM") != "dumb"


def show(display: "RenderableType") -> None:
    """Keep a rich display at the foot of the terminal, until the next line is printed. A pipe gets nothing."""
    global _live
    if not is_interactive():
        return
    with _lock:
        if _live is None:
            from rich.console import Console
            from rich.live import Live

            console = Console(stderr=True, markup=False, emoji=False, highlight=False)
            _live = Live(display, console=console, transient=True, redirect_stdout=False, redirect_stderr=False)
            _live.start(refresh=True)
        else:
            _live.update(display)


def hide() -> None:
    global _live
    with _lock:
        if _live is not None:
            live, _live = _live, None
            live.stop()


def announce_compilation() -> None:
    """On a terminal, explain the wait if kernels turn out to need compiling. This imports Numba."""
    from vecdec_py.kernels.compiler.jit import compile_listeners

    unsaid = ["compiling for this machine. It may take half a minute, and is then kept."]

    def announce() -> None:
        with _lock:
            if unsaid:
                display = _live.get_renderable() if _live else None
                note(unsaid.pop())
                if display is not None:
                    show(display)

    if sys.stderr.isatty():
        compile_listeners.append(announce)


def _labelled(label: str, colour: int, message: str) -> None:
    is_coloured = is_interactive() and not os.environ.get("NO_COLOR")
    label = f"\x1b[1;{colour}m{label}:\x1b[0m" if is_coloured else f"{label}:"
    _write(sys.stderr, f"{label} " + "\n".join(map(printable, message.split("\n"))))


def _write(stream: TextIO, text: str) -> None:
    with _lock:
        hide()
        stream.write(text + "\n")
        stream.flush()
