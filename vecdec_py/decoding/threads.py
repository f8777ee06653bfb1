"""The one loop that cuts shots into batches of a fraction of a second, and spreads those over threads."""

import math
import os
import time
from collections import defaultdict, deque
from collections.abc import Callable, Generator, Hashable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial

from vecdec_py.decoding.batch import Answers
from vecdec_py.decoding.shots import Shots
from vecdec_py.errors import InputError

_BATCH_SECONDS = 0.25
"""Long enough to keep vector lanes full on a slow model, short enough for Ctrl-C and progress."""
_HANDOVER_SECONDS = 0.001
"""Less work than this is not worth waking a thread for."""
_LARGEST_BATCH = 2**14
_GROWTH = 8

Solve = Callable[[Shots], Answers]


class Pace:
    """How many shots to take at a time, as learned from the last ones."""

    def __init__(self, smallest_batch: int) -> None:
        self.batch_size = self._smallest_batch = smallest_batch
        self._seconds_per_shot = _HANDOVER_SECONDS

    def is_brief(self, num_shots: int) -> bool:
        return num_shots <= self.batch_size and num_shots * self._seconds_per_shot <= _HANDOVER_SECONDS

    def next_size(self, remaining: int, num_threads: int) -> int:
        """Batches shrink toward the end of the work, so that the threads finish together."""
        worthwhile = max(self._smallest_batch, int(_HANDOVER_SECONDS / self._seconds_per_shot))
        share = max(remaining // (2 * num_threads), worthwhile)
        return self.batch_size if num_threads == 1 else min(self.batch_size, share)

    def timed(self, solve: Solve, shots: Shots) -> Answers:
        start = time.perf_counter()
        answers = solve(shots)
        if count := shots.size:
            self._seconds_per_shot = max((time.perf_counter() - start) / count, 1e-9)
            # A few easy shots say little about the next thousands, so the size grows in stages.
            ceiling = min(max(_GROWTH * count, self.batch_size), _LARGEST_BATCH)
            self.batch_size = max(self._smallest_batch, min(int(_BATCH_SECONDS / self._seconds_per_shot), ceiling))
        return answers


class Threads:
    """They last, since each holds scratch memory and a cache."""

    def __init__(self, count: int, smallest_batch: int) -> None:
        self.count = count
        self.paces = defaultdict[Hashable, Pace](partial(Pace, smallest_batch))
        """By kind of work."""
        self._pools: dict[int, ThreadPoolExecutor] = {}
        """By process, because threads do not survive a fork."""

    @property
    def pool(self) -> ThreadPoolExecutor:
        if (process := os.getpid()) not in self._pools:
            self._pools[process] = ThreadPoolExecutor(self.count, "vecdec")
        return self._pools[process]

    def solve(self, solve: Solve, kind: Hashable, shots: Shots) -> Answers:
        """Any number of shots that are all there."""
        if (pace := self.paces[kind]).is_brief(shots.size):
            return pace.timed(solve, shots)
        return Answers.join([answers for _, answers in self.solved(solve, kind, [shots], shots.size, self.count > 1)])

    def solved(
        self, solve: Solve, kind: Hashable, source: Iterable[Shots], remaining: int, uses_pool: bool = True
    ) -> Generator[tuple[Shots, Answers]]:
        """The shots in order, with the answers to those that are kept. `remaining` estimates their number.

        With the pool, this thread reads or samples a few batches ahead, and stays free to hear Ctrl-C.
        """
        pace, fault, pending = self.paces[kind], None, deque[tuple[Shots, Future[Answers]]]()

        def collect(most_pending: int) -> Generator[tuple[Shots, Answers]]:
            while pending and (len(pending) > most_pending or pending[0][1].done()):
                yield pending[0][0], pending[0][1].result()
                pending.popleft()

        try:
            batches = iter(source)
            while True:
                try:
                    shots = next(batches)
                except (StopIteration, InputError) as end:
                    # The quota may be met ahead of a faulty line, and how far we had read ahead must not matter.
                    fault = end if isinstance(end, InputError) else None
                    break
                yield from collect(2 * self.count)
                while shots.size:
                    # Parts are sized by their kept shots, which alone fill the decoder's lanes.
                    num_kept = max(shots.num_kept, 1)
                    size = pace.next_size(max(remaining * num_kept // shots.size, num_kept), self.count)
                    part, shots = shots.split(math.ceil(num_kept / math.ceil(num_kept / size)))
                    remaining -= part.size
                    pending.append((part, self._started(partial(pace.timed, solve, part.kept()), uses_pool)))
                    yield from collect(2 * self.count)
            yield from collect(0)
            if fault:
                raise fault
        finally:
            for _, future in pending:
                future.cancel()

    def _started(self, work: Callable[[], Answers], uses_pool: bool) -> Future[Answers]:
        try:
            if uses_pool:
                return self.pool.submit(work)
        except RuntimeError:  # the system has no thread to spare, or the main thread has ended, which closes every pool
            pass
        done = Future[Answers]()
        done.set_result(work())
        return done
