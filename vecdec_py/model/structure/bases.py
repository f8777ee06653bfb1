"""Infer bases of detectors, such as X and Z, from the model alone.

In a model with two bases, a mechanism that spans both is the sum of two other mechanisms, one in each. So detectors
share a basis if a mechanism joins them that cannot be cut in two, or if its only cut leaves them on one side.
The sides of a cut must also add up to its observables.

That says nothing of a *loose* group, each of whose detectors also fires alone, flipping no observable: a distance-3
code's other basis, say. Loose groups join each other first, and then the rest, by the likeliest mechanisms and only
where each mechanism's part is still a mechanism.

One stretch of circuit that mixes the bases, such as the injection of a magic state, joins them all by those rules.
`voting.py` then looks for bases that hold elsewhere.
"""

import numpy as np

from vecdec_py.kernels.arrays import Bytes, Int32s, Int64s, Words
from vecdec_py.kernels.compiler.jit import inlined, kernel, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.elimination import NONE
from vecdec_py.kernels.forest import find_root, unite
from vecdec_py.kernels.solution_list import class_labels, random_keys
from vecdec_py.model.structure.voting import voted_bases
from vecdec_py.model.tables import ErrorModel

_MOST_GROUPS = 10
"""A mechanism that spans more groups has too many cuts to try."""
_NEARLY_ALL = 0.9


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
    known_labels: Words
    """Their observables."""
    labels: Words
    """The same, by mechanism."""
    parents: Int32s
    # The groups, as known so far, that one mechanism spans, and the key of its part in each.
    roots: Int32s
    part_keys: Words


def infer_bases(model: ErrorModel) -> Int64s:
    """A basis for each detector, numbered from 0. A model without such structure, or nearly such, has one."""
    bases = strict_bases(model)
    is_one = np.bincount(bases).max(initial=0) > _NEARLY_ALL * len(bases)
    voted = voted_bases(model) if is_one else None
    return bases if voted is None else voted


def strict_bases(model: ErrorModel) -> Int64s:
    """Bases that hold throughout the model."""
    keys = random_keys(model.num_detectors)
    is_used = np.bincount(model.detectors.indices, minlength=model.num_detectors) > 0
    sizes, by_weight = model.detectors.sizes, np.argsort(model.weights, kind="stable")
    is_loose = np.zeros(model.num_detectors, np.uint8)
    is_loose[model.detectors.take(np.flatnonzero((sizes == 1) & (model.observables.sizes == 0))).indices] = 1
    known, labels = model.detectors.xor_of(keys), class_labels(model.observables, model.num_observables)
    by_key = np.argsort(known)
    inference = _Inference(
        starts=model.detectors.starts,
        detectors=model.detectors.indices,
        detector_starts=model.mechanisms.starts,
        mechanisms=model.mechanisms.indices,
        by_size=np.argsort(sizes, kind="stable"),
        pairs=by_weight[sizes[by_weight] == 2],
        is_loose=is_loose,
        detector_keys=keys,
        known=known[by_key],
        known_labels=labels[by_key],
        labels=labels,
        parents=np.arange(model.num_detectors, dtype=np.int32),
        roots=np.zeros(_MOST_GROUPS, np.int32),
        part_keys=np.zeros(_MOST_GROUPS, np.int64),
    )
    _unite_bases(inference, int((~is_used).sum()))
    bases = np.zeros(model.num_detectors, np.int64)
    bases[is_used] = np.unique(inference.parents[is_used], return_inverse=True)[1]
    return bases


@kernel
def _unite_bases(inference: _Inference, num_unused: int) -> None:
    progress = True
    while progress:
        progress = False
        for mechanism in inference.by_size:
            progress |= _unite_sides(inference, _find_groups(inference, mechanism), inference.labels[mechanism])
    _attach_loose_groups(inference, num_unused)
    for detector in range(len(inference.parents)):
        inference.parents[detector] = find_root(inference.parents, detector)


@subroutine
def _attach_loose_groups(inference: _Inference, num_unused: int) -> None:
    parents, is_loose, groups = inference.parents, inference.is_loose, -num_unused
    for detector in range(len(parents)):
        groups += parents[detector] == detector
        is_loose[find_root(parents, detector)] &= is_loose[detector]
    for loose_ends in range(2, 0, -1):
        for mechanism in inference.pairs:
            if groups > 2 and _find_groups(inference, mechanism) == 2:
                first, second = inference.roots[0], inference.roots[1]
                if is_loose[first] + is_loose[second] >= loose_ends and _may_unite(inference, mechanism, first, second):
                    unite(parents, first, second)
                    is_loose[min(first, second)] = is_loose[first] & is_loose[second]
                    groups -= 1


@subroutine
def _may_unite(inference: _Inference, pair: int, first: int, second: int) -> bool:
    detector = inference.detectors[inference.starts[pair]]
    for mechanism in inference.mechanisms[
        inference.detector_starts[detector] : inference.detector_starts[detector + 1]
    ]:
        part = 0
        for group in range(_find_groups(inference, mechanism)):
            part |= (inference.roots[group] == first or inference.roots[group] == second) << group
        if part != 0 and _look_up(inference, part) == NONE:
            return False
    return True


@subroutine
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


@subroutine
def _unite_sides(inference: _Inference, count: int, label: int) -> bool:
    """Unite the groups that every cut keeps together. A cut is a bit per group."""
    if count < 2:
        return False
    everything, cuts, only_cut = (1 << count) - 1, 0, 0
    for cut in range(1, 1 << (count - 1)):
        if _is_cut(inference, cut, everything ^ cut, label):
            cuts, only_cut = cuts + 1, cut
    if cuts > 1 or (cuts == 1 and count == 2):
        return False
    for first in range(count):
        for second in range(first):
            if (only_cut >> first ^ only_cut >> second) & 1 == 0:
                unite(inference.parents, inference.roots[first], inference.roots[second])
    return True


@inlined
def _is_cut(inference: _Inference, first_side: int, second_side: int, label: int) -> bool:
    first = _look_up(inference, first_side)
    second = NONE if first == NONE else _look_up(inference, second_side)
    if second == NONE:
        return False
    adds_up = inference.known_labels[first] ^ inference.known_labels[second] == label
    return adds_up or _has_twin(inference, first) or _has_twin(inference, second)


@inlined
def _has_twin(inference: _Inference, place: int) -> bool:
    """Whether another mechanism has the same detectors, which leaves a side's observables open."""
    return place + 1 < len(inference.known) and inference.known[place + 1] == inference.known[place]


@subroutine
def _look_up(inference: _Inference, groups: int) -> int:
    """The first place in `known` of the part in these groups, or NONE."""
    key = 0
    for group in range(_MOST_GROUPS):
        key ^= inference.part_keys[group] * (groups >> group & 1)
    low, high = 0, len(inference.known) - 1
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if inference.known[middle] < key else (low, middle)
    return low if inference.known[low] == key else NONE
