"""Add columns to a selection that cannot explain its shot.

Balls grow from the unexplained detectors, as in a union-find decoder: a piece is taken once the detectors that have
been reached have together paid its weight, and selected pieces of up to two detectors cost nothing. So columns are
added in the order of their distance, and an information set in that order holds the lightest paths.
"""

import math

import numpy as np

from vecdec_py.decoding.engines.information_sets.pieces import Pieces, causes_of, detectors_of, pieces_at
from vecdec_py.kernels.arrays import Bytes, Floats, Int32s, Int64s
from vecdec_py.kernels.compiler.jit import inlined, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.elimination import NONE

_TICKS, _BUCKETS = 24, 256
"""Time runs in so many ticks to a typical weight, and a piece waits for fewer ticks than there are buckets."""


class Widener(Record):
    pieces: Pieces
    weights: Floats
    """By piece, this shot's."""
    ticks_per_nat: float
    # The pieces that wait, as a linked list for each coming tick. A heap would take most of the time.
    buckets: Int32s
    nexts: Int32s
    waiting: Int32s
    num_pushed: int = 0
    epoch: int = 0
    """An entry that equals this is true in the present call."""
    is_reached: Int64s
    # By piece.
    is_taken: Int64s
    is_met: Int64s
    payers: Int32s
    debts: Floats
    """In ticks: its weight, plus the times at which its payers were reached."""
    # By mechanism.
    is_selected: Bytes
    columns: Int32s
    count: int = 0


def new_widener(pieces: Pieces, weights: Floats) -> Widener:
    count = pieces.empty + 1
    return Widener(
        pieces=pieces,
        weights=weights,
        ticks_per_nat=_TICKS / pieces.typical_weight,
        buckets=np.zeros(_BUCKETS, np.int32),
        nexts=np.zeros(len(pieces.rows), np.int32),
        waiting=np.zeros(len(pieces.rows), np.int32),
        is_reached=np.zeros(len(pieces.bases), np.int64),
        is_taken=np.zeros(count, np.int64),
        is_met=np.zeros(count, np.int64),
        payers=np.zeros(count, np.int32),
        debts=np.zeros(count),
        is_selected=np.zeros(len(pieces.firsts), np.uint8),
        columns=np.zeros(len(pieces.firsts) + 1, np.int32),
    )


@subroutine
def widen(widener: Widener, columns: Int32s, unexplained: Int32s, radius: float, most: int) -> Int32s:
    """The columns, and then those up to `radius` nats further than the nearest, until there are `most` in all.

    If none is in reach, all the others follow.
    """
    pieces, buckets = widener.pieces, widener.buckets
    epoch = widener.epoch = widener.epoch + 1
    widener.num_pushed = widener.count = 0
    for tick in range(_BUCKETS):
        buckets[tick] = NONE
    for column in columns:
        _add(widener, column)
        for piece in pieces.firsts[column], pieces.seconds[column]:
            debt = widener.weights[piece] * widener.ticks_per_nat * (len(detectors_of(pieces, piece)) > 2)
            widener.is_met[piece], widener.payers[piece], widener.debts[piece] = epoch, 0, debt
    for detector in unexplained:
        _reach(widener, detector, 0)
    limit, time, num_popped = math.inf, np.int64(0), 0
    while num_popped < widener.num_pushed and time <= limit and widener.count < most:
        entry = buckets[time % _BUCKETS]
        if entry == NONE:
            time += 1
            continue
        piece, buckets[time % _BUCKETS], num_popped = widener.waiting[entry], widener.nexts[entry], num_popped + 1
        if widener.is_taken[piece] != epoch:
            _take(widener, piece)
            if widener.count > len(columns):
                limit = min(limit, time + radius * widener.ticks_per_nat)
            for detector in detectors_of(pieces, piece):
                _reach(widener, detector, int(time))
    if widener.count == len(columns):
        for mechanism in range(len(pieces.firsts)):
            _add(widener, mechanism)
    return _selected(widener)


@subroutine
def add_adjacent(widener: Widener, columns: Int32s, unexplained: Int32s) -> Int32s:
    """A quick and short widening: the columns, and then a cause for each piece at these detectors."""
    widener.count = 0
    for column in columns:
        _add(widener, column)
    for detector in unexplained:
        for piece in pieces_at(widener.pieces, detector):
            _add(widener, widener.pieces.lone_causes[piece])
    return _selected(widener)


@inlined
def _selected(widener: Widener) -> Int32s:
    for column in widener.columns[: widener.count]:
        widener.is_selected[column] = 0
    return widener.columns[: widener.count]


@inlined
def _add(widener: Widener, mechanism: int) -> None:
    widener.columns[widener.count] = mechanism
    widener.count += 1 - widener.is_selected[mechanism]
    widener.is_selected[mechanism] = 1


@subroutine
def _reach(widener: Widener, detector: int, time: int) -> None:
    epoch = widener.epoch
    if widener.is_reached[detector] == epoch:
        return
    widener.is_reached[detector] = epoch
    for piece in pieces_at(widener.pieces, detector):
        if widener.is_taken[piece] != epoch:
            if widener.is_met[piece] != epoch:
                widener.is_met[piece], widener.payers[piece] = epoch, 0
                widener.debts[piece] = widener.weights[piece] * widener.ticks_per_nat
            widener.payers[piece] += 1
            widener.debts[piece] += time
            due = int(min(max(widener.debts[piece] / widener.payers[piece] + 0.5, time), time + _BUCKETS - 1))
            entry, widener.num_pushed = widener.num_pushed, widener.num_pushed + 1
            widener.waiting[entry], widener.nexts[entry] = piece, widener.buckets[due % _BUCKETS]
            widener.buckets[due % _BUCKETS] = entry


@subroutine
def _take(widener: Widener, piece: int) -> None:
    """Add the piece's causes that bring in no other new piece, or else its lightest."""
    pieces, epoch, has_cause = widener.pieces, widener.epoch, False
    widener.is_taken[piece] = epoch
    for cause in causes_of(pieces, piece):
        if pieces.partners[cause] == pieces.empty or widener.is_met[pieces.partners[cause]] == epoch:
            _add(widener, pieces.causes[cause])
            has_cause = True
    if not has_cause:
        _add(widener, pieces.causes[pieces.cause_starts[piece]])
