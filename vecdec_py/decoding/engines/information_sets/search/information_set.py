"""Solve a shot on chosen columns. The solution may be put together from parts that share no detector."""

import numpy as np

from vecdec_py.decoding.batch import IMPOSSIBLE, SOLVED, UNSOLVED
from vecdec_py.decoding.engines.information_sets.search.descent import improve
from vecdec_py.decoding.engines.information_sets.search.moves import (
    Search,
    append_pivots,
    forget_crossing,
    free_expansion,
    make_move,
)
from vecdec_py.kernels.arrays import Bytes, Int32s
from vecdec_py.kernels.compiler.jit import inlined, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.compiler.spans import prefetch
from vecdec_py.kernels.elimination import NONE, expand_syndrome, start_basis, words_in_use


class InformationSet(Record):
    search: Search
    members: Int32s
    size: int = 0
    part_start: int = 0
    """Where the members of the last part begin."""
    # By mechanism.
    is_leader: Bytes
    reordered: Int32s


def new_information_set(search: Search, num_detectors: int) -> InformationSet:
    return InformationSet(
        search=search,
        members=np.zeros(num_detectors + 1, np.int32),
        is_leader=np.zeros(len(search.free), np.uint8),
        reordered=np.zeros(len(search.free) + 1, np.int32),
    )


@inlined
def solution_of(chosen: InformationSet) -> Int32s:
    return chosen.members[: chosen.size]


@inlined
def begin_solution(chosen: InformationSet) -> None:
    chosen.size = chosen.search.deepest = chosen.search.moves.count = 0
    forget_crossing(chosen.search)


@subroutine
def joined(chosen: InformationSet, leaders: Int32s, others: Int32s, room: Int32s) -> Int32s:
    """Some columns, and then those of the others that are new. An order that an error leads has it as its solution."""
    count = len(leaders)
    for at in range(count):
        room[at], chosen.is_leader[leaders[at]] = leaders[at], 1
    for column in others:
        room[count] = column
        count += 1 - chosen.is_leader[column]
    for column in leaders:
        chosen.is_leader[column] = 0
    return room[:count]


@subroutine
def share_unforeseen(chosen: InformationSet, columns: Int32s) -> float:
    """The share of the solution's mechanisms that are not among as many of the first columns."""
    solution, foreseen = solution_of(chosen), 0
    for mechanism in solution:
        chosen.is_leader[mechanism] = 1
    for column in columns[: min(len(solution), len(columns))]:
        foreseen += chosen.is_leader[column]
    for mechanism in solution:
        chosen.is_leader[mechanism] = 0
    return (len(solution) - foreseen) / max(len(solution), 1)


@subroutine
def fetch_columns(chosen: InformationSet, columns: Int32s) -> None:
    """Belief propagation has emptied the cache. Here the misses overlap, where later they would come one by one."""
    table, mechanisms = chosen.search.basis.columns, chosen.search.mechanisms
    for column in columns:
        prefetch(table.detectors, table.starts[column])
        prefetch(mechanisms.weights, column)
        prefetch(mechanisms.labels, column)


@subroutine
def eliminate(chosen: InformationSet, fired: Int32s, columns: Int32s, detectors: Int32s) -> int:
    """`detectors` are the fired ones and those of the columns. IMPOSSIBLE means that these columns do not suffice."""
    search = chosen.search
    search.free_count = start_basis(search.basis, detectors, columns, search.free, search.free_expansions)
    if search.free_count == NONE:
        return UNSOLVED
    return SOLVED if expand_syndrome(search.basis, fired, search.solution) else IMPOSSIBLE


@subroutine
def add_part(chosen: InformationSet, status: int) -> None:
    """Add what was eliminated to the solution: after local search, or else as much as the columns explain."""
    search = chosen.search
    chosen.part_start = chosen.size
    forget_crossing(search)
    if status == SOLVED:
        improve(search)
    if status != UNSOLVED:
        for word in range(words_in_use(search.basis)):
            search.solution[word] &= ~search.basis.vacant[word]
        chosen.size = append_pivots(search.basis, search.solution, chosen.members, chosen.size)


@subroutine
def cross(chosen: InformationSet) -> None:
    """Make the cheapest move to another class, and descend within that class. This needs no new elimination."""
    search = chosen.search
    chosen.size, search.moves.count, search.combined[0] = chosen.part_start, 0, search.crossing
    make_move(search, free_expansion(search, search.crossing), 1)
    search.keeps_class = True
    add_part(chosen, SOLVED)
    search.keeps_class = False
