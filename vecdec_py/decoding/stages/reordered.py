"""Let the rest of a pipeline see the detectors in another order."""

import numpy as np

from vecdec_py.decoding.batch import Answers, Batch
from vecdec_py.decoding.deferred import Deferred
from vecdec_py.decoding.solver import Answer, Solver, Stage
from vecdec_py.kernels.arrays import Int32s, Words
from vecdec_py.kernels.bits import trailing_zeros, without_lowest
from vecdec_py.kernels.compiler.jit import kernel


class ReorderedStage(Stage):
    def __init__(self, order: Int32s, rest: Deferred[Solver]) -> None:
        """The rest's detector i is `order[i]`."""
        super().__init__(rest)
        self._places = np.argsort(order).astype(np.int32)

    def solve(self, batch: Batch) -> Answers:
        return self.rest.solve(batch._replace(syndromes=self._moved(batch.syndromes)))

    def solve_one(self, syndrome: Words, needs_error: bool) -> Answer | None:
        return self.rest.solve_one(self._moved(syndrome), needs_error)

    def _moved(self, syndromes: Words) -> Words:
        return moved_bits(syndromes, self._places, syndromes.shape[1])


def moved_bits(syndromes: Words, places: Int32s, num_words: int) -> Words:
    """Rows of so many words, with each detector at its new place."""
    moved = np.zeros((len(syndromes), num_words), np.int64)
    _move_bits(syndromes, places, moved)
    return moved


@kernel
def _move_bits(syndromes: Words, places: Int32s, moved: Words) -> None:
    for shot in range(len(syndromes)):
        for word in range(syndromes.shape[1]):
            bits = syndromes[shot, word]
            while bits:
                place, bits = places[64 * word + trailing_zeros(bits)], without_lowest(bits)
                moved[shot, place >> 6] |= 1 << (place & 63)
