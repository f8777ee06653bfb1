"""Choose what runs the kernels. `native` and `simulated` offer the same names, and no other file uses CUDA."""

import functools
import importlib
import importlib.util
from collections.abc import Callable
from types import FunctionType
from typing import Any

import numba
from numba.extending import is_jitted

from vecdec_py.errors import InputError


def _load() -> Any:
    if numba.config.ENABLE_CUDASIM:
        return importlib.import_module("vecdec_py.decoding.engines.cuda.simulated")
    if importlib.util.find_spec("numba_cuda") is None:
        raise InputError(
            "device=cuda needs an NVIDIA GPU and numba-cuda, which is not installed. "
            "Run pip install '.[gpu]' in the project's folder, or use device=cpu."
        )
    return importlib.import_module("vecdec_py.decoding.engines.cuda.native")


gpu = _load()


@functools.cache
def on_device(subroutine: Any) -> Callable[..., Any]:
    """One of the CPU's subroutines, compiled for the device with those that it calls. It may use no intrinsic."""
    function = subroutine.py_func
    named = {name: value for name, value in function.__globals__.items() if name in function.__code__.co_names}
    callees = {name: on_device(value) for name, value in named.items() if is_jitted(value)}
    decorate = gpu.macro if subroutine.targetoptions["forceinline"] else gpu.function
    return decorate(FunctionType(function.__code__, function.__globals__ | callees))
