"""Choose among shots as they come: discard some, skip some, and join small batches."""

import time
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from vecdec_py.decoding.shots import Shots
from vecdec_py.errors import InputError

_IDLE_SECONDS = 0.1
"""A pipe that has given no shot for this long may be waiting for answers."""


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
