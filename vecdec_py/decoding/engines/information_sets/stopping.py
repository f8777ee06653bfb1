"""When a shot has had enough steps: once its doubt is low enough, or else after so many steps without a gain."""

import math

import numpy as np

from vecdec_py.decoding.engines.information_sets.doubt import (
    LARGEST_SLACK,
    NUM_CLUES,
    REFOUND,
    Network,
    doubt_of,
    new_network,
    note_later_solution,
    note_step,
)
from vecdec_py.decoding.engines.information_sets.effort import BY_DOUBT, Effort
from vecdec_py.decoding.engines.information_sets.search.information_set import InformationSet, solution_of
from vecdec_py.kernels.arrays import Float32s, Floats, Int64s, Words
from vecdec_py.kernels.compiler.jit import inlined, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.solution_list import TIE, SolutionLists, lightest_weight, verdict

Solution = tuple[float, float]
"""A step's own solution: its weight, and the share of it that did not lead the columns."""
MOST_RISES = 3
"""The threshold rises by its first value whenever the lightest weight is found again, since a change that is left would
take many steps to find. It does so only this often, since a wrong answer to a chain of faults is found again too."""
_DISSENT = 0.5
"""A winner that is not the favourite has this share of the lead added to its doubt."""
_NO_SLACK = 1e-5
_HEAVIEST_EXACT = 100.0
"""The odds of a heavier shot may be too small for the single precision of a trellis."""


class Log(Record):
    """A row for each doubt that is estimated, while there is room. Only `scripts/fit.py` gives it any."""

    count: int = 0
    shots: Int64s
    labels: Words
    weights: Floats
    doubts: Floats
    clues: Float32s


def new_log(room: int) -> Log:
    (shots, labels), (weights, doubts) = np.zeros((2, room), np.int64), np.zeros((2, room))
    clues = np.zeros((room, NUM_CLUES), np.float32)
    return Log(shots=shots, labels=labels, weights=weights, doubts=doubts, clues=clues)


class Stopping(Record):
    network: Network
    log: Log
    most_doubt: float
    least_steps: int
    most_steps: int
    patience: int
    exact_gap: float
    """A shot with this gap or less is left to a trellis."""
    # By place.
    steps: Int64s
    wanted: Int64s
    """How many more steps the shot is sure, or likely, to take."""
    last_gains: Int64s
    """The step that last lowered the weight."""
    weights: Floats
    doubts: Floats
    winners: Words
    favourites: Words
    leads: Floats
    clues: Float32s


def new_stopping(effort: Effort, places: int) -> Stopping:
    return Stopping(
        network=new_network(),
        log=new_log(0),
        most_doubt=math.log(effort.risk),
        least_steps=effort.least_steps,
        most_steps=effort.most_steps,
        patience=effort.patience,
        exact_gap=effort.exact_gap if effort.has_trellis else -math.inf,
        steps=np.zeros(places, np.int64),
        wanted=np.zeros(places, np.int64),
        last_gains=np.zeros(places, np.int64),
        weights=np.zeros(places),
        doubts=np.zeros(places),
        winners=np.zeros(places, np.int64),
        favourites=np.zeros(places, np.int64),
        leads=np.zeros(places),
        clues=np.zeros(places * NUM_CLUES, np.float32),
    )


@inlined
def reset_place(stopping: Stopping, place: int) -> None:
    stopping.steps[place] = stopping.last_gains[place] = 0
    stopping.weights[place], stopping.wanted[place], stopping.leads[place] = math.inf, 1, 0.0


@inlined
def lean(stopping: Stopping, place: int, favourite: int, lead: float) -> None:
    stopping.favourites[place], stopping.leads[place] = favourite, lead


@inlined
def clues_at(stopping: Stopping, place: int) -> Float32s:
    return stopping.clues[place * NUM_CLUES : (place + 1) * NUM_CLUES]


