"""A light matching of a shot's fired nodes, with a node in each lane. It is usually a lightest one, but need not be."""

import numpy as np

from vecdec_py.decoding.stages.matching.distances import FAR
from vecdec_py.kernels.arrays import Int8s, aligned_zeros
from vecdec_py.kernels.bits import trailing_zeros, without_lowest
from vecdec_py.kernels.compiler.jit import inlined
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.simd.lanes import (
    VECTOR_BITS,
    Vector,
    load,
    mask_bits,
    maximum,
    minimum,
    saturating_add,
    saturating_subtract,
    splat,
    store,
    where,
)
from vecdec_py.kernels.simd.reductions import lane_minimum

WIDTH = VECTOR_BITS // 8
BOUNDARY = -1
_FREE = -2


class Matching(Record):
    """Each array has a lane for each fired node. Distances are `FAR` in the lanes beyond those."""

    distances: Int8s
    """A vector for each fired node."""
    lefts: Int8s
    rights: Int8s
    mates: Int8s
    """Another lane, or `BOUNDARY` for the nearer boundary."""
    costs: Int8s
    """The distance to the mate."""
    credits: Int8s
    """The node's share of that, or of the distance to its nearest neighbour while it is free."""
    arrivals: Int8s
    """Room for the bound's walks."""
    parents: Int8s
    """The node from which a search reached this one."""
    paths: Int8s
    """A vector for each node that a search left from, with `FAR` at those that it left from on the way there."""
    lanes: Int8s
    """Each lane's own number."""


def new_matching() -> Matching:
    lefts, rights, mates, costs, credits, arrivals, parents, lanes = aligned_zeros(8 * WIDTH, np.int8).reshape(8, WIDTH)
    lanes[:] = np.arange(WIDTH)
    return Matching(
        distances=aligned_zeros(WIDTH * WIDTH, np.int8),
        lefts=lefts,
        rights=rights,
        mates=mates,
        costs=costs,
        credits=credits,
        arrivals=arrivals,
        parents=parents,
        paths=aligned_zeros(WIDTH * WIDTH, np.int8),
        lanes=lanes,
    )


@inlined
def match(matching: Matching, count: int) -> None:
    free = _pair_mutual_neighbours(matching, count)
    while free:
        free = without_lowest(free) & ~(1 << _augment(matching, trailing_zeros(free)))


@inlined
def distances_from(matching: Matching, node: int) -> Vector:
    return load(matching.distances, node * WIDTH)


@inlined
def _pair_mutual_neighbours(matching: Matching, count: int) -> int:
    """Returns the lanes that stay free."""
    exits = minimum(load(matching.lefts, 0), load(matching.rights, 0))
    least, nearest = saturating_add(exits, exits), load(matching.lanes, 0)
    for node in range(count):
        row = distances_from(matching, node)
        least, nearest = minimum(row, least), where(row < least, node, nearest)
    store(matching.parents, 0, nearest)
    store(matching.costs, 0, least)
    store(matching.credits, 0, least >> 1)
    free = 0
    for node in range(count):
        other = matching.parents[node]
        is_free = (matching.parents[other] != node) | (other == node)
        matching.mates[node] = _FREE if is_free else other
        free |= (1 if is_free else 0) << node
    return free


@inlined
def _augment(matching: Matching, root: int) -> int:
    """Match a free node along a short alternating path, and return the node at the path's other end.

    The search grows a tree, nearest pair first. It may pass a pair in both directions, but never on one path.
    """
    lanes, credits, mates = load(matching.lanes, 0), load(matching.credits, 0), matching.mates
    keys, parents = splat(lanes, FAR), splat(lanes, root)
    closed = path = where(lanes == root, splat(lanes, FAR), 0)
    outer, length, last, best_exit = root, 0, root, _exit_of(matching, root)
    inner = BOUNDARY
    while outer >= 0:
        if length + _exit_of(matching, outer) < best_exit:
            last, best_exit = outer, length + _exit_of(matching, outer)
        offers = saturating_add(
            saturating_subtract(distances_from(matching, outer), credits), min(max(length, -FAR), FAR)
        )
        offers = where(maximum(distances_from(matching, outer), closed | path) == FAR, FAR, offers)
        store(matching.paths, outer * WIDTH, path)
        keys, parents = minimum(offers, keys), where(offers < keys, outer, parents)
        key = lane_minimum(keys)
        if key >= best_exit:
            inner = BOUNDARY
            break
        inner = trailing_zeros(mask_bits(keys == key))
        outer, length = mates[inner], key + matching.credits[inner] - matching.costs[inner]
        store(matching.parents, 0, parents)
        path = where(lanes == outer, FAR, load(matching.paths, matching.parents[inner] * WIDTH))
        keys, closed = where(lanes == inner, FAR, keys), where(lanes == inner, FAR, closed)
    _flip_path(matching, root, last if inner == BOUNDARY else matching.parents[inner], inner)
    return last if inner == BOUNDARY else inner


@inlined
def _flip_path(matching: Matching, root: int, outer: int, inner: int) -> None:
    """Join these two, and pair anew the nodes between them and the root."""
    while outer != root:
        former = matching.mates[outer]
        _join(matching, outer, inner)
        inner, outer = former, matching.parents[former]
    _join(matching, root, inner)


@inlined
def _exit_of(matching: Matching, node: int) -> int:
    return min(matching.lefts[node], matching.rights[node])


@inlined
def _join(matching: Matching, node: int, mate: int) -> None:
    matching.mates[node] = mate
    if mate == BOUNDARY:
        matching.costs[node] = matching.credits[node] = _exit_of(matching, node)
    else:
        cost = matching.distances[node * WIDTH + mate]
        matching.mates[mate], matching.costs[node], matching.costs[mate] = node, cost, cost
        matching.credits[node] = matching.credits[mate] = cost >> 1
