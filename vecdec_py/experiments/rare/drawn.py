"""The mechanisms that bags are drawn from, and how they stand to those of the decoder."""

import numpy as np
import stim

from vecdec_py.errors import InputError, TooLarge
from vecdec_py.formats.channels import has_exact_model
from vecdec_py.kernels.arrays import Floats, Sparse
from vecdec_py.model.tables import ErrorModel, ErrorTable
from vecdec_py.sampling.circuits import causes_in, faults_of_erasures
from vecdec_py.sampling.fault_table import FaultTable, rows_alike, translated
from vecdec_py.sampling.weighing import Weigher


class Drawn:
    """They are the table's own mechanisms, or else `faults` that `causes_in` gave."""

    def __init__(self, table: ErrorTable, faults: FaultTable | None = None) -> None:
        self.model = ErrorModel.from_table(table) if faults is None else ErrorModel.from_clean_table(faults.table)
        self.faults = faults or FaultTable(self.model.as_table())
        self._weigher, self._by_row = Weigher(self.faults, table), rows_alike(table, self.faults.table)
        self.is_known_to_decoder = self._weigher.knows_every_fault

    def errors(self, bags: Sparse) -> Sparse:
        """The mechanisms that happen with each bag of faults."""
        return self.faults.acting(bags).reduced()

    def mechanisms(self, rows: Sparse) -> Sparse:
        """For errors in the decoder's table, mechanisms that flip the same."""
        return translated(rows, self._by_row)

    def rows(self, error: Sparse) -> list[int]:
        """One error in the decoder's table, with the assumed mechanisms."""
        rows: list[int] = np.setxor1d(self._weigher.rows(error).reduced().indices, self.model.assumed_lines).tolist()
        return rows

    def weights(self, errors: Sparse) -> Floats:
        """As the decoder has them."""
        if len(self.model.assumed_lines):
            sums = np.bincount(errors.owners, self.model.weights[errors.indices], errors.num_rows)
            return sums.astype(np.float64) + self.model.assumed_weight
        return self._weigher.weights(errors)


def faults_unlike_model(circuit: stim.Circuit | None, table: ErrorTable) -> FaultTable | None:
    """The true faults, if the table's independent ones only approximate them."""
    if circuit is None:
        return faults_of_erasures(table)
    if has_exact_model(circuit):
        return None
    try:
        return causes_in(circuit).faults
    except TooLarge as error:
        raise InputError(
            f"a rare rate needs every case of the circuit's exclusive channels, which gives {error}\nUse fewer rounds."
        ) from None
