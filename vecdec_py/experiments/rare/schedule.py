"""Decide which population comes next and when there are enough, and keep the workers busy until then."""

import contextlib
import math
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, Protocol

from vecdec_py.experiments.rare.intervals import FailureRate, annealed_among, failure_rate, sampled_among
from vecdec_py.experiments.rare.populations import Method, Order, Population, PopulationMaker
from vecdec_py.options.rare import Goal

_FIRST_SIZE, _LARGEST_SIZE, _SMALLEST_SIZE = 48, 2**12, 16
_SMALL_MODEL = 500
"""With fewer detectors, a step's fixed cost outweighs that of decoding a few bags, so populations start larger."""
_POPULATIONS_PER_DOUBLING = 8
"""Populations grow, so that a short run has several and a long one has large ones, which are less often far off."""
_FEWEST_FOR_TOLERANCE = 8
_SHORTEST_BLOCK, _LONGEST_BLOCK, _BLOCK_SHARE = 0.05, 60.0, 1 / 8
"""A block of sampled shots lasts this share of the time so far, within these bounds in seconds."""
_PREFERENCE_FOR_SAMPLING = 2.0
"""Sampling can miss no kind of failure, so it is chosen even if it seems this many times slower."""
_SCOUTING_SHARE, _SCOUTING_SECONDS_PER_DETECTOR = 1 / 16, 0.005
"""A point is first sampled for this share of its time, or for less than a population is likely to take."""
_TRIAL_SHARE = 1 / 4
_COMMON_RATE = 1e-3
"""Above this rate, annealing is not even tried."""
_SPARE_TIME = 1.25
"""The last population is cut to a size that would fit this many times into the time left."""
_TICK_SECONDS = 0.005


class Pending(Protocol):
    def done(self) -> bool: ...
    def result(self) -> Population: ...


class Pool(NamedTuple):
    """Threads or a cluster's workers, ready for the orders of one point."""

    submit: Callable[[Order], Pending]
    size: Callable[[], int]


@contextlib.contextmanager
def pool_of_threads(build: Callable[[], PopulationMaker], threads: int) -> Iterator[Pool]:
    """The maker is built on one of them, because the compiler is slow to hear Ctrl-C, and may swallow it."""
    executor = ThreadPoolExecutor(threads, "vecdec")
    maker = executor.submit(build).result()
    try:
        yield Pool(lambda order: executor.submit(maker.make, order), lambda: threads)
    finally:
        maker.closed.set()
        executor.shutdown(wait=False, cancel_futures=True)


