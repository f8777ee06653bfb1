"""Find the detectors that check no parity, but say where noise has struck. No mechanism names two of these *heralds*.

A herald's mechanisms are its *cases*. The *bare* case flips nothing else. Stim writes an erasure as a case for each of
a *group* of Paulis, less those of chance 0, and the differences between them are its *effects*.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from vecdec_py.kernels.arrays import Bools, Floats, Int64s, Sparse, Words
from vecdec_py.model.structure.erasure_rates import erasure_rates
from vecdec_py.model.tables import ErrorModel, ErrorTable

_FEWEST_HERALDS = 3
"""A corner of an ordinary code can look just like fewer."""
MOST_OTHERS = 4
"""Detectors for each herald. The first and last rounds of a honeycomb code look like fewer."""
_GROUP_SIZES = 1, 2, 4, 8, 16
"""Up to that of an erasure of two qubits."""
_ROUNDING = 1e-6
ONE_SHORT = 3
"""So many cases are a group of four whose first is missing. It flips what they all do together."""


class Heralds(NamedTuple):
    is_herald: Bools
    """By detector."""
    are_conditions: bool
    by_sums: bool = True
    """Whether taking them out keeps the odds of the classes, or else the weight of their lightest errors."""


def find_erasures(model: ErrorModel, by_sums: bool = True) -> Heralds | None:
    """The heralds whose cases can be had from independent effects."""
    is_herald = np.zeros(model.num_detectors, bool)
    for heralds, cases in (groups := _erasures(model, may_lack_cases=True)):
        is_herald[heralds] = erasure_rates(chances_of(model, cases), by_sums).fits
    return Heralds(is_herald, False, by_sums) if groups and are_many(model, is_herald) else None


def exclusive_heralds(table: ErrorTable) -> Bools | None:
    """The heralds of erasures, if there is no doubt that they are such, so that their cases exclude one another.

    A flag with one hook looks like an erasure of one Pauli, unless the two cases have a chance all of their own.
    A block of the [[4,2,2]] code looks just like one of four, so the columns of a check matrix are never taken for any.
    """
    if table.notes is dict:  # it was read from no DEM
        return None
    if np.count_nonzero(is_bare(table)) * (MOST_OTHERS + 1) < np.count_nonzero(np.bincount(table.detectors.indices)):
        return None
    model = ErrorModel.from_table(table)
    is_herald, is_evident = np.zeros((2, model.num_detectors), bool)
    for heralds, _ in (groups := _erasures(model, may_lack_cases=False)):
        is_herald[heralds] = True
    others = model.probabilities[named(model, is_herald).sizes == 0]
    for heralds, cases in groups:
        bare, last = model.probabilities[cases[:, [0, -1]]].T
        is_evident[heralds] = (cases.shape[1] > 2) | np.isclose(bare, last, _ROUNDING, 0) & ~np.isin(bare, others)
    return is_herald if groups and are_many(model, is_evident) else None


def cases_in_order(model: ErrorModel, is_chosen: Bools) -> Iterator[tuple[Int64s, Int64s, Bools]]:
    """By their number of cases: the chosen detectors, a row of cases for each, and whether those are a group.

    If so, their differences from the group's first add as their places in it do. A whole group's bare case is first.
    """
    sizes, (keys, _), are_bare = model.mechanisms.sizes, _keys(model), is_bare(model)
    for size in set(sizes[is_chosen].tolist()):
        heralds, places = np.flatnonzero(is_chosen & (sizes == size)), np.arange(size)
        cases = model.mechanisms.take(heralds).indices.astype(np.int64).reshape(-1, size)
        own, is_group = keys[cases], np.ones(len(heralds), bool)
        firsts = np.take_along_axis(own, are_bare[cases].argmax(axis=1, keepdims=True), axis=1)
        own ^= np.bitwise_xor.reduce(own, axis=1, keepdims=True) if size == ONE_SHORT else firsts
        order = np.argsort(own, axis=1)  # in ascending order, the members of a group add so
        own = np.take_along_axis(own, order, axis=1)
        for place in places[1:] if size != ONE_SHORT else ():
            is_group &= (own[:, places ^ place] == own ^ own[:, [place]]).all(axis=1)
        yield heralds, np.take_along_axis(cases, order, axis=1), is_group


def chances_of(model: ErrorModel, cases: Int64s) -> Floats:
    """By place in the group."""
    return np.pad(model.probabilities[cases], ((0, 0), (int(cases.shape[1] == ONE_SHORT), 0)))


def is_bare(model: ErrorModel | ErrorTable) -> Bools:
    return np.logical_and(model.detectors.sizes == 1, model.observables.sizes == 0)


def named(model: ErrorModel, is_chosen: Bools) -> Sparse:
    """By mechanism, those of its detectors that are chosen."""
    return model.detectors.where(is_chosen[model.detectors.indices])


def are_many(model: ErrorModel, is_herald: Bools) -> bool:
    """They must also outnumber the detectors that their cases flip, or reach each over twice on average."""
    heralds, others = named(model, is_herald), named(model, ~is_herald)
    effects = others.take(heralds.owners)
    pairs = np.sort(heralds.indices[effects.owners].astype(np.int64) << 32 | effects.indices)
    pairs = pairs[np.diff(pairs, prepend=-1) != 0]
    count, reached = (np.count_nonzero(np.bincount(side)) for side in (pairs >> 32, pairs & 2**32 - 1))
    least = max(_FEWEST_HERALDS, np.count_nonzero(np.bincount(others.indices)) / MOST_OTHERS)
    return bool(count >= least and (count > reached or len(pairs) > 2 * reached))


def _keys(model: ErrorModel) -> tuple[Words, Words]:
    """A linear hash of 63 bits: of each mechanism, and of each detector."""
    generator = np.random.default_rng(0)
    detectors, observables = (generator.integers(2**63, size=n) for n in (model.num_detectors, model.num_observables))
    return model.detectors.xor_of(detectors) ^ model.observables.xor_of(observables), detectors


def _erasures(model: ErrorModel, may_lack_cases: bool) -> list[tuple[Int64s, Int64s]]:
    """As `cases_in_order`: the detectors whose cases form a group, and that share no mechanism.

    Any few mechanisms would pass for a group with some missing. So each must then also occur without its herald,
    and none be a coin toss, as a gauge detector's is.
    """
    indices, sizes = model.detectors.indices, np.bincount(model.detectors.indices, minlength=model.num_detectors)
    has_size = np.isin(sizes, _GROUP_SIZES) | (sizes == ONE_SHORT)
    if np.count_nonzero(has_size) < max(_FEWEST_HERALDS, np.count_nonzero(sizes) / (MOST_OTHERS + 1)):
        return []
    may_be_herald = np.zeros(model.num_detectors, bool)
    may_be_herald[indices[model.detectors.starts[:-1][is_bare(model)]]] = True
    may_be_herald &= has_size & (sizes != ONE_SHORT)
    if may_lack_cases and (is_few := has_size & (sizes <= ONE_SHORT) & ~may_be_herald).any():
        (keys, own_keys), cases = _keys(model), named(model, is_few)
        has_twin = np.isin(keys[cases.owners] ^ own_keys[cases.indices], np.append(keys, 0))
        is_few[cases.indices[~has_twin | (model.probabilities[cases.owners] == 0.5)]] = False
        may_be_herald |= is_few
    if np.count_nonzero(may_be_herald) < _FEWEST_HERALDS:
        return []
    found = list(cases_in_order(model, may_be_herald))
    for heralds, _, is_group in found:
        may_be_herald[heralds] = is_group
    may_be_herald[model.detectors.take(np.flatnonzero(named(model, may_be_herald).sizes > 1)).indices] = False
    return [(heralds[may_be_herald[heralds]], cases[may_be_herald[heralds]]) for heralds, cases, _ in found]
