"""The engine for `order=belief`: each lane takes one step of one shot, in that shot's own column order.

A *pass* runs belief propagation once for all lanes. A retired shot's seat goes to the next in the batch, and spare
lanes take the seated shots' further steps ahead of time. A step depends only on the seed, its number and the syndrome,
and a shot's steps count in order, so the answers do not depend on how lanes were shared out.
"""

from vecdec_py.decoders.protocol import IMPOSSIBLE, SOLVED
from vecdec_py.decoders.ris.beliefs import Beliefs, believe, clear_lanes, reweigh, surprise_at
from vecdec_py.decoders.ris.clusters import Clusters, part_of, split
from vecdec_py.decoders.ris.information_set import (
    add_part,
    begin_solution,
    eliminate,
    fetch_columns,
    led_by,
    solution_of,
)
from vecdec_py.decoders.ris.schedule import Schedule, place_of
from vecdec_py.decoders.ris.seats import Seats, admit, fired_at, list_solution, retire, use_own_weights
from vecdec_py.decoders.ris.selection import Selection, select, selected_columns
from vecdec_py.decoders.ris.shortcut import Shortcut, choose_columns
from vecdec_py.decoders.ris.stopping import excess_surprise, is_finished
from vecdec_py.decoders.ris.survey import Survey, note_doubts
from vecdec_py.decoders.ris.widening import Widener, widen
from vecdec_py.decoders.worksheet import (
    Worksheet,
    changes_of,
    has_room,
)
from vecdec_py.kernels.arrays import Int32s
from vecdec_py.kernels.elimination import NONE
from vecdec_py.kernels.jit import kernel, step
from vecdec_py.kernels.lanes import LANES
from vecdec_py.kernels.random import random_word
from vecdec_py.kernels.records import Record
from vecdec_py.kernels.solution_list import champion, class_rows, clear_list, lightest_weight, verdict

_COLUMNS_PER_FIRED = 24
_UNSPLIT = 350
"""With fewer columns or detectors, one elimination is quicker than finding clusters."""
_SHORTCUT_GAP = 4.0


class Guided(Record):
    seats: Seats
    shortcut: Shortcut
    beliefs: Beliefs
    selection: Selection
    clusters: Clusters
    widener: Widener
    seed: int
    schedule: Schedule
    lane_seats: Int32s
    rival_window: float
    lane: int = LANES
    """The next to take its step."""


@kernel
def run_guided(engine: Guided, sheet: Worksheet, survey: Survey, turns: int) -> None:
    """Work on a batch until it is done, the turns are used up, or the sheet needs more room."""
    seats = engine.seats
    while turns > 0 and seats.retired < sheet.num_shots and has_room(sheet):
        turns -= 1
        if engine.lane < LANES:
            if seats.shots[engine.lane_seats[engine.lane]] != NONE:
                _take_step(engine, sheet, survey, engine.lane)
            engine.lane += 1
        elif _fill_seats(engine, sheet):
            _share_lanes(engine, sheet)
            believe(engine.beliefs)
            select(engine.selection, engine.beliefs)
            engine.lane = 0


@step
def _fill_seats(engine: Guided, sheet: Worksheet) -> bool:
    """False if this stopped early, because the shortcut answered a shot."""
    seats = engine.seats
    for seat in range(LANES):
        if seats.shots[seat] == NONE and seats.admitted < sheet.num_shots:
            admit(seats, sheet, seat)
            if len(changes_of(sheet, seats.shots[seat])) == 0 and _take_shortcut(engine, seat):
                retire(seats, sheet, seat, SOLVED)
                return False
    return True


@step
def _take_shortcut(engine: Guided, seat: int) -> bool:
    seats, shortcut, fired = engine.seats, engine.shortcut, fired_at(engine.seats, seat)
    if not choose_columns(shortcut, fired):
        return False
    begin_solution(seats.chosen)
    if eliminate(seats.chosen, fired, shortcut.chosen[: shortcut.count]) != SOLVED:
        return False
    add_part(seats.chosen, SOLVED)
    list_solution(seats, seat)
    if seats.merger.own_weight <= shortcut.ceiling and verdict(seats.merger.lists, seat, True)[1] > _SHORTCUT_GAP:
        return True
    clear_list(seats.merger.lists, seat)
    return False


@step
def _share_lanes(engine: Guided, sheet: Worksheet) -> None:
    seats, lane, ahead = engine.seats, 0, 0
    clear_lanes(engine.beliefs, len(sheet.changed) > 0)
    while lane < LANES:
        for seat in range(LANES):
            if seats.shots[seat] != NONE and lane < LANES:
                _load_lane(engine, sheet, lane, seat, seats.stopping.steps[seat] + ahead)
                lane += 1
        ahead += 1


