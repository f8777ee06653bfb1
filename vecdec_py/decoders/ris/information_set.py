"""Solve one shot on its selected columns, widening the selection if they cannot explain it."""

import numpy as np

from vecdec_py.decoders.ris.beliefs import Beliefs, belief_in
from vecdec_py.decoders.ris.search import Search, append_pivots, improve
from vecdec_py.kernels.arrays import Bytes, Int32s, Int64s, Sparse
from vecdec_py.kernels.elimination import (
    NONE,
    clear_basis,
    expand_syndrome,
    insert,
    start_basis,
    last_common_slot,
    padded_detectors,
    touch,
    words_in_use,
)
from vecdec_py.kernels.jit import step
from vecdec_py.kernels.records import Record


class InformationSet(Record):
    search: Search
    beliefs: Beliefs
    # The mechanisms of each detector.
    starts: Int64s
    neighbours: Int32s
    inside: Bytes
    solution: Int32s
    size: int = 0
    widenings: int = 0


def new_information_set(search: Search, beliefs: Beliefs, mechanisms: Sparse) -> InformationSet:
    return InformationSet(
        search=search,
        beliefs=beliefs,
        starts=mechanisms.starts,
        neighbours=mechanisms.indices,
        inside=np.zeros(mechanisms.num_rows + 1, np.uint8),
        solution=np.zeros(mechanisms.num_rows + 1, np.int32),
    )


@step
def solve(chosen: InformationSet, lane: int, fired: Int32s, columns: Int32s) -> bool:
    search, basis = chosen.search, chosen.search.basis
    search.deepest = search.moves.count = chosen.widenings = 0
    search.free_count = start_basis(basis, fired, columns, search.free)
    while not expand_syndrome(basis, fired, search.solution):
        chosen.widenings += 1
        if not _widen(chosen, lane):
            chosen.size = 0
            return False
    improve(search)
    chosen.size = append_pivots(basis, search.solution, chosen.solution, 0)
    return True


@step
def _widen(chosen: InformationSet, lane: int) -> bool:
    """The detectors that use a vacant slot have even parity under every column so far. Where the syndrome's is odd,
    add the likeliest column whose parity is odd too. If there is none, no error explains the shot."""
    basis, inside = chosen.search.basis, chosen.inside
    vacancy = last_common_slot(chosen.search.solution, basis.vacant, words_in_use(basis))
    users = basis.expansions[(vacancy >> 6) * basis.stride :]
    for slot in range(basis.size):
        inside[basis.detectors[slot]] = users[slot] >> (vacancy & 63) & 1
    best, least = NONE, 2**31
    for slot in range(1, basis.size):
        detector = basis.detectors[slot]
        if inside[detector]:
            for mechanism in chosen.neighbours[chosen.starts[detector] : chosen.starts[detector + 1]]:
                belief = belief_in(chosen.beliefs, lane, mechanism)
                if belief < least:
                    parity = 0
                    for other in padded_detectors(basis.columns, mechanism):
                        parity ^= inside[other]
                    if parity:
                        best, least = mechanism, belief
    for slot in range(basis.size):
        inside[basis.detectors[slot]] = 0
    if best == NONE:
        return False
    insert(basis, best)
    return True
