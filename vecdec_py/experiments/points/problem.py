"""The model that a run decodes with, and the circuit that it samples from."""

from typing import NamedTuple

import stim

from vecdec_py.codes.generated import generated_circuit, generated_name
from vecdec_py.codes.pauli_noise import PauliNoise, pauli_circuit, pauli_table
from vecdec_py.codes.stabilizers import StabilizerCode
from vecdec_py.errors import InputError, blaming, counted
from vecdec_py.experiments.points.matrices import (
    STAND_IN_PRIOR,
    Duals,
    read_code,
    read_duals,
    read_matrix_model,
    with_typed_priors,
)
from vecdec_py.formats.channels import has_exclusive_cases, has_heralds, scaled_circuit
from vecdec_py.formats.dem import dem_from_circuit, table_from_dem
from vecdec_py.formats.inputs import label_of
from vecdec_py.formats.shots.layout import Layout
from vecdec_py.formats.stim_files import read_circuit, read_dem
from vecdec_py.model.structure.conditions import refuse_conditional
from vecdec_py.model.tables import ErrorTable
from vecdec_py.options.generated import distances_of
from vecdec_py.options.models import ModelSettings, SingleModelSettings, has_pauli_noise, model_key
from vecdec_py.options.option import required


class Problem(NamedTuple):
    name: str
    """The model's name, as it was typed."""
    table: ErrorTable
    circuit: stim.Circuit | None = None
    """The circuit to sample. Without one, shots are sampled from the table."""
    duals: Duals = Duals()
    stims_table: ErrorTable | None = None
    """The table before `useP` and `mulP`, if Stim read or derived it."""
    is_derived: bool = False
    """Whether the table is just the model of a circuit from a file, so that a factor can go on that circuit."""
    has_other_noise: bool = False
    """Whether the table came from elsewhere than the circuit, whose noise may therefore differ."""

    @property
    def layout(self) -> Layout:
        return Layout(label_of(self.name), self.table.num_detectors, self.table.num_observables)


def load_single_problem(settings: SingleModelSettings) -> Problem:
    """`load_problem`, or a generated code."""
    if (code := settings["code"]) is None:
        return load_problem(settings)
    [distance] = distances_of(settings)
    rounds = settings["rounds"] or distance
    name = generated_name(code, distance, rounds)
    circuit = generated_circuit(code, distance, rounds, settings["noise"], _typed_p(settings))
    return Problem(name, _derived_table(circuit, name), circuit)


def load_problem(settings: ModelSettings, is_sampled: bool = False, sweeps_p: bool = False) -> Problem:
    """Read the model from `fdem`, matrices or a code's checks; from `fcircuit`; or from both."""
    if has_pauli_noise(settings):
        return pauli_problem(settings, read_code(settings), pauli_noise(settings, _typed_p(settings)))
    key, circuit_name = model_key(settings), settings["fcircuit"]
    circuit = None if circuit_name is None else read_circuit(circuit_name)
    name = required(settings[key or "fcircuit"])
    if is_sampled and circuit is not None:
        if sweeps_p or (key is None and settings["useP"]):
            _check_may_be_uniform(circuit, required(circuit_name))
        elif key is None and settings["mulP"] and has_exclusive_cases(circuit):
            problem = scaled_problem(name, circuit, settings["mulP"])
            return problem._replace(duals=read_duals(settings, problem.table, label_of(name)))
    if key in ("finH", "finHT"):
        table, duals = read_matrix_model(settings)
    else:
        table = read_dem(name) if key else _derived_table(circuit, name)
        duals = read_duals(settings, table, label_of(name))
    if circuit is not None and _widths(circuit) != _widths(table):
        raise InputError(
            f"{label_of(required(circuit_name))} has {_widths(circuit)}, but {label_of(name)} has {_widths(table)}. "
            f"Give a model of that circuit, or drop {key} to derive one."
        )
    _check_has_content(table, label_of(name), sets_p=sweeps_p or (settings["useP"] or 0) > 0)
    is_derived = key is None and not (settings["useP"] or settings["mulP"])
    if key is None and not is_derived and not settings.get("fmeas"):
        circuit = None  # its own noise is no longer the model's, so it must not be sampled
    if settings["useP"] or settings["mulP"] or sweeps_p or (is_sampled and circuit is None):
        with blaming(label_of(name)):
            refuse_conditional(table)
    stims_table = table if key in ("fdem", None) else None
    return Problem(name, with_typed_priors(table, settings), circuit, duals, stims_table, is_derived)


def scaled_problem(name: str, circuit: stim.Circuit, factor: float) -> Problem:
    with blaming(label_of(name)):
        circuit = scaled_circuit(circuit, factor)
    return Problem(name, _derived_table(circuit, name), circuit, is_derived=True)


def _check_has_content(table: ErrorTable, label: str, sets_p: bool) -> None:
    if not (table.num_rows or table.num_detectors or table.num_observables):
        raise InputError(
            f"{label} has no noise, detectors or observables. If a command was to write it, check that it succeeded."
        )
    if sets_p and not table.num_rows:
        raise InputError(
            f"{label} has no noise, and a typed p adds none: it only replaces the probabilities of a model.\n"
            "Put noise channels in the circuit, or generate a noisy one with code=."
        )


def _check_may_be_uniform(circuit: stim.Circuit, name: str) -> None:
    """Whether shots can be drawn from the circuit's model with one p for every mechanism."""
    if has_heralds(circuit):
        raise InputError(
            f"{label_of(name)} has heralded noise, and with one p for every mechanism two cases of an erasure could "
            "cancel their herald.\nMultiply the circuit's own noise instead, as in scale=0.5,1,2."
        )


def pauli_noise(settings: ModelSettings, p: float) -> PauliNoise:
    return PauliNoise.checked(p, settings["pauli"], settings["rounds"], settings["q"])


def pauli_problem(settings: ModelSettings, code: StabilizerCode, noise: PauliNoise) -> Problem:
    name = required(settings[model_key(settings) or "fstab"])
    return Problem(name, pauli_table(code, noise), pauli_circuit(code, noise))


def _typed_p(settings: ModelSettings) -> float:
    return p if (p := settings["useP"] or 0) > 0 else STAND_IN_PRIOR


def _derived_table(circuit: stim.Circuit, name: str) -> ErrorTable:
    with blaming(label_of(name)):
        return table_from_dem(dem_from_circuit(circuit))


def _widths(source: stim.Circuit | ErrorTable) -> str:
    return f"{counted(source.num_detectors, 'detector')} and {counted(source.num_observables, 'observable')}"
