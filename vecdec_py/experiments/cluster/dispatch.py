"""Spread a run's points over Dask workers, in tasks of about a second."""

import contextlib
import pickle
import queue
from collections import Counter, deque
from collections.abc import Generator, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from vecdec_py.errors import InputError
from vecdec_py.experiments.cluster.connection import WorkerCount, connected, explained, task_key
from vecdec_py.experiments.cluster.worker import VERSIONS, PointSetup, decode_range, source_task
from vecdec_py.experiments.outcomes import Outcomes
from vecdec_py.experiments.point_stats import PointStats
from vecdec_py.experiments.points.listing import Source
from vecdec_py.options.command import Request
from vecdec_py.options.cores import usable_cores
from vecdec_py.options.decoding import smallest_batch
from vecdec_py.options.option import required

if TYPE_CHECKING:
    from distributed import Client, Future

TASK_SECONDS = 1.0
_MOST_TASKS_PER_SECOND = 100
"""About half of what a scheduler can handle. On a larger cluster, tasks grow longer."""
_SHORTEST_TASK_SECONDS = 0.1
_LARGEST_TASK = 2**23
_GROWTH = 16
"""A task is at most this many times the shots timed so far, since a few easy shots say little of the next."""
_TASKS_PER_THREAD = 2
"""One task runs while the next travels."""
_MOST_WAITING_PER_THREAD = 32
"""Finished tasks wait for those before them, and one on a stalled worker must not let them pile up."""
_MOST_RESTARTS = 2
_TICK_SECONDS = 0.25


class _Feed:
    """The tasks of one point that were handed out, and are not yet counted."""

    def __init__(self, stats: PointStats, source: "Future") -> None:
        point = stats.point
        self.stats, self.source = stats, source
        setup = PointSetup(
            point.strong_id, point.noise, point.decoder.settings, stats.seed, point.post_selected, stats.counts_gaps
        )
        self.setup = pickle.dumps(setup)
        self.finished: dict[int, Outcomes] = {}
        """The outcomes that wait for earlier ones, by their first shot."""
        self.workers: set[str] = set()
        """The workers that have prepared its decoder."""
        self.end = stats.next_shot
        self._shots, self._seconds = 0, 0.0

    def next_size(self, threads: int) -> int:
        """The shots for the next task, or 0 if the tasks that are out will probably do."""
        stats = self.stats
        self.end = max(self.end, stats.next_shot)  # another job with this seed may be further on
        ahead = self.end - stats.next_shot
        least = min(smallest_batch(stats.point.decoder.settings), _LARGEST_TASK)
        if self._shots == 0:
            return 0 if ahead else min(least, stats.most_shots)
        wanted = stats.likely_more_shots() - ahead
        if wanted <= 0 or len(self.finished) > _MOST_WAITING_PER_THREAD * threads:
            return 0
        speed = self._shots / max(self._seconds, 1e-6)
        longest = max(TASK_SECONDS, threads / _MOST_TASKS_PER_SECOND)
        # Tasks shrink toward the end of a point, so that the workers finish together.
        share = wanted / (2 * _TASKS_PER_THREAD * threads)
        size = min(max(share, speed * _SHORTEST_TASK_SECONDS), speed * longest, _GROWTH * self._shots)
        count = max(min(int(size), _LARGEST_TASK), least)
        if count > stats.chunk_size:
            count -= (self.end + count) % stats.chunk_size  # or two workers would sample the same chunk
        return min(count, stats.most_shots - ahead)

    def receive(self, outcomes: Outcomes) -> None:
        self._shots, self._seconds = self._shots + len(outcomes.codes), self._seconds + outcomes.core_seconds
        self.finished[outcomes.start] = outcomes
        while self.finished and (first := min(self.finished)) <= self.stats.next_shot:
            self.stats.add(self.finished.pop(first))


class _Task(NamedTuple):
    feed: _Feed
    worker: str


def count_on_cluster(all_stats: Sequence[PointStats], request: Request) -> Generator[PointStats | None]:
    """Yields a point whenever it has changed, and None while nothing does."""
    for stats in all_stats:
        if not stats.is_done:
            stats.start()
            stats.is_done = stats.most_shots == 0
    if all(stats.is_done for stats in all_stats):
        return
    with connected(required(request.settings["cluster"]), request.decoding["threads"] or usable_cores()) as client:
        yield from Dispatcher(client, all_stats).changes()


