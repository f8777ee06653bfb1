"""Clean each shot's priors as `ErrorModel.from_table` cleans a table's, at a cost that follows what the shot changes.

Mechanisms are numbered here as in the *whole* model, which keeps the *dormant* ones too: those of probability 0 or 1.
"""

import math
from typing import NamedTuple

import numpy as np

from vecdec_py.decoding.batch import NEVER, Batch, WeightChanges
from vecdec_py.kernels.arrays import Bools, Bytes, Float32s, Floats, Int32s, Int64s, Sparse, Words
from vecdec_py.kernels.compiler.jit import inlined, kernel, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.simd.lanes import VECTOR_BITS, Vector, load, maximum, splat, store
from vecdec_py.kernels.simd.transcendental import log_odds_against
from vecdec_py.model.priors import Priors
from vecdec_py.model.tables import ErrorModel, weights_of

_NO_EFFECT = -1
"""As in `ErrorModel.mechanisms_by_row`."""
_MERGED = -2
_DOUBLE_LANES = VECTOR_BITS // 64
_TINY = float(np.finfo(np.float32).tiny)


class Merging(Record):
    """How a table's rows make the mechanisms of its whole model."""

    # By row.
    probabilities: Floats
    mechanisms: Int32s
    """`_NO_EFFECT` for a row that flips nothing."""
    sole_mechanisms: Int32s
    """The same, but `_MERGED` unless the row is a mechanism by itself, and neither assumed nor dormant."""
    # By mechanism.
    member_starts: Int64s
    members: Int32s
    lines: Int32s
    weights: Floats
    """Infinite for a dormant mechanism."""
    is_assumed: Bytes
    detector_starts: Int64s
    detectors: Int32s
    # Of the assumed mechanisms.
    assumed_weight: float
    """Their sum, apart from the infinite ones."""
    certainties: int
    """The number of those."""

    @staticmethod
    def of(whole: ErrorModel, is_dormant: Bools) -> "Merging":
        table, count, mechanisms = whole.table, whole.num_mechanisms, whole.mechanisms_by_row()
        rows = np.flatnonzero(mechanisms != _NO_EFFECT)
        members = Sparse.from_pairs(mechanisms[rows], rows, count)
        is_assumed = np.isin(whole.lines, whole.assumed_lines)
        is_sole = np.append((members.sizes == 1) & ~is_assumed & ~is_dormant, False)
        weights = weights_of(np.where(is_dormant, 0.0, whole.probabilities))
        return Merging(
            probabilities=np.ascontiguousarray(table.probabilities),
            mechanisms=mechanisms,
            sole_mechanisms=np.where(is_sole[mechanisms], mechanisms, np.int32(_MERGED)),
            member_starts=members.starts,
            members=members.indices,
            lines=whole.lines.astype(np.int32),
            weights=weights,
            is_assumed=is_assumed.view(np.uint8),
            detector_starts=whole.detectors.starts,
            detectors=whole.detectors.indices,
            assumed_weight=weights[is_assumed & (weights < np.inf)].sum(),
            certainties=int(np.count_nonzero(is_assumed & (weights == np.inf))),
        )


class _Given(Record):
    """`Priors`, as kernels read them."""

    num_shots: int
    first_dense: int
    width: int
    dense: Floats
    starts: Int64s
    rows: Int32s
    probabilities: Floats


class _Changes(Record):
    """What the shots change. Each has a run of `mechanisms` with their `weights`, and a run of `toggled` rows."""

    words: int
    syndromes: Words
    starts: Int64s
    mechanisms: Int32s
    weights: Floats
    toggled_starts: Int64s
    toggled: Int32s
    toggled_count: int = 0
    # What the shot at hand adds to those of `Merging`.
    assumed_weight: float = 0.0
    certainties: int = 0
    # By shot.
    assumed_weights: Floats
    wakes: Bytes
    typical_weights: Floats
    shots_before: int
    latest_shots: Int64s
    """By mechanism: the last shot that listed it, counted from 1 through all batches."""


class CleanShots(NamedTuple):
    """Shots as a solver takes them, and what it needs to say its answers in rows of the table."""

    batch: Batch
    wakes: Bools
    """True where a shot gives a dormant mechanism a chance, so that only the whole model can decode it."""
    typical_weights: Floats
    """The `typical_weight` of the mechanisms that each shot changes; NaN if they all have probability 0 or 1/2."""
    assumed_weights: Floats
    """Each shot's own `ErrorModel.assumed_weight`."""
    toggled: Sparse
    """By shot: the rows that turn the table's assumed rows into the shot's own."""
    given: _Given


class ChangeBuffers:
    """Memory for the changes of one batch after another. Mapping fresh pages would cost more than filling them."""

    def __init__(self, num_mechanisms: int) -> None:
        self.mechanisms, self.weights = np.empty(0, np.int32), np.empty(0)
        self.latest_shots, self.num_shots = np.zeros(num_mechanisms, np.int64), 0

    def reserve(self, count: int) -> None:
        if count > len(self.weights):
            self.mechanisms, self.weights = np.empty(2 * count, np.int32), np.empty(2 * count)


