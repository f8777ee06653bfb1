"""Gaussian elimination over GF(2), a column at a time, on the detectors that those columns touch.

Each touched detector has a *slot*. The basis starts as the slots' unit vectors, and a column that enters takes the
place of one; slots still held by a unit vector are *vacant*. We keep each detector's expansion in the current basis,
so a column's expansion is the XOR of its detectors' and never goes stale. A vector lies in the span of the columns
exactly when its expansion avoids the vacant slots.
"""

import numpy as np

from vecdec_py.kernels.arrays import Bytes, Int32s, Sparse, Words, aligned_zeros, words_for
from vecdec_py.kernels.bits import leading_zeros, trailing_zeros, without_lowest
from vecdec_py.kernels.compiler.jit import inlined, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.simd.lanes import load, mask_bits, store, where

NONE = -1
MOST_SLOTS = 2**15
"""Bounds the expansions at 128 MB."""

GROUP = 4
_WORD_LANES = 8
_BLOCK = 32
"""Slots that a loop takes at a time. A slot that is not in use holds its unit vector."""
_FEW_WORDS = 4
"""In a larger basis, it pays to find the few expansions that a pivot changes."""


class Columns(Record):
    """Each column's detectors, padded with a dummy to groups of four, so that most loops over them do not branch."""

    starts: Int32s
    detectors: Int32s


class Basis(Record):
    columns: Columns
    slots: Int32s
    """By detector, or NONE. The dummy detector keeps slot 0, whose expansion is empty."""
    marks: Bytes
    """By detector; all clear between calls."""
    marked: Int32s
    detectors: Int32s
    """By slot."""
    pivots: Int32s
    """The column in each slot that is not vacant."""
    vacant: Words
    expansions: Words
    """Word w of slot s is at `w * stride + s`, so that a pivot updates eight detectors at once."""
    units: Words
    """By slot, the one word of its unit vector that is not empty."""
    column: Words
    """The last expansion computed."""
    groups: Int32s
    """The first slots of the groups of eight in which an expansion uses the last pivot."""
    stride: int
    capacity: int
    size: int = 1
    reach: int = 1
    """The slots from here on still have their unit vectors."""


