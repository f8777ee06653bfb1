"""Dumer's recursive list decoding.

A codeword of RM(r, m) is (u, u + v), with v in RM(r - 1, m - 1) and u in RM(r, m - 1). The decoder walks that tree,
v before u. Level m holds 2^m beliefs and bits for each path. When paths branch, only their tables of slots are copied.
"""

import numpy as np

from vecdec_py.kernels.arrays import Bytes, Int32s
from vecdec_py.kernels.compiler.jit import inlined, kernel, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.tcount.stop import Stop


class _Paths(Record):
    n: int
    size: int
    count: int = 1
    beliefs: Int32s
    """Positive for 0, negative for 1."""
    decided: Bytes
    """By path: the codeword of the node that a level finished last."""
    halves: Bytes
    """The v of the node that is open one level up."""
    slots: Int32s
    """For each path and level, where its beliefs are, and where its half is."""
    old_slots: Int32s
    costs: Int32s
    branch_costs: Int32s
    """Two by path: for all zeros, and for all ones."""


class Beam:
    """A decoder of RM(r, n)*, for 0 <= r < n, with its working memory."""

    def __init__(self, n: int, r: int, list_size: int, stop: Stop) -> None:
        self._r, self._stop = r, stop
        self._paths = _Paths(
            n=n,
            size=list_size,
            beliefs=np.zeros((list_size + 1) << n, np.int32),
            decided=np.zeros(2 * list_size << n, np.uint8),
            halves=np.zeros(list_size << n, np.uint8),
            slots=np.zeros(2 * (n + 1) * list_size, np.int32),
            old_slots=np.zeros(2 * (n + 1) * list_size, np.int32),
            costs=np.zeros(list_size, np.int32),
            branch_costs=np.zeros(2 * list_size, np.int32),
        )

    def decode(self, bits: Bytes, most: int = 1) -> Bytes:
        """The nearest few codewords of the list, a row each, nearest first. If stopped, the zero codeword."""
        paths = self._paths
        top = paths.size << paths.n
        paths.beliefs[top:] = 1 - 2 * bits.view(np.int8)
        paths.beliefs[top] = 0
        if not _decode(paths, self._r, self._stop):
            return np.zeros_like(bits)[None]
        order = np.argsort(paths.costs[: paths.count], kind="stable")
        return paths.decided[top:].reshape(paths.size, -1)[order[:most]]


def beam_work(n: int, list_size: int) -> int:
    """Roughly nanoseconds."""
    return list_size * ((n << n) + 2 * n**4)


@inlined
def _start(paths: _Paths, level: int, slot: int) -> int:
    return (paths.size + slot) << level


@inlined
def _entry(paths: _Paths, path: int, level: int) -> int:
    return 2 * (path * (paths.n + 1) + level)


@inlined
def _beliefs(paths: _Paths, path: int, level: int) -> Int32s:
    return paths.beliefs[_start(paths, level, paths.slots[_entry(paths, path, level)]) :]


@subroutine
def _open_v(paths: _Paths, level: int) -> None:
    half = 1 << level
    for path in range(paths.count):
        above, below = _beliefs(paths, path, level + 1), paths.beliefs[_start(paths, level, path) :]
        for index in range(half):
            a, b = above[index], above[half + index]
            below[index] = max(min(a, b), -max(a, b))
        paths.slots[_entry(paths, path, level)] = path


@subroutine
def _open_u(paths: _Paths, level: int) -> None:
    half = 1 << level
    for path in range(paths.count):
        start, above = _start(paths, level, path), _beliefs(paths, path, level + 1)
        below, v, kept = paths.beliefs[start:], paths.decided[start:], paths.halves[start:]
        for index in range(half):
            a, b = above[index], above[half + index]
            kept[index], below[index] = v[index], a - b if v[index] else a + b
        paths.slots[_entry(paths, path, level)] = paths.slots[_entry(paths, path, level) + 1] = path


@subroutine
def _close(paths: _Paths, level: int) -> None:
    half = 1 << level
    for path in range(paths.count):
        u, whole = paths.decided[_start(paths, level, path) :], paths.decided[_start(paths, level + 1, path) :]
        v = paths.halves[_start(paths, level, paths.slots[_entry(paths, path, level) + 1]) :]
        for index in range(half):
            whole[index], whole[half + index] = u[index], u[index] ^ v[index]


@subroutine
def _decide_freely(paths: _Paths, level: int) -> None:
    for path in range(paths.count):
        beliefs, bits = _beliefs(paths, path, level), paths.decided[_start(paths, level, path) :]
        for index in range(1 << level):
            bits[index] = beliefs[index] < 0


@subroutine
def _cutoff(costs: Int32s, room: int) -> tuple[int, int]:
    """The cost of the last survivor, and how many of that cost survive."""
    low = high = costs[0]
    for cost in costs:
        low, high = min(low, cost), max(high, cost)
    cheaper = 0
    while low < high:
        middle, within = (low + high) >> 1, 0
        for index in range(len(costs)):
            within += costs[index] <= middle
        if within < room:
            low, cheaper = middle + 1, within
        else:
            high = middle
    return low, room - cheaper


@subroutine
def _branch(paths: _Paths, level: int) -> None:
    """At a repetition code, each path goes both ways and pays for the beliefs that it contradicts."""
    costs, width = paths.branch_costs[: 2 * paths.count], _entry(paths, 1, 0)
    for path in range(paths.count):
        beliefs, for_zeros, total = _beliefs(paths, path, level), paths.costs[path], 0
        for index in range(1 << level):
            for_zeros += max(0, -beliefs[index])
            total += beliefs[index]
        costs[2 * path], costs[2 * path + 1] = for_zeros, for_zeros + total
    for index in range(paths.count * width):
        paths.old_slots[index] = paths.slots[index]
    cutoff, ties = _cutoff(costs, paths.size)
    path = 0
    for branch in range(len(costs)):
        ties -= costs[branch] == cutoff
        if costs[branch] < cutoff or (costs[branch] == cutoff and ties >= 0):
            old, new = paths.old_slots[(branch >> 1) * width :], paths.slots[path * width :]
            for index in range(2 * level, width):
                new[index] = old[index]
            bits = paths.decided[_start(paths, level, path) :]
            for index in range(1 << level):
                bits[index] = branch & 1
            paths.costs[path] = costs[branch]
            path += 1
    paths.count = path


@kernel
def _decode(paths: _Paths, order: int, stop: Stop) -> bool:
    level, in_u = paths.n, 0
    paths.count, paths.costs[0] = 1, 0
    while not stop.raised:
        while 0 < order < level:
            level, order = level - 1, order - 1
            _open_v(paths, level)
        if order:
            _decide_freely(paths, level)
        else:
            _branch(paths, level)
        while in_u >> level & 1:
            _close(paths, level)
            in_u ^= 1 << level
            level += 1
        if level == paths.n:
            return True
        _open_u(paths, level)
        in_u ^= 1 << level
        order += 1
    return False
