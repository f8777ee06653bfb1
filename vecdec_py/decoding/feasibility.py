"""Tell the shots that no error explains, for decoders whose failure to find one proves nothing."""

import numpy as np

from vecdec_py.decoding.buffers import list_bits
from vecdec_py.kernels.arrays import Bools, Bytes, Int32s, Words
from vecdec_py.kernels.compiler.jit import kernel
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.elimination import MOST_SLOTS, Basis, expand_syndrome, insert, new_basis, new_columns, touch
from vecdec_py.model.tables import ErrorModel

_COLUMNS_PER_CALL = 256


class _Question(Record):
    words: int
    syndromes: Words
    fired: Int32s
    solution: Words
    impossible: Bytes


class Feasibility:
    """One elimination of the whole model. A model too large for that has no shot declared impossible."""

    def __init__(self, model: ErrorModel) -> None:
        self._num_detectors = model.num_detectors
        self._basis = _deficient_basis(model) if model.num_detectors < MOST_SLOTS else None

    def impossible(self, syndromes: Words) -> Bools:
        impossible = np.zeros(len(syndromes), np.uint8)
        if self._basis is not None:
            question = _Question(
                words=syndromes.shape[1],
                syndromes=syndromes,
                fired=np.empty(self._num_detectors, np.int32),
                solution=np.empty_like(self._basis.column),
                impossible=impossible,
            )
            _answer(self._basis, question)
        return impossible.astype(bool)


def _deficient_basis(model: ErrorModel) -> Basis | None:
    """None if every syndrome is possible, which the smallest mechanisms usually show."""
    columns = model.detectors.take(np.argsort(model.detectors.sizes, kind="stable"))
    basis, rank = new_basis(new_columns(columns, model.num_detectors), model.num_detectors), 0
    for start in range(0, model.num_mechanisms + 1, _COLUMNS_PER_CALL):
        rank += _insert_all(basis, start, min(start + _COLUMNS_PER_CALL, model.num_mechanisms))
        if rank == model.num_detectors:
            return None
    return basis


@kernel
def _insert_all(basis: Basis, start: int, end: int) -> int:
    if start == 0:
        for detector in range(len(basis.slots) - 1):
            touch(basis, detector)
    pivots = 0
    for column in range(start, end):
        pivots += insert(basis, column)
    return pivots


@kernel
def _answer(basis: Basis, question: _Question) -> None:
    for shot in range(len(question.impossible)):
        fired = list_bits(question.syndromes[shot * question.words : (shot + 1) * question.words], question.fired)
        question.impossible[shot] = not expand_syndrome(basis, fired, question.solution)
