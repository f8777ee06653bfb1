"""How long each step believes, how much noise it adds, and how widely it selects."""

import numpy as np

from vecdec_py.decoding.engines.information_sets.beliefs.graph import UNIT
from vecdec_py.decoding.engines.information_sets.beliefs.min_sum import Turns
from vecdec_py.decoding.engines.information_sets.effort import Effort
from vecdec_py.decoding.engines.information_sets.pieces import Pieces
from vecdec_py.kernels.arrays import Floats, Int16s, Int64s
from vecdec_py.kernels.compiler.jit import inlined
from vecdec_py.kernels.compiler.records import Record

_LENGTH = 1024
_WIDE, _NARROW = 4, 1.7
"""Later steps take turns with so many times the spare columns. Wide ones meet rivals, and narrow ones refine them."""
_BOLD = 16
_DISTRUST = 4
"""One step in so many has no threshold, and takes as many columns as it may."""
_NOISE_OCTAVES = 1.4
"""In the end the noise varies by so much either way. Narrow noise suits most shots, and wide noise suits chains."""
_FIRST_SCALING, _LATER_SCALINGS = 200, (256, 180, 220)
"""Min-sum is too sure of itself without scaling, but sees longer chains. Unlike steps mend each other's mistakes."""
_JITTER, _FEW_COLUMNS = 1.8, 96
"""Noise of this width in the result shuffles the columns. Only a few columns can take more without ties."""
_NOISE_PER_DENSITY = 16
"""A dense matrix leads the beliefs astray. Noise of some typical weights in the priors leaves it nothing to say."""
_GOLDEN = (5**0.5 - 1) / 2


class Schedule(Record):
    first_turns: Turns
    later_turns: Turns
    cheap_weight: float
    """A lighter mechanism, such as an erased one, is likely whatever fired. It adds a column to the limit."""
    columns_per_fired: float
    # By step. All but the columns are in the units of beliefs.
    thresholds: Int16s
    scalings: Int16s
    tilts: Int16s
    noise_widths: Int16s
    jitter_widths: Int16s
    spare_columns: Int64s


def new_schedule(effort: Effort, pieces: Pieces) -> Schedule:
    """Every sixteenth step is wide too, every thirty-second twice as wide, and so on, to reach every column."""
    numbers = np.arange(_LENGTH)
    ruler = numbers & -numbers
    boldness = np.select([numbers == 0, ruler == 1, ruler < _BOLD], [1, _WIDE, _NARROW], _WIDE * ruler / _BOLD)
    spare_columns = effort.spare_columns * boldness
    share = np.minimum(spare_columns / max(len(pieces.firsts), 1), 1)
    thresholds = np.where((numbers % _DISTRUST == _DISTRUST - 1) | (ruler >= _BOLD), np.inf, effort.later_threshold)
    thresholds[0] = effort.first_threshold
    noise_widths = np.minimum(numbers / effort.gentle_steps, 1)
    noise_widths *= 2 ** (_NOISE_OCTAVES * noise_widths**2 * (2 * (numbers * _GOLDEN % 1) - 1))
    # Steps that take most of the columns can differ only in their order, so every other one shuffles it.
    shuffling = share**2 * (numbers % 2 == 0) * (numbers > 0)
    density = len(pieces.rows) / max(pieces.empty * len(pieces.bases), 1)
    cheap_weight = pieces.typical_weight / 2
    spare_columns += (pieces.weights[:-1] < cheap_weight / 2).sum()  # a piece has the odds of all its causes
    return Schedule(
        first_turns=_turns(effort.first_rounds, pieces),
        later_turns=_turns(effort.later_rounds, pieces),
        cheap_weight=cheap_weight,
        columns_per_fired=effort.columns_per_fired,
        thresholds=_fixed(np.where(share == 1, np.inf, thresholds)),
        scalings=np.append(_FIRST_SCALING, np.resize(_LATER_SCALINGS, _LENGTH - 1)).astype(np.int16),
        tilts=np.append(0, np.resize(effort.tilts, _LENGTH - 1)).astype(np.int16),
        noise_widths=_fixed(np.maximum(noise_widths, _NOISE_PER_DENSITY * density * shuffling)),
        jitter_widths=_fixed(_JITTER * max(_FEW_COLUMNS / max(len(pieces.firsts), 1), 1) * shuffling),
        spare_columns=np.rint(spare_columns).astype(np.int64),
    )


def _turns(rounds: int, pieces: Pieces) -> Turns:
    """A round updates the unobserved bases twice, and then the observed ones. Those end with two more updates."""
    is_observed = np.bincount(pieces.bases, pieces.is_observed, len(pieces.basis_starts) - 1) > 0
    is_updated = np.array([~is_observed, ~is_observed, is_observed, is_observed] * rounds + [is_observed] * 2)
    counts = np.cumsum(is_updated, axis=0)
    bases = np.ascontiguousarray(np.nonzero(is_updated)[1])
    return Turns(bases=bases, earlier=counts[is_updated] - 1, later=(counts[-1] - counts)[is_updated])


def _fixed(typical_weights: Floats) -> Int16s:
    """Rounding to a tenth of a unit first keeps the last digit of a power from deciding anything."""
    return np.minimum(typical_weights * UNIT, 127).round(1).astype(np.int16)


@inlined
def row_of(number: int) -> int:
    """Steps past the end go round again, from the second."""
    return number if number < _LENGTH else 1 + number % (_LENGTH - 1)
