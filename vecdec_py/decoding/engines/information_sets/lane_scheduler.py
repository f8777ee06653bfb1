"""Share the vector lanes among the active shots, and select columns for each lane by its beliefs.

A *pass* runs belief propagation once for all lanes, for steps of one kind. Shots wait until they can fill a pass, in
which a shot may take several steps side by side. A step depends only on the seed, its number and the shot, and a shot's
steps count in order, so the answers do not depend on how lanes were shared out.
"""

import numpy as np

from vecdec_py.decoding.buffers import BatchBuffers, changes_of
from vecdec_py.decoding.engines.information_sets.active import ActiveShots, fired_at
from vecdec_py.decoding.engines.information_sets.beliefs.graph import BeliefGraph
from vecdec_py.decoding.engines.information_sets.beliefs.min_sum import (
    FEW_LANES,
    LANES,
    Beliefs,
    clear_lanes,
    draw_noise,
    handicap,
    new_beliefs,
    run_min_sum,
    set_own_weight,
)
from vecdec_py.decoding.engines.information_sets.beliefs.schedule import Schedule, row_of
from vecdec_py.decoding.engines.information_sets.beliefs.selection import Selection, new_selection, select
from vecdec_py.kernels.arrays import Int32s, Int64s
from vecdec_py.kernels.compiler.jit import inlined, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.elimination import NONE
from vecdec_py.kernels.random import random_word
from vecdec_py.kernels.simd.lanes import Vector, narrow_zeros, splat

FIRST, LATER = range(2)
"""The kinds of pass: a short one for first steps, and a long one with noise."""
PLACES = 2 * LANES
"""Fewer than a pass of shots wait for each kind."""


class Passes(Record):
    active: ActiveShots
    beliefs: Beliefs
    selection: Selection
    schedule: Schedule
    seed: int
    # By place: the pieces that later steps handicap.
    stride: int
    suspect_counts: Int32s
    suspects: Int32s
    wanted: Int64s
    """By kind, how many steps the waiting shots want."""
    occupied: Int32s
    """The places of the shots that wait, and then the empty ones."""
    waiting_count: int = 0
    # The present pass, by lane.
    kind: int = 0
    places: Int32s
    steps: Int32s
    size: int = 0
    next_lane: int = 0


def new_passes(active: ActiveShots, graph: BeliefGraph, schedule: Schedule, seed: int) -> Passes:
    return Passes(
        active=active,
        beliefs=new_beliefs(graph),
        selection=new_selection(graph.num_mechanisms),
        schedule=schedule,
        seed=seed,
        stride=active.num_detectors,
        suspect_counts=np.zeros(PLACES, np.int32),
        suspects=np.zeros(PLACES * active.num_detectors, np.int32),
        wanted=np.zeros(2, np.int64),
        occupied=np.arange(PLACES, dtype=np.int32),
        places=np.zeros(LANES, np.int32),
        steps=np.zeros(LANES, np.int32),
    )


@subroutine
def clear_passes(passes: Passes) -> None:
    """Make ready for a new batch, even if the last was interrupted."""
    for place in passes.occupied[: passes.waiting_count]:
        passes.active.shots[place] = NONE
    passes.size = passes.next_lane = passes.active.admitted = passes.active.retired = 0
    _count_waiting(passes)


@subroutine
def suspect(passes: Passes, place: int, error: Int32s) -> None:
    """Let later steps handicap this error's pieces in the observed bases. A rival does without half of them."""
    pieces, suspects, count = passes.beliefs.graph.pieces, passes.suspects[place * passes.stride :], 0
    for mechanism in error:
        for piece in pieces.firsts[mechanism], pieces.seconds[mechanism]:
            if pieces.is_piece_observed[piece] and count < passes.stride:
                suspects[count], count = piece, count + 1
    passes.suspect_counts[place] = count


@inlined
def _kind_at(passes: Passes, place: int) -> int:
    return LATER if passes.active.stopping.steps[place] > 0 else FIRST


@inlined
def _steps_ahead(passes: Passes, place: int) -> int:
    """How many lanes a shot gets. An early step often ends the doubt, and those beside it would be wasted."""
    stopping = passes.active.stopping
    return min(stopping.wanted[place], max(stopping.steps[place] >> 1, 1))


@inlined
def next_place(passes: Passes) -> int:
    return passes.occupied[passes.waiting_count]


