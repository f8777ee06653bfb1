"""The combination sweep of `osd/`. Threads weigh candidates side by side, and list the light ones in the CPU's order.

Each sum has its terms in the CPU's order too, and none has a product to fuse, so the weights agree to the last bit.
"""

import functools
from collections import namedtuple
from typing import Any, NamedTuple

import numpy as np

from vecdec_py.decoding.engines.cuda.block import LARGEST, Pointer, count_before, first_thread, least, spread
from vecdec_py.decoding.engines.cuda.elimination import Basis, expansion_word, has_bit, member
from vecdec_py.decoding.engines.cuda.target import gpu, on_device
from vecdec_py.decoding.engines.osd.candidates import new_candidate_lists
from vecdec_py.kernels import solution_list
from vecdec_py.kernels.elimination import GROUP, NONE

_STEPS_PER_NAT = 64
"""Bounds are whole steps, rounded down. No weight exceeds 745 nats, so one for each detector fits in 32 bits."""
_PIVOT = LARGEST
"""The bound of a column that is not free."""

_FIELDS: list[str] = list(solution_list.SolutionLists.__annotations__)
_Lists = namedtuple("_Lists", _FIELDS)  # type: ignore[misc]
_add_solution, _clear_list = on_device(solution_list.add_solution), on_device(solution_list.clear_list)
_lightest_weight = on_device(solution_list.lightest_weight)


class Candidates(NamedTuple):
    basis: Basis
    size: int
    """The slots in use."""
    weights: Pointer
    labels: Pointer
    weight: float
    """OSD-0's."""
    costs: Pointer
    """By slot: what flipping its pivot adds to the weight."""


@functools.cache
def device_lists(blocks: int) -> Any:
    """A list for each block. A champion's members are its two free columns, or NONE."""
    lists = new_candidate_lists(blocks, most_members=2)
    fields = (getattr(lists, name) for name in _FIELDS)
    return _Lists(*(gpu.to_device(field) if isinstance(field, np.ndarray) else field for field in fields))


@gpu.function
def start_list(basis: Basis, size: int, weights: Pointer, labels: Pointer, costs: Pointer, lists: Any) -> Candidates:
    """Price the pivots, and list OSD-0's error. Labels are only compared, so its own is taken as 0."""
    for slot in spread(size):
        weight = 0.0 if has_bit(basis.vacant, slot) else weights[basis.pivots[slot]]
        costs[slot] = -weight if has_bit(basis.solution, slot) else weight
    gpu.barrier()
    total = 0.0
    for word in range((size + 63) >> 6):
        used = basis.solution[word]
        while used:
            slot = 64 * word + gpu.lowest_bit(used)
            total, used = total - costs[slot], used ^ gpu.single_bit(slot)
    if gpu.thread() == 0:
        _clear_list(lists, gpu.block())
        _list_candidate(lists, 0, total, NONE, NONE)
    gpu.barrier()
    return Candidates(basis, size, weights, labels, total, costs)


@gpu.function
def _list_candidate(lists: Any, label: int, weight: float, first: int, second: int) -> None:
    new_key = 2 * gpu.pointer(lists.counts, gpu.block())[0]  # no two candidates are the same error
    row = _add_solution(lists, gpu.block(), new_key, label, weight)
    if row != NONE:
        members = gpu.pointer(lists.members, 2 * row)
        members[0], members[1] = first, second


@gpu.function
def _slack(candidates: Candidates, lists: Any) -> float:
    """A candidate that adds more than this would not be listed."""
    return _lightest_weight(lists, gpu.block()) + lists.reach - candidates.weight


@gpu.function
def _add_flips(candidates: Candidates, word: int, flips: int, change: float, label: int) -> tuple[float, int]:
    while flips:
        slot = 64 * word + gpu.lowest_bit(flips)
        change, label = change + candidates.costs[slot], label ^ candidates.labels[candidates.basis.pivots[slot]]
        flips ^= gpu.single_bit(slot)
    return change, label


@gpu.function
def _offer(candidates: Candidates, lists: Any, change: float, label: int, first: int, second: int) -> None:
    """List the threads' candidates in turn, given what their flipped pivots add. Without one, `first` is NONE."""
    for column in first, second:
        if column != NONE:
            change, label = change + candidates.weights[column], label ^ candidates.labels[column]
    is_waiting = first != NONE
    while True:
        turn = first_thread(candidates.basis.board, is_waiting and change <= _slack(candidates, lists))
        if turn == LARGEST:
            return
        if turn == gpu.thread():
            _list_candidate(lists, label, candidates.weight + change, first, second)
            is_waiting = False
        gpu.barrier()


