"""Set up a model's matching, and pass shots through it."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from vecdec_py.decoding.batch import Leanings, WeightChanges
from vecdec_py.decoding.stages.matching.balls import new_balls
from vecdec_py.decoding.stages.matching.blossom import new_matching
from vecdec_py.decoding.stages.matching.class_margin import Terrain, new_walks
from vecdec_py.decoding.stages.matching.correlations import EdgeWeights, edge_weights, rules_of, twin_share
from vecdec_py.decoding.stages.matching.edges import Edges, edges_of
from vecdec_py.decoding.stages.matching.graph import TICKS_PER_NAT, Gauge, Graph, cut_distances, gauge_of, new_graph
from vecdec_py.decoding.stages.matching.lowering import Lowering
from vecdec_py.decoding.stages.matching.paths import Paths, count_within, least_crossing, new_paths
from vecdec_py.decoding.stages.matching.settling import Outcomes, Settling, Tables, settle
from vecdec_py.kernels.arrays import Bytes, Int64s, Sparse, Words, pack_words
from vecdec_py.kernels.scratch import PerThread
from vecdec_py.kernels.solution_list import random_keys
from vecdec_py.model.tables import ErrorModel

# Margins are in nats. `scripts/matching_errors.py` counts the failures that they add.
_PURE_MARGIN = 3.0
"""Without correlations a matching is a lightest error, and the search adds only its sums over close classes."""
_PLAIN_MARGIN, _CORRELATED_MARGIN = 8.4, 3.0
_MARGIN_PER_TOLD = 0.25
"""Both grow so much for each nat that correlations tell about a shortest logical error.

