"""A circuit's channels of exclusive cases. An error model makes those cases independent, and so allows two at once.

That is harmless to a decoder. But in a sampler two erasures of one qubit cancel their herald, and the false failures
are of the same order in p as the true ones.
"""

from collections.abc import Sequence

import stim

from vecdec_py.errors import InputError
from vecdec_py.formats.loops import instructions_of

HERALDED = ("HERALDED_ERASE", "HERALDED_PAULI_CHANNEL_1")
ELSE = "ELSE_CORRELATED_ERROR"
_EXCLUSIVE = (*HERALDED, "PAULI_CHANNEL_1", "PAULI_CHANNEL_2", ELSE)
"""Depolarising channels are left out, since independent mechanisms give them exactly."""
NOISY = {name for name, gate in stim.gate_data().items() if gate.is_noisy_gate or gate.produces_measurements}
NOISY -= {"I_ERROR", "II_ERROR"}
_ROUNDING = 1e-12


def has_exclusive_cases(circuit: stim.Circuit) -> bool:
    """It goes by the names of the instructions alone, since the ids of stored points depend on it."""
    return any(instruction.name in _EXCLUSIVE for instruction in instructions_of(circuit))


def has_heralds(circuit: stim.Circuit) -> bool:
    return any(instruction.name in HERALDED for instruction in instructions_of(circuit))


def scaled_circuit(circuit: stim.Circuit, factor: float) -> stim.Circuit:
    """The circuit in which every case of every channel, and every wrong measurement, is `factor` times as likely."""
    scaled, taken = stim.Circuit(), 0.0
    for item in circuit:
        if isinstance(item, stim.CircuitRepeatBlock):
            item = stim.CircuitRepeatBlock(item.repeat_count, scaled_circuit(item.body_copy(), factor), tag=item.tag)
        elif item.name in NOISY and (chances := item.gate_args_copy()):
            # The argument of an ELSE is its chance given that no earlier case of its chain was taken.
            before = taken if item.name == ELSE else 0.0
            taken = before + (1 - before) * sum(chances)
            if factor * taken > 1 + _ROUNDING:
                raise InputError(f"a factor of {factor:g} takes {item.name} to {factor * taken:g}, which is over 1.")
            ratio = factor * (1 - before) / (1 - factor * before) if factor * before < 1 else 0.0
            chances = [min(ratio * chance, 1.0) for chance in chances]
            item = stim.CircuitInstruction(item.name, item.targets_copy(), chances, tag=item.tag)
        scaled.append(item)
    return scaled


def has_exact_model(circuit: stim.Circuit) -> bool:
    """Whether drawing the mechanisms of Stim's model independently gives just the circuit's shots."""
    return all(
        instruction.name == "PAULI_CHANNEL_1" and _is_product_of_three(instruction.gate_args_copy())
        for instruction in instructions_of(circuit)
        if instruction.name in _EXCLUSIVE
    )


def _is_product_of_three(chances: Sequence[float]) -> bool:
    """Whether independent X, Y and Z give the channel exactly: no Pauli may be rarer than the others make it."""
    x, y, z = chances
    none = 1 - x - y - z
    return x + y + z - min(chances) < 0.5 and x * none >= y * z and y * none >= x * z and z * none >= x * y
