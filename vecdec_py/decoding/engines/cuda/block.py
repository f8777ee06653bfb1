"""How the threads of a block work together. All of them must call a function that takes the `board`.

The board is the start of the block's memory, with a 32-bit integer for each thread. Such a function is also a barrier.

Threads must meet in the same copy of a barrier or a warp's reduction, or the GPU hangs. From 3.12 on, Python compiles
`return f(a if c else b)` as a call for each branch. So a choice is made before the `return`, never in its arguments.
"""

from typing import Any

import numpy as np

from vecdec_py.decoding.engines.cuda.target import gpu

Pointer = Any
LARGEST = 2**31 - 1


@gpu.function
def board_of(memory: Pointer) -> Pointer:
    return gpu.part(memory, 0, np.int32)


@gpu.function
def own(scratch: Any, size: int) -> Pointer:
    """This block's row of an array."""
    return gpu.pointer(scratch, gpu.block() * size)


@gpu.function
def lane() -> int:
    return gpu.thread() & gpu.WARP - 1


@gpu.function
def warp() -> int:
    return gpu.thread() // gpu.WARP


@gpu.function
def warps() -> int:
    return gpu.threads() // gpu.WARP


@gpu.function
def spread(end: int) -> range:
    """This thread's share of a range, such that neighbours in a warp read neighbours in memory."""
    return range(gpu.thread(), end, gpu.threads())


@gpu.function
def stretch(end: int) -> range:
    """This thread's share of a range, such that the threads' shares follow one another."""
    length = (end + gpu.threads() - 1) // gpu.threads()
    return range(gpu.thread() * length, min((gpu.thread() + 1) * length, end))


@gpu.function
def lanes_before(lanes: int) -> int:
    return gpu.popcount(lanes & (1 << lane()) - 1)


@gpu.function
def least(board: Pointer, value: int) -> int:
    """Of the threads' 32-bit values."""
    result = gpu.warp_min(gpu.narrow(value))
    if lane() == 0:
        board[warp()] = result
    gpu.barrier()
    for other in range(warps()):
        result = min(result, board[other])
    gpu.barrier()
    return result


@gpu.function
def first_thread(board: Pointer, is_set: bool) -> int:
    """LARGEST if there is none."""
    candidate = gpu.thread() if is_set else LARGEST
    return least(board, candidate)


@gpu.function
def _running_sum(board: Pointer, count: int, place: int) -> tuple[int, int]:
    gpu.barrier()
    before = total = 0
    for other in range(place):
        before += board[other]
    for other in range(count):
        total += board[other]
    gpu.barrier()
    return before, total


@gpu.function
def sum_before(board: Pointer, value: int) -> tuple[int, int]:
    """The sum over the earlier threads, and that over all."""
    board[gpu.thread()] = value
    return _running_sum(board, gpu.threads(), gpu.thread())


@gpu.function
def count_before(board: Pointer, is_set: bool) -> tuple[int, int]:
    """`sum_before` for ones and zeros, which is quicker."""
    lanes = gpu.lanes_with(is_set)
    if lane() == 0:
        board[warp()] = gpu.popcount(lanes)
    before, total = _running_sum(board, warps(), warp())
    return before + lanes_before(lanes), total


@gpu.function
def claim(board: Pointer, counters: Any, counter: int, amount: int) -> int:
    """Advance a counter that all blocks share, and return where it stood."""
    start = LARGEST
    if gpu.thread() == 0:
        start = gpu.atomic_add(gpu.pointer(counters, 0), counter, amount)
    return least(board, start)
