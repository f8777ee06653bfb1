"""The points of a run: each is a model, a strength of noise and a decoder."""

import contextlib
import json
import math
import os
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import stim

from vecdec_py.codes.generated import generated_circuit, generated_name
from vecdec_py.decoding.engines.multipass.labels import read_labels
from vecdec_py.errors import InputError, blaming, counted, warn
from vecdec_py.experiments.points.identity import exact_text, table_digest, text_digest, with_16_digits
from vecdec_py.experiments.points.matrices import check_independence, read_code, with_typed_priors
from vecdec_py.experiments.points.problem import Problem, load_problem, pauli_noise, pauli_problem, scaled_problem
from vecdec_py.experiments.store.provenance import qubits_key
from vecdec_py.formats.channels import has_exclusive_cases, scaled_circuit
from vecdec_py.formats.circuit_costs import count_qubits
from vecdec_py.formats.dem import dem_from_circuit, table_from_dem
from vecdec_py.formats.detector_lists import DetectorList
from vecdec_py.formats.inputs import label_of
from vecdec_py.model.structure.heralds import exclusive_heralds
from vecdec_py.model.tables import ErrorTable
from vecdec_py.options.campaign import Plan
from vecdec_py.options.command import CommandSettings, Request
from vecdec_py.options.decoder_choices import DecoderChoice
from vecdec_py.options.models import ModelSettings, has_pauli_noise, model_key
from vecdec_py.options.multipass import CLASS_SOURCES
from vecdec_py.options.option import required

Metadata = dict[str, Any]

SCALED_CIRCUIT = {"scaled": "circuit"}
"""Marks a circuit with exclusive cases under a factor. Its rows without this were drawn from the approximate model."""
_EXCLUSIVE_ERASURES = {"erasures": "exclusive"}
"""The same for a model file with heralds."""


@dataclass(frozen=True, eq=False)
class Source:
    """A model before any sweep. The points that share one share its object."""

    name: str
    table: ErrorTable | None
    """The table, or None for a generated code, whose table is derived where and when it is needed."""
    circuit: stim.Circuit | None
    circuit_name: str | None = None
    """The file of a circuit that came with a table of its own, whose noise may therefore differ."""
    stims_table: tuple[ErrorTable, ModelSettings] | None = None
    """The table as Stim gave it, if it did, and the settings that made `table` of that."""

    @property
    def num_detectors(self) -> int:
        model = self.table or self.circuit
        assert model is not None
        return model.num_detectors

    @property
    def num_observables(self) -> int:
        model = self.table or self.circuit
        assert model is not None
        return model.num_observables

    @cached_property
    def num_qubits(self) -> int:
        """It is 0 without a circuit."""
        return 0 if self.circuit is None else count_qubits(self.circuit)

    @cached_property
    def digest(self) -> str:
        """Part of the stored format. It is slow for a large model, and a plain run never asks."""
        parts = [] if self.circuit is None else [exact_text(self.circuit)]
        # A table that Stim derives is left out, since its last digits may differ between builds.
        if self.table is not None and (self.circuit is None or self.circuit_name is not None):
            notes = sorted((self.table.short if self.table.excess else self.table).notes().items())
            parts += [
                table_digest(self.table),
                json.dumps([[at, list(note.coordinates), note.tag] for at, note in notes]),
            ]
        return text_digest("\n".join(parts))

    @cached_property
    def with_16_digits(self) -> "Source":
        """What release 0.1.0 made of the same files on macOS and Windows. Its digest may be another."""
        if self.stims_table is None:
            return self
        table, settings = self.stims_table
        return replace(self, table=with_typed_priors(with_16_digits(table), settings), stims_table=None)


