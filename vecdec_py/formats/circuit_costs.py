"""Circuits that are small as text but huge inside Stim, which crashes when it runs out of memory."""

import re
from functools import lru_cache

import numpy as np
import stim

from vecdec_py.errors import InputError

_QUBIT = re.compile(r"^ *(?:REPEAT|MPAD)\b.*|^ *\w+(?:\(.*\))?|\[[^\]]*\]|([0-9]+)", re.MULTILINE)
"""In a circuit's text without tags. Only the last alternative is a qubit, and the others pass over other numbers."""
_NOISE = re.compile(r"^( *(?!DETECTOR|OBSERVABLE_INCLUDE|\w+_COORDS)[A-Z]\w*)\((.*)\)", re.MULTILINE)

_MOST_DENSE_TARGETS = 3 * 10**6
"""Stim takes about 100 bytes to derive and print each, and a shot of such a model takes seconds to decode."""
_HEAVY = 100
"""The detectors of a typical fault, in a dense model."""
_SATURATED = 0.45
"""Detectors that fire this often in the probe are flipped by too many faults to tell them apart."""
_FEWEST_PROBED_DETECTORS = 2**11
_PROBE_P = 2**-14
_PROBE_SHOTS = 256


def with_qubits_renumbered(text: str) -> stim.Circuit:
    """From a circuit's text without tags, the same circuit with no unused qubit."""
    numbers: dict[str, str] = {}
    return stim.Circuit(
        _QUBIT.sub(lambda match: numbers.setdefault(match[1], str(len(numbers))) if match[1] else match[0], text)
    )


def count_qubits(circuit: stim.Circuit) -> int:
    """Those that it names. Stim's own count is one more than the highest."""
    return len(set(_QUBIT.findall(str(circuit.without_tags()))) - {""})


def check_model_is_sparse(circuit: stim.Circuit) -> None:
    """Measure the model before deriving it. With all faults equally rare, a detector fires as often as it is named."""
    if circuit.num_detectors < _FEWEST_PROBED_DETECTORS:
        return
    text = str(circuit.without_tags())
    probe = stim.Circuit(_NOISE.sub(lambda noise: noise[1] + _made_rare(noise[2]), text))
    if probe.num_qubits > 8 * circuit.num_detectors:
        probe = with_qubits_renumbered(str(probe))
    shots = probe.compile_detector_sampler(seed=0).sample(_PROBE_SHOTS, bit_packed=True)
    fired = np.bitwise_count(shots).sum(axis=1)
    # Light faults may be many, since equal ones merge. The variance over the mean is about the weight of one fault.
    is_dense = fired.var() > _HEAVY * fired.mean() or fired.mean() > _SATURATED * circuit.num_detectors
    if is_dense and fired.mean() / _PROBE_P > _MOST_DENSE_TARGETS:
        probe.without_noise().detector_error_model()  # random detectors fire as often, and Stim's error names them
        raise InputError(
            f"the circuit's faults flip so many detectors each that its model would have over {_MOST_DENSE_TARGETS:,} "
            "targets.\nReset the measured qubits, or let each detector compare a measurement with the one before it, "
            "as in DETECTOR rec[-1] rec[-2]. If it is meant so, derive the model with `stim analyze_errors`."
        )


@lru_cache(256)
def _made_rare(arguments: str) -> str:
    """The channel's outcomes keep their proportions."""
    chances = [float(chance) for chance in arguments.split(",")]
    return f"({', '.join(str(chance and _PROBE_P * (chance / sum(chances))) for chance in chances)})"
