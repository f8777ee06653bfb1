"""Shortest paths from one node to the states of `graph.py`, up to a given length."""

import numpy as np

from vecdec_py.decoding.stages.matching.graph import NODE, Graph, state_of
from vecdec_py.kernels.arrays import Bytes, Int32s, Int64s, Words
from vecdec_py.kernels.compiler.jit import inlined, kernel, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.elimination import NONE

FAR = 2**31 - 1
_UNREACHED = FAR << 32


class Paths(Record):
    graph: Graph
    # A shot's own shorter copies of some arcs, as a linked list for each node.
    first_shortcuts: Int32s
    next_shortcuts: Int32s
    shortcuts: Int64s
    shortcut_edges: Int32s
    num_shortcuts: int = 0
    zone: Bytes
    """By node. Paths from a boundary start only into the nodes marked here."""
    shortest: Int32s
    """By node, the length of its shortest arc or shortcut. No path goes on from a boundary, so there it is `FAR`."""
    usual_shortest: Int32s
    # By state.
    arrivals: Int64s
    """The length of its path times 2**32, plus the last edge."""
    labels: Words
    is_waiting: Bytes
    reached: Int32s
    num_reached: int = 0
    waiting: Int32s
    """A ring. Between searches it holds a path."""


def new_paths(graph: Graph, zone: Bytes, most_shortcuts: int = 0) -> Paths:
    states, shortest = (
        len(zone) << graph.shade_bits,
        (np.append(graph.arcs, 0)[graph.starts[:-1]] >> 32).astype(np.int32),
    )
    shortest[graph.num_detectors :] = FAR
    return Paths(
        graph=graph,
        first_shortcuts=np.full(len(zone), NONE, np.int32),
        next_shortcuts=np.empty(most_shortcuts, np.int32),
        shortcuts=np.empty(most_shortcuts, np.int64),
        shortcut_edges=np.empty(most_shortcuts, np.int32),
        zone=zone,
        shortest=shortest.copy(),
        usual_shortest=shortest,
        arrivals=np.full(states, _UNREACHED, np.int64),
        labels=np.zeros(states, np.int64),
        is_waiting=np.zeros(states, np.uint8),
        reached=np.empty(states + 1, np.int32),
        waiting=np.empty(1 << states.bit_length(), np.int32),
    )


@inlined
def length_to(paths: Paths, state: int) -> int:
    """`FAR` unless the last call of `explore` reached it."""
    return paths.arrivals[state] >> 32


@inlined
def add_shortcut(paths: Paths, edge: int, length: int) -> None:
    """Unless there is no room, as when a matching repeats many edges."""
    low, end = paths.graph.lows[edge], paths.graph.ends[edge]
    if paths.num_shortcuts + 2 <= len(paths.shortcuts):
        for tail, head in (low, end), (end, low):
            at = paths.num_shortcuts
            paths.shortcuts[at], paths.shortcut_edges[at], paths.num_shortcuts = length << 32 | head, edge, at + 1
            paths.next_shortcuts[at], paths.first_shortcuts[tail] = paths.first_shortcuts[tail], at
            if tail < paths.graph.num_detectors:
                paths.shortest[tail] = min(paths.shortest[tail], length)


@subroutine
def clear_shortcuts(paths: Paths) -> None:
    for arc in paths.shortcuts[: paths.num_shortcuts]:
        paths.first_shortcuts[arc & NODE], paths.shortest[arc & NODE] = NONE, paths.usual_shortest[arc & NODE]
    paths.num_shortcuts = 0


@kernel
def least_crossing(paths: Paths, starts_everywhere: bool) -> int:
    """The length of the shortest path between two boundaries, or of the shortest cycle through one edge of a cut."""
    graph, least = paths.graph, FAR // 2
    for boundary in range(graph.num_detectors + 1 - starts_everywhere, len(paths.zone)):
        for state in explore(paths, boundary, least):
            if state >> graph.shade_bits >= graph.num_detectors and state != boundary << graph.shade_bits:
                least = min(least, length_to(paths, state))
    for edge in range(len(graph.lows)):
        if graph.edge_labels[edge] != 0:
            for state in explore(paths, graph.lows[edge], least)[1:]:
                if state >> graph.shade_bits == graph.lows[edge]:
                    least = min(least, length_to(paths, state))
            break
    return least


@kernel
def count_within(paths: Paths, source: int, radius: int) -> int:
    return len(explore(paths, source, radius))


