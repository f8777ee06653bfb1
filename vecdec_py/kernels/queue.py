"""A priority queue of numbers: a binary heap."""

import numpy as np

from vecdec_py.kernels.arrays import Floats, Int32s, Int64s
from vecdec_py.kernels.compiler.jit import inlined, subroutine
from vecdec_py.kernels.compiler.records import Record


class Queue(Record):
    keys: Floats
    items: Int32s
    size: int = 0


def empty_queue(capacity: int) -> Queue:
    return Queue(keys=np.empty(capacity), items=np.empty(capacity, np.int32))


class WholeQueue(Record):
    """The same with whole keys, which have room to say how ties fall."""

    keys: Int64s
    items: Int32s
    size: int = 0


def empty_whole_queue(capacity: int) -> WholeQueue:
    return WholeQueue(keys=np.empty(capacity, np.int64), items=np.empty(capacity, np.int32))


@inlined
def _rise(queue: Queue | WholeQueue, hole: int, key: float, item: int) -> None:
    while hole > 0 and queue.keys[(hole - 1) >> 1] > key:
        parent = (hole - 1) >> 1
        queue.keys[hole], queue.items[hole] = queue.keys[parent], queue.items[parent]
        hole = parent
    queue.keys[hole], queue.items[hole] = key, item


@subroutine
def push(queue: Queue | WholeQueue, key: float, item: int) -> None:
    _rise(queue, queue.size, key, item)
    queue.size += 1


@subroutine
def pop(queue: Queue | WholeQueue) -> int:
    """The item with the smallest key."""
    first, last, hole = queue.items[0], queue.size - 1, 0
    queue.size = last
    while 2 * hole + 1 < last:
        child = 2 * hole + 1
        child += queue.keys[child + 1] < queue.keys[child]
        queue.keys[hole], queue.items[hole] = queue.keys[child], queue.items[child]
        hole = child
    _rise(queue, hole, queue.keys[last], queue.items[last])
    return first
