"""Turn a shot's class sums into the log odds that its prediction is right, as a whole and for each observable.

The list is surest of the winner. A rival has more errors that no step met, the more so the further behind it is, so
the sums flatter the winner, and `_calibrated` takes that back. The shot's doubt stands for a class that no step met.
"""

import math

import numpy as np

from vecdec_py.decoding.engines.information_sets import fitted
from vecdec_py.kernels.arrays import Bytes, Floats, Int32s, Int64s
from vecdec_py.kernels.compiler.jit import inlined, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.solution_list import SolutionLists, champion, class_rows
from vecdec_py.model.tables import SMALL_MODEL, ErrorModel


class FullGaps(Record):
    true_nats: float
    """A gap up to this stands as the list has it,"""
    slope: float
    """and each further nat is worth this much."""
    unseen_share: float
    # The observables of each mechanism.
    starts: Int64s
    observables: Int32s
    # By observable.
    can_flip: Bytes
    differs: Bytes


def unseen_share(model: ErrorModel) -> float:
    """About how much of a model lies outside a shot's steps."""
    return 1 - SMALL_MODEL / max(model.num_mechanisms, SMALL_MODEL)


def new_full_gaps(model: ErrorModel) -> FullGaps:
    return FullGaps(
        true_nats=fitted.TRUE_NATS,
        slope=1 - fitted.GAP_DISCOUNT * unseen_share(model),
        unseen_share=unseen_share(model),
        starts=model.observables.starts,
        observables=model.observables.indices,
        can_flip=(np.bincount(model.observables.indices, minlength=model.num_observables) > 0).astype(np.uint8),
        differs=np.zeros(model.num_observables, np.uint8),
    )


@subroutine
def find_full_gaps(
    full: FullGaps, lists: SolutionLists, place: int, winner: int, doubt: float, observable_gaps: Floats
) -> float:
    """Return the shot's gap, and fill `observable_gaps`, which is empty for a single observable."""
    own, wrong, least = _log_sum(lists, place, winner), -math.inf, math.inf
    for observable in range(len(observable_gaps)):
        observable_gaps[observable] = -math.inf
    for row in class_rows(lists, place):
        if row != winner:
            odds = _calibrated(full, _log_sum(lists, place, row) - own)
            wrong, least = _log_add(wrong, odds), min(least, odds)
            if len(observable_gaps):
                _blame_observables(full, lists, row, winner, odds, observable_gaps)
    unmet = doubt + math.log(full.unseen_share) if full.unseen_share > 0 and least < math.inf else -math.inf
    wrong = _log_add(wrong, unmet)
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