@step
def _load_lane(engine: Guided, sheet: Worksheet, lane: int, seat: int, number: int) -> None:
    beliefs, weights = engine.beliefs, engine.seats.merger.mechanisms.weights
    schedule, place = engine.schedule, place_of(number)
    engine.lane_seats[lane], engine.selection.thresholds[lane] = seat, schedule.thresholds[place]
    beliefs.salts[lane] = random_word(engine.seed, number)
    beliefs.noise_widths[lane], beliefs.jitter_widths[lane] = (
        schedule.noise_widths[place],
        schedule.jitter_widths[place],
    )
    for detector in fired_at(engine.seats, seat):
        beliefs.fired[beliefs.graph.check_of[detector]] |= 1 << lane
    for at in changes_of(sheet, engine.seats.shots[seat]):
        reweigh(beliefs, lane, sheet.changed[at], sheet.changed_weights[at] - weights[sheet.changed[at]])


@step
def _take_step(engine: Guided, sheet: Worksheet, survey: Survey, lane: int) -> None:
    seats, seat = engine.seats, engine.lane_seats[lane]
    fired, columns = fired_at(seats, seat), selected_columns(engine.selection, lane)
    columns = columns[: min(len(columns), _COLUMNS_PER_FIRED * (len(fired) + 4))]
    fetch_columns(seats.chosen, columns)
    use_own_weights(seats, sheet, seat, True)
    status, is_over = _solve_lane(engine, lane, fired, columns), True
    if status != SOLVED and seats.stopping.steps[seat] > 0:
        status = SOLVED  # this step outgrew the basis, and the earlier ones stand
    elif status == SOLVED and survey.num_regions > 0:
        note_doubts(survey, seats.shots[seat], seats, engine.beliefs, lane)
        seats.chosen.search.moves.count = 0  # the survey has their gaps
        list_solution(seats, seat)
    else:
        list_solution(seats, seat)
        is_over = status != SOLVED or _conclude_step(engine, lane, columns)
    use_own_weights(seats, sheet, seat, False)
    if is_over:
        retire(seats, sheet, seat, status)


@step
def _conclude_step(engine: Guided, lane: int, columns: Int32s) -> bool:
    """Whether the shot has had enough steps."""
    seats, seat = engine.seats, engine.lane_seats[lane]
    surprise, label = 0.0, seats.merger.own_label
    for mechanism in solution_of(seats.chosen):
        surprise += surprise_at(engine.beliefs, lane, mechanism)
    surprise = excess_surprise(surprise, seats.chosen.size)
    if seats.stopping.steps[seat] % 2 == 0 and engine.rival_window > 0:
        _polish_rival(engine, lane, columns, label)
    return is_finished(seats.stopping, seats.merger.lists, seat, label, surprise)


@step
def _polish_rival(engine: Guided, lane: int, columns: Int32s, own_label: int) -> None:
    """Search from the lightest error of another class too, within that class, so that both are summed alike."""
    seats, seat, lists = engine.seats, engine.lane_seats[lane], engine.seats.merger.lists
    rival, weight = NONE, lightest_weight(lists, seat) + engine.rival_window
    for row in class_rows(lists, seat):
        if lists.labels[row] != own_label and lists.weights[row] < weight:
            rival, weight = row, lists.weights[row]
    if rival != NONE:
        columns = led_by(seats.chosen, champion(lists, rival), columns)
        seats.chosen.search.keeps_class = True
        if _solve_lane(engine, lane, fired_at(seats, seat), columns) == SOLVED:
            list_solution(seats, seat)
        seats.chosen.search.keeps_class = False


@step
def _solve_lane(engine: Guided, lane: int, fired: Int32s, columns: Int32s) -> int:
    chosen = engine.seats.chosen
    if min(len(columns), engine.seats.num_detectors) > _UNSPLIT and _solve_in_parts(engine, fired, columns):
        return SOLVED
    begin_solution(chosen)
    status = eliminate(chosen, fired, columns)
    if status == IMPOSSIBLE:
        status = widen(engine.widener, lane, fired)
    add_part(chosen, status)
    return status


@step
def _solve_in_parts(engine: Guided, fired: Int32s, columns: Int32s) -> bool:
    """False if a part needs more columns, which could join it to others."""
    chosen, clusters = engine.seats.chosen, engine.clusters
    begin_solution(chosen)
    count = split(clusters, fired, columns)
    for part in range(count):
        if eliminate(chosen, part_of(clusters.fired_parts, part), part_of(clusters.column_parts, part)) != SOLVED:
            return False
        add_part(chosen, SOLVED)
    return count > 0