@inlined
def keep_waiting(passes: Passes, place: int) -> None:
    """Let the shot at `next_place` wait for a pass."""
    passes.waiting_count += 1
    passes.wanted[_kind_at(passes, place)] += _steps_ahead(passes, place)


@inlined
def leave_lane(passes: Passes) -> None:
    passes.next_lane += 1
    if passes.next_lane == passes.size:
        _count_waiting(passes)


@subroutine
def _count_waiting(passes: Passes) -> None:
    """Once a pass is over, sort the places anew."""
    occupied, count = passes.occupied, passes.waiting_count
    passes.waiting_count = passes.wanted[FIRST] = passes.wanted[LATER] = 0
    for at in range(count):
        place = occupied[at]
        if passes.active.shots[place] != NONE:
            occupied[at], occupied[passes.waiting_count] = next_place(passes), place
            keep_waiting(passes, place)


@inlined
def due_kind(passes: Passes, has_more_shots: bool) -> int:
    """The kind of step that can fill a pass, or that must run now for want of shots. Otherwise NONE."""
    for kind in FIRST, LATER:
        if passes.wanted[kind] >= (LANES if has_more_shots else 1):
            return kind
    return NONE


@subroutine
def run_pass(passes: Passes, buffers: BatchBuffers, kind: int) -> None:
    passes.kind, passes.next_lane = kind, 0
    _share_lanes(passes)
    if passes.size <= FEW_LANES:
        _select_by_beliefs(passes, buffers, narrow_zeros(passes.beliefs.messages))
    else:
        _select_by_beliefs(passes, buffers, splat(passes.beliefs.messages, 0))


@subroutine
def _share_lanes(passes: Passes) -> None:
    """Give lanes to the steps that shots are likely to take, and any that are left to those that may follow."""
    stopping, places, steps, size = passes.active.stopping, passes.places, passes.steps, 0
    for place in passes.occupied[: passes.waiting_count]:
        if _kind_at(passes, place) == passes.kind:
            for ahead in range(min(_steps_ahead(passes, place), LANES - size)):
                places[size], steps[size] = place, stopping.steps[place] + ahead
                size += 1
    passes.size = size if passes.kind == FIRST else FEW_LANES if size <= FEW_LANES else LANES
    for lane in range(size, passes.size):
        places[lane] = places[lane - size]
        steps[lane] = steps[lane - size] + _steps_ahead(passes, places[lane])


@subroutine
def _select_by_beliefs(passes: Passes, buffers: BatchBuffers, like: Vector) -> None:
    beliefs, schedule, is_later = passes.beliefs, passes.schedule, passes.kind == LATER
    clear_lanes(beliefs, like, len(buffers.changed) > 0)
    for lane in range(passes.size, LANES):
        passes.selection.thresholds[lane] = -128
    for lane in range(passes.size):
        _load_lane(passes, lane)
        for at in changes_of(buffers, passes.active.shots[passes.places[lane]]):
            set_own_weight(beliefs, like, lane, buffers.changed[at], buffers.changed_weights[at])
    if is_later:
        draw_noise(beliefs, like)
        for lane, place in enumerate(passes.places[: passes.size]):
            for piece in passes.suspects[place * passes.stride :][: passes.suspect_counts[place]]:
                handicap(beliefs, like, lane, piece, schedule.handicap)
    beliefs.turns, beliefs.has_noise = schedule.later_turns if is_later else schedule.first_turns, is_later
    run_min_sum(beliefs, like)
    select(passes.selection, beliefs, like)


@subroutine
def _load_lane(passes: Passes, lane: int) -> None:
    beliefs, schedule, row = passes.beliefs, passes.schedule, row_of(passes.steps[lane])
    fired = fired_at(passes.active, passes.places[lane])
    passes.selection.thresholds[lane] = schedule.thresholds[row]
    passes.selection.limits[lane] = schedule.spare_columns[row] + schedule.columns_per_fired[row] * len(fired)
    beliefs.salts[lane] = random_word(passes.seed, passes.steps[lane])
    beliefs.noise_widths[lane], beliefs.jitter_widths[lane] = schedule.noise_widths[row], schedule.jitter_widths[row]
    for detector in fired:
        beliefs.fired[beliefs.graph.check_of[detector]] |= 1 << lane


@inlined
def is_current(passes: Passes, lane: int) -> bool:
    """Whether the lane's shot still wants this step."""
    return passes.active.shots[passes.places[lane]] != NONE
