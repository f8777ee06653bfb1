"""Let the rest of a pipeline see the detectors in another order."""

import numpy as np

from vecdec_py.decoding.batch import Answers, Batch
from vecdec_py.decoding.deferred import Deferred
from vecdec_py.decoding.solver import Answer, Solver, Stage
from vecdec_py.decoding.syndromes import moved_bits
from vecdec_py.kernels.arrays import Int32s, Words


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
