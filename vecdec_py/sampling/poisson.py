"""Draw bags of independent faults: a Poisson count for each bag, and then each fault from an alias table."""

import math

import numpy as np

from vecdec_py.kernels.arrays import Floats, Int32s, Int64s, Sparse, Words
from vecdec_py.kernels.bits import shift_right
from vecdec_py.kernels.compiler.jit import inlined, kernel
from vecdec_py.kernels.random import random_word

_MOST_FAULTS = 2**20
_TAIL_DEVIATIONS, _TAIL_FAULTS = 10, 24
"""A count that strays further from its mean has a chance of under 1e-21."""


class PoissonNoise:
    """A batch of bags is a `Sparse` whose rows may repeat a fault. The chance of each draw is right to 2^-64."""

    def __init__(self, means: Floats) -> None:
        self.means, self.total = means, float(means.sum())
        """The mean number of faults in a bag."""
        self.most_bags = math.ceil(_MOST_FAULTS / (self.total + 16))
        """More bags than this would take much memory."""
        self._fewest, chances = _counts(self.total)
        self._counts, self._faults = _alias_table(chances), _alias_table(means)

    def bags(self, key: int, numbers: Int64s) -> Sparse:
        """Each bag follows from the key and its number alone."""
        return Sparse(*_draw(key, numbers, self._fewest, self._counts, self._faults))

    def sample(self, count: int, random: np.random.Generator) -> Sparse:
        return self.bags(int(random.integers(2**63)), np.arange(count))


def _counts(mean: float) -> tuple[int, Floats]:
    """The least count that can happen, and numbers in proportion to the chances from it on."""
    reach = _TAIL_DEVIATIONS * math.sqrt(mean) + _TAIL_FAULTS
    fewest = max(int(mean - reach), 0)
    with np.errstate(divide="ignore"):
        logs = np.append(0.0, np.cumsum(np.log(mean / np.arange(fewest + 1, mean + reach))))
    return fewest, np.exp(logs - logs.max())


def _alias_table(weights: Floats) -> Words:
    """A power of two of slots. The low bits of each name its alias, and the others are its chance of keeping itself."""
    bits, total = max((len(weights) - 1).bit_length(), 2), weights.sum()
    shares = np.zeros(2**bits)
    shares[: len(weights)] = weights / (total or 1) * 2**bits
    aliases = _pair_off(shares)
    chances = np.where(aliases == np.arange(2**bits), 0, shares.clip(0, 1 - 2**-53) * 2.0 ** (64 - bits))
    return chances.astype(np.int64) << bits | aliases


@kernel
def _pair_off(shares: Floats) -> Int64s:
    """Fill each slot whose share is under 1 from one that has more, and return the donors."""
    aliases, waiting = np.arange(len(shares)), np.empty(len(shares), np.int64)
    poor, rich = 0, len(shares)  # two stacks, from the two ends of `waiting`
    for slot in range(len(shares)):
        if shares[slot] < 1:
            waiting[poor] = slot
            poor += 1
        else:
            rich -= 1
            waiting[rich] = slot
    while poor > 0 and rich < len(shares):
        slot, donor = waiting[poor - 1], waiting[rich]
        aliases[slot] = donor
        shares[donor] -= 1 - shares[slot]
        if shares[donor] < 1:
            waiting[poor - 1] = donor
            rich += 1
        else:
            poor -= 1
    return aliases


@inlined
def _pick(table: Words, word: int) -> int:
    mask = len(table) - 1
    slot = word & mask
    entry = table[slot]
    # A branch here would be a toss of a coin.
    keeps = (shift_right(word | mask, 1) - shift_right(entry | mask, 1)) >> 63
    return (entry ^ ((entry ^ slot) & keeps)) & mask


@kernel
def _draw(key: int, numbers: Int64s, fewest: int, counts: Words, faults: Words) -> tuple[Int64s, Int32s]:
    starts = np.zeros(len(numbers) + 1, np.int64)
    for bag in range(len(numbers)):
        starts[bag + 1] = starts[bag] + fewest + _pick(counts, random_word(random_word(key, numbers[bag]), 0))
    drawn = np.empty(starts[len(numbers)], np.int32)
    for bag in range(len(numbers)):
        stream, first = random_word(key, numbers[bag]), starts[bag]
        for at in range(starts[bag + 1] - first):
            drawn[first + at] = _pick(faults, random_word(stream, at + 1))
    return starts, drawn
