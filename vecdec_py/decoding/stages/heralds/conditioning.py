"""The model that is left without its heralds, and the way to it from the whole model, and back.

Its mechanisms are the *effects* of the whole model's, which are their *sources*. A mechanism's *rate* is -ln(1 - 2p),
since those of independent sources add. Where the lightest error is wanted, an effect has its likeliest source's.
"""

import math
from functools import partial

import numpy as np

from vecdec_py.decoding.batch import NEVER, Batch, WeightChanges
from vecdec_py.kernels.arrays import Bytes, Floats, Int32s, Int64s, Sparse, Words, words_for
from vecdec_py.kernels.bits import get_bit, popcount, trailing_zeros, without_lowest
from vecdec_py.kernels.compiler.jit import inlined, kernel
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.elimination import NONE
from vecdec_py.model.structure.erasure_rates import EVEN_RATE, erasure_rates, rates_of
from vecdec_py.model.structure.heralds import ONE_SHORT, Heralds, cases_in_order, chances_of
from vecdec_py.model.tables import ErrorModel, ErrorTable, equal_rows, notes_by_place, weights_of

_MISSED = 1e-6
"""The chance of a leak whose herald stays silent. The model gives none, but a shot may have no other cause."""


class _Tables(Record):
    are_conditions: bool
    by_sums: bool
    # By detector.
    places: Int32s
    """Its number among those that are kept, or NONE for a herald."""
    case_starts: Int64s
    cases: Int32s
    """Those of an erasure are as `cases_in_order` gives them."""
    likeliest: Bytes
    """The place of the case that is assumed if the herald fires. The effects come on top of it."""
    fired_costs: Floats
    """What a case weighs beyond its own weight, if its herald fired."""
    silent_costs: Floats
    # By mechanism of the whole model.
    heralds: Int32s
    case_places: Bytes
    effects: Int32s
    """NONE for a bare case, or the first of a group."""
    weights: Floats
    """For an erasure, of the case that this one's effect makes of the likeliest."""
    gains: Floats
    """What a case adds to its effect's rate when its herald fires."""
    # By effect.
    rates: Floats
    case_rates: Floats
    """The part of that rate that comes from the cases of silent heralds."""
    source_starts: Int64s
    sources: Int32s


class _Shots(Record):
    count: int
    words: int
    syndromes: Words
    first: int
    """The detector at which they start."""
    starts: Int64s
    changed: Int32s
    weights: Floats
    entries: Int64s
    """By mechanism, where `changed` last had it. It starts as any numbers, so a reader checks."""


