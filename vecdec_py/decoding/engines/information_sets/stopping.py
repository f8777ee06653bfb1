"""When a shot has had enough steps.

A later step *votes* if its own solution is in the winning class. A shot needs votes for its *doubt*, which is
the slack of its lightest error (see `bound.py`) beyond what is ordinary, and grows as a rival comes close. It also
needs them for steps that have disagreed. Most shots need none.
"""

import math

import numpy as np

from vecdec_py.decoding.engines.information_sets.effort import VOTING, Effort
from vecdec_py.decoding.engines.information_sets.pieces import Pieces, is_small, pieces_per_pair
from vecdec_py.kernels.arrays import Floats, Int64s, Words
from vecdec_py.kernels.compiler.jit import inlined, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.solution_list import TIE, SolutionLists, lightest_weight, verdict
from vecdec_py.model.tables import ErrorModel

_USUAL_WEIGHT = 6.0
"""The typical weight for which an effort's slacks are stated."""
_SMALL_MODEL_SCALE = 0.6
_BY_DENSITY = (0.065, 0.115), (0, 1)
_BY_PIECES_PER_PAIR = (1.1, 1.6, 2.3, 2.8), (0, 1, 1, 0)
"""Lenience is the product of these. Circuits of surface, bicycle and colour codes have about 1, 2 and 3 such pieces."""
_LENIENT = {
    "free_slack_per_piece": 1.15,
    "most_free_pieces": 1.5,
    "doubt_per_vote": 1.2,
    "close_gap": 0.6,
    "reach": 0.65,
}
"""What full lenience multiplies an effort's numbers by."""
_USUAL_DETECTORS, _MOST_GROWTH = 256, 4
_SIZE_POWER = (1.5, 3), (0, 0.26)
"""By pieces per pair. The unit of doubt falls with this power of a model's growth beyond the usual detectors."""
_VOTE_POWER = 1.4
"""Votes grow with this power of the doubt: the larger a missed error's own slack, the more steps it takes to find."""
_MANY_FAULTS, _FEWEST_UNOPPOSED = 256, 2
"""Where a shot has more faults than this, its unopposed votes fall with the square of their number, to so few."""


class Stopping(Record):
    most_steps: int
    patience: int
    free_slack: float
    free_slack_per_piece: float
    most_free_pieces: float
    """The free slack grows with an error's pieces up to this many."""
    doubt_per_vote: float
    close_gap: float
    doubt_per_nat: float
    """For each nat that the gap is below `close_gap`."""
    votes_for_dissent: int
    least_votes: float
    most_votes: float
    unopposed_votes: float
    # By place.
    steps: Int64s
    wanted: Int64s
    """How many more steps the shot is sure, or likely, to take."""
    last_gains: Int64s
    """The step that last lowered the weight."""
    weights: Floats
    doubts: Floats
    winners: Words
    votes: Int64s
    dissents: Int64s


def fitted_to(effort: Effort, model: ErrorModel, pieces: Pieces) -> Effort:
    """An effort's numbers are stated for a quiet circuit. Other models ask for more votes or fewer.

    Where pieces are large but seldom share two detectors, a missed error leaves far more slack than an ordinary shot
    has. If many detectors fire too, the rule is more lenient. Where they often share two, short cycles mislead the
    beliefs, and the larger the model the more steps miss. Among hundreds of faults some always have much slack, so
    there it takes a close rival to ask for many votes.
    """
    if (faults := float(model.probabilities.sum())) > _MANY_FAULTS:
        votes = effort.most_votes * (_MANY_FAULTS / faults) ** 2
        effort = effort._replace(unopposed_votes=effort.least_votes + max(votes, _FEWEST_UNOPPOSED))
    scale = min(pieces.typical_weight / _USUAL_WEIGHT, 1.0)
    if is_small(pieces):  # every step is quick there
        effort, scale = effort._replace(nearby_density=0, free_slack_per_piece=0), scale * _SMALL_MODEL_SCALE
    elif effort.least_votes == 0:
        density = float((model.probabilities * model.detectors.sizes).sum()) / max(model.num_detectors, 1)
        sharing, growth = pieces_per_pair(pieces), np.clip(model.num_detectors / _USUAL_DETECTORS, 1, _MOST_GROWTH)
        lenience = np.interp(density, *_BY_DENSITY) * np.interp(sharing, *_BY_PIECES_PER_PAIR)
        effort = effort._replace(**{name: getattr(effort, name) * by**lenience for name, by in _LENIENT.items()})
        effort = effort._replace(doubt_per_vote=effort.doubt_per_vote / growth ** np.interp(sharing, *_SIZE_POWER))
    return effort._replace(
        free_slack=effort.free_slack * scale,
        free_slack_per_piece=effort.free_slack_per_piece * scale,
        doubt_per_vote=effort.doubt_per_vote * scale,
    )


