"""The lines of `fit=1`, which follow those of the points."""

import itertools
import json
from collections.abc import Iterator, Sequence
from typing import Any

from vecdec_py.cli.report import Printer
from vecdec_py.errors import warn
from vecdec_py.experiments.analysis.fits import Fit, Suppression

_NO_SLOPE = "unknown, since the failures do not clearly grow with the rounds. Add shots, or longer experiments"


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
    """Rates per round, Λ, the distances, and last the threshold. Neighbours that lack a distance share their reason."""
    for position, d, rounds, rate in fit.round_rates:
        at = "" if position is None else f" and {fit.axis}={position:g}"
        found = f"{_text(rate)}, over {','.join(f'{count:g}' for count in rounds)} rounds" if rate else _NO_SLOPE
        yield f"rate{of} per round at d={d:g}{at}: {found}"
    for each in fit.suppressions:
        source = ", from the longest experiments alone" * (bool(fit.round_rates) and not each.is_over_lengths)
        yield f"Lambda{of} per {unit}{_at(fit, [each])}: {_text(each.factor)}{source}"
    distance = f"distance{of} for {fit.target:g} a round"
    for each in fit.suppressions:
        if each.needed is not None:
            yield f"{distance}{_at(fit, [each])}: {_text(each.needed)}"
        if each.qubits is not None:
            counts = "{:,} ({:,} to {:,})".format(*each.qubits)
            yield f"qubits{of} for {fit.target:g} a round{_at(fit, [each])}: {counts}"
    for reason, group in itertools.groupby(fit.suppressions, lambda each: each.why_none_needed):
        if reason:
            alike = list(group)
            yield f"no {distance}{'' if alike == list(fit.suppressions) else _at(fit, alike)}: {reason}"
    if fit.threshold is not None:
        yield f"threshold{of} per {unit}: {fit.axis}={_text(fit.threshold)}"


def _at(fit: Fit, suppressions: Sequence[Suppression]) -> str:
    positions = ",".join(f"{each.position:g}" for each in suppressions if each.position is not None)
    return positions and f" at {fit.axis}={positions}"


def _text(value: Sequence[float]) -> str:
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
        "round_rates": [
            {fit.axis: position, "d": d, "rounds": rounds, **_fields("rate_per_round", rate)}
            for position, d, rounds, rate in fit.round_rates
        ],
    }


def _suppression_record(suppression: Suppression, axis: str) -> dict[str, Any]:
    return {
        axis: suppression.position,
        "distances": suppression.distances,
        **_fields("lambda", suppression.factor),
        **_fields("distance", suppression.needed),
        "distance_refusal": suppression.why_none_needed or None,
        **_fields("qubits", suppression.qubits),
        "over_lengths": suppression.is_over_lengths,
    }


def _fields(name: str, value: Sequence[float] | None) -> dict[str, float | None]:
    keys = name, f"{name}_low", f"{name}_high"
    return dict.fromkeys(keys) if value is None else dict(zip(keys, value, strict=True))
