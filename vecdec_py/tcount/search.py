"""`todd` and `auto`: many short walks from different starts, of which ever fewer go on for ever longer."""

import dataclasses
import itertools
from typing import NamedTuple

import numpy as np

from vecdec_py.options.rm import MOST_DENSE_QUBITS, RmSettings, rm_settings
from vecdec_py.tcount.beam import Beam, beam_work
from vecdec_py.tcount.exact import exact_work, nearest
from vecdec_py.tcount.flip_graph import aligned_terms, fewer_terms
from vecdec_py.tcount.masks import Masks, as_masks, mapped, odd_masks, odd_ones, random_invertible
from vecdec_py.tcount.moments import (
    ccz_masks,
    cubic_form,
    cubic_terms,
    essential_part,
    lower_bound,
    normal_form,
)
from vecdec_py.tcount.multiplier import Multiplier, as_multiplier, product_masks
from vecdec_py.tcount.policy import Best
from vecdec_py.tcount.strategies import exact, recursive
from vecdec_py.tcount.task import GENERATION, Task, in_many_bases
from vecdec_py.tcount.todd.walk import Budget, walk
from vecdec_py.tcount.tohpe import tohpe
from vecdec_py.tcount.words import Word, dense, image_table, sparse

# Work is counted in nominal nanoseconds, so that a seed gives one answer on every machine.
_RESTARTS = (2, 16, 64, 256, 1024)
"""By effort, for a word whose T-count exceeds its qubits by `_LARGE` or more."""
_DESCENT_WORK = (2 * 10**9, 5 * 10**9, 15 * 10**9, 60 * 10**9, 120 * 10**9)
_WALK_WORK = 10**7
"""Of a first walk, where the T-count exceeds the qubits by `_MEDIUM` or more."""
_MEDIUM, _LARGE = 20, 48
_THINNING = 4
"""One in this many walks goes on to the next round of a race."""
_MOST_TERMS = 800
"""The most CCZs that the flip graph starts from."""
_MOST_FLIP_WORK = 2 * 10**8
_CHEAP_EXACT_WORK = 2**22
_BEAM_WORK = 10**5
"""Of one trial at another order than n - 4. Each step of effort multiplies it by four."""
_MODEST_BELIEFS = 2**24
_LONGEST_LIST = 2**13
MANY_MASKS = 512
"""From here on TODD's moves are so dear that TOHPE's go first."""
_BEAM, _FLIP_GRAPH, _FIELD, _FIELD_IN_CCZS = "beam", "flip graph", "field", "field in CCZs"
_DRAWN = (_BEAM, _FLIP_GRAPH, _FIELD, _FIELD_IN_CCZS)
"""The kinds of start that differ each time."""
_LARGEST_SMALL_FIELD = 4
"""As a degree. Up to here a short search does better than any split into smaller fields."""
_SMALL_FIELD_RESTARTS = 4


class _Walked(NamedTuple):
    masks: Masks
    work: int
    start: str
    """The kind of start that it came from."""
    factors: Masks | None = None
    """The sum of CCZs that it started from, if the flip graph gave one."""


def is_small(word: Word) -> bool:
    return exact_work(word) <= _CHEAP_EXACT_WORK


def auto(task: Task, best: Best) -> None:
    word, settings = task.word, task.settings
    if is_small(word):
        exact(task, best)
    elif word.r == word.n - 4:
        todd(task, best)
    else:
        list_size = auto_list_size(word.n, settings, _BEAM_WORK * 4 ** settings["effort_level"])
        beams: RmSettings = {**settings, "strategy": "dumer-list", "list_size": list_size}
        trials = settings["restarts"] or (settings["effort_level"] ** 2 if settings["time_ms"] is None else None)
        best.candidate.strategy = "dumer-list"
        in_many_bases(recursive, dataclasses.replace(task, settings=beams, stream=(*task.stream, 0)), best, trials)


