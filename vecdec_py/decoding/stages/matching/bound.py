"""How much more than a matching's class the other class weighs, at least.

A lightest error of the other class differs from the matching by paths and cycles that alternate between the two, and
one path runs from left to right. Without that path the error is in the matching's class. So the classes differ by at
least the shortest alternating *walk* from left to right, in which the matching's own edges count as negative. That
holds for any matching, and a poor one only lowers the bound.
"""

from vecdec_py.decoding.stages.matching.distances import FAR
from vecdec_py.decoding.stages.matching.matching import BOUNDARY, Matching, distances_from
from vecdec_py.kernels.bits import popcount, trailing_zeros, without_lowest
from vecdec_py.kernels.compiler.jit import inlined
from vecdec_py.kernels.simd.lanes import load, mask_bits, minimum, saturating_add, store


@inlined
def class_and_bound(matching: Matching, count: int, across: int, needed: int) -> tuple[int, int]:
    """The parity of the matching's edges to the right, and the bound. It stops early once that is below `needed`.

    `across` is the distance between the boundaries.
    """
    fired, mates, costs = (1 << count) - 1, matching.mates, matching.costs
    if mask_bits(load(costs, 0) == FAR) & fired:
        return 0, -FAR
    at_boundary = mask_bits(load(mates, 0) == BOUNDARY) & fired
    at_right = mask_bits(load(matching.rights, 0) < load(matching.lefts, 0)) & at_boundary
    # The shortest walk so far that arrives at each node by an edge outside the matching.
    arrivals, bound, starts = load(matching.lefts, 0), across, at_boundary & ~at_right
    while starts:
        node, starts = trailing_zeros(starts), without_lowest(starts)
        arrivals = minimum(arrivals, saturating_add(distances_from(matching, node), -costs[node]))
        bound = min(bound, matching.rights[node] - costs[node])
    changed = paired = fired & ~at_boundary
    for _ in range(popcount(paired) >> 1):  # a path passes each pair at most once
        before = arrivals
        store(matching.arrivals, 0, arrivals)
        while changed:
            node, changed = trailing_zeros(changed), without_lowest(changed)
            length = max(matching.arrivals[node] - costs[node], -FAR)
            arrivals = minimum(arrivals, saturating_add(distances_from(matching, mates[node]), length))
            bound = min(bound, length + matching.rights[mates[node]])
        changed = mask_bits(arrivals < before) & paired
        if changed == 0 or bound < needed:
            break
    store(matching.arrivals, 0, arrivals)
    ends = at_right
    while ends:
        node, ends = trailing_zeros(ends), without_lowest(ends)
        bound = min(bound, matching.arrivals[node] - costs[node])
    return popcount(at_right) & 1, bound
