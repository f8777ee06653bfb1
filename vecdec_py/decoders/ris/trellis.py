"""The exact probability of each logical class, for a model narrow enough to sweep.

A detector is *open* from its first mechanism to its last, and meanwhile has a bit of the state, above those of the
observables. We keep the summed odds of every state, for a shot in each lane.
"""

import numpy as np

from vecdec_py.kernels.arrays import Float32s, Floats, Int64s, Words, aligned_zeros
from vecdec_py.kernels.bits import get_bit
from vecdec_py.kernels.elimination import NONE
from vecdec_py.kernels.jit import kernel, step
from vecdec_py.kernels.lanes import VECTOR_BITS, bit_mask, load, splat, store, where
from vecdec_py.kernels.records import Record
from vecdec_py.model import ErrorModel

_LANES = VECTOR_BITS // 32
_WIDEST = 16
_MOST_MECHANISMS = 2**12
_MOST_DETECTORS = 200
_START = 1e30
"""The odds of no error, in a unit that uses the whole range of single precision."""


class Trellis(Record):
    """A list of stages. Each adds a mechanism, or closes a detector."""

    masks: Int64s
    """The bits that the mechanism flips, or the detector's bit."""
    sizes: Int64s
    """All states in use lie below this power of two."""
    odds: Floats
    detectors: Int64s
    """NONE for a mechanism."""
    num_classes: int


class _Sweep(Record):
    syndromes: Words
    words: int
    states: Float32s
    class_odds: Floats


def plan_trellis(model: ErrorModel, most_states: int) -> Trellis | None:
    """None if stages would average more states. Each detector closed is the one that opens the fewest others."""
    num_observables = model.num_observables
    is_small = model.num_detectors <= _MOST_DETECTORS and model.num_mechanisms <= _MOST_MECHANISMS
    if not (is_small and 1 < 2**num_observables <= most_states):
        return None
    matrix = model.detectors.dense(model.num_detectors).astype(bool)
    flips, odds = model.observable_words[:, 0], np.exp(-model.weights)
    meets = np.zeros((model.num_detectors, model.num_detectors), bool)
    for detector, fires in enumerate(matrix.T):
        meets[detector] = matrix[fires].any(axis=0)
    bits, is_left, is_waiting = (
        np.zeros(model.num_detectors, np.int64),
        model.detectors.sizes > 0,
        meets.diagonal().copy(),
    )
    used = 2**num_observables - 1
    stages = [(flips[mechanism], used + 1, odds[mechanism], NONE) for mechanism in np.flatnonzero(~is_left)]
    while is_waiting.any():
        openings = (meets & is_waiting & (bits == 0)).sum(axis=1)
        detector = int(np.where(is_waiting, openings, len(bits) + 1).argmin())
        group = np.flatnonzero(matrix[:, detector] & is_left)
        for mechanism in group[np.argsort((matrix[group] & (bits == 0)).sum(axis=1), kind="stable")]:
            for opened in np.flatnonzero(matrix[mechanism] & (bits == 0)):
                bits[opened] = bit = ~used & (used + 1)
                used |= bit
                if used >> _WIDEST:
                    return None
            mask = bits[matrix[mechanism]].sum() + flips[mechanism]
            stages.append((mask, 1 << used.bit_length(), odds[mechanism], NONE))
        stages.append((bits[detector], 1 << used.bit_length(), 0.0, detector))
        used &= ~int(bits[detector])
        is_left[group] = is_waiting[detector] = False
    if not stages or sum(stage[1] for stage in stages) > most_states * len(stages):
        return None
    masks, sizes, stage_odds, detectors = map(np.array, zip(*stages, strict=True))
    return Trellis(masks=masks, sizes=sizes, odds=stage_odds, detectors=detectors, num_classes=2**num_observables)


def class_odds(trellis: Trellis, syndromes: Words) -> Floats:
    """By shot and then by observable flips, in a common unit. A row is zero if its shot is too unlikely for that."""
    sweep = _Sweep(
        syndromes=syndromes,
        words=syndromes.shape[1],
        states=aligned_zeros(int(trellis.sizes.max()) * _LANES, np.float32),
        class_odds=np.zeros((len(syndromes), trellis.num_classes)),
    )
    for first in range(0, len(syndromes), _LANES):
        _sweep_lanes(trellis, sweep, first, min(_LANES, len(syndromes) - first))
    return sweep.class_odds


@kernel
def _sweep_lanes(trellis: Trellis, sweep: _Sweep, first: int, count: int) -> None:
    for at in range(0, len(sweep.states), _LANES):
        store(sweep.states, at, _START if at == 0 else 0.0)
    for stage in range(len(trellis.masks)):
        states, fired = sweep.states[: trellis.sizes[stage] * _LANES], 0
        if trellis.detectors[stage] == NONE:
            _add_mechanism(states, trellis.masks[stage] * _LANES, trellis.odds[stage])
        else:
            for lane in range(count):
                fired |= get_bit(sweep.syndromes[(first + lane) * sweep.words :], trellis.detectors[stage]) << lane
            _close_detector(states, trellis.masks[stage] * _LANES, fired)
    for lane in range(count):
        for flips in range(trellis.num_classes):
            sweep.class_odds[(first + lane) * trellis.num_classes + flips] = sweep.states[flips * _LANES + lane]


@step
def _add_mechanism(states: Float32s, mask: int, odds: float) -> None:
    low = mask & -mask
    for pair in range(0, len(states) // 2, _LANES):
        at = pair + (pair & -low)  # the states without the mask's lowest bit
        one, other = load(states, at), load(states, at ^ mask)
        store(states, at, one + other * odds)
        store(states, at ^ mask, other + one * odds)


@step
def _close_detector(states: Float32s, bit: int, fired: int) -> None:
    is_fired = bit_mask(splat(states, 0), fired)
    for pair in range(0, len(states) // 2, _LANES):
        at = pair + (pair & -bit)
        store(states, at, where(is_fired, load(states, at + bit), load(states, at)))
        store(states, at + bit, 0)
