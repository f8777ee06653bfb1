"""What every stage and engine takes and returns."""

import enum
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vecdec_py.kernels.arrays import Bytes, Floats, Int16s, Int64s, Sparse, Words

SOLVED = 0
IMPOSSIBLE = 1
"""No error explains the shot."""
UNSOLVED = 2
"""The decoder did not converge, or gave up."""

NEVER = 1e-300
"""The probability that solvers see in place of 0, since they need finite weights."""
NEVER_WEIGHT = -math.log(NEVER)


class Needs(enum.Flag):
    """What will be read of the answers, beside their flips and statuses. The rest may mean nothing."""

    FLIPS = 0
    WEIGHTS = enum.auto()
    """With the origins."""
    ERRORS = enum.auto()
    GAPS = enum.auto()


WHOLE_ERRORS = Needs.WEIGHTS | Needs.ERRORS


class WeightChanges(NamedTuple):
    """Per-shot overrides: in shot i, the mechanisms of row i weigh the matching `weights`, all finite and >= 0."""

    mechanisms: Sparse
    weights: Floats

    @staticmethod
    def none(num_shots: int) -> "WeightChanges":
        return WeightChanges(Sparse.empty(num_shots), np.zeros(0))

    def take(self, shots: Int64s) -> "WeightChanges":
        entries = Sparse(self.mechanisms.starts, np.arange(len(self.weights), dtype=np.int32)).take(shots)
        mechanisms = Sparse(entries.starts, self.mechanisms.indices[entries.indices])
        return WeightChanges(mechanisms, self.weights[entries.indices])


class Leanings(NamedTuple):
    """For each shot, a class that an earlier stage favours. A search that agrees may stop sooner."""

    labels: Words
    """As `class_labels` gives them."""
    leads: Floats
    """By how many nats agreement lowers the search's doubt."""

    def take(self, shots: Int64s | slice) -> "Leanings":
        return Leanings(self.labels[shots], self.leads[shots])


class Batch(NamedTuple):
    """Shots to decode."""

    syndromes: Words
    """C-contiguous rows of `words_for(num_detectors)` words, whose padding bits are clear."""
    changes: WeightChanges | None = None
    needs: Needs = WHOLE_ERRORS
    leanings: Leanings | None = None

    @property
    def num_shots(self) -> int:
        return len(self.syndromes)

    def take(self, shots: Int64s | slice) -> "Batch":
        changes = self.changes and self.changes.take(np.arange(self.num_shots)[shots])
        return Batch(self.syndromes[shots], changes, self.needs, self.leanings and self.leanings.take(shots))


class Answers(NamedTuple):
    """One entry per shot."""

    flips: Words
    """The predicted observables, as a packed row."""
    statuses: Bytes
    errors: Sparse
    """Mechanisms that flip those, in any order. Unless the shot is `SOLVED`, this is the best attempt."""
    weights: Floats
    """The weight of each error, under its shot's own weights."""
    origins: Int16s
    """Where the winner came from, as an index into the solver's `origin_names`."""
    gaps: Floats
    """The log odds against all other classes. Without `gap=full`, an engine counts only the next one that it saw."""
    observable_gaps: Floats
    """A row per shot, of `num_observable_gaps` entries: the log odds that each observable is right."""

    @staticmethod
    def of_flips(flips: Words, statuses: Bytes, num_observable_gaps: int = 0) -> "Answers":
        """For a batch that needs nothing else."""
        count = len(flips)
        unknown, origins = np.full(count, np.nan), np.zeros(count, np.int16)
        by_observable = np.zeros((count, num_observable_gaps))
        return Answers(flips, statuses, Sparse.empty(count), unknown, origins, unknown, by_observable)

    def take(self, shots: Int64s) -> "Answers":
        flips, statuses, errors, *others = self
        return Answers(flips[shots], statuses[shots], errors.take(shots), *(np.asarray(row)[shots] for row in others))

    def replace(self, shots: Int64s, others: "Answers") -> "Answers":
        """These answers, with `others` in the places of `shots`."""
        rows = np.arange(len(self.flips))
        rows[shots] = len(rows) + np.arange(len(shots))
        return Answers.join([self, others]).take(rows)

    @staticmethod
    def join(parts: Sequence["Answers"]) -> "Answers":
        """The answers to consecutive batches, as one."""
        if len(parts) == 1:
            return parts[0]
        flips, statuses, errors, *others = zip(*parts, strict=True)
        return Answers(
            np.concatenate(flips), np.concatenate(statuses), Sparse.concatenate(errors), *map(np.concatenate, others)
        )
