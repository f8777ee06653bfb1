"""The A* decoder, with and without a bound."""

import functools
import math

import numpy as np

from vecdec_py.decoding.batch import IMPOSSIBLE, SOLVED, UNSOLVED, Answers, Batch
from vecdec_py.decoding.buffers import BatchBuffers
from vecdec_py.decoding.engines.astar.graph import Graph, graph_of
from vecdec_py.decoding.engines.astar.heuristic import empty_residual
from vecdec_py.decoding.engines.astar.orders import detector_places
from vecdec_py.decoding.engines.astar.runs import Runs, advance
from vecdec_py.decoding.engines.astar.search import new_search
from vecdec_py.decoding.engines.astar.sparsify import new_sparsifier, slots_by_degree
from vecdec_py.decoding.feasibility import Feasibility
from vecdec_py.decoding.planning import solver_for
from vecdec_py.decoding.solver import Solver
from vecdec_py.kernels.arrays import Bools, Floats, Int32s
from vecdec_py.kernels.scratch import PerThread
from vecdec_py.model.tables import ErrorModel
from vecdec_py.options.decoding import DecoderSettings, decoder_settings

_SEARCH, _SEARCH_AT_BOUND, _BOUND = range(3)
_NO_BEAM = 2**31 - 1
_ROUNDING = 1e-6
_SCOUTS = 4
_PATIENCE = 1.0
"""See `Runs.patience`. Most shots end sooner, and at 1 no shot loses more than half its time to pricing."""
_WORK_PER_NODE = 20
"""About what a node costs to weigh. In a climb, a run under a ceiling stops after the work of `pqlimit` such nodes."""
_MANY_CHILDREN = 100
"""With fewer mechanisms per detector, as in a surface code, the queue limit stops a run soon enough."""


class AStarSolver(Solver):
    """The search alone."""

    origin_names: tuple[str, ...] = ("search",)

    def __init__(self, model: ErrorModel, settings: DecoderSettings) -> None:
        self._model = model
        places = detector_places(model, settings["det_order"], settings["det_orders"], settings["seed"])
        self._narrowest_first = _beams_and_orders(settings, len(places))
        widest = {order: (beam, order) for beam, order in self._narrowest_first}
        # A wide run makes the narrower ones needless, but is slow without a ceiling. Narrow ones soon give it one.
        scouts = [] if settings["bound"] else self._narrowest_first[:_SCOUTS]
        ordered = *scouts, *sorted(widest.values(), reverse=True), *self._narrowest_first
        self._widest_first = list(dict.fromkeys(ordered))
        self.num_runs = len(self._narrowest_first)
        self._new_runs = functools.partial(_new_runs, model, settings, graph_of(model), places)
        self._runs = PerThread(self._new_runs)

    def solve(self, batch: Batch) -> Answers:
        impossible = self._feasibility.impossible(batch.syndromes)
        found, _ = self.search(batch, np.where(impossible, -math.inf, math.inf))
        found.statuses[impossible] = IMPOSSIBLE
        return found

    def search(self, batch: Batch, bounds: Floats, *, any_answer: bool = False) -> tuple[Answers, Bools]:
        """Errors lighter than the bounds, and the shots on which a run was abandoned."""
        if self._runs.value.run >= 0:  # an interrupt left it in the middle of a shot
            self._runs.value = self._new_runs()
        buffers, runs = BatchBuffers.of(batch, self._model.num_mechanisms), self._runs.value
        runs.shot, runs.bounds, runs.any_answer = 0, bounds, any_answer
        runs.beams, runs.orders = np.array(self._narrowest_first if any_answer else self._widest_first, "i4").T.copy()
        runs.cut_short = np.zeros(batch.num_shots, np.uint8)
        while runs.shot < batch.num_shots:
            buffers.make_room()
            advance(runs, buffers)
        buffers.gaps[buffers.statuses != SOLVED] = 0
        return buffers.answers(self._model), runs.cut_short.astype(bool)

    @functools.cached_property
    def _feasibility(self) -> Feasibility:
        return Feasibility(self._model)


