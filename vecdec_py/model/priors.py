"""Probabilities that single shots have in place of their model's."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vecdec_py.kernels.arrays import Bools, Floats, Int64s, Sparse, starts_of


@dataclass(frozen=True, eq=False)
class Priors:
    """Checked probabilities for the rows of a table, shot by shot. It is indexed like an array with a row per shot."""

    last_rows: NDArray[Any]
    """Shape (shots, k): those of the table's last k rows. It may be a caller's array, of any type and strides."""
    rows: Sparse
    """By shot, ascending: the rows before those that have a probability of their own."""
    probabilities: Floats
    """One for each entry of `rows`."""

    @staticmethod
    def dense(last_rows: NDArray[Any]) -> "Priors":
        return Priors(last_rows, Sparse.empty(len(last_rows)), np.zeros(0))

    @staticmethod
    def sparse(shots: Int64s, rows: Int64s, probabilities: Floats, num_shots: int) -> "Priors":
        """The entries may come in any order. Where a shot names a row twice, the later entry counts."""
        keys = shots << 32 | rows
        if np.count_nonzero(keys[1:] <= keys[:-1]):
            order = np.argsort(keys, kind="stable")
            order = order[np.diff(keys[order], append=-1) != 0]
            shots, rows, probabilities = shots[order], rows[order], probabilities[order]
        by_shot = Sparse(starts_of(np.bincount(shots, minlength=num_shots)), rows.astype(np.int32))
        return Priors(np.zeros((num_shots, 0)), by_shot, np.array(probabilities, np.float64))

    def followed_by(self, further_rows: NDArray[Any]) -> "Priors":
        """These priors on a longer table, and a column of `further_rows` for each row that it gained."""
        has_dense = self.last_rows.shape[1] > 0
        return replace(self, last_rows=np.hstack([self.last_rows, further_rows]) if has_dense else further_rows)

    def copy(self) -> "Priors":
        """Priors that share nothing with a caller's array. What that broadcasts is still held only once."""
        distinct = self.last_rows[tuple(slice(None) if stride else slice(1) for stride in self.last_rows.strides)]
        return replace(self, last_rows=np.broadcast_to(distinct.copy(), self.last_rows.shape))

    def __len__(self) -> int:
        return len(self.last_rows)

    def __getitem__(self, shots: slice | Bools) -> "Priors":
        if isinstance(shots, slice):
            start, stop, _ = shots.indices(len(self))
            if stop - start == len(self):
                return self
            starts = self.rows.starts[start : stop + 1]
            entries: Any = slice(starts[0], starts[-1])
            starts = starts - starts[0]
        else:
            places = Sparse(self.rows.starts, np.arange(len(self.probabilities), dtype=np.int32))
            starts, entries = places.take(np.flatnonzero(shots))
        return Priors(self.last_rows[shots], Sparse(starts, self.rows.indices[entries]), self.probabilities[entries])

    @property
    def nbytes(self) -> int:
        return self.last_rows.nbytes + self.rows.starts.nbytes + self.rows.indices.nbytes + self.probabilities.nbytes
