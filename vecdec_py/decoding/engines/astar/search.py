"""One run of the search, a node at a time.

A node is a set of mechanisms. Its children each add one mechanism of its *pivot*, the first residual detector, and
block that one and the lighter ones, so that no set is reached twice.

Of two nodes with one residual syndrome, the heavier is part of no lightest error, so dropping it loses nothing. Equal
weights are told apart by a sum of random numbers. Only `no_revisit` also drops the lighter, if it comes too late.
"""

import math

import numpy as np

from vecdec_py.decoding.engines.astar.graph import detectors_of
from vecdec_py.decoding.engines.astar.heuristic import Residual, charge, flip
from vecdec_py.decoding.engines.astar.prices import Pricing, new_pricing, reprice
from vecdec_py.kernels.arrays import Bytes, Floats, Int32s, Int64s, Words
from vecdec_py.kernels.bits import get_bit, popcount, trailing_zeros, without_lowest
from vecdec_py.kernels.compiler.jit import inlined, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.elimination import NONE
from vecdec_py.kernels.queue import Queue, empty_queue, pop, push
from vecdec_py.kernels.random import random_word
from vecdec_py.kernels.solution_list import TIE

RUNNING, FOUND, EXHAUSTED, ABANDONED = range(4)
_QUEUED, _EXPANDED, _SUPERSEDED = range(3)
ROOT = 0


class Search(Record):
    residual: Residual
    """That of `node`."""
    pricing: Pricing
    penalty: float
    no_revisit: bool
    places: Int32s
    """Detector orders, end to end."""

    first_place: int = 0
    beam: int = 0
    ceiling: float = math.inf
    """Only errors lighter than this are of interest."""
    fewest_fired: int = 0
    lightest_dropped: float = math.inf
    """The least estimate of any node that the beam or `no_revisit` dropped."""

    queue: Queue
    node: int = ROOT
    num_nodes: int = 0
    parents: Int32s
    mechanisms: Int32s
    pivots: Int32s
    """The parent's."""
    weights: Floats
    tie_breaks: Int64s
    states: Bytes
    estimates: Floats
    """The weight, plus the charges. Prices only drop nodes: in their order, the beam would close sooner."""
    sizes: Int32s
    """How many detectors are residual."""
    hashes: Words
    """Of the residual syndrome."""
    buckets: Int32s
    """The nodes, by hash. Those of one bucket are chained, newest first, through `next_in_bucket`."""
    next_in_bucket: Int32s

    charges: Floats
    """By residual detector of `node`."""
    disturbed: Int32s
    stamps: Int64s
    stamp: int = 0


