"""Options of the information-set decoder."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypedDict

from vecdec_py.errors import InputError
from vecdec_py.options.option import about

SHOTS_PER_VECTOR = 32
"""The shots that fill the vector lanes. Fewer take just as long."""
_SHOTS_PER_PASS = 64
"""The same for `order=belief`, whose lanes are half as wide."""
_SHOTS_PER_ELIMINATION = 4096
"""The shots over which one shared elimination is spread. It trades time per shot against the wait for answers."""

DEEPEST = 8
"""The most free columns that a local move can combine."""

LikeliestClass = Annotated[
    bool, about("1: predict the likeliest logical class; 0: that of the lightest error.", default=True)
]


class RisSettings(TypedDict, total=False):
    """The options of `decoder=ris`."""

    order: Annotated[
        Literal["belief", "prior", "uniform"],
        about(
            "Column order: each shot's beliefs, or one for all shots from noisy priors or at random (classic vecdec).",
            default="belief",
        ),
    ]
    steps: Annotated[
        int | None,
        about(
            "Most information sets per shot; 0 acts as 1. "
            "Default: 8, 128 or 256 by effort, or 16, 256 or 256 with another order.",
            high=10**9,
        ),
    ]
    lerr: Annotated[
        int | None, about("Most free columns that one local move combines. Default: from effort.", high=DEEPEST)
    ]
    swait: Annotated[
        int | None,
        about(
            "Stop a shot after this many steps without improvement; 0 runs every step. Default: as its doubt asks.",
            high=10**9,
        ),
    ]
    ml: LikeliestClass
    gap: Annotated[
        Literal["full"] | None,
        about("full: let the wider search that finds gaps also decide the predictions, which takes longer."),
    ]


def settle_ris(settings: RisSettings, given: Mapping[str, object], effort: str) -> None:
    if settings["gap"] == "full" and settings["order"] != "belief":
        raise InputError(f"gap=full needs each shot's own beliefs. Drop it, or drop order={settings['order']}.")
    if settings["gap"] == "full" and settings["lerr"] == 0:
        raise InputError("gap=full finds its rivals by local moves. Drop it, or drop lerr=0.")


def has_gaps(settings: Mapping[str, Any]) -> bool:
    return settings["decoder"] == "ris"


def check_gaps(settings: Mapping[str, Any], reader: str) -> None:
    """Refuse a decoder that cannot say how likely its predictions are. `reader` is what the user asked for."""
    if not has_gaps(settings):
        raise InputError(f"{reader} needs gaps, and decoder={settings['decoder']} has none. Use decoder=ris.")


def gap_search(settings: Any) -> Any:
    """The settings of the search that finds a decoder's gaps. It is never shorter than that of `gap=full` alone."""
    deeper = settings["lerr"] if (settings["lerr"] or 0) > 1 and settings["order"] == "belief" else None
    effort = "best" if settings["effort"] == "best" else "balanced"
    return {**settings, "gap": "full", "order": "belief", "ml": True, "effort": effort, "lerr": deeper} | dict.fromkeys(
        ["steps", "swait"]
    )


def smallest_ris_batch(settings: RisSettings) -> int:
    """Under their own beliefs, shots share only the vector lanes. Under one order, they share a whole elimination."""
    return _SHOTS_PER_PASS if settings["order"] == "belief" else _SHOTS_PER_ELIMINATION
