"""TOHPE: the cheapest of TODD's moves, on masks of any width.

A subset of the masks whose monomials of degree 1 and 2 cancel may move by any shift. If it has an odd size, mask 0
moves with it. One elimination lists such subsets, and is updated as masks leave and enter.
"""

from collections.abc import Sequence

import numpy as np

from vecdec_py.kernels.arrays import Int32s, Words, words_for
from vecdec_py.kernels.bits import flip_bit, get_bit, shift_right, trailing_zeros, without_lowest
from vecdec_py.kernels.compiler.jit import inlined, kernel, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.random import random_below, random_word
from vecdec_py.tcount.masks import odd_ones, packed_masks, unpacked_masks
from vecdec_py.tcount.stop import Stop
from vecdec_py.tcount.todd.points import monomial_of

_DEPENDENT, _FREE = -1, -2
_SUBSETS_TRIED = 6
"""For each move."""
_MOST_SAMPLED = 24
"""The members of a subset whose sums with all other masks are counted."""
_MOST_MATRIX_BITS = 2**31


class _Table(Record):
    """Point 0 is mask 0. A point whose mask has left is 0 as well, and there is a free row for each such point."""

    key: int
    draws: int = 0
    work: int = 0
    """Roughly nanoseconds."""
    width: int
    masks: Words
    hashes: Words
    """By point: a linear hash of its mask, so that the hash of a sum is the XOR of two."""

    monomial_words: int
    row_words: int
    rows: Words
    """Each is a sum of points' monomials, then the subset of those points. They are fully reduced."""
    pivots: Int32s
    """By row."""
    pivot_rows: Int32s
    """By monomial, or `_FREE`."""

    slot_hashes: Words
    slot_gains: Int32s
    qubits: Int32s
    chosen: Int32s
    """The subset of the best move so far, as 0 or 1 by point."""
    trial: Int32s
    inside: int = 0
    outside: int = 0
    """The two points whose sum is that move's shift."""
    moved: Words


