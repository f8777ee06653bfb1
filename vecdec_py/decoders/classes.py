"""Infer classes of detectors, such as X and Z, from the model alone.

In a model with two classes, a mechanism that spans both is the sum of two other mechanisms, one in each. So detectors
share a class if a mechanism joins them that cannot be cut in two, or if its only cut leaves them on one side.

That says nothing of a *loose* group, all of whose detectors also fire alone, as in a distance-3 code. Such a group
joins the likeliest neighbour with which each mechanism's part is still a mechanism.
"""

import numpy as np

from vecdec_py.kernels.arrays import Bytes, Int32s, Int64s, Words
from vecdec_py.kernels.forest import find_root, unite
from vecdec_py.kernels.jit import inlined, kernel, step
from vecdec_py.kernels.records import Record
from vecdec_py.kernels.solution_list import random_keys
from vecdec_py.model import ErrorModel

_MOST_GROUPS = 10
"""A mechanism that spans more groups has too many cuts to try."""


class _Inference(Record):
    starts: Int64s
    detectors: Int32s
    detector_starts: Int64s
    mechanisms: Int32s
    by_size: Int64s
    pairs: Int64s
    """The mechanisms with two detectors, likeliest first."""
    is_loose: Bytes
    """By detector, and then by root."""
    detector_keys: Words
    known: Words
    """The keys of the mechanisms' detector sets, ascending."""
    parents: Int32s
    # The groups, as known so far, that one mechanism spans, and the key of its part in each.
    roots: Int32s
    part_keys: Words


def infer_classes(model: ErrorModel) -> Int64s:
    """A class for each detector, numbered from 0. A model without such structure has one."""
    keys = random_keys(model.num_detectors)
    is_used = np.bincount(model.detectors.indices, minlength=model.num_detectors) > 0
    sizes, by_weight = model.detectors.sizes, np.argsort(model.weights, kind="stable")
    is_loose = np.zeros(model.num_detectors, np.uint8)
    is_loose[model.detectors.take(np.flatnonzero(sizes == 1)).indices] = 1
    inference = _Inference(
        starts=model.detectors.starts,
        detectors=model.detectors.indices,
        detector_starts=model.mechanisms.starts,
        mechanisms=model.mechanisms.indices,
        by_size=np.argsort(sizes, kind="stable"),
        pairs=by_weight[sizes[by_weight] == 2],
        is_loose=is_loose,
        detector_keys=keys,
        known=np.sort(model.detectors.xor_of(keys)),
        parents=np.arange(model.num_detectors, dtype=np.int32),
        roots=np.zeros(_MOST_GROUPS, np.int32),
        part_keys=np.zeros(_MOST_GROUPS, np.int64),
    )
    _unite_classes(inference, int((~is_used).sum()))
    classes = np.zeros(model.num_detectors, np.int64)
    classes[is_used] = np.unique(inference.parents[is_used], return_inverse=True)[1]
    return classes


@kernel
def _unite_classes(inference: _Inference, num_unused: int) -> None:
    progress = True
    while progress:
        progress = False
        for mechanism in inference.by_size:
            progress |= _unite_sides(inference, _find_groups(inference, mechanism))
    _attach_loose_groups(inference, num_unused)
    for detector in range(len(inference.parents)):
        inference.parents[detector] = find_root(inference.parents, detector)


@step
def _attach_loose_groups(inference: _Inference, num_unused: int) -> None:
    parents, is_loose, groups = inference.parents, inference.is_loose, -num_unused
    for detector in range(len(parents)):
        groups += parents[detector] == detector
        is_loose[find_root(parents, detector)] &= is_loose[detector]
    for mechanism in inference.pairs:
        if groups > 2 and _find_groups(inference, mechanism) == 2:
            first, second = inference.roots[0], inference.roots[1]
            if (is_loose[first] or is_loose[second]) and _may_unite(inference, mechanism, first, second):
                unite(parents, first, second)
                is_loose[min(first, second)] = is_loose[first] & is_loose[second]
                groups -= 1


@step
def _may_unite(inference: _Inference, pair: int, first: int, second: int) -> bool:
    detector = inference.detectors[inference.starts[pair]]
    for mechanism in inference.mechanisms[
        inference.detector_starts[detector] : inference.detector_starts[detector + 1]
    ]:
        part = 0
        for group in range(_find_groups(inference, mechanism)):
            part |= (inference.roots[group] == first or inference.roots[group] == second) << group
        if part != 0 and not _is_mechanism(inference, part):
            return False
    return True


@step
def _find_groups(inference: _Inference, mechanism: int) -> int:
    """How many groups a mechanism spans, or 0 if too many."""
    count = 0
    for detector in inference.detectors[inference.starts[mechanism] : inference.starts[mechanism + 1]]:
        root, group = find_root(inference.parents, detector), 0
        while group < count and inference.roots[group] != root:
            group += 1
        if group == _MOST_GROUPS:
            return 0
        if group == count:
            inference.roots[group], inference.part_keys[group] = root, 0
            count += 1
        inference.part_keys[group] ^= inference.detector_keys[detector]
    return count


@step
def _unite_sides(inference: _Inference, count: int) -> bool:
    """Unite the groups that every cut keeps together. A cut is a bit per group."""
    if count < 2:
        return False
    everything, cuts, only_cut = (1 << count) - 1, 0, 0
    for cut in range(1, 1 << (count - 1)):
        if _is_mechanism(inference, cut) and _is_mechanism(inference, everything ^ cut):
            cuts, only_cut = cuts + 1, cut
    if cuts > 1 or (cuts == 1 and count == 2):
        return False
    for first in range(count):
        for second in range(first):
            if (only_cut >> first ^ only_cut >> second) & 1 == 0:
                unite(inference.parents, inference.roots[first], inference.roots[second])
    return True


@inlined
def _is_mechanism(inference: _Inference, groups: int) -> bool:
    key = 0
    for group in range(_MOST_GROUPS):
        key ^= inference.part_keys[group] * (groups >> group & 1)
    low, high = 0, len(inference.known) - 1
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if inference.known[middle] < key else (low, middle)
    return inference.known[low] == key
