"""Ordered statistics decoding: solve a shot on its likeliest independent columns, then try flipping free ones."""

import numpy as np

from vecdec_py.decoders.protocol import IMPOSSIBLE, SOLVED
from vecdec_py.decoders.worksheet import Worksheet, syndrome_of, write_error
from vecdec_py.errors import InputError
from vecdec_py.kernels.arrays import Float32s, Floats, Int32s, Words
from vecdec_py.kernels.bits import popcount, trailing_zeros, without_lowest
from vecdec_py.kernels.elimination import (
    NONE,
    Basis,
    clear_basis,
    expand,
    expand_syndrome,
    insert,
    new_basis,
    new_columns,
    touch,
    words_in_use,
)
from vecdec_py.kernels.jit import inlined, step
from vecdec_py.kernels.ranking import Ranking, new_ranking, rank
from vecdec_py.kernels.records import Record
from vecdec_py.kernels.solution_list import (
    SolutionLists,
    add_solution,
    champion,
    class_labels,
    clear_list,
    crown,
    lightest_weight,
    new_lists,
    random_keys,
    verdict,
)
from vecdec_py.model import ErrorModel
from vecdec_py.options.option import Settings

MOST_DETECTORS = 20_000
OSD_0, HIGHER_ORDER = 1, 2
"""Origins."""


class Osd(Record):
    exhaustive: bool
    depth: int
    """The order of the method: how many free columns it combines."""
    by_sums: bool
    most_pivots: int
    """The rank of the model, once a shot has shown it."""
    keys: Words
    labels: Words
    ranking: Ranking
    basis: Basis
    lists: SolutionLists

    weights: Floats
    """This shot's, which the caller keeps up to date."""
    order: Int32s
    """The columns, likeliest first. Once the basis is full, the free ones stand from `first_free` on."""
    first_free: int = 0
    fired: Int32s
    solution: Words
    """The pivots that OSD-0 uses."""
    weight: float = 0.0
    costs: Floats
    """By slot: what flipping its pivot adds to the weight."""
    least_cost: float = 0.0
    """Among the pivots that OSD-0 does not use."""
    limit: float = 0.0
    """A heavier candidate would not be listed."""
    expansions: Words
    """Of the first `depth` free columns."""
    flips: Words
    chosen: Int32s
    """The free columns of a candidate, and then its pivots."""


def check_size(model: ErrorModel) -> None:
    if model.num_detectors > MOST_DETECTORS:
        raise InputError(
            f"decoder=bposd takes up to {MOST_DETECTORS:,} detectors, and this model has {model.num_detectors:,}. "
            "Use decoder=ris."
        )


def new_osd(model: ErrorModel, settings: Settings, weights: Floats) -> Osd:
    basis = new_basis(new_columns(model.detectors, model.num_detectors), model.num_detectors)
    depth, words = settings["osd_order"], len(basis.column)
    longest = model.num_detectors + depth + 1
    return Osd(
        exhaustive=settings["osd_method"] == "osd_e",
        depth=depth,
        by_sums=settings["ml"],
        most_pivots=model.num_detectors,
        keys=random_keys(model.num_mechanisms),
        labels=class_labels(model.observables, model.num_observables),
        ranking=new_ranking(model.num_mechanisms),
        basis=basis,
        lists=new_lists(1, window=4.0, reach=8.0, capacity=512, most_classes=32, most_members=longest),
        weights=weights,
        order=np.zeros(model.num_mechanisms, np.int32),
        fired=np.zeros(model.num_detectors, np.int32),
        solution=np.zeros(words, np.int64),
        costs=np.zeros(64 * words),
        expansions=np.zeros(depth * words, np.int64),
        flips=np.zeros(words, np.int64),
        chosen=np.zeros(longest, np.int32),
    )


@step
def _eliminate(osd: Osd, syndrome: Words) -> bool:
    """Fill the basis in order and solve on it. False if no error explains the syndrome."""
    basis, order, num_fired = osd.basis, osd.order, 0
    clear_basis(basis)
    for word in range(len(syndrome)):
        bits = syndrome[word]
        while bits:
            osd.fired[num_fired] = 64 * word + trailing_zeros(bits)
            touch(basis, osd.fired[num_fired])
            bits, num_fired = without_lowest(bits), num_fired + 1
    seen = pivots = 0
    while pivots < osd.most_pivots and seen < len(order):
        order[seen - pivots] = order[seen]
        pivots += insert(basis, order[seen])
        seen += 1
    for place in range(seen - 1, pivots - 1, -1):
        order[place] = order[place - pivots]
    osd.first_free = osd.most_pivots = pivots
    return expand_syndrome(basis, osd.fired[:num_fired], osd.solution)


