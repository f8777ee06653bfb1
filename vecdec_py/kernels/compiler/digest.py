"""A digest of everything that shapes a kernel's machine code, and of little else.

It follows what Numba follows: a function's bytecode, the values of the constants that it names, and the functions that
it calls. So a constant counts wherever it was imported from, and the text around its definition does not.
"""

import enum
import functools
import hashlib
import re
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba import types
from numba.extending import is_jitted

_LIBRARIES = {*sys.stdlib_module_names, "llvmlite", "numba", "numpy"}
_COMPILER_SETTINGS = ["BOUNDSCHECK", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "OPT", "SLP_VECTORIZE"]
_IMPORTS_NUMBA = re.compile(rb"^(from|import) numba\b", re.MULTILINE)
_CONSTANT = int | float | complex | str | bytes | slice | enum.Enum | np.generic | np.dtype | np.ndarray | tuple | None


def kernel_digest(function: Callable[..., Any], argument_types: Iterable[Any], processor: object) -> str:
    """Names the machine code of `function` for arguments of these Numba types."""
    reached, parts = [function], [_compiler_digest(), processor, [_describe_type(kind) for kind in argument_types]]
    for caller in reached:
        own_digest, callees = _function_digest(caller)
        reached += [callee for callee in dict.fromkeys(callees) if callee not in reached]
        parts.append((own_digest, [reached.index(callee) for callee in callees]))
    return _hash(parts)


@functools.cache
def package_digest() -> str:
    """Changes with any line of the package, for a cache that must name a kernel before its callees exist."""
    return _hash([_compiler_digest(), *map(Path.read_bytes, sorted(Path(__file__).parents[1].rglob("*.py")))])


def _hash(description: object) -> str:
    return hashlib.sha256(repr(description).encode()).hexdigest()[:24]


@functools.cache
def _compiler_digest() -> str:
    """Covers the tools, their settings, and the files of this folder that extend Numba."""
    sources = map(Path.read_bytes, sorted(Path(__file__).parent.glob("*.py")))
    versions = [sys.version, numba.__version__, llvmlite.__version__, np.__version__]
    settings = [getattr(numba.config, name, None) for name in _COMPILER_SETTINGS]
    return _hash([versions, settings, *filter(_IMPORTS_NUMBA.search, sources)])


@functools.cache
def _function_digest(function: FunctionType) -> tuple[str, list[FunctionType]]:
    """The digest of one function alone, and the compiled functions that it names."""
    callees: list[FunctionType] = []
    names = _names(function.__code__)

    def members(namespace: dict[str, Any], outer: tuple[ModuleType, ...]) -> list[object]:
        return [(name, describe(namespace[name], outer)) for name in names if name in namespace]

    def describe(value: Any, outer: tuple[ModuleType, ...] = ()) -> object:
        if is_jitted(value):
            callees.append(value.py_func)
            return sorted(value.targetoptions.items())
        if isinstance(value, ModuleType):
            is_ours = value.__name__.partition(".")[0] not in _LIBRARIES and value not in outer
            return value.__name__, is_ours and members(vars(value), (*outer, value))
        return _describe_value(value, describe)

    closure = tuple(cell.cell_contents for cell in function.__closure__ or ())
    values = describe((function.__code__, function.__defaults__, closure)), members(function.__globals__, ())
    return _hash((function.__module__, function.__qualname__, values)), callees


def _names(code: CodeType) -> list[str]:
    """The globals and attributes that code names. Taking one for the other can only cost a compilation."""
    inner = [name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names(constant)]
    return [*code.co_names, *inner]


def _describe_value(value: Any, describe: Callable[[Any], object]) -> object:
    """Something whose `repr` is the same in every process, and differs wherever a kernel could tell values apart."""
    match value:
        case CodeType():
            variables = value.co_argcount, value.co_varnames, value.co_cellvars, value.co_freevars
            return value.co_code, value.co_exceptiontable, value.co_names, variables, describe(value.co_consts)
        case tuple():
            return getattr(value, "_fields", None), [describe(item) for item in value]
        case frozenset():
            return sorted(map(repr, value))
        case np.ndarray():
            return value.dtype, value.shape, value.strides, hashlib.sha256(value.tobytes()).digest()
        case np.generic():
            return value.dtype, value.tobytes()
        case types.Type():
            return _describe_type(value)
        case enum.EnumType():
            return list(value.__members__.items())
    if isinstance(value, _CONSTANT):
        return value
    # What is left is a class, an intrinsic or an overloaded function, or else nothing that a kernel can use.
    named = value if hasattr(value, "__name__") else type(value)
    return named.__name__, _extension_digest(getattr(named, "__module__", None) or "builtins")


@functools.cache
def _extension_digest(module_name: str) -> str:
    """Python code that writes machine code cannot be followed, so its whole module counts, with its constants."""
    module = sys.modules.get(module_name)
    path = getattr(module, "__file__", None)
    if path is None or module_name.partition(".")[0] in _LIBRARIES:
        return module_name

    def describe(value: Any) -> object:
        return _describe_value(value, describe) if isinstance(value, _CONSTANT) else None

    constants = [(name, describe(value)) for name, value in vars(module).items() if name.isupper()]
    return _hash([Path(path).read_bytes(), constants])


def _describe_type(kind: Any) -> object:
    """A type's name says all, except for the order of a named tuple's fields and the values of an enumeration."""
    if isinstance(kind, types.BaseTuple):
        return str(kind), getattr(kind, "fields", None), [_describe_type(item) for item in kind]
    return str(kind), isinstance(kind, types.EnumMember) and list(kind.instance_class)
