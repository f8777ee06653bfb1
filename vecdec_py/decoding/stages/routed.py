"""Give the shots that have their own priors to one solver, and the others to another."""

from collections.abc import Callable

import numpy as np

from vecdec_py.decoding.batch import Answers, Batch, Solver

_Solve = Callable[[Batch], Answers]


class RoutedSolver:
    """The two solvers must have the same origins."""

    def __init__(self, for_model_priors: Solver, for_own_priors: Solver, smallest_batch: int) -> None:
        self.origin_names, self.smallest_batch = for_model_priors.origin_names, smallest_batch
        self._for_model_priors, self._for_own_priors = for_model_priors, for_own_priors

    def solve(self, batch: Batch) -> Answers:
        if batch.changes is None or len(batch.changes.weights) == 0:
            return self._for_model_priors.solve(batch)
        return solve_apart(batch, self._for_model_priors.solve, self._for_own_priors.solve)


def solve_apart(batch: Batch, for_model_priors: _Solve, for_own_priors: _Solve) -> Answers:
    """For a batch with `changes`, which some of its shots may lack."""
    assert batch.changes is not None
    has_own = batch.changes.mechanisms.sizes > 0
    plain, own = np.flatnonzero(~has_own), np.flatnonzero(has_own)
    parts = for_model_priors(Batch(batch.syndromes[plain])), for_own_priors(batch.take(own))
    return Answers.join(parts).take(np.argsort(np.concatenate([plain, own])))