def tohpe(masks: Sequence[int], n: int, work: int, key: int, stop: Stop) -> tuple[list[int], int]:
    """No more masks, with the same moments; and the work spent. It ends when no subset is left, or no work."""
    monomials, count = n * (n + 1) // 2, len(masks) + 2
    row_words = words_for(monomials) + words_for(count)
    if 64 * row_words * count > _MOST_MATRIX_BITS:
        first, second = (tohpe(half, n, work // 2, key, stop) for half in (masks[: count // 2], masks[count // 2 :]))
        return odd_ones(first[0] + second[0]), first[1] + second[1]
    slots = 2 << (_MOST_SAMPLED * count).bit_length()
    table = _Table(
        key=key,
        width=words_for(n),
        masks=np.zeros((count, words_for(n)), np.int64),
        hashes=np.zeros(count, np.int64),
        monomial_words=words_for(monomials),
        row_words=row_words,
        rows=np.zeros(count * row_words, np.int64),
        pivots=np.full(count, _FREE, np.int32),
        pivot_rows=np.full(monomials, _FREE, np.int32),
        slot_hashes=np.zeros(slots, np.int64),
        slot_gains=np.zeros(slots, np.int32),
        qubits=np.zeros(n, np.int32),
        chosen=np.zeros(count, np.int32),
        trial=np.zeros(count, np.int32),
        moved=packed_masks([*masks, 0, 0], n),
    )
    is_whole = _descend(table, len(masks), work, stop)
    return odd_ones(unpacked_masks(table.masks) if is_whole else masks), table.work


def load_tohpe() -> None:
    tohpe([1], 1, 0, 0, Stop())


@inlined
def _add_row(table: _Table, target: int, source: int) -> None:
    size = table.row_words
    into, added = table.rows[target * size : (target + 1) * size], table.rows[source * size : (source + 1) * size]
    for word in range(size):
        into[word] ^= added[word]
    table.work += 5 + size // 3


@inlined
def _holds(table: _Table, row: int, point: int) -> int:
    return get_bit(table.rows, 64 * (row * table.row_words + table.monomial_words) + point)


@subroutine
def _remove(table: _Table, point: int) -> None:
    """Clear the point from all rows but one, and free that row. A dependent row serves best: no pivot is lost."""
    freed = _FREE
    for row in range(len(table.pivots)):
        if _holds(table, row, point) and (freed == _FREE or table.pivots[row] == _DEPENDENT):
            freed = row
    for row in range(len(table.pivots)):
        if row != freed and _holds(table, row, point):
            _add_row(table, row, freed)
    if table.pivots[freed] >= 0:
        table.pivot_rows[table.pivots[freed]] = _FREE
    table.pivots[freed], table.hashes[point] = _FREE, 0
    for word in range(table.row_words):
        table.rows[freed * table.row_words + word] = 0
    for word in range(table.width):
        table.masks[point * table.width + word] = 0
    table.work += 6 * len(table.pivots)


@subroutine
def _insert(table: _Table, point: int, weight: int) -> None:
    """Give a row to a point whose qubits are listed."""
    new = 0
    while table.pivots[new] != _FREE:
        new += 1
    start = 64 * new * table.row_words
    flip_bit(table.rows, start + 64 * table.monomial_words + point)
    for first in range(weight):
        for second in range(first + 1):
            monomial = monomial_of(table.qubits[first], table.qubits[second])
            flip_bit(table.rows, start + monomial)
            if table.pivot_rows[monomial] != _FREE:
                _add_row(table, new, table.pivot_rows[monomial])
    top = 0
    while top < table.monomial_words and table.rows[new * table.row_words + top] == 0:
        top += 1
    table.pivots[new] = _DEPENDENT
    if top < table.monomial_words:
        pivot = 64 * top + trailing_zeros(table.rows[new * table.row_words + top])
        table.pivots[new], table.pivot_rows[pivot] = pivot, new
        for row in range(len(table.pivots)):
            if row != new and get_bit(table.rows, 64 * row * table.row_words + pivot):
                _add_row(table, row, new)
    table.work += 4 * len(table.pivots) + weight * weight


@subroutine
def _toggle(table: _Table, mask: Words) -> None:
    """Add a mask, or remove it if it is there."""
    weight = hashed = vacant = 0
    for word in range(table.width):
        rest = mask[word]
        while rest:
            qubit = table.qubits[weight] = 64 * word + trailing_zeros(rest)
            rest, weight, hashed = without_lowest(rest), weight + 1, hashed ^ random_word(~table.key, qubit)
    if hashed == 0:
        return
    for point in range(1, len(table.hashes)):
        if table.hashes[point] == hashed:
            _remove(table, point)
            return
        if vacant == 0 and table.hashes[point] == 0:
            vacant = point
    table.hashes[vacant] = hashed
    for word in range(table.width):
        table.masks[vacant * table.width + word] = mask[word]
    _insert(table, vacant, weight)


@subroutine
def _try_subset(table: _Table, row: int, best: int) -> int:
    """Count the sums of a member and another point. If one saves more gates than the best move, it becomes that."""
    count, size, previous = len(table.hashes), 0, best
    for point in range(1, count):
        table.trial[point] = _holds(table, row, point)
        size += table.trial[point]
    is_odd = table.trial[0] = size & 1
    spare_bits = 64 - trailing_zeros(len(table.slot_gains))
    for slot in range(len(table.slot_gains)):
        table.slot_gains[slot] = 0
    table.draws += 1
    sampled, first = 0, random_below(table.key, table.draws, count)
    for offset in range(count):
        inside = (first + offset) % count
        if table.trial[inside] and sampled < _MOST_SAMPLED:
            sampled += 1
            for outside in range(count):
                if table.trial[outside] or (outside and table.hashes[outside] == 0):
                    continue
                hashed = table.hashes[inside] ^ table.hashes[outside]
                slot = shift_right(hashed, spare_bits)
                while table.slot_gains[slot] and table.slot_hashes[slot] != hashed:
                    slot = (slot + 1) & (len(table.slot_gains) - 1)
                table.slot_hashes[slot] = hashed
                table.slot_gains[slot] += 2 if outside else 1
                if table.slot_gains[slot] - is_odd > best:
                    best, table.inside, table.outside = table.slot_gains[slot] - is_odd, inside, outside
    if best > previous:
        for point in range(count):
            table.chosen[point] = table.trial[point]
    table.work += (20 + 6 * sampled) * count
    return best


@subroutine
def _move(table: _Table) -> None:
    width, size = table.width, 0
    for point in range(len(table.hashes)):
        if table.chosen[point]:
            for word in range(width):
                shift = table.masks[table.inside * width + word] ^ table.masks[table.outside * width + word]
                table.moved[size * width + word] = table.masks[point * width + word] ^ shift
            size += 1
    for point in range(1, len(table.hashes)):
        if table.chosen[point]:
            _remove(table, point)
    for index in range(size):
        _toggle(table, table.moved[index * width :])


@kernel
def _descend(table: _Table, size: int, work: int, stop: Stop) -> bool:
    """Returns whether it got as far as entering all the masks."""
    count = len(table.pivots)
    for index in range(size):
        if stop.raised:
            return False
        _toggle(table, table.moved[index * table.width :])
    while table.work < work and not stop.raised:
        table.draws += 1
        first, best, tried = random_below(table.key, table.draws, count), 0, 0
        for offset in range(count):
            row = (first + offset) % count
            if table.pivots[row] == _DEPENDENT and (tried < _SUBSETS_TRIED or best == 0):
                best, tried = _try_subset(table, row, best), tried + 1
        if best == 0:
            break
        _move(table)
    return True
