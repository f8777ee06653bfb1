"""The work or time that a circuit may take, shared out among its parts and stages."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

Item = TypeVar("Item")

EFFORT_FACTORS = (1 / 16, 1 / 4, 1, 4, 16)
"""What each effort multiplies work by."""
GATE_WORK = 15_000
"""For following a gate through the few frames that a stage keeps."""
_WORK_PER_T_GATE = 25 * 10**6
_FEW_T_GATES = 100
"""Below this many, work falls with their square."""
_LEAST_T_GATES = 4
"""What Clifford gates alone count as."""


def wanted_work(t_gates: int) -> int:
    """For optimising this many T gates, at effort 3."""
    size = max(_LEAST_T_GATES, t_gates)
    return _WORK_PER_T_GATE * size * min(size, _FEW_T_GATES) // _FEW_T_GATES


@dataclass
class Allowance:
    """One of the two limits is infinite. Work is in nominal nanoseconds, so it gives one answer on every machine."""

    work: float = math.inf
    deadline: float = math.inf
    whole: "Allowance | None" = None
    """What this is a part of. It loses the work that the part spends, be that more or less than the part had."""

    @staticmethod
    def of_time(milliseconds: float) -> "Allowance":
        return Allowance(deadline=time.monotonic() + milliseconds / 1000)

    @property
    def milliseconds(self) -> float | None:
        """The time that is left, if time is the limit."""
        return None if self.deadline == math.inf else max(0, 1000 * (self.deadline - time.monotonic()))

    @property
    def is_spent(self) -> bool:
        return self.work <= 0 or time.monotonic() >= self.deadline

    def spend(self, work: float) -> None:
        self.work -= work
        if self.whole:
            self.whole.spend(work)

    def take(self, fraction: float) -> "Allowance":
        """A part of what is left."""
        if (left := self.milliseconds) is not None:
            return Allowance.of_time(fraction * left)
        return Allowance(fraction * self.work, whole=self)

    def shared_by(self, items: Sequence[Item]) -> Iterator[tuple[Item, "Allowance"]]:
        """Each item in turn gets an equal part of what the earlier ones have left."""
        return ((item, self.take(1 / (len(items) - number))) for number, item in enumerate(items))
