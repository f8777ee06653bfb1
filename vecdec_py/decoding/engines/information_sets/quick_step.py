"""Choose a shot's first columns from its credits, in time that follows the fired detectors and not the model's size.

A piece's *rest* is its weight less the credits of its fired detectors (see `slack.py`), so a piece that explains them
well has a rest near zero. If it flips a silent detector too, another piece must flip that back, and the least rest on
offer there is added. That is one round of belief propagation, among the pieces that touch a fired detector.
"""

import numpy as np

from vecdec_py.decoding.engines.information_sets.beliefs.graph import UNIT
from vecdec_py.decoding.engines.information_sets.beliefs.selection import Selection, in_order
from vecdec_py.decoding.engines.information_sets.pieces import fetch_row, pieces_at
from vecdec_py.decoding.engines.information_sets.slack import Slack
from vecdec_py.kernels.arrays import Bytes, Int8s, Int32s, Int64s, starts_of
from vecdec_py.kernels.compiler.jit import inlined, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.elimination import GROUP, padded_detectors
from vecdec_py.model.tables import ErrorModel

_ONE = 2**32
_UNCHOSEN = 127
# Larger limits find the lightest error more often, and make every shot slower.
_MOST_REST = UNIT // 2
"""For a piece with a silent detector."""
_MOST_EDGE_REST = _MOST_REST - 2
"""For one that has a single fired detector, which a tight piece explains already."""
_TIGHT = UNIT // 3
_SECOND_SILENCE = UNIT // 8
"""What a second silent detector adds to the rest, as the first sees it."""
_NO_OFFER = UNIT * 11 // 16
"""What a silent detector costs if no candidate flips it back."""


class QuickStep(Record):
    """Rests, offers and beliefs are in the fixed point of `beliefs/graph.py`."""

    slack: Slack
    selection: Selection
    units_per_nat: float
    threshold: int
    """A piece is chosen if its rest, with the offers, is at most this."""
    # By detector: its pieces of one or two detectors, lightest first.
    edge_starts: Int32s
    edges: Int32s
    edge_weights: Int32s
    edge_ends: Int32s
    # By piece: the causes whose other piece has a higher number, as the empty one has.
    cause_starts: Int32s
    causes: Int32s
    partners: Int32s
    extras: Int8s
    """What the cause weighs beyond its pieces."""
    beliefs: Int8s
    """By piece, and `_UNCHOSEN` between calls."""
    # By detector.
    silences: Int64s
    """Zero if it fired, or else `_ONE` + 1 + its number. A piece's sum counts its silent ones, and names a lone one."""
    is_covered: Bytes
    """Whether it fired, and a *tight* piece explains it: one with no silent detector and little rest."""
    # By one more than a detector's number. The first entry stands for none.
    best_offers: Int32s
    second_offers: Int32s
    # By candidate piece.
    candidates: Int32s
    rests: Int32s
    first_silent: Int64s
    """At first, the sum of its `silences`."""
    second_silent: Int32s
    picked: Int32s
    """The stages keep their short lists here, and the last one the chosen pieces."""
    # By chosen mechanism.
    owners: Int32s
    columns: Int32s
    column_beliefs: Int8s


