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
from vecdec_py.kernels.queue import Queue, empty_queue, pop, push


class Widener(Record):
    pieces: Pieces
    weights: Floats
    """By piece, this shot's."""
    queue: Queue
    epoch: int = 0
    """An entry that equals this is true in the present call."""
    is_reached: Int64s
    # By piece.
    is_taken: Int64s
    is_met: Int64s
    payers: Int32s
    debts: Floats
    """Its weight, plus the times at which its payers were reached."""
    # By mechanism.
    is_selected: Bytes
    columns: Int32s
    count: int = 0


def new_widener(pieces: Pieces, weights: Floats) -> Widener:
    count = pieces.empty + 1
    return Widener(
        pieces=pieces,
        weights=weights,
        queue=empty_queue(len(pieces.rows) + 1),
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
    pieces, queue = widener.pieces, widener.queue
    epoch = widener.epoch = widener.epoch + 1
    queue.size = widener.count = 0
    for column in columns:
        _add(widener, column)
        for piece in pieces.firsts[column], pieces.seconds[column]:
            debt = widener.weights[piece] * (len(detectors_of(pieces, piece)) > 2)
            widener.is_met[piece], widener.payers[piece], widener.debts[piece] = epoch, 0, debt
    for detector in unexplained:
        _reach(widener, detector, 0.0)
    limit = math.inf
    while queue.size > 0 and queue.keys[0] <= limit and widener.count < most:
        time, piece = queue.keys[0], pop(queue)
        if widener.is_taken[piece] != epoch:
            _take(widener, piece)
            if widener.count > len(columns):
                limit = min(limit, time + radius)
            for detector in detectors_of(pieces, piece):
                _reach(widener, detector, time)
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
def _reach(widener: Widener, detector: int, time: float) -> None:
    epoch = widener.epoch
    if widener.is_reached[detector] == epoch:
        return
    widener.is_reached[detector] = epoch
    for piece in pieces_at(widener.pieces, detector):
        if widener.is_taken[piece] != epoch:
            if widener.is_met[piece] != epoch:
                widener.is_met[piece], widener.payers[piece], widener.debts[piece] = epoch, 0, widener.weights[piece]
            widener.payers[piece] += 1
            widener.debts[piece] += time
            push(widener.queue, max(widener.debts[piece] / widener.payers[piece], time), piece)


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
