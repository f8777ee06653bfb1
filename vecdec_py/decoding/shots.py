"""A batch of shots, wherever it came from."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vecdec_py.kernels.arrays import Bools, Bytes
from vecdec_py.model.priors import Priors


class Shots(NamedTuple):
    """Everything that comes with the shots, with a row for each. Bits are in b8 packing, with clear padding."""

    detectors: Bytes
    observables: Bytes | None = None
    """The true flips, if they are known."""
    is_kept: Bools | None = None
    """False where a shot fired a post-selected detector. None if no detector is post-selected."""
    priors: Priors | None = None

    @property
    def size(self) -> int:
        return len(self.detectors)

    def part(self, start: int, stop: int | None = None) -> "Shots":
        return Shots._make(None if rows is None else rows[start:stop] for rows in self)

    @property
    def num_kept(self) -> int:
        return self.size if self.is_kept is None else int(np.count_nonzero(self.is_kept))

    def kept(self) -> "Shots":
        """The shots that are not discarded."""
        if self.is_kept is None:
            return self
        return Shots._make(None if rows is None else rows[self.is_kept] for rows in self._replace(is_kept=None))

    def split(self, num_kept: int) -> tuple["Shots", "Shots"]:
        """The longest beginning with at most this many kept shots, and the rest."""
        end = num_kept
        if self.is_kept is not None:
            end = int(np.searchsorted(np.cumsum(self.is_kept), num_kept, side="right"))
        return self.part(0, end), self.part(end)

    def spread(self, rows: NDArray[Any], filler: float = 0) -> NDArray[Any]:
        """From a row for each kept shot, a row for every shot. Those of the discarded shots hold the filler."""
        if self.is_kept is None:
            return rows
        every_row = np.full((self.size, *rows.shape[1:]), filler, rows.dtype)
        every_row[self.is_kept] = rows
        return every_row
