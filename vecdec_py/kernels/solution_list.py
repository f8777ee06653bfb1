"""Lists of the distinct errors found for a shot, with their probability summed by logical class.

An error is known by its *key*, the XOR of a random word per mechanism, and its class by a *label*, the XOR of its
mechanisms' labels. Only each class's lightest error, its *champion*, is kept whole.
"""

import math

import numpy as np

from vecdec_py.kernels.arrays import Floats, Int32s, Int64s, Sparse, Words
from vecdec_py.kernels.compiler.jit import inlined, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.elimination import NONE

TIE = 1e-9
"""Weights this close differ only by rounding."""


class SolutionLists(Record):
    """A bank of lists, one for each shot in progress. List i's classes have the *rows* from `i * most_classes`."""

    band: float
    """An error is listed if it is within this many nats of its class's champion,"""
    reach: float
    """and within this many of the lightest error."""
    capacity: int
    most_classes: int
    most_members: int
    # By list.
    keys: Words
    """An open-addressed hash set, of twice the capacity."""
    places: Int32s
    """Where in that set the keys are."""
    counts: Int32s
    class_counts: Int32s
    lightest_rows: Int32s
    # By row.
    labels: Words
    sums: Floats
    """Probability, in units of the list's lightest error."""
    weights: Floats
    sizes: Int32s
    origins: Int32s
    members: Int32s


def new_lists(
    count: int, *, band: float, reach: float, capacity: int, most_classes: int, most_members: int
) -> SolutionLists:
    """The capacity is a power of two."""
    rows = count * most_classes
    return SolutionLists(
        band=band,
        reach=reach,
        capacity=capacity,
        most_classes=most_classes,
        most_members=most_members,
        keys=np.zeros(count * 2 * capacity, np.int64),
        places=np.zeros(count * capacity, np.int32),
        counts=np.zeros(count, np.int32),
        class_counts=np.zeros(count, np.int32),
        lightest_rows=np.full(count, NONE, np.int32),
        labels=np.zeros(rows, np.int64),
        sums=np.zeros(rows),
        weights=np.zeros(rows),
        sizes=np.zeros(rows, np.int32),
        origins=np.zeros(rows, np.int32),
        members=np.zeros(rows * most_members, np.int32),
    )


def random_keys(count: int) -> Words:
    return np.random.PCG64(1).random_raw(count).view(np.int64)


def class_labels(observables: Sparse, num_observables: int) -> Words:
    """Each mechanism's label: its observables as a word, or their hash if there are more than 64."""
    units: Int64s = 1 << np.arange(num_observables) if num_observables <= 64 else random_keys(num_observables)
    return observables.xor_of(units)


@inlined
def _hash_set(lists: SolutionLists, shot: int) -> Words:
    return lists.keys[shot * 2 * lists.capacity : (shot + 1) * 2 * lists.capacity]


@inlined
def class_rows(lists: SolutionLists, shot: int) -> range:
    return range(shot * lists.most_classes, shot * lists.most_classes + lists.class_counts[shot])


@inlined
def champion(lists: SolutionLists, row: int) -> Int32s:
    return lists.members[row * lists.most_members : row * lists.most_members + lists.sizes[row]]


@inlined
def lightest_weight(lists: SolutionLists, shot: int) -> float:
    row = lists.lightest_rows[shot]
    return math.inf if row == NONE else lists.weights[row]


@subroutine
def clear_list(lists: SolutionLists, shot: int) -> None:
    keys = _hash_set(lists, shot)
    for at in lists.places[shot * lists.capacity : shot * lists.capacity + lists.counts[shot]]:
        keys[at] = 0
    lists.counts[shot] = lists.class_counts[shot] = 0
    lists.lightest_rows[shot] = NONE


@inlined
def _remember(lists: SolutionLists, shot: int, key: int) -> bool:
    """Whether a key is new and there was room for it."""
    keys, key = _hash_set(lists, shot), key | 1
    at = (key >> 1) & (len(keys) - 1)
    while keys[at] != 0 and keys[at] != key:
        at = (at + 1) & (len(keys) - 1)
    if keys[at] == key or lists.counts[shot] == lists.capacity:
        return False
    keys[at], lists.places[shot * lists.capacity + lists.counts[shot]] = key, at
    lists.counts[shot] += 1
    return True


@subroutine
def _row_of(lists: SolutionLists, shot: int, label: int, weight: float) -> int:
    """A class's row. If rows have run out, a new class displaces the heaviest, or gets NONE."""
    chosen = shot * lists.most_classes
    for row in class_rows(lists, shot):
        if lists.labels[row] == label:
            return row
        if lists.weights[row] > lists.weights[chosen]:
            chosen = row
    if lists.class_counts[shot] < lists.most_classes:
        chosen = shot * lists.most_classes + lists.class_counts[shot]
        lists.class_counts[shot] += 1
    elif weight >= lists.weights[chosen] - TIE:
        return NONE
    lists.labels[chosen], lists.sums[chosen], lists.weights[chosen] = label, 0.0, math.inf
    return chosen


@subroutine
def add_solution(lists: SolutionLists, shot: int, key: int, label: int, weight: float) -> int:
    """List an error. If it is its class's new champion, return the row, for `store_champion`; otherwise NONE."""
    lightest = lightest_weight(lists, shot)
    if weight > lightest + lists.reach:
        return NONE
    row = _row_of(lists, shot, label, weight)
    if row == NONE or weight > lists.weights[row] + lists.band:
        return NONE
    is_champion = weight < lists.weights[row] - TIE
    if not _remember(lists, shot, key) and not is_champion:
        return NONE
    if weight < lightest - TIE:
        shrink = math.exp(weight - lightest)
        for other in class_rows(lists, shot):
            lists.sums[other] *= shrink
        lists.lightest_rows[shot], lightest = row, weight
    lists.sums[row] += math.exp(lightest - weight)
    if not is_champion:
        return NONE
    lists.weights[row] = weight
    return row


@subroutine
def store_champion(lists: SolutionLists, row: int, mechanisms: Int32s, origin: int) -> None:
    """Store a champion, of at most `most_members` mechanisms."""
    lists.sizes[row], lists.origins[row] = len(mechanisms), origin
    members = champion(lists, row)
    for at in range(len(mechanisms)):
        members[at] = mechanisms[at]


@subroutine
def verdict(lists: SolutionLists, shot: int, by_sums: bool) -> tuple[int, float]:
    """The winning row of a list that is not empty, and its lead in nats over the next class."""
    winner, gap = lists.lightest_rows[shot], math.inf
    if by_sums:
        for row in class_rows(lists, shot):
            if lists.sums[row] > lists.sums[winner] * (1 + TIE):
                winner = row
    for row in class_rows(lists, shot):
        if row != winner:
            lead = lists.weights[row] - lists.weights[winner]
            if by_sums and lists.sums[row] > 0:
                lead = math.log(lists.sums[winner]) - math.log(lists.sums[row])
            gap = min(gap, max(lead, 0.0))
    return winner, gap
