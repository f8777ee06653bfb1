"""The matching graph of one basis, where that basis alone decides a model's one observable.

Its *nodes* are the basis's detectors. Each has a *potential*, a bit such that an edge between two nodes flips the
observable exactly if their potentials differ. An edge to the boundary goes *left* if it flips the observable by its
node's potential, and *right* otherwise. So an error flips the observable by the potentials of the nodes that it fires,
and once more for each edge to the right.
"""

from typing import NamedTuple

import numpy as np

from vecdec_py.kernels.arrays import Bools, Floats, Int32s, Int64s
from vecdec_py.kernels.compiler.jit import kernel
from vecdec_py.kernels.forest import find_root, unite
from vecdec_py.model.tables import ErrorModel, merged_probabilities, weights_of

_HERALD_SHARE = 0.3
"""An erasure gives a half. An ordinary detector under depolarising noise gives at most a quarter."""


class MatchingGraph(NamedTuple):
    """The two boundaries are numbered after the nodes, left and then right."""

    detectors: Int64s
    """The detector of each node."""
    potentials: Int32s
    # By edge.
    lows: Int64s
    highs: Int64s
    weights: Floats
    """Of all the edge's mechanisms together, whatever they flip in other bases."""
    lone_weights: Floats
    """Of only those that flip nothing else. It is the edge's weight where the other bases are known to be quiet."""
    across: float
    """The distance from the left boundary to the right one, by `weights`."""
    is_herald: Bools
    """By detector: whether it is no node, and points at one edge when it fires. The weights ignore what it tells."""


def matching_graph(model: ErrorModel, is_node: Bools) -> MatchingGraph | None:
    """The graph on these detectors. None unless the observable flips only along paths between two boundaries."""
    parts, flips = model.detectors.where(is_node[model.detectors.indices]), model.observables.sizes
    sizes, detectors = parts.sizes, np.flatnonzero(is_node)
    if model.num_observables != 1 or not flips.any() or sizes.max() > 2 or flips[sizes == 0].any():
        return None
    nodes, edges, count = (np.cumsum(is_node) - 1)[parts.indices], np.flatnonzero(sizes), len(detectors)
    lows, highs, flips = nodes[parts.starts[edges]], nodes[parts.starts[edges + 1] - 1], flips[edges]
    is_inner = lows != highs
    # Each node has two copies, and an edge that flips the observable crosses from one kind to the other.
    firsts, seconds = 2 * lows[is_inner], 2 * highs[is_inner] + flips[is_inner]
    roots = _roots(2 * count, np.append(firsts, firsts ^ 1), np.append(seconds, seconds ^ 1))
    if (roots[::2] == roots[1::2]).any():
        return None
    potentials = roots[::2] & 1
    highs = np.where(is_inner, highs, count + (flips ^ potentials[lows]))
    keys, groups = np.unique(lows << 32 | highs, return_inverse=True)
    is_lone = (sizes == model.detectors.sizes)[edges]
    weights, lone_weights = (
        weights_of(merged_probabilities(model.probabilities[edges] * is_counted, groups, len(keys)))
        for is_counted in (True, is_lone)
    )
    lows, highs = keys >> 32, keys & (2**32 - 1)
    across, is_herald = boundary_distance(count, lows, highs, weights), _heralds(model, is_node, edges, groups)
    return MatchingGraph(detectors, potentials, lows, highs, weights, lone_weights, across, is_herald)


def _heralds(model: ErrorModel, is_node: Bools, mechanisms: Int64s, edges: Int64s) -> Bools:
    """By detector. `edges` has the edge of each of these mechanisms."""
    rows, count = model.detectors.where(~is_node[model.detectors.indices]).take(mechanisms), model.num_detectors
    pairs, groups = np.unique(edges[rows.owners] << 32 | rows.indices, return_inverse=True)
    together, detectors = np.bincount(groups, model.probabilities[mechanisms][rows.owners]), pairs & (2**32 - 1)
    firing = np.bincount(model.detectors.indices, model.probabilities[model.detectors.owners], count)
    return np.bincount(detectors[together > _HERALD_SHARE * firing[detectors]], minlength=count) > 0


def boundary_distance(num_nodes: int, lows: Int64s, highs: Int64s, weights: Floats) -> float:
    """The weight of the lightest path from the left boundary to the right one."""
    reached = np.full(num_nodes + 2, np.inf)
    reached[-2] = 0
    _shorten_paths(reached, lows, highs, weights)
    return float(reached[-1])


@kernel
def _shorten_paths(reached: Floats, lows: Int64s, highs: Int64s, weights: Floats) -> None:
    is_changed = True
    while is_changed:
        is_changed = False
        for edge in range(len(weights)):
            low, high = reached[lows[edge]], reached[highs[edge]]
            if min(low, high) + weights[edge] < max(low, high):
                reached[highs[edge] if low < high else lows[edge]] = min(low, high) + weights[edge]
                is_changed = True


def is_tied(model: ErrorModel, is_node: Bools) -> Bools:
    """By detector: whether it is no node, and no chain of small mechanisms that avoid the nodes flips it alone."""
    others = model.detectors.where(~is_node[model.detectors.indices])
    small = others.take(np.flatnonzero((others.sizes == model.detectors.sizes) & np.isin(others.sizes, (1, 2))))
    firsts, lasts = (small.indices[at].astype(np.int64) for at in (small.starts[:-1], small.starts[1:] - 1))
    roots = _roots(model.num_detectors + 1, firsts, np.where(firsts == lasts, model.num_detectors, lasts))
    return ~is_node & np.not_equal(roots[:-1], roots[-1])


@kernel
def _roots(count: int, firsts: Int64s, seconds: Int64s) -> Int32s:
    """The lowest node of each node's component."""
    parents = np.empty(count, np.int32)
    for node in range(count):
        parents[node] = node
    for edge in range(len(firsts)):
        unite(parents, firsts[edge], seconds[edge])
    for node in range(count):
        parents[node] = find_root(parents, node)
    return parents
