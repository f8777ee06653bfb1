"""The keys of `vecdec rare`."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, NamedTuple, TypedDict

from vecdec_py.errors import InputError
from vecdec_py.options.campaign import Plan, checked_plan
from vecdec_py.options.campaign_keys import CAMPAIGN_GROUPS
from vecdec_py.options.command import COMMAND_GROUPS, FROM_FILES
from vecdec_py.options.models import MODEL_GROUPS, model_key
from vecdec_py.options.option import about, options_of, settle

_USUAL_SECONDS, _USUAL_TOLERANCE = 60.0, 0.1


class _GoalSettings(TypedDict, total=False):
    """How a point's rate is estimated, and when it is known well enough."""

    tmax: Annotated[
        float | None,
        about(
            f"Stop each point after this many seconds. Default: {_USUAL_SECONDS:g}, unless rtol is given.", low=0.001
        ),
    ]
    rtol: Annotated[
        float | None,
        about(
            "Stop each point once both ends of its 95% interval are within a factor 1 + rtol of its rate. "
            f"Default: {_USUAL_TOLERANCE:g}, unless tmax is given.",
            low=0.0001,
        ),
    ]
    method: Annotated[
        Literal["auto", "anneal", "sample"],
        about("Anneal populations of failing errors, sample plainly, or do whichever is quicker.", default="auto"),
    ]


class _OutputSettings(TypedDict, total=False):
    """What to write and to print."""

    gerr: Annotated[
        str | None,
        about("Write the smallest failing error of each point that has one, as ferr reads it.", is_file=True),
    ]
    report: Annotated[Literal["text", "json"], about("The form of each result line.", default="text")]
    debug: Annotated[int, about("0 prints no # comments.", default=1, high=1)]


RARE_GROUPS = {
    **MODEL_GROUPS,
    "Precision": options_of(_GoalSettings),
    **{
        heading: [option for option in options if option.name not in ("tmax", "postselect")]
        for heading, options in CAMPAIGN_GROUPS.items()
    },
    **{heading: options for heading, options in COMMAND_GROUPS.items() if heading.startswith("Sweep")},
    "Output": options_of(_OutputSettings),
}


class Goal(NamedTuple):
    """The checked `tmax`, `rtol` and `method`."""

    seconds: float | None
    tolerance: float | None
    method: str


class RarePlan(NamedTuple):
    campaign: Plan
    goal: Goal
    errors_name: str | None
    """The file for the smallest failing errors."""


def goal_of(given: Mapping[str, object]) -> Goal:
    settings = settle(_GoalSettings, given)
    if settings["tmax"] is None and settings["rtol"] is None:
        return Goal(_USUAL_SECONDS, _USUAL_TOLERANCE, settings["method"])
    return Goal(settings["tmax"], settings["rtol"], settings["method"])


def checked_rare_plan(given: Mapping[str, Any]) -> RarePlan:
    own = {option.name: given[option.name] for option in options_of(_GoalSettings) if option.name in given}
    if given.get("mode", 0) & FROM_FILES:
        raise InputError(f"mode={given['mode']} reads shots from files, but vecdec rare makes its own. Drop its bit 1.")
    plan = checked_plan({name: value for name, value in given.items() if name not in (*own, "gerr")})
    settings, errors_name = plan.request.settings, given.get("gerr")
    if not plan.decoders and (names := [*own, *["gerr"] * ("gerr" in given)]):
        raise InputError(f"{names[0]} has no effect when {settings['csv']} is only read. Drop it, or name a model.")
    if settings["fcircuit"] is not None and (key := model_key(settings)):
        raise InputError(f"vecdec rare draws its errors from the model, so with {key} it has no use for fcircuit.")
    if errors_name is not None and plan.num_models > 1:
        raise InputError("gerr holds errors of one model. Name one, or read smallest_error from report=json.")
    return RarePlan(plan, goal_of(own), errors_name)
