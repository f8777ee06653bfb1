"""A partial error's residual syndrome, and the lower bound on what clearing it will weigh.

Each residual detector is charged the least *share* of a mechanism that could clear it: the mechanism's weight over
its number of residual detectors. No mechanism pays more than its weight, so the charges add up to a lower bound.
"""

import math

import numpy as np

from vecdec_py.decoding.engines.astar.graph import Graph, detectors_of, slots_of
from vecdec_py.kernels.arrays import Floats, Int32s, Int64s, Words, words_for
from vecdec_py.kernels.bits import flip_bit, get_bit, popcount, trailing_zeros, without_lowest
from vecdec_py.kernels.compiler.jit import inlined, subroutine
from vecdec_py.kernels.compiler.records import Record


class Residual(Record):
    graph: Graph
    weights: Floats
    """This shot's."""
    usable: Words
    """The slots that this shot's search may use."""
    reweighted: Words
    """The slots whose mechanism has another weight in this shot, and so is out of order."""
    fired: Words
    blocked_below: Int32s
    """By detector: its mechanisms of lower rank than this may not be added."""
    shared: Int64s
    work: int = 0
    """A measure of time, in units of one charge at a detector with few mechanisms."""


def empty_residual(graph: Graph, usable: Words) -> Residual:
    num_detectors = len(graph.list_starts) - 1
    return Residual(
        graph=graph,
        weights=graph.weights.copy(),
        usable=usable.copy(),
        reweighted=np.zeros_like(usable),
        fired=np.zeros(words_for(num_detectors), np.int64),
        blocked_below=np.zeros(num_detectors, np.int32),
        shared=np.zeros(num_detectors, np.int64),
    )


@inlined
def flip(residual: Residual, mechanism: int) -> None:
    for detector in detectors_of(residual.graph, mechanism):
        flip_bit(residual.fired, detector)


@subroutine
def mark_slots(graph: Graph, slots: Words, mechanism: int, value: int) -> None:
    for slot in slots_of(graph, mechanism):
        slots[slot >> 6] = slots[slot >> 6] & ~(1 << (slot & 63)) | value << (slot & 63)


@inlined
def overlap(residual: Residual, mechanism: int) -> int:
    """How many residual detectors a mechanism would clear: none if it is blocked."""
    count, floor = 0, 0
    for detector in detectors_of(residual.graph, mechanism):
        count += get_bit(residual.fired, detector)
        floor = max(floor, residual.blocked_below[detector])
    return count if mechanism >= floor else 0


@inlined
def _least_share(residual: Residual, word: int, slots: int, most: int, least: float) -> float:
    """Lower `least` to the shares of some slots of a word, which clear `most` detectors at best."""
    while slots:
        mechanism = residual.graph.slots[64 * word + trailing_zeros(slots)]
        weight = residual.weights[mechanism]
        if weight >= least * most:
            break
        count = overlap(residual, mechanism)
        if count:
            least = min(least, weight / count)
            if count == most:
                break
        slots = without_lowest(slots)
    return least


@subroutine
def charge(residual: Residual, detector: int) -> float:
    """The least share at a residual detector; infinite if nothing can clear it."""
    graph = residual.graph
    first, words = graph.list_starts[detector], graph.list_starts[detector + 1] - graph.list_starts[detector]
    count = 0
    for block in range(graph.block_starts[detector], graph.block_starts[detector + 1]):
        neighbours = graph.block_neighbours[block]
        fired = neighbours & residual.fired[graph.block_words[block]]
        while fired:
            earlier = popcount(neighbours & ~(-1 << trailing_zeros(fired)))
            residual.shared[count] = graph.block_masks[block] + words * earlier
            count += 1
            fired = without_lowest(fired)

    residual.work += 1 + words * count // 8
    least, most = math.inf, min(count, graph.highest_degree)
    for word in range(first, first + words):
        # The slots that clear at least one, two, three and four detectors. In each group, the first is the lightest.
        one = two = three = four = 0
        for start in residual.shared[:count]:
            mask = graph.masks[start + word - first]
            one, two, three, four = one | mask, two | one & mask, three | two & mask, four | three & mask
        ordered = residual.usable[word] & ~residual.reweighted[word]
        least = _least_share(residual, word, ordered & four, most, least)
        least = _least_share(residual, word, ordered & three & ~four, 3, least)
        least = _least_share(residual, word, ordered & two & ~three, 2, least)
        least = _least_share(residual, word, ordered & ~two, 1, least)
        others = residual.usable[word] & residual.reweighted[word]
        while others:
            least = _least_share(residual, word, others ^ without_lowest(others), most, least)
            others = without_lowest(others)
    return least
