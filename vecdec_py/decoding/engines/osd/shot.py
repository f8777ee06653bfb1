"""OSD for one shot, from its posteriors to its answer."""

import numpy as np

from vecdec_py.decoding.batch import IMPOSSIBLE, SOLVED
from vecdec_py.decoding.buffers import BatchBuffers, list_bits, syndrome_of, write_error
from vecdec_py.decoding.engines.osd.candidates import Candidates, new_candidates, start_list
from vecdec_py.decoding.engines.osd.combinations import Combinations, new_combinations, try_pairs, try_subsets
from vecdec_py.decoding.engines.osd.singles import Singles, new_singles, try_singles
from vecdec_py.errors import InputError
from vecdec_py.kernels.arrays import Float32s, Floats, Int32s
from vecdec_py.kernels.compiler.jit import subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.elimination import clear_basis, expand_syndrome, insert, touch
from vecdec_py.kernels.ranking import Ranking, new_ranking, rank
from vecdec_py.kernels.solution_list import champion, verdict
from vecdec_py.model.tables import ErrorModel
from vecdec_py.options.decoding import DecoderSettings

MOST_DETECTORS = 20_000


class Osd(Record):
    exhaustive: bool
    depth: int
    """The order of the method: how many free columns it combines."""
    by_sums: bool
    most_pivots: int
    """The rank of the model, once a shot has shown it."""
    ranking: Ranking
    candidates: Candidates
    singles: Singles
    combinations: Combinations
    order: Int32s
    """The columns, likeliest first. Once the basis is full, the free ones stand from `most_pivots` on."""
    fired: Int32s
    seen: int = 0
    """How many columns the shot in hand has eliminated. It is 0 between shots."""
    pivots: int = 0
    budget: int = 0
    """The work left before a pause, in columns times rows."""


def check_size(model: ErrorModel) -> None:
    if model.num_detectors > MOST_DETECTORS:
        raise InputError(
            f"decoder=bposd takes up to {MOST_DETECTORS:,} detectors, and this model has {model.num_detectors:,}. "
            "Use decoder=ris."
        )


def new_osd(model: ErrorModel, settings: DecoderSettings, weights: Floats) -> Osd:
    candidates = new_candidates(model, weights, settings["osd_order"] + 1)
    return Osd(
        exhaustive=settings["osd_method"] == "osd_e",
        depth=settings["osd_order"],
        by_sums=settings["ml"],
        most_pivots=model.num_detectors,
        ranking=new_ranking(model.num_mechanisms),
        candidates=candidates,
        singles=new_singles(model),
        combinations=new_combinations(candidates, settings["osd_order"]),
        order=np.zeros(model.num_mechanisms, np.int32),
        fired=np.zeros(model.num_detectors, np.int32),
    )


@subroutine
def _eliminate(osd: Osd, fired: Int32s) -> bool:
    """Fill the basis in order. False if the budget ran out first."""
    basis, order, seen, pivots = osd.candidates.basis, osd.order, osd.seen, osd.pivots
    while pivots < osd.most_pivots and seen < len(order):
        order[seen - pivots] = order[seen]
        is_pivot = insert(basis, order[seen])
        seen, pivots = seen + 1, pivots + is_pivot
        if seen & 15 == 0:
            if osd.depth == 0 and expand_syndrome(basis, fired, osd.candidates.solution):
                return True
            if seen - osd.seen > osd.budget // basis.size:
                osd.seen, osd.pivots = seen, pivots
                return False
    for place in range(seen - 1, pivots - 1, -1):
        order[place] = order[place - pivots]
    osd.most_pivots = pivots
    return True


@subroutine
def solve_shot(osd: Osd, buffers: BatchBuffers, shot: int, posteriors: Float32s) -> bool:
    """Write a shot's answer, or pause and return False. Posteriors only order the columns: weights score them."""
    candidates, lists, basis = osd.candidates, osd.candidates.lists, osd.candidates.basis
    fired = list_bits(syndrome_of(buffers, shot), osd.fired)
    if osd.seen == 0:
        rank(osd.ranking, posteriors, osd.order)
        clear_basis(basis)
        for detector in fired:
            touch(basis, detector)
        osd.pivots = 0
    if not _eliminate(osd, fired):
        return False
    osd.seen = 0
    osd.budget -= (len(osd.order) + (1 << osd.depth if osd.exhaustive else osd.depth * osd.depth)) * (basis.size + 64)
    is_possible = expand_syndrome(basis, fired, candidates.solution)
    start_list(candidates)
    if is_possible and osd.depth > 0:
        free = osd.order[osd.most_pivots :]
        likeliest = free[: min(osd.depth, len(free))]
        if osd.exhaustive:
            try_subsets(osd.combinations, candidates, likeliest)
        else:
            try_singles(osd.singles, candidates, free)
            try_pairs(osd.combinations, candidates, likeliest)
    row, buffers.gaps[shot] = verdict(lists, 0, osd.by_sums != 0)
    write_error(buffers, shot, champion(lists, row), lists.weights[row], SOLVED if is_possible else IMPOSSIBLE)
    buffers.origins[shot] = lists.origins[row]
    return True
