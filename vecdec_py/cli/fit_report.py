"""The lines of `fit=1`, which follow those of the points."""

import itertools
import json
from collections.abc import Iterator, Sequence
from typing import Any

from vecdec_py.cli.report import Printer
from vecdec_py.errors import warn
from vecdec_py.experiments.analysis.fits import Fit, Interval, Suppression


def print_fits(fits: Sequence[Fit], printer: Printer) -> None:
    unit = printer.settings["per"]
    for fit in fits:
        of = f" of {fit.label}" if fit.label else ""
        if fit.threshold is None:
            warn(f"no threshold{of} is fitted: {fit.why_no_threshold}.")
        if printer.settings["report"] == "json":
            printer.say_result(json.dumps(_record(fit, unit)))
            continue
        for line in _comments(fit, of, unit):
            printer.comment(line)


def _comments(fit: Fit, of: str, unit: str) -> Iterator[str]:
    """Λ at each p, then the distances, and last the threshold. Neighbours that lack a distance share their reason."""
    for each in fit.suppressions:
        yield f"Lambda{of} per {unit}{_at(fit, [each])}: {_text(each.factor)}"
    distance = f"distance{of} for {fit.target:g} a round"
    for each in fit.suppressions:
        if each.needed is not None:
            yield f"{distance}{_at(fit, [each])}: {_text(each.needed)}"
    for reason, group in itertools.groupby(fit.suppressions, lambda each: each.why_none_needed):
        if reason:
            alike = list(group)
            yield f"no {distance}{'' if alike == list(fit.suppressions) else _at(fit, alike)}: {reason}"
    if fit.threshold is not None:
        yield f"threshold{of} per {unit}: {fit.axis}={_text(fit.threshold)}"


def _at(fit: Fit, suppressions: Sequence[Suppression]) -> str:
    positions = ",".join(f"{each.position:g}" for each in suppressions if each.position is not None)
    return positions and f" at {fit.axis}={positions}"


def _text(value: Interval) -> str:
    return "{:.4g} ({:.4g} to {:.4g})".format(*value)


def _record(fit: Fit, unit: str) -> dict[str, Any]:
    return {
        "fit": fit.label,
        "axis": fit.axis,
        "per": unit,
        **_fields("threshold", fit.threshold),
        "threshold_refusal": fit.why_no_threshold or None,
        "target": fit.target,
        "suppression": [_suppression_record(each, fit.axis) for each in fit.suppressions],
    }


def _suppression_record(suppression: Suppression, axis: str) -> dict[str, Any]:
    return {
        axis: suppression.position,
        "distances": suppression.distances,
        **_fields("lambda", suppression.factor),
        **_fields("distance", suppression.needed),
        "distance_refusal": suppression.why_none_needed or None,
    }


def _fields(name: str, value: Interval | None) -> dict[str, float | None]:
    return dict(zip((name, f"{name}_low", f"{name}_high"), value or [None] * 3, strict=True))
