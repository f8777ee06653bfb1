"""The device's memory, as the host manages it."""

import itertools
import threading
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vecdec_py.decoding.engines.cuda.target import gpu

DeviceArray = Any

in_use = threading.Lock()
"""Held from a batch's upload to its download. So all solvers and threads of a process share one set of arrays."""

_arrays: dict[str, DeviceArray] = {}


def table(values: NDArray[Any], dtype: type[np.generic]) -> DeviceArray:
    """A lasting copy. It has one item more, since an empty array has no address."""
    return gpu.to_device(np.append(values, 0).astype(dtype))


def scratch(name: str, size: int, dtype: Any) -> DeviceArray:
    """At least this many items, whose values are arbitrary. The next to ask for the name may get the same ones."""
    if name not in _arrays or _arrays[name].size < size:
        _arrays[name] = gpu.device_array(max(size, 1), dtype)
    return _arrays[name]


def upload(name: str, values: NDArray[Any]) -> DeviceArray:
    array = scratch(name, values.size, values.dtype)
    if values.size:
        array[: values.size].copy_to_device(np.require(values.ravel(), requirements="W"))
    return array


def download(array: DeviceArray, size: int) -> NDArray[Any]:
    return array[:size].copy_to_host() if size else np.empty(0, array.dtype)


def lay_out(threads: int, sizes_in_bytes: Iterable[int]) -> list[int]:
    """The word of a block's memory at which each part starts, after the board, and then their end."""
    return list(itertools.accumulate(-(-size // 8) for size in (4 * threads, *sizes_in_bytes)))
