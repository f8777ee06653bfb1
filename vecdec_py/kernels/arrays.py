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
    np.cumsum(sizes, out=starts[1:])
    return starts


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
        entries, counts = np.unique(rows.astype(np.int64) << 32 | columns, return_counts=True)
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
        return np.repeat(np.arange(self.num_rows), self.sizes)

    def row(self, number: int) -> Int32s:
        return self.indices[self.starts[number] : self.starts[number + 1]]

    def take(self, rows: NDArray[Any]) -> "Sparse":
        """The rows with these numbers."""
        sizes = self.sizes[rows]
        starts = starts_of(sizes)
        return Sparse(starts, self.indices[np.repeat(self.starts[rows] - starts[:-1], sizes) + np.arange(starts[-1])])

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
        indices[np.repeat(starts[:-1] - self.starts[:-1], self.sizes) + np.arange(len(self.indices))] = self.indices
        return Sparse(starts, indices)

    def transposed(self, num_columns: int) -> "Sparse":
        starts = starts_of(np.bincount(self.indices, minlength=num_columns))
        return Sparse(starts, self.owners[np.argsort(self.indices, kind="stable")].astype(np.int32))

    def xor_of(self, values: Words) -> Words:
        """For each row, the XOR of `values[j]` over its ones j. This is the matrix product over GF(2)."""
        running = np.zeros((len(self.indices) + 1, *values.shape[1:]), np.int64)
        np.bitwise_xor.accumulate(values[self.indices], axis=0, out=running[1:])
        return running[self.starts[1:]] ^ running[self.starts[:-1]]

    def packed(self, num_columns: int) -> Words:
        words = np.zeros((self.num_rows, words_for(num_columns)), np.int64)
        np.bitwise_xor.at(words, (self.owners, self.indices >> 6), np.int64(1) << (self.indices & 63))
        return words

    def dense(self, num_columns: int) -> Bytes:
        bits = np.zeros((self.num_rows, num_columns), np.uint8)
        bits[self.owners, self.indices] = 1
        return bits
