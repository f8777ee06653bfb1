"""Recognise a *conditional* model, as deltakit-stim writes for leakage, and find its heralds.

A line that names a herald is a *case*. It gives the chance of its other flips, its *effect*, if the herald fired, and
nothing says how often that is. No line names two heralds, and only cases are likely: one has 1/2 if the qubit has
surely leaked by then, and less if it may leak later. The writer marks none of this, and adds no order of its own.
"""

from typing import Any

import numpy as np

from vecdec_py.errors import InputError
from vecdec_py.kernels.arrays import Bools, Floats, Int32s, Int64s, ranks_of
from vecdec_py.kernels.elimination import NONE
from vecdec_py.model.structure.heralds import MOST_OTHERS, Heralds, are_many, is_bare, named
from vecdec_py.model.tables import DetectorNotes, ErrorModel, ErrorTable, equal_rows

_ROUNDING = 1e-6
"""The writer leaves lines of about 1e-9 that should be 0."""
_HALF = 0.5 - _ROUNDING
_LIKELY, _NOTABLE = 0.2, 0.02
"""Ordinary noise is below the first, and most cases are above the second."""
_LEAST_COVERED = 0.9
"""The share of the likely lines that must be cases."""
_FEWEST_TWINS, _FEWEST_HERALDS = 4, 8
"""A corner of an ordinary code, or a few gauge detectors, can look just like fewer."""
_LEAST_SHARED = 3
"""Cases for each check that they flip. In a very sparse matrix, every mechanism has some detector to itself."""
_MOST_NEIGHBOURS = 2**10
"""Of a mechanism's detectors together, on average. Circuits have far fewer, and a dense matrix would take long."""


