"""The kernels' vocabulary on a real GPU. `simulated.py` says what each word means.

Kernels index pointers. An array would test each index for being negative, and hold registers for its shape.
"""

import functools
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from cuda.bindings import driver
from llvmlite import ir
from numba import cuda
from numba.cuda import cgutils, types
from numba.cuda.extending import intrinsic

from vecdec_py.decoding.engines.cuda.limits import Limits
from vecdec_py.errors import InputError

WARP = 32
_OLDEST_CAPABILITY = (8, 0)
"""The first with reductions over a warp."""
_MOST_MEMORY = 2**32
_INT32, _INT64 = ir.IntType(32), ir.IntType(64)

function = cuda.jit(device=True, forceinline=True)
macro = cuda.jit(device=True, inline="always")
to_device, device_array = cuda.to_device, cuda.device_array
narrow = types.int32


@functools.cache
def limits() -> Limits:
    try:
        device, free = cuda.get_current_device(), cuda.current_context().get_memory_info().free
    except Exception as error:  # each layer between here and the driver has exceptions of its own
        raise InputError(
            f"device=cuda found no usable NVIDIA GPU ({' '.join(str(error).split())[:200]}). "
            "See that nvidia-smi lists one, or use device=cpu."
        ) from None
    if device.compute_capability < _OLDEST_CAPABILITY:
        raise InputError(
            "device=cuda needs compute capability {}.{} or later, and this GPU has {}.{}. Use device=cpu.".format(
                *_OLDEST_CAPABILITY, *device.compute_capability
            )
        )
    return Limits(
        processors=device.MULTIPROCESSOR_COUNT,
        threads=device.MAX_THREADS_PER_MULTIPROCESSOR,
        block_threads=256,
        shared_bytes=device.MAX_SHARED_MEMORY_PER_BLOCK_OPTIN,
        memory_bytes=min(free // 4, _MOST_MEMORY),
    )


class Kernel:
    def __init__(self, body: Callable[[Any], None], threads: int, registers: int) -> None:
        inlined_body = function(body)

        def run(arguments: Any) -> None:
            _assume(cuda.blockDim.x == threads)  # so that a loop in steps of `threads()` needs no division
            inlined_body(arguments)

        # Everything is inlined already, and link-time optimisation stalls on the OSD kernel.
        self.threads, self.dispatcher = threads, cuda.jit(run, max_registers=registers, lto=False)
        self._compiled: Any = None

    def launch(self, blocks: int, shared_bytes: int, arguments: Any) -> None:
        if self._compiled is None:
            self._compiled = self.dispatcher.specialize(arguments)
            _allow_all_shared_memory(self._compiled)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*Grid size")  # a small batch is no mistake
            launch = self._compiled[blocks, self.threads, 0, shared_bytes]
        launch(arguments)


def _allow_all_shared_memory(dispatcher: Any) -> None:
    """A kernel gets 48 KB unless it asks, and numba-cuda has no call that asks."""
    (kernel,) = dispatcher.overloads.values()
    attribute = driver.CUfunction_attribute.CU_FUNC_ATTRIBUTE_MAX_DYNAMIC_SHARED_SIZE_BYTES
    handle, device = kernel.library.get_cufunc().handle, cuda.get_current_device().id
    (status,) = driver.cuKernelSetAttribute(attribute, limits().shared_bytes, handle, device)
    if status != driver.CUresult.CUDA_SUCCESS:
        raise RuntimeError(f"cuKernelSetAttribute gave {status!r}")


@intrinsic
def _assume(_: Any, fact: Any) -> Any:
    return types.void(types.boolean), lambda context, builder, signature, args: builder.assume(args[0])


@function
def thread() -> int:
    return cuda.threadIdx.x


@function
def threads() -> int:
    return cuda.blockDim.x


@function
def block() -> int:
    return cuda.blockIdx.x


@function
def barrier() -> None:
    cuda.syncthreads()


@function
def warp_barrier() -> None:
    cuda.syncwarp(-1)


@intrinsic
def pointer(_: Any, array: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.gep(context.make_array(array)(context, builder, args[0]).data, [args[1]])

    return types.CPointer(array.dtype)(array, types.int64), generate


@function
def shared_memory() -> Any:
    return pointer(cuda.shared.array(0, np.int64), 0)


@intrinsic
def part(_: Any, memory: Any, start: Any, dtype: Any) -> Any:
    result = types.CPointer(dtype.dtype)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(builder.gep(args[0], [args[1]]), context.get_value_type(result))

    return result(memory, types.int64, dtype), generate


@intrinsic
def registers(_: Any, count: Any) -> Any:
    if not isinstance(count, types.IntegerLiteral):
        return None  # Numba then asks again, with the constant

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(
            cgutils.alloca_once(builder, ir.ArrayType(_INT32, count.literal_value)), _INT32.as_pointer()
        )

    return types.CPointer(types.int32)(count), generate


def _atomic(operation: str) -> Any:
    def typer(_: Any, memory: Any, index: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.atomic_rmw(operation, builder.gep(args[0], [args[1]]), args[2], "monotonic")

        return memory.dtype(memory, types.int64, memory.dtype), generate

    return intrinsic(typer)


def _across_warp(instruction: str) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(_INT32, [_INT32])
        call = builder.asm(kind, f"{instruction} $0, $1, 0xffffffff;", "=r,r", args, side_effect=True)
        call.attributes.add("convergent")
        return call

    return intrinsic(lambda _, value: (types.int32(types.int32), generate))


atomic_add, atomic_xor = _atomic("add"), _atomic("xor")
warp_min, warp_xor = _across_warp("redux.sync.min.s32"), _across_warp("redux.sync.xor.b32")


@intrinsic
def prefetch(_: Any, memory: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = builder.ptrtoint(builder.gep(args[0], [args[1]]), _INT64)
        builder.asm(ir.FunctionType(ir.VoidType(), [_INT64]), "prefetch.L2 [$0];", "l", [address], side_effect=True)
        return context.get_dummy_value()

    return types.void(memory, types.int64), generate


@function
def lanes_with(is_set: bool) -> int:
    return types.int64(types.uint32(cuda.ballot_sync(-1, is_set)))


@function
def lanes_like(value: int) -> int:
    return types.int64(types.uint32(cuda.match_any_sync(-1, types.int32(value))))


@function
def single_bit(place: int) -> int:
    return 1 << (place & 63)


@function
def popcount(word: int) -> int:
    return types.int64(cuda.popc(types.int64(word)))


@function
def lowest_bit(word: int) -> int:
    return types.int64(cuda.ffs(types.int64(word))) - 1


@function
def highest_bit(word: int) -> int:
    return 63 - types.int64(cuda.clz(types.int64(word)))
