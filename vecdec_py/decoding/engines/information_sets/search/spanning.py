"""Solve on columns that have at most two detectors each, without elimination.

Such columns are the edges of a graph, in which the dummy detector is the boundary. Their information set is a spanning
forest, and a move is the cycle that a free edge closes in it. The forest takes linear time, and a move its own length.
"""

import numpy as np

from vecdec_py.decoding.engines.information_sets.search.information_set import InformationSet
from vecdec_py.decoding.engines.information_sets.search.moves import (
    Search,
    close_move,
    has_room_for_move,
    is_worth_keeping,
    lowers_weight,
)
from vecdec_py.kernels.arrays import Bytes, Floats, Int32s, Int64s, Words
from vecdec_py.kernels.compiler.jit import inlined, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.elimination import NONE, Columns
from vecdec_py.kernels.forest import find_root


class Spanning(Record):
    """An *edge* is a place among the columns. All arrays but `cycle` are by detector."""

    columns: Columns
    trees: Int32s
    """A union-find forest, in which the boundary is always a root."""
    degrees: Int32s
    parents: Int32s
    """NONE at a root."""
    edges: Int32s
    """The edge to the parent."""
    is_used: Bytes
    """Whether that edge is in the solution. At a root, whether its tree is unexplained."""
    prices: Floats
    """What flipping that edge costs."""
    labels: Words
    visits: Int64s
    visit: int = 0
    cycle: Int32s
    """The detectors whose edges are in the last cycle traced. Those above its first end come first."""
    first_length: int = 0


def new_spanning(columns: Columns, num_detectors: int) -> Spanning:
    def by_detector(dtype: type[np.generic] = np.int32) -> np.ndarray:
        return np.zeros(num_detectors + 1, dtype)

    return Spanning(
        columns=columns,
        trees=by_detector(),
        degrees=by_detector(),
        parents=by_detector(),
        edges=by_detector(),
        is_used=by_detector(np.uint8),
        prices=by_detector(np.float64),
        labels=by_detector(np.int64),
        visits=by_detector(np.int64),
        cycle=by_detector(),
    )


@subroutine
def are_edges(spanning: Spanning, columns: Int32s) -> bool:
    table, boundary = spanning.columns, len(spanning.trees) - 1
    for column in columns:  # noqa: SIM110 (a kernel has no generators)
        if table.detectors[table.starts[column] + 2] != boundary:
            return False
    return True


@inlined
def _ends(spanning: Spanning, column: int) -> tuple[int, int]:
    start = spanning.columns.starts[column]
    return spanning.columns.detectors[start], spanning.columns.detectors[start + 1]


@subroutine
def solve_by_spanning(spanning: Spanning, chosen: InformationSet, odd: Int32s, columns: Int32s) -> bool:
    """Add to the solution: after local search, or else as much as the columns explain. Say whether that is all."""
    _span(spanning, chosen.search, columns)
    is_solved = _orient(spanning, odd)
    boundary = len(spanning.trees) - 1
    if is_solved and chosen.search.depth > 0 and chosen.search.free_count > 0:
        for detector in range(boundary):
            if spanning.parents[detector] != NONE:
                _price(spanning, chosen.search, detector, columns[spanning.edges[detector]])
        _descend(spanning, chosen.search, columns)
    for detector in range(boundary):
        if spanning.is_used[detector] and spanning.parents[detector] != NONE:
            chosen.members[chosen.size] = columns[spanning.edges[detector]]
            chosen.size += 1
    return is_solved


@inlined
def unexplained_tree(spanning: Spanning, detector: int) -> int:
    """The root of the detector's tree if that is unexplained, or else NONE."""
    root = find_root(spanning.trees, detector)
    return root if spanning.is_used[root] else NONE


@subroutine
def _span(spanning: Spanning, search: Search, columns: Int32s) -> None:
    """Take the edges in order. For now a detector's parent and edge are the XOR of all its neighbours and edges."""
    trees, degrees, parents, edges, count = spanning.trees, spanning.degrees, spanning.parents, spanning.edges, 0
    for detector in range(len(trees)):
        trees[detector] = detector
        degrees[detector] = parents[detector] = edges[detector] = spanning.is_used[detector] = 0
    for edge in range(len(columns)):
        first, second = _ends(spanning, columns[edge])
        one, other = find_root(trees, first), find_root(trees, second)
        if one == other:
            search.free[count], count = edge, count + 1
            continue
        trees[min(one, other)] = max(one, other)
        for end, neighbour in (first, second), (second, first):
            degrees[end] += 1
            parents[end] ^= neighbour
            edges[end] ^= edge
    search.free_count = count


