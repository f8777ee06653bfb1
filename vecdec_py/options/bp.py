"""Options of belief propagation and of ordered statistics decoding. They have ldpc's names, where it has one."""

import numbers
import re
from collections.abc import Iterable
from typing import Any

from vecdec_py.errors import InputError
from vecdec_py.options.option import Option, Settings, refuse_ignored
from vecdec_py.options.ris import ML

HIGHEST_EXHAUSTIVE_ORDER = 20
_ITERATIONS = {"fast": 10, "balanced": 30, "best": 100}
_SCALING_BEFORE_OSD = {"fast": 0.8, "balanced": 0.7, "best": 0.625}
"""Smaller messages converge less often, but order the columns better."""

_RELAY_OPTIONS = (
    Option("relay_legs", int, 300, "With schedule=relay: the most legs after the first.", high=100_000),
    Option("relay_leg_iter", int, 60, "The most iterations of each of those legs.", low=1, high=100_000),
    Option("relay_solutions", int, 1, "Stop when this many legs have converged; keep the lightest.", low=1, high=1000),
    Option("relay_gamma", float, 0.125, "Memory strength in the first leg.", low=-1, high=1),
    Option("relay_gamma_min", float, -0.24, "The least strength that later legs draw.", low=-1, high=1),
    Option("relay_gamma_max", float, 0.66, "The greatest strength that later legs draw.", low=-1, high=1),
)

BP_OPTIONS = (
    Option("bp_method", str, "minimum_sum", "The check update.", choices=("minimum_sum", "product_sum")),
    Option(
        "schedule",
        str,
        "layered",
        "The order of updates: check by check, all at once, mechanism by mechanism, or Relay-BP.",
        choices=("layered", "parallel", "serial", "serial_relative", "random_serial", "relay"),
    ),
    Option(
        "max_iter",
        int,
        None,
        "The most iterations; 0 means one per mechanism. "
        "Default: 10, 30 or 100 by effort; 5 for layered bposd; 80 for relay's first leg.",
        high=10**6,
    ),
    Option(
        "ms_scaling_factor",
        float,
        None,
        "Scales min-sum's messages; 0 means 1 - 2^-t in iteration t. "
        "Default: 0.8; 1 for relay; 0.8, 0.7 or 0.625 by effort for bposd.",
        high=1,
    ),
    Option("damping", float, 0.0, "The share of each old message that is kept.", high=0.99),
    Option(
        "serial_schedule_order",
        object,
        None,
        "With schedule=serial: the model's error lines, counted from 0, in the order to visit them, as in 2,0,1.",
    ),
    *_RELAY_OPTIONS,
)

BPOSD_OPTIONS = (
    *BP_OPTIONS,
    Option(
        "osd_method",
        str,
        None,
        "Candidates: one, every subset of the first osd_order free columns, or the combination sweep. "
        "Default: osd_cs; osd_0 for effort=fast.",
        choices=("osd_0", "osd_e", "osd_cs"),
    ),
    Option(
        "osd_order",
        int,
        None,
        f"How many free columns are combined; 0 means osd_0. Default: 60; 10 for osd_e, whose limit is "
        f"{HIGHEST_EXHAUSTIVE_ORDER}.",
        high=1000,
    ),
    Option("osd_always", bool, None, "Run OSD on converged shots too. Default: 0; 1 for effort=best."),
    ML,
)


def settle_bp(settings: dict[str, Any], given: Settings) -> None:
    schedule = settings["schedule"]
    if schedule != "relay":
        refuse_ignored(given, (option.name for option in _RELAY_OPTIONS), f"schedule={schedule}")
    if schedule != "serial":
        refuse_ignored(given, ["serial_schedule_order"], f"schedule={schedule}")
    if settings["bp_method"] == "product_sum":
        refuse_ignored(given, ["ms_scaling_factor"], "bp_method=product_sum")
    if settings["relay_gamma_min"] > settings["relay_gamma_max"]:
        raise InputError(
            "relay_gamma_min={relay_gamma_min} exceeds relay_gamma_max={relay_gamma_max}.".format(**settings)
        )
    if settings["max_iter"] is None:
        settings["max_iter"] = {"relay": 80}.get(schedule, _ITERATIONS[settings["effort"]])
    if settings["ms_scaling_factor"] is None:
        settings["ms_scaling_factor"] = 1.0 if schedule == "relay" else 0.8
    if settings["serial_schedule_order"] is not None:
        settings["serial_schedule_order"] = _whole_numbers(settings["serial_schedule_order"])


def settle_bposd(settings: dict[str, Any], given: Settings) -> None:
    if settings["max_iter"] is None and settings["schedule"] == "layered":
        settings["max_iter"] = 5
    if settings["ms_scaling_factor"] is None and settings["schedule"] != "relay":
        settings["ms_scaling_factor"] = _SCALING_BEFORE_OSD[settings["effort"]]
    settle_bp(settings, given)
    if settings["osd_always"] is None:
        settings["osd_always"] = settings["effort"] == "best"
    if settings["osd_method"] is None:
        is_plain = settings["effort"] == "fast" and not settings["osd_order"] and not given.get("ml")
        settings["osd_method"] = "osd_0" if is_plain else "osd_cs"
    method, order = settings["osd_method"], settings["osd_order"]
    if order is None:
        settings["osd_order"] = {"osd_0": 0, "osd_e": 10, "osd_cs": 60}[method]
    elif method == "osd_0" and order > 0:
        refuse_ignored(given, ["osd_order"], "osd_method=osd_0")
    elif method == "osd_e" and order > HIGHEST_EXHAUSTIVE_ORDER:
        raise InputError(
            f"osd_order={order}: osd_e tries 2^{order} candidates a shot, and its limit is "
            f"osd_order={HIGHEST_EXHAUSTIVE_ORDER}. Lower it, or use osd_method=osd_cs."
        )
    if settings["osd_order"] == 0 and given.get("ml"):
        refuse_ignored(given, ["ml"], "OSD of order 0, which has one candidate")


def _whole_numbers(order: Any) -> list[int]:
    if isinstance(order, str):
        order = [int(word) if re.fullmatch(r"\s*[0-9]{1,18}\s*", word) else word for word in order.split(",")]
    items: list[Any] = list(order) if isinstance(order, Iterable) else [None]
    if not all(isinstance(item, numbers.Integral) for item in items):
        raise InputError("serial_schedule_order: expected a list of whole numbers, as in 2,0,1.")
    return [int(item) for item in items]
