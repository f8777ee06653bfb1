"""Find the detectors that check no parity, but say where noise has struck. No mechanism names two of these *heralds*.

A herald's mechanisms are its *cases*, and what else a case flips is its *effect*. The *bare* case has none.
Stim writes an erasure as cases that fire their herald. A *conditional* model, as deltakit-stim writes for leakage,
gives each case its probability given that the herald fired, and does not say how often that is.
"""

from typing import Any, NamedTuple

import numpy as np

from vecdec_py.errors import InputError
from vecdec_py.kernels.arrays import Bools, Floats, Int32s, Int64s, Sparse, Words
from vecdec_py.model.tables import ErrorModel, ErrorTable, equal_rows

_FEWEST_HERALDS, _FEWEST_CASES = 3, 8
"""A corner of an ordinary code, or a few gauge detectors, can look just like fewer."""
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
    """The heralds whose effects form a group, and are all equally likely, but for a bare case that may be likelier."""
    bare = np.flatnonzero(_is_bare(model))
    detectors = model.detectors.indices[model.detectors.starts[bare]]
    counts = np.bincount(model.detectors.indices, minlength=model.num_detectors)[detectors]
    fits = (counts & (counts - 1) == 0) & (counts <= _MOST_CASES)
    if np.count_nonzero(fits & (counts > 1)) < _FEWEST_HERALDS:
        return None
    is_herald = np.zeros(model.num_detectors, bool)
    for count in set(counts[fits].tolist()):
        cases = model.mechanisms.take(detectors[counts == count]).indices.reshape(-1, count)
        is_herald[detectors[counts == count]] = _is_erasure(model, bare[counts == count], cases)
    is_shared = _named(model, is_herald).sizes > 1
    is_herald[model.detectors.take(np.flatnonzero(is_shared)).indices] = False
    return Heralds(is_herald, False) if _are_many(model, is_herald) else None


def find_conditions(model: ErrorModel) -> Heralds | None:
    """A leaked qubit is random, so most such heralds have a case of probability 1/2."""
    probabilities = model.probabilities
    if probabilities.max(initial=0) < _HALF or np.count_nonzero(probabilities >= _LIKELY) < _FEWEST_CASES:
        return None
    if (model.detectors.sizes**2).mean() > _MOST_NEIGHBOURS:
        return None
    incidence, is_bare = _incidence(model), _is_bare(model)
    neighbours, likely = (incidence.T @ incidence).sign().tocsr(), incidence[probabilities >= _LIKELY]
    if (likely @ np.diff(neighbours.indptr)).mean() > _MOST_NEIGHBOURS:
        return None
    highest = _highest(model, probabilities * ~is_bare)
    may_be_herald = highest > _highest(model, probabilities * is_bare)
    is_herald = _forced(likely, neighbours, may_be_herald & (highest >= _LIKELY), model.mechanisms.sizes == 1)
    if not _looks_conditional(model, is_herald, highest):
        return None

    is_taken = neighbours @ is_herald > 0
    is_noise = (incidence @ (is_herald | ~is_taken) == 0) & (probabilities < _LIKELY)
    least = np.clip(2 * probabilities[is_noise].max(initial=0), _NOTABLE, _LIKELY)
    is_below = (probabilities < least) & (probabilities > _ROUNDING) & ~is_bare  # rounding leaves lines of about 1e-9
    is_mostly_above = incidence.T @ (probabilities >= least) > incidence.T @ is_below
    others = np.flatnonzero(may_be_herald & is_mostly_above & ~is_taken)
    for detector in others[np.argsort(model.mechanisms.sizes[others], kind="stable")]:
        if not is_taken[detector]:
            is_herald[detector] = True
            is_taken[neighbours.indices[neighbours.indptr[detector] : neighbours.indptr[detector + 1]]] = True
    if (likely @ is_herald).mean() < _LEAST_COVERED:
        return None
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


def effect_keys(model: ErrorModel, cases: Int64s, bare: Int64s) -> Words:
    """A linear hash of the cases' effects, of 63 bits. `bare` has the bare case of each one's herald."""
    generator, keys = np.random.default_rng(0), np.zeros(len(cases), np.int64)
    for matrix, width in (model.detectors, model.num_detectors), (model.observables, model.num_observables):
        columns = generator.integers(2**63, size=width)
        keys ^= matrix.take(cases).xor_of(columns) ^ matrix.take(bare).xor_of(columns)
    return keys


def _is_bare(model: ErrorModel) -> Bools:
    return np.logical_and(model.detectors.sizes == 1, model.observables.sizes == 0)


def _named(model: ErrorModel, is_chosen: Bools) -> Sparse:
    """By mechanism, those of its detectors that are chosen."""
    return model.detectors.where(is_chosen[model.detectors.indices])


def _is_erasure(model: ErrorModel, bare: Int64s, cases: Any) -> Bools:
    """`cases` has a row for each detector."""
    chances = np.sort(model.probabilities[cases], axis=1)
    holds: Bools = model.probabilities[bare] >= chances[:, -1] * (1 - _ROUNDING)
    holds &= (chances[:, :-1] <= chances[:, :1] * (1 + _ROUNDING)).all(axis=1)
    keys = np.sort(effect_keys(model, cases.ravel(), bare.repeat(cases.shape[1])).reshape(cases.shape), axis=1)
    # In ascending order, the members of a group add as their places do.
    places = np.arange(cases.shape[1])
    for place in places[1:]:
        holds &= (keys[:, places ^ place] == keys ^ keys[:, [place]]).all(axis=1)
    return holds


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


def _forced(likely: Any, neighbours: Any, is_candidate: Bools, is_private: Bools) -> Bools:
    """The detectors that must be heralds, if each likely mechanism names one and no two are neighbours.

    A detector is no herald if it is a neighbour of all the candidates of a likely mechanism that does not name it.
    Where that leaves a choice, a *private* detector, which has no other mechanism, goes first.
    """
    while True:
        candidates = likely.multiply(is_candidate).tocsr()
        counts = candidates.sum(axis=1)
        met = (candidates @ neighbours - candidates).tocoo()
        refuted = met.col[(met.data == counts[met.row]) & is_candidate[met.col]]
        if len(refuted) == 0:
            refuted = np.flatnonzero((candidates.T @ (candidates @ is_private == 1) > 0) & ~is_private)
        if len(refuted) == 0:
            return np.greater(candidates.T @ (counts == 1), 0)
        is_candidate[refuted] = False


def _looks_conditional(model: ErrorModel, is_herald: Bools, highest: Floats) -> bool:
    """Gauge detectors and known erasures give an ordinary model mechanisms of probability 1/2 too."""
    probabilities, effects = model.probabilities, _named(model, ~is_herald)
    is_case = effects.sizes < model.detectors.sizes
    if np.count_nonzero(is_herald) < _FEWEST_HERALDS or np.count_nonzero(is_case) < _FEWEST_CASES:
        return False
    groups = equal_rows(effects, model.observables)
    has_ordinary_twin = np.isin(groups[is_case], groups[~is_case & (probabilities < _LIKELY)])
    return bool(
        is_case[probabilities >= _LIKELY].mean() >= _LEAST_FORCED
        and np.median(highest[is_herald]) >= _HALF
        and np.median(probabilities[is_case]) >= _NOTABLE
        and np.quantile(effects.sizes[is_case], 0.75) >= 2  # every other detector of a chain would pass the rest
        and (has_ordinary_twin.mean() > 0.5 or _are_many(model, is_herald))
    )
