"""An order in which a narrow model can be swept, to sum each logical class exactly.

A detector is *open* from its first mechanism to its last, and meanwhile has a bit of the state, above those of the
observables.
"""

import numpy as np

from vecdec_py.kernels.arrays import Floats, Int64s
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.elimination import NONE
from vecdec_py.model.tables import ErrorModel

_WIDEST = 16
_MOST_MECHANISMS = 2**12
_MOST_DETECTORS = 200


class Trellis(Record):
    """A list of stages. Each adds a mechanism, or closes a detector."""

    masks: Int64s
    """The bits that the mechanism flips, or the detector's bit."""
    sizes: Int64s
    """All states in use lie below this power of two."""
    mechanisms: Int64s
    """The mechanism that the stage adds, or NONE."""
    detectors: Int64s
    """The detector that the stage closes, or NONE."""
    odds: Floats
    """By mechanism, p / (1 - p)."""
    num_classes: int


def plan_trellis(model: ErrorModel, most_states: int) -> Trellis | None:
    """None if stages would average more states. Each detector closed is the one that opens the fewest others."""
    num_observables = model.num_observables
    is_small = model.num_detectors <= _MOST_DETECTORS and model.num_mechanisms <= _MOST_MECHANISMS
    if not (is_small and 1 < 2**num_observables <= most_states):
        return None
    matrix = model.detectors.dense(model.num_detectors).astype(bool)
    flips = model.observable_words[:, 0]
    meets = np.zeros((model.num_detectors, model.num_detectors), bool)
    for detector, fires in enumerate(matrix.T):
        meets[detector] = matrix[fires].any(axis=0)
    bits, is_left, is_waiting = (
        np.zeros(model.num_detectors, np.int64),
        model.detectors.sizes > 0,
        meets.diagonal().copy(),
    )
    used = 2**num_observables - 1
    stages = [(flips[mechanism], used + 1, int(mechanism), NONE) for mechanism in np.flatnonzero(~is_left)]
    while is_waiting.any():
        openings = (meets & is_waiting & (bits == 0)).sum(axis=1)
        detector = int(np.where(is_waiting, openings, len(bits) + 1).argmin())
        group = np.flatnonzero(matrix[:, detector] & is_left)
        for mechanism in group[np.argsort((matrix[group] & (bits == 0)).sum(axis=1), kind="stable")]:
            for opened in np.flatnonzero(matrix[mechanism] & (bits == 0)):
                bits[opened] = bit = ~used & (used + 1)
                used |= bit
                if used >> _WIDEST:
                    return None
            mask = bits[matrix[mechanism]].sum() + flips[mechanism]
            stages.append((mask, 1 << used.bit_length(), int(mechanism), NONE))
        stages.append((bits[detector], 1 << used.bit_length(), NONE, detector))
        used &= ~int(bits[detector])
        is_left[group] = is_waiting[detector] = False
    if not stages or sum(stage[1] for stage in stages) > most_states * len(stages):
        return None
    masks, sizes, mechanisms, detectors = map(np.array, zip(*stages, strict=True))
    odds, num_classes = np.exp(-model.weights), 2**num_observables
    return Trellis(
        masks=masks, sizes=sizes, mechanisms=mechanisms, detectors=detectors, odds=odds, num_classes=num_classes
    )
