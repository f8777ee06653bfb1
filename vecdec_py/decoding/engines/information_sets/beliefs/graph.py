"""The graph on which beliefs are passed, in eight-bit fixed point.

Checks pass messages to pieces, and a mechanism only tells each of its pieces how the other is believed. That graph has
several times fewer edges than the Tanner graph, and lacks most of the four-cycles that mislead belief propagation.
"""

import numpy as np

from vecdec_py.decoding.engines.information_sets.pieces import Pieces
from vecdec_py.kernels.arrays import Floats, Int8s, Int16s, Int32s, Int64s, Sparse, starts_of
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.simd.subvectors import MOST_PARTS, offsets_of
from vecdec_py.model.tables import ErrorModel

UNIT = 16
"""The fixed-point weight of a typical fault. Min-sum ignores scale, so every setting is relative to this."""
HEAVIEST = 63
"""Two weights can be added without overflow."""
_TRUST = 0.85
"""A believed piece lends its partners this share of its weight. With all of it, two wrong guesses prop each other."""
_SHUFFLED = 256
"""A random order of checks gives better beliefs. Keeping it within runs of this length spares the cache."""


class BeliefGraph(Record):
    """Where it names pieces or mechanisms, it has their offsets (see `kernels/simd/subvectors.py`)."""

    pieces: Pieces
    units_per_nat: float
    # Checks, in the order of their updates.
    basis_checks: Int64s
    check_starts: Int64s
    check_sizes: Int32s
    check_pieces: Int32s
    """Each check is padded with the empty piece, to fill whole vectors."""
    check_of: Int32s
    """By detector."""
    # By piece, with room for a vector's parts beyond the last.
    floors: Int8s
    """The most that the piece, once believed, takes off the weight of a mechanism that causes it."""
    salts: Int16s
    first_causes: Int32s
    cause_ends: Int32s
    # By cause. Those of `MOST_PARTS` pieces are interleaved, and a piece with fewer than the others repeats its last.
    causes: Int32s
    partners: Int32s
    cause_weights: Int8s
    # By mechanism, with such room too.
    num_mechanisms: int
    weights: Int8s
    firsts: Int32s
    seconds: Int32s
    first_floors: Int8s
    second_floors: Int8s


def belief_graph(model: ErrorModel, pieces: Pieces, seed: int) -> BeliefGraph:
    units_per_nat, num_detectors = UNIT / pieces.typical_weight, model.num_detectors
    weights, floors = _fixed(model.weights, units_per_nat), -_fixed(_TRUST * pieces.weights, units_per_nat)
    draws = np.random.PCG64(seed % 2**64).random_raw(num_detectors + pieces.empty)
    order = np.lexsort((draws[:num_detectors], np.arange(num_detectors) // _SHUFFLED, pieces.bases))
    checks = Sparse(pieces.starts[:-1].astype(np.int64), pieces.detectors).transposed(num_detectors).take(order)
    num_bases = len(pieces.basis_starts) - 1
    padded = checks.padded(checks.sizes + -checks.sizes % MOST_PARTS, pieces.empty)
    first_causes, cause_ends, causes = _interleaved_causes(pieces)
    return BeliefGraph(
        pieces=pieces,
        units_per_nat=units_per_nat,
        basis_checks=np.searchsorted(pieces.bases[order], np.arange(num_bases + 1)),
        check_starts=padded.starts,
        check_sizes=checks.sizes.astype(np.int32),
        check_pieces=offsets_of(padded.indices),
        check_of=np.argsort(order).astype(np.int32),
        floors=_with_room(floors),
        salts=_with_room(draws[num_detectors:].astype(np.int16)),
        first_causes=first_causes,
        cause_ends=cause_ends,
        causes=offsets_of(pieces.causes[causes]),
        partners=offsets_of(pieces.partners[causes]),
        cause_weights=weights[pieces.causes[causes]],
        num_mechanisms=model.num_mechanisms,
        weights=_with_room(weights),
        firsts=_with_room(offsets_of(pieces.firsts)),
        seconds=_with_room(offsets_of(pieces.seconds)),
        first_floors=_with_room(floors[pieces.firsts]),
        second_floors=_with_room(floors[pieces.seconds]),
    )


def _with_room(values: np.ndarray) -> np.ndarray:
    return np.append(values, np.zeros(MOST_PARTS, values.dtype))


def _interleaved_causes(pieces: Pieces) -> tuple[Int32s, Int32s, Int32s]:
    """Where each piece's causes start and end, and their numbers in `pieces`. Every basis starts a new group."""
    sizes = np.diff(pieces.basis_starts)
    padding = -sizes % MOST_PARTS
    slots = np.arange(pieces.empty) + np.repeat(starts_of(padding)[:-1], sizes)
    occupants = np.repeat(np.arange(pieces.empty), np.diff(slots, append=pieces.empty + padding.sum()))
    firsts, counts = (
        values[occupants].reshape(-1, MOST_PARTS) for values in (pieces.cause_starts, np.diff(pieces.cause_starts))
    )
    depths = counts.max(axis=1)
    rows, groups = starts_of(depths), np.repeat(np.arange(len(depths)), depths)
    causes = firsts[groups] + np.minimum((np.arange(rows[-1]) - rows[groups])[:, None], counts[groups] - 1)
    own_groups = slots // MOST_PARTS
    starts, ends = MOST_PARTS * rows[own_groups] + slots % MOST_PARTS, MOST_PARTS * rows[own_groups + 1]
    return starts.astype(np.int32), ends.astype(np.int32), causes.ravel().astype(np.int32)


def _fixed(weights: Floats, units_per_nat: float) -> Int8s:
    return np.rint(np.clip(weights * units_per_nat, 0, HEAVIEST)).astype(np.int8)