@inlined
def doubt_of_unmet_class(stopping: Stopping, place: int) -> float:
    """No error is lighter than one without slack. The network knows only that such a shot is far from its threshold."""
    return stopping.doubts[place] if clues_at(stopping, place)[LARGEST_SLACK] > _NO_SLACK else -math.inf


@inlined
def has_gained(stopping: Stopping, lists: SolutionLists, place: int) -> bool:
    """Whether the step that is about to be counted has lowered the weight."""
    return lightest_weight(lists, place) < stopping.weights[place] - TIE


@subroutine
def is_plain(stopping: Stopping, place: int, shot: int, chosen: InformationSet, gap: float) -> bool:
    """Whether the first solution will do as it is. `gap` is the cost of its cheapest move to another class."""
    label, weight = 0, 0.0
    for mechanism in solution_of(chosen):
        label ^= chosen.search.mechanisms.labels[mechanism]
        weight += chosen.search.mechanisms.weights[mechanism]
    stopping.winners[place], stopping.weights[place] = label, weight
    is_sure = _excess_doubt(stopping, place, shot, gap, weight) <= 0
    return is_sure and stopping.patience == BY_DOUBT and stopping.least_steps == 0


@subroutine
def is_finished(stopping: Stopping, lists: SolutionLists, place: int, shot: int, own: Solution) -> bool:
    """Count a step."""
    (row, gap), clues, lightest = verdict(lists, place, True), clues_at(stopping, place), lightest_weight(lists, place)
    if stopping.steps[place] > 0:
        note_later_solution(clues, own[0] - lightest, own[0] < lightest + TIE, own[1])
    gain = stopping.weights[place] - lightest if has_gained(stopping, lists, place) else 0.0
    note_step(clues, gain, lists.labels[row] == stopping.winners[place], gap)
    stopping.winners[place] = lists.labels[row]
    excess = _excess_doubt(stopping, place, shot, gap, lists.weights[row])
    if stopping.patience != BY_DOUBT:
        return is_out_of_patience(stopping, lists, place)
    _count_step(stopping, lists, place)
    likely = 1 + int(2 * excess) if excess > 0 else 0
    return _has_enough(stopping, place, max(likely, stopping.least_steps - stopping.steps[place]))


@subroutine
def is_out_of_patience(stopping: Stopping, lists: SolutionLists, place: int) -> bool:
    """Count a step. A patience of 0 runs them all."""
    _count_step(stopping, lists, place)
    left = stopping.last_gains[place] + 1 + stopping.patience - stopping.steps[place]
    return _has_enough(stopping, place, left if stopping.patience else stopping.most_steps)


@inlined
def _count_step(stopping: Stopping, lists: SolutionLists, place: int) -> None:
    if has_gained(stopping, lists, place):
        stopping.weights[place], stopping.last_gains[place] = lightest_weight(lists, place), stopping.steps[place]
    stopping.steps[place] += 1


@inlined
def _has_enough(stopping: Stopping, place: int, wanted: int) -> bool:
    stopping.wanted[place] = min(wanted, stopping.most_steps - stopping.steps[place])
    return stopping.wanted[place] <= 0


@subroutine
def _excess_doubt(stopping: Stopping, place: int, shot: int, gap: float, weight: float) -> float:
    clues, log = clues_at(stopping, place), stopping.log
    doubt, row = doubt_of(stopping.network, clues, gap), log.count
    stopping.doubts[place] = doubt
    if row < len(log.shots):
        log.shots[row], log.labels[row], log.weights[row] = shot, stopping.winners[place], weight
        log.doubts[row], log.count = doubt, row + 1
        for clue in range(NUM_CLUES):
            log.clues[row * NUM_CLUES + clue] = clues[clue]
    doubt += stopping.leads[place] * (-1.0 if stopping.winners[place] == stopping.favourites[place] else _DISSENT)
    if clues[REFOUND]:
        doubt -= math.log1p(min(clues[REFOUND], MOST_RISES))
    return -math.inf if gap <= stopping.exact_gap and weight < _HEAVIEST_EXACT else doubt - stopping.most_doubt
