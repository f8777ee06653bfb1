"""Search each independent block of a model alone, so that a doubt in one costs no steps on the others."""

import math
from collections.abc import Sequence

import numpy as np

from vecdec_py.decoding.batch import IMPOSSIBLE, SOLVED, Answers, Batch, Leanings, WeightChanges
from vecdec_py.decoding.gaps import joint_gaps
from vecdec_py.decoding.solver import NO_ERROR, Answer, Solver, num_observable_gaps
from vecdec_py.decoding.syndromes import moved_bits
from vecdec_py.kernels.arrays import Floats, Int64s, Sparse, Words, starts_of, words_for
from vecdec_py.model.structure.blocks import Block
from vecdec_py.model.tables import ErrorModel


class BlockSolver(Solver):
    """A block in which nothing fired is left out, unless its gap is wanted: no class is likelier than no error."""

    def __init__(
        self, model: ErrorModel, blocks: Sequence[Block], solvers: Sequence[Solver], has_full_gaps: bool
    ) -> None:
        self._model, self._blocks, self._solvers, self._has_full_gaps = model, blocks, solvers, has_full_gaps
        self.origin_names = self._solvers[0].origin_names
        # Each block's detectors are moved to words of their own.
        self._starts = starts_of(np.array([words_for(len(block.detectors)) for block in blocks]))
        self._places = np.empty(model.num_detectors, np.int32)
        self._owners, self._own_numbers = np.empty((2, model.num_mechanisms), np.int32)
        for number, block in enumerate(blocks):
            self._places[block.detectors] = 64 * self._starts[number] + np.arange(len(block.detectors))
            self._owners[block.mechanisms] = number
            self._own_numbers[block.mechanisms] = np.arange(len(block.mechanisms))
        users = np.bincount(np.concatenate([block.observables for block in blocks]))
        self._can_lean = model.num_observables <= 64 and users.max() == 1

    def solve(self, batch: Batch) -> Answers:
        count, syndromes = batch.num_shots, moved_bits(batch.syndromes, self._places, self._starts[-1])
        statuses, origins = np.full((len(self._blocks), count), SOLVED, np.uint8), np.zeros(count, np.int16)
        gaps = np.full((count, len(self._blocks)), np.inf)
        observable_gaps = np.full((count, num_observable_gaps(self._model, self._has_full_gaps)), np.inf)
        weights, owners, mechanisms = np.zeros(count), [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
        for number, block in enumerate(self._blocks):
            own = syndromes[:, self._starts[number] : self._starts[number + 1]]
            if len(shots := np.flatnonzero(own.any(axis=1) | self._has_full_gaps)) == 0:
                continue
            part = Batch(own, self._changes_in(number, batch.changes), batch.needs, self._leanings_in(block, batch))
            found = self._solvers[number].solve(part.take(shots))
            statuses[number, shots], gaps[shots, number] = found.statuses, found.gaps
            origins[shots] = np.maximum(origins[shots], found.origins)
            weights[shots] += found.weights
            owners.append(shots[found.errors.owners])
            mechanisms.append(block.mechanisms[found.errors.indices])
            if observable_gaps.shape[1]:
                _add_observable_gaps(observable_gaps, block, found)
        errors = Sparse.from_pairs(np.concatenate(owners), np.concatenate(mechanisms), count)
        status = np.where((statuses == IMPOSSIBLE).any(axis=0), np.uint8(IMPOSSIBLE), statuses.max(axis=0))
        gap = joint_gaps(gaps, self._model.has_two_classes) if self._has_full_gaps else gaps.min(axis=1)
        gap[status != SOLVED] = observable_gaps[status != SOLVED] = 0
        return Answers(self._model.flips_of(errors), status, errors, weights, origins, gap, observable_gaps)

    def solve_one(self, syndrome: Words, needs_error: bool) -> Answer | None:
        if self._has_full_gaps:
            return super().solve_one(syndrome, needs_error)
        words, starts = moved_bits(syndrome, self._places, self._starts[-1]), self._starts
        flips, weight, gap, error = 0, 0.0, math.inf, NO_ERROR
        for number in np.bitwise_or.reduceat(words[0], starts[:-1]).nonzero()[0].tolist():
            found = self._solvers[number].solve_one(words[:, starts[number] : starts[number + 1]], needs_error)
            if found is None:
                return None
            for at in range(found[0].bit_length()):
                flips ^= (found[0] >> at & 1) << int(self._blocks[number].observables[at])
            weight, gap = weight + found[1], min(gap, found[2])
            if needs_error:
                error = np.append(error, self._blocks[number].mechanisms[found[3]].astype(np.int32))
        return flips, weight, gap, error

    def _changes_in(self, number: int, changes: WeightChanges | None) -> WeightChanges | None:
        if changes is None:
            return None
        is_own = self._owners[changes.mechanisms.indices] == number
        starts, mechanisms = changes.mechanisms.where(is_own)
        return WeightChanges(Sparse(starts, self._own_numbers[mechanisms]), changes.weights[is_own])

    def _leanings_in(self, block: Block, batch: Batch) -> Leanings | None:
        """A favourite class says what each block should flip only if no two of them share an observable."""
        if batch.leanings is None or not self._can_lean:
            return None
        bits: Int64s = batch.leanings.labels[:, None] >> block.observables & 1
        return Leanings(np.bitwise_or.reduce(bits << np.arange(bits.shape[1]), axis=1), batch.leanings.leads)


def _add_observable_gaps(gaps: Floats, block: Block, found: Answers) -> None:
    own = found.observable_gaps if len(block.observables) > 1 else found.gaps[:, None]
    gaps[:, block.observables] = joint_gaps(np.stack([gaps[:, block.observables], own], axis=1), has_two_classes=True)