class Conditioning:
    def __init__(self, whole: ErrorModel, heralds: Heralds, keeps_numbers: bool = False) -> None:
        """With `keeps_numbers`, the heralds stay as detectors that nothing fires."""
        self.whole, self.found, (is_herald, self.are_conditions, by_sums) = whole, heralds, heralds
        self.kept = np.flatnonzero(~is_herald | keeps_numbers)
        """The detectors of `model`."""
        places = np.where(is_herald, NONE, np.cumsum(~is_herald | keeps_numbers) - 1).astype(np.int32)
        names_herald = is_herald[whole.detectors.indices]
        self.heralds = np.full(whole.num_mechanisms, NONE, np.int32)
        """By mechanism of the whole model."""
        self.heralds[whole.detectors.owners[names_herald]] = whole.detectors.indices[names_herald]
        lines = Sparse(whole.detectors.starts, places[whole.detectors.indices]).where(~names_herald)
        groups = [] if self.are_conditions else [group[:2] for group in cases_in_order(whole, is_herald)]
        rows, observables = (_from_firsts(matrix, groups) for matrix in (lines, whole.observables))
        sources = np.flatnonzero(rows.sizes + observables.sizes)
        self.effects = np.full(whole.num_mechanisms, NONE, np.int32)
        self.effects[sources] = effects = equal_rows(rows.take(sources), observables.take(sources))
        by_effect = Sparse.from_pairs(effects, sources, int(effects.max(initial=-1)) + 1)

        cases = np.flatnonzero(self.heralds != NONE)
        by_herald = Sparse.from_pairs(self.heralds[cases], cases, whole.num_detectors)
        silent, weights = rates_of(whole.probabilities), whole.weights.copy()
        fired, case_places = silent.copy(), np.zeros(whole.num_mechanisms, np.uint8)
        fired_costs, silent_costs = np.zeros((2, whole.num_detectors))
        likeliest, assumed = np.zeros(whole.num_detectors, np.uint8), np.full(whole.num_detectors, NONE)
        if self.are_conditions:
            silent[cases], silent_costs[:] = 2 * _MISSED * whole.probabilities[cases], -math.log(_MISSED)
        for owners, members in groups:
            chances, is_short = chances_of(whole, members), int(members.shape[1] == ONE_SHORT)
            found, own_weights = erasure_rates(chances, by_sums), weights_of(chances)
            order, each = np.arange(is_short, chances.shape[1]), np.arange(len(owners))
            own_weights[:, :is_short] = weights[members].sum(axis=1, keepdims=True)
            likeliest[owners], assumed[owners] = found.likeliest, members[each, found.likeliest - is_short]
            silent[members], fired[members] = found.silent[:, order], found.fired[:, order]
            by_herald.indices[by_herald.starts[owners, None] + order - is_short], case_places[members] = members, order
            weights[members] = np.take_along_axis(own_weights, order ^ found.likeliest[:, None], axis=1)
            fired_costs[owners], silent_costs[owners] = -whole.weights[assumed[owners]], whole.weights[assumed[owners]]
        shifting, checks = np.flatnonzero(assumed != NONE), np.flatnonzero(~is_herald)
        shifts, flips = lines.take(assumed[shifting]), whole.observables.take(assumed[shifting])
        entries = np.append(checks, shifting[shifts.owners]), np.append(places[checks], shifts.indices)
        self.detector_images = Sparse.from_pairs(*entries, whole.num_detectors)
        """By detector, what it fires in `model`: itself, or what a herald's likeliest case does."""
        self._observable_images = Sparse.from_pairs(shifting[flips.owners], flips.indices, whole.num_detectors)

        rates, case_rates = np.zeros((2, by_effect.num_rows))
        for totals, values in (rates, silent), (case_rates, silent * (self.heralds != NONE)):
            (np.add if by_sums else np.maximum).at(totals, effects, values[sources])
        self._tables = _Tables(
            are_conditions=self.are_conditions,
            by_sums=by_sums,
            places=places,
            case_starts=by_herald.starts,
            cases=by_herald.indices,
            likeliest=likeliest,
            fired_costs=fired_costs,
            silent_costs=silent_costs,
            heralds=self.heralds,
            case_places=case_places,
            effects=self.effects,
            weights=weights,
            gains=np.maximum(fired - silent * by_sums, 0),
            rates=rates,
            case_rates=case_rates,
            source_starts=by_effect.starts,
            sources=by_effect.indices,
        )
        firsts, notes = by_effect.indices[by_effect.starts[:-1]], partial(notes_by_place, whole.table.notes, self.kept)
        matrices, probabilities = (rows.take(firsts), observables.take(firsts)), -np.expm1(-rates) / 2
        table = ErrorTable(len(self.kept), whole.num_observables, *matrices, np.maximum(probabilities, NEVER), notes)
        self.model = ErrorModel.from_clean_table(table)
        """As it is while every herald is silent."""

    def __str__(self) -> str:
        count, kind = np.count_nonzero(self.found.is_herald), "conditions" if self.are_conditions else "erasures"
        return f"takes {count:,} detectors as {kind}, which change the weights of the shots that fire them"

    def applied(self, batch: Batch) -> Batch:
        """The shots as `model` takes them. They may change no case of an erasure."""
        syndromes, changes = self.of_span(batch, 0, 0, self.model.num_detectors)
        return Batch(syndromes, changes if len(changes.weights) else None, batch.needs)

    def of_span(self, batch: Batch, first: int, low: int, high: int) -> tuple[Words, WeightChanges]:
        """From syndromes that start at detector `first`: those of a span of `model`, and all that their heralds say."""
        shots, syndromes = self._shots(batch, first), np.zeros((batch.num_shots, words_for(high - low)), np.int64)
        _images(shots, *self.detector_images, 0, self.whole.num_detectors, low, high, syndromes)
        starts, effects, weights = _condition(self._tables, shots)
        return syndromes, WeightChanges(Sparse(starts, effects), weights)

    def assumed_flips(self, batch: Batch, first: int, start: int, end: int) -> Words:
        """Of the cases that are assumed for the heralds from `start` to `end`, which `model`'s answers leave out."""
        count = self.whole.num_observables
        flips = np.zeros((batch.num_shots, words_for(count)), np.int64)
        if len(self._observable_images.indices):
            _images(self._shots(batch, first), *self._observable_images, start, end, 0, count, flips)
        return flips

    def sources(self, batch: Batch, effects: Sparse) -> Sparse:
        """For each of a shot's effects, the source that adds the least weight."""
        return Sparse(effects.starts, _choose_sources(self._tables, self._shots(batch), *effects))

    def errors(self, batch: Batch, effects: Sparse) -> Sparse:
        """The whole model's. They fire an erasure's herald as the shot does."""
        sources = self.sources(batch, effects)
        if self.are_conditions:
            return sources
        return Sparse(*_join_cases(self._tables, self._shots(batch), *sources)).reduced()

    def _shots(self, batch: Batch, first: int = 0) -> _Shots:
        (starts, changed), weights = batch.changes or WeightChanges.none(batch.num_shots)
        return _Shots(
            count=batch.num_shots,
            words=batch.syndromes.shape[1],
            syndromes=batch.syndromes,
            first=first,
            starts=starts,
            changed=changed,
            weights=weights,
            entries=np.empty(self.whole.num_mechanisms, np.int64),
        )


