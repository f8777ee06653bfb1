"""Every kernel of the package, and the one signature that it is called with, so that all can be compiled ahead.

A signature follows from the kernel's annotations, and from how it indexes its arrays. The test suite fails if a kernel
is ever called with another.
"""

import ast
import importlib
import inspect
import typing
from functools import cache
from pathlib import Path
from typing import Any

from vecdec_py.kernels.compiler import jit
from vecdec_py.kernels.compiler.records import argument_type

_PACKAGE = Path(__file__).parents[2]


def all_kernels() -> list[Any]:
    """Only the modules that declare one are imported, since some others need an extra."""
    for path in sorted(_PACKAGE.rglob("*.py")):
        if b"\n@kernel" in path.read_bytes():
            importlib.import_module(".".join(path.relative_to(_PACKAGE.parent).with_suffix("").parts))
    return imported_kernels()


def imported_kernels() -> list[Any]:
    """Those of the package, and not those that a test or a trial declares."""
    ours = (kernel for kernel in jit.kernels if kernel.py_func.__module__.startswith(f"{_PACKAGE.name}."))
    return sorted(ours, key=name_of)


def name_of(kernel: Any) -> str:
    return f"{kernel.py_func.__module__.partition('.')[2]}.{kernel.py_func.__name__}"


def signature_of(kernel: Any) -> tuple[Any, ...]:
    function = kernel.py_func
    hints = {name: hint for name, hint in typing.get_type_hints(function).items() if name != "return"}
    return tuple(
        argument_type(hint, _dimensions(function, name) if typing.get_args(hint) else 0) for name, hint in hints.items()
    )


@cache
def _dimensions(function: Any, array: str) -> int:
    """The most that the function shows an array to have: by its indices, its `shape`, or a callee's use of it."""
    most = 1
    for node in ast.walk(ast.parse(inspect.getsource(function))):
        match node:
            case ast.Subscript(ast.Name(name), ast.Tuple(indices)) if name == array:
                most = max(most, len(indices))
            case ast.Subscript(ast.Attribute(ast.Name(name), "shape"), ast.Constant(int(axis))) if name == array:
                most = max(most, axis + 1)
            case ast.Call(ast.Name(name), given) if callee := getattr(function.__globals__.get(name), "py_func", None):
                for parameter, argument in zip(inspect.signature(callee).parameters, given, strict=False):
                    if isinstance(argument, ast.Name) and argument.id == array:
                        most = max(most, _dimensions(callee, parameter))
    return most
