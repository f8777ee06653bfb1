"""Hide the detectors that no mechanism flips, so that they cost nothing."""

from dataclasses import replace

import numpy as np

from vecdec_py.decoding.batch import IMPOSSIBLE, Answers, Batch
from vecdec_py.decoding.deferred import Deferred
from vecdec_py.decoding.solver import Solver, Stage
from vecdec_py.kernels.arrays import Bools, Float32s, Int64s, pack_words
from vecdec_py.model.tables import ErrorModel


def compacted(model: ErrorModel, detectors: Int64s) -> ErrorModel:
    """The model of these detectors alone. Mechanisms keep their numbers."""
    table = model.table.on_detectors(detectors)
    return replace(model, table=table, detectors=table.detectors.take(model.lines))


class CompactStage(Stage):
    def __init__(self, detectors: Int64s, rest: Deferred[Solver]) -> None:
        super().__init__(rest)
        self._detectors = detectors

    def solve(self, batch: Batch) -> Answers:
        compact, is_impossible = self._compact(batch)
        answers = self.rest.solve(compact)
        answers.statuses[is_impossible], answers.observable_gaps[is_impossible] = IMPOSSIBLE, 0
        return answers._replace(gaps=np.where(is_impossible, 0.0, answers.gaps))

    def posteriors(self, batch: Batch) -> tuple[Float32s, Bools, Int64s]:
        compact, is_impossible = self._compact(batch)
        ratios, converged, iterations = self.rest.posteriors(compact)
        return ratios, converged & ~is_impossible, iterations

    def _compact(self, batch: Batch) -> tuple[Batch, Bools]:
        """Also whether each shot fires a hidden detector."""
        packed = batch.syndromes.view(np.uint8)
        bits = packed[:, self._detectors >> 3] >> (self._detectors & 7).astype(np.uint8) & 1
        fires_others = np.bitwise_count(batch.syndromes).sum(axis=1) > bits.sum(axis=1)
        return batch._replace(syndromes=pack_words(bits)), fires_others
