"""Which of two residuals is better."""

import functools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from vecdec_py.tcount.depth import least_depth, matroid_depth
from vecdec_py.tcount.masks import Masks
from vecdec_py.tcount.words import Word


class Candidate:
    def __init__(self, residual: Masks, n: int, strategy: str) -> None:
        self.residual, self.n, self.strategy = residual, n, strategy
        self.distance = len(residual)

    @functools.cached_property
    def depth(self) -> int:
        return matroid_depth(self.residual, self.n)


class Policy(NamedTuple):
    name: str = "distance"
    depth_cost: float = 0
    """The T gates that a layer is worth, under `distance+depth`."""
    tradeoff: int | None = None
    """The rate of the guarded rule, which then replaces that sum."""

    @property
    def is_plain(self) -> bool:
        return self.name == "distance"

    def prefers(self, new: Candidate, old: Candidate) -> bool:
        gates = new.distance - old.distance
        if gates and self.is_plain:
            return gates < 0
        layers = new.depth - old.depth
        if self.tradeoff is not None and gates:
            return -layers > self.tradeoff * gates if gates > 0 else -gates > self.tradeoff * layers
        if self.name == "depth-only":
            return (layers, gates) < (0, 0)
        return (gates + self.depth_cost * layers, gates, layers) < (0, 0, 0)


class Best:
    """The best residual so far. It starts as the word itself, and never gets heavier than that."""

    def __init__(self, word: Word, policy: Policy, strategy: str) -> None:
        self.word, self.policy = word, policy
        self.candidate = Candidate(word.masks, word.n, strategy)
        self.floor = word.radius
        """A residual this light is known to be a lightest one."""

    @property
    def residual(self) -> Masks:
        return self.candidate.residual

    @property
    def is_optimal(self) -> bool:
        return self.candidate.distance <= self.floor

    def offer(self, residual: Masks, strategy: str | None = None) -> None:
        new = Candidate(residual, self.word.n, strategy or self.candidate.strategy)
        is_eligible = new.distance <= len(self.word.masks) and not np.array_equal(residual, self.residual)
        if is_eligible and self.policy.prefers(new, self.candidate):
            self.candidate = new


def shallowest(residuals: Iterable[Masks], n: int) -> Masks:
    """The first of least depth, among one or more residuals of equal weight."""
    candidates = (Candidate(residual, n, "") for residual in residuals)
    best = next(candidates)
    for candidate in candidates:
        if best.depth == least_depth(best.distance, n):
            break
        best = min(best, candidate, key=lambda each: each.depth)
    return best.residual
