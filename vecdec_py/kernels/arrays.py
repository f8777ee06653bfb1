"""Names for the arrays that kernels take, and the sparse bit matrix made of two of them."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Bools = NDArray[np.bool_]
Bytes = NDArray[np.uint8]
Int8s = NDArray[np.int8]
Int16s = NDArray[np.int16]
Int32s = NDArray[np.int32]
Int64s = NDArray[np.int64]
Float32s = NDArray[np.float32]
Floats = NDArray[np.float64]

Words = NDArray[np.int64]
"""Packed bits, least significant first. They are signed because Numba makes a float of `uint64 - 1`."""

CACHE_LINE = 64
MIXER = 0x9E3779B97F4A7C15 - 2**64
"""An odd multiplier, which carries every bit of a word into its highest ones."""


def aligned_zeros(size: int, dtype: type[np.generic]) -> NDArray[Any]:
    """Zeros that start on a cache line, so that no whole-vector load straddles two."""
    size_in_bytes = size * np.dtype(dtype).itemsize
    memory = np.zeros(size_in_bytes + CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % CACHE_LINE
    return memory[start : start + size_in_bytes].view(dtype)


def words_for(bits: int) -> int:
    """The length of a packed row; never 0, so that every row has an address."""
    return max(1, (bits + 63) // 64)


def words_from_bytes(packed: Bytes) -> Words:
    """Rows in Stim's b8 packing, padded with zeros to whole words."""
    padded = np.zeros((len(packed), 8 * words_for(8 * packed.shape[1])), np.uint8)
    padded[:, : packed.shape[1]] = packed
    return padded.view(np.int64)


def pack_words(bits: NDArray[Any]) -> Words:
    """Rows of zeros and ones, as words."""
    return words_from_bytes(np.packbits(bits, axis=1, bitorder="little"))


def unpack_words(words: Words, width: int) -> Bytes:
    """Rows of words, as `width` zeros and ones."""
    return np.unpackbits(words.view(np.uint8), axis=1, count=width, bitorder="little")


def starts_of(sizes: NDArray[Any]) -> Int64s:
    """Where each of several runs begins when they are laid end to end, and where the last ends."""
    starts = np.zeros(len(sizes) + 1, np.int64)
    sizes.cumsum(out=starts[1:])
    return starts


def ranges(firsts: NDArray[Any], sizes: NDArray[Any]) -> Int64s:
    """Runs of consecutive numbers, laid end to end."""
    numbers = (firsts - starts_of(sizes)[:-1]).repeat(sizes)
    numbers += np.arange(len(numbers))
    return numbers


def stable_order(*keys: NDArray[Any]) -> Int64s:
    """`np.lexsort`, for integers that fit 32 bits. NumPy sorts words many times faster than it orders them."""
    order = places = np.arange(len(keys[0]))
    for key in keys:
        packed = key[order].astype(np.int64, copy=False) << 32
        packed |= places
        packed.sort()
        packed &= 2**32 - 1
        order = order[packed]
    return order


def ranks_of(values: NDArray[Any]) -> Int64s:
    """For each value, how many distinct ones are smaller."""
    return np.unique(values, return_inverse=True)[1]


def first_equal(*keys: Words) -> Int64s:
    """For each item, the first one that equals it in all the keys."""
    count, hashes = len(keys[0]), keys[0] * MIXER
    for key in keys[1:]:
        hashes = (hashes ^ hashes >> 29 ^ key) * MIXER
    firsts, left = np.empty(count, np.int64), np.arange(count)
    while len(left):
        # The first item in each slot of a hash table settles those equal to it. The rest try another table.
        bits = len(left).bit_length() + 1
        slots, table = hashes >> (64 - bits), np.full(2**bits, count)
        np.minimum.at(table, slots, left)
        firsts[left] = found = table[slots]
        differs = np.logical_or.reduce([key[found] != key[left] for key in keys]).nonzero()[0]
        left, hashes = left[differs], hashes[differs] * MIXER
    return firsts