The more they tell, the rarer the search's failures are beside a matching's, and so must ours be.
"""
_MARGIN_PER_MISTAKE = 2.5
"""The second also grows with what they tell about one edge, since a wrong edge in the first matching misleads it."""
_MOST_TOLD_PER_DETECTOR = 0.12
"""In nats. Beyond this, matching twice takes longer than it saves."""
_MOST_TWIN_SHARE = 0.85
"""Beyond this, one chain of faults misleads the matchings of two parts alike, and each then confirms the other."""
_LARGEST_RADIUS = 20
"""In nats. A detector that is further from a cut passes for being this near."""
_GROWTH, _LARGEST_SCALE = 4, 256
_OVERLAP = 3
"""The surroundings of the detectors on a walk cover each other about so many times."""
_MOST_EDGES_PER_DETECTOR = 24
"""With more, a ball of two edges holds much of the graph. That is still worth it for an answer that is final."""


class Settled(NamedTuple):
    flips: Words
    """Of all that was settled, as a packed row for each shot."""
    errors: Sparse
    """Mechanisms that flip that. They are listed only on request."""
    unsettled: Int64s
    rests: Words
    """For each of those shots, the detectors that are left to explain."""
    leanings: Leanings
    """How the matching would explain them."""


class _Weighting(NamedTuple):
    graph: Graph
    terrain: Terrain


class Matcher:
    """Several threads may use it at once."""

    def __init__(
        self,
        model: ErrorModel,
        tables: Tables,
        weightings: tuple[_Weighting, _Weighting],
        starts: Bytes,
        new_lowering: Callable[[], Lowering],
    ) -> None:
        self.model, self.tables = model, tables
        self.is_exact = len(tables.mechanisms) == model.num_mechanisms
        """Whether every mechanism is an edge, so that a matching is a lightest error."""
        self._rooms = PerThread(partial(_Room, tables, weightings, starts, None), is_lazy=True)
        self._lowering_rooms = PerThread(partial(_Room, tables, weightings, starts, new_lowering), is_lazy=True)

    def settle(self, syndromes: Words, lists_errors: bool = False, changes: WeightChanges | None = None) -> Settled:
        is_hashed = self.model.num_observables > 64
        room = (self._rooms if changes is None else self._lowering_rooms).value
        outcomes, lowering = room.outcomes_for(syndromes, lists_errors or is_hashed), room.settling.lowering
        if changes is not None:
            (lowering.change_starts, lowering.changed), lowering.weights = changes
        while outcomes.num_done < len(syndromes):
            if outcomes.lists_errors and len(outcomes.errors) < outcomes.num_listed + len(self.tables.mechanisms):
                outcomes.errors = np.resize(outcomes.errors, 4 * outcomes.num_listed + 2 * len(self.tables.mechanisms))
            if settle(room.settling, outcomes)[2]:
                room.grow()
        settled = _settled(outcomes)
        return settled._replace(flips=self.model.flips_of(settled.errors)) if is_hashed else settled

    def settle_one(self, syndrome: Words, lists_error: bool = False) -> tuple[int, Settled | None]:
        """The flips as a number, and more unless they are all that is left to say. It takes up to 64 observables."""
        room = self._rooms.value
        one = room.ones[lists_error]
        one.syndromes[:] = syndrome
        while (result := settle(room.settling, one))[2]:
            room.grow()
        return result[0] & 2**64 - 1, None if result[1] and not lists_error else _settled(one)

    def __str__(self) -> str:
        plain, correlated = self.tables.plain_margin / TICKS_PER_NAT, self.tables.correlated_margin / TICKS_PER_NAT
        if self.is_exact:
            return "finds a lightest error" + f", and passes on the places within {plain:.1f} nats of a tie" * (
                plain > 0
            )
        return f"settles the places whose class leads by {plain:.1f} nats, or by {correlated:.1f} with correlations"


def matcher_for(
    model: ErrorModel, bases: Callable[[], Int64s], caution: float, by_sums: bool, end: int | None = None
) -> Matcher | str:
    """Or else why there is none. `caution` is added to the margins.

    In a stretch that is open toward the future, only rivals that meet a boundary before detector `end` count.
    """
    if (edges := edges_of(model, bases)) is None:
        return "some mechanism is no sum of a few edges"
    is_exact = len(edges.lows) == model.num_mechanisms
    if len(edges.lows) > _MOST_EDGES_PER_DETECTOR * model.num_detectors and (by_sums or not is_exact):
        return "the graph has too many edges"
    gauge = gauge_of(edges, model.num_detectors)
    if not (is_exact or gauge.is_observed.any()):
        return "no error of this model is a logical one"
    if not is_exact and gauge.hides_a_cut:
        return "the graph has more kinds of logical cycle than a matching can keep apart"
    if not is_exact and twin_share(model, gauge) > _MOST_TWIN_SHARE:
        return "faults are shared between copies of one graph, whose matchings would confirm each other's mistakes"
    weights = edge_weights(model, edges)
    plain, starts = new_graph(edges, gauge, weights.plain), np.ones(len(gauge.parts) + len(gauge.boundary_labels), "u1")
    # The other parts' fired detectors have places too, but in a matching of their own, so no walk may meet them.
    starts[: model.num_detectors] = gauge.is_observed
    starts[slice(end, model.num_detectors) if end is not None else slice(0)] = 0
    paths = new_paths(plain, starts)
    across, margins = least_crossing(paths, end is not None), [max(_PURE_MARGIN + caution, 0) * by_sums] * 2
    positions = (paths.arrivals >> 32).clip(max=across).astype(np.int32)  # as that search left them
    if not is_exact:
        told_per_edge, num_faults = _correlations(model, edges, gauge, weights)
        if told_per_edge * num_faults > _MOST_TOLD_PER_DETECTOR * gauge.is_observed.sum():
            return "correlations tell so much that most shots would stay in doubt"
        extra = caution + _MARGIN_PER_TOLD * told_per_edge * across / plain.step
        margins = [_PLAIN_MARGIN + extra, _CORRELATED_MARGIN + _MARGIN_PER_MISTAKE * told_per_edge + extra]
        if max(margins) * TICKS_PER_NAT >= across:
            return "the lightest logical error is too light for a matching to be sure of a class"
    tables = _tables(model, edges, gauge, weights, margins, plain.step)
    cuts = cut_distances(plain, tables.plain_margin + _LARGEST_RADIUS * TICKS_PER_NAT)
    terrain = partial(
        Terrain,
        starts_everywhere=end is not None or len(cuts) > 0,
        cut_distances=cuts,
        cells_per_tick=64 / across,
        most_doubts=_most_doubts(paths, gauge, tables.zone_radius + plain.step // 2),
    )
    has_two_sides = len(gauge.boundary_labels) == 2 and end is None and len(cuts) == 0
    first = _Weighting(plain, terrain(positions=positions[: len(positions) * has_two_sides]))
    second_graph = plain if is_exact else new_graph(edges, gauge, weights.unprompted)
    second = _Weighting(second_graph, terrain(positions=positions[:0]))
    new_lowering = partial(Lowering.of, model.weights, edges.by_mechanism, weights.plain, cuts, tables.plain_margin)
    return Matcher(model, tables, (first, second), starts, new_lowering)


def _tables(
    model: ErrorModel, edges: Edges, gauge: Gauge, weights: EdgeWeights, margins: list[float], step: int
) -> Tables:
    keys = random_keys(model.num_detectors)[gauge.parts] * ~gauge.has_boundary
    is_counted = ~gauge.is_observed & ((gauge.potentials != 0) | (keys != 0))
    is_observed_words, is_counted_words = pack_words(np.array([gauge.is_observed, is_counted]))
    return Tables(
        rules=rules_of(model, edges, gauge, weights),
        plain_margin=round(margins[0] * TICKS_PER_NAT),
        correlated_margin=round(margins[1] * TICKS_PER_NAT),
        zone_radius=round(max(margins[0] * TICKS_PER_NAT, 2 * step) + step),
        is_observed=is_observed_words,
        is_counted=is_counted_words[: len(is_counted_words) * is_counted.any()],
        potentials=gauge.potentials,
        keys=keys,
        mechanisms=edges.mechanisms,
    )


def _most_doubts(paths: Paths, gauge: Gauge, radius: int) -> int:
    observed = np.flatnonzero(gauge.is_observed)
    volumes = [
        count_within(paths, int(node), radius) for node in observed[len(observed) // 6 :: len(observed) // 3 + 1]
    ]
    return int(_OVERLAP * len(observed) * len(volumes) / max(sum(volumes), 1))


def _correlations(model: ErrorModel, edges: Edges, gauge: Gauge, weights: EdgeWeights) -> tuple[float, float]:
    """How many nats heavier a usual observed edge is if it came alone, and how many such edges a shot has."""
    odds = gauge.is_observed[edges.lows] * np.exp(-np.minimum(weights.plain, 700))
    return float((odds * (model.weights[edges.mechanisms] - weights.plain)).sum() / odds.sum()), float(odds.sum())


class _Room:
    """One thread's memory. It grows as shots need, and a shot that outgrows the largest goes to the search."""

    def __init__(
        self,
        tables: Tables,
        weightings: tuple[_Weighting, _Weighting],
        starts: Bytes,
        new_lowering: Callable[[], Lowering] | None,
    ) -> None:
        lowering = new_lowering() if new_lowering else Lowering.unused()
        self._new_settling, self._scale = partial(_new_settling, tables, weightings, starts, lowering), 1
        self.settling = self._new_settling(self._scale)
        self.ones = [_new_outcomes(np.zeros((1, len(tables.is_observed)), np.int64), lists) for lists in (False, True)]
        self.ones[True].errors = np.empty(len(tables.mechanisms), np.int32)

    def outcomes_for(self, syndromes: Words, lists_errors: bool) -> Outcomes:
        """A lone shot reuses its own, which would take longer to make than the shot to match."""
        if len(syndromes) != 1:
            return _new_outcomes(syndromes, lists_errors)
        one = self.ones[lists_errors]
        one.syndromes[:] = syndromes
        one.num_done = one.num_unsettled = one.num_listed = 0
        return one

    def grow(self) -> None:
        self._scale *= _GROWTH
        self.settling = self._new_settling(self._scale)


