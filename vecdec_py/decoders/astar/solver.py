"""The A* decoder: the information-set decoder finds an error, and the search looks for one at least as light."""

import math

import numpy as np

from vecdec_py.decoders.astar.graph import graph_of
from vecdec_py.decoders.astar.heuristic import empty_residual
from vecdec_py.decoders.astar.orders import detector_places
from vecdec_py.decoders.astar.runs import Runs, advance
from vecdec_py.decoders.astar.search import new_search
from vecdec_py.decoders.astar.sparsify import new_sparsifier, slots_by_degree
from vecdec_py.decoders.protocol import IMPOSSIBLE, SOLVED, UNSOLVED, PerThread, Solutions, WeightChanges, build_solver
from vecdec_py.decoders.subsets import replace_shots, take_changes, take_shots
from vecdec_py.decoders.worksheet import Worksheet
from vecdec_py.kernels.arrays import Bools, Floats, Words
from vecdec_py.model import ErrorModel
from vecdec_py.options.decoding import decoder_settings
from vecdec_py.options.option import Settings

_SEARCH, _SEARCH_AT_BOUND, _BOUND = range(3)
_NO_BEAM = 2**31 - 1


class AStarSolver:
    origin_names: tuple[str, ...] = ("search", "search, equal to the bound", "bound")

    def __init__(self, model: ErrorModel, settings: Settings) -> None:
        self._model, self._settings = model, settings
        self._graph = graph_of(model)
        self._places = detector_places(model, settings["det_order"], settings["det_orders"], settings["seed"])
        # Without a bound, one step still tells the impossible shots, on which a search would only run out of room.
        effort = {"effort": settings["effort"]} if settings["bound"] else {"steps": 1}
        self._bounder = build_solver(model, decoder_settings({"ml": False, "seed": settings["seed"], **effort}))
        self._runs = PerThread(self._new_runs)

    def solve(self, syndromes: Words, weight_changes: WeightChanges | None = None) -> Solutions:
        known = self._bounder.solve(syndromes, weight_changes)
        bounds = np.where((known.statuses == SOLVED) & self._settings["bound"], known.weights, math.inf)
        bounds[known.statuses == IMPOSSIBLE] = -math.inf
        found, cut_short = self._search(syndromes, weight_changes, bounds, any_answer=False)
        found.origins[np.isclose(found.weights, bounds, rtol=0, atol=1e-6)] = _SEARCH_AT_BOUND
        found.statuses[known.statuses == IMPOSSIBLE] = IMPOSSIBLE

        # The bound stands in where the search found nothing as light. It must not hide a search that gave up, so
        # where a run was cut short, the shot is solved only if the search finds some error unaided.
        bounded = np.flatnonzero((found.statuses == UNSOLVED) & np.isfinite(bounds))
        statuses = np.full(len(syndromes), SOLVED, np.uint8)
        doubtful = bounded[cut_short[bounded]]
        unbounded = np.full(len(doubtful), math.inf)
        unaided, _ = self._search(
            syndromes[doubtful], take_changes(weight_changes, doubtful), unbounded, any_answer=True
        )
        statuses[doubtful] = unaided.statuses
        known = known._replace(statuses=statuses, gaps=found.gaps, origins=np.full_like(known.origins, _BOUND))
        return replace_shots(found, bounded, take_shots(known, bounded))

    def _search(
        self, syndromes: Words, changes: WeightChanges | None, bounds: Floats, *, any_answer: bool
    ) -> tuple[Solutions, Bools]:
        if self._runs.value.run >= 0:  # an interrupt left it in the middle of a shot
            self._runs.value = self._new_runs()
        sheet, runs = Worksheet.of(syndromes, changes, self._model.num_mechanisms), self._runs.value
        runs.shot, runs.bounds, runs.any_answer = 0, bounds, any_answer
        runs.cut_short = np.zeros(len(syndromes), np.uint8)
        while runs.shot < len(syndromes):
            sheet.make_room()
            advance(runs, sheet)
        return sheet.solutions(), runs.cut_short.astype(bool)

    def _new_runs(self) -> Runs:
        settings, graph = self._settings, self._graph
        degree, limit = settings["sparsify"], settings["sparsify_limit"]
        if limit is None:
            limit = round(4.5 ** (degree - 2) * self._model.num_detectors / 3) if degree else 0
        residual = empty_residual(graph, slots_by_degree(graph, 0, degree or math.inf))
        optional = slots_by_degree(graph, degree + 1, settings["sparsify_max_degree"] or math.inf)
        beams, orders = np.array(_beams_and_orders(settings, len(self._places)), np.int32).T.copy()
        return Runs(
            search=new_search(
                residual, self._places, settings["pqlimit"], settings["det_penalty"], settings["no_revisit"]
            ),
            sparsifier=new_sparsifier(graph, optional, limit),
            beams=beams,
            orders=orders,
            bounds=np.zeros(0),
            cut_short=np.zeros(0, np.uint8),
            wider_beam_finds=np.zeros(len(self._places)),
            error=np.zeros(self._model.num_mechanisms, np.int32),
        )


def _beams_and_orders(settings: Settings, num_orders: int) -> list[tuple[int, int]]:
    """The distinct runs, narrowest first."""
    beam = _NO_BEAM if settings["beam"] is None else settings["beam"]
    if not settings["beam_climbing"]:
        return [(beam, order) for order in range(num_orders)]
    return sorted({(run % (beam + 1), run % num_orders) for run in range(max(beam + 1, settings["det_orders"]))})


def build(model: ErrorModel, settings: Settings) -> AStarSolver:
    return AStarSolver(model, settings)
