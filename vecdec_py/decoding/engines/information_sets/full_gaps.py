"""Turn a shot's class sums into the log odds that its prediction is right, as a whole and for each observable.

The list is surest of the winner. A rival has more errors that no step met, the more so the further behind it is, so
the sums flatter the winner. Three *signs* say by how much, and `_calibrated` takes that back. The shot's doubt stands
for a class that no step met.
"""

import math

import numpy as np

from vecdec_py.decoding.engines.information_sets import fitted
from vecdec_py.decoding.engines.information_sets.doubt import MEAN_EXCESS
from vecdec_py.decoding.engines.information_sets.stopping import Stopping, clues_at, doubt_of_unmet_class
from vecdec_py.kernels.arrays import Bytes, Floats, Int32s, Int64s
from vecdec_py.kernels.compiler.jit import inlined, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.solution_list import SolutionLists, champion, class_rows, lightest_weight
from vecdec_py.model.tables import SMALL_MODEL, ErrorModel

LEAST_SLOPE = 0.25
"""Beyond the noise of any fitted model, a wider gap must still count for more."""


class FullGaps(Record):
    true_nats: float
    """A gap up to this stands as the list has it,"""
    discounts: Floats
    """and each further nat loses this much for each unit of a sign."""
    unseen_share: float
    """About how much of the model lies outside a shot's steps."""
    # Of the last shot.
    signs: Floats
    """The unseen share for each rival class, the entropy of the winner's errors, and how far the steps fell short."""
    slope: float = 1.0
    listed: float = 0.0
    unmet: float = 0.0
    """The log odds of the rivals in the list, and of a class that no step met."""
    # The observables of each mechanism.
    starts: Int64s
    observables: Int32s
    # By observable.
    can_flip: Bytes
    differs: Bytes


def new_full_gaps(model: ErrorModel) -> FullGaps:
    return FullGaps(
        true_nats=fitted.TRUE_NATS,
        discounts=np.array(fitted.GAP_DISCOUNTS),
        unseen_share=1 - SMALL_MODEL / max(model.num_mechanisms, SMALL_MODEL),
        signs=np.zeros(len(fitted.GAP_DISCOUNTS)),
        starts=model.observables.starts,
        observables=model.observables.indices,
        can_flip=(np.bincount(model.observables.indices, minlength=model.num_observables) > 0).astype(np.uint8),
        differs=np.zeros(model.num_observables, np.uint8),
    )


@subroutine
def find_full_gaps(
    full: FullGaps, lists: SolutionLists, stopping: Stopping, place: int, winner: int, observable_gaps: Floats
) -> float:
    """Return the shot's gap, and fill `observable_gaps`, which is empty for a single observable."""
    own, wrong, least = _log_sum(lists, place, winner), -math.inf, math.inf
    _read_signs(full, lists, stopping, place, winner)
    for observable in range(len(observable_gaps)):
        observable_gaps[observable] = -math.inf
    for row in class_rows(lists, place):
        if row != winner:
            odds = _calibrated(full, _log_sum(lists, place, row) - own)
            wrong, least = _log_add(wrong, odds), min(least, odds)
            if len(observable_gaps):
                _blame_observables(full, lists, row, winner, odds, observable_gaps)
    doubt = doubt_of_unmet_class(stopping, place)
    unmet = doubt + math.log(full.unseen_share) if full.unseen_share > 0 and least < math.inf else -math.inf
    full.listed, full.unmet, wrong = wrong, unmet, _log_add(wrong, unmet)
    total = _log_add(wrong, 0.0)
    may_lack_classes = least < math.inf and (full.unseen_share > 0 or lists.class_counts[place] == lists.most_classes)
    for observable in range(len(observable_gaps)):
        odds = observable_gaps[observable]
        if odds == -math.inf and full.can_flip[observable] and may_lack_classes:
            odds = least  # whatever flips it is less likely than every class in the list
        if full.can_flip[observable]:
            odds = _log_add(odds, unmet - math.log(2))
        observable_gaps[observable] = total + math.log1p(-math.exp(odds - total)) - odds
    return -wrong


@inlined
def _read_signs(full: FullGaps, lists: SolutionLists, stopping: Stopping, place: int, winner: int) -> None:
    """Chains that share a class are listed only near its champion, so the fewer the classes, the more are missed."""
    excess, slope = max(clues_at(stopping, place)[MEAN_EXCESS], 0.0), 1.0
    full.signs[0] = full.unseen_share / max(lists.class_counts[place] - 1, 1)
    full.signs[1] = _log_sum(lists, place, winner) + lists.weights[winner] - lightest_weight(lists, place)
    full.signs[2] = excess / (1 + excess)
    for sign in range(len(full.signs)):
        slope -= full.discounts[sign] * full.signs[sign]
    full.slope = max(slope, LEAST_SLOPE)


@inlined
def _calibrated(full: FullGaps, log_odds: float) -> float:
    return max(log_odds, full.slope * (log_odds + full.true_nats) - full.true_nats)


@inlined
def _log_sum(lists: SolutionLists, place: int, row: int) -> float:
    """A class's log probability, beside the lightest error. The sum of a distant one underflows."""
    alone = lists.weights[lists.lightest_rows[place]] - lists.weights[row]
    return max(math.log(lists.sums[row]), alone) if lists.sums[row] > 0 else alone


@inlined
def _log_add(first: float, second: float) -> float:
    return first if second == -math.inf else max(first, second) + math.log1p(math.exp(-abs(first - second)))


@subroutine
def _blame_observables(full: FullGaps, lists: SolutionLists, row: int, winner: int, odds: float, sums: Floats) -> None:
    """Add a rival's odds to those of the observables on which it differs from the winner."""
    for side in row, winner:
        for mechanism in champion(lists, side):
            for observable in full.observables[full.starts[mechanism] : full.starts[mechanism + 1]]:
                full.differs[observable] ^= 1
    for observable in range(len(sums)):
        if full.differs[observable]:
            sums[observable], full.differs[observable] = _log_add(sums[observable], odds), 0
