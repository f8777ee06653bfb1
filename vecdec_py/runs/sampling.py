"""Sample shots in fixed, numbered chunks, so that a shot depends only on the seed, the point and its own number."""

import itertools
import secrets
from collections.abc import Iterator

import numpy as np

from vecdec_py.errors import InputError
from vecdec_py.formats.shots.layout import bytes_for
from vecdec_py.kernels.arrays import Bytes, Floats, Int32s, Int64s
from vecdec_py.kernels.jit import inlined, kernel
from vecdec_py.kernels.random import random_fraction, random_word
from vecdec_py.kernels.records import Record
from vecdec_py.runs.problem import Problem
from vecdec_py.runs.shots import Shots

_SMALLEST_CHUNK = 2**8
_LARGEST_CHUNK = 2**14
_CHUNK_BITS = 2**22


def fresh_seed() -> int:
    """Never 0, and exact as a double, which is how many JSON readers hold it."""
    return 1 + secrets.randbelow(2**48)


class Sampler:
    """Samples a problem's circuit if it has one, and otherwise its table."""

    def __init__(self, problem: Problem, seed: int, point: int = 0) -> None:
        table = problem.table
        self._problem, self._stream = problem, (seed % 2**64, point)
        width = table.num_detectors + table.num_observables
        self.chunk_size = min(max(_CHUNK_BITS >> width.bit_length(), _SMALLEST_CHUNK), _LARGEST_CHUNK)
        """It follows from the model's widths alone."""
        with np.errstate(divide="ignore", over="ignore"):
            self._spacings = -1 / np.log1p(-table.probabilities)

    def chunks(self, first_shot: int = 0) -> Iterator[Shots]:
        first, skipped = divmod(first_shot, self.chunk_size)
        yield self.chunk(first).part(skipped)
        yield from map(self.chunk, itertools.count(first + 1))

    def chunk(self, number: int) -> Shots:
        words = np.array([*self._stream, number], np.uint64).view(np.uint32)
        key = int(np.random.SeedSequence(words).generate_state(1, np.uint64)[0]) >> 1
        if (circuit := self._problem.circuit) is None:
            return self._from_table(key)
        try:
            sampler = circuit.compile_detector_sampler(seed=key)
            return Shots(*sampler.sample(self.chunk_size, separate_observables=True, bit_packed=True))
        except (ValueError, IndexError) as error:
            raise InputError(f"Stim cannot sample the circuit: {str(error).splitlines()[0]}") from None

    def _from_table(self, key: int) -> Shots:
        # Stim's model sampler holds the GIL, and on a large model takes longer than a fifth of the decoding.
        table = self._problem.table
        sections = [
            _Section(starts=matrix.starts, bits=matrix.indices, rows=rows, row_bytes=rows.shape[1])
            for matrix, width in ((table.detectors, table.num_detectors), (table.observables, table.num_observables))
            for rows in [np.zeros((self.chunk_size, bytes_for(width)), np.uint8)]
        ]
        _sample(key, self._spacings, self.chunk_size, *sections)
        return Shots(sections[0].rows, sections[1].rows)


class _Section(Record):
    """The detectors or the observables: those of each mechanism, and the shots to flip them in."""

    starts: Int64s
    bits: Int32s
    rows: Bytes
    row_bytes: int


@kernel
def _sample(key: int, spacings: Floats, count: int, detectors: _Section, observables: _Section) -> None:
    """Leap from each shot in which a mechanism fires to the next; the distance is geometric."""
    for mechanism in range(len(spacings)):
        stream, shot = random_word(key, mechanism), 0
        while True:
            leap = -np.log(random_fraction(stream, shot)) * spacings[mechanism]
            if leap >= count - shot:
                break
            shot += int(leap)
            _flip(detectors, mechanism, shot)
            _flip(observables, mechanism, shot)
            shot += 1


@inlined
def _flip(section: _Section, mechanism: int, shot: int) -> None:
    for bit in section.bits[section.starts[mechanism] : section.starts[mechanism + 1]]:
        section.rows[shot * section.row_bytes + (bit >> 3)] ^= 1 << (bit & 7)
