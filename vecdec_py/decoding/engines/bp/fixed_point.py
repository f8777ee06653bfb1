"""Layered min-sum in 16-bit integers: the fast case, in which 32 shots start together."""

import numpy as np

from vecdec_py.decoding.buffers import BatchBuffers, changes_of, syndrome_of
from vecdec_py.decoding.engines.bp.tanner import (
    EDGES_PER_CALL,
    Marginals,
    Tanner,
    copy_lane,
    new_tanner,
    posteriors_of,
    scaling_at,
    set_syndrome,
    unsatisfied_lanes,
)
from vecdec_py.kernels.arrays import Int16s, Int32s, aligned_zeros
from vecdec_py.kernels.bits import trailing_zeros, without_lowest
from vecdec_py.kernels.compiler.jit import inlined, kernel, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.minsum import answer_check, read_check
from vecdec_py.kernels.simd.lanes import LANES, scale, splat, store
from vecdec_py.kernels.simd.subvectors import offsets_of
from vecdec_py.model.tables import ErrorModel

UNITS_PER_NAT = 16
_HEAVIEST_PRIOR = 30.0
"""Low enough for one check's message to overturn it."""
LARGEST_MESSAGE = 1000
_FULL_SCALE = 2**14
"""The scaling that leaves messages as they are."""


class FixedPoint(Record):
    tanner: Tanner
    neighbours: Int32s
    """Each detector's mechanisms."""
    max_iterations: int
    scaling_factor: float
    posteriors: Int16s
    messages: Int16s
    next_shot: int = 0
    first_lane_shot: int = 0
    busy: int = 0
    """A bit for each lane whose shot has not stopped."""
    iteration: int = 0


def new_fixed_point(model: ErrorModel, max_iterations: int, scaling_factor: float) -> FixedPoint:
    return FixedPoint(
        tanner=new_tanner(model, LANES),
        neighbours=offsets_of(model.mechanisms.indices),
        max_iterations=max_iterations,
        scaling_factor=scaling_factor,
        posteriors=aligned_zeros(model.num_mechanisms * LANES, np.int16),
        messages=aligned_zeros(len(model.detectors.indices) * LANES, np.int16),
    )


@inlined
def prior(weight: float) -> int:
    return max(1, int(min(weight, _HEAVIEST_PRIOR) * UNITS_PER_NAT + 0.5))


@inlined
def scaling(factor: float, iteration: int) -> int:
    return int(scaling_at(factor, iteration) * _FULL_SCALE)


@subroutine
def _fill_lanes(bp: FixedPoint, buffers: BatchBuffers, end_shot: int) -> None:
    for mechanism in range(len(bp.tanner.weights)):
        store(bp.posteriors, mechanism * LANES, prior(bp.tanner.weights[mechanism]))
    count = min(LANES, end_shot - bp.next_shot)
    for lane in range(count):
        shot = bp.next_shot + lane
        set_syndrome(bp.tanner, lane, syndrome_of(buffers, shot))
        for change in changes_of(buffers, shot):
            bp.posteriors[buffers.changed[change] * LANES + lane] = prior(buffers.changed_weights[change])
    bp.first_lane_shot, bp.next_shot, bp.busy, bp.iteration = bp.next_shot, bp.next_shot + count, (1 << count) - 1, 0


@subroutine
def _iterate(bp: FixedPoint) -> None:
    tanner = bp.tanner
    bp.iteration += 1
    factor, is_first = scaling(bp.scaling_factor, bp.iteration), bp.iteration == 1
    for detector in range(len(tanner.fired)):
        start, end = tanner.detector_starts[detector], tanner.detector_starts[detector + 1]
        messages = bp.messages[start * LANES : end * LANES]
        neighbours, fired, like = bp.neighbours[start:end], tanner.fired[detector], splat(messages, 0)
        signs, least, second = read_check(like, neighbours, fired, bp.posteriors, messages, LARGEST_MESSAGE, is_first)
        to_least, to_others = scale(second << 2, factor), scale(least << 2, factor)
        answer_check(neighbours, bp.posteriors, messages, signs, least, to_least, to_others)


@subroutine
def _retire_lanes(bp: FixedPoint, marginals: Marginals) -> None:
    unsatisfied = unsatisfied_lanes(bp.tanner, bp.posteriors)
    done = bp.busy if bp.iteration == bp.max_iterations else bp.busy & ~unsatisfied
    bp.busy ^= done
    while done:
        lane = trailing_zeros(done)
        done = without_lowest(done)
        shot = bp.first_lane_shot + lane
        copy_lane(bp.tanner, bp.posteriors, lane, 1 / UNITS_PER_NAT, posteriors_of(marginals, shot))
        marginals.converged[shot - marginals.first_shot] = ~unsatisfied >> lane & 1
        marginals.iterations[shot - marginals.first_shot] = bp.iteration


@kernel
def propagate_fixed_point(bp: FixedPoint, buffers: BatchBuffers, marginals: Marginals) -> bool:
    """Work for a fraction of a second, and say whether the shots of `marginals` are finished."""
    for _ in range(1 + EDGES_PER_CALL // (100 + len(bp.tanner.detectors))):
        if bp.busy:
            _iterate(bp)
        elif bp.next_shot < marginals.end_shot:
            _fill_lanes(bp, buffers, marginals.end_shot)
        else:
            return True
        _retire_lanes(bp, marginals)
    return False
