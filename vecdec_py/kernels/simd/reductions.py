"""From a vector of `lanes.py` to one number."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


@intrinsic
def byte_sum(_: Any, vector: Any) -> Any:
    """The sum of int8 lanes, which does not wrap around. They are added without signs, as CPUs do that fastest."""

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        unsigned = builder.xor(args[0], args[0].type([-128] * vector.count))
        wide = builder.zext(unsigned, ir.VectorType(ir.IntType(16), vector.count))
        name, kind = f"llvm.vector.reduce.add.v{vector.count}i16", ir.FunctionType(wide.type.element, [wide.type])
        total = builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [wide])
        return builder.sub(builder.zext(total, ir.IntType(64)), ir.IntType(64)(128 * vector.count))

    return types.int64(vector), generate
