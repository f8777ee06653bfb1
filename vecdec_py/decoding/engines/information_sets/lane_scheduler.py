"""Share the vector lanes among the active shots, and select columns for each lane by its beliefs.

A *pass* runs belief propagation once for all lanes, for steps of one kind. Shots wait until they can fill a pass, in
which a shot may take several steps side by side. A step depends only on the seed, its number and the shot, and a shot's
steps count in order, so the answers do not depend on how lanes were shared out. That is why later steps come in *runs*,
which no pass spans: all of a run's steps are tilted by one *anchor*, the lightest error when it began.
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
    new_beliefs,
    run_min_sum,
    set_own_weight,
    tilt_lane,
)
from vecdec_py.decoding.engines.information_sets.beliefs.schedule import Schedule, row_of
from vecdec_py.decoding.engines.information_sets.beliefs.selection import Selection, new_selection, select
from vecdec_py.kernels.arrays import Int32s, Int64s
from vecdec_py.kernels.compiler.jit import inlined, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.elimination import NONE
from vecdec_py.kernels.random import random_word
from vecdec_py.kernels.simd.lanes import Vector, narrow_zeros, splat
from vecdec_py.kernels.solution_list import champion

FIRST, LATER = range(2)
"""The kinds of pass: a short one for first steps, and a long one with noise."""
PLACES = 2 * LANES
"""Fewer than a pass of shots wait for each kind."""
_RUN = 8
"""Its steps, until runs that fill a pass take over. Fresher anchors help, but cost a lone shot more passes."""


class LaneScheduler(Record):
    active: ActiveShots
    beliefs: Beliefs
    selection: Selection
    schedule: Schedule
    seed: int
    wanted: Int64s
    """By kind, how many steps the waiting shots want."""
    occupied: Int32s
    """The places of the shots that wait, and then the empty ones."""
    waiting_count: int = 0
    # By place.
    anchor_sizes: Int32s
    anchors: Int32s
    # The present pass, by lane.
    kind: int = 0
    places: Int32s
    steps: Int32s
    size: int = 0
    next_lane: int = 0


def new_lane_scheduler(active: ActiveShots, graph: BeliefGraph, schedule: Schedule, seed: int) -> LaneScheduler:
    return LaneScheduler(
        active=active,
        beliefs=new_beliefs(graph),
        selection=new_selection(graph.num_mechanisms),
        schedule=schedule,
        seed=seed,
        wanted=np.zeros(2, np.int64),
        occupied=np.arange(PLACES, dtype=np.int32),
        anchor_sizes=np.zeros(PLACES, np.int32),
        anchors=np.zeros(len(active.fired), np.int32),
        places=np.zeros(LANES, np.int32),
        steps=np.zeros(LANES, np.int32),
    )


@subroutine
def clear_scheduler(scheduler: LaneScheduler) -> None:
    """Make ready for a new batch, even if the last was interrupted."""
    for place in scheduler.occupied[: scheduler.waiting_count]:
        scheduler.active.shots[place] = NONE
    scheduler.size = scheduler.next_lane = scheduler.active.admitted = scheduler.active.retired = 0
    _count_waiting(scheduler)


@inlined
def _kind_at(scheduler: LaneScheduler, place: int) -> int:
    return LATER if scheduler.active.stopping.steps[place] > 0 else FIRST


@inlined
def _steps_ahead(scheduler: LaneScheduler, place: int) -> int:
    """How many lanes a shot gets. An early step often ends the doubt, and those beside it would be wasted."""
    step = scheduler.active.stopping.steps[place]
    return min(scheduler.active.stopping.wanted[place], max(step >> 1, 1), _last_of_run(step) + 1 - step)


@inlined
def _last_of_run(step: int) -> int:
    length = _RUN if step <= LANES else LANES
    return (step + length - 1) & -length


@inlined
def next_place(scheduler: LaneScheduler) -> int:
    return scheduler.occupied[scheduler.waiting_count]


@inlined
def keep_waiting(scheduler: LaneScheduler, place: int) -> None:
    """Let the shot at `next_place` wait for a pass."""
    scheduler.waiting_count += 1
    scheduler.wanted[_kind_at(scheduler, place)] += _steps_ahead(scheduler, place)


@inlined
def leave_lane(scheduler: LaneScheduler) -> None:
    scheduler.next_lane += 1
    if scheduler.next_lane == scheduler.size:
        _count_waiting(scheduler)


@subroutine
def _count_waiting(scheduler: LaneScheduler) -> None:
    """Once a pass is over, sort the places anew."""
    occupied, count = scheduler.occupied, scheduler.waiting_count
    scheduler.waiting_count = scheduler.wanted[FIRST] = scheduler.wanted[LATER] = 0
    for at in range(count):
        place = occupied[at]
        if scheduler.active.shots[place] != NONE:
            occupied[at], occupied[scheduler.waiting_count] = next_place(scheduler), place
            keep_waiting(scheduler, place)


@inlined
def due_kind(scheduler: LaneScheduler, has_more_shots: bool) -> int:
    """The kind of step that can fill a pass, or that must run now for want of shots. Otherwise NONE."""
    for kind in FIRST, LATER:
        if scheduler.wanted[kind] >= (LANES if has_more_shots else 1):
            return kind
    return NONE


@subroutine
def run_pass(scheduler: LaneScheduler, buffers: BatchBuffers, kind: int) -> None:
    scheduler.kind, scheduler.next_lane = kind, 0
    _share_lanes(scheduler)
    if scheduler.size <= FEW_LANES:
        _select_by_beliefs(scheduler, buffers, narrow_zeros(scheduler.beliefs.messages))
    else:
        _select_by_beliefs(scheduler, buffers, splat(scheduler.beliefs.messages, 0))


@subroutine
def _share_lanes(scheduler: LaneScheduler) -> None:
    """Give lanes to the steps that shots are likely to take, and any that are left to those that may follow."""
    stopping, places, steps, size = scheduler.active.stopping, scheduler.places, scheduler.steps, 0
    for place in scheduler.occupied[: scheduler.waiting_count]:
        if _kind_at(scheduler, place) == scheduler.kind:
            for ahead in range(min(_steps_ahead(scheduler, place), LANES - size)):
                places[size], steps[size] = place, stopping.steps[place] + ahead
                size += 1
    lane, room = 0, FEW_LANES if size <= FEW_LANES else LANES
    while lane < size < room:
        places[size], steps[size] = places[lane], steps[lane] + _steps_ahead(scheduler, places[lane])
        size, lane = size + (steps[size] <= _last_of_run(steps[lane])), lane + 1
    scheduler.size = size


@subroutine
def _select_by_beliefs(scheduler: LaneScheduler, buffers: BatchBuffers, like: Vector) -> None:
    beliefs, schedule, is_later = scheduler.beliefs, scheduler.schedule, scheduler.kind == LATER
    clear_lanes(beliefs, like, len(buffers.changed) > 0)
    for lane in range(scheduler.size, LANES):
        scheduler.selection.thresholds[lane] = -128
    for lane in range(scheduler.size):
        _load_lane(scheduler, lane)
        for at in changes_of(buffers, scheduler.active.shots[scheduler.places[lane]]):
            set_own_weight(beliefs, like, lane, buffers.changed[at], buffers.changed_weights[at])
            scheduler.selection.limits[lane] += buffers.changed_weights[at] < schedule.cheap_weight
    if is_later:
        draw_noise(beliefs, like)
        for lane in range(scheduler.size):
            tilt_lane(beliefs, like, lane, _anchor(scheduler, lane), schedule.tilts[row_of(scheduler.steps[lane])])
    beliefs.has_noise = is_later
    run_min_sum(beliefs, like, schedule.later_turns if is_later else schedule.first_turns)
    select(scheduler.selection, beliefs, like)


@subroutine
def _anchor(scheduler: LaneScheduler, lane: int) -> Int32s:
    """The first step of a run renews it."""
    place, step, active = scheduler.places[lane], scheduler.steps[lane], scheduler.active
    anchor, lists = scheduler.anchors[place * active.num_detectors :], active.merger.lists
    if _last_of_run(step - 1) < step:
        lightest = champion(lists, lists.lightest_rows[place])
        scheduler.anchor_sizes[place] = min(len(lightest), active.num_detectors)
        for at in range(scheduler.anchor_sizes[place]):
            anchor[at] = lightest[at]
    return anchor[: scheduler.anchor_sizes[place]]


@subroutine
def _load_lane(scheduler: LaneScheduler, lane: int) -> None:
    beliefs, schedule, row = scheduler.beliefs, scheduler.schedule, row_of(scheduler.steps[lane])
    fired = fired_at(scheduler.active, scheduler.places[lane])
    scheduler.selection.thresholds[lane] = schedule.thresholds[row]
    scheduler.selection.limits[lane] = schedule.spare_columns[row] + int(schedule.columns_per_fired * len(fired))
    beliefs.salts[lane] = random_word(scheduler.seed, scheduler.steps[lane])
    beliefs.scalings[lane] = schedule.scalings[row]
    beliefs.noise_widths[lane], beliefs.jitter_widths[lane] = schedule.noise_widths[row], schedule.jitter_widths[row]
    for detector in fired:
        beliefs.fired[beliefs.graph.check_of[detector]] |= 1 << lane


@inlined
def is_current(scheduler: LaneScheduler, lane: int) -> bool:
    """Whether the lane's shot still wants this step."""
    return scheduler.active.shots[scheduler.places[lane]] != NONE
