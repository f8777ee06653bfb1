"""Hide from a solver the detectors that no mechanism flips, so that they cost it nothing."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from vecdec_py.decoding.batch import IMPOSSIBLE, Answers, Batch, Solver
from vecdec_py.kernels.arrays import Bools, Float32s, Int64s, pack_words
from vecdec_py.model.tables import ErrorModel


class CompactSolver:
    """Any solver, on a model of these detectors alone. Mechanisms keep their numbers."""

    def __init__(self, model: ErrorModel, detectors: Int64s, build: Callable[[ErrorModel], Solver]) -> None:
        table = model.table.on_detectors(detectors)
        self._solver: Any = build(replace(model, table=table, detectors=table.detectors.take(model.lines)))
        self._detectors = detectors
        self.origin_names: tuple[str, ...] = self._solver.origin_names
        self.plan = getattr(self._solver, "plan", "")
        if hasattr(self._solver, "posteriors"):
            self.posteriors = self._posteriors

    def solve(self, batch: Batch) -> Answers:
        compact, is_impossible = self._compact(batch)
        solutions: Answers = self._solver.solve(compact)
        solutions.statuses[is_impossible] = IMPOSSIBLE
        solutions.gaps[is_impossible] = solutions.observable_gaps[is_impossible] = 0
        return solutions

    def _posteriors(self, batch: Batch) -> tuple[Float32s, Bools, Int64s]:
        compact, is_impossible = self._compact(batch)
        ratios, converged, iterations = self._solver.posteriors(compact)
        return ratios, converged & ~is_impossible, iterations

    def _compact(self, batch: Batch) -> tuple[Batch, Bools]:
        """Also whether each shot fires a hidden detector."""
        packed = batch.syndromes.view(np.uint8)
        bits = packed[:, self._detectors >> 3] >> (self._detectors & 7).astype(np.uint8) & 1
        fires_others = np.bitwise_count(batch.syndromes).sum(axis=1) > bits.sum(axis=1)
        return batch._replace(syndromes=pack_words(bits)), fires_others
