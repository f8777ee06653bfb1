"""Turn the mechanisms that a shot makes lighter, as its heralds do, into shorter copies of their edges."""

import math

import numpy as np

from vecdec_py.decoding.batch import WeightChanges
from vecdec_py.decoding.stages.matching.balls import Balls, forget_balls
from vecdec_py.decoding.stages.matching.graph import TICKS_PER_NAT
from vecdec_py.decoding.stages.matching.paths import add_shortcut, clear_shortcuts
from vecdec_py.kernels.arrays import Floats, Int32s, Int64s, Sparse, Words
from vecdec_py.kernels.bits import get_bit
from vecdec_py.kernels.compiler.jit import subroutine
from vecdec_py.kernels.compiler.records import Record

_ROUNDING = 1e-6


class Lowering(Record):
    # By mechanism.
    odds: Floats
    starts: Int64s
    edges: Int32s
    # By edge.
    edge_odds: Floats
    own_odds: Floats
    """Zero unless the shot changes them."""
    touched: Int32s
    # The batch's changes.
    change_starts: Int64s
    changed: Int32s
    weights: Floats

    @staticmethod
    def of(weights: Floats, by_mechanism: Sparse, edge_weights: Floats) -> "Lowering":
        (change_starts, changed), none = WeightChanges.none(0)
        return Lowering(
            odds=np.exp(-weights),
            starts=by_mechanism.starts,
            edges=by_mechanism.indices,
            edge_odds=np.exp(-edge_weights),
            own_odds=np.zeros(len(edge_weights)),
            touched=np.empty(len(edge_weights), np.int32),
            change_starts=change_starts,
            changed=changed,
            weights=none,
        )


@subroutine
def lower(lowering: Lowering, shot: int, balls: Balls, is_observed: Words, wants_all: bool) -> bool:
    """Give the balls a shot's shortcuts, in the observed parts or in all. False if it makes a mechanism heavier."""
    forget_balls(balls)
    clear_shortcuts(balls.paths)
    lows, count, is_lowered = balls.paths.graph.lows, 0, True
    for change in range(lowering.change_starts[shot], lowering.change_starts[shot + 1]):
        mechanism, weight = lowering.changed[change], lowering.weights[change]
        own, usual = math.exp(-weight) if weight > 0 else 1.0, lowering.odds[mechanism]
        is_lowered &= own >= (1 - _ROUNDING) * usual
        gain = (own - usual) / max(1 - own * usual, _ROUNDING)  # the odds of a further, independent cause
        for edge in lowering.edges[lowering.starts[mechanism] : lowering.starts[mechanism + 1]]:
            if gain > 0 and (wants_all or get_bit(is_observed, lows[edge])):
                odds = lowering.own_odds[edge]
                if odds == 0:
                    odds, lowering.touched[count], count = lowering.edge_odds[edge], edge, count + 1
                lowering.own_odds[edge] = (odds + gain) / (1 + odds * gain)
    for edge in lowering.touched[:count]:
        half_length = int(-math.log(lowering.own_odds[edge]) * (TICKS_PER_NAT / 2) + 0.5)
        add_shortcut(balls.paths, edge, 2 * max(half_length, 1))
        lowering.own_odds[edge] = 0
    return is_lowered
