"""Try each free column alone.

Nearly all are far too heavy, and two words per detector show it. One holds the detector's expansion on the pivots that
OSD-0 uses, and the other the rest of it, folded up. Summed over a column's detectors, the first counts the pivots that
it would remove, and the second at most those that it would add.
"""

import numpy as np

from vecdec_py.decoding.engines.osd.candidates import Candidates, try_candidate
from vecdec_py.kernels.arrays import Floats, Int32s, Words
from vecdec_py.kernels.bits import get_bit, popcount
from vecdec_py.kernels.compiler.jit import subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.elimination import GROUP, expand, new_columns, words_in_use
from vecdec_py.model.tables import ErrorModel

_ROUNDING = 1e-6


class Singles(Record):
    by_size: Int32s
    """The columns, in an order that makes the loop over their detectors predictable."""
    starts: Int32s
    offsets: Int32s
    """Their detectors, as offsets into `digests`, padded to groups of four."""
    digests: Words
    used_slots: Int32s
    bounds: Floats
    """By column: no more than what it adds to the weight."""


def new_singles(model: ErrorModel) -> Singles:
    by_size = np.argsort(model.detectors.sizes, kind="stable")
    columns = new_columns(model.detectors.take(by_size), model.num_detectors)
    return Singles(
        by_size=by_size.astype(np.int32),
        starts=columns.starts,
        offsets=2 * columns.detectors,
        digests=np.zeros(2 * model.num_detectors + 2, np.int64),
        used_slots=np.zeros(model.num_detectors, np.int32),
        bounds=np.zeros(model.num_mechanisms),
    )


@subroutine
def _digest(singles: Singles, candidates: Candidates, used_slots: Int32s, first_word: int, word_step: int) -> None:
    basis = candidates.basis
    for slot in range(1, basis.size):
        removed = added = 0
        for bit, used in enumerate(used_slots):
            removed |= (basis.expansions[(used >> 6) * basis.stride + slot] >> (used & 63) & 1) << bit
        for word in range(first_word, words_in_use(basis), word_step):
            added ^= basis.expansions[word * basis.stride + slot] & ~(candidates.solution[word] | basis.vacant[word])
        singles.digests[2 * basis.detectors[slot]], singles.digests[2 * basis.detectors[slot] + 1] = removed, added


@subroutine
def _add_to_bounds(singles: Singles, base: Floats, saving: float, cost: float) -> None:
    digests, offsets = singles.digests, singles.offsets
    for place, column in enumerate(singles.by_size):
        removed = added = 0
        for at in range(singles.starts[place], singles.starts[place + 1], GROUP):
            a, b, c, d = offsets[at], offsets[at + 1], offsets[at + 2], offsets[at + 3]
            removed ^= digests[a] ^ digests[b] ^ digests[c] ^ digests[d]
            added ^= digests[a + 1] ^ digests[b + 1] ^ digests[c + 1] ^ digests[d + 1]
        singles.bounds[column] = base[column] + cost * popcount(added) - saving * popcount(removed)


@subroutine
def try_singles(singles: Singles, candidates: Candidates, free: Int32s) -> None:
    basis, num_used, heaviest_used, lightest_unused = candidates.basis, 0, 0.0, 1e9
    for slot in range(1, basis.size):
        if get_bit(candidates.solution, slot):
            singles.used_slots[num_used] = slot
            num_used, heaviest_used = num_used + 1, max(heaviest_used, -candidates.costs[slot])
        elif not get_bit(basis.vacant, slot):
            lightest_unused = min(lightest_unused, candidates.costs[slot])
    rounds = max(1, (num_used + 63) >> 6)
    for turn in range(rounds):
        _digest(singles, candidates, singles.used_slots[64 * turn : min(64 * turn + 64, num_used)], turn, rounds)
        _add_to_bounds(singles, singles.bounds if turn else candidates.weights, heaviest_used, lightest_unused)
    for column in free:
        if singles.bounds[column] <= candidates.slack + _ROUNDING:
            expand(basis, column)
            candidates.chosen[0] = column
            try_candidate(candidates, basis.column, 1)
