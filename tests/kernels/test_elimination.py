import numpy as np
import pytest

from vecdec_py.kernels.arrays import Int32s, Sparse, Words, unpack_words, words_for
from vecdec_py.kernels.compiler.jit import kernel
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.elimination import Basis, detectors_among, expand_syndrome, new_basis, new_columns, start_basis


class Question(Record):
    fired: Int32s
    order: Int32s
    free: Int32s
    expansions: Words
    solution: Words


@kernel
def solve(basis: Basis, question: Question) -> tuple[int, bool]:
    detectors = detectors_among(basis, question.fired, question.order)
    count = start_basis(basis, detectors, question.order, question.free, question.expansions)
    return count, expand_syndrome(basis, question.fired, question.solution)


def first_independent(vectors):
    """The places of the vectors that those before them do not span."""
    leading, places = {}, []
    for place, vector in enumerate(np.packbits(vectors, axis=1)):
        rest = int.from_bytes(vector.tobytes())
        while rest.bit_length() in leading:
            rest ^= leading[rest.bit_length()]
        if rest:
            leading[rest.bit_length()] = rest
            places.append(place)
    return places


@pytest.mark.kernels
@pytest.mark.parametrize("detectors", [1, 20, 63, 64, 127, 128, 300, 900])
def test_the_basis_is_the_first_independent_columns_and_solves_what_they_span(detectors):
    rng = np.random.default_rng(detectors)
    matrix = (rng.random((2 * detectors, detectors)) < min(0.5, 4 / detectors)).astype(np.uint8)
    basis = new_basis(new_columns(Sparse.from_pairs(*np.nonzero(matrix), len(matrix)), detectors), detectors)
    for trial in range(12):
        order = rng.permutation(len(matrix))[: rng.integers(1, len(matrix) + 1)].astype(np.int32)
        syndrome = (
            rng.integers(2, size=len(order)) @ matrix[order] % 2 if trial % 2 else rng.integers(2, size=detectors)
        )
        fired = np.flatnonzero(syndrome).astype(np.int32)
        room, solution = np.zeros(len(order) * len(basis.column), np.int64), np.zeros_like(basis.column)
        question = Question(fired=fired, order=order, free=order.copy(), expansions=room, solution=solution)
        count, is_spanned = solve(basis, question)

        pivots = order[first_independent(matrix[order])]
        assert question.free[:count].tolist() == [column for column in order if column not in pivots]
        words = words_for(basis.size)
        expansions = unpack_words(room[: count * words].reshape(count, words), basis.size).astype(np.float32)
        assert (expansions @ matrix[basis.pivots[: basis.size]] % 2 == matrix[question.free[:count]]).all()
        assert is_spanned == (len(first_independent(np.vstack([matrix[pivots], syndrome]))) == len(pivots))
        if is_spanned:
            error = basis.pivots[np.flatnonzero(unpack_words(question.solution[None], basis.size)[0])]
            assert (matrix[error].sum(axis=0) % 2 == syndrome).all()
