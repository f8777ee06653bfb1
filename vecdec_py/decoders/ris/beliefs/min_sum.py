"""A few iterations of min-sum on the pieces, for a shot in each lane. Beliefs only order the columns.

Every routine takes a vector `like`, whose width it works in. Lanes never meet, so the width changes no result.
"""

import numpy as np

from vecdec_py.decoders.ris.beliefs.graph import HEAVIEST, UNIT, BeliefGraph
from vecdec_py.decoders.ris.pieces import causes_of
from vecdec_py.kernels.arrays import Int8s, Int16s, Words, aligned_zeros
from vecdec_py.kernels.jit import inlined, subroutine
from vecdec_py.kernels.lanes import (
    NARROW_BITS,
    VECTOR_BITS,
    Vector,
    convert,
    lane_count,
    load_like,
    maximum,
    minimum,
    saturating_add,
    saturating_subtract,
    scale,
    splat,
    store,
)
from vecdec_py.kernels.minsum import answer_check, read_check
from vecdec_py.kernels.records import Record

LANES = VECTOR_BITS // 8
FEW_LANES = NARROW_BITS // 8
_SCALING = 210
"""What a check multiplies its messages by, in 256ths. Min-sum is too sure of itself without it."""
_CEILING = UNIT + UNIT // 8
"""No message is stronger than this, before scaling. Quiet checks would otherwise grow sure enough to hide a chain."""


class Beliefs(Record):
    graph: BeliefGraph
    turns: int = 0
    """A turn updates one basis."""
    has_noise: bool = False
    has_own_weights: bool = False
    fired: Words
    """By check, a bit per lane."""
    # By lane.
    salts: Int16s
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
    """The result: what the checks add to a piece's weight, averaged over iterations to damp oscillation."""


