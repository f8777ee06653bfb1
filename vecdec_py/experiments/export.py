"""The text of each file that `vecdec export` writes."""

import numpy as np

from vecdec_py.distance.algebra import pivot_columns
from vecdec_py.distance.duals import dual_checks_from, dual_logicals_from
from vecdec_py.errors import blaming, counted
from vecdec_py.experiments.points.identity import exact_text
from vecdec_py.experiments.points.matrices import check_independence, checks_of, is_classical, observables_of
from vecdec_py.experiments.points.problem import load_single_problem
from vecdec_py.formats.bit_matrix import BitMatrix
from vecdec_py.formats.dem import dem_text
from vecdec_py.formats.matrices import matrix_text, priors_text
from vecdec_py.model.tables import ErrorTable
from vecdec_py.options.models import SingleModelSettings

_MEANINGS = {
    "H": "checks: a row per detector, a column per mechanism",
    "L": "observables: a row per observable, a column per mechanism",
    "G": "dual checks: the rows span the errors that flip no detector and no observable",
    "K": "dual logicals: each row is an error that flips observables but no detector",
}


class Export:
    def __init__(self, settings: SingleModelSettings) -> None:
        self._problem, self._is_classical = load_single_problem(settings), is_classical(settings)
        check_independence(self._problem.table, settings, only_counts=False)

    def part(self, name: str) -> tuple[bytes, str]:
        """The text of a part's file, and a phrase that gives its size."""
        table = self._problem.table
        if name == "circuit":
            circuit = self._problem.circuit
            assert circuit is not None
            return f"{exact_text(circuit)}\n".encode(), counted(circuit.num_qubits, "qubit")
        if name == "dem":
            return dem_text(table).encode(), counted(table.num_rows, "mechanism")
        if name == "P":
            return priors_text(table.probabilities, "P, priors: one per mechanism"), f"1 x {table.num_rows}"
        table = table.unrolled  # a model too long for this is no fault of one part
        with blaming(f"{name} cannot be derived, so leave it out with parts="):
            matrix = self._matrix(name, table)
        return matrix_text(matrix, f"{name}, {_MEANINGS[name]}"), matrix.shape

    def _matrix(self, name: str, table: ErrorTable) -> BitMatrix:
        checks, duals = checks_of(table), self._problem.duals
        if name == "H":
            return checks
        observables = observables_of(table)
        if self._is_classical:
            # The bits of one information set tell codewords apart, and unlike all the bits are independent of H.
            observables = observables._replace(rows=observables.rows.take(np.flatnonzero(~pivot_columns(checks))))
        if name == "G":
            return duals.checks or dual_checks_from(checks, observables)
        if name == "K":
            return duals.logicals or dual_logicals_from(checks, observables)
        return observables