def _new_settling(
    tables: Tables, weightings: tuple[_Weighting, _Weighting], starts: Bytes, lowering: Lowering, scale: int
) -> Settling:
    (plain, own), zone = weightings, np.zeros(len(starts), np.uint8)
    lowers, terrain, radius = len(lowering.edges) > 0, plain.terrain, 2 * plain.graph.step
    if lowers:  # positions no longer bound a walk's length, and most neighbours are close
        terrain = Terrain(
            starts_everywhere=terrain.starts_everywhere,
            cut_distances=lowering.cut_distances,
            positions=own.terrain.positions,
            cells_per_tick=terrain.cells_per_tick,
            most_doubts=terrain.most_doubts,
        )
        radius = plain.graph.step // 2 + 2 & -2
    balls = new_balls(new_paths(plain.graph, starts, 2 * len(lowering.edge_odds)), lowers, scale)
    own_balls = new_balls(new_paths(own.graph, zone, 2 * len(tables.rules.edges)), True, scale)
    return Settling(
        tables=tables,
        plain=new_walks(new_matching(balls, radius, scale), terrain, lowers or len(tables.rules.edges) == 0),
        hidden=new_matching(balls, radius, scale),
        lowering=lowering,
        correlated=new_walks(new_matching(own_balls, 3 * own.graph.step // 2 & -2, scale), own.terrain, True),
        zone=zone,
        zone_nodes=np.empty(len(zone) + 1, np.int32),
        may_grow=scale < _LARGEST_SCALE,
        toggles=np.zeros(len(tables.mechanisms), np.uint8),
        toggled=np.empty(len(tables.mechanisms) + 1, np.int32),
    )


def _new_outcomes(syndromes: Words, lists_errors: bool) -> Outcomes:
    count = len(syndromes)
    return Outcomes(
        words=syndromes.shape[1],
        syndromes=syndromes,
        lists_errors=lists_errors,
        flips=np.empty(count, np.int64),
        error_starts=np.zeros(count + 1, np.int64),
        errors=np.empty(0, np.int32),
        unsettled=np.empty(count + 1, np.int64),
        rests=np.empty(syndromes.shape, np.int64),
        favourites=np.empty(count, np.int64),
        leads=np.empty(count),
    )


def _settled(outcomes: Outcomes) -> Settled:
    """What becomes part of an answer is copied, since the outcomes may serve again."""
    errors = Sparse(outcomes.error_starts.copy(), outcomes.errors[: outcomes.num_listed].copy())
    flips, count = outcomes.flips[:, None].copy(), outcomes.num_unsettled
    leanings = Leanings(outcomes.favourites[:count], outcomes.leads[:count])
    return Settled(flips, errors, outcomes.unsettled[:count], outcomes.rests[:count], leanings)
