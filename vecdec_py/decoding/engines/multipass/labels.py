"""Where a detector's class comes from: its tag, its coordinates, a file, a function, or the model's structure."""

import json
import numbers
import os
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from vecdec_py.errors import InputError, excerpt
from vecdec_py.formats.inputs import read_text
from vecdec_py.kernels.arrays import Int64s
from vecdec_py.model.structure.bases import strict_bases
from vecdec_py.model.tables import DetectorNotes, ErrorModel
from vecdec_py.options.multipass import CLASS_SOURCES

_BASES = {"X": 0, "Z": 1}
_BASIS_KEYS = ("measure_basis", "basis")
_MOST_INFERRED = 8
"""Each class has a solver of its own, so a model of many separate blocks shares them."""


def detector_labels(model: ErrorModel, source: Any) -> Int64s:
    """A label for each detector, from any value of the `classes` option but `auto`."""
    if isinstance(source, str) and source in CLASS_SOURCES:
        if source == "infer":
            return strict_bases(model) % _MOST_INFERRED
        return _label_by_notes(model, _by_tag if source == "tags" else _by_coordinates)
    if isinstance(source, str | os.PathLike):
        return _checked(read_labels(os.fspath(source)), model, f"classes={source}")
    if callable(source):
        notes = model.table.notes()
        found = (notes.get(detector, DetectorNotes()) for detector in range(model.num_detectors))
        source = [source(detector, list(note.coordinates), note.tag) for detector, note in enumerate(found)]
    return _checked(source, model, "classes")


def _label_by_notes(model: ErrorModel, label: Callable[[int, DetectorNotes], int]) -> Int64s:
    """A detector that no mechanism flips needs no notes."""
    labels, notes = np.zeros(model.num_detectors, np.int64), model.table.notes()
    for detector in np.flatnonzero(model.mechanisms.sizes).tolist():
        labels[detector] = label(detector, notes.get(detector, DetectorNotes()))
    return labels


def _by_tag(detector: int, note: DetectorNotes) -> int:
    basis = _basis_in(note.tag)
    if basis is None and len(note.coordinates) > 3:
        return _by_coordinates(detector, note)
    if not isinstance(basis, str) or basis not in _BASES:
        raise InputError(
            f'classes=tags: D{detector} has the tag {excerpt(note.tag)}, and needs one like {{"basis": "X"}} or '
            '{"basis": "Z"}. Add tags, or use classes=infer.'
        )
    return _BASES[basis]


def _basis_in(tag: str) -> Any:
    try:
        fields = json.loads(tag)
    except (ValueError, RecursionError):
        return None
    places = (fields, fields.get("md")) if isinstance(fields, Mapping) else ()
    found = (place[key] for key in _BASIS_KEYS for place in places if isinstance(place, Mapping) and key in place)
    return next(found, None)


def _by_coordinates(detector: int, note: DetectorNotes) -> int:
    if len(note.coordinates) < 4 or note.coordinates[3] not in range(6):
        raise InputError(
            f"classes=coordinates: D{detector} has the coordinates {tuple(note.coordinates)}, and needs a fourth: "
            "0 to 2 for X, or 3 to 5 for Z. Add it, or use classes=infer."
        )
    return int(note.coordinates[3] >= 3)


def read_labels(path: str) -> list[int]:
    try:
        lines = read_text(path).splitlines()
    except InputError as error:
        raise InputError(f"classes: {error}\nName a file of labels, or one of {', '.join(CLASS_SOURCES)}.") from None
    labels = []
    for number, line in enumerate(lines, 1):
        for word in re.findall(r'[^\s,;"]+', line.partition("#")[0]):
            if not re.fullmatch(r"[0-9]{1,18}|[XZ]", word.upper()):
                raise InputError(f"{path}, line {number}: {excerpt(word)} is no label. Write X, Z or a whole number.")
            labels.append(int(_BASES.get(word.upper(), word)))
    return labels


def _checked(source: Iterable[Any], model: ErrorModel, name: str) -> Int64s:
    labels = [_BASES.get(label, label) if isinstance(label, str) else label for label in source]
    if len(labels) != model.num_detectors:
        raise InputError(
            f"{name} has {len(labels):,} labels, but the model has {model.num_detectors:,} detectors. "
            "Give one for each, in order."
        )
    for detector, label in enumerate(labels):
        if not isinstance(label, numbers.Integral | np.bool_) or not 0 <= int(label) < 2**63:
            raise InputError(f"{name} gives D{detector} the label {label!r}. Expected X, Z or a whole number.")
    return np.array(labels, np.int64)
