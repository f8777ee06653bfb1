"""Notice recorded shots that the model would hardly produce. That usually means the wrong model."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from vecdec_py.errors import warn
from vecdec_py.kernels.arrays import Bytes, Floats, Sparse
from vecdec_py.model import merged_probabilities
from vecdec_py.runs.problem import Problem
from vecdec_py.runs.shots import Shots

_RATIO = 2
"""Real devices stray from their models, but seldom this far."""
_DEVIATIONS = 6
_ENOUGH_SHOTS = 100_000


def watched(batches: Iterable[Shots], problem: Problem, label: str) -> Iterator[Shots]:
    """Pass the shots on, and warn as soon as detectors or observables fire far too often or too seldom."""
    table = problem.table
    detectors, observables = (_Rate(matrix, table.probabilities) for matrix in (table.detectors, table.observables))
    is_watching = True
    for batch in batches:
        if is_watching and batch.size:
            finding = detectors.add(batch.detectors, "detection events")
            if batch.observables is not None and not finding:
                finding = observables.add(batch.observables, "observable flips")
            if finding:
                warn(
                    f"the shots of {label} have {finding} of {problem.layout.model}.\n"
                    "Check that this is their model, and that the format and appended= are right."
                )
            is_watching = not finding and detectors.shots < _ENOUGH_SHOTS
        yield batch


class _Rate:
    def __init__(self, matrix: Sparse, probabilities: Floats) -> None:
        lesser = np.minimum(probabilities, 1 - probabilities)
        width, owners = int(matrix.indices.max(initial=-1)) + 1, matrix.owners
        flips = merged_probabilities(lesser[owners], matrix.indices.astype(np.int64), width)
        is_inverted = np.bincount(matrix.indices[probabilities[owners] > 0.5], minlength=width) % 2 == 1
        self._mean = float(np.where(is_inverted, 1 - flips, flips).sum())
        # Two bounds on a shot's variance: by what each mechanism can change, and by the range of the count.
        self._variance = min(float((lesser * matrix.sizes**2).sum()), width**2 / 4)
        self.shots = self._ones = 0

    def add(self, rows: Bytes, noun: str) -> str:
        """What is implausible about the shots so far, if anything."""
        self.shots += len(rows)
        self._ones += int(np.bitwise_count(rows).sum())
        expected = self.shots * self._mean
        is_chance = abs(self._ones - expected) <= _DEVIATIONS * (math.sqrt(self.shots * self._variance) + 2)
        if is_chance or expected / _RATIO <= self._ones <= expected * _RATIO:
            return ""
        return f"{self._ones / self.shots:.4g} {noun} on average, far from the {self._mean:.4g}"
