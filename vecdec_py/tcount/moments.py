"""The parities of degree 1, 2 and 3 of a set of masks: its syndrome in RM(n-4, n)*.

Two sets with the same moments give the same unitary, up to a Clifford.
"""

from collections.abc import Sequence

import numpy as np

from vecdec_py.kernels.arrays import Bytes, Words, unpack_words
from vecdec_py.kernels.bits import trailing_zeros, without_lowest
from vecdec_py.kernels.compiler.jit import kernel
from vecdec_py.tcount.masks import (
    Masks,
    Span,
    as_masks,
    bit_matrix,
    mapped,
    odd_masks,
    odd_ones,
    packed_masks,
    unpacked_masks,
)


def moments(masks: Masks, n: int) -> Masks:
    """Entry (a, b) is the XOR of the masks that hold qubits a and b. Its bit c is the moment (a, b, c)."""
    return packed_moments(np.ascontiguousarray(masks).view(np.int64).reshape(-1, 1), n)[:, :, 0].view(np.uint64)


def packed_moments(rows: Words, n: int) -> Words:
    """`moments`, with a row of words for each mask and for each entry."""
    table = np.zeros((n, n, rows.shape[1]), np.int64)
    _add_moments(rows, table)
    return table | table.transpose(1, 0, 2)


@kernel
def _add_moments(rows: Words, upper_triangle: Words) -> None:
    qubits = np.empty(len(upper_triangle), np.int64)
    for row in range(len(rows)):
        weight = 0
        for word in range(rows.shape[1]):
            rest = rows[row, word]
            while rest:
                qubits[weight] = 64 * word + trailing_zeros(rest)
                rest, weight = without_lowest(rest), weight + 1
        for first in range(weight):
            for second in range(first, weight):
                for word in range(rows.shape[1]):
                    upper_triangle[qubits[first], qubits[second], word] ^= rows[row, word]


def cubic_form(masks: Sequence[int], n: int) -> tuple[list[list[int]], list[int]]:
    """For masks of any width: the moments of a sum of CCZs, and the masks on one or two qubits that are left."""
    diagonal = packed_moments(packed_masks(masks, n), n)[range(n), range(n)]
    pairs = np.argwhere(np.triu(unpack_words(diagonal, n))).tolist()
    rest = odd_ones(mask for a, b in pairs for mask in (1 << a, 1 << b, 1 << a | 1 << b))
    return [unpacked_masks(row) for row in packed_moments(packed_masks([*masks, *rest], n), n)], rest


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


def ccz_parities(factors: Sequence[int]) -> list[int]:
    """The T gates of a CCZ on each three parities, of any width."""
    triples = zip(factors[::3], factors[1::3], factors[2::3], strict=True)
    return odd_ones(mask for a, b, c in triples for mask in (a, b, c, a ^ b, a ^ c, b ^ c, a ^ b ^ c))


def ccz_masks(factors: Masks) -> Masks:
    return as_masks(ccz_parities(factors.tolist()))


def low_degree_part(masks: Masks, n: int) -> Masks:
    """The masks on one and two qubits that have the same moments of degree 1 and 2."""
    return as_masks(cubic_form(masks.tolist(), n)[1])


def normal_form(masks: Masks, n: int) -> Masks:
    """The one set of masks on at most three qubits that has the same moments."""
    cubic = ccz_masks(as_masks(1 << qubit for triple in cubic_terms(masks, n) for qubit in triple))
    return odd_masks(np.concatenate([cubic, low_degree_part(masks, n)]))
