"""Eliminate columns in order, and list the codeword that each dependent one makes with the pivots before it.

No such codeword contains another, since the pivots are independent.
"""

import numpy as np

from vecdec_py.kernels.arrays import Bytes, Int32s, Int64s, Sparse, Words, starts_of
from vecdec_py.kernels.bits import popcount, trailing_zeros, without_lowest
from vecdec_py.kernels.compiler.jit import inlined, kernel, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.elimination import (
    Basis,
    clear_basis,
    has_room,
    insert,
    new_basis,
    new_columns,
    padded_detectors,
    words_in_use,
)

UNLIMITED = 2**31

_ROOM = 2**18
_WORDS_PER_CALL = 2**28
"""A kernel cannot be interrupted, so a call updates at most about this many words of the basis."""


class Scan(Record):
    basis: Basis
    labels: Words
    """By column. If there are any, a codeword whose labels cancel is trivial, and is not listed."""
    order: Int32s
    is_pivot: Bytes
    """By column."""
    heaviest: int = UNLIMITED
    """The most columns in a listed word. It falls to `slack` above the lightest, but not below `floor`."""
    slack: int = UNLIMITED
    floor: int = 0
    # The listed words, end to end.
    members: Int32s
    sizes: Int64s
    used: int = 0
    count: int = 0


def new_scan(columns: Sparse, height: int, labels: Words | None = None) -> Scan:
    return Scan(
        basis=new_basis(new_columns(columns, height), height),
        labels=np.zeros(0, np.int64) if labels is None else labels,
        order=np.arange(columns.num_rows, dtype=np.int32),
        is_pivot=np.zeros(columns.num_rows, np.uint8),
        members=np.zeros(_ROOM, np.int32),
        sizes=np.zeros(_ROOM, np.int64),
    )


def take_words(scan: Scan) -> Sparse:
    """Empty the list. A word ends with its dependent column, and is otherwise in no order."""
    words = Sparse(starts_of(scan.sizes[: scan.count]), scan.members[: scan.used].copy())
    scan.used = scan.count = 0
    return words


def scan_all(scan: Scan, most_entries: int) -> list[Sparse]:
    """Start afresh on all of `scan.order`, and stop early once the words hold more than `most_entries` columns."""
    parts, at, most_pivots = [], 0, 1 + _WORDS_PER_CALL // len(scan.basis.expansions)
    while at < len(scan.order) and most_entries >= 0:
        at = _scan_some(scan, at, most_pivots)
        most_entries -= scan.used
        parts.append(take_words(scan))
    return parts


@kernel
def _scan_some(scan: Scan, at: int, most_pivots: int) -> int:
    if at == 0:
        clear_basis(scan.basis)
    while at < len(scan.order) and most_pivots > 0 and has_list_room(scan):
        most_pivots -= scan_column(scan, scan.order[at])
        at += 1
    return at


@inlined
def has_list_room(scan: Scan) -> bool:
    return scan.used + scan.basis.capacity < len(scan.members)


@subroutine
def scan_column(scan: Scan, column: int) -> bool:
    """Whether it became a pivot. A column is passed over if the basis has no room for its detectors."""
    basis = scan.basis
    if not has_room(basis, len(padded_detectors(basis.columns, column))):
        return False
    is_pivot = insert(basis, column)
    scan.is_pivot[column] = is_pivot
    if not is_pivot:
        size = 1
        for word in range(words_in_use(basis)):
            size += popcount(basis.column[word])
        if size <= scan.heaviest:
            _list_word(scan, column, size)
    return is_pivot


@inlined
def _list_word(scan: Scan, column: int, size: int) -> None:
    basis, at, label = scan.basis, scan.used, 0
    for word in range(words_in_use(basis)):
        left = basis.column[word]
        while left:
            scan.members[at] = basis.pivots[64 * word + trailing_zeros(left)]
            at, left = at + 1, without_lowest(left)
    scan.members[at] = column
    if len(scan.labels) > 0:
        for member in scan.members[scan.used : at + 1]:
            label ^= scan.labels[member]
    if label != 0 or len(scan.labels) == 0:
        scan.sizes[scan.count] = size
        scan.count, scan.used = scan.count + 1, at + 1
        scan.heaviest = min(scan.heaviest, max(size + scan.slack, scan.floor))
