"""Assemble the guided engine, and run it on a batch."""

import time
from functools import partial

from vecdec_py.decoding.batch import Answers, Batch, num_observable_gaps
from vecdec_py.decoding.buffers import BatchBuffers
from vecdec_py.decoding.engines.information_sets.active import new_active_shots
from vecdec_py.decoding.engines.information_sets.beliefs.graph import BeliefGraph, belief_graph
from vecdec_py.decoding.engines.information_sets.beliefs.schedule import new_schedule
from vecdec_py.decoding.engines.information_sets.effort import Effort
from vecdec_py.decoding.engines.information_sets.full_gaps import new_full_gaps
from vecdec_py.decoding.engines.information_sets.guided import Guided, run_guided
from vecdec_py.decoding.engines.information_sets.lane_scheduler import PLACES, new_passes
from vecdec_py.decoding.engines.information_sets.pieces import is_small, pieces_of
from vecdec_py.decoding.engines.information_sets.quick_step import most_fired_nearby, new_nearby
from vecdec_py.decoding.engines.information_sets.region_gaps import NO_REGIONS, RegionGaps
from vecdec_py.decoding.engines.information_sets.rivals import new_rivals
from vecdec_py.decoding.engines.information_sets.search.merge import ORIGIN_NAMES
from vecdec_py.decoding.engines.information_sets.search.solving import new_solving
from vecdec_py.decoding.engines.information_sets.search.widening import new_widener
from vecdec_py.decoding.engines.information_sets.slack import new_bound
from vecdec_py.decoding.engines.information_sets.stopping import fitted_to
from vecdec_py.kernels.arrays import Int64s
from vecdec_py.kernels.elimination import Columns, new_columns
from vecdec_py.kernels.scratch import PerThread
from vecdec_py.model.tables import ErrorModel

_CALL_SECONDS = 0.02
"""A kernel cannot be interrupted, so each call should take about this long."""


class GuidedSolver:
    origin_names = ORIGIN_NAMES

    def __init__(self, model: ErrorModel, bases: Int64s, effort: Effort, seed: int, by_sums: bool) -> None:
        graph, columns = (
            belief_graph(model, pieces_of(model, bases), seed),
            new_columns(model.detectors, model.num_detectors),
        )
        effort = fitted_to(effort, model, graph.pieces)
        self._engines = PerThread(partial(_new_engine, model, graph, columns, effort, seed, by_sums))
        self.has_full_gaps = effort.has_full_gaps
        self._gaps_per_shot = num_observable_gaps(model, effort.has_full_gaps)
        self._first_turns = 2 if effort.search_depth > 1 else 2 + 2**22 // (model.num_mechanisms + 64)

    def solve(self, batch: Batch, region_gaps: RegionGaps = NO_REGIONS) -> Answers:
        """With `region_gaps`, every shot takes one step."""
        buffers = self.buffers_for(batch)
        self.fill(buffers, region_gaps)
        return buffers.solutions()

    def buffers_for(self, batch: Batch) -> BatchBuffers:
        return BatchBuffers.of(batch, self._engines.value.active.merger.lists.most_members, self._gaps_per_shot)

    def fill(self, buffers: BatchBuffers, region_gaps: RegionGaps = NO_REGIONS) -> None:
        engine, turns, start = self._engines.value, self._first_turns, time.perf_counter()
        is_done = run_guided(engine, buffers, region_gaps, turns, True)
        while not is_done:
            buffers.make_room()
            turns = 2 * turns if time.perf_counter() - start < _CALL_SECONDS else max(1, turns // 2)
            start = time.perf_counter()
            is_done = run_guided(engine, buffers, region_gaps, turns, False)


def _new_engine(
    model: ErrorModel, graph: BeliefGraph, columns: Columns, effort: Effort, seed: int, by_sums: bool
) -> Guided:
    bound = new_bound(graph.pieces)
    active = new_active_shots(PLACES, model, columns, effort, by_sums, merges=True)
    solving = new_solving(active.chosen, new_widener(graph.pieces, bound.weights), columns, model.num_detectors)
    passes = new_passes(active, graph, new_schedule(effort, graph.pieces), seed)
    return Guided(
        active=active,
        passes=passes,
        nearby=new_nearby(model, bound, passes.selection, effort.nearby_threshold),
        most_fired_nearby=most_fired_nearby(graph.pieces, effort.nearby_density),
        solving=solving,
        bound=bound,
        rivals=new_rivals(active, solving, bound, effort.rival_window),
        votes_by_weight=model.num_observables == 0 and is_small(graph.pieces),
        has_full_gaps=effort.has_full_gaps,
        full_gaps=new_full_gaps(model, graph.pieces),
    )
