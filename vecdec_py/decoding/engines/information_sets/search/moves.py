"""Moves from an information set's solution: what they cost, and how one is made.

A *free* column depends on the basis. With its expansion it makes a *move*: a set of mechanisms that fire no detector
together, so flipping them keeps He = s. Moves are priced with the true weights. Beliefs would count the syndrome twice.
"""

import math

import numpy as np

from vecdec_py.kernels.arrays import Floats, Int8s, Int32s, Words, aligned_zeros
from vecdec_py.kernels.bits import flip_bit, trailing_zeros, without_lowest
from vecdec_py.kernels.compiler.jit import inlined, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.elimination import NONE, Basis, exchange, last_common_slot, words_in_use
from vecdec_py.kernels.solution_list import TIE

MOST_COMBINATIONS = 2**22
"""Deep moves combine only as many of the likeliest free columns as keep their number below this."""

_MOST_EXPANSION_WORDS = 2**23
"""Free columns whose expansions do not fit in this many words make no moves."""
_DEAREST = 127


class Mechanisms(Record):
    weights: Floats
    keys: Words
    labels: Words


class Moves(Record):
    """Moves that cost little, kept for the solution list. Those that do not fit are dropped."""

    starts: Int32s
    members: Int32s
    costs: Floats
    depths: Int32s
    count: int = 0


class Search(Record):
    basis: Basis
    mechanisms: Mechanisms
    moves: Moves
    depth: int
    band: float
    """A move is kept if it costs less than this,"""
    reach: float
    """or if it changes the class and costs less than this,"""
    margin: float = math.inf
    """and less than this much more than the crossing."""
    keeps_class: bool = False
    """Moves to another class are only kept, never made."""
    solution: Words
    """By slot. Free columns are never in it."""
    free: Int32s
    free_count: int = 0
    free_expansions: Words
    deepest: int = 0
    """The depth of the deepest move made."""
    crossing: int = NONE
    """The cheapest move so far of one column that changes the class, as that column's place in `free`."""
    crossing_cost: float = math.inf
    prices: Int8s
    """By slot, what flipping it costs, rounded down."""
    prices_per_nat: float = 1.0
    has_two_classes: bool
    labelled: Words
    """The slots whose columns flip an observable."""
    changed: Words
    users: Int32s
    # Scratch for moves of several columns.
    breadths: Int32s
    combined: Int32s
    """The places in `free` of a move's columns."""
    sums: Words
    unions: Words
    unused: Words


