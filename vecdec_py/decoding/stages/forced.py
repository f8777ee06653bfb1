"""Find a light error of a given logical class."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from vecdec_py.decoding.batch import Answers, Batch
from vecdec_py.decoding.deferred import Deferred
from vecdec_py.decoding.solver import Solver
from vecdec_py.kernels.arrays import Words, pack_words, unpack_words
from vecdec_py.model.tables import ErrorModel


class ForcedSolver:
    """Any solver, on a model whose observables have become detectors. It is built when it is first wanted."""

    def __init__(self, model: ErrorModel, build: Callable[[ErrorModel], Solver]) -> None:
        self._num_detectors, self._num_observables = model.num_detectors, model.num_observables
        self._solver = Deferred(lambda: build(_with_observables_detected(model)))

    def solve(self, batch: Batch, flips: Words) -> Answers:
        """`flips` has a packed row for each shot: the observables that its error must flip."""
        bits = unpack_words(batch.syndromes, self._num_detectors), unpack_words(flips, self._num_observables)
        return self._solver.value.solve(batch._replace(syndromes=pack_words(np.hstack(bits))))._replace(flips=flips)


def _with_observables_detected(model: ErrorModel) -> ErrorModel:
    """Mechanisms keep their numbers."""
    table = model.as_table().with_observables_detected()
    return replace(model, table=table, detectors=table.detectors, observables=table.observables)
