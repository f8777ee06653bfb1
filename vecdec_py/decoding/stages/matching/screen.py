"""Build a model's screen, and pass shots through it."""

from functools import partial

import numpy as np

from vecdec_py.decoding.stages.matching.bound import class_and_bound
from vecdec_py.decoding.stages.matching.distances import FAR, TICKS_PER_NAT, distance_table
from vecdec_py.decoding.stages.matching.graph import MatchingGraph, boundary_distance, is_tied, matching_graph
from vecdec_py.decoding.stages.matching.matching import WIDTH, Matching, match, new_matching
from vecdec_py.kernels.arrays import Bools, Bytes, Int8s, Int32s, Int64s, Words, pack_words
from vecdec_py.kernels.bits import popcount, trailing_zeros, without_lowest
from vecdec_py.kernels.compiler.jit import inlined, kernel, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.scratch import PerThread
from vecdec_py.kernels.simd.lanes import store
from vecdec_py.model.tables import SMALL_MODEL, ErrorModel

UNSETTLED = 2
"""A verdict is this, or the flip of the observable."""

_MOST_NODES = 2**12
_MOST_FIRED = WIDTH - 1
_MOST_USUALLY_FIRED = 1.5 * _MOST_FIRED
"""Beyond this, hardly a shot is small enough."""
_LEAST_NATS = 10.5
"""Each further nat about halves the screen's wrong answers, and sends more shots on. See `scripts/screen_errors.py`."""


class _Tables(Record):
    across: int
    """The distance from the left boundary to the right one."""
    stride: int
    distances: Int8s
    lefts: Int8s
    rights: Int8s
    nodes: Int32s
    """The node of each detector that has one."""
    # A bit for each detector.
    is_node: Words
    potentials: Words
    is_stray: Words
    """A shot that fires one of these is for the solver: it has a herald, or is impossible."""


class _Room(Record):
    tables: _Tables
    fired: Int32s
    matching: Matching
    one_verdict: Bytes


class Screen:
    """Several threads may use it at once."""

    def __init__(self, graph: MatchingGraph, is_unused: Bools, needed_nats: float) -> None:
        table, count = distance_table(graph), len(graph.detectors)
        nodes, (is_node, potentials) = np.zeros(len(is_unused), np.int32), np.zeros((2, len(is_unused)), bool)
        nodes[graph.detectors], is_node[graph.detectors] = np.arange(count), True
        potentials[graph.detectors] = graph.potentials
        masks = pack_words(np.array([is_node, potentials, is_unused | graph.is_herald]))
        tables = _Tables(
            across=round(min(graph.across * TICKS_PER_NAT, FAR)),
            stride=table.shape[1],
            distances=table,
            lefts=table[:, count].copy(),
            rights=table[:, count + 1].copy(),
            nodes=nodes,
            is_node=masks[0],
            potentials=masks[1],
            is_stray=masks[2],
        )
        self.needed_nats = needed_nats
        self._needed, self._rooms = round(needed_nats * TICKS_PER_NAT), PerThread(partial(_new_room, tables))

    def verdicts(self, syndromes: Words, needed_nats: float | None = None) -> Bytes:
        """A verdict for each row. Another `needed_nats` serves to measure the screen."""
        verdicts = np.empty(len(syndromes), np.uint8)
        needed = self._needed if needed_nats is None else round(needed_nats * TICKS_PER_NAT)
        _judge(self._rooms.value, syndromes, needed, verdicts)
        return verdicts

    def verdict(self, syndrome: Words) -> int:
        """The verdict for a batch of one row, with less work in Python."""
        room = self._rooms.value
        return _judge(room, syndrome, self._needed, room.one_verdict)


def screen_for(model: ErrorModel, bases: Int64s) -> Screen | None:
    """None unless one basis is a matching graph on which a screen would settle shots."""
    if model.num_observables != 1 or model.num_mechanisms <= SMALL_MODEL:  # there the cache answers most shots
        return None
    flipping = model.detectors.take(np.flatnonzero(model.observables.sizes)[:1])
    for basis in np.unique(bases[flipping.indices]):
        is_node = bases == basis
        if is_node.sum() <= _MOST_NODES and (graph := matching_graph(model, is_node)):
            return _screen_on(model, graph, is_node)
    return None


def _screen_on(model: ErrorModel, graph: MatchingGraph, is_node: Bools) -> Screen | None:
    # If the other detectors can each be flipped alone, a matching shows that the shot and its class are possible.
    is_unused = model.mechanisms.sizes == 0
    if (is_tied(model, is_node) & ~is_unused).any():
        return None
    usually_fired = 2 * (1 / (1 + np.exp(np.minimum(graph.weights, FAR)))).sum()
    if usually_fired > _MOST_USUALLY_FIRED:
        return None
    lone_across = boundary_distance(len(graph.detectors), graph.lows, graph.highs, graph.lone_weights)
    # The more the other bases tell, the rarer the solver's failures are, and so must the screen's be.
    needed_nats = _LEAST_NATS + lone_across - graph.across
    return Screen(graph, is_unused, needed_nats) if needed_nats < min(graph.across, FAR / TICKS_PER_NAT) else None


def _new_room(tables: _Tables) -> _Room:
    return _Room(
        tables=tables, fired=np.zeros(WIDTH, np.int32), matching=new_matching(), one_verdict=np.zeros(1, np.uint8)
    )


@kernel
def _judge(room: _Room, syndromes: Words, needed: int, verdicts: Bytes) -> int:
    """Also returns the last verdict."""
    verdict = UNSETTLED
    for shot in range(len(syndromes)):
        verdicts[shot] = verdict = _verdict(room, syndromes, shot, needed)
    return verdict


@inlined
def _verdict(room: _Room, syndromes: Words, shot: int, needed: int) -> int:
    tables, count, potentials, strays = room.tables, 0, 0, 0
    for word in range(len(tables.is_node)):
        bits = syndromes[shot, word]
        count += popcount(bits & tables.is_node[word])
        potentials ^= bits & tables.potentials[word]
        strays |= bits & tables.is_stray[word]
    if strays or count > _MOST_FIRED:
        return UNSETTLED
    count = 0
    for word in range(len(tables.is_node)):
        bits = syndromes[shot, word] & tables.is_node[word]
        while bits:
            room.fired[count] = tables.nodes[64 * word + trailing_zeros(bits)]
            bits, count = without_lowest(bits), count + 1
    _gather(tables, room.fired[:count], room.matching)
    match(room.matching, count)
    rights, bound = class_and_bound(room.matching, count, tables.across, needed)
    return (popcount(potentials) ^ rights) & 1 if bound >= needed else UNSETTLED


@subroutine
def _gather(tables: _Tables, fired: Int32s, matching: Matching) -> None:
    store(matching.lefts, 0, FAR)
    store(matching.rights, 0, FAR)
    for lane, node in enumerate(fired):
        matching.lefts[lane], matching.rights[lane] = tables.lefts[node], tables.rights[node]
        store(matching.distances, lane * WIDTH, FAR)
        row = tables.distances[node * tables.stride :]
        for other in range(lane):
            matching.distances[lane * WIDTH + other] = matching.distances[other * WIDTH + lane] = row[fired[other]]
