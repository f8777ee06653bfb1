"""Explicit 512-bit vectors, for use inside kernels: 32 int16 lanes, 16 of int32 or float32, or 8 of int64.

Only LLVM's generic operations are emitted. It lowers them to AVX-512, AVX2, SSE or NEON, with the same results.
Vectors take `+ - * / & | ^ << >>` and `< > <= >= == !=`, against a vector or a number. Integer lanes wrap around.
A comparison gives a mask: a vector of one-bit lanes.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model

from vecdec_py.kernels.compiler.spans import address_of
from vecdec_py.kernels.compiler.typing_rules import typing_rule

VECTOR_BITS = 512
NARROW_BITS = 128
LANES = VECTOR_BITS // 16
"""The number of shots in a vector of int16 lanes."""
FLOAT_LANES = VECTOR_BITS // 32
"""The number of shots in a vector of float32 lanes."""

Vector = Any

_LANE_INDEX = ir.IntType(32)


class VectorType(types.Type):
    def __init__(self, dtype: Any, count: int = 0) -> None:
        self.dtype = dtype
        self.count = count or VECTOR_BITS // dtype.bitwidth
        super().__init__(f"Vector({self.count} x {dtype})")

    @property
    def mask(self) -> "VectorType":
        return VectorType(types.boolean, self.count)

    @property
    def is_float(self) -> bool:
        return isinstance(self.dtype, types.Float)


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: VectorType) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.dtype).get_value_type(), vector.count))


def _as_vector(context: Any, builder: Any, value: Any, given: Any, vector: VectorType) -> Any:
    """A vector as it is, or a number in every lane."""
    if isinstance(given, VectorType):
        return value
    empty = context.get_value_type(vector)(ir.Undefined)
    first = builder.insert_element(empty, context.cast(builder, value, given, vector.dtype), _LANE_INDEX(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(_LANE_INDEX, vector.count)(None))


def _call_llvm(builder: Any, name: str, vector: VectorType, result: Any, args: list[Any]) -> Any:
    full_name = f"llvm.{name}.v{vector.count}{'f' if vector.is_float else 'i'}{vector.dtype.bitwidth}"
    kind = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, full_name), args)


def _common_type(*operands: Any) -> VectorType | None:
    """The one vector type among the operands, if all the others are numbers."""
    vectors = {operand for operand in operands if not isinstance(operand, types.Number)}
    return vectors.pop() if len(vectors) == 1 and isinstance(next(iter(vectors)), VectorType) else None


def _define_lane_wise(
    functions: list[Any], emit: Callable[[Any, VectorType, Any, Any], Any], compares: bool = False
) -> None:
    """Teach Numba a function of two vectors, or of a vector and a number."""

    def rule(left: Any, right: Any) -> Any:
        vector = _common_type(left, right)
        return vector and (vector.mask if compares else vector)(types.unliteral(left), types.unliteral(right))

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        vector: Any = _common_type(*sig.args)
        left, right = (_as_vector(context, builder, *operand, vector) for operand in zip(args, sig.args, strict=True))
        return emit(builder, vector, left, right)

    for function in functions:
        typing_rule(function)(rule)
        for operands in (VectorType, VectorType), (VectorType, types.Number), (types.Number, VectorType):
            lower_builtin(function, *operands)(generate)


def _define_arithmetic(name: str, on_integers: str, on_floats: str = "") -> None:
    def emit(builder: Any, vector: VectorType, left: Any, right: Any) -> Any:
        return getattr(builder, on_floats if vector.is_float else on_integers)(left, right)

    _define_lane_wise([getattr(operator, f"__{name}__"), getattr(operator, f"__i{name}__")], emit)


def _compare(builder: Any, vector: VectorType, symbol: str, left: Any, right: Any) -> Any:
    return (builder.fcmp_ordered if vector.is_float else builder.icmp_signed)(symbol, left, right)


def _define_comparison(function: Any, symbol: str) -> None:
    _define_lane_wise([function], lambda builder, vector, a, b: _compare(builder, vector, symbol, a, b), compares=True)


def _define_min_or_max(function: Any, symbol: str) -> None:
    _define_lane_wise(
        [function], lambda builder, vector, a, b: builder.select(_compare(builder, vector, symbol, a, b), a, b)
    )


def _define_by_llvm(function: Any, name: str) -> None:
    _define_lane_wise([function], lambda builder, vector, a, b: _call_llvm(builder, name, vector, a.type, [a, b]))


def minimum(left: Vector, right: Vector) -> Vector:
    """The smaller value in each lane."""


def maximum(left: Vector, right: Vector) -> Vector:
    """The larger value in each lane."""


def unsigned_minimum(left: Vector, right: Vector) -> Vector:
    """`minimum`, with the bits of integer lanes read as if they had no sign."""


def unsigned_maximum(left: Vector, right: Vector) -> Vector:
    """`maximum`, with the bits of integer lanes read as if they had no sign."""


def saturating_add(left: Vector, right: Vector) -> Vector:
    """An integer sum that stops at the lane's limits."""


def saturating_subtract(left: Vector, right: Vector) -> Vector:
    """An integer difference that stops at the lane's limits."""


