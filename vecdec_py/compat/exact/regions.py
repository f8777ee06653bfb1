"""The regions that grow and shrink round a shot's fired nodes, and the trails that they leave.

A place's radius sums the dual variables of the regions that hold it (see `kernels/blossoms.py`).
It *claims* a node when its radius first reaches there, and what is left of
the radius is its *reach* at that node. The reaches of two regions at the ends of an edge never sum to more than its
weight. A claim whose reach has shrunk below 0 is void, and is dropped when it is next met.
"""

import math
from typing import Any

import numpy as np

from vecdec_py.kernels.arrays import Bytes, Floats, Int32s, Int64s
from vecdec_py.kernels.blossoms import INNER, OUTER, Blossoms, after_member
from vecdec_py.kernels.compiler.jit import inlined, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.elimination import NONE
from vecdec_py.kernels.queue import Queue, empty_queue, push


class Arcs(Record):
    """Each edge from both of its ends. An edge to the boundary has one arc, to the node after the last."""

    boundary: int
    starts: Int64s
    heads: Int32s
    weights: Floats
    edges: Int32s
    first_radii: Floats
    """By node, at most half of the weight of any of its edges."""


class Regions(Blossoms):
    """Within a tree, radii and duals are stored as they would have been at time 0."""

    arcs: Arcs
    room: int
    """For trails, regions and events. The arrays are longer by what one event may add."""
    # By node.
    claims: Int32s
    """The trail that last claimed it, or NONE."""
    distances: Floats
    dues: Floats
    """The time of its one event that counts."""
    # By trail. A link is twice a trail between two places. A claim's first end is its place.
    num_trails: int = 0
    parts: Int32s
    """Twice for each: a trail is the sum of up to two earlier ones and an edge."""
    edges: Int32s
    nodes: Int32s
    """What it claims, or NONE."""
    next_claims: Int32s
    is_taken: Bytes
    # By place. Its own node's claim has the same number.
    fired: Int32s
    radii: Floats
    # By region.
    duals: Floats
    is_open: Bytes
    # The tree.
    time: float = 0.0
    events: Queue
    """Of an outer node, or of an inner region, which is written as its complement."""
    signed: Int32s
    is_signed: Bytes
    num_signed: int = 0


def new_regions(arcs: Arcs, room: int) -> Regions:
    nodes, size = arcs.boundary + 1, room + arcs.boundary + 2
    shapes = {
        "distances dues radii": (nodes, np.float64),
        "fired tops next_members": (nodes, np.int32),
        "parts ends": (2 * size, np.int32),
        "edges nodes next_claims": (size, np.int32),
        "mates entrances parents first_members last_members nexts previous onward signed": (size, np.int32),
        "is_taken is_open is_signed": (size, np.uint8),
        "signs is_marked": (size, np.int8),
        "duals": (size, np.float64),
    }
    arrays: dict[str, Any] = {name: np.empty(*shape) for names, shape in shapes.items() for name in names.split()}
    events = empty_queue(size + nodes + len(arcs.heads))
    return Regions(arcs=arcs, room=room, claims=np.full(nodes, NONE, np.int32), events=events, **arrays)


@subroutine
def start_shot(regions: Regions, fired: Int32s) -> None:
    for node in regions.nodes[: regions.num_trails]:
        if node != NONE:
            regions.claims[node] = NONE
    regions.count, regions.num_trails, regions.num_regions = len(fired), 0, 0
    for place, node in enumerate(fired):
        claim(regions, place, node, NONE, NONE, 0.0)
        new_region(regions, place, place)
        regions.radii[place] = regions.duals[place] = regions.arcs.first_radii[node]
        regions.tops[place] = place


@inlined
def has_room(regions: Regions) -> bool:
    return max(regions.num_trails, regions.num_regions, regions.events.size) < regions.room


@inlined
def new_region(regions: Regions, first_member: int, last_member: int) -> int:
    region = regions.num_regions
    regions.num_regions += 1
    regions.first_members[region], regions.last_members[region] = first_member, last_member
    regions.mates[region] = regions.parents[region] = NONE
    regions.signs[region] = regions.is_marked[region] = regions.is_open[region] = regions.is_signed[region] = 0
    regions.duals[region] = 0.0
    return region


