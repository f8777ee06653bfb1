"""From checked shots to answers in the terms of the model as its author wrote it."""

import weakref
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from vecdec_py.decoding.batch import SOLVED, Answers, Batch, Solver
from vecdec_py.decoding.gaps import gaps_of_answers
from vecdec_py.decoding.lower_bounds import LowerBounds, find_bounds
from vecdec_py.decoding.plan import build_screen, build_solver
from vecdec_py.decoding.priors.solver import PriorBatch, PriorSolver
from vecdec_py.decoding.stages.cache import CachedSolver
from vecdec_py.decoding.stages.screened import ScreenedSolver
from vecdec_py.decoding.threads import Workers
from vecdec_py.formats.shots.layout import bytes_for, unpack
from vecdec_py.kernels.arrays import Bytes, Floats, Int32s, Int64s, Sparse, Words
from vecdec_py.kernels.compiler.jit import inlined, kernel
from vecdec_py.model.priors import Priors
from vecdec_py.model.tables import ErrorModel, ErrorTable
from vecdec_py.options.cores import usable_cores
from vecdec_py.options.decoding import DecoderSettings, smallest_batch
from vecdec_py.options.ris import gap_search


class Predictor:
    """A cached, threaded solver, and the translation to and from it. Shots and answers are rows in b8 packing."""

    def __init__(self, table: ErrorTable, settings: DecoderSettings) -> None:
        self.model = model = ErrorModel.from_table(table)
        self.algorithm = build_solver(model, settings)
        self.solver: Solver = CachedSolver(self.algorithm, model.num_detectors)
        self.screen = build_screen(model, self.algorithm, settings)
        if self.screen is not None:
            self.solver = ScreenedSolver(model, self.screen, self.solver, partial(build_solver, settings=settings))
        self.plan = str(getattr(self.algorithm, "plan", "")) or None
        fewest_shots = getattr(self.algorithm, "smallest_batch", smallest_batch(settings))
        self.workers = Workers(weakref.proxy(self), settings["threads"] or usable_cores(), fewest_shots)
        self._settings = settings
        self._read_as(model.lines, model.assumed_weight)

    def _read_as(self, lines: Int64s, assumed_weight: float) -> None:
        """Say which row of the table each of the solver's mechanisms stands for, and what its weights leave out."""
        model, table = self.model, self.model.table
        self._lines, self._assumed_weight = lines.astype(np.int32), assumed_weight
        self._assumed_lines = _packed_row(model.assumed_lines, table.num_rows)
        self._assumed_observables = model.assumed_observables.view(np.uint8)[: bytes_for(model.num_observables)]
        self._observables, count = table.observables.take(lines), model.num_observables
        self._observable_words = self._observables.packed(count).ravel() if count <= 64 else None

    @cached_property
    def with_priors(self) -> "Predictor":
        """The same decoder for shots with priors of their own. It alone can read the solutions that it finds."""
        return _PriorPredictor(self)

    @cached_property
    def gap_finder(self) -> "Predictor":
        """The decoder whose search gives calibrated gaps. It takes the same batches."""
        return Predictor(self.model.table, gap_search(self._settings))

    @property
    def origin_names(self) -> tuple[str, ...]:
        return self.solver.origin_names

    def solve(self, batch: Batch) -> Answers:
        found = self.solver.solve(batch)
        if not batch.needs_gaps or self._settings["gap"] == "full":
            return found
        return self.with_gaps(batch, found)

    def with_gaps(self, batch: Batch, found: Answers) -> Answers:
        """These solutions of the batch, with calibrated gaps."""
        finder = self.gap_finder
        wider = finder.solver.solve(batch)
        differences = unpack(self.predictions(found) ^ finder.predictions(wider), self.model.num_observables)
        gaps, by_observable = gaps_of_answers(wider.gaps, wider.observable_gaps, differences, found.statuses == SOLVED)
        return found._replace(gaps=gaps, observable_gaps=by_observable)

    def load_kernels(self) -> None:
        """Spend now what the first batch would, so that it is not charged to decoding."""
        quiet_shots = np.zeros((2, bytes_for(self.model.num_detectors)), np.uint8)
        batch = self.batch(quiet_shots)
        self.predictions(self.solver.solve(batch._replace(syndromes=np.zeros_like(batch.syndromes))))

    def batch(
        self, shots: Bytes, priors: Priors | None = None, needs_errors: bool = True, needs_gaps: bool = False
    ) -> Batch:
        """What the solver should see of these shots. Their padding bits are ignored. Priors need `with_priors`.

        Without `needs_errors`, the solutions are good only for their statuses and for `predictions`.
        """
        assert priors is None
        syndromes = _syndromes(np.ascontiguousarray(shots), self.model.num_detectors, self.model.assumed_syndrome)
        return Batch(syndromes, None, needs_errors, needs_gaps)

    def predictions(self, solutions: Answers) -> Bytes:
        """A bit per observable."""
        if self._observable_words is not None:
            return _sums_of_words(*solutions.errors, self._observable_words, self._assumed_observables)
        return _sums_of_rows(*solutions.errors, *self._observables, self._assumed_observables)

    def errors(self, solutions: Answers) -> Bytes:
        """A bit per row of the table."""
        return self.table_errors(solutions).packed()

    def table_errors(self, solutions: Answers) -> "TableErrors":
        rows = Sparse(solutions.errors.starts, self._lines[solutions.errors.indices])
        return TableErrors(rows, self._assumed_lines, self.model.table.num_rows)

    def weights(self, solutions: Answers) -> Floats:
        """The weights of `errors`."""
        return solutions.weights + self._assumed_weight

    def lower_bounds(self, shots: Bytes, priors: Priors | None, solutions: Answers) -> LowerBounds:
        """In the terms of `weights`. They keep a copy of the input, which the caller may change meanwhile."""
        find = self._bounds_finder(self.batch(shots, priors and priors.copy()))
        return LowerBounds(find, self.weights(solutions), solutions.statuses == SOLVED)

    def _bounds_finder(self, batch: Any) -> Callable[[], Floats]:
        """It holds the model, and lets the solver go."""
        return partial(find_bounds, self.model, batch, self._assumed_weight)


