"""Arrange statistics into curves, by their metadata. They may come from any tool that writes sinter's CSV."""

import json
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import sinter

from vecdec_py.experiments.store.labels import labelled
from vecdec_py.experiments.store.provenance import model_in
from vecdec_py.options.lists import natural_order

_AXES = ("scale", "p", "d")
"""The keys that can be the horizontal axis, the preferred first. Failing these, the number with most values."""
_STRENGTHS = ("scale", "p", "useP", "mulP")
"""The keys that set the noise, which never merely follow the distance."""


class Curve(NamedTuple):
    model: str
    """The metadata that sets it apart from other curves."""
    decoder: str
    """The decoder's name, or empty if the chart has only one."""
    points: dict[float, sinter.TaskStats]
    """The statistics by position on the axis, ascending."""

    @property
    def label(self) -> str:
        return " ".join(filter(None, [self.model, self.decoder]))


class Chart(NamedTuple):
    axis: str | None
    """The metadata key of the horizontal axis. Without one, each curve is a single point at 0."""
    title: str
    """What all the curves share."""
    curves: list[Curve]

    def name_of(self, curve: Curve) -> str:
        return ", ".join(filter(None, [self.title, curve.label]))


def metadata_of(stats: sinter.TaskStats) -> dict[str, Any]:
    metadata = labelled(stats)
    return metadata if isinstance(metadata, dict) else {} if metadata is None else {"metadata": metadata}


def number_in(metadata: dict[str, Any], key: str) -> float | None:
    value = metadata.get(key)
    return float(value) if isinstance(value, int | float) and abs(value) < 1e300 and math.isfinite(value) else None


def chart_of(all_stats: Sequence[sinter.TaskStats]) -> Chart:
    metadata = [metadata_of(stats) for stats in all_stats]
    axis = _axis_of(metadata)
    hidden = following_distance(all_stats) if axis == "d" else {axis}
    # The names of recordings set curves apart only where nothing else does.
    rests = [json.dumps(values | {"recording": None}, sort_keys=True, default=str) for values in metadata]
    if len({(stats.decoder, rest) for stats, rest in zip(all_stats, rests, strict=True)}) == len(all_stats):
        hidden.add("recording")
    terms = [[term(key, values[key]) for key in sorted(values) if key not in hidden] for values in metadata]
    shared = [each for each in (terms[0] if terms else ()) if all(each in others for others in terms)]
    decoders = {stats.decoder for stats in all_stats}
    # Equal metadata under different ids means that a model was edited. Each version gets a curve of its own.
    versions: dict[tuple[str, str], list[tuple[str | None, dict[float, sinter.TaskStats]]]] = {}
    for stats, values, own in zip(all_stats, metadata, terms, strict=True):
        model, position = ", ".join(each for each in own if each not in shared), float(values[axis]) if axis else 0.0
        is_one_model = axis == "scale" or (axis == "p" and values.get("noise") == "uniform")
        digest = model_in(stats.custom_counts) if is_one_model else None
        known = versions.setdefault((model, stats.decoder), [])
        matches = (at for other, at in known if other == digest or None in (other, digest))
        points = next((at for at in matches if position not in at), {})
        if not points:
            known.append((digest, points))
        points[position] = stats
    curves = [
        Curve(f"{model} #{number}".strip() if len(known) > 1 else model, decoder * (len(decoders) > 1), _sorted(at))
        for (model, decoder), known in versions.items()
        for number, (_, at) in enumerate(known, 1)
    ]
    title = ", ".join(shared + list(decoders) * (len(decoders) == 1))
    return Chart(axis, title, sorted(curves, key=lambda curve: (natural_order(curve.model), curve.decoder)))


def _axis_of(metadata: Sequence[dict[str, Any]]) -> str | None:
    numeric = _numeric_keys(metadata)
    usual, varying = [key for key in _AXES if key in numeric], _varying(metadata, numeric)
    varying.sort(key=lambda key: -len({values[key] for values in metadata}))
    return next(iter(_varying(metadata, usual) + varying + usual), None)


def _numeric_keys(metadata: Sequence[dict[str, Any]]) -> list[str]:
    keys = sorted(metadata[0]) if metadata else []
    return [key for key in keys if all(number_in(values, key) is not None for values in metadata)]


def _varying(metadata: Sequence[dict[str, Any]], keys: list[str]) -> list[str]:
    return [key for key in keys if len({values[key] for values in metadata}) > 1]


def following_distance(all_stats: Sequence[sinter.TaskStats]) -> set[str | None]:
    """`d`, and numbers such as rounds and qubits that tell no two points apart, and would give each its own curve."""
    metadata, hidden = [metadata_of(stats) for stats in all_stats], set[str | None]()

    def count_without(keys: set[str | None]) -> int:
        rests = (tuple(term(key, values[key]) for key in sorted(values) if key not in keys) for values in metadata)
        return len({(stats.decoder, rest) for stats, rest in zip(all_stats, rests, strict=True)})

    for key in _varying(metadata, _numeric_keys(metadata)):
        if key not in ("d", *_STRENGTHS) and count_without(hidden | {key}) == count_without(hidden):
            hidden.add(key)
    return hidden | {"d"}


def _sorted(points: dict[float, sinter.TaskStats]) -> dict[float, sinter.TaskStats]:
    return dict(sorted(points.items()))


def term(key: str, value: Any) -> str:
    text = value if isinstance(value, str) else json.dumps(value)
    return text if key in ("model", "code", "folder") else f"{key}={text}"
