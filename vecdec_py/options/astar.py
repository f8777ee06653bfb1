"""Options of the A* search."""

from typing import Any

from vecdec_py.errors import InputError
from vecdec_py.options.option import Option, Settings, refuse_ignored

WIDEST_BEAM = 1000

PRESETS: dict[str, dict[str, Any]] = {
    "short-beam": {"beam": 15, "beam_climbing": True, "pqlimit": 200_000, "det_orders": 16, "no_revisit": True},
    "long-beam": {"beam": 20, "beam_climbing": True, "pqlimit": 1_000_000, "det_orders": 21, "no_revisit": True},
    "exact": {"beam": None, "beam_climbing": False, "pqlimit": 10_000_000, "det_orders": 1, "no_revisit": False},
}

ASTAR_OPTIONS = (
    Option(
        "preset",
        str,
        None,
        "Tesseract's two presets, or no pruning. Default: long-beam for effort=best, otherwise short-beam.",
        choices=tuple(PRESETS),
    ),
    Option(
        "beam",
        int,
        None,
        "Drop nodes with this many more residual detectors than the fewest so far. Default: from preset.",
        high=WIDEST_BEAM,
    ),
    Option("beam_climbing", bool, None, "Run every beam from 0 up to beam. Default: from preset."),
    Option("pqlimit", int, None, "Abandon a run after this many nodes. Default: from preset.", low=1, high=30_000_000),
    Option("no_revisit", bool, None, "Expand each residual syndrome only once. Default: from preset."),
    Option("det_penalty", float, 0.0, "Extra cost of each residual detector: greedier, and inexact.", high=1000),
    Option("det_orders", int, None, "How many detector orders to run. Default: from preset.", low=1, high=1000),
    Option("det_order", str, "index", "How detector orders are made.", choices=("index", "bfs", "coordinate")),
    Option(
        "sparsify",
        int,
        0,
        "Search mechanisms of up to this many detectors, and few others (surface codes: 2, colour: 3). 0: all.",
        high=64,
    ),
    Option(
        "sparsify_limit",
        int,
        None,
        "How many other mechanisms a shot adds. Default: 4.5^(sparsify - 2) times a third of the detectors.",
        high=10**9,
    ),
    Option("sparsify_max_degree", int, None, "Add no mechanism of more detectors than this.", low=1, high=10**9),
    Option("bound", bool, True, "Search only for errors as light as the information-set decoder's."),
)


def settle_astar(settings: dict[str, Any], given: Settings) -> None:
    preset = settings["preset"] or ("long-beam" if settings["effort"] == "best" else "short-beam")
    settings.update({name: value for name, value in PRESETS[preset].items() if settings[name] is None})
    if settings["beam_climbing"] and settings["beam"] is None:
        raise InputError("beam_climbing=1 needs a beam to climb to, and preset=exact has none. Add beam=15, say.")
    if not settings["sparsify"]:
        refuse_ignored(given, ("sparsify_limit", "sparsify_max_degree"), "sparsify=0")
