"""T-depth without ancillas: the fewest layers of linearly independent masks, by matroid partitioning."""

import numpy as np

from vecdec_py.kernels.arrays import Int32s, Words
from vecdec_py.kernels.bits import trailing_zeros, without_lowest
from vecdec_py.kernels.compiler.jit import inlined, kernel, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.tcount.masks import Masks

_NOWHERE = -1
_SCRAMBLER = np.uint64(0x9E3779B97F4A7C15)


class _Layers(Record):
    """Each layer has n places. One more layer holds the span of the masks that a search has expanded."""

    n: int
    count: int
    masks: Words
    place: Int32s
    """By mask."""
    sizes: Int32s
    members: Int32s
    rows: Words
    """By place: the member, less earlier rows. Its lowest bit is its pivot."""
    sums: Words
    """By place: the places of the layer whose members add up to the row."""
    queue: Int32s
    displacer: Int32s
    seen_by: Int32s
    turn: int = 0


def least_depth(weight: int, n: int) -> int:
    """No set of this many masks has fewer layers."""
    return -(-weight // max(1, n))


def layer_numbers(masks: Masks, n: int) -> Int32s:
    """The layer of each of some distinct nonzero masks, in a partition with the fewest layers."""
    # Neighbours in ascending order are mostly dependent, which would make the searches long.
    order = np.argsort(masks * _SCRAMBLER)
    count, needed, place = -1, least_depth(len(masks), n), np.zeros(len(masks), np.int32)
    while count < needed:
        count = needed
        place.fill(_NOWHERE)
        layers = _Layers(
            n=n,
            count=count,
            masks=masks[order].view(np.int64),
            place=place,
            sizes=np.zeros(count + 1, np.int32),
            members=np.zeros((count + 1) * n, np.int32),
            rows=np.zeros((count + 1) * n, np.int64),
            sums=np.zeros((count + 1) * n, np.int64),
            queue=np.zeros_like(place),
            displacer=np.zeros_like(place),
            seen_by=place.copy(),
        )
        needed = _partition(layers)
    numbers = np.empty_like(place)
    numbers[order] = place // max(1, n)
    return numbers


def matroid_depth(masks: Masks, n: int) -> int:
    return int(layer_numbers(masks, n).max(initial=-1)) + 1


@inlined
def _reduce(layers: _Layers, layer: int, mask: int) -> tuple[int, int]:
    """What is left of a mask outside a layer's span, and the places that make up the rest.

    There can be thousands of layers of one-word rows, too many for a `kernels.elimination` basis each.
    """
    places = 0
    for place in range(layer * layers.n, layer * layers.n + layers.sizes[layer]):
        row = layers.rows[place]
        hit = -1 if mask & (row ^ without_lowest(row)) else 0
        mask ^= row & hit
        places ^= layers.sums[place] & hit
    return mask, places


@subroutine
def _append(layers: _Layers, layer: int, item: int) -> None:
    place = layer * layers.n + layers.sizes[layer]
    layers.rows[place], places = _reduce(layers, layer, layers.masks[item])
    layers.sums[place], layers.members[place] = places | 1 << layers.sizes[layer], item
    layers.sizes[layer] += 1


@subroutine
def _shift_along(layers: _Layers, item: int, layer: int) -> None:
    """Move a mask to a layer with room, its displacer to its place, and so on back to the new mask."""
    place = layer * layers.n + layers.sizes[layer]
    _append(layers, layer, item)
    while True:
        place, layers.place[item] = layers.place[item], place
        if place == _NOWHERE:
            return
        item, layer = layers.displacer[item], place // layers.n
        layers.members[place] = item
        size, layers.sizes[layer] = layers.sizes[layer], 0
        for member in layers.members[layer * layers.n : layer * layers.n + size]:
            _append(layers, layer, member)


@subroutine
def _insert(layers: _Layers, new: int) -> bool:
    """Search breadth first for a chain of exchanges. A mask in the span of those expanded leads nowhere new."""
    layers.queue[0], layers.sizes[layers.count] = new, 0
    head, tail = 0, 1
    while head < tail:
        item = layers.queue[head]
        head += 1
        if _reduce(layers, layers.count, layers.masks[item])[0] == 0:
            continue
        _append(layers, layers.count, item)
        for _ in range(layers.count):
            layer = layers.turn = (layers.turn + 1) % layers.count
            rest, places = _reduce(layers, layer, layers.masks[item])
            if rest:
                _shift_along(layers, item, layer)
                return True
            while places:
                member = layers.members[layer * layers.n + trailing_zeros(places)]
                places = without_lowest(places)
                if layers.seen_by[member] != new:
                    layers.seen_by[member], layers.displacer[member], layers.queue[tail] = new, item, member
                    tail += 1
    return False


@kernel
def _partition(layers: _Layers) -> int:
    """Place every mask and return the count of layers, or return a larger count that some subspace needs."""
    for item in range(len(layers.masks)):
        if not _insert(layers, item):
            crowd = 0
            for mask in layers.masks:
                crowd += _reduce(layers, layers.count, mask)[0] == 0
            return (crowd - 1) // layers.sizes[layers.count] + 1
    return layers.count
