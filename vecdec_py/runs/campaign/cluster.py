"""Spread a campaign's points over Dask workers, in spans of about a second."""

import concurrent.futures
import contextlib
import pickle
import queue
import secrets
import time
from collections import Counter, deque
from collections.abc import Generator, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from vecdec_py.errors import InputError, warn
from vecdec_py.options.command import Request
from vecdec_py.options.cores import usable_cores
from vecdec_py.options.decoding import smallest_piece
from vecdec_py.runs.campaign.account import Account
from vecdec_py.runs.campaign.connection import connected
from vecdec_py.runs.campaign.outcomes import Batch
from vecdec_py.runs.campaign.points import Source
from vecdec_py.runs.campaign.spans import VERSIONS, Order, decode_span, parcel

if TYPE_CHECKING:
    from distributed import Client, Future

SPAN_SECONDS = 1.0
_MOST_SPANS_PER_SECOND = 100
"""About half of what a scheduler can handle. On a larger cluster, spans grow longer."""
_SHORTEST_SPAN_SECONDS = 0.1
_LARGEST_SPAN = 2**23
_GROWTH = 16
_SPANS_PER_THREAD = 2
"""One runs while the next travels."""
_MOST_WAITING_PER_THREAD = 32
"""Finished spans wait for those before them, and one on a stalled worker must not let them pile up."""
_MOST_SETBACKS = 2
_TICK_SECONDS = 0.25
_CENSUS_SECONDS = 2.0
_PATIENCE_SECONDS = 5.0


class _Feed:
    """The spans of one point that were handed out, and are not yet counted."""

    def __init__(self, account: Account, source: "Future") -> None:
        point = account.point
        self.account, self.source = account, source
        self.order = pickle.dumps(Order(point.strong_id, point.noise, point.decoder.settings, account.seed))
        self.finished: dict[int, Batch] = {}
        """By first shot."""
        self.workers: set[str] = set()
        """Those that have prepared its decoder."""
        self.end = account.next_shot
        self._shots, self._seconds = 0, 0.0

    def next_size(self, threads: int) -> int:
        """0 if the spans that are out will probably do."""
        account = self.account
        self.end = max(self.end, account.next_shot)  # another job with this seed may be further on
        ahead = self.end - account.next_shot
        least = min(smallest_piece(account.point.decoder.settings), _LARGEST_SPAN)
        if self._shots == 0:
            return 0 if ahead else min(least, account.most_shots)
        wanted = account.likely_more_shots() - ahead
        if wanted <= 0 or len(self.finished) > _MOST_WAITING_PER_THREAD * threads:
            return 0
        speed = self._shots / max(self._seconds, 1e-6)
        longest = max(SPAN_SECONDS, threads / _MOST_SPANS_PER_SECOND)
        # Spans shrink toward the end of a point, so that the workers finish together.
        share = wanted / (2 * _SPANS_PER_THREAD * threads)
        size = min(max(share, speed * _SHORTEST_SPAN_SECONDS), speed * longest, _GROWTH * self._shots)
        count = max(min(int(size), _LARGEST_SPAN), least)
        if count > account.chunk_size:
            count -= (self.end + count) % account.chunk_size  # or two workers would sample the same chunk
        return min(count, account.most_shots - ahead)

    def receive(self, batch: Batch) -> None:
        self._shots, self._seconds = self._shots + len(batch.outcomes), self._seconds + batch.seconds
        self.finished[batch.start] = batch
        while self.finished and (first := min(self.finished)) <= self.account.next_shot:
            self.account.add(self.finished.pop(first))


class _Span(NamedTuple):
    feed: _Feed
    worker: str


def count_on_cluster(accounts: Sequence[Account], request: Request) -> Generator[Account | None]:
    """Yields an account whenever it has changed, and None while nothing does."""
    if all(account.is_done for account in accounts):
        return
    with connected(request.settings["cluster"], request.decoding["threads"] or usable_cores()) as client:
        yield from Dispatcher(client, accounts).changes()


