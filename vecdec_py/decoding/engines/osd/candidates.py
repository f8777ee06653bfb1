"""A shot's candidates. Each is OSD-0's error with some free columns added, and their expansions flipped."""

import numpy as np

from vecdec_py.kernels.arrays import Floats, Int32s, Words
from vecdec_py.kernels.bits import get_bit, trailing_zeros, without_lowest
from vecdec_py.kernels.compiler.jit import inlined, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.elimination import NONE, Basis, new_basis, new_columns, words_in_use
from vecdec_py.kernels.solution_list import (
    SolutionLists,
    add_solution,
    class_labels,
    clear_list,
    lightest_weight,
    new_lists,
    random_keys,
    store_champion,
)
from vecdec_py.model.tables import ErrorModel

OSD_0, HIGHER_ORDER = 1, 2
"""Origins."""


class Candidates(Record):
    keys: Words
    labels: Words
    weights: Floats
    """This shot's, which the caller keeps up to date."""
    basis: Basis
    lists: SolutionLists

    solution: Words
    """The pivots that OSD-0 uses."""
    weight: float = 0.0
    costs: Floats
    """By slot: what flipping its pivot adds to the weight."""
    slack: float = 0.0
    """A candidate that adds more than this would not be listed."""
    flips: Words
    chosen: Int32s
    """The free columns of a candidate, and then its pivots."""


def new_candidate_lists(count: int, most_members: int) -> SolutionLists:
    return new_lists(count, band=3.0, reach=6.0, capacity=512, most_classes=32, most_members=most_members)


def new_candidates(model: ErrorModel, weights: Floats, most_free: int) -> Candidates:
    basis = new_basis(new_columns(model.detectors, model.num_detectors), model.num_detectors)
    words, longest = len(basis.column), model.num_detectors + most_free + 1
    return Candidates(
        keys=random_keys(model.num_mechanisms),
        labels=class_labels(model.observables, model.num_observables),
        weights=weights,
        basis=basis,
        lists=new_candidate_lists(1, most_members=longest),
        solution=np.zeros(words, np.int64),
        costs=np.zeros(64 * words),
        flips=np.zeros(words, np.int64),
        chosen=np.zeros(longest, np.int32),
    )


@subroutine
def start_list(candidates: Candidates) -> None:
    """Price the pivots, and list OSD-0's error."""
    basis, total = candidates.basis, 0.0
    for slot in range(1, basis.size):
        weight = 0.0 if get_bit(basis.vacant, slot) else candidates.weights[basis.pivots[slot]]
        is_used = get_bit(candidates.solution, slot)
        candidates.costs[slot] = weight * (1 - 2 * is_used)
        total += weight * is_used
    candidates.weight = total
    clear_list(candidates.lists, 0)
    for word in range(len(candidates.flips)):
        candidates.flips[word] = 0
    _list_candidate(candidates, candidates.flips, 0, total)


@subroutine
def _list_candidate(candidates: Candidates, flips: Words, num_free: int, weight: float) -> None:
    basis, lists, chosen = candidates.basis, candidates.lists, candidates.chosen
    size, key, label = num_free, 0, 0
    for word in range(words_in_use(basis)):
        slots = (flips[word] ^ candidates.solution[word]) & ~basis.vacant[word]
        while slots:
            chosen[size] = basis.pivots[64 * word + trailing_zeros(slots)]
            slots, size = without_lowest(slots), size + 1
    for column in chosen[:size]:
        key, label = key ^ candidates.keys[column], label ^ candidates.labels[column]
    row = add_solution(lists, 0, key, label, weight)
    if row != NONE:
        store_champion(lists, row, chosen[:size], HIGHER_ORDER if num_free else OSD_0)
        candidates.slack = lightest_weight(lists, 0) + lists.reach - candidates.weight


@inlined
def _cost_of(candidates: Candidates, flips: Words) -> float:
    cost = 0.0
    for word in range(words_in_use(candidates.basis)):
        slots = flips[word]
        while slots:
            cost += candidates.costs[64 * word + trailing_zeros(slots)]
            slots = without_lowest(slots)
    return cost


@subroutine
def try_candidate(candidates: Candidates, flips: Words, num_free: int) -> None:
    """Consider the first free columns in `chosen`, whose expansions sum to `flips`."""
    change = _cost_of(candidates, flips)
    for column in candidates.chosen[:num_free]:
        change += candidates.weights[column]
    if change <= candidates.slack:
        _list_candidate(candidates, flips, num_free, candidates.weight + change)
