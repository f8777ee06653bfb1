"""Sets of parity masks, and linear maps on them. Bit q of a mask is qubit q."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from vecdec_py.kernels.arrays import Bytes, pack_words, unpack_words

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
        for mask in masks:
            self.add(mask)

    def __len__(self) -> int:
        return len(self._rows)

    def remainder(self, mask: int) -> int:
        """0 for a member."""
        for pivot, row in self._rows.items():
            if mask >> pivot & 1:
                mask ^= row
        return mask

    def add(self, mask: int) -> None:
        if mask := self.remainder(mask):
            new_pivot = mask.bit_length() - 1
            self._rows = {pivot: row ^ mask if row >> new_pivot & 1 else row for pivot, row in self._rows.items()}
            self._rows[new_pivot] = mask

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
