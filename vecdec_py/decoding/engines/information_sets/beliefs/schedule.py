"""How long each step believes, how much noise it adds, and how widely it selects."""

import math

import numpy as np

from vecdec_py.decoding.engines.information_sets.beliefs.graph import UNIT
from vecdec_py.decoding.engines.information_sets.effort import Effort
from vecdec_py.decoding.engines.information_sets.pieces import Pieces, is_small
from vecdec_py.kernels.arrays import Floats, Int16s, Int64s
from vecdec_py.kernels.compiler.jit import inlined
from vecdec_py.kernels.compiler.records import Record

_LENGTH = 1024
_HEAVY_CHECK = 30
"""With fewer pieces to a detector, iterations are cheaper, and news spreads more slowly: so there are more of them."""
_MOST_STRETCH = 2.5
_FEW_MECHANISMS = 48
"""A model this small has all its columns selected."""
_FIRST_COLUMNS_PER_FIRED = 24
_FIRST_NOISE = 0, 0.1, 0.25, 0.35, 0.45, 0.5, 0.6, 0.6, 0.7
_NOISE = 0.6, 1.0, 0.3, 1.4, 0.5, 0.8, 0.4, 2.0
"""Steps take the first widths and then these in turn. Narrow ones suit most shots, and wide ones suit chains."""
_WIDENING_STEPS = 8
_TRUSTING_STEPS = 8
"""On a small model, half of the first steps are blind, and after this many three in four."""
_BLIND = 7.9
"""Noise of this width in the priors leaves dense checks nothing to say."""
_JITTER = 1.8
"""Noise of this width in the result shuffles the columns. More would tie many at zero, and so in the model's order."""


class Schedule(Record):
    first_turns: int
    later_turns: int
    handicap: int
    # By step. All but the columns are in the units of beliefs.
    thresholds: Int16s
    noise_widths: Int16s
    jitter_widths: Int16s
    spare_columns: Int64s
    columns_per_fired: Int64s


def new_schedule(effort: Effort, pieces: Pieces) -> Schedule:
    """Every sixteenth step is bolder, every thirty-second more so, and so on: a long search reaches every column."""
    numbers, num_mechanisms = np.arange(_LENGTH), len(pieces.firsts)
    boldness = np.maximum(np.log2(np.maximum(numbers & -numbers, 1)) - 3, 0)
    persistence = np.clip((numbers - 2) / _WIDENING_STEPS, 0, 1)
    thresholds = effort.later_threshold + effort.widening * persistence + boldness / 3
    noise_widths, jitter_widths = np.resize(_NOISE, _LENGTH), np.zeros(_LENGTH)
    noise_widths[: len(_FIRST_NOISE)] = _FIRST_NOISE
    noise_widths *= effort.noise
    spare_columns = np.rint(effort.spare_columns * 2 ** (persistence + boldness)).astype(np.int64)
    columns_per_fired = np.full(_LENGTH, effort.columns_per_fired)
    thresholds[0], columns_per_fired[0] = effort.first_threshold, _FIRST_COLUMNS_PER_FIRED
    if is_small(pieces):  # a dense matrix can lead the beliefs far astray, so most steps ignore them
        is_blind = (numbers > 0) & (numbers % 2 == 0) | (numbers > _TRUSTING_STEPS) & (numbers % 4 == 3)
        thresholds[is_blind], spare_columns[is_blind] = np.inf, num_mechanisms
        noise_widths[is_blind], jitter_widths[is_blind] = _BLIND, _JITTER
    if num_mechanisms <= _FEW_MECHANISMS:
        thresholds[:] = np.inf
        jitter_widths[jitter_widths > 0] = _BLIND  # ties are few, and even the heaviest columns must get to lead
    stretch = min(max(math.sqrt(_HEAVY_CHECK * len(pieces.bases) / max(len(pieces.rows), 1)), 1), _MOST_STRETCH)
    first_iterations = effort.first_iterations * stretch
    return Schedule(
        first_turns=_turns(first_iterations, pieces),
        later_turns=_turns(max(effort.later_iterations, 1.5 * first_iterations), pieces),
        handicap=round(effort.handicap * UNIT),
        thresholds=_fixed(thresholds),
        noise_widths=_fixed(noise_widths),
        jitter_widths=_fixed(jitter_widths),
        spare_columns=spare_columns,
        columns_per_fired=columns_per_fired,
    )


def _turns(iterations: float, pieces: Pieces) -> int:
    """The first iteration leaves out the unobserved bases."""
    num_bases, num_observed = len(pieces.basis_starts) - 1, len(np.unique(pieces.bases[pieces.is_observed > 0]))
    return (round(iterations) - 1) * num_bases + max(num_observed, 1)


def _fixed(typical_weights: Floats) -> Int16s:
    return np.minimum(typical_weights * UNIT, 127).astype(np.int16)


@inlined
def row_of(number: int) -> int:
    """Steps past the end go round again, from the second."""
    return number if number < _LENGTH else 1 + number % (_LENGTH - 1)
