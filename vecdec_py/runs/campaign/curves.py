"""Arrange statistics into curves, by their metadata. They may come from any tool that writes sinter's CSV."""

import json
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import sinter

from vecdec_py.options.lists import natural_order

_AXES = ("scale", "p", "d")
"""The keys that can be the horizontal axis, the preferred first."""


class Curve(NamedTuple):
    model: str
    """The metadata that sets it apart from other curves."""
    decoder: str
    """Empty if there is only one."""
    points: dict[float, sinter.TaskStats]
    """By position on the axis, ascending."""

    @property
    def label(self) -> str:
        return " ".join(filter(None, [self.model, self.decoder]))


class Chart(NamedTuple):
    axis: str | None
    """Without one, each curve is a single point at 0."""
    title: str
    """What all the curves share."""
    curves: list[Curve]


def metadata_of(stats: sinter.TaskStats) -> dict[str, Any]:
    metadata = stats.json_metadata
    return metadata if isinstance(metadata, dict) else {} if metadata is None else {"metadata": metadata}


def number_in(metadata: dict[str, Any], key: str) -> float | None:
    value = metadata.get(key)
    return float(value) if isinstance(value, int | float) and abs(value) < 1e300 and math.isfinite(value) else None


def chart_of(all_stats: Sequence[sinter.TaskStats]) -> Chart:
    metadata = [metadata_of(stats) for stats in all_stats]
    usable = [key for key in _AXES if all(number_in(values, key) is not None for values in metadata)]
    varying = [key for key in usable if len({values[key] for values in metadata}) > 1]
    axis = next(iter(varying + usable), None)
    terms = [[_term(key, values[key]) for key in sorted(values) if key != axis] for values in metadata]
    shared = [term for term in (terms[0] if terms else ()) if all(term in others for others in terms)]
    decoders = {stats.decoder for stats in all_stats}
    curves: dict[tuple[str, str, int], dict[float, sinter.TaskStats]] = {}
    for stats, values, own in zip(all_stats, metadata, terms, strict=True):
        model, position = ", ".join(term for term in own if term not in shared), float(values[axis]) if axis else 0.0
        # Equal metadata under different ids means that a model was edited. Its rows get a curve of their own.
        copy = 1
        while position in curves.setdefault((model, stats.decoder, copy), {}):
            copy += 1
        curves[model, stats.decoder, copy][position] = stats
    found = [
        Curve(
            f"{model} #{copy}".strip() if copy > 1 else model, decoder * (len(decoders) > 1), dict(sorted(at.items()))
        )
        for (model, decoder, copy), at in curves.items()
    ]
    title = ", ".join(shared + list(decoders) * (len(decoders) == 1))
    return Chart(axis, title, sorted(found, key=lambda curve: (natural_order(curve.model), curve.decoder)))


def _term(key: str, value: Any) -> str:
    text = value if isinstance(value, str) else json.dumps(value)
    return text if key in ("model", "code") else f"{key}={text}"
