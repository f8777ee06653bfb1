"""Read the `error` lines of a model as Stim prints it without tags, and unroll its loops.

Stim's objects cost microseconds a target in Python, and its text a small part of that. Each printed line is read once,
however often it repeats. No kernel is used, so a command that only converts a model compiles nothing.
"""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from vecdec_py.formats.limits import STRUCTURE
from vecdec_py.kernels.arrays import Bytes, Floats, Int32s, Int64s, Sparse, first_equal, ranges, starts_of

_CHUNK = 2**19
"""About this many bytes are read at a time, so that the work stays in the cache."""
_LONGEST_NUMBER = 64
_LEADING_BYTES = (np.tri(_LONGEST_NUMBER + 1, _LONGEST_NUMBER, -1, np.uint8) * np.uint8(255)).view(np.int64)
"""Row n is a mask of n bytes."""


def read_errors(text: str) -> tuple[Sparse, Sparse, Floats]:
    """The detectors, observables and probabilities of the flattened model, whose size has been checked."""
    text = f"\n{text}\n"
    detectors, observables, places, probabilities = _joined(*zip(*_read_chunks(text), strict=True))
    if not (structure := list(STRUCTURE.finditer(text))):
        return detectors, observables, probabilities
    bounds = np.searchsorted(places, [0, *(line.start() for line in structure), len(text)])
    runs, shifts = _unrolled_runs(structure)
    entries = np.diff(detectors.starts[bounds])[runs]
    if any(line[1] for line in structure):
        rows = ranges(bounds[runs], np.diff(bounds)[runs])
        detectors, observables, probabilities = detectors.take(rows), observables.take(rows), probabilities[rows]
    detectors.indices[:] += np.repeat(shifts.astype(np.int32), entries)
    return detectors, observables, probabilities


def _joined(*fields: Sequence[Any]) -> tuple[Sparse, Sparse, Int64s, Floats]:
    detectors, observables, places, probabilities = fields
    matrices = Sparse.concatenate(detectors), Sparse.concatenate(observables)
    return *matrices, np.concatenate(places), np.concatenate(probabilities)


def _unrolled_runs(structure: list[re.Match[str]]) -> tuple[Int64s, Int64s]:
    """A *run* is the lines between two of `structure`. They are listed as they happen, each with its shift."""
    blocks: list[tuple[int, int, list[Int64s]]] = []
    shift, turns, body = 0, 1, [np.array([[0, 0]])]
    for run, line in enumerate(structure, 1):
        if line[1]:
            blocks.append((shift, turns, body))
            # No limit bounds a loop that lies in one of no turns.
            shift, turns, body = 0, int(line[1]) if turns else 0, []
        elif line[2]:
            shift += int(line[2]) if turns else 0
        else:
            period, starts, inner = shift, np.arange(turns), np.concatenate(body)
            shift, turns, body = blocks.pop()
            body.append((inner + (shift + period * starts[:, None, None]) * [0, 1]).reshape(-1, 2))
            shift += period * len(starts)
        body.append(np.array([[run, shift]]))
    runs, shifts = np.concatenate(body).T
    return runs, shifts


def _read_chunks(text: str) -> Iterator[tuple[Sparse, Sparse, Int64s, Floats]]:
    """For the `error` lines as they are printed: detectors, observables, places in the text, and probabilities."""
    start = 0
    while start < len(text) - 1:
        end = text.index("\n", min(start + _CHUNK, len(text) - 1))
        data = np.frombuffer(text[start : end + 1].encode() + bytes(_LONGEST_NUMBER), np.uint8)
        # Only the two brackets and the newline are this low, besides the space.
        marks = ((data <= ord(")")) ^ (data == ord(" "))).nonzero()[0]
        opens = (data[marks] == ord("(")).nonzero()[0]
        opens = opens[data[marks[opens] - 3] == ord("r")]  # error(, and not detector( or shift_detectors(
        firsts, closes, ends = marks[opens] + 1, marks[opens + 1], marks[opens + 2]
        detectors, observables = (_targets(data, letter, closes, ends) for letter in "DL")
        yield detectors, observables, start + firsts, _floats(data, firsts, closes - firsts)
        start = end


def _targets(data: Bytes, letter: str, starts: Int64s, ends: Int64s) -> Sparse:
    """A row for each stretch of the text, of the numbers that follow this letter there."""
    places = (data == ord(letter)).nonzero()[0]
    firsts = places.searchsorted(starts)
    sizes = places.searchsorted(ends) - firsts
    numbers = _integers(data, places[ranges(firsts, sizes)] + 1)
    return Sparse(starts_of(sizes), numbers).reduced()


def _integers(data: Bytes, places: Int64s) -> Int32s:
    """A number too large for 31 bits can only lie in a loop of no turns, and is read as some other."""
    numbers, goes_on, step = np.zeros(len(places), np.int32), np.ones(len(places), bool), 0
    while True:
        digits = data[step:].take(places) - ord("0")
        goes_on &= digits < 10
        if not goes_on.any():
            return numbers & (2**31 - 1)
        numbers += goes_on * (9 * numbers + digits)
        step += 1


def _floats(data: Bytes, places: Int64s, lengths: Int64s) -> Floats:
    """Each distinct spelling is converted once."""
    width = int(lengths.max(initial=0)) // 8 + 1
    spellings = np.ndarray(len(data) - 8 * width, f"S{8 * width}", data, strides=(1,))[places]
    words = spellings.view(np.int64).reshape(-1, width)
    words &= _LEADING_BYTES[:, :width].take(lengths, axis=0)
    firsts, values = first_equal(*words.T), np.zeros(len(places))
    is_first = firsts == np.arange(len(places))
    values[is_first] = list(map(float, spellings[is_first].tolist()))
    return values[firsts]
