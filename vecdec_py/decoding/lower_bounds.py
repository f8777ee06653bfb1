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
_NEGLIGIBLE = 1e-13
"""A smaller credit is what rounding has left of a spent mechanism."""
_MOST_BLOCKERS = 8
_TOUCHED, _FIRED, _MEMBER = 1, 2, 4


def bounds_beside(find: Callable[[], Floats], weights: Floats, valid: Bools) -> Floats:
    """The bounds, but exactly the weight where that meets its bound up to rounding."""
    bounds = find()
    return np.where(valid & np.isclose(bounds, weights, rtol=4 * _ROUNDING, atol=1e-9), weights, bounds)


class _Ascent(Record):
    work: int = 0
    # By mechanism.
    starts: Int64s
    detectors: Int32s
    weights: Floats
    left: Floats
    """Its weight, less the credits of the sets that it crosses."""
    overlaps: Int32s
    """How many of the joined detectors it flips."""
    # By detector.
    row_starts: Int64s
    rows: Int32s
    roles: Bytes
    """A detector that fired, or is in the present set, cannot join that."""
    blockers: Int32s
    """A few of its mechanisms that have nothing left. Most sets cross one, and need look no further."""
    num_blockers: Int32s
    # Lists.
    fired: Int32s
    shares: Floats
    members: Int32s
    met: Int32s
    """The mechanisms that overlap the present set."""
    met_count: int = 0
    touched: Int32s
    """The detectors that have a role. Every mechanism that has spent anything flips one."""
    touched_count: int = 0


