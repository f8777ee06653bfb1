"""A check matrix, with its weights and repetitions, as a graph."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vecdec_py.compat.graph import MERGE_STRATEGY, NO_PROBABILITY, EdgeArrays, Graph
from vecdec_py.formats import limits
from vecdec_py.formats.arrays import one_each, table_from_matrices
from vecdec_py.kernels.arrays import Floats, Sparse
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
    num_nodes, every = rounds * checks, np.arange(count + 1)
    faults = Sparse(every, every[:-1].astype(np.int32)) if faults_matrix is None else table.observables
    edges = EdgeArrays(
        table.detectors,
        faults,
        _each("weights", weights, 1, count, "columns"),
        _each("error_probabilities", error_probabilities, NO_PROBABILITY, count, "columns"),
    )
    if rounds > 1:
        timelike = _each("timelike_weights", timelike_weights, 1, checks, "checks")
        wrong = _each(
            "measurement_error_probabilities", measurement_error_probabilities, NO_PROBABILITY, checks, "checks"
        )
        edges = _repeated(edges, rounds, timelike, wrong)
    if not use_virtual_boundary_node:
        edges = edges._replace(nodes=edges.nodes.padded(edges.nodes.sizes + (edges.nodes.sizes == 1), num_nodes))
    num_faults = count if faults_matrix is None else table.num_observables
    graph = Graph(num_nodes, num_faults, edges if strategy == "smallest-weight" else None)
    graph.set_boundary(() if use_virtual_boundary_node else (num_nodes,))
    if strategy != "smallest-weight":
        for edge in edges.take(np.flatnonzero(edges.nodes.sizes)).each():
            graph.add(edge, strategy)
    return graph


def _repeated(edges: EdgeArrays, rounds: int, timelike_weights: Floats, wrong_results: Floats) -> EdgeArrays:
    """The edges of each round, and then those from each check to the same one in the next round."""
    count, checks = len(edges.weights), len(timelike_weights)
    nodes, faults, weights, probabilities = edges.take(np.tile(np.arange(count), rounds))
    nodes.indices[:] += nodes.owners // count * checks
    earlier = np.arange((rounds - 1) * checks, dtype=np.int32)
    pairs = Sparse(2 * np.arange(len(earlier) + 1), np.column_stack([earlier, earlier + checks]).ravel())
    return EdgeArrays(
        Sparse.concatenate([nodes, pairs]),
        Sparse.concatenate([faults, Sparse.empty(len(earlier))]),
        np.append(weights, np.tile(timelike_weights, rounds - 1)),
        np.append(probabilities, np.tile(wrong_results, rounds - 1)),
    )


def _each(name: str, values: ArrayLike | None, default: float, count: int, noun: str) -> Floats:
    return one_each(name, default if values is None else values, count, noun)