class RateEstimation:
    """The populations of one point so far. They count in the order of their numbers, however many workers there are."""

    def __init__(self, goal: Goal, seed: int, num_detectors: int) -> None:
        self.goal, self.seed = goal, seed
        self._first_size = _FIRST_SIZE * math.sqrt(max(_SMALL_MODEL / max(num_detectors, 16), 1))
        self._budget = math.inf if goal.seconds is None else goal.seconds
        self._scouting_seconds = min(_SCOUTING_SHARE * self._budget, _SCOUTING_SECONDS_PER_DETECTOR * num_detectors)
        self.restart([], 0.0)

    def restart(self, populations: Sequence[Population], seconds: float) -> None:
        self.populations = list(populations)
        self.seconds = seconds
        """Time on the clock, without building the decoder."""
        self.result: FailureRate = failure_rate(populations)

    @property
    def is_done(self) -> bool:
        return self._next_order([]) is None

    def collect(self, pool: Pool) -> Generator[Population | None]:
        """Yields each population once it is counted, and None in between. `restart` may be called meanwhile."""
        pending: deque[tuple[Order, Pending]] = deque()
        clock = time.monotonic()

        def read_clock() -> None:
            """Never between a population and the next order: a stored point must show the time at which it ended."""
            nonlocal clock
            before, clock = clock, time.monotonic()
            self.seconds += clock - before

        while not self._is_precise:
            if pending and pending[0][1].done():
                population = pending.popleft()[1].result()
                read_clock()
                self.restart([*self.populations, population], self.seconds)
                yield population
                continue
            has_room = sum(not future.done() for _, future in pending) < pool.size()
            if has_room and (order := self._next_order([order for order, _ in pending])):
                pending.append((order, pool.submit(order)))
            elif pending or not has_room:
                yield None
                time.sleep(min(_TICK_SECONDS * (1 + self.seconds), 10 * _TICK_SECONDS))
                read_clock()
            else:
                return

    @property
    def _is_precise(self) -> bool:
        result, tolerance = self.result, self.goal.tolerance
        is_settled = result.method == "sample" or result.populations >= _FEWEST_FOR_TOLERANCE
        is_within = tolerance is not None and not result.doubts and result.relative_error <= tolerance
        return is_settled and (is_within or result.is_below_range)

    @property
    def never_fails(self) -> bool:
        """Whether even the hottest noise gave no failures to start from."""
        is_barren = any(each.method == "anneal" and each.size and not each.families for each in self.populations)
        return is_barren and not self.result.rate

    def _next_order(self, pending: Sequence[Order]) -> Order | None:
        left = self._budget - self.seconds
        if left <= 0 or self._is_precise or (self.never_fails and sampled_among(self.populations)):
            return None
        method = self._method()
        earlier: list[Population | Order] = [each for each in self.populations if each.size]
        earlier = [each for each in (*earlier, *pending) if each.method == method]
        number = 1 + max((each.number for each in earlier if each.seed == self.seed), default=-1)
        if method == "sample":
            seconds = min(max(_BLOCK_SHARE * self.seconds, _SHORTEST_BLOCK), _LONGEST_BLOCK, left)
            return Order(method, self.seed, number, 0, seconds)
        doublings = len(earlier) / _POPULATIONS_PER_DOUBLING
        if left < math.inf:
            # Many workers must not be handed sizes that would never finish. Without a time limit, a seed repeats.
            doublings = len(annealed_among(self.populations)) / max(_POPULATIONS_PER_DOUBLING, len(pending))
        size = round(self._first_size * 2 ** min(doublings, math.log2(_LARGEST_SIZE / self._first_size)))
        if latest := annealed_among(self.populations)[-_POPULATIONS_PER_DOUBLING:]:
            speed = sum(each.size for each in latest) / max(sum(each.seconds for each in latest), _TICK_SECONDS)
            size = int(min(size, left * speed / _SPARE_TIME))
        return (
            Order(method, self.seed, number, size, min(left, self._annealing_seconds))
            if size >= _SMALLEST_SIZE
            else None
        )

    @property
    def _annealing_seconds(self) -> float:
        """If sampling has found failures, a first population that is too slow must leave it most of the time."""
        if self.goal.method == "auto" and self.result.rate and not annealed_among(self.populations):
            return _TRIAL_SHARE * self._budget - self.seconds
        return math.inf

    def _method(self) -> Method:
        """First shots give their cost, and the first populations give theirs and the rate."""
        blocks, annealed = sampled_among(self.populations), annealed_among(self.populations)
        if self.goal.method == "anneal" and not self.never_fails:
            return "anneal"
        if self.goal.method == "sample" or self.never_fails or not blocks or self.seconds < self._scouting_seconds:
            return "sample"
        if not annealed:
            return "sample" if self.result.low > _COMMON_RATE or self._annealing_seconds <= 0 else "anneal"
        seconds = sum(each.seconds for each in blocks)
        # Both methods gain precision as the square root of their number of unrelated failures.
        by_sampling = self.result.rate * sum(each.size for each in blocks) / max(seconds, 1e-9)
        by_annealing = failure_rate(annealed).families / max(sum(each.seconds for each in annealed), 1e-9)
        return "sample" if _PREFERENCE_FOR_SAMPLING * by_sampling > by_annealing else "anneal"
