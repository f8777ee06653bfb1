"""Fewer CCZs for one cubic form, by a random walk on its flip graph.

A term is a product of three parities. Two terms with a common factor flip, a*b*c + a*d*e = a*(b+d)*c + a*d*(e+c), and
a term vanishes when a factor does. A short sum of CCZs is a far better start for TODD than a long one.
"""

import itertools

import numpy as np

from vecdec_py.kernels.arrays import Int32s, Words
from vecdec_py.kernels.bits import shift_right
from vecdec_py.kernels.compiler.jit import kernel, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.random import random_word
from vecdec_py.tcount.masks import Masks, as_masks
from vecdec_py.tcount.stop import Stop

_SLACK = 3
"""How many terms the walk may have above its best."""
_PATIENCE = 2
"""Flips between splits, per square of the number of terms."""


class _Terms(Record):
    count: int
    factors: Words
    """Three to a term."""
    matches: Int32s
    """Pairs of places in `factors` that hold the same parity in the same position."""
    num_matches: int = 0
    best: Words
    best_count: int
    work: int = 0


def aligned_terms(triples: list[list[int]]) -> Masks:
    """The factors of a sum of monomials, ordered so that each qubit tends to stay in one position.

    Flips pair equal positions only. This finds the three registers of a bilinear map, however they are numbered.
    """
    position: dict[int, int] = {}
    left, factors = list(triples), []
    while left:
        triple = max(left, key=lambda qubits: sum(qubit in position for qubit in qubits))
        left.remove(triple)
        order = max(itertools.permutations(triple), key=lambda t: sum(position.get(q) == i for i, q in enumerate(t)))
        for index, qubit in enumerate(order):
            position.setdefault(qubit, index)
            factors.append(1 << qubit)
    return as_masks(factors)


def fewer_terms(factors: Masks, *, work: int, key: int, stop: Stop) -> Masks:
    """The last of the shortest sums that a walk meets."""
    count = len(factors) // 3
    room = np.concatenate([factors.view(np.int64), np.zeros(3 * (_SLACK + 1), np.int64)])
    matches = np.zeros(len(room) ** 2 // 3, np.int32)
    terms = _Terms(count=count, factors=room, matches=matches, best=room.copy(), best_count=count)
    _walk(terms, work, key, stop)
    return terms.best[: 3 * terms.best_count].view(np.uint64)


@subroutine
def _match(terms: _Terms, place: int, end: int) -> None:
    for other in range(place % 3, end, 3):
        if terms.factors[other] == terms.factors[place] and other != place:
            terms.matches[terms.num_matches] = place << 16 | other
            terms.num_matches += 1


@subroutine
def _tidy(terms: _Terms) -> None:
    """Drop the terms that vanished, and list the matches afresh."""
    factors, end = terms.factors, 0
    for start in range(0, 3 * terms.count, 3):
        if factors[start] and factors[start + 1] and factors[start + 2]:
            for position in range(3):
                factors[end + position] = factors[start + position]
            end += 3
    terms.count, terms.num_matches = end // 3, 0
    for place in range(end):
        _match(terms, place, place)
    terms.work += end * terms.count


@subroutine
def _add_to_factor(terms: _Terms, place: int, parity: int) -> None:
    terms.factors[place] ^= parity
    kept = 0
    for match in terms.matches[: terms.num_matches]:
        terms.matches[kept] = match
        kept += (match >> 16 != place) & (match & 0xFFFF != place)
    terms.work += 20 + 2 * terms.num_matches + terms.count
    terms.num_matches = kept
    _match(terms, place, 3 * terms.count)


@subroutine
def _flip(terms: _Terms, first: int, second: int, turn: int) -> None:
    """Flip the terms that hold these two equal factors. `turn`, 1 or 2, says which other position moves which way."""
    position = first % 3
    one, two = (position + turn) % 3 - position, (position + 3 - turn) % 3 - position
    _add_to_factor(terms, first + one, terms.factors[second + one])
    _add_to_factor(terms, second + two, terms.factors[first + two])
    if terms.factors[first + one] == 0 or terms.factors[second + two] == 0:
        _tidy(terms)


@subroutine
def _split(terms: _Terms, first: int, second: int, turn: int) -> None:
    """Write a term as two, of which one shares a factor with another term, and flip those."""
    factors, position, end = terms.factors, first % 3, 3 * terms.count
    if factors[first] != factors[second]:
        for index in range(3):
            factors[end + index] = factors[first - position + index]
        factors[end + position] = factors[first] ^ factors[second]
        factors[first] = factors[second]
        terms.count += 1
        _tidy(terms)
        _flip(terms, first, second, turn)


@kernel
def _walk(terms: _Terms, work: int, key: int, stop: Stop) -> None:
    flips, next_split = 0, _PATIENCE * terms.count * terms.count
    while terms.work < work and terms.best_count > 1 and not stop.raised:
        if flips == 0:
            _tidy(terms)
        flips += 1
        word, before = random_word(key, flips), terms.count
        turn, low, high = 1 + (word & 1), word >> 2 & 0xFFFFFF, shift_right(word, 40)
        if terms.num_matches and flips < next_split:
            match = terms.matches[low * terms.num_matches >> 24]
            first, second = (match >> 16, match & 0xFFFF) if word & 2 else (match & 0xFFFF, match >> 16)
            _flip(terms, first, second, turn)
        else:
            next_split = flips + _PATIENCE * terms.count * terms.count
            if terms.count < terms.best_count + _SLACK + (terms.num_matches == 0):
                first = low * 3 * terms.count >> 24
                _split(terms, first, 3 * (high * terms.count >> 24) + first % 3, turn)
            terms.work += 10
        if terms.count < before and terms.count <= terms.best_count:
            terms.best_count = terms.count
            for place in range(3 * terms.count):
                terms.best[place] = terms.factors[place]
