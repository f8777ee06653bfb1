"""Put a matcher ahead of the search."""

from math import nan

import numpy as np

from vecdec_py.decoding.batch import SOLVED, WHOLE_ERRORS, Answers, Batch, Needs, WeightChanges
from vecdec_py.decoding.deferred import Deferred
from vecdec_py.decoding.engines.information_sets.search.merge import ORIGIN_NAMES
from vecdec_py.decoding.solver import NO_ERROR, Answer, Solver, answer_of, solve_apart
from vecdec_py.decoding.stages.matching.matcher import Matcher, Settled
from vecdec_py.decoding.stages.weighing import weights_of_errors
from vecdec_py.kernels.arrays import Int32s, Sparse, Words
from vecdec_py.model.tables import ErrorModel

MATCHING = len(ORIGIN_NAMES)


class MatchingStage(Solver):
    """The rest of the pipeline is built only when a shot needs it.

    Where edges are correlated, a matching's error is heavier than the search's. So if errors or weights are read, the
    search takes the whole shot too, and its error is brought into the class that would otherwise have been predicted.
    """

    origin_names = (*ORIGIN_NAMES, "matching")

    def __init__(self, matcher: Matcher, lowers: bool, leans: bool, rest: Deferred[Solver]) -> None:
        """Unless it `lowers` its edges for them, shots with weights of their own go straight to the rest.

        If it `leans`, the search is told the matching's class. That rules out the cache, which a tiny model needs more.
        """
        self.matcher, self._model, self._rest = matcher, matcher.model, rest
        self._lowers, self._leans = lowers, leans

    def solve(self, batch: Batch) -> Answers:
        return solve_apart(batch, self._solve, self._solve if self._lowers else lambda own: self._rest.value.solve(own))

    def solve_one(self, syndrome: Words, needs_error: bool) -> Answer | None:
        if self._model.num_observables > 64:
            return super().solve_one(syndrome, needs_error)
        if needs_error and self.matcher.is_exact:
            return self._one_with_error(syndrome)
        flips, settled = self.matcher.settle_one(syndrome)
        if settled is not None:
            if self._leans:
                found = answer_of(self._search(settled, None, Needs.FLIPS))
            else:
                found = self._rest.value.solve_one(settled.rests, False)
            if found is None:
                return None
            flips ^= found[0]
        if not needs_error:
            return flips, nan, nan, NO_ERROR
        found = self._rest.value.solve_one(syndrome, True)
        return found if found and found[0] == flips else super().solve_one(syndrome, True)

    def _one_with_error(self, syndrome: Words) -> Answer | None:
        flips, settled = self.matcher.settle_one(syndrome, lists_error=True)
        if settled is None or len(settled.unsettled):
            return super().solve_one(syndrome, True)
        return flips, weights_of_errors(self._model, settled.errors, None).item(), nan, settled.errors.indices

    def _solve(self, batch: Batch) -> Answers:
        if batch.needs and self.matcher.is_exact:
            return self._with_errors(batch)
        settled = self.matcher.settle(batch.syndromes, changes=batch.changes)
        statuses = np.full(batch.num_shots, SOLVED, np.uint8)
        if len(shots := settled.unsettled):
            found = self._search(settled, batch.changes, Needs.FLIPS)
            settled.flips[shots] ^= found.flips
            statuses[shots] = found.statuses
        if not batch.needs:
            return Answers.of_flips(settled.flips, statuses)
        searched = self._rest.value.solve(batch)
        if len(shots := np.flatnonzero((searched.flips != settled.flips).any(axis=1))) == 0:
            return searched
        ours = self._with_errors(part := batch.take(shots))
        theirs = searched.errors.take(shots)
        rows = [_in_class(self._model, theirs.row(at), ours.errors.row(at)).tolist() for at in range(len(shots))]
        return searched.replace(shots, self._answers(part, ours, Sparse.from_rows(rows)))

    def _search(self, settled: Settled, changes: WeightChanges | None, needs: Needs) -> Answers:
        leanings = settled.leanings if self._leans else None
        return self._rest.value.solve(
            Batch(settled.rests, changes and changes.take(settled.unsettled), needs, leanings)
        )

    def _with_errors(self, batch: Batch) -> Answers:
        """The matching's edges, and the search's error for the rest."""
        settled, count = self.matcher.settle(batch.syndromes, True, batch.changes), batch.num_shots
        answers = Answers.of_flips(settled.flips, np.full(count, SOLVED, np.uint8))
        answers.origins[:], errors = MATCHING, settled.errors
        if len(shots := settled.unsettled):
            found = self._search(settled, batch.changes, WHOLE_ERRORS)
            answers.statuses[shots], answers.origins[shots] = found.statuses, found.origins
            errors = with_rests(settled, found.errors)
        return self._answers(batch, answers, errors)

    def _answers(self, batch: Batch, answers: Answers, errors: Sparse) -> Answers:
        weights = weights_of_errors(self._model, errors, batch.changes)
        return answers._replace(flips=self._model.flips_of(errors), errors=errors, weights=weights)


def with_rests(settled: Settled, found: Sparse) -> Sparse:
    """The settled errors, together with those that explain the rests."""
    owners = np.append(settled.errors.owners, settled.unsettled[found.owners])
    return Sparse.from_pairs(owners, np.append(settled.errors.indices, found.indices), settled.errors.num_rows)


def _in_class(model: ErrorModel, error: Int32s, other: Int32s) -> Int32s:
    """The error, but like the other one in each connected part of their difference that changes the class."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    difference = np.setxor1d(error, other)
    rows = model.detectors.take(difference)
    incidence = csr_array((np.ones(len(rows.indices)), rows.indices, rows.starts))
    count, parts = connected_components(incidence @ incidence.T)
    flips = model.flips_of(Sparse.from_pairs(parts, difference, count))
    return np.setxor1d(error, difference[flips[parts].any(axis=1)])
