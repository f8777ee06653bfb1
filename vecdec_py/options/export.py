"""The keys of `vecdec export`."""

from collections.abc import Mapping
from typing import Any

from vecdec_py.errors import InputError, excerpt
from vecdec_py.options.models import MODEL_GROUPS, check_model_alone, has_priors
from vecdec_py.options.option import Option, settle

SUFFIXES = {"H": "H.mmx", "L": "L.mmx", "G": "G.mmx", "K": "K.mmx", "P": "P.mmx", "dem": "D.dem"}
"""What follows `fout` in the name of each part's file."""

OUTPUT_OPTIONS = (
    Option("fout", str, "tmp", "The start of each file's name, as in tmpH.mmx and tmpD.dem; - or stdout is stdout."),
    Option(
        "parts",
        str,
        None,
        f"What to write, from {','.join(SUFFIXES)}. Default: all; but no dem from fdem, nor P or dem without priors.",
    ),
    Option("debug", int, 1, "0 prints no # comments."),
)

EXPORT_GROUPS = {**MODEL_GROUPS, "Output": OUTPUT_OPTIONS}


def export_settings(given: Mapping[str, Any]) -> dict[str, Any]:
    """`parts` becomes a list."""
    settings = settle((option for group in EXPORT_GROUPS.values() for option in group), given)
    check_model_alone(settings)
    possible = [part for part in SUFFIXES if has_priors(settings) or part not in ("P", "dem")]
    if settings["parts"] is None:
        return settings | {"parts": [part for part in possible if part != "dem" or settings["fdem"] is None]}
    by_lower_case = {part.lower(): part for part in SUFFIXES}
    parts = []
    for word in settings["parts"].split(","):
        if (part := by_lower_case.get(word.strip().lower())) is None:
            raise InputError(f"parts has {excerpt(word)}: expected some of {','.join(SUFFIXES)}, with commas.")
        if part not in possible:
            raise InputError(f"parts={part} needs priors. Give them with finP=FILE or useP=P.")
        parts.append(part)
    return settings | {"parts": list(dict.fromkeys(parts))}