def find_conditions(model: ErrorModel) -> Heralds | None:
    """Detectors that are declared unlike the checks are tried first, and need less evidence."""
    is_line = ~is_bare(model) & (model.probabilities > _ROUNDING) & (model.detectors.sizes > 0)
    likely = np.flatnonzero(is_line & (model.probabilities >= _LIKELY))
    if len(likely) == 0:
        return None
    kinds = _kinds(model.table)
    for kind in np.unique(kinds[model.detectors.row(likely[len(likely) // 2])]) if kinds.any() else ():
        is_herald = _without_erasures(model, is_line, kinds == kind)
        fits = kind != NONE and _fits(model, is_line, is_herald)
        if fits and (_are_more_than_flags(model, is_line, is_herald) or _is_evident(model, is_line, is_herald)):
            break
    else:
        is_herald = _without_erasures(model, is_line, _by_structure(model, is_line))
        if not (_fits(model, is_line, is_herald) and _is_evident(model, is_line, is_herald)):
            return None
    # A leak that has no effect still fires its herald, which no line then names.
    is_unnamed = np.bincount(model.table.detectors.indices, minlength=model.num_detectors) == 0
    return Heralds(is_herald | is_unnamed, True)


def is_conditional(table: ErrorTable) -> bool:
    short = table.short
    return bool((short.probabilities >= _LIKELY).any()) and find_conditions(ErrorModel.from_table(short)) is not None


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
    rows = table.detectors.take(assumed_rows)
    if len(culprits := assumed_rows[rows.owners[conditions.is_herald[rows.indices]]]):
        raise InputError(
            f"mechanism {culprits[0]} (counting from 0) is conditional on a herald, and has a probability over 1/2. "
            "Give at most 1/2, which makes its effect random."
        )


def _kinds(table: ErrorTable) -> Int64s:
    """A number for each tag, from 0. A detector with more coordinates than some other is a check, and has NONE."""
    notes = table.notes()
    every = [notes.get(detector, DetectorNotes()) for detector in range(table.num_detectors)]
    lengths, tags = np.array([len(note.coordinates) for note in every]), np.array([note.tag for note in every], object)
    return np.where(lengths > lengths.min(), NONE, ranks_of(tags))


def _without_erasures(model: ErrorModel, is_line: Bools, is_herald: Bools) -> Bools:
    """A circuit may have those too. They have no likely case, and a bare line unlike those of the heralds that do."""
    bare, highest = (_highest(model, model.probabilities * each) for each in (is_bare(model), is_line))
    return is_herald & np.isin(bare, bare[is_herald & (highest >= _LIKELY)])


def _fits(model: ErrorModel, is_line: Bools, is_herald: Bools) -> bool:
    """Whether deltakit-stim could have written these heralds, and Stim's heralded channels could not.

    A herald's line without an effect is the chance that it is missed, which is the same for all. In an erasure it is
    the identity's, and each herald's lines add up to the chance of the channel.
    """
    probabilities, heralds = model.probabilities, named(model, is_herald)
    if heralds.sizes.max() > 1 or heralds.sizes[is_line & (probabilities >= _LIKELY)].mean() < _LEAST_COVERED:
        return False
    if np.median(probabilities[is_line & (heralds.sizes > 0)]) < _NOTABLE:
        return False
    bare, highest = (_highest(model, probabilities * each)[is_herald] for each in (is_bare(model), is_line))
    totals = np.bincount(heralds.indices, probabilities[heralds.owners], model.num_detectors)[is_herald]
    return bool(bare.max() < _HALF and (highest.max() >= _HALF or np.ptp(bare) < _ROUNDING < np.ptp(totals)))


def _are_more_than_flags(model: ErrorModel, is_line: Bools, is_herald: Bools) -> bool:
    """In an ordinary model, a few likely faults may have detectors of their own, and so may any that flip no check."""
    effects = named(model, ~is_herald)
    flip_checks = effects.sizes[is_line & (effects.sizes < model.detectors.sizes)] > 0
    num_checks = np.count_nonzero(np.bincount(effects.indices))
    return bool(MOST_OTHERS * np.count_nonzero(is_herald) >= num_checks and flip_checks.mean() > 0.5)


def _is_evident(model: ErrorModel, is_line: Bools, is_herald: Bools) -> bool:
    """Gauge detectors and known erasures give an ordinary model likely mechanisms too.

    But take a check from one of those, and what is left is seldom a *twin*: a far rarer mechanism of the model.
    """
    probabilities, effects = model.probabilities, named(model, ~is_herald)
    is_ordinary = effects.sizes == model.detectors.sizes
    cases, noise = np.flatnonzero(is_line & ~is_ordinary), np.flatnonzero(is_ordinary & (probabilities < _LIKELY))
    chances, groups = probabilities[cases], equal_rows(effects, model.observables)
    twins = np.full(len(groups), np.inf)
    twins[groups[noise]] = probabilities[noise]
    if (effects.sizes[cases] >= 2).mean() < 0.2:  # every other detector of a chain would pass the rest
        return False
    if (chances > 1.5 * twins[groups[cases]]).mean() > 0.75 and len(cases) >= _FEWEST_TWINS and is_herald.sum() > 1:
        return True
    flipped = effects.take(cases).indices
    count, reached = np.count_nonzero(is_herald), len(np.unique(flipped))
    return bool(
        chances.max() >= _HALF  # a code under strongly biased noise can have all the rest
        and count >= _FEWEST_HERALDS
        and len(flipped) >= _LEAST_SHARED * reached
        and np.median(chances) > probabilities[noise].max(initial=0)
        and (count > reached or (chances.min() < _HALF and are_many(model, is_herald)))
    )


def _by_structure(model: ErrorModel, is_line: Bools) -> Bools:
    """Detectors of which no two share a line, and which have as many of the likely lines as can be."""
    from scipy.sparse import csr_array

    probabilities, (starts, indices) = model.probabilities, model.detectors
    nothing, is_likely = np.zeros(model.num_detectors, bool), is_line & (probabilities >= _LIKELY)
    if (model.detectors.sizes**2).mean() > _MOST_NEIGHBOURS:
        return nothing
    incidence = csr_array((np.ones(len(indices), np.int32), indices, starts), (model.num_mechanisms, len(nothing)))
    neighbours, cases, degrees = (incidence.T @ incidence).sign().tocsr(), incidence[is_likely], incidence.T @ is_line
    if (cases @ np.diff(neighbours.indptr)).mean() > _MOST_NEIGHBOURS:
        return nothing
    is_candidate = _narrowed(cases, neighbours, _highest(model, probabilities * is_bare(model)) < _HALF)
    lines = incidence[is_line]
    if (lines @ is_candidate).all() and (lines @ (fewer := _narrowed(lines, neighbours, is_candidate))).all():
        cases, is_candidate = lines, fewer  # there is no ordinary noise
    is_forced = is_candidate & (cases.T @ (cases @ is_candidate == 1) > 0)
    is_herald = _extended(is_forced, is_candidate & (cases.sum(axis=0) > 0), neighbours, degrees)

    is_noise = (incidence @ (is_herald | (neighbours @ is_herald == 0)) == 0) & (probabilities < _LIKELY)
    least = np.clip(2 * probabilities[is_noise].max(initial=0), _NOTABLE, _LIKELY)
    is_mostly_above = 2 * (incidence.T @ (is_line & (probabilities >= least))) > degrees
    return _extended(is_herald, is_candidate & is_mostly_above, neighbours, degrees)


def _highest(model: ErrorModel, values: Floats) -> Floats:
    """By detector, among its mechanisms."""
    highest = np.zeros(model.num_detectors)
    np.maximum.at(highest, model.detectors.indices, values[model.detectors.owners])
    return highest


def _narrowed(cases: Any, neighbours: Any, is_candidate: Bools) -> Bools:
    """The candidates that may be heralds, if each of these lines names one and no two are neighbours.

    A detector is no herald if it is a neighbour of all the candidates of a line that does not name it.
    """
    is_candidate = is_candidate.copy()
    while True:
        candidates = cases.multiply(is_candidate).tocsr()
        met = (candidates @ neighbours - candidates).tocoo()
        refuted = met.col[(met.data == candidates.sum(axis=1)[met.row]) & (met.data > 0) & is_candidate[met.col]]
        if len(refuted) == 0:
            return is_candidate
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
