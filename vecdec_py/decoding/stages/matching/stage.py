"""Let a screen decide the class of the shots that it settles."""

from collections.abc import Callable
from math import nan

import numpy as np

from vecdec_py.decoding.batch import SOLVED, Answers, Batch
from vecdec_py.decoding.solver import Answer, Solver, Stage, solve_apart
from vecdec_py.decoding.stages.forced import ForcedSolver
from vecdec_py.decoding.stages.matching.screen import UNSETTLED, Screen
from vecdec_py.kernels.arrays import Words
from vecdec_py.model.tables import ErrorModel


class MatchingStage(Stage):
    """A settled shot goes on only if more than its flips is needed, and has the screen's class even then."""

    def __init__(self, model: ErrorModel, screen: Screen, build: Callable[[ErrorModel], Solver], rest: Solver) -> None:
        super().__init__(rest)
        self.screen, self._forced = screen, ForcedSolver(model, build)

    def solve(self, batch: Batch) -> Answers:
        return solve_apart(batch, self._with_errors if batch.needs else self._flips_alone, self.rest.solve)

    def solve_one(self, syndrome: Words, needs_weight: bool) -> Answer | None:
        if (verdict := self.screen.verdict(syndrome)) != UNSETTLED and not needs_weight:
            return verdict, nan, nan
        found = self.rest.solve_one(syndrome, needs_weight)
        return found if verdict == UNSETTLED or (found and found[0] == verdict) else super().solve_one(syndrome, True)

    def _flips_alone(self, batch: Batch) -> Answers:
        verdicts = self.screen.verdicts(batch.syndromes)
        flips, statuses = verdicts.astype(np.int64)[:, None], np.full(batch.num_shots, SOLVED, np.uint8)
        if len(shots := np.flatnonzero(verdicts == UNSETTLED)):
            flips[shots], statuses[shots], *_ = self.rest.solve(batch.take(shots))
        return Answers.of_flips(flips, statuses)

    def _with_errors(self, batch: Batch) -> Answers:
        verdicts, found = self.screen.verdicts(batch.syndromes), self.rest.solve(batch)
        if len(shots := np.flatnonzero(found.flips[:, 0] ^ verdicts == 1)) == 0:
            return found
        return found.replace(shots, self._forced.solve(batch.take(shots), found.flips[shots] ^ 1))
