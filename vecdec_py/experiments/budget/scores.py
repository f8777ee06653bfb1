"""The *score* of an error for a group of sites is d ln(its chance) / d ln(the group's noise).

The failure rate P is the sum of the chances of the failing errors. So d ln P / d ln p is their mean score, and one
set of failures gives every sensitivity.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from vecdec_py.errors import InputError
from vecdec_py.kernels.arrays import Floats, Int64s, Sparse
from vecdec_py.options.budget import Grouping
from vecdec_py.sampling.circuits import Causes
from vecdec_py.sampling.sites import Site

UNTAGGED, NO_QUBIT = "(untagged)", "(no qubit)"
_CERTAIN = 1 - 1e-9


class Sums(NamedTuple):
    """Over independent *units* of failures, each with a weight w and, by group, a weighted sum s of scores."""

    w: float = 0.0
    ww: float = 0.0
    s: Floats | float = 0.0
    ss: Floats | float = 0.0
    ws: Floats | float = 0.0

    def plus(self, other: "Sums") -> "Sums":
        return Sums._make(map(sum, zip(self, other, strict=True)))

    @property
    def units(self) -> float:
        """The effective number of units."""
        return self.w**2 / self.ww

    @property
    def mean(self) -> Floats:
        return np.asarray(self.s) / self.w

    @property
    def variance(self) -> Floats:
        """Of the mean."""
        scatter = np.maximum(self.ss - 2 * self.mean * self.ws + self.mean**2 * self.ww, 0) / self.w**2
        return scatter * self.units / max(self.units - 1, 1.0)


class Scores:
    """An error's score is `base`, plus a row of `_gains` for each of its mechanisms."""

    def __init__(self, causes: Causes, by: Grouping) -> None:
        faults, rows = causes.faults, np.arange(causes.faults.table.num_rows)
        if faults.channel_chances.max(initial=0) > _CERTAIN:
            raise InputError(
                "a channel of probability 1 cannot be made stronger, so it has no sensitivity. Write it as a gate, or "
                "lower it."
            )
        self.names, members = _groups(causes.sites, by)
        shape = len(rows), len(causes.sites)
        slopes = sparse.csr_array((causes.slopes, (causes.rows, causes.places)), shape) @ members
        channels = sparse.csr_array((np.ones(len(rows)), (rows, faults.leaders)), (len(rows), len(rows)))
        # Every channel that stays quiet becomes less likely, so one that acts gains what it would have lost.
        losses = sparse.diags_array(1 / (1 - faults.channel_chances)) @ (channels.T @ slopes)
        self._gains = (sparse.diags_array(1 / faults.table.probabilities) @ slopes + channels @ losses).tocsr()
        self.base: Floats = -losses.sum(axis=0)
        self.largest: Floats = np.zeros(len(self.names))
        """The most that one mechanism adds to a score."""
        np.maximum.at(self.largest, self._gains.indices, abs(self._gains.data))

    def sums(self, errors: Sparse, weights: Floats, units: Int64s) -> Sums:
        """Without `base`. No error may name a mechanism twice."""
        totals = np.bincount(units, weights)
        entries = weights[errors.owners], (units[errors.owners], errors.indices)
        scores = sparse.csr_array(entries, (len(totals), self._gains.shape[0])) @ self._gains
        squares = scores.multiply(scores).sum(axis=0)
        return Sums(float(totals.sum()), float(totals @ totals), scores.sum(axis=0), squares, scores.T @ totals)


def _groups(sites: list[Site], by: Grouping) -> tuple[list[str], sparse.csr_array]:
    """Their names, and each site's share in each. The qubits of a site share it equally, so all groupings add up."""
    keys = [_keys_of(site, by) for site in sites]
    names = sorted({key for each in keys for key in each}, key=lambda key: (isinstance(key, str), key))
    numbers = {name: number for number, name in enumerate(names)}
    sizes = np.array([len(each) for each in keys], np.int64)
    places = np.arange(len(sites)).repeat(sizes), np.array([numbers[key] for each in keys for key in each], np.int64)
    return [*map(str, names)], sparse.csr_array((1 / sizes.repeat(sizes), places), (len(sites), len(names)))


def _keys_of(site: Site, by: Grouping) -> tuple[int | str, ...]:
    if by == "qubit":
        return site.qubits or (NO_QUBIT,)
    return (site.tick,) if by == "tick" else (site.gate,) if by == "gate" else (site.tag or UNTAGGED,)
