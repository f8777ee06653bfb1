"""Ordered-statistics decoding around a baseline codeword.

Whichever matrix is smaller, generator or parity check, is brought to systematic form. Either way each position of the
information set gets a move: the other positions of the residual that flip with it.
"""

import math

import numpy as np

from vecdec_py.kernels.arrays import Int64s, Words, pack_words, unpack_words, words_for
from vecdec_py.kernels.bits import get_bit, popcount
from vecdec_py.kernels.compiler.jit import kernel, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.tcount.masks import Masks
from vecdec_py.tcount.policy import shallowest
from vecdec_py.tcount.stop import Stop
from vecdec_py.tcount.ties import Ties, labels_of, no_ties, note
from vecdec_py.tcount.words import Word, degrees, dense, hamming_weights, monomials_up_to, packed_rows

_LABEL_BITS = 21
"""A pattern's label holds each of its flips, plus one, in this many bits."""


class _Matrix(Record):
    width: int
    rows: Words
    columns: Int64s
    """In the order in which they may become pivots."""
    pivots: Int64s


class _Table(Record):
    """Bit j of move k is the bit of the matrix at `by_move[k] + by_bit[j]`."""

    matrix: Words
    by_move: Int64s
    by_bit: Int64s
    moves: Words


class _Flips(Record):
    size: int
    moves: Words
    """A column for each position of the information set."""
    start: Words
    weights: Int64s
    pairs: int
    triples: int
    """How many are still to be tried."""


def matrix_bits(word: Word) -> int:
    return min(word.dimension, word.num_checks) << word.n


