"""The one way from checked shots to a pipeline, and back to the terms of the model as its author wrote it."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vecdec_py.decoding.batch import SOLVED, Answers, Batch, Needs
from vecdec_py.decoding.deferred import Deferred
from vecdec_py.decoding.gaps import gaps_of_answers
from vecdec_py.decoding.lower_bounds import find_bounds
from vecdec_py.decoding.pipeline import pipeline_of
from vecdec_py.decoding.planning import plan_for
from vecdec_py.decoding.priors.solver import PriorSolver
from vecdec_py.decoding.shots import Shots
from vecdec_py.decoding.stages.heralds.stage import as_ordinary
from vecdec_py.decoding.syndromes import OneShot, syndromes_of
from vecdec_py.decoding.threads import Threads
from vecdec_py.decoding.windows.sweep import load_kernels
from vecdec_py.formats.shots.layout import bytes_for
from vecdec_py.kernels.arrays import Bools, Bytes, Float32s, Floats, Int64s, Sparse, unpack_words
from vecdec_py.kernels.compiler.jit import kernel
from vecdec_py.model.priors import Priors
from vecdec_py.model.structure.heralds import Heralds
from vecdec_py.model.tables import ErrorModel, ErrorTable
from vecdec_py.options.cores import usable_cores
from vecdec_py.options.decoding import DecoderSettings
from vecdec_py.options.ris import gap_search

_LARGE_MODEL = 2**18
"""With more mechanisms, a search that no shot may need takes too much memory to build ahead of time."""


class Predictor:
    """Its answers have the assumed mechanisms in their flips and weights, and their errors are rows of the table.

    What it builds only for some uses must not refer back to it, or a dropped decoder would keep its memory.
    """

    def __init__(self, table: ErrorTable, settings: DecoderSettings) -> None:
        self.table, self.settings, self.plan = table, settings, plan_for(table, settings)
        self.model, self.pipeline = self.plan.model, pipeline_of(self.plan)
        self.threads = Threads(settings["threads"] or usable_cores(), self.plan.smallest_batch)
        self.gap_finder = None if settings.get("gap") == "full" else Deferred(partial(_gap_finder, table, settings))
        """The decoder whose wider search finds this one's gaps, unless its own search is that."""
        self.one_shot = OneShot(self.model, table.num_detectors, self.pipeline)
        self._unrolled = Deferred(lambda: Predictor(table.unrolled, settings)) if self.plan.is_folded else None
        self._priors = Deferred(partial(PriorSolver, self.plan, self.pipeline, settings))

    @property
    def description(self) -> str:
        """The plan, and what the engine found out about the model."""
        return f"{self.plan}\n{self.pipeline.details}".strip()

    def solve(self, shots: Shots, needs: Needs) -> Answers:
        """On the threads."""
        return self.threads.solve(partial(self.solve_here, needs), (needs, shots.priors is None), shots)

    def solve_here(self, needs: Needs, shots: Shots) -> Answers:
        """On this thread."""
        model = self.model
        if shots.priors is not None:
            answers = self._whole._priors.value.solve(self._whole._syndromes(shots), shots.priors)
        else:
            answers = self.pipeline.solve(Batch(self._syndromes(shots), None, needs))
            if needs:
                errors = self._rows(answers.errors) if Needs.ERRORS in needs else answers.errors
                answers = answers._replace(errors=errors, weights=answers.weights + model.assumed_weight)
        if len(model.assumed_lines):
            answers = answers._replace(flips=answers.flips ^ model.assumed_observables)
        if Needs.GAPS in needs and self.gap_finder is not None:
            answers = with_gaps(answers, self.gap_finder.value.solve_here(Needs.GAPS, shots), model.num_observables)
        return answers

    def posteriors(self, shots: Shots) -> tuple[Float32s, Bools, Int64s]:
        whole = self._whole
        if shots.priors is None:
            return whole.pipeline.posteriors(Batch(whole._syndromes(shots)))
        return whole._priors.value.posteriors(whole._syndromes(shots), shots.priors)

    def bounds_finder(self, shots: Shots) -> Callable[[], Floats]:
        """It finds, for each shot, a weight that no error goes below. Without priors, it lets the pipeline go."""
        if shots.priors is not None:
            return partial(self._whole._priors.value.find_bounds, self._whole._syndromes(shots), shots.priors)
        folded = self.table if self.plan.is_folded else None
        return partial(_bounds, folded, self.model, self.plan.conditions, shots.detectors)

    def load_kernels(self, needs: Needs = Needs.FLIPS, has_priors: bool = False) -> None:
        """Spend now what the first batches would, so that it is not charged to decoding."""
        if self.plan.sliding_layout is not None:
            load_kernels(self.plan.sliding_layout.value)
        if has_priors or not self.plan.is_folded:
            quiet = self.model.assumed_syndrome.view(np.uint8) if len(self.model.assumed_lines) else 0
            rows = np.zeros((2, bytes_for(self.table.num_detectors)), np.uint8)
            rows[:] = np.resize(quiet, rows.shape[1])
            with_search = needs if self.model.num_mechanisms > _LARGE_MODEL else needs | Needs.WEIGHTS
            for each in dict.fromkeys((needs, with_search)):
                self.solve_here(each, Shots(rows, priors=Priors.dense(np.zeros((2, 0))) if has_priors else None))
        elif Needs.GAPS in needs and self.gap_finder is not None:
            self.gap_finder.value.load_kernels()

    def predictions(self, answers: Answers) -> Bytes:
        """The flips in b8 packing."""
        return np.ascontiguousarray(answers.flips.view(np.uint8)[:, : bytes_for(self.table.num_observables)])

    def errors(self, answers: Answers) -> Bytes:
        """A zero or one for each row of the table."""
        return dense_errors(answers.errors, self.model.assumed_lines, self.table.num_rows)

    def lone_error(self, bits: NDArray[Any]) -> tuple[Bytes, float] | None:
        """One shot's row of `errors`, and its weight. It is None where `OneShot` says so."""
        if (found := self.one_shot.solve(bits)) is None:
            return None
        errors = self._rows(Sparse(np.array([0, len(found[0])]), found[0]))
        return dense_errors(errors, self.model.assumed_lines, self.table.num_rows)[0], found[1]

    @property
    def _whole(self) -> "Predictor":
        """This decoder, with every row of its table stored."""
        return self if self._unrolled is None else self._unrolled.value

    def _syndromes(self, shots: Shots) -> np.ndarray:
        """Those of a folded model are not copied: windows read their spans from bytes as well as from words."""
        rows = shots.detectors
        return np.ascontiguousarray(rows) if self.plan.is_folded else syndromes_of(self.model, rows)

    def _rows(self, errors: Sparse) -> Sparse:
        """Those of a folded table may need 64 bits."""
        if self.plan.sliding_layout is None or not self.plan.is_folded:
            return Sparse(errors.starts, self.model.lines[errors.indices].astype(np.int32))
        timeline, numbers = self.plan.sliding_layout.value.timeline, errors.indices.astype(np.int64)
        shifts = self.table.row_repeats.shifts(*timeline.mechanisms.repeats.locate(numbers))
        rows: Any = self.model.lines[timeline.stored(numbers)] + shifts
        return Sparse(errors.starts, rows)


