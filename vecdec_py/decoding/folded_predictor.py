"""Decode a long model from its short table, in memory that does not grow with its rounds."""

import weakref
from functools import cached_property, partial
from typing import Any

import numpy as np

from vecdec_py.decoding.batch import SOLVED, Answers, Batch
from vecdec_py.decoding.lower_bounds import LowerBounds, find_bounds
from vecdec_py.decoding.plan import marks_doubts, window_layout
from vecdec_py.decoding.predictor import Predictor, TableErrors
from vecdec_py.decoding.threads import Workers
from vecdec_py.decoding.windows.layout import Layout
from vecdec_py.decoding.windows.lengths import WHOLE_DETECTORS
from vecdec_py.decoding.windows.solver import WindowedSolver
from vecdec_py.decoding.windows.sweep import load_kernels
from vecdec_py.formats.shots.layout import pack_sparse
from vecdec_py.kernels.arrays import Bytes, Floats, Sparse, words_from_bytes
from vecdec_py.model.folded import FoldedTable
from vecdec_py.model.priors import Priors
from vecdec_py.model.tables import ErrorModel, ErrorTable
from vecdec_py.options.cores import usable_cores
from vecdec_py.options.decoding import DecoderSettings, has_typed_window, smallest_batch
from vecdec_py.options.multipass import has_own_classes
from vecdec_py.options.ris import gap_search


def predictor_for(table: ErrorTable, settings: DecoderSettings, lists_errors: bool = False) -> Predictor:
    """Unless `lists_errors` is set, the predictor may be unable to give its solutions' errors."""
    is_whole = not (marks_doubts(settings) or has_typed_window(settings)) and table.num_detectors <= WHOLE_DETECTORS
    if isinstance(table, FoldedTable) and not (table.needs_unrolling or is_whole or has_own_classes(settings)):
        layout = window_layout(ErrorModel.from_table(table.short), settings, table.detector_repeats)
        if layout is not None:
            return FoldedPredictor(table, layout, settings, lists_errors)
    return Predictor(table, settings)


class FoldedPredictor(Predictor):
    """Its `model` is the short one. Shots so long never repeat, so it has no cache, and it does not copy them."""

    def __init__(self, table: FoldedTable, layout: Layout, settings: DecoderSettings, lists_errors: bool) -> None:
        self.table, self.layout, self._settings, self._lists_errors = table, layout, settings, lists_errors
        self.model, self.plan = layout.timeline.model, None
        solver: Any = WindowedSolver(layout, lists_errors)
        self.algorithm = self.solver = solver
        self.workers = Workers(weakref.proxy(self), settings["threads"] or usable_cores(), smallest_batch(settings))

    @cached_property
    def with_errors(self) -> Predictor:
        """The same decoder with `lists_errors`. It takes eight bytes for every fault of every shot."""
        return FoldedPredictor(self.table, self.layout, self._settings, lists_errors=True)

    @cached_property
    def unrolled(self) -> Predictor:
        return Predictor(self.table.unrolled, self._settings)

    @cached_property
    def with_priors(self) -> Predictor:
        return self.unrolled.with_priors

    @cached_property
    def gap_finder(self) -> Predictor:
        return predictor_for(self.table, gap_search(self._settings))

    def load_kernels(self) -> None:
        load_kernels(self.layout)

    def batch(
        self, shots: Bytes, priors: Priors | None = None, needs_errors: bool = True, needs_gaps: bool = False
    ) -> Batch:
        assert priors is None
        rows: Any = np.ascontiguousarray(shots)  # windows read their spans from bytes as well as from words
        return Batch(rows, needs_gaps=needs_gaps)

    def predictions(self, solutions: Answers) -> Bytes:
        flips, model = solutions.errors, self.model
        if self._lists_errors:
            flipped = model.observables.take(self.layout.timeline.stored(flips.indices.astype(np.int64)))
            flips = Sparse(flipped.starts[flips.starts], flipped.indices)
        return pack_sparse(flips, model.num_observables)

    def table_errors(self, solutions: Answers) -> TableErrors:
        assert self._lists_errors
        timeline, numbers = self.layout.timeline, solutions.errors.indices.astype(np.int64)
        shifts = self.table.row_repeats.shifts(*timeline.mechanisms.repeats.locate(numbers))
        rows: Any = self.model.lines[timeline.stored(numbers)] + shifts
        return _LongErrors(Sparse(solutions.errors.starts, rows), np.zeros(0, np.uint8), self.table.num_rows)

    def weights(self, solutions: Answers) -> Floats:
        return solutions.weights

    def lower_bounds(self, shots: Bytes, priors: Priors | None, solutions: Answers) -> LowerBounds:
        find = partial(_bounds_of, self.table, words_from_bytes(shots))
        return LowerBounds(find, solutions.weights, solutions.statuses == SOLVED)


class _LongErrors(TableErrors):
    """Its rows may not fit in 32 bits, and none is assumed."""

    def packed(self) -> Bytes:
        return pack_sparse(self.rows, self.width)


def _bounds_of(table: FoldedTable, syndromes: Any) -> Floats:
    return find_bounds(ErrorModel.from_table(table), Batch(syndromes), 0.0)