class Dispatcher:
    """Earlier points come first, and later ones get the threads that those cannot use."""

    def __init__(self, client: "Client", accounts: Sequence[Account]) -> None:
        self._client, self._address = client, client.scheduler.address
        self._waiting = deque(accounts)
        self._feeds: list[_Feed] = []
        self._spans: dict[Future, _Span] = {}
        self._arrivals: queue.SimpleQueue[Future] = queue.SimpleQueue()
        self._sent: tuple[Source, Future] | None = None
        """The latest model. The points of one model follow each other."""
        self._setbacks = 0
        self._threads: dict[str, int] = {}
        """By worker."""
        self._counted_at, self._had_workers_at = -_CENSUS_SECONDS, time.monotonic()

    def changes(self) -> Generator[Account | None]:
        while self._waiting or self._feeds:
            changed: list[Account | None] = []
            with self._explained():
                self._take_census()
                self._hand_out()
                changed = self._collect()
            yield from changed or [None]
            self._retire()

    def _take_census(self) -> None:
        now = time.monotonic()
        if self._threads and now - self._counted_at < _CENSUS_SECONDS:
            return
        self._threads, self._counted_at = self._client.nthreads(), now
        if self._threads:
            self._had_workers_at = now
        elif now - self._had_workers_at > _PATIENCE_SECONDS:
            warn(f"the scheduler at {self._address} has no workers. Waiting for one; `dask worker` starts it.")

    def _hand_out(self) -> None:
        load, threads = Counter(span.worker for span in self._spans.values()), sum(self._threads.values())
        free = [worker for worker, count in self._threads.items() if load[worker] < _SPANS_PER_THREAD * count]
        for feed in self._open_feeds():
            while free and not feed.account.is_done and (size := feed.next_size(threads)):
                worker = min(free, key=lambda name: (load[name] // self._threads[name], name not in feed.workers))
                self._submit(feed, size, worker)
                load[worker] += 1
                if load[worker] == _SPANS_PER_THREAD * self._threads[worker]:
                    free.remove(worker)
            if not free:
                return

    def _open_feeds(self) -> Iterator[_Feed]:
        """Those under way, and then as many more as are asked for."""
        yield from list(self._feeds)
        while self._waiting and len(self._feeds) <= sum(self._threads.values()):
            if not (account := self._waiting.popleft()).is_done:
                source = account.point.source
                if self._sent is None or self._sent[0] is not source:
                    self._sent = source, self._client.submit(parcel(source), key=_key("model"))
                self._feeds.append(_Feed(account, self._sent[1]))
                yield self._feeds[-1]

    def _submit(self, feed: _Feed, size: int, worker: str) -> None:
        # Left to itself, the scheduler would crowd the spans onto the workers that have the model.
        arguments = VERSIONS, feed.source, feed.order, feed.end, size
        future = self._client.submit(
            decode_span, *arguments, key=_key("span"), workers=[worker], allow_other_workers=True
        )
        future.add_done_callback(self._arrivals.put)
        self._spans[future] = _Span(feed, worker)
        feed.end += size
        feed.workers.add(worker)

    def _collect(self) -> list[Account | None]:
        arrived = []
        with contextlib.suppress(queue.Empty):
            arrived.append(self._arrivals.get(timeout=_TICK_SECONDS))
            while True:
                arrived.append(self._arrivals.get_nowait())
        futures = [future for future in arrived if future in self._spans]
        changed: dict[Account | None, None] = {}
        # A result that was lost with its worker is computed again, and gathering waits for that.
        for future, (batch, chunk_size) in zip(futures, self._client.gather(futures), strict=True):
            feed = self._spans.pop(future).feed
            feed.account.chunk_size = chunk_size
            feed.receive(batch._replace(cores=max(sum(self._threads.values()), 1)))
            changed[feed.account], self._setbacks = None, 0
        return list(changed)

    def _retire(self) -> None:
        """Dask drops a task when nothing refers to its future."""
        if any(feed.account.is_done for feed in self._feeds):
            self._feeds = [feed for feed in self._feeds if not feed.account.is_done]
            for future in [future for future, span in self._spans.items() if span.feed.account.is_done]:
                del self._spans[future]
                future.release()

    def _start_over(self) -> None:
        """Dask gives up a task whose workers keep dying, as they also do when a batch system takes its nodes back."""
        self._setbacks += 1
        if self._setbacks > _MOST_SETBACKS:
            raise InputError("workers keep dying on the same shots. Check their logs and their memory.")
        self._waiting.extendleft(feed.account for feed in reversed(self._feeds))
        self._feeds, self._spans, self._sent, self._threads = [], {}, None, {}

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        from distributed import KilledWorker

        try:
            yield
        except (InputError, MemoryError):
            raise
        except KilledWorker:
            self._start_over()
        except Exception as error:
            if self._client.status != "running" or isinstance(error, OSError | concurrent.futures.CancelledError):
                raise InputError(f"lost the scheduler at {self._address}. Start it, and run again.") from None
            raise InputError(
                f"the cluster failed with {type(error).__name__}: {str(error).partition(chr(10))[0]}\n"
                f"Check that the scheduler and every worker have {VERSIONS}."
            ) from None


def _key(kind: str) -> str:
    return f"vecdec-{kind}-{secrets.token_hex(16)}"
