"""The weighted graph on which shots are matched.

Its *nodes* are the detectors, followed by the *boundaries*. Each detector has a *potential*, which takes up as much of
its edges' labels as a spanning tree can. What is left of a label tells boundaries apart, or marks an edge of a *cut*
that a logical error must cross, as on a torus. So an error flips the potentials of the detectors that it fires, and
what is left on its edges. A connected part with at most one boundary and no cut needs no matching for that.
"""

import itertools
from typing import NamedTuple

import numpy as np

from vecdec_py.decoding.stages.matching.edges import Edges
from vecdec_py.kernels.arrays import Bools, Floats, Int32s, Int64s, Sparse, Words, starts_of
from vecdec_py.kernels.bits import popcount
from vecdec_py.kernels.compiler.jit import inlined, kernel
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.elimination import NONE

TICKS_PER_NAT = 2**10
"""Lengths are even numbers of ticks, so that two regions meet at a whole one."""
_HEAVIEST = 2**10
"""In nats."""
NODE = 2**32 - 1
"""An *arc* is its length times 2**32, plus the node at which it ends."""
_SHADE_BITS, _SHADES = 3, (1, 2, 4, 3, 6, 7, 5)
"""Any three in a row are independent, also round the end."""


class Gauge(NamedTuple):
    # By detector.
    potentials: Words
    parts: Int32s
    """The lowest detector of its connected part."""
    is_observed: Bools
    """Whether errors in its part that fire the same detectors can differ in class."""
    has_boundary: Bools
    # By edge.
    ends: Int32s
    """The higher detector, or else the boundary."""
    labels: Words
    """Zero outside a cut."""
    # By boundary. The first has label 0, and so has some boundary of every part that has one.
    boundary_labels: Words
    # By bit of a shade.
    shade_masks: Words

    @property
    def hides_a_cut(self) -> bool:
        """Whether one has shade 0, so that no search over states finds the cycles through it."""
        parities = np.bitwise_count((self.labels[self.labels != 0, None] & self.shade_masks).view(np.uint64)) & 1
        return not parities.any(axis=1).all()


class Graph(Record):
    num_detectors: int
    step: int
    """The length of a usual edge."""
    shade_bits: int
    """Zero unless there is a cut."""
    shade_masks: Words
    boundary_labels: Words
    # By edge.
    lows: Int32s
    ends: Int32s
    edge_labels: Words
    # By node, and then shortest first.
    starts: Int64s
    arcs: Int64s
    labels: Words
    edges: Int32s


def gauge_of(edges: Edges, num_detectors: int) -> Gauge:
    lows, highs, is_inner = edges.lows, edges.highs, edges.highs != NONE
    tails, heads = np.append(lows[is_inner], highs[is_inner]), np.append(highs[is_inner], lows[is_inner])
    order = np.argsort(tails, kind="stable")
    starts, labels = starts_of(np.bincount(tails, minlength=num_detectors)), np.tile(edges.labels[is_inner], 2)
    parts, potentials = _spanning_forest(starts, heads[order], labels[order])
    exits, shifts = lows[~is_inner], np.zeros(num_detectors, np.int64)
    shifts[parts[exits]] = potentials[exits] ^ edges.labels[~is_inner]
    potentials ^= shifts[parts]
    left = edges.labels ^ potentials[lows] ^ potentials[highs] * is_inner
    boundary_labels, boundaries = np.unique(np.append(0, left[~is_inner]).view(np.uint64), return_inverse=True)
    ends = highs.copy()
    ends[~is_inner] = num_detectors + boundaries[1:]
    is_observed, has_boundary = (
        (np.bincount(parts[marked], minlength=num_detectors) > 0)[parts] for marked in (lows[left != 0], exits)
    )
    cut = np.flatnonzero(left := left * is_inner)
    masks = _shade_masks(left[cut[np.argsort(parts[lows[cut]], kind="stable")]])
    return Gauge(potentials, parts, is_observed, has_boundary, ends, left, boundary_labels.view(np.int64), masks)


