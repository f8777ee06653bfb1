"""From chosen columns to a locally lightest error: peel, split, eliminate and descend, and widen where that fails."""

import math

import numpy as np

from vecdec_py.decoding.batch import IMPOSSIBLE, NEVER_WEIGHT, SOLVED, UNSOLVED
from vecdec_py.decoding.engines.information_sets.search.clusters import Clusters, new_clusters, part_of, split
from vecdec_py.decoding.engines.information_sets.search.information_set import (
    InformationSet,
    add_part,
    begin_solution,
    eliminate,
    solution_of,
)
from vecdec_py.decoding.engines.information_sets.search.peeling import Peeling, new_peeling, peel
from vecdec_py.decoding.engines.information_sets.search.spanning import (
    Spanning,
    are_edges,
    new_spanning,
    solve_by_spanning,
    unexplained_tree,
)
from vecdec_py.decoding.engines.information_sets.search.widening import Widener, add_adjacent, widen
from vecdec_py.kernels.arrays import Int32s, Words
from vecdec_py.kernels.compiler.jit import inlined, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.elimination import NONE, Columns, detectors_among, padded_detectors, words_in_use

_UNSPLIT, _UNSPLIT_TANGLE = 192, 640
"""With fewer detectors, one elimination is quicker than finding clusters. A tangle seldom falls apart."""
_TANGLED = 1.5
"""Columns per detector."""
_FIRST_RADIUS = 0.4
"""How far the first widening goes, in typical weights."""
_GROWTH = 1.5
_FEW_COLUMNS = 128
"""One widening adds no more than this many, and as many as there were."""
_FORBIDDEN = NEVER_WEIGHT / 2
"""A mechanism this heavy stands for a probability of 0."""


class Solving(Record):
    chosen: InformationSet
    peeling: Peeling
    clusters: Clusters
    spanning: Spanning
    widener: Widener
    unexplained: Int32s
    """Where the columns failed: sets of detectors in which an odd number fired, but each column flips an even one."""
    unexplained_count: int = 0
    memberships: Words
    """By detector, a bit for each of those sets, and zero between calls."""


def new_solving(chosen: InformationSet, widener: Widener, columns: Columns, num_detectors: int) -> Solving:
    return Solving(
        chosen=chosen,
        peeling=new_peeling(columns, num_detectors),
        clusters=new_clusters(columns, num_detectors),
        spanning=new_spanning(columns, num_detectors),
        widener=widener,
        unexplained=np.zeros(num_detectors + 1, np.int32),
        memberships=np.zeros(num_detectors + 1, np.int64),
    )


@subroutine
def solve_widening(solving: Solving, fired: Int32s, columns: Int32s) -> int:
    """Leave an error in `solving.chosen`, and return the shot's status."""
    widener, radius = solving.widener, _FIRST_RADIUS * solving.widener.pieces.typical_weight
    while True:
        status = solve_on(solving, fired, columns)
        if status == SOLVED and has_forbidden(solving.chosen, solution_of(solving.chosen)):
            status = solve_on(solving, fired, _allowed(solving.chosen, columns))
            return status if status == SOLVED else solve_on(solving, fired, columns)
        if status != IMPOSSIBLE or len(columns) == len(widener.is_selected):
            return status
        most = 2 * len(columns) + _FEW_COLUMNS
        columns = widen(widener, columns, solving.unexplained[: solving.unexplained_count], radius, most)
        radius *= _GROWTH


@subroutine
def solve_quickly(solving: Solving, fired: Int32s, columns: Int32s) -> int:
    """Like `solve_widening`, but give up unless it is enough to add the columns beside the unexplained detectors."""
    status = solve_on(solving, fired, columns)
    if status == IMPOSSIBLE:
        unexplained = solving.unexplained[: solving.unexplained_count]
        status = solve_on(solving, fired, add_adjacent(solving.widener, columns, unexplained))
    return SOLVED if status == SOLVED and not has_forbidden(solving.chosen, solution_of(solving.chosen)) else UNSOLVED


@subroutine
def has_forbidden(chosen: InformationSet, error: Int32s) -> bool:
    heaviest = 0.0
    for mechanism in error:
        heaviest = max(heaviest, chosen.search.mechanisms.weights[mechanism])
    return heaviest >= _FORBIDDEN


@subroutine
def without_forbidden(chosen: InformationSet, columns: Int32s) -> Int32s:
    """The columns that can happen, at the start of `chosen.reordered`."""
    count = 0
    for column in columns:
        chosen.reordered[count] = column
        count += chosen.search.mechanisms.weights[column] < _FORBIDDEN
    return chosen.reordered[:count]


