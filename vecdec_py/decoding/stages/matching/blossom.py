"""A lightest matching of a shot's fired detectors, by Edmonds' blossom algorithm.

Each fired detector has a *radius*, its dual variable together with those of the blossoms around it. Two regions touch
only if the distance is at most twice the larger radius, so a detector looks no further than that for its *links*.
Mutual nearest neighbours pair up at once. Each other detector then grows a tree, in which *outer* regions grow and
*inner* ones shrink. While in a tree, a radius is stored as it would have been at time 0.
"""

import numpy as np

from vecdec_py.decoding.stages.matching.balls import BOUNDARY, Balls, arcs_to_places, ball, fetch_ball, label_at
from vecdec_py.decoding.stages.matching.graph import NODE
from vecdec_py.decoding.stages.matching.paths import FAR
from vecdec_py.kernels.arrays import Int32s, Int64s, Words
from vecdec_py.kernels.blossoms import (
    INNER,
    OUTER,
    Blossoms,
    across,
    after_member,
    augment,
    close_cycle,
    enter_next,
    match_children,
    takes_a_mate,
)
from vecdec_py.kernels.compiler.jit import inlined, subroutine
from vecdec_py.kernels.elimination import NONE
from vecdec_py.kernels.queue import WholeQueue, empty_whole_queue, pop, push

SPARE_PLACES = 4
_WORK_PER_FIRED = 2**12
"""Arcs that it may look at. Only a shot far above the threshold takes more."""
_HORIZON = -2
_LATEST = FAR // 8


class Matching(Blossoms):
    """A link to a boundary ends at `BOUNDARY`."""

    balls: Balls
    first_radius: int
    # By place.
    fired: Int32s
    radii: Int64s
    horizons: Int64s
    """It has a link to every fired detector and boundary that is nearer than this."""
    cursors: Int32s
    """How many arcs of its ball are shorter than that."""
    first_links: Int32s
    # By link.
    lengths: Int64s
    labels: Words
    slacks: Int64s
    """NONE until `class_margin.py` finds it."""
    next_links: Int32s
    num_links: int = 0
    # By region.
    sizes: Int64s
    """A blossom's own dual variable."""
    children: Int32s
    """One of a blossom's cycle, or NONE once it has been dissolved."""
    # The tree.
    time: int = 0
    events: WholeQueue
    signed: Int32s
    num_signed: int = 0
    work_left: int = 0
    is_full: bool = False
    """Whether it has run out of room or of work."""


def new_matching(balls: Balls, first_radius: int, scale: int) -> Matching:
    count = balls.paths.graph.num_detectors + SPARE_PLACES
    regions, links = 2 * count + 2**9 * scale, 4 * count + 2**11 * scale

    def ints(size: int) -> Int32s:
        return np.empty(size, np.int32)

    return Matching(
        balls=balls,
        first_radius=first_radius,
        fired=ints(count),
        radii=np.empty(count, np.int64),
        horizons=np.empty(count, np.int64),
        cursors=ints(count),
        first_links=ints(count),
        tops=ints(count),
        next_members=ints(count),
        ends=ints(links),
        lengths=np.empty(links, np.int64),
        labels=np.empty(links, np.int64),
        slacks=np.empty(links, np.int64),
        next_links=ints(links),
        mates=ints(regions),
        signs=np.zeros(regions, np.int8),
        entrances=ints(regions),
        sizes=np.empty(regions, np.int64),
        parents=ints(regions),
        first_members=ints(regions),
        last_members=ints(regions),
        children=ints(regions),
        nexts=ints(regions),
        previous=ints(regions),
        onward=ints(regions),
        is_marked=np.zeros(regions, np.int8),
        events=empty_whole_queue(links),
        signed=ints(links),
    )


@inlined
def clear_matching(matching: Matching) -> None:
    for node in matching.fired[: matching.count]:
        matching.balls.places[node] = NONE
    matching.count = 0


@inlined
def add_fired(matching: Matching, node: int) -> None:
    matching.fired[matching.count], matching.balls.places[node] = node, matching.count
    matching.count += 1
    fetch_ball(matching.balls, node)


@subroutine
def match(matching: Matching) -> bool:
    """Give every fired detector its link in `mates`. False if there is no matching, or it is too hard to find."""
    for region in range(matching.num_regions * matching.is_full):  # the last shot may have been left halfway
        matching.signs[region] = 0
    matching.num_regions, matching.num_links, matching.is_full = matching.count, 0, False
    matching.work_left = _WORK_PER_FIRED * matching.count + 4 * len(matching.fired)
    _pair_mutual_neighbours(matching)
    for place in range(matching.count):
        if matching.mates[matching.tops[place]] == NONE and not _grow_tree(matching, matching.tops[place]):
            return False
    for blossom in range(matching.num_regions - 1, matching.count - 1, -1):  # a parent is newer than its children
        if matching.children[blossom] != NONE:
            match_children(matching, blossom)
    return True


