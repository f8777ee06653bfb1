"""From a vector of `lanes.py` to one number."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


def _reduce(builder: Any, operation: str, vector: Any) -> Any:
    name = f"llvm.vector.reduce.{operation}.v{vector.type.count}i{vector.type.element.width}"
    kind = ir.FunctionType(vector.type.element, [vector.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [vector])


@intrinsic
def lane_minimum(_: Any, vector: Any) -> Any:
    """The least of signed integer lanes."""

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return context.cast(builder, _reduce(builder, "smin", args[0]), vector.dtype, types.int64)

    return types.int64(vector), generate


@intrinsic
def byte_sum(_: Any, vector: Any) -> Any:
    """The sum of int8 lanes, which does not wrap around. They are added without signs, as CPUs do that fastest."""

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        unsigned = builder.xor(args[0], args[0].type([-128] * vector.count))
        total = _reduce(builder, "add", builder.zext(unsigned, ir.VectorType(ir.IntType(16), vector.count)))
        return builder.sub(builder.zext(total, ir.IntType(64)), ir.IntType(64)(128 * vector.count))

    return types.int64(vector), generate
