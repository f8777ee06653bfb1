"""A few iterations of min-sum on the pieces, for a shot in each lane. Beliefs only order the columns.

Every routine takes a vector `like`, with a lane for each shot. If that is narrow, several pieces or edges share a
vector (`kernels/simd/subvectors.py`). Lanes never meet, so the width changes no result.
"""

import numpy as np

from vecdec_py.decoding.engines.information_sets.beliefs.graph import HEAVIEST, UNIT, BeliefGraph
from vecdec_py.kernels.arrays import Int8s, Int16s, Int32s, Int64s, Words, aligned_zeros
from vecdec_py.kernels.compiler.jit import inlined, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.minsum import answer_check, read_check
from vecdec_py.kernels.simd.lanes import (
    NARROW_BITS,
    VECTOR_BITS,
    Vector,
    bit_mask,
    convert,
    lane_count,
    load,
    load_like,
    maximum,
    minimum,
    saturating_add,
    saturating_subtract,
    scale,
    splat,
    store,
    where,
)
from vecdec_py.kernels.simd.subvectors import MOST_PARTS, gather, part_count, spread, tile

LANES = VECTOR_BITS // 8
FEW_LANES = NARROW_BITS // 8
_CEILING = UNIT + UNIT // 2
"""No message is stronger than this, before scaling. Quiet checks would otherwise grow sure enough to hide a chain."""
_AIM = 3
"""A later step adds so many quarters of an unobserved piece's posterior weight to it. Only the observed bases decide
the class, so the columns should go to them."""


class Turns(Record):
    """The plan of a pass. A turn updates the checks of one basis."""

    bases: Int64s
    earlier: Int64s
    """How many turns the basis has had,"""
    later: Int64s
    """and how many more it will have."""


class Beliefs(Record):
    graph: BeliefGraph
    has_noise: bool = False
    has_own_weights: bool = False
    fired: Words
    """By check, a bit per lane."""
    # By lane.
    salts: Int16s
    scalings: Int16s
    """What a check multiplies its messages by, in 256ths."""
    noise_widths: Int16s
    """The width of the noise that is added to the priors."""
    jitter_widths: Int16s
    """The width of the noise that is added to the result. It varies the order even where beliefs say little."""
    # A vector per edge.
    messages: Int8s
    # A vector per mechanism.
    own_weights: Int8s
    # A vector per piece.
    noise: Int8s
    posteriors: Int8s
    """Between the turns of its basis, this lacks the prior."""
    hints: Int8s
    """What a piece adds to a mechanism's weight, as its partner sees that. In its basis's turn, its prior instead."""
    totals: Int16s
    evidence: Int8s
    """The result: what the checks add to a piece's weight, averaged over its later turns to damp oscillation."""


def new_beliefs(graph: BeliefGraph) -> Beliefs:
    def vectors(count: int, dtype: type[np.generic] = np.int8) -> np.ndarray:
        return aligned_zeros(count * LANES, dtype)

    pieces = graph.pieces.empty + 1
    return Beliefs(
        graph=graph,
        fired=np.zeros(len(graph.check_of), np.int64),
        salts=vectors(1, np.int16),
        scalings=vectors(1, np.int16),
        noise_widths=vectors(1, np.int16),
        jitter_widths=vectors(1, np.int16),
        messages=vectors(len(graph.check_pieces)),
        own_weights=vectors(len(graph.weights)),
        noise=vectors(pieces),
        posteriors=vectors(pieces),
        hints=vectors(pieces),
        totals=vectors(pieces, np.int16),
        evidence=vectors(pieces),
    )


@subroutine
def clear_lanes(beliefs: Beliefs, like: Vector, has_own_weights: bool) -> None:
    for check in range(len(beliefs.fired)):
        beliefs.fired[check] = 0
    beliefs.has_own_weights = has_own_weights
    if has_own_weights:
        for mechanism, weight in enumerate(beliefs.graph.weights):
            store(beliefs.own_weights, mechanism * lane_count(like), splat(like, weight))


