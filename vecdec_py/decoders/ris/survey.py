"""Say in which regions of a long shot its first step leaves doubt, by the rule that stops a short one."""

import math

import numpy as np

from vecdec_py.decoders.ris.beliefs import Beliefs, surprise_at
from vecdec_py.decoders.ris.information_set import solution_of
from vecdec_py.decoders.ris.moves import move_members
from vecdec_py.decoders.ris.seats import Seats
from vecdec_py.decoders.ris.stopping import excess_surprise, votes_needed
from vecdec_py.kernels.arrays import Floats, Int32s
from vecdec_py.kernels.jit import step
from vecdec_py.kernels.records import Record

IN_DOUBT = -1.0
WINDOW_REGIONS = 3
"""A region is judged as if it stood in a window of this many like it."""


class Survey(Record):
    regions: Int32s
    """By mechanism."""
    num_regions: int
    gaps: Floats
    """The result, by shot and then by region: the cost of its cheapest move to another class, or IN_DOUBT."""
    # By region.
    surprises: Floats
    faults: Int32s


def new_survey(regions: Int32s, num_regions: int, num_shots: int) -> Survey:
    return Survey(
        regions=regions,
        num_regions=num_regions,
        gaps=np.full((num_shots, num_regions), math.inf),
        surprises=np.zeros(num_regions),
        faults=np.zeros(num_regions, np.int32),
    )


NO_SURVEY = new_survey(np.zeros(0, np.int32), 0, 0)


@step
def note_doubts(survey: Survey, shot: int, seats: Seats, beliefs: Beliefs, lane: int) -> None:
    moves, gaps = seats.chosen.search.moves, survey.gaps[shot * survey.num_regions :]
    for mechanism in solution_of(seats.chosen):
        survey.surprises[survey.regions[mechanism]] += surprise_at(beliefs, lane, mechanism)
        survey.faults[survey.regions[mechanism]] += 1
    for move in range(moves.count):
        members, label = move_members(moves, move), 0
        for mechanism in members:
            label ^= seats.merger.mechanisms.labels[mechanism]
        if label != 0:
            gaps[survey.regions[members[0]]] = min(gaps[survey.regions[members[0]]], max(moves.costs[move], 0.0))
    for region in range(survey.num_regions):
        surprise = excess_surprise(survey.surprises[region], WINDOW_REGIONS * survey.faults[region])
        if votes_needed(seats.stopping, surprise, gaps[region]) > 0:
            gaps[region] = IN_DOUBT
        survey.surprises[region], survey.faults[region] = 0.0, 0
