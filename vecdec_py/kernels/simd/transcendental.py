"""Exponentials and logarithms of vectors, from plain arithmetic, so that every CPU gives the same bits."""

import math

from vecdec_py.kernels.compiler.jit import inlined
from vecdec_py.kernels.simd.lanes import Vector, reinterpret

_LN2 = math.log(2)
_FRACTION_BITS = 23
_WHOLE = 1.5 * 2**_FRACTION_BITS
"""Adding this rounds a small number to an integer, and leaves that in the low bits."""
_WHOLE_BITS = 0x4B400000
_DOUBLE_FRACTION_BITS = 52
_DOUBLE_WHOLE = 1.5 * 2**_DOUBLE_FRACTION_BITS
_DOUBLE_WHOLE_BITS = 0x4338000000000000
_ROOT_HALF_BITS = 0x3F3504F3


@inlined
def exponential(x: Vector) -> Vector:
    """For float32 x from -85 to 85, to five digits."""
    twos = x * (1 / _LN2) + _WHOLE
    rest = x - (twos - _WHOLE) * _LN2
    series = 1 + rest * (1 + rest * (1 / 2 + rest * (1 / 6 + rest * (1 / 24 + rest * (1 / 120)))))
    return reinterpret(reinterpret(series) + (reinterpret(twos) << _FRACTION_BITS))


@inlined
def logarithm(x: Vector) -> Vector:
    """For positive float32 x, to five digits."""
    twos = (reinterpret(x) - _ROOT_HALF_BITS) >> _FRACTION_BITS
    rest = reinterpret(reinterpret(x) - (twos << _FRACTION_BITS))
    ratio = (rest - 1) / (rest + 1)
    square = ratio * ratio
    return (reinterpret(twos + _WHOLE_BITS) - _WHOLE) * _LN2 + ratio * (2 + square * (2 / 3 + square * (2 / 5)))


@inlined
def log_odds_against(p: Vector) -> Vector:
    """ln((1 - p) / p), for float64 p from 1e-300 to 1/2, to 15 digits."""
    twos = (reinterpret(1 - p) - reinterpret(p) + (1 << _DOUBLE_FRACTION_BITS - 1)) >> _DOUBLE_FRACTION_BITS
    scaled = reinterpret(reinterpret(p) + (twos << _DOUBLE_FRACTION_BITS))
    ratio = (1 - scaled - p) / (1 - p + scaled)
    square = ratio * ratio
    fourth = square * square
    # The series of atanh, in two halves that the processor works on side by side.
    even = 2 + fourth * (2 / 5 + fourth * (2 / 9 + fourth * (2 / 13 + fourth * (2 / 17))))
    odd = 2 / 3 + fourth * (2 / 7 + fourth * (2 / 11 + fourth * (2 / 15 + fourth * (2 / 19))))
    return (reinterpret(twos + _DOUBLE_WHOLE_BITS) - _DOUBLE_WHOLE) * _LN2 + ratio * (even + square * odd)
