"""A circuit as rotations about Pauli products, followed by one Clifford operation.

An *axis* on n qubits is a Pauli product without a sign: bit q is a Z on qubit q, bit n + q an X, and both a Y.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from vecdec_py.kernels.arrays import Words, pack_words
from vecdec_py.kernels.bits import popcount
from vecdec_py.kernels.compiler.jit import inlined, kernel
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.tcount.circuits.gates import Eighths, Gate
from vecdec_py.tcount.masks import bit_rows, qubits_of

Term = tuple[int, Eighths]
"""An axis and a coefficient that changes sign with it: a rotation's angle, or the 1 or -1 of a signed Pauli product."""


def dual(axis: int, n: int) -> int:
    """An axis anticommutes with those that overlap its dual oddly."""
    return axis >> n | (axis & (1 << n) - 1) << n


def product_phase(a: int, b: int, n: int) -> int:
    """The power of i in the product of two axes, from 0 to 3."""
    both = a ^ b
    ys = (a & a >> n).bit_count() + (b & b >> n).bit_count() - (both & both >> n).bit_count()
    return (ys + 2 * (a & b >> n).bit_count()) % 4


def product(axes: Sequence[int], chosen: int, n: int) -> Term:
    """Of some commuting axes."""
    result = turns = 0
    for index in qubits_of(chosen):
        result, turns = result ^ axes[index], turns + product_phase(result, axes[index], n)
    return result, 1 - turns % 4


def passed_by(clifford: Term, terms: Iterable[Term], n: int) -> list[Term]:
    """What terms become when a rotation by an even angle moves from before them to after them."""
    axis, eighths = clifford[0], clifford[1] % 8
    crossing = dual(axis, n)

    def turned(other: int, coefficient: Eighths) -> Term:
        if eighths == 4:
            return other, -coefficient
        return other ^ axis, coefficient if 2 * product_phase(other, axis, n) == eighths else -coefficient

    return [turned(*term) if eighths and (term[0] & crossing).bit_count() & 1 else term for term in terms]


class Frame:
    """The Clifford gates so far. Row q is what a Z on qubit q would be before them, and row n + q what an X would."""

    def __init__(self, n: int) -> None:
        self.n = n
        self.rows: list[Term] = [(1 << bit, 1) for bit in range(2 * n)]

    def apply(self, gate: Gate) -> None:
        rows, n, first, last = self.rows, self.n, gate.qubits[0], gate.qubits[-1]
        if gate.name == "CX":
            self._multiply(last, first)
            self._multiply(n + first, n + last)
        elif gate.name == "CZ":
            self._multiply(n + first, last)
            self._multiply(n + last, first)
        elif gate.name == "H":
            rows[first], rows[n + first] = rows[n + first], rows[first]
        elif gate.name == "X":
            rows[first] = rows[first][0], -rows[first][1]
        else:
            [rows[n + first]] = passed_by(self.rotation_of(gate), [rows[n + first]], n)

    def rotation_of(self, gate: Gate) -> Term:
        axis, sign = self.rows[gate.qubits[0]]
        return axis, sign * gate.eighths

    def _multiply(self, target: int, source: int) -> None:
        (a, a_sign), (b, b_sign) = self.rows[target], self.rows[source]
        self.rows[target] = a ^ b, a_sign * b_sign * (1 - product_phase(a, b, self.n))


class Rotations(NamedTuple):
    n: int
    terms: list[Term]
    """In order of time. None is a Clifford rotation."""
    frame: list[Term]
    """The rows of the Clifford operation."""

    @staticmethod
    def of(gates: Iterable[Gate], n: int) -> "Rotations":
        frame, terms = Frame(n), []
        for gate in gates:
            if gate.is_clifford:
                frame.apply(gate)
            else:
                terms.append(frame.rotation_of(gate))
        return Rotations(n, terms, frame.rows)

    @property
    def t_count(self) -> int:
        return sum(eighths % 2 == 1 for _, eighths in self.terms)


class Axes(Record):
    """Axes as kernels read them, with `width` words to a row."""

    count: int
    width: int
    zs: Words
    xs: Words


def packed_axes(terms: Sequence[Term], n: int) -> Axes:
    bits = bit_rows([axis for axis, _ in terms], 2 * n)
    zs, xs = pack_words(bits[:, :n]), pack_words(bits[:, n:])
    return Axes(count=len(terms), width=zs.shape[1], zs=zs, xs=xs)


@inlined
def anticommute(axes: Axes, a: int, b: int) -> int:
    overlap, first, second = 0, a * axes.width, b * axes.width
    for word in range(axes.width):
        overlap ^= axes.zs[first + word] & axes.xs[second + word] ^ axes.xs[first + word] & axes.zs[second + word]
    return popcount(overlap) & 1


@kernel
def all_even(rows: Words, other: Words) -> bool:
    """Whether each row overlaps the other evenly."""
    for row in range(len(rows)):
        overlap = 0
        for word in range(len(other)):
            overlap ^= rows[row, word] & other[word]
        if popcount(overlap) & 1:
            return False
    return True
