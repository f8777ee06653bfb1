"""Edmonds' blossom algorithm on regions, one alternating tree at a time.

No step compares weights for equality, so rounding can only swap events that come at nearly the same time.
"""

import math

from vecdec_py.compat.exact.regions import (
    Regions,
    claim,
    has_room,
    is_held,
    new_link,
    new_region,
    next_arrival,
    owner_of,
    schedule,
    set_sign,
    wake,
)
from vecdec_py.kernels.arrays import Int32s
from vecdec_py.kernels.blossoms import (
    INNER,
    OUTER,
    across,
    augment,
    close_cycle,
    enter_next,
    match_children,
    takes_a_mate,
)
from vecdec_py.kernels.compiler.jit import inlined, subroutine
from vecdec_py.kernels.elimination import NONE
from vecdec_py.kernels.queue import pop


@subroutine
def match(regions: Regions) -> bool:
    """Give every place its link in `mates`. False if there is no matching, or no room is left."""
    for place in range(regions.count):
        if regions.mates[regions.tops[place]] == NONE and not _grow_tree(regions, regions.tops[place]):
            return False
    for blossom in range(regions.num_regions - 1, regions.count - 1, -1):  # a parent is newer than its children
        if not regions.is_open[blossom]:
            match_children(regions, blossom)
    return True


@subroutine
def list_edges(regions: Regions, room: Int32s) -> int:
    """Write the edges of the matching, and count them. One that is written twice cancels."""
    count = 0
    for link in regions.mates[: regions.count]:
        regions.is_taken[link >> 1] = 1
    for trail in range(regions.num_trails - 1, regions.count - 1, -1):
        if regions.is_taken[trail]:
            room[count] = regions.edges[trail]
            count += regions.edges[trail] != NONE
            for part in regions.parts[2 * trail : 2 * trail + 2]:
                if part != NONE:
                    regions.is_taken[part] ^= 1
    return count


@inlined
def _grow_tree(regions: Regions, root: int) -> bool:
    events, is_matched = regions.events, False
    regions.time, regions.num_signed, events.size = 0.0, 0, 0
    _make_outer(regions, root)
    while not is_matched:
        if events.size == 0 or not has_room(regions):
            return False
        due, item = events.keys[0], pop(events)
        if item < 0 and regions.signs[~item] == INNER:
            regions.time = max(regions.time, due)
            _vanish(regions, ~item)
        elif item >= 0 and regions.dues[item] == due:
            time, arc = next_arrival(regions, item)
            if time < math.inf and (events.size == 0 or time <= max(events.keys[0], regions.time)):
                time = regions.time = max(regions.time, time)
                is_matched = _arrive(regions, item, arc)
            schedule(regions, item, math.inf if is_matched else time)
    for region in regions.signed[: regions.num_signed]:
        regions.is_signed[region] = 0
        if regions.signs[region] != 0:
            set_sign(regions, region, 0)
    return True


@inlined
def _make_outer(regions: Regions, region: int) -> None:
    set_sign(regions, region, OUTER)
    wake(regions, region)


@inlined
def _arrive(regions: Regions, node: int, arc: int) -> bool:
    """An outer region gets to the end of an arc. Whether the root is then matched."""
    arcs, place, trail = regions.arcs, owner_of(regions, node), regions.claims[node]
    head, edge = arcs.heads[arc], arcs.edges[arc]
    if head == arcs.boundary:
        augment(regions, new_link(regions, place, NONE, trail, NONE, edge))
        return True
    if not is_held(regions, head):
        claim(regions, place, head, trail, edge, regions.distances[node] + arcs.weights[arc])
        schedule(regions, head, regions.time)
        return False
    link = new_link(regions, place, owner_of(regions, head), trail, regions.claims[head], edge)
    other = across(regions, link)
    if regions.signs[other] == OUTER:
        _form_blossom(regions, link)
    elif takes_a_mate(regions, other):
        regions.mates[other] = link ^ 1
        augment(regions, link)
        return True
    else:
        regions.entrances[other] = link ^ 1
        set_sign(regions, other, INNER)
        _make_outer(regions, across(regions, regions.mates[other]))
    return False


@subroutine
def _form_blossom(regions: Regions, link: int) -> None:
    """The link closes a cycle through two outer regions of the tree."""
    blossom, base = regions.num_regions, close_cycle(regions, link)
    new_region(regions, regions.first_members[base], regions.last_members[regions.previous[base]])
    regions.mates[blossom], child = regions.mates[base], base
    while regions.parents[child] == NONE:
        if regions.signs[child] == INNER:
            _make_outer(regions, child)
        set_sign(regions, child, 0)
        regions.next_members[regions.last_members[child]] = regions.first_members[regions.nexts[child]]
        regions.parents[child], child = blossom, regions.nexts[child]
    set_sign(regions, blossom, OUTER)


@subroutine
def _vanish(regions: Regions, region: int) -> None:
    """An inner region's dual variable has come to 0."""
    entrance, mate = regions.entrances[region], regions.mates[region]
    if region < regions.count:  # its parent and its mate now touch, through its node
        through = new_link(regions, regions.ends[mate], regions.ends[entrance], mate >> 1, entrance >> 1, NONE)
        _form_blossom(regions, through)
        return
    set_sign(regions, region, 0)
    base = child = match_children(regions, region)
    regions.is_open[region] = 1
    while regions.parents[child] != NONE:
        set_sign(regions, child, 0)
        regions.parents[child], child = NONE, regions.nexts[child]
    # The tree now passes through the children from the entrance to the base, the way that starts with a match.
    child = across(regions, entrance ^ 1)
    regions.entrances[child] = entrance
    set_sign(regions, child, INNER)
    while child != base:
        _make_outer(regions, across(regions, regions.mates[child]))
        child = enter_next(regions, child)
        set_sign(regions, child, INNER)
    child = regions.nexts[base]
    while child != base:
        if regions.signs[child] == 0:
            wake(regions, child)
        child = regions.nexts[child]
