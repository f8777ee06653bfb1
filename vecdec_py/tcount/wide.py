"""Words on more qubits than a machine word has bits. TOHPE takes them whole, and TODD in parts that are narrow."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from vecdec_py.options.rm import MOST_QUBITS, RmSettings
from vecdec_py.tcount.decoding import decode_words, load_walks
from vecdec_py.tcount.masks import Span, as_masks, bit_rows, combined, odd_ones, packed_masks, unpacked_masks
from vecdec_py.tcount.moments import cubic_form, packed_moments
from vecdec_py.tcount.multiplier import as_multiplier
from vecdec_py.tcount.search import MANY_MASKS, small_products
from vecdec_py.tcount.stop import Stop, raised_after
from vecdec_py.tcount.task import Task
from vecdec_py.tcount.todd.walk import Budget, walk
from vecdec_py.tcount.tohpe import load_tohpe, tohpe
from vecdec_py.tcount.words import Word

WIDEST = 256
_RESTARTS = (1, 6, 24, 96, 384)
"""By effort."""
_TOHPE_FIRST = 6
"""One in this many restarts begins with TOHPE."""
_PATIENCE = 8
"""A descent ends after this many parts in a row that gain nothing."""
_WALK_WORK, _PART_WORK = 10**7, 10**6
"""Of the walk on a part, beyond its first descent; and of choosing the part."""
_LONGEST_DESCENT = 2 * 10**9


def decode_wide(masks: list[int], n: int, work: int, settings: RmSettings) -> list[int]:
    """A residual with no more masks. It is sought on the essential qubits, which may be few enough for one word."""
    span = Span(set(unpacked_masks(packed_moments(packed_masks(masks, n), n))))
    essential, n = odd_ones(map(span.coordinates, masks)), len(span)
    if n <= MOST_QUBITS:
        [answer] = decode_words([Word(n, n - 4, as_masks(essential))], settings)
        return sorted(combined(span.basis, mask) for mask in answer.residual.tolist())
    load_walks()
    load_tohpe()
    search = _WideSearch(Task(Word(0, 0, as_masks([])), settings, stop := Stop()), n, work)
    # The search runs on another thread, so that Ctrl-C reaches this one.
    with raised_after(stop, settings["time_ms"]), ThreadPoolExecutor(1, "vecdec") as pool:
        try:
            residual, basis = pool.submit(search.run, essential).result(), span.basis
        finally:
            stop.raised = True
    return sorted(combined(basis, mask) for mask in residual)


class _WideSearch:
    def __init__(self, task: Task, n: int, work: int) -> None:
        self._task, self._n, self._work, self._rng = task, n, work, task.rng()

    @property
    def _is_over(self) -> bool:
        return self._work <= 0 or self._task.stop.raised

    def run(self, masks: list[int]) -> list[int]:
        settings, best = self._task.settings, masks
        slices, low_degree = cubic_form(masks, self._n)
        if multiplier := as_multiplier(slices):
            small = small_products(self._task, multiplier.field.degree)
        restarts = settings["restarts"] or (
            _RESTARTS[settings["effort_level"] - 1] if settings["time_ms"] is None else None
        )
        for number in itertools.islice(itertools.count(), restarts):
            start = odd_ones(low_degree + multiplier.random_start(small, self._rng)) if multiplier else masks
            # TOHPE's moves are cheap, but spread a word over more qubits, so that a part holds less of it.
            if number % _TOHPE_FIRST == 0 or len(start) >= MANY_MASKS:
                start = self._thinned(start)
            best = min(best, self._descended(start), key=len)
            if self._is_over:
                break
        return best

    def _descended(self, masks: list[int]) -> list[int]:
        idle = 0
        while idle < _PATIENCE and not self._is_over:
            fewer = self._with_part_walked(masks)
            masks, idle = fewer, (idle + 1) * (len(fewer) == len(masks))
        return self._thinned(masks)

    def _thinned(self, masks: list[int]) -> list[int]:
        residual, work = tohpe(masks, self._n, max(self._work, _WALK_WORK), self._key(), self._task.stop)
        self._work -= work
        return residual

    def _with_part_walked(self, masks: list[int]) -> list[int]:
        """The part is the masks that avoid some neighbouring qubits, which tend to serve one stretch of a circuit."""
        n, rng, span = self._n, self._rng, Span()
        distances = (np.arange(n) - n * rng.random()) % n + rng.random(n) * n * rng.random() ** 2
        for place in np.argsort((bit_rows(masks, n) * distances).max(axis=1), kind="stable").tolist():
            if len(span) < MOST_QUBITS:
                span.add(masks[place])
        part = as_masks(span.coordinates(mask) for mask in masks if not span.remainder(mask))
        budget = Budget(_WALK_WORK, min(self._work, _LONGEST_DESCENT), 0, keeps_last=True)
        (residual, work), basis = walk(part, len(span), budget, self._key(), self._task.stop), span.basis
        self._work -= work + _PART_WORK + n * 100 * len(masks)
        return odd_ones([*filter(span.remainder, masks), *(combined(basis, mask) for mask in residual.tolist())])

    def _key(self) -> int:
        return int(self._rng.integers(2**63))
