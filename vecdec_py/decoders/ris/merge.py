"""Merge a step's solution with the best so far, and list the errors that this brings to light.

The two differ by a set of mechanisms that fire no detector together, and so does each connected *component* of that
set. Taking the lighter side of every component gives an error no heavier than either.
"""

import numpy as np

from vecdec_py.decoders.ris.search import Mechanisms, Moves, move_members
from vecdec_py.kernels.arrays import Bytes, Floats, Int32s, Words
from vecdec_py.kernels.elimination import NONE, Columns, padded_detectors
from vecdec_py.kernels.forest import find_root, unite
from vecdec_py.kernels.jit import inlined, step
from vecdec_py.kernels.records import Record
from vecdec_py.kernels.solution_list import TIE, SolutionLists, add_solution, crown
from vecdec_py.options.ris import DEEPEST

ORIGIN_NAMES = (*(f"{order}{depth or ''}" for order in "AB" for depth in range(DEEPEST + 1)), "merge")
LATER_ORDER = DEEPEST + 1
MERGE = 2 * LATER_ORDER


class Merger(Record):
    mechanisms: Mechanisms
    columns: Columns
    lists: SolutionLists
    # The step's own solution.
    weight: float = 0.0
    key: int = 0
    label: int = 0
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
        built=np.zeros(count, np.int32),
    )


@step
def merge_and_list(merger: Merger, shot: int, solution: Int32s, other: Int32s, moves: Moves, origin: int) -> None:
    """List the merged error, its component flips, and the solution's moves as they apply to it."""
    mechanisms, weight, key, label = merger.mechanisms, 0.0, 0, 0
    for mechanism in solution:
        weight += mechanisms.weights[mechanism]
        key ^= mechanisms.keys[mechanism]
        label ^= mechanisms.labels[mechanism]
    merger.weight, merger.key, merger.label = weight, key, label
    _find_difference(merger, solution, other)
    _find_components(merger)

    roots, no_move, swaps = merger.parents[: merger.size], solution[:0], 0
    for at in range(len(roots)):
        merger.swapped[at] = roots[at] == at and merger.costs[at] < -TIE
        if merger.swapped[at]:
            weight, key, label, swaps = (
                weight + merger.costs[at],
                key ^ merger.keys[at],
                label ^ merger.labels[at],
                swaps + 1,
            )
    _list(merger, shot, solution, no_move, weight, key, label, MERGE if swaps else origin)

    for at in range(len(roots)):
        if roots[at] == at:
            merger.swapped[at] ^= 1
            is_own = swaps == 1 and not merger.swapped[at]
            flip_weight, flip_origin = weight + abs(merger.costs[at]), origin if is_own else MERGE
            _list(
                merger,
                shot,
                solution,
                no_move,
                flip_weight,
                key ^ merger.keys[at],
                label ^ merger.labels[at],
                flip_origin,
            )
            merger.swapped[at] ^= 1

    for move in range(moves.count):
        depth = max(origin % LATER_ORDER, moves.depths[move])
        move_origin = origin - origin % LATER_ORDER + depth
        _list_move(
            merger, shot, solution, move_members(moves, move), weight + moves.costs[move], key, label, move_origin
        )

    for mechanism in merger.difference[: merger.size]:
        merger.places[mechanism] = NONE


@step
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


@step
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


@step
def _list_move(
    merger: Merger, shot: int, solution: Int32s, move: Int32s, weight: float, key: int, label: int, origin: int
) -> None:
    """A move was priced on the step's solution, so components that it touches go back to that side meanwhile."""
    restored = False
    for mechanism in move:
        key ^= merger.mechanisms.keys[mechanism]
        label ^= merger.mechanisms.labels[mechanism]
        place = merger.places[mechanism]
        if place != NONE and merger.swapped[merger.parents[place]]:
            root = merger.parents[place]
            merger.swapped[root], restored = 0, True
            weight, key, label = weight - merger.costs[root], key ^ merger.keys[root], label ^ merger.labels[root]
    _list(merger, shot, solution, move, weight, key, label, origin)
    if restored:
        for mechanism in move:
            if merger.places[mechanism] != NONE:
                root = merger.parents[merger.places[mechanism]]
                merger.swapped[root] = merger.costs[root] < -TIE


@step
def _list(
    merger: Merger, shot: int, solution: Int32s, move: Int32s, weight: float, key: int, label: int, origin: int
) -> None:
    """List the solution with its swapped components and a move. Only a champion is ever spelled out."""
    row = add_solution(merger.lists, shot, key, label, weight)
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
    crown(merger.lists, row, merger.built[:size], origin)


@inlined
def _toggle(marks: Bytes, mechanisms: Int32s) -> None:
    for mechanism in mechanisms:
        marks[mechanism] ^= 1
