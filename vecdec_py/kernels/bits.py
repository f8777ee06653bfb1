"""Bit tricks on signed 64-bit words, for use inside kernels."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from vecdec_py.kernels.arrays import Words
from vecdec_py.kernels.compiler.jit import inlined

_DEFINED_AT_ZERO = ir.IntType(1)(0)


@intrinsic
def popcount(_: Any, word: Any) -> Any:
    """The number of bits that are set."""
    return types.int64(types.int64), lambda context, builder, signature, args: builder.ctpop(args[0])


@intrinsic
def trailing_zeros(_: Any, word: Any) -> Any:
    """The number of zeros below the lowest set bit, which is 64 for an empty word."""
    return types.int64(types.int64), lambda context, builder, signature, args: builder.cttz(args[0], _DEFINED_AT_ZERO)


@intrinsic
def leading_zeros(_: Any, word: Any) -> Any:
    """The number of zeros above the highest set bit, which is 64 for an empty word."""
    return types.int64(types.int64), lambda context, builder, signature, args: builder.ctlz(args[0], _DEFINED_AT_ZERO)


@intrinsic
def shift_right(_: Any, word: Any, count: Any) -> Any:
    """Shift zeros in, where `>>` would copy the sign."""
    return types.int64(types.int64, types.int64), lambda context, builder, signature, args: builder.lshr(*args)


@intrinsic
def wrapping_multiply(_: Any, left: Any, right: Any) -> Any:
    """The low word of a product. Numba lets LLVM assume that a signed `*` never overflows."""
    return types.int64(types.int64, types.int64), lambda context, builder, signature, args: builder.mul(*args)


@intrinsic
def wrapping_add(_: Any, left: Any, right: Any) -> Any:
    """The low word of a sum, which may overflow."""
    return types.int64(types.int64, types.int64), lambda context, builder, signature, args: builder.add(*args)


@intrinsic
def without_lowest(_: Any, word: Any) -> Any:
    """`word & (word - 1)`, defined for the sign bit too."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.and_(args[0], builder.sub(args[0], args[0].type(1)))

    return types.int64(types.int64), generate


@inlined
def get_bit(words: Words, index: int) -> int:
    return (words[index >> 6] >> (index & 63)) & 1


@inlined
def flip_bit(words: Words, index: int) -> None:
    words[index >> 6] ^= 1 << (index & 63)