def _from_firsts(matrix: Sparse, groups: list[tuple[Int64s, Int64s]]) -> Sparse:
    """With the row of each group's first case added to those of all its cases."""
    for _, members in groups:
        firsts = members if members.shape[1] == ONE_SHORT else members[:, :1]
        added = matrix.take(np.tile(firsts, members.shape[1]).ravel())
        if len(added.indices):
            owners = np.append(matrix.owners, members.repeat(firsts.shape[1])[added.owners])
            matrix = Sparse.from_pairs(owners, np.append(matrix.indices, added.indices), matrix.num_rows)
    return matrix


@kernel
def _images(
    shots: _Shots, starts: Int64s, images: Int32s, start: int, end: int, low: int, high: int, sums: Words
) -> None:
    """Add the rows of the fired detectors from `start` to `end`, as far as they lie from `low` to `high`."""
    for shot in range(shots.count):
        for word, bits in enumerate(shots.syndromes[shot * shots.words : (shot + 1) * shots.words]):
            while bits:
                detector, bits = shots.first + 64 * word + trailing_zeros(bits), without_lowest(bits)
                for at in range(starts[detector], starts[detector + 1]):
                    if start <= detector < end and low <= images[at] < high:
                        sums[shot, (images[at] - low) >> 6] ^= 1 << ((images[at] - low) & 63)


@inlined
def _note_changes(shots: _Shots, shot: int) -> None:
    for entry in range(shots.starts[shot], shots.starts[shot + 1]):
        shots.entries[shots.changed[entry]] = entry


@inlined
def _own_entry(shots: _Shots, shot: int, mechanism: int) -> int:
    """Where the shot that was last noted has its own weight of the mechanism, or NONE."""
    if shots.starts[shot] == shots.starts[shot + 1]:
        return NONE
    entry = shots.entries[mechanism]
    return entry if shots.starts[shot] <= entry < shots.starts[shot + 1] and shots.changed[entry] == mechanism else NONE


@inlined
def _rate_of(weight: float) -> float:
    return min(math.log1p(2 / math.expm1(max(weight, 1e-16))), EVEN_RATE)


@inlined
def _weight_of(rate: float) -> float:
    return 0.0 if rate >= EVEN_RATE else math.log1p(2 / math.expm1(max(rate, 2 * NEVER)))


@inlined
def _merged(tables: _Tables, rate: float, other: float) -> float:
    return rate + other if tables.by_sums else max(rate, other)


@inlined
def _count_changes(tables: _Tables, shots: _Shots) -> int:
    count = len(shots.changed)
    for shot in range(shots.count):
        for word, bits in enumerate(shots.syndromes[shot * shots.words : (shot + 1) * shots.words]):
            while bits:
                detector, bits = shots.first + 64 * word + trailing_zeros(bits), without_lowest(bits)
                count += tables.case_starts[detector + 1] - tables.case_starts[detector]
    return count


