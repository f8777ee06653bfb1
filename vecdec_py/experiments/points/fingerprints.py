"""Know recorded shots by what they hold, so that a statistics file never counts them twice."""

import hashlib
import os
from collections import defaultdict
from dataclasses import replace
from typing import Any

from vecdec_py.decoding.shots import Shots
from vecdec_py.errors import warn
from vecdec_py.experiments.points.identity import text_digest
from vecdec_py.experiments.points.listing import Fingerprint, Point, Source
from vecdec_py.experiments.shots.recorded import Recording
from vecdec_py.options.command import Request


def with_fingerprints(points: list[Point], request: Request) -> list[Point]:
    """It reads the shots once for each model, so a faulty file is refused before any of it is stored."""
    by_source: dict[Source, Fingerprint] = {}
    for point in points:
        if point.source not in by_source:
            with Recording(request, point.problem(), point.source.circuit) as recording:
                by_source[point.source] = _fingerprint(recording)
    return [replace(point, fingerprint=by_source[point.source]) for point in points]


def _fingerprint(recording: Recording) -> Fingerprint:
    """Part of the stored format. Neither the files' names and formats nor the sizes of the batches affect it."""
    digests, count = defaultdict[str, Any](hashlib.sha256), 0
    for shots in recording.batches():
        count += shots.size
        for name, values in _contents(shots).items() if shots.size else ():
            digests[name].update(values.tobytes())
    if count == 0:
        warn(f"{recording.label} holds no shots.")
    digest = text_digest(" ".join([str(count), *(f"{name}={digests[name].hexdigest()}" for name in sorted(digests))]))
    return Fingerprint(digest, count, os.path.basename(recording.label))


def _contents(shots: Shots) -> dict[str, Any]:
    contents = {"detectors": shots.detectors, "observables": shots.observables}
    if (priors := shots.priors) is None:
        return contents
    return contents | {
        "dense": priors.last_rows.astype("<f8"),
        "sizes": priors.rows.sizes.astype("<i8"),
        "rows": priors.rows.indices.astype("<i8"),
        "probabilities": priors.probabilities.astype("<f8"),
    }
