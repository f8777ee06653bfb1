"""Cut batches into pieces of a fraction of a second, and spread the pieces over threads."""

import os
import time
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor

from vecdec_py.decoders.cache import joined
from vecdec_py.decoders.protocol import Solutions, Solver
from vecdec_py.kernels.arrays import Words

_PIECE_SECONDS = 0.25
"""Long enough to keep vector lanes full on a slow model, short enough for Ctrl-C and progress."""
_HANDOVER_SECONDS = 0.001
"""Less work than this is not worth waking a thread for."""
_LARGEST_PIECE = 2**14
_GROWTH = 8


class Workers:
    """Threads around a solver. They last, since each holds scratch memory and a cache."""

    def __init__(self, solver: Solver, threads: int, smallest_piece: int) -> None:
        self.threads = threads
        self.piece_size = smallest_piece
        self._solver, self._smallest_piece = solver, smallest_piece
        self._seconds_per_shot = _HANDOVER_SECONDS
        self._pools: dict[int, ThreadPoolExecutor] = {}
        """By process, because threads do not survive a fork."""

    def solve(self, syndromes: Words) -> Solutions:
        """Decode any number of shots."""
        is_brief = len(syndromes) <= self.piece_size and len(syndromes) * self._seconds_per_shot <= _HANDOVER_SECONDS
        if is_brief:
            return self._solve_piece(syndromes)
        return joined(self._solve_here(syndromes) if self.threads == 1 else self._solve_in_pool(syndromes))

    def submit(self, syndromes: Words) -> Future[Solutions]:
        """Start on a piece, which should have about `piece_size` shots."""
        if (process := os.getpid()) not in self._pools:
            self._pools[process] = ThreadPoolExecutor(self.threads, "vecdec")
        try:
            return self._pools[process].submit(self._solve_piece, syndromes)
        except RuntimeError:  # the system has no thread to spare, or the main thread has ended, which closes every pool
            done: Future[Solutions] = Future()
            done.set_result(self._solve_piece(syndromes))
            return done

    def next_size(self, remaining: int) -> int:
        """Pieces shrink toward the end of the work, so that the threads finish together."""
        if self.threads == 1:
            return self.piece_size
        worthwhile = max(self._smallest_piece, int(_HANDOVER_SECONDS / self._seconds_per_shot))
        return min(self.piece_size, max(remaining // (2 * self.threads), worthwhile))

    def _solve_here(self, syndromes: Words) -> list[Solutions]:
        parts = []
        while len(syndromes):
            size = self.piece_size
            parts.append(self._solve_piece(syndromes[:size]))
            syndromes = syndromes[size:]
        return parts

    def _solve_in_pool(self, syndromes: Words) -> list[Solutions]:
        parts: list[Solutions] = []
        pending: deque[Future[Solutions]] = deque()
        try:
            while len(syndromes) or pending:
                while len(syndromes) and len(pending) < 2 * self.threads:
                    size = self.next_size(len(syndromes))
                    pending.append(self.submit(syndromes[:size]))
                    syndromes = syndromes[size:]
                parts.append(pending[0].result())
                pending.popleft()
        finally:
            for future in pending:
                future.cancel()
        return parts

    def _solve_piece(self, syndromes: Words) -> Solutions:
        start = time.perf_counter()
        solutions = self._solver.solve(syndromes)
        if count := len(syndromes):
            self._seconds_per_shot = max((time.perf_counter() - start) / count, 1e-9)
            # A few easy shots say little about the next thousands, so the size grows in stages.
            ceiling = min(max(_GROWTH * count, self.piece_size), _LARGEST_PIECE)
            self.piece_size = max(self._smallest_piece, min(int(_PIECE_SECONDS / self._seconds_per_shot), ceiling))
        return solutions
