"""Order the columns by posterior and then by number, as `kernels/ranking.py` does: a radix sort in two passes."""

from vecdec_py.decoding.engines.bp.fixed_point import UNITS_PER_NAT
from vecdec_py.decoding.engines.cuda.block import Pointer, lane, lanes_before, spread, stretch, sum_before, warp, warps
from vecdec_py.decoding.engines.cuda.target import gpu

DIGITS = 256
MOST_COLUMNS = 2**24
"""Between the passes, a column shares 32 bits with its high digit."""
_LARGEST = 512 * UNITS_PER_NAT
"""The CPU's keys tell no larger posteriors apart."""


@gpu.function
def rank(board: Pointer, places: Pointer, posteriors: Pointer, size: int, halfway: Pointer, order: Pointer) -> None:
    """`places` has room for each digit of each warp."""
    _sort(board, places, posteriors, size, halfway, True)
    _sort(board, places, halfway, size, order, False)


@gpu.function
def _entry(source: Pointer, at: int, is_first: bool) -> tuple[int, int]:
    """A digit, and what moves with it."""
    if is_first:
        key = min(max(source[at], -_LARGEST), _LARGEST) + _LARGEST
        return key & 255, (key >> 8) * MOST_COLUMNS + at
    return source[at] // MOST_COLUMNS, source[at] & MOST_COLUMNS - 1


@gpu.function
def _sort(board: Pointer, places: Pointer, source: Pointer, size: int, target: Pointer, is_first: bool) -> None:
    """Each warp moves a stretch of the entries, so equal digits keep their order."""
    length = (size + gpu.threads() - 1) // gpu.threads() * gpu.WARP
    start, end, own_places = warp() * length, min((warp() + 1) * length, size), warp() * DIGITS
    for at in spread(warps() * DIGITS):
        places[at] = 0
    gpu.barrier()
    for at in range(start + lane(), end, gpu.WARP):
        gpu.atomic_add(places, own_places + _entry(source, at, is_first)[0], 1)
    gpu.barrier()
    _counts_to_places(board, places)

    for first in range(start, end, gpu.WARP):
        digit, entry = _entry(source, min(first + lane(), end - 1), is_first)
        is_inside = first + lane() < end
        peers = gpu.lanes_like(digit if is_inside else DIGITS)
        place = places[own_places + digit] + lanes_before(peers)
        gpu.warp_barrier()
        if is_inside:
            target[place] = entry
            if peers >> lane() == 1:
                places[own_places + digit] = place + 1
        gpu.warp_barrier()
    gpu.barrier()


@gpu.function
def _counts_to_places(board: Pointer, places: Pointer) -> None:
    count = 0
    for digit in stretch(DIGITS):
        for other in range(warps()):
            count += places[other * DIGITS + digit]
    place, _ = sum_before(board, count)
    for digit in stretch(DIGITS):
        for other in range(warps()):
            at = other * DIGITS + digit
            places[at], place = place, place + places[at]
    gpu.barrier()
