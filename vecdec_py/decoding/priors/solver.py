"""Give each shot with priors of its own to a solver that can take it, and say the answers in rows of the table."""

import itertools
import math
import threading
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from vecdec_py.decoding.batch import IMPOSSIBLE, NEVER, NEVER_WEIGHT, SOLVED, Answers, Batch, WeightChanges
from vecdec_py.decoding.engines.information_sets.pieces import typical_weight
from vecdec_py.decoding.feasibility import Feasibility
from vecdec_py.decoding.lower_bounds import find_bounds
from vecdec_py.decoding.pipeline import Plan
from vecdec_py.decoding.planning import heralded_solver_for
from vecdec_py.decoding.priors.cleaning import (
    ChangeBuffers,
    CleanShots,
    Merging,
    clean,
    in_rows,
    move_log_ratios,
    own_probabilities,
)
from vecdec_py.decoding.solver import Solver
from vecdec_py.decoding.stages.heralds.stage import as_ordinary
from vecdec_py.kernels.arrays import Bools, Float32s, Floats, Int32s, Int64s, Sparse, Words
from vecdec_py.kernels.compiler.jit import kernel
from vecdec_py.kernels.products import sums_of_rows
from vecdec_py.kernels.scratch import PerThread
from vecdec_py.model.priors import Priors
from vecdec_py.model.structure.conditions import check_no_case_is_assumed
from vecdec_py.model.tables import ErrorModel
from vecdec_py.options.decoding import DecoderSettings

_MOST_CHANGES = 2**20
"""Dense priors are cleaned in parts of about this many, so that memory does not grow with the batch."""
_FEWEST_SHOTS = 64
_UNCHANGED, _USUAL = -(2**20), 2**20
"""The kinds of shots that the model's own pipeline takes. No level comes near them."""


class _Route(NamedTuple):
    """Some shots of a batch, as one solver takes them."""

    shots: Int64s
    batch: Batch
    solver: Solver
    is_whole: bool
    """Whether the solver has the dormant mechanisms too."""


