"""Prove how light a shot's error can be, whichever decoder answered it.

Take a set of detectors of which an odd number fired. Every error that explains the shot has a mechanism that *crosses*
the set: it flips an odd number of them. So if such sets get *credits*, and no mechanism weighs less than the credits
of the sets that it crosses, no error weighs less than all the credits.

Each fired detector starts with the credit of the search's `slack.py`, here on whole mechanisms and exact weights.
Dual ascent then spends what the mechanisms have left, on sets that grow around each fired detector.
"""

import math
from collections.abc import Callable

import numpy as np

from vecdec_py.decoding.batch import Batch
from vecdec_py.decoding.buffers import BatchBuffers, change_weights, list_bits, syndrome_of
from vecdec_py.kernels.arrays import Bools, Bytes, Floats, Int32s, Int64s
from vecdec_py.kernels.compiler.jit import inlined, kernel, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.elimination import NONE
from vecdec_py.model.tables import ErrorModel

_LARGEST_SET = 32
"""Larger sets prove little more, and a set's cost grows as the square of its size."""
_WORK_PER_CALL = 2**22
"""A kernel cannot be interrupted, so it returns once it has looked at about this many mechanisms."""
_ROUNDING = 1e-12
"""The relative error allowed for in a sum of weights."""


def bounds_beside(find: Callable[[], Floats], weights: Floats, valid: Bools) -> Floats:
    """The bounds, but exactly the weight where that meets its bound up to rounding."""
    bounds = find()
    return np.where(valid & np.isclose(bounds, weights, rtol=4 * _ROUNDING, atol=1e-9), weights, bounds)


class _Ascent(Record):
    work: int = 0
    # By mechanism.
    starts: Int64s
    detectors: Int32s
    model_weights: Floats
    weights: Floats
    spent: Floats
    """The credits of the sets that it crosses."""
    overlaps: Int32s
    """How many detectors of the present set it flips."""
    # By detector.
    row_starts: Int64s
    rows: Int32s
    is_closed: Bytes
    """Whether it fired or is in the present set, and so cannot join that."""
    # Lists.
    fired: Int32s
    members: Int32s
    met: Int32s
    """The mechanisms that overlap the present set."""
    met_count: int = 0
    charged: Int32s
    """The mechanisms that have spent anything."""
    charged_count: int = 0


def find_bounds(model: ErrorModel, batch: Batch, assumed_weights: Floats | float) -> Floats:
    """For each shot, a weight that no error goes below. It is infinite if the ascent shows that there is no error."""
    num_mechanisms, num_detectors = model.num_mechanisms, model.num_detectors
    ascent = _Ascent(
        starts=model.detectors.starts,
        detectors=model.detectors.indices,
        model_weights=model.weights,
        weights=model.weights.copy(),
        spent=np.zeros(num_mechanisms),
        overlaps=np.zeros(num_mechanisms, np.int32),
        row_starts=model.mechanisms.starts,
        rows=model.mechanisms.indices,
        is_closed=np.zeros(num_detectors, np.uint8),
        fired=np.zeros(num_detectors, np.int32),
        members=np.zeros(_LARGEST_SET, np.int32),
        met=np.zeros(num_mechanisms + 1, np.int32),
        charged=np.zeros(num_mechanisms + 1, np.int32),
    )
    buffers, done = BatchBuffers.of(batch, 0), 0
    while done < batch.num_shots:
        done = _bound_shots(ascent, buffers, done)
    totals = buffers.weights * (1 - _ROUNDING)
    return np.add(totals, assumed_weights, out=totals, where=totals < np.inf)


