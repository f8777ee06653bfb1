"""One iteration of floating-point BP, for 16 shots at once.

Under either rule, a check's reply to one mechanism combines what all the others sent. That is the combination of
those before it with that of those after it, so an iteration takes linear time in any order, and never divides one out.
"""

import math

from vecdec_py.decoding.engines.bp.tanner import Tanner
from vecdec_py.kernels.arrays import Float32s, Int32s
from vecdec_py.kernels.compiler.jit import inlined, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.simd.lanes import (
    FLOAT_LANES,
    Vector,
    absolute,
    bit_mask,
    load,
    minimum,
    reinterpret,
    splat,
    store,
    where,
)
from vecdec_py.kernels.simd.transcendental import exponential, logarithm

_LARGEST_MESSAGE = 80.0
_SMALLEST_CHANCE = math.exp(-_LARGEST_MESSAGE)
_SIGN = -(2**31)


class Messages(Record):
    """The arrays of floats hold a vector for each item."""

    tanner: Tanner
    product_sum: bool
    serial: bool
    damping: float
    scalings: Float32s
    """One vector: min-sum's factor in each lane."""
    order: Int32s
    # By mechanism.
    priors: Float32s
    posteriors: Float32s
    memory: Float32s
    """Relay-BP's strengths, or empty."""
    # By edge.
    terms: Float32s
    """What the mechanism sent, as `_term` encodes it."""
    later_terms: Float32s
    replies: Float32s
    # By detector.
    totals: Float32s


@inlined
def _signed(size: Vector, signs: Vector) -> Vector:
    return reinterpret(reinterpret(size) ^ signs & _SIGN)


@inlined
def _term(product_sum: bool, ratio: Vector) -> Vector:
    """A log-likelihood ratio, for min-sum. For product-sum, its sign with the chance that the sign is wrong."""
    if not product_sum:
        return ratio
    return _signed(1 / (1 + exponential(minimum(absolute(ratio), _LARGEST_MESSAGE))), reinterpret(ratio))


@inlined
def _no_terms(messages: Messages, fired: int) -> Vector:
    certain = splat(messages.totals, _SMALLEST_CHANCE if messages.product_sum else _LARGEST_MESSAGE)
    return where(bit_mask(certain, fired), 0 - certain, certain)


@inlined
def _combine(product_sum: bool, first: Vector, second: Vector) -> Vector:
    a, b = absolute(first), absolute(second)
    return _signed(a + b * (1 - 2 * a) if product_sum else minimum(a, b), reinterpret(first) ^ reinterpret(second))


@inlined
def _reply(messages: Messages, product_sum: bool, at: int, others: Vector) -> Vector:
    """Renew the check's message along an edge."""
    if product_sum:
        reply = _signed(logarithm(1 / absolute(others) - 1), reinterpret(others))
    else:
        reply = others * load(messages.scalings, 0)
    if messages.damping:
        reply += (load(messages.replies, at) - reply) * messages.damping
    store(messages.replies, at, reply)
    return reply


@subroutine
def restart_lanes(messages: Messages, new_shots: int, new_legs: int) -> None:
    """Forget the messages in both sets of lanes, and the posteriors in the first."""
    starts, product_sum = messages.tanner.mechanism_starts, messages.product_sum != 0
    for mechanism in range(len(starts) - 1):
        prior, posterior = (
            load(messages.priors, mechanism * FLOAT_LANES),
            load(messages.posteriors, mechanism * FLOAT_LANES),
        )
        store(messages.posteriors, mechanism * FLOAT_LANES, where(bit_mask(prior, new_shots), prior, posterior))
        term, fresh = _term(product_sum, prior), bit_mask(prior, new_shots | new_legs)
        for at in range(starts[mechanism] * FLOAT_LANES, starts[mechanism + 1] * FLOAT_LANES, FLOAT_LANES):
            store(messages.terms, at, where(fresh, term, load(messages.terms, at)))
            store(messages.replies, at, where(fresh, 0, load(messages.replies, at)))


@subroutine
def sweep_mechanisms(messages: Messages) -> None:
    """Visit the mechanisms in `order`. Only in a serial schedule does one hear what the earlier ones now send."""
    tanner, totals, product_sum, serial = messages.tanner, messages.totals, messages.product_sum != 0, messages.serial
    for detector in range(len(tanner.fired)):
        store(totals, detector * FLOAT_LANES, _no_terms(messages, 0))
    for place in range(len(messages.order) - 1, -1, -1):
        mechanism = messages.order[place]
        for edge in range(tanner.mechanism_starts[mechanism], tanner.mechanism_starts[mechanism + 1]):
            at, check = edge * FLOAT_LANES, tanner.detectors[edge] * FLOAT_LANES
            store(messages.later_terms, at, load(totals, check))
            store(totals, check, _combine(product_sum, load(totals, check), load(messages.terms, at)))

    for detector in range(len(tanner.fired)):
        store(totals, detector * FLOAT_LANES, _no_terms(messages, tanner.fired[detector]))
    for mechanism in messages.order:
        start, end = tanner.mechanism_starts[mechanism], tanner.mechanism_starts[mechanism + 1]
        own = mechanism * FLOAT_LANES
        posterior = load(messages.priors, own)
        if len(messages.memory):
            posterior += (load(messages.posteriors, own) - posterior) * load(messages.memory, own)
        for edge in range(start, end):
            at, check = edge * FLOAT_LANES, tanner.detectors[edge] * FLOAT_LANES
            others = _combine(product_sum, load(totals, check), load(messages.later_terms, at))
            posterior += _reply(messages, product_sum, at, others)
        store(messages.posteriors, own, posterior)
        for edge in range(start, end):
            at, check = edge * FLOAT_LANES, tanner.detectors[edge] * FLOAT_LANES
            term = _term(product_sum, posterior - load(messages.replies, at))
            heard = term if serial else load(messages.terms, at)
            store(totals, check, _combine(product_sum, load(totals, check), heard))
            store(messages.terms, at, term)


@subroutine
def sweep_checks(messages: Messages) -> None:
    """The layered schedule. Here `replies` go by detector, and the other arrays of edges serve one at a time."""
    tanner, posteriors, product_sum = messages.tanner, messages.posteriors, messages.product_sum != 0
    for detector in range(len(tanner.fired)):
        start, end = tanner.detector_starts[detector], tanner.detector_starts[detector + 1]
        total = _no_terms(messages, 0)
        for edge in range(end - 1, start - 1, -1):
            at, own = (edge - start) * FLOAT_LANES, tanner.offsets[edge]
            sent = load(posteriors, own) - load(messages.replies, edge * FLOAT_LANES)
            term = _term(product_sum, sent)
            store(posteriors, own, sent)
            store(messages.terms, at, term)
            store(messages.later_terms, at, total)
            total = _combine(product_sum, total, term)
        total = _no_terms(messages, tanner.fired[detector])
        for edge in range(start, end):
            at, own = (edge - start) * FLOAT_LANES, tanner.offsets[edge]
            others = _combine(product_sum, total, load(messages.later_terms, at))
            store(posteriors, own, load(posteriors, own) + _reply(messages, product_sum, edge * FLOAT_LANES, others))
            total = _combine(product_sum, total, load(messages.terms, at))
