"""A model from matrix files, and the checks that its matrices belong together."""

from typing import NamedTuple

import numpy as np

from vecdec_py.codes.stabilizers import StabilizerCode
from vecdec_py.distance.algebra import can_eliminate, first_odd_overlap, product, rank_of
from vecdec_py.distance.duals import observables_from
from vecdec_py.distance.ranks import added_rank
from vecdec_py.errors import InputError, blaming, counted, warn
from vecdec_py.formats import limits
from vecdec_py.formats.bit_matrix import BitMatrix
from vecdec_py.formats.inputs import label_of
from vecdec_py.formats.matrices import read_matrix, read_priors
from vecdec_py.formats.paulis import read_paulis
from vecdec_py.model.tables import ErrorTable
from vecdec_py.options.models import MatrixKey, ModelSettings, has_pauli_noise
from vecdec_py.options.option import required

STAND_IN_PRIOR = 0.01
"""The prior for a model without any, whose columns all weigh the same."""


class Duals(NamedTuple):
    """G and K, where files gave them."""

    checks: BitMatrix | None = None
    logicals: BitMatrix | None = None


def is_classical(settings: ModelSettings) -> bool:
    """Whether the model is a check matrix alone, so that every bit is an observable."""
    return bool(settings["finH"] or settings["finHT"]) and not (settings["finL"] or settings["finG"])


def checks_of(table: ErrorTable, label: str = "H") -> BitMatrix:
    return BitMatrix.from_columns(table.detectors, table.num_detectors, label)


def observables_of(table: ErrorTable, label: str = "L") -> BitMatrix:
    return BitMatrix.from_columns(table.observables, table.num_observables, label)


def read_matrix_model(settings: ModelSettings) -> tuple[ErrorTable, Duals]:
    checks = _read(settings, "finH" if settings["finH"] else "finHT")
    with blaming(checks.label):
        limits.check_count("rows in H", checks.height, limits.MOST_DETECTORS)
    duals = _read_duals(settings, checks)
    if (observables := _read_beside(settings, "finL", checks)) is not None:
        _check_orthogonal(duals.checks, observables)
    elif duals.checks is not None:
        with blaming(f"deriving L from {checks.label} and {duals.checks.label}, for want of finL"):
            observables = observables_from(checks, duals.checks)._replace(label=f"the L from {duals.checks.label}")
        if observables.height == 0:
            raise InputError(f"{checks.label} and {duals.checks.label} leave no logical qubit, so nothing can fail.")
    else:
        observables = _every_bit(checks)
    with blaming(observables.label):
        limits.check_count("observables", observables.height, limits.MOST_OBSERVABLES)
    _check_dual_logicals(duals.logicals, checks, observables)
    priors = read_priors(settings["finP"]) if settings["finP"] else np.full(checks.width, STAND_IN_PRIOR)
    if settings["finP"] and len(priors) != checks.width:
        raise InputError(
            f"finP={label_of(settings['finP'])} has {counted(len(priors), 'prior')}, but H in {checks.label} is "
            f"{checks.shape}, and needs one per column. For one prior throughout, write useP=P."
        )
    return ErrorTable(checks.height, observables.height, checks.columns, observables.columns, priors), duals


def read_code(settings: ModelSettings) -> StabilizerCode:
    """The code that Pauli noise acts on."""
    if settings["fstab"] is not None:
        return StabilizerCode.from_checks(*read_paulis(settings["fstab"]))
    table, duals = read_matrix_model(settings)
    assert duals.checks is not None
    _check_rank(table, settings, only_counts=True)
    return StabilizerCode.from_css(checks_of(table), duals.checks, observables_of(table), duals.logicals)


def read_duals(settings: ModelSettings, table: ErrorTable, label: str) -> Duals:
    """The duals that accompany a Stim model."""
    if not (settings["finG"] or settings["finK"]):
        return Duals()
    checks, observables = checks_of(table, label), observables_of(table, f"the observables of {label}")
    duals = _read_duals(settings, checks)
    _check_orthogonal(duals.checks, observables)
    _check_dual_logicals(duals.logicals, checks, observables)
    return duals


def with_typed_priors(table: ErrorTable, settings: ModelSettings) -> ErrorTable:
    if settings["useP"]:
        table = table.with_probabilities(settings["useP"] if settings["useP"] > 0 else STAND_IN_PRIOR)
    if settings["mulP"]:
        table = table.scaled(settings["mulP"])
        if (highest := table.short.probabilities.max(initial=0)) > 1:
            raise InputError(f"mulP={settings['mulP']:g} makes a prior of {highest:g}, which is over 1. Lower it.")
    return table


