"""Options of belief propagation and of ordered statistics decoding. They have ldpc's names, where it has one."""

import numbers
import re
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, TypedDict

from vecdec_py.errors import InputError
from vecdec_py.options.option import Option, about, fill_in, options_of, refuse_ignored
from vecdec_py.options.ris import LikeliestClass

HIGHEST_EXHAUSTIVE_ORDER = 20
_ITERATIONS_BY_EFFORT = {"fast": 10, "balanced": 30, "best": 100}
_OSD_ORDER_BY_METHOD = {"osd_0": 0, "osd_e": 10, "osd_cs": 60}
_SCALING_BEFORE_OSD = {"fast": 0.8, "balanced": 0.7, "best": 0.625}
"""The scaling of messages, by effort. Smaller messages converge less often, but order the columns better."""

# Each choice, with the other spellings that ldpc takes for it.
_BP_METHODS = {
    "minimum_sum": ("ms", "min_sum", "min sum", "minimum sum", "1"),
    "product_sum": ("ps", "prod_sum", "prod sum", "0"),
}
_SCHEDULES = {
    "layered": (),
    "parallel": ("p", "0"),
    "serial": ("s", "1"),
    "serial_relative": ("sr", "2"),
    "random_serial": (),
    "relay": (),
}
_OSD_METHODS = {"osd_0": ("osd0", "0"), "osd_e": ("e", "exhaustive"), "osd_cs": ("cs", "combination_sweep", "1")}

_ON_CUDA: dict[str, tuple[object, ...]] = {
    "schedule": ("layered",),
    "bp_method": ("minimum_sum",),
    "damping": (0,),
    "osd_method": ("osd_cs", "osd_0"),
}


def _one_of(choices: Mapping[str, tuple[str, ...]], help: str, default: str | None = None) -> Option:
    spellings = {spelling: choice for choice, others in choices.items() for spelling in others}
    return about(help, default=default, choices=tuple(choices), spellings=spellings)


class _RelaySettings(TypedDict, total=False):
    """The options that only `schedule=relay` takes."""

    relay_legs: Annotated[int, about("With schedule=relay: the most legs after the first.", default=300, high=100_000)]
    relay_leg_iter: Annotated[int, about("The most iterations of each of those legs.", default=60, low=1, high=100_000)]
    relay_solutions: Annotated[
        int, about("Stop when this many legs have converged; keep the lightest.", default=1, low=1, high=1000)
    ]
    relay_gamma: Annotated[float, about("Memory strength in the first leg.", default=0.125, low=-1, high=1)]
    relay_gamma_min: Annotated[float, about("The least strength that later legs draw.", default=-0.24, low=-1, high=1)]
    relay_gamma_max: Annotated[
        float, about("The greatest strength that later legs draw.", default=0.66, low=-1, high=1)
    ]


class _ScheduleSettings(TypedDict, total=False):
    """How messages are computed, and in what order."""

    bp_method: Annotated[str, _one_of(_BP_METHODS, "The check update.", default="minimum_sum")]
    schedule: Annotated[
        str,
        _one_of(
            _SCHEDULES,
            "The order of updates: check by check, all at once, mechanism by mechanism, or Relay-BP.",
            default="layered",
        ),
    ]
    max_iter: Annotated[
        int,
        about(
            "The most iterations; 0 means one per mechanism. "
            "Default: 10, 30 or 100 by effort; 5 for layered bposd; 80 for relay's first leg.",
            high=10**6,
        ),
    ]
    ms_scaling_factor: Annotated[
        float,
        about(
            "Scales min-sum's messages; 0 means 1 - 2^-t in iteration t. "
            "Default: 0.8; 1 for relay; 0.8, 0.7 or 0.625 by effort for bposd.",
            high=1,
        ),
    ]
    damping: Annotated[float, about("The share of each old message that is kept.", default=0.0, high=0.99)]
    serial_schedule_order: Annotated[
        Any,
        about(
            "With schedule=serial: the model's error lines, counted from 0, in the order to visit them, as in 2,0,1."
        ),
    ]


class BpSettings(_ScheduleSettings, _RelaySettings):
    """The options of `decoder=bp`."""


