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

from vecdec_py.kernels.arrays import Bytes, Int32s, Int64s, Words, stable_order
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
    """The mechanisms that may yet unite groups, smallest first."""
    pairs: Int64s
    """The mechanisms with two detectors, likeliest first."""
    is_loose: Bytes
    """By detector, and then by root."""
    detector_keys: Words
    keys: Words
    """By mechanism, of its detectors."""
    labels: Words
    """By mechanism, of its observables."""
    has_twin: Bytes
    """Whether a later mechanism has the same detectors, which leaves a side's observables open."""
    known: Int32s
    """An open-addressed hash table of the first mechanism with each key."""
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
    is_used, sizes = model.mechanisms.sizes > 0, model.detectors.sizes
    pairs = np.flatnonzero(sizes == 2)
    is_loose = np.zeros(model.num_detectors, np.uint8)
    is_loose[model.detectors.take(np.flatnonzero((sizes == 1) & (model.observables.sizes == 0))).indices] = 1
    inference = _Inference(
        starts=model.detectors.starts,
        detectors=model.detectors.indices,
        detector_starts=model.mechanisms.starts,
        mechanisms=model.mechanisms.indices,
        by_size=stable_order(sizes),
        pairs=pairs[np.argsort(model.weights[pairs], kind="stable")],
        is_loose=is_loose,
        detector_keys=keys,
        keys=model.detectors.xor_of(keys),
        labels=class_labels(model.observables, model.num_observables),
        has_twin=np.zeros(len(sizes), np.uint8),
        known=np.full(4 << len(sizes).bit_length(), NONE, np.int32),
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
    for mechanism in range(len(inference.keys)):
        slot = _slot_of(inference, inference.keys[mechanism])
        if inference.known[slot] == NONE:
            inference.known[slot] = mechanism
        else:
            inference.has_twin[inference.known[slot]] = 1
    progress, left = True, len(inference.by_size)
    while progress:
        progress, waiting, left = False, inference.by_size[:left], 0
        for mechanism in waiting:
            count = _find_groups(inference, mechanism)
            progress |= _unite_sides(inference, count, inference.labels[mechanism])
            # Groups only grow, so a mechanism that spans one or two has no more to say.
            inference.by_size[left] = mechanism
            left += count == 0 or count > 2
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
    adds_up = inference.labels[first] ^ inference.labels[second] == label
    return adds_up or inference.has_twin[first] + inference.has_twin[second] > 0


@inlined
def _look_up(inference: _Inference, groups: int) -> int:
    """The first mechanism that is the part in these groups, or NONE."""
    key = group = 0
    while groups >> group:
        key ^= inference.part_keys[group] * (groups >> group & 1)
        group += 1
    return inference.known[_slot_of(inference, key)]


@inlined
def _slot_of(inference: _Inference, key: int) -> int:
    """Where in `known` a key is, or would go."""
    known, slot = inference.known, key & (len(inference.known) - 1)
    while known[slot] != NONE and inference.keys[known[slot]] != key:
        slot = (slot + 1) & (len(known) - 1)
    return slot
