"""Compilation through Numba's internals, for a quick first run and a cache that can be trusted.

Numba's own cache overlooks a change to a callee in another file, runs a damaged file, and writes beside the source,
where an installed package may not. `plain_compiler.py` stands in for this module where an internal is missing.
"""

import contextlib
import functools
import pickle
from collections.abc import Callable
from typing import Any

from llvmlite import binding
from numba.core import caching, codegen, compiler, event, serialize, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys

from vecdec_py.kernels.compiler import disk_cache
from vecdec_py.kernels.compiler.digest import kernel_digest

_OPTIONS = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True, "boundscheck": None}


def compile_kernel(function: Callable[..., Any]) -> Any:
    dispatcher = _KernelDispatcher(function, locals={}, targetoptions=_OPTIONS | {"nogil": True})
    dispatcher._cache = _Cache(function)
    return dispatcher


def compile_subroutine(function: Callable[..., Any], is_inlined: bool) -> Any:
    options = _OPTIONS | {"_nrt": False, "no_cpython_wrapper": True, "forceinline": is_inlined}
    return _SubroutineDispatcher(function, locals={}, targetoptions=options, pipeline_class=_SubroutineCompiler)


class _Dispatcher(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        # Otherwise each constant argument compiles the callee again.
        return super().get_call_template(tuple(types.unliteral(arg) for arg in args), kws)


class _KernelDispatcher(_Dispatcher):
    def compile(self, sig: Any) -> Any:
        """Of the processes that lack a kernel, one compiles it, and the others wait and load it.

        No waits can form a ring: a thread takes its process's lock first, and a caller's turn before a callee's.
        """
        with global_compiler_lock:
            name = self._cache.entry_name(sig, self.targetctx.codegen())
            with disk_cache.turn_to_write(name, self._announce_wait):
                return super().compile(sig)

    def _announce_wait(self) -> None:
        event.start_event("vecdec_py:wait", {"dispatcher": self})


class _SubroutineDispatcher(_Dispatcher):
    """Numba optimises a function and makes its machine code again for each caller, at every depth.

    A subroutine is only translated. The kernel that it ends up in is optimised once, which takes a third of the time.
    """

    def add_overload(self, result: Any) -> None:
        # Callers know a function by its entry point. A subroutine has none, so its descriptor stands in.
        self.overloads[tuple(result.signature.args)] = result._replace(entry_point=result.fndesc)
        self.targetctx.insert_user_function(result.fndesc, result.fndesc, [result.library])


class _SubroutineCompiler(compiler.Compiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.flags.no_compile = True
        self.state.library = _SubroutineLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class _SubroutineLibrary(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Cache(caching.NullCache):
    """One entry for each digest, so that processes that compile at once can only write the same thing.

    Numba parses a kernel's bitcode on loading it, which takes longer than all the rest. But only a kernel that compiles
    a call to this one needs that. So it is stored apart, and Numba gets a module that only names the entry point.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def entry_name(self, argument_types: Any, machine_code_generator: Any) -> str:
        digest = kernel_digest(self._function, argument_types, machine_code_generator.magic_tuple())
        return f"{self._function.__module__}.{self._function.__name__.strip('<>')}-{digest}"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        if (stored := disk_cache.read(self.entry_name(sig, target_context.codegen()))) is not None:
            # An entry names the classes of its arguments, which another checkout may keep in other modules.
            with contextlib.suppress(ImportError, AttributeError):
                bitcode, *fields = pickle.loads(stored)
                result = compiler.CompileResult._rebuild(target_context, *fields)
                result.library._get_module_for_linking = functools.cache(lambda: binding.parse_bitcode(bitcode))
                return result
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        if data.library.has_dynamic_globals:  # addresses that hold only in this process
            return
        (name, kind, (machine_code, bitcode)), *fields = data._reduce()
        outline = binding.parse_assembly(f'@"{data.fndesc.llvm_cpython_wrapper_name}" = global i8 0').as_bitcode()
        contents = serialize.dumps((bitcode, (name, kind, (machine_code, outline)), *fields))
        disk_cache.write(self.entry_name(sig, data.library.codegen), contents)