class _PriorPredictor(Predictor):
    """It shares a predictor's solvers. Its batches hold probabilities, and its solutions rows of the table."""

    def __init__(self, plain: Predictor) -> None:
        self.model, self.plan, settings = plain.model, plain.plan, plain._settings
        solver: Any = PriorSolver(self.model, plain.algorithm, plain.solver, settings)
        self.algorithm = self.solver = solver
        self.workers = Workers(weakref.proxy(self), plain.workers.threads, smallest_batch(settings))
        self._settings, self._plain = settings, weakref.proxy(plain)
        self._read_as(np.arange(self.model.table.num_rows), 0.0)

    @cached_property
    def gap_finder(self) -> Predictor:
        return self._plain.gap_finder.with_priors

    def batch(
        self, shots: Bytes, priors: Priors | None = None, needs_errors: bool = True, needs_gaps: bool = False
    ) -> Any:
        return PriorBatch(super().batch(shots).syndromes, priors or Priors.dense(np.zeros((len(shots), 0))), needs_gaps)

    def _bounds_finder(self, batch: Any) -> Callable[[], Floats]:
        solver: Any = self.solver
        return partial(solver.find_bounds, batch)


class TableErrors(NamedTuple):
    """Errors by row of the table, kept sparse until they are wanted. It holds nothing of the decoder."""

    rows: Sparse
    assumed: Bytes
    """The packed rows that every error also flips."""
    width: int

    def packed(self) -> Bytes:
        return _sums_of_rows(*self.rows, np.arange(self.width + 1), np.arange(self.width, dtype=np.int32), self.assumed)


def _packed_row(ones: Int64s, width: int) -> Bytes:
    bits = np.zeros(width, np.uint8)
    bits[ones] = 1
    return np.packbits(bits, bitorder="little")


@kernel
def _syndromes(shots: Bytes, num_detectors: int, assumed: Words) -> Words:
    syndromes = np.empty((len(shots), len(assumed)), np.int64)
    whole_words, last_bits = num_detectors >> 6, num_detectors & 63
    for shot in range(len(shots)):
        for word in range(whole_words):
            syndromes[shot, word] = _word_at(shots, shot, 8 * word, 8) ^ assumed[word]
        if whole_words < len(assumed):
            last = _word_at(shots, shot, 8 * whole_words, (last_bits + 7) >> 3) & ~(-1 << last_bits)
            syndromes[shot, whole_words] = last ^ assumed[whole_words]
    return syndromes


@inlined
def _word_at(shots: Bytes, shot: int, first: int, count: int) -> np.int64:
    word = np.int64(0)
    for byte in range(8):
        if byte < count:
            word |= np.int64(shots[shot, np.uint64(first + byte)]) << 8 * byte
    return word


@kernel
def _sums_of_words(starts: Int64s, chosen: Int32s, words: Words, base: Bytes) -> Bytes:
    """`_sums_of_rows` for rows of one word. A running sum over all the shots has no branch to mispredict."""
    running = np.empty(len(chosen) + 1, np.int64)
    total = running[0] = 0
    for at in range(len(chosen)):
        total ^= words[np.uint32(chosen[at])]
        running[at + 1] = total
    sums = np.empty((len(starts) - 1, len(base)), np.uint8)
    for byte in range(len(base)):
        for shot in range(len(sums)):
            sums[shot, byte] = base[byte] ^ (running[starts[shot]] ^ running[starts[shot + 1]]) >> 8 * byte
    return sums


@kernel
def _sums_of_rows(starts: Int64s, chosen: Int32s, row_starts: Int64s, columns: Int32s, base: Bytes) -> Bytes:
    """For each shot, `base` plus the chosen rows of a sparse matrix."""
    sums = np.empty((len(starts) - 1, len(base)), np.uint8)
    for shot in range(len(sums)):
        for byte in range(len(base)):
            sums[shot, byte] = base[byte]
        for at in range(starts[shot], starts[shot + 1]):
            for entry in range(row_starts[chosen[at]], row_starts[chosen[at] + 1]):
                sums[shot, columns[entry] >> 3] ^= 1 << (columns[entry] & 7)
    return sums