def clean(merging: Merging, syndromes: Words, priors: Priors, buffers: ChangeBuffers) -> CleanShots:
    """The syndromes lack the table's assumed mechanisms. The result lasts until the buffers are used again."""
    num_shots, width = priors.last_rows.shape
    dense = np.ascontiguousarray(priors.last_rows, np.float64)
    given = _Given(
        num_shots=num_shots,
        first_dense=len(merging.probabilities) - width,
        width=width,
        dense=dense if dense.flags.aligned else dense.copy(),
        starts=priors.rows.starts,
        rows=priors.rows.indices,
        probabilities=priors.probabilities,
    )
    most = num_shots * width + len(priors.probabilities)
    buffers.reserve(most + _DOUBLE_LANES)
    changes = _Changes(
        words=syndromes.shape[1],
        syndromes=syndromes.copy(),
        starts=np.zeros(num_shots + 1, np.int64),
        mechanisms=buffers.mechanisms,
        weights=buffers.weights,
        toggled_starts=np.zeros(num_shots + 1, np.int64),
        toggled=np.empty(2 * most, np.int32),
        assumed_weights=np.zeros(num_shots),
        wakes=np.zeros(num_shots, np.uint8),
        typical_weights=np.zeros(num_shots),
        shots_before=buffers.num_shots,
        latest_shots=buffers.latest_shots,
    )
    buffers.num_shots += num_shots
    _list_changes(merging, given, changes)
    weights = changes.weights[: changes.starts[-1]]
    own_weights = WeightChanges(Sparse(changes.starts, changes.mechanisms[: len(weights)]), weights)
    toggled = Sparse(changes.toggled_starts, changes.toggled[: changes.toggled_count])
    return CleanShots(
        Batch(changes.syndromes, own_weights),
        changes.wakes.view(bool),
        changes.typical_weights,
        changes.assumed_weights,
        toggled,
        given,
    )


def in_rows(merging: Merging, shots: CleanShots, errors: Sparse) -> tuple[Sparse, Bools]:
    """Each error as rows of the table, beside its assumed ones; and whether it holds a mechanism that cannot happen."""
    starts, rows, is_forbidden = _in_rows(merging, shots.given, *errors, *shots.toggled)
    return Sparse(starts, rows), is_forbidden.view(bool)


def own_probabilities(merging: Merging, shots: CleanShots, shot: int) -> Floats:
    """The probability of every mechanism in one shot."""
    return _own_probabilities(merging, shots.given, shot)


def move_log_ratios(merging: Merging, shots: CleanShots, ratios: Float32s) -> None:
    """Turn BP's log ratios, which stand at the table's likeliest members and with its signs, into each shot's own."""
    _move_log_ratios(merging, shots.given, ratios)


@kernel
def _list_changes(merging: Merging, given: _Given, changes: _Changes) -> None:
    count = 0
    for shot in range(given.num_shots):
        changes.assumed_weight, changes.certainties = 0.0, 0
        for at in range(given.starts[shot], given.starts[shot + 1]):
            count = _list_row(merging, given, changes, shot, given.rows[at], given.probabilities[at], count)
        for column, p in enumerate(given.dense[shot * given.width : (shot + 1) * given.width]):
            count = _list_row(merging, given, changes, shot, given.first_dense + column, p, count)
        changes.typical_weights[shot] = _weigh(changes.weights, changes.starts[shot], count)
        is_certain = changes.certainties + merging.certainties > 0
        changes.assumed_weights[shot] = -np.inf if is_certain else -changes.assumed_weight - merging.assumed_weight
        changes.starts[shot + 1], changes.toggled_starts[shot + 1] = count, changes.toggled_count


@inlined
def _weigh(values: Floats, start: int, stop: int) -> float:
    """Turn probabilities into weights, and return the typical one. A vector's room after them is overwritten."""
    store(values, stop, 0.0)
    shares = moments = splat(values, 0.0)
    for at in range(start, stop, _DOUBLE_LANES):
        p = load(values, at)
        weights = log_odds_against(maximum(p, NEVER))
        store(values, at, weights)
        shares, moments = shares + p * weights, moments + p * weights * weights
    return _sum_of_lanes(moments, values, stop) / _sum_of_lanes(shares, values, stop)


@inlined
def _sum_of_lanes(vector: Vector, room: Floats, at: int) -> float:
    store(room, at, vector)
    total = 0.0
    for lane in range(_DOUBLE_LANES):
        total += room[at + lane]
    return total


