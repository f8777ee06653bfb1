"""Exact checks of the steps that rewrite a circuit. A failure is a bug, and no circuit is written."""

from collections.abc import Sequence

import numpy as np

from vecdec_py.kernels.arrays import Int64s
from vecdec_py.kernels.compiler.jit import kernel
from vecdec_py.tcount.circuits.gates import Gate
from vecdec_py.tcount.circuits.rotations import Axes, Rotations, anticommute, packed_axes
from vecdec_py.tcount.masks import bit_rows, packed_masks
from vecdec_py.tcount.moments import packed_moments
from vecdec_py.tcount.phases import phase_sums


def require(holds: bool, what: str) -> None:
    if not holds:
        raise AssertionError(f"{what} does not keep the circuit's unitary. This is a bug.")


def check_region(difference: Sequence[tuple[int, int]], n: int) -> None:
    """Old terms less new ones must give no phase: their moments of degree 1, 2 and 3 vanish mod 8, 4 and 2."""
    sums = phase_sums(bit_rows([mask for mask, _ in difference], n), np.array([eighths for _, eighths in difference]))
    cubic = packed_moments(packed_masks([mask for mask, eighths in difference if eighths % 2], n), n)
    require(not (np.any(sums.diagonal() % 8) or np.any(sums % 4) or np.any(cubic)), "a rewritten region")


def check_gates(gates: list[Gate], rotations: Rotations, order: list[int]) -> None:
    """The gates must be these rotations in this order, which swaps only commuting ones, then the same Clifford part."""
    found, terms = Rotations.of(gates, rotations.n), rotations.terms
    is_same = found.frame == rotations.frame and sorted(order) == list(range(len(terms)))
    is_same &= [(axis, eighths % 8) for axis, eighths in found.terms] == [(terms[i][0], terms[i][1] % 8) for i in order]
    require(is_same, "the synthesis")
    check_order(packed_axes(terms, rotations.n), np.array(order, np.int64))


def check_order(axes: Axes, order: Int64s) -> None:
    require(_swaps_commute(axes, order), "a new order of the rotations")


@kernel
def _swaps_commute(axes: Axes, order: Int64s) -> bool:
    for later in range(len(order)):
        for earlier in range(later):
            if order[earlier] > order[later] and anticommute(axes, order[earlier], order[later]):
                return False
    return True