@inlined
def set_own_weight(beliefs: Beliefs, like: Vector, lane: int, mechanism: int, weight: float) -> None:
    units = min(weight * beliefs.graph.units_per_nat + 0.5, HEAVIEST)
    beliefs.own_weights[mechanism * lane_count(like) + lane] = int(units)


@subroutine
def draw_noise(beliefs: Beliefs, like: Vector) -> None:
    widths = tile(like, load_like(like, beliefs.noise_widths, 0))
    for piece in range(0, beliefs.graph.pieces.empty, part_count(like)):
        store(beliefs.noise, piece * lane_count(like), convert(_noise(beliefs, like, piece, widths), beliefs.noise))


@inlined
def tilt_lane(beliefs: Beliefs, like: Vector, lane: int, error: Int32s, tilt: int) -> None:
    """After `draw_noise`, add this to the priors of an error's observed pieces."""
    pieces = beliefs.graph.pieces
    for mechanism in error:
        for piece in pieces.firsts[mechanism], pieces.seconds[mechanism]:
            beliefs.noise[piece * lane_count(like) + lane] += tilt * pieces.is_piece_observed[piece]


@subroutine
def run_min_sum(beliefs: Beliefs, like: Vector, turns: Turns) -> None:
    graph, lanes = beliefs.graph, lane_count(like)
    bases, empty = turns.bases, graph.pieces.empty
    for piece in range(empty + 1):
        store(beliefs.hints, piece * lanes, splat(like, 0))
    store(beliefs.evidence, empty * lanes, splat(like, 0))
    for turn, basis in enumerate(bases):
        if turn == 0 or bases[turn - 1] != basis:
            _renew_priors(beliefs, like, basis, turns.earlier[turn] == 0)
        _update_checks(beliefs, like, basis, turns.earlier[turn] == 0)
        _weigh_evidence(beliefs, like, turns, turn)


@inlined
def _noise(beliefs: Beliefs, like: Vector, piece: int, widths: Vector) -> Vector:
    """Uniform over an interval of this width around zero."""
    mixed = (tile(like, load_like(like, beliefs.salts, 0)) ^ spread(like, beliefs.graph.salts, piece)) * 0x6B35
    return (scale((mixed ^ (mixed >> 7)) * 0x2C9D, widths << 1) + 1) >> 1


@inlined
def _store_pieces(like: Vector, values: Int8s | Int16s, piece: int, stop: int, vector: Vector) -> None:
    """Write the parts for the pieces before `stop`. The others belong to the next basis."""
    at = piece * lane_count(like)
    if part_count(like) > 1 and piece + part_count(like) > stop:
        is_own = bit_mask(vector, (1 << (stop - piece) * lane_count(like)) - 1)
        vector = where(is_own, vector, load_like(vector, values, at))
    store(values, at, vector)


@subroutine
def _renew_priors(beliefs: Beliefs, like: Vector, basis: int, is_first: bool) -> None:
    """A piece weighs as much as its lightest cause, given how the other pieces of those causes are believed."""
    graph, hints, stop = beliefs.graph, beliefs.hints, beliefs.graph.pieces.basis_starts[basis + 1]
    has_own_weights, has_noise = beliefs.has_own_weights, beliefs.has_noise
    causes, partners, weights, own_weights = graph.causes, graph.partners, graph.cause_weights, beliefs.own_weights
    for piece in range(graph.pieces.basis_starts[basis], stop, part_count(like)):
        at, prior = piece * lane_count(like), splat(hints, HEAVIEST)
        cause, end = graph.first_causes[piece], graph.cause_ends[piece]
        while cause < end:
            weight = gather(like, own_weights, causes, cause) if has_own_weights else spread(like, weights, cause)
            prior = minimum(prior, gather(like, hints, partners, cause) + weight)
            cause += MOST_PARTS
        if has_noise:
            prior = saturating_add(prior, load(beliefs.noise, at))
        prior = maximum(prior, 1)
        posterior = prior if is_first else saturating_add(load(beliefs.posteriors, at), prior)
        _store_pieces(like, beliefs.posteriors, piece, stop, posterior)
        _store_pieces(like, hints, piece, stop, prior)


