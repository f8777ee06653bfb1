"""The shots in progress. Each has a *place*, with its fired detectors, its solution list and its count of steps."""

import math

import numpy as np

from vecdec_py.decoding.batch import SOLVED
from vecdec_py.decoding.buffers import (
    BatchBuffers,
    change_weights,
    list_bits,
    syndrome_of,
    write_error,
)
from vecdec_py.decoding.engines.information_sets.effort import BY_DOUBT, Effort
from vecdec_py.decoding.engines.information_sets.search.information_set import (
    InformationSet,
    new_information_set,
    solution_of,
)
from vecdec_py.decoding.engines.information_sets.search.merge import LATER_ORDER, Merger, merge_and_list, new_merger
from vecdec_py.decoding.engines.information_sets.search.moves import Mechanisms, new_search
from vecdec_py.decoding.engines.information_sets.stopping import Stopping, lean, new_stopping, reset_place
from vecdec_py.kernels.arrays import Floats, Int32s, Int64s
from vecdec_py.kernels.compiler.jit import inlined, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.elimination import NONE, Columns, new_basis
from vecdec_py.kernels.solution_list import champion, class_labels, clear_list, new_lists, random_keys, verdict
from vecdec_py.model.tables import SMALL_MODEL, ErrorModel
from vecdec_py.options.ris import DEEPEST

_MOST_CLASSES = 8
_MOST_CLASSES_FOR_GAPS = 32


class ActiveShots(Record):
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
    # By place.
    shots: Int64s
    """NONE for an empty place."""
    fired_counts: Int32s
    fired: Int32s


def new_active_shots(
    count: int,
    model: ErrorModel,
    columns: Columns,
    effort: Effort,
    by_sums: bool,
    merges: bool,
) -> ActiveShots:
    num_detectors = model.num_detectors
    keys, labels = random_keys(model.num_mechanisms), class_labels(model.observables, model.num_observables)
    most_classes = _MOST_CLASSES_FOR_GAPS if effort.has_full_gaps else _MOST_CLASSES
    if _wants_error(model, effort):
        labels = keys
    else:
        most_classes = min(most_classes, 1 << min(model.num_observables, 8))
    mechanisms = Mechanisms(weights=model.weights.copy(), keys=keys, labels=labels)
    lists = new_lists(
        count,
        band=effort.band,
        reach=math.inf if effort.has_full_gaps else effort.reach,
        capacity=effort.capacity,
        most_classes=most_classes,
        most_members=min(model.num_mechanisms, 3 * num_detectors + DEEPEST),
    )
    search = new_search(new_basis(columns, num_detectors), mechanisms, effort.search_depth, effort.band, effort.reach)
    return ActiveShots(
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


def _wants_error(model: ErrorModel, effort: Effort) -> bool:
    """A small model without observables is a classical code, in which each error is a class of its own."""
    is_classical = model.num_observables == 0 and model.num_mechanisms <= SMALL_MODEL
    return is_classical and effort.patience == BY_DOUBT and not effort.has_full_gaps


def clear_active_shots(active: ActiveShots) -> None:
    """Make ready for a new batch, even if the last was interrupted."""
    active.shots.fill(NONE)
    active.admitted = active.retired = 0


@inlined
def use_own_weights(active: ActiveShots, buffers: BatchBuffers, shot: int, are_in_force: bool) -> None:
    change_weights(buffers, shot, active.merger.mechanisms.weights, active.model_weights, are_in_force)


@inlined
def fired_at(active: ActiveShots, place: int) -> Int32s:
    return active.fired[place * active.num_detectors : place * active.num_detectors + active.fired_counts[place]]


@subroutine
def admit(active: ActiveShots, buffers: BatchBuffers, place: int) -> None:
    """Give a place to the batch's next shot."""
    active.shots[place] = active.admitted
    active.fired_counts[place] = len(
        list_bits(syndrome_of(buffers, active.admitted), active.fired[place * active.num_detectors :])
    )
    reset_place(active.stopping, place)
    if len(buffers.leads):
        lean(active.stopping, place, buffers.favourites[active.admitted], buffers.leads[active.admitted])
    active.admitted += 1
    clear_list(active.merger.lists, place)


@subroutine
def list_solution(active: ActiveShots, place: int) -> None:
    """Merge the solution in `active.chosen` with the place's lightest error, and list what comes of that."""
    lists, search, is_later = active.merger.lists, active.chosen.search, active.stopping.steps[place] > 0
    solution = other = solution_of(active.chosen)
    # Only ties let an error outgrow the detectors, and merging with such a one could overflow the list.
    if (
        lists.lightest_rows[place] != NONE
        and active.merges
        and lists.sizes[lists.lightest_rows[place]] <= active.num_detectors
    ):
        other = champion(lists, lists.lightest_rows[place])
    merge_and_list(active.merger, place, solution, other, search.moves, LATER_ORDER * is_later + search.deepest)


@subroutine
def retire(active: ActiveShots, buffers: BatchBuffers, place: int, status: int) -> None:
    lists = active.merger.lists
    row, gap = verdict(lists, place, active.by_sums)
    write_error(buffers, active.shots[place], champion(lists, row), lists.weights[row], status)
    _vacate(active, buffers, place, gap, lists.origins[row])


@subroutine
def retire_unlisted(active: ActiveShots, buffers: BatchBuffers, place: int, status: int, gap: float) -> None:
    """Answer with the solution in `active.chosen`, which needs no list."""
    error, weight = solution_of(active.chosen), 0.0
    for mechanism in error:
        weight += active.merger.mechanisms.weights[mechanism]
    write_error(buffers, active.shots[place], error, weight, status)
    _vacate(active, buffers, place, gap, active.chosen.search.deepest)


@inlined
def _vacate(active: ActiveShots, buffers: BatchBuffers, place: int, gap: float, origin: int) -> None:
    """Complete the answer, once its error is written. An unsolved shot has no gap."""
    shot = active.shots[place]
    buffers.gaps[shot], buffers.origins[shot] = gap if buffers.statuses[shot] == SOLVED else 0.0, origin
    active.shots[place] = NONE
    active.retired += 1