class Noise(NamedTuple):
    """What a sweep does to a source."""

    probability: float | None = None
    """The probability that every row of the table is given."""
    scale: float | None = None
    """The factor on the probability of every row."""
    is_of_circuit: bool = False
    """Whether the factor is on the circuit's channels instead, and the table is derived from those."""

    def applied_to(self, source: Source) -> Problem:
        if self.scale is not None and self.is_of_circuit:
            return scaled_problem(source.name, source.circuit, self.scale)
        with blaming(source.name):
            table = source.table or table_from_dem(dem_from_circuit(source.circuit))
        if self.scale is not None:
            return Problem(source.name, table.scaled(self.scale))
        if self.probability is not None:
            return Problem(source.name, table.with_probabilities(self.probability))
        return Problem(source.name, table, source.circuit, has_other_noise=source.circuit_name is not None)


class Fingerprint(NamedTuple):
    """What a statistics file knows of recorded shots."""

    digest: str
    shots: int
    name: str
    """The name of their file, which is no part of a point's id."""


@dataclass(frozen=True, eq=False)
class Point:
    source: Source
    noise: Noise
    decoder: DecoderChoice
    swept: float | None
    """The p or the factor, in a sweep."""
    typed_metadata: Metadata
    """The metadata that comes from keys, and not from the name of a file."""
    counts_failures: bool = True
    """False if the shots' true observables are unknown, or the model has none."""
    is_only_model: bool = True
    has_namesake: bool = False
    """Whether two models of the run have the same file name, so that folders must tell them apart."""
    post_selected: tuple[int, ...] = ()
    """The detectors that discard a shot, ascending."""
    fingerprint: Fingerprint | None = None
    """Only recorded shots that go into a statistics file have one."""

    def problem(self) -> Problem:
        return self.noise.applied_to(self.source)

    @property
    def swept_key(self) -> str:
        return "p" if self.noise.scale is None else "scale"

    @property
    def can_fail(self) -> bool:
        """Whether a sampled shot can fail. It is false only where it is certain."""
        if self.source.table is None:
            return self.swept != 0
        table = self.problem().table.short
        is_uncertain = (table.probabilities > 0) & (table.probabilities < 1)
        return self.source.circuit_name is not None or bool(table.observables.sizes[is_uncertain].any())

    @property
    def stored_decoder(self) -> str:
        """The CSV's `decoder` column: one line of ASCII."""
        return "vecdec-" + self.decoder.label.encode("unicode_escape").decode()

    @property
    def metadata(self) -> Metadata:
        """It follows from the id, or `sinter combine` could not add up the rows of two files."""
        return self._identifying_metadata | ({} if self.fingerprint is None else {"shots": "recorded"})

    @property
    def labels(self) -> Counter[str]:
        """The keys of `custom_counts` that describe the point in reports, and are no part of its id."""
        folder = [f"folder={os.path.normpath(os.path.dirname(self.source.name))}"] * self.has_namesake
        qubits = [qubits_key(self.source.num_qubits)] * bool(self.source.num_qubits)
        return Counter(folder + qubits + ([] if self.fingerprint is None else [f"recording={self.fingerprint.name}"]))

    @cached_property
    def strong_id(self) -> str:
        """Part of the stored format: whatever changes it orphans every existing row."""
        classes = self.decoder.settings.get("classes")
        parts: list[object] = [self.source.digest, self.noise.probability, self.noise.scale, self.decoder.label]
        parts += [self._identifying_metadata] + [classes] * isinstance(classes, list)
        parts += [{"fpost": self.post_selected}] * bool(self.post_selected)
        parts += ["scaled circuit"] * self.noise.is_of_circuit
        parts += [] if self.fingerprint is None else [{"recording": self.fingerprint.digest}]
        return text_digest(json.dumps(parts, sort_keys=True))

    @cached_property
    def _identifying_metadata(self) -> Metadata:
        if self.source.table is None:
            return self.typed_metadata
        metadata = name_metadata(self.source.name) | self.typed_metadata
        if self.noise.probability is not None:
            # The sweep's p replaces that of the name, which must then be kept whole.
            name = {"model": os.path.basename(label_of(self.source.name))} if "p" in metadata else {}
            return metadata | name | {"p": self.noise.probability, "noise": "uniform"}
        return metadata if self.noise.scale is None else metadata | {"scale": self.noise.scale}


