"""A batch of shots, wherever it came from."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from vecdec_py.kernels.arrays import Bytes


class Shots(NamedTuple):
    """Rows in b8 packing, with clear padding."""

    detectors: Bytes
    observables: Bytes | None
    """The true flips, if they are known."""

    @property
    def size(self) -> int:
        return len(self.detectors)

    def part(self, start: int, stop: int | None = None) -> "Shots":
        return Shots(self.detectors[start:stop], None if self.observables is None else self.observables[start:stop])


def first_shots(batches: Iterable[Shots], count: int | None) -> Iterator[Shots]:
    """Stop after `count` shots, without asking for another batch."""
    if count is None:
        yield from batches
    elif count > 0:
        for batch in batches:
            yield batch.part(0, min(count, batch.size))
            if (count := count - batch.size) <= 0:
                return