def auto_list_size(n: int, settings: RmSettings, work: int = 0) -> int:
    """The longest list that some work and a modest memory allow, and at least the effort's own."""
    affordable = min(work // beam_work(n, 1), _MODEST_BELIEFS >> n, _LONGEST_LIST)
    return settings["list_size"] or max(2 ** settings["effort_level"], affordable)


def todd(task: Task, best: Best) -> None:
    best.candidate.strategy = "todd"
    _Search(task, best).run()


def small_products(task: Task, degree: int) -> list[list[int]]:
    """Light masks for multiplication in the smallest fields, from which that in one of this degree is put together."""
    settings = rm_settings({"strategy": "todd", "restarts": _SMALL_FIELD_RESTARTS, "seed": task.settings["seed"]})
    found = []
    for small in range(1, min(degree, _LARGEST_SMALL_FIELD) + 1):
        part = Task(Word(3 * small, 3 * small - 4, as_masks(product_masks(small))), settings, task.stop, task.spread)
        _Search(part, best := part.new_best(), seeks_fields=False).run()
        found.append(best.residual.tolist())
    return found


class _Search:
    """A short walk from each kind of start sizes the word up, and a race follows. All is on the essential qubits."""

    def __init__(self, task: Task, best: Best, *, seeks_fields: bool = True) -> None:
        self._task, self._best, self._settings, self._seeks_fields = task, best, task.settings, seeks_fields
        self._masks, self._images = essential_part(task.word.masks, task.word.n)
        self._n = len(self._images)
        self._word = Word(self._n, self._n - 4, self._masks)
        self._numbers = itertools.count()
        self._starts: dict[str, Masks] = {}
        """By kind. The flip graph's and the field's lack their CCZs, and the beam's is yet to be decoded."""
        self._multiplier: Multiplier | None = None
        self._small_products: list[list[int]] = []
        self._cubic_factors = as_masks([])
        self._shortest_sums: list[Masks] = []
        best.floor = max(best.floor, lower_bound(self._masks, self._n))

    def run(self) -> None:
        self._offer(self._masks)
        self._decode_if_small()
        if self._is_over:
            return
        self._list_starts()
        firsts = self._restart(list(self._starts), _WALK_WORK // 10)
        excess = min(len(walked.masks) for walked in firsts) - self._n
        work = _WALK_WORK * min(excess, _MEDIUM) ** 3 // _MEDIUM**3 * min(3, max(1, excess // _LARGE))
        if self._settings["restarts"]:
            self._race(firsts, self._settings["restarts"], work, is_bounded=False)
        elif self._settings["time_ms"] is None:
            restarts = _RESTARTS[self._settings["effort_level"] - 1] * min(excess, _LARGE) ** 2 // _LARGE**2
            self._race(firsts, max(restarts, self._settings["effort_level"]), work, is_bounded=True)
        else:
            for doublings in itertools.takewhile(lambda _: not self._is_over, itertools.count(2)):
                self._race(firsts, 2 ** min(doublings, 14), work, is_bounded=True)

    @property
    def _is_over(self) -> bool:
        return self._best.is_optimal or self._task.stop.raised

    def _offer(self, masks: Masks) -> None:
        if len(masks) <= self._best.candidate.distance or not self._best.policy.is_plain:
            self._best.offer(np.sort(mapped(masks, self._images)))

    def _decode_if_small(self) -> None:
        """A solution of weight 7 or less has at most 7 essential qubits, where the recursion is sure to find it."""
        if 4 <= self._n <= 7 and not self._is_over:
            bits = dense(self._masks, self._n)
            self._offer(sparse(Beam(self._n, self._n - 4, 1, self._task.stop).decode(bits)[0] ^ bits))
        if self._settings["strategy"] == "auto" and self._n >= 4 and is_small(self._word) and not self._is_over:
            self._offer(residual := nearest(self._word, self._task.stop))
            if not self._task.stop.raised:
                self._best.floor, self._best.candidate.strategy = len(residual), "ml-exact"

    def _list_starts(self) -> None:
        slices, low_degree = cubic_form(self._masks.tolist(), self._n)
        plain = {"input": self._masks, "normal form": normal_form(self._masks, self._n)}
        smallest = min(map(len, plain.values()))
        self._offer(plain["normal form"])
        if self._seeks_fields and (multiplier := as_multiplier(slices)):
            self._multiplier = multiplier
            self._starts = dict.fromkeys((_FIELD, _FIELD_IN_CCZS), as_masks(low_degree))
            self._small_products = small_products(self._task, multiplier.field.degree)
            smallest = min(smallest, len(low_degree + multiplier.random_start(self._small_products, self._task.rng())))
        self._starts |= {name: self._thinned(masks) for name, masks in plain.items() if len(masks) <= 2 * smallest}
        if 2 <= len(triples := cubic_terms(self._masks, self._n)) <= min(_MOST_TERMS, 2 * smallest):
            self._starts[_FLIP_GRAPH] = as_masks(low_degree)
            self._cubic_factors = aligned_terms(triples)
        # On many qubits the beam is dear, and helps only a word that is as heavy as a decoded random one.
        may_pay = self._n <= 14 or 4 * smallest >= self._n**2 or self._settings["list_size"]
        if self._settings["strategy"] == "auto" and self._n <= MOST_DENSE_QUBITS and may_pay:
            self._starts[_BEAM] = self._masks

    def _thinned(self, masks: Masks) -> Masks:
        if len(masks) < MANY_MASKS:
            return masks
        work = _DESCENT_WORK[self._descent_effort - 1]
        return as_masks(tohpe(masks.tolist(), self._n, work, _key(self._task.rng()), self._task.stop)[0])

    @property
    def _descent_effort(self) -> int:
        return self._settings["effort_level"] if self._settings["time_ms"] is None else len(_DESCENT_WORK)

    def _race(self, firsts: list[_Walked], restarts: int, work: int, *, is_bounded: bool) -> None:
        """If bounded, walks that cost more than foreseen leave room for fewer restarts."""
        field, left = list(firsts), restarts
        while not self._is_over:
            cost = max(work, sum(walked.work for walked in field) // len(field))
            affordable = (3 * restarts * work - sum(walked.work for walked in field)) // cost if is_bounded else left
            if (count := min(left, affordable, GENERATION)) <= 0:
                break
            field += self._restart(list(itertools.islice(itertools.cycle(self._promising(field)), count)), work)
            left -= count
        while not self._is_over and len(field) > 3:
            field.sort(key=lambda walked: len(walked.masks))
            field = field[: max(2, len(field) // _THINNING)]
            # A longer list or a longer walk on the flip graph can gain more than further TODD moves.
            fresh = [walked.start for walked in field[: len(field) // 2] if walked.start in _DRAWN]
            share = restarts * work // len(field)
            field = self._continue(field, share) + self._restart(fresh, share // 2)

    def _promising(self, field: list[_Walked]) -> list[str]:
        """The starts whose best result is within two T gates of the best of all, best first."""
        sizes = {name: min(len(walked.masks) for walked in field if walked.start == name) for name in self._starts}
        return sorted((name for name in sizes if sizes[name] <= min(sizes.values()) + 2), key=sizes.__getitem__)

    def _restart(self, starts: list[str], work: int) -> list[_Walked]:
        jobs = [(start, next(self._numbers)) for start in starts]
        results: list[_Walked] = list(self._task.spread(lambda job: self._walk_from(*job, work=work), jobs))
        sums = [walked.factors for walked in results if walked.factors is not None] + self._shortest_sums
        self._shortest_sums = [factors for factors in sums if len(factors) == min(map(len, sums))][:GENERATION]
        for walked in results:
            self._offer(walked.masks)
        return results

    def _continue(self, field: list[_Walked], work: int) -> list[_Walked]:
        def go_on(job: tuple[_Walked, int]) -> _Walked:
            return _Walked(*self._walk(job[0].masks, work, self._task.rng(job[1])), job[0].start)

        results: list[_Walked] = list(self._task.spread(go_on, [(walked, next(self._numbers)) for walked in field]))
        for walked in results:
            self._offer(walked.masks)
        return results

    def _walk_from(self, start: str, number: int, *, work: int) -> _Walked:
        rng, stop = self._task.rng(number), self._task.stop
        masks, factors, spent = self._starts[start], None, 0
        if start == _FLIP_GRAPH:
            # Half of the walks go on from a shortest sum, which large tensors need. The others keep the sums varied.
            sums = self._shortest_sums if self._shortest_sums and rng.integers(2) else [self._cubic_factors]
            spent = max(work, min(_MOST_FLIP_WORK, 500 * len(self._cubic_factors) ** 2))
            factors = fewer_terms(sums[rng.integers(len(sums))], work=spent, key=_key(rng), stop=stop)
            masks = odd_masks(np.concatenate([masks, ccz_masks(factors)]))
        if self._multiplier and start in (_FIELD, _FIELD_IN_CCZS):
            small = self._small_products if start == _FIELD else self._small_products[:1]
            masks = as_masks(odd_ones(masks.tolist() + self._multiplier.random_start(small, rng)))
        if start == _BEAM and not stop.raised:
            size = auto_list_size(self._n, self._settings, work)
            table = image_table(random_invertible(self._n, "random", rng))
            bits = dense(masks, self._n)[table]
            codeword = Beam(self._n, self._n - 4, size, stop).decode(bits)[0]
            masks, spent = np.sort(table[sparse(codeword ^ bits)]).view(np.uint64), beam_work(self._n, size)
        masks, walked = self._walk(masks, work, rng)
        return _Walked(masks, spent + walked, start, factors)

    def _walk(self, masks: Masks, work: int, rng: np.random.Generator) -> tuple[Masks, int]:
        if self._task.stop.raised:
            return masks, 0
        budget = Budget(work, _DESCENT_WORK[self._descent_effort - 1], self._best.floor)
        return walk(masks, self._n, budget, _key(rng), self._task.stop)


def _key(rng: np.random.Generator) -> int:
    return int(rng.integers(2**63))
