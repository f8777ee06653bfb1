"""Notice recorded shots that the model would hardly produce. That usually means the wrong model."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from vecdec_py.decoding.shots import Shots
from vecdec_py.errors import warn
from vecdec_py.experiments.points.problem import Problem
from vecdec_py.kernels.arrays import Bytes, Floats, Int32s, Int64s, Sparse
from vecdec_py.kernels.repeats import NO_REPEATS, Repeats
from vecdec_py.model.structure.conditions import is_conditional
from vecdec_py.model.tables import ErrorTable, merged_probabilities

_RATIO = 2
"""Real devices stray from their models, but seldom this far."""
_DEVIATIONS = 6
_ENOUGH_SHOTS = 100_000
_PAIRS = 128


def with_plausibility_check(batches: Iterable[Shots], problem: Problem, label: str, is_fdet: bool) -> Iterator[Shots]:
    """Pass the shots on, and warn as soon as detectors or observables fire far too often, too seldom, or apart."""
    table = problem.table
    observables = coincidences = None
    if table.row_repeats.total:  # a long model's shots are too few to tell more
        short, repeats = table.short, (table.row_repeats, table.detector_repeats)
        detectors = _ones("detection events", short.detectors, short.probabilities, *repeats)
    else:
        detectors = _ones("detection events", table.detectors, table.probabilities)
        observables = _ones("observable flips", table.observables, table.probabilities)
        coincidences = _coincidences(table)
    is_watching = not is_conditional(table)  # which says nothing of how often detectors fire
    for batch in batches:
        if is_watching and batch.size:
            finding, doubt = detectors.add(batch.detectors), "the format and appended= are right"
            if observables and batch.observables is not None and not finding:
                finding = observables.add(batch.observables)
            if coincidences and not finding:
                finding, doubt = coincidences.add(batch.detectors), "the format and the order of the bits are right"
            if finding:
                warn(
                    f"the shots of {label} have {finding} of {problem.layout.model}.\n"
                    f"Check that this is their model, and that {doubt}.{problem.layout.measurements_hint * is_fdet}"
                )
            is_watching = not finding and detectors.shots < _ENOUGH_SHOTS
        yield batch


@dataclass
class _Rate:
    """Something to count in each shot, with the model's mean of it and a bound on its variance."""

    noun: str
    count: Callable[[Bytes], int]
    mean: float
    variance: float
    shots: int = 0
    total: int = 0

    def add(self, rows: Bytes) -> str:
        """What is implausible about the shots so far, if anything."""
        self.shots += len(rows)
        self.total += self.count(rows)
        expected = self.shots * self.mean
        is_chance = abs(self.total - expected) <= _DEVIATIONS * (math.sqrt(self.shots * self.variance) + 2)
        if is_chance or expected / _RATIO <= self.total <= expected * _RATIO:
            return ""
        return f"{self.total / self.shots:.4g} {self.noun} on average, far from the {self.mean:.4g}"


def _ones(
    noun: str, matrix: Sparse, probabilities: Floats, rows: Repeats = NO_REPEATS, columns: Repeats = NO_REPEATS
) -> _Rate:
    width = int(matrix.indices.max(initial=-1)) + 1
    mean = (_odd_chances(probabilities[matrix.owners], matrix.indices, width) * columns.multiplicities(width)).sum()
    variance = _variance(probabilities, matrix.sizes, width + columns.total, rows.multiplicities(matrix.num_rows))
    return _Rate(noun, lambda rows: int(np.bitwise_count(rows).sum()), float(mean), variance)


def _coincidences(table: ErrorTable) -> _Rate:
    """Pairs of detectors that a likely mechanism fires together. Shuffled bits keep their total, but lose these."""
    matrix, probabilities = table.detectors, table.probabilities
    wide = np.flatnonzero(matrix.sizes >= 2)
    wide = wide[np.argsort(abs(probabilities[wide] - 0.5), kind="stable")]
    pairs = matrix.indices[matrix.starts[wide, None] + np.arange(2)]
    # Reversing each byte, as NumPy's default packing does, maps a lattice's other pairs to one another.
    is_telling = ((pairs[:, 0] ^ pairs[:, 1]) & 7 > 0) & (pairs[:, 0] >> 3 != pairs[:, 1] >> 3)
    pairs = np.unique(pairs[is_telling][:_PAIRS], axis=0)
    by_detector = matrix.transposed(table.num_detectors)
    first, second = by_detector.take(pairs[:, 0]), by_detector.take(pairs[:, 1])
    owners, mechanisms = np.concatenate([first.owners, second.owners]), np.concatenate([first.indices, second.indices])
    just_one = Sparse.from_pairs(owners, mechanisms, len(pairs))
    # Both fire with half the chance of the first, plus that of the second, less that of just one.
    chances = [
        _odd_chances(probabilities[part.indices], part.owners, len(pairs)).sum() for part in (first, second, just_one)
    ]
    pairs_touched = np.bincount(np.concatenate([mechanisms, just_one.indices]), minlength=len(probabilities)) // 2

    def count(rows: Bytes) -> int:
        ones, others = (rows[:, side >> 3] >> (side & 7).astype(np.uint8) for side in pairs.T)
        return int(np.count_nonzero(ones & others & 1))

    mean = float(chances[0] + chances[1] - chances[2]) / 2
    return _Rate("pairs of related detection events", count, mean, _variance(probabilities, pairs_touched, len(pairs)))


def _odd_chances(probabilities: Floats, groups: Int32s | Int64s, count: int) -> Floats:
    """`merged_probabilities`, for members of any probability."""
    lesser = merged_probabilities(np.minimum(probabilities, 1 - probabilities), groups.astype(np.int64), count)
    return np.where(np.bincount(groups[probabilities > 0.5], minlength=count) % 2 == 1, 1 - lesser, lesser)


def _variance(probabilities: Floats, changes: Int64s, most: int, copies: Int64s | int = 1) -> float:
    """The lesser of two bounds: by how far each mechanism can change a count, and by the count's range."""
    return min(float((np.minimum(probabilities, 1 - probabilities) * changes**2 * copies).sum()), most**2 / 4)
