"""True errors in the terms of the decoder's own table, so that they can be set beside its answers."""

from functools import cached_property

import numpy as np

from vecdec_py.decoding.batch import SOLVED
from vecdec_py.kernels.arrays import Bools, Bytes, Floats, Sparse, first_equal
from vecdec_py.model.tables import ErrorModel, ErrorTable
from vecdec_py.sampling.fault_table import ABSENT, FaultTable, rows_alike, translated

_TIE = 1e-4
"""Weights that differ by fewer nats are equal."""
_ROUNDING = 1e-6
"""The same, as a share of a large weight."""


def are_lighter(weights: Floats, answer_weights: Floats, statuses: Bytes) -> Bools:
    """Whether each true error is lighter than its answer, or has none. A better search would then have found more."""
    with np.errstate(invalid="ignore"):
        return (statuses != SOLVED) | (weights < answer_weights - _TIE - _ROUNDING * np.abs(answer_weights))


class Weigher:
    """For the errors of a `FaultTable`, and the table of their decoder."""

    def __init__(self, faults: FaultTable, table: ErrorTable) -> None:
        self._table, drawn, self._rows = table, faults.table, None
        self.knows_every_fault = True
        """Whether the decoder's table has a row for whatever can happen."""
        if drawn is table or (table.needs_unrolling and drawn is table.unrolled):
            return
        if drawn.excess or table.excess:
            self.knows_every_fault = False
            return
        self._rows = rows_alike(drawn, table)
        can_act = (drawn.probabilities > 0) & (drawn.detectors.sizes + drawn.observables.sizes > 0)
        self.knows_every_fault = not (can_act & (self._rows == ABSENT)).any()

    def rows(self, errors: Sparse) -> Sparse:
        """As rows of the decoder's table. One that is named twice cancels."""
        return errors if self._rows is None else translated(errors, self._rows)

    def weights(self, errors: Sparse) -> Floats:
        """As the decoder weighs its answers: with equal rows merged."""
        errors, (mechanisms, weights) = self.rows(errors), self._mechanisms
        rows, owners = errors.indices.astype(np.int64), errors.owners
        stored = self._table.row_repeats.shortened(rows)
        firsts = first_equal(owners, mechanisms[stored], rows - stored)
        odd = np.flatnonzero(np.bincount(firsts) % 2)
        return np.bincount(owners[odd], weights[stored[odd]], errors.num_rows).astype(np.float64)

    @cached_property
    def _mechanisms(self) -> tuple[np.ndarray, Floats]:
        """For each stored row, its mechanism and that one's weight, which is negative if it is assumed."""
        model = ErrorModel.from_table(self._table.short)
        mechanisms = model.mechanisms_by_row().astype(np.int64)
        signs = np.where(np.isin(model.lines, model.assumed_lines), -1, 1)
        return mechanisms, np.append(signs * model.weights, 0.0)[mechanisms]
