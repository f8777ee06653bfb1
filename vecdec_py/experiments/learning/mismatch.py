"""Tell shots of another circuit from shots of other noise. No test here depends on the starting priors."""

import math

import numpy as np
from scipy.special import kl_div

from vecdec_py.errors import InputError, warn
from vecdec_py.formats.shots.layout import unpack
from vecdec_py.kernels.arrays import Bytes, Floats, pack_words
from vecdec_py.model.tables import ErrorModel

CURE = "Check that this is their model, and that the format and the order of the bits are right."

_PROBES, _END_PROBES = 224, 16
"""Detectors that are spread over the model, and more at each end, where the two bases of a memory differ."""
_SURPRISE = 14
"""In nats, beyond the logarithm of the number of pairs. Chance passes it less than once in a million runs."""
_LEAST_CORRELATION = 0.03
"""Drift gives all pairs a little."""
_MOST_STRANGERS, _STRETCH, _MOST_IN_STRETCH = 0.25, 8, 5
"""Crosstalk makes a few strangers. Another circuit makes this share of all the probes, or many in a row."""
_COIN_BIAS, _MOST_FIRED = 0.02, 0.7
_FEW_EVENTS, _FEW_DETECTORS = 200, 8
_MOST_EXCESS = 1.3


def check_correlations(model: ErrorModel, shots: Bytes) -> None:
    """Two detectors are independent unless a mechanism fires both. A *stranger* is closest to one that shares none."""
    count, width = len(shots), model.num_detectors
    columns = pack_words(unpack(shots, width).T).view(np.uint64)
    fired = np.bitwise_count(columns).sum(axis=1, dtype=np.float64)
    ends = np.arange(min(_END_PROBES, width))
    probes = np.unique(np.concatenate([ends, np.linspace(0, width - 1, _PROBES).astype(int), width - 1 - ends]))
    spreads = np.sqrt(np.maximum(fired * (1 - fired / count), 1))
    pairs, is_stranger = [], []
    for probe in probes:
        both, by_chance = np.bitwise_count(columns & columns[probe]).sum(axis=1), fired * fired[probe] / count
        correlations = (both - by_chance) / (spreads * spreads[probe])
        correlations[probe] = 0
        correlations[kl_div(both, by_chance) < _SURPRISE + math.log(len(probes) * width)] = 0
        if correlations[closest := correlations.argmax()] > _LEAST_CORRELATION:
            pairs.append(f"D{probe} fires with D{closest}")
            is_stranger.append(closest not in model.detectors.take(model.mechanisms.row(probe)).indices)
    is_even = ((fired / count - 0.5) ** 2).mean() < _COIN_BIAS**2 + 0.5 / count
    if not pairs and is_even and fired.sum() > max((0.5 - _COIN_BIAS) * count * width, _FEW_EVENTS):
        raise InputError(
            f"the shots look like coin flips: {fired.mean() / count:.0%} of the detectors fire, each on its own.\n"
            f"Are they measurements, and not detection events? {CURE}"
        )
    if width >= _FEW_DETECTORS and fired.sum() > max(_MOST_FIRED * count * width, _FEW_EVENTS):
        raise InputError(
            f"{fired.mean() / count:.0%} of the detectors fire, but noise makes them random at worst.\n"
            f"Are the bits inverted? {CURE}"
        )
    if strangers := sum(is_stranger):
        finding = (
            f"{pairs[is_stranger.index(True)]} more than with any other detector, but no mechanism fires both. "
            f"{strangers} of {len(pairs)} tested detectors are like that"
        )
        in_a_row = np.convolve(is_stranger, np.ones(_STRETCH)).max()
        if strangers > max(_MOST_STRANGERS * len(pairs), 2) or in_a_row > _MOST_IN_STRETCH:
            raise InputError(f"the shots are of another model: {finding}.\n{CURE}")
        warn(f"{finding}.\nLearning adds no mechanism. If this is crosstalk, add one to the model.")


def check_fit(model: ErrorModel, counts: Floats, num_shots: int, num_events: int) -> None:
    """Foreign events take chains of faults to explain. If those faults came independently, they would fire far more."""
    by_detector = np.bincount(model.detectors.indices, counts[model.detectors.owners] / num_shots)
    implied = -num_shots * np.expm1(-2 * by_detector).sum() / 2
    if num_events > _FEW_EVENTS and implied > _MOST_EXCESS * num_events:
        raise InputError(
            f"the shots are of another model: they have {num_events / num_shots:.3g} detection events on average, "
            f"but noise that explains them would give {implied / num_shots:.3g}.\n{CURE}"
        )
