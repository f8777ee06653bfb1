"""Keep the cost of a long experiment linear in its rounds.

The longer a shot, the surer it is to be in doubt somewhere, and further steps on all of it would be wasted elsewhere.
So one step solves it whole, and only regions in doubt are solved again, each in a *window* with a margin on both sides.
A window's syndrome is what the error inside it fires, and the rest stays, so the result always explains the shot.
"""

import math
from collections.abc import Callable

import numpy as np

from vecdec_py.decoders.protocol import Solutions, WeightChanges
from vecdec_py.decoders.ris.guided_solver import GuidedSolver
from vecdec_py.decoders.ris.merge import MERGE, ORIGIN_NAMES
from vecdec_py.decoders.ris.survey import IN_DOUBT, WINDOW_REGIONS, new_survey
from vecdec_py.kernels.arrays import Floats, Int32s, Int64s, Sparse, Words, starts_of
from vecdec_py.kernels.solution_list import random_keys
from vecdec_py.model import ErrorModel, ErrorTable

_LEAST_REGIONS = 6


def region_length(model: ErrorModel) -> int:
    """Detectors per region, or 0 if the model is not long in the order of its detectors.

    A mechanism spans a round or two. A code whose rounds have n detectors has a distance of about √n, and a logical
    error seldom wanders through more rounds than that.
    """
    firsts, lasts = _extents(model.detectors)
    span = int((lasts - firsts).max(initial=0)) + 1
    length = max(64, round(span * max(2.5, math.sqrt(span) / 2.5)))
    if model.num_detectors < _LEAST_REGIONS * length:
        return 0
    period = _period(model, length)
    return period * round(length / period)