def new_stopping(effort: Effort, places: int) -> Stopping:
    return Stopping(
        most_steps=effort.most_steps,
        patience=effort.patience,
        free_slack=effort.free_slack,
        free_slack_per_piece=effort.free_slack_per_piece,
        most_free_pieces=effort.most_free_pieces,
        doubt_per_vote=effort.doubt_per_vote,
        close_gap=effort.close_gap,
        doubt_per_nat=effort.doubt_per_nat,
        votes_for_dissent=effort.votes_for_dissent,
        least_votes=effort.least_votes,
        most_votes=effort.most_votes,
        unopposed_votes=effort.unopposed_votes,
        steps=np.zeros(places, np.int64),
        wanted=np.zeros(places, np.int64),
        last_gains=np.zeros(places, np.int64),
        weights=np.zeros(places),
        doubts=np.zeros(places),
        winners=np.zeros(places, np.int64),
        votes=np.zeros(places, np.int64),
        dissents=np.zeros(places, np.int64),
    )


@inlined
def reset_place(stopping: Stopping, place: int) -> None:
    stopping.steps[place] = stopping.votes[place] = stopping.dissents[place] = 0
    stopping.weights[place], stopping.wanted[place], stopping.last_gains[place] = math.inf, 1, 0


@inlined
def has_gained(stopping: Stopping, lists: SolutionLists, place: int) -> bool:
    """Whether the step that is about to be counted has lowered the weight."""
    return lightest_weight(lists, place) < stopping.weights[place] - TIE


@inlined
def doubt_of(stopping: Stopping, slack: float, num_pieces: int) -> float:
    """A large error has some slack in places where nothing is at stake. In a small one it all counts."""
    return slack - stopping.free_slack - stopping.free_slack_per_piece * min(num_pieces, stopping.most_free_pieces)


@inlined
def votes_needed(stopping: Stopping, doubt: float, gap: float) -> int:
    units = (doubt + stopping.doubt_per_nat * max(stopping.close_gap - gap, 0.0)) / stopping.doubt_per_vote
    return int(stopping.least_votes + (min(units**_VOTE_POWER, stopping.most_votes) if units >= 1 else 0.0))


@inlined
def needs_later_steps(stopping: Stopping, place: int) -> bool:
    """Whether the shot would go on after its first step, even without a rival."""
    return stopping.patience != VOTING or votes_needed(stopping, stopping.doubts[place], math.inf) > 0


@subroutine
def is_finished(stopping: Stopping, lists: SolutionLists, place: int, label: int) -> bool:
    """Count a step, whose own solution had this class."""
    number = stopping.steps[place]
    stopping.steps[place] += 1
    if has_gained(stopping, lists, place):
        stopping.weights[place], stopping.last_gains[place] = lightest_weight(lists, place), number
    if stopping.patience == VOTING:
        wanted = _missing_votes(stopping, lists, place, label)
    else:
        wanted = stopping.last_gains[place] + stopping.patience - number if stopping.patience else stopping.most_steps
    stopping.wanted[place] = min(wanted, stopping.most_steps - number - 1)
    return stopping.wanted[place] <= 0


@inlined
def _missing_votes(stopping: Stopping, lists: SolutionLists, place: int, label: int) -> int:
    row, gap = verdict(lists, place, True)
    if stopping.steps[place] > 1:
        if label == lists.labels[row] == stopping.winners[place]:
            stopping.votes[place] += 1
        else:
            stopping.dissents[place] = stopping.votes_for_dissent
    stopping.winners[place] = lists.labels[row]
    needed = votes_needed(stopping, stopping.doubts[place], gap)
    if gap >= stopping.close_gap:
        needed = int(min(needed, stopping.unopposed_votes * (1 + stopping.dissents[place])))
    return needed + stopping.dissents[place] - stopping.votes[place]
