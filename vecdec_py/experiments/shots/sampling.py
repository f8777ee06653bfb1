"""Stim's samplers, in numbered chunks, so that a shot depends only on the seed, the point and its own number."""

import itertools
import secrets
from collections.abc import Iterator

import numpy as np
import stim

from vecdec_py.decoding.shots import Shots
from vecdec_py.errors import InputError
from vecdec_py.experiments.points.identity import exact_text, folded_digest, stream_number, stream_of
from vecdec_py.experiments.points.problem import Problem
from vecdec_py.experiments.shots.long_sampling import LongSampler
from vecdec_py.formats.circuit_costs import with_qubits_renumbered
from vecdec_py.formats.dem import dem_text, exact_table
from vecdec_py.formats.shots.layout import bytes_for, unpack
from vecdec_py.kernels.arrays import Bytes
from vecdec_py.model.tables import ErrorTable

_SMALLEST_CHUNK = 2**8
_LARGEST_CHUNK = 2**14
_CHUNK_BITS = 2**22
_CALL_BITS = 2**24
"""Within a call, Stim's model sampler holds the GIL, and a bit for every mechanism of every shot."""
_FRAME_BITS = 2**30
"""Stim's circuit sampler holds two bits for every qubit of every shot, and one for every measurement."""
_MOST_STIM_DETECTORS = 2**25
"""It also holds a smallest chunk of detectors twice over."""


def fresh_seed() -> int:
    """Never 0, and exact as a double, which is how many JSON readers hold it."""
    return 1 + secrets.randbelow(2**48)


def sampler_for(problem: Problem, seed: int) -> "Sampler | LongSampler":
    """Stim's sampler, unless the shots are long and a folded table describes them exactly."""
    table: ErrorTable | None = problem.table
    if problem.table.row_repeats.total and problem.circuit is not None:
        table = exact_table(problem.circuit)
    if table is not None and table.row_repeats.total and not table.needs_unrolling:
        stream = stream_of(folded_digest(table)) if problem.circuit is None else stream_number(problem)
        return LongSampler(table, seed, stream)
    if problem.circuit is not None and problem.table.num_detectors > _MOST_STIM_DETECTORS:
        raise InputError(
            f"the circuit has {problem.table.num_detectors:,} detectors, but with channels of disjoint cases or of "
            f"probabilities over 1/2, the limit for sampling is {_MOST_STIM_DETECTORS:,}. Use fewer rounds."
        )
    return Sampler(problem, seed)


class Sampler:
    """Samples a problem's circuit if it has one, and otherwise its table."""

    def __init__(self, problem: Problem, seed: int) -> None:
        table, circuit = problem.table, problem.circuit
        self._stream = [seed % 2**64, stream_number(problem)]
        self.chunk_size = _shots_within(_CHUNK_BITS, table.num_detectors + table.num_observables)
        """The shots in a chunk. It follows from the widths of the model and the circuit alone."""
        if circuit is not None and _shots_in_frames(circuit) < self.chunk_size:
            circuit = with_qubits_renumbered(exact_text(circuit.without_tags()))
            self.chunk_size = min(self.chunk_size, _shots_in_frames(circuit))
            # Release 0.1.0 drew other shots from these keys. On a stream apart, none repeats one that it stored.
            self._stream.append(1)
        self._num_detectors = table.num_detectors
        self._used_detectors = table.few_used_detectors() if circuit is None else None
        if self._used_detectors is not None:
            table = table.on_detectors(self._used_detectors)  # Stim draws the same errors
        self._source = stim.DetectorErrorModel(dem_text(table)) if circuit is None else circuit
        self._call_size = min(_shots_within(_CALL_BITS, table.num_rows), self.chunk_size)

    def chunks(self, first_shot: int = 0) -> Iterator[Shots]:
        first, skipped = divmod(first_shot, self.chunk_size)
        yield self.chunk(first).part(skipped)
        yield from map(self.chunk, itertools.count(first + 1))

    def chunk(self, number: int) -> Shots:
        words = np.array([*self._stream, number], np.uint64).view(np.uint32)
        key = int(np.random.SeedSequence(words).generate_state(1, np.uint64)[0]) >> 1
        if isinstance(self._source, stim.Circuit):
            return self._from_circuit(self._source, key)
        sampler = self._source.compile_sampler(seed=key)
        calls = [sampler.sample(self._call_size, bit_packed=True) for _ in range(self.chunk_size // self._call_size)]
        detectors, observables, _ = zip(*calls, strict=True)
        return Shots(self._in_full(np.concatenate(detectors)), np.concatenate(observables))

    def _in_full(self, rows: Bytes) -> Bytes:
        """Put back any unused detectors that were left out."""
        if (used := self._used_detectors) is None:
            return rows
        shots, places = np.nonzero(unpack(rows, len(used)))
        full = np.zeros((len(rows), bytes_for(self._num_detectors)), np.uint8)
        np.bitwise_or.at(full, (shots, used[places] >> 3), (1 << (used[places] & 7)).astype(np.uint8))
        return full

    def _from_circuit(self, circuit: stim.Circuit, key: int) -> Shots:
        try:
            sampler = circuit.compile_detector_sampler(seed=key)
            return Shots(*sampler.sample(self.chunk_size, separate_observables=True, bit_packed=True))
        except (ValueError, IndexError) as error:
            raise InputError(f"Stim cannot sample the circuit: {str(error).splitlines()[0]}") from None


def _shots_in_frames(circuit: stim.Circuit) -> int:
    return _shots_within(_FRAME_BITS, 2 * circuit.num_qubits + circuit.num_measurements)


def _shots_within(bits: int, bits_per_shot: int) -> int:
    """A power of two."""
    return min(max(bits >> bits_per_shot.bit_length(), _SMALLEST_CHUNK), _LARGEST_CHUNK)
