"""Assemble the guided engine, and run it on a batch."""

import time
from functools import partial

import numpy as np

from vecdec_py.decoding.batch import SOLVED, Answers, Batch
from vecdec_py.decoding.buffers import BatchBuffers
from vecdec_py.decoding.engines.information_sets.active import new_active_shots
from vecdec_py.decoding.engines.information_sets.beliefs.graph import BeliefGraph, belief_graph
from vecdec_py.decoding.engines.information_sets.beliefs.schedule import new_schedule
from vecdec_py.decoding.engines.information_sets.effort import Effort, for_size
from vecdec_py.decoding.engines.information_sets.full_gaps import FullGaps, new_full_gaps
from vecdec_py.decoding.engines.information_sets.guided import Guided, run_guided
from vecdec_py.decoding.engines.information_sets.lane_scheduler import PLACES, new_lane_scheduler
from vecdec_py.decoding.engines.information_sets.pieces import suitable_pieces
from vecdec_py.decoding.engines.information_sets.quick_step import new_quick_step
from vecdec_py.decoding.engines.information_sets.region_gaps import NO_REGIONS, RegionGaps
from vecdec_py.decoding.engines.information_sets.rivals import new_rivals
from vecdec_py.decoding.engines.information_sets.search.merge import ORIGIN_NAMES
from vecdec_py.decoding.engines.information_sets.search.solving import new_solving
from vecdec_py.decoding.engines.information_sets.search.widening import new_widener
from vecdec_py.decoding.engines.information_sets.slack import new_slack
from vecdec_py.decoding.engines.information_sets.stopping import Stopping
from vecdec_py.decoding.lone_shot import LoneShot
from vecdec_py.decoding.solver import Answer, Solver, num_observable_gaps
from vecdec_py.kernels.arrays import Int64s, Words
from vecdec_py.kernels.elimination import Columns, new_columns
from vecdec_py.kernels.scratch import PerThread
from vecdec_py.model.tables import ErrorModel

_CALL_SECONDS = 0.02
"""A kernel cannot be interrupted, so each call should take about this long."""


class GuidedSolver(Solver):
    origin_names = ORIGIN_NAMES

    def __init__(self, model: ErrorModel, bases: Int64s, effort: Effort, seed: int, by_sums: bool) -> None:
        graph, columns = (
            belief_graph(model, suitable_pieces(model, bases), seed),
            new_columns(model.detectors, model.num_detectors),
        )
        effort = for_size(effort, model.num_mechanisms)
        self._engines = PerThread(partial(_new_engine, model, graph, columns, effort, seed, by_sums))
        self._model, self._longest_error = model, self._engines.value.active.merger.lists.most_members
        self._shots = PerThread(partial(LoneShot.of, model, self._longest_error), is_lazy=True)
        self._gaps_per_shot = num_observable_gaps(model, effort.has_full_gaps)
        self._first_turns = 2 if effort.search_depth > 1 else 2 + 2**22 // (model.num_mechanisms + 64)

    def solve(self, batch: Batch, region_gaps: RegionGaps = NO_REGIONS) -> Answers:
        """With `region_gaps`, every shot takes one step."""
        buffers = self.buffers_for(batch)
        self.fill(buffers, region_gaps)
        return self.answers(buffers)

    def solve_one(self, syndrome: Words, needs_error: bool, region_gaps: RegionGaps = NO_REGIONS) -> Answer | None:
        if self._gaps_per_shot:
            return super().solve_one(syndrome, needs_error)
        shot = self._shots.value
        self.fill(shot.holding(syndrome), region_gaps)
        status, answer = shot.outcome(needs_error)
        return answer if status == SOLVED else None

    @property
    def stopping(self) -> Stopping:
        """This thread's."""
        return self._engines.value.active.stopping

    @property
    def full_gaps(self) -> FullGaps:
        """This thread's."""
        return self._engines.value.full_gaps

    def answers(self, buffers: BatchBuffers) -> Answers:
        return buffers.answers(self._model)

    def buffers_for(self, batch: Batch) -> BatchBuffers:
        return BatchBuffers.of(batch, self._longest_error, self._gaps_per_shot)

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
    slack = new_slack(graph.pieces)
    active = new_active_shots(PLACES, model, columns, effort, by_sums, merges=True)
    solving = new_solving(active.chosen, new_widener(graph.pieces, slack.weights), columns, model.num_detectors)
    scheduler = new_lane_scheduler(active, graph, new_schedule(effort, graph.pieces), seed)
    return Guided(
        active=active,
        scheduler=scheduler,
        quick=new_quick_step(model, slack, scheduler.selection, effort.quick_threshold),
        most_for_quick=int(effort.quick_share * model.num_detectors + 2) if effort.quick_share else -1,
        solving=solving,
        slack=slack,
        rivals=new_rivals(active, solving, slack, effort.rival_gap),
        columns=np.zeros(model.num_mechanisms + 1, np.int32),
        has_full_gaps=effort.has_full_gaps,
        full_gaps=new_full_gaps(model),
    )