def plain_plan(request: Request) -> Plan:
    """The plan of a command without a campaign's keys. It stores no row, so its decoder needs no full label."""
    return Plan(request, [request.settings], [], None, [DecoderChoice(request.decoding["decoder"], request.decoding)])


def points_of(plan: Plan) -> list[Point]:
    """The points by model, then by decoder, then by noise. Every model is read and checked here, before any work."""
    sweeps = [list(_generated(plan, d, rounds)) for d in plan.distances for rounds in plan.rounds_at(d)]
    sweeps += [_loaded(plan, settings) for settings in plan.models]
    if (name := plan.request.settings["fpost"]) is not None:
        listed = DetectorList(name)
        sweeps = [_with_post_selection(sweep, listed) for sweep in sweeps]
    names = [sweep[0].source.name for sweep in sweeps]
    has_namesakes = len(set(map(os.path.basename, names))) < len(names)
    decoders = [_with_classes_read(decoder, is_campaign="csv" in plan.request.settings) for decoder in plan.decoders]
    points = [
        replace(point, decoder=decoder, is_only_model=len(sweeps) == 1, has_namesake=has_namesakes)
        for sweep in sweeps
        for decoder in decoders
        for point in sweep
    ]
    return points if len(sweeps) == 1 else _without_copies(points)


def name_metadata(name: str) -> Metadata:
    """The values in a name like `d=5,p=0.001.stim`, as sinter reads them. Any other name is kept as `model`."""
    import sinter

    base = os.path.basename(label_of(name))
    with contextlib.suppress(ValueError):
        values = sinter.comma_separated_key_values(base.removesuffix(".gz"))
        # JSON has no nan or inf.
        return {key: str(v) if isinstance(v, float) and not math.isfinite(v) else v for key, v in values.items()}
    return {"model": base}


def _without_copies(points: list[Point]) -> list[Point]:
    by_id: dict[str, Point] = {}
    for point in points:
        if (first := by_id.setdefault(point.strong_id, point)).source is not point.source:
            warn(f"{point.source.name} is a copy of {first.source.name}, and is left out.")
    return list(by_id.values())


def _with_post_selection(sweep: list[Point], listed: DetectorList) -> list[Point]:
    """The metadata names the detectors, and not their file, so that plots keep different lists apart."""
    source = sweep[0].source
    if not (detectors := listed.detectors_of(label_of(source.name), source.num_detectors)):
        return sweep
    metadata = {"fpost": f"{counted(len(detectors), 'detector')} ({text_digest(json.dumps(detectors))[:8]})"}
    return [replace(point, post_selected=detectors, typed_metadata=point.typed_metadata | metadata) for point in sweep]


def _with_classes_read(decoder: DecoderChoice, is_campaign: bool) -> DecoderChoice:
    """A file of classes is a setting by its contents. A worker may not have it, and a pipe is read only once.

    A plain command leaves an ordinary file to the decoder, whose plan and messages then name it.
    """
    classes = decoder.settings.get("classes", "auto")
    if classes in CLASS_SOURCES or (os.path.isfile(classes) and not is_campaign):
        return decoder
    return decoder._replace(settings={**decoder.settings, "classes": read_labels(classes)})


def _generated(plan: Plan, distance: int, rounds: int) -> Iterator[Point]:
    settings = plan.request.settings
    code = required(settings["code"])
    name = generated_name(code, distance, rounds)
    for p in dict.fromkeys(plan.request.points or ()):
        circuit = generated_circuit(code, distance, rounds, settings["noise"], p)
        metadata = {"code": code, "noise": settings["noise"], "d": distance, "r": rounds, "p": p}
        yield Point(Source(name, None, circuit), Noise(), plan.decoders[0], p, metadata)


