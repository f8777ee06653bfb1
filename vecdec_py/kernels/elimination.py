"""Gaussian elimination over GF(2), a column at a time, on the detectors that those columns touch.

Each touched detector has a *slot*. The basis starts as the slots' unit vectors, and a column that enters takes the
place of one; slots still held by a unit vector are *vacant*. We keep each detector's expansion in the current basis,
so a column's expansion is the XOR of its detectors' and never goes stale. A vector lies in the span of the columns
exactly when its expansion avoids the vacant slots.
"""

import numpy as np

from vecdec_py.kernels.arrays import Int32s, Int64s, Sparse, Words, aligned_zeros, starts_of, words_for
from vecdec_py.kernels.bits import flip_bit, leading_zeros
from vecdec_py.kernels.jit import inlined, step
from vecdec_py.kernels.lanes import load, store, where
from vecdec_py.kernels.records import Record

NONE = -1
MOST_SLOTS = 2**15
"""Bounds the expansions at 128 MB."""

_GROUP = 4
_WORD_LANES = 8


class Columns(Record):
    """Each column's detectors, padded with a dummy to groups of four, so that most loops over them do not branch."""

    starts: Int64s
    detectors: Int32s


class Basis(Record):
    columns: Columns
    slots: Int32s
    """By detector, or NONE. The dummy detector keeps slot 0, whose expansion is empty."""
    detectors: Int32s
    """By slot."""
    pivots: Int32s
    """The column in each slot that is not vacant."""
    vacant: Words
    expansions: Words
    """Word w of slot s is at `w * stride + s`, so that a pivot updates eight detectors at once."""
    column: Words
    """The last expansion computed."""
    stride: int
    capacity: int
    size: int = 1


def new_columns(detectors: Sparse, num_detectors: int) -> Columns:
    starts = starts_of(np.maximum(-(-detectors.sizes // _GROUP), 1) * _GROUP)
    padded = np.full(starts[-1], num_detectors, np.int32)
    shifts = np.repeat(starts[:-1] - detectors.starts[:-1], detectors.sizes)
    padded[shifts + np.arange(len(shifts))] = detectors.indices
    return Columns(starts=starts, detectors=padded)


def new_basis(columns: Columns, num_detectors: int) -> Basis:
    """An empty basis. Its user checks `has_room` if the model has `MOST_SLOTS` detectors or more."""
    capacity = min(num_detectors + 1, MOST_SLOTS)
    words = words_for(capacity)
    stride = 64 * words + _WORD_LANES  # an odd number of cache lines
    expansions = aligned_zeros(words * stride, np.int64)
    units = np.arange(1, 64 * words)
    expansions[(units >> 6) * stride + units] = 1 << (units & 63)
    return Basis(
        columns=columns,
        slots=np.append(np.full(num_detectors, NONE, np.int32), np.int32(0)),
        detectors=np.zeros(capacity, np.int32),
        pivots=np.zeros(capacity, np.int32),
        vacant=np.full(words, -1, np.int64),
        expansions=expansions,
        column=np.zeros(words, np.int64),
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


@step
def clear_basis(basis: Basis) -> None:
    size, stride, expansions = basis.size, basis.stride, basis.expansions
    for word in range(words_in_use(basis)):
        basis.vacant[word] = -1
        for slot in range(0, size, _WORD_LANES):
            store(expansions, word * stride + slot, 0)
    for slot in range(1, size):
        basis.slots[basis.detectors[slot]] = NONE
    for slot in range(1, (size + _WORD_LANES - 1) & -_WORD_LANES):
        expansions[(slot >> 6) * stride + slot] = 1 << (slot & 63)
    basis.size = 1


@inlined
def touch(basis: Basis, detector: int) -> int:
    """A detector's slot, which is a new one if it had none."""
    size, known = basis.size, basis.slots[detector]
    is_new = known >> 63  # all ones or all zeros, since a branch here would be unpredictable
    slot = known + ((size + 1) & is_new)
    basis.slots[detector] = slot
    basis.detectors[slot] = detector
    basis.size = size - is_new
    return slot


@inlined
def expand(basis: Basis, column: int) -> None:
    """Put in `basis.column` the expansion of a column whose detectors all have slots."""
    detectors, slots = padded_detectors(basis.columns, column), basis.slots
    words, stride, keep = words_in_use(basis), basis.stride, 0
    for at in range(0, len(detectors), _GROUP):
        a, b, c, d = slots[detectors[at]], slots[detectors[at + 1]], slots[detectors[at + 2]], slots[detectors[at + 3]]
        for word in range(words):
            row = basis.expansions[word * stride :]
            basis.column[word] = (basis.column[word] & keep) ^ row[a] ^ row[b] ^ row[c] ^ row[d]
        keep = -1


@inlined
def exchange(basis: Basis, slot: int, column: int) -> None:
    """Put a column in a slot that its expansion uses. This consumes that expansion, which is in `basis.column`."""
    size, stride, home, bit = basis.size, basis.stride, slot >> 6, 1 << (slot & 63)
    flip_bit(basis.column, slot)
    users = basis.expansions[home * stride :]
    for word in range(words_in_use(basis)):
        change = basis.column[word]
        if change != 0:
            row = basis.expansions[word * stride :]
            for at in range(0, size, _WORD_LANES):
                old = load(row, at)
                store(row, at, where((load(users, at) & bit) != 0, old ^ change, old))
    basis.pivots[slot] = column
    basis.vacant[home] &= ~bit


@inlined
def last_common_slot(basis: Basis, first: Words, second: Words) -> int:
    """The highest slot in both, or NONE."""
    slot = NONE
    for word in range(words_in_use(basis)):
        common = first[word] & second[word]
        slot = 64 * word + 63 - leading_zeros(common) if common != 0 else slot
    return slot


@inlined
def insert(basis: Basis, column: int) -> bool:
    """Add a column to the basis, unless it depends on those there; then its expansion is left in `basis.column`."""
    for detector in padded_detectors(basis.columns, column):
        touch(basis, detector)
    expand(basis, column)
    slot = last_common_slot(basis, basis.column, basis.vacant)
    if slot == NONE:
        return False
    exchange(basis, slot, column)
    return True


@step
def expand_syndrome(basis: Basis, fired: Int32s, solution: Words) -> bool:
    """Expand the sum of some detectors that have slots, and say whether the columns in the basis explain it."""
    for word in range(words_in_use(basis)):
        row, total = basis.expansions[word * basis.stride :], 0
        for detector in fired:
            total ^= row[basis.slots[detector]]
        solution[word] = total
    return last_common_slot(basis, solution, basis.vacant) == NONE
