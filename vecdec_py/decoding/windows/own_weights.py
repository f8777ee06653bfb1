"""Hand each window the weights that its shot has changed there."""

from typing import NamedTuple

import numpy as np

from vecdec_py.decoding.batch import WeightChanges
from vecdec_py.decoding.windows.layout import Window
from vecdec_py.kernels.arrays import Floats, Int64s, Sparse, starts_of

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
        keys = keys_of(changes.mechanisms.owners, numbers[changes.mechanisms.indices])
        order = np.argsort(keys, kind="stable")  # they are all but sorted, which only this kind gains by
        return OwnWeights(keys[order], changes.weights[order])

    def within(self, window: Window, shots: Int64s, firsts: Int64s) -> WeightChanges:
        """By job, and by the window's own numbers."""
        bases = keys_of(shots, firsts)
        lows, highs = np.searchsorted(self.keys, [bases, bases + len(window.mechanisms)])
        starts = starts_of(highs - lows)
        entries = np.repeat(lows - starts[:-1], highs - lows) + np.arange(starts[-1])
        mechanisms = window.mechanisms[self.keys[entries] - np.repeat(bases, highs - lows)]
        is_inside = mechanisms >= 0
        return WeightChanges(Sparse(starts, mechanisms).where(is_inside), self.weights[entries[is_inside]])

    def applied(self, keys: Int64s, weights: Floats) -> Floats:
        """The weights of these mechanisms, given the model's."""
        if len(self.keys) == 0:
            return weights
        places = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        return np.where(self.keys[places] == keys, self.weights[places], weights)