@subroutine
def path_between(paths: Paths, source: int, end: int, length: int, label: int) -> Int32s:
    """The edges of a shortest path of this length and label, to a detector, or to a boundary if `end` is NONE."""
    graph, count = paths.graph, 0
    for at in range(graph.starts[source], graph.starts[source + 1]):  # most paths are one edge
        if graph.arcs[at] >> 32 == length and _is_end(graph, graph.arcs[at] & NODE, graph.labels[at], end, label):
            return graph.edges[at : at + 1]
    for state in explore(paths, source, length + 1):
        node = state >> graph.shade_bits
        if length_to(paths, state) == length and _is_end(graph, node, paths.labels[state], end, label):
            while state != paths.reached[0]:
                edge = paths.waiting[count] = paths.arrivals[state] & NODE
                node, count = graph.lows[edge] + graph.ends[edge] - node, count + 1
                state = state_of(graph, node, paths.labels[state] ^ graph.edge_labels[edge])
            break
    return paths.waiting[:count]


@inlined
def _is_end(graph: Graph, node: int, own_label: int, end: int, label: int) -> bool:
    if node < graph.num_detectors:
        return node == end and own_label == label
    return end == NONE and own_label ^ graph.boundary_labels[node - graph.num_detectors] == label


@subroutine
def explore(paths: Paths, source: int, radius: int) -> Int32s:
    """The states nearer than `radius`, the source's first. No path passes through a boundary.

    A few states are visited twice, which costs less than keeping them in order. The result is the same either way.
    """
    for state in paths.reached[: paths.num_reached]:
        paths.arrivals[state] = _UNREACHED
    if paths.graph.shade_bits:
        paths.num_reached = _explore(paths, source, radius, paths.graph.shade_bits)
    else:
        paths.num_reached = _explore(paths, source, radius, 0)
    return paths.reached[: paths.num_reached]


@inlined
def _explore(paths: Paths, source: int, radius: int, shade_bits: int) -> int:
    """Where `shade_bits` is a constant 0, the work on labels compiles to nothing."""
    graph, ring, done, counts = paths.graph, len(paths.waiting) - 1, 0, (1, 1)
    paths.reached[0] = paths.waiting[0] = source << shade_bits
    paths.arrivals[source << shade_bits] = paths.labels[source << shade_bits] = 0
    while done < counts[1]:
        state, done = paths.waiting[done & ring], done + 1
        node, start, paths.is_waiting[state] = state >> shade_bits, paths.arrivals[state] & ~NODE, 0
        limit, is_free, label = (radius << 32) - start, node < graph.num_detectors, paths.labels[state]
        for at in range(graph.starts[node], graph.starts[node + 1]):
            arc = graph.arcs[at]
            if arc >= limit:
                break
            if is_free or paths.zone[arc & NODE]:
                edge, own = graph.edges[at], label ^ graph.labels[at]
                counts = _relax(paths, start + arc, edge, own, radius, shade_bits, counts)
        at = paths.first_shortcuts[node]
        while at != NONE:
            arc, edge, at = paths.shortcuts[at], paths.shortcut_edges[at], paths.next_shortcuts[at]
            if arc < limit and (is_free or paths.zone[arc & NODE]):
                counts = _relax(paths, start + arc, edge, label ^ graph.edge_labels[edge], radius, shade_bits, counts)
    return counts[0]


@inlined
def _relax(
    paths: Paths, path: int, edge: int, label: int, radius: int, shade_bits: int, counts: tuple[int, int]
) -> tuple[int, int]:
    """Offer a path, written as an arc. It has no branch, and counts the states that were reached and made to wait."""
    node, arrival = path & NODE, path & ~NODE | edge
    state = state_of(paths.graph, node, label) if shade_bits else node
    known, is_waiting = paths.arrivals[state], paths.is_waiting[state]
    is_news, paths.arrivals[state] = np.int64(path | NODE < known), min(arrival, known)
    if shade_bits:
        known_label = paths.labels[state]
        is_news |= (arrival <= known) & (label != known_label)
        paths.labels[state] = known_label ^ (known_label ^ label) & -is_news
    paths.reached[counts[0]] = paths.waiting[counts[1] & len(paths.waiting) - 1] = state
    waits = is_news & ((path >> 32) + paths.shortest[node] < radius) & (1 - is_waiting)
    paths.is_waiting[state] = is_waiting | waits
    return counts[0] + (known == _UNREACHED), counts[1] + waits
