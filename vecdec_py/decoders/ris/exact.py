"""Settle a narrow model's close calls by exact maximum likelihood."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from vecdec_py.decoders.protocol import SOLVED, Solutions, Solver, WeightChanges
from vecdec_py.decoders.ris.trellis import Trellis, class_odds
from vecdec_py.kernels.arrays import Sparse, Words, pack_words, unpack_words
from vecdec_py.model import ErrorModel

_ROUNDING = 1e-5
"""Classes this close in single precision are tied, and the one with the lighter error stays."""


class ExactSolver:
    """Where the trellis overrules the search, a second search finds an error in the class that it names."""

    def __init__(
        self, model: ErrorModel, trellis: Trellis, close_gap: float, build: Callable[[ErrorModel], Solver]
    ) -> None:
        self._model, self._trellis, self._close_gap = model, trellis, close_gap
        merged = replace(
            model.table, detectors=model.detectors, observables=model.observables, probabilities=model.probabilities
        )
        self._free, self._forced = build(model), build(ErrorModel.from_table(merged.with_observables_detected()))
        self.origin_names = self._free.origin_names

    def solve(self, syndromes: Words, weight_changes: WeightChanges | None = None) -> Solutions:
        model, found = self._model, self._free.solve(syndromes, weight_changes)
        if weight_changes is not None:
            return found
        shots = np.flatnonzero((found.gaps <= self._close_gap) & (found.statuses == SOLVED))
        odds = class_odds(self._trellis, syndromes[shots])
        second, best = np.sort(odds, axis=1)[:, -2:].T
        is_known = np.isfinite(best) & (second > 0)
        found.gaps[shots[is_known]] = np.log(best[is_known] / second[is_known])

        flips = found.errors.take(shots).xor_of(model.observable_words)[:, 0]
        is_overruled = is_known & (best > odds[np.arange(len(shots)), flips] * (1 + _ROUNDING))
        shots, winners = shots[is_overruled], odds[is_overruled].argmax(axis=1)
        if len(shots) == 0:
            return found
        events = unpack_words(syndromes[shots], model.num_detectors)
        forced = self._forced.solve(
            pack_words(np.hstack([events, unpack_words(winners[:, None], model.num_observables)]))
        )
        found.weights[shots], found.origins[shots] = forced.weights, forced.origins
        rows = np.arange(len(syndromes))
        rows[shots] = len(syndromes) + np.arange(len(shots))
        return found._replace(errors=Sparse.concatenate([found.errors, forced.errors]).take(rows))
