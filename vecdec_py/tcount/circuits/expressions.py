"""The expressions of OpenQASM and .qc."""

import ast
import functools
import math
import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

from vecdec_py.errors import InputError, excerpt
from vecdec_py.tcount.circuits.values import TYPES, Angle, Integer, Value, binary, cast, unary

_CONSTANTS = {"pi": math.pi, "π": math.pi, "tau": math.tau, "τ": math.tau, "euler": math.e, "\u2107": math.e}
_FUNCTIONS: dict[str, Callable[[float], float]] = {
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "asin", "acos", "atan", "exp", "sqrt", "floor")},
    "arcsin": math.asin,
    "arccos": math.acos,
    "arctan": math.atan,
    "ceiling": math.ceil,
    "ln": math.log,
    "log": math.log,
}
_SIGNS: dict[type, str] = {ast.UAdd: "+", ast.USub: "-", ast.Invert: "~", ast.Add: "+", ast.Sub: "-", ast.Mult: "*"}
_SIGNS |= {ast.Div: "/", ast.Mod: "%", ast.Pow: "**", ast.LShift: "<<", ast.RShift: ">>"}
_SIGNS |= {ast.BitAnd: "&", ast.BitOr: "|", ast.BitXor: "^"}


class Scope(NamedTuple):
    """What the names in an expression stand for."""

    is_typed: bool
    """As in OpenQASM 3. Otherwise all numbers are real, and ^ is a power."""
    values: Mapping[str, Value] = _CONSTANTS

    def extended(self, values: Mapping[str, Value]) -> "Scope":
        return Scope(self.is_typed, {**self.values, **values})


def evaluated(expressions: str, scope: Scope, what: str = "an angle") -> list[Value]:
    """Expressions that are separated by commas."""
    try:
        values = [_value(node, scope) for node in _parsed(expressions, scope.is_typed)]
        if all(map(math.isfinite, values)):
            return values
    except InputError:
        raise
    except (SyntaxError, KeyError, TypeError, ValueError, ArithmeticError, RecursionError, MemoryError):
        pass
    example = "3*pi/4 or 1e-3" if what == "an angle" else "2 or n - 1"
    raise InputError(f"{excerpt(expressions)} is not {what}. Expected one such as {example}.")


def number(expression: str, scope: Scope) -> Value:
    if len(values := evaluated(expression, scope, "a number")) != 1:
        raise InputError(f"expected one number, not {excerpt(expression)}.")
    return values[0]


def whole_number(expression: str, scope: Scope) -> int:
    if isinstance(value := number(expression, scope), Integer):
        return value.value
    if isinstance(value, Angle) or not value.is_integer():
        raise InputError(f"{excerpt(expression)} is not a whole number.")
    return int(value)


@functools.lru_cache(4096)
def _parsed(expressions: str, is_typed: bool) -> list[ast.expr]:
    """The operators that are read have the same precedence in Python."""
    source = expressions if is_typed else expressions.replace("^", "**")
    if re.search(r"(/|\*\*)[-+ ]*\d+(pi|π)", source):
        raise ValueError  # 1/2pi could be either of two numbers.
    source = re.sub(r"(?<![\w.])(\d+)(pi|π)", r"\1*\2", source)
    # The prefix lets a parameter be called lambda. Python would refuse leading zeros, and respell some letters.
    source = re.sub(r"(?<![\w.])[^\W\d]\w*", lambda name: f"_{name[0].encode().hex()}", source)
    match ast.parse("[" + re.sub(r"(?<![\w.])0+(?=\d)", "", source) + "]", mode="eval").body:
        case ast.List(nodes):
            return nodes
    raise ValueError


def _spelled(name: str) -> str:
    return bytes.fromhex(name[1:]).decode()


def _value(node: ast.expr, scope: Scope) -> Value:
    match node:
        case ast.Constant(int(constant)) if scope.is_typed:
            return Integer(constant)
        case ast.Constant(int(real) | float(real)):
            return float(real)
        case ast.Name(name):
            return scope.values[_spelled(name)]
        case ast.UnaryOp(sign, operand):
            return unary(_SIGNS[type(sign)], _value(operand, scope))
        case ast.BinOp(left, sign, right):
            return binary(_SIGNS[type(sign)], _value(left, scope), _value(right, scope))
        case ast.Call(ast.Subscript(ast.Name(name), size), [operand], []) if _spelled(name) in TYPES:
            if isinstance(bits := _value(size, scope), Integer):
                return cast(_spelled(name), bits.value, _value(operand, scope))
        case ast.Call(ast.Name(name), [operand], []) if _spelled(name) in TYPES:
            value = cast(_spelled(name), None, _value(operand, scope))
            return value if scope.is_typed else float(value)
        case ast.Call(ast.Name(name), [operand], []):
            return float(_FUNCTIONS[_spelled(name)](float(_value(operand, scope))))
        case ast.Call(ast.Name(name), [left, right], []):
            return binary({"mod": "%", "pow": "**"}[_spelled(name)], _value(left, scope), _value(right, scope))
    raise ValueError
