"""The error model: as its author wrote it, and cleaned for decoding."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from vecdec_py.kernels.arrays import Floats, Int32s, Int64s, Sparse, Words, first_equal
from vecdec_py.kernels.products import sums_of_rows
from vecdec_py.kernels.repeats import NO_REPEATS

_MANY_UNUSED_DETECTORS = 2**12
SMALL_MODEL = 400
"""With at most this many mechanisms, most shots repeat, and a step can take every column at next to no cost."""


class DetectorNotes(NamedTuple):
    """What a model's `detector` lines say of a detector."""

    coordinates: Sequence[float] = ()
    tag: str = ""


@dataclass(frozen=True, eq=False)
class ErrorTable:
    """One row per `error` line of the flattened model, or per column of a check matrix. Each row is ascending."""

    num_detectors: int
    num_observables: int
    detectors: Sparse
    observables: Sparse
    probabilities: Floats
    notes: Callable[[], Mapping[int, DetectorNotes]] = dict
    """Notes by detector, read on demand because few decoders want them. It must pickle."""

    # Only a `FoldedTable` has any of these.
    row_repeats = detector_repeats = NO_REPEATS
    excess = ""

    @property
    def num_rows(self) -> int:
        return len(self.probabilities)

    @property
    def short(self) -> "ErrorTable":
        """Rows that include one like each. Only a `FoldedTable` has fewer than itself."""
        return self

    @property
    def unrolled(self) -> "ErrorTable":
        """The table with every row stored."""
        return self

    @property
    def needs_unrolling(self) -> bool:
        """Whether it assumes a mechanism, whose detectors every shot would have to shed."""
        return bool(self.short.probabilities.max(initial=0) > 0.5)

    def parts(self) -> Iterator[tuple[Sparse, Sparse, Floats]]:
        """The detectors, observables and probabilities of all the rows, some at a time."""
        yield self.detectors, self.observables, self.probabilities

    def scaled(self, factor: float) -> "ErrorTable":
        return self.with_short(self.short.with_probabilities(self.short.probabilities * factor))

    def with_short(self, short: "ErrorTable") -> "ErrorTable":
        """This table, from `short` with other probabilities."""
        return short

    def with_probabilities(self, probabilities: Floats | float) -> "ErrorTable":
        return replace(self, probabilities=np.full(len(self.probabilities), probabilities, np.float64))

    def few_used_detectors(self) -> Int64s | None:
        """The detectors that any row flips, if so many others remain that they are worth leaving out."""
        if self.num_detectors < _MANY_UNUSED_DETECTORS:
            return None
        is_used = np.zeros(self.num_detectors, bool)
        is_used[self.detectors.indices] = True
        used = np.flatnonzero(is_used)
        return used if self.num_detectors - len(used) >= max(_MANY_UNUSED_DETECTORS, len(used)) else None

    def on_detectors(self, detectors: Int64s) -> "ErrorTable":
        """The same rows, with detectors numbered by their places in an ascending list that has all those in use."""
        places = np.searchsorted(detectors, self.detectors.indices).astype(np.int32)
        return replace(
            self.unrolled,
            num_detectors=len(detectors),
            detectors=Sparse(self.detectors.starts, places),
            notes=partial(notes_by_place, self.notes, detectors),
        )

    def with_observables_detected(self) -> "ErrorTable":
        """The same rows, with each observable a further detector, and no longer an observable."""
        detectors, observables = self.detectors, self.observables
        ends, further = detectors.starts[observables.owners + 1], observables.indices + self.num_detectors
        return replace(
            self.unrolled,
            num_detectors=self.num_detectors + self.num_observables,
            num_observables=0,
            detectors=Sparse(detectors.starts + observables.starts, np.insert(detectors.indices, ends, further)),
            observables=Sparse(np.zeros_like(observables.starts), observables.indices[:0]),
        )


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """Distinct mechanisms with 0 < p <= 1/2, so that every weight is finite and none is negative.

    A merged mechanism with p > 1/2 is *assumed* to have happened, and stands here with 1 - p. Solvers see syndromes
    from which the assumed mechanisms were removed, and their answers are relative to those too.
    """

    table: ErrorTable
    detectors: Sparse
    """By mechanism. A row may be empty, if the mechanism flips an observable."""
    observables: Sparse
    probabilities: Floats
    lines: Int64s
    """For each mechanism, the row of `table` of its likeliest member."""
    assumed_lines: Int64s
    assumed_weight: float

    @staticmethod
    def from_table(table: ErrorTable, in_place_of_zero: float = 0.0) -> "ErrorModel":
        """A mechanism of probability 0 or 1 is left out, unless it is given another `in_place_of_zero`."""
        table = table.unrolled
        groups = equal_rows(table.detectors, table.observables)
        count = int(groups.max(initial=-1)) + 1
        highest, lines = np.zeros(count), np.full(count, len(groups))
        np.maximum.at(highest, groups, table.probabilities)
        likeliest = np.flatnonzero(table.probabilities == highest[groups])
        np.minimum.at(lines, groups[likeliest], likeliest)

        probabilities = merged_probabilities(np.minimum(table.probabilities, 1 - table.probabilities), groups, count)
        has_effect = (table.detectors.sizes + table.observables.sizes)[lines] > 0
        assumed = has_effect & (np.bincount(groups[table.probabilities > 0.5], minlength=count) % 2 == 1)
        kept = has_effect & ((probabilities > 0) | (in_place_of_zero > 0))
        is_clean = count == len(groups) and kept.all()  # as Stim's models are, which then need no second copy
        return ErrorModel(
            table=table,
            detectors=table.detectors if is_clean else table.detectors.take(lines[kept]),
            observables=table.observables if is_clean else table.observables.take(lines[kept]),
            probabilities=np.where(probabilities > 0, probabilities, in_place_of_zero)[kept],
            lines=lines[kept],
            assumed_lines=lines[assumed],
            assumed_weight=0.0 - float(weights_of(probabilities[assumed]).sum()),
        )

    @staticmethod
    def from_clean_table(table: ErrorTable) -> "ErrorModel":
        """For a table whose rows are already distinct mechanisms with 0 < p <= 1/2."""
        lines = np.arange(table.num_rows)
        return ErrorModel(table, table.detectors, table.observables, table.probabilities, lines, lines[:0], 0.0)

    def as_table(self) -> ErrorTable:
        """A row for each mechanism."""
        return replace(
            self.table, detectors=self.detectors, observables=self.observables, probabilities=self.probabilities
        )

    def mechanisms_by_row(self) -> Int32s:
        """The mechanism of which each row of the table is a member, or -1 if it was left out."""
        groups = equal_rows(self.table.detectors, self.table.observables)
        by_group = np.full(len(groups), -1, np.int32)
        by_group[groups[self.lines]] = np.arange(self.num_mechanisms)
        return by_group[groups]

    @property
    def num_detectors(self) -> int:
        return self.table.num_detectors

    @property
    def num_observables(self) -> int:
        return self.table.num_observables

    @property
    def num_mechanisms(self) -> int:
        return len(self.probabilities)

    @cached_property
    def has_two_classes(self) -> bool:
        """Whether just one observable can flip."""
        return len(np.unique(self.observables.indices)) == 1

    @cached_property
    def weights(self) -> Floats:
        return weights_of(self.probabilities)

    @cached_property
    def mechanisms(self) -> Sparse:
        """By detector."""
        return self.detectors.transposed(self.num_detectors)

    @cached_property
    def observable_words(self) -> Words:
        """`observables`, packed: a row per mechanism."""
        return self.observables.packed(self.num_observables)

    def flips_of(self, errors: Sparse) -> Words:
        return sums_of_rows(errors, self.observables, self.num_observables)

    @cached_property
    def assumed_syndrome(self) -> Words:
        return _sum_of_rows(self.table.detectors.take(self.assumed_lines), self.num_detectors)

    @cached_property
    def assumed_observables(self) -> Words:
        return _sum_of_rows(self.table.observables.take(self.assumed_lines), self.num_observables)


