"""How much heavier than a lightest matching the other classes are, at least, and where they come close.

A lightest error of another class differs from the matching by a *walk* that changes the class, and alternates between
the matching's links and *hops*. It runs between two boundaries, or is closed and crosses a cut. It costs at least the
sum of its hops' *slacks*, which are their lengths less the radii at their ends. None is negative, so Dijkstra's search
finds the cheap walks, and it starts only at boundaries and cuts.

A *state* is the place from which a walk hops on, with the shade of what it has added to the label it started with.
"""

import numpy as np

from vecdec_py.decoding.stages.matching.balls import BOUNDARY, arcs_to_places, ball, label_at
from vecdec_py.decoding.stages.matching.blossom import Matching, widen_horizon
from vecdec_py.decoding.stages.matching.graph import NODE, state_of
from vecdec_py.decoding.stages.matching.paths import FAR
from vecdec_py.kernels.arrays import Bytes, Int32s, Int64s, Words
from vecdec_py.kernels.bits import popcount, shift_right
from vecdec_py.kernels.compiler.jit import inlined, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.elimination import NONE
from vecdec_py.kernels.queue import WholeQueue, empty_whole_queue, pop, push


class Terrain(Record):
    """Where a graph's rivals lie."""

    starts_everywhere: bool
    """Otherwise walks start at all boundaries but one, which finds each from one of its ends."""
    cut_distances: Int32s
    """By detector, to the middle of the nearest edge of a cut. It is empty if there is no cut."""
    positions: Int32s
    """By detector, from the boundary at which walks start. It is empty unless all walks run from there to one other."""
    cells_per_tick: float
    """The shortest path between those two is cut into 64 *cells*."""
    most_doubts: int
    """The surroundings of more detectors than this are about the whole graph."""


class Walks(Record):
    matching: Matching
    terrain: Terrain
    shade_bits: int
    open_cells: int = 0
    """Those that no region reaches into. A walk pays for all of them that lie ahead of it."""
    first_limit: int = 0
    limit: int = 0
    usual_radius: int = 0
    """A detector with a larger one finds all its own hops, so that the others need not look so far."""
    first_label: int = 0
    home: int = 0
    """The place at which the walk closes, or NONE if it began at a boundary."""
    # The result.
    margin: int = 0
    is_in_doubt: Bytes
    """By place: whether it lies on one of the walks that were found."""
    num_doubts: int = 0
    is_all_in_doubt: bool = False
    """From then on, only a walk that would lower the margin is looked for,"""
    wants_margin: bool
    """and only if this is set."""
    # By state.
    costs: Int64s
    """`FAR` between searches."""
    labels: Words
    parents: Int32s
    reached: Int32s
    num_reached: int = 0
    is_done: Bytes
    """By place: whether every closed walk through it has been tried."""
    queue: WholeQueue


def new_walks(matching: Matching, terrain: Terrain, wants_margin: bool) -> Walks:
    count, bits = len(matching.fired), matching.balls.paths.graph.shade_bits
    return Walks(
        matching=matching,
        terrain=terrain,
        shade_bits=bits,
        wants_margin=wants_margin,
        is_in_doubt=np.zeros(count, np.uint8),
        costs=np.full(count << bits, FAR, np.int64),
        labels=np.empty(count << bits, np.int64),
        parents=np.empty(count << bits, np.int32),
        reached=np.empty((count << bits) + 1, np.int32),
        is_done=np.zeros(count, np.uint8),
        queue=empty_whole_queue(len(matching.ends)),
    )