@subroutine
def _allowed(chosen: InformationSet, columns: Int32s) -> Int32s:
    """Every mechanism that can happen, once each, and those among the columns first."""
    weights, count = chosen.search.mechanisms.weights, 0
    for column in columns:
        chosen.reordered[count] = column
        count += weights[column] < _FORBIDDEN and not chosen.is_leader[column]
        chosen.is_leader[column] = 1
    for mechanism in range(len(weights)):
        chosen.reordered[count] = mechanism
        count += weights[mechanism] < _FORBIDDEN and not chosen.is_leader[mechanism]
        chosen.is_leader[mechanism] = 0
    return chosen.reordered[:count]


@subroutine
def solve_on(solving: Solving, fired: Int32s, columns: Int32s) -> int:
    """IMPOSSIBLE here means that these columns cannot explain the detectors in `solving.unexplained`."""
    chosen, peeling = solving.chosen, solving.peeling
    peel(peeling, fired, columns)
    begin_solution(chosen)
    chosen.size, solving.unexplained_count = peeling.forced_count, peeling.bare_count
    for at in range(peeling.forced_count):
        chosen.members[at] = peeling.forced[at]
    for at in range(peeling.bare_count):
        solving.unexplained[at], solving.memberships[peeling.bare[at]] = peeling.bare[at], 1 << (at & 63)
    status = _solve_core(solving) if peeling.bare_count == 0 else IMPOSSIBLE
    if solving.unexplained_count:
        _extend_unexplained(solving)
    return status


@inlined
def _solve_core(solving: Solving) -> int:
    chosen, peeling, clusters = solving.chosen, solving.peeling, solving.clusters
    odd, core = peeling.odd[: peeling.odd_count], peeling.core[: peeling.core_count]
    if peeling.held_count > _UNSPLIT and chosen.search.depth <= 1 and are_edges(solving.spanning, core):
        return _solve_graph(solving, odd, core)
    is_tangled = len(core) > _TANGLED * peeling.held_count
    # Splitting leaves out the clusters that have nothing to explain, where a distant rival may lie.
    if peeling.held_count <= (_UNSPLIT_TANGLE if is_tangled else _UNSPLIT) or chosen.search.reach == math.inf:
        return _solve_part(solving, odd, core, peeling.held[: peeling.held_count]) if len(core) else SOLVED
    for part in range(split(clusters, odd, core)):
        fired, columns = part_of(clusters.fired_parts, part), part_of(clusters.column_parts, part)
        if _solve_part(solving, fired, columns, detectors_among(chosen.search.basis, fired, columns)) == UNSOLVED:
            return UNSOLVED
    return IMPOSSIBLE if solving.unexplained_count else SOLVED


@subroutine
def _solve_graph(solving: Solving, odd: Int32s, columns: Int32s) -> int:
    if solve_by_spanning(solving.spanning, solving.chosen, odd, columns):
        return SOLVED
    for detector in range(len(solving.memberships) - 1):
        tree = unexplained_tree(solving.spanning, detector)
        if tree != NONE:
            solving.unexplained[solving.unexplained_count], solving.memberships[detector] = detector, 1 << (tree & 63)
            solving.unexplained_count += 1
    return IMPOSSIBLE


@subroutine
def _solve_part(solving: Solving, odd: Int32s, columns: Int32s, detectors: Int32s) -> int:
    status = eliminate(solving.chosen, odd, columns, detectors)
    if status == IMPOSSIBLE:
        _note_unexplained(solving)
    add_part(solving.chosen, IMPOSSIBLE if status == SOLVED and solving.unexplained_count else status)
    return status


@subroutine
def _note_unexplained(solving: Solving) -> None:
    """Each vacant slot that the syndrome needs gives a set: the detectors whose expansions use it."""
    search, basis, count = solving.chosen.search, solving.chosen.search.basis, solving.unexplained_count
    for slot in range(1, basis.size):
        sets, detector = 0, basis.detectors[slot]
        for word in range(words_in_use(basis)):
            sets ^= basis.expansions[word * basis.stride + slot] & search.solution[word] & basis.vacant[word]
        solving.unexplained[count], solving.memberships[detector] = detector, sets
        count += sets != 0
    solving.unexplained_count = count


@subroutine
def _extend_unexplained(solving: Solving) -> None:
    """A peeled column must flip an even number of each set too, which the detector that decided it sees to."""
    peeling, memberships, count = solving.peeling, solving.memberships, solving.unexplained_count
    for at in range(peeling.peeled_count - 1, -1, -1):
        sets = 0
        for detector in padded_detectors(peeling.columns, peeling.peeled[at]):
            sets ^= memberships[detector]
        solving.unexplained[count], memberships[peeling.leaves[at]] = peeling.leaves[at], sets
        count += sets != 0
    solving.unexplained_count = count
    for detector in solving.unexplained[:count]:
        memberships[detector] = 0
