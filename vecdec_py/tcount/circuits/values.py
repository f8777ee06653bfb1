"""The integers, floats and angles of OpenQASM 3. What its specification leaves to the machine is refused."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import SupportsFloat

import numpy as np

from vecdec_py.errors import InputError

TYPES = ("int", "uint", "float", "angle")
_MOST_BITS = 1024
_ANGLE_BITS = 48
"""Of an angle without a size: few enough that a float's rounding does not show."""
_INT_BITS = 32
"""As in C, a narrower unsigned integer becomes signed beside a signed one."""
_FLOATS: dict[int, Callable[[float], SupportsFloat]] = {16: np.float16, 32: np.float32, 64: np.float64}


@dataclass(frozen=True)
class Integer:
    value: int
    size: int | None = None
    is_unsigned: bool = False

    def __float__(self) -> float:
        return float(self.value)


@dataclass(frozen=True)
class Angle:
    value: int
    """In parts of a turn, of which there are 2^bits."""
    size: int | None = None

    @property
    def bits(self) -> int:
        return self.size or _ANGLE_BITS

    def __float__(self) -> float:
        return math.tau * (self.value / (1 << self.bits))

    def holding(self, value: int) -> "Angle":
        return Angle(value % (1 << self.bits), self.size)


Value = Integer | Angle | float


def _quotient(a: int, b: int) -> int:
    """Rounded towards 0, as in C."""
    return abs(a) // abs(b) * (1 if (a < 0) == (b < 0) else -1)


_SHARED: dict[str, Callable[..., int]] = {"+": operator.add, "-": operator.sub, "*": operator.mul}
_ON_FLOATS: dict[str, Callable[..., float]] = {**_SHARED, "/": operator.truediv, "%": math.fmod, "**": math.pow}
_ON_INTEGERS = _SHARED | {"/": _quotient, "%": lambda a, b: a - b * _quotient(a, b), "**": operator.pow}
_ON_INTEGERS |= {"&": operator.and_, "|": operator.or_, "^": operator.xor, "<<": operator.lshift, ">>": operator.rshift}


def cast(kind: str, size: int | None, value: Value) -> Value:
    if size is not None and not (size in _FLOATS if kind == "float" else 0 < size <= _MOST_BITS):
        raise InputError(f"{kind}[{size}] is not supported. Use {kind}[32] or {kind}[64].")
    if kind == "float":
        with np.errstate(over="ignore"):
            return float(_FLOATS[size or 64](float(value)))
    if kind == "angle":
        return _as_angle(value, Angle(0, size))
    if isinstance(value, Angle):
        raise InputError("an angle cannot be cast to an integer. Divide it by another angle.")
    whole = value.value if isinstance(value, Integer) else math.trunc(value)
    if size and isinstance(value, Integer) and value.size == size:
        # Between int[n] and uint[n], the bits stay.
        least = 0 if kind == "uint" else -(1 << size - 1)
        whole = (whole - least) % (1 << size) + least
    return _fitting(Integer(whole, size, kind == "uint"))


def _as_angle(value: Value, zero: Angle) -> Angle:
    if not isinstance(value, Angle):
        return zero.holding(round(Fraction(float(value) / math.tau) * (1 << zero.bits)))
    whole, rest = divmod(value.value << zero.bits, 1 << value.bits)
    if rest and zero.size:
        raise InputError(f"a machine may round this angle to {zero.size} bits or cut it short. Give both one size.")
    return zero.holding(whole)


def _fitting(number: Integer) -> Integer:
    size = number.size or _MOST_BITS
    least = 0 if number.is_unsigned else -(1 << size - 1)
    if not least <= number.value < least + (1 << size):
        kind = "u" * number.is_unsigned + "int" + (f"[{number.size}]" if number.size else "")
        raise InputError(f"a value does not fit in {kind}, so it depends on the machine. Use a wide enough int.")
    return number


def unary(sign: str, operand: Value) -> Value:
    if sign == "+":
        return operand
    if isinstance(operand, Angle):
        if sign == "-" or operand.size:
            return operand.holding(-operand.value - (sign == "~"))
    elif isinstance(operand, Integer):
        if sign == "~" and operand.is_unsigned and operand.size:
            return Integer(~operand.value % (1 << operand.size), operand.size, is_unsigned=True)
        return _fitting(Integer(-operand.value - (sign == "~"), operand.size, operand.is_unsigned))
    elif sign == "-":
        return -operand
    raise InputError("~ needs an integer, or an angle with a size.")


def binary(sign: str, left: Value, right: Value) -> Value:
    if isinstance(left, Angle) or isinstance(right, Angle):
        return _on_angles(sign, left, right)
    if isinstance(left, Integer) and isinstance(right, Integer):
        return _on_integers(sign, left, right)
    if sign not in _ON_FLOATS:
        advice = " In OpenQASM 3 it is the exclusive or, and a power is **." * (sign == "^")
        raise InputError(f"{sign} needs integers.{advice}")
    return _ON_FLOATS[sign](float(left), float(right))


def _on_integers(sign: str, left: Integer, right: Integer) -> Integer:
    a, b = left.value, right.value
    if sign == "**" and b < 0 and abs(a) != 1:
        raise InputError("a negative power of an integer is no integer. Write the base as a float, such as 2.0.")
    if sign in ("**", "<<") and b > _MOST_BITS and abs(a) > (sign == "**"):
        raise OverflowError
    result = _ON_INTEGERS[sign](a, abs(b) if sign == "**" else b)
    if sign in ("<<", ">>"):
        kept = result % (1 << left.size) if left.is_unsigned and left.size else result
        return _fitting(Integer(kept, left.size, left.is_unsigned))
    unsigned = [each.size or _INT_BITS for each in (left, right) if each.is_unsigned]
    is_unsigned = len(unsigned) == 2 or max(unsigned, default=0) >= _INT_BITS
    if sign in ("/", "%"):
        _fitting(Integer(min(a, b), None, is_unsigned))
    return _fitting(Integer(result, left.size and right.size and max(left.size, right.size), is_unsigned))


def _on_angles(sign: str, left: Value, right: Value) -> Value:
    if isinstance(left, Integer) and sign == "*":
        left, right = right, left
    if isinstance(left, Angle) and isinstance(right, Integer):
        if sign == "*" or (sign == "/" and right.value >= 0) or (sign in ("<<", ">>") and left.size):
            return left.holding(_on_integers(sign, Integer(left.value), Integer(right.value)).value)
    elif isinstance(left, Angle) and isinstance(right, Angle):
        zero = max(left, right, key=lambda angle: angle.bits).holding(0)
        a, b = (_as_angle(each, zero).value for each in (left, right))
        if sign == "/" and zero.size:
            return Integer(a // b, zero.size, is_unsigned=True)
        if sign in ("+", "-") or (sign in ("&", "|", "^") and zero.size):
            return zero.holding(_ON_INTEGERS[sign](a, b))
    elif sign in ("+", "-"):
        # Whether the float is rounded before or after the sum must make no difference.
        angle, other = (left, right) if isinstance(left, Angle) else (right, left)
        assert isinstance(angle, Angle)
        rounded = _as_angle(other, angle)
        if abs(math.remainder(float(rounded) - float(other), math.tau)) < 1e-12:
            return _on_angles(sign, *((angle, rounded) if angle is left else (rounded, angle)))
    raise InputError(f"OpenQASM 3 does not define {sign} for an angle and this operand. Declare the angle as a float.")