@subroutine
def find_margin(walks: Walks, limit: int) -> int:
    """The cost of the cheapest walk, or `limit` if that is less."""
    terrain, walks.open_cells = walks.terrain, _open_cells(walks.terrain, walks.matching)
    if popcount(walks.open_cells) > limit * terrain.cells_per_tick:
        return limit
    matching, graph, largest, total = walks.matching, walks.matching.balls.paths.graph, 0, 0
    for place in range(matching.count):
        largest, total = max(largest, matching.radii[place]), total + matching.radii[place]
        walks.is_in_doubt[place] = walks.is_done[place] = 0
    walks.margin = walks.limit = walks.first_limit = limit
    walks.home, walks.num_doubts, walks.is_all_in_doubt = NONE, 0, False
    walks.usual_radius = usual = min(largest, 2 * total // max(matching.count, 1))
    for place in range(matching.count * (largest > usual)):
        if matching.radii[place] > usual and matching.horizons[place] < limit + 2 * matching.radii[place]:
            widen_horizon(matching, place, limit + 2 * matching.radii[place], limit)
    for boundary in range(1 - terrain.starts_everywhere, len(graph.boundary_labels)):
        walks.first_label = graph.boundary_labels[boundary]
        _start_at(walks, graph.num_detectors + boundary, limit + largest)
        _search(walks)
    walks.first_label = 0
    for place in range(matching.count * (len(terrain.cut_distances) > 0)):
        link = matching.mates[place]
        mate = matching.ends[link]
        is_near = 2 * (terrain.cut_distances[matching.fired[place]] - matching.radii[place]) < walks.limit
        if mate != BOUNDARY and not walks.is_done[place] and (is_near or matching.labels[link] != 0):
            walks.home = place
            _reach(walks, place, 0, 0, NONE)
            _search(walks)
            walks.is_done[place] = walks.is_done[mate] = 1
    walks.is_all_in_doubt |= matching.is_full
    return 0 if matching.is_full else walks.margin


@inlined
def _open_cells(terrain: Terrain, matching: Matching) -> int:
    if len(terrain.positions) == 0:
        return 0
    covered, scale = 0, terrain.cells_per_tick
    for place in range(matching.count):
        position, radius = terrain.positions[matching.fired[place]], matching.radii[place]
        low, high = int(max(position - radius, 0) * scale), int((position + radius) * scale)
        covered |= -1 << min(low, 63) & shift_right(-1, max(63 - high, 0))
    return ~covered


@inlined
def _is_hopeless(walks: Walks, place: int, cost: int) -> bool:
    if walks.open_cells == 0:
        return cost >= walks.limit
    scale = walks.terrain.cells_per_tick
    cell = min(int(walks.terrain.positions[walks.matching.fired[place]] * scale), 63)
    return popcount(shift_right(walks.open_cells, cell)) >= (walks.limit - cost) * scale


@inlined
def _search(walks: Walks) -> None:
    queue = walks.queue
    while queue.size:
        cost, state = queue.keys[0] >> 32, pop(queue)
        if state >> walks.shade_bits == walks.home and walks.labels[state] != 0:
            _note_rival(walks, cost, state, BOUNDARY)
            queue.size = 0
        elif cost == walks.costs[state] and cost < walks.limit:
            _hop_from(walks, state)
    for state in walks.reached[: walks.num_reached]:
        walks.costs[state] = FAR
    walks.num_reached = 0


@inlined
def _start_at(walks: Walks, boundary: int, radius: int) -> None:
    matching, balls = walks.matching, walks.matching.balls
    for at in arcs_to_places(balls, ball(balls, boundary, radius), radius)[0]:
        place, label = balls.places[balls.arcs[at] & NODE], walks.first_label ^ label_at(balls, at)
        _arrive(walks, NONE, place, (balls.arcs[at] >> 32) - (0 if place == BOUNDARY else matching.radii[place]), label)
        link = NONE if place == BOUNDARY else matching.mates[place]
        if link != NONE and matching.ends[link] == BOUNDARY and matching.labels[link] == label:
            _reach(walks, place, 0, label, NONE)


@inlined
def _hop_from(walks: Walks, state: int) -> None:
    matching, place, label = walks.matching, state >> walks.shade_bits, walks.labels[state]
    cost = walks.costs[state]
    horizon = walks.limit - cost + matching.radii[place] + walks.usual_radius
    if matching.horizons[place] < horizon:
        widen_horizon(matching, place, horizon, walks.first_limit)
    link = matching.first_links[place]
    while link != NONE:
        if matching.slacks[link] == NONE:
            matching.slacks[link] = matching.slacks[link ^ 1] = _slack(matching, place, link)
        if cost + matching.slacks[link] < walks.limit:
            _arrive(walks, state, matching.ends[link], cost + matching.slacks[link], label ^ matching.labels[link])
        link = matching.next_links[link]


@inlined
def _slack(matching: Matching, place: int, link: int) -> int:
    other, slack = matching.ends[link], matching.lengths[link] - matching.radii[place]
    if other == BOUNDARY:
        return slack
    shared = _shared_size(matching, place, other) if matching.tops[place] == matching.tops[other] else 0
    return slack - matching.radii[other] + 2 * shared


@inlined
def _arrive(walks: Walks, state: int, place: int, cost: int, label: int) -> None:
    """End a hop from a state, or from a boundary if that is NONE, and follow the matching from there."""
    matching, mate = walks.matching, BOUNDARY
    if place != BOUNDARY:
        if walks.is_done[place]:
            return
        mate, label = matching.ends[matching.mates[place]], label ^ matching.labels[matching.mates[place]]
    if mate != BOUNDARY:
        _reach(walks, mate, cost, label, state)
    elif label != 0 and cost < walks.limit and walks.home == NONE:
        _note_rival(walks, cost, state, place)


@inlined
def _shared_size(matching: Matching, first: int, second: int) -> int:
    """A hop between these two crosses none of the blossoms that hold both."""
    while first != second:  # a parent is newer than its children
        if first < second:
            first = matching.parents[first]
        else:
            second = matching.parents[second]
    size = 0
    while first >= matching.count:
        size, first = size + matching.sizes[first], matching.parents[first]
    return size


@inlined
def _reach(walks: Walks, place: int, cost: int, label: int, parent: int) -> None:
    state = state_of(walks.matching.balls.paths.graph, place, label ^ walks.first_label)
    if cost < walks.costs[state] and not _is_hopeless(walks, place, cost):
        walks.reached[walks.num_reached] = state
        walks.num_reached += walks.costs[state] == FAR
        walks.costs[state], walks.labels[state], walks.parents[state] = cost, label, parent
        if walks.queue.size < len(walks.queue.keys) - 1:
            push(walks.queue, cost << 32 | state, state)
        else:
            walks.matching.is_full = True


@subroutine
def _note_rival(walks: Walks, cost: int, state: int, last_place: int) -> None:
    matching = walks.matching
    walks.margin = min(walks.margin, cost)
    walks.is_all_in_doubt |= state == NONE and last_place == BOUNDARY
    if last_place != BOUNDARY:
        walks.is_in_doubt[last_place] = 1
    while state != NONE:
        place = state >> walks.shade_bits
        mate = matching.ends[matching.mates[place]]
        walks.num_doubts += 2 * (1 - walks.is_in_doubt[place])
        walks.is_in_doubt[place] = walks.is_in_doubt[place if mate == BOUNDARY else mate] = 1
        state = walks.parents[state]
    walks.is_all_in_doubt |= walks.num_doubts > walks.terrain.most_doubts
    if walks.is_all_in_doubt:
        walks.limit = walks.margin * walks.wants_margin
