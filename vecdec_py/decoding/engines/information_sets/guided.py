"""The engine for `order=belief`. It admits shots, gives them steps until their doubts are settled, and retires them.

In a *step*, some columns are chosen, and a locally lightest error is found on them (`search/`). That error is merged
with the best so far, and the shot's doubt decides whether to go on (`stopping.py`). The first step of a quiet shot
takes the columns near its fired detectors (`quick_step.py`). Other steps wait for beliefs (`lane_scheduler.py`).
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
    retire_unlisted,
    use_own_weights,
)
from vecdec_py.decoding.engines.information_sets.beliefs.selection import selected_columns
from vecdec_py.decoding.engines.information_sets.doubt import note_slacks, start_clues
from vecdec_py.decoding.engines.information_sets.full_gaps import FullGaps, find_full_gaps
from vecdec_py.decoding.engines.information_sets.lane_scheduler import (
    LaneScheduler,
    clear_scheduler,
    due_kind,
    is_current,
    keep_waiting,
    leave_lane,
    next_place,
    run_pass,
)
from vecdec_py.decoding.engines.information_sets.quick_step import QuickStep, quick_columns
from vecdec_py.decoding.engines.information_sets.region_gaps import RegionGaps, note_doubts
from vecdec_py.decoding.engines.information_sets.rivals import Rivals, polish_rival, seek_distant_rivals
from vecdec_py.decoding.engines.information_sets.search.information_set import (
    cross,
    fetch_columns,
    joined,
    share_unforeseen,
    solution_of,
)
from vecdec_py.decoding.engines.information_sets.search.moves import cheapest_rival
from vecdec_py.decoding.engines.information_sets.search.solving import Solving, solve_quickly, solve_widening
from vecdec_py.decoding.engines.information_sets.slack import (
    Slack,
    clear_credits,
    find_slacks,
    give_credits,
    lower_mechanism,
    restore_weights,
)
from vecdec_py.decoding.engines.information_sets.stopping import (
    clues_at,
    has_gained,
    is_finished,
    is_plain,
)
from vecdec_py.kernels.arrays import Int32s
from vecdec_py.kernels.compiler.jit import inlined, kernel, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.elimination import NONE
from vecdec_py.kernels.solution_list import champion, verdict


class Guided(Record):
    active: ActiveShots
    scheduler: LaneScheduler
    quick: QuickStep
    solving: Solving
    slack: Slack
    rivals: Rivals
    most_for_quick: int
    """Fired detectors and changes of weight together."""
    columns: Int32s
    """Those of a later step."""
    has_full_gaps: bool
    full_gaps: FullGaps


@kernel
def run_guided(engine: Guided, buffers: BatchBuffers, region_gaps: RegionGaps, turns: int, is_new: bool) -> bool:
    """Work on a batch until the turns are used up or the buffers need more room. True once it is done."""
    active, scheduler = engine.active, engine.scheduler
    if is_new:
        clear_scheduler(scheduler)
        wants_every_rival = engine.has_full_gaps or region_gaps.num_regions > 0
        active.chosen.search.margin = math.inf if wants_every_rival else active.chosen.search.band
    while turns > 0 and active.retired < buffers.num_shots and has_room(buffers):
        turns -= 1
        if scheduler.next_lane < scheduler.size:
            if is_current(scheduler, scheduler.next_lane):
                _take_step(engine, buffers, region_gaps, scheduler.places[scheduler.next_lane], scheduler.next_lane)
            leave_lane(scheduler)
            continue
        kind = due_kind(scheduler, active.admitted < buffers.num_shots)
        if kind != NONE:
            run_pass(scheduler, buffers, kind)
        elif not _admit(engine, buffers, region_gaps):
            turns += 1  # a turn that takes no time would make the caller allow too many
    return active.retired == buffers.num_shots


@inlined
def _admit(engine: Guided, buffers: BatchBuffers, region_gaps: RegionGaps) -> bool:
    """Admit the next shot, and say whether it took a step at once."""
    active, place = engine.active, next_place(engine.scheduler)
    admit(active, buffers, place)
    is_quiet = active.fired_counts[place] + len(changes_of(buffers, active.shots[place])) <= engine.most_for_quick
    if is_quiet:
        _take_step(engine, buffers, region_gaps, place, NONE)
    if active.shots[place] != NONE:
        keep_waiting(engine.scheduler, place)
    return is_quiet


@subroutine
def _take_step(engine: Guided, buffers: BatchBuffers, region_gaps: RegionGaps, place: int, lane: int) -> None:
    """A step on a lane's columns, or without a lane a quick one."""
    active, shot = engine.active, engine.active.shots[place]
    use_own_weights(active, buffers, shot, True)
    for at in changes_of(buffers, shot):
        lower_mechanism(engine.slack, buffers.changed[at], buffers.changed_weights[at])
    if active.stopping.steps[place] == 0:
        _take_first_step(engine, buffers, region_gaps, place, lane)
    else:
        _take_later_step(engine, buffers, place, selected_columns(engine.scheduler.selection, lane))
    restore_weights(engine.slack)
    use_own_weights(active, buffers, shot, False)


