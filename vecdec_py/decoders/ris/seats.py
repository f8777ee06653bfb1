"""The shots in progress. Each has a *seat*, with its fired detectors, its solution list and its count of steps."""

import numpy as np

from vecdec_py.decoders.protocol import SOLVED
from vecdec_py.decoders.ris.effort import Effort
from vecdec_py.decoders.ris.information_set import InformationSet, new_information_set, solution_of
from vecdec_py.decoders.ris.merge import LATER_ORDER, Merger, merge_and_list, new_merger
from vecdec_py.decoders.ris.moves import Mechanisms, new_search
from vecdec_py.decoders.ris.stopping import Stopping, new_stopping, open_seat
from vecdec_py.decoders.worksheet import (
    Worksheet,
    change_weights,
    list_bits,
    syndrome_of,
    write_error,
)
from vecdec_py.kernels.arrays import Floats, Int32s, Int64s
from vecdec_py.kernels.elimination import NONE, Columns, new_basis
from vecdec_py.kernels.jit import inlined, step
from vecdec_py.kernels.records import Record
from vecdec_py.kernels.solution_list import champion, class_labels, clear_list, new_lists, random_keys, verdict
from vecdec_py.model import ErrorModel
from vecdec_py.options.ris import DEEPEST

_MOST_CLASSES = 8


class Seats(Record):
    chosen: InformationSet
    merger: Merger
    stopping: Stopping
    by_sums: bool
    merges: bool
    num_detectors: int
    model_weights: Floats
    # Counts of the batch's shots.
    admitted: int = 0
    retired: int = 0
    # By seat.
    shots: Int64s
    """NONE for an empty seat."""
    fired_counts: Int32s
    fired: Int32s


def new_seats(count: int, model: ErrorModel, columns: Columns, effort: Effort, by_sums: bool, merges: bool) -> Seats:
    num_detectors = model.num_detectors
    mechanisms = Mechanisms(
        weights=model.weights.copy(),
        keys=random_keys(model.num_mechanisms),
        labels=class_labels(model.observables, model.num_observables),
    )
    lists = new_lists(
        count,
        window=effort.window,
        reach=effort.reach,
        capacity=effort.capacity,
        most_classes=min(_MOST_CLASSES, 1 << min(model.num_observables, 8)),
        most_members=min(model.num_mechanisms, 3 * num_detectors + DEEPEST),
    )
    search = new_search(new_basis(columns, num_detectors), mechanisms, effort.search_depth, effort.window, effort.reach)
    return Seats(
        chosen=new_information_set(search, num_detectors),
        merger=new_merger(mechanisms, columns, lists, num_detectors),
        stopping=new_stopping(effort, count),
        by_sums=by_sums,
        merges=merges,
        num_detectors=num_detectors,
        model_weights=model.weights,
        shots=np.full(count, NONE, np.int64),
        fired_counts=np.zeros(count, np.int32),
        fired=np.zeros(count * num_detectors, np.int32),
    )


def empty_seats(seats: Seats) -> None:
    """Make ready for a new batch, even if the last was interrupted."""
    seats.shots.fill(NONE)
    seats.admitted = seats.retired = 0


@inlined
def use_own_weights(seats: Seats, sheet: Worksheet, seat: int, are_in_force: bool) -> None:
    change_weights(sheet, seats.shots[seat], seats.merger.mechanisms.weights, seats.model_weights, are_in_force)


@inlined
def fired_at(seats: Seats, seat: int) -> Int32s:
    return seats.fired[seat * seats.num_detectors : seat * seats.num_detectors + seats.fired_counts[seat]]


@step
def admit(seats: Seats, sheet: Worksheet, seat: int) -> None:
    """Seat the batch's next shot."""
    seats.shots[seat] = seats.admitted
    seats.fired_counts[seat] = len(
        list_bits(syndrome_of(sheet, seats.admitted), seats.fired[seat * seats.num_detectors :])
    )
    seats.admitted += 1
    open_seat(seats.stopping, seat)
    clear_list(seats.merger.lists, seat)


@step
def list_solution(seats: Seats, seat: int) -> None:
    """Merge the solution in `seats.chosen` with the seat's lightest error, and list what comes of that."""
    lists, search, is_later = seats.merger.lists, seats.chosen.search, seats.stopping.steps[seat] > 0
    solution = other = solution_of(seats.chosen)
    # Only ties let an error outgrow the detectors, and merging with such a one could overflow the list.
    if (
        lists.lightest_rows[seat] != NONE
        and seats.merges
        and lists.sizes[lists.lightest_rows[seat]] <= seats.num_detectors
    ):
        other = champion(lists, lists.lightest_rows[seat])
    merge_and_list(seats.merger, seat, solution, other, search.moves, LATER_ORDER * is_later + search.deepest)


@step
def retire(seats: Seats, sheet: Worksheet, seat: int, status: int) -> None:
    shot, lists = seats.shots[seat], seats.merger.lists
    row, gap = verdict(lists, seat, seats.by_sums)
    write_error(sheet, shot, champion(lists, row), lists.weights[row], status)
    sheet.gaps[shot], sheet.origins[shot] = gap if status == SOLVED else 0.0, lists.origins[row]
    seats.shots[seat] = NONE
    seats.retired += 1
