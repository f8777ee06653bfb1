"""What every solver takes and returns."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from vecdec_py.kernels.arrays import Bytes, Floats, Int16s, Int64s, Sparse, Words
from vecdec_py.model.tables import ErrorModel

SOLVED = 0
IMPOSSIBLE = 1
"""No error explains the shot."""
UNSOLVED = 2
"""The decoder did not converge, or gave up."""

NEVER = 1e-300
"""The probability that solvers see in place of 0, since they need finite weights."""
NEVER_WEIGHT = -math.log(NEVER)


class WeightChanges(NamedTuple):
    """Per-shot overrides: in shot i, the mechanisms of row i weigh the matching `weights`, all finite and >= 0."""

    mechanisms: Sparse
    weights: Floats

    @staticmethod
    def none(num_shots: int) -> "WeightChanges":
        return WeightChanges(Sparse(np.zeros(num_shots + 1, np.int64), np.zeros(0, np.int32)), np.zeros(0))

    def take(self, shots: Int64s) -> "WeightChanges":
        entries = Sparse(self.mechanisms.starts, np.arange(len(self.weights), dtype=np.int32)).take(shots)
        mechanisms = Sparse(entries.starts, self.mechanisms.indices[entries.indices])
        return WeightChanges(mechanisms, self.weights[entries.indices])


class Batch(NamedTuple):
    """Shots to decode."""

    syndromes: Words
    """C-contiguous rows of `words_for(num_detectors)` words, whose padding bits are clear."""
    changes: WeightChanges | None = None
    needs_errors: bool = True
    """If not, only predictions and statuses are read. Any mechanisms that flip the same may stand in for an error."""
    needs_gaps: bool = False
    """Only a `Predictor` heeds this."""

    @property
    def num_shots(self) -> int:
        return len(self.syndromes)

    def take(self, shots: Int64s | slice) -> "Batch":
        if self.changes is None:
            return Batch(self.syndromes[shots], None, self.needs_errors, self.needs_gaps)
        rows = np.arange(*shots.indices(self.num_shots)) if isinstance(shots, slice) else shots
        return Batch(self.syndromes[rows], self.changes.take(rows))

    def replace(self, shots: Int64s, others: "Batch") -> "Batch":
        """This batch, with `others` in the places of `shots`."""
        return Batch.join([self, others]).take(_replacing(self.num_shots, shots))

    @staticmethod
    def join(batches: Sequence["Batch"]) -> "Batch":
        syndromes = np.concatenate([batch.syndromes for batch in batches])
        if all(batch.changes is None for batch in batches):
            return Batch(syndromes)
        mechanisms, weights = zip(*(b.changes or WeightChanges.none(b.num_shots) for b in batches), strict=True)
        return Batch(syndromes, WeightChanges(Sparse.concatenate(mechanisms), np.concatenate(weights)))


class Answers(NamedTuple):
    """One entry per shot. The prediction is the observables that the error flips."""

    errors: Sparse
    """Mechanisms of the `ErrorModel`, in any order. Unless the shot is `SOLVED`, this is the best attempt."""
    weights: Floats
    """The weight of each error, under its shot's own weights."""
    gaps: Floats
    """The log ratio of the two likeliest classes seen, or with `gap=full` the log odds against all other classes."""
    statuses: Bytes
    origins: Int16s
    """Where the winner came from, as an index into the solver's `origin_names`."""
    observable_gaps: Floats
    """A row per shot, of `num_observable_gaps` entries: the log odds that each observable is right."""

    def take(self, shots: Int64s) -> "Answers":
        _, *others = self
        return Answers(self.errors.take(shots), *(np.asarray(field)[shots] for field in others))

    def replace(self, shots: Int64s, others: "Answers") -> "Answers":
        """These solutions, with `others` as the answers to `shots`."""
        return Answers.join([self, others]).take(_replacing(len(self.weights), shots))

    @staticmethod
    def join(parts: Sequence["Answers"]) -> "Answers":
        """The solutions of consecutive batches, as one."""
        if len(parts) == 1:
            return parts[0]
        errors, *others = zip(*parts, strict=True)
        return Answers(Sparse.concatenate(errors), *map(np.concatenate, others))


class Solver(Protocol):
    origin_names: tuple[str, ...]

    def solve(self, batch: Batch) -> Answers:
        """It runs on the calling thread, and several may call at once. A shot's answer never depends on its batch."""
        ...


def num_observable_gaps(model: ErrorModel, has_full_gaps: bool) -> int:
    """Zero where a shot's gap stands for those of its observables."""
    return model.num_observables if has_full_gaps and model.num_observables > 1 else 0


def _replacing(count: int, shots: Int64s) -> Int64s:
    """The rows to take from `count` rows followed by their replacements."""
    rows = np.arange(count)
    rows[shots] = count + np.arange(len(shots))
    return rows
