"""The keys of `vecdec estimate`."""

from collections.abc import Mapping
from typing import Any

from vecdec_py.options.decoding import THREADS
from vecdec_py.options.models import MODEL_GROUPS, check_model_alone
from vecdec_py.options.option import LARGEST_INTEGER, Option, refuse_ignored, settle

USUAL_MOST_WORDS = 10**6

SEARCH_OPTIONS = (
    Option("steps", int, 1000, "Random information sets, each with a share of guided search; 0 only reads finC."),
    Option("swait", int, 0, "Stop after this many steps without a new word; 0 is off."),
    Option("dmin", int, 0, "Stop once a word is this light; 0 is off."),
    Option("seed", int, 0, "Seeds the search. 0 draws a fresh seed, and reports it.", low=-LARGEST_INTEGER),
    THREADS,
)

LIST_OPTIONS = (
    Option(
        "dW",
        int,
        None,
        "Keep words up to this much heavier than the lightest; -1 is no limit. Default: 0, or up to finC's heaviest.",
        low=-LARGEST_INTEGER,
    ),
    Option("maxW", int, 0, "Keep no word heavier than this; 0 is off."),
    Option(
        "maxC",
        int,
        None,
        f"Keep this many words, the lightest and then the likeliest; 0 is off. Default: {USUAL_MOST_WORDS:,}, "
        "or as many as finC has.",
    ),
    Option("finC", str, None, "A list of words to start from. Repeat the key to merge lists."),
    Option("outC", str, None, "Write the list; - is stdout. It may name finC, which then need not exist."),
)

OUTPUT_OPTIONS = (
    Option("report", str, "text", "The form of the result line.", choices=("text", "json")),
    Option("debug", int, 1, "0 prints no # comments."),
)

ESTIMATE_GROUPS = {**MODEL_GROUPS, "Search": SEARCH_OPTIONS, "Word list": LIST_OPTIONS, "Output": OUTPUT_OPTIONS}


def estimate_settings(given: Mapping[str, Any]) -> dict[str, Any]:
    settings = settle((option for group in ESTIMATE_GROUPS.values() for option in group), given)
    check_model_alone(settings)
    if settings["steps"] == 0:
        refuse_ignored({name: settings[name] or None for name in given}, ["swait", "dmin"], "steps=0")
    return settings
