"""The graph of a `Matching`, as its author built it."""

import itertools
import math
import numbers
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from vecdec_py.compat.refusals import WrongType, not_offered
from vecdec_py.errors import InputError
from vecdec_py.formats import limits
from vecdec_py.kernels.arrays import Bools, Bytes, Floats, Int64s, Sparse
from vecdec_py.model.tables import equal_rows
from vecdec_py.options.option import Option

Nodes = tuple[int, ...]
EdgeList = list[tuple[int, int | None, dict[str, Any]]]

NO_PROBABILITY = -1.0
MERGE_STRATEGY = Option(
    "merge_strategy",
    str,
    "smallest-weight",
    "What becomes of edges between the same nodes.",
    choices=("smallest-weight", "independent", "keep-original", "replace", "disallow"),
)


class Edge(NamedTuple):
    nodes: Nodes
    """One node for an edge to the boundary, the same twice for a loop, and more than two for a hyperedge."""
    faults: tuple[int, ...]
    weight: float
    probability: float

    @property
    def attributes(self) -> dict[str, Any]:
        return {"fault_ids": set(self.faults), "weight": self.weight, "error_probability": self.probability}


class EdgeArrays(NamedTuple):
    """The fields of `Edge`, with a row for each."""

    nodes: Sparse
    faults: Sparse
    weights: Floats
    probabilities: Floats

    def take(self, rows: Int64s) -> "EdgeArrays":
        return EdgeArrays(self.nodes.take(rows), self.faults.take(rows), self.weights[rows], self.probabilities[rows])

    def each(self) -> Iterator[Edge]:
        return map(Edge, rows_of(self.nodes), rows_of(self.faults), self.weights.tolist(), self.probabilities.tolist())

    def lightest(self) -> "EdgeArrays":
        """Of the edges on the same nodes, the first of least weight. Those with no nodes are dropped."""
        is_loop = np.zeros(len(self.nodes.indices), bool)
        is_loop[1:] = self.nodes.indices[1:] == self.nodes.indices[:-1]
        is_loop[self.nodes.starts[:-1][self.nodes.sizes > 0]] = False
        groups = equal_rows(self.nodes, self.nodes.where(is_loop))
        if groups.max(initial=-1) + 1 == len(groups) and self.nodes.sizes.all():
            return self
        order = np.lexsort((self.weights, groups))
        firsts = order[np.diff(groups[order], prepend=-1) > 0]
        return self.take(firsts[self.nodes.sizes[firsts] > 0])


class Graph:
    def __init__(self, num_nodes: int = 0, num_faults: int = 0, arrays: EdgeArrays | None = None) -> None:
        """`arrays` are its first edges. A graph that is only decoded never makes an object for each."""
        self.num_nodes, self.num_faults, self.boundary, self._arrays = num_nodes, num_faults, frozenset[int](), arrays

    @cached_property
    def edges(self) -> dict[Nodes, Edge]:
        """By their nodes in ascending order."""
        arrays, self._arrays = self._arrays, None
        return {} if arrays is None else {edge.nodes: edge for edge in arrays.lightest().each()}

    @property
    def num_detectors(self) -> int:
        return self.num_nodes - len(self.boundary)

    def add(self, edge: Edge, merge_strategy: str) -> None:
        key = tuple(sorted(edge.nodes))
        self.edges[key] = _merged(self.edges[key], edge, merge_strategy) if key in self.edges else edge
        self.num_nodes = max(self.num_nodes, key[-1] + 1)
        self.num_faults = max(self.num_faults, max(edge.faults, default=-1) + 1)

    def set_boundary(self, nodes: Iterable[int]) -> None:
        self.boundary = frozenset(map(checked_node, nodes))
        self.num_nodes = max(self.num_nodes, max(self.boundary, default=-1) + 1)

    def reserve_faults(self, count: int) -> None:
        self.num_faults = max(self.num_faults, checked_fault_count(count))

    def find(self, *nodes: int) -> Edge | None:
        return self.edges.get(tuple(sorted(nodes)))

    def edge_list(self) -> EdgeList:
        """None stands for the boundary."""
        return [(*ends_of(edge.nodes), edge.attributes) for edge in self.edges.values()]

    def sample(self, generator: np.random.Generator) -> tuple[Bytes, Bytes] | None:
        """The faults and the syndrome of a random error, or None if an edge lacks a probability."""
        edges = list(self.edges.values())
        probabilities = np.array([edge.probability for edge in edges])
        if not ((probabilities >= 0) & (probabilities <= 1)).all():
            return None
        drawn = [edges[number] for number in np.flatnonzero(generator.random(len(edges)) < probabilities)]
        faults = [fault for edge in drawn for fault in edge.faults]
        nodes = [node for edge in drawn for node in edge.nodes if node not in self.boundary]
        return _parities(faults, self.num_faults), _parities(nodes, self.num_nodes)

    def detector_mask(self) -> Bools:
        """By node."""
        is_detector = np.ones(self.num_nodes, bool)
        is_detector[list(self.boundary)] = False
        return is_detector

    def decoding_edges(self) -> EdgeArrays:
        """The edges without their boundary nodes. Of those that then coincide, only the lightest is left."""
        if (arrays := self._arrays) is None:
            nodes, faults, weights, probabilities = list(zip(*self.edges.values(), strict=True)) or [()] * 4
            arrays = EdgeArrays(
                Sparse.from_rows(nodes), Sparse.from_rows(faults), np.array(weights), np.array(probabilities)
            )
        return arrays._replace(nodes=arrays.nodes.where(self.detector_mask()[arrays.nodes.indices])).lightest()


