"""Keep the cost of a long experiment linear in its rounds.

The longer a shot, the surer it is to be in doubt somewhere, and further steps on all of it would be wasted elsewhere.
So one step solves it whole, and only regions in doubt are solved again, each in a *window* with a margin on both sides.
A window's syndrome is what the error inside it fires, and the rest stays, so the result always explains the shot.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from vecdec_py.decoders.protocol import Solutions, WeightChanges
from vecdec_py.decoders.ris.guided_solver import GuidedSolver
from vecdec_py.decoders.ris.merge import MERGE, ORIGIN_NAMES
from vecdec_py.decoders.ris.survey import IN_DOUBT, new_survey
from vecdec_py.kernels.arrays import Bools, Floats, Int32s, Int64s, Sparse, Words, starts_of
from vecdec_py.model import ErrorModel, ErrorTable

_LEAST_REGIONS = 6
Build = Callable[[ErrorModel, Int64s], GuidedSolver]
"""Takes a model and the classes of its detectors."""


def region_length(model: ErrorModel) -> int:
    """Detectors per region, or 0 if the model is not long in the order of its detectors.

    A mechanism spans a round or two. A code whose rounds have n detectors has a distance of about √n, and a logical
    error seldom wanders through more rounds than that.
    """
    firsts, lasts = _extents(model)
    span = int((lasts - firsts).max(initial=0)) + 1
    length = max(64, round(span * max(2.5, math.sqrt(span) / 2.5)))
    return length if model.num_detectors >= _LEAST_REGIONS * length else 0


def _extents(model: ErrorModel) -> tuple[Int32s, Int32s]:
    """Each mechanism's first and last detector; 0 if it has none."""
    starts, padded, has_any = model.detectors.starts, np.append(model.detectors.indices, 0), model.detectors.sizes > 0
    return padded[starts[:-1]] * has_any, padded[starts[1:] - 1] * has_any


class _Window:
    """The mechanisms that lie wholly within a range of detectors."""

    def __init__(self, model: ErrorModel, classes: Int64s, build: Build, detectors: slice, members: Int64s) -> None:
        self._model, self._classes, self._build, self._first = model, classes[detectors], build, detectors.start
        self.members = members

    @cached_property
    def _part(self) -> ErrorModel:
        model, rows = self._model, self._model.detectors.take(self.members)
        table = ErrorTable(
            num_detectors=len(self._classes),
            num_observables=model.num_observables,
            detectors=Sparse(rows.starts, rows.indices - np.int32(self._first)),
            observables=model.observables.take(self.members),
            probabilities=model.probabilities[self.members],
        )
        return ErrorModel.from_table(table)

    @cached_property
    def _solver(self) -> GuidedSolver:
        return self._build(self._part, self._classes)

    def solve_again(self, num_shots: int, shots: Int64s, mechanisms: Int32s) -> Solutions:
        """Take the errors inside the window as pairs of a shot and a mechanism."""
        rows = self._part.detectors.take(np.searchsorted(self.members, mechanisms))
        starts = starts_of(np.bincount(shots[rows.owners], minlength=num_shots))
        fired = Sparse(starts, rows.indices[np.argsort(shots[rows.owners], kind="stable")])
        return self._solver.solve(fired.packed(self._part.num_detectors))


class WindowedSolver:
    origin_names = ORIGIN_NAMES

    def __init__(self, model: ErrorModel, classes: Int64s, build: Build, length: int) -> None:
        self._model, self._whole = model, build(model, classes)
        firsts, lasts = _extents(model)
        self._regions, self._last_regions = (firsts // length).astype(np.int32), lasts // length
        self._windows = []
        by_region = Sparse(np.arange(len(firsts) + 1), self._regions).transposed(-(-model.num_detectors // length))
        for region in range(by_region.num_rows):
            low, high = max(region - 1, 0), min(region + 2, by_region.num_rows)
            members = np.sort(by_region.indices[by_region.starts[low] : by_region.starts[high]]).astype(np.int64)
            members = members[self._last_regions[members] < high]
            self._windows.append(_Window(model, classes, build, slice(low * length, high * length), members))

    def solve(self, syndromes: Words, weight_changes: WeightChanges | None = None) -> Solutions:
        if weight_changes is not None:
            return self._whole.solve(syndromes, weight_changes)
        survey = new_survey(self._regions, len(self._windows), len(syndromes))
        first = self._whole.solve(syndromes, survey=survey)
        in_doubt = survey.gaps == IN_DOUBT
        if not in_doubt.any():
            return first
        pairs = np.stack([first.errors.owners, first.errors.indices])
        pairs = pairs[:, np.argsort(self._regions[pairs[1]], kind="stable")]
        parts = np.split(pairs, np.searchsorted(self._regions[pairs[1]], np.arange(1, len(self._windows))), axis=1)
        for region in np.flatnonzero(in_doubt.any(axis=0)).tolist():
            survey.gaps[in_doubt[:, region], region] = self._solve_again(parts, region, in_doubt[:, region])

        shots, mechanisms = np.concatenate(parts, axis=1)
        starts = starts_of(np.bincount(shots, minlength=len(syndromes)))
        was_changed = in_doubt.any(axis=1)
        weights = np.bincount(shots, self._model.weights[mechanisms], len(syndromes))
        return first._replace(
            errors=Sparse(starts, mechanisms[np.argsort(shots, kind="stable")].astype(np.int32)),
            weights=np.where(was_changed, weights, first.weights),
            gaps=np.where(was_changed, survey.gaps.min(axis=1), first.gaps),
            origins=np.where(np.isclose(weights, first.weights, rtol=1e-12), first.origins, np.int16(MERGE)),
        )

    def _solve_again(self, parts: list[Int64s], region: int, in_doubt: Bools) -> Floats:
        """Renew the errors around a region, and return their gaps. `parts` holds (shot, mechanism) pairs by region."""
        window, near = self._windows[region], range(max(region - 1, 0), min(region + 2, len(parts)))
        pairs = np.concatenate([parts[other] for other in near], axis=1)
        is_inside = in_doubt[pairs[0]] & (self._last_regions[pairs[1]] < near.stop)
        shots = np.flatnonzero(in_doubt)
        again = window.solve_again(len(shots), np.searchsorted(shots, pairs[0, is_inside]), pairs[1, is_inside])
        renewed = np.stack([shots[again.errors.owners], window.members[again.errors.indices]])
        pairs = np.concatenate([pairs[:, ~is_inside], renewed], axis=1)
        for other in near:
            parts[other] = pairs[:, self._regions[pairs[1]] == other]
        return again.gaps