def _under_pauli_noise(plan: Plan, settings: CommandSettings) -> list[Point]:
    """The noise is rebuilt at each p, since its mechanisms are not in proportion to it."""
    request, code, points = plan.request, read_code(settings), list[Point]()
    for swept in dict.fromkeys(request.points) if request.points else [None]:
        noise = pauli_noise(settings, (settings["useP"] or 0) if swept is None else swept)
        problem = pauli_problem(settings, code, noise)
        metadata: Metadata = {"pauli": noise.shares.label, "r": noise.rounds, "p": noise.p}
        metadata |= {} if settings["q"] is None else {"q": settings["q"]}
        source = Source(problem.name, problem.table, problem.circuit)
        points.append(Point(source, Noise(), plan.decoders[0], swept, metadata, request.knows_observables))
    return points


def _loaded(plan: Plan, settings: CommandSettings) -> list[Point]:
    if has_pauli_noise(settings):
        return _under_pauli_noise(plan, settings)
    request, problem = plan.request, load_problem(settings, plan.request.is_sampled, plan.request.points is not None)
    table, label = problem.table, label_of(problem.name)
    counts_failures = request.knows_observables and table.num_observables > 0
    if not counts_failures and (not request.outputs or settings["fobs"] or settings["nfail"]):
        raise InputError(
            f"{label} has no observable, so no shot could fail. Add one to it "
            "(OBSERVABLE_INCLUDE in a circuit, L0 in a model). Plain decoding can also just write errors: perr=FILE."
        )
    check_independence(table, settings, only_counts=not request.outputs)
    _warn_if_degenerate(table, label, is_swept=request.points is not None)
    if request.points and settings["fcircuit"] is not None:
        warn(
            "this sweep gives every mechanism of a circuit the same p, which is not the circuit's noise at that p. "
            "To keep their proportions, sweep a factor instead, as in scale=0.5,1,2."
        )
    for scale in plan.scales or ():
        if problem.is_derived:
            with blaming(label):
                scaled_circuit(problem.circuit, scale)
        elif (highest := scale * table.short.probabilities.max(initial=0)) > 1:
            raise InputError(f"scale={scale:g} takes a probability of {label} to {highest:g}, which is over 1.")
    circuit_name = settings["fcircuit"] if model_key(settings) else None
    stims_table = None if problem.stims_table is None else (problem.stims_table, settings)
    source = Source(problem.name, table, problem.circuit, circuit_name, stims_table)
    metadata: Metadata = {
        key: value for key, value in (("useP", settings["useP"]), ("mulP", settings["mulP"])) if value
    }
    if request.is_sampled and problem.is_derived and (plan.scales or metadata) and has_exclusive_cases(problem.circuit):
        metadata |= SCALED_CIRCUIT
    if request.is_sampled and problem.circuit is None and exclusive_heralds(table.short) is not None:
        warn(f"{label} has heralded erasures. Their cases are drawn as exclusive, as in a circuit, not as independent.")
        metadata |= _EXCLUSIVE_ERASURES
    sweep: dict[Noise, float | None] = {Noise(probability=p): p for p in request.points or ()}
    sweep |= {Noise(scale=scale, is_of_circuit=problem.is_derived): scale for scale in plan.scales or ()}
    return [
        Point(source, noise, plan.decoders[0], swept, metadata, counts_failures)
        for noise, swept in (sweep or {Noise(): None}).items()
    ]


def _warn_if_degenerate(table: ErrorTable, label: str, is_swept: bool) -> None:
    has_noise = table.num_rows > 0 if is_swept else table.short.probabilities.any()
    parts = {"noise": has_noise, "detectors": table.num_detectors, "observables": table.num_observables}
    if missing := [part for part, is_present in parts.items() if not is_present]:
        warn(f"{label} has no {' and no '.join(missing)}.")