_define_arithmetic("add", "add", "fadd")
_define_arithmetic("sub", "sub", "fsub")
_define_arithmetic("mul", "mul", "fmul")
_define_arithmetic("truediv", "", "fdiv")
_define_arithmetic("and", "and_")
_define_arithmetic("or", "or_")
_define_arithmetic("xor", "xor")
_define_arithmetic("lshift", "shl")
_define_arithmetic("rshift", "ashr")
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _define_comparison(getattr(operator, _name), _symbol)
_define_min_or_max(minimum, "<")
_define_min_or_max(maximum, ">")
_define_by_llvm(unsigned_minimum, "umin")
_define_by_llvm(unsigned_maximum, "umax")
_define_by_llvm(saturating_add, "sadd.sat")
_define_by_llvm(saturating_subtract, "ssub.sat")


def vector_address(context: Any, builder: Any, vector: VectorType, span: Any, index: Any) -> Any:
    address = address_of(context, builder, span, index, vector.count)
    return builder.bitcast(address, context.get_value_type(vector).as_pointer())


@intrinsic
def load(_: Any, span: Any, index: Any) -> Any:
    """The vector that starts at `span[index]`."""
    vector = VectorType(span.dtype)

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return builder.load(vector_address(context, builder, vector, *args), align=1)

    return vector(span, types.int64), generate


@intrinsic
def load_like(_: Any, like: Any, span: Any, index: Any) -> Any:
    """`load`, with as many lanes as another vector has. Code that uses it is compiled once for each width."""
    vector = VectorType(span.dtype, like.count)

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return builder.load(vector_address(context, builder, vector, *args[1:]), align=1)

    return vector(like, span, types.int64), generate


@intrinsic
def store(_: Any, span: Any, index: Any, value: Any) -> Any:
    """Write a vector, or a number in every lane, from `span[index]` on."""
    vector = VectorType(span.dtype, value.count if isinstance(value, VectorType) else 0)

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        stored = _as_vector(context, builder, args[2], sig.args[2], vector)
        builder.store(stored, vector_address(context, builder, vector, *args[:2]), align=1)
        return context.get_dummy_value()

    return _common_type(vector, value) and (types.none(span, types.int64, types.unliteral(value)), generate)


@intrinsic
def splat(_: Any, span: Any, value: Any) -> Any:
    """A number in every lane of the kind of vector that `span` holds, or is."""
    vector = span if isinstance(span, VectorType) else VectorType(span.dtype)

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return _as_vector(context, builder, args[1], sig.args[1], vector)

    return vector(span, types.unliteral(value)), generate


@intrinsic
def narrow_zeros(_: Any, span: Any) -> Any:
    """A vector of 128 bits, which a CPU works through faster than a wide one."""
    vector = VectorType(span.dtype, NARROW_BITS // span.dtype.bitwidth)
    return vector(span), lambda context, builder, sig, args: context.get_value_type(vector)(None)


@intrinsic
def lane_count(_: Any, vector: Any) -> Any:
    return types.int64(vector), lambda context, builder, sig, args: ir.IntType(64)(vector.count)


@intrinsic
def convert(_: Any, vector: Any, span: Any) -> Any:
    """Signed integer lanes, extended or cut to the size of a span's items."""
    other = VectorType(span.dtype, vector.count)

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        cast = builder.sext if other.dtype.bitwidth > vector.dtype.bitwidth else builder.trunc
        return cast(args[0], context.get_value_type(other))

    return other(vector, span), generate


@intrinsic
def where(_: Any, mask: Any, if_set: Any, if_clear: Any) -> Any:
    """`if_set` in the lanes that `mask` sets, and `if_clear` in the others. One of the two may be a number."""
    vector: Any = _common_type(if_set, if_clear)

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return builder.select(args[0], *(_as_vector(context, builder, args[i], sig.args[i], vector) for i in (1, 2)))

    return vector and (vector(vector.mask, types.unliteral(if_set), types.unliteral(if_clear)), generate)


@intrinsic
def absolute(_: Any, vector: Any) -> Any:
    """The absolute value of each lane. The most negative integer stays as it is."""

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        name, flags = ("fabs", []) if vector.is_float else ("abs", [ir.IntType(1)(0)])
        return _call_llvm(builder, name, vector, args[0].type, [args[0], *flags])

    return vector(vector), generate


@intrinsic
def scale(_: Any, vector: Any, factor: Any) -> Any:
    """Multiply int16 lanes by `factor` / 65536, rounding down. The factor is an int16, or a vector of them."""

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        wide = ir.VectorType(ir.IntType(32), vector.count)
        factors = _as_vector(context, builder, args[1], sig.args[1], vector)
        product = builder.mul(builder.sext(args[0], wide), builder.sext(factors, wide))
        return builder.trunc(builder.ashr(product, wide([16] * vector.count)), args[0].type)

    return vector(vector, types.unliteral(factor)), generate


@intrinsic
def reinterpret(_: Any, vector: Any) -> Any:
    """The bits of float lanes as integer lanes of the same size, or the reverse."""
    other = VectorType(getattr(types, f"{'int' if vector.is_float else 'float'}{vector.dtype.bitwidth}"))

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(other))

    return other(vector), generate


@intrinsic
def mask_bits(_: Any, mask: Any) -> Any:
    """A word with bit i set where lane i is."""

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return builder.zext(builder.bitcast(args[0], ir.IntType(mask.count)), ir.IntType(64))

    return types.int64(mask), generate


@intrinsic
def bit_mask(_: Any, vector: Any, word: Any) -> Any:
    """The mask for `vector` with lane i set where bit i of `word` is."""

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return builder.bitcast(builder.trunc(args[1], ir.IntType(vector.count)), context.get_value_type(vector.mask))

    return vector.mask(vector, types.int64), generate