@gpu.function
def _digest(candidates: Candidates, digests: Pointer, turn: int, rounds: int) -> None:
    """The two words per detector of `osd/singles.py`, for 64 of the pivots that OSD-0 uses."""
    basis = candidates.basis
    for slot in spread(candidates.size):
        removed, added, used_before, next_word = 0, 0, 0, turn
        for word in range((candidates.size + 63) >> 6):
            bits, used = basis.expansions[word * basis.stride + slot], basis.solution[word]
            if word == next_word:
                added, next_word = added ^ bits & ~(used | basis.vacant[word]), next_word + rounds
            bits &= used
            while bits:
                bit = gpu.single_bit(gpu.lowest_bit(bits))
                place = used_before + gpu.popcount(used & ~-bit)
                removed, bits = removed | (gpu.single_bit(place) if place >> 6 == turn else 0), bits ^ bit
            used_before += gpu.popcount(used)
        digests[2 * basis.detectors[slot]], digests[2 * basis.detectors[slot] + 1] = removed, added
    gpu.barrier()


@gpu.function
def bound_singles(candidates: Candidates, digests: Pointer, bounds: Pointer, num_columns: int) -> None:
    """For each column, no more than what it alone adds to the weight."""
    basis, num_used, saving, cost = candidates.basis, 0, 0, 745 * _STEPS_PER_NAT
    for word in range((candidates.size + 63) >> 6):
        num_used += gpu.popcount(basis.solution[word])
    for slot in spread(candidates.size):
        steps = int(abs(candidates.costs[slot]) * _STEPS_PER_NAT)
        if has_bit(basis.solution, slot):
            saving = max(saving, steps + 1)
        elif not has_bit(basis.vacant, slot):
            cost = min(cost, steps)
    saving, cost, rounds = -least(basis.board, -saving), least(basis.board, cost), max(1, (num_used + 63) >> 6)
    for turn in range(rounds):
        _digest(candidates, digests, turn, rounds)
        for column in spread(num_columns):
            removed = added = 0
            for at in range(basis.starts[column], basis.starts[column + 1]):
                for place in range(GROUP):
                    detector = member(basis.groups[at], place)
                    removed, added = removed ^ digests[2 * detector], added ^ digests[2 * detector + 1]
            base = bounds[column] if turn else int(candidates.weights[column] * _STEPS_PER_NAT)
            bounds[column] = base + cost * gpu.popcount(added) - saving * gpu.popcount(removed)
        gpu.barrier()
    for slot in spread(candidates.size):
        if not has_bit(basis.vacant, slot):
            bounds[basis.pivots[slot]] = _PIVOT
    gpu.barrier()


@gpu.function
def try_singles(
    candidates: Candidates, lists: Any, order: Pointer, bounds: Pointer, num_columns: int, queue: Pointer
) -> None:
    """The few columns that pass their bound wait in a queue, of two for each thread, until every thread has one."""
    basis, threads, first, waiting = candidates.basis, gpu.threads(), 0, 0
    while first < num_columns or waiting > 0:
        most = int(max(_slack(candidates, lists), -(2.0**24)) * _STEPS_PER_NAT) + 1
        while first < num_columns and waiting < threads:
            column = order[min(first + gpu.thread(), num_columns - 1)]
            passes = first + gpu.thread() < num_columns and bounds[column] <= most
            before, count = count_before(basis.board, passes)
            if passes:
                queue[waiting + before] = column
            first, waiting = first + threads, waiting + count
        gpu.barrier()
        column, change, label = NONE, 0.0, 0
        if gpu.thread() < waiting:
            column = queue[gpu.thread()]
            queue[gpu.thread()] = queue[gpu.thread() + threads]
            for word in range((candidates.size + 63) >> 6):
                change, label = _add_flips(candidates, word, expansion_word(basis, column, word), change, label)
        waiting = max(waiting - threads, 0)
        _offer(candidates, lists, change, label, column, NONE)


@gpu.function
def list_free(basis: Basis, order: Pointer, bounds: Pointer, num_columns: int, free: Pointer, most: int) -> int:
    """Write the likeliest free columns, and return their number."""
    first = found = 0
    while first < num_columns and found < most:
        column = order[min(first + gpu.thread(), num_columns - 1)]
        is_free = first + gpu.thread() < num_columns and bounds[column] != _PIVOT
        before, count = count_before(basis.board, is_free)
        if is_free and found + before < most:
            free[found + before] = column
        first, found = first + gpu.threads(), found + count
    gpu.barrier()
    return min(found, most)


@gpu.function
def try_pairs(candidates: Candidates, lists: Any, free: Pointer, count: int, expansions: Pointer) -> None:
    """`expansions` has room for those of the free columns."""
    words = (candidates.size + 63) >> 6
    for at in spread(words * count):
        expansions[at] = expansion_word(candidates.basis, free[at % count], at // count)
    gpu.barrier()
    later, earlier = 1, gpu.thread()
    for _ in range(0, count * (count - 1) // 2, gpu.threads()):
        while earlier >= later:
            later, earlier = later + 1, earlier - later
        first, second, change, label = NONE, NONE, 0.0, 0
        if later < count:
            first, second = free[later], free[earlier]
            for word in range(words):
                flips = expansions[word * count + later] ^ expansions[word * count + earlier]
                change, label = _add_flips(candidates, word, flips, change, label)
        _offer(candidates, lists, change, label, first, second)
        earlier += gpu.threads()
