"""One step on a stretch, which says where it leaves doubt."""

from typing import cast

import numpy as np

from vecdec_py.decoding.batch import Answers, Batch
from vecdec_py.decoding.engines.information_sets.region_gaps import IN_DOUBT, new_region_gaps
from vecdec_py.decoding.engines.information_sets.solver import GuidedSolver
from vecdec_py.decoding.solver import Answer
from vecdec_py.decoding.windows.layout import Window
from vecdec_py.kernels.arrays import Floats, Words, words_for


class FirstStep:
    """Its buffers serve one stretch after another while they look alike. They take longer to make than a quiet step."""

    def __init__(self, window: Window, num_shots: int, length: int, offset: int, end: int) -> None:
        """The stretch starts `offset` detectors into a region of this length. Doubt counts before detector `end`."""
        self.key = window, offset, end
        self._solver, self.num_regions = cast(GuidedSolver, window.solver), (offset + end - 1) // length + 1
        # What lies further goes in a region of its own, after an empty one, so that it is no region's neighbour.
        regions = np.where(window.firsts < end, (window.firsts + offset) // length, self.num_regions + 1).astype(
            np.int32
        )
        self._region_gaps = new_region_gaps(regions, self.num_regions + 2, num_shots)
        self._buffers = self._solver.buffers_for(
            Batch(np.zeros((num_shots, words_for(window.num_detectors)), np.int64))
        )

    def take_one(self, syndrome: Words, needs_error: bool) -> Answer | None:
        """The answer to the only shot, unless a region is in doubt."""
        self._region_gaps.gaps.fill(np.inf)
        found = self._solver.solve_one(syndrome, needs_error, self._region_gaps)
        gap = min(self._region_gaps.gaps[0].tolist())
        return (found[0], found[1], gap, found[3]) if found and gap != IN_DOUBT else None

    def skip(self) -> Floats:
        """The gaps where there is nothing to explain."""
        self._region_gaps.gaps.fill(np.inf)
        return self._region_gaps.gaps

    def take(self, batch: Batch) -> tuple[Answers, Floats]:
        """The errors, and the gaps by shot and region, of which `num_regions` count. Both last until the next call."""
        self._region_gaps.gaps.fill(np.inf)
        if batch.changes is None:
            self._buffers.syndromes[:], self._buffers.used = batch.syndromes, 0
            self._solver.fill(self._buffers, self._region_gaps)
            found = self._solver.answers(self._buffers)
        else:
            found = self._solver.solve(batch, self._region_gaps)
        return found, self._region_gaps.gaps
