"""Turn Ctrl-C, SIGTERM and SIGHUP into exceptions, so that a run cleans up. Where one would be lost, they wait."""

import signal
from types import FrameType

_RETRY_SECONDS = 0.002
_CARELESS_MODULES = {"importlib._bootstrap", "_frozen_importlib", "numba.core.serialize"}
"""A module that is loading may print an exception, swallow it, or raise an ImportError in its place. A kernel calls
Numba's `serialize` for each array that it returns, and turns an exception there into a SystemError."""


def handle_signals() -> None:
    """A signal that our parent had us ignore stays ignored."""
    for name in "SIGINT", "SIGTERM", "SIGHUP":
        number = getattr(signal, name, None)
        if number is not None and signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
            signal.signal(number, _stop)


def _stop(number: int, frame: FrameType | None) -> None:
    if _must_wait(frame) and hasattr(signal, "setitimer"):
        signal.signal(signal.SIGALRM, lambda *_: signal.raise_signal(number))
        signal.setitimer(signal.ITIMER_REAL, _RETRY_SECONDS)
    else:
        raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(128 + number)


def _must_wait(frame: FrameType | None) -> bool:
    while frame is not None and frame.f_globals.get("__name__") not in _CARELESS_MODULES:
        frame = frame.f_back
    return frame is not None
