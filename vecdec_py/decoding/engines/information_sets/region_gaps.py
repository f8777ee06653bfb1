"""Say in which regions of a long shot its first step leaves doubt, by the rule that stops a short one."""

import math

import numpy as np

from vecdec_py.decoding.engines.information_sets.doubt import doubt_of, note_largest
from vecdec_py.decoding.engines.information_sets.search.moves import Search, move_label, move_members
from vecdec_py.decoding.engines.information_sets.slack import Slack, among_largest
from vecdec_py.decoding.engines.information_sets.stopping import Stopping, clues_at
from vecdec_py.kernels.arrays import Floats, Int32s
from vecdec_py.kernels.compiler.jit import subroutine
from vecdec_py.kernels.compiler.records import Record

IN_DOUBT = -math.inf


class RegionGaps(Record):
    regions: Int32s
    """By mechanism."""
    num_regions: int
    gaps: Floats
    """The result, by shot and then by region: the cost of its cheapest move to another class, or IN_DOUBT."""
    # By region, with a spare entry at each end.
    largest_slacks: Floats
    """Three for each."""
    sizes: Int32s


def new_region_gaps(regions: Int32s, num_regions: int, num_shots: int) -> RegionGaps:
    return RegionGaps(
        regions=regions,
        num_regions=num_regions,
        gaps=np.full((num_shots, num_regions), math.inf),
        largest_slacks=np.zeros(3 * (num_regions + 2)),
        sizes=np.zeros(num_regions + 2, np.int32),
    )


NO_REGIONS = new_region_gaps(np.zeros(0, np.int32), 0, 0)


@subroutine
def note_doubts(
    region_gaps: RegionGaps, shot: int, search: Search, slack: Slack, stopping: Stopping, place: int
) -> None:
    """`search` has the step's moves, and `slack` its slacks. This changes the place's clues."""
    regions, gaps = region_gaps.regions, region_gaps.gaps[shot * region_gaps.num_regions :]
    amounts, sizes, clues = region_gaps.largest_slacks, region_gaps.sizes, clues_at(stopping, place)
    for at in range(len(sizes)):
        amounts[3 * at], amounts[3 * at + 1], amounts[3 * at + 2], sizes[at] = 0.0, 0.0, 0.0, 0
    for component in range(slack.size):
        at = regions[slack.mechanisms[component]] + 1
        own = amounts[3 * at :]
        own[0], own[1], own[2] = among_largest((own[0], own[1], own[2]), slack.amounts[component])
        sizes[at] += slack.pieces.is_piece_observed[slack.members[component]]
    for move in range(search.moves.count):
        if move_label(search, move) != 0:
            region = regions[move_members(search.moves, move)[0]]
            gaps[region] = min(gaps[region], max(search.moves.costs[move], 0.0))
    for region in range(region_gaps.num_regions):
        if sizes[region + 1] == 0 and gaps[region] == math.inf:
            continue
        largest = 0.0, 0.0, 0.0
        for amount in amounts[3 * region : 3 * region + 9]:  # a larger slack next door is that region's to answer for
            largest = among_largest(largest, min(amount, amounts[3 * region + 3]))
        note_largest(clues, largest, sizes[region + 1])
        if doubt_of(stopping.network, clues, gaps[region]) > stopping.most_doubt:
            gaps[region] = IN_DOUBT
