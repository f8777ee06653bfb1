"""What can go wrong in a shot, as independent Poisson faults that give exactly the right errors.

A row of probability p that happens on its own is the parity of a count of mean -ln(1 - 2p) / 2. Of the rows of one
*channel*, which exclude one another, the first that has a fault happens. So such a row has the mean -ln(1 - q), where
q is its chance given that no earlier one happens.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vecdec_py.kernels.arrays import Floats, Int32s, Int64s, Sparse, starts_of
from vecdec_py.kernels.compiler.jit import kernel
from vecdec_py.model.tables import ErrorTable, equal_rows

INDEPENDENT = -1
"""In place of a channel."""
ABSENT = -1
"""In place of a row."""
_MOST_MEAN = 40.0
"""Such a count is never 0, to double precision, and half of it has even odds of being odd."""


@dataclass(frozen=True, eq=False)
class FaultTable:
    table: ErrorTable
    """It may be folded only if there are no channels, and no probability is over 1/2."""
    channels: Int32s | None = None
    """For each row, the first row of its channel, or `INDEPENDENT`. It is None if all rows are independent."""

    @cached_property
    def means(self) -> Floats:
        """By row of the short table. An independent row that is `likely` happens unless its count is odd."""
        chances = self.table.short.probabilities
        with np.errstate(divide="ignore"):
            means = np.minimum(-np.log1p(-2 * np.minimum(chances, 1 - chances)), _MOST_MEAN) / 2
            if self.channels is None:
                return means
            exclusive = np.minimum(-np.log1p(-_conditional_chances(chances, self.channels)), _MOST_MEAN)
        return np.where(self.channels == INDEPENDENT, means, exclusive)

    @cached_property
    def likely(self) -> Int32s:
        is_independent = self.channels is None or self.channels == INDEPENDENT
        return np.flatnonzero((self.table.short.probabilities > 0.5) & is_independent).astype(np.int32)

    @cached_property
    def leaders(self) -> Int64s:
        """As `channels`, with each independent row a channel of its own."""
        rows = np.arange(self.table.num_rows)
        return rows if self.channels is None else np.where(self.channels == INDEPENDENT, rows, self.channels)

    @cached_property
    def channel_chances(self) -> Floats:
        """For each leader, the chance that any row of its channel happens, and 0 for the other rows."""
        return np.bincount(self.leaders, self.table.probabilities, self.table.num_rows).astype(np.float64)

    def acting(self, bags: Sparse) -> Sparse:
        """The rows that happen with these faults. One that is named twice cancels."""
        if self.channels is not None:
            bags = Sparse(*_first_of_each_channel(*bags, self.channels))
        if len(self.likely):
            sizes = np.full(bags.num_rows, len(self.likely))
            bags = bags.beside(Sparse(starts_of(sizes), np.tile(self.likely, bags.num_rows)))
        return bags


def rows_alike(table: ErrorTable, other: ErrorTable) -> Int32s:
    """For each row of `table`, the likeliest row of `other` that flips the same, or `ABSENT`."""
    sides = (table.detectors, other.detectors), (table.observables, other.observables)
    groups, others = np.split(equal_rows(*map(Sparse.concatenate, sides)), [table.num_rows])
    order = np.argsort(-other.probabilities, kind="stable")
    present, firsts = np.unique(others[order], return_index=True)
    by_group = np.full(table.num_rows + other.num_rows, ABSENT, np.int32)
    by_group[present] = order[firsts]
    return by_group[groups]


def translated(errors: Sparse, rows: Int32s) -> Sparse:
    """The errors with each index replaced by its entry of `rows`, and without those that have none."""
    indices = rows[errors.indices]
    return Sparse(errors.starts, indices).where(indices != ABSENT)


@kernel
def _conditional_chances(chances: Floats, channels: Int32s) -> Floats:
    left, found = np.ones(len(chances)), np.zeros(len(chances))
    for row in range(len(chances)):
        channel = channels[row]
        if channel != INDEPENDENT and chances[row] > 0:
            found[row] = chances[row] / max(left[channel], chances[row])
            left[channel] -= chances[row]
    return found


@kernel
def _first_of_each_channel(starts: Int64s, rows: Int32s, channels: Int32s) -> tuple[Int64s, Int32s]:
    kept_starts, kept, count = np.zeros(len(starts), np.int64), np.empty(len(rows), np.int32), 0
    leads = np.zeros(len(channels), np.int32)  # by channel: how far before the table's end its first fault lies
    for bag in range(len(starts) - 1):
        for at in range(starts[bag], starts[bag + 1]):
            channel = channels[rows[at]]
            if channel != INDEPENDENT:
                leads[channel] = max(leads[channel], len(channels) - rows[at])
        for at in range(starts[bag], starts[bag + 1]):
            channel = channels[rows[at]]
            if channel != INDEPENDENT:
                if leads[channel] != len(channels) - rows[at]:
                    continue
                leads[channel] = 0
            kept[count] = rows[at]
            count += 1
        kept_starts[bag + 1] = count
    return kept_starts, kept[:count]
