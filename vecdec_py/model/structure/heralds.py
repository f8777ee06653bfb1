"""Find the detectors that check no parity, but say where noise has struck. No mechanism names two of these *heralds*.

A herald's mechanisms are its *cases*, and what else a case flips is its *effect*. The *bare* case has none.
Stim writes an erasure as cases that fire their herald. A *conditional* model, as deltakit-stim writes for leakage,
gives each case its probability given that the herald fired, and does not say how often that is.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from vecdec_py.errors import InputError
from vecdec_py.kernels.arrays import Bools, Floats, Int32s, Int64s, Sparse, Words
from vecdec_py.model.structure.erasure_rates import erasure_rates
from vecdec_py.model.tables import ErrorModel, ErrorTable, equal_rows

_FEWEST_HERALDS, _FEWEST_CASES = 3, 8
"""A corner of an ordinary code, or a few gauge detectors, can look just like fewer."""
_FEWEST_WITH_TWINS = 2
"""Heralds of a conditional model, if their effects are also those of its ordinary noise."""
_MOST_OTHERS = 4
"""Detectors for each erasure's herald. The first and last rounds of a honeycomb code look like fewer."""
_MOST_CASES = 16
"""Those of an erasure of two qubits."""
_ROUNDING = 1e-6
_HALF = 0.5 - _ROUNDING
_LIKELY, _NOTABLE = 0.2, 0.02
"""A conditional model's ordinary noise is below the first, and most of its cases are above the second."""
_LEAST_FORCED, _LEAST_COVERED = 0.6, 0.9
"""The shares of the likely mechanisms that must name a herald: one that logic leaves no doubt of, and any."""
_MOST_NEIGHBOURS = 2**10
"""Of a mechanism's detectors together, on average. Circuits have far fewer, and a dense matrix would take long."""


class Heralds(NamedTuple):
    is_herald: Bools
    """By detector."""
    are_conditions: bool


def find_erasures(model: ErrorModel) -> Heralds | None:
    """The heralds whose cases can be had from independent effects."""
    is_herald = np.zeros(model.num_detectors, bool)
    for heralds, cases in (groups := _erasures(model)):
        is_herald[heralds] = erasure_rates(model.probabilities[cases]).fits
    return Heralds(is_herald, False) if groups and _are_many(model, is_herald) else None


def exclusive_heralds(table: ErrorTable) -> Bools | None:
    """The heralds of erasures, if there is no doubt that they are such, so that their cases exclude one another.

    A flag with one hook looks like an erasure of one Pauli, unless the two cases have a chance all of their own.
    """
    if np.count_nonzero(_is_bare(table)) * (_MOST_OTHERS + 1) < np.count_nonzero(np.bincount(table.detectors.indices)):
        return None
    model = ErrorModel.from_table(table)
    is_herald, is_evident = np.zeros((2, model.num_detectors), bool)
    for heralds, _ in (groups := _erasures(model)):
        is_herald[heralds] = True
    others = model.probabilities[_named(model, is_herald).sizes == 0]
    for heralds, cases in groups:
        bare, last = model.probabilities[cases[:, [0, -1]]].T
        is_evident[heralds] = (cases.shape[1] > 2) | np.isclose(bare, last, _ROUNDING, 0) & ~np.isin(bare, others)
    return is_herald if groups and _are_many(model, is_evident) else None


def cases_in_order(model: ErrorModel, is_chosen: Bools) -> Iterator[tuple[Int64s, Int64s, Bools]]:
    """By their number of cases: detectors that have a bare one, a row of cases for each, and whether those are a group.

    If so, their effects add as their places do.
    """
    sizes, bare = model.mechanisms.sizes, np.zeros(model.num_detectors, np.int64)
    found = np.flatnonzero(_is_bare(model))
    bare[model.detectors.take(found).indices] = found
    for size in set(sizes[is_chosen].tolist()):
        heralds, places = np.flatnonzero(is_chosen & (sizes == size)), np.arange(size)
        cases = model.mechanisms.take(heralds).indices.astype(np.int64)
        keys = _effect_keys(model, cases, bare[heralds].repeat(size)).reshape(-1, size)
        order = np.argsort(keys, axis=1)  # in ascending order, the members of a group add so
        keys, is_group = np.take_along_axis(keys, order, axis=1), np.ones(len(heralds), bool)
        for place in places[1:]:
            is_group &= (keys[:, places ^ place] == keys ^ keys[:, [place]]).all(axis=1)
        yield heralds, np.take_along_axis(cases.reshape(-1, size), order, axis=1), is_group


