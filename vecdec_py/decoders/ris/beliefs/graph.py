"""The graph on which beliefs are passed, in eight-bit fixed point.

Checks pass messages to pieces, and a mechanism only tells each of its pieces how the other is believed. That graph has
several times fewer edges than the Tanner graph, and lacks most of the four-cycles that mislead belief propagation.
"""

import numpy as np

from vecdec_py.decoders.ris.pieces import Pieces
from vecdec_py.kernels.arrays import Floats, Int8s, Int16s, Int32s, Int64s, Sparse
from vecdec_py.kernels.records import Record
from vecdec_py.model import ErrorModel

UNIT = 16
"""The fixed-point weight of a typical fault. Min-sum ignores scale, so every setting is relative to this."""
HEAVIEST = 63
"""Two weights can be added without overflow."""
_TRUST = 0.85
"""A believed piece lends its partners this share of its weight. With all of it, two wrong guesses prop each other."""
_SHUFFLED = 256
"""A random order of checks gives better beliefs. Keeping it within runs of this length spares the cache."""


class BeliefGraph(Record):
    pieces: Pieces
    units_per_nat: float
    # Checks, in the order of their updates.
    basis_checks: Int64s
    basis_order: Int64s
    """The observed bases come last, and so have heard the others."""
    check_starts: Int64s
    check_pieces: Int32s
    check_of: Int32s
    """By detector."""
    # By piece.
    floors: Int8s
    """The most that the piece, once believed, takes off the weight of a mechanism that causes it."""
    salts: Int16s
    cause_weights: Int8s
    # By mechanism.
    weights: Int8s


def belief_graph(model: ErrorModel, pieces: Pieces, seed: int) -> BeliefGraph:
    units_per_nat, num_detectors = UNIT / pieces.typical_weight, model.num_detectors
    weights = _fixed(model.weights, units_per_nat)
    draws = np.random.PCG64(seed % 2**64).random_raw(num_detectors + pieces.empty)
    order = np.lexsort((draws[:num_detectors], np.arange(num_detectors) // _SHUFFLED, pieces.bases))
    checks = Sparse(pieces.starts[:-1].astype(np.int64), pieces.detectors).transposed(num_detectors).take(order)
    num_bases = len(pieces.basis_starts) - 1
    is_observed = np.bincount(pieces.bases, pieces.is_observed, num_bases) > 0
    return BeliefGraph(
        pieces=pieces,
        units_per_nat=units_per_nat,
        basis_checks=np.searchsorted(pieces.bases[order], np.arange(num_bases + 1)),
        basis_order=np.argsort(is_observed, kind="stable"),
        check_starts=checks.starts,
        check_pieces=checks.indices,
        check_of=np.argsort(order).astype(np.int32),
        floors=-_fixed(_TRUST * pieces.weights, units_per_nat),
        salts=draws[num_detectors:].astype(np.int16),
        cause_weights=weights[pieces.causes],
        weights=weights,
    )


def _fixed(weights: Floats, units_per_nat: float) -> Int8s:
    return np.rint(np.clip(weights * units_per_nat, 0, HEAVIEST)).astype(np.int8)
