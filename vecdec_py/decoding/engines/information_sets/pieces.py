"""The model as pieces, on which beliefs are passed and bounds are taken.

Where detectors fall into bases such as X and Z, most mechanisms are one *piece* from each of two bases, and the same
few pieces recur in many mechanisms, their *causes*. So a detector has several times fewer pieces than mechanisms.
Without bases, every mechanism is its own piece.
"""

import numpy as np

from vecdec_py.kernels.arrays import Bytes, Float32s, Floats, Int32s, Int64s, ranks_of, stable_order, starts_of
from vecdec_py.kernels.compiler.jit import inlined
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.compiler.spans import prefetch
from vecdec_py.kernels.elimination import Columns, new_columns
from vecdec_py.model.structure.pieces import cut, number_pieces
from vecdec_py.model.tables import ErrorModel

_SORTED_RUN = 512
"""Pieces are sorted by their number of causes within runs of this length, so that loops over causes are predictable."""
_HEAVIEST = 700.0
_ROUND_DOWN = np.float32(1 - 2**-22)


class Pieces(Record):
    """Pieces are numbered basis by basis. One more, `empty`, stands in for the second piece that a mechanism lacks."""

    empty: int
    typical_weight: float
    basis_starts: Int64s
    # By piece.
    starts: Int32s
    detectors: Int32s
    padded: Columns
    weights: Floats
    """The weight of all its causes together, which is at most that of any one."""
    informs: Bytes
    """Whether another basis than its own is observed."""
    is_piece_observed: Bytes
    lone_causes: Int32s
    """Its lightest cause that has no other piece, or else its lightest of all."""
    cause_starts: Int32s
    # By cause, lightest first.
    causes: Int32s
    partners: Int32s
    """The mechanism's other piece."""
    rests: Float32s
    """What the mechanism weighs beyond this piece."""
    # By detector.
    bases: Int64s
    is_observed: Bytes
    """Whether errors in its basis can flip an observable. The other bases only tell which errors are likely."""
    row_starts: Int32s
    rows: Int32s
    """Its pieces, lightest first."""
    # By mechanism.
    firsts: Int32s
    seconds: Int32s


def typical_weight(model: ErrorModel) -> float:
    """The weight of the faults that make up most of an error's weight, and at least 1."""
    # No `@`: BLAS would leave its threads spinning on the cores that decoding is about to use.
    shares = model.weights * model.probabilities
    return max(1.0, float((shares * model.weights).sum() / shares.sum())) if shares.any() else 1.0


def pieces_of(model: ErrorModel, bases: Int64s) -> Pieces:
    parts = cut(model.detectors, bases)
    if parts.by_mechanism.sizes.max(initial=0) > 2:
        return pieces_of(model, np.zeros_like(bases))
    piece_of, examples = number_pieces(parts.bases, parts.detectors)
    empty = len(examples)
    order = stable_order(np.bincount(piece_of), np.arange(empty) // _SORTED_RUN, parts.bases[examples])
    piece_of, examples = np.argsort(order)[piece_of], examples[order]

    owners, detectors = parts.by_mechanism.owners, parts.detectors.take(examples)
    is_second = parts.by_mechanism.indices > parts.by_mechanism.starts[owners]
    firsts, seconds = np.full((2, model.num_mechanisms), empty, np.int32)
    firsts[owners[~is_second]], seconds[owners[is_second]] = piece_of[~is_second], piece_of[is_second]
    odds = np.bincount(piece_of, np.exp(-model.weights[owners]), empty + 1)
    weights = -np.log(np.clip(odds, np.exp(-_HEAVIEST), 1))
    weights[empty] = 0
    by_piece = stable_order(ranks_of(model.weights)[owners], piece_of)
    cause_starts, partners = (
        starts_of(np.bincount(piece_of, minlength=empty)),
        np.where(is_second, firsts[owners], seconds[owners]),
    )
    lone_first = by_piece[stable_order((2 * piece_of + (partners != empty))[by_piece])]
    by_detector = detectors.transposed(model.num_detectors).sorted_by(weights)
    observed = _observed_bases(model, bases, seconds == empty)
    return Pieces(
        empty=empty,
        typical_weight=typical_weight(model),
        basis_starts=np.searchsorted(parts.bases[examples], np.arange(bases.max(initial=0) + 2)),
        starts=np.append(detectors.starts, detectors.starts[-1]).astype(np.int32),
        detectors=detectors.indices,
        padded=new_columns(detectors, model.num_detectors),
        weights=weights,
        lone_causes=owners[lone_first[cause_starts[:-1]]].astype(np.int32),
        cause_starts=cause_starts.astype(np.int32),
        causes=owners[by_piece].astype(np.int32),
        partners=partners[by_piece],
        rests=np.maximum(model.weights[owners] - weights[piece_of], 0)[by_piece].astype(np.float32) * _ROUND_DOWN,
        informs=np.append(observed.sum() > observed[parts.bases[examples]], False).astype(np.uint8),
        is_piece_observed=np.append(observed[parts.bases[examples]], False).astype(np.uint8),
        bases=bases,
        is_observed=observed[bases].astype(np.uint8),
        row_starts=by_detector.starts.astype(np.int32),
        rows=by_detector.indices,
        firsts=firsts,
        seconds=seconds,
    )


def suitable_pieces(model: ErrorModel, bases: Int64s) -> Pieces:
    """Whole mechanisms, if a likely piece alone is far less likely than with a partner, as under strongly biased noise.

    Beliefs and slacks take a piece for something that can happen by itself, and would then be far off.
    """
    pieces = pieces_of(model, bases)
    odds, excess = np.exp(-pieces.weights[:-1]), model.weights[pieces.lone_causes] - pieces.weights[:-1]
    return pieces if (odds * (excess - pieces.typical_weight)).sum() <= 0 else pieces_of(model, np.zeros_like(bases))


def _observed_bases(model: ErrorModel, bases: Int64s, is_one_piece: np.ndarray) -> np.ndarray:
    """A mechanism that flips an observable does so through a basis in which a lone piece does, if it has one."""
    flips, observed = model.observables.sizes > 0, np.zeros(bases.max(initial=0) + 1, bool)
    observed[bases[model.detectors.take(np.flatnonzero(flips & is_one_piece)).indices]] = True
    rows = model.detectors.take(np.flatnonzero(flips))
    is_accounted = np.bincount(rows.owners, observed[bases[rows.indices]], rows.num_rows) > 0
    observed[bases[rows.indices[~is_accounted[rows.owners]]]] = True
    return observed if observed.any() else ~observed


@inlined
def detectors_of(pieces: Pieces, piece: int) -> Int32s:
    return pieces.detectors[pieces.starts[piece] : pieces.starts[piece + 1]]


@inlined
def pieces_at(pieces: Pieces, detector: int) -> Int32s:
    return pieces.rows[pieces.row_starts[detector] : pieces.row_starts[detector + 1]]


@inlined
def causes_of(pieces: Pieces, piece: int) -> range:
    """Indices into `causes` and `partners`."""
    return range(pieces.cause_starts[piece], pieces.cause_starts[piece + 1])


@inlined
def fetch_row(entries: Int32s, starts: Int32s, row: int) -> None:
    """Start to bring a short row into the cache. A loop that does only this overlaps its misses."""
    start, last = starts[row], max(starts[row + 1] - 1, 0)
    if len(entries):
        prefetch(entries, min(start, last))
        prefetch(entries, (start + last) >> 1)
        prefetch(entries, last)