@step
def _price_pivots(osd: Osd) -> None:
    basis = osd.basis
    osd.weight, osd.least_cost = 0.0, 1e9
    for slot in range(1, basis.size):
        if not basis.vacant[slot >> 6] >> (slot & 63) & 1:
            weight = osd.weights[basis.pivots[slot]]
            if osd.solution[slot >> 6] >> (slot & 63) & 1:
                osd.costs[slot], osd.weight = -weight, osd.weight + weight
            else:
                osd.costs[slot], osd.least_cost = weight, min(osd.least_cost, weight)


@step
def _list_candidate(osd: Osd, flips: Words, num_free: int, weight: float) -> None:
    size, key, label = num_free, 0, 0
    for word in range(words_in_use(osd.basis)):
        slots = (flips[word] ^ osd.solution[word]) & ~osd.basis.vacant[word]
        while slots:
            osd.chosen[size] = osd.basis.pivots[64 * word + trailing_zeros(slots)]
            slots, size = without_lowest(slots), size + 1
    for column in osd.chosen[:size]:
        key, label = key ^ osd.keys[column], label ^ osd.labels[column]
    row = add_solution(osd.lists, 0, key, label, weight)
    if row != NONE:
        crown(osd.lists, row, osd.chosen[:size], HIGHER_ORDER if num_free else OSD_0)
        osd.limit = lightest_weight(osd.lists, 0) + osd.lists.reach


@inlined
def _cost_of(osd: Osd, word: int, slots: int) -> float:
    cost = 0.0
    while slots:
        cost += osd.costs[64 * word + trailing_zeros(slots)]
        slots = without_lowest(slots)
    return cost


@inlined
def _try_candidate(osd: Osd, flips: Words, num_free: int, free_weight: float) -> None:
    """Consider the first free columns in `chosen`, whose expansions sum to `flips`."""
    weight, added = osd.weight + free_weight, 0
    for word in range(words_in_use(osd.basis)):
        weight += _cost_of(osd, word, flips[word] & osd.solution[word])
        added += popcount(flips[word] & ~osd.solution[word])
    if weight + added * osd.least_cost > osd.limit:
        return
    for word in range(words_in_use(osd.basis)):
        weight += _cost_of(osd, word, flips[word] & ~osd.solution[word])
    if weight <= osd.limit:
        _list_candidate(osd, flips, num_free, weight)


@step
def _expand_first(osd: Osd, free: Int32s) -> None:
    words = len(osd.flips)
    for place in range(len(free)):
        expand(osd.basis, free[place])
        for word in range(words):
            osd.expansions[place * words + word] = osd.basis.column[word]


@step
def _try_subsets(osd: Osd, free: Int32s) -> None:
    """In Gray code, so that each differs from the last by one column."""
    words = len(osd.flips)
    for number in range(1, 1 << len(free)):
        for word in range(words):
            osd.flips[word] ^= osd.expansions[trailing_zeros(number) * words + word]
        subset, size, weight = number ^ number >> 1, 0, 0.0
        while subset:
            osd.chosen[size] = free[trailing_zeros(subset)]
            subset, size, weight = without_lowest(subset), size + 1, weight + osd.weights[osd.chosen[size]]
        _try_candidate(osd, osd.flips, size, weight)


@step
def _try_singles(osd: Osd, free: Int32s) -> None:
    for column in free:
        expand(osd.basis, column)
        osd.chosen[0] = column
        _try_candidate(osd, osd.basis.column, 1, osd.weights[column])


@step
def _try_pairs(osd: Osd, free: Int32s) -> None:
    words = len(osd.flips)
    for first in range(len(free)):
        for second in range(first + 1, len(free)):
            for word in range(words):
                osd.flips[word] = osd.expansions[first * words + word] ^ osd.expansions[second * words + word]
            osd.chosen[0], osd.chosen[1] = free[first], free[second]
            _try_candidate(osd, osd.flips, 2, osd.weights[free[first]] + osd.weights[free[second]])


@step
def solve_shot(osd: Osd, sheet: Worksheet, shot: int, posteriors: Float32s) -> None:
    """Write a shot's answer. Posteriors only order the columns: candidates are scored with `osd.weights`."""
    rank(osd.ranking, posteriors, osd.order)
    is_possible = _eliminate(osd, syndrome_of(sheet, shot))
    _price_pivots(osd)
    clear_list(osd.lists, 0)
    for word in range(len(osd.flips)):
        osd.flips[word] = 0
    _list_candidate(osd, osd.flips, 0, osd.weight)
    if is_possible and osd.depth > 0:
        free = osd.order[osd.first_free :]
        likeliest = free[: min(osd.depth, len(free))]
        _expand_first(osd, likeliest)
        if osd.exhaustive:
            _try_subsets(osd, likeliest)
        else:
            _try_singles(osd, free)
            _try_pairs(osd, likeliest)
    row, sheet.gaps[shot] = verdict(osd.lists, 0, osd.by_sums != 0)
    write_error(sheet, shot, champion(osd.lists, row), osd.lists.weights[row], SOLVED if is_possible else IMPOSSIBLE)
    sheet.origins[shot] = osd.lists.origins[row]
