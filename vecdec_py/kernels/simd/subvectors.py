"""A full vector as several *parts* side by side, each as wide as a vector `like`.

With few shots, one item's lanes fill only a part, so a loop can take several items at once. If `like` is a full vector
there is one part, and each function here is a plain load, store or copy.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from vecdec_py.kernels.arrays import Int32s
from vecdec_py.kernels.compiler.spans import address_of
from vecdec_py.kernels.simd.lanes import NARROW_BITS, VECTOR_BITS, VectorType, vector_address

MOST_PARTS = VECTOR_BITS // NARROW_BITS


def offsets_of(numbers: NDArray[Any]) -> Int32s:
    """Parts' numbers in the form that `gather` takes. A CPU turns that into an address of either width at no cost."""
    return (numbers * (NARROW_BITS // 8)).astype(np.int32)


def _count(like: VectorType) -> int:
    return VectorType(like.dtype).count // like.count


def _shuffle(builder: Any, lanes: Any, first: Any, second: Any = None) -> Any:
    """These lanes of a vector, or of two laid end to end."""
    numbers = list(lanes)
    return builder.shuffle_vector(first, second or first, ir.VectorType(ir.IntType(32), len(numbers))(numbers))


def _part_addresses(context: Any, builder: Any, sig: Any, args: Any) -> list[Any]:
    like, span, offsets = sig.args[:3]
    stride = like.count // (NARROW_BITS // 8)
    first, word = address_of(context, builder, args[2], args[3], _count(like)), ir.IntType(64)
    items = (builder.load(builder.gep(first, [word(part)])) for part in range(_count(like)))
    starts = (builder.mul(context.cast(builder, item, offsets.dtype, types.int64), word(stride)) for item in items)
    return [vector_address(context, builder, VectorType(span.dtype, like.count), args[1], start) for start in starts]


@intrinsic
def part_count(_: Any, like: Any) -> Any:
    return types.int64(like), lambda context, builder, sig, args: ir.IntType(64)(_count(like))


@intrinsic
def gather(_: Any, like: Any, span: Any, offsets: Any, index: Any) -> Any:
    """The parts of `span` that are named from `offsets[index]` on."""

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        parts = [builder.load(address, align=1) for address in _part_addresses(context, builder, sig, args)]
        while len(parts) > 1:
            pairs = zip(parts[::2], parts[1::2], strict=True)
            parts = [_shuffle(builder, range(2 * low.type.count), low, high) for low, high in pairs]
        return parts[0]

    return VectorType(span.dtype)(like, span, offsets, types.int64), generate


@intrinsic
def scatter(_: Any, like: Any, span: Any, offsets: Any, index: Any, vector: Any) -> Any:
    """Write a vector's parts where `gather` would read them."""

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        for part, address in enumerate(_part_addresses(context, builder, sig, args)):
            lanes = range(part * like.count, (part + 1) * like.count)
            builder.store(_shuffle(builder, lanes, args[4]), address, align=1)
        return context.get_dummy_value()

    return types.none(like, span, offsets, types.int64, vector), generate


@intrinsic
def spread(_: Any, like: Any, span: Any, index: Any) -> Any:
    """The numbers from `span[index]` on, each in all the lanes of a part."""
    numbers, result = VectorType(span.dtype, _count(like)), VectorType(span.dtype, _count(like) * like.count)

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        loaded = builder.load(vector_address(context, builder, numbers, *args[1:]), align=1)
        return _shuffle(builder, (lane // like.count for lane in range(result.count)), loaded)

    return result(like, span, types.int64), generate


@intrinsic
def tile(_: Any, like: Any, part: Any) -> Any:
    """The same lanes in every part."""
    result = VectorType(part.dtype, _count(like) * like.count)

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return _shuffle(builder, (lane % like.count for lane in range(result.count)), args[1])

    return result(like, part), generate


@intrinsic
def first_part(_: Any, like: Any, vector: Any) -> Any:
    return like(like, vector), lambda context, builder, sig, args: _shuffle(builder, range(like.count), args[1])


@intrinsic
def swap_neighbours(_: Any, like: Any, vector: Any) -> Any:
    """Exchange the first part with the second, and the third with the fourth."""
    return vector(like, vector), _swapping(like.count % vector.count)


@intrinsic
def swap_pairs(_: Any, like: Any, vector: Any) -> Any:
    """Exchange the first two parts with the last two."""
    return vector(like, vector), _swapping(2 * like.count % vector.count)


def _swapping(distance: int) -> Any:
    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return _shuffle(builder, (lane ^ distance for lane in range(args[1].type.count)), args[1])

    return generate
