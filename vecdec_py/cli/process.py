"""Run the application as a whole process, and end that promptly."""

import contextlib
import gc
import io
import os
import sys
import threading
from collections.abc import Sequence
from typing import NoReturn

from vecdec_py.cli import INTERRUPTED
from vecdec_py.cli.application import part_reached_by
from vecdec_py.cli.signals import SignalHandler

_GRACE_SECONDS = 0.02
"""How long a thread gets to end by itself before the process ends without it."""


def run_process(handler: SignalHandler) -> NoReturn:
    # Nothing here multiplies large matrices, and each BLAS thread costs start-up time and address space.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing Numba makes many lasting objects. Searching them for garbage, then and at exit, slows a small run.
    gc.set_threshold(100_000)
    _configure_streams()
    status = execute(sys.argv[1:])
    status = handler.remove() or status  # a signal may still be waiting
    if status or _has_busy_threads():
        # An ordinary exit would wait for answers that nobody wants any more, or flush a broken stream aloud.
        for stream in sys.stdout, sys.stderr:
            with contextlib.suppress(OSError, ValueError):
                stream.flush()
        os._exit(status)
    gc.freeze()
    sys.exit(0)


def _configure_streams() -> None:
    """Print any name under any locale, and go on if a stream was closed before we started."""
    for name in "stdout", "stderr":
        if (stream := getattr(sys, name)) is None:
            setattr(sys, name, open(os.devnull, "w"))  # noqa: SIM115
        elif isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def _has_busy_threads() -> bool:
    for thread in threading.enumerate():
        if not thread.daemon and thread is not threading.current_thread():
            thread.join(_GRACE_SECONDS)
            if thread.is_alive():
                return True
    return False


def execute(arguments: Sequence[str]) -> int:
    """Run a command line, and return its exit status."""
    try:
        part_reached_by(arguments)(list(arguments), prog_name="vecdec")
    except KeyboardInterrupt:
        return INTERRUPTED
    except SystemExit as request:
        return request.code if isinstance(request.code, int) else int(request.code is not None)
    return 0