def new_search(residual: Residual, places: Int32s, most_nodes: int, penalty: float, no_revisit: bool) -> Search:
    num_detectors = places.shape[1]
    return Search(
        residual=residual,
        pricing=new_pricing(residual.graph),
        penalty=penalty,
        no_revisit=no_revisit,
        places=places,
        queue=empty_queue(most_nodes),
        parents=np.empty(most_nodes, np.int32),
        mechanisms=np.empty(most_nodes, np.int32),
        pivots=np.empty(most_nodes, np.int32),
        weights=np.empty(most_nodes),
        tie_breaks=np.empty(most_nodes, np.int64),
        states=np.empty(most_nodes, np.uint8),
        estimates=np.empty(most_nodes),
        sizes=np.empty(most_nodes, np.int32),
        hashes=np.empty(most_nodes, np.int64),
        buckets=np.full(1 << (most_nodes // 8).bit_length(), NONE, np.int32),
        next_in_bucket=np.empty(most_nodes, np.int32),
        charges=np.zeros(num_detectors),
        disturbed=np.zeros(num_detectors, np.int32),
        stamps=np.zeros(num_detectors, np.int64),
    )


@inlined
def _bucket(search: Search, hashed: int) -> int:
    return hashed & (len(search.buckets) - 1)


@inlined
def _lightest_with(search: Search, hashed: int) -> int:
    """The lightest node so far with this residual syndrome, or NONE."""
    node = search.buckets[_bucket(search, hashed)]
    while node != NONE and search.hashes[node] != hashed:
        node = search.next_in_bucket[node]
    return node


@subroutine
def _add_node(search: Search, weight: float, tie_break: int, estimate: float, size: int, hashed: int) -> int:
    node = search.num_nodes
    search.num_nodes += 1
    search.weights[node], search.tie_breaks[node], search.estimates[node] = weight, tie_break, estimate
    search.sizes[node], search.hashes[node], search.states[node] = size, hashed, _QUEUED
    search.next_in_bucket[node] = search.buckets[_bucket(search, hashed)]
    search.buckets[_bucket(search, hashed)] = node
    push(search.queue, estimate + search.penalty * size, node)
    return node


@subroutine
def move_to(search: Search, target: int) -> None:
    residual, node = search.residual, search.node
    while node != ROOT:
        flip(residual, search.mechanisms[node])
        residual.blocked_below[search.pivots[node]] = 0
        node = search.parents[node]
    search.node = node = target
    while node != ROOT:
        mechanism, pivot = search.mechanisms[node], search.pivots[node]
        flip(residual, mechanism)
        residual.blocked_below[pivot] = max(residual.blocked_below[pivot], mechanism + 1)
        node = search.parents[node]


@subroutine
def start_run(search: Search, order: int, beam: int) -> None:
    """Begin at the root, whose syndrome is in `residual`."""
    for hashed in search.hashes[: search.num_nodes]:
        search.buckets[_bucket(search, hashed)] = NONE
    size = 0
    for word in search.residual.fired:
        size += popcount(word)
    search.first_place, search.beam = order * len(search.charges), beam
    search.fewest_fired, search.lightest_dropped = size, math.inf
    search.num_nodes = search.queue.size = 0
    _add_node(search, 0.0, 0, 0.0, size, 0)


@subroutine
def _charge_all(search: Search) -> tuple[int, float, float]:
    """The pivot of the present node, and its estimates by charges and by prices."""
    pivot, first = NONE, len(search.charges)
    estimate = priced = search.weights[search.node]
    for word in range(len(search.residual.fired)):
        fired = search.residual.fired[word]
        while fired:
            detector = 64 * word + trailing_zeros(fired)
            fired = without_lowest(fired)
            search.charges[detector] = charge(search.residual, detector)
            estimate += search.charges[detector]
            priced += search.pricing.prices[detector]
            if search.places[search.first_place + detector] < first:
                pivot, first = detector, search.places[search.first_place + detector]
    return pivot, estimate, priced


@subroutine
def _recharge(search: Search, mechanism: int, estimate: float, limit: float) -> float:
    """Correct an estimate for the charges around a mechanism that was just flipped. It may stop at `limit`."""
    residual, graph = search.residual, search.residual.graph
    search.stamp += 1
    count = 0
    for detector in detectors_of(graph, mechanism):
        search.stamps[detector] = search.stamp
        search.disturbed[count] = detector
        count += get_bit(residual.fired, detector)
    for detector in detectors_of(graph, mechanism):
        for block in range(graph.block_starts[detector], graph.block_starts[detector + 1]):
            word = graph.block_words[block]
            fired = graph.block_neighbours[block] & residual.fired[word]
            while fired:
                neighbour = 64 * word + trailing_zeros(fired)
                fired = without_lowest(fired)
                if search.stamps[neighbour] != search.stamp:
                    search.stamps[neighbour] = search.stamp
                    search.disturbed[count] = neighbour
                    estimate -= search.charges[neighbour]
                    count += 1
    for detector in search.disturbed[:count]:
        estimate += charge(residual, detector)
        if estimate >= limit:
            break
    return estimate


@inlined
def _try_child(search: Search, pivot: int, mechanism: int, parent_estimate: float, parent_priced: float) -> bool:
    """Queue the child that adds a mechanism, unless it is pruned. False if there is no room for it."""
    residual, parent = search.residual, search.node
    priced = parent_priced + residual.weights[mechanism]
    # The parent's charges on the detectors that stay are still affordable, so they give a first, cheap estimate.
    estimate, size, floor = parent_estimate + residual.weights[mechanism], search.sizes[parent], 0
    for detector in detectors_of(residual.graph, mechanism):
        fired = get_bit(residual.fired, detector)
        estimate -= search.charges[detector] if fired else 0.0
        priced += (1 - 2 * fired) * search.pricing.prices[detector]
        size += 1 - 2 * fired
        floor = max(floor, residual.blocked_below[detector])
    if max(estimate, priced) >= search.ceiling or mechanism < floor:
        return True
    hashed = search.hashes[parent] ^ residual.graph.hashes[mechanism]
    weight = search.weights[parent] + residual.weights[mechanism]
    tie_break = search.tie_breaks[parent] + (random_word(1, mechanism) & 0xFFFFFFFF) + 1
    is_dropped, rival = size > search.fewest_fired + search.beam, _lightest_with(search, hashed)
    if rival != NONE:
        lead = weight - search.weights[rival]
        if lead > TIE or (lead > -TIE and search.tie_breaks[rival] < tie_break):
            return True
        is_dropped |= search.no_revisit != 0 and search.states[rival] == _EXPANDED
    limit = min(search.ceiling, search.lightest_dropped) if is_dropped else search.ceiling
    if max(estimate, priced) >= limit:
        return True

    blocked_below = residual.blocked_below[pivot]
    residual.blocked_below[pivot] = mechanism + 1
    flip(residual, mechanism)
    estimate = _recharge(search, mechanism, estimate, limit)
    flip(residual, mechanism)
    residual.blocked_below[pivot] = blocked_below
    if estimate >= limit:
        return True
    if is_dropped:
        search.lightest_dropped = max(estimate, priced)
        return True

    if search.num_nodes == len(search.parents):
        return False
    if rival != NONE:
        search.states[rival] = _SUPERSEDED
    child = _add_node(search, weight, tie_break, estimate, size, hashed)
    search.parents[child], search.mechanisms[child], search.pivots[child] = parent, mechanism, pivot
    return True


@subroutine
def expand_next(search: Search) -> int:
    """Take one node from the queue, and say how the run stands. If it is `FOUND`, the error is `search.node`."""
    residual, graph = search.residual, search.residual.graph
    if search.queue.size == 0:
        return EXHAUSTED
    node = pop(search.queue)
    residual.work += 1
    size = search.sizes[node]
    if search.states[node] == _SUPERSEDED:
        return RUNNING
    if size > search.fewest_fired + search.beam:
        search.lightest_dropped = min(search.lightest_dropped, search.estimates[node])
        return RUNNING
    search.states[node] = _EXPANDED
    move_to(search, node)
    if size == 0:
        return FOUND
    search.fewest_fired = min(search.fewest_fired, size)
    room = search.ceiling - search.weights[node]
    is_repriced = search.pricing.is_set != 0 and room < math.inf
    if is_repriced:
        room -= reprice(search.pricing, residual, room)
        if room <= 0:
            return RUNNING
    pivot, estimate, priced = _charge_all(search)
    if estimate >= search.ceiling:
        return RUNNING
    for word in range(graph.list_starts[pivot], graph.list_starts[pivot + 1]):
        slots = residual.usable[word]
        residual.work += 8
        while slots:
            mechanism = graph.slots[64 * word + trailing_zeros(slots)]
            slots = without_lowest(slots)
            if is_repriced and search.pricing.slacks[mechanism] >= room:
                continue
            if not _try_child(search, pivot, mechanism, estimate, priced):
                return ABANDONED
    return RUNNING
