"""Sets of parity masks, and linear maps on them. Bit q of a mask is qubit q."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from vecdec_py.kernels.arrays import Bytes, Words, pack_words, unpack_words, words_for

Masks = NDArray[np.uint64]


def as_masks(masks: Iterable[int]) -> Masks:
    return np.fromiter(masks, np.uint64)


def odd_masks(masks: Masks) -> Masks:
    """The nonzero masks that occur an odd number of times, ascending."""
    distinct, counts = np.unique(masks, return_counts=True)
    return distinct[(counts % 2 == 1) & (distinct != 0)]


def qubits_of(mask: int) -> list[int]:
    qubits = []
    while mask:
        qubits.append((mask & -mask).bit_length() - 1)
        mask &= mask - 1
    return qubits


def bit_matrix(masks: Masks, n: int) -> Bytes:
    """A row for each mask and a column for each qubit."""
    return unpack_words(masks.view(np.int64).reshape(-1, 1), n)


def from_bit_matrix(bits: Bytes) -> Masks:
    return pack_words(bits)[:, 0].view(np.uint64)


def packed_masks(masks: Sequence[int], n: int) -> Words:
    """A row of words for each mask of any width."""
    size = 8 * words_for(n)
    joined = bytearray().join([mask.to_bytes(size, "little") for mask in masks])
    return np.frombuffer(joined, np.int64).reshape(len(masks), size // 8)


def unpacked_masks(rows: Words) -> list[int]:
    data, size = rows.tobytes(), 8 * rows.shape[-1]
    return [int.from_bytes(data[start : start + size], "little") for start in range(0, len(data), size)]


def bit_rows(masks: Sequence[int], n: int) -> Bytes:
    """`bit_matrix`, for masks of any width."""
    return unpack_words(packed_masks(masks, n), n)


def transposed(masks: Sequence[int], n: int) -> list[int]:
    """For each of n qubits, the set of masks that hold it."""
    return unpacked_masks(pack_words(np.ascontiguousarray(bit_rows(masks, n).T)))


def odd_ones(masks: Iterable[int]) -> list[int]:
    """`odd_masks`, for masks of any width."""
    return sorted(mask for mask, count in Counter(masks).items() if mask and count % 2)


def mapped(masks: Masks, images: Sequence[int]) -> Masks:
    """Apply the linear map that sends qubit q to `images[q]`."""
    result = np.zeros_like(masks)
    for qubit, image in enumerate(images):
        result ^= (masks >> np.uint64(qubit) & np.uint64(1)) * np.uint64(image)
    return result


class Span:
    """A space of masks of any width, with coordinates.

    The basis is in reduced echelon form, so a member's coordinates are its bits at the pivots.
    """

    def __init__(self, masks: Iterable[int] = ()) -> None:
        self._rows: dict[int, int] = {}
        self._pivot_bits = 0
        for mask in masks:
            self.add(mask)

    def __len__(self) -> int:
        return len(self._rows)

    def remainder(self, mask: int) -> int:
        """0 for a member."""
        while hits := mask & self._pivot_bits:
            mask ^= self._rows[hits.bit_length() - 1]
        return mask

    def coordinates(self, member: int) -> int:
        """In `basis`."""
        bits = self._pivot_bits
        return sum(1 << (bits & (1 << pivot) - 1).bit_count() for pivot in qubits_of(member & bits))

    def add(self, mask: int) -> None:
        if mask := self.remainder(mask):
            new_pivot = mask.bit_length() - 1
            self._rows = {pivot: row ^ mask if row >> new_pivot & 1 else row for pivot, row in self._rows.items()}
            self._rows[new_pivot] = mask
            self._pivot_bits |= 1 << new_pivot

    @property
    def pivots(self) -> list[int]:
        return sorted(self._rows)

    @property
    def basis(self) -> list[int]:
        """In the order of the pivots."""
        return [self._rows[pivot] for pivot in self.pivots]


def combined(images: Sequence[int], mask: int) -> int:
    """`mapped`, for one mask of any width."""
    result = 0
    for qubit in qubits_of(mask):
        result ^= images[qubit]
    return result


def inverse(images: Sequence[int]) -> list[int]:
    n = len(images)
    return [row % 2**n for row in Span(image << n | 1 << qubit for qubit, image in enumerate(images)).basis]


def relations(masks: Sequence[int]) -> list[int]:
    """For each mask that is a sum of earlier ones, the set of their places and its own."""
    rows: dict[int, tuple[int, int]] = {}
    found = []
    for place, mask in enumerate(masks):
        places = 1 << place
        while row := rows.get(mask.bit_length()):
            mask, places = mask ^ row[0], places ^ row[1]
        if mask:
            rows[mask.bit_length()] = mask, places
        else:
            found.append(places)
    return found


def random_invertible(n: int, family: str, rng: np.random.Generator) -> list[int]:
    """The images of the qubits under a random member of a `gl_family`."""
    identity = np.eye(n, dtype=np.uint8)
    while True:
        bits = rng.integers(0, 2, (n, n), np.uint8)
        if family == "perm":
            bits = rng.permutation(identity)
        elif family == "triangular":
            bits = (np.tril(bits, -1) + identity) @ (np.triu(bits, 1) + identity) % 2
        images: list[int] = from_bit_matrix(np.ascontiguousarray(bits.T)).tolist()
        if len(Span(images)) == n:
            return images