def new_search(basis: Basis, mechanisms: Mechanisms, depth: int, band: float, reach: float) -> Search:
    words, count = len(basis.column), len(mechanisms.weights)
    moves = max(2048, count // 8)
    breadths = np.array([_breadth(size, count) for size in range(depth + 1)], np.int32)
    return Search(
        basis=basis,
        mechanisms=mechanisms,
        moves=Moves(
            starts=np.zeros(moves + 1, np.int32),
            members=np.zeros(16 * moves + basis.capacity, np.int32),
            costs=np.zeros(moves),
            depths=np.zeros(moves, np.int32),
        ),
        depth=depth,
        band=band,
        reach=reach,
        solution=np.zeros(words, np.int64),
        free=np.zeros(count, np.int32),
        prices=aligned_zeros(64 * words, np.int8),
        has_two_classes=bool(np.isin(mechanisms.labels, (0, 1)).all()),
        labelled=np.zeros(words, np.int64),
        changed=np.zeros(words, np.int64),
        users=np.zeros(count + 1, np.int32),
        breadths=breadths,
        combined=np.zeros(depth + 1, np.int32),
        free_expansions=np.zeros(min(count * words, _MOST_EXPANSION_WORDS), np.int64),
        sums=np.zeros((depth + 1) * words, np.int64),
        unions=np.zeros((depth + 1) * words, np.int64),
        unused=np.zeros(words, np.int64),
    )


def _breadth(size: int, most: int) -> int:
    breadth = 0
    while size > 1 and breadth < most and math.comb(breadth + 1, size) <= MOST_COMBINATIONS:
        breadth += 1
    return breadth


@inlined
def free_expansion(search: Search, at: int) -> Words:
    return search.free_expansions[at * words_in_use(search.basis) : (at + 1) * words_in_use(search.basis)]


@inlined
def move_members(moves: Moves, move: int) -> Int32s:
    return moves.members[moves.starts[move] : moves.starts[move + 1]]


@inlined
def move_label(search: Search, move: int) -> int:
    label = 0
    for mechanism in move_members(search.moves, move):
        label ^= search.mechanisms.labels[mechanism]
    return label


@subroutine
def cheapest_rival(search: Search) -> float:
    """The least cost of a move that was kept and changes the class, or else infinity."""
    cheapest = math.inf
    for move in range(search.moves.count):
        if search.moves.costs[move] < cheapest and move_label(search, move) != 0:
            cheapest = search.moves.costs[move]
    return max(cheapest, 0.0)


@subroutine
def price_changed_slots(search: Search) -> None:
    basis, mechanisms = search.basis, search.mechanisms
    for word in range(words_in_use(basis)):
        left, present = search.changed[word], search.solution[word]
        labelled = search.labelled[word] & ~left
        while left:
            bit, left = trailing_zeros(left), without_lowest(left)
            mechanism = basis.pivots[64 * word + bit]
            price = int(min(mechanisms.weights[mechanism] * search.prices_per_nat, _DEAREST))
            search.prices[64 * word + bit] = price ^ -(present >> bit & 1)
            labelled |= (mechanisms.labels[mechanism] != 0) << bit
        search.labelled[word] = labelled


@subroutine
def appraise(search: Search, slots: Words, size: int) -> bool:
    """Whether the move of the combined columns and these slots lowers the weight. If it nearly does, keep it."""
    weights, labels, cost, label = search.mechanisms.weights, search.mechanisms.labels, 0.0, 0
    for at in search.combined[:size]:
        cost += weights[search.free[at]]
        label ^= labels[search.free[at]]
    for word in range(words_in_use(search.basis)):
        left, present = slots[word], search.solution[word]
        while left:
            bit = trailing_zeros(left)
            mechanism = search.basis.pivots[64 * word + bit]
            cost += weights[mechanism] * (1 - 2 * (present >> bit & 1))
            label ^= labels[mechanism]
            left = without_lowest(left)
    if lowers_weight(search, cost, label):
        return True
    if is_worth_keeping(search, cost, label):
        _keep_move(search, slots, size, cost)
        if label != 0 and size == 1 and cost < search.crossing_cost:
            search.crossing, search.crossing_cost = search.combined[0], cost
    return False


@inlined
def lowers_weight(search: Search, cost: float, label: int) -> bool:
    return cost < -TIE and not (label != 0 and search.keeps_class)


@inlined
def is_worth_keeping(search: Search, cost: float, label: int) -> bool:
    return cost < (rival_limit(search) if label else search.band)


@inlined
def rival_limit(search: Search) -> float:
    return min(search.reach, max(search.crossing_cost, 0.0) + search.margin)


@inlined
def forget_crossing(search: Search) -> None:
    search.crossing, search.crossing_cost = NONE, math.inf


@inlined
def has_room_for_move(moves: Moves, size: int) -> bool:
    return moves.count < len(moves.costs) and moves.starts[moves.count] + size <= len(moves.members)


@inlined
def close_move(moves: Moves, end: int, cost: float, depth: int) -> None:
    """Keep the move whose members were written up to `end`."""
    moves.starts[moves.count + 1], moves.costs[moves.count], moves.depths[moves.count] = end, cost, depth
    moves.count += 1


@subroutine
def _keep_move(search: Search, slots: Words, size: int, cost: float) -> None:
    moves = search.moves
    end = moves.starts[moves.count]
    if has_room_for_move(moves, size + search.basis.size):
        for at in range(size):
            moves.members[end + at] = search.free[search.combined[at]]
        close_move(moves, append_pivots(search.basis, slots, moves.members, end + size), cost, size)


@subroutine
def make_move(search: Search, slots: Words, size: int) -> None:
    """Flip the slots, and exchange each combined column for a pivot that the solution does without."""
    basis, solution = search.basis, search.solution
    search.deepest = max(search.deepest, size)
    forget_crossing(search)
    for word in range(words_in_use(basis)):
        solution[word] ^= slots[word]
        search.changed[word] = slots[word]
    for at in search.combined[:size]:
        column = search.free[at]
        for word, bits in enumerate(free_expansion(search, at)):
            basis.column[word] = bits
        for word in range(words_in_use(basis)):
            search.unused[word] = ~solution[word]
        slot = last_common_slot(basis.column, search.unused, words_in_use(basis))
        if slot == NONE:  # the column closes a cycle within the solution, which is lighter without either
            for word in range(words_in_use(basis)):
                solution[word] ^= basis.column[word]
                search.changed[word] |= basis.column[word]
        else:
            search.free[at] = basis.pivots[slot]
            exchange(basis, slot, column, words_in_use(basis), 0)
            _follow_exchange(search, slot, at)
            flip_bit(solution, slot)
            search.changed[slot >> 6] |= 1 << (slot & 63)
    price_changed_slots(search)


@subroutine
def _follow_exchange(search: Search, slot: int, freed: int) -> None:
    """Update the free columns' expansions. The freed pivot has the one that the entering column had."""
    words, expansions, users, count = words_in_use(search.basis), search.free_expansions, search.users, 0
    for start in range(0, search.free_count * words, words):
        users[count] = start
        count += (expansions[start + (slot >> 6)] >> (slot & 63)) & (start != freed * words)
    for word in range(words):
        change = search.basis.column[word]
        if change != 0:
            for start in users[:count]:
                expansions[start + word] ^= change


@inlined
def append_pivots(basis: Basis, slots: Words, mechanisms: Int32s, end: int) -> int:
    """Write the columns in these slots from `mechanisms[end]` on, and return the new end."""
    for word in range(words_in_use(basis)):
        left = slots[word]
        while left:
            mechanisms[end] = basis.pivots[64 * word + trailing_zeros(left)]
            end += 1
            left = without_lowest(left)
    return end
