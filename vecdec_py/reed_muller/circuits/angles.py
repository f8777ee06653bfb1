"""OpenQASM's angles. PyZX's own reading takes pi for 1, which is wrong in a sum such as pi/4 + 0.1."""

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping
from fractions import Fraction

from vecdec_py.errors import InputError, excerpt

_CONSTANTS = {"pi": math.pi, "π": math.pi, "tau": math.tau, "τ": math.tau}
_FUNCTIONS = {"sin": math.sin, "cos": math.cos, "tan": math.tan, "exp": math.exp, "ln": math.log, "sqrt": math.sqrt}
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
}
_TOLERANCE = 1e-6
"""In radians: what printing to six decimals can lose."""
_LARGEST_DENOMINATOR = 2**40


def half_turns(expressions: str, parameters: Mapping[str, Fraction]) -> list[Fraction]:
    """Angles in radians, separated by commas, as multiples of pi. So are the values of the gate's parameters."""
    values = _CONSTANTS | {name: float(value) * math.pi for name, value in parameters.items()}
    source = re.sub(r"\b(\d+)(pi|π)", r"\1*\2", expressions).replace("^", "**")
    # The prefix lets a parameter be called lambda.
    source = re.sub(r"(?<![\w.])(?=[^\W\d])", "_", source)
    try:
        match ast.parse(f"[{source}]", mode="eval").body:
            case ast.List(angles):
                return [_multiple_of_pi(_value(angle, values)) for angle in angles]
        raise ValueError
    except (SyntaxError, KeyError, ValueError, ArithmeticError, RecursionError):
        raise InputError(f"{excerpt(expressions)} is not an angle. Expected one such as 3*pi/4 or 1e-3.") from None


def _value(node: ast.expr, values: Mapping[str, float]) -> float:
    match node:
        case ast.Constant(int(number) | float(number)):
            return float(number)
        case ast.Name(name):
            return values[name[1:]]
        case ast.UnaryOp(sign, operand):
            return _OPERATORS[type(sign)](_value(operand, values))
        case ast.BinOp(left, sign, right):
            return _OPERATORS[type(sign)](_value(left, values), _value(right, values))
        case ast.Call(ast.Name(name), [argument], []):
            return _FUNCTIONS[name[1:]](_value(argument, values))
    raise ValueError


def _multiple_of_pi(radians: float) -> Fraction:
    """A printed 0.785398 is a T gate, but a small angle is not 0: a wide Fourier transform has many."""
    eighths = round(4 * radians / math.pi)
    if eighths and abs(radians - eighths * math.pi / 4) < _TOLERANCE:
        return Fraction(eighths, 4)
    return Fraction(radians / math.pi).limit_denominator(_LARGEST_DENOMINATOR)
