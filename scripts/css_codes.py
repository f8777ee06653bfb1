"""Check matrices of several families of codes, as dense arrays with a column per qubit."""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from vecdec_py.distance.duals import observables_from
from vecdec_py.formats.bit_matrix import BitMatrix
from vecdec_py.kernels.arrays import Int64s, Sparse

HAMMING = np.arange(1, 8) >> np.arange(3)[:, None] & 1
HEXAGON = (2, 0), (1, 1), (1, -1), (-1, 1), (-1, -1), (-2, 0)
"""A face's corners from its centre: the right half, and then the left."""


class Css(NamedTuple):
    x_checks: Int64s
    z_checks: Int64s

    @property
    def z_logicals(self) -> Int64s:
        z_checks, x_checks = (BitMatrix(Sparse.from_pairs(*np.nonzero(h), len(h)), h.shape[1]) for h in self[::-1])
        return observables_from(z_checks, x_checks).rows.dense(x_checks.width).astype(np.int64)


def _eye(size: int) -> Int64s:
    return np.eye(size, dtype=np.int64)


def ring_checks(length: int) -> Int64s:
    """A repetition code's. Without the last, the ring is a line."""
    return _eye(length) + np.roll(_eye(length), 1, axis=1)


def cyclic_checks(length: int, generator: int) -> Int64s:
    """Column j is x^j modulo the generator polynomial, whose coefficients are the bits of a number."""
    degree, remainders = generator.bit_length() - 1, [1]
    while len(remainders) < length:
        remainders.append(min(2 * remainders[-1], 2 * remainders[-1] ^ generator))
    return np.array(remainders) >> np.arange(degree)[:, None] & 1


def random_checks(count: int, length: int, per_bit: int, seed: int) -> Int64s:
    """A classical code whose checks are about equally heavy, and seldom share two bits."""
    rng, checks = np.random.default_rng(seed), np.zeros((count, length), np.int64)
    for bit, _ in itertools.product(range(length), range(per_bit)):
        overlaps = checks @ checks[checks[:, bit] > 0].sum(axis=0)
        checks[np.lexsort((rng.random(count), checks.sum(axis=1), overlaps, checks[:, bit]))[0], bit] = 1
    return checks


def hypergraph_product(checks: Int64s) -> Css:
    """Of a ring, the toric code; of a line, the planar one."""
    bits, rows = _eye(checks.shape[1]), _eye(len(checks))
    return Css(
        np.hstack([np.kron(checks, bits), np.kron(rows, checks.T)]),
        np.hstack([np.kron(bits, checks), np.kron(checks.T, rows)]),
    )


def lifted_product(rows: int, columns: int, lift: int) -> Css:
    """Of a matrix of cyclic shifts with itself. With a prime lift, no two of its checks share two bits."""
    powers = np.outer(np.arange(rows), np.arange(columns) * np.arange(1, columns + 1) // 2)
    base = np.array([[np.roll(_eye(lift), power, axis=1) for power in row] for row in powers])
    adjoint = base.transpose(1, 0, 3, 2)

    def lifted(pattern: str, blocks: Int64s, size: int) -> Int64s:
        return np.einsum(f"abij,cd->{pattern}", blocks, _eye(size)).reshape(len(blocks) * size * lift, -1)

    return Css(
        np.hstack([lifted("acibdj", base, columns), lifted("caidbj", adjoint, rows)]),
        np.hstack([lifted("caidbj", base, columns), lifted("acibdj", adjoint, rows)]),
    )


def toric_3d(size: int) -> Css:
    """Qubits lie on edges. The Z checks are the faces, so that their syndromes are loops."""
    x, y, z = (
        functools.reduce(np.kron, [ring_checks(size) if axis == along else _eye(size) for axis in range(3)])
        for along in range(3)
    )
    return Css(np.hstack([x.T, y.T, z.T]), np.block([[y, x, 0 * x], [z, 0 * x, x], [0 * x, z, y]]))


def concatenated(code: Css, levels: int) -> Css:
    """Each logical qubit of the inner blocks goes into an outer block of its own."""
    if levels == 1:
        return code
    inner, blocks = concatenated(code, levels - 1), _eye(code.x_checks.shape[1])
    logicals = Css(*inner[::-1]).z_logicals, inner.z_logicals
    sides = zip(inner, code, logicals, strict=True)
    return Css(*(np.vstack([np.kron(blocks, own), np.kron(outer, lines)]) for own, outer, lines in sides))


def colour_faces(distance: int) -> Int64s:
    """The triangular colour code: for each face, its qubits in the order of `HEXAGON`, or -1 beyond an edge."""
    side = 3 * (distance - 1) // 2
    sites = [(2 * column + row, row) for row in range(side + 1) for column in range(side + 1 - row)]
    qubits = {site: number for number, site in enumerate(site for site in sites if site[0] % 3 != 1)}
    return np.array([[qubits.get((x + dx, y + dy), -1) for dx, dy in HEXAGON] for x, y in sites if x % 3 == 1])


def triangular_colour(distance: int) -> Css:
    faces = colour_faces(distance)
    checks = (faces[:, :, None] == np.arange(faces.max() + 1)).sum(axis=1)
    return Css(checks, checks)