def check_independence(table: ErrorTable, settings: ModelSettings, only_counts: bool) -> None:
    """A Stim model may have a redundant observable, so a matrix may too, unless the count could only be zero."""
    # Under Pauli noise the table has more observables than finL, which `read_code` has checked alone.
    if not has_pauli_noise(settings):
        _check_rank(table, settings, only_counts)


def _check_rank(table: ErrorTable, settings: ModelSettings, only_counts: bool) -> None:
    if settings["finL"] is None or (independent := added_rank(checks_of(table), observables_of(table))) is None:
        return
    name = f"finL={label_of(settings['finL'])}"
    if only_counts and independent == 0 < table.num_observables:
        raise InputError(
            f"every row of {name} is a sum of rows of H, so no shot could fail.\nL must be independent of H: "
            "give the code's logical operators, or its other checks as finG=."
        )
    if independent < table.num_observables:
        warn(f"{name} has {counted(table.num_observables, 'row')}, but adds only {independent} to the rank of H.")


def _read(settings: ModelSettings, key: MatrixKey) -> BitMatrix:
    """The matrix with a column per mechanism."""
    matrix = read_matrix(required(settings[key]))
    if (key == "finHT") != (matrix.is_alist and settings["alist"] == "rows"):
        matrix = matrix.transposed
    matrix = matrix._replace(label=f"{key}={matrix.label}")
    if matrix.is_alist and settings["alist"] is None and _may_be_transposed(matrix):
        cure = "swap finH and finHT" if key == "finHT" else "add alist=rows, which transposes each as finHT does H"
        raise InputError(
            f"{matrix.label} gives a {matrix.shape} matrix, which may be transposed: alist lists the columns first, "
            f"but the ldpc package writes the rows first.\nIf so, {cure}. If not, add alist=columns."
        )
    return matrix


def _may_be_transposed(matrix: BitMatrix) -> bool:
    if matrix.height != matrix.width:
        return matrix.height > matrix.width
    rows, columns = matrix.rows, matrix.columns
    return not (np.array_equal(rows.starts, columns.starts) and np.array_equal(rows.indices, columns.indices))


def _read_beside(settings: ModelSettings, key: MatrixKey, checks: BitMatrix) -> BitMatrix | None:
    if settings[key] is None:
        return None
    matrix = _read(settings, key)
    if matrix.width != checks.width:
        cure = "Each needs a column per mechanism."
        if matrix.height == checks.width:
            cure = f"Transpose {key}."
        elif matrix.width == checks.height and settings["fdem"] is None:
            cure = "H looks transposed: swap finH and finHT."
        raise InputError(f"{matrix.label} is {matrix.shape}, but H in {checks.label} is {checks.shape}. {cure}")
    return matrix


def _read_duals(settings: ModelSettings, checks: BitMatrix) -> Duals:
    duals = Duals(_read_beside(settings, "finG", checks), _read_beside(settings, "finK", checks))
    for dual in duals:
        _check_orthogonal(dual, checks)
    return duals


def _every_bit(checks: BitMatrix) -> BitMatrix:
    if checks.height > checks.width and not checks.is_alist:
        warn(f"H in {checks.label} is {checks.shape}: more checks than bits. If it is transposed, swap finH and finHT.")
    return BitMatrix.identity(checks.width)._replace(label=f"the bits of {checks.label}")


def _check_orthogonal(dual: BitMatrix | None, matrix: BitMatrix) -> None:
    if dual is not None and (rows := first_odd_overlap(dual.rows, matrix)):
        raise InputError(
            f"{dual.label} is not orthogonal to {matrix.label}: row {rows[0] + 1} of the first and row {rows[1] + 1} "
            "of the second share an odd number of columns.\nFor a CSS code, H and L are of one type (X or Z), and G "
            "and K of the other."
        )


def _check_dual_logicals(logicals: BitMatrix | None, checks: BitMatrix, observables: BitMatrix) -> None:
    if logicals is None or not can_eliminate(observables.height) or (needed := added_rank(checks, observables)) is None:
        return
    rank = rank_of(BitMatrix.from_columns(product(logicals.rows, observables.columns), observables.height))
    if not logicals.height == rank == needed:
        raise InputError(
            f"{logicals.label} has {counted(logicals.height, 'row')}, and its product with {observables.label} has "
            f"rank {rank}, but the code needs {needed} of each. Give one row for each logical operator."
        )
