"""Let a solver see the detectors in another order."""

import numpy as np

from vecdec_py.decoding.batch import Answers, Batch, Solver
from vecdec_py.kernels.arrays import Int32s, Words
from vecdec_py.kernels.bits import trailing_zeros, without_lowest
from vecdec_py.kernels.compiler.jit import kernel


class ReorderedSolver:
    def __init__(self, solver: Solver, order: Int32s) -> None:
        """The solver's detector i is `order[i]`."""
        self.origin_names = solver.origin_names
        self._solver, self._places = solver, np.argsort(order).astype(np.int32)

    def solve(self, batch: Batch) -> Answers:
        moved = np.zeros_like(batch.syndromes)
        _move_bits(batch.syndromes, self._places, moved)
        return self._solver.solve(batch._replace(syndromes=moved))


@kernel
def _move_bits(syndromes: Words, places: Int32s, moved: Words) -> None:
    for shot in range(len(syndromes)):
        for word in range(syndromes.shape[1]):
            bits = syndromes[shot, word]
            while bits:
                place, bits = places[64 * word + trailing_zeros(bits)], without_lowest(bits)
                moved[shot, place >> 6] |= 1 << (place & 63)
