"""From radians to eighths of a turn."""

import functools
import math
from fractions import Fraction

import numpy as np

from vecdec_py.errors import InputError, warn

_NOISE = 1e-9
"""In radians: what arithmetic in double precision can lose."""
_PRINTING = 1e-6
"""What printing to six decimals can lose."""
_NEAR_MISS = 1e-3
_LARGEST_ANGLE = 2**32
_LARGEST_DENOMINATOR = 2**40


def as_eighths(radians: float) -> Fraction:
    """A printed 0.785398 or 5.4978 is a T gate, but pi/4 + pi/2^22 is not. Nor is a small angle 0."""
    if abs(radians) > _LARGEST_ANGLE:
        raise InputError(f"an angle of {radians:.3g} is so large that rounding changes it. Reduce it modulo 4*pi.")
    eighths, is_near_miss = _rounded(radians)
    if is_near_miss:
        warn(
            "some angles are close to a multiple of pi/4, but have too few digits to tell. They stay as other "
            "rotations. If they stand for Clifford or T gates, write them with pi, or with at least five digits."
        )
    return eighths


@functools.lru_cache(4096)
def _rounded(radians: float) -> tuple[Fraction, bool]:
    nearest = round(radians / math.pi * 4)
    if nearest and _stands_for(radians, nearest * math.pi / 4):
        return Fraction(nearest), False
    is_near_miss = bool(nearest) and abs(radians - nearest * math.pi / 4) < _NEAR_MISS and radians == round(radians, 6)
    return 4 * Fraction(radians / math.pi).limit_denominator(_LARGEST_DENOMINATOR), is_near_miss


def _stands_for(radians: float, exact: float) -> bool:
    is_short = math.isclose(radians, float(f"{radians:.10g}"), rel_tol=1e-15) or radians == float(np.float32(exact))
    printed = (float(f"{exact:{style}}") for style in (".5g", ".6g", ".4f", ".5f"))
    return abs(radians - exact) < (_PRINTING if is_short else _NOISE) or (
        abs(exact) < 10 * math.pi and radians in printed
    )
