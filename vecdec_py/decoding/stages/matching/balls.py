"""The nodes around each node, nearest first. They stand in for a table of all distances, in linear memory.

A *ball* is found when it is first wanted, and again when a larger one is. Nothing that reads one depends on that.
"""

import numpy as np

from vecdec_py.decoding.stages.matching.graph import NODE
from vecdec_py.decoding.stages.matching.paths import FAR, Paths, explore, length_to
from vecdec_py.kernels.arrays import Int32s, Int64s, Words
from vecdec_py.kernels.compiler.jit import inlined, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.compiler.spans import prefetch
from vecdec_py.kernels.elimination import NONE

BOUNDARY = -2
_ARCS_PER_LINE = 8
_FEW_KEYS = 40
_ARCS_PER_NODE, _MANY_ARCS = 64, 2**23
"""The room for balls, at a scale of 1 and at most. When it is full, all are forgotten."""


class Balls(Record):
    paths: Paths
    places: Int32s
    """By node: its place among the fired detectors, `BOUNDARY`, or NONE."""
    is_per_shot: bool
    """Then a ball lists only the nodes that have a place, and `forget_balls` must follow each shot."""
    homes: Int64s
    """By node: its ball's radius times 2**32, plus where it starts."""
    arcs: Int64s
    """Each ball ends in one of length `FAR`."""
    labels: Words
    used: int = 0
    was_full: bool = False
    owners: Int32s
    num_owners: int = 0
    # Scratch.
    keys: Int64s
    counts: Int32s


def new_balls(paths: Paths, is_per_shot: bool, scale: int) -> Balls:
    num_nodes = len(paths.zone)
    room = (
        min(_ARCS_PER_NODE * scale * num_nodes, _MANY_ARCS) // (1 + 7 * is_per_shot)
        + len(paths.arrivals)
        + 2 * _ARCS_PER_LINE
    )
    return Balls(
        paths=paths,
        places=np.where(np.arange(num_nodes) < paths.graph.num_detectors, np.int32(NONE), np.int32(BOUNDARY)),
        is_per_shot=is_per_shot,
        homes=np.zeros(num_nodes, np.int64),
        arcs=np.empty(room, np.int64),
        labels=np.empty(room * bool(paths.graph.shade_bits), np.int64),
        owners=np.empty(num_nodes + 1, np.int32),
        keys=np.empty(len(paths.arrivals) + 1, np.int64),
        counts=np.empty(257, np.int32),
    )


@inlined
def ball(balls: Balls, node: int, radius: int) -> int:
    """Where the node's arcs start. They last until the next call, and include all that are shorter than `radius`."""
    if balls.homes[node] >> 32 <= radius:
        _grow(balls, node, radius + 1)
    return balls.homes[node] & NODE


@inlined
def fetch_ball(balls: Balls, node: int) -> None:
    """Start to bring its nearest arcs into the cache."""
    prefetch(balls.arcs, balls.homes[node] & NODE)
    prefetch(balls.arcs, (balls.homes[node] & NODE) + _ARCS_PER_LINE)


@inlined
def arcs_to_places(balls: Balls, at: int, radius: int) -> tuple[Int64s, int]:
    """From this arc on, those shorter than `radius` that lead to a place, and the first that is not so short."""
    arcs, places, found, count = balls.arcs, balls.places, balls.keys, 0
    while arcs[at] < radius << 32:
        found[count] = at
        count, at = count + (places[arcs[at] & NODE] != NONE), at + 1
    return found[:count], at


@inlined
def label_at(balls: Balls, at: int) -> int:
    """That of an arc's path, with that of any boundary at its end. Without a cut, the first costs no memory access."""
    graph = balls.paths.graph
    label = graph.boundary_labels[max((balls.arcs[at] & NODE) - graph.num_detectors, 0)]
    return label ^ balls.labels[at] if graph.shade_bits else label


@subroutine
def forget_balls(balls: Balls) -> None:
    for node in balls.owners[: balls.num_owners]:
        balls.homes[node] = 0
    balls.used = balls.num_owners = 0


@subroutine
def _grow(balls: Balls, node: int, radius: int) -> None:
    paths, graph = balls.paths, balls.paths.graph
    radius = min(radius + (radius >> 2) * (not balls.is_per_shot), FAR)
    states, count = explore(paths, node, radius)[1:], 0
    for state in states:
        balls.keys[count] = length_to(paths, state) << 32 | state
        count += not balls.is_per_shot or balls.places[state >> graph.shade_bits] != NONE
    if balls.used + count + _ARCS_PER_LINE >= len(balls.arcs):
        forget_balls(balls)
        balls.was_full = not balls.is_per_shot
    balls.owners[balls.num_owners] = node
    balls.num_owners += balls.homes[node] == 0
    balls.homes[node], start = radius << 32 | balls.used, balls.used
    _sort(balls.keys[:count], balls.arcs[start : start + count], balls.counts)
    for at in range(start, start + count * (graph.shade_bits > 0)):
        state = balls.arcs[at] & NODE
        balls.arcs[at], balls.labels[at] = balls.arcs[at] - state + (state >> graph.shade_bits), paths.labels[state]
    balls.arcs[start + count], balls.used = FAR << 32, start + count + 1


@inlined
def _sort(keys: Int64s, result: Int64s, counts: Int32s) -> None:
    """By insertion if they are few, and otherwise a byte at a time. It overwrites the keys."""
    varying = 0
    for at in range(len(keys)):
        result[at], varying = keys[at], varying | keys[at] ^ keys[0]
    if len(keys) <= _FEW_KEYS:
        for at in range(1, len(keys)):
            while at > 0 and result[at - 1] > result[at]:
                result[at - 1], result[at], at = result[at], result[at - 1], at - 1
        return
    for shift in range(0, 64, 8):
        if varying >> shift & 255:
            for digit in range(257):
                counts[digit] = 0
            for at in range(len(keys)):
                keys[at] = result[at]
                counts[(result[at] >> shift & 255) + 1] += 1
            for digit in range(256):
                counts[digit + 1] += counts[digit]
            for key in keys:
                result[counts[key >> shift & 255]] = key
                counts[key >> shift & 255] += 1