def _period(model: ErrorModel, most: int) -> int:
    """After how many detectors the middle of the model repeats, or 1. Regions in step with that look alike."""
    loads = np.bincount(model.detectors.indices, model.weights[model.detectors.owners], model.num_detectors)
    middle = loads[model.num_detectors // 2 - most :].astype(np.float32)
    return next((shift for shift in range(1, most) if (middle[shift : shift + most] == middle[:most]).all()), 1)


def _extents(detectors: Sparse) -> tuple[Int32s, Int32s]:
    """Each mechanism's first and last detector; 0 if it has none."""
    padded, has_any = np.append(detectors.indices, 0), detectors.sizes > 0
    return padded[detectors.starts[:-1]] * has_any, padded[detectors.starts[1:] - 1] * has_any


def _window_table(model: ErrorModel, members: Int32s, first: int, num_detectors: int) -> ErrorTable:
    rows = model.detectors.take(members)
    detectors = Sparse(rows.starts, rows.indices - np.int32(first))
    probabilities = model.probabilities[members]
    return ErrorTable(num_detectors, model.num_observables, detectors, model.observables.take(members), probabilities)


class WindowedSolver:
    origin_names = ORIGIN_NAMES

    def __init__(
        self, model: ErrorModel, classes: Int64s, length: int, build: Callable[[ErrorModel, Int64s], GuidedSolver]
    ) -> None:
        self._model, self._length, self._whole = model, length, build(model, classes)
        firsts, lasts = _extents(model.detectors)
        self._regions, self._last_regions = (firsts // length).astype(np.int32), lasts // length
        self._num_regions = count = -(-model.num_detectors // length)

        # An order of the mechanisms that is the same in every window that looks alike.
        offsets = Sparse(model.detectors.starts, model.detectors.indices - firsts[model.detectors.owners])
        shapes = offsets.xor_of(random_keys(length))
        order = np.lexsort((model.probabilities.astype(np.float32), shapes, firsts)).astype(np.int32)
        bounds = np.searchsorted(self._regions[order], np.arange(count + 1))

        self._solvers: list[tuple[GuidedSolver, int]] = []
        numbers: dict[tuple[bytes, ...], int] = {}
        windows, kinds = [], []
        for region in range(count):
            low, high = max(region - 1, 0), min(region + 2, count)
            members = order[bounds[low] : bounds[high]]
            windows.append(members[self._last_regions[members] < high])
            own_classes = classes[low * length : high * length]
            table = _window_table(model, windows[-1], low * length, len(own_classes))
            arrays = own_classes, *table.detectors, *table.observables, table.probabilities.astype(np.float32)
            kinds.append(numbers.setdefault(tuple(array.tobytes() for array in arrays), len(numbers)))
            if kinds[-1] == len(self._solvers):
                self._solvers.append((build(ErrorModel.from_table(table), own_classes), len(own_classes)))
        self._kinds = np.array(kinds)
        self._members = Sparse(starts_of(np.array([len(window) for window in windows])), np.concatenate(windows))

    def solve(self, syndromes: Words, weight_changes: WeightChanges | None = None) -> Solutions:
        if weight_changes is not None:
            return self._whole.solve(syndromes, weight_changes)
        survey = new_survey(self._regions, self._num_regions, len(syndromes))
        first = self._whole.solve(syndromes, survey=survey)
        shots, mechanisms = first.errors.owners, first.errors.indices
        for phase in range(WINDOW_REGIONS):
            if (survey.gaps[:, phase::WINDOW_REGIONS] == IN_DOUBT).any():
                shots, mechanisms = self._solve_again(phase, survey.gaps, shots, mechanisms)
        errors = _rows(shots, mechanisms, len(syndromes))
        weights = np.bincount(shots, self._model.weights[mechanisms], len(syndromes)).astype(np.float64)
        origins = np.where(np.isclose(weights, first.weights, rtol=1e-12), first.origins, np.int16(MERGE))
        return Solutions(errors, weights, np.minimum(first.gaps, survey.gaps.min(axis=1)), first.statuses, origins)

    def _solve_again(self, phase: int, gaps: Floats, shots: Int64s, mechanisms: Int32s) -> tuple[Int64s, Int32s]:
        """Renew the errors, and the gaps, around every third region, whose windows share nothing. Each is a *job*."""
        job_shots, job_regions = np.nonzero(
            (gaps == IN_DOUBT) & (np.arange(self._num_regions) % WINDOW_REGIONS == phase)
        )
        jobs = np.full((len(gaps), self._num_regions + 2), -1, np.int32)  # the spare columns lie past both ends
        jobs[job_shots, job_regions] = np.arange(len(job_shots))
        centres = self._regions[mechanisms] + 1
        centres -= (centres - phase) % WINDOW_REGIONS
        owners = jobs[shots, centres].astype(np.int64)
        is_inside = (owners >= 0) & (self._last_regions[mechanisms] <= centres + 1)

        rows = self._model.detectors.take(mechanisms[is_inside])
        fired_jobs = owners[is_inside][rows.owners]
        fired = _rows(
            fired_jobs, rows.indices - np.maximum(job_regions[fired_jobs] - 1, 0) * self._length, len(job_shots)
        )
        renewed = [(shots[~is_inside], mechanisms[~is_inside])]
        for kind in np.unique(self._kinds[job_regions]):
            (solver, num_detectors), alike = self._solvers[kind], np.flatnonzero(self._kinds[job_regions] == kind)
            again = solver.solve(fired.take(alike).packed(num_detectors))
            gaps[job_shots[alike], job_regions[alike]] = again.gaps
            done = alike[again.errors.owners]
            places = self._members.starts[job_regions[done]] + again.errors.indices
            renewed.append((job_shots[done], self._members.indices[places]))
        return np.concatenate([pair[0] for pair in renewed]), np.concatenate([pair[1] for pair in renewed])


def _rows(owners: Int64s, indices: Int32s, count: int) -> Sparse:
    order = np.argsort(owners, kind="stable")
    return Sparse(starts_of(np.bincount(owners, minlength=count)), indices[order].astype(np.int32))