@subroutine
def _orient(spanning: Spanning, odd: Int32s) -> bool:
    """Peel each tree down to its root, and say whether the roots are all even."""
    trees, degrees, parents, is_used = spanning.trees, spanning.degrees, spanning.parents, spanning.is_used
    for detector in odd:
        is_used[detector] = 1
    for start in range(len(trees)):
        leaf = start
        while degrees[leaf] == 1 and trees[leaf] != leaf:
            parent, degrees[leaf] = parents[leaf], 0
            degrees[parent] -= 1
            parents[parent] ^= leaf
            spanning.edges[parent] ^= spanning.edges[leaf]
            is_used[parent] ^= is_used[leaf]
            leaf = parent
    is_used[len(trees) - 1] = unexplained = 0
    for detector in range(len(trees)):
        if trees[detector] == detector:
            parents[detector] = NONE
            unexplained += is_used[detector]
    return unexplained == 0


@inlined
def _price(spanning: Spanning, search: Search, detector: int, column: int) -> None:
    spanning.prices[detector] = search.mechanisms.weights[column] * (1 - 2 * spanning.is_used[detector])
    spanning.labels[detector] = search.mechanisms.labels[column]


@subroutine
def _descend(spanning: Spanning, search: Search, columns: Int32s) -> None:
    """Go round the free edges until a whole turn has brought no move."""
    moves, at, left = search.moves, 0, search.free_count
    while left > 0:
        column = columns[search.free[at]]
        cycle = _trace(spanning, column)
        cost, label = search.mechanisms.weights[column], search.mechanisms.labels[column]
        for detector in cycle:
            cost += spanning.prices[detector]
            label ^= spanning.labels[detector]
        if lowers_weight(search, cost, label):
            search.free[at] = _flip(spanning, search, cycle, search.free[at], column)
            search.deepest, moves.count, left = 1, 0, search.free_count
            continue
        if is_worth_keeping(search, cost, label) and has_room_for_move(moves, len(cycle) + 1):
            members = moves.members[moves.starts[moves.count] :]
            for member in range(len(cycle)):
                members[member] = columns[spanning.edges[cycle[member]]]
            members[len(cycle)] = column
            close_move(moves, moves.starts[moves.count] + len(cycle) + 1, cost, 1)
        at, left = at + 1 if at + 1 < search.free_count else 0, left - 1


@inlined
def _trace(spanning: Spanning, column: int) -> Int32s:
    """Climb from both ends of a free edge in turn, until one comes to where the other has been."""
    parents, visits, cycle = spanning.parents, spanning.visits, spanning.cycle
    visit = spanning.visit = spanning.visit + 1
    first, second = _ends(spanning, column)
    top, other = first, second
    while top == NONE or visits[top] != visit:
        if top != NONE:
            visits[top], top = visit, parents[top]
        top, other = other, top
    length = 0
    while first != top:
        cycle[length], first, length = first, parents[first], length + 1
    spanning.first_length = length
    while second != top:
        cycle[length], second, length = second, parents[second], length + 1
    return cycle[:length]


@subroutine
def _flip(spanning: Spanning, search: Search, cycle: Int32s, edge: int, column: int) -> int:
    """Flip a cycle. Its free edge takes the place of the last edge that the solution drops, which is returned."""
    parents, edges, is_used, prices = spanning.parents, spanning.edges, spanning.is_used, spanning.prices
    place = dropped = NONE
    for at in range(len(cycle)):
        if is_used[cycle[at]] and edges[cycle[at]] > dropped:
            place, dropped = at, edges[cycle[at]]
        is_used[cycle[at]] ^= 1
        prices[cycle[at]] = -prices[cycle[at]]
    start = 0 if place < spanning.first_length else spanning.first_length
    for at in range(place, start, -1):  # the path up to the dropped edge turns over
        upper, lower = cycle[at], cycle[at - 1]
        parents[upper], edges[upper], is_used[upper] = lower, edges[lower], is_used[lower]
        prices[upper], spanning.labels[upper] = prices[lower], spanning.labels[lower]
    end, (first, second) = cycle[start], _ends(spanning, column)
    parents[end], edges[end], is_used[end] = first ^ second ^ end, edge, 1
    _price(spanning, search, end, column)
    return dropped
