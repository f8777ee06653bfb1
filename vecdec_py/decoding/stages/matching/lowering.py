"""Turn the mechanisms that a shot makes lighter, as its heralds do, into shorter copies of their edges."""

import math

import numpy as np

from vecdec_py.decoding.batch import WeightChanges
from vecdec_py.decoding.stages.matching.balls import Balls, forget_balls
from vecdec_py.decoding.stages.matching.graph import NODE, TICKS_PER_NAT
from vecdec_py.decoding.stages.matching.paths import Paths, add_shortcut, clear_shortcuts, explore
from vecdec_py.kernels.arrays import Floats, Int32s, Int64s, Sparse, Words
from vecdec_py.kernels.bits import get_bit
from vecdec_py.kernels.compiler.jit import inlined, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.elimination import NONE

_ROUNDING = 1e-6


class Lowering(Record):
    # By mechanism.
    odds: Floats
    starts: Int64s
    edges: Int32s
    # By edge.
    edge_odds: Floats
    own_odds: Floats
    """Zero unless the shot changes them."""
    touched: Int32s
    # By node, as `cut_distances` gives them.
    usual_cut_distances: Int32s
    cut_distances: Int32s
    """The shot's own."""
    margin: int
    # The batch's changes.
    change_starts: Int64s
    changed: Int32s
    weights: Floats

    @staticmethod
    def of(weights: Floats, by_mechanism: Sparse, edge_weights: Floats, cuts: Int32s, margin: int) -> "Lowering":
        (change_starts, changed), none = WeightChanges.none(0)
        return Lowering(
            odds=np.exp(-weights),
            starts=by_mechanism.starts,
            edges=by_mechanism.indices,
            edge_odds=np.exp(-edge_weights),
            own_odds=np.zeros(len(edge_weights)),
            touched=np.empty(len(edge_weights), np.int32),
            usual_cut_distances=cuts,
            cut_distances=cuts.copy(),
            margin=margin,
            change_starts=change_starts,
            changed=changed,
            weights=none,
        )

    @staticmethod
    def unused() -> "Lowering":
        return Lowering.of(np.zeros(0), Sparse.empty(0), np.zeros(0), np.zeros(0, np.int32), 0)


@subroutine
def lower(lowering: Lowering, shot: int, balls: Balls, is_observed: Words, wants_all: bool) -> bool:
    """Give the balls a shot's shortcuts, in the observed parts or in all.

    False if it makes a mechanism heavier, or a way round a hole so short that it is a rival by itself.
    """
    forget_balls(balls)
    clear_shortcuts(balls.paths)
    lows, count, is_lowered = balls.paths.graph.lows, 0, True
    for change in range(lowering.change_starts[shot], lowering.change_starts[shot + 1]):
        mechanism, weight = lowering.changed[change], lowering.weights[change]
        own, usual = math.exp(-weight) if weight > 0 else 1.0, lowering.odds[mechanism]
        is_lowered &= own >= (1 - _ROUNDING) * usual
        gain = (own - usual) / max(1 - own * usual, _ROUNDING)  # the odds of a further, independent cause
        for edge in lowering.edges[lowering.starts[mechanism] : lowering.starts[mechanism + 1]]:
            if gain > 0 and (wants_all or get_bit(is_observed, lows[edge])):
                odds = lowering.own_odds[edge]
                if odds == 0:
                    odds, lowering.touched[count], count = lowering.edge_odds[edge], edge, count + 1
                lowering.own_odds[edge] = (odds + gain) / (1 + odds * gain)
    for edge in lowering.touched[:count]:
        half_length = int(-math.log(lowering.own_odds[edge]) * (TICKS_PER_NAT / 2) + 0.5)
        add_shortcut(balls.paths, edge, 2 * max(half_length, 1))
        lowering.own_odds[edge] = 0
    if len(lowering.cut_distances) == 0 or not is_lowered:
        return is_lowered
    _shorten_cut_distances(lowering, balls.paths, lowering.touched[:count])
    return not _has_short_cycle(lowering, balls.paths, lowering.touched[:count])


@inlined
def _shorten_cut_distances(lowering: Lowering, paths: Paths, edges: Int32s) -> None:
    graph, distances, ring, done, end = paths.graph, lowering.cut_distances, len(paths.waiting) - 1, 0, 0
    for node in range(len(distances)):
        distances[node] = lowering.usual_cut_distances[node]
    for edge in edges:
        for node in graph.lows[edge], graph.ends[edge]:
            distances[node] *= graph.edge_labels[edge] == 0
            end = _offer(paths, node, end)
    while done < end:
        node, done = paths.waiting[done & ring], done + 1
        paths.is_waiting[node], at = 0, paths.first_shortcuts[node]
        while at != NONE:
            end, at = _follow(paths, distances, node, paths.shortcuts[at], end), paths.next_shortcuts[at]
        if distances[node] < lowering.usual_cut_distances[node]:
            for arc in graph.arcs[graph.starts[node] : graph.starts[node + 1]]:
                end = _follow(paths, distances, node, arc, end)


@inlined
def _follow(paths: Paths, distances: Int32s, node: int, arc: int, end: int) -> int:
    if distances[node] + (arc >> 32) >= distances[arc & NODE]:
        return end
    distances[arc & NODE] = distances[node] + (arc >> 32)
    return _offer(paths, arc & NODE, end)


@inlined
def _offer(paths: Paths, node: int, end: int) -> int:
    """Let a detector wait, unless it does. Returns the queue's new end."""
    if node >= paths.graph.num_detectors or paths.is_waiting[node]:
        return end
    paths.waiting[end & len(paths.waiting) - 1], paths.is_waiting[node] = node, 1
    return end + 1


@inlined
def _has_short_cycle(lowering: Lowering, paths: Paths, edges: Int32s) -> bool:
    """One that is shorter than the margin, and crosses a cut. It has one of these edges, and stays near that cut."""
    for edge in edges:
        low = paths.graph.lows[edge]
        if 2 * lowering.cut_distances[low] < lowering.margin:
            for state in explore(paths, low, lowering.margin)[1:]:
                if state >> paths.graph.shade_bits == low:
                    return True
    return False
