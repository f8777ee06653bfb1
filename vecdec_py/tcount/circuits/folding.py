"""Phase folding: two rotations about one axis merge, if every rotation between them commutes with that axis."""

from typing import NamedTuple

import numpy as np

from vecdec_py.kernels.arrays import words_for
from vecdec_py.tcount.circuits.gates import Eighths, Gate, phase, without_pairs
from vecdec_py.tcount.circuits.rotations import Frame, all_even, dual
from vecdec_py.tcount.masks import packed_masks

_FINEST = 2**80
"""The denominator of a sum of angles, which would otherwise grow with each of them."""


class _Unmerged(NamedTuple):
    place: int
    """Among the gates."""
    row: int
    eighths: Eighths


def folded(gates: list[Gate], n: int) -> list[Gate]:
    """The same unitary up to a global phase. Only phase gates change, and pairs that cancel go.

    Other rotations merge too, but never into a T gate, nor with one: the T-count must neither rise nor hide.
    """
    frame, result, latest = Frame(n), list(gates), dict[tuple[int, bool], _Unmerged]()
    axes, count = np.zeros((sum(not gate.is_clifford for gate in gates), words_for(2 * n)), np.int64), 0
    for place, gate in enumerate(gates):
        if not gate.is_clifford:
            axis, sign = frame.rows[gate.qubits[0]]
            if earlier := latest.pop((axis, gate.is_t), None):
                total = gate.eighths + sign * earlier.eighths
                merged = phase(gate.qubits[0], total if isinstance(total, int) else total.limit_denominator(_FINEST))
                if not merged.is_t and all_even(axes[earlier.row : count], packed_masks([dual(axis, n)], 2 * n)[0]):
                    axes[earlier.row], result[earlier.place], result[place] = 0, phase(0, 0), merged
            if not result[place].is_clifford:
                latest[axis, gate.is_t] = _Unmerged(place, count, sign * result[place].eighths)
                axes[count], count = packed_masks([axis], 2 * n)[0], count + 1
                continue
        frame.apply(result[place])
    return without_pairs(result)
