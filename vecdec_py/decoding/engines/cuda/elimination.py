"""The elimination of `kernels/elimination.py`, with the same slots and pivots, shared among a block's threads.

Nearly all columns depend on earlier ones, and a *fingerprint* shows it without expanding them. Each slot has a random
word, and a vector's fingerprint is the XOR of those of the vacant slots in its expansion. So a column's is the XOR of
its detectors', and it is 0 if the column is dependent, but otherwise only once in 2^64 times.
"""

from typing import NamedTuple

import numpy as np

from vecdec_py.decoding.engines.cuda.block import LARGEST, Pointer, first_thread, least, spread
from vecdec_py.decoding.engines.cuda.memory import DeviceArray, table
from vecdec_py.decoding.engines.cuda.target import gpu
from vecdec_py.kernels.elimination import GROUP, NONE, new_columns
from vecdec_py.kernels.solution_list import random_keys
from vecdec_py.model.tables import ErrorModel


class Columns(NamedTuple):
    """Each column's detectors, four to a word, padded with a dummy."""

    starts: DeviceArray
    groups: DeviceArray
    fingerprints: DeviceArray
    """By detector, in an empty basis."""


class Basis(NamedTuple):
    """Its parts are those of the CPU's."""

    board: Pointer
    starts: Pointer
    groups: Pointer
    words: int
    stride: int
    expansions: Pointer
    pivots: Pointer
    slots: Pointer
    detectors: Pointer
    vacant: Pointer
    column: Pointer
    solution: Pointer
    """The syndrome's expansion."""
    fingerprints: Pointer
    """By detector."""
    notice: Pointer
    """Three words, in which one thread tells the others of a pivot."""


def upload_columns(model: ErrorModel) -> Columns:
    columns = new_columns(model.detectors, model.num_detectors)
    return Columns(
        starts=table(columns.starts // GROUP, np.int32),
        groups=table(columns.detectors.astype(np.int16).view(np.int64), np.int64),
        fingerprints=table(np.append(random_keys(model.num_detectors), 0), np.int64),
    )


@gpu.function
def member(group: int, place: int) -> int:
    return group >> 16 * place & 0xFFFF


@gpu.function
def has_bit(words: Pointer, index: int) -> bool:
    return words[index >> 6] & gpu.single_bit(index) != 0


@gpu.function
def expansion_word(basis: Basis, column: int, word: int) -> int:
    total = 0
    for at in range(basis.starts[column], basis.starts[column + 1]):
        for place in range(GROUP):
            total ^= basis.expansions[word * basis.stride + basis.slots[member(basis.groups[at], place)]]
    return total


@gpu.function
def _fingerprint(basis: Basis, start: int, end: int) -> int:
    total = 0
    for at in range(start, end):
        for place in range(GROUP):
            total ^= basis.fingerprints[member(basis.groups[at], place)]
    return total


@gpu.function
def _clear(basis: Basis, columns: Columns, num_detectors: int) -> None:
    for word in range(basis.words):
        for slot in spread(num_detectors + 1):
            basis.expansions[word * basis.stride + slot] = gpu.single_bit(slot) if slot > 0 and slot >> 6 == word else 0
    for word in spread(basis.words):
        basis.vacant[word], basis.solution[word] = -1, 0
    for detector in spread(num_detectors + 1):
        basis.slots[detector] = NONE if detector < num_detectors else 0
        basis.fingerprints[detector] = gpu.pointer(columns.fingerprints, 0)[detector]
    basis.detectors[0] = num_detectors
    gpu.barrier()


@gpu.function
def _touch_fired(basis: Basis, syndrome: Pointer, syndrome_words: int) -> tuple[int, int]:
    """Returns the slots in use, and the syndrome's fingerprint."""
    if gpu.thread() == 0:
        size, fingerprint = 1, 0
        for word in range(syndrome_words):
            fired = syndrome[word]
            while fired:
                detector = 64 * word + gpu.lowest_bit(fired)
                basis.slots[detector], basis.detectors[size] = size, detector
                basis.solution[size >> 6] |= gpu.single_bit(size)
                fingerprint ^= basis.fingerprints[detector]
                fired, size = fired ^ gpu.single_bit(detector), size + 1
        basis.notice[0], basis.notice[1] = size, fingerprint
    gpu.barrier()
    return basis.notice[0], basis.notice[1]


@gpu.function
def _touch(basis: Basis, start: int, end: int, size: int) -> int:
    for at in range(start, end):
        for place in range(GROUP):
            detector = member(basis.groups[at], place)
            if basis.slots[detector] == NONE:
                basis.slots[detector], basis.detectors[size] = size, detector
                size += 1
    return size


@gpu.function
def _enter(basis: Basis, column: int, fingerprint: int, size: int) -> bool:
    """Put an independent column in the last vacant slot that it uses, and say whether the solution uses that too."""
    words, last = (size + 63) >> 6, 0
    for word in spread(words):
        basis.column[word] = bits = expansion_word(basis, column, word)
        if bits & basis.vacant[word]:
            last = 64 * word + gpu.highest_bit(bits & basis.vacant[word])
    slot = -least(basis.board, -last)
    home, bit = slot >> 6, gpu.single_bit(slot)

    # An expansion that uses the slot goes on using it, so these tests do not race with the updates.
    for user in range(slot + gpu.thread(), size, gpu.threads()):
        if basis.expansions[home * basis.stride + user] & bit:
            basis.fingerprints[basis.detectors[user]] ^= fingerprint
            for word in range(words):
                change = basis.column[word] ^ (bit if word == home else 0)
                if change:  # the atomic does not wait for memory, as a load would
                    gpu.atomic_xor(basis.expansions, word * basis.stride + user, change)
    is_used = has_bit(basis.solution, slot)
    if is_used:
        for word in spread(words):
            basis.solution[word] ^= basis.column[word] ^ (bit if word == home else 0)
    if gpu.thread() == 0:
        basis.pivots[slot] = column
        basis.vacant[home] ^= bit
    gpu.barrier()
    return is_used


@gpu.function
def eliminate(
    basis: Basis,
    columns: Columns,
    order: Pointer,
    num_columns: int,
    num_detectors: int,
    syndrome: Pointer,
    stops_early: bool,
) -> tuple[int, bool]:
    """Fill the basis in order, or only until it explains the syndrome. Returns its slots, and whether it does."""
    _clear(basis, columns, num_detectors)
    size, unexplained = _touch_fired(basis, syndrome, (num_detectors + 63) >> 6)
    pivots = 0
    for first in range(0, num_columns, gpu.threads()):
        if pivots == num_detectors or (stops_early and unexplained == 0):
            break
        column = start = end = 0
        if first + gpu.thread() < num_columns:
            column = order[first + gpu.thread()]
            start, end = basis.starts[column], basis.starts[column + 1]
        while True:
            fingerprint = _fingerprint(basis, start, end)
            turn = first_thread(basis.board, fingerprint != 0)
            if turn == LARGEST:
                break
            if turn == gpu.thread():
                basis.notice[0], basis.notice[1], basis.notice[2] = _touch(basis, start, end, size), fingerprint, column
            if turn == gpu.thread() or fingerprint == 0:
                end = start
            gpu.barrier()
            size, fingerprint, pivots = basis.notice[0], basis.notice[1], pivots + 1
            if _enter(basis, basis.notice[2], fingerprint, size):
                unexplained ^= fingerprint
    return size, unexplained == 0
