"""A search over TODD's moves: descend, drift along plateaus, and kick out of local minima."""

from typing import NamedTuple

import numpy as np

from vecdec_py.kernels.arrays import Words
from vecdec_py.kernels.bits import trailing_zeros
from vecdec_py.kernels.compiler.jit import kernel, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.tcount.masks import Masks, odd_masks
from vecdec_py.tcount.stop import Stop
from vecdec_py.tcount.todd.moves import apply_move, choose_move
from vecdec_py.tcount.todd.points import Points, draw_below, room_for, toggle

_FLAT = 16
"""The masks in a 4-dimensional affine subspace, which is a lightest codeword."""
_SLACK = 8
"""How far above its best the walk may settle."""
_RELUCTANCE = 12
"""Each further T gate makes a local minimum this many times less likely to be kept."""
_BREADTH = 4
"""Gaining moves to choose from, in the first descent."""
_GROUP_SIZE = 2560
"""The most masks in one walk, whose tables have an entry for each pair."""


class Budget(NamedTuple):
    work: int
    descent_work: int
    """The first descent may outlast `work`, up to this."""
    floor: int
    """A size that cannot be beaten."""
    keeps_last: bool = False
    """Whether the last of the smallest sets is returned, and not the first."""


class _Kept(Record):
    count: int = 0
    masks: Words


def walk(masks: Masks, n: int, budget: Budget, key: int, stop: Stop) -> tuple[Masks, int]:
    """The smallest set met that has the same moments, and the work spent."""
    if len(masks) > _GROUP_SIZE:
        return _walk_in_groups(masks, n, budget, key, stop)
    points = room_for(len(masks) + _SLACK + _FLAT, n, key, stop)
    points.masks[1 : len(masks) + 1] = masks.view(np.int64)
    points.count = len(masks) + 1
    best, anchor = (_Kept(masks=points.masks.copy(), count=points.count) for _ in range(2))
    _walk(points, best, anchor, *budget)
    return np.sort(best.masks[1 : best.count].view(np.uint64)), points.work


def _walk_in_groups(masks: Masks, n: int, budget: Budget, key: int, stop: Stop) -> tuple[Masks, int]:
    """Descend in runs of ascending masks, which tend to share their qubits."""
    groups = np.array_split(masks, -(-len(masks) // _GROUP_SIZE))
    share = Budget(0, max(budget.work, budget.descent_work) // len(groups), 0)
    walks = [(group, 0) if stop.raised else walk(group, n, share, key, stop) for group in groups]
    return odd_masks(np.concatenate([result for result, _ in walks])), sum(work for _, work in walks)


@subroutine
def _copy(source: Words, target: Words, count: int) -> int:
    for point in range(count):
        target[point] = source[point]
    return count


@subroutine
def _kick(points: Points) -> None:
    """Add the codeword that is the affine span of five random points."""
    corners = points.scratch
    for corner in range(5):
        corners[corner] = points.masks[draw_below(points, points.count)]
    mask = corners[4]
    for index in range(_FLAT):
        toggle(points, mask)
        mask ^= corners[trailing_zeros(index + 1)] ^ corners[4]


@kernel
def _walk(
    points: Points, best: _Kept, anchor: _Kept, work: int, descent_work: int, floor: int, keeps_last: bool
) -> None:
    """Descend, with one neutral move allowed in a row. Then kick the anchor: the last local minimum that was kept."""
    drifted, limit, breadth = False, max(work, descent_work), _BREADTH
    while points.work < limit and best.count - 1 > floor and not points.stop.raised:
        gain = choose_move(points, breadth)
        if gain > 0 or (gain == 0 and not drifted):
            apply_move(points)
            drifted = gain == 0
            if points.count < best.count + keeps_last:
                best.count = _copy(points.masks, best.masks, points.count)
            continue
        worse = points.count - anchor.count
        if points.count <= best.count + _SLACK and (worse <= 0 or draw_below(points, _RELUCTANCE**worse) == 0):
            anchor.count = _copy(points.masks, anchor.masks, points.count)
        points.count = _copy(anchor.masks, points.masks, anchor.count)
        _kick(points)
        drifted, limit, breadth = False, work, 1
