"""Assemble the guided engine, and run it on a batch."""

import time

import numpy as np

from vecdec_py.decoders.protocol import PerThread, Solutions, WeightChanges
from vecdec_py.decoders.ris.beliefs import new_beliefs
from vecdec_py.decoders.ris.clusters import new_clusters
from vecdec_py.decoders.ris.effort import Effort
from vecdec_py.decoders.ris.guided import Guided, run_guided
from vecdec_py.decoders.ris.merge import ORIGIN_NAMES
from vecdec_py.decoders.ris.pieces import piece_graph
from vecdec_py.decoders.ris.schedule import new_schedule
from vecdec_py.decoders.ris.seats import empty_seats, new_seats
from vecdec_py.decoders.ris.selection import new_selection
from vecdec_py.decoders.ris.shortcut import new_shortcut
from vecdec_py.decoders.ris.survey import NO_SURVEY, Survey
from vecdec_py.decoders.ris.widening import new_widener
from vecdec_py.decoders.worksheet import (
    Worksheet,
)
from vecdec_py.kernels.arrays import Int64s, Words
from vecdec_py.kernels.elimination import new_columns
from vecdec_py.kernels.lanes import LANES
from vecdec_py.model import ErrorModel

_LIGHT_CHECK = 12
"""With so few mechanisms to a detector, iterations are cheap, and news spreads slowly: so they are doubled."""
_CALL_SECONDS = 0.02
"""A kernel cannot be interrupted, so each call should take about this long."""


class GuidedSolver:
    origin_names = ORIGIN_NAMES

    def __init__(self, model: ErrorModel, classes: Int64s, effort: Effort, seed: int, by_sums: bool) -> None:
        self._model, self._effort, self._seed, self._by_sums = model, effort, seed, by_sums
        self._graph = piece_graph(model, classes, seed)
        self._columns = new_columns(model.detectors, model.num_detectors)
        self._engines = PerThread(self._new_engine)

    def _new_engine(self) -> Guided:
        model, effort = self._model, self._effort
        seats = new_seats(LANES, model, self._columns, effort, self._by_sums, merges=True)
        has_light_checks = len(model.detectors.indices) <= _LIGHT_CHECK * model.num_detectors
        beliefs = new_beliefs(self._graph, effort.iterations * (2 if has_light_checks else 1))
        return Guided(
            seats=seats,
            shortcut=new_shortcut(model, self._columns, effort.takes_shortcut),
            beliefs=beliefs,
            selection=new_selection(model.num_mechanisms),
            clusters=new_clusters(self._columns, model.num_detectors),
            widener=new_widener(seats.chosen.search, beliefs, model.mechanisms),
            seed=self._seed,
            schedule=new_schedule(effort, model.num_mechanisms),
            rival_window=effort.rival_window,
            lane_seats=np.zeros(LANES, np.int32),
        )

    def solve(
        self, syndromes: Words, weight_changes: WeightChanges | None = None, survey: Survey = NO_SURVEY
    ) -> Solutions:
        """With a survey, every shot takes one step."""
        engine = self._engines.value
        seats, sheet = engine.seats, Worksheet.of(syndromes, weight_changes, engine.seats.merger.lists.most_members)
        empty_seats(seats)
        engine.lane = LANES
        turns = 2 if self._effort.search_depth > 1 else 2 + 2**22 // (self._model.num_mechanisms + 64)
        while seats.retired < sheet.num_shots:
            sheet.make_room()
            start = time.perf_counter()
            run_guided(engine, sheet, survey, turns)
            turns = 2 * turns if time.perf_counter() - start < _CALL_SECONDS else max(1, turns // 2)
        return sheet.solutions()
