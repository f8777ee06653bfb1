"""The decorators that compile a function, and the choice of the compiler behind them."""

import contextlib
import importlib
from collections.abc import Callable
from types import ModuleType
from typing import Any, NoReturn, TypeVar, cast

import numba
from numba.core import event

from vecdec_py.errors import InputError
from vecdec_py.kernels.compiler import plain_compiler

Function = TypeVar("Function", bound=Callable[..., Any])

_NEWEST_TESTED_NUMBA = (0, 68)

compile_listeners: list[Callable[[], None]] = []
"""Each is called before a kernel that is not in the cache compiles, and while another process compiles it."""

kernels: set[Any] = set()
"""All that have been declared."""


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It is cached on disk, releases the GIL, and may allocate arrays."""
    if numba.config.DISABLE_JIT:
        return cast(Function, _refuse_to_interpret)
    kernels.add(compiled := _compiler.compile_kernel(function))
    return cast(Function, compiled)


def subroutine(function: Function) -> Function:
    """Compile a function that only compiled functions call. It counts no references, so it cannot allocate."""
    return cast(Function, _compiler.compile_subroutine(function, is_inlined=False))


def inlined(function: Function) -> Function:
    """A `subroutine` that is always inlined: for one that is tiny, or takes vectors."""
    return cast(Function, _compiler.compile_subroutine(function, is_inlined=True))


def check_enabled() -> None:
    if numba.config.DISABLE_JIT:
        _refuse_to_interpret()


def has_own_cache() -> bool:
    """Whether kernels go to `disk_cache.py`, and not to Numba's cache."""
    return _compiler is not plain_compiler


def _refuse_to_interpret(*arguments: Any, **keywords: Any) -> NoReturn:
    raise InputError(
        "NUMBA_DISABLE_JIT is set, but vecdec's kernels use vector instructions and only run compiled. "
        "Unset it, or set it to 0."
    )


class _CompileListener(event.Listener):
    def on_start(self, compilation: Any) -> None:
        if compilation.data["dispatcher"] in kernels:
            for listener in compile_listeners:
                listener()

    def on_end(self, compilation: Any) -> None:
        pass


def _choose_compiler() -> ModuleType:
    """The tuned compiler, unless this Numba lacks one of the internals that it needs."""
    with contextlib.suppress(Exception):  # a changed internal can fail in any way
        tuned = importlib.import_module("vecdec_py.kernels.compiler.tuned_compiler")
        if numba.version_info.short <= _NEWEST_TESTED_NUMBA or _passes_trial(tuned):
            return tuned
    return plain_compiler


def _passes_trial(compiler: ModuleType) -> bool:
    """Compile a small kernel, then load it from the cache. After the first run, both come from the cache."""
    double = compiler.compile_subroutine(lambda number: 2 * number, is_inlined=True)
    add_double = compiler.compile_subroutine(lambda number: number + double(number), is_inlined=False)
    first, second = (compiler.compile_kernel(lambda number: add_double(number) + 1) for _ in range(2))
    return first(5) == second(5) == 16 and not second.stats.cache_misses


_compiler = _choose_compiler()
event.register("numba:compile", _CompileListener())
event.register("vecdec_py:wait", _CompileListener())