def _new_runs(model: ErrorModel, settings: DecoderSettings, graph: Graph, places: Int32s) -> Runs:
    degree, limit = settings["sparsify"], settings["sparsify_limit"]
    if limit is None:
        limit = round(4.5 ** (degree - 2) * model.num_detectors / 3) if degree else 0
    residual = empty_residual(graph, slots_by_degree(graph, 0, degree or math.inf))
    optional = slots_by_degree(graph, degree + 1, settings["sparsify_max_degree"] or math.inf)
    limits_work = settings["beam_climbing"] and len(graph.edge_detectors) > _MANY_CHILDREN * model.num_detectors
    return Runs(
        search=new_search(residual, places, settings["pqlimit"], settings["det_penalty"], settings["no_revisit"]),
        sparsifier=new_sparsifier(graph, optional, limit),
        patience=_PATIENCE,
        most_work=float(_WORK_PER_NODE * settings["pqlimit"]) if limits_work else math.inf,
        beams=np.zeros(0, np.int32),
        orders=np.zeros(0, np.int32),
        bounds=np.zeros(0),
        cut_short=np.zeros(0, np.uint8),
        widest_finished=np.zeros(len(places), np.int32),
        narrowest_abandoned=np.zeros(len(places)),
        error=np.zeros(model.num_mechanisms, np.int32),
    )


class BoundedSolver(Solver):
    """The information-set decoder finds an error, and the search looks for one at least as light."""

    origin_names: tuple[str, ...] = ("search", "search, equal to the bound", "bound")

    def __init__(self, model: ErrorModel, settings: DecoderSettings) -> None:
        self._searcher = AStarSolver(model, settings)
        shared = {name: settings[name] for name in ("effort", "seed")}
        self._bounder = solver_for(model, decoder_settings({"ml": False, **shared}))

    def solve(self, batch: Batch) -> Answers:
        known = self._bounder.solve(batch)
        impossible = known.statuses == IMPOSSIBLE
        bounds = np.select([impossible, known.statuses == SOLVED], [-math.inf, known.weights + _ROUNDING], math.inf)
        found, cut_short = self._searcher.search(batch, bounds)
        found.origins[found.weights > bounds - 2 * _ROUNDING] = _SEARCH_AT_BOUND
        found.statuses[impossible] = IMPOSSIBLE

        # The bound stands in where the search found nothing as light. It must not hide a search that gave up, so
        # where a run was cut short, the shot is solved only if another finds some error unaided.
        bounded = np.flatnonzero((found.statuses != SOLVED) & (bounds < math.inf))
        if not len(bounded):
            return found
        doubtful, statuses = bounded[cut_short[bounded]], known.statuses.copy()
        statuses[doubtful] = UNSOLVED
        if self._searcher.num_runs > 1:
            unbounded = np.full(len(doubtful), math.inf)
            unaided, _ = self._searcher.search(batch.take(doubtful), unbounded, any_answer=True)
            statuses[doubtful] = unaided.statuses
        gaps = np.where(statuses == SOLVED, math.inf, 0.0)
        known = known._replace(statuses=statuses, gaps=gaps, origins=np.full_like(known.origins, _BOUND))
        return found.replace(bounded, known.take(bounded))


def _beams_and_orders(settings: DecoderSettings, num_orders: int) -> list[tuple[int, int]]:
    """The distinct runs, narrowest first."""
    beam = _NO_BEAM if settings["beam"] is None else settings["beam"]
    if not settings["beam_climbing"]:
        return [(beam, order) for order in range(num_orders)]
    return sorted({(run % (beam + 1), run % num_orders) for run in range(max(beam + 1, settings["det_orders"]))})


def build(model: ErrorModel, settings: DecoderSettings) -> Solver:
    return (BoundedSolver if settings["bound"] else AStarSolver)(model, settings)
