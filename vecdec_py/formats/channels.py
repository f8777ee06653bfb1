"""A circuit's channels of exclusive cases. An error model makes those cases independent, and so allows two at once.

That is harmless to a decoder. But in a sampler two erasures of one qubit cancel their herald, and the false failures
are of the same order in p as the true ones.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence

import stim

from vecdec_py.errors import InputError
from vecdec_py.formats.loops import instructions_of

_HERALDED = ("HERALDED_ERASE", "HERALDED_PAULI_CHANNEL_1")
_ELSE = "ELSE_CORRELATED_ERROR"
_EXCLUSIVE = (*_HERALDED, "PAULI_CHANNEL_1", "PAULI_CHANNEL_2", _ELSE)
"""Depolarising channels are left out, since independent mechanisms give them exactly."""
_NOISY = {name for name, gate in stim.gate_data().items() if gate.is_noisy_gate or gate.produces_measurements}
_NOISY -= {"I_ERROR", "II_ERROR"}
_ROUNDING = 1e-12
_MOST_DISTORTION = 0.01

Cases = dict[int, float]
"""The chance of each case. Cases are numbered so that two together act as the XOR of their numbers."""


def has_exclusive_cases(circuit: stim.Circuit) -> bool:
    """It goes by the names of the instructions alone, since the ids of stored points depend on it."""
    return any(instruction.name in _EXCLUSIVE for instruction in instructions_of(circuit))


def has_heralds(circuit: stim.Circuit) -> bool:
    return any(instruction.name in _HERALDED for instruction in instructions_of(circuit))


def scaled_circuit(circuit: stim.Circuit, factor: float) -> stim.Circuit:
    """The circuit in which every case of every channel, and every wrong measurement, is `factor` times as likely."""
    scaled, taken = stim.Circuit(), 0.0
    for item in circuit:
        if isinstance(item, stim.CircuitRepeatBlock):
            item = stim.CircuitRepeatBlock(item.repeat_count, scaled_circuit(item.body_copy(), factor), tag=item.tag)
        elif item.name in _NOISY and (chances := item.gate_args_copy()):
            # The argument of an ELSE is its chance given that no earlier case of its chain was taken.
            before = taken if item.name == _ELSE else 0.0
            taken = before + (1 - before) * sum(chances)
            if factor * taken > 1 + _ROUNDING:
                raise InputError(f"a factor of {factor:g} takes {item.name} to {factor * taken:g}, which is over 1.")
            ratio = factor * (1 - before) / (1 - factor * before) if factor * before < 1 else 0.0
            chances = [min(ratio * chance, 1.0) for chance in chances]
            item = stim.CircuitInstruction(item.name, item.targets_copy(), chances, tag=item.tag)
        scaled.append(item)
    return scaled


def check_cases_may_be_independent(circuit: stim.Circuit) -> None:
    """Refuse a circuit whose failure rate cannot be had by drawing its model's mechanisms independently."""
    for name, cases in dict.fromkeys((name, tuple(cases.items())) for name, cases in _approximated(circuit)):
        if _is_distorted(dict(cases)):
            raise InputError(
                f"the cases of {name} exclude one another, but a rare rate draws them independently, so it would be "
                "the rate of other noise.\nSample the circuit itself, with plain vecdec."
            )


def _approximated(circuit: stim.Circuit) -> Iterator[tuple[str, Cases]]:
    """The channels that the model may not give exactly."""
    chain: Cases = defaultdict(float)
    for instruction in instructions_of(circuit):
        name, chances = instruction.name, instruction.gate_args_copy()
        if name != _ELSE and chain:
            yield _ELSE, chain
            chain = defaultdict(float)
        if name in ("E", _ELSE):
            chain[_product(instruction.targets_copy())] += (1 - sum(chain.values())) * chances[0]
        elif name in _HERALDED:
            yield name, dict(enumerate(chances if len(chances) == 4 else [chances[0] / 4] * 4, 4))
        elif name == "PAULI_CHANNEL_2" or (name == "PAULI_CHANNEL_1" and not _is_product_of_three(chances)):
            yield name, dict(enumerate(chances, 1))
    yield _ELSE, chain


def _product(targets: Sequence[stim.GateTarget]) -> int:
    number = 0
    for target in targets:
        number ^= "IXYZ".index(target.pauli_type) << 2 * target.value
    return number


def _is_product_of_three(chances: Sequence[float]) -> bool:
    """Whether independent X, Y and Z give the channel exactly: no Pauli may be rarer than the others make it."""
    x, y, z = chances
    none = 1 - x - y - z
    return x + y + z - min(chances) < 0.5 and x * none >= y * z and y * none >= x * z and z * none >= x * y


def _is_distorted(cases: Cases) -> bool:
    """Drawn independently, a case is lost whenever another comes with it, and gained from pairs that act as it."""
    cases = {case: chance for case, chance in cases.items() if case and chance}
    gains: Cases = defaultdict(float)
    for first, second in itertools.combinations(cases, 2):
        gains[first ^ second] += cases[first] * cases[second]
    loss = sum(cases.values()) - min(cases.values(), default=0.0)
    return loss > _MOST_DISTORTION or any(gain > _MOST_DISTORTION * cases.get(case, 0) for case, gain in gains.items())