def new_beliefs(graph: BeliefGraph) -> Beliefs:
    def vectors(count: int, dtype: type[np.generic] = np.int8) -> np.ndarray:
        return aligned_zeros(count * LANES, dtype)

    pieces = len(graph.floors)
    return Beliefs(
        graph=graph,
        fired=np.zeros(len(graph.check_of), np.int64),
        salts=vectors(1, np.int16),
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
    widths = load_like(like, beliefs.noise_widths, 0)
    for piece in range(beliefs.graph.pieces.empty):
        store(beliefs.noise, piece * lane_count(like), convert(_noise(beliefs, piece, widths), beliefs.noise))


@inlined
def handicap(beliefs: Beliefs, like: Vector, lane: int, piece: int, units: int) -> None:
    """After `draw_noise`, make a piece seem heavier."""
    beliefs.noise[piece * lane_count(like) + lane] = min(
        beliefs.noise[piece * lane_count(like) + lane] + units, HEAVIEST
    )


@subroutine
def run_min_sum(beliefs: Beliefs, like: Vector) -> None:
    graph, lanes = beliefs.graph, lane_count(like)
    count, empty = len(graph.basis_order), graph.pieces.empty
    for piece in range(empty + 1):
        store(beliefs.hints, piece * lanes, splat(like, 0))
    store(beliefs.evidence, empty * lanes, splat(like, 0))
    for turn in range(beliefs.turns):
        later_turns = beliefs.turns - 1 - turn
        basis = graph.basis_order[count - 1 - later_turns % count]
        _renew_priors(beliefs, like, basis, turn < count)
        _update_checks(beliefs, like, basis, turn < count)
        _weigh_evidence(beliefs, like, basis, turn // count + 1, later_turns < count)


@inlined
def _noise(beliefs: Beliefs, piece: int, widths: Vector) -> Vector:
    """Uniform over an interval of this width around zero."""
    mixed = (load_like(widths, beliefs.salts, 0) ^ beliefs.graph.salts[piece]) * 0x6B35
    return (scale((mixed ^ (mixed >> 7)) * 0x2C9D, widths << 1) + 1) >> 1


@subroutine
def _renew_priors(beliefs: Beliefs, like: Vector, basis: int, is_first: bool) -> None:
    """A piece weighs as much as its lightest cause, given how the other pieces of those causes are believed."""
    graph, pieces, hints, lanes = beliefs.graph, beliefs.graph.pieces, beliefs.hints, lane_count(like)
    has_own_weights, has_noise = beliefs.has_own_weights, beliefs.has_noise
    for piece in range(pieces.basis_starts[basis], pieces.basis_starts[basis + 1]):
        at, prior = piece * lanes, splat(like, HEAVIEST)
        if has_own_weights:
            for cause in causes_of(pieces, piece):
                weight = load_like(like, beliefs.own_weights, pieces.causes[cause] * lanes)
                prior = minimum(prior, load_like(like, hints, pieces.partners[cause] * lanes) + weight)
        else:
            for cause in causes_of(pieces, piece):
                hint = load_like(like, hints, pieces.partners[cause] * lanes)
                prior = minimum(prior, hint + graph.cause_weights[cause])
        if has_noise:
            prior += load_like(like, beliefs.noise, at)
        prior = maximum(prior, 1)
        posterior = prior if is_first else saturating_add(load_like(like, beliefs.posteriors, at), prior)
        store(beliefs.posteriors, at, posterior)
        store(hints, at, prior)


@subroutine
def _update_checks(beliefs: Beliefs, like: Vector, basis: int, is_first: bool) -> None:
    graph, posteriors, lanes = beliefs.graph, beliefs.posteriors, lane_count(like)
    ceiling = splat(like, _CEILING)
    for check in range(graph.basis_checks[basis], graph.basis_checks[basis + 1]):
        start, stop = graph.check_starts[check], graph.check_starts[check + 1]
        pieces, messages = graph.check_pieces[start:stop], beliefs.messages[start * lanes : stop * lanes]
        signs, least, second = read_check(pieces, beliefs.fired[check], posteriors, messages, ceiling, is_first)
        to_least = convert((convert(second, beliefs.totals) * _SCALING + 128) >> 8, messages)
        to_others = convert((convert(least, beliefs.totals) * _SCALING + 128) >> 8, messages)
        answer_check(pieces, posteriors, messages, signs, least, to_least, to_others)


@subroutine
def _weigh_evidence(beliefs: Beliefs, like: Vector, basis: int, iterations: int, is_last: bool) -> None:
    graph, lanes = beliefs.graph, lane_count(like)
    jitter_widths, has_noise, share = load_like(like, beliefs.jitter_widths, 0), beliefs.has_noise, 2**14 // iterations
    for piece in range(graph.pieces.basis_starts[basis], graph.pieces.basis_starts[basis + 1]):
        at = piece * lanes
        evidence = saturating_subtract(load_like(like, beliefs.posteriors, at), load_like(like, beliefs.hints, at))
        store(beliefs.posteriors, at, evidence)
        store(beliefs.hints, at, maximum(minimum(evidence, HEAVIEST), graph.floors[piece]))
        total = convert(evidence, beliefs.totals)
        if iterations > 1:
            total += load_like(like, beliefs.totals, at)
        if not is_last:
            store(beliefs.totals, at, total)
            continue
        mean = (scale(total << 3, share) + 1) >> 1
        if has_noise:
            mean = minimum(maximum(mean + _noise(beliefs, piece, jitter_widths), -127), 127)
        store(beliefs.evidence, at, convert(mean, beliefs.evidence))


@inlined
def lane_beliefs(beliefs: Beliefs, like: Vector, mechanism: int, has_own_weights: bool) -> Vector:
    """A mechanism's posterior weight in every lane. Only one of its pieces may lend it more than that piece weighs."""
    graph, lanes = beliefs.graph, lane_count(like)
    first, second = graph.pieces.firsts[mechanism], graph.pieces.seconds[mechanism]
    one, other = load_like(like, beliefs.evidence, first * lanes), load_like(like, beliefs.evidence, second * lanes)
    given_other = saturating_add(one, maximum(other, graph.floors[second]))
    given_one = saturating_add(other, maximum(one, graph.floors[first]))
    if has_own_weights:
        weight = load_like(like, beliefs.own_weights, mechanism * lanes)
        ceiling = (minimum(weight, 9) - 2) << 4
    else:
        weight, ceiling = (
            splat(like, graph.weights[mechanism]),
            splat(like, (min(graph.weights[mechanism], 9) - 2) << 4),
        )
    # A mechanism that costs next to nothing, such as an erased one, comes first whatever the checks say.
    return minimum(saturating_add(maximum(given_other, given_one), weight), ceiling)
