"""A *region* is a set of T rotations that can be brought together. They commute, so they are one word."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from vecdec_py.kernels.arrays import Bytes, Int64s, pack_words
from vecdec_py.kernels.compiler.jit import kernel, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.tcount.circuits.checks import check_order, check_region
from vecdec_py.tcount.circuits.rotations import Axes, Rotations, Term, anticommute, passed_by, product
from vecdec_py.tcount.masks import Span, bit_rows, odd_ones, qubits_of, unpacked_masks
from vecdec_py.tcount.phases import phase_sums

_FREE, _BEFORE, _INSIDE, _AFTER = range(4)


class Region(NamedTuple):
    rotations: Rotations
    before: list[Term]
    members: list[Term]
    after: list[Term]
    span: Span
    """Of the members' axes. The word is written in its basis."""

    def masks(self) -> list[int]:
        return odd_ones(self.span.coordinates(axis) for axis, _ in self.members)

    def rewritten(self, residual: Iterable[int]) -> Rotations:
        """The same unitary, with a T rotation on each mask of a residual in place of the members."""
        n, basis = self.rotations.n, self.span.basis
        unmatched, kept, surplus = set(residual), [], []
        for axis, eighths in self.members:
            if (mask := self.span.coordinates(axis)) in unmatched:
                unmatched.remove(mask)
                kept.append((axis, eighths))
            else:
                surplus.append((mask, int(eighths * product(basis, mask, n)[1])))
        surplus += [(mask, -1) for mask in sorted(unmatched)]
        cliffords = _clifford_terms(surplus, len(basis))
        check_region([*surplus, *((mask, -eighths) for mask, eighths in cliffords)], len(basis))
        later = self.after + self.rotations.frame
        for mask, eighths in cliffords:
            axis, sign = product(basis, mask, n)
            later = passed_by((axis, sign * eighths), later, n)
        new = [product(basis, mask, n) for mask in sorted(unmatched)]
        return Rotations(n, self.before + kept + new + later[: len(self.after)], later[len(self.after) :])


def _clifford_terms(terms: list[tuple[int, int]], n: int) -> list[tuple[int, int]]:
    """For terms whose moments vanish: a few S gates on parities, and one Z, that give the same phases."""
    sums = phase_sums(bit_rows([mask for mask, _ in terms], n), np.array([eighths for _, eighths in terms]))
    rows, singles, found = unpacked_masks(pack_words(sums >> 1 & 1)), sums.diagonal().tolist(), []
    for qubit in range(n):
        while rows[qubit]:
            # An S gate on a parity adds its mask to the rows of its qubits.
            found.append((mask := rows[qubit] | 1 << qubit, 2))
            for other in qubits_of(mask):
                rows[other] ^= mask
                singles[other] -= 2
    return [*found, (sum(1 << qubit for qubit, eighths in enumerate(singles) if eighths % 8), 4)]


class _Sides(Record):
    candidates: Int64s
    sides: Bytes
    """By rotation: where it must go, given the members so far."""
    stack: Int64s


def region_from(rotations: Rotations, axes: Axes, candidates: Int64s, widest: int) -> Region:
    """Take each candidate that can join those taken, if the region then spans at most `widest` dimensions."""
    terms, span = rotations.terms, Span()
    sides = np.zeros(len(terms), np.uint8)
    _grow(axes, _Sides(candidates=candidates, sides=sides, stack=np.zeros(len(terms), np.int64)))
    for index in candidates[sides[candidates] == _INSIDE].tolist():
        if len(span) < widest:
            span.add(terms[index][0])
        elif span.remainder(terms[index][0]):
            sides[index] = _BEFORE
    # With the members backwards, this also shows that they commute.
    groups = np.flatnonzero(sides < _INSIDE), np.flatnonzero(sides == _INSIDE)[::-1], np.flatnonzero(sides == _AFTER)
    check_order(axes, np.concatenate(groups))
    parts: Sequence[list[Term]] = [before := list[Term](), before, [], []]
    for term, side in zip(terms, sides.tolist(), strict=True):
        parts[side].append(term)
    return Region(rotations, before, parts[_INSIDE], parts[_AFTER], span)


@subroutine
def _push_aside(axes: Axes, found: _Sides, member: int, side: int) -> None:
    """Mark the rotations that a chain of anticommuting ones holds on one side of a member."""
    found.stack[0], size = member, 1
    while size:
        size -= 1
        source = found.stack[size]
        start, end = (0, source) if side == _BEFORE else (source + 1, axes.count)
        for other in range(start, end):
            if found.sides[other] == _FREE and anticommute(axes, source, other):
                found.sides[other], found.stack[size] = side, other
                size += 1


@kernel
def _grow(axes: Axes, found: _Sides) -> None:
    for candidate in found.candidates:
        if found.sides[candidate] == _FREE:
            found.sides[candidate] = _INSIDE
            _push_aside(axes, found, candidate, _BEFORE)
            _push_aside(axes, found, candidate, _AFTER)
