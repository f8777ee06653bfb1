"""Order all the columns by their log-likelihood ratios: a radix sort, to the nearest 1/64 nat."""

import numpy as np

from vecdec_py.kernels.arrays import Float32s, Int32s
from vecdec_py.kernels.compiler.jit import subroutine
from vecdec_py.kernels.compiler.records import Record

_STEPS_PER_NAT = 64
_DIGITS = 256


class Ranking(Record):
    keys: Int32s
    halfway: Int32s
    places: Int32s
    """For the low digit, and then for the high one."""


def new_ranking(size: int) -> Ranking:
    return Ranking(keys=np.zeros(size, np.int32), halfway=np.zeros(size, np.int32), places=np.zeros(512, np.int32))


@subroutine
def rank(ranking: Ranking, ratios: Float32s, order: Int32s) -> None:
    """Fill `order` with the columns, ascending by ratio and then by number."""
    keys, low, high = ranking.keys, ranking.places[:_DIGITS], ranking.places[_DIGITS:]
    for digit in range(2 * _DIGITS):
        ranking.places[digit] = 0
    for column in range(len(keys)):
        key = ratios[column] * _STEPS_PER_NAT + 2**15
        keys[column] = int(key if 0 < key < 2**16 else 2**16 - 1 if key > 0 else 0)
    for key in keys:
        low[key & 255] += 1
        high[key >> 8] += 1
    low_total = high_total = 0
    for digit in range(_DIGITS):
        low[digit], low_total = low_total, low_total + low[digit]
        high[digit], high_total = high_total, high_total + high[digit]
    for column in range(len(keys)):
        place = low[keys[column] & 255]
        ranking.halfway[place], low[keys[column] & 255] = column, place + 1
    for column in ranking.halfway:
        place = high[keys[column] >> 8]
        order[place], high[keys[column] >> 8] = column, place + 1
