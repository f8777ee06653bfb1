"""From a vector of `lanes.py` to one number."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


@intrinsic
def lane_minimum(_: Any, vector: Any) -> Any:
    """The least of signed integer lanes."""

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        name = f"llvm.vector.reduce.smin.v{vector.count}i{vector.dtype.bitwidth}"
        kind = ir.FunctionType(args[0].type.element, [args[0].type])
        least = builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)
        return context.cast(builder, least, vector.dtype, types.int64)

    return types.int64(vector), generate
