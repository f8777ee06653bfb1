"""Products of sparse bit matrices, as packed rows."""

import numpy as np

from vecdec_py.kernels.arrays import Int32s, Int64s, Sparse, Words, words_for
from vecdec_py.kernels.compiler.jit import kernel


def sums_of_rows(chosen: Sparse, rows: Sparse, num_columns: int) -> Words:
    """For each row of `chosen`, the sum of the `rows` that it names."""
    return _sums_of_rows(*chosen, *rows, words_for(num_columns))


@kernel
def _sums_of_rows(starts: Int64s, chosen: Int32s, row_starts: Int64s, columns: Int32s, words: int) -> Words:
    sums = np.zeros((len(starts) - 1, words), np.int64)
    for row in range(len(sums)):
        for at in range(starts[row], starts[row + 1]):
            for entry in range(row_starts[chosen[at]], row_starts[chosen[at] + 1]):
                sums[row, columns[entry] >> 6] ^= np.int64(1) << (columns[entry] & 63)
    return sums
