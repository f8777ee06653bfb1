"""The `vecdec` command: choose a subcommand, and turn whatever goes wrong into a message and an exit status."""

import contextlib
import gc
import importlib
import os
import signal
import sys
import threading
import warnings
from collections.abc import Sequence
from typing import NoReturn

from vecdec_py import __version__
from vecdec_py.cli import terminal
from vecdec_py.cli.subcommands import SUBCOMMANDS, module_of
from vecdec_py.errors import InputError, InputWarning

BAD_INPUT = 2
INTERRUPTED = 130
PIPE_CLOSED = 141

_GRACE_SECONDS = 0.02
_HELP_WORDS = {"--help", "-h", "help", "--morehelp"}


def main() -> NoReturn:
    # Nothing here multiplies large matrices, and each BLAS thread costs start-up time and address space.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing Numba makes many lasting objects. Searching them for garbage, then and at exit, slows a small run.
    gc.set_threshold(100_000)
    for name in "SIGTERM", "SIGHUP":
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) == signal.SIG_DFL:
            signal.signal(getattr(signal, name), lambda number, frame: sys.exit(128 + number))
    terminal.configure_streams()
    status = execute(sys.argv[1:])
    if status or _has_busy_threads():
        # An ordinary exit would wait for answers that nobody wants any more, or flush a broken stream aloud.
        for stream in sys.stdout, sys.stderr:
            with contextlib.suppress(OSError, ValueError):
                stream.flush()
        os._exit(status)
    gc.freeze()
    sys.exit(0)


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
        with warnings.catch_warnings():
            warnings.simplefilter("default", InputWarning)
            warnings.showwarning = lambda message, *details, **more: terminal.warning(str(message))
            try:
                _dispatch(list(arguments))
            finally:
                terminal.hide()
            sys.stdout.flush()
    except KeyboardInterrupt:
        return INTERRUPTED
    except SystemExit as request:
        return request.code if isinstance(request.code, int) else int(request.code is not None)
    except BrokenPipeError:
        return PIPE_CLOSED
    except InputError as error:
        return _refuse(str(error))
    except MemoryError:
        return _refuse("out of memory. Use fewer threads, a smaller search or a smaller model.")
    except OSError as error:
        return _refuse(f"{error.filename or 'input or output failed'}: {error.strerror or error}.")
    return 0


def _refuse(message: str) -> int:
    with contextlib.suppress(OSError):
        terminal.error(message)
    return BAD_INPUT


def _dispatch(arguments: list[str]) -> None:
    if "--version" in arguments:
        terminal.say(f"vecdec-py {__version__}")
        return
    if len(arguments) == 2 and arguments[0] == "help" and arguments[1] in SUBCOMMANDS:
        arguments.reverse()
    name = arguments.pop(0) if arguments and arguments[0] in SUBCOMMANDS else None
    module = importlib.import_module(module_of(name))
    if _HELP_WORDS.intersection(arguments):
        from vecdec_py.cli.help import show_help

        show_help(module.MANUAL, arguments)
    else:
        module.run(arguments)