def find_conditions(model: ErrorModel) -> Heralds | None:
    """A leaked qubit is random, so some cases have a probability of 1/2, and only cases are likely."""
    probabilities = model.probabilities
    if probabilities.max(initial=0) < _HALF:
        return None
    is_bare = _is_bare(model)  # such a line gives the chance that a herald is missed
    is_line = ~is_bare & (probabilities > _ROUNDING)  # rounding leaves lines of about 1e-9
    is_likely = is_line & (probabilities >= _LIKELY)
    if np.count_nonzero(is_likely) < _FEWEST_WITH_TWINS or (model.detectors.sizes**2).mean() > _MOST_NEIGHBOURS:
        return None
    incidence = _incidence(model)
    neighbours, likely = (incidence.T @ incidence).sign().tocsr(), incidence[is_likely]
    if (likely @ np.diff(neighbours.indptr)).mean() > _MOST_NEIGHBOURS:
        return None
    may_be_herald, degrees = _highest(model, probabilities * is_bare) < _HALF, incidence.T @ is_line
    is_candidate, is_forced = _narrowed(likely, neighbours, may_be_herald & (likely.sum(axis=0) > 0))
    is_herald = _extended(is_forced, is_candidate, neighbours, degrees)
    if (likely @ is_herald > 0).mean() < _LEAST_COVERED or (incidence @ is_herald).max() > 1:
        return None
    if not _looks_conditional(model, is_herald, is_line, float((likely @ is_forced > 0).mean())):
        return None

    is_noise = (incidence @ (is_herald | (neighbours @ is_herald == 0)) == 0) & (probabilities < _LIKELY)
    least = np.clip(2 * probabilities[is_noise].max(initial=0), _NOTABLE, _LIKELY)
    is_mostly_above = 2 * (incidence.T @ (is_line & (probabilities >= least))) > degrees
    is_herald = _extended(is_herald, may_be_herald & is_mostly_above, neighbours, degrees)
    # A leak that has no effect still fires its herald, which no line then names.
    is_herald |= np.bincount(model.table.detectors.indices, minlength=model.num_detectors) == 0
    return Heralds(is_herald, True)


def is_conditional(table: ErrorTable) -> bool:
    short = table.short
    return bool((short.probabilities >= _HALF).any()) and find_conditions(ErrorModel.from_table(short)) is not None


def refuse_conditional(table: ErrorTable) -> None:
    """For all that takes a model's probabilities for those of independent faults."""
    if is_conditional(table):
        raise InputError(
            "the model is conditional, as deltakit-stim writes for leakage: it says what follows if a herald fires, "
            "but not how often one does. So it cannot be sampled, scaled, summed or learned.\nDraw shots from its "
            "circuit with deltakit-stim, and decode them with the model as it is: fdem=, fdet= and fobs=."
        )


def check_no_case_is_assumed(table: ErrorTable, conditions: Heralds | None, assumed_rows: Int32s | Int64s) -> None:
    """A row above 1/2 is taken to have fired its detectors, but a conditional case does not fire its herald."""
    if conditions is None:
        return
    named = table.detectors.take(assumed_rows)
    if len(culprits := assumed_rows[named.owners[conditions.is_herald[named.indices]]]):
        raise InputError(
            f"mechanism {culprits[0]} (counting from 0) is conditional on a herald, and has a probability over 1/2. "
            "Give at most 1/2, which makes its effect random."
        )


def _effect_keys(model: ErrorModel, cases: Int64s, bare: Int64s) -> Words:
    """A linear hash of the cases' effects, of 63 bits. `bare` has the bare case of each one's herald."""
    generator, keys = np.random.default_rng(0), np.zeros(len(cases), np.int64)
    for matrix, width in (model.detectors, model.num_detectors), (model.observables, model.num_observables):
        columns = generator.integers(2**63, size=width)
        keys ^= matrix.take(cases).xor_of(columns) ^ matrix.take(bare).xor_of(columns)
    return keys


def _is_bare(model: ErrorModel | ErrorTable) -> Bools:
    return np.logical_and(model.detectors.sizes == 1, model.observables.sizes == 0)


def _named(model: ErrorModel, is_chosen: Bools) -> Sparse:
    """By mechanism, those of its detectors that are chosen."""
    return model.detectors.where(is_chosen[model.detectors.indices])


def _erasures(model: ErrorModel) -> list[tuple[Int64s, Int64s]]:
    """As `cases_in_order`: the detectors whose effects form a group, and that share no mechanism."""
    sizes = np.bincount(model.detectors.indices, minlength=model.num_detectors)
    may_be_herald = np.zeros(model.num_detectors, bool)
    may_be_herald[model.detectors.indices[model.detectors.starts[:-1][_is_bare(model)]]] = True
    may_be_herald &= (sizes & (sizes - 1) == 0) & (sizes <= _MOST_CASES)
    if np.count_nonzero(may_be_herald & (sizes > 1)) < _FEWEST_HERALDS:
        return []
    found = list(cases_in_order(model, may_be_herald))
    for heralds, _, is_group in found:
        may_be_herald[heralds] = is_group
    may_be_herald[model.detectors.take(np.flatnonzero(_named(model, may_be_herald).sizes > 1)).indices] = False
    return [(heralds[may_be_herald[heralds]], cases[may_be_herald[heralds]]) for heralds, cases, _ in found]