class PriorSolver:
    """Its errors are rows of the table, to be added to the model's assumed rows, and their weights are complete.

    A shot's own priors alone choose its solver, so its answer does not depend on its batch.
    """

    def __init__(self, plan: Plan, pipeline: Solver, settings: DecoderSettings) -> None:
        self._pipeline, self._settings, self._conditions, model = pipeline, settings, plan.conditions, plan.model
        self._whole = ErrorModel.from_table(model.table, in_place_of_zero=NEVER)
        is_awake = np.isin(self._whole.lines, model.lines)
        self._merging = Merging.of(self._whole, ~is_awake)
        self._has_dormant = not is_awake.all()
        self._whole_numbers = np.flatnonzero(is_awake).astype(np.int32)
        self._model_numbers = (np.cumsum(is_awake) - 1).astype(np.int32)
        self._typical_weight = typical_weight(self._whole)
        self._whole_solvers: dict[int, Solver] = {}
        self._buffers = PerThread(partial(ChangeBuffers, self._whole.num_mechanisms))
        self._building = threading.Lock()

    def solve(self, syndromes: Words, priors: Priors) -> Answers:
        return Answers.join([self._solve_clean(shots) for shots in self._cleaned(syndromes, priors)])

    def posteriors(self, syndromes: Words, priors: Priors) -> tuple[Float32s, Bools, Int64s]:
        """As `Solver.posteriors`."""
        parts = []
        for shots in self._cleaned(syndromes, priors):
            routes = list(self._routes(shots))
            fields = zip(*(route.solver.posteriors(route.batch) for route in routes), strict=True)
            ratios, converged, iterations = (np.concatenate(field)[_places(routes)] for field in fields)
            move_log_ratios(self._merging, shots, ratios)
            parts.append((ratios, converged, iterations))
        ratios, converged, iterations = map(np.concatenate, zip(*parts, strict=True))
        return ratios, converged, iterations

    def find_bounds(self, syndromes: Words, priors: Priors) -> Floats:
        """For each shot, a weight that no error goes below."""
        parts = (
            find_bounds(*as_ordinary(self._whole, self._conditions, shots.batch), shots.assumed_weights)
            for shots in self._cleaned(syndromes, priors)
        )
        return np.concatenate(list(parts))

    def _cleaned(self, syndromes: Words, priors: Priors) -> Iterator[CleanShots]:
        count = max(min(priors.last_rows.size // _MOST_CHANGES, len(priors) // _FEWEST_SHOTS), 1)
        for start, stop in itertools.pairwise(len(priors) * part // count for part in range(count + 1)):
            shots = clean(self._merging, syndromes[start:stop], priors[start:stop], self._buffers.value)
            check_no_case_is_assumed(self._whole.table, self._conditions, shots.toggled.indices)
            yield shots

    def _routes(self, shots: CleanShots) -> Iterator[_Route]:
        """There is at least one, even for no shots."""
        batch = shots.batch
        assert batch.changes is not None
        sizes = len(self._whole_numbers), self._typical_weight
        kinds = _kinds(batch.changes.mechanisms.starts, shots.wakes, shots.typical_weights, *sizes)
        for kind in set(kinds.tolist()) or {_UNCHANGED}:
            chosen = (kinds == kind).nonzero()[0]
            part = Batch(batch.syndromes[chosen]) if kind == _UNCHANGED else _taken(batch, chosen)
            if kind in (_UNCHANGED, _USUAL):
                if self._has_dormant and part.changes is not None:
                    mechanisms = _renumbered(part.changes.mechanisms, self._model_numbers)
                    part = part._replace(changes=part.changes._replace(mechanisms=mechanisms))
                yield _Route(chosen, part, self._pipeline, False)
            else:
                yield _Route(chosen, self._with_every_weight(part) if kind else part, self._whole_solver(kind), True)

    def _whole_solver(self, level: int) -> Solver:
        with self._building:
            if level not in self._whole_solvers:
                model = self._whole
                if level:
                    weights = np.minimum(model.weights * 2.0**level, NEVER_WEIGHT)
                    model = replace(model, probabilities=1 / (1 + np.exp(weights)))
                self._whole_solvers[level] = heralded_solver_for(model, self._conditions, self._settings)
            return self._whole_solvers[level]

    def _with_every_weight(self, batch: Batch) -> Batch:
        """A solver of another level does not have the weights that a shot leaves as they are."""
        assert batch.changes is not None
        (changed, own_weights), num_shots, count = batch.changes, batch.num_shots, self._whole.num_mechanisms
        if len(own_weights) == num_shots * count:
            return batch
        weights = np.tile(self._whole.weights, num_shots)
        weights[changed.owners * count + changed.indices] = own_weights
        every = Sparse(count * np.arange(num_shots + 1), np.tile(np.arange(count, dtype=np.int32), num_shots))
        return batch._replace(changes=WeightChanges(every, weights))

    def _solve_clean(self, shots: CleanShots) -> Answers:
        routes, parts = list(self._routes(shots)), []
        for route in routes:
            part = route.solver.solve(route.batch)
            if self._has_dormant and not route.is_whole:
                part = part._replace(errors=_renumbered(part.errors, self._whole_numbers))
            parts.append(part)
        found = parts[0] if len(parts) == 1 else Answers.join(parts).take(_places(routes))

        rows, is_forbidden = in_rows(self._merging, shots, found.errors)
        if len(again := (is_forbidden & (found.statuses == SOLVED)).nonzero()[0]):
            alone = [self._solve_alone(shots, shot, found.take(np.array([shot]))) for shot in again.tolist()]
            found = found.replace(again, Answers.join(alone))
            rows, is_forbidden = in_rows(self._merging, shots, found.errors)
        weights = np.where(is_forbidden, np.inf, found.weights + shots.assumed_weights)
        return found._replace(
            flips=sums_of_rows(rows, self._whole.table.observables, self._whole.num_observables),
            errors=rows,
            weights=weights,
            gaps=_unopposed(found.gaps),
            observable_gaps=_unopposed(found.observable_gaps),
        )

    def _solve_alone(self, shots: CleanShots, shot: int, attempt: Answers) -> Answers:
        """The attempt needed a mechanism that cannot happen. A model without those shows if the shot is possible."""
        probabilities, whole = own_probabilities(self._merging, shots, shot), self._whole
        kept = np.flatnonzero(probabilities > 0)
        model = replace(
            whole,
            detectors=whole.detectors.take(kept),
            observables=whole.observables.take(kept),
            probabilities=probabilities[kept],
            lines=whole.lines[kept],
        )
        syndrome = shots.batch.syndromes[shot : shot + 1]
        ordinary, batch = as_ordinary(model, self._conditions, Batch(syndrome))
        if Feasibility(ordinary).impossible(batch.syndromes)[0]:
            return attempt._replace(
                statuses=np.full(1, IMPOSSIBLE, np.uint8),
                gaps=np.zeros(1),
                observable_gaps=np.zeros_like(attempt.observable_gaps),
            )
        # What is left of the model may no longer split into classes, so multipass leaves it to its inner decoder.
        settings: DecoderSettings = {
            **self._settings,
            "decoder": self._settings.get("inner", self._settings["decoder"]),
        }
        found = heralded_solver_for(model, self._conditions, settings).solve(Batch(syndrome))
        return found._replace(errors=_renumbered(found.errors, kept.astype(np.int32)), origins=attempt.origins)


@kernel
def _kinds(starts: Int64s, wakes: Bools, typical_weights: Floats, num_mechanisms: int, typical: float) -> Int64s:
    """Each shot's kind, or else its *level*: how often to double the model's weights to reach the shot's.

    An engine sets its precision and its patience by its model, and fails far more often on weights of another size.
    """
    kinds = np.empty(len(wakes), np.int64)
    for shot, own in enumerate(typical_weights):
        num_changes, level = starts[shot + 1] - starts[shot], 0
        if 2 * num_changes > num_mechanisms and not math.isnan(own):
            level = round(math.log2(max(own, 1.0) / typical))
        kinds[shot] = _UNCHANGED if num_changes == 0 else level if level or wakes[shot] else _USUAL
    return kinds


def _taken(batch: Batch, shots: Int64s) -> Batch:
    """The shots ascend. Copying dense changes would cost more than decoding them."""
    return batch if len(shots) == batch.num_shots else batch.take(shots)


def _unopposed(gaps: Floats) -> Floats:
    """So large a gap comes from a rival that needs a mechanism that cannot happen."""
    return np.where(gaps > NEVER_WEIGHT / 2, np.inf, gaps) if gaps.size else gaps


def _places(routes: list[_Route]) -> Int64s:
    """Where each shot's answer stands among those of the routes, laid end to end."""
    return np.argsort(np.concatenate([route.shots for route in routes]), kind="stable")


def _renumbered(mechanisms: Sparse, numbers: Int32s) -> Sparse:
    return Sparse(mechanisms.starts, numbers[mechanisms.indices])
