"""The nearest codeword, by trying them all."""

import numpy as np

from vecdec_py.kernels.arrays import Words, words_for
from vecdec_py.kernels.bits import popcount, trailing_zeros
from vecdec_py.kernels.compiler.jit import kernel
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.tcount.masks import Masks, Span, qubits_of
from vecdec_py.tcount.policy import shallowest
from vecdec_py.tcount.stop import Stop
from vecdec_py.tcount.ties import Ties, labels_of, no_ties, note
from vecdec_py.tcount.words import Word, monomials_up_to, packed, packed_rows, unpacked


class _Counter(Record):
    residual: Words
    carries: Words
    """Row i is what the codeword changes by when a count carries into bit i."""


def exact_work(word: Word) -> int:
    """Packed words to visit."""
    return 2 ** min(word.dimension, 200) * words_for(2**word.n)


def nearest(word: Word, stop: Stop) -> Masks:
    """The residual of least weight, then of least depth, then with the smallest codeword as an integer."""
    rows = packed_rows(monomials_up_to(word.r, word.n), word.n)
    # In a reduced echelon basis, counting visits the codewords in ascending order.
    span = Span(int.from_bytes(row.tobytes(), "little") for row in rows)
    basis = np.array([np.frombuffer(row.to_bytes(rows[0].nbytes, "little"), np.int64) for row in span.basis])
    start, ties = packed(word.masks, word.n), no_ties()
    _count(_Counter(residual=start.copy(), carries=np.bitwise_xor.accumulate(basis)), len(word.masks), ties, stop)
    codewords = (np.bitwise_xor.reduce(basis[qubits_of(label)]) for label in labels_of(ties))
    return shallowest((unpacked(start ^ codeword, word.n) for codeword in codewords), word.n)


@kernel
def _count(counter: _Counter, weight: int, ties: Ties, stop: Stop) -> None:
    residual, size = counter.residual, len(counter.residual)
    note(ties, weight, 0)
    for number in range(1, 1 << len(counter.carries) // size):
        carry, weight = counter.carries[trailing_zeros(number) * size :], 0
        for index in range(size):
            residual[index] ^= carry[index]
            weight += popcount(residual[index])
        note(ties, weight, number)
        if stop.raised:
            return
