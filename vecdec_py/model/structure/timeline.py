"""A model's mechanisms in the order of time, from which the model of any span of detectors can be cut."""

from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from vecdec_py.kernels.arrays import Floats, Int32s, Int64s, Sparse, ranks_of, stable_order
from vecdec_py.kernels.compiler.jit import inlined, kernel
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.repeats import NO_REPEATS, Repeats, locate, shift_at
from vecdec_py.kernels.solution_list import random_keys
from vecdec_py.model.structure.bases import infer_bases
from vecdec_py.model.structure.rounds import extents
from vecdec_py.model.tables import ErrorModel, ErrorTable, notes_by_place


class Mechanisms(Record):
    """The stored mechanisms by their first detectors. A mechanism's *number* is its place in the long order."""

    repeats: Repeats
    detector_repeats: Repeats
    numbers: Int64s
    """For each stored detector, how many stored mechanisms begin before it."""
    firsts: Int32s
    lasts: Int32s
    starts: Int64s
    detectors: Int32s
    observable_starts: Int64s
    observables: Int32s


class Cut(NamedTuple):
    """The part of a model in a span of its detectors, which are numbered from the span's start."""

    model: ErrorModel
    bases: Int64s
    places: Int64s
    """For each mechanism, its number less that of the first one that begins in the span."""
    detectors: Int64s
    """For each detector, the stored one of which it is a copy."""


class Timeline:
    """Nothing here grows with the copies that `repeats` adds to the stored model's detectors."""

    def __init__(self, model: ErrorModel, repeats: Repeats = NO_REPEATS) -> None:
        self.model, self.num_detectors = model, model.num_detectors + repeats.total
        self._bases, self._notes = infer_bases(model), cache(model.table.notes)
        firsts, lasts = extents(model.detectors)
        # This order is the same wherever the model looks alike.
        offsets = Sparse(model.detectors.starts, model.detectors.indices - firsts[model.detectors.owners])
        shapes = offsets.xor_of(random_keys(int(offsets.indices.max(initial=0)) + 1))
        self._order = order = stable_order(ranks_of(model.probabilities.astype(np.float32)), ranks_of(shapes), firsts)
        self._detectors, self._observables = model.detectors.take(order), model.observables.take(order)
        numbers = np.searchsorted(firsts[order], np.arange(model.num_detectors + 1))
        starts, ends = numbers[repeats.short_starts], numbers[repeats.short_starts + repeats.periods[1:]]
        self.mechanisms = Mechanisms(
            repeats=Repeats.of(starts, ends - starts, repeats.copies[1:]),
            detector_repeats=repeats,
            numbers=numbers,
            firsts=firsts[order],
            lasts=lasts[order],
            starts=self._detectors.starts,
            detectors=self._detectors.indices,
            observable_starts=self._observables.starts,
            observables=self._observables.indices,
        )

    @property
    def is_folded(self) -> bool:
        return self.num_detectors > self.model.num_detectors

    def stored(self, numbers: Int64s) -> Int64s:
        """The mechanisms of `model` of which these are copies."""
        return self._order[self.mechanisms.repeats.shortened(numbers)]

    def weights(self, numbers: Int64s) -> Floats:
        return self.model.weights[self.stored(numbers)]

    @cached_property
    def numbers(self) -> Int64s:
        """The number of each mechanism of a model that is not folded."""
        return np.argsort(self._order)

    def cut(self, low: int, high: int, is_open: bool) -> Cut:
        """The mechanisms that begin in a span. Those that pass its end are cut short if it is open, or left out."""
        line, width = self.mechanisms, high - low
        first, end = (find_span(line, detector, detector)[0] for detector in (low, high))
        folds, turns = line.repeats.locate(np.arange(first, end))
        members = np.arange(first, end) - line.repeats.shifts(folds, turns)
        shifts = line.detector_repeats.shifts(folds, turns) - low
        is_inside = line.lasts[members] + shifts < width
        places = np.flatnonzero(is_inside | is_open)
        rows = self._detectors.take(members[places])
        indices = (rows.indices + shifts[places][rows.owners]).astype(np.int32)
        is_seen = indices < width
        rows = Sparse(rows.starts, indices).where(is_seen)
        observables = self._observables.take(members[places])
        probabilities = self.model.probabilities[self._order[members[places]]]
        detectors = line.detector_repeats.shortened(np.arange(low, high))
        notes = partial(notes_by_place, self._notes, detectors)
        table = ErrorTable(width, self.model.num_observables, rows, observables, probabilities, notes)
        # Mechanisms that are cut short may have become equal.
        model = ErrorModel.from_clean_table(table) if is_seen.all() else ErrorModel.from_table(table)
        bases = np.unique(self._bases[detectors], return_inverse=True)[1]
        return Cut(model, bases, places[model.lines], detectors)


@kernel
def find_span(line: Mechanisms, low: int, high: int) -> tuple[int, int]:
    """The number of the first mechanism that begins at or after `low`, and where the span's earliest copy starts."""
    repeats = line.detector_repeats
    fold, turns = locate(repeats, low)
    number = line.numbers[low - shift_at(repeats, fold, turns)] + shift_at(line.repeats, fold, turns)
    is_periodic = high <= repeats.starts[fold] + (repeats.copies[fold] + 1) * repeats.periods[fold]
    return number, low - is_periodic * turns * repeats.periods[fold]


@inlined
def find_mechanism(line: Mechanisms, number: int) -> tuple[int, int]:
    """The stored mechanism of which this is a copy, and how much later its detectors are."""
    fold, turns = locate(line.repeats, number)
    return number - shift_at(line.repeats, fold, turns), shift_at(line.detector_repeats, fold, turns)