def find_bounds(model: ErrorModel, batch: Batch, assumed_weights: Floats | float) -> Floats:
    """For each shot, a weight that no error goes below. It is infinite if the ascent shows that there is no error."""
    num_mechanisms, num_detectors = model.num_mechanisms, model.num_detectors
    ascent = _Ascent(
        starts=model.detectors.starts,
        detectors=model.detectors.indices,
        weights=model.weights,
        left=model.weights.copy(),
        overlaps=np.zeros(num_mechanisms, np.int32),
        row_starts=model.mechanisms.starts,
        rows=model.mechanisms.indices,
        roles=np.zeros(num_detectors, np.uint8),
        blockers=np.empty(_MOST_BLOCKERS * num_detectors, np.int32),
        num_blockers=np.zeros(num_detectors, np.int32),
        fired=np.empty(num_detectors, np.int32),
        shares=np.empty(num_detectors),
        members=np.empty(_LARGEST_SET, np.int32),
        met=np.empty(num_mechanisms + 1, np.int32),
        touched=np.empty(num_detectors, np.int32),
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
        change_weights(buffers, shot, ascent.left, ascent.weights, True)
        buffers.weights[shot] = _total_credit(ascent, list_bits(syndrome_of(buffers, shot), ascent.fired))
        change_weights(buffers, shot, ascent.left, ascent.weights, False)
        shot, ascent.work = shot + 1, ascent.work + buffers.syndrome_words
    return shot


@subroutine
def _total_credit(ascent: _Ascent, fired: Int32s) -> float:
    for detector in fired:
        _give_role(ascent, detector, _FIRED)
    total = _share_weights(ascent, fired)
    for detector in fired:
        total += _credit_alone(ascent, detector)
    for detector in fired:
        total += _grow_set(ascent, detector)
    _restore(ascent)
    return total


@subroutine
def _share_weights(ascent: _Ascent, fired: Int32s) -> float:
    """Credit each fired detector with the least equal share of any of its mechanisms."""
    left, overlaps, total = ascent.left, ascent.overlaps, 0.0
    for detector in fired:
        for mechanism in _mechanisms_at(ascent, detector):
            overlaps[mechanism] += 1
    for place, detector in enumerate(fired):
        credit = math.inf
        for mechanism in _mechanisms_at(ascent, detector):
            if left[mechanism] < credit * overlaps[mechanism]:
                credit = left[mechanism] / overlaps[mechanism]
        ascent.shares[place], total = credit, total + credit
    for place, detector in enumerate(fired):
        credit = ascent.shares[place]
        for mechanism in _mechanisms_at(ascent, detector):
            left[mechanism], overlaps[mechanism] = left[mechanism] - credit, 0
        ascent.work += len(_mechanisms_at(ascent, detector))
    return total


@subroutine
def _credit_alone(ascent: _Ascent, detector: int) -> float:
    if ascent.num_blockers[detector]:
        return 0.0
    left, credit, tightest = ascent.left, math.inf, NONE
    for mechanism in _mechanisms_at(ascent, detector):
        if left[mechanism] < credit:
            credit, tightest = left[mechanism], mechanism
    _note_blocker(ascent, tightest)
    if credit < _NEGLIGIBLE:
        return 0.0
    for mechanism in _mechanisms_at(ascent, detector):
        left[mechanism] -= credit
    return credit


@subroutine
def _grow_set(ascent: _Ascent, detector: int) -> float:
    """Credit the set until a crossing mechanism is spent, add a silent detector of that one, and so on."""
    total, size, joined = 0.0, 0, 0
    while detector != NONE and size < _LARGEST_SET:
        ascent.members[size], size = detector, size + 1
        _give_role(ascent, detector, _MEMBER)
        blocker = _crossing_blocker(ascent, size)
        if blocker == NONE:
            for member in ascent.members[joined:size]:
                _join(ascent, member)
            credit, blocker = _credit_joined(ascent)
            total, joined = total + credit, size
        detector = NONE if blocker == NONE else _open_detector(ascent, blocker)
    for member in ascent.members[:size]:
        ascent.roles[member] ^= _MEMBER
    for mechanism in ascent.met[: ascent.met_count]:
        ascent.overlaps[mechanism] = 0
    ascent.met_count = 0
    return total


@inlined
def _crossing_blocker(ascent: _Ascent, size: int) -> int:
    """If there is one that no further member can stop from crossing, it is that one."""
    found = NONE
    for member in ascent.members[:size]:
        for blocker in ascent.blockers[_MOST_BLOCKERS * member :][: ascent.num_blockers[member]]:
            parity = 0
            for detector in _detectors_of(ascent, blocker):
                parity ^= ascent.roles[detector] & _MEMBER
            if parity and _open_detector(ascent, blocker) == NONE:
                return blocker
            if parity and found == NONE:
                found = blocker
    return found


@inlined
def _credit_joined(ascent: _Ascent) -> tuple[float, int]:
    """The set's credit, and the mechanism that this spends."""
    left, overlaps, credit, tightest = ascent.left, ascent.overlaps, math.inf, NONE
    for mechanism in ascent.met[: ascent.met_count]:
        if (left[mechanism] < credit) & (overlaps[mechanism] & 1 == 1):
            credit, tightest = left[mechanism], mechanism
    _note_blocker(ascent, tightest)
    ascent.work += ascent.met_count
    if credit < _NEGLIGIBLE:
        return 0.0, tightest
    for mechanism in ascent.met[: ascent.met_count * (tightest != NONE)]:
        left[mechanism] -= credit * (overlaps[mechanism] & 1)
    return credit, tightest


@subroutine
def _note_blocker(ascent: _Ascent, mechanism: int) -> None:
    if mechanism != NONE:
        for detector in _detectors_of(ascent, mechanism):
            _give_role(ascent, detector, _TOUCHED)
            if ascent.num_blockers[detector] < _MOST_BLOCKERS:
                ascent.blockers[_MOST_BLOCKERS * detector + ascent.num_blockers[detector]] = mechanism
                ascent.num_blockers[detector] += 1


@inlined
def _restore(ascent: _Ascent) -> None:
    left, weights, touched = ascent.left, ascent.weights, ascent.touched[: ascent.touched_count]
    if 4 * len(touched) * len(ascent.rows) > len(left) * len(ascent.roles):
        for mechanism in range(len(left)):  # a plain copy runs in vectors
            left[mechanism] = weights[mechanism]
    else:
        for detector in touched:
            for mechanism in _mechanisms_at(ascent, detector):
                left[mechanism] = weights[mechanism]
    for detector in touched:
        ascent.roles[detector] = ascent.num_blockers[detector] = 0
    ascent.touched_count = 0


@inlined
def _give_role(ascent: _Ascent, detector: int, role: int) -> None:
    if not ascent.roles[detector]:
        ascent.touched[ascent.touched_count] = detector
        ascent.touched_count += 1
    ascent.roles[detector] |= role | _TOUCHED


@inlined
def _mechanisms_at(ascent: _Ascent, detector: int) -> Int32s:
    return ascent.rows[ascent.row_starts[detector] : ascent.row_starts[detector + 1]]


@inlined
def _detectors_of(ascent: _Ascent, mechanism: int) -> Int32s:
    return ascent.detectors[ascent.starts[mechanism] : ascent.starts[mechanism + 1]]


@inlined
def _open_detector(ascent: _Ascent, mechanism: int) -> int:
    for detector in _detectors_of(ascent, mechanism):
        if not ascent.roles[detector] & (_FIRED | _MEMBER):
            return detector
    return NONE


@inlined
def _join(ascent: _Ascent, detector: int) -> None:
    count = ascent.met_count
    for mechanism in _mechanisms_at(ascent, detector):
        ascent.met[count] = mechanism
        count += ascent.overlaps[mechanism] == 0
        ascent.overlaps[mechanism] += 1
    ascent.met_count = count
