"""Read an error on a graph as edges, and as pairs of detection events."""

from collections import defaultdict

import numpy as np

from vecdec_py.compat.graph import Nodes, ends_of
from vecdec_py.kernels.arrays import Int64s

BOUNDARY = -1


def edge_array(edges: list[Nodes]) -> Int64s:
    ends = [(one, BOUNDARY if other is None else other) for one, other in map(ends_of, edges)]
    return np.array(ends, np.int64).reshape(-1, 2)


def paired(edges: Int64s) -> Int64s:
    """The ends of paths that share no edge. However a lightest error is cut into these, they match lightest."""
    neighbours = defaultdict[int, list[int]](list)
    for one, other in edges.tolist():
        neighbours[one].append(other)
        neighbours[other].append(one)
    unmatched = {node for node, beside in neighbours.items() if len(beside) % 2 and node != BOUNDARY}
    pairs = []
    for start in sorted(unmatched):
        if start in unmatched:
            unmatched.remove(end := start)
            # Every other node has an even number of edges left, so the walk can always leave it.
            while end != BOUNDARY and end not in unmatched:
                previous, end = end, neighbours[end].pop()
                neighbours[end].remove(previous)
            unmatched.discard(end)
            pairs.append((start, end))
    return np.array(pairs, np.int64).reshape(-1, 2)