@inlined
def new_link(regions: Regions, tail: int, head: int, first_part: int, second_part: int, edge: int) -> int:
    trail = regions.num_trails
    regions.num_trails += 1
    regions.ends[2 * trail], regions.ends[2 * trail + 1] = head, tail
    regions.parts[2 * trail], regions.parts[2 * trail + 1] = first_part, second_part
    regions.edges[trail], regions.nodes[trail], regions.is_taken[trail] = edge, NONE, 0
    return 2 * trail


@inlined
def claim(regions: Regions, place: int, node: int, earlier: int, edge: int, distance: float) -> None:
    trail = new_link(regions, place, place, earlier, NONE, edge) >> 1
    regions.nodes[trail], regions.claims[node], regions.distances[node] = node, trail, distance
    regions.next_claims[trail] = NONE if trail == place else regions.next_claims[place]
    if trail != place:
        regions.next_claims[place] = trail


@inlined
def owner_of(regions: Regions, node: int) -> int:
    return regions.ends[2 * regions.claims[node]]


@subroutine
def set_sign(regions: Regions, region: int, sign: int) -> None:
    """It also becomes the outermost region of its members."""
    shift = (regions.signs[region] - sign) * regions.time
    regions.duals[region] += shift
    regions.signs[region], place = sign, regions.first_members[region]
    while place != NONE:
        regions.radii[place] += shift
        regions.tops[place], place = region, after_member(regions, region, place)
    if sign != 0 and not regions.is_signed[region]:
        regions.signed[regions.num_signed], regions.is_signed[region] = region, 1
        regions.num_signed += 1
    if sign == INNER:
        push(regions.events, regions.duals[region], ~region)


@subroutine
def wake(regions: Regions, region: int) -> None:
    """It has stopped shrinking or begun to grow, so meetings at its nodes come sooner than was thought."""
    arcs, sign, place = regions.arcs, regions.signs[region], regions.first_members[region]
    while place != NONE:
        radius, kept, trail = regions.radii[place] + sign * regions.time, place, place
        while trail != NONE:
            node, following = regions.nodes[trail], regions.next_claims[trail]
            if trail != place and (regions.claims[node] != trail or regions.distances[node] > radius):
                regions.next_claims[kept] = following
                if regions.claims[node] == trail:
                    regions.claims[node] = NONE
            elif sign == OUTER:
                kept = trail
                schedule(regions, node, regions.time)
            else:
                kept = trail
                for other in arcs.heads[arcs.starts[node] : arcs.starts[node + 1]]:
                    if regions.claims[other] != NONE and regions.signs[regions.tops[owner_of(regions, other)]] == OUTER:
                        schedule(regions, other, regions.time)
            trail = following
        place = after_member(regions, region, place)


@inlined
def schedule(regions: Regions, node: int, time: float) -> None:
    regions.dues[node] = time
    if time < math.inf:
        push(regions.events, time, node)


@inlined
def is_held(regions: Regions, node: int) -> bool:
    """Whether a region that arrives there meets another, or may claim the node. An inner one has left by then."""
    trail = regions.claims[node]
    if trail < regions.count:
        return trail != NONE
    place = regions.ends[2 * trail]
    sign = regions.signs[regions.tops[place]]
    return sign == OUTER or (sign == 0 and regions.radii[place] >= regions.distances[node])


@inlined
def next_arrival(regions: Regions, node: int) -> tuple[float, int]:
    """When an outer node's region next gets anywhere from there, and by which arc. Ties favour ending the tree."""
    arcs, own = regions.arcs, owner_of(regions, node)
    reach, top, earliest, best = regions.radii[own] - regions.distances[node], regions.tops[own], math.inf, NONE
    for arc in range(arcs.starts[node], arcs.starts[node + 1]):
        head, time = arcs.heads[arc], arcs.weights[arc] - reach
        is_free = head == arcs.boundary
        if is_held(regions, head):
            place = owner_of(regions, head)
            other = regions.tops[place]
            if other == top or regions.signs[other] == INNER:
                continue
            time -= regions.radii[place] - regions.distances[head]
            time *= 0.5 if regions.signs[other] == OUTER else 1.0
            is_free = regions.signs[other] == 0 and regions.mates[other] == NONE
        if time < earliest or (time == earliest and is_free):
            earliest, best = time, arc
    return earliest, best
