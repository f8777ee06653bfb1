"""An order in which a narrow model can be swept, to sum each logical class exactly.

A detector is *open* from its first mechanism to its last, and meanwhile has a bit of the state, above those of the
observables.
"""

from functools import reduce
from itertools import pairwise
from operator import or_

import numpy as np

from vecdec_py.kernels.arrays import Floats, Int64s, Sparse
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
    rows, members = _lists(model.detectors), _lists(model.mechanisms)
    flips, is_left = model.observable_words[:, 0].tolist(), [bool(row) for row in rows]
    # Sets of detectors are the bits of an integer.
    sets = [sum(1 << detector for detector in row) for row in rows]
    meets = {at: reduce(or_, map(sets.__getitem__, group)) for at, group in enumerate(members) if group}
    bits, unopened, used = [0] * model.num_detectors, 2**model.num_detectors - 1, 2**num_observables - 1
    stages = [(flips[mechanism], used + 1, mechanism, NONE) for mechanism, row in enumerate(rows) if not row]
    while meets:
        _, detector = min(((others & unopened).bit_count(), at) for at, others in meets.items())
        group = [((sets[each] & unopened).bit_count(), each) for each in members[detector] if is_left[each]]
        for _, mechanism in sorted(group):
            mask, unopened, is_left[mechanism] = flips[mechanism], unopened & ~sets[mechanism], False
            for opened in rows[mechanism]:
                bits[opened] = bits[opened] or ~used & (used + 1)
                used, mask = used | bits[opened], mask | bits[opened]
            if used >> _WIDEST:
                return None
            stages.append((mask, 1 << used.bit_length(), mechanism, NONE))
        stages.append((bits[detector], 1 << used.bit_length(), NONE, detector))
        used &= ~bits[detector]
        del meets[detector]
    if not stages or sum(stage[1] for stage in stages) > most_states * len(stages):
        return None
    masks, sizes, mechanisms, detectors = map(np.array, zip(*stages, strict=True))
    odds, num_classes = np.exp(-model.weights), 2**num_observables
    return Trellis(
        masks=masks, sizes=sizes, mechanisms=mechanisms, detectors=detectors, odds=odds, num_classes=num_classes
    )


def _lists(matrix: Sparse) -> list[list[int]]:
    indices = matrix.indices.tolist()
    return [indices[start:end] for start, end in pairwise(matrix.starts.tolist())]
