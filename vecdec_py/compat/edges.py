"""PyMatching's check matrices, with their weights and repetitions, as error tables."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from vecdec_py.codes.rounds import over_rounds
from vecdec_py.codewords.algebra import product
from vecdec_py.decoders.predictor import TableErrors
from vecdec_py.errors import InputError
from vecdec_py.formats.arrays import one_each, table_from_matrices
from vecdec_py.formats.bit_matrix import BitMatrix
from vecdec_py.formats.shots.layout import pack_sparse, unpack
from vecdec_py.kernels.arrays import Bytes, Floats, Sparse
from vecdec_py.model import ErrorTable, equal_rows, merged_probabilities, weights_of
from vecdec_py.options.option import Option

_USUAL_WEIGHT = 4.0
"""Matching ignores the weights' unit, but a probability has one. So the median weight becomes this many nats."""
_WEIGHT_RANGE = -30.0, 100.0
"""In nats. Within it, no probability rounds to 0 or 1."""
_MOST_OBSERVED_FAULTS = 64
"""A few faults, as observables, show the search its close calls. A fault for each edge makes every shot one."""
_REPETITIONS = Option("repetitions", int, None, "The rounds of measurement.", low=1, high=10**6)
_MERGE_STRATEGY = Option(
    "merge_strategy",
    str,
    "smallest-weight",
    "What becomes of columns with equal checks.",
    choices=("smallest-weight", "independent", "keep-original", "replace", "disallow"),
)


class Edges(NamedTuple):
    table: ErrorTable
    weights: Floats
    """The weight of each row of the table, in the caller's unit."""
    faults: Sparse
    """The faults of each row of the table."""
    num_faults: int

    def flips(self, errors: TableErrors) -> Bytes:
        """The faults of each error, in b8 packing."""
        assumed = np.flatnonzero(unpack(errors.assumed[None], errors.width)[0])
        flips = pack_sparse(product(errors.rows, self.faults), self.num_faults)
        return flips ^ pack_sparse(product(Sparse.from_rows([assumed.tolist()]), self.faults), self.num_faults)

    def totals(self, errors: TableErrors) -> Floats:
        """The weight of each error."""
        rows, is_assumed = errors.rows, unpack(errors.assumed[None], errors.width)[0] == 1
        changes = np.where(is_assumed, -self.weights, self.weights)[rows.indices]
        return self.weights[is_assumed].sum() + np.bincount(rows.owners, changes, rows.num_rows)


def edges_of(
    check_matrix: Any,
    weights: ArrayLike | None,
    repetitions: int | None,
    timelike_weights: ArrayLike | None,
    faults_matrix: Any,
    merge_strategy: str,
) -> Edges:
    rounds = _REPETITIONS.check(repetitions) or 1
    table = table_from_matrices(check_matrix, 0.5, faults_matrix, "faults_matrix")
    count, checks = table.num_rows, table.num_detectors
    spacelike = _merged(table, one_each("weights", 1 if weights is None else weights, count), merge_strategy)
    timelike = np.full(checks, np.inf)
    if rounds > 1:
        timelike = one_each("timelike_weights", 1 if timelike_weights is None else timelike_weights, checks, "checks")
    if faults_matrix is None:
        table = replace(table, num_observables=count, observables=BitMatrix.identity(count).rows)
    one_round = np.concatenate([spacelike, timelike])
    priors = _priors(one_round)
    table = over_rounds(table.with_probabilities(priors[:count]), rounds, priors[count:])
    edges = Edges(table, np.resize(one_round, table.num_rows), table.observables, table.num_observables)
    if faults_matrix is not None and table.num_observables <= _MOST_OBSERVED_FAULTS:
        return edges
    no_observables = Sparse(np.zeros_like(table.observables.starts), table.observables.indices[:0])
    return edges._replace(table=replace(table, num_observables=0, observables=no_observables))


def _merged(table: ErrorTable, weights: Floats, strategy: str) -> Floats:
    """Of columns with equal checks only one stays. The others, and those with no check, get an infinite weight."""
    strategy, groups, columns = _MERGE_STRATEGY.check(strategy), equal_rows(table.detectors), np.arange(len(weights))
    order = np.argsort({"smallest-weight": weights, "replace": -columns}.get(strategy, columns), kind="stable")
    kept = order[np.unique(groups[order], return_index=True)[1]]
    has_checks = table.detectors.sizes > 0
    if strategy == "disallow" and len(copies := np.flatnonzero(has_checks & (kept[groups] != columns))):
        raise InputError(
            f"columns {kept[groups[copies[0]]]} and {copies[0]} have equal checks, which merge_strategy='disallow' "
            "forbids."
        )
    if strategy == "independent":
        sizes = weights_of(merged_probabilities(_chances(abs(weights)), groups, len(kept)))
        signs = (-1.0) ** np.bincount(groups, weights < 0)
        weights = np.where(np.bincount(groups)[groups] > 1, (signs * sizes)[groups], weights)
    return np.where(has_checks & (kept[groups] == columns), weights, np.inf)


def _priors(weights: Floats) -> Floats:
    sizes = abs(weights[np.isfinite(weights) & (weights != 0)])
    nats = weights / (np.median(sizes) if len(sizes) else 1) * _USUAL_WEIGHT
    return np.where(weights == np.inf, 0, _chances(np.clip(nats, *_WEIGHT_RANGE)))


def _chances(weights: Floats) -> Floats:
    return np.exp(-np.logaddexp(0, weights))