@inlined
def _pair_mutual_neighbours(matching: Matching) -> None:
    balls, radius = matching.balls, matching.first_radius
    arcs, places = balls.arcs, balls.places
    for place in range(matching.count):
        start, at = _nearest(balls, matching.fired[place], radius >> 1, radius)
        if arcs[at] >> 32 == FAR:  # most detectors never need the larger ball
            start, at = _nearest(balls, matching.fired[place], radius, radius)
        length = min(arcs[at] >> 32, radius)
        matching.radii[place], matching.horizons[place], matching.cursors[place] = length >> 1, length, at - start
        matching.first_links[place] = matching.mates[place] = matching.parents[place] = NONE
        matching.tops[place] = matching.first_members[place] = matching.last_members[place] = place
        other = places[arcs[at] & NODE]
        if length < radius and 0 <= other < place and matching.horizons[other] == length:
            if matching.mates[other] == NONE:
                link = matching.mates[place] = _new_link(matching, place, other, length, label_at(balls, at))
                matching.mates[other] = link ^ 1
        elif other == BOUNDARY and length < radius:
            _try_boundary(matching, place, length, label_at(balls, at))


@inlined
def _nearest(balls: Balls, node: int, radius: int, limit: int) -> tuple[int, int]:
    """Where a ball of at least this radius starts, and its first arc that leads to a place or reaches the limit."""
    at = start = ball(balls, node, radius)
    while (balls.places[balls.arcs[at] & NODE] == NONE) & (balls.arcs[at] < limit << 32):
        at += 1
    return start, at


@inlined
def _try_boundary(matching: Matching, place: int, length: int, label: int) -> None:
    """Match a detector to its nearest neighbour, a boundary, if nothing else lies within twice that distance."""
    balls = matching.balls
    start = ball(balls, matching.fired[place], 2 * length)
    at = start + matching.cursors[place] + 1
    while balls.arcs[at] < 2 * length << 32 and balls.places[balls.arcs[at] & NODE] == NONE:
        at += 1
    if balls.arcs[at] >= 2 * length << 32:
        matching.radii[place], matching.horizons[place], matching.cursors[place] = length, 2 * length, at - start
        matching.mates[place] = _new_link(matching, place, BOUNDARY, length, label)
        _list_link(matching, place, matching.mates[place])


@inlined
def _new_link(matching: Matching, tail: int, head: int, length: int, label: int) -> int:
    link = matching.num_links
    matching.ends[link], matching.ends[link + 1] = head, tail
    matching.lengths[link] = matching.lengths[link + 1] = length
    matching.labels[link] = matching.labels[link + 1] = label
    matching.slacks[link] = matching.slacks[link + 1] = NONE
    matching.num_links = link + 2
    return link


@inlined
def _list_link(matching: Matching, place: int, link: int) -> None:
    matching.next_links[link], matching.first_links[place] = matching.first_links[place], link


@subroutine
def widen_horizon(matching: Matching, place: int, horizon: int, most_slack: int) -> None:
    """Add the links up to this length, but none that exceeds the radii at its ends by `most_slack`."""
    balls, radii = matching.balls, matching.radii
    arcs, places, start = balls.arcs, balls.places, ball(balls, matching.fired[place], horizon)
    (found, end), longest = arcs_to_places(balls, start + matching.cursors[place], horizon), most_slack + radii[place]
    for at in found:
        other, length = places[arcs[at] & NODE], arcs[at] >> 32
        if matching.num_links + 2 > len(matching.ends):
            matching.is_full = True
        elif other == BOUNDARY:
            _list_link(matching, place, _new_link(matching, place, other, length, label_at(balls, at)))
        elif other != place and matching.horizons[other] <= length < longest + radii[other]:
            link = _new_link(matching, place, other, length, label_at(balls, at))
            _list_link(matching, place, link)
            _list_link(matching, other, link ^ 1)
    matching.work_left -= end - start - matching.cursors[place]
    matching.horizons[place], matching.cursors[place] = horizon, end - start
    matching.is_full |= matching.work_left < 0


@inlined
def _schedule(matching: Matching, time: int, region: int) -> None:
    """Events of one time come in the order of their numbers, so that ties fall the same way every time."""
    if matching.events.size < len(matching.events.keys) - 1:
        push(matching.events, time << 32 | region, region)
    else:
        matching.is_full = True


@subroutine
def _set_sign(matching: Matching, region: int, sign: int) -> None:
    """Change how a top region grows, and look out for what it may meet."""
    before, time = matching.signs[region], matching.time
    matching.signs[region] = sign
    if sign != 0 and before == 0:
        matching.signed[matching.num_signed] = region
        matching.is_full |= matching.num_signed + 1 == len(matching.signed)
        matching.num_signed += not matching.is_full
    if region >= matching.count:
        matching.sizes[region] += (before - sign) * time
        if sign == INNER:
            _schedule(matching, matching.sizes[region], region)
    member = matching.first_members[region]
    while member != NONE:
        matching.radii[member] += (before - sign) * time
        if sign == OUTER and before != OUTER:
            _schedule(matching, time, member)
        member = after_member(matching, region, member)


