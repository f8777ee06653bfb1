"""The engine for `order=belief`. It admits shots, gives them steps until their doubts are settled, and retires them.

In a *step*, some columns are chosen, and a locally lightest error is found on them (`search/`). That error is merged
with the best so far, and held against a lower bound (`bound.py`), which decides whether to go on. The first step of a
quiet shot takes the columns near its fired detectors (`nearby.py`). Other steps wait for beliefs (`passes.py`).
"""

import math

from vecdec_py.decoding.batch import SOLVED
from vecdec_py.decoding.buffers import BatchBuffers, changes_of, has_room
from vecdec_py.decoding.engines.information_sets.active import (
    ActiveShots,
    admit,
    fired_at,
    list_solution,
    retire,
    retire_unrivalled,
    use_own_weights,
)
from vecdec_py.decoding.engines.information_sets.beliefs.selection import selected_columns
from vecdec_py.decoding.engines.information_sets.full_gaps import FullGaps, find_full_gaps
from vecdec_py.decoding.engines.information_sets.lane_scheduler import (
    Passes,
    clear_passes,
    due_kind,
    is_current,
    keep_waiting,
    leave_lane,
    next_place,
    run_pass,
    suspect,
)
from vecdec_py.decoding.engines.information_sets.quick_step import Nearby, nearby_columns
from vecdec_py.decoding.engines.information_sets.region_gaps import RegionGaps, note_doubts
from vecdec_py.decoding.engines.information_sets.rivals import Rivals, polish_rival, seek_distant_rivals
from vecdec_py.decoding.engines.information_sets.search.information_set import cross, fetch_columns, solution_of
from vecdec_py.decoding.engines.information_sets.search.moves import has_rival_move
from vecdec_py.decoding.engines.information_sets.search.solving import Solving, solve_quickly, solve_widening
from vecdec_py.decoding.engines.information_sets.slack import (
    Bound,
    clear_credits,
    find_slacks,
    give_credits,
    lower_mechanism,
    restore_weights,
    worst_slack,
)
from vecdec_py.decoding.engines.information_sets.stopping import doubt_of, has_gained, is_finished, needs_later_steps
from vecdec_py.kernels.arrays import Int32s
from vecdec_py.kernels.compiler.jit import inlined, kernel, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.elimination import NONE
from vecdec_py.kernels.solution_list import TIE, champion, lightest_weight, verdict


class Guided(Record):
    active: ActiveShots
    passes: Passes
    nearby: Nearby
    solving: Solving
    bound: Bound
    rivals: Rivals
    most_fired_nearby: int
    votes_by_weight: bool
    """Without observables all errors are of one class, so only a step that finds the lightest weight votes."""
    has_full_gaps: bool
    full_gaps: FullGaps


@kernel
def run_guided(engine: Guided, buffers: BatchBuffers, region_gaps: RegionGaps, turns: int, is_new: bool) -> bool:
    """Work on a batch until the turns are used up or the buffers need more room. True once it is done."""
    active, passes = engine.active, engine.passes
    if is_new:
        clear_passes(passes)
        wants_every_rival = engine.has_full_gaps or region_gaps.num_regions > 0
        active.chosen.search.margin = math.inf if wants_every_rival else active.chosen.search.window
    while turns > 0 and active.retired < buffers.num_shots and has_room(buffers):
        turns -= 1
        if passes.next_lane < passes.size:
            if is_current(passes, passes.next_lane):
                _take_step(engine, buffers, region_gaps, passes.places[passes.next_lane], passes.next_lane)
            leave_lane(passes)
            continue
        kind = due_kind(passes, active.admitted < buffers.num_shots)
        if kind != NONE:
            run_pass(passes, buffers, kind)
        elif not _admit(engine, buffers, region_gaps):
            turns += 1  # a turn that takes no time would make the caller allow too many
    return active.retired == buffers.num_shots


@inlined
def _admit(engine: Guided, buffers: BatchBuffers, region_gaps: RegionGaps) -> bool:
    """Admit the next shot, and say whether it took a step at once."""
    active, place = engine.active, next_place(engine.passes)
    admit(active, buffers, place)
    has_own_weights = len(changes_of(buffers, active.shots[place])) > 0  # nearby columns know only the model's
    is_quiet = active.fired_counts[place] <= engine.most_fired_nearby and not has_own_weights
    if is_quiet:
        _take_step(engine, buffers, region_gaps, place, NONE)
    if active.shots[place] != NONE:
        keep_waiting(engine.passes, place)
    return is_quiet


