"""Settle the columns that need no elimination.

A detector with only one column decides it: the column is in the solution exactly if the detector is still odd. Taking
it away may leave others alone in turn. What remains, the *core*, holds every cycle, and so every move.
"""

import numpy as np

from vecdec_py.kernels.arrays import Bytes, Int32s, Words, aligned_zeros, words_for
from vecdec_py.kernels.bits import wrapping_add
from vecdec_py.kernels.compiler.jit import subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.elimination import GROUP, Columns, padded_detectors, take_marked

# A detector's tally holds, from the lowest bit up: whether it is odd, its number of columns, and their places' sum.
_ONE = 2
_COUNT = 2**32 - 2
_PLACE = 32


class Peeling(Record):
    columns: Columns
    tallies: Words
    """By detector, and zero between calls."""
    marks: Bytes
    leaves: Int32s
    touched: Int32s
    is_peeled: Bytes
    peeled: Int32s
    """In order. The first of `leaves` are the detectors that decided them."""
    peeled_count: int = 0
    # The result.
    forced: Int32s
    forced_count: int = 0
    core: Int32s
    core_count: int = 0
    held: Int32s
    """The detectors of the core."""
    held_count: int = 0
    odd: Int32s
    """The detectors that the core must explain."""
    odd_count: int = 0
    bare: Int32s
    """Those of them that have no column left."""
    bare_count: int = 0


def new_peeling(columns: Columns, num_detectors: int) -> Peeling:
    def by_detector() -> Int32s:
        return np.zeros(num_detectors + 2, np.int32)

    return Peeling(
        columns=columns,
        tallies=np.zeros(num_detectors + GROUP, np.int64),
        marks=aligned_zeros(64 * words_for(num_detectors + GROUP), np.uint8),
        held=by_detector(),
        leaves=by_detector(),
        touched=by_detector(),
        is_peeled=np.zeros(len(columns.starts), np.uint8),
        peeled=by_detector(),
        forced=by_detector(),
        core=np.zeros(len(columns.starts), np.int32),
        odd=by_detector(),
        bare=by_detector(),
    )


@subroutine
def peel(peeling: Peeling, fired: Int32s, columns: Int32s) -> None:
    tallies, leaves, is_peeled = peeling.tallies, peeling.leaves, peeling.is_peeled
    touched, waiting, done, forced, peeled = _tally(peeling, fired, columns), 0, 0, 0, 0
    for detector in touched:
        leaves[waiting] = detector
        waiting += tallies[detector] & _COUNT == _ONE
    while done < waiting:
        tally, done = tallies[leaves[done]], done + 1
        if tally & _COUNT:
            at, is_odd = tally >> _PLACE, tally & 1
            is_peeled[at], peeling.forced[forced] = 1, columns[at]
            leaves[peeled], peeling.peeled[peeled] = leaves[done - 1], columns[at]
            forced, peeled = forced + is_odd, peeled + 1
            for detector in padded_detectors(peeling.columns, columns[at]):
                left = tallies[detector] = wrapping_add(tallies[detector], -(at << _PLACE | _ONE)) ^ is_odd
                leaves[waiting] = detector
                waiting += left & _COUNT == _ONE

    core = odd = bare = held = 0
    for at in range(len(columns)):
        peeling.core[core] = columns[at]
        core += 1 - is_peeled[at]
    for detector in touched:
        tally, tallies[detector] = tallies[detector], 0
        peeling.odd[odd] = peeling.bare[bare] = peeling.held[held] = detector
        odd, bare, held = odd + (tally & 1), bare + (tally == 1), held + (tally > 1)
    peeling.peeled_count, peeling.held_count = peeled, held
    peeling.forced_count, peeling.core_count, peeling.odd_count, peeling.bare_count = forced, core, odd, bare


@subroutine
def _tally(peeling: Peeling, fired: Int32s, columns: Int32s) -> Int32s:
    """Return the detectors that fired or have a column."""
    tallies, marks = peeling.tallies, peeling.marks
    starts, detectors = peeling.columns.starts, peeling.columns.detectors
    dummy = len(tallies) - GROUP
    tallies[dummy] = 2**31  # the padding never becomes a leaf
    for detector in fired:
        tallies[detector] = marks[detector] = 1
    for at in range(len(columns)):
        start, stop, peeling.is_peeled[at] = starts[columns[at]], starts[columns[at] + 1], 0
        while start < stop:
            for member in range(GROUP):
                detector = detectors[start + member]
                detector += member * (detector == dummy)  # additions to one tally would wait for each other
                tallies[detector], marks[detector] = wrapping_add(tallies[detector], at << _PLACE | _ONE), 1
            start += GROUP
    for member in range(GROUP):
        marks[dummy + member] = 0
    return take_marked(marks, peeling.touched)