def rows_of(matrix: Sparse) -> list[Nodes]:
    indices = matrix.indices.tolist()
    return [tuple(indices[start:end]) for start, end in itertools.pairwise(matrix.starts.tolist())]


def ends_of(nodes: Nodes) -> tuple[int, int | None]:
    if len(nodes) > 2:
        raise not_offered(
            f"edges or pairs where one fault flips {len(nodes)} detectors, as {list(nodes)}",
            "Decompose the model's errors, or call decode, which needs no graph.",
        )
    return nodes[0], nodes[1] if len(nodes) == 2 else None


def checked_edge(
    nodes: Iterable[Any], fault_ids: Any, qubit_id: Any, weight: Any, error_probability: Any | None
) -> Edge:
    """`qubit_id` is PyMatching's older name for `fault_ids`."""
    probability = NO_PROBABILITY if error_probability is None else _number("error_probability", error_probability)
    faults = _faults(either(fault_ids=fault_ids, qubit_id=qubit_id))
    return Edge(tuple(map(checked_node, nodes)), faults, _number("weight", weight), probability)


def either(**spellings: Any) -> Any:
    """The one of two names for an argument that was given, if any."""
    given = [value for value in spellings.values() if value is not None]
    if len(given) > 1:
        raise InputError(f"{' and '.join(spellings)} are the same thing. Drop one of the two.")
    return given[0] if given else None


def checked_node(node: Any) -> int:
    return _index("a node", node, limits.MOST_DETECTORS)


def checked_fault_count(count: Any) -> int:
    return _index("min_num_fault_ids", count, limits.MOST_LINES + 1)


def _index(name: str, value: Any, end: int) -> int:
    if not isinstance(value, numbers.Integral):
        raise WrongType(f"{name} must be an integer, not {value!r}.")
    if not 0 <= int(value) < end:
        raise InputError(f"{name} must be from 0 to {end - 1:,}, not {value}.")
    return int(value)


def _number(name: str, value: Any) -> float:
    if not isinstance(value, numbers.Real) or math.isnan(value):
        raise WrongType(f"{name} must be a number, not {value!r}.")
    return float(value)


def _faults(ids: Any) -> tuple[int, ...]:
    if not isinstance(ids, Iterable):
        ids = () if ids is None or ids == -1 else (ids,)
    return tuple(sorted({_index("a fault id", fault, limits.MOST_LINES) for fault in ids}))


def _parities(indices: list[int], count: int) -> Bytes:
    return (np.bincount(np.array(indices, np.int64), minlength=count) % 2).astype(np.uint8)


def _merged(old: Edge, new: Edge, strategy: str) -> Edge:
    if strategy == "disallow":
        raise InputError(
            f"there are two edges on the nodes {sorted(new.nodes)}, which merge_strategy='disallow' forbids. "
            "Drop one, or choose another strategy, such as 'smallest-weight'."
        )
    if strategy == "independent":
        p, q = old.probability, new.probability
        probability = p * (1 - q) + q * (1 - p) if 0 <= p <= 1 and 0 <= q <= 1 else NO_PROBABILITY
        return old._replace(weight=_weight_of_either(old.weight, new.weight), probability=probability)
    if strategy == "replace" or (strategy == "smallest-weight" and new.weight < old.weight):
        return new._replace(nodes=old.nodes)
    return old


def _weight_of_either(first: float, second: float) -> float:
    """The log odds against just one of two independent faults."""
    light, heavy = sorted((abs(first), abs(second)))
    if light < 1:
        size = 2 * math.atanh(math.tanh(light / 2) * math.tanh(heavy / 2))
    elif heavy < math.inf:
        size = light + math.log1p(math.exp(-light - heavy)) - math.log1p(math.exp(light - heavy))
    else:
        size = light
    return float(np.sign(first) * np.sign(second) * size)
