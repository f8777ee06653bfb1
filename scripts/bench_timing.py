"""Race decoders on the same fresh shots. They take turns, so a change in the machine's speed touches them all."""

import math
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from bench_models import Sampler

from vecdec_py.kernels.arrays import Bools, Bytes

Decode = Callable[[Bytes], Bytes]
SMALLEST_BATCH, LARGEST_BATCH = 64, 4096
TURN_SECONDS = 0.5
WARM_UP_SECONDS = 0.1


class Result(NamedTuple):
    failed: Bools
    """For as many of the race's shots as the decoder reached, from the first."""
    seconds: float

    @property
    def shots(self) -> int:
        return len(self.failed)

    @property
    def seconds_per_shot(self) -> float:
        return self.seconds / self.shots


Race = tuple[Result, dict[str, Result]]
"""Our result, and the others' by name."""


def timed(call: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    start = time.process_time()
    return call(*arguments), max(time.process_time() - start, 1e-9)


def batch_sizes(seconds: float, spent: Callable[[], float] = time.process_time) -> Iterator[int]:
    """The sizes of batches that each take about a turn on this clock, until it has run for so many seconds."""
    start, size, done = spent(), SMALLEST_BATCH, 0
    while not done or spent() - start < seconds:
        yield size
        done += size
        size = int(np.clip(TURN_SECONDS * done / (spent() - start + 1e-9), SMALLEST_BATCH, LARGEST_BATCH))


class _Runner:
    """One decoder's record. It stops within a batch if its time runs out, since one shot may take it seconds."""

    def __init__(self, decode: Decode, limit: float) -> None:
        self._decode, self._limit, self._failed, self._shots, self.seconds = decode, limit, [], 0, 0.0

    def run(self, shots: Bytes, flips: Bytes) -> None:
        while len(shots) and self.seconds < self._limit:
            affordable = (self._limit - self.seconds) * self._shots / self.seconds if self._shots else 0
            size = len(shots) if self._limit == math.inf else int(np.clip(affordable, 1, 4 * self._shots + 1))
            predictions, seconds = timed(self._decode, shots[:size])
            self._failed.append((predictions != flips[:size]).any(axis=1))
            self._shots, self.seconds = self._shots + len(predictions), self.seconds + seconds
            shots, flips = shots[size:], flips[size:]

    @property
    def result(self) -> Result:
        return Result(np.concatenate(self._failed), self.seconds)


def race(sample: Sampler, ours: Decode, seconds: float, others: Mapping[str, tuple[Decode, float]]) -> Race:
    """Ours decodes every shot, until it and the sampling have had `seconds`. Each other has a limit of its own."""
    for size in batch_sizes(min(seconds, TURN_SECONDS)):  # the search is built when a shot first needs it
        shots, flips = sample(size)
        ours(shots)
    for decode, _ in others.values():
        _Runner(decode, WARM_UP_SECONDS).run(shots, flips)
    leader, runners = _Runner(ours, math.inf), {name: _Runner(*entry) for name, entry in others.items()}
    for size in batch_sizes(seconds, lambda: time.process_time() - sum(each.seconds for each in runners.values())):
        shots, flips = sample(size)
        for runner in leader, *runners.values():
            runner.run(shots, flips)
    return leader.result, {name: runner.result for name, runner in runners.items()}
