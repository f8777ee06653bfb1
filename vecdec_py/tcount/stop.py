"""How a search learns that it must end: from a time limit, or from Ctrl-C."""

import contextlib
import threading
from collections.abc import Iterator

from vecdec_py.kernels.compiler.records import Record


class Stop(Record):
    """A flag that long kernels poll, and that another thread raises."""

    raised: bool = False


@contextlib.contextmanager
def raised_after(stop: Stop, milliseconds: float | None) -> Iterator[None]:
    """Raise the flag if the block outlasts the limit."""
    if milliseconds is None:
        yield
        return
    timer = threading.Timer(milliseconds / 1000, setattr, (stop, "raised", True))
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
