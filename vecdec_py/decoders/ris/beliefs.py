"""A few iterations of min-sum on the piece graph, for a shot in each lane. Beliefs only order the columns."""

import numpy as np

from vecdec_py.decoders.ris.pieces import HEAVIEST, PieceGraph
from vecdec_py.kernels.arrays import Int16s, Int32s, aligned_zeros
from vecdec_py.kernels.jit import inlined, step
from vecdec_py.kernels.lanes import (
    LANES,
    Vector,
    load,
    maximum,
    minimum,
    saturating_add,
    saturating_subtract,
    scale,
    splat,
    store,
)
from vecdec_py.kernels.minsum import update_check
from vecdec_py.kernels.records import Record


class Beliefs(Record):
    graph: PieceGraph
    iterations: int
    skip: int
    scaling: int
    memory: int
    keep_noise: int
    fired: Int32s
    """By check, a bit per lane."""
    # By lane.
    salts: Int16s
    noise_widths: Int16s
    # A vector per edge.
    messages: Int16s
    # A vector per piece.
    priors: Int16s
    posteriors: Int16s
    hints: Int16s
    """What a piece adds to the weight of a mechanism that holds it, as its partner sees that."""
    evidence: Int16s
    """The result: what the checks add to a piece's weight, averaged over iterations to damp oscillation."""


def new_beliefs(graph: PieceGraph, tune: dict) -> Beliefs:
    def vectors(count: int) -> Int16s:
        return aligned_zeros(count * LANES, np.int16)

    pieces = len(graph.floors)
    return Beliefs(
        graph=graph,
        iterations=tune["iterations"],
        skip=tune["skip"],
        scaling=int(tune["alpha"] * 2**14),
        memory=int(tune["memory"] * 2**15),
        keep_noise=int(tune["keep_noise"] * 2**14),
        fired=np.zeros(len(graph.check_of), np.int32),
        salts=vectors(1),
        noise_widths=vectors(1),
        messages=vectors(len(graph.check_pieces)),
        priors=vectors(pieces),
        posteriors=vectors(pieces),
        hints=vectors(pieces),
        evidence=vectors(pieces),
    )


@step
def believe(beliefs: Beliefs) -> None:
    graph = beliefs.graph
    for piece in range(len(graph.salts)):
        for vectors in (beliefs.priors, beliefs.posteriors, beliefs.hints):
            store(vectors, piece * LANES, 0)
        store(beliefs.evidence, piece * LANES, scale(_noise(beliefs, piece) << 2, beliefs.keep_noise))
    for iteration in range(beliefs.iterations):
        for layer in range(len(graph.layer_checks) - 1):
            _renew_priors(beliefs, layer)
            _update_checks(beliefs, layer, iteration == 0)
            _weigh_evidence(beliefs, layer, iteration)


@inlined
def _noise(beliefs: Beliefs, piece: int) -> Vector:
    """Uniform, and a function of the piece and the lane's step alone."""
    mixed = (load(beliefs.salts, 0) ^ beliefs.graph.salts[piece]) * 0x6B35
    return scale((mixed ^ (mixed >> 7)) * 0x2C9D, load(beliefs.noise_widths, 0))


@step
def _renew_priors(beliefs: Beliefs, layer: int) -> None:
    """A piece weighs as much as its lightest cause, given how the other pieces of those causes are believed."""
    graph, hints = beliefs.graph, beliefs.hints
    for piece in range(graph.layer_pieces[layer], graph.layer_pieces[layer + 1]):
        at, prior = piece * LANES, splat(hints, graph.lone_weights[piece])
        for cause in range(graph.partner_starts[piece], graph.partner_starts[piece + 1]):
            prior = minimum(prior, load(hints, graph.partners[cause]) + graph.partner_weights[cause])
        prior = maximum(prior + _noise(beliefs, piece), 1)
        posterior = load(beliefs.posteriors, at)
        prior += scale((minimum(maximum(posterior, -HEAVIEST), HEAVIEST) - prior) << 1, beliefs.memory)
        store(beliefs.posteriors, at, saturating_add(posterior, prior - load(beliefs.priors, at)))
        store(beliefs.priors, at, prior)


@step
def _update_checks(beliefs: Beliefs, layer: int, is_first: bool) -> None:
    graph, scaling = beliefs.graph, beliefs.scaling
    for check in range(graph.layer_checks[layer], graph.layer_checks[layer + 1]):
        start, stop = graph.check_starts[check], graph.check_starts[check + 1]
        messages = beliefs.messages[start * LANES : stop * LANES]
        update_check(
            graph.check_pieces[start:stop], beliefs.fired[check], beliefs.posteriors, messages, scaling, is_first
        )


@step
def _weigh_evidence(beliefs: Beliefs, layer: int, iteration: int) -> None:
    graph = beliefs.graph
    share = min(2**16 // (beliefs.iterations - beliefs.skip), 2**15 - 1) if iteration >= beliefs.skip else 0
    for piece in range(graph.layer_pieces[layer], graph.layer_pieces[layer + 1]):
        at = piece * LANES
        evidence = saturating_subtract(load(beliefs.posteriors, at), load(beliefs.priors, at))
        evidence = minimum(maximum(evidence, -HEAVIEST), HEAVIEST)
        store(beliefs.hints, at, maximum(evidence, graph.floors[piece]))
        store(beliefs.evidence, at, load(beliefs.evidence, at) + scale(evidence, share))


@inlined
def lane_beliefs(beliefs: Beliefs, mechanism: int) -> Vector:
    """A mechanism's posterior weight in every lane."""
    graph = beliefs.graph
    first, second = graph.firsts[mechanism], graph.seconds[mechanism]
    one, other = load(beliefs.evidence, first), load(beliefs.evidence, second)
    given_other = one + maximum(other, graph.floors[second // LANES])
    given_one = other + maximum(one, graph.floors[first // LANES])
    return maximum(given_other, given_one) + graph.weights[mechanism]


@inlined
def belief_in(beliefs: Beliefs, lane: int, mechanism: int) -> int:
    """One lane of `lane_beliefs`."""
    graph = beliefs.graph
    first, second = graph.firsts[mechanism], graph.seconds[mechanism]
    one, other = beliefs.evidence[first + lane], beliefs.evidence[second + lane]
    given_other = one + max(other, graph.floors[second // LANES])
    given_one = other + max(one, graph.floors[first // LANES])
    return max(given_other, given_one) + graph.weights[mechanism]
