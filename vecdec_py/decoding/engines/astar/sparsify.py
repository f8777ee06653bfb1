"""Sparsification: a shot searches the mechanisms of low degree, and the few others that best fit its syndrome."""

import numpy as np

from vecdec_py.decoding.engines.astar.graph import Graph, detectors_of
from vecdec_py.decoding.engines.astar.heuristic import Residual, mark_slots, overlap
from vecdec_py.kernels.arrays import Int32s, Sparse, Words
from vecdec_py.kernels.bits import get_bit, trailing_zeros, without_lowest
from vecdec_py.kernels.compiler.jit import subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.queue import Queue, empty_queue, pop, push


class Sparsifier(Record):
    optional: Words
    """The slots that a shot may add."""
    candidates: Queue
    added: Int32s
    """As long as the most that a shot may add."""
    num_added: int = 0


def slots_by_degree(graph: Graph, lowest: float, highest: float) -> Words:
    degrees = np.diff(graph.edge_starts)
    chosen = graph.edge_slots[np.repeat((lowest <= degrees) & (degrees <= highest), degrees)]
    return Sparse(np.array([0, len(chosen)]), chosen).packed(len(graph.slots))[0]


def new_sparsifier(graph: Graph, optional: Words, limit: int) -> Sparsifier:
    size = len(graph.weights)
    return Sparsifier(optional=optional, candidates=empty_queue(size), added=np.zeros(min(limit, size), np.int32))


@subroutine
def _nominate(sparsifier: Sparsifier, residual: Residual, detector: int) -> None:
    """Queue the optional mechanisms whose first fired detector this is: by overlap, then degree, then rank."""
    graph = residual.graph
    for word in range(graph.list_starts[detector], graph.list_starts[detector + 1]):
        slots = sparsifier.optional[word]
        while slots:
            mechanism = graph.slots[64 * word + trailing_zeros(slots)]
            slots = without_lowest(slots)
            detectors, first = detectors_of(graph, mechanism), 0
            while not get_bit(residual.fired, detectors[first]):
                first += 1
            if detectors[first] == detector:
                fit = len(detectors) - overlap(residual, mechanism) * graph.highest_degree
                push(sparsifier.candidates, fit + mechanism / len(graph.weights), mechanism)


@subroutine
def sparsify(sparsifier: Sparsifier, residual: Residual) -> None:
    """Replace the last shot's additions by those for the syndrome in `residual`."""
    for mechanism in sparsifier.added[: sparsifier.num_added]:
        mark_slots(residual.graph, residual.usable, mechanism, 0)
    sparsifier.candidates.size = 0
    for word in range(len(residual.fired) if len(sparsifier.added) else 0):
        fired = residual.fired[word]
        while fired:
            _nominate(sparsifier, residual, 64 * word + trailing_zeros(fired))
            fired = without_lowest(fired)
    sparsifier.num_added = min(len(sparsifier.added), sparsifier.candidates.size)
    for index in range(sparsifier.num_added):
        sparsifier.added[index] = pop(sparsifier.candidates)
        mark_slots(residual.graph, residual.usable, sparsifier.added[index], 1)
