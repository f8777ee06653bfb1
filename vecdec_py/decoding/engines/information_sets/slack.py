"""A lower bound on the weight, and where an error exceeds it.

A fired detector's *credit* is the least, over its pieces, of the piece's weight divided by its number of fired
detectors. No piece weighs less than its detectors' credits, so in each basis no error weighs less than all the
credits. An error falls into *components* that share no detector, and a component's *slack* is its weight less its
credits. A lighter error can gain at most the slack, so that is where to look for one.
"""

import numpy as np

from vecdec_py.decoding.engines.information_sets.pieces import Pieces, causes_of, detectors_of, fetch_row, pieces_at
from vecdec_py.kernels.arrays import Floats, Int8s, Int32s, aligned_zeros, words_for
from vecdec_py.kernels.compiler.jit import inlined, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.compiler.spans import prefetch
from vecdec_py.kernels.elimination import GROUP, NONE
from vecdec_py.kernels.forest import unite
from vecdec_py.kernels.simd.lanes import store

Largest = tuple[float, float, float]
"""The three largest slacks: a wrong answer to a chain of faults goes astray at each of its ends."""

_MOST_FIRED = 127
_HIDDEN_SHARE = 0.25
"""Slack in a basis that is not observed counts for this much, since wrong pieces there mislead the others."""


class Slack(Record):
    pieces: Pieces
    # By piece.
    weights: Floats
    """The model's, unless they were lowered."""
    lowered: Int32s
    lowered_count: int = 0
    has_own_weights: bool = False
    fired_counts: Int8s
    """While credits are given, how many of its detectors fired."""
    fractions: Floats
    """By such a count, its reciprocal."""
    shared: Int32s
    """The pieces with several fired detectors."""
    shared_count: int = 0
    joining: Int32s
    """Causes whose partners have a fired detector."""
    # By mechanism.
    heaviest_pieces: Floats
    """A mechanism that weighs this much or more lowers neither of its pieces."""
    # By detector.
    model_lightest: Floats
    lightest: Floats
    """The weight of its lightest piece."""
    credits: Floats
    """Zero for a detector that has not fired."""
    holders: Int32s
    # By piece of the error. A component is described at its root.
    size: int = 0
    members: Int32s
    mechanisms: Int32s
    parents: Int32s
    amounts: Floats
    """Zero except at roots. In a basis that is not observed, it is discounted."""
    observed_size: int = 0


def new_slack(pieces: Pieces) -> Slack:
    has_any = np.diff(pieces.row_starts) > 0
    lightest = np.zeros(len(has_any))
    lightest[has_any] = pieces.weights[pieces.rows[pieces.row_starts[:-1][has_any]]]
    most = 2 * len(pieces.firsts) + 1
    return Slack(
        pieces=pieces,
        weights=pieces.weights.copy(),
        lowered=np.zeros(pieces.empty + 1, np.int32),
        fired_counts=aligned_zeros(64 * words_for(pieces.empty + 1), np.int8),
        fractions=1 / np.maximum(np.arange(_MOST_FIRED + 1), 1),
        shared=np.zeros(pieces.empty + 1, np.int32),
        joining=np.zeros(2 * len(pieces.causes) + 1, np.int32),
        heaviest_pieces=np.maximum(pieces.weights[pieces.firsts], pieces.weights[pieces.seconds]),
        model_lightest=lightest,
        lightest=lightest.copy(),
        credits=np.zeros(len(lightest) + 1),
        holders=np.full(len(lightest), NONE, np.int32),
        members=np.zeros(most, np.int32),
        mechanisms=np.zeros(most, np.int32),
        parents=np.zeros(most, np.int32),
        amounts=np.zeros(most),
    )


@inlined
def _lower(slack: Slack, piece: int, weight: float) -> None:
    if weight < slack.weights[piece]:
        slack.lowered[slack.lowered_count] = piece
        slack.lowered_count += slack.weights[piece] == slack.pieces.weights[piece]
        slack.weights[piece] = weight
        for detector in detectors_of(slack.pieces, piece):
            slack.lightest[detector] = min(slack.lightest[detector], weight)


@inlined
def lower_mechanism(slack: Slack, mechanism: int, weight: float) -> None:
    """Let a mechanism's pieces weigh no more than this. If it has become heavier, the bound holds as it is."""
    slack.has_own_weights = True
    if weight < slack.heaviest_pieces[mechanism]:
        _lower(slack, slack.pieces.firsts[mechanism], weight)
        _lower(slack, slack.pieces.seconds[mechanism], weight)


@subroutine
def lower_partners(slack: Slack, error: Int32s) -> None:
    """Take the error's pieces in the other bases as given. A piece that can join one of them costs only the rest."""
    pieces = slack.pieces
    for piece in _informing_pieces(slack, error):
        for cause in causes_of(pieces, piece):
            _lower(slack, pieces.partners[cause], pieces.rests[cause])


@inlined
def _informing_pieces(slack: Slack, error: Int32s) -> Int32s:
    """They overwrite `members`."""
    pieces, count = slack.pieces, 0
    for mechanism in error:
        for piece in pieces.firsts[mechanism], pieces.seconds[mechanism]:
            slack.members[count] = piece
            count += pieces.informs[piece]
    return slack.members[:count]


