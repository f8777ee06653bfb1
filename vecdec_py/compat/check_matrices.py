"""A check matrix, with its weights and repetitions, as a graph."""

import itertools
from typing import Any

from numpy.typing import ArrayLike

from vecdec_py.compat.graph import MERGE_STRATEGY, NO_PROBABILITY, Edge, Graph, Nodes
from vecdec_py.formats import limits
from vecdec_py.formats.arrays import one_each, table_from_matrices
from vecdec_py.kernels.arrays import Sparse
from vecdec_py.options.option import Option

_REPETITIONS = Option("repetitions", int, None, "The rounds of measurement.", low=1, high=10**6)


def graph_of_matrix(
    check_matrix: Any,
    weights: ArrayLike | None,
    error_probabilities: ArrayLike | None,
    repetitions: int | None,
    timelike_weights: ArrayLike | None,
    measurement_error_probabilities: ArrayLike | None,
    faults_matrix: Any,
    merge_strategy: str,
    use_virtual_boundary_node: bool,
) -> Graph:
    """Check c of round r is node r * checks + c. A boundary that is not virtual is the node after the last."""
    rounds, strategy = _REPETITIONS.check(repetitions) or 1, MERGE_STRATEGY.check(merge_strategy)
    table = table_from_matrices(check_matrix, 0.5, faults_matrix, "faults_matrix")
    count, checks = table.num_rows, table.num_detectors
    limits.check_count("detectors", rounds * checks, limits.MOST_DETECTORS)
    limits.check_count("mechanisms", rounds * (count + checks) - checks, limits.MOST_LINES)
    limits.check_count("targets", rounds * len(table.detectors.indices), limits.MOST_TARGETS)
    columns = list(
        zip(
            rows_of(table.detectors),
            [(column,) for column in range(count)] if faults_matrix is None else rows_of(table.observables),
            _each("weights", weights, 1, count, "columns"),
            _each("error_probabilities", error_probabilities, NO_PROBABILITY, count, "columns"),
            strict=True,
        )
    )
    graph = Graph(rounds * checks, count if faults_matrix is None else table.num_observables)
    boundary: Nodes = () if use_virtual_boundary_node else (rounds * checks,)
    graph.set_boundary(boundary)
    for turn, (flipped, faults, weight, probability) in itertools.product(range(rounds), columns):
        if nodes := tuple([turn * checks + check for check in flipped]):
            graph.add(Edge(nodes + boundary if len(nodes) == 1 else nodes, faults, weight, probability), strategy)
    if rounds > 1:
        timelike = _each("timelike_weights", timelike_weights, 1, checks, "checks")
        wrong = _each(
            "measurement_error_probabilities", measurement_error_probabilities, NO_PROBABILITY, checks, "checks"
        )
        for node in range((rounds - 1) * checks):
            graph.add(Edge((node, node + checks), (), timelike[node % checks], wrong[node % checks]), strategy)
    return graph


def rows_of(matrix: Sparse) -> list[Nodes]:
    indices = matrix.indices.tolist()
    return [tuple(indices[start:end]) for start, end in itertools.pairwise(matrix.starts.tolist())]


def _each(name: str, values: ArrayLike | None, default: float, count: int, noun: str) -> list[float]:
    return list(one_each(name, default if values is None else values, count, noun).tolist())