class BpOsdSettings(BpSettings, total=False):
    """The options of `decoder=bposd`."""

    osd_method: Annotated[
        str,
        _one_of(
            _OSD_METHODS,
            "Candidates: one, every subset of the first osd_order free columns, or the combination sweep. "
            "Default: osd_cs; osd_0 for effort=fast.",
        ),
    ]
    osd_order: Annotated[
        int,
        about(
            f"How many free columns are combined; 0 means osd_0. Default: 60; 10 for osd_e, whose limit is "
            f"{HIGHEST_EXHAUSTIVE_ORDER}.",
            high=1000,
        ),
    ]
    osd_always: Annotated[bool, about("Run OSD on converged shots too. Default: 0; 1 for effort=best.")]
    ml: LikeliestClass


def settle_bp(settings: BpSettings, given: Mapping[str, object], effort: str) -> None:
    schedule = settings["schedule"]
    if schedule != "relay":
        refuse_ignored(given, (option.name for option in options_of(_RelaySettings)), f"schedule={schedule}")
    if schedule != "serial":
        refuse_ignored(given, ["serial_schedule_order"], f"schedule={schedule}")
    if settings["bp_method"] == "product_sum":
        refuse_ignored(given, ["ms_scaling_factor"], "bp_method=product_sum")
    if settings["relay_gamma_min"] > settings["relay_gamma_max"]:
        raise InputError(
            "relay_gamma_min={relay_gamma_min} exceeds relay_gamma_max={relay_gamma_max}.".format(**settings)
        )
    if schedule == "relay":
        fill_in(settings, BpSettings(max_iter=80, ms_scaling_factor=1.0))
    fill_in(settings, BpSettings(max_iter=_ITERATIONS_BY_EFFORT[effort], ms_scaling_factor=0.8))
    if settings["serial_schedule_order"] is not None:
        settings["serial_schedule_order"] = _whole_numbers(settings["serial_schedule_order"])


def settle_bposd(settings: BpOsdSettings, given: Mapping[str, object], effort: str) -> None:
    if settings["schedule"] == "layered":
        fill_in(settings, BpOsdSettings(max_iter=5))
    if settings["schedule"] != "relay":
        fill_in(settings, BpOsdSettings(ms_scaling_factor=_SCALING_BEFORE_OSD[effort]))
    settle_bp(settings, given, effort)
    is_plain = effort == "fast" and not settings["osd_order"] and not given.get("ml")
    fill_in(settings, BpOsdSettings(osd_always=effort == "best", osd_method="osd_0" if is_plain else "osd_cs"))
    fill_in(settings, BpOsdSettings(osd_order=_OSD_ORDER_BY_METHOD[settings["osd_method"]]))
    method, order = settings["osd_method"], settings["osd_order"]
    if method == "osd_0" and order > 0:
        refuse_ignored(given, ["osd_order"], "osd_method=osd_0")
    if method == "osd_e" and order > HIGHEST_EXHAUSTIVE_ORDER:
        raise InputError(
            f"osd_order={order}: osd_e tries 2^{order} candidates a shot, and its limit is "
            f"osd_order={HIGHEST_EXHAUSTIVE_ORDER}. Lower it, or use osd_method=osd_cs."
        )
    if order == 0 and given.get("ml"):
        refuse_ignored(given, ["ml"], "OSD of order 0, which has one candidate")


def check_cuda(settings: Mapping[str, Any]) -> None:
    """The GPU has BP in integers, and every OSD but the exhaustive one."""
    for name, offered in _ON_CUDA.items():
        if name in settings and settings[name] not in offered:
            choices = " or ".join(f"{name}={value}" for value in offered)
            raise InputError(f"device=cuda does not have {name}={settings[name]}. Use {choices}, or device=cpu.")


def _whole_numbers(order: Any) -> list[int]:
    if isinstance(order, str):
        order = [int(word) if re.fullmatch(r"\s*[0-9]{1,18}\s*", word) else word for word in order.split(",")]
    items: list[Any] = list(order) if isinstance(order, Iterable) else [None]
    if not all(isinstance(item, numbers.Integral) for item in items):
        raise InputError("serial_schedule_order: expected a list of whole numbers, as in 2,0,1.")
    return [int(item) for item in items]
