"""The multi-pass decoder."""

import functools
from collections.abc import Iterable

import numpy as np

from vecdec_py.decoding.batch import IMPOSSIBLE, SOLVED, UNSOLVED, Answers, Batch
from vecdec_py.decoding.buffers import BatchBuffers
from vecdec_py.decoding.engines.multipass.correlations import new_correlations, reweight, rules_of
from vecdec_py.decoding.engines.multipass.decomposition import class_models, decompose
from vecdec_py.decoding.engines.multipass.plan import make_plan
from vecdec_py.decoding.engines.multipass.recombination import new_recombination, recombine
from vecdec_py.decoding.planning import solver_for
from vecdec_py.decoding.solver import Solver
from vecdec_py.errors import warn
from vecdec_py.kernels.arrays import Int64s, Sparse, Words, starts_of, words_for
from vecdec_py.kernels.compiler.jit import kernel
from vecdec_py.kernels.scratch import PerThread
from vecdec_py.model.tables import ErrorModel
from vecdec_py.options.decoding import DecoderSettings

_PASSES, _WHOLE_MODEL = range(2)


class MultipassSolver(Solver):
    origin_names: tuple[str, ...] = ("passes", "whole model")

    def __init__(self, model: ErrorModel, settings: DecoderSettings) -> None:
        decomposition = decompose(model, settings["classes"])
        is_split = len(decomposition.labels) > 1
        self._model, self._inner_settings = model, _inner_settings(settings, is_split)
        if not is_split:
            warn(
                "decoder=multipass has one class of detectors, so it decodes the whole model at once. "
                "Name the classes with classes=FILE, or drop decoder=multipass."
            )
        rules = rules_of(decomposition)
        self.plan = make_plan(decomposition, rules, settings["passes"], settings["strategy"])
        self.details = str(self.plan)
        self._class_starts = decomposition.class_starts.tolist()
        classes = class_models(model, decomposition)
        self._detectors = [detectors for detectors, _ in classes]
        self._solvers = [solver_for(inner, self._inner_settings) for _, inner in classes]
        self._recombinations = PerThread(
            lambda: new_recombination(model, decomposition, new_correlations(model, decomposition, rules))
        )

    def solve(self, batch: Batch) -> Answers:
        latest = self._run_passes(batch)
        buffers = BatchBuffers.of(batch, self._model.num_mechanisms)
        pieces, shot = self._pieces_found(latest, sorted(latest), batch.num_shots), 0
        while shot < batch.num_shots:
            buffers.make_room()
            shot = recombine(self._recombinations.value, buffers, pieces.starts, pieces.indices, shot)
        solutions = buffers.answers(self._model)

        inner_statuses = np.array([answer.statuses for answer in latest.values()])
        stuck = np.flatnonzero((solutions.statuses != SOLVED) & (inner_statuses == SOLVED).all(axis=0))
        for status in UNSOLVED, IMPOSSIBLE:
            solutions.statuses[(inner_statuses == status).any(axis=0)] = status
        solutions.gaps[:] = np.min([answer.gaps for answer in latest.values()], axis=0)
        if len(stuck):
            whole = self._whole_model.solve(batch.take(stuck))
            whole.origins[:] = _WHOLE_MODEL
            solutions = solutions.replace(stuck, whole)
        return solutions

    def _run_passes(self, batch: Batch) -> dict[int, Answers]:
        """Each class's last answer."""
        correlations, given = self._recombinations.value.correlations, batch.changes
        parts = [_select_bits(batch.syndromes, bits, words_for(len(bits))) for bits in self._detectors]
        latest: dict[int, Answers] = {}
        previous: dict[int, Answers] = {}
        for classes in self.plan.passes:
            current = {}
            for number in classes:
                informants = [other for other in self.plan.informants.row(number).tolist() if other in previous]
                changes = None
                if informants or given:
                    found = self._pieces_found(previous, informants, batch.num_shots)
                    changes = reweight(correlations, range(*self._class_starts[number : number + 2]), found, given)
                current[number] = self._solvers[number].solve(Batch(parts[number], changes))
            latest |= current
            previous = current
        return latest

    def _pieces_found(self, answers: dict[int, Answers], classes: Iterable[int], num_shots: int) -> Sparse:
        """By shot."""
        errors = [(answers[number].errors, self._class_starts[number]) for number in classes]
        starts = starts_of(sum((error.sizes for error, _ in errors), np.zeros(num_shots, np.int64)))
        pieces, ends = np.empty(starts[-1], np.int32), starts[:-1].copy()
        for error, first_piece in errors:
            places = np.repeat(ends - error.starts[:-1], error.sizes) + np.arange(len(error.indices))
            pieces[places] = error.indices + first_piece
            ends += error.sizes
        return Sparse(starts, pieces)

    @functools.cached_property
    def _whole_model(self) -> Solver:
        """For a shot whose pieces add up to no error that `recombine` can find. It may well be impossible."""
        return solver_for(self._model, self._inner_settings)


def _inner_settings(settings: DecoderSettings, is_split: bool) -> DecoderSettings:
    """Splitting the model costs more accuracy than a longer search can win back, so the guided engine tries less."""
    inner: DecoderSettings = {**settings, "decoder": settings["inner"]}
    if is_split and inner.get("order") == "belief" and settings["effort"] != "best":
        inner["effort"] = "fast"
        if settings["effort"] == "fast" and settings["steps"] is None and settings["swait"] is None:
            inner["steps"] = 1
    return inner


@kernel
def _select_bits(rows: Words, bits: Int64s, words: int) -> Words:
    selected = np.empty((len(rows), words), np.int64)
    for row in range(len(rows)):
        for word in range(words):
            value = 0
            for place in range(64 * word, min(64 * word + 64, len(bits))):
                value |= (rows[row, bits[place] >> 6] >> (bits[place] & 63) & 1) << (place & 63)
            selected[row, word] = value
    return selected


def build(model: ErrorModel, settings: DecoderSettings) -> MultipassSolver:
    return MultipassSolver(model, settings)
