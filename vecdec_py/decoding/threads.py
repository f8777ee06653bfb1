"""Cut a large batch into batches of a fraction of a second, and spread those over threads."""

import os
import time
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor

from vecdec_py.decoding.batch import Answers, Batch, Solver

_BATCH_SECONDS = 0.25
"""Long enough to keep vector lanes full on a slow model, short enough for Ctrl-C and progress."""
_HANDOVER_SECONDS = 0.001
"""Less work than this is not worth waking a thread for."""
_LARGEST_BATCH = 2**14
_GROWTH = 8


class Workers:
    """Threads around a solver. They last, since each holds scratch memory and a cache."""

    def __init__(self, solver: Solver, threads: int, smallest_batch: int) -> None:
        self.origin_names = solver.origin_names
        self.threads = threads
        self.batch_size = smallest_batch
        self._solver, self._smallest_batch = solver, smallest_batch
        self._seconds_per_shot = _HANDOVER_SECONDS
        self._pools: dict[int, ThreadPoolExecutor] = {}
        """By process, because threads do not survive a fork."""

    @property
    def pool(self) -> ThreadPoolExecutor:
        if (process := os.getpid()) not in self._pools:
            self._pools[process] = ThreadPoolExecutor(self.threads, "vecdec")
        return self._pools[process]

    def solve(self, batch: Batch) -> Answers:
        """Decode any number of shots."""
        if batch.num_shots <= self.batch_size and batch.num_shots * self._seconds_per_shot <= _HANDOVER_SECONDS:
            return self._solve_timed(batch)
        return Answers.join(self._solve_here(batch) if self.threads == 1 else self._solve_in_pool(batch))

    def submit(self, batch: Batch) -> Future[Answers]:
        """Start on a batch, which should have about `batch_size` shots."""
        try:
            return self.pool.submit(self._solve_timed, batch)
        except RuntimeError:  # the system has no thread to spare, or the main thread has ended, which closes every pool
            done: Future[Answers] = Future()
            done.set_result(self._solve_timed(batch))
            return done

    def next_size(self, remaining: int) -> int:
        """Batches shrink toward the end of the work, so that the threads finish together."""
        if self.threads == 1:
            return self.batch_size
        worthwhile = max(self._smallest_batch, int(_HANDOVER_SECONDS / self._seconds_per_shot))
        return min(self.batch_size, max(remaining // (2 * self.threads), worthwhile))

    def _solve_here(self, batch: Batch) -> list[Answers]:
        parts, start = [], 0
        while start < batch.num_shots:
            end = start + self.batch_size
            parts.append(self._solve_timed(batch.take(slice(start, end))))
            start = end
        return parts

    def _solve_in_pool(self, batch: Batch) -> list[Answers]:
        parts: list[Answers] = []
        pending: deque[Future[Answers]] = deque()
        start = 0
        try:
            while start < batch.num_shots or pending:
                while start < batch.num_shots and len(pending) < 2 * self.threads:
                    end = start + self.next_size(batch.num_shots - start)
                    pending.append(self.submit(batch.take(slice(start, end))))
                    start = end
                parts.append(pending[0].result())
                pending.popleft()
        finally:
            for future in pending:
                future.cancel()
        return parts

    def _solve_timed(self, batch: Batch) -> Answers:
        start = time.perf_counter()
        solutions = self._solver.solve(batch)
        if count := batch.num_shots:
            self._seconds_per_shot = max((time.perf_counter() - start) / count, 1e-9)
            # A few easy shots say little about the next thousands, so the size grows in stages.
            ceiling = min(max(_GROWTH * count, self.batch_size), _LARGEST_BATCH)
            self.batch_size = max(self._smallest_batch, min(int(_BATCH_SECONDS / self._seconds_per_shot), ceiling))
        return solutions
