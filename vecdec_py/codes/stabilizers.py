"""A stabiliser code. An operator is a row of bits: the X parts of all qubits, and then the Z parts."""

from collections.abc import Sequence
from typing import NamedTuple

from vecdec_py.distance.algebra import first_odd_overlap
from vecdec_py.distance.duals import observables_from
from vecdec_py.errors import InputError, blaming
from vecdec_py.formats.bit_matrix import BitMatrix
from vecdec_py.kernels.arrays import Sparse


class StabilizerCode(NamedTuple):
    checks: BitMatrix
    logicals: BitMatrix

    @property
    def num_qubits(self) -> int:
        return self.checks.width // 2

    @staticmethod
    def from_checks(checks: BitMatrix, places: Sequence[str]) -> "StabilizerCode":
        """`places` holds what a message calls each row."""
        swapped = Sparse.from_pairs(
            checks.rows.owners, (checks.rows.indices + checks.width // 2) % max(checks.width, 1), checks.height
        )
        if rows := first_odd_overlap(swapped, checks):
            raise InputError(
                f"{checks.label}: the checks of {places[rows[0]]} and {places[rows[1]]} do not commute. "
                "Look for a mistyped letter. For a subsystem code, give a circuit."
            )
        return StabilizerCode(checks, _logicals(checks, BitMatrix(swapped, checks.width), checks.label))

    @staticmethod
    def from_css(
        x_checks: BitMatrix,
        z_checks: BitMatrix,
        x_logicals: BitMatrix | None = None,
        z_logicals: BitMatrix | None = None,
    ) -> "StabilizerCode":
        """The operators of type X come first, among the checks and among the logicals."""
        label = f"{x_checks.label} and {z_checks.label}"
        if x_checks.width != z_checks.width:
            raise InputError(f"{label} are {x_checks.shape} and {z_checks.shape}, but each needs a column per qubit.")
        if rows := first_odd_overlap(x_checks.rows, z_checks):
            raise InputError(
                f"row {rows[0]} of {x_checks.label} and row {rows[1]} of {z_checks.label} (counting from 0) do not "
                "commute: they share an odd number of qubits."
            )
        x_logicals = x_logicals or _logicals(x_checks, z_checks, label)
        z_logicals = z_logicals or _logicals(z_checks, x_checks, label)
        return StabilizerCode(_both_types(x_checks, z_checks), _both_types(x_logicals, z_logicals))


def _logicals(checks: BitMatrix, dual_checks: BitMatrix, label: str) -> BitMatrix:
    with blaming(f"deriving the logical operators of {label}"):
        logicals = observables_from(checks, dual_checks)
    if logicals.height == 0:
        raise InputError(f"the checks of {label} leave no logical qubit, so nothing can fail.")
    return logicals


def _both_types(x_type: BitMatrix, z_type: BitMatrix) -> BitMatrix:
    shifted = Sparse(z_type.rows.starts, z_type.rows.indices + x_type.width)
    return BitMatrix(Sparse.concatenate([x_type.rows, shifted]), 2 * x_type.width)
