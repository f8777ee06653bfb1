"""Choose the columns that each lane believes in, and put them in order."""

import numpy as np

from vecdec_py.decoding.engines.information_sets.beliefs.min_sum import LANES, Beliefs, lane_beliefs
from vecdec_py.kernels.arrays import Int8s, Int16s, Int32s, Words, aligned_zeros
from vecdec_py.kernels.bits import trailing_zeros, without_lowest
from vecdec_py.kernels.compiler.jit import subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.simd.lanes import (
    Vector,
    lane_count,
    load,
    load_like,
    mask_bits,
    maximum,
    minimum,
    saturating_add,
    splat,
    store,
    where,
)
from vecdec_py.kernels.simd.subvectors import MOST_PARTS, first_part, part_count, swap_neighbours, swap_pairs, tile

_LOWEST = -32
"""Beliefs below this are all alike."""
_AT_ONCE = 256
"""Mechanisms are sifted in runs of this length, whose vectors stay in the nearest cache."""
_SAMPLING, _SPARE_SAMPLES = 11, 4
"""A sample has one mechanism in so many. A few spare ones make it likely that a lane fills its limit."""


class Selection(Record):
    # By lane.
    thresholds: Int8s
    limits: Words
    """It takes only so many of the likeliest mechanisms."""
    quotas: Int16s
    """How many of the sample stand for that limit."""
    ends: Words
    stride: int
    # From `lane * stride` to the lane's end.
    mechanisms: Int32s
    beliefs: Int8s
    # The vectors of a run that some lane wants: the first mechanism, a bit per lane, and the beliefs.
    wanted: Int32s
    wanted_lanes: Words
    wanted_beliefs: Int8s
    sample: Int8s
    """The beliefs of some mechanisms."""
    # For one lane.
    buckets: Int32s
    columns: Int32s


def new_selection(num_mechanisms: int) -> Selection:
    stride = (num_mechanisms // 128 + 1) * 128 + 80  # spreads the lanes over the cache's sets
    return Selection(
        thresholds=aligned_zeros(LANES, np.int8),
        limits=np.zeros(LANES, np.int64),
        quotas=aligned_zeros(LANES, np.int16),
        ends=np.zeros(LANES, np.int64),
        stride=stride,
        mechanisms=np.zeros(LANES * stride, np.int32),
        beliefs=np.zeros(LANES * stride, np.int8),
        wanted=np.zeros(_AT_ONCE + 1, np.int32),
        wanted_lanes=np.zeros(_AT_ONCE + 1, np.int64),
        wanted_beliefs=aligned_zeros((_AT_ONCE + 1) * LANES, np.int8),
        sample=aligned_zeros((num_mechanisms // _SAMPLING + MOST_PARTS) * LANES, np.int8),
        buckets=np.zeros(129 - _LOWEST, np.int32),
        columns=np.zeros(num_mechanisms, np.int32),
    )


@subroutine
def select(selection: Selection, beliefs: Beliefs, like: Vector) -> None:
    """Each lane takes the mechanisms whose posterior weight is at most its threshold."""
    lanes, has_own_weights = lane_count(like), beliefs.has_own_weights
    ends, total = selection.ends, beliefs.graph.num_mechanisms
    for lane in range(lanes):
        ends[lane] = lane * selection.stride
    _lower_thresholds(selection, beliefs, like)
    for first in range(0, total, _AT_ONCE):
        count, thresholds = 0, tile(like, load_like(like, selection.thresholds, 0))
        for mechanism in range(first, min(first + _AT_ONCE, total), part_count(like)):
            belief = maximum(lane_beliefs(beliefs, like, mechanism, has_own_weights), _LOWEST)
            wanting = mask_bits(belief <= thresholds)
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


@subroutine
def _lower_thresholds(selection: Selection, beliefs: Beliefs, like: Vector) -> None:
    """A threshold may let in far more than a lane's limit. Bisect, on a sample, for the belief that fills it."""
    sample, size = selection.sample, 0
    for first in range(0, beliefs.graph.num_mechanisms - MOST_PARTS, MOST_PARTS * _SAMPLING):
        for mechanism in range(first, first + MOST_PARTS, part_count(like)):
            store(sample, size, lane_beliefs(beliefs, like, mechanism, beliefs.has_own_weights))
            size += LANES
    for lane in range(lane_count(like)):
        selection.quotas[lane] = min(selection.limits[lane] // _SAMPLING + _SPARE_SAMPLES, 2**15 - 1)
    quotas, too_low = tile(like, load_like(like, selection.quotas, 0)), splat(sample, _LOWEST - 1)
    for step in 64, 64, 32, 16, 8, 4, 2, 1:
        trial, counts = saturating_add(too_low, step), splat(quotas, 0)
        for at in range(0, size, LANES):
            counts = saturating_add(counts, where(load(sample, at) <= trial, splat(quotas, 1), 0))
        if part_count(like) > 1:
            counts = saturating_add(counts, swap_neighbours(like, counts))
            counts = saturating_add(counts, swap_pairs(like, counts))
        too_low = where(counts < quotas, trial, too_low)
    enough = first_part(like, saturating_add(too_low, 1))
    store(selection.thresholds, 0, minimum(load_like(like, selection.thresholds, 0), enough))


@subroutine
def selected_columns(selection: Selection, lane: int) -> Int32s:
    """Likeliest first, and otherwise in the model's order. The next call overwrites them."""
    start, end = lane * selection.stride, selection.ends[lane]
    columns = in_order(
        selection, selection.mechanisms[start:end], selection.beliefs[start:], _LOWEST, selection.thresholds[lane]
    )
    return columns[: min(len(columns), selection.limits[lane])]


@subroutine
def in_order(selection: Selection, columns: Int32s, beliefs: Int8s, lowest: int, highest: int) -> Int32s:
    """The columns by ascending belief. The next call overwrites them."""
    buckets, total = selection.buckets[: highest - lowest + 1], 0
    for bucket in range(len(buckets)):
        buckets[bucket] = 0
    for belief in beliefs[: len(columns)]:
        buckets[belief - lowest] += 1
    for bucket in range(len(buckets)):
        buckets[bucket], total = total, total + buckets[bucket]
    for at in range(len(columns)):
        bucket = beliefs[at] - lowest
        selection.columns[buckets[bucket]] = columns[at]
        buckets[bucket] += 1
    return selection.columns[:total]