def _shade_masks(labels: Words) -> Words:
    """By elimination, each label that is no sum of earlier ones gets the next shade."""
    rests, shades, pivots = labels.view(np.uint64).copy(), np.zeros(len(labels), np.int64), list[tuple[int, int]]()
    while rests.any():
        first = (rests != 0).argmax()
        rest, shade = int(rests[first]), int(shades[first]) ^ _SHADES[len(pivots) % len(_SHADES)]
        has_pivot = rests & (rest & -rest) != 0
        rests[has_pivot] ^= np.uint64(rest)
        shades[has_pivot] ^= shade
        pivots.append((rest, shade))
    masks = [0] * _SHADE_BITS
    for (rest, shade), bit in itertools.product(reversed(pivots), range(_SHADE_BITS)):
        masks[bit] ^= (rest & -rest) * (((masks[bit] & rest).bit_count() ^ shade >> bit) & 1)
    return np.array(masks, np.uint64).view(np.int64)


def ticks_of(weights: Floats) -> Int64s:
    return 2 * np.maximum(np.rint(np.minimum(weights, _HEAVIEST) * (TICKS_PER_NAT / 2)), 1).astype(np.int64)


def new_graph(edges: Edges, gauge: Gauge, weights: Floats) -> Graph:
    lengths, num_nodes = ticks_of(weights), len(gauge.parts) + len(gauge.boundary_labels)
    tails, heads = np.append(edges.lows, gauge.ends), np.append(gauge.ends, edges.lows)
    both_ways = np.tile(np.arange(len(lengths), dtype=np.int32), 2)
    order = np.argsort(tails.astype(np.int64) << 32 | lengths[both_ways], kind="stable")
    odds = np.exp(-weights.clip(max=weights.min() + 100) + weights.min())
    return Graph(
        num_detectors=len(gauge.parts),
        step=int((lengths * odds).sum() / odds.sum()) | 1,
        shade_bits=_SHADE_BITS * bool(gauge.labels.any()),
        shade_masks=gauge.shade_masks,
        boundary_labels=gauge.boundary_labels,
        lows=edges.lows,
        ends=gauge.ends,
        edge_labels=gauge.labels,
        starts=starts_of(np.bincount(tails, minlength=num_nodes)),
        arcs=lengths[both_ways[order]] << 32 | heads[order],
        labels=gauge.labels[both_ways[order]],
        edges=both_ways[order],
    )


@inlined
def state_of(graph: Graph, node: int, label: int) -> int:
    """A node with the *shade* of a label: a linear hash, which tells apart the classes of any three cuts in a row.

    So a search over states finds each way round a small torus.
    """
    shade = 0
    if label != 0:
        for bit in range(_SHADE_BITS):
            shade |= (popcount(label & graph.shade_masks[bit]) & 1) << bit
    return node << graph.shade_bits | shade


def cut_distances(graph: Graph, most: int) -> Int32s:
    """By node, how far the middle of the nearest edge of a cut is, up to `most`. Empty if there is no cut."""
    if not graph.labels.any():
        return np.zeros(0, np.int32)
    tails, heads, lengths = Sparse(graph.starts, graph.edges).owners, graph.arcs & NODE, graph.arcs >> 32
    distances = np.full(len(graph.starts) - 1, most)
    np.minimum.at(distances, tails[graph.labels != 0], lengths[graph.labels != 0] // 2)
    while len(arcs := np.flatnonzero((distances[tails] + lengths < distances[heads]) & (tails < graph.num_detectors))):
        np.minimum.at(distances, heads[arcs], distances[tails[arcs]] + lengths[arcs])
    return distances.astype(np.int32)


@kernel
def _spanning_forest(starts: Int64s, heads: Int32s, labels: Words) -> tuple[Int32s, Words]:
    """Breadth first, which keeps cuts short. Returns each detector's root, and the label of its path from there."""
    count = len(starts) - 1
    roots, potentials, order = np.empty(count, np.int32), np.empty(count, np.int64), np.empty(count, np.int32)
    for detector in range(count):
        roots[detector] = NONE
    done = end = 0
    for root in range(count):
        if roots[root] == NONE:
            roots[root], potentials[root], order[end], end = root, 0, root, end + 1
        while done < end:
            tail, done = order[done], done + 1
            for at in range(starts[tail], starts[tail + 1]):
                if roots[heads[at]] == NONE:
                    roots[heads[at]], potentials[heads[at]] = root, potentials[tail] ^ labels[at]
                    order[end], end = heads[at], end + 1
    return roots, potentials