@subroutine
def restore_weights(slack: Slack) -> None:
    for piece in slack.lowered[: slack.lowered_count]:
        slack.weights[piece] = slack.pieces.weights[piece]
        for detector in detectors_of(slack.pieces, piece):
            slack.lightest[detector] = slack.model_lightest[detector]
    slack.lowered_count, slack.has_own_weights = 0, False


@subroutine
def give_credits(slack: Slack, fired: Int32s) -> None:
    """Credit the fired detectors. `clear_credits` must follow."""
    pieces, credits, counts, shared, size = slack.pieces, slack.credits, slack.fired_counts, slack.shared, 0
    for detector in fired:
        fetch_row(pieces.rows, pieces.row_starts, detector)
    for at in range(0, len(counts), 64):
        store(counts, at, 0)
    for detector in fired:
        credits[detector] = slack.lightest[detector]
        for piece in pieces_at(pieces, detector):
            count, shared[size] = counts[piece], piece
            counts[piece] = count + (count < _MOST_FIRED)
            size += count == 1
    slack.shared_count = size
    for piece in shared[:size]:
        prefetch(pieces.padded.detectors, pieces.padded.starts[piece])
        prefetch(slack.weights, piece)
    for piece in shared[:size]:
        _limit_credits(slack, piece, slack.weights[piece])


@inlined
def _limit_credits(slack: Slack, piece: int, weight: float) -> None:
    share, padded = weight * slack.fractions[slack.fired_counts[piece]], slack.pieces.padded
    at, stop = padded.starts[piece], padded.starts[piece + 1]
    while at < stop:
        for member in range(GROUP):
            detector = padded.detectors[at + member]
            credit = slack.credits[detector]
            slack.credits[detector] = share if share < credit else credit
        at += GROUP


@inlined
def clear_credits(slack: Slack, fired: Int32s) -> None:
    for detector in fired:
        slack.credits[detector] = 0.0


@subroutine
def find_slacks(slack: Slack, error: Int32s, weights: Floats) -> None:
    """While credits are given, describe the components of an error. This lowers some credits."""
    _take_as_given(slack, error, weights)
    _find_components(slack, error, weights)
    parents, amounts, is_observed = slack.parents, slack.amounts, slack.pieces.is_piece_observed
    for at in range(slack.size - 1, -1, -1):  # a parent comes before its children
        amount, share = amounts[at], 1.0 if is_observed[slack.members[at]] else _HIDDEN_SHARE
        amounts[parents[at]] += amount
        amounts[at] = amount * share if parents[at] == at else 0.0


@subroutine
def _take_as_given(slack: Slack, error: Int32s, weights: Floats) -> None:
    """`lower_partners`, for the credits alone."""
    pieces, given, found, count = slack.pieces, _informing_pieces(slack, error), slack.joining, 0
    for piece in given:
        fetch_row(pieces.partners, pieces.cause_starts, piece)
        prefetch(pieces.rests, pieces.cause_starts[piece])
    for piece in given:
        for cause in causes_of(pieces, piece):
            found[count] = cause
            count += slack.fired_counts[pieces.partners[cause]] > 0
        count = min(count, len(pieces.causes))
    for cause in found[:count]:
        partner, rest = pieces.partners[cause], pieces.rests[cause]
        if slack.has_own_weights:
            mechanism = pieces.causes[cause]
            piece = pieces.firsts[mechanism] + pieces.seconds[mechanism] - partner
            rest = max(weights[mechanism] - pieces.weights[piece], 0.0)
        _limit_credits(slack, partner, rest)


@subroutine
def _find_components(slack: Slack, error: Int32s, weights: Floats) -> None:
    """Give each piece its weight, less the credits that no earlier piece has taken.

    A mechanism that outweighs its two pieces could be split, so the difference is slack too.
    """
    pieces, holders, size, observed_size = slack.pieces, slack.holders, 0, 0
    for mechanism in error:
        piece, other = pieces.firsts[mechanism], pieces.seconds[mechanism]
        is_joint = other != pieces.empty
        excess = max(weights[mechanism] - pieces.weights[piece] - pieces.weights[other], 0.0) if is_joint else 0.0
        for _ in range((piece != pieces.empty) + is_joint):
            detectors, amount = detectors_of(pieces, piece), slack.weights[piece]
            if pieces.informs[other]:
                amount = min(amount, max(weights[mechanism] - pieces.weights[other], 0.0))
            is_observed = pieces.is_piece_observed[piece]
            amount, excess = amount + excess * is_observed, excess * (1 - is_observed)
            slack.mechanisms[size], slack.members[size], slack.parents[size] = mechanism, piece, size
            for detector in detectors:
                if holders[detector] == NONE:
                    holders[detector] = size
                    amount -= slack.credits[detector]
                else:
                    unite(slack.parents, size, holders[detector])
            slack.amounts[size], size, observed_size = amount, size + 1, observed_size + is_observed
            piece, other = other, piece
    for piece in slack.members[:size]:
        for detector in detectors_of(pieces, piece):
            holders[detector] = NONE
    slack.size, slack.observed_size = size, observed_size


@subroutine
def largest_slacks(slack: Slack) -> Largest:
    largest = 0.0, 0.0, 0.0
    for amount in slack.amounts[: slack.size]:
        largest = among_largest(largest, amount)
    return largest


@inlined
def among_largest(largest: Largest, amount: float) -> Largest:
    first, second, third = largest
    return max(first, amount), max(second, min(first, amount)), max(third, min(second, amount))
