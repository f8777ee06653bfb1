"""The sampler of a point, in which a shot depends only on the seed, the point and its own number."""

import itertools
import secrets
from collections.abc import Iterator

import numpy as np
import stim

from vecdec_py.decoding.shots import Shots
from vecdec_py.errors import InputError
from vecdec_py.experiments.points.identity import exact_text, stream_number
from vecdec_py.experiments.points.problem import Problem
from vecdec_py.formats.circuit_costs import with_qubits_renumbered
from vecdec_py.sampling.circuits import faults_to_sample
from vecdec_py.sampling.sampler import FaultSampler, shots_within

_CHUNK_BITS = 2**22
_FRAME_BITS = 2**30
"""Stim's circuit sampler holds two bits for every qubit of every shot, and one for every measurement."""
_MOST_STIM_DETECTORS = 2**25
"""It also holds a smallest chunk of detectors twice over."""


def fresh_seed() -> int:
    """Never 0, and exact as a double, which is how many JSON readers hold it."""
    return 1 + secrets.randbelow(2**48)


def sampler_for(problem: Problem, seed: int) -> "FaultSampler | StimSampler":
    faults = faults_to_sample(problem.circuit, problem.table, is_its_model=not problem.has_other_noise)
    if faults is not None:
        return FaultSampler(faults, seed, stream_number(problem))
    if problem.table.num_detectors > _MOST_STIM_DETECTORS:
        raise InputError(
            f"the circuit has {problem.table.num_detectors:,} detectors, but with channels of disjoint cases or of "
            f"probabilities over 1/2, the limit for sampling is {_MOST_STIM_DETECTORS:,}. Use fewer rounds."
        )
    return StimSampler(problem.circuit, seed, stream_number(problem))


class StimSampler:
    """Simulates a circuit in numbered chunks. It does not know the faults of its shots."""

    def __init__(self, circuit: stim.Circuit, seed: int, stream: int) -> None:
        self._circuit, self._stream = with_qubits_renumbered(exact_text(circuit.without_tags())), (seed % 2**64, stream)
        frame_bits = 2 * self._circuit.num_qubits + circuit.num_measurements
        self.chunk_size = min(
            shots_within(_CHUNK_BITS, circuit.num_detectors + circuit.num_observables),
            shots_within(_FRAME_BITS, frame_bits),
        )
        """The shots depend on it, so it follows from the circuit's widths alone."""

    def chunks(self, first_shot: int = 0) -> Iterator[Shots]:
        first, skipped = divmod(first_shot, self.chunk_size)
        yield self._chunk(first).part(skipped)
        yield from map(self._chunk, itertools.count(first + 1))

    def _chunk(self, number: int) -> Shots:
        words = np.array([*self._stream, number], np.uint64).view(np.uint32)
        key = int(np.random.SeedSequence(words).generate_state(1, np.uint64)[0]) >> 1
        try:
            sampler = self._circuit.compile_detector_sampler(seed=key)
            return Shots(*sampler.sample(self.chunk_size, separate_observables=True, bit_packed=True))
        except (ValueError, IndexError) as error:
            raise InputError(f"Stim cannot sample the circuit: {str(error).splitlines()[0]}") from None
