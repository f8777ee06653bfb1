"""SNAP: improve a residual by adding a few generator rows, from a pool of those that overlap it most."""

import itertools

import numpy as np

from vecdec_py.kernels.arrays import Bytes, Int64s, Words
from vecdec_py.kernels.bits import popcount
from vecdec_py.kernels.compiler.jit import kernel, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.tcount.masks import Masks
from vecdec_py.tcount.stop import Stop
from vecdec_py.tcount.words import (
    Word,
    dense,
    hamming_weights,
    monomials_up_to,
    packed,
    packed_rows,
    subset_sums,
    unpacked,
)

_LIGHT_TRIALS = 200
_NANOSECONDS_PER_NODE = 10
"""Nominal, besides one for each packed word."""


class _Tree(Record):
    rows: Words
    gains: Int64s
    hopes: Int64s
    """The sum of the positive gains from each row on."""
    visits: Bytes
    residual: Words
    best: Words
    best_weight: int


def light_snap(word: Word, residual: Masks, *, pool: int, most_rows: int) -> Masks:
    """The best of the first single rows, pairs and triples, if it lowers the weight."""
    rows, start = _pool(word, residual, pool), packed(residual, word.n)
    sets = (chosen for size in range(most_rows) for chosen in itertools.combinations(rows, size + 1))
    trials = (start ^ np.bitwise_xor.reduce(chosen) for chosen in itertools.islice(sets, _LIGHT_TRIALS))
    return unpacked(min(itertools.chain([start], trials), key=hamming_weights), word.n)


def strong_snap(word: Word, residual: Masks, *, pool: int, nodes: int, milliseconds: float, stop: Stop) -> Masks:
    """Branch and bound on the subsets of the pool. The time limit is nominal: it is turned into a count of nodes."""
    rows, start = _pool(word, residual, pool), packed(residual, word.n)
    gains = len(residual) - hamming_weights(rows ^ start)
    order = np.argsort(-gains, kind="stable")
    rows, gains, best = rows[order], gains[order], start
    for first, row in enumerate(rows):
        trials = np.vstack([start, rows[first + 1 :] ^ start]) ^ row
        best = min(best, trials[np.argmin(hamming_weights(trials))], key=hamming_weights)
        if stop.raised:
            break
    tree = _Tree(
        rows=rows,
        gains=gains,
        hopes=np.cumsum(np.maximum(gains, 0)[::-1])[::-1].copy(),
        visits=np.zeros(len(rows) + 1, np.uint8),
        residual=start.copy(),
        best=best.copy(),
        best_weight=hamming_weights(best),
    )
    _search(tree, len(residual), min(nodes, int(milliseconds * 1e6) // (_NANOSECONDS_PER_NODE + len(start))), stop)
    return unpacked(tree.best, word.n)


def _pool(word: Word, residual: Masks, size: int) -> Words:
    monomials = monomials_up_to(word.r, word.n)[::-1]
    overlaps = subset_sums(dense(residual, word.n)[::-1].astype(np.int32))[::-1][monomials]
    order = np.argsort(-overlaps, kind="stable")[:size]
    return packed_rows(monomials[order[overlaps[order] > 0]], word.n)


@subroutine
def _toggle(tree: _Tree, row: int) -> int:
    weight, size = 0, len(tree.residual)
    for index in range(size):
        tree.residual[index] ^= tree.rows[row * size + index]
        weight += popcount(tree.residual[index])
    if weight < tree.best_weight:
        tree.best_weight = weight
        for index in range(size):
            tree.best[index] = tree.residual[index]
    return weight


@kernel
def _search(tree: _Tree, weight: int, nodes: int, stop: Stop) -> None:
    """Depth first. A row is visited before each of its two branches, and once more on the way back."""
    row = 0
    while row >= 0 and nodes > 0 and tree.best_weight and not stop.raised:
        visit = tree.visits[row]
        nodes -= visit == 0
        if visit == 0 and (row == len(tree.gains) or weight - tree.hopes[row] >= tree.best_weight):
            row -= 1
            continue
        if visit == 1 or (visit == 0) == (tree.gains[row] > 0):
            weight = _toggle(tree, row)
        tree.visits[row] = (visit + 1) % 3
        row += 1 if visit < 2 else -1
