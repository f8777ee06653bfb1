"""Two bases by vote, for a model that has them in most places only, such as a magic-state circuit.

A mechanism that is no sum of two others votes that its detectors share a basis. One that is such a sum votes that the
two sides differ. Groups of detectors then grow at an even pace, each joining the neighbour on which the votes agree
most, so a part of the model that has no bases is outvoted once the groups around it are larger.
"""

import numpy as np

from vecdec_py.kernels.arrays import Bools, Floats, Int64s, Words
from vecdec_py.kernels.solution_list import random_keys
from vecdec_py.model.tables import ErrorModel

_LARGEST_VOTER = 6
"""A mechanism with more detectors has too many cuts to try, and smaller ones say the same."""
_LARGE = 4
_LEAST_LARGE_CUTS = 0.25
"""The share of the mechanisms that must be large and cut cleanly. At a boundary, small ones are sums by chance."""
_LEAST_CLEAN = 0.8
"""The share of the cuts that must be clean. A colour code that cycles through X, Y and Z gets half of that."""


def voted_bases(model: ErrorModel) -> Int64s | None:
    """0 or 1 for each detector, or None unless that cuts most mechanisms *cleanly*: into two that the model has."""
    is_large, needed = model.detectors.sizes >= _LARGE, _LEAST_LARGE_CUTS * model.num_mechanisms
    if is_large.sum() <= needed:
        return None
    bases, keys = _grow_groups(model), random_keys(model.num_detectors)
    whole, part = model.detectors.xor_of(keys), model.detectors.xor_of(keys * bases)
    known, is_cut = np.sort(whole), (part != 0) & (part != whole)
    is_clean = is_cut & _is_among(part, known) & _is_among(whole ^ part, known)
    return bases if (is_clean & is_large).sum() > needed and is_clean.sum() >= _LEAST_CLEAN * is_cut.sum() else None


def _grow_groups(model: ErrorModel) -> Int64s:
    first, second, votes = _votes(model)
    count = model.num_detectors
    groups, signs = np.arange(count), np.ones(count)
    while True:
        first, second, votes = _summed(first, second, votes)
        if not len(votes):
            return (signs != signs[:1]).astype(np.int64)
        roots, turns = _join_best_neighbours(count, first, second, votes)
        groups, signs = roots[groups], signs * turns[groups]
        first, second, votes = roots[first], roots[second], votes * turns[first] * turns[second]


def _votes(model: ErrorModel) -> tuple[Int64s, Int64s, Floats]:
    """Pairs of detectors, with 1 for the same basis and -1 for different ones. Several cuts share one vote."""
    keys, sizes = random_keys(model.num_detectors), model.detectors.sizes
    known, found = np.sort(model.detectors.xor_of(keys)), []
    for size in range(2, _LARGEST_VOTER + 1):
        rows = model.detectors.take(np.flatnonzero(sizes == size)).indices.reshape(-1, size).astype(np.int64)
        left, right = np.triu_indices(size, 1)
        row_keys = keys[rows]
        whole = np.bitwise_xor.reduce(row_keys, axis=1)
        cuts, apart = np.zeros(len(rows)), np.zeros((len(rows), len(left)))
        for cut in range(1, 1 << (size - 1)):
            side = cut >> np.arange(size) & 1
            part = np.bitwise_xor.reduce(row_keys[:, side == 1], axis=1)
            is_cut = _is_among(part, known)
            is_cut[is_cut] = _is_among((whole ^ part)[is_cut], known)
            cuts[is_cut] += 1
            apart[is_cut] += side[left] != side[right]
        found.append((rows[:, left], rows[:, right], 1 - 2 * apart / np.maximum(cuts, 1)[:, None]))
    first, second, votes = (np.concatenate(column, axis=None) for column in zip(*found, strict=True))
    return first, second, votes


def _is_among(keys: Words, known: Words) -> Bools:
    return known[np.searchsorted(known[:-1], keys)] == keys


def _summed(first: Int64s, second: Int64s, votes: Floats) -> tuple[Int64s, Int64s, Floats]:
    """One entry for each pair of different groups."""
    differ = first != second
    pairs, pair_of = np.unique(
        (np.minimum(first, second) << 32 | np.maximum(first, second))[differ], return_inverse=True
    )
    return pairs >> 32, pairs & (2**32 - 1), np.bincount(pair_of, votes[differ]).astype(np.float64)


def _join_best_neighbours(count: int, first: Int64s, second: Int64s, votes: Floats) -> tuple[Int64s, Floats]:
    """Each group's root in the forest of their strongest links, and -1 where it must swap its bases to join."""
    order = np.argsort(-abs(votes), kind="stable")
    ends = np.stack([first[order], second[order]], axis=1).ravel()
    linked, places = np.unique(ends, return_index=True)
    everyone = np.arange(count)
    parents, turns = everyone.copy(), np.ones(count)
    parents[linked], turns[linked] = ends[places ^ 1], np.where(votes[order[places >> 1]] < 0, -1, 1)
    is_root = (parents[parents] == everyone) & (everyone < parents)
    parents[is_root], turns[is_root] = everyone[is_root], 1
    while (parents[parents] != parents).any():
        parents, turns = parents[parents], turns * turns[parents]
    return parents, turns
