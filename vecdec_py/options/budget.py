"""The keys of `vecdec budget`."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, NamedTuple, TypedDict

from vecdec_py.errors import InputError
from vecdec_py.options.campaign import Plan, checked_plan
from vecdec_py.options.command import FROM_FILES
from vecdec_py.options.models import MODEL_GROUPS, model_key
from vecdec_py.options.option import about, options_of, refuse_ignored, settle
from vecdec_py.options.rare import RARE_GROUPS

Grouping = Literal["gate", "tag", "qubit", "tick"]
_USUAL_FAILURES, _USUAL_SECONDS = 4000, 60.0
_Z = 1.96


class _BudgetSettings(TypedDict, total=False):
    """What is measured, and when it is known well enough."""

    by: Annotated[Grouping, about("What makes one group of the noise.", default="gate")]
    method: Annotated[
        Literal["sample", "anneal"], about("anneal reaches rates that are too low to sample.", default="sample")
    ]
    nfail: Annotated[
        int | None,
        about(
            "Stop each point at this many unrelated failures; 0 is off. "
            f"With no limit at all: {_USUAL_FAILURES:,} failures or {_USUAL_SECONDS:g} seconds."
        ),
    ]
    ntot: Annotated[int | None, about("Stop each point after this many sampled shots.", low=1)]
    nvec: Annotated[int, about("ntot and nfail stop at the end of a round of this many shots.", default=1, low=1)]
    tmax: Annotated[float | None, about("Stop each point after this many seconds.", low=0.001)]
    rtol: Annotated[float | None, about("Stop once the failure rate is known within a factor 1 + rtol.", low=0.0001)]
    explain: Annotated[int, about("Describe this many failing shots, fault by fault.", default=0, high=1000)]


class _PlotSettings(TypedDict, total=False):
    plot: Annotated[str | None, about("Draw the budget in this .png, .svg or .pdf file.", is_file=True)]


_OF_RARE = {option.name: option for options in RARE_GROUPS.values() for option in options}
_POINT_KEYS = "code", "distances", "lengths", "noise", "plist", "scale", "decoders", "mode", "pmin", "pmax", "pstep"
BUDGET_GROUPS = {
    **MODEL_GROUPS,
    "Budget": options_of(_BudgetSettings),
    "Points (fdem, fcircuit and fstab also take a pattern or a list)": [_OF_RARE[name] for name in _POINT_KEYS],
    "Output": [*options_of(_PlotSettings), _OF_RARE["report"], _OF_RARE["debug"]],
}


class BudgetGoal(NamedTuple):
    by: Grouping
    method: Literal["sample", "anneal"]
    failures: int | None
    shots: int | None
    shots_per_round: int
    seconds: float | None
    tolerance: float | None
    """For annealing. Under sampling it has become a number of failures."""
    explain: int


def budget_goal(given: Mapping[str, object]) -> BudgetGoal:
    settings = settle(_BudgetSettings, given)
    failures, seconds, tolerance = settings["nfail"] or None, settings["tmax"], settings["rtol"]
    if not (failures or seconds or tolerance or settings["ntot"]):
        failures, seconds = _USUAL_FAILURES, _USUAL_SECONDS
    if settings["method"] == "anneal":
        refuse_ignored(given, ["ntot", "nvec"], "method=anneal, which counts no shots")
    elif tolerance is not None:
        failures = math.ceil(min((_Z / math.log1p(tolerance)) ** 2, failures or math.inf))
    limits = failures, settings["ntot"], settings["nvec"], seconds, tolerance
    return BudgetGoal(settings["by"], settings["method"], *limits, settings["explain"])


def checked_budget_plan(given: Mapping[str, Any]) -> tuple[Plan, BudgetGoal]:
    own = {option.name: given[option.name] for option in options_of(_BudgetSettings) if option.name in given}
    goal, rest = budget_goal(own), {name: value for name, value in given.items() if name not in own}
    if rest.get("mode", 0) & FROM_FILES:
        raise InputError(f"mode={rest['mode']} reads shots from files, but a budget makes its own. Drop its bit 1.")
    plan = checked_plan(rest)
    settings = plan.request.settings
    if settings["fcircuit"] is not None and (key := model_key(settings)):
        if goal.method == "anneal" or goal.explain:
            cause = "explain" if goal.explain else "method=anneal"
            raise InputError(f"{cause} needs the decoder to have the circuit's own model. Drop it, or drop {key}.")
    elif settings["fcircuit"] is not None:
        if settings["useP"] or plan.request.points is not None:
            raise InputError("one p for every mechanism is no noise of the circuit's gates. Use scale=0.5,1,2 instead.")
        if factor := settings["mulP"]:  # it must go on the circuit, whose gates would otherwise lose their noise
            scales = ",".join(repr(factor * scale) for scale in plan.scales or [1])
            plan = checked_plan(rest | {"mulP": 0, "scale": scales})
    elif settings["fdem"] == "-":
        raise InputError("a budget reads fdem twice, for its tags, but stdin is not a file. Save it first.")
    return plan, goal