@subroutine
def _grow_tree(matching: Matching, root: int) -> bool:
    events = matching.events
    events.size = matching.time = matching.num_signed = 0
    _set_sign(matching, root, OUTER)
    while events.size and matching.time < _LATEST and not matching.is_full:
        time, region = events.keys[0] >> 32, pop(events)
        matching.time = time
        if region >= matching.count:
            if matching.signs[region] == INNER and matching.sizes[region] == time:
                _open_blossom(matching, region)
        elif matching.signs[matching.tops[region]] == OUTER and _advance(matching, region):
            break
    for region in matching.signed[: matching.num_signed]:
        if matching.signs[region] != 0:
            _set_sign(matching, region, 0)
    return matching.mates[matching.tops[matching.first_members[root]]] != NONE and not matching.is_full


@inlined
def _advance(matching: Matching, place: int) -> bool:
    """Handle what an outer detector meets now, and schedule what it meets next. True once the tree is matched."""
    while not matching.is_full:
        time, link = _next_event(matching, place)
        if time > matching.time and (matching.events.size == 0 or time < matching.events.keys[0] >> 32):
            matching.time = time
        if time > matching.time or time >= _LATEST:
            _schedule(matching, time, place)
            return False
        if link == _HORIZON:
            horizon = matching.horizons[place]
            widen_horizon(
                matching, place, horizon + (horizon >> 3) + (matching.balls.paths.graph.step >> 1) + 2 & -2, FAR
            )
        elif _meet(matching, link):
            augment(matching, link)
            return True
    return False


@inlined
def _meet(matching: Matching, link: int) -> bool:
    """Take in what an outer region has come to touch. True if that can be its mate."""
    if matching.ends[link] == BOUNDARY:
        return True
    other = across(matching, link)
    if matching.signs[other] == OUTER:
        _make_blossom(matching, link)
    elif takes_a_mate(matching, other):
        matching.mates[other] = link ^ 1
        return True
    else:
        matching.entrances[other] = link ^ 1
        _set_sign(matching, other, INNER)
        _set_sign(matching, across(matching, matching.mates[other]), OUTER)
    return False


@inlined
def _next_event(matching: Matching, place: int) -> tuple[int, int]:
    radius, top, link = matching.radii[place], matching.tops[place], matching.first_links[place]
    first, chosen = (matching.horizons[place] >> 1) - radius, _HORIZON
    while link != NONE:
        other, time = matching.ends[link], matching.lengths[link] - radius
        if other != BOUNDARY:
            sign = matching.signs[matching.tops[other]]
            time = FAR if sign == INNER or matching.tops[other] == top else time - matching.radii[other] >> sign
        if time < first or (time == first and chosen == _HORIZON):
            first, chosen = time, link
        link = matching.next_links[link]
    return first, chosen


@subroutine
def _make_blossom(matching: Matching, link: int) -> None:
    blossom = matching.num_regions
    if blossom == len(matching.mates):
        matching.is_full = True
        return
    base = close_cycle(matching, link)
    matching.num_regions += 1
    matching.mates[blossom], matching.children[blossom], matching.parents[blossom] = matching.mates[base], base, NONE
    matching.first_members[blossom], child = matching.first_members[base], base
    while True:
        _set_sign(matching, child, OUTER)
        matching.signs[child], matching.parents[child] = 0, blossom
        if child >= matching.count:
            matching.sizes[child] += matching.time
        last, child = matching.last_members[child], matching.nexts[child]
        if child == base:
            break
        matching.next_members[last] = matching.first_members[child]
    matching.last_members[blossom], matching.sizes[blossom], matching.signs[blossom] = last, -matching.time, OUTER
    matching.signed[matching.num_signed] = blossom
    matching.is_full |= matching.num_signed + 1 == len(matching.signed)
    matching.num_signed += not matching.is_full
    _make_top(matching, blossom)


@subroutine
def _make_top(matching: Matching, region: int) -> None:
    member = matching.first_members[region]
    while member != NONE:
        matching.tops[member], member = region, after_member(matching, region, member)


@subroutine
def _open_blossom(matching: Matching, blossom: int) -> None:
    """An inner blossom has shrunk to nothing. The even way round its cycle stays in the tree."""
    entrance = matching.entrances[blossom]
    base = child = match_children(matching, blossom)
    _set_sign(matching, blossom, 0)
    matching.children[blossom] = NONE
    while matching.parents[child] != NONE:
        _make_top(matching, child)
        matching.parents[child], child = NONE, matching.nexts[child]
    inner = across(matching, entrance ^ 1)
    matching.entrances[inner] = entrance
    _set_sign(matching, inner, INNER)
    while inner != base:
        _set_sign(matching, across(matching, matching.mates[inner]), OUTER)
        inner = enter_next(matching, inner)
        _set_sign(matching, inner, INNER)
    member = matching.first_members[blossom]
    while member != NONE:
        link = matching.first_links[member] if matching.signs[matching.tops[member]] == 0 else NONE
        while link != NONE:
            if matching.ends[link] != BOUNDARY and matching.signs[across(matching, link)] == OUTER:
                _schedule(matching, matching.time, matching.ends[link])
            link = matching.next_links[link]
        member = after_member(matching, blossom, member)
