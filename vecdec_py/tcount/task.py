"""What a strategy is given to work with."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from vecdec_py.options.rm import RmSettings
from vecdec_py.tcount.masks import Masks, inverse, mapped, random_invertible
from vecdec_py.tcount.policy import Best, Policy
from vecdec_py.tcount.stop import Stop
from vecdec_py.tcount.words import Word

Spread = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
"""A `map`, which may use other threads."""

GENERATION = 16
"""Trials that run side by side. It does not follow the threads, because a search may end after any generation."""


@dataclass(frozen=True, eq=False)
class Task:
    word: Word
    settings: RmSettings
    stop: Stop
    spread: Spread = map
    base: Masks | None = None
    """The residual of the codeword that OSD is to refine."""
    stream: tuple[int, ...] = ()
    """Tells the random draws of this task from those of others."""

    def new_best(self) -> Best:
        settings = self.settings
        policy = Policy(settings["policy"], settings["policy_lambda"], settings["depth_tradeoff"])
        return Best(self.word, policy, settings["strategy"])

    def rng(self, *stream: int) -> np.random.Generator:
        key = np.random.SeedSequence(self.settings["seed"] % 2**64, spawn_key=(*self.stream, *stream))
        return np.random.default_rng(key)

    def in_basis(self, images: list[int], trial: int) -> "Task":
        word = Word(self.word.n, self.word.r, np.sort(mapped(self.word.masks, images)))
        base = None if self.base is None else np.sort(mapped(self.base, images))
        return Task(word, self.settings, self.stop, map, base, (*self.stream, trial))


Strategy = Callable[[Task, Best], None]


def in_many_bases(strategy: Strategy, task: Task, best: Best, trials: int | None) -> None:
    """Decode the word as it is, then in random bases, which preserve the code. With no count, go on until stopped."""

    def trial(number: int) -> Best:
        result = task.new_best()
        if not task.stop.raised:
            images = random_invertible(task.word.n, task.settings["gl_family"], task.rng(number))
            copy = task.in_basis(images, number)
            strategy(copy, found := copy.new_best())
            result.offer(np.sort(mapped(found.residual, inverse(images))), found.candidate.strategy)
        return result

    strategy(task, best)
    numbers: Iterator[int] = itertools.count(1) if trials is None else iter(range(1, trials))
    while not (best.is_optimal or task.stop.raised) and (generation := list(itertools.islice(numbers, GENERATION))):
        for result in task.spread(trial, generation):
            best.offer(result.residual, result.candidate.strategy)
