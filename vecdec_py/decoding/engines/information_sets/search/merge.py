"""Merge a step's solution with the best so far, and list the errors that this brings to light.

The two differ by a set of mechanisms that fire no detector together, and so does each connected *component* of that
set. Taking the lighter side of every component gives an error no heavier than either.
"""

import numpy as np

from vecdec_py.decoding.engines.information_sets.search.moves import Mechanisms, Moves, move_members
from vecdec_py.kernels.arrays import Bytes, Floats, Int32s, Words
from vecdec_py.kernels.compiler.jit import inlined, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.elimination import NONE, Columns, padded_detectors
from vecdec_py.kernels.forest import find_root, unite
from vecdec_py.kernels.solution_list import TIE, SolutionLists, add_solution, store_champion
from vecdec_py.options.ris import DEEPEST

ORIGIN_NAMES = (*(f"{order}{depth or ''}" for order in "AB" for depth in range(DEEPEST + 1)), "merge")
LATER_ORDER = DEEPEST + 1
MERGE = 2 * LATER_ORDER


class Merger(Record):
    mechanisms: Mechanisms
    columns: Columns
    lists: SolutionLists
    # The step's own solution.
    own_weight: float = 0.0
    own_label: int = 0
    # That solution, with some components swapped.
    weight: float = 0.0
    key: int = 0
    label: int = 0
    swaps: int = 0
    # By mechanism.
    marks: Bytes
    places: Int32s
    """The index in `difference`, or NONE."""
    # By detector.
    holders: Int32s
    # The mechanisms in one solution only. A component is named by its root's index, and described there.
    difference: Int32s
    size: int = 0
    parents: Int32s
    costs: Floats
    """Of going from the step's side of the component to the other."""
    keys: Words
    labels: Words
    swapped: Bytes
    """Whether the error being listed takes the other side."""
    restored: Int32s
    built: Int32s


def new_merger(mechanisms: Mechanisms, columns: Columns, lists: SolutionLists, num_detectors: int) -> Merger:
    count = len(mechanisms.weights)
    return Merger(
        mechanisms=mechanisms,
        columns=columns,
        lists=lists,
        marks=np.zeros(count, np.uint8),
        places=np.full(count, NONE, np.int32),
        holders=np.full(num_detectors + 1, NONE, np.int32),
        difference=np.zeros(count, np.int32),
        parents=np.zeros(count, np.int32),
        costs=np.zeros(count),
        keys=np.zeros(count, np.int64),
        labels=np.zeros(count, np.int64),
        swapped=np.zeros(count, np.uint8),
        restored=np.zeros(count, np.int32),
        built=np.zeros(count, np.int32),
    )


@subroutine
def merge_and_list(merger: Merger, shot: int, solution: Int32s, other: Int32s, moves: Moves, origin: int) -> None:
    """List the merged error and its component flips, and then the solution's moves."""
    mechanisms, weight, key, label = merger.mechanisms, 0.0, 0, 0
    for mechanism in solution:
        weight += mechanisms.weights[mechanism]
        key ^= mechanisms.keys[mechanism]
        label ^= mechanisms.labels[mechanism]
    merger.own_weight, merger.own_label = weight, label
    merger.weight, merger.key, merger.label, merger.swaps = weight, key, label, 0
    _find_difference(merger, solution, other)
    _find_components(merger)

    roots, no_move = merger.parents[: merger.size], solution[:0]
    for at in range(len(roots)):
        if roots[at] == at and merger.costs[at] < -TIE:
            _swap(merger, at)
    _list(merger, shot, solution, no_move, 0.0, origin)
    for at in range(len(roots)):
        if roots[at] == at:
            _swap(merger, at)
            _list(merger, shot, solution, no_move, 0.0, origin)
            _swap(merger, at)

    # Moves stay with the solution's own class. Otherwise only the leading class's sum would gain by them.
    for at in range(len(roots)):
        if merger.swapped[at] and merger.labels[at] != 0:
            _swap(merger, at)
    for move in range(moves.count):
        move_origin = origin - origin % LATER_ORDER + max(origin % LATER_ORDER, moves.depths[move])
        _list_move(merger, shot, solution, move_members(moves, move), moves.costs[move], move_origin)

    for at in range(len(roots)):
        merger.places[merger.difference[at]], merger.swapped[at] = NONE, 0


