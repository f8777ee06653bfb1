"""The fixed-point min-sum update of one check, for a shot in each lane.

`like` has a lane for each shot. If it is narrow, a vector holds several edges as its parts (`simd/subvectors.py`).
"""

from vecdec_py.kernels.arrays import Int8s, Int16s, Int32s
from vecdec_py.kernels.compiler.jit import inlined
from vecdec_py.kernels.simd.lanes import (
    Vector,
    absolute,
    bit_mask,
    lane_count,
    load,
    maximum,
    saturating_add,
    saturating_subtract,
    splat,
    store,
    unsigned_maximum,
    unsigned_minimum,
    where,
)
from vecdec_py.kernels.simd.subvectors import first_part, gather, part_count, scatter, swap_neighbours, swap_pairs, tile

Integers = Int8s | Int16s
Reading = tuple[Vector, Vector, Vector]
"""The parity of some messages as a sign, and their two least sizes."""


@inlined
def read_check(
    like: Vector, neighbours: Int32s, fired: int, posteriors: Integers, messages: Integers, ceiling: int, is_first: bool
) -> Reading:
    """Replace a check's messages by the incoming ones, and return their reading.

    `neighbours` has the offsets of parts of `posteriors`, and `messages` a part for each. They fill whole vectors.
    Bit i of `fired` is the check's value in lane i. No size exceeds `ceiling`. If `is_first`, old messages count as 0.
    """
    least = second = splat(messages, ceiling)
    lanes, signs, edge = lane_count(like), splat(messages, 0), 0
    while edge < len(neighbours):
        incoming = gather(like, posteriors, neighbours, edge)
        if not is_first:
            incoming = saturating_subtract(incoming, load(messages, edge * lanes))
        store(messages, edge * lanes, incoming)
        signs ^= incoming
        size = absolute(incoming)  # the most negative number stays so, and is the largest without a sign
        second = unsigned_minimum(second, unsigned_maximum(least, size))
        least = unsigned_minimum(least, size)
        edge += part_count(like)
    if part_count(like) > 1:
        others = swap_neighbours(like, signs), swap_neighbours(like, least), swap_neighbours(like, second)
        signs, least, second = _joined((signs, least, second), others)
        others = swap_pairs(like, signs), swap_pairs(like, least), swap_pairs(like, second)
        signs, least, second = _joined((signs, least, second), others)
    parity = first_part(like, signs) ^ where(bit_mask(like, fired), splat(like, -1), 0)
    return parity, first_part(like, least), first_part(like, second)


@inlined
def _joined(one: Reading, other: Reading) -> Reading:
    second = unsigned_minimum(unsigned_minimum(one[2], other[2]), unsigned_maximum(one[1], other[1]))
    return one[0] ^ other[0], unsigned_minimum(one[1], other[1]), second


@inlined
def answer_check(
    neighbours: Int32s,
    posteriors: Integers,
    messages: Integers,
    signs: Vector,
    least: Vector,
    to_least: Vector,
    to_others: Vector,
) -> None:
    """After `read_check`, send messages of these sizes, and add them to the posteriors: a layered schedule."""
    like, lanes, edge = least, lane_count(least), 0
    larger = tile(like, maximum(to_least, to_others))  # keeps LLVM from moving the caller's scaling into the loop
    smaller, parity, lowest = tile(like, to_others), tile(like, signs), tile(like, least)
    while edge < len(neighbours):
        incoming = load(messages, edge * lanes)
        size = where(absolute(incoming) == lowest, larger, smaller)
        outgoing = where((parity ^ incoming) < 0, 0 - size, size)
        store(messages, edge * lanes, outgoing)
        scatter(like, posteriors, neighbours, edge, saturating_add(incoming, outgoing))
        edge += part_count(like)
