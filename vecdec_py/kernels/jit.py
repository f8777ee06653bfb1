"""The two decorators that compile a function, and the cache behind them.

Numba's own cache overlooks a change to a callee in another file, and writes beside the source, where an installed
package may not. Ours lives in the user's cache folder, under a digest of everything that shapes the machine code.
"""

import contextlib
import functools
import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, codegen, compiler, config, types
from numba.core.registry import CPUDispatcher, cpu_target
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])

_ROOT = Path(__file__).parents[2]
_OWN_IMPORT = re.compile(rb"^from (vecdec_py[\w.]*) import (\w*)", re.MULTILINE)
_OPTIONS = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True, "boundscheck": None}

compile_listeners: list[Callable[[], None]] = []
"""Each is called before a kernel that is not in the cache compiles."""


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It is cached on disk, releases the GIL, and may allocate arrays."""
    dispatcher = _Dispatcher(function, locals={}, targetoptions=_OPTIONS | {"nogil": True})
    if (folder := _cache_folder()) is not None:
        dispatcher._cache = _Cache(function, folder)
    return cast(Function, dispatcher)


def step(function: Function) -> Function:
    """Compile a function that only kernels and other steps call. It counts no references, so it cannot allocate."""
    return cast(Function, _StepDispatcher(function, is_inlined=False))


def inlined(function: Function) -> Function:
    """A `step` that is always inlined: for one that is tiny, or takes vectors."""
    return cast(Function, _StepDispatcher(function, is_inlined=True))


class _Dispatcher(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        # Otherwise each constant argument compiles the callee again.
        return super().get_call_template(tuple(types.unliteral(arg) for arg in args), kws)


class _StepDispatcher(_Dispatcher):
    """Numba optimises a function and makes its machine code again for each caller, at every depth.

    A step is only translated. The kernel that it ends up in is optimised once, which takes a third of the time.
    """

    def __init__(self, function: Callable[..., Any], is_inlined: bool) -> None:
        options = _OPTIONS | {"_nrt": False, "no_cpython_wrapper": True, "forceinline": is_inlined}
        super().__init__(function, locals={}, targetoptions=options, pipeline_class=_StepCompiler)

    def add_overload(self, result: Any) -> None:
        # Callers know a function by its entry point. A step has none, so its descriptor stands in.
        self.overloads[tuple(result.signature.args)] = result._replace(entry_point=result.fndesc)
        self.targetctx.insert_user_function(result.fndesc, result.fndesc, [result.library])


class _StepCompiler(compiler.Compiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.flags.no_compile = True
        self.state.library = _StepLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class _StepLibrary(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


@functools.cache
def _cache_folder() -> Path | None:
    """The first folder that is ours and writable. Cached code is run, so a folder that others own will not do."""
    user = os.getuid() if hasattr(os, "getuid") else 0
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    candidates = [Path(config.CACHE_DIR or home, "vecdec-py"), Path(tempfile.gettempdir(), f"vecdec-py-{user}")]
    for folder in candidates:
        with contextlib.suppress(OSError):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if folder.stat().st_uid == user and os.access(folder, os.W_OK):
                return folder
    return None


@functools.cache
def _source(module: str) -> bytes:
    path = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    if not path.is_file() and not module.startswith("vecdec_py"):
        path = Path(getattr(sys.modules.get(module), "__file__", None) or "")
    return path.read_bytes() if path.is_file() else b""


@functools.cache
def _digest(module: str) -> str:
    """Covers a module's source, that of the package's modules that it imports at any depth, and the compiler."""
    modules, unread = set(), [module]
    while unread:
        if (name := unread.pop()) not in modules:
            modules.add(name)
            for parent, first in _OWN_IMPORT.findall(_source(name)):
                unread += parent.decode(), f"{parent.decode()}.{first.decode()}"
    tools = sys.version, numba.__version__, config.BOUNDSCHECK, cpu_target.target_context.codegen().magic_tuple()
    return hashlib.sha256(repr(tools).encode() + b"".join(map(_source, sorted(modules)))).hexdigest()[:20]


class _Cache(caching.NullCache):
    """One index per signature, so that processes that compile at once can only write the same thing."""

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        self._function = function
        self._folder = folder

    def _file(self, signature: Any) -> Any:
        folder = self._folder / f"{self._function.__module__}-{_digest(self._function.__module__)}"
        folder.mkdir(exist_ok=True)
        name = f"{self._function.__name__}-{hashlib.sha256(str(tuple(signature)).encode()).hexdigest()[:12]}"
        return caching.IndexDataCacheFile(str(folder), name, source_stamp=0)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        # A damaged file can fail to unpickle in any way, and costs only a compilation.
        with contextlib.suppress(Exception):
            if (stored := self._file(sig).load("code")) is not None:
                return compiler.CompileResult._rebuild(target_context, *stored)
        for listener in compile_listeners:
            listener()
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(Exception):  # a full disk, or a damaged index
            self._file(sig).save("code", data._reduce())
