"""Read several files that each have a row per shot, in step."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from vecdec_py.errors import InputError

_MOST_WAITING_BYTES = 2**28


def in_step(
    streams: Mapping[str, Iterator[Any]], unequal: Callable[[str, str, int], InputError]
) -> Iterator[dict[str, Any] | None]:
    """Batches of equal length by key, and None while a pipe is idle. A batch is an array, or is indexed like one.

    `unequal` is given the key of a stream that ended, that of one that goes on, and the number of shots so far.
    """
    queues, done = {key: _Queue(stream) for key, stream in streams.items()}, 0
    while True:
        ahead = [queue for queue in queues.values() if queue.batches]
        for queue in queues.values():
            if not queue.batches:
                queue.pull()
        # One program may feed all the pipes, and hold back one until we have taken more of another.
        if any(not queue.batches and not queue.has_ended for queue in queues.values()):
            for queue in ahead:
                if queue.waiting_bytes < _MOST_WAITING_BYTES:
                    queue.pull()
        spent = [key for key, queue in queues.items() if queue.has_ended and not queue.batches]
        if len(spent) == len(queues):
            return
        if spent and (longer := [key for key, queue in queues.items() if queue.batches]):
            raise unequal(spent[0], longer[0], done)
        count = min(len(queue.batches[0]) if queue.batches else 0 for queue in queues.values())
        yield {key: queue.take(count) for key, queue in queues.items()} if count else None
        done += count


class _Queue:
    """Rows that have been read, and wait for their partners in the other files."""

    def __init__(self, source: Iterator[Any]) -> None:
        self.batches: deque[Any] = deque()
        self.waiting_bytes = 0
        self.has_ended = False
        self._source = source

    def pull(self) -> None:
        batch = next(self._source, None)
        self.has_ended = batch is None
        if batch is not None and len(batch):
            self.batches.append(batch)
            self.waiting_bytes += batch.nbytes

    def take(self, count: int) -> Any:
        batch = self.batches.popleft()
        self.waiting_bytes -= batch.nbytes
        if count < len(batch):
            self.batches.appendleft(rest := batch[count:])
            self.waiting_bytes += rest.nbytes
        return batch[:count]
