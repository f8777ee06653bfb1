"""Let a screen decide the class of the shots that it settles."""

import threading
from collections.abc import Callable

import numpy as np

from vecdec_py.decoding.batch import SOLVED, Answers, Batch, Solver
from vecdec_py.decoding.stages.forced import ForcedSolver
from vecdec_py.decoding.stages.matching.screen import UNSETTLED, Screen
from vecdec_py.kernels.arrays import Bytes, Sparse, starts_of
from vecdec_py.model.tables import ErrorModel


class ScreenedSolver:
    """A settled shot reaches the solver only if its error is needed, and has the screen's class even then.

    The screen knows only the model's weights, so no shot may have its own.
    """

    def __init__(
        self, model: ErrorModel, screen: Screen, solver: Solver, build: Callable[[ErrorModel], Solver]
    ) -> None:
        self.origin_names = solver.origin_names
        self._model, self._screen, self._solver, self._build = model, screen, solver, build
        self._flips = model.observable_words[:, 0].copy()
        self._stand_in = int(self._flips.argmax())
        self._forced: ForcedSolver | None = None
        self._building = threading.Lock()

    def solve(self, batch: Batch) -> Answers:
        assert batch.changes is None
        verdicts = self._screen.verdicts(batch.syndromes)
        return self._with_errors(batch, verdicts) if batch.needs_errors else self._with_stand_ins(batch, verdicts)

    def _with_stand_ins(self, batch: Batch, flips: Bytes) -> Answers:
        count, statuses = batch.num_shots, np.full(batch.num_shots, SOLVED, np.uint8)
        if len(shots := np.flatnonzero(flips == UNSETTLED)):
            found = self._solver.solve(batch.take(shots))
            flips[shots], statuses[shots] = found.errors.xor_of(self._flips), found.statuses
        starts, unknown = starts_of(flips), np.full(count, np.nan)
        errors = Sparse(starts, np.full(starts[-1], self._stand_in, np.int32))
        return Answers(errors, unknown, unknown, statuses, np.zeros(count, np.int16), np.zeros((count, 0)))

    def _with_errors(self, batch: Batch, verdicts: Bytes) -> Answers:
        found = self._solver.solve(batch)
        shots = np.flatnonzero(found.errors.xor_of(self._flips) ^ verdicts == 1)
        if len(shots) == 0:
            return found
        with self._building:
            self._forced = forced = self._forced or ForcedSolver(self._model, self._build)
        overruling = forced.solve(batch.take(shots), verdicts[shots, None].astype(np.int64))
        return found.replace(shots, overruling._replace(gaps=np.zeros(len(shots))))
