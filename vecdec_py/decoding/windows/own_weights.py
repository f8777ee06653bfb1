"""Hand each window the weights that its shot has changed there."""

from typing import NamedTuple

import numpy as np

from vecdec_py.decoding.batch import WeightChanges
from vecdec_py.decoding.windows.layout import Window
from vecdec_py.kernels.arrays import Floats, Int32s, Int64s, Sparse
from vecdec_py.kernels.bits import trailing_zeros, without_lowest
from vecdec_py.kernels.compiler.jit import kernel

_NUMBER_BITS = 38


def keys_of(shots: Int64s, numbers: Int64s) -> Int64s:
    """One integer for a mechanism of a shot. They sort by shot, and then in the order of time."""
    return shots << _NUMBER_BITS | numbers


def split_keys(keys: Int64s) -> tuple[Int64s, Int64s]:
    return keys >> _NUMBER_BITS, keys & (1 << _NUMBER_BITS) - 1


class OwnWeights(NamedTuple):
    """The shots' changes, in the order of shot and number, so that those of a window lie side by side."""

    keys: Int64s
    weights: Floats

    @staticmethod
    def of(changes: WeightChanges, numbers: Int64s) -> "OwnWeights":
        # NumPy asks for huge pages, and a kernel does not. Mapping small ones would cost more than filling them.
        keys, weights = np.empty(len(changes.weights), np.int64), np.empty(len(changes.weights))
        count = _put_in_order(*changes.mechanisms, changes.weights, numbers, keys, weights)
        return OwnWeights(keys[:count], weights[:count])

    def within(self, window: Window, shots: Int64s, firsts: Int64s) -> WeightChanges:
        """By job, and by the window's own numbers."""
        bases = keys_of(shots, firsts)
        lows, highs = np.searchsorted(self.keys, [bases, bases + len(window.mechanisms)])
        mechanisms, weights = np.empty(most := (highs - lows).sum(), np.int32), np.empty(most)
        starts = _list_inside(*self, window.mechanisms, bases, lows, highs, mechanisms, weights)
        return WeightChanges(Sparse(starts, mechanisms[: starts[-1]]), weights[: starts[-1]])

    def applied(self, keys: Int64s, weights: Floats) -> Floats:
        """The weights of these mechanisms, given the model's."""
        if len(self.keys) == 0:
            return weights
        places = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        return np.where(self.keys[places] == keys, self.weights[places], weights)


@kernel
def _put_in_order(
    starts: Int64s, mechanisms: Int32s, weights: Floats, numbers: Int64s, keys: Int64s, ordered: Floats
) -> int:
    """A shot's changes are laid out by number and read back, since sorting dense ones would cost more than decoding."""
    count = 0
    is_changed, by_number = np.zeros(len(numbers) // 64 + 1, np.int64), np.empty(len(numbers), np.float64)
    for shot in range(len(starts) - 1):
        for at in range(starts[shot], starts[shot + 1]):
            number = numbers[mechanisms[at]]
            is_changed[number >> 6] |= 1 << (number & 63)
            by_number[number] = weights[at]
        for word in range(len(is_changed)):
            bits, is_changed[word] = is_changed[word], 0
            while bits:
                number = 64 * word + trailing_zeros(bits)
                keys[count], ordered[count] = shot << _NUMBER_BITS | number, by_number[number]
                bits, count = without_lowest(bits), count + 1
    return count


@kernel
def _list_inside(
    keys: Int64s,
    weights: Floats,
    by_place: Int32s,
    bases: Int64s,
    lows: Int64s,
    highs: Int64s,
    mechanisms: Int32s,
    own: Floats,
) -> Int64s:
    starts, count = np.zeros(len(bases) + 1, np.int64), 0
    for job in range(len(bases)):
        base = bases[job]
        for at in range(lows[job], highs[job]):
            mechanism = by_place[keys[at] - base]
            if mechanism >= 0:
                mechanisms[count], own[count] = mechanism, weights[at]
                count += 1
        starts[job + 1] = count
    return starts
