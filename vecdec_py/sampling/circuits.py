"""The faults of a circuit, with the sites that cause each."""

import math
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import stim

from vecdec_py.errors import InputError
from vecdec_py.formats.channels import HERALDED, has_exact_model
from vecdec_py.formats.dem import dem_from_circuit, table_from_dem
from vecdec_py.kernels.arrays import Floats, Int64s
from vecdec_py.model.structure.heralds import exclusive_heralds
from vecdec_py.model.tables import ErrorTable, equal_rows
from vecdec_py.sampling.fault_table import INDEPENDENT, FaultTable
from vecdec_py.sampling.sites import Site, Step, noise_of

_MOST_INDEPENDENT = 0.25
"""A stronger channel keeps its cases, since its independent faults would grow without bound."""
_LEAST_SHARE = 1e-9
"""Of a channel's chance. An independent fault with a smaller mean might have a negative one, but for rounding."""


class Causes(NamedTuple):
    """The last four fields have an entry for each case of a site that adds to a row of `faults`."""

    faults: FaultTable
    sites: list[Site]
    rows: Int64s
    places: Int64s
    """In `sites`."""
    labels: np.ndarray
    slopes: Floats
    """How fast the row's probability grows with the logarithm of the site's noise."""


def faults_to_sample(circuit: stim.Circuit | None, table: ErrorTable, is_its_model: bool) -> FaultTable | None:
    """The faults of the circuit, or else of the table. It is None for a circuit that only a simulator can sample.

    Those are the circuits that have no model, or too large a one, and the long ones whose model is not exact.
    """
    if circuit is None and (faults := faults_of_erasures(table)):
        return faults
    try:
        if circuit is not None and not has_exact_model(circuit):
            return None if table.row_repeats.total else causes_in(circuit).faults
        if circuit is not None and not is_its_model:
            table = table_from_dem(dem_from_circuit(circuit))
    except InputError:
        return None
    if table.needs_unrolling and table.excess and circuit is not None:
        return None
    return FaultTable(table.unrolled if table.needs_unrolling else table)


def faults_of_erasures(table: ErrorTable) -> FaultTable | None:
    """If the model has heralded erasures, the faults of the circuit that it was made of."""
    if exclusive_heralds(table.short) is None:
        return None
    if table.excess:
        raise InputError("the model has heralded erasures, and is too long to unroll. Sample its circuit instead.")
    return causes_in_table(table.unrolled, [""] * table.num_rows).faults


def causes_in(circuit: stim.Circuit) -> Causes:
    steps, cases = noise_of(circuit)
    return _merged(cases, [site for step in steps for site in step.sites], _by_case(steps))


def causes_in_table(table: ErrorTable, tags: list[str]) -> Causes:
    """For a model without a circuit, whose rows with one tag make one site. An erasure's rows are a channel."""
    numbers = {tag: number for number, tag in enumerate(dict.fromkeys(tags))}
    places, chances = np.array([numbers[tag] for tag in tags], np.int64), table.probabilities
    is_weak, weak = chances <= _MOST_INDEPENDENT, np.minimum(chances, _MOST_INDEPENDENT)
    channels = np.where(is_weak, INDEPENDENT, np.arange(len(tags)))
    if (is_herald := exclusive_heralds(table)) is not None:
        cases, heralds = (named := table.detectors.where(is_herald[table.detectors.indices])).owners, named.indices
        is_channel = np.bincount(heralds, chances[cases])[heralds] <= 1 + _LEAST_SHARE
        channels[cases[is_channel]] = len(tags) + heralds[is_channel]
    amounts, slopes = np.where(channels == INDEPENDENT, [-np.log1p(-2 * weak) / 2, weak / (1 - 2 * weak)], chances)
    columns = [places, np.full(len(tags), "", object), channels, amounts, slopes]
    return _merged(table, [Site("error", tag, (), 0) for tag in numbers], columns)


def _merged(cases: ErrorTable, sites: list[Site], by_case: list[np.ndarray]) -> Causes:
    """Cases that flip the same become one row, if they are all independent or all of one channel."""
    places, labels, channels, amounts, slopes = by_case
    kept = np.flatnonzero((cases.probabilities > 0) & (cases.detectors.sizes + cases.observables.sizes > 0))
    keys = (channels[kept] + 1) << 32 | equal_rows(cases.detectors, cases.observables)[kept]
    _, firsts, rows = np.unique(keys, return_index=True, return_inverse=True)
    channels, sums = channels[kept[firsts]], np.bincount(rows, amounts[kept], len(firsts))
    is_independent = channels == INDEPENDENT
    table = replace(
        cases,
        detectors=cases.detectors.take(kept[firsts]),
        observables=cases.observables.take(kept[firsts]),
        probabilities=np.where(is_independent, -np.expm1(-2 * sums) / 2, np.minimum(sums, 1.0)),
    )
    leaders = np.where(is_independent, INDEPENDENT, np.searchsorted(channels, channels)).astype(np.int32)
    slopes = slopes[kept] * np.where(is_independent, np.exp(-2 * sums), 1)[rows]
    faults = FaultTable(table, None if is_independent.all() else leaders)
    return Causes(faults, sites, rows, places[kept], labels[kept], slopes)


def _by_case(steps: list[Step]) -> list[np.ndarray]:
    """Each case's site, label and channel; its mean if it is independent, and else its chance; and that one's slope."""
    chained = {step.chain for number, step in enumerate(steps) if step.chain not in (None, number)}
    firsts = np.cumsum([0, *(len(step.sites) for step in steps)])
    parts = [(np.zeros(0, np.int64), np.zeros(0, object), np.zeros(0, np.int64), np.zeros(0), np.zeros(0))]
    for first, step in zip(firsts, steps, strict=False):
        count = len(step.sites)
        places = np.repeat(first + np.arange(count), len(step.labels))
        is_exclusive = not count or step.chain in chained or step.sites[0].gate in HERALDED
        if not is_exclusive and (found := _independent_means(tuple(step.chances.tolist()))):
            channels, (amounts, slopes) = np.full(len(places), INDEPENDENT), found
        else:
            channels = places if step.chain is None else firsts[[step.chain]]
            amounts = slopes = step.chances
        labels = np.tile(np.array(step.labels, object), count)
        parts.append((places, labels, channels, np.tile(amounts, count), np.tile(slopes, count)))
    return [np.concatenate(column) for column in zip(*parts, strict=True)]


def _independent_means(chances: tuple[float, ...]) -> tuple[Floats, Floats] | None:
    """The means of independent faults that give a channel of 1, 3 or 15 cases exactly, if any do, and their slopes.

    Numbered from 1, two cases together act as the XOR of their numbers. So the bias of each parity of that number is
    the product of the biases of the faults that change it, which a Walsh transform of the logarithms undoes.
    """
    if not 0 < (total := math.fsum(chances)) <= _MOST_INDEPENDENT:
        return None
    is_odd = _odd_overlaps(len(chances))
    losses, inverse = 2 * (is_odd @ chances), (1 - 2 * is_odd) / (len(chances) + 1)
    means = inverse @ np.log1p(-losses)
    return (means, inverse @ (-losses / (1 - losses))) if means.min() > _LEAST_SHARE * total else None


@cache
def _odd_overlaps(count: int) -> Floats:
    numbers = np.arange(1, count + 1)
    return (np.bitwise_count(numbers[:, None] & numbers) % 2).astype(np.float64)
