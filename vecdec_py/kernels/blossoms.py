"""The alternating trees and blossoms of Edmonds' algorithm, apart from how regions grow and find each other.

Fired nodes are numbered by their *places*. They are the first *regions*, and blossoms follow, so a parent is newer than
its children. A *link* joins two places, or a place and a boundary. One that differs in the lowest bit is the same link
backwards.
"""

from vecdec_py.kernels.arrays import Int8s, Int32s
from vecdec_py.kernels.compiler.jit import inlined, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.elimination import NONE

OUTER, INNER = 1, -1
"""The signs of a tree's regions, which grow and shrink. The others stand still."""


class Blossoms(Record):
    """A matcher's own record extends this."""

    count: int = 0
    """Of places."""
    num_regions: int = 0
    # By link.
    ends: Int32s
    """The place where it ends, which is negative at a boundary."""
    # By place.
    tops: Int32s
    """The outermost region that holds it."""
    next_members: Int32s
    # By region.
    signs: Int8s
    mates: Int32s
    """The link that matches it. Within a blossom, that is settled only when the blossom is opened."""
    entrances: Int32s
    """For an inner region, the link to its parent in the tree."""
    parents: Int32s
    first_members: Int32s
    last_members: Int32s
    nexts: Int32s
    previous: Int32s
    onward: Int32s
    """The link to the next region of its blossom's cycle."""
    is_marked: Int8s
    """All clear between calls."""


@inlined
def across(blossoms: Blossoms, link: int) -> int:
    """The outermost region at which a link ends."""
    return blossoms.tops[blossoms.ends[link]]


@inlined
def after_member(blossoms: Blossoms, region: int, place: int) -> int:
    return NONE if place == blossoms.last_members[region] else blossoms.next_members[place]


@inlined
def takes_a_mate(blossoms: Blossoms, region: int) -> bool:
    """Whether it has none, or only a boundary."""
    return blossoms.mates[region] == NONE or blossoms.ends[blossoms.mates[region]] < 0


@inlined
def augment(blossoms: Blossoms, link: int) -> None:
    """Match the outer region where the link starts by it, and shift the matches from there to the root."""
    while True:
        outer = across(blossoms, link ^ 1)
        former, blossoms.mates[outer] = blossoms.mates[outer], link
        if former == NONE:
            return
        inner = across(blossoms, former)
        blossoms.mates[inner], link = blossoms.entrances[inner], blossoms.entrances[inner] ^ 1


@subroutine
def close_cycle(blossoms: Blossoms, link: int) -> int:
    """Join the regions on the cycle that a link closes between two outer ones. Returns the one nearest the root."""
    base = _common_ancestor(blossoms, across(blossoms, link), across(blossoms, link ^ 1))
    _join(blossoms, link)
    for side in range(2):
        region = across(blossoms, link ^ side)
        while region != base:
            up = _upward(blossoms, region)
            _join(blossoms, up ^ side)
            region = across(blossoms, up)
    return base


@inlined
def _upward(blossoms: Blossoms, region: int) -> int:
    """The link to its parent in the tree, or NONE at the root."""
    return blossoms.mates[region] if blossoms.signs[region] == OUTER else blossoms.entrances[region]


@inlined
def _parent_in_tree(blossoms: Blossoms, region: int) -> int:
    up = _upward(blossoms, region)
    return NONE if up == NONE else across(blossoms, up)


@inlined
def _join(blossoms: Blossoms, link: int) -> None:
    tail, head = across(blossoms, link ^ 1), across(blossoms, link)
    blossoms.nexts[tail], blossoms.previous[head], blossoms.onward[tail] = head, tail, link


@inlined
def _common_ancestor(blossoms: Blossoms, first: int, second: int) -> int:
    """They climb in turn, so that a short cycle costs little in a tall tree."""
    one, other = first, second
    while one == NONE or not blossoms.is_marked[one]:
        if one != NONE:
            blossoms.is_marked[one], one = 1, _parent_in_tree(blossoms, one)
        one, other = other, one
    for region in first, second:
        while region != NONE and blossoms.is_marked[region]:
            blossoms.is_marked[region], region = 0, _parent_in_tree(blossoms, region)
    return one


@subroutine
def match_children(blossoms: Blossoms, blossom: int) -> int:
    """Its match goes to one child, which is returned, and the others pair off round the cycle."""
    base = blossoms.ends[blossoms.mates[blossom] ^ 1]
    while blossoms.parents[base] != blossom:
        base = blossoms.parents[base]
    blossoms.mates[base], child = blossoms.mates[blossom], blossoms.nexts[base]
    while child != base:
        other = blossoms.nexts[child]
        blossoms.mates[child], blossoms.mates[other] = blossoms.onward[child], blossoms.onward[child] ^ 1
        child = blossoms.nexts[other]
    return base


@inlined
def enter_next(blossoms: Blossoms, inner: int) -> int:
    """In an opened blossom, the tree goes on from an inner child by its mate. Enter the child beyond, and return it."""
    outer = across(blossoms, blossoms.mates[inner])
    is_onward = blossoms.nexts[inner] == outer
    inner = blossoms.nexts[outer] if is_onward else blossoms.previous[outer]
    blossoms.entrances[inner] = blossoms.onward[outer] ^ 1 if is_onward else blossoms.onward[inner]
    return inner