@kernel
def _bound_shots(ascent: _Ascent, buffers: BatchBuffers, shot: int) -> int:
    """Write bounds to `buffers.weights`, from this shot on. Returns the first shot that is left."""
    ascent.work = 0
    while shot < buffers.num_shots and ascent.work < _WORK_PER_CALL:
        change_weights(buffers, shot, ascent.weights, ascent.model_weights, True)
        buffers.weights[shot] = _total_credit(ascent, list_bits(syndrome_of(buffers, shot), ascent.fired))
        change_weights(buffers, shot, ascent.weights, ascent.model_weights, False)
        shot, ascent.work = shot + 1, ascent.work + buffers.syndrome_words
    return shot


@subroutine
def _total_credit(ascent: _Ascent, fired: Int32s) -> float:
    for detector in fired:
        ascent.is_closed[detector] = 1
    total = _share_weights(ascent, fired)
    for largest in 1, _LARGEST_SET:
        for detector in fired:
            total += _grow_set(ascent, detector, largest)
    for detector in fired:
        ascent.is_closed[detector] = 0
    for mechanism in ascent.charged[: ascent.charged_count]:
        ascent.spent[mechanism] = 0.0
    ascent.charged_count = 0
    return total


@subroutine
def _share_weights(ascent: _Ascent, fired: Int32s) -> float:
    """Credit each fired detector with the least equal share of any of its mechanisms."""
    total = 0.0
    for detector in fired:
        _join(ascent, detector)
    for detector in fired:
        credit = math.inf
        for mechanism in _mechanisms_at(ascent, detector):
            credit = min(credit, ascent.weights[mechanism] / ascent.overlaps[mechanism])
        for mechanism in _mechanisms_at(ascent, detector):
            _charge(ascent, mechanism, credit)
        total += credit
    _empty_set(ascent)
    return total


@subroutine
def _grow_set(ascent: _Ascent, detector: int, largest: int) -> float:
    """Credit the set until a crossing mechanism is spent, add a silent detector of that one, and so on."""
    total, size = 0.0, 0
    while detector != NONE and size < largest:
        ascent.members[size], ascent.is_closed[detector], size = detector, 1, size + 1
        _join(ascent, detector)
        credit, tightest = math.inf, NONE
        for mechanism in ascent.met[: ascent.met_count]:
            left = ascent.weights[mechanism] - ascent.spent[mechanism]
            if ascent.overlaps[mechanism] & 1 and left < credit:
                credit, tightest = left, mechanism
        if credit > 0:
            total += credit
            for mechanism in ascent.met[: ascent.met_count]:
                _charge(ascent, mechanism, credit if ascent.overlaps[mechanism] & 1 else 0.0)
        ascent.work += ascent.met_count
        detector = NONE if tightest == NONE else _open_detector(ascent, tightest)
    for member in ascent.members[1:size]:
        ascent.is_closed[member] = 0
    _empty_set(ascent)
    return total


@inlined
def _mechanisms_at(ascent: _Ascent, detector: int) -> Int32s:
    return ascent.rows[ascent.row_starts[detector] : ascent.row_starts[detector + 1]]


@inlined
def _open_detector(ascent: _Ascent, mechanism: int) -> int:
    for detector in ascent.detectors[ascent.starts[mechanism] : ascent.starts[mechanism + 1]]:
        if not ascent.is_closed[detector]:
            return detector
    return NONE


@inlined
def _join(ascent: _Ascent, detector: int) -> None:
    for mechanism in _mechanisms_at(ascent, detector):
        ascent.met[ascent.met_count] = mechanism
        ascent.met_count += ascent.overlaps[mechanism] == 0
        ascent.overlaps[mechanism] += 1


@inlined
def _empty_set(ascent: _Ascent) -> None:
    for mechanism in ascent.met[: ascent.met_count]:
        ascent.overlaps[mechanism] = 0
    ascent.met_count = 0


@inlined
def _charge(ascent: _Ascent, mechanism: int, credit: float) -> None:
    ascent.charged[ascent.charged_count] = mechanism
    ascent.charged_count += (ascent.spent[mechanism] == 0) & (credit > 0)
    ascent.spent[mechanism] += credit
