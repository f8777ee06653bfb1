"""The nodes around each node, nearest first. They stand in for a table of all distances, in linear memory.

A *ball* is found when it is first wanted, and again when a larger one is. Nothing that reads one depends on that.
"""

import numpy as np

from vecdec_py.decoding.stages.matching.graph import NODE
from vecdec_py.decoding.stages.matching.paths import FAR, Paths, explore, length_to
from vecdec_py.kernels.arrays import Int32s, Int64s, Words
from vecdec_py.kernels.compiler.jit import inlined, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.elimination import NONE
from vecdec_py.kernels.queue import WholeQueue, empty_whole_queue, pop, push

BOUNDARY = -2
_ARCS_PER_NODE, _MANY_ARCS = 16, 2**23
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
    queue: WholeQueue


def new_balls(paths: Paths, is_per_shot: bool, scale: int) -> Balls:
    num_nodes = len(paths.zone)
    room = min(_ARCS_PER_NODE * scale * num_nodes, _MANY_ARCS) // (1 + 7 * is_per_shot) + len(paths.arrivals) + 1
    return Balls(
        paths=paths,
        places=np.where(np.arange(num_nodes) < paths.graph.num_detectors, np.int32(NONE), np.int32(BOUNDARY)),
        is_per_shot=is_per_shot,
        homes=np.zeros(num_nodes, np.int64),
        arcs=np.empty(room, np.int64),
        labels=np.empty(room, np.int64),
        owners=np.empty(num_nodes + 1, np.int32),
        queue=empty_whole_queue(len(paths.arrivals) + 1),
    )


@inlined
def ball(balls: Balls, node: int, radius: int) -> int:
    """Where the node's arcs start. They last until the next call, and include all that are shorter than `radius`."""
    if balls.homes[node] >> 32 <= radius:
        _grow(balls, node, radius + 1)
    return balls.homes[node] & NODE


@subroutine
def forget_balls(balls: Balls) -> None:
    for node in balls.owners[: balls.num_owners]:
        balls.homes[node] = 0
    balls.used = balls.num_owners = 0


@subroutine
def _grow(balls: Balls, node: int, radius: int) -> None:
    paths, queue, graph = balls.paths, balls.queue, balls.paths.graph
    radius = min(radius + (radius >> 3) * (not balls.is_per_shot), FAR)
    for state in explore(paths, node, radius)[1:]:
        if not balls.is_per_shot or balls.places[state >> graph.shade_bits] != NONE:
            push(queue, length_to(paths, state) << 32 | state, state)
    if balls.used + queue.size >= len(balls.arcs):
        forget_balls(balls)
        balls.was_full = not balls.is_per_shot
    balls.owners[balls.num_owners] = node
    balls.num_owners += balls.homes[node] == 0
    balls.homes[node], at = radius << 32 | balls.used, balls.used
    while queue.size:
        state = pop(queue)
        end, balls.labels[at] = state >> graph.shade_bits, paths.labels[state]
        if end >= graph.num_detectors:
            balls.labels[at] ^= graph.boundary_labels[end - graph.num_detectors]
        balls.arcs[at], at = length_to(paths, state) << 32 | end, at + 1
    balls.arcs[at], balls.used = FAR << 32, at + 1