@subroutine
def _take_first_step(engine: Guided, buffers: BatchBuffers, region_gaps: RegionGaps, place: int, lane: int) -> None:
    active, slack, stopping, fired = engine.active, engine.slack, engine.active.stopping, fired_at(engine.active, place)
    is_quick = lane == NONE
    give_credits(slack, fired)
    if is_quick:
        columns = _after_lightened(engine, buffers, active.shots[place], quick_columns(engine.quick, fired))
    else:
        columns = selected_columns(engine.scheduler.selection, lane)
    fetch_columns(active.chosen, columns)
    status = (
        solve_quickly(engine.solving, fired, columns) if is_quick else solve_widening(engine.solving, fired, columns)
    )
    find_slacks(slack, solution_of(active.chosen), active.merger.mechanisms.weights)
    clear_credits(slack, fired)
    if is_quick and status != SOLVED:
        return  # the shot starts again, with beliefs

    clues, gap = clues_at(stopping, place), cheapest_rival(active.chosen.search)
    start_clues(clues, is_quick, share_unforeseen(active.chosen, columns))
    note_slacks(clues, slack, len(fired))
    if status == SOLVED and region_gaps.num_regions > 0:
        note_doubts(region_gaps, active.shots[place], active.chosen.search, slack, stopping, place)
    elif status == SOLVED and not is_plain(stopping, place, active.shots[place], active.chosen, gap):
        list_solution(active, place)
        _conclude_step(engine, buffers, place, columns)
        return
    retire_unlisted(active, buffers, place, status, gap)


@inlined
def _after_lightened(engine: Guided, buffers: BatchBuffers, shot: int, columns: Int32s) -> Int32s:
    """A quick step knows only the model's weights, so the mechanisms that the shot makes lighter go first."""
    chosen, count = engine.active.chosen, 0
    for at in changes_of(buffers, shot):
        chosen.reordered[count] = buffers.changed[at]
        count += buffers.changed_weights[at] < engine.active.model_weights[buffers.changed[at]]
    return joined(chosen, chosen.reordered[:count], columns, engine.columns) if count else columns


@subroutine
def _take_later_step(engine: Guided, buffers: BatchBuffers, place: int, believed: Int32s) -> None:
    """The lightest error comes last among the columns. It explains whatever the others cannot."""
    active, lists = engine.active, engine.active.merger.lists
    columns = joined(active.chosen, believed, champion(lists, lists.lightest_rows[place]), engine.columns)
    fetch_columns(active.chosen, columns)
    if solve_widening(engine.solving, fired_at(active, place), columns) == SOLVED:
        list_solution(active, place)
        _conclude_step(engine, buffers, place, columns)
    else:  # this step outgrew the basis, and the earlier ones stand
        _retire(engine, buffers, place)


@subroutine
def _conclude_step(engine: Guided, buffers: BatchBuffers, place: int, columns: Int32s) -> None:
    """Look at the rivals, count the step, and retire the shot if it has had enough."""
    active, stopping, lists = engine.active, engine.active.stopping, engine.active.merger.lists
    label, slack, fired = active.merger.own_label, engine.slack, fired_at(active, place)
    own = active.merger.own_weight, share_unforeseen(active.chosen, columns)
    if active.chosen.search.crossing != NONE:
        cross(active.chosen)
        list_solution(active, place)
    if stopping.steps[place] % 2 == 0:
        polish_rival(engine.rivals, place, columns, label)
    if engine.has_full_gaps and stopping.steps[place] == min(2, stopping.most_steps - 1):
        seek_distant_rivals(engine.rivals, place)
    if has_gained(stopping, lists, place):
        give_credits(slack, fired)
        find_slacks(slack, champion(lists, lists.lightest_rows[place]), active.merger.mechanisms.weights)
        clear_credits(slack, fired)
        note_slacks(clues_at(stopping, place), slack, len(fired))
    if is_finished(stopping, lists, place, active.shots[place], own):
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
        buffers.gaps[shot] = find_full_gaps(engine.full_gaps, lists, active.stopping, place, winner, row)
