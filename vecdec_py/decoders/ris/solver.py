"""Choose the engine for `decoder=ris`."""

from functools import partial

from vecdec_py.decoders.classes import infer_classes
from vecdec_py.decoders.protocol import Solver
from vecdec_py.decoders.ris.effort import VOTING, Effort, effort_of
from vecdec_py.decoders.ris.exact import ExactSolver
from vecdec_py.decoders.ris.guided_solver import GuidedSolver
from vecdec_py.decoders.ris.shared import SharedOrderSolver
from vecdec_py.decoders.ris.trellis import plan_trellis
from vecdec_py.decoders.ris.windows import WindowedSolver, region_length
from vecdec_py.model import ErrorModel
from vecdec_py.options.option import Settings


def build(model: ErrorModel, settings: Settings) -> Solver:
    effort = effort_of(settings)
    if settings["ml"] and (trellis := plan_trellis(model, effort.exact_states)):
        effort = effort._replace(votes_per_nat=0, rival_window=0)  # close calls are the trellis's
        return ExactSolver(model, trellis, effort.exact_gap, partial(_search, settings=settings, effort=effort))
    return _search(model, settings, effort)


def _search(model: ErrorModel, settings: Settings, effort: Effort) -> Solver:
    seed, by_sums = settings["seed"], settings["ml"]
    if settings["order"] != "belief":
        return SharedOrderSolver(model, effort, seed, by_sums, follows_priors=settings["order"] == "prior")
    guided = partial(GuidedSolver, effort=effort, seed=seed, by_sums=by_sums)
    if effort.patience == VOTING and effort.most_steps > 1 and (length := region_length(model)):
        return WindowedSolver(model, infer_classes(model), length, guided)
    return guided(model, infer_classes(model))