@inlined
def _list_row(merging: Merging, given: _Given, changes: _Changes, shot: int, row: int, p: float, count: int) -> int:
    """List a row's mechanism if the row has changed. Returns the new count."""
    if p == merging.probabilities[row]:
        return count
    mechanism = merging.sole_mechanisms[row]
    if mechanism == _MERGED or p > 0.5:
        return _list_merged(merging, given, changes, shot, merging.mechanisms[row], count)
    changes.mechanisms[count], changes.weights[count] = mechanism, p
    return count + 1


@inlined
def _list_merged(merging: Merging, given: _Given, changes: _Changes, shot: int, mechanism: int, count: int) -> int:
    if mechanism == _NO_EFFECT or changes.latest_shots[mechanism] > changes.shots_before + shot:
        return count
    changes.latest_shots[mechanism] = changes.shots_before + shot + 1
    p, is_assumed, line = _merged(merging, given, shot, mechanism)
    if merging.is_assumed[mechanism]:
        _assume(merging, changes, shot, mechanism, merging.lines[mechanism], merging.weights[mechanism], -1)
    if is_assumed:
        _assume(merging, changes, shot, mechanism, line, math.log1p(-p) - math.log(p) if p > 0 else np.inf, 1)
    if merging.weights[mechanism] == np.inf:
        if p == 0:
            return count
        changes.wakes[shot] = 1
    changes.mechanisms[count], changes.weights[count] = mechanism, p
    return count + 1


@subroutine
def _assume(
    merging: Merging, changes: _Changes, shot: int, mechanism: int, line: int, weight: float, sign: int
) -> None:
    """Assume that a mechanism happened (1), or take that back (-1)."""
    for detector in merging.detectors[merging.detector_starts[mechanism] : merging.detector_starts[mechanism + 1]]:
        changes.syndromes[shot * changes.words + (detector >> 6)] ^= 1 << (detector & 63)
    changes.toggled[changes.toggled_count] = line
    changes.toggled_count += 1
    if weight == np.inf:
        changes.certainties += sign
    else:
        changes.assumed_weight += sign * weight


@inlined
def _merged(merging: Merging, given: _Given, shot: int, mechanism: int) -> tuple[float, bool, int]:
    """In one shot: a mechanism's probability of at most 1/2, whether it is assumed, and its likeliest member."""
    merged, is_assumed, line, highest = 0.0, False, 0, -1.0
    for row in merging.members[merging.member_starts[mechanism] : merging.member_starts[mechanism + 1]]:
        p = _prior(merging, given, shot, row)
        if p > highest:
            line, highest = row, p
        is_assumed ^= p > 0.5
        merged += min(p, 1 - p) * (1 - 2 * merged)
    return min(merged, 0.5), is_assumed, line


@inlined
def _prior(merging: Merging, given: _Given, shot: int, row: int) -> float:
    if row >= given.first_dense:
        return given.dense[shot * given.width + row - given.first_dense]
    low, high = given.starts[shot], given.starts[shot + 1]
    while low < high:
        middle = (low + high) >> 1
        if given.rows[middle] == row:
            return given.probabilities[middle]
        low, high = (middle + 1, high) if given.rows[middle] < row else (low, middle)
    return merging.probabilities[row]


@kernel
def _in_rows(
    merging: Merging, given: _Given, starts: Int64s, mechanisms: Int32s, toggled_starts: Int64s, toggled: Int32s
) -> tuple[Int64s, Int32s, Bytes]:
    row_starts, rows = np.empty(len(starts), np.int64), np.empty(len(mechanisms) + len(toggled), np.int32)
    is_forbidden = np.empty(given.num_shots, np.uint8)
    count = row_starts[0] = 0
    for shot in range(given.num_shots):
        is_forbidden[shot] = 0
        for at in range(starts[shot], starts[shot + 1]):
            p, _, rows[count] = _merged(merging, given, shot, mechanisms[at])
            is_forbidden[shot] |= p == 0
            count += 1
        for at in range(toggled_starts[shot], toggled_starts[shot + 1]):
            rows[count] = toggled[at]
            count += 1
        row_starts[shot + 1] = count
    return row_starts, rows, is_forbidden


@kernel
def _own_probabilities(merging: Merging, given: _Given, shot: int) -> Floats:
    probabilities = np.empty(len(merging.lines), np.float64)
    for mechanism in range(len(probabilities)):
        probabilities[mechanism] = _merged(merging, given, shot, mechanism)[0]
    return probabilities


@kernel
def _move_log_ratios(merging: Merging, given: _Given, ratios: Float32s) -> None:
    for shot in range(given.num_shots):
        for mechanism, table_line in enumerate(merging.lines):
            p, is_assumed, line = _merged(merging, given, shot, mechanism)
            ratio = ratios[shot, table_line]
            if p == 0:
                ratio = -np.inf if is_assumed else np.inf
            elif is_assumed != (merging.is_assumed[mechanism] == 1):
                ratio = _TINY - ratio  # BP believes in a mechanism at a ratio of 0, so that must turn positive
            ratios[shot, table_line] = np.inf
            ratios[shot, line] = ratio
