"""A batch of shots, wherever it came from."""

import time
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vecdec_py.errors import InputError
from vecdec_py.kernels.arrays import Bools, Bytes
from vecdec_py.model.priors import Priors

_IDLE_SECONDS = 0.1
"""A pipe that has given no shot for this long may be waiting for answers."""


class Shots(NamedTuple):
    """Everything that comes with the shots, with a row for each. Bits are in b8 packing, with clear padding."""

    detectors: Bytes
    observables: Bytes | None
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


def post_selected(batches: Iterable[Shots], detectors: Sequence[int]) -> Iterator[Shots]:
    """Mark the shots that fire any of these detectors as discarded."""
    numbers = np.array(detectors, np.int64)
    mask = np.packbits(np.bincount(numbers) > 0, bitorder="little")
    columns = np.flatnonzero(mask)
    for batch in batches:
        # The empty batch of an idle pipe has no columns.
        if len(columns) and batch.size:
            batch = batch._replace(is_kept=np.count_nonzero(batch.detectors[:, columns] & mask[columns], axis=1) == 0)
        yield batch


def gathered(batches: Iterable[Shots], count: int) -> Iterator[Shots]:
    """Join batches without priors into ones of `count` shots. Long shots are read too few at a time to decode well."""
    held: list[Shots] = []
    size, latest = 0, time.monotonic()
    try:
        for batch in batches:
            if batch.size:
                held, size, latest = [*held, batch], size + batch.size, time.monotonic()
            elif not held:
                yield batch
            while size >= count or (size and not batch.size and time.monotonic() - latest > _IDLE_SECONDS):
                joined, held = _joined(held), []
                if size := max(size - count, 0):
                    held = [_joined([joined.part(count)])]
                yield joined.part(0, count)
    except InputError:
        yield from [_joined(held)] if held else []  # the shots ahead of a faulty one still count
        raise
    yield from [_joined(held)] if held else []


def _joined(batches: list[Shots]) -> Shots:
    """A copy."""
    observables = [batch.observables for batch in batches if batch.observables is not None]
    return Shots(
        np.concatenate([batch.detectors for batch in batches]), np.concatenate(observables) if observables else None
    )


def later_shots(batches: Iterable[Shots], count: int) -> Iterator[Shots]:
    """Pass over the first `count` shots."""
    for batch in batches:
        yield batch.part(min(count, batch.size)) if count else batch
        count = max(count - batch.size, 0)


def first_shots(batches: Iterable[Shots], count: int) -> Iterator[Shots]:
    """Stop after `count` shots, without asking for another batch."""
    for batch in batches if count else ():
        yield batch.part(0, min(count, batch.size))
        if (count := count - batch.size) <= 0:
            return
