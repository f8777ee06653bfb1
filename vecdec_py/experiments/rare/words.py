"""What the decoder's wrong answer says about the errors nearby, without decoding them.

A failing error and its answer differ by a logical *word*. The error's part of it is the *core*, the answer's part is
the *rival*, and the *margin* is the core's weight less the rival's. If a fault of the core is replaced, a few
mechanisms of the rival can often follow it, and the new margin tells whether the shot is likely to fail still. These
guesses only choose what is tried.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vecdec_py.experiments.rare.faults import row_sums
from vecdec_py.kernels.arrays import Bools, Floats, Int32s, Int64s, Sparse, Words
from vecdec_py.kernels.compiler.jit import inlined, kernel, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.forest import find_root, unite
from vecdec_py.model.tables import ErrorModel

NOTHING = -1
"""In place of a mechanism."""
_MOST_NEARBY = 6
"""So many mechanisms of the rival may follow a change, one or two at a time."""
_LARGEST_MARGIN = 12.0
"""A larger one mostly means that the error is not the lightest of its own class."""
_SUBSETS = 1 + _MOST_NEARBY * (_MOST_NEARBY + 1) // 2


class Failures(NamedTuple):
    """A row or an entry for each failing bag."""

    bags: Sparse
    cores: Sparse
    rivals: Sparse
    margins: Floats

    @property
    def size(self) -> int:
        return len(self.margins)

    def take(self, rows: Int64s) -> "Failures":
        return Failures(self.bags.take(rows), self.cores.take(rows), self.rivals.take(rows), self.margins[rows])

    @staticmethod
    def join(parts: Sequence["Failures"]) -> "Failures":
        bags, cores, rivals, margins = zip(*parts, strict=True)
        join = Sparse.concatenate
        return Failures(join(bags), join(cores), join(rivals), np.concatenate(margins))


class _Index(Record):
    """The mechanisms, and a hash table that finds one by its effect."""

    starts: Int64s
    detectors: Int32s
    weights: Floats
    effects: Words
    """By mechanism: a linear hash of the detectors and observables that it flips."""
    slot_effects: Words
    slot_weights: Floats


class WordFinder:
    def __init__(self, model: ErrorModel) -> None:
        self._model, random = model, np.random.default_rng(0)
        effects = model.detectors.xor_of(random.integers(-(2**63), 2**63, model.num_detectors, np.int64))
        effects ^= model.observables.xor_of(random.integers(-(2**63), 2**63, model.num_observables, np.int64))
        slots = 4 << model.num_mechanisms.bit_length()
        self._index = _Index(
            starts=model.detectors.starts,
            detectors=model.detectors.indices,
            weights=model.weights,
            effects=effects,
            slot_effects=np.zeros(slots, np.int64),
            slot_weights=np.zeros(slots),
        )
        _fill(self._index)

    def failures(self, bags: Sparse, answers: Sparse) -> Failures:
        """Parts of the difference that flip nothing are no cause of the failure, and are left out."""
        owners, mechanisms = np.append(bags.owners, answers.owners), np.append(bags.indices, answers.indices)
        words = Sparse.from_pairs(owners, mechanisms, bags.num_rows)
        words = words.where(_has_effect(self._index, *words, self._model.num_detectors))
        is_rival = words.is_among(answers)
        margins = row_sums(words, np.where(is_rival, -1, 1) * self._model.weights[words.indices])
        return Failures(bags, words.where(~is_rival), words.where(is_rival), margins)

    def margins(self, failures: Failures, rows: Int64s, removed: Int32s, added: Sparse) -> Floats:
        """The likely margin if the core of `rows[k]` loses `removed[k]` and gains a mechanism of row k of `added`.

        A decoder that has missed a lighter error may do so again, so a negative margin counts as 0 beforehand.
        """
        before = np.clip(failures.margins[rows], 0, _LARGEST_MARGIN)
        return np.repeat(before, added.sizes) + _gains(self._index, *failures.rivals, rows, removed, *added)


@kernel
def _fill(index: _Index) -> None:
    for mechanism in range(len(index.effects)):
        slot = _slot_of(index, index.effects[mechanism])
        index.slot_effects[slot], index.slot_weights[slot] = index.effects[mechanism], index.weights[mechanism]


@inlined
def _slot_of(index: _Index, effect: int) -> int:
    mask = len(index.slot_effects) - 1
    slot = effect & mask
    while index.slot_effects[slot] != 0 and index.slot_effects[slot] != effect:
        slot = (slot + 1) & mask
    return slot


@kernel
def _has_effect(index: _Index, starts: Int64s, mechanisms: Int32s, num_detectors: int) -> Bools:
    """For each entry, whether the connected part of its row to which it belongs flips anything."""
    parents, last_at = np.arange(len(mechanisms)).astype(np.int32), np.full(num_detectors, -1)
    for row in range(len(starts) - 1):
        for at in range(starts[row], starts[row + 1]):
            for entry in range(index.starts[mechanisms[at]], index.starts[mechanisms[at] + 1]):
                if last_at[index.detectors[entry]] >= starts[row]:
                    unite(parents, at, last_at[index.detectors[entry]])
                last_at[index.detectors[entry]] = at
    effects, found = np.zeros(len(mechanisms), np.int64), np.empty(len(mechanisms), np.bool_)
    for at in range(len(mechanisms)):
        effects[find_root(parents, at)] ^= index.effects[mechanisms[at]]
    for at in range(len(mechanisms)):
        found[at] = effects[find_root(parents, at)] != 0
    return found


@kernel
def _gains(
    index: _Index, rival_starts: Int64s, rivals: Int32s, rows: Int64s, removed: Int32s, starts: Int64s, added: Int32s
) -> Floats:
    gains, nearby = np.empty(len(added)), np.empty(_MOST_NEARBY + 1, np.int32)
    effects, weights = np.zeros(_SUBSETS, np.int64), np.zeros(_SUBSETS)
    for case in range(len(rows)):
        old, first, end = removed[case], rival_starts[rows[case]], rival_starts[rows[case] + 1]
        subsets = _list_subsets(index, nearby, _list_nearby(index, old, rivals, first, end, nearby), effects, weights)
        for at in range(starts[case], starts[case + 1]):
            new = added[at]
            change = index.effects[old] ^ (0 if new == NOTHING else index.effects[new])
            weight = 0.0 if new == NOTHING else index.weights[new]
            # At worst the answer makes the same change as the error.
            growth = index.weights[old] + weight
            for other in range(first, end):
                if rivals[other] == new:
                    growth = index.weights[old] - weight
            for subset in range(subsets):
                rest = change ^ effects[subset]
                slot = _slot_of(index, rest)
                if index.slot_effects[slot] == rest:
                    growth = min(growth, index.slot_weights[slot] - weights[subset])
            gains[at] = weight - index.weights[old] - growth
    return gains


@subroutine
def _list_nearby(index: _Index, centre: int, rivals: Int32s, first: int, end: int, nearby: Int32s) -> int:
    """The centre, and then the rivals that are connected to it, nearest first. Returns their number."""
    nearby[0], count, done = centre, 1, 0
    while done < count:
        for other in range(first, end):
            is_new = count < len(nearby) and _touch(index, nearby[done], rivals[other])
            for at in range(count):
                is_new &= nearby[at] != rivals[other]
            if is_new:
                nearby[count] = rivals[other]
                count += 1
        done += 1
    return count


@inlined
def _touch(index: _Index, first: int, second: int) -> bool:
    for one in range(index.starts[first], index.starts[first + 1]):
        for other in range(index.starts[second], index.starts[second + 1]):
            if index.detectors[one] == index.detectors[other]:
                return True
    return False


@subroutine
def _list_subsets(index: _Index, nearby: Int32s, count: int, effects: Words, weights: Floats) -> int:
    """After the empty one, each of the nearby rivals and each pair. Returns their number."""
    subsets = 1
    for one in range(1, count):
        for other in range(one):
            effects[subsets] = index.effects[nearby[one]] ^ (index.effects[nearby[other]] if other else 0)
            weights[subsets] = index.weights[nearby[one]] + (index.weights[nearby[other]] if other else 0.0)
            subsets += 1
    return subsets
