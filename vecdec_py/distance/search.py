"""Search for light logical words: blind information sets, questions to the guided decoder, and walks from both.

The steps are dealt into numbered tasks. A task depends only on the seed, its number and the words known when its
round began, so the threads change no result.
"""

import threading
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from vecdec_py.distance.algebra import NO_ROWS
from vecdec_py.distance.collection import Collection
from vecdec_py.distance.guided import guided_words
from vecdec_py.distance.scan import UNLIMITED, scan_all
from vecdec_py.distance.walk import Walker, irreducible_parts, new_walker, walk_from
from vecdec_py.kernels.arrays import Floats, Sparse, words_for
from vecdec_py.kernels.scratch import PerThread

_STEPS_PER_TASK = 16
_TASKS_PER_ROUND = 8

_BLIND_WORK = 2**23
"""Columns times words of the basis, in a task. Blind sets find nothing in a model that is too large for this."""
_BLIND_ENTRIES = 2**17
_FEW_MECHANISMS = 256
"""So small a model needs no guide."""
_STEPS_PER_QUESTION = 4
_WALKS_PER_STEP = 4
_WALK_LENGTH = 8
_DESCENT_LENGTH = 32


class _Findings(NamedTuple):
    words: Sparse
    lightest_blind: int


class Search:
    """`collection` holds what has been found, also after an interrupt."""

    def __init__(self, collection: Collection, seed: int, threads: int) -> None:
        model = collection.model
        self.collection = collection
        self.steps = self.last_new_step = 0
        self._threads, self._is_stopped = threads, threading.Event()
        self._walkers = PerThread(lambda: new_walker(model))
        self._flippers = model.observables.transposed(model.num_observables)
        self._observables = np.random.default_rng(seed % 2**64).permutation(np.flatnonzero(self._flippers.sizes))
        self._seed = seed % 2**64

    def include(self, words: Sparse) -> None:
        """Start from known logical words. They change the random stream, so a resumed search repeats no step."""
        self.collection = self.collection.adding(irreducible_parts(self._walkers.value, words))
        self._seed ^= int(np.bitwise_xor.reduce(self.collection.keys)) % 2**64

    def rounds(self, most_steps: int, patience: int = 0, enough: int = 0) -> Generator[None]:
        """Yield after each. Stop after `patience` steps without a new word, or at a word of weight `enough`."""
        pool, needs_guide = ThreadPoolExecutor(self._threads, "vecdec"), True
        try:
            while self.steps < most_steps and len(self._observables) and self.collection.lightest > enough:
                if 0 < patience <= self.steps - self.last_new_step:
                    return
                needs_guide = self._round(pool, most_steps, needs_guide) > self.collection.lightest
                yield
        finally:
            self._is_stopped.set()
            pool.shutdown(wait=False, cancel_futures=True)

    def _round(self, pool: ThreadPoolExecutor, most_steps: int, needs_guide: bool) -> int:
        """Return the weight of the lightest word of its blind sets."""
        known, stop = self.collection, min(self.steps + _STEPS_PER_TASK * _TASKS_PER_ROUND, most_steps)
        shares = np.cumsum(np.exp(known.bounds - known.bounds.max(initial=-np.inf)))
        tasks = [range(first, min(first + _STEPS_PER_TASK, stop)) for first in range(self.steps, stop, _STEPS_PER_TASK)]
        futures = [pool.submit(self._task, steps, known, shares, needs_guide or steps is tasks[0]) for steps in tasks]
        findings = []
        try:
            for future in futures:
                findings.append(future.result())
        finally:
            self.collection = known.adding(Sparse.concatenate([NO_ROWS, *(found.words for found in findings)]))
            self.steps += sum(map(len, tasks[: len(findings)]))
            if self.collection.words is not known.words:
                self.last_new_step = self.steps
        return min(found.lightest_blind for found in findings)

    def _task(self, steps: range, known: Collection, shares: Floats, is_guided: bool) -> _Findings:
        generator, walker = np.random.default_rng([self._seed, steps.start]), self._walkers.value
        blind = self._blind_words(walker, steps, known, generator)
        starts = [blind.take(np.argsort(blind.sizes, kind="stable")[:1])]
        if is_guided and known.model.num_mechanisms > _FEW_MECHANISMS and not self._is_stopped.is_set():
            flippers = self._flippers.row(self._observables[steps.start // _STEPS_PER_TASK % len(self._observables)])
            answers = guided_words(known.model, flippers, -(-len(steps) // _STEPS_PER_QUESTION), generator)
            starts.append(irreducible_parts(walker, answers))
        fresh = Sparse.concatenate(starts)

        heaviest = min(known.heaviest, known.limits.heaviest(int(fresh.sizes.min(initial=known.lightest))))
        parts = [blind, fresh, walk_from(walker, fresh, _DESCENT_LENGTH, heaviest, int(generator.integers(2**63)))]
        if len(shares) and not self._is_stopped.is_set():
            # Half of the walks start anywhere, and half where the estimates lie.
            count = len(steps) * _WALKS_PER_STEP // 2
            likely = np.searchsorted(shares, generator.random(count) * shares[-1])
            old = known.words.take(np.append(likely, generator.integers(len(shares), size=count)))
            parts.append(walk_from(walker, old, _WALK_LENGTH, heaviest, int(generator.integers(2**63))))
        return _Findings(known.unseen(Sparse.concatenate(parts)), int(blind.sizes.min(initial=UNLIMITED)))

    def _blind_words(self, walker: Walker, steps: range, known: Collection, generator: np.random.Generator) -> Sparse:
        """The first set of all takes the likeliest columns, and every other is uniform."""
        model, scan, parts = known.model, walker.scan, [NO_ROWS]
        scan.heaviest, scan.slack, scan.floor = known.heaviest, known.limits.slack, known.limits.floor
        for number in steps[: _BLIND_WORK // (model.num_mechanisms * words_for(model.num_detectors))]:
            order = generator.permutation(model.num_mechanisms) if number else np.argsort(model.weights, kind="stable")
            scan.order[:] = order
            parts += scan_all(scan, _BLIND_ENTRIES)
        scan.slack = UNLIMITED
        return Sparse.concatenate(parts)
