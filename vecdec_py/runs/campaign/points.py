"""The points of a campaign: each is a model, a strength of noise and a decoder."""

import contextlib
import json
import math
import os
from collections.abc import Iterator
from typing import Any, NamedTuple

import sinter
import stim

from vecdec_py.decoders.multipass.labels import read_labels
from vecdec_py.errors import InputError, blaming, warn
from vecdec_py.formats.dem import check_circuit_size, dem_from_circuit, table_from_dem
from vecdec_py.formats.inputs import label_of
from vecdec_py.model import ErrorTable
from vecdec_py.options.campaign import NOISE_CHANNELS, Plan
from vecdec_py.options.decoder_choices import DecoderChoice
from vecdec_py.options.models import model_key
from vecdec_py.options.multipass import CLASS_SOURCES
from vecdec_py.options.option import Settings
from vecdec_py.runs.identity import exact_text, table_digest, text_digest
from vecdec_py.runs.matrices import check_independence
from vecdec_py.runs.problem import Problem, load_problem, warn_if_degenerate
from vecdec_py.runs.refusals import no_observable

Metadata = dict[str, Any]

_HIGHEST_GENERATED_P = 0.75
"""Beyond it, depolarising noise has no model of independent mechanisms."""


class Source(NamedTuple):
    """A model in a form that pickles exactly."""

    name: str
    digest: str
    table: ErrorTable | None
    """None for a generated code, whose table is derived where and when it is needed."""
    circuit: str | None


class Noise(NamedTuple):
    """What a sweep does to a source."""

    probability: float | None = None
    scale: float | None = None

    def problem(self, source: Source) -> Problem:
        circuit = None if source.circuit is None else stim.Circuit(source.circuit)
        with blaming(source.name):
            problem = Problem(source.name, source.table or table_from_dem(dem_from_circuit(circuit)), circuit)
        if self.scale is not None:
            return Problem(source.name, problem.table.with_probabilities(self.scale * problem.table.probabilities))
        return problem if self.probability is None else problem.at(self.probability)


class Point(NamedTuple):
    source: Source
    noise: Noise
    decoder: DecoderChoice
    swept: float | None
    """The p or the factor, in a sweep."""
    metadata: Metadata
    strong_id: str

    @property
    def stored_decoder(self) -> str:
        """The CSV's `decoder` column: one line of ASCII."""
        return "vecdec-" + self.decoder.label.encode("unicode_escape").decode()


class _Model(NamedTuple):
    source: Source
    noise: Noise
    swept: float | None
    metadata: Metadata


def campaign_points(plan: Plan) -> list[Point]:
    """By model, then by decoder, then by noise. Every file is read and checked here, before any work."""
    sweeps = [list(_generated(plan, distance)) for distance in plan.distances]
    sweeps += [list(_loaded(plan, settings)) for settings in plan.models]
    names = [sweep[0].source.name for sweep in sweeps]
    has_namesakes = len(set(map(os.path.basename, names))) < len(names)
    decoders = [_with_classes_read(decoder) for decoder in plan.decoders]
    points: dict[str, Point] = {}
    for sweep in sweeps:
        for decoder in decoders:
            for source, noise, swept, metadata in sweep:
                strong_id = _strong_id(source, noise, decoder, metadata)
                folder = {"folder": os.path.normpath(os.path.dirname(source.name))} if has_namesakes else {}
                point = Point(source, noise, decoder, swept, metadata | folder, strong_id)
                first = points.setdefault(strong_id, point)
                if first.source is not source:
                    warn(f"{source.name} is a copy of {first.source.name}, and is left out.")
    return list(points.values())


def name_metadata(name: str) -> Metadata:
    """As sinter reads `d=5,p=0.001.stim`. Any other name is kept as `model`."""
    base = os.path.basename(label_of(name))
    with contextlib.suppress(ValueError):
        values = sinter.comma_separated_key_values(base.removesuffix(".gz"))
        # JSON has no nan or inf.
        return {key: str(v) if isinstance(v, float) and not math.isfinite(v) else v for key, v in values.items()}
    return {"model": base}


def _strong_id(source: Source, noise: Noise, decoder: DecoderChoice, metadata: Metadata) -> str:
    """Part of the stored format: whatever changes it orphans every existing row."""
    classes = decoder.settings.get("classes")
    parts = [source.digest, noise.probability, noise.scale, decoder.label, metadata]
    return text_digest(json.dumps(parts + [classes] * isinstance(classes, list), sort_keys=True))


def _with_classes_read(decoder: DecoderChoice) -> DecoderChoice:
    """A file of classes is a setting by its contents, and a worker may not have it."""
    if (classes := decoder.settings.get("classes", "auto")) in CLASS_SOURCES:
        return decoder
    return decoder._replace(settings={**decoder.settings, "classes": read_labels(classes)})


def _generated(plan: Plan, distance: int) -> Iterator[_Model]:
    settings = plan.request.settings
    code, rounds = settings["code"], settings["rounds"] or distance
    name = f"{code},d={distance},r={rounds}"
    for p in plan.request.points or ():
        if p > _HIGHEST_GENERATED_P:
            raise InputError(f"p={p:g} is too high for a generated code. The limit is {_HIGHEST_GENERATED_P}.")
        try:
            channels = dict.fromkeys(NOISE_CHANNELS[settings["noise"]], p)
            circuit = stim.Circuit.generated(code, distance=distance, rounds=rounds, **channels)
        except ValueError as error:
            raise InputError(f"Stim cannot generate {name}: {error}") from None
        with blaming(name):
            check_circuit_size(circuit)
        text = exact_text(circuit)
        metadata = {"code": code, "noise": settings["noise"], "d": distance, "r": rounds, "p": p}
        yield _Model(Source(name, text_digest(text), None, text), Noise(), p, metadata)


def _loaded(plan: Plan, settings: Settings) -> Iterator[_Model]:
    problem, points = load_problem(settings), plan.request.points
    table, label, metadata = problem.table, label_of(problem.name), name_metadata(problem.name)
    if table.num_observables == 0:
        raise no_observable(problem)
    check_independence(table, settings, only_counts=True)
    warn_if_degenerate(problem, is_swept=points is not None)
    metadata |= {key: settings[key] for key in ("useP", "mulP") if settings[key]}
    circuit = None if problem.circuit is None else exact_text(problem.circuit)
    described = [] if circuit is None else [circuit]
    if circuit is None or model_key(settings):
        # A table that Stim derives is left out, since its last digits may differ between builds.
        notes = [[detector, list(note.coordinates), note.tag] for detector, note in sorted(table.notes().items())]
        described += [table_digest(table), json.dumps(notes)]
    is_swept = points is not None or plan.scales is not None
    source = Source(problem.name, text_digest("\n".join(described)), table, None if is_swept else circuit)
    if not is_swept:
        yield _Model(source, Noise(), None, metadata)
    for p in points or ():
        base = {"model": os.path.basename(label)} if "p" in metadata else {}
        yield _Model(source, Noise(probability=p), p, {**metadata, **base, "p": p, "noise": "uniform"})
    for scale in plan.scales or ():
        if (highest := scale * table.probabilities.max(initial=0)) > 1:
            raise InputError(f"scale={scale:g} takes a probability of {label} to {highest:g}, which is over 1.")
        yield _Model(source, Noise(scale=scale), scale, {**metadata, "scale": scale})
