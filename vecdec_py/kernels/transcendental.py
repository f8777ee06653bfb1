"""Exponentials and logarithms of float32 vectors, from plain arithmetic, so that every CPU gives the same bits."""

import math

from vecdec_py.kernels.jit import inlined
from vecdec_py.kernels.lanes import Vector, reinterpret

_LN2 = math.log(2)
_FRACTION_BITS = 23
_WHOLE = 1.5 * 2**_FRACTION_BITS
"""Adding this rounds a small number to an integer, and leaves that in the low bits."""
_WHOLE_BITS = 0x4B400000
_ROOT_HALF_BITS = 0x3F3504F3


@inlined
def exponential(x: Vector) -> Vector:
    """For x from -85 to 85, to five digits."""
    twos = x * (1 / _LN2) + _WHOLE
    rest = x - (twos - _WHOLE) * _LN2
    series = 1 + rest * (1 + rest * (1 / 2 + rest * (1 / 6 + rest * (1 / 24 + rest * (1 / 120)))))
    return reinterpret(reinterpret(series) + (reinterpret(twos) << _FRACTION_BITS))


@inlined
def logarithm(x: Vector) -> Vector:
    """For positive x, to five digits."""
    twos = (reinterpret(x) - _ROOT_HALF_BITS) >> _FRACTION_BITS
    rest = reinterpret(reinterpret(x) - (twos << _FRACTION_BITS))
    ratio = (rest - 1) / (rest + 1)
    square = ratio * ratio
    return (reinterpret(twos + _WHOLE_BITS) - _WHOLE) * _LN2 + ratio * (2 + square * (2 / 3 + square * (2 / 5)))
