"""Phase polynomials: f(x) is the sum of each coefficient times its mask's parity of x, in eighths of a turn."""

from typing import NamedTuple

import numpy as np

from vecdec_py.kernels.arrays import Bytes, Int64s
from vecdec_py.tcount.masks import Masks, as_masks, bit_matrix
from vecdec_py.tcount.words import Word, dense, subset_sums


class Phases(NamedTuple):
    n: int
    masks: Masks
    """Distinct, nonzero and ascending."""
    coefficients: Bytes
    """From 1 to 7."""

    @staticmethod
    def from_terms(n: int, masks: Masks, coefficients: np.ndarray) -> "Phases":
        """Terms of one mask add up."""
        distinct, inverse = np.unique(masks, return_inverse=True)
        sums = (np.bincount(inverse, coefficients % 8, len(distinct)) % 8).astype(np.uint8)
        return Phases(n, distinct[sums != 0], sums[sums != 0])

    @staticmethod
    def from_vector(vector: Bytes) -> "Phases":
        """Entry j, of 2^n - 1, is the coefficient of mask j + 1."""
        places = np.flatnonzero(vector)
        return Phases(len(vector).bit_length(), (places + 1).view(np.uint64), vector[places])

    def vector(self) -> Bytes:
        values = np.zeros(2**self.n, np.uint8)
        values[self.masks] = self.coefficients
        return values[1:]

    def word(self, r: int | None = None) -> Word:
        return Word(self.n, self.n - 4 if r is None else r, self.masks[self.coefficients % 2 == 1])


def lifted(phases: Phases, monomials: Int64s) -> Phases:
    """Add 1 to every coefficient whose mask contains a monomial. Up to degree n - 4, that leaves f as it is."""
    return Phases.from_vector((phases.vector() + subset_sums(dense(monomials.view(np.uint64), phases.n))[1:]) % 8)


def phase_sums(bits: Bytes, coefficients: np.ndarray) -> Int64s:
    """For terms with a row of bits each: entry (a, b) sums the coefficients of those that hold both qubits."""
    rows = bits.astype(np.float64)
    return ((rows.T * (coefficients % 8)) @ rows).astype(np.int64)


def clifford_part(bits: Bytes, coefficients: np.ndarray) -> tuple[Int64s, Int64s]:
    """For terms whose moments vanish: the even phase on each qubit, and the pairs that get a CZ."""
    # A parity is the sum of its bits, less twice the products of two, plus four times the products of three.
    sums = phase_sums(bits, coefficients)
    return sums.diagonal() % 8, np.argwhere(np.triu(sums, 1) % 4)


def corrected(phases: Phases, residual: Masks) -> Phases:
    """The same f, as a T gate on each mask of a residual and even coefficients on one and two qubits."""
    masks = np.concatenate([phases.masks, residual])
    surplus = np.concatenate([phases.coefficients, np.full(len(residual), -1)])
    singles, pairs = clifford_part(bit_matrix(masks, phases.n), surplus)
    terms = [(1 << qubit, phase) for qubit, phase in enumerate(singles.tolist())]
    for a, b in pairs.tolist():
        terms += [(1 << a, 2), (1 << b, 2), (1 << a | 1 << b, 6)]
    masks = np.concatenate([residual, as_masks(mask for mask, _ in terms)])
    return Phases.from_terms(phases.n, masks, np.array([1] * len(residual) + [phase for _, phase in terms]))