@subroutine
def _take_step(engine: Guided, buffers: BatchBuffers, region_gaps: RegionGaps, place: int, lane: int) -> None:
    """A step on a lane's columns, or without a lane on the nearby ones."""
    active, shot = engine.active, engine.active.shots[place]
    use_own_weights(active, buffers, shot, True)
    for at in changes_of(buffers, shot):
        lower_mechanism(engine.bound, buffers.changed[at], buffers.changed_weights[at])
    if active.stopping.steps[place] == 0:
        _take_first_step(engine, buffers, region_gaps, place, lane)
    else:
        _take_later_step(engine, buffers, place, selected_columns(engine.passes.selection, lane))
    restore_weights(engine.bound)
    use_own_weights(active, buffers, shot, False)


@subroutine
def _take_first_step(engine: Guided, buffers: BatchBuffers, region_gaps: RegionGaps, place: int, lane: int) -> None:
    active, bound, stopping, fired = engine.active, engine.bound, engine.active.stopping, fired_at(engine.active, place)
    is_nearby = lane == NONE
    give_credits(bound, fired)
    columns = nearby_columns(engine.nearby, fired) if is_nearby else selected_columns(engine.passes.selection, lane)
    fetch_columns(active.chosen, columns)
    status = (
        solve_quickly(engine.solving, fired, columns)
        if is_nearby
        else solve_widening(engine.solving, fired, columns, 0)
    )
    find_slacks(bound, solution_of(active.chosen), active.merger.mechanisms.weights)
    clear_credits(bound, fired)
    if is_nearby and status != SOLVED:
        return  # the shot starts again, with beliefs

    stopping.doubts[place] = doubt_of(stopping, worst_slack(bound), bound.observed_size)
    if status == SOLVED and region_gaps.num_regions > 0:
        note_doubts(region_gaps, active.shots[place], active.chosen.search, bound, stopping)
    elif status == SOLVED and (needs_later_steps(stopping, place) or has_rival_move(active.chosen.search)):
        suspect(engine.passes, place, solution_of(active.chosen))
        list_solution(active, place)
        stopping.weights[place] = active.merger.own_weight
        _conclude_step(engine, buffers, place, columns)
        return
    retire_unrivalled(active, buffers, place, status)


@subroutine
def _take_later_step(engine: Guided, buffers: BatchBuffers, place: int, columns: Int32s) -> None:
    active = engine.active
    fetch_columns(active.chosen, columns)
    if solve_widening(engine.solving, fired_at(active, place), columns, active.stopping.steps[place]) == SOLVED:
        list_solution(active, place)
        _conclude_step(engine, buffers, place, columns)
    else:  # this step outgrew the basis, and the earlier ones stand
        _retire(engine, buffers, place)


@subroutine
def _conclude_step(engine: Guided, buffers: BatchBuffers, place: int, columns: Int32s) -> None:
    """Look at the rivals, count the step, and retire the shot if it has had enough."""
    active, stopping, lists = engine.active, engine.active.stopping, engine.active.merger.lists
    label, bound, fired = active.merger.own_label, engine.bound, fired_at(active, place)
    if engine.votes_by_weight and active.merger.own_weight > lightest_weight(lists, place) + TIE:
        label = ~label
    else:
        if active.chosen.search.crossing != NONE:
            cross(active.chosen)
            list_solution(active, place)
        if stopping.steps[place] % 2 == 0:
            polish_rival(engine.rivals, place, columns, label)
    if engine.has_full_gaps and stopping.steps[place] == min(1, stopping.most_steps - 1):
        seek_distant_rivals(engine.rivals, place)
    if has_gained(stopping, lists, place):
        give_credits(bound, fired)
        find_slacks(bound, champion(lists, lists.lightest_rows[place]), active.merger.mechanisms.weights)
        clear_credits(bound, fired)
        stopping.doubts[place] = doubt_of(stopping, worst_slack(bound), bound.observed_size)
    if is_finished(stopping, lists, place, label):
        _retire(engine, buffers, place)


@subroutine
def _retire(engine: Guided, buffers: BatchBuffers, place: int) -> None:
    active, lists, shot = engine.active, engine.active.merger.lists, engine.active.shots[place]
    retire(active, buffers, place, SOLVED)
    if engine.has_full_gaps:
        width = len(buffers.observable_gaps) // buffers.num_shots
        winner, row = (
            verdict(lists, place, active.by_sums)[0],
            buffers.observable_gaps[shot * width : (shot + 1) * width],
        )
        buffers.gaps[shot] = find_full_gaps(engine.full_gaps, lists, place, winner, row)
