"""A circuit's measurement outcomes, hard or soft, as detection events and priors."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import stim
from numpy.typing import ArrayLike, NDArray

from vecdec_py.errors import InputError, counted
from vecdec_py.formats.arrays import as_array, as_bits, check_probabilities
from vecdec_py.formats.circuit_costs import with_qubits_renumbered
from vecdec_py.formats.limits import MOST_MEASURED_QUBITS
from vecdec_py.formats.loops import instructions_of
from vecdec_py.formats.shots.layout import bytes_for, pack
from vecdec_py.kernels.arrays import Bytes, Floats, Sparse
from vecdec_py.model.priors import Priors
from vecdec_py.model.tables import ErrorTable

_FEW_QUBITS = 2**12
"""Stim's noiseless run takes memory in the square of the highest qubit's number."""
_SWEEP_PROBES = 64
"""If the sweep bits matter, each random choice of them shows it at least half the time."""


class Converter:
    """Stim's converter, which compares outcomes with those of the noiseless circuit. Rows are in b8 packing."""

    def __init__(self, circuit: stim.Circuit, sweep_key: str = "sweep_bits") -> None:
        for instruction in instructions_of(circuit):
            if instruction.name == "OBSERVABLE_INCLUDE" and any(
                not target.is_measurement_record_target for target in instruction.targets_copy()
            ):
                raise InputError(
                    f"observable {int(instruction.gate_args_copy()[0])} includes a Pauli operator, so measurements do "
                    "not give its value. Measure that operator, or decode detection events."
                )
        if circuit.num_qubits > _FEW_QUBITS:
            circuit = with_qubits_renumbered(str(circuit.without_tags()))
        if circuit.num_qubits > MOST_MEASURED_QUBITS:
            raise InputError(
                f"the circuit uses {circuit.num_qubits:,} qubits, but the limit for reading measurements is "
                f"{MOST_MEASURED_QUBITS:,}. Decode its detection events instead."
            )
        self._converter = circuit.compile_m2d_converter()
        self._widths = bytes_for(circuit.num_detectors), bytes_for(circuit.num_observables)
        self._num_measurements, self._num_sweep_bits = circuit.num_measurements, circuit.num_sweep_bits
        self._sweep_key = sweep_key

    def convert(self, outcomes: Bytes, sweep_bits: Bytes | None) -> tuple[Bytes, Bytes]:
        """The detection events, and the flips of the observables."""
        if sweep_bits is None and self._needs_sweep_bits:
            raise InputError(
                f"the circuit has {counted(self._num_sweep_bits, 'sweep bit')}, and its measurements mean nothing "
                f"without them. Give each shot's as {self._sweep_key}=, even if they were all 0."
            )
        if len(outcomes) == 0:
            return np.zeros((0, self._widths[0]), np.uint8), np.zeros((0, self._widths[1]), np.uint8)
        detectors, observables = self._converter.convert(
            measurements=np.ascontiguousarray(outcomes),
            sweep_bits=None if sweep_bits is None else np.ascontiguousarray(sweep_bits),
            separate_observables=True,
            bit_packed=True,
        )
        return detectors, observables

    @cached_property
    def _needs_sweep_bits(self) -> bool:
        """Whether they change any detector or observable."""
        if not self._num_sweep_bits:
            return False
        sweep_bits = pack(np.random.default_rng(0).integers(2, size=(_SWEEP_PROBES, self._num_sweep_bits), dtype=bool))
        outcomes = np.zeros((_SWEEP_PROBES, bytes_for(self._num_measurements)), np.uint8)
        return any((rows != rows[0]).any() for rows in self.convert(outcomes, sweep_bits))


def with_readout_rows(table: ErrorTable, circuit: stim.Circuit) -> ErrorTable:
    """The table, and then a row of probability 0 for each measurement: what misreading its outcome would flip."""
    table = table.unrolled
    pairs: dict[str, list[tuple[int, int]]] = {"DETECTOR": [], "OBSERVABLE_INCLUDE": []}
    measured = detectors = 0
    for instruction in instructions_of(circuit.flattened()):
        if (name := instruction.name) in pairs:
            number = detectors if name == "DETECTOR" else int(instruction.gate_args_copy()[0])
            pairs[name] += [(measured + target.value, number) for target in instruction.targets_copy()]
            detectors += name == "DETECTOR"
        measured += instruction.num_measurements
    fired, flipped = (
        Sparse.from_pairs(entries[:, 0], entries[:, 1], measured)
        for entries in (np.array(listed, np.int64).reshape(-1, 2) for listed in pairs.values())
    )
    return replace(
        table,
        detectors=Sparse.concatenate([table.detectors, fired]),
        observables=Sparse.concatenate([table.observables, flipped]),
        probabilities=np.append(table.probabilities, np.zeros(measured)),
    )


def hardened(chances: NDArray[Any], priors: Priors | None) -> tuple[Bytes, Priors]:
    """From each outcome's chance of being 1: the likelier outcomes, and priors for the table `with_readout_rows`."""
    doubts: Floats = np.minimum(chances, 1 - chances, dtype=np.float64)
    return pack(chances > 0.5), Priors.dense(doubts) if priors is None else priors.followed_by(doubts)


def checked_outcomes(measurements: ArrayLike, circuit: stim.Circuit) -> NDArray[Any]:
    """A caller's outcomes, with a row per shot. Floats stay floats."""
    array = _rows("measurements", measurements, circuit.num_measurements, "measurement")
    if array.dtype.kind != "f":
        return as_bits("measurements", array)
    check_probabilities(array, "measurements", "measurement")
    return array


def checked_sweep_bits(sweep_bits: ArrayLike | None, circuit: stim.Circuit, num_shots: int) -> Bytes | None:
    """A caller's sweep bits, in b8 packing."""
    if sweep_bits is None:
        return None
    array = _rows("sweep_bits", sweep_bits, circuit.num_sweep_bits, "sweep bit")
    if len(array) != num_shots:
        raise InputError(f"sweep_bits has {counted(len(array), 'shot')}, but measurements has {num_shots:,}.")
    return pack(as_bits("sweep_bits", array))


def _rows(name: str, values: ArrayLike, width: int, noun: str) -> NDArray[Any]:
    array = as_array(name, values)
    if array.shape in ((width,), (0,)):
        array = array.reshape(int(array.shape == (width,)), width)
    if array.ndim != 2 or array.shape[1] != width:
        is_packed = array.dtype == np.uint8 and array.shape[1:] == (bytes_for(width),)
        hint = f" If they are bit-packed, pass np.unpackbits({name}, axis=1, count={width}, bitorder='little')."
        raise InputError(
            f"{name} has shape {array.shape}, but a circuit with {counted(width, noun)} needs (shots, {width})."
            + hint * is_packed
        )
    return array
