"""Oddness words, and the punctured Reed-Muller code RM(r, n)* that they are decoded in.

A word is kept as its odd masks. Its dense form has 2^n entries, indexed by mask, of which entry 0 is unused.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from vecdec_py.kernels.arrays import Bytes, Int64s, Words, pack_words, unpack_words, words_for
from vecdec_py.tcount.masks import Masks


@dataclass(frozen=True, eq=False)
class Word:
    n: int
    r: int
    masks: Masks
    """Distinct, nonzero and ascending."""

    @property
    def dimension(self) -> int:
        """Of the code."""
        return min(2**self.n - 1, sum(math.comb(self.n, degree) for degree in range(self.r + 1)))

    @property
    def num_checks(self) -> int:
        return 2**self.n - 1 - self.dimension

    @property
    def radius(self) -> int:
        """A residual of at most this weight is the only optimum."""
        return 2 ** max(0, self.n - self.r - 1) - 1


def dense(masks: Masks, n: int) -> Bytes:
    bits = np.zeros(2**n, np.uint8)
    bits[masks] = 1
    return bits


def sparse(bits: Bytes) -> Masks:
    return (np.flatnonzero(bits[1:]) + 1).view(np.uint64)


def packed(masks: Masks, n: int) -> Words:
    return pack_words(dense(masks, n)[None])[0]


def unpacked(words: Words, n: int) -> Masks:
    return sparse(unpack_words(words[None], 2**n)[0])


def hamming_weights(words: Words) -> Any:
    """Along the last axis. NumPy would count the bits of a signed word's absolute value."""
    return np.bitwise_count(words.view(np.uint64)).sum(axis=-1, dtype=np.int64)


def degrees(n: int) -> Int64s:
    """The number of qubits in each mask."""
    return np.bitwise_count(np.arange(2**n)).astype(np.int64)


def monomials_up_to(degree: int, n: int) -> Int64s:
    return np.flatnonzero(degrees(n) <= degree)


def packed_rows(monomials: Int64s, n: int) -> Words:
    """Each monomial's row: 1 at the nonzero masks that contain it."""
    within = np.arange(min(64, 2**n))
    patterns = pack_words(within & within[:, None] == within[:, None])[:, 0]
    rows, across = np.empty((len(monomials), words_for(2**n)), np.int64), np.arange(words_for(2**n))
    for row, monomial in zip(rows, monomials.tolist(), strict=True):
        row[:] = np.where(across & monomial >> 6 == monomial >> 6, patterns[monomial & 63], 0)
    rows[:, 0] &= ~1
    return rows


def subset_sums(values: np.ndarray) -> np.ndarray:
    """For each mask, the sum over the masks within it, wrapping around. Modulo 2 this is its own inverse."""
    sums = values.copy()
    for qubit in range(len(values).bit_length() - 1):
        halves = sums.reshape(-1, 2, 2**qubit)
        halves[:, 1] += halves[:, 0]
    return sums


def monomials_of(codeword: Masks, n: int) -> Int64s:
    """The monomials of degree below n whose rows add up to these masks, ascending."""
    bits = dense(codeword, n)
    bits[0] = len(codeword) % 2
    return np.flatnonzero(subset_sums(bits) & 1)


def is_codeword(masks: Masks, n: int, r: int) -> bool:
    return bool(np.all(np.bitwise_count(monomials_of(masks, n)).astype(np.int64) <= r))


def difference(left: Masks, right: Masks) -> Masks:
    return np.setxor1d(left, right, assume_unique=True)


def image_table(images: Sequence[int]) -> Int64s:
    """Every mask's image under a linear map."""
    table = np.zeros(1, np.int64)
    for image in images:
        table = np.concatenate([table, table ^ image])
    return table
