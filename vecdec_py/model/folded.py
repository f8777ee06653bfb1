"""A long model, stored with its loops cut short."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from vecdec_py.errors import TooLarge
from vecdec_py.kernels.arrays import Floats, Int64s, Sparse
from vecdec_py.kernels.repeats import Repeats
from vecdec_py.model.tables import DetectorNotes, ErrorTable

_PART_ROWS = 2**18


class FoldedTable(ErrorTable):
    """Whatever reads `detectors`, `observables` or `probabilities` unrolls it, or is refused if it is too large.

    Code that must not cost so much works on `short`. A fold of that lies well inside its loop, so that no row from
    outside the loop comes near it.
    """

    row_repeats: Repeats
    detector_repeats: Repeats
    excess: str
    """How the unrolled table would pass a limit. It is empty if it would not."""
    _short: ErrorTable

    def __init__(
        self,
        short: ErrorTable,
        row_repeats: Repeats,
        detector_repeats: Repeats,
        excess: str,
        notes: Callable[[], Mapping[int, DetectorNotes]],
    ) -> None:
        vars(self).update(
            _short=short,
            row_repeats=row_repeats,
            detector_repeats=detector_repeats,
            excess=excess,
            notes=notes,
            num_detectors=short.num_detectors + detector_repeats.total,
            num_observables=short.num_observables,
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return FoldedTable, (self.short, self.row_repeats, self.detector_repeats, self.excess, self.notes)

    def __repr__(self) -> str:
        return f"FoldedTable(num_detectors={self.num_detectors}, num_rows={self.num_rows})"

    @property
    def short(self) -> ErrorTable:
        return self._short

    @property
    def num_rows(self) -> int:
        return self.short.num_rows + self.row_repeats.total

    @cached_property
    def unrolled(self) -> ErrorTable:
        if self.excess:
            raise TooLarge(
                f"this needs the model unrolled, which gives {self.excess}.\nA model so long can only be sampled and "
                "decoded in windows, with no probability over 1/2 and no priors of a shot's own. Use fewer rounds. A "
                "stability experiment gets windows only with window=, and may fail more often in them."
            )
        detectors, observables, probabilities = zip(*self.parts(), strict=True)
        matrices = Sparse.concatenate(detectors), Sparse.concatenate(observables)
        return ErrorTable(
            self.num_detectors, self.num_observables, *matrices, np.concatenate(probabilities), self.notes
        )

    @property
    def detectors(self) -> Sparse:
        return self.unrolled.detectors

    @property
    def observables(self) -> Sparse:
        return self.unrolled.observables

    @property
    def probabilities(self) -> Floats:
        return self.unrolled.probabilities

    def parts(self) -> Iterator[tuple[Sparse, Sparse, Floats]]:
        for start in range(0, self.num_rows, _PART_ROWS):
            rows, shifts = self.locate(np.arange(start, min(start + _PART_ROWS, self.num_rows)))
            detectors = self.short.detectors.take(rows)
            moved = Sparse(detectors.starts, (detectors.indices + shifts[detectors.owners]).astype(np.int32))
            yield moved, self.short.observables.take(rows), self.short.probabilities[rows]

    def locate(self, rows: Int64s) -> tuple[Int64s, Int64s]:
        """The rows of `short` of which these are copies, and how much later their detectors are."""
        places = self.row_repeats.locate(rows)
        return rows - self.row_repeats.shifts(*places), self.detector_repeats.shifts(*places)

    def with_probabilities(self, probabilities: Floats | float) -> ErrorTable:
        if np.ndim(probabilities):
            return self.unrolled.with_probabilities(probabilities)
        return self.with_short(self.short.with_probabilities(probabilities))

    def with_short(self, short: ErrorTable) -> ErrorTable:
        return FoldedTable(short, self.row_repeats, self.detector_repeats, self.excess, self.notes)