def osd_work(word: Word, pairs: int, triples: int) -> int:
    """Roughly nanoseconds."""
    size = word.dimension
    patterns = size + min(pairs, math.comb(size, 2)) + min(triples, math.comb(size, 3))
    return matrix_bits(word) * (2 + min(size, word.num_checks) // 256) + patterns * words_for(word.num_checks) // 2


def ranked_positions(word: Word, baseline: Masks) -> Int64s:
    """Masks from the most trusted to the least, given the baseline's residual."""
    # For r > 0, the number of generator rows that cover a mask rises with its degree.
    coverage = degrees(word.n)[1:] * (word.r > 0)
    return np.lexsort((-coverage, dense(baseline, word.n)[1:])) + 1


def osd(word: Word, baseline: Masks, *, singles: bool, pairs: int, triples: int, stop: Stop) -> Masks:
    """The best residual with no flip on the information set, with one, or with the first few pairs and triples.

    The baseline is given by its residual, and is not itself a candidate.
    """
    ranked = ranked_positions(word, baseline)
    information, others, moves = _systematic_form(word, ranked, stop)
    if stop.raised:
        return word.masks
    bits = dense(word.masks, word.n)
    start = pack_words(bits[None, others])[0] ^ np.bitwise_xor.reduce(moves, axis=1, where=bits[information] == 1)
    flips = _Flips(
        size=len(information),
        moves=moves,
        start=start,
        weights=np.zeros(len(information), np.int64),
        pairs=pairs,
        triples=triples,
    )
    ties = no_ties()
    ties.weight, ties.count = hamming_weights(start), 1
    if singles:
        _enumerate(flips, ties, stop)

    def residual(label: int) -> Masks:
        chosen = [flip - 1 for place in (2, 1, 0) if (flip := (label >> place * _LABEL_BITS) % 2**_LABEL_BITS)]
        rest = unpack_words((start ^ np.bitwise_xor.reduce(moves[:, chosen], axis=1))[None], len(others))[0]
        return np.sort(np.concatenate([information[chosen], others[rest == 1]])).view(np.uint64)

    return shallowest(map(residual, labels_of(ties)), word.n)


def _systematic_form(word: Word, ranked: Int64s, stop: Stop) -> tuple[Int64s, Int64s, Words]:
    """The information set in rank order, the other positions, and the moves."""
    by_checks = word.num_checks < word.dimension
    # The first independent columns of a generator matrix leave out just the last ones of a parity-check matrix.
    monomials = monomials_up_to(word.n - word.r - 1, word.n)[1:] if by_checks else monomials_up_to(word.r, word.n)
    rows, pivots = packed_rows(monomials, word.n), np.zeros(len(monomials), np.int64)
    columns = ranked[::-1].copy() if by_checks else ranked
    _eliminate(_Matrix(width=rows.shape[1], rows=rows, columns=columns, pivots=pivots), stop)
    if stop.raised:
        return pivots, pivots, rows
    rest, row_starts = ranked[~np.isin(ranked, pivots)], np.arange(len(rows)) * 64 * rows.shape[1]
    information, others = (rest, pivots) if by_checks else (pivots, rest)
    by_move, by_bit = (rest, row_starts) if by_checks else (row_starts, rest)
    moves = np.zeros((words_for(len(others)), len(information)), np.int64)
    _gather(_Table(matrix=rows, by_move=by_move, by_bit=by_bit, moves=moves), stop)
    return information, others, moves


@kernel
def _eliminate(matrix: _Matrix, stop: Stop) -> None:
    """Gauss-Jordan elimination of independent rows.

    `kernels.elimination` is for sparse columns. On this dense matrix it takes 13 times as long at n = 14.
    """
    rank, width, height = 0, matrix.width, len(matrix.pivots)
    for column in matrix.columns:
        if rank == height or stop.raised:
            return
        found = rank
        while found < height and not get_bit(matrix.rows[found * width :], column):
            found += 1
        if found < height:
            pivot, row = matrix.rows[rank * width :], matrix.rows[found * width :]
            for index in range(width):
                pivot[index], row[index] = row[index], pivot[index]
            for other in range(height):
                row = matrix.rows[other * width :]
                if other != rank and get_bit(row, column):
                    for index in range(width):
                        row[index] ^= pivot[index]
            matrix.pivots[rank] = column
            rank += 1


@kernel
def _gather(table: _Table, stop: Stop) -> None:
    size = len(table.by_move)
    for bit in range(len(table.by_bit)):
        words, offset = table.moves[(bit >> 6) * size :], table.by_bit[bit]
        for move in range(size):
            words[move] |= get_bit(table.matrix, table.by_move[move] + offset) << (bit & 63)
        if stop.raised:
            return


@subroutine
def _try_last_flips(flips: _Flips, first: int, second: int, most: int, ties: Ties) -> int:
    """Add each later flip to two, of which -1 stands for none. Returns how many patterns that made."""
    size, low = flips.size, second + 1
    count, weights = min(most, size - low), flips.weights
    for last in range(count):
        weights[last] = 1 + (first >= 0) + (second >= 0)
    for index in range(len(flips.start)):
        row = flips.moves[index * size :]
        partial, later = flips.start[index] ^ (row[first] if first >= 0 else 0), row[low:]
        partial ^= row[second] if second >= 0 else 0
        for last in range(count):
            weights[last] += popcount(partial ^ later[last])
    lightest = ties.weight + 1
    for last in range(count):
        lightest = min(lightest, weights[last])
    if lightest <= ties.weight:
        for last in range(count):
            note(ties, weights[last], ((first + 1) << _LABEL_BITS | low) << _LABEL_BITS | low + last + 1)
    return count


@kernel
def _enumerate(flips: _Flips, ties: Ties, stop: Stop) -> None:
    _try_last_flips(flips, -1, -1, flips.size, ties)
    for first in range(-1, flips.size):
        for second in range(first + 1, flips.size):
            if stop.raised or (flips.pairs if first < 0 else flips.triples) == 0:
                break
            if first < 0:
                flips.pairs -= _try_last_flips(flips, first, second, flips.pairs, ties)
            else:
                flips.triples -= _try_last_flips(flips, first, second, flips.triples, ties)
