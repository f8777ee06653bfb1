"""The parities of degree 1, 2 and 3 of a set of masks: its syndrome in RM(n-4, n)*.

Two sets with the same moments give the same unitary, up to a Clifford.
"""

import numpy as np

from vecdec_py.kernels.arrays import Bytes, Words
from vecdec_py.kernels.bits import trailing_zeros, without_lowest
from vecdec_py.kernels.jit import kernel
from vecdec_py.reed_muller.masks import Masks, Span, as_masks, bit_matrix, mapped, odd_masks


def moments(masks: Masks, n: int) -> Masks:
    """Entry (a, b) is the XOR of the masks that hold qubits a and b. Its bit c is the moment (a, b, c)."""
    table = np.zeros((n, n), np.int64)
    _add_moments(np.ascontiguousarray(masks).view(np.int64), table)
    return (table | table.T).view(np.uint64)


@kernel
def _add_moments(masks: Words, upper_triangle: Words) -> None:
    for mask in masks:
        rest = mask
        while rest:
            qubit = trailing_zeros(rest)
            rest = without_lowest(rest)
            for other in range(qubit, len(upper_triangle)):
                upper_triangle[qubit, other] ^= mask & -(mask >> other & 1)


def moment_tensor(masks: Masks, n: int) -> Bytes:
    return bit_matrix(moments(masks, n).ravel(), n).reshape(n, n, n)


def essential_part(masks: Masks, n: int) -> tuple[Masks, list[int]]:
    """Masks on as few qubits as the moments allow, and the images that map those qubits back.

    Projecting any solution on this space keeps its moments and adds no mask, so the optimum lies within it.
    """
    span = Span(np.unique(moments(masks, n)).tolist())
    coordinates = {pivot: 1 << index for index, pivot in enumerate(span.pivots)}
    return odd_masks(mapped(masks, [coordinates.get(qubit, 0) for qubit in range(n)])), span.basis


def lower_bound(masks: Masks, n: int) -> int:
    """No set with these moments is smaller, provided that all n qubits are essential.

    The qubits' rows span n dimensions of as many as there are masks, and those orthogonal to all rows must fit in the
    rest. If every row is, the all-ones row is a further dimension.
    """
    rank = len(Span(moments(masks, n).diagonal().tolist()))
    return 2 * n - rank + (n > 0 and rank == 0)


def cubic_terms(masks: Masks, n: int) -> list[list[int]]:
    """The triples of distinct qubits whose moment is odd."""
    triples = np.argwhere(moment_tensor(masks, n))
    return triples[(triples[:, 0] < triples[:, 1]) & (triples[:, 1] < triples[:, 2])].tolist()


def ccz_masks(factors: Masks) -> Masks:
    """The T gates of a CCZ on each row of three parities."""
    a, b, c = factors.reshape(-1, 3).T
    return odd_masks(np.concatenate([a, b, c, a ^ b, a ^ c, b ^ c, a ^ b ^ c]))


def low_degree_part(masks: Masks, n: int) -> Masks:
    """The masks on one and two qubits that have the same moments of degree 1 and 2."""
    bits = bit_matrix(np.ascontiguousarray(moments(masks, n).diagonal()), n)
    pairs = np.argwhere(np.triu(bits)).tolist()
    return odd_masks(as_masks(mask for a, b in pairs for mask in (1 << a, 1 << b, 1 << a | 1 << b)))


def normal_form(masks: Masks, n: int) -> Masks:
    """The one set of masks on at most three qubits that has the same moments."""
    cubic = ccz_masks(as_masks(1 << qubit for triple in cubic_terms(masks, n) for qubit in triple))
    return odd_masks(np.concatenate([cubic, low_degree_part(masks, n)]))
