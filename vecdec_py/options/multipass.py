"""Options of multi-pass decoding."""

import os
from collections.abc import Iterable, Mapping, Set
from typing import Any

from vecdec_py.errors import InputError
from vecdec_py.options.option import Option, Settings, refuse_ignored

CLASS_SOURCES = ("auto", "tags", "coordinates", "infer")

INNER = Option(
    "inner",
    str,
    "ris",
    "The decoder for each class of detectors. Its own options apply too. "
    "Here ris takes one step for effort=fast, and its fast effort for balanced.",
    choices=("ris", "bp", "bposd", "astar"),
)

MULTIPASS_OPTIONS = (
    INNER,
    Option("passes", int, 2, "How many passes; each reweights the next.", low=1, high=100),
    Option(
        "strategy",
        str,
        "causal",
        "Which classes a pass decodes: those that can affect the prediction, or all.",
        choices=("causal", "static"),
    ),
    Option(
        "classes",
        object,
        "auto",
        "Where detector classes come from: tags, coordinates, infer, auto (the first of those that applies), "
        "or a file with a label for each detector. Python also takes the labels, or a function of "
        "(index, coordinates, tag).",
    ),
)


def settle_multipass(settings: dict[str, Any], given: Settings) -> None:
    refuse_ignored(given, ["serial_schedule_order"], "decoder=multipass")
    if settings["passes"] == 1:
        refuse_ignored(given, ["strategy"], "passes=1")
    classes = settings["classes"]
    if isinstance(classes, str) and classes == "-":
        raise InputError("classes=- would read stdin, but labels may be read several times. Put them in a file.")
    if not isinstance(classes, str | os.PathLike) and not callable(classes):
        if not isinstance(classes, Iterable) or isinstance(classes, Mapping | Set):
            raise InputError(
                f"classes is of type {type(classes).__name__}: expected one of {', '.join(CLASS_SOURCES)}, a file, "
                "a function, or a list with a label for each detector."
            )
        settings["classes"] = list(classes)
