"""Every kernel of the package, and the one signature that it is called with, so that all can be compiled ahead.

A signature follows from the kernel's annotations. The test suite fails if a kernel is ever called with another.
"""

import importlib
import typing
from pathlib import Path
from typing import Any

from vecdec_py.kernels.compiler import jit
from vecdec_py.kernels.compiler.records import argument_type

_PACKAGE = Path(__file__).parents[2]

_DIMENSIONS = {
    "decoding.engines.multipass.solver._select_bits": {"rows": 2},
    "decoding.priors.cleaning._move_log_ratios": {"ratios": 2},
    "decoding.stages.cache._enter": {"syndromes": 2},
    "decoding.stages.heralds.conditioning._condition": {"syndromes": 2},
    "decoding.stages.reordered._move_bits": {"syndromes": 2, "moved": 2},
    "decoding.windows.errors.cancel_fired": {"held": 2, "syndromes": 2},
    "decoding.windows.errors.commit": {"held": 2, "flips": 2},
    "decoding.windows.errors.lift": {"held": 2, "jobs": 2, "syndromes": 2},
    "decoding.windows.errors.with_found": {"held": 2},
    "decoding.windows.gaps.merged": {"earlier": 2, "later": 2},
    "sampling.sampler._flip": {"detectors": 2, "flips": 2},
    "tcount.circuits.rotations.all_even": {"rows": 2},
    "tcount.circuits.simulation._apply": {"table": 2},
    "tcount.moments._add_moments": {"rows": 2, "upper_triangle": 3},
}
"""The arrays that are not flat, which an annotation does not say."""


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
    hints, dimensions = typing.get_type_hints(kernel.py_func), _DIMENSIONS.get(name_of(kernel), {})
    return tuple(argument_type(hint, dimensions.get(name, 1)) for name, hint in hints.items() if name != "return")
