"""The masks that a walk is at, with the working memory of its moves."""

import numpy as np

from vecdec_py.kernels.arrays import Int32s, Words, aligned_zeros, words_for
from vecdec_py.kernels.bits import (
    without_lowest,
)
from vecdec_py.kernels.compiler.jit import inlined, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.random import random_below
from vecdec_py.tcount.stop import Stop

WIDTH = 8
"""Words per vector."""
NONE = -1
MOST_DEPENDENCIES = 24
"""That one trial of a shift draws from."""


class Points(Record):
    n: int
    count: int = 1
    stride: int
    """Room for points, and the step between rows of every table that has a column per point."""
    masks: Words
    """Point 0 is mask 0, so the T-count is `count - 1`."""
    key: int
    draws: int = 0
    work: int = 0
    """Roughly nanoseconds."""
    stop: Stop

    monomial_words: int
    subset_words: int = 1
    matrix: Words
    """A column per point: its monomials, then the subset of points whose sum it is."""
    pivot_column: Int32s
    """By monomial."""
    dependent: Int32s
    """The columns whose monomials the elimination cancelled. Each leaves a subset that may move by any shift."""
    num_dependent: int = 0
    noise: Words
    """Two random words by monomial. A set of monomials hashes to the XOR of theirs."""
    remainders: Words
    """Two words by monomial: the hash of what is left of it, modulo the columns."""
    wedges: Words
    """Two rows by qubit: the remainder of the wedge of that qubit with each point."""

    slot_shifts: Words
    slot_pairs: Int32s
    """With `slot_shifts`, a hash table from a shift to the head of its chain."""
    next_pair: Int32s
    """Chains the pairs of points that have one sum. Pair (i, j), for i < j, is j * stride + i."""
    multiplicity: Words
    """The length of its chain, for the pair at the head."""

    scratch: Words
    subsets: Words
    """The subset under trial, then a basis of the others that the shift allows."""
    shift: int = 0
    chosen: Words
    """With `shift`, the best move so far."""


def room_for(capacity: int, n: int, key: int, stop: Stop) -> Points:
    stride = (capacity // WIDTH + 2) * WIDTH
    monomials = n * (n + 1) // 2 + 1
    slots = 1 << (stride * stride).bit_length()
    return Points(
        n=n,
        stride=stride,
        masks=aligned_zeros(stride, np.int64),
        key=key,
        stop=stop,
        monomial_words=words_for(monomials),
        matrix=aligned_zeros((words_for(monomials) + words_for(stride)) * stride, np.int64),
        pivot_column=np.zeros(monomials, np.int32),
        dependent=np.zeros(stride, np.int32),
        noise=np.frombuffer(np.random.default_rng(key).bytes(16 * monomials), np.int64),
        remainders=np.zeros(2 * monomials, np.int64),
        wedges=aligned_zeros(2 * n * stride, np.int64),
        slot_shifts=np.zeros(slots, np.int64),
        slot_pairs=np.zeros(slots, np.int32),
        next_pair=np.zeros(stride * stride, np.int32),
        multiplicity=aligned_zeros(stride * stride, np.int64),
        scratch=aligned_zeros(WIDTH * (n + 1) + words_for(monomials) + words_for(stride), np.int64),
        subsets=np.zeros((1 + n + MOST_DEPENDENCIES) * words_for(stride), np.int64),
        chosen=np.zeros(words_for(stride), np.int64),
    )


@inlined
def draw_below(points: Points, bound: int) -> int:
    points.draws += 1
    return random_below(points.key, points.draws, bound)


@inlined
def monomial_of(a: int, b: int) -> int:
    """The number of the product of two qubits, or of one if they are equal. The constant comes last."""
    return (max(a, b) * (max(a, b) + 1) >> 1) + min(a, b)


@inlined
def lowest_bit(word: int) -> int:
    return word ^ without_lowest(word)


@subroutine
def toggle(points: Points, mask: int) -> None:
    """Add a mask, or remove it if it is there."""
    for point in range(points.count):
        if points.masks[point] == mask:
            if point:
                points.count -= 1
                points.masks[point] = points.masks[points.count]
            return
    points.masks[points.count] = mask
    points.count += 1
