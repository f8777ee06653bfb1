"""Choose the columns that each lane believes in, and put them in order."""

import numpy as np

from vecdec_py.decoding.engines.information_sets.beliefs.min_sum import LANES, Beliefs, lane_beliefs
from vecdec_py.kernels.arrays import Int8s, Int32s, Words, aligned_zeros
from vecdec_py.kernels.bits import trailing_zeros, without_lowest
from vecdec_py.kernels.compiler.jit import inlined, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.simd.lanes import Vector, lane_count, load_like, mask_bits, maximum, store
from vecdec_py.kernels.simd.subvectors import part_count, tile

_LOWEST = -32
"""Beliefs below this are all alike."""
_AT_ONCE = 256
"""Mechanisms are sifted in runs of this length, whose vectors stay in the nearest cache."""


class Selection(Record):
    # By lane.
    thresholds: Int8s
    limits: Words
    """It takes only so many of the likeliest mechanisms."""
    bars: Int8s
    """The highest belief that can still be among those."""
    ends: Words
    full_ends: Words
    """Once its end gets here, the lane drops what is beyond its limit."""
    stride: int
    # From `lane * stride` to the lane's end.
    mechanisms: Int32s
    beliefs: Int8s
    # The vectors of a run that some lane wants: the first mechanism, a bit per lane, and the beliefs.
    wanted: Int32s
    wanted_lanes: Words
    wanted_beliefs: Int8s
    # For one lane.
    buckets: Int32s
    columns: Int32s


def new_selection(num_mechanisms: int) -> Selection:
    stride = (num_mechanisms // 128 + 1) * 128 + 80  # spreads the lanes over the cache's sets
    return Selection(
        thresholds=aligned_zeros(LANES, np.int8),
        limits=np.zeros(LANES, np.int64),
        bars=aligned_zeros(LANES, np.int8),
        ends=np.zeros(LANES, np.int64),
        full_ends=np.zeros(LANES, np.int64),
        stride=stride,
        mechanisms=np.zeros(LANES * stride, np.int32),
        beliefs=np.zeros(LANES * stride, np.int8),
        wanted=np.zeros(_AT_ONCE + 1, np.int32),
        wanted_lanes=np.zeros(_AT_ONCE + 1, np.int64),
        wanted_beliefs=aligned_zeros((_AT_ONCE + 1) * LANES, np.int8),
        buckets=np.zeros(129 - _LOWEST, np.int32),
        columns=np.zeros(num_mechanisms, np.int32),
    )


@subroutine
def select(selection: Selection, beliefs: Beliefs, like: Vector) -> None:
    """Each lane takes the mechanisms whose posterior weight is at most its threshold, up to its limit."""
    lanes, has_own_weights = lane_count(like), beliefs.has_own_weights
    ends, full_ends, total = selection.ends, selection.full_ends, beliefs.graph.num_mechanisms
    for lane in range(lanes):
        ends[lane], selection.bars[lane] = lane * selection.stride, selection.thresholds[lane]
        full_ends[lane] = ends[lane] + 2 * selection.limits[lane]
    for first in range(0, total, _AT_ONCE):
        count, bars = 0, tile(like, load_like(like, selection.bars, 0))
        for mechanism in range(first, min(first + _AT_ONCE, total), part_count(like)):
            belief = maximum(lane_beliefs(beliefs, like, mechanism, has_own_weights), _LOWEST)
            wanting = mask_bits(belief <= bars)
            selection.wanted[count], selection.wanted_lanes[count] = mechanism, wanting
            store(selection.wanted_beliefs, count * LANES, belief)
            count += wanting != 0
        for at in range(count):
            wanting, mechanism = selection.wanted_lanes[at], selection.wanted[at]
            if part_count(like) > 1 and mechanism + part_count(like) > total:
                wanting &= (1 << (total - mechanism) * lanes) - 1
            while wanting:
                bit, wanting = trailing_zeros(wanting), without_lowest(wanting)
                lane = bit % lanes
                end = ends[lane]
                selection.mechanisms[end] = mechanism + bit // lanes
                selection.beliefs[end] = selection.wanted_beliefs[at * LANES + bit]
                ends[lane] = end + 1
                if end == full_ends[lane]:
                    _keep_likeliest(selection, lane)


@subroutine
def _keep_likeliest(selection: Selection, lane: int) -> None:
    """Cut a lane's list to its limit, and lower its bar. Wide noise would otherwise list most of the model."""
    start, room, bar = lane * selection.stride, selection.limits[lane], _LOWEST
    mechanisms, beliefs = selection.mechanisms[start:], selection.beliefs[start : selection.ends[lane]]
    counts, size = _counted(selection, beliefs, _LOWEST, selection.thresholds[lane]), 0
    while counts[bar - _LOWEST] < room:
        room, bar = room - counts[bar - _LOWEST], bar + 1
    for at, belief in enumerate(beliefs):
        mechanisms[size], beliefs[size], room = mechanisms[at], belief, room - (belief == bar)
        size += (belief < bar) | (belief == bar) & (room >= 0)
    selection.ends[lane], selection.bars[lane] = start + size, bar - 1


@subroutine
def selected_columns(selection: Selection, lane: int) -> Int32s:
    """Likeliest first, and otherwise in the model's order. The next call overwrites them."""
    start, end = lane * selection.stride, selection.ends[lane]
    columns = in_order(
        selection, selection.mechanisms[start:end], selection.beliefs[start:], _LOWEST, selection.thresholds[lane]
    )
    return columns[: min(len(columns), selection.limits[lane])]


@inlined
def _counted(selection: Selection, beliefs: Int8s, lowest: int, highest: int) -> Int32s:
    """How often each belief occurs, from the lowest up."""
    buckets = selection.buckets[: highest - lowest + 1]
    for bucket in range(len(buckets)):
        buckets[bucket] = 0
    for belief in beliefs:
        buckets[belief - lowest] += 1
    return buckets


@subroutine
def in_order(selection: Selection, columns: Int32s, beliefs: Int8s, lowest: int, highest: int) -> Int32s:
    """The columns by ascending belief. The next call overwrites them."""
    buckets, total = _counted(selection, beliefs[: len(columns)], lowest, highest), 0
    for bucket in range(len(buckets)):
        buckets[bucket], total = total, total + buckets[bucket]
    for at in range(len(columns)):
        bucket = beliefs[at] - lowest
        selection.columns[buckets[bucket]] = columns[at]
        buckets[bucket] += 1
    return selection.columns[:total]
