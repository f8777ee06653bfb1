"""Shared orders in place of beliefs, for a matrix so dense that beliefs say nothing."""

from vecdec_py.decoding.batch import Answers, Batch
from vecdec_py.decoding.deferred import Deferred
from vecdec_py.decoding.engines.information_sets.effort import Effort
from vecdec_py.decoding.engines.information_sets.shared import SharedOrderSolver
from vecdec_py.decoding.solver import Solver, Stage, solve_apart
from vecdec_py.model.tables import ErrorModel


class DenseStage(Stage):
    """It passes on only the shots with weights of their own, which can share no order."""

    def __init__(self, model: ErrorModel, effort: Effort, seed: int, by_sums: bool, rest: Deferred[Solver]) -> None:
        super().__init__(rest)
        # Two errors of a dense matrix differ in one component, so merging them gains nothing.
        self._shared = SharedOrderSolver(model, effort, seed, by_sums, follows_priors=True, merges=False)

    def solve(self, batch: Batch) -> Answers:
        return solve_apart(batch, self._shared.solve, self.rest.solve)