@inlined
def _swap(merger: Merger, root: int) -> None:
    sign = 1 - 2 * merger.swapped[root]
    merger.swapped[root] ^= 1
    merger.swaps += sign
    merger.weight += sign * merger.costs[root]
    merger.key ^= merger.keys[root]
    merger.label ^= merger.labels[root]


@subroutine
def _find_difference(merger: Merger, solution: Int32s, other: Int32s) -> None:
    """Afterwards a mechanism's cost is what dropping it from the solution, or adding it, does to the weight."""
    marks, size = merger.marks, 0
    _toggle(marks, solution)
    _toggle(marks, other)
    for side, sign in ((solution, -1), (other, 1)):
        for mechanism in side:
            if marks[mechanism]:
                marks[mechanism], merger.places[mechanism] = 0, size
                merger.difference[size], merger.parents[size] = mechanism, size
                merger.costs[size] = sign * merger.mechanisms.weights[mechanism]
                merger.keys[size], merger.labels[size] = (
                    merger.mechanisms.keys[mechanism],
                    merger.mechanisms.labels[mechanism],
                )
                size += 1
    merger.size = size


@subroutine
def _find_components(merger: Merger) -> None:
    """Point every place at its root, and total each component there."""
    holders, dummy = merger.holders, len(merger.holders) - 1
    for at in range(merger.size):
        for detector in padded_detectors(merger.columns, merger.difference[at]):
            if holders[detector] != NONE and detector != dummy:
                unite(merger.parents, at, holders[detector])
            holders[detector] = at
    for at in range(merger.size):
        for detector in padded_detectors(merger.columns, merger.difference[at]):
            holders[detector] = NONE
        root = merger.parents[at] = find_root(merger.parents, at)
        if root != at:
            merger.costs[root] += merger.costs[at]
            merger.keys[root] ^= merger.keys[at]
            merger.labels[root] ^= merger.labels[at]


@subroutine
def _list_move(merger: Merger, shot: int, solution: Int32s, move: Int32s, cost: float, origin: int) -> None:
    """A move was priced on the step's solution, so components that it touches go back to that side meanwhile."""
    count = 0
    if merger.swaps > 0:
        for mechanism in move:
            place = merger.places[mechanism]
            if place != NONE and merger.swapped[merger.parents[place]]:
                merger.restored[count] = merger.parents[place]
                _swap(merger, merger.restored[count])
                count += 1
    _list(merger, shot, solution, move, cost, origin)
    for root in merger.restored[:count]:
        _swap(merger, root)


@subroutine
def _list(merger: Merger, shot: int, solution: Int32s, move: Int32s, cost: float, origin: int) -> None:
    """List the solution with its swapped components and a move. Only a champion is ever spelled out."""
    key, label = merger.key, merger.label
    for mechanism in move:
        key ^= merger.mechanisms.keys[mechanism]
        label ^= merger.mechanisms.labels[mechanism]
    row = add_solution(merger.lists, shot, key, label, merger.weight + cost)
    if row == NONE:
        return
    marks, difference, size = merger.marks, merger.difference[: merger.size], 0
    _toggle(marks, solution)
    _toggle(marks, move)
    for at in range(len(difference)):
        marks[difference[at]] ^= merger.swapped[merger.parents[at]]
    for candidates in (solution, move, difference):
        for mechanism in candidates:
            if marks[mechanism]:
                marks[mechanism], merger.built[size] = 0, mechanism
                size += 1
    store_champion(merger.lists, row, merger.built[:size], MERGE if merger.swaps else origin)


@inlined
def _toggle(marks: Bytes, mechanisms: Int32s) -> None:
    for mechanism in mechanisms:
        marks[mechanism] ^= 1