def notes_by_place(read: Callable[[], Mapping[int, DetectorNotes]], detectors: Int64s) -> dict[int, DetectorNotes]:
    """The notes of some detectors, by their places in that list."""
    notes = read()
    return {place: notes[detector] for place, detector in enumerate(detectors.tolist()) if detector in notes}


def weights_of(probabilities: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.maximum(np.log1p(-probabilities) - np.log(probabilities), 0.0)


def merged_probabilities(probabilities: Floats, groups: Int64s, count: int) -> Floats:
    """The chance that an odd number of each group's members happen. No member exceeds 1/2."""
    # The biases 1 - 2p multiply. Their logarithms keep a tiny p from rounding away.
    with np.errstate(divide="ignore"):
        return 0.0 - np.expm1(np.bincount(groups, np.log1p(-2 * probabilities), count)) / 2


def equal_rows(*matrices: Sparse) -> Int64s:
    """Number the rows that are equal in all the matrices, in order of first appearance.

    Rows are compared by a 128-bit hash: among a billion, the chance of any collision is below 1e-20.
    """
    generator, keys = np.random.PCG64(0), np.zeros((2, matrices[0].num_rows), np.int64)
    for matrix in matrices:
        width = int(matrix.indices.max(initial=-1)) + 1
        for key in keys:
            key ^= matrix.xor_of(generator.random_raw(width).view(np.int64))
    firsts = first_equal(*keys)
    return (firsts == np.arange(len(firsts))).cumsum()[firsts] - 1


def _sum_of_rows(matrix: Sparse, num_columns: int) -> Words:
    return Sparse(matrix.starts[[0, -1]], matrix.indices).packed(num_columns)[0]
