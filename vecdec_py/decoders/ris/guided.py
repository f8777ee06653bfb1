"""The engine for `order=belief`: each lane takes one step of one shot, in that shot's own column order.

Up to 32 shots have *seats*, and a retired shot's seat goes to the next in the batch. Spare lanes take the seated shots'
further steps ahead of time. A step depends only on the seed, its number and the syndrome, and a shot's steps count in
order, so the answers do not depend on how lanes were shared out.
"""

from vecdec_py.decoders.protocol import IMPOSSIBLE
from vecdec_py.decoders.ris.batch import Batch, list_fired, retire, swap_weights
from vecdec_py.decoders.ris.beliefs import believe
from vecdec_py.decoders.ris.information_set import InformationSet, solve
from vecdec_py.decoders.ris.merge import LATER_ORDER, Merger, merge_and_list
from vecdec_py.decoders.ris.selection import Selection, ordered_columns, select
from vecdec_py.kernels.arrays import Int32s, Int64s
from vecdec_py.kernels.elimination import NONE
from vecdec_py.kernels.jit import inlined, kernel, step
from vecdec_py.kernels.lanes import LANES
from vecdec_py.kernels.random import random_word
from vecdec_py.kernels.records import Record
from vecdec_py.kernels.solution_list import champion, clear_list


class Guided(Record):
    selection: Selection
    chosen: InformationSet
    merger: Merger
    seed: int
    by_sums: bool
    most_steps: int
    # By seat.
    shots: Int64s
    steps: Int64s
    fired_counts: Int32s
    fired: Int32s
    # By lane.
    seats: Int32s


@kernel
def run_guided(engine: Guided, batch: Batch, passes: int) -> None:
    """Work on a batch until it is done, the passes are used up, or the errors might outgrow `batch.members`."""
    for _ in range(passes):
        if batch.retired == batch.count or batch.used + LANES * engine.merger.lists.most_members > len(batch.members):
            return
        _fill_seats(engine, batch)
        _share_lanes(engine, batch)
        believe(engine.chosen.beliefs)
        select(engine.selection, engine.chosen.beliefs)
        for lane in range(LANES):
            if engine.shots[engine.seats[lane]] != NONE:
                _take_step(engine, batch, lane)


@inlined
def _fired(engine: Guided, seat: int) -> Int32s:
    start = seat * (len(engine.fired) // LANES)
    return engine.fired[start : start + engine.fired_counts[seat]]


@step
def _fill_seats(engine: Guided, batch: Batch) -> None:
    for seat in range(LANES):
        if engine.shots[seat] == NONE and batch.admitted < batch.count:
            engine.shots[seat], engine.steps[seat] = batch.admitted, 0
            engine.fired_counts[seat] = list_fired(
                batch, batch.admitted, engine.fired[seat * (len(engine.fired) // LANES) :]
            )
            clear_list(engine.merger.lists, seat)
            batch.admitted += 1


@step
def _share_lanes(engine: Guided, batch: Batch) -> None:
    beliefs, lane, ahead = engine.chosen.beliefs, 0, 0
    for check in range(len(beliefs.fired)):
        beliefs.fired[check] = 0
    while lane < LANES:
        for seat in range(LANES):
            if engine.shots[seat] != NONE and lane < LANES:
                number = engine.steps[seat] + ahead
                engine.seats[lane] = seat
                beliefs.salts[lane] = random_word(engine.seed, number)
                beliefs.noise_widths[lane] = 128 if number else 0
                engine.selection.thresholds[lane] = 256 if len(beliefs.graph.weights) > 64 else 30000
                engine.selection.targets[lane] = min(8 + 4 * engine.fired_counts[seat], 30000)
                for detector in _fired(engine, seat):
                    beliefs.fired[beliefs.graph.check_of[detector]] |= 1 << lane
                lane += 1
        ahead += 1


@step
def _take_step(engine: Guided, batch: Batch, lane: int) -> None:
    chosen, lists, seat = engine.chosen, engine.merger.lists, engine.seats[lane]
    shot, number = engine.shots[seat], engine.steps[seat]
    swap_weights(batch, shot, chosen.search.mechanisms.weights)
    solved = solve(chosen, lane, _fired(engine, seat), ordered_columns(engine.selection, lane))
    if solved:
        solution = chosen.solution[: chosen.size]
        best = champion(lists, lists.lightest_rows[seat]) if number else solution
        origin = LATER_ORDER * (number > 0) + chosen.search.deepest
        merge_and_list(engine.merger, seat, solution, best, chosen.search.moves, origin)
    swap_weights(batch, shot, chosen.search.mechanisms.weights)
    engine.steps[seat] += 1
    if not solved or number + 1 >= engine.most_steps:
        retire(batch, shot, lists, seat, engine.by_sums, IMPOSSIBLE)
        engine.shots[seat] = NONE
