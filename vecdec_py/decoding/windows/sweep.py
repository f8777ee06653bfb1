"""Take some shots through a model, a stretch at a time."""

from collections.abc import Iterator

import numpy as np

from vecdec_py.decoding.batch import SOLVED, Batch
from vecdec_py.decoding.engines.information_sets.region_gaps import IN_DOUBT
from vecdec_py.decoding.engines.information_sets.search.merge import MERGE
from vecdec_py.decoding.solver import num_observable_gaps
from vecdec_py.decoding.windows.errors import cancel_fired, commit, lift, with_found
from vecdec_py.decoding.windows.first_step import FirstStep
from vecdec_py.decoding.windows.gaps import JointGaps, merged
from vecdec_py.decoding.windows.layout import Layout, Window
from vecdec_py.decoding.windows.lengths import WINDOW_REGIONS
from vecdec_py.decoding.windows.own_weights import OwnWeights
from vecdec_py.kernels.arrays import Floats, Int64s, Words, words_for
from vecdec_py.model.structure.timeline import find_span

_EVERY_PLACE = 2**62


class Sweep:
    """Call `advance` with the syndromes of `stretch`, until `is_done`. Its memory does not grow on the way."""

    def __init__(
        self, layout: Layout, num_shots: int, own_weights: OwnWeights | None = None, matches: bool = True
    ) -> None:
        """If it `matches`, a matching settles what it can of each stretch, with errors that may be heavier."""
        self._matches = matches and (own_weights is None or layout.engine.is_heralded)
        self.has_matched = False
        self._layout, self._engine, self._own_weights = layout, layout.engine, own_weights
        self._line, model = layout.timeline.mechanisms, layout.timeline.model
        self.is_done = False
        self.num_committed = 0
        """The mechanisms that end before this detector are final."""
        self.flips = np.zeros((num_shots, model.num_observables), np.uint8)
        """The observables that they flip."""
        self.statuses = np.full(num_shots, SOLVED, np.uint8)
        """Of each shot's first stretch that was not solved. Past a seam, `IMPOSSIBLE` holds given what was kept."""
        self.is_past_seam = np.zeros(num_shots, np.bool_)
        """Whether that was not the first stretch."""
        self.origins = np.zeros(num_shots, np.int16)
        self._shots, self._held = np.arange(num_shots), np.zeros((0, 2), np.int64)
        self._next_region = 0
        self._region_gaps = np.zeros((num_shots, 0))
        """From the next region on, as far as the first step has come."""
        self._least_gaps = np.full(num_shots, np.inf)
        self._full_gaps = JointGaps((num_shots,), layout.timeline.model.has_two_classes)
        self._observable_gaps = JointGaps((num_shots, num_observable_gaps(model, self._engine.has_full_gaps)), True)
        self._step: FirstStep | None = None
        self._move_to(0)

    @property
    def gaps(self) -> Floats:
        return np.where(self.statuses == SOLVED, np.minimum(self._least_gaps, self._full_gaps.values), 0.0)

    @property
    def observable_gaps(self) -> Floats:
        return np.where((self.statuses == SOLVED)[:, None], self._observable_gaps.values, 0.0)

    def advance(self, syndromes: Words) -> Int64s:
        """It changes the syndromes, and returns what it commits, as rows of a shot and a mechanism's number."""
        layout, seam = self._layout, self.stretch.seam
        self.is_done = seam == layout.num_detectors
        self._solve_stretch(syndromes)
        self.num_committed = seam
        if self._engine.marks_doubts:
            length = layout.lengths.region
            self._settle_regions(layout.num_regions if self.is_done else (seam - layout.origin) // length - 1)
            self.num_committed = seam if self.is_done else layout.span_around(self._next_region)[0]
        count = commit(self._line, self._held, self.num_committed + self.is_done, self.flips)
        committed, self._held = self._held[:count], self._held[count:]
        if not self.is_done:
            self._move_to(seam)
        return committed

    def _move_to(self, low: int) -> None:
        """Do all that need not wait for the next stretch's detectors."""
        layout, length = self._layout, self._layout.lengths.region
        self.stretch = _, seam, high = layout.stretch_from(low)
        self._window, first = layout.window(low, high, is_open=True)
        self._matcher = layout.matcher(self._window, self.stretch) if self._matches else None
        self._firsts = np.full(len(self._shots), first)
        self._most = _EVERY_PLACE if seam == layout.num_detectors else find_span(self._line, seam, seam)[0] - first
        # Doubt counts up to halfway through the margin, since it may be about a chain that the seam cuts.
        offset, end = (low - layout.origin) % length, max((seam + high) // 2 - low, 1)
        if self._engine.marks_doubts and (self._step is None or self._step.key != (self._window, offset, end)):
            self._step = FirstStep(self._window, len(self._shots), length, offset, end)

    def _solve_stretch(self, syndromes: Words) -> None:
        window, firsts, (low, _, high) = self._window, self._firsts, self.stretch
        cancel_fired(self._line, self._held, low, high, syndromes)
        changes = self._own_weights and self._own_weights.within(window, self._shots, firsts)
        if self._matcher is not None:
            settled, self.has_matched = self._matcher.settle(syndromes, True, changes), True
            self._held = with_found(self._held, *settled.errors, window.places, self._shots, firsts, self._most)
            if len(settled.unsettled) == 0 and self._step is not None:
                self._note_gaps(self._step, self._step.skip())
                return
            syndromes = np.zeros_like(syndromes)
            syndromes[settled.unsettled] = settled.rests
        batch = Batch(syndromes, changes)
        if self._step is not None:
            found, gaps = self._step.take(batch)
            self._note_gaps(self._step, gaps)
        else:
            found = window.solver.solve(batch)
            self._least_gaps = np.minimum(self._least_gaps, found.gaps)
            self._observable_gaps.add(0, found.observable_gaps[:, None])
        if np.count_nonzero(found.statuses):
            failed = (found.statuses != SOLVED) & (self.statuses == SOLVED)
            self.statuses[failed], self.is_past_seam[failed] = found.statuses[failed], low > 0
        np.maximum(self.origins, found.origins, out=self.origins)
        self._held = with_found(self._held, *found.errors, window.places, self._shots, firsts, self._most)

    def _note_gaps(self, step: FirstStep, gaps: Floats) -> None:
        earlier, layout = self._region_gaps, self._layout
        start = (self.stretch.low - layout.origin) // layout.lengths.region - self._next_region
        self._region_gaps = merged(earlier, gaps, step.num_regions, start)

    def _settle_regions(self, end: int) -> None:
        """Solve again those in doubt before `end`: every third at a time, since their windows share nothing."""
        start = self._next_region
        if end <= start:
            return
        gaps, self._region_gaps = self._region_gaps[:, : end - start], self._region_gaps[:, end - start :].copy()
        self._next_region = end
        if self._engine.has_full_gaps:
            gaps[:] = IN_DOUBT
        least = gaps.min(axis=1)
        if IN_DOUBT in least:
            gaps[self.statuses != SOLVED] = np.inf
            for region in range(start, min(start + WINDOW_REGIONS, end)):
                self._solve_again(region, gaps[:, region - start :: WINDOW_REGIONS])
            least = gaps.min(axis=1)
        if not self._engine.has_full_gaps:
            np.minimum(self._least_gaps, least, out=self._least_gaps)

    def _solve_again(self, region: int, gaps: Floats) -> None:
        """Renew the errors and the gaps in doubt, of every third region from this one. Each is a *job*."""
        shots, columns = np.nonzero(gaps == IN_DOUBT)
        if len(shots) == 0:
            return
        layout, width = self._layout, WINDOW_REGIONS * self._layout.lengths.region
        jobs, syndromes = np.full(gaps.shape, -1), np.zeros((len(shots), words_for(width)), np.int64)
        jobs[shots, columns] = np.arange(len(shots))
        start = layout.origin + (region - 1) * layout.lengths.region
        self._held = lift(self._line, self._held, jobs, start, width, syndromes)

        kinds, firsts = np.full((2, gaps.shape[1]), -1, np.int64)
        observable_gaps = np.full((*gaps.shape, self._observable_gaps.values.shape[1]), np.inf)
        for window, kind in self._windows(region, columns, kinds, firsts):
            alike = np.flatnonzero(kinds[columns] == kind)
            where = own_shots, own_columns = shots[alike], columns[alike]
            changes = self._own_weights and self._own_weights.within(window, own_shots, firsts[own_columns])
            found = window.solver.solve(Batch(syndromes[alike, : words_for(window.num_detectors)], changes))
            gaps[where], observable_gaps[where] = found.gaps, found.observable_gaps
            self.origins[own_shots[found.origins > 0]] = MERGE
            self._held = with_found(
                self._held, *found.errors, window.places, own_shots, firsts[own_columns], _EVERY_PLACE
            )
        if self._engine.has_full_gaps:
            self._full_gaps.add(region % WINDOW_REGIONS, gaps)
            self._observable_gaps.add(region % WINDOW_REGIONS, observable_gaps)

    def _windows(self, region: int, columns: Int64s, kinds: Int64s, firsts: Int64s) -> Iterator[tuple[Window, int]]:
        """Each window of these columns with its kind, once `kinds` and `firsts` are filled for the columns that it has.

        One that the layout does not keep comes at once, so that it is dropped before many more are built.
        """
        layout, kept = self._layout, dict[Window, int]()
        for column in set(columns.tolist()):
            window, firsts[column] = layout.window(*layout.span_around(region + WINDOW_REGIONS * column), is_open=False)
            if window.is_kept:
                kinds[column] = kept.setdefault(window, column)
            else:
                kinds[column] = column
                yield window, column
        yield from kept.items()


def load_kernels(layout: Layout) -> None:
    """Spend now what this thread's first shots would: on each window's memory, and on the kernels."""
    for window in layout.windows:
        window.solver.solve(Batch(np.zeros((1, words_for(window.num_detectors)), np.int64)))
    sweep, nothing = Sweep(layout, 1), np.zeros((0, 2), np.int64)
    sweep.advance(np.zeros((1, words_for(sweep.stretch.high)), np.int64))
    lift(layout.timeline.mechanisms, nothing, nothing, 0, 1, nothing)
