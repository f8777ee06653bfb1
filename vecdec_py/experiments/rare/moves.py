"""A Metropolis move that replaces one fault of each core, and leaves a level's failing bags distributed as they were.

The new fault is at one of the old one's detectors, or belongs to the rival. It is drawn by its mean and by how likely
the shot is to fail still, so that few decodes are wasted. The way back is weighed with the new answer.
"""

import numpy as np
from scipy.special import expit

from vecdec_py.experiments.rare.failure_test import FailureTest
from vecdec_py.experiments.rare.faults import Level, row_sums
from vecdec_py.experiments.rare.words import Failures
from vecdec_py.kernels.arrays import Floats, Int32s, Int64s, Sparse, starts_of

_RIVAL = -1
"""In place of a detector."""
_SHARE_FROM_RIVAL = 0.25
_LEAST_HOPE = 0.01
"""The chance of failing that a candidate gets however low its margin is, since the margin is only a guess."""
_WEIGHT_OF_STAYING = 0.05
"""It spares the decoder a move that has no good candidate."""
_MOST_CANDIDATES = 1024
"""A detector with more mechanisms offers none."""


def moved(failures: Failures, level: Level, test: FailureTest, random: np.random.Generator) -> Failures:
    bags, model = failures.bags, test.model
    in_core = bags.is_among(failures.cores)
    core_starts = starts_of(in_core)[bags.starts]
    rows = np.flatnonzero(core_sizes := np.diff(core_starts))
    places = np.flatnonzero(in_core)[core_starts[rows] + random.integers(core_sizes[rows])]
    old = bags.indices[places]

    anchors, detectors = np.full(len(rows), _RIVAL), model.detectors.take(old)
    steps = np.flatnonzero((random.random(len(rows)) >= _SHARE_FROM_RIVAL) & (detectors.sizes > 0))
    anchors[steps] = detectors.indices[detectors.starts[steps] + random.integers(detectors.sizes[steps])]
    candidates, chances = _candidates(failures, rows, old, anchors, level, test)
    drawn = np.searchsorted(np.cumsum(chances), np.arange(len(rows)) + random.random(len(rows)))
    new = candidates.indices[drawn.clip(candidates.starts[:-1], candidates.starts[1:] - 1)]
    forward = _chance_of(new, candidates, chances) * _chance_of_anchor(old, anchors, test) / core_sizes[rows]

    mechanisms, tried = bags.indices.copy(), np.flatnonzero(new != old)
    mechanisms[places] = new
    failed, proposed = test.failures(Sparse(bags.starts, mechanisms).take(rows[tried]))
    tried = tried[failed]
    rows, old, new, anchors, forward = rows[tried], old[tried], new[tried], anchors[tried], forward[tried]

    every = np.arange(proposed.size)
    is_in_core = Sparse(np.arange(proposed.size + 1), new).is_among(proposed.cores)
    core_sizes = proposed.bags.where(proposed.bags.is_among(proposed.cores)).sizes
    backward = _chance_of(old, *_candidates(proposed, every, new, anchors, level, test))
    backward *= is_in_core * _chance_of_anchor(new, anchors, test) / np.maximum(core_sizes, 1)
    is_kept = random.random(proposed.size) * forward * level.means[old] < backward * level.means[new]
    chosen = np.arange(failures.size)
    chosen[rows[is_kept]] = failures.size + every[is_kept]
    return Failures.join([failures, proposed]).take(chosen)


def _candidates(
    failures: Failures, rows: Int64s, old: Int32s, anchors: Int64s, level: Level, test: FailureTest
) -> tuple[Sparse, Floats]:
    """What may replace each old fault, itself included, with chances that sum to 1 in each row."""
    by_detector, is_step = test.model.mechanisms, anchors != _RIVAL
    is_offered = np.append(by_detector.sizes <= _MOST_CANDIDATES, False)[anchors]
    neighbours = by_detector.take(anchors[is_offered])
    neighbours = Sparse(neighbours.starts[starts_of(is_offered)], neighbours.indices)
    rivals = failures.rivals.take(rows)
    others = neighbours.beside(rivals.where(~is_step[rivals.owners]))
    candidates = others.where(others.indices != old[others.owners]).beside(Sparse(np.arange(len(rows) + 1), old))
    hopes = _LEAST_HOPE + expit(test.words.margins(failures, rows, old, candidates) + 1)
    hopes[candidates.starts[1:] - 1] = _WEIGHT_OF_STAYING
    weights = hopes * level.means[candidates.indices]
    return candidates, weights / row_sums(candidates, weights)[candidates.owners]


def _chance_of(mechanisms: Int32s, candidates: Sparse, chances: Floats) -> Floats:
    return row_sums(candidates, chances * (candidates.indices == mechanisms[candidates.owners]))


def _chance_of_anchor(mechanisms: Int32s, anchors: Int64s, test: FailureTest) -> Floats:
    """A mechanism without detectors always turns to the rival."""
    sizes = np.diff(test.model.detectors.starts[[mechanisms, mechanisms + 1]], axis=0)[0]
    of_rival = np.where(sizes > 0, _SHARE_FROM_RIVAL, 1.0)
    return np.where(anchors == _RIVAL, of_rival, (1 - of_rival) / np.maximum(sizes, 1))