def with_gaps(answers: Answers, wider: Answers, num_observables: int) -> Answers:
    """The answers, with their gaps by those of a wider search."""
    differences = unpack_words(answers.flips ^ wider.flips, num_observables)
    gaps, by_observable = gaps_of_answers(wider.gaps, wider.observable_gaps, differences, answers.statuses == SOLVED)
    return answers._replace(gaps=gaps, observable_gaps=by_observable)


def dense_errors(errors: Sparse, assumed_rows: Int64s, num_rows: int) -> Bytes:
    """A predictor's errors with the assumed mechanisms, as zeros and ones."""
    bits = np.zeros((errors.num_rows, num_rows), np.uint8)
    _flip_rows(bits, errors.starts, errors.indices.astype(np.int64), assumed_rows)
    return bits


@kernel
def _flip_rows(bits: Bytes, starts: Int64s, rows: Int64s, assumed_rows: Int64s) -> None:
    for shot in range(len(bits)):
        for at in range(starts[shot], starts[shot + 1]):
            bits[shot, rows[at]] ^= 1
        for row in assumed_rows:
            bits[shot, row] ^= 1


def _gap_finder(table: ErrorTable, settings: DecoderSettings) -> Predictor:
    return Predictor(table, gap_search(settings))


def _bounds(folded: ErrorTable | None, model: ErrorModel, conditions: Heralds | None, shots: Bytes) -> Floats:
    model = model if folded is None else ErrorModel.from_table(folded)
    return find_bounds(*as_ordinary(model, conditions, Batch(syndromes_of(model, shots))), model.assumed_weight)
