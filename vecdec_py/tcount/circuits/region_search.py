"""Lower the T-count of rotations by decoding one region after another.

A region's new rotations can join other regions than the old ones could. So a walk draws regions at random, and also
takes residuals that gain nothing. Walks end far apart, so many start, and ever fewer go on.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from vecdec_py.errors import blaming
from vecdec_py.options.rm import MOST_QUBITS, RmSettings
from vecdec_py.tcount.circuits.allowance import EFFORT_FACTORS, Allowance, wanted_work
from vecdec_py.tcount.circuits.gates import Gate
from vecdec_py.tcount.circuits.regions import Region, region_from
from vecdec_py.tcount.circuits.rotations import Rotations, dual, packed_axes
from vecdec_py.tcount.decoding import decode_words
from vecdec_py.tcount.masks import Span, as_masks
from vecdec_py.tcount.stop import Stop
from vecdec_py.tcount.todd.walk import Budget, walk
from vecdec_py.tcount.wide import WIDEST, decode_wide
from vecdec_py.tcount.words import Word

UNBEATABLE = 7
"""This many T gates on different parities cannot be made fewer."""
_LARGE_REGION = 64
"""The T gates from which a stretch of the input gets the whole search for words, before any walk."""
_WORD_SHARE = 1 / 4
"""That search runs at an effort if it is left this part of the work that the effort would give its T gates."""
_SATURATED = 400
"""From this many T gates on, it takes no longer."""
_TODD_WORK = 2 * 10**5
"""For one region of a walk."""
_STEP_WORK, _WORK_PER_ROTATION = 2 * 10**5, 3000
"""What a step costs besides."""
_OTHER_STRATEGY_WORK = 2 * 10**7
"""For one region of a walk, under a strategy that works on all 2^n positions. So the region must be narrow."""
_OTHER_STRATEGY_QUBITS = {"ml-exact": 5}
_USUAL_OTHER_STRATEGY_QUBITS = 10
_FIRST_STEPS = 0.75
"""Of a walk, per rotation. It gets most of its gain in these."""
_FINALISTS = 4
"""The forms of equal T-count that the synthesis chooses from."""


def commuting_runs(gates: list[Gate], rotations: Rotations) -> Iterator[range]:
    """The rotations of neighbouring Hadamard-free stretches that all commute."""
    sizes = (
        sum(not gate.is_clifford for gate in stretch)
        for _, stretch in itertools.groupby(gates, lambda gate: gate.name == "H")
    )
    start, span = 0, Span()
    for first, end in itertools.pairwise(itertools.accumulate(filter(None, sizes), initial=0)):
        own = Span(axis for axis, _ in rotations.terms[first:end]).basis
        if any((dual(a, rotations.n) & b).bit_count() & 1 for a, b in itertools.product(own, span.basis)):
            yield range(start, first)
            start, span = first, Span()
        for axis in own:
            span.add(axis)
    yield range(start, len(rotations.terms))


class RegionSearch:
    def __init__(self, settings: RmSettings, rng: np.random.Generator) -> None:
        self._settings, self._rng = settings, rng
        self._uses_todd = settings["strategy"] in ("auto", "todd")
        other = _OTHER_STRATEGY_QUBITS.get(settings["strategy"], _USUAL_OTHER_STRATEGY_QUBITS)
        self._widest = MOST_QUBITS if self._uses_todd else other
        self._widest_run = WIDEST if self._uses_todd else MOST_QUBITS

    def run(self, circuits: list[list[Gate]], n: int, allowance: Allowance) -> list[Rotations]:
        """From some circuits for one unitary, a few forms of it with the least T-count found."""
        starts, is_one_word = [], True
        for number, gates in enumerate(circuits):
            rotations = Rotations.of(gates, n)
            runs = list(commuting_runs(gates, rotations))
            is_whole = len(runs) == 1 and len(Span(axis for axis, _ in rotations.terms)) <= self._widest_run
            is_one_word &= is_whole
            if large := [run for run in runs if is_whole or not self._uses_todd or len(run) >= _LARGE_REGION]:
                share = allowance.take((1 if is_whole else 0.5) / (len(circuits) - number))
                starts.append(self._with_runs_decoded(rotations, large, share))
            starts += [rotations] * (not is_whole)
        found = starts if is_one_word else self._race(starts, allowance)
        least = min(rotations.t_count for rotations in found)
        return [rotations for rotations in found if rotations.t_count == least][:_FINALISTS]

    def _with_runs_decoded(self, rotations: Rotations, runs: list[range], allowance: Allowance) -> Rotations:
        """The last goes first, which leaves the others their places."""
        for number, run in reversed(list(enumerate(runs, 1))):
            share = allowance.take(len(run) / max(1, sum(map(len, runs[:number]))))
            places = np.array([place for place in run if rotations.terms[place][1] % 2 == 1], np.int64)
            axes = packed_axes(rotations.terms, rotations.n)
            region = region_from(rotations, axes, places, self._widest_run)
            if len(residual := self._decoded(region, share)) < len(region.members):
                rotations = region.rewritten(residual)
        return rotations

    def _decoded(self, region: Region, allowance: Allowance) -> list[int]:
        """By the search for words, at no more effort than the allowance bears."""
        masks, n = region.masks(), len(region.span)
        if len(masks) <= UNBEATABLE or allowance.is_spent:
            return masks
        needed = _WORD_SHARE * wanted_work(min(len(masks), _SATURATED))
        affordable = max(1, sum(factor * needed <= allowance.work for factor in EFFORT_FACTORS))
        settings: RmSettings = {**self._settings, "time_ms": allowance.milliseconds}
        settings["effort_level"] = min(settings["effort_level"], affordable)
        work = int(min(allowance.work, 2**62))
        # The search does not tell what it spent. It is usually about three times what it needs at least.
        allowance.spend(min(work, 3 * needed * EFFORT_FACTORS[settings["effort_level"] - 1]))
        if n > MOST_QUBITS:
            return decode_wide(masks, n, work, settings)
        with blaming(f"a region of the circuit spans {n} qubits"):
            [answer] = decode_words([Word(n, n - 4, as_masks(masks))], settings)
        return list(answer.residual.tolist())

    def _race(self, starts: list[Rotations], allowance: Allowance) -> list[Rotations]:
        """Half of the allowance goes to new walks. The rest is halved again and again, and so is the field."""
        field, opening = list(starts), allowance.take(0.5)
        for start in itertools.takewhile(lambda _: not opening.is_spent, itertools.cycle(starts)):
            field.append(self._walk(start, opening, 1 + int(_FIRST_STEPS * len(start.terms))))
        rounds = max(1, (len(field) // _FINALISTS).bit_length())
        for left in range(rounds, 0, -1):
            field.sort(key=lambda rotations: rotations.t_count)
            field, share = field[: max(2, len(field) // 2)], allowance.take(1 / left)
            walked = [self._walk(old, part, 2**62) for old, part in share.shared_by(field)]
            # Steps that gain nothing tend to cost two-qubit gates.
            field = [new if new.t_count < old.t_count else old for new, old in zip(walked, field, strict=True)]
        return field

    def _walk(self, rotations: Rotations, allowance: Allowance, steps: int) -> Rotations:
        """The first form that it meets with the T-count at which it ends."""
        best, axes = rotations, packed_axes(rotations.terms, rotations.n)
        for _ in itertools.takewhile(lambda _: not allowance.is_spent, range(steps)):
            allowance.spend(_STEP_WORK + _WORK_PER_ROTATION * len(rotations.terms))
            region = region_from(rotations, axes, self._candidates(rotations), self._widest)
            masks = region.masks()
            residual = masks if len(masks) <= UNBEATABLE else self._step(region, masks, allowance)
            if len(residual) < len(region.members) or residual != masks:
                rotations = region.rewritten(residual)
                axes = packed_axes(rotations.terms, rotations.n)
                best = rotations if len(rotations.terms) < len(best.terms) else best
        return best

    def _candidates(self, rotations: Rotations) -> np.ndarray:
        """The T rotations, by their distance from a random one, blurred by a random amount."""
        places = np.flatnonzero([eighths % 2 == 1 for _, eighths in rotations.terms])
        count, rng = len(rotations.terms), self._rng
        distances = abs(places - count * rng.random()) + rng.random(len(places)) * count * rng.random() ** 3
        return places[np.argsort(distances)]

    def _step(self, region: Region, masks: list[int], allowance: Allowance) -> list[int]:
        if not self._uses_todd:
            allowance.spend(_OTHER_STRATEGY_WORK)
            if (left := allowance.milliseconds) is None:
                return self._decoded(region, Allowance(_OTHER_STRATEGY_WORK))
            return self._decoded(region, Allowance.of_time(min(left, _OTHER_STRATEGY_WORK / 10**6)))
        budget = Budget(_TODD_WORK, int(min(allowance.work, 10**8)), 0, keeps_last=True)
        residual, work = walk(as_masks(masks), len(region.span), budget, int(self._rng.integers(2**63)), Stop())
        allowance.spend(work)
        return list(residual.tolist())
