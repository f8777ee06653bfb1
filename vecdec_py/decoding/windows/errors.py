"""Kernels on the errors that are not yet committed, which are rows of a shot and a mechanism's number."""

import numpy as np

from vecdec_py.kernels.arrays import Bytes, Int32s, Int64s, Words
from vecdec_py.kernels.compiler.jit import inlined, kernel
from vecdec_py.model.structure.timeline import Mechanisms, find_mechanism


@kernel
def with_found(
    held: Int64s, starts: Int64s, found: Int32s, places: Int64s, shots: Int64s, firsts: Int64s, most: int
) -> Int64s:
    """Add a window's errors before the place `most`. Job i is of `shots[i]`, and its place 0 is number `firsts[i]`."""
    errors, count = np.empty((len(held) + len(found), 2), np.int64), len(held)
    for row in range(count):
        errors[row, 0], errors[row, 1] = held[row, 0], held[row, 1]
    for job in range(len(shots)):
        for at in range(starts[job], starts[job + 1]):
            errors[count, 0], errors[count, 1] = shots[job], firsts[job] + places[found[at]]
            count += places[found[at]] < most
    return errors[:count]


@kernel
def cancel_fired(line: Mechanisms, held: Int64s, low: int, high: int, syndromes: Words) -> None:
    """Take what the errors fire out of the syndromes of a span."""
    for row in range(len(held)):
        stored, shift = find_mechanism(line, held[row, 1])
        _flip(line, stored, shift - low, high - low, syndromes, held[row, 0])


@kernel
def lift(line: Mechanisms, held: Int64s, jobs: Int64s, start: int, width: int, syndromes: Words) -> Int64s:
    """Remove the mechanisms that lie wholly inside a job's window, and put what they fire in its syndrome.

    The windows are `width` detectors each, end to end from `start`. `jobs` has, by shot and window, a job or -1.
    """
    rest, count = np.empty((len(held), 2), np.int64), 0
    for row in range(len(held)):
        stored, shift = find_mechanism(line, held[row, 1])
        window = (line.firsts[stored] + shift - start) // width
        low = start + window * width
        is_inside = 0 <= window < jobs.shape[1] and line.lasts[stored] + shift < low + width
        if is_inside and jobs[held[row, 0], window] >= 0:
            _flip(line, stored, shift - max(low, 0), width, syndromes, jobs[held[row, 0], window])
        else:
            rest[count, 0], rest[count, 1] = held[row, 0], held[row, 1]
            count += 1
    return rest[:count]


@kernel
def commit(line: Mechanisms, held: Int64s, end: int, flips: Bytes) -> int:
    """Move to the front the mechanisms that end before `end`, add their observables to `flips`, and count them."""
    count = 0
    for row in range(len(held)):
        shot, number = held[row, 0], held[row, 1]
        stored, shift = find_mechanism(line, number)
        if line.lasts[stored] + shift < end:
            for at in range(line.observable_starts[stored], line.observable_starts[stored + 1]):
                flips[shot, line.observables[at]] ^= 1
            held[row, 0], held[row, 1] = held[count, 0], held[count, 1]
            held[count, 0], held[count, 1] = shot, number
            count += 1
    return count


@inlined
def _flip(line: Mechanisms, stored: int, shift: int, width: int, syndromes: Words, row: int) -> None:
    for at in range(line.starts[stored], line.starts[stored + 1]):
        detector = line.detectors[at] + shift
        if 0 <= detector < width:
            syndromes[row, detector >> 6] ^= 1 << (detector & 63)