@subroutine
def _update_checks(beliefs: Beliefs, like: Vector, basis: int, is_first: bool) -> None:
    graph, posteriors, lanes, parts = beliefs.graph, beliefs.posteriors, lane_count(like), part_count(like)
    scalings = load_like(like, beliefs.scalings, 0)
    for check in range(graph.basis_checks[basis], graph.basis_checks[basis + 1]):
        start = graph.check_starts[check]
        stop = start + (graph.check_sizes[check] + parts - 1 & -parts)
        pieces, messages = graph.check_pieces[start:stop], beliefs.messages[start * lanes : stop * lanes]
        store(posteriors, graph.pieces.empty * lanes, splat(like, 127))  # so sure a piece changes no message
        signs, least, second = read_check(like, pieces, beliefs.fired[check], posteriors, messages, _CEILING, is_first)
        to_least = convert((convert(second, beliefs.totals) * scalings + 128) >> 8, messages)
        to_others = convert((convert(least, beliefs.totals) * scalings + 128) >> 8, messages)
        answer_check(pieces, posteriors, messages, signs, least, to_least, to_others)


@subroutine
def _weigh_evidence(beliefs: Beliefs, like: Vector, turns: Turns, turn: int) -> None:
    graph, basis, is_last = beliefs.graph, turns.bases[turn], turns.later[turn] == 0
    start, stop = graph.pieces.basis_starts[basis], graph.pieces.basis_starts[basis + 1]
    hands_over = turn + 1 < len(turns.bases) and turns.bases[turn + 1] != basis
    iterations, aim = max(turns.earlier[turn], 1), 0 if graph.pieces.is_piece_observed[start] else _AIM
    jitter_widths = tile(like, load_like(like, beliefs.jitter_widths, 0))
    has_noise, share = beliefs.has_noise, 2**14 // iterations
    for piece in range(start, stop, part_count(like)):
        at, floor = piece * lane_count(like), spread(like, graph.floors, piece)
        evidence = saturating_subtract(load(beliefs.posteriors, at), load(beliefs.hints, at))
        if hands_over:
            _store_pieces(like, beliefs.posteriors, piece, stop, evidence)
            _store_pieces(like, beliefs.hints, piece, stop, maximum(minimum(evidence, HEAVIEST), floor))
        total = convert(evidence, beliefs.totals)
        if iterations > 1:
            total += load_like(total, beliefs.totals, at)
        if not is_last:
            _store_pieces(like, beliefs.totals, piece, stop, total)
            continue
        mean = (scale(total << 3, share) + 1) >> 1
        if has_noise:
            mean += maximum(mean - convert(floor, beliefs.totals), 0) * aim >> 2
            mean = minimum(maximum(mean + _noise(beliefs, like, piece, jitter_widths), -127), 127)
        _store_pieces(like, beliefs.evidence, piece, stop, convert(mean, beliefs.evidence))


@inlined
def lane_beliefs(beliefs: Beliefs, like: Vector, mechanism: int, has_own_weights: bool) -> Vector:
    """The posterior weights of the mechanisms from this one on. Only one piece may lend more than it weighs."""
    graph, evidence = beliefs.graph, beliefs.evidence
    one, other = gather(like, evidence, graph.firsts, mechanism), gather(like, evidence, graph.seconds, mechanism)
    given_other = saturating_add(one, maximum(other, spread(like, graph.second_floors, mechanism)))
    given_one = saturating_add(other, maximum(one, spread(like, graph.first_floors, mechanism)))
    if has_own_weights:
        weight = load(beliefs.own_weights, mechanism * lane_count(like))
    else:
        weight = spread(like, graph.weights, mechanism)
    # A mechanism that costs next to nothing, such as an erased one, comes first whatever the checks say.
    return minimum(saturating_add(maximum(given_other, given_one), weight), (minimum(weight, 9) - 2) << 4)
