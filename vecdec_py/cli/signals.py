"""Turn Ctrl-C, SIGTERM and SIGHUP into exceptions, so that a run cleans up. Where one would do harm, they wait."""

import signal
import sys
from types import FrameType

_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
_CAN_WAIT = hasattr(signal, "setitimer")
_RETRY_SECONDS = 0.002
_CARELESS_MODULES = {"importlib._bootstrap", "_frozen_importlib", "numba.core.serialize", __name__}
"""A module that is loading may print an exception, swallow it, or raise an ImportError in its place. A kernel calls
Numba's `serialize` for each array that it returns, and turns an exception there into a SystemError."""
_DELICATE_MODULES = {"threading", "tempfile"}
"""Between two of their steps, an exception leaves a lock held or a file behind."""


class SignalHandler:
    """Making one installs it. A signal that our parent had us ignore stays ignored."""

    def __init__(self) -> None:
        self._status, self._is_waiting = 0, False
        self._place: tuple[FrameType, int] | None = None
        """Where the waiting signal last found the main thread."""
        self._report_unraisable, sys.unraisablehook = sys.unraisablehook, self._on_unraisable
        for number in _SIGNALS:
            if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
                signal.signal(number, self._stop)

    def remove(self) -> int:
        """From now on a signal ends the process at once. Returns the exit status for one that came earlier, or 0."""
        for number in _SIGNALS:
            if signal.getsignal(number) == self._stop:
                signal.signal(number, signal.SIG_DFL)
        self._end_wait()
        return self._status

    def _stop(self, number: int, frame: FrameType | None) -> None:
        self._status = 128 + number
        if _CAN_WAIT and frame is not None and self._must_wait(frame):
            self._try_again()
        else:
            self._end_wait()
            self._place = None
            raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(self._status)

    def _must_wait(self, innermost: FrameType) -> bool:
        """`__exit__` publishes files or cleans up, so it runs to its end, unless it is stuck on a pipe or a lock."""
        earlier, self._place = self._place, (innermost, innermost.f_lasti)
        is_delicate, frame = innermost.f_code.co_name == "__enter__", innermost
        while (module := frame.f_globals.get("__name__")) not in _CARELESS_MODULES:
            is_delicate |= module in _DELICATE_MODULES or frame.f_code.co_name == "__exit__"
            if frame.f_back is None:
                return is_delicate and self._place != earlier
            frame = frame.f_back
        return True

    def _try_again(self) -> None:
        """The alarm repeats, since Python misses one that comes just before the main thread blocks."""
        self._is_waiting = True
        signal.signal(signal.SIGALRM, self._on_alarm)
        signal.setitimer(signal.ITIMER_REAL, _RETRY_SECONDS, _RETRY_SECONDS)

    def _end_wait(self) -> None:
        if self._is_waiting:
            self._is_waiting = False
            signal.setitimer(signal.ITIMER_REAL, 0)

    def _on_alarm(self, _: int, frame: FrameType | None) -> None:
        """The run may have put another handler in this one's place for a while."""
        if self._is_waiting and callable(handler := signal.getsignal(number := self._status - 128)):
            self._end_wait()
            handler(number, frame)

    def _on_unraisable(self, unraisable: "sys.UnraisableHookArgs") -> None:
        """Python drops an exception that it meets in a finaliser."""
        if _CAN_WAIT and self._status and unraisable.exc_type in (KeyboardInterrupt, SystemExit):
            self._try_again()
        else:
            self._report_unraisable(unraisable)
