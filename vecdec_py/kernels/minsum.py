"""The fixed-point min-sum update of one check, for 32 shots at once."""

from vecdec_py.kernels.arrays import Int16s, Int32s
from vecdec_py.kernels.jit import inlined
from vecdec_py.kernels.lanes import (
    LANES,
    absolute,
    bit_mask,
    load,
    maximum,
    minimum,
    saturating_add,
    saturating_subtract,
    scale,
    splat,
    store,
    where,
)

LARGEST_MESSAGE = 1000
FULL_SCALE = 2**14
"""The `scaling` that leaves messages as they are."""


@inlined
def update_check(
    neighbours: Int32s, fired: int, posteriors: Int16s, messages: Int16s, scaling: int, is_first: bool
) -> None:
    """Renew a check's messages, and the posteriors that hold them: one layer of a layered schedule.

    `neighbours` holds offsets into `posteriors`, and `messages` a vector for each. Bit i of `fired` is the check's
    value in lane i. If `is_first`, the old messages count as zero and are not read.
    """
    least = second = splat(messages, LARGEST_MESSAGE)
    signs = where(bit_mask(least, fired), splat(messages, -1), 0)
    for edge in range(len(neighbours)):
        incoming = load(posteriors, neighbours[edge])
        if not is_first:
            incoming = saturating_subtract(incoming, load(messages, edge * LANES))
        store(messages, edge * LANES, incoming)
        signs ^= incoming
        size = absolute(maximum(incoming, -0x7FFF))
        second = minimum(second, maximum(least, size))
        least = minimum(least, size)
    to_others = scale(least << 2, scaling)
    to_least = maximum(scale(second << 2, scaling), to_others)  # keeps LLVM from moving the scaling into the loop
    for edge in range(len(neighbours)):
        incoming = load(messages, edge * LANES)
        size = where(absolute(incoming) == least, to_least, to_others)
        outgoing = where((signs ^ incoming) < 0, 0 - size, size)
        store(messages, edge * LANES, outgoing)
        store(posteriors, neighbours[edge], saturating_add(incoming, outgoing))