class Sparse(NamedTuple):
    """A bit matrix: row i has its ones at `indices[starts[i]:starts[i + 1]]`."""

    starts: Int64s
    indices: Int32s

    @staticmethod
    def empty(num_rows: int) -> "Sparse":
        return Sparse(np.zeros(num_rows + 1, np.int64), np.zeros(0, np.int32))

    @staticmethod
    def from_rows(rows: Iterable[Sequence[int]]) -> "Sparse":
        listed = list(rows)
        sizes = np.array([len(row) for row in listed], np.int64)
        return Sparse(starts_of(sizes), np.array([index for row in listed for index in row], np.int32))

    @staticmethod
    def from_pairs(rows: NDArray[Any], columns: NDArray[Any], num_rows: int) -> "Sparse":
        """The matrix with these entries, each row ascending. An entry named twice cancels."""
        entries = rows.astype(np.int64, copy=False) << 32 | columns
        entries.sort()
        if (entries[1:] == entries[:-1]).any():
            entries, counts = np.unique(entries, return_counts=True)
            entries = entries[counts % 2 == 1]
        return Sparse(starts_of(np.bincount(entries >> 32, minlength=num_rows)), entries.astype(np.int32))

    @staticmethod
    def concatenate(parts: Sequence["Sparse"]) -> "Sparse":
        sizes = np.concatenate([part.sizes for part in parts])
        return Sparse(starts_of(sizes), np.concatenate([part.indices for part in parts]))

    @property
    def num_rows(self) -> int:
        return len(self.starts) - 1

    @property
    def sizes(self) -> Int64s:
        return self.starts[1:] - self.starts[:-1]

    @property
    def owners(self) -> Int64s:
        """The row of each entry of `indices`."""
        return np.arange(self.num_rows).repeat(self.sizes)

    def row(self, number: int) -> Int32s:
        return self.indices[self.starts[number] : self.starts[number + 1]]

    def take(self, rows: NDArray[Any]) -> "Sparse":
        """The rows with these numbers."""
        firsts = self.starts[rows]
        sizes = self.starts[1:][rows] - firsts
        return Sparse(starts_of(sizes), self.indices[ranges(firsts, sizes)])

    def reduced(self) -> "Sparse":
        """With each row ascending. An entry named twice cancels."""
        rises = np.ones(len(self.indices) + 1, bool)
        rises[1:-1] = self.indices[1:] > self.indices[:-1]
        rises[self.starts] = True
        return self if rises.all() else Sparse.from_pairs(self.owners, self.indices, self.num_rows)

    def sorted_by(self, values: NDArray[Any]) -> "Sparse":
        """With each row in the order of its columns' values, and then of the columns."""
        order, places = stable_order(ranks_of(values)), np.empty(len(values), np.int32)
        places[order] = np.arange(len(values))
        entries = self.owners << 32 | places.take(self.indices)
        entries.sort()
        return Sparse(self.starts, order.astype(np.int32)[entries & (2**32 - 1)])

    def where(self, is_kept: Bools) -> "Sparse":
        """Only the marked entries."""
        return Sparse(starts_of(is_kept)[self.starts], self.indices[is_kept])

    def is_among(self, other: "Sparse") -> Bools:
        """For each entry, whether the same row of `other` has it."""
        known, wanted = np.sort(np.append(other.owners << 32 | other.indices, 2**62)), self.owners << 32 | self.indices
        return np.equal(known[np.searchsorted(known, wanted)], wanted)

    def beside(self, other: "Sparse") -> "Sparse":
        """Each row, followed by the same row of `other`."""
        ends = self.starts[other.owners + 1]
        return Sparse(self.starts + other.starts, np.insert(self.indices, ends, other.indices))

    def padded(self, sizes: Int64s, filler: int) -> "Sparse":
        """Each row, filled up to its new size."""
        starts = starts_of(sizes)
        indices = np.full(starts[-1], filler, np.int32)
        indices[ranges(starts[:-1], self.sizes)] = self.indices
        return Sparse(starts, indices)

    def transposed(self, num_columns: int) -> "Sparse":
        entries = self.indices.astype(np.int64)
        starts = starts_of(np.bincount(entries, minlength=num_columns))
        entries <<= 32
        entries |= self.owners
        entries.sort()
        return Sparse(starts, entries.astype(np.int32))

    def xor_of(self, values: Words) -> Words:
        """For each row, the XOR of `values[j]` over its ones j. This is the matrix product over GF(2)."""
        running = np.zeros((len(self.indices) + 1, *values.shape[1:]), np.int64)
        np.bitwise_xor.accumulate(values.take(self.indices, axis=0), axis=0, out=running[1:])
        at_starts = running.take(self.starts, axis=0)
        return at_starts[1:] ^ at_starts[:-1]

    def packed(self, num_columns: int) -> Words:
        words = np.zeros((self.num_rows, words_for(num_columns)), np.int64)
        np.bitwise_xor.at(words, (self.owners, self.indices >> 6), np.int64(1) << (self.indices & 63))
        return words

    def dense(self, num_columns: int) -> Bytes:
        bits = np.zeros((self.num_rows, num_columns), np.uint8)
        bits[self.owners, self.indices] = 1
        return bits
