"""Choose the engine for `decoder=ris`."""

from functools import partial

from vecdec_py.decoders.classes import infer_classes
from vecdec_py.decoders.protocol import Solver
from vecdec_py.decoders.ris.effort import VOTING, effort_of
from vecdec_py.decoders.ris.exact import ExactSolver
from vecdec_py.decoders.ris.guided_solver import GuidedSolver
from vecdec_py.decoders.ris.shared import SharedOrderSolver
from vecdec_py.decoders.ris.trellis import plan_trellis
from vecdec_py.decoders.ris.windows import WindowedSolver, region_length
from vecdec_py.model import ErrorModel
from vecdec_py.options.option import Settings


def build(model: ErrorModel, settings: Settings) -> Solver:
    effort, seed, by_sums = effort_of(settings), settings["seed"], settings["ml"]
    if settings["order"] != "belief":
        return SharedOrderSolver(model, effort, seed, by_sums, follows_priors=settings["order"] == "prior")
    guided = partial(GuidedSolver, effort=effort, seed=seed, by_sums=by_sums)
    if by_sums and effort.is_thorough and (trellis := plan_trellis(model)):
        return ExactSolver(model, trellis, lambda part: guided(part, infer_classes(part)))
    if effort.patience == VOTING and effort.most_steps > 1 and (length := region_length(model)):
        return WindowedSolver(model, infer_classes(model), guided, length)
    return guided(model, infer_classes(model))