def new_columns(detectors: Sparse, num_detectors: int) -> Columns:
    padded = detectors.padded(np.maximum(-(-detectors.sizes // GROUP), 1) * GROUP, num_detectors)
    return Columns(starts=padded.starts.astype(np.int32), detectors=padded.indices)


def new_basis(columns: Columns, num_detectors: int) -> Basis:
    """An empty basis. Its user checks `has_room` if the model has `MOST_SLOTS` detectors or more."""
    capacity = min(num_detectors + 1, MOST_SLOTS)
    words = words_for(capacity)
    stride = 64 * words + _WORD_LANES  # an odd number of cache lines
    expansions = aligned_zeros(words * stride, np.int64)
    slots = np.arange(64 * words)
    units = expansions[(slots >> 6) * stride + slots] = (slots > 0) << (slots & 63)
    return Basis(
        columns=columns,
        slots=np.append(np.full(num_detectors, NONE, np.int32), np.int32(0)),
        marks=aligned_zeros(64 * words_for(num_detectors + 1), np.uint8),
        marked=np.zeros(num_detectors, np.int32),
        detectors=np.zeros(capacity, np.int32),
        pivots=np.zeros(capacity, np.int32),
        vacant=np.full(words, -1, np.int64),
        expansions=expansions,
        units=units,
        column=np.zeros(words, np.int64),
        groups=np.zeros(stride // _WORD_LANES, np.int32),
        stride=stride,
        capacity=capacity,
    )


@inlined
def words_in_use(basis: Basis) -> int:
    return (basis.size + 63) >> 6


@inlined
def has_room(basis: Basis, detectors: int) -> bool:
    """Whether this many more detectors are sure to fit."""
    return basis.size + detectors <= basis.capacity or basis.capacity == len(basis.slots)


@inlined
def padded_detectors(columns: Columns, column: int) -> Int32s:
    return columns.detectors[columns.starts[column] : columns.starts[column + 1]]


@subroutine
def clear_basis(basis: Basis) -> None:
    size, stride, units = basis.size, basis.stride, basis.units
    for word in range(words_in_use(basis)):
        basis.vacant[word] = -1
        for slot in range(0, size, _WORD_LANES):
            store(basis.expansions, word * stride + slot, load(units, slot) & -np.int64(slot >> 6 == word))
    for detector in basis.detectors[1:size]:
        basis.slots[detector] = NONE
    basis.size = basis.reach = 1


@inlined
def touch(basis: Basis, detector: int) -> None:
    """Give a detector a slot, unless it has one."""
    if basis.slots[detector] == NONE:
        basis.slots[detector], basis.detectors[basis.size] = basis.size, detector
        basis.size += 1


@subroutine
def take_marked(marks: Bytes, room: Int32s) -> Int32s:
    """The places of the marks, which are then cleared. Unlike a list made while marking, this has no chain of waits."""
    count = 0
    for first in range(0, len(marks), 64):
        left = mask_bits(load(marks, first) != 0)
        store(marks, first, 0)
        while left:
            room[count], count, left = first + trailing_zeros(left), count + 1, without_lowest(left)
    return room[:count]


@subroutine
def detectors_among(basis: Basis, fired: Int32s, columns: Int32s) -> Int32s:
    """The detectors that fired or have one of the columns. The next call overwrites them."""
    for detector in fired:
        basis.marks[detector] = 1
    for column in columns:
        at, stop = basis.columns.starts[column], basis.columns.starts[column + 1]
        while at < stop:
            for member in range(GROUP):
                basis.marks[basis.columns.detectors[at + member]] = 1
            at += GROUP
    basis.marks[len(basis.slots) - 1] = 0
    return take_marked(basis.marks, basis.marked)


@inlined
def expand_words(basis: Basis, column: int, words: int) -> None:
    """`expand`, for a caller that makes `words_in_use` a constant where it can."""
    detectors, slots, stride = basis.columns.detectors, basis.slots, basis.stride
    at, stop, keep = basis.columns.starts[column], basis.columns.starts[column + 1], 0
    while True:
        a, b, c, d = slots[detectors[at]], slots[detectors[at + 1]], slots[detectors[at + 2]], slots[detectors[at + 3]]
        for word in range(words):
            row = basis.expansions[word * stride :]
            basis.column[word] = (basis.column[word] & keep) ^ row[a] ^ row[b] ^ row[c] ^ row[d]
        at, keep = at + GROUP, -1
        if at == stop:
            return


@inlined
def expand(basis: Basis, column: int) -> None:
    """Put in `basis.column` the expansion of a column whose detectors all have slots."""
    expand_words(basis, column, words_in_use(basis))


@inlined
def exchange(basis: Basis, slot: int, column: int, words: int, first_user: int) -> None:
    """Put a column in a slot that its expansion uses. This consumes that expansion, which is in `basis.column`.

    No expansion before `first_user` may use the slot.
    """
    stride, home, bit = basis.stride, min(slot >> 6, words - 1), 1 << (slot & 63)
    basis.column[home] ^= bit
    basis.pivots[slot] = column
    basis.vacant[home] &= ~bit
    basis.reach = max(basis.reach, slot + 1)
    users, start, stop = basis.expansions[home * stride :], first_user & -_WORD_LANES, basis.reach
    if words > _FEW_WORDS:
        _update_users(basis, users, bit, start & -_BLOCK)
        return
    while start < stop:
        uses = (load(users, start) << 63 - (slot & 63)) < 0
        for word in range(words):
            old = load(basis.expansions, word * stride + start)
            store(basis.expansions, word * stride + start, where(uses, old ^ basis.column[word], old))
        start += _WORD_LANES


@subroutine
def _update_users(basis: Basis, users: Words, bit: int, start: int) -> None:
    """Add `basis.column` to the expansions that have this bit in `users`."""
    groups, count, shift = basis.groups, 0, leading_zeros(bit)
    for block in range(start, basis.reach, _BLOCK):
        for at in range(block, block + _BLOCK, _WORD_LANES):
            groups[count] = at
            count += mask_bits((load(users, at) << shift) < 0) != 0
    for word in range(words_in_use(basis)):
        change, row = basis.column[word], basis.expansions[word * basis.stride :]
        if change != 0:
            for at in groups[:count]:
                old = load(row, at)
                store(row, at, where((load(users, at) << shift) < 0, old ^ change, old))


@inlined
def last_common_slot(first: Words, second: Words, words: int) -> int:
    """The highest slot in both, or NONE."""
    slot = NONE
    for word in range(words):
        common = first[word] & second[word]
        slot = 64 * word + 63 - leading_zeros(common) if common != 0 else slot
    return slot


@inlined
def _enter(basis: Basis, column: int, words: int) -> bool:
    expand_words(basis, column, words)
    slot = last_common_slot(basis.column, basis.vacant, words)
    if slot == NONE:
        return False
    exchange(basis, slot, column, words, slot)  # no expansion uses a vacant slot above its own
    return True


@inlined
def insert(basis: Basis, column: int) -> bool:
    """Add a column to the basis, unless it depends on those there; then its expansion is left in `basis.column`."""
    for detector in padded_detectors(basis.columns, column):
        touch(basis, detector)
    return _enter(basis, column, words_in_use(basis))


@subroutine
def start_basis(basis: Basis, detectors: Int32s, columns: Int32s, free: Int32s, expansions: Words) -> int:
    """Clear the basis, give slots to the detectors, and insert in order the columns, which must have no others.

    Write the columns that stay out to `free`, and their expansions end to end, for as many as there is room. Return
    their number, or NONE if the detectors do not fit.
    """
    clear_basis(basis)
    if len(detectors) >= basis.capacity:
        return NONE
    for at in range(len(detectors)):
        basis.slots[detectors[at]], basis.detectors[at + 1] = at + 1, detectors[at]
    basis.size = len(detectors) + 1
    words = words_in_use(basis)
    if words == 1:
        return _enter_all(basis, columns, free, expansions, 1)
    if words == 2:
        return _enter_all(basis, columns, free, expansions, 2)
    if words == 3:
        return _enter_all(basis, columns, free, expansions, 3)
    if words == 4:
        return _enter_all(basis, columns, free, expansions, 4)
    return _enter_all(basis, columns, free, expansions, words)


@inlined
def _enter_all(basis: Basis, columns: Int32s, free: Int32s, expansions: Words, words: int) -> int:
    count, most = 0, len(expansions) // words
    for column in columns:
        if not _enter(basis, column, words) and count < most:
            for word in range(words):
                expansions[count * words + word] = basis.column[word]
            free[count], count = column, count + 1
    return count


@subroutine
def expand_syndrome(basis: Basis, fired: Int32s, solution: Words) -> bool:
    """Expand the sum of some detectors that have slots, and say whether the columns in the basis explain it."""
    for word in range(words_in_use(basis)):
        row, total = basis.expansions[word * basis.stride :], 0
        for detector in fired:
            total ^= row[basis.slots[detector]]
        solution[word] = total
    return last_common_slot(solution, basis.vacant, words_in_use(basis)) == NONE
