"""Compilation through `numba.njit` alone, for a Numba on which `tuned_compiler.py` does not work."""

import contextlib
from collections.abc import Callable
from typing import Any

import numba

from vecdec_py.kernels.compiler.digest import package_digest


def compile_kernel(function: Callable[..., Any]) -> Any:
    # Numba files a function under its name, and would overlook a change to a callee in another file.
    function.__qualname__ += f"_{package_digest()}"
    with contextlib.suppress(RuntimeError):  # Numba has no folder to write to
        return numba.njit(function, error_model="numpy", nogil=True, cache=True)
    return numba.njit(function, error_model="numpy", nogil=True)


def compile_subroutine(function: Callable[..., Any], is_inlined: bool) -> Any:
    return numba.njit(function, error_model="numpy", forceinline=is_inlined)
