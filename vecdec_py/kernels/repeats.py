"""Number the items of a long sequence that is stored short, with some stretches standing for many copies."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vecdec_py.kernels.arrays import Int64s, starts_of
from vecdec_py.kernels.compiler.jit import inlined, subroutine
from vecdec_py.kernels.compiler.records import Record


class Repeats(Record):
    """A *fold* is a stretch of the short sequence, after which the long one has further copies of it.

    Several numberings, such as a model's detectors and its rows, may share their folds, with other starts and periods.
    The first fold has no copies, so that every item lies in or after one.
    """

    starts: Int64s
    """Where each fold starts in the long sequence."""
    periods: Int64s
    copies: Int64s
    skipped: Int64s
    """The items in the copies of all earlier folds, and lastly in those of all folds."""

    @staticmethod
    def of(short_starts: ArrayLike = (), periods: ArrayLike = (), copies: ArrayLike = ()) -> "Repeats":
        starts, sizes, counts = (np.append(0, np.asarray(rest, np.int64)) for rest in (short_starts, periods, copies))
        skipped = starts_of(sizes * counts)
        return Repeats(starts=starts + skipped[:-1], periods=sizes, copies=counts, skipped=skipped)

    def __reduce__(self) -> tuple[Any, ...]:
        return Repeats.of, (self.short_starts, self.periods[1:], self.copies[1:])

    @property
    def short_starts(self) -> Int64s:
        """Without the first fold, as `of` takes them."""
        return (self.starts - self.skipped[:-1])[1:]

    @property
    def total(self) -> int:
        """How much longer the long sequence is."""
        return int(self.skipped[-1])

    @property
    def longest(self) -> int:
        """The fold that adds the most."""
        return int((self.copies * self.periods).argmax())

    def locate(self, numbers: NDArray[Any]) -> tuple[Int64s, Int64s]:
        """For items of the long sequence: the last fold that starts at or before each, and the copies of it passed."""
        folds = np.searchsorted(self.starts, numbers, side="right") - 1
        periods, copies = self.periods[folds], self.copies[folds]
        turns = np.minimum((numbers - self.starts[folds]) // np.maximum(periods, 1), copies)
        return folds, np.where(periods > 0, turns, copies)

    def shifts(self, folds: Int64s, turns: Int64s) -> Int64s:
        """How much higher the long numbers are than the short ones at those places."""
        return self.skipped[folds] + turns * self.periods[folds]

    def multiplicities(self, count: int) -> Int64s:
        """How many items of the long sequence each of the `count` stored ones stands for."""
        counts = np.ones(count, np.int64)
        for start, period, copies in zip(self.short_starts, self.periods[1:], self.copies[1:], strict=True):
            counts[start : start + period] += copies
        return counts

    def shortened(self, numbers: NDArray[Any]) -> Int64s:
        """The stored item of which each is a copy."""
        return numbers - self.shifts(*self.locate(numbers))


NO_REPEATS = Repeats.of()


@subroutine
def locate(repeats: Repeats, number: int) -> tuple[int, int]:
    """`Repeats.locate`, for one item."""
    fold, end = 0, len(repeats.starts)
    while end - fold > 1:
        middle = (fold + end) >> 1
        fold, end = (middle, end) if repeats.starts[middle] <= number else (fold, middle)
    period, copies = repeats.periods[fold], repeats.copies[fold]
    return fold, min((number - repeats.starts[fold]) // period, copies) if period else copies


@inlined
def shift_at(repeats: Repeats, fold: int, turns: int) -> int:
    return repeats.skipped[fold] + turns * repeats.periods[fold]
