"""Try the likeliest few free columns in pairs, or in every subset."""

import numpy as np

from vecdec_py.decoding.buffers import list_bits
from vecdec_py.decoding.engines.osd.candidates import Candidates, try_candidate
from vecdec_py.kernels.arrays import Float32s, Int32s, Words, words_for
from vecdec_py.kernels.bits import flip_bit, trailing_zeros, without_lowest
from vecdec_py.kernels.compiler.jit import inlined, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.elimination import expand, words_in_use
from vecdec_py.kernels.simd.lanes import FLOAT_LANES, bit_mask, load, mask_bits, where

_ROUNDING = 0.05
"""Single precision only screens the pairs."""


class Combinations(Record):
    """A column's *place* is its rank among the free ones."""

    expansions: Words
    """By place."""
    changes: Float32s
    """By place: what the column alone adds to the weight."""
    user_words: int
    users: Words
    """By slot: the places whose expansions hold it."""
    slots: Int32s


def new_combinations(candidates: Candidates, depth: int) -> Combinations:
    words = len(candidates.flips)
    return Combinations(
        expansions=np.zeros(depth * words, np.int64),
        changes=np.zeros(depth + FLOAT_LANES, np.float32),
        user_words=words_for(depth),
        users=np.zeros(64 * words * words_for(depth), np.int64),
        slots=np.zeros(64 * words, np.int32),
    )


@inlined
def _expansion(combinations: Combinations, candidates: Candidates, place: int) -> Words:
    start = place * len(candidates.flips)
    return combinations.expansions[start : start + words_in_use(candidates.basis)]


@subroutine
def _expand_all(combinations: Combinations, candidates: Candidates, free: Int32s) -> None:
    basis = candidates.basis
    for word in range(basis.size * combinations.user_words):
        combinations.users[word] = 0
    for place, column in enumerate(free):
        expand(basis, column)
        expansion = _expansion(combinations, candidates, place)
        for word in range(len(expansion)):
            expansion[word] = basis.column[word]
        change = candidates.weights[column]
        for slot in list_bits(expansion, combinations.slots):
            flip_bit(combinations.users[slot * combinations.user_words :], place)
            change += candidates.costs[slot]
        combinations.changes[place] = change


@subroutine
def try_subsets(combinations: Combinations, candidates: Candidates, free: Int32s) -> None:
    """In Gray code, so that each differs from the last by one column."""
    _expand_all(combinations, candidates, free)
    for number in range(1, 1 << len(free)):
        for word, bits in enumerate(_expansion(combinations, candidates, trailing_zeros(number))):
            candidates.flips[word] ^= bits
        subset, size = number ^ number >> 1, 0
        while subset:
            candidates.chosen[size] = free[trailing_zeros(subset)]
            subset, size = without_lowest(subset), size + 1
        try_candidate(candidates, candidates.flips, size)


@subroutine
def try_pairs(combinations: Combinations, candidates: Candidates, free: Int32s) -> None:
    """A pair adds what its columns do alone, less twice the cost of the slots that they share."""
    _expand_all(combinations, candidates, free)
    for first in range(len(free)):
        expansion = _expansion(combinations, candidates, first)
        slots = list_bits(expansion, combinations.slots)
        for start in range(0, first, FLOAT_LANES):
            changes = load(combinations.changes, start) + combinations.changes[first]
            for slot in slots:
                users = combinations.users[slot * combinations.user_words + (start >> 6)] >> (start & 63)
                changes = where(bit_mask(changes, users), changes - 2 * candidates.costs[slot], changes)
            light = ~mask_bits(changes > candidates.slack + _ROUNDING) & ~(-1 << min(first - start, FLOAT_LANES))
            while light:
                second = start + trailing_zeros(light)
                light = without_lowest(light)
                for word, bits in enumerate(_expansion(combinations, candidates, second)):
                    candidates.flips[word] = expansion[word] ^ bits
                candidates.chosen[0], candidates.chosen[1] = free[first], free[second]
                try_candidate(candidates, candidates.flips, 2)