def new_quick_step(model: ErrorModel, slack: Slack, selection: Selection, threshold: float) -> QuickStep:
    pieces, count, units_per_nat = slack.pieces, model.num_detectors, UNIT / slack.pieces.typical_weight
    sizes, homes = np.diff(pieces.starts), np.repeat(np.arange(count), np.diff(pieces.row_starts))
    is_edge = sizes[pieces.rows] <= 2
    edges, homes = pieces.rows[is_edge], homes[is_edge]
    both_ends = pieces.detectors[pieces.starts[edges]] + pieces.detectors[pieces.starts[edges + 1] - 1]
    owners = np.repeat(np.arange(pieces.empty), np.diff(pieces.cause_starts))
    is_lower = owners < pieces.partners
    owners, causes, partners = owners[is_lower], pieces.causes[is_lower], pieces.partners[is_lower]
    extras = (model.weights[causes] - pieces.weights[owners] - pieces.weights[partners]) * units_per_nat
    offers, most = np.full(count + 1, _NO_OFFER, np.int32), pieces.empty + count + 1
    return QuickStep(
        slack=slack,
        selection=selection,
        units_per_nat=units_per_nat,
        threshold=round(threshold * UNIT),
        edge_starts=starts_of(np.bincount(homes, minlength=count)).astype(np.int32),
        edges=edges,
        edge_weights=np.rint(pieces.weights[edges] * units_per_nat).astype(np.int32),
        edge_ends=np.where(sizes[edges] == 2, both_ends - homes, count).astype(np.int32),
        cause_starts=starts_of(np.bincount(owners, minlength=pieces.empty)).astype(np.int32),
        causes=causes,
        partners=partners,
        extras=np.rint(extras.clip(-127, 127)).astype(np.int8),
        beliefs=np.append(np.full(pieces.empty, _UNCHOSEN), 0).astype(np.int8),
        silences=np.append(_ONE + 1 + np.arange(count), 0),
        is_covered=np.zeros(count + 1, np.uint8),
        best_offers=offers,
        second_offers=offers.copy(),
        candidates=np.zeros(most, np.int32),
        rests=np.zeros(most, np.int32),
        first_silent=np.zeros(most, np.int64),
        second_silent=np.zeros(most, np.int32),
        picked=np.zeros(most, np.int32),
        owners=np.zeros(model.num_mechanisms + 1, np.int32),
        columns=np.zeros(model.num_mechanisms + 1, np.int32),
        column_beliefs=np.zeros(model.num_mechanisms + 1, np.int8),
    )


@subroutine
def quick_columns(quick: QuickStep, fired: Int32s) -> Int32s:
    """While credits are given: the columns, likeliest first."""
    for detector in fired:
        quick.silences[detector] = quick.is_covered[detector] = 0
    count = _list_edges(quick, fired, _list_loose(quick, fired, _list_shared(quick)))
    _name_silent(quick, count)
    for detector in fired:
        quick.silences[detector] = _ONE + 1 + detector
    return _causes(quick, _choose_pieces(quick, count))


@subroutine
def _list_shared(quick: QuickStep) -> int:
    """Start the candidates with the pieces that have several fired detectors, and cover those that can be."""
    slack, count, size = quick.slack, 0, 0
    for piece in slack.shared[: slack.shared_count]:
        count = _consider(quick, piece, count)
    for at in range(count):
        quick.picked[size] = quick.candidates[at]
        size += (quick.first_silent[at] == 0) & (quick.rests[at] <= _TIGHT)
    for piece in quick.picked[:size]:
        _cover(quick, piece)
    return count


@subroutine
def _list_loose(quick: QuickStep, fired: Int32s, count: int) -> int:
    """Add the other light pieces of each detector that is not covered."""
    slack, size, alone = quick.slack, 0, quick.owners
    for detector in fired:
        quick.picked[size] = detector
        size += 1 - quick.is_covered[detector]
    for detector in quick.picked[:size]:
        heaviest, number = slack.credits[detector] + _MOST_REST / quick.units_per_nat, 0
        for piece in pieces_at(slack.pieces, detector):
            if slack.weights[piece] > heaviest:
                break
            alone[number] = piece
            number += slack.fired_counts[piece] == 1
        for piece in alone[:number]:
            count = _consider(quick, piece, count)
    return count


@subroutine
def _list_edges(quick: QuickStep, fired: Int32s, count: int) -> int:
    """Add the small pieces that lead away from each covered detector. A chain or a rival may pass through it."""
    slack = quick.slack
    for detector in fired:
        if quick.is_covered[detector]:
            credit = int(slack.credits[detector] * quick.units_per_nat + 0.5)
            for at in range(quick.edge_starts[detector], quick.edge_starts[detector + 1]):
                rest, piece = quick.edge_weights[at] - credit, quick.edges[at]
                if rest > _MOST_EDGE_REST:
                    break
                quick.candidates[count], quick.rests[count] = piece, max(rest, 0)
                quick.first_silent[count] = quick.silences[quick.edge_ends[at]]
                count += slack.fired_counts[piece] == 1
    return count


@inlined
def _cover(quick: QuickStep, piece: int) -> None:
    detectors, is_free = padded_detectors(quick.slack.pieces.padded, piece), 1
    quick.is_covered[len(quick.is_covered) - 1] = 0
    for detector in detectors:
        is_free &= 1 - quick.is_covered[detector]
    for detector in detectors:
        quick.is_covered[detector] |= is_free


