"""Settle a narrow model's close calls by exact maximum likelihood."""

from collections.abc import Callable

import numpy as np

from vecdec_py.decoding.batch import SOLVED, WHOLE_ERRORS, Answers, Batch
from vecdec_py.decoding.buffers import BatchBuffers, changes_of, syndrome_of
from vecdec_py.decoding.deferred import Deferred
from vecdec_py.decoding.engines.information_sets.effort import Effort
from vecdec_py.decoding.solver import Answer, Solver, Stage
from vecdec_py.decoding.stages.forced import ForcedSolver
from vecdec_py.kernels.arrays import Float32s, Floats, Int64s, Words, aligned_zeros
from vecdec_py.kernels.bits import get_bit
from vecdec_py.kernels.compiler.jit import inlined, kernel, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.elimination import NONE
from vecdec_py.kernels.simd.lanes import FLOAT_LANES, Vector, bit_mask, load, splat, store, where
from vecdec_py.kernels.solution_list import TIE
from vecdec_py.model.structure.trellis import Trellis
from vecdec_py.model.tables import ErrorModel

_ROUNDING = 1e-5
"""Classes this close in single precision are tied, and the one with the lighter error stays."""
_START = 1e30
"""The odds of no error, in a unit that uses the whole range of single precision."""


class TrellisStage(Stage):
    """The search leaves a close call at once. If errors are read, a second search finds one in the trellis's class."""

    def __init__(
        self,
        model: ErrorModel,
        trellis: Trellis,
        effort: Effort,
        build: Callable[[ErrorModel], Solver],
        rest: Deferred[Solver],
    ) -> None:
        super().__init__(rest)
        self._trellis, self._close_gap, self._has_full_gaps = trellis, effort.exact_gap, effort.has_full_gaps
        self._forced = ForcedSolver(model, build)

    def solve_one(self, syndrome: Words, needs_error: bool) -> Answer | None:
        found = self.rest.solve_one(syndrome, needs_error)
        return found if found is None or found[2] > self._close_gap else super().solve_one(syndrome, needs_error)

    def solve(self, batch: Batch) -> Answers:
        found = self.rest.solve(batch)
        shots = np.flatnonzero((found.gaps <= self._close_gap) & (found.statuses == SOLVED))
        odds = class_odds(self._trellis, batch.take(shots))
        second, best = np.sort(odds, axis=1)[:, -2:].T
        is_known = np.isfinite(best) & (second > 0)

        flips = found.flips[shots, 0]
        is_overruled = is_known & (best > odds[np.arange(len(shots)), flips] * (1 + _ROUNDING))
        flips[is_overruled] = odds[is_overruled].argmax(axis=1)
        if self._has_full_gaps:
            _write_full_gaps(found, shots[is_known], odds[is_known], flips[is_known])
        else:
            found.gaps[shots[is_known]] = np.log(best[is_known] / second[is_known])
        if len(shots) == 0 or not batch.needs & WHOLE_ERRORS:
            found.flips[shots, 0] = flips
            return found
        forced = self._forced.solve(batch.take(shots), flips[:, None])
        forced = forced._replace(gaps=found.gaps[shots], observable_gaps=found.observable_gaps[shots])
        is_lighter = (forced.statuses == SOLVED) & (forced.weights < found.weights[shots] - TIE)
        better = np.flatnonzero(is_overruled | is_lighter)
        return found.replace(shots[better], forced.take(better))


def _write_full_gaps(found: Answers, shots: Int64s, odds: Floats, winners: Int64s) -> None:
    """An observable whose other value is too unlikely for single precision keeps the gap that the search gave it."""
    differences = np.arange(odds.shape[1]) ^ winners[:, None]
    found.gaps[shots] = np.log((odds * (differences == 0)).sum(axis=1) / (odds * (differences != 0)).sum(axis=1))
    for observable, gaps in enumerate(found.observable_gaps.T):
        right, wrong = ((odds * (differences >> observable & 1 == side)).sum(axis=1) for side in (0, 1))
        gaps[shots[wrong > 0]] = np.log(right[wrong > 0] / wrong[wrong > 0])


class _Sweep(Record):
    """The summed odds of every state, for a shot in each lane."""

    states: Float32s
    odds: Float32s
    """A vector for each mechanism."""
    class_odds: Floats


def class_odds(trellis: Trellis, batch: Batch) -> Floats:
    """By shot and then by observable flips, in a common unit. A row is zero if its shot is too unlikely for that."""
    sweep = _Sweep(
        states=aligned_zeros(int(trellis.sizes.max()) * FLOAT_LANES, np.float32),
        odds=np.empty(len(trellis.odds) * FLOAT_LANES, np.float32),
        class_odds=np.zeros((batch.num_shots, trellis.num_classes)),
    )
    buffers = BatchBuffers.of(batch, 0)
    for first in range(0, batch.num_shots, FLOAT_LANES):
        _sweep_lanes(trellis, sweep, buffers, first, min(FLOAT_LANES, batch.num_shots - first))
    return sweep.class_odds


@kernel
def _sweep_lanes(trellis: Trellis, sweep: _Sweep, buffers: BatchBuffers, first: int, count: int) -> None:
    for mechanism in range(len(trellis.odds)):
        store(sweep.odds, mechanism * FLOAT_LANES, trellis.odds[mechanism])
    for lane in range(count):
        for change in changes_of(buffers, first + lane):
            sweep.odds[buffers.changed[change] * FLOAT_LANES + lane] = np.exp(-buffers.changed_weights[change])
    for at in range(0, len(sweep.states), FLOAT_LANES):
        store(sweep.states, at, _START if at == 0 else 0.0)
    for stage in range(len(trellis.masks)):
        states, mask = sweep.states[: trellis.sizes[stage] * FLOAT_LANES], trellis.masks[stage] * FLOAT_LANES
        if trellis.detectors[stage] == NONE:
            _add_mechanism(states, mask, load(sweep.odds, trellis.mechanisms[stage] * FLOAT_LANES))
        else:
            fired = 0
            for lane in range(count):
                fired |= get_bit(syndrome_of(buffers, first + lane), trellis.detectors[stage]) << lane
            _close_detector(states, mask, fired)
    for lane in range(count):
        for flips in range(trellis.num_classes):
            sweep.class_odds[(first + lane) * trellis.num_classes + flips] = sweep.states[flips * FLOAT_LANES + lane]


@inlined
def _add_mechanism(states: Float32s, mask: int, odds: Vector) -> None:
    low = mask & -mask
    for pair in range(0, len(states) // 2, FLOAT_LANES):
        at = pair + (pair & -low)  # the states without the mask's lowest bit
        one, other = load(states, at), load(states, at ^ mask)
        store(states, at, one + other * odds)
        store(states, at ^ mask, other + one * odds)


@subroutine
def _close_detector(states: Float32s, bit: int, fired: int) -> None:
    is_fired = bit_mask(splat(states, 0), fired)
    for pair in range(0, len(states) // 2, FLOAT_LANES):
        at = pair + (pair & -bit)
        store(states, at, where(is_fired, load(states, at + bit), load(states, at)))
        store(states, at + bit, 0)
