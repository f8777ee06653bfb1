"""The kernels' vocabulary in Numba's simulator, which runs them as Python.

The simulator has no warps, so here a warp is one thread. It stands in for `cuda` only in the file that defines the
running kernel, which is this one.
"""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import cuda

from vecdec_py.decoding.engines.cuda.limits import Limits

WARP = 1
LIMITS = Limits(processors=2, threads=1, block_threads=1, shared_bytes=2**16, memory_bytes=2**26)
"""With several threads in a block, each barrier would wait milliseconds for Python to switch between them."""

_WORD = 2**64 - 1
_atomic = threading.Lock()

to_device, device_array = cuda.to_device, cuda.device_array
narrow = int
"""Tells the compiler that a number fits in 32 bits."""


def limits() -> Limits:
    return LIMITS


def function(body: Callable[..., Any]) -> Callable[..., Any]:
    """Decorates a function that kernels call."""
    return body


macro = function
"""A function that is pasted into its callers. Only such a one may return a slice of an array."""


class Kernel:
    """A function of one named tuple, which holds numbers, device arrays and further named tuples."""

    def __init__(self, body: Callable[[Any], None], threads: int, registers: int) -> None:
        self.threads, self._dispatcher = threads, cuda.jit(lambda arguments: body(arguments))

    def launch(self, blocks: int, shared_bytes: int, arguments: Any) -> None:
        self._dispatcher[blocks, self.threads, 0, shared_bytes](arguments)


def thread() -> int:
    return cuda.threadIdx.x


def threads() -> int:
    return cuda.blockDim.x


def block() -> int:
    return cuda.blockIdx.x


def barrier() -> None:
    if threads() > 1:
        cuda.syncthreads()


def warp_barrier() -> None:
    """Order the memory accesses of a warp's threads."""


def pointer(array: Any, start: int) -> Any:
    return np.asarray(array).data[start:]


def shared_memory() -> Any:
    """A pointer to the block's shared memory, as 64-bit words."""
    return pointer(cuda.shared.array(0, np.dtype(np.int64)), 0)


def part(memory: Any, start: int, dtype: type[np.generic]) -> Any:
    """Some words, as items of another type."""
    return np.asarray(memory[start:]).view(dtype).data


def registers(count: int) -> Any:
    """A constant number of 32-bit integers, private to the thread."""
    return [0] * count


def atomic_add(memory: Any, index: int, value: int) -> int:
    """Returns what was there."""
    with _atomic:
        memory[index] += value
        return memory[index] - value


def atomic_xor(memory: Any, index: int, value: int) -> None:
    with _atomic:
        memory[index] ^= value


def warp_min(value: int) -> int:
    """The least of the warp's 32-bit values."""
    return value


def warp_xor(value: int) -> int:
    return value


def prefetch(memory: Any, index: int) -> None:
    """Start to bring an item into the cache."""


def lanes_with(is_set: bool) -> int:
    """A bit for each of the warp's threads."""
    return int(is_set)


def lanes_like(value: int) -> int:
    """A bit for each of the warp's threads that has this one's value."""
    return 1


def single_bit(place: int) -> int:
    """A place's bit in its word, which is signed."""
    return -(2**63) if place & 63 == 63 else 1 << (place & 63)


def popcount(word: int) -> int:
    return (word & _WORD).bit_count()


def lowest_bit(word: int) -> int:
    return (word & -word).bit_length() - 1


def highest_bit(word: int) -> int:
    return (word & _WORD).bit_length() - 1
