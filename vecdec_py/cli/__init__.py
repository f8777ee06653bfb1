"""The `vecdec` command. `app` is its Typer application, and `main` runs that as a whole process.

Typer, and even `typing`, are imported later, so that `main` is ready for Ctrl-C before any slow import.
"""

import importlib
import os

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, NoReturn

    from vecdec_py.cli.application import app
    from vecdec_py.cli.process import execute as execute

__all__ = ["app", "main"]

INTERRUPTED = 130

_MODULES = {"app": "application", "execute": "process"}


def main() -> "NoReturn":
    try:
        from vecdec_py.cli.signals import SignalHandler

        handler = SignalHandler()
        from vecdec_py.cli.process import run_process

        run_process(handler)
    except KeyboardInterrupt:
        os._exit(INTERRUPTED)


def __getattr__(name: str) -> "Any":
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
