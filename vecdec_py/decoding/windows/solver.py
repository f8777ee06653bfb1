"""Sweep shots that are all there."""

from functools import cached_property, partial
from typing import Any

import numpy as np

from vecdec_py.decoding.batch import IMPOSSIBLE, UNSOLVED, Answers, Batch, Needs
from vecdec_py.decoding.solver import Answer, Solver, solve_apart
from vecdec_py.decoding.windows.first_step import FirstStep
from vecdec_py.decoding.windows.layout import Layout, Stretch, Window
from vecdec_py.decoding.windows.own_weights import OwnWeights, keys_of, split_keys
from vecdec_py.decoding.windows.sweep import Sweep
from vecdec_py.formats.shots.layout import bytes_for, unpack
from vecdec_py.kernels.arrays import Int64s, Sparse, Words, pack_words, starts_of
from vecdec_py.kernels.scratch import PerThread


class WindowedSolver(Solver):
    """The errors of a folded model are its timeline's numbers, in 64 bits."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.origin_names = layout.windows[0].solver.origin_names
        model = layout.timeline.model
        self._flippable = np.unique(model.observables.indices) if model.num_observables > 1 else np.zeros(0, int)
        self._is_sliding = layout.lengths.commit < layout.num_detectors
        is_plain = layout.engine.marks_doubts and not (
            self._is_sliding or layout.engine.has_full_gaps or layout.renumbers
        )
        self._first_steps = PerThread(partial(_step_on_whole, layout), is_lazy=True) if is_plain else None

    def solve_one(self, syndrome: Words, needs_error: bool) -> Answer | None:
        found = self._first_steps and self._first_steps.value.take_one(syndrome, needs_error)
        if not found:
            return super().solve_one(syndrome, needs_error)
        return (*found[:3], self._mechanisms(self._whole.places[found[3]])) if needs_error else found

    def solve(self, batch: Batch) -> Answers:
        return solve_apart(batch, self._solve, self._solve)

    def _solve(self, batch: Batch) -> Answers:
        """A matching's errors are heavier than the search's, so that one's stand wherever the classes agree."""
        found, has_matched = self._swept(batch, self._is_sliding)
        if not (has_matched and batch.needs):
            return found
        searched = self._swept(batch, False)[0]
        shots = np.flatnonzero((searched.flips != found.flips).any(axis=1) | (searched.statuses != found.statuses))
        return searched.replace(shots, found.take(shots))

    def _swept(self, batch: Batch, matches: bool) -> tuple[Answers, bool]:
        """Also whether any stretch was matched."""
        timeline, num_shots = self.layout.timeline, batch.num_shots
        own_weights = batch.changes and OwnWeights.of(batch.changes, timeline.numbers)
        sweep, parts, weights = Sweep(self.layout, num_shots, own_weights, matches), [], np.zeros(num_shots)
        while not sweep.is_done:
            # Sorted, since the order of a sum decides its last digit, and that must not depend on the batch.
            keys = np.sort(keys_of(*sweep.advance(_span_of(batch.syndromes, sweep.stretch)).T))
            shots, numbers = split_keys(keys)
            own = timeline.weights(numbers)
            weights += np.bincount(shots, own if own_weights is None else own_weights.applied(keys, own), num_shots)
            parts += [keys] * (Needs.ERRORS in batch.needs)
        errors = self._errors(parts, num_shots) if parts else Sparse.empty(num_shots)
        # What was kept before a seam may be why nothing explains the rest.
        is_stuck = sweep.is_past_seam & (sweep.statuses == IMPOSSIBLE)
        statuses = np.where(is_stuck, np.uint8(UNSOLVED), sweep.statuses)
        flips = pack_words(sweep.flips)
        solutions = Answers(flips, statuses, errors, weights, sweep.origins, sweep.gaps, sweep.observable_gaps)
        if self.layout.engine.has_full_gaps:
            # A logical error that runs through time, as in a stability experiment, fits in no window.
            is_stuck |= np.isinf(solutions.gaps) | np.isinf(solutions.observable_gaps[:, self._flippable]).any(axis=1)
        if timeline.is_folded or not is_stuck.any():
            return solutions, sweep.has_matched
        stuck = np.flatnonzero(is_stuck)
        return solutions.replace(stuck, self._solve_whole(batch.take(stuck))), sweep.has_matched

    def _errors(self, parts: list[Int64s], num_shots: int) -> Sparse:
        shots, numbers = split_keys(np.sort(np.concatenate(parts), kind="stable"))
        return Sparse(starts_of(np.bincount(shots, minlength=num_shots)), self._mechanisms(numbers))

    def _mechanisms(self, numbers: Int64s) -> Any:
        """From the timeline's numbers."""
        timeline = self.layout.timeline
        return numbers if timeline.is_folded else timeline.stored(numbers).astype(np.int32)

    @cached_property
    def _whole(self) -> Window:
        return self.layout.window(0, self.layout.num_detectors, is_open=True)[0]

    def _solve_whole(self, batch: Batch) -> Answers:
        timeline, window = self.layout.timeline, self._whole
        shots = np.arange(batch.num_shots)
        changes = batch.changes and OwnWeights.of(batch.changes, timeline.numbers).within(window, shots, 0 * shots)
        found = window.solver.solve(Batch(batch.syndromes, changes))
        errors = Sparse(found.errors.starts, self._mechanisms(window.places[found.errors.indices]))
        return found._replace(flips=timeline.model.flips_of(errors), errors=errors)


def _step_on_whole(layout: Layout) -> FirstStep:
    window, length = layout.window(0, layout.num_detectors, is_open=True)[0], layout.lengths.region
    return FirstStep(window, 1, length, -layout.origin % length, max(layout.num_detectors, 1))


def _span_of(syndromes: Words, stretch: Stretch) -> Words:
    """A stretch's detectors, as syndromes of their own."""
    low, _, high = stretch
    bits = unpack(syndromes.view(np.uint8)[:, low >> 3 : bytes_for(high)], (low & 7) + high - low)
    return pack_words(bits[:, low & 7 :])