def _are_many(model: ErrorModel, is_herald: Bools) -> bool:
    """They must also outnumber the detectors that their effects flip, or reach each over twice on average."""
    heralds, others = _named(model, is_herald), _named(model, ~is_herald)
    effects = others.take(heralds.owners)
    pairs = np.sort(heralds.indices[effects.owners].astype(np.int64) << 32 | effects.indices)
    pairs = pairs[np.diff(pairs, prepend=-1) != 0]
    count, reached = (np.count_nonzero(np.bincount(side)) for side in (pairs >> 32, pairs & 2**32 - 1))
    least = max(_FEWEST_HERALDS, np.count_nonzero(np.bincount(others.indices)) / _MOST_OTHERS)
    return bool(count >= least and (count > reached or len(pairs) > 2 * reached))


def _incidence(model: ErrorModel) -> Any:
    from scipy.sparse import csr_array

    starts, indices = model.detectors
    return csr_array((np.ones(len(indices), np.int32), indices, starts), (model.num_mechanisms, model.num_detectors))


def _highest(model: ErrorModel, values: Floats) -> Floats:
    """By detector, among its mechanisms."""
    highest = np.zeros(model.num_detectors)
    np.maximum.at(highest, model.detectors.indices, values[model.detectors.owners])
    return highest


def _narrowed(likely: Any, neighbours: Any, is_candidate: Bools) -> tuple[Bools, Bools]:
    """The detectors that may be heralds and those that must, if each likely line names one and no two are neighbours.

    A detector is no herald if it is a neighbour of all the candidates of a likely line that does not name it.
    """
    while True:
        candidates = likely.multiply(is_candidate).tocsr()
        counts = candidates.sum(axis=1)
        met = (candidates @ neighbours - candidates).tocoo()
        refuted = met.col[(met.data == counts[met.row]) & is_candidate[met.col]]
        if len(refuted) == 0:
            return is_candidate, np.greater(candidates.T @ (counts == 1), 0)
        is_candidate[refuted] = False


def _extended(is_herald: Bools, is_candidate: Bools, neighbours: Any, degrees: Int64s) -> Bools:
    """With the candidates that are no herald's neighbours. A check has the lines of several, so it goes last."""
    is_herald, is_taken = is_herald.copy(), neighbours @ is_herald > 0
    others = np.flatnonzero(is_candidate & ~is_taken)
    for detector in others[np.argsort(degrees[others], kind="stable")]:
        if not is_taken[detector]:
            is_herald[detector] = True
            is_taken[neighbours.indices[neighbours.indptr[detector] : neighbours.indptr[detector + 1]]] = True
    return is_herald


def _looks_conditional(model: ErrorModel, is_herald: Bools, is_line: Bools, forced_share: float) -> bool:
    """Gauge detectors and known erasures give an ordinary model likely mechanisms too.

    But take a check from one of those, and what is left is seldom a *twin*: a far rarer mechanism of the model.
    """
    probabilities, effects, count = model.probabilities, _named(model, ~is_herald), np.count_nonzero(is_herald)
    is_ordinary = effects.sizes == model.detectors.sizes
    cases, noise = np.flatnonzero(is_line & ~is_ordinary), np.flatnonzero(is_ordinary & (probabilities < _LIKELY))
    chances, groups = probabilities[cases], equal_rows(effects, model.observables)
    twins = np.full(len(groups), np.inf)
    twins[groups[noise]] = probabilities[noise]
    if (effects.sizes[cases] >= 2).mean() < 0.2:  # every other detector of a chain would pass the rest
        return False
    has_twins = (chances > 1.5 * twins[groups[cases]]).mean() > 0.75
    if has_twins and count >= _FEWEST_WITH_TWINS and len(cases) >= 2 * _FEWEST_WITH_TWINS:
        return bool(np.median(chances) >= _NOTABLE)
    outnumber = count > np.count_nonzero(np.bincount(effects.indices))
    return bool(
        len(cases) >= _FEWEST_CASES
        and (outnumber or forced_share >= (_LEAST_FORCED if chances.min() < _HALF else _LEAST_COVERED))
        and np.median(chances) > probabilities[noise].max(initial=_NOTABLE)
        and np.median(_highest(model, probabilities * is_line)[is_herald]) >= _HALF
        and _are_many(model, is_herald)
    )