@kernel
def _condition(tables: _Tables, shots: _Shots) -> tuple[Int64s, Int32s, Floats]:
    most, count = _count_changes(tables, shots), 0
    starts, effects, values = np.empty(shots.count + 1, np.int64), np.empty(most, np.int32), np.empty(most, np.float64)
    slots = np.empty(len(tables.rates), np.int64)
    for shot in range(shots.count):
        start = starts[shot] = count
        _note_changes(shots, shot)
        for entry in range(shots.starts[shot], shots.starts[shot + 1]):
            if tables.heralds[shots.changed[entry]] == NONE:
                effect = effects[count] = tables.effects[shots.changed[entry]]
                values[count] = _merged(tables, tables.case_rates[effect], _rate_of(shots.weights[entry]))
                slots[effect], count = count, count + 1
        for word, bits in enumerate(shots.syndromes[shot * shots.words : (shot + 1) * shots.words]):
            while bits:
                detector, bits = shots.first + 64 * word + trailing_zeros(bits), without_lowest(bits)
                for case in tables.cases[tables.case_starts[detector] : tables.case_starts[detector + 1]]:
                    effect, entry = tables.effects[case], _own_entry(shots, shot, case)
                    if effect == NONE:
                        continue
                    if not (start <= slots[effect] < count and effects[slots[effect]] == effect):
                        effects[count], values[count], slots[effect] = effect, tables.rates[effect], count
                        count += 1
                    is_own = entry != NONE and tables.are_conditions
                    gain = _rate_of(shots.weights[entry]) if is_own else tables.gains[case]
                    values[slots[effect]] = _merged(tables, values[slots[effect]], gain)
        for slot in range(start, count):
            values[slot] = _weight_of(values[slot])
    starts[shots.count] = count
    return starts, effects[:count], values[:count]


@kernel
def _choose_sources(tables: _Tables, shots: _Shots, starts: Int64s, effects: Int32s) -> Int32s:
    chosen = np.empty(len(effects), np.int32)
    for shot in range(shots.count):
        _note_changes(shots, shot)
        syndrome = shots.syndromes[shot * shots.words : (shot + 1) * shots.words]
        for at in range(starts[shot], starts[shot + 1]):
            least = math.inf
            for source in tables.sources[tables.source_starts[effects[at]] : tables.source_starts[effects[at] + 1]]:
                herald, entry = tables.heralds[source], _own_entry(shots, shot, source)
                is_own = entry != NONE and (herald == NONE or tables.are_conditions)
                cost = shots.weights[entry] if is_own else tables.weights[source]
                if herald != NONE:
                    cost += tables.fired_costs[herald] if get_bit(syndrome, herald) else tables.silent_costs[herald]
                if cost < least:
                    least, chosen[at] = cost, source
    return chosen


@inlined
def _add_case(tables: _Tables, herald: int, effect_place: int, errors: Int32s, count: int) -> int:
    """The case that this effect makes of the likeliest, or the three that stand for it. Returns the new count."""
    cases = tables.cases[tables.case_starts[herald] : tables.case_starts[herald + 1]]
    at = (tables.likeliest[herald] ^ effect_place) - (len(cases) == ONE_SHORT)
    for case in cases if at < 0 else cases[at : at + 1]:
        errors[count], count = case, count + 1
    return count


@kernel
def _join_cases(tables: _Tables, shots: _Shots, starts: Int64s, sources: Int32s) -> tuple[Int64s, Int32s]:
    """A fired herald gets the one case that is the sum of its likeliest and its sources. A silent one gets both."""
    most, count = (ONE_SHORT + 1) * len(sources), 0
    for bits in shots.syndromes:
        most += popcount(bits)
    error_starts, errors = np.empty(shots.count + 1, np.int64), np.empty(most, np.int32)
    sums = np.zeros(len(tables.places), np.uint8)
    for shot in range(shots.count):
        error_starts[shot] = count
        for at in range(starts[shot], starts[shot + 1]):
            if tables.heralds[sources[at]] == NONE:
                errors[count], count = sources[at], count + 1
            else:
                sums[tables.heralds[sources[at]]] ^= tables.case_places[sources[at]]
        for word, bits in enumerate(shots.syndromes[shot * shots.words : (shot + 1) * shots.words]):
            while bits:
                detector, bits = 64 * word + trailing_zeros(bits), without_lowest(bits)
                if tables.places[detector] == NONE:
                    count, sums[detector] = _add_case(tables, detector, sums[detector], errors, count), 0
        for at in range(starts[shot], starts[shot + 1]):
            herald = tables.heralds[sources[at]]
            if herald != NONE and sums[herald]:
                count = _add_case(tables, herald, 0, errors, count)
                count, sums[herald] = _add_case(tables, herald, sums[herald], errors, count), 0
    error_starts[shots.count] = count
    return error_starts, errors[:count]
