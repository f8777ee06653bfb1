"""Choose each lane's likeliest columns, and put them in order."""

import numpy as np

from vecdec_py.decoders.ris.beliefs import Beliefs, lane_beliefs
from vecdec_py.kernels.arrays import Int16s, Int32s, aligned_zeros
from vecdec_py.kernels.bits import trailing_zeros, without_lowest
from vecdec_py.kernels.jit import step
from vecdec_py.kernels.lanes import LANES, load, mask_bits, minimum, splat, store, where
from vecdec_py.kernels.records import Record

_BUCKETS = 128


class Selection(Record):
    # By lane.
    thresholds: Int16s
    targets: Int16s
    counts: Int32s
    # The mechanisms that some lane wants, with a vector of beliefs and a bit per lane for each.
    wanted: Int32s
    wanted_beliefs: Int16s
    gathered: Int32s
    """A row per lane, of indices into `wanted`."""
    stride: int
    shift: int
    buckets: Int32s
    ranks: Int32s
    columns: Int32s
    """The result for one lane."""


def new_selection(num_mechanisms: int, tune: dict) -> Selection:
    stride = (num_mechanisms // 16 | 1) * 16 + 32
    return Selection(
        thresholds=aligned_zeros(LANES, np.int16),
        targets=aligned_zeros(LANES, np.int16),
        counts=np.zeros(LANES, np.int32),
        wanted=np.zeros(num_mechanisms + 1, np.int32),
        wanted_beliefs=aligned_zeros((num_mechanisms + 1) * LANES, np.int16),
        gathered=np.zeros(LANES * stride, np.int32),
        stride=stride,
        shift=tune["shift"],
        buckets=np.zeros(_BUCKETS + 1, np.int32),
        ranks=np.zeros(num_mechanisms, np.int32),
        columns=np.zeros(num_mechanisms, np.int32),
    )


@step
def select(selection: Selection, beliefs: Beliefs) -> None:
    thresholds, count = load(selection.thresholds, 0), 0
    for mechanism in range(len(beliefs.graph.weights)):
        belief = lane_beliefs(beliefs, mechanism)
        selection.wanted[count] = mechanism
        store(selection.wanted_beliefs, count * LANES, belief)
        count += mask_bits(belief < thresholds) != 0
    targets = load(selection.targets, 0)
    low = minimum(thresholds, 0)
    for bit in range(8, 1, -1):
        trial, below = minimum(low + (1 << bit), thresholds), splat(selection.targets, 0)
        for index in range(count):
            below = where(load(selection.wanted_beliefs, index * LANES) < trial, below + 1, below)
        low = where(below <= targets, trial, low)
    thresholds = low
    store(selection.thresholds, 0, thresholds)
    for lane in range(LANES):
        selection.counts[lane] = 0
    for index in range(count):
        lanes = mask_bits(load(selection.wanted_beliefs, index * LANES) < thresholds)
        while lanes:
            lane = trailing_zeros(lanes)
            selection.gathered[lane * selection.stride + selection.counts[lane]] = index
            selection.counts[lane] += 1
            lanes = without_lowest(lanes)


@step
def ordered_columns(selection: Selection, lane: int) -> Int32s:
    """A counting sort, likeliest first."""
    gathered = selection.gathered[lane * selection.stride : lane * selection.stride + selection.counts[lane]]
    buckets, threshold, shift = selection.buckets, selection.thresholds[lane], selection.shift
    for bucket in range(_BUCKETS + 1):
        buckets[bucket] = 0
    for at in range(len(gathered)):
        rank = max(0, _BUCKETS - 1 - (threshold - selection.wanted_beliefs[gathered[at] * LANES + lane] >> shift))
        selection.ranks[at] = rank
        buckets[rank + 1] += 1
    total = 0
    for bucket in range(_BUCKETS):
        total += buckets[bucket]
        buckets[bucket] = total
    for at in range(len(gathered)):
        rank = selection.ranks[at]
        selection.columns[buckets[rank]] = selection.wanted[gathered[at]]
        buckets[rank] += 1
    return selection.columns[: len(gathered)]
