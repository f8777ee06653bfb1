"""Say in which regions of a long shot its first step leaves doubt, by the rule that stops a short one."""

import math

import numpy as np

from vecdec_py.decoding.engines.information_sets.search.moves import Search, move_label, move_members
from vecdec_py.decoding.engines.information_sets.slack import Bound, among_largest
from vecdec_py.decoding.engines.information_sets.stopping import Stopping, doubt_of, votes_needed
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
def note_doubts(region_gaps: RegionGaps, shot: int, search: Search, bound: Bound, stopping: Stopping) -> None:
    """`search` has the step's moves, and `bound` its slacks."""
    regions, gaps = region_gaps.regions, region_gaps.gaps[shot * region_gaps.num_regions :]
    slacks, sizes = region_gaps.largest_slacks, region_gaps.sizes
    for at in range(len(sizes)):
        slacks[3 * at], slacks[3 * at + 1], slacks[3 * at + 2], sizes[at] = 0.0, 0.0, 0.0, 0
    for component in range(bound.size):
        at = regions[bound.mechanisms[component]] + 1
        own = slacks[3 * at :]
        own[0], own[1], own[2] = among_largest((own[0], own[1], own[2]), bound.slacks[component])
        sizes[at] += bound.pieces.is_piece_observed[bound.members[component]]
    for move in range(search.moves.count):
        if move_label(search, move) != 0:
            region = regions[move_members(search.moves, move)[0]]
            gaps[region] = min(gaps[region], max(search.moves.costs[move], 0.0))
    for region in range(region_gaps.num_regions):
        largest = 0.0, 0.0, 0.0
        for slack in slacks[3 * region : 3 * region + 9]:  # a larger slack next door is that region's to answer for
            largest = among_largest(largest, min(slack, slacks[3 * region + 3]))
        doubt = doubt_of(stopping, largest[0] + largest[1] + largest[2], sizes[region + 1])
        if votes_needed(stopping, doubt, gaps[region]) > 0:
            gaps[region] = IN_DOUBT
