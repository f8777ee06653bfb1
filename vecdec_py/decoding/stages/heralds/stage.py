"""Let the rest of a pipeline see a model without heralds, and say its answers in the whole model's mechanisms."""

import numpy as np

from vecdec_py.decoding.batch import WHOLE_ERRORS, Answers, Batch
from vecdec_py.decoding.deferred import Deferred
from vecdec_py.decoding.solver import Solver, Stage
from vecdec_py.decoding.stages.heralds.conditioning import Conditioning
from vecdec_py.decoding.stages.weighing import weights_of_errors
from vecdec_py.kernels.arrays import Bools, Float32s, Int64s, Sparse
from vecdec_py.kernels.elimination import NONE
from vecdec_py.model.structure.heralds import Heralds
from vecdec_py.model.tables import ErrorModel


class HeraldStage(Stage):
    """An erasure's weights are the whole model's. Those of a conditional model are merged, given the shot's heralds."""

    def __init__(self, conditioning: Conditioning, on_whole: Deferred[Solver], rest: Deferred[Solver]) -> None:
        """`on_whole` takes the shots whose own weights change an erasure's cases, with heralds as detectors."""
        super().__init__(rest)
        self._conditioning, self._on_whole = conditioning, on_whole

    def solve(self, batch: Batch) -> Answers:
        if batch.changes is None or self._conditioning.are_conditions:
            return self._solve_conditioned(batch)
        (changed, weights), whole = batch.changes, self._conditioning.whole
        is_case = self._conditioning.heralds[changed.indices] != NONE
        is_unlike = changed.where(is_case & ~np.isclose(weights, whole.weights[changed.indices])).sizes > 0
        if not is_unlike.any():
            return self._solve_conditioned(batch)
        usual, unlike = np.flatnonzero(~is_unlike), np.flatnonzero(is_unlike)
        parts = self._solve_conditioned(batch.take(usual)), self._on_whole.value.solve(batch.take(unlike))
        return Answers.join(parts).take(np.argsort(np.append(usual, unlike)))

    def posteriors(self, batch: Batch) -> tuple[Float32s, Bools, Int64s]:
        conditioning, count = self._conditioning, self._conditioning.model.num_mechanisms
        found, converged, iterations = self.rest.posteriors(conditioning.applied(batch))
        every = Sparse(count * np.arange(len(found) + 1), np.tile(np.arange(count, dtype=np.int32), len(found)))
        ratios = np.full((len(found), conditioning.whole.table.num_rows), np.inf, np.float32)
        ratios[every.owners, conditioning.whole.lines[conditioning.sources(batch, every).indices]] = found.ravel()
        return ratios, converged, iterations

    def _solve_conditioned(self, batch: Batch) -> Answers:
        conditioning, needs_errors = self._conditioning, batch.needs & WHOLE_ERRORS
        conditioned, whole = conditioning.applied(batch), conditioning.whole
        found = self.rest.solve(conditioned._replace(needs=batch.needs | WHOLE_ERRORS) if needs_errors else conditioned)
        found = found._replace(flips=found.flips ^ conditioning.assumed_flips(batch, 0, 0, whole.num_detectors))
        if not needs_errors:
            return found._replace(errors=Sparse.empty(batch.num_shots))
        errors = conditioning.errors(batch, found.errors)
        if conditioning.are_conditions:
            return found._replace(errors=errors)
        return found._replace(errors=errors, weights=weights_of_errors(whole, errors, batch.changes))


def as_ordinary(model: ErrorModel, conditions: Heralds | None, batch: Batch) -> tuple[ErrorModel, Batch]:
    """The same shots in a model whose errors explain every detector, as a conditional one's do not."""
    if conditions is None:
        return model, batch
    conditioning = Conditioning(model, conditions)
    return conditioning.model, conditioning.applied(batch)