@inlined
def _consider(quick: QuickStep, piece: int, count: int) -> int:
    """Add the piece, if it has a small rest and at most two silent detectors. Return the new count."""
    slack, padded, silences, weight = quick.slack, quick.slack.pieces.padded, 0, quick.slack.weights[piece]
    at, stop = padded.starts[piece], padded.starts[piece + 1]
    while at < stop:
        for member in range(GROUP):
            detector = padded.detectors[at + member]
            weight, silences = weight - slack.credits[detector], silences + quick.silences[detector]
        at += GROUP
    rest = max(int(weight * quick.units_per_nat + 0.5), 0) + _SECOND_SILENCE * (silences > 2 * _ONE)
    quick.candidates[count], quick.rests[count], quick.first_silent[count] = piece, rest, silences
    return count + ((silences < 3 * _ONE) & (rest <= _MOST_REST + (silences == 0) * UNIT))


@subroutine
def _name_silent(quick: QuickStep, count: int) -> None:
    """Turn the sums of silences into numbers of detectors."""
    size = 0
    for at in range(count):
        silences, quick.picked[size], quick.second_silent[at] = quick.first_silent[at], at, 0
        quick.first_silent[at] = silences & (_ONE - 1)
        size += silences > 2 * _ONE
    for at in quick.picked[:size]:
        second = 0
        for detector in padded_detectors(quick.slack.pieces.padded, quick.candidates[at]):
            second = max(second, quick.silences[detector] & (_ONE - 1))
        quick.first_silent[at], quick.second_silent[at] = quick.first_silent[at] - second, second


@subroutine
def _choose_pieces(quick: QuickStep, count: int) -> Int32s:
    size, threshold = 0, quick.threshold
    for at in range(count):
        _offer(quick, quick.first_silent[at], quick.rests[at])
        _offer(quick, quick.second_silent[at], quick.rests[at])
    quick.best_offers[0] = quick.second_offers[0] = 0
    for at in range(count):
        rest = quick.rests[at]
        belief = rest + _other_offer(quick, quick.first_silent[at], rest)
        belief += _other_offer(quick, quick.second_silent[at], rest)
        piece = quick.picked[size] = quick.candidates[at]
        quick.beliefs[piece] = belief if belief <= threshold else _UNCHOSEN
        size += belief <= threshold
    for at in range(count):
        first, second = quick.first_silent[at], quick.second_silent[at]
        quick.best_offers[first] = quick.second_offers[first] = _NO_OFFER
        quick.best_offers[second] = quick.second_offers[second] = _NO_OFFER
    return quick.picked[:size]


@inlined
def _offer(quick: QuickStep, detector: int, rest: int) -> None:
    best = quick.best_offers[detector]
    quick.second_offers[detector] = min(quick.second_offers[detector], max(best, rest))
    quick.best_offers[detector] = min(best, rest)


@inlined
def _other_offer(quick: QuickStep, detector: int, own: int) -> int:
    best = quick.best_offers[detector]
    return best + (quick.second_offers[detector] - best) * (best == own)


@subroutine
def _causes(quick: QuickStep, chosen: Int32s) -> Int32s:
    """The mechanisms that consist of chosen pieces."""
    beliefs, columns, count = quick.beliefs, quick.columns, 0
    for piece in chosen:
        fetch_row(quick.partners, quick.cause_starts, piece)
    for piece in chosen:
        for cause in range(quick.cause_starts[piece], quick.cause_starts[piece + 1]):
            columns[count], quick.owners[count] = cause, piece
            count += beliefs[quick.partners[cause]] != _UNCHOSEN
    for at in range(count):
        cause = columns[at]
        belief = beliefs[quick.owners[at]] + beliefs[quick.partners[cause]] + quick.extras[cause]
        columns[at], quick.column_beliefs[at] = quick.causes[cause], min(max(belief, -UNIT), UNIT) >> 1
    for piece in chosen:
        beliefs[piece] = _UNCHOSEN
    return in_order(quick.selection, columns[:count], quick.column_beliefs, -UNIT >> 1, UNIT >> 1)