class Dispatcher:
    """Earlier points come first, and later ones get the threads that those cannot use."""

    def __init__(self, client: "Client", all_stats: Sequence[PointStats]) -> None:
        self._client, self._workers = client, WorkerCount(client)
        self._waiting = deque(all_stats)
        self._feeds: list[_Feed] = []
        self._tasks: dict[Future, _Task] = {}
        self._arrivals: queue.SimpleQueue[Future] = queue.SimpleQueue()
        self._sent: tuple[Source, Future] | None = None
        """The latest model. The points of one model follow each other."""
        self._restarts = 0
        self._threads: dict[str, int] = {}
        """The number of threads of each worker."""

    def changes(self) -> Generator[PointStats | None]:
        while self._waiting or self._feeds:
            changed: list[PointStats | None] = []
            with self._explained():
                self._threads = self._workers.threads()
                self._hand_out()
                changed = self._collect()
            yield from changed or [None]
            self._retire()

    def _hand_out(self) -> None:
        load, threads = Counter(task.worker for task in self._tasks.values()), sum(self._threads.values())
        free = [worker for worker, count in self._threads.items() if load[worker] < _TASKS_PER_THREAD * count]
        for feed in self._open_feeds():
            while free and not feed.stats.is_done and (size := feed.next_size(threads)):
                worker = min(free, key=lambda name: (load[name] // self._threads[name], name not in feed.workers))
                self._submit(feed, size, worker)
                load[worker] += 1
                if load[worker] == _TASKS_PER_THREAD * self._threads[worker]:
                    free.remove(worker)
            if not free:
                return

    def _open_feeds(self) -> Iterator[_Feed]:
        """The points under way, and then as many more as are asked for."""
        yield from list(self._feeds)
        while self._waiting and len(self._feeds) <= sum(self._threads.values()):
            if not (stats := self._waiting.popleft()).is_done:
                source = stats.point.source
                if self._sent is None or self._sent[0] is not source:
                    self._sent = source, self._client.submit(source_task(source), key=task_key("model"))
                self._feeds.append(_Feed(stats, self._sent[1]))
                yield self._feeds[-1]

    def _submit(self, feed: _Feed, size: int, worker: str) -> None:
        # Left to itself, the scheduler would crowd the tasks onto the workers that have the model.
        arguments = VERSIONS, feed.source, feed.setup, feed.end, size, feed.stats.wants_audit
        future = self._client.submit(
            decode_range, *arguments, key=task_key("task"), workers=[worker], allow_other_workers=True
        )
        future.add_done_callback(self._arrivals.put)
        self._tasks[future] = _Task(feed, worker)
        feed.end += size
        feed.workers.add(worker)

    def _collect(self) -> list[PointStats | None]:
        arrived = []
        with contextlib.suppress(queue.Empty):
            arrived.append(self._arrivals.get(timeout=_TICK_SECONDS))
            while True:
                arrived.append(self._arrivals.get_nowait())
        futures = [future for future in arrived if future in self._tasks]
        changed: dict[PointStats | None, None] = {}
        # A result that was lost with its worker is computed again, and gathering waits for that.
        for future, (outcomes, chunk_size) in zip(futures, self._client.gather(futures), strict=True):
            feed = self._tasks.pop(future).feed
            feed.stats.chunk_size = chunk_size
            feed.receive(outcomes._replace(cores=max(sum(self._threads.values()), 1)))
            changed[feed.stats], self._restarts = None, 0
        return list(changed)

    def _retire(self) -> None:
        """Dask drops a task when nothing refers to its future."""
        if any(feed.stats.is_done for feed in self._feeds):
            self._feeds = [feed for feed in self._feeds if not feed.stats.is_done]
            for future in [future for future, task in self._tasks.items() if task.feed.stats.is_done]:
                del self._tasks[future]
                future.release()

    def _start_over(self) -> None:
        """Dask gives up a task whose workers keep dying, as they also do when a batch system takes its nodes back."""
        self._restarts += 1
        if self._restarts > _MOST_RESTARTS:
            raise InputError("workers keep dying on the same shots. Check their logs and their memory.")
        self._waiting.extendleft(feed.stats for feed in reversed(self._feeds))
        self._feeds, self._tasks, self._sent, self._workers = [], {}, None, WorkerCount(self._client)

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        from distributed import KilledWorker

        with explained(self._client, self._workers.address):
            try:
                yield
            except KilledWorker:
                self._start_over()
