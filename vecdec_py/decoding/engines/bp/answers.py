"""Turn posteriors into answers: BP's own decision, or OSD's."""

from vecdec_py.decoding.batch import SOLVED, UNSOLVED
from vecdec_py.decoding.buffers import BatchBuffers, change_weights, has_room, write_error
from vecdec_py.decoding.engines.bp.tanner import Marginals, posteriors_of
from vecdec_py.decoding.engines.osd.shot import Osd, solve_shot
from vecdec_py.kernels.arrays import Floats, Int32s
from vecdec_py.kernels.bits import trailing_zeros, without_lowest
from vecdec_py.kernels.compiler.jit import inlined, kernel
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.simd.lanes import FLOAT_LANES, load, mask_bits


class Decisions(Record):
    has_osd: bool
    osd_always: bool
    model_weights: Floats
    weights: Floats
    """Those of the shot in hand."""
    error: Int32s


@kernel
def write_decisions(decisions: Decisions, buffers: BatchBuffers, marginals: Marginals, first: int) -> int:
    """Answer shots with the mechanisms that BP believes in. Returns the first for which there was no room."""
    for shot in range(first, marginals.end_shot):
        if _is_for_osd(decisions, marginals, shot):
            continue
        if not has_room(buffers):
            return shot
        change_weights(buffers, shot, decisions.weights, decisions.model_weights, True)
        posteriors, size, weight = posteriors_of(marginals, shot), 0, 0.0
        for start in range(0, len(posteriors), FLOAT_LANES):
            believed = mask_bits(load(posteriors, start) <= 0)
            while believed:
                decisions.error[size] = mechanism = start + trailing_zeros(believed)
                believed, size, weight = without_lowest(believed), size + 1, weight + decisions.weights[mechanism]
        status = SOLVED if marginals.converged[shot - marginals.first_shot] else UNSOLVED
        write_error(buffers, shot, decisions.error[:size], weight, status)
        change_weights(buffers, shot, decisions.weights, decisions.model_weights, False)
    return marginals.end_shot


@kernel
def write_osd(
    osd: Osd, budget: int, decisions: Decisions, buffers: BatchBuffers, marginals: Marginals, first: int
) -> int:
    """Answer shots by OSD within a budget, and return the next, which may be left half done."""
    osd.budget = budget
    for shot in range(first, marginals.end_shot):
        if not _is_for_osd(decisions, marginals, shot):
            continue
        if not has_room(buffers) or osd.budget < 0:
            return shot
        change_weights(buffers, shot, decisions.weights, decisions.model_weights, True)
        is_finished = solve_shot(osd, buffers, shot, posteriors_of(marginals, shot))
        change_weights(buffers, shot, decisions.weights, decisions.model_weights, False)
        if not is_finished:
            return shot
    return marginals.end_shot


@inlined
def _is_for_osd(decisions: Decisions, marginals: Marginals, shot: int) -> bool:
    return decisions.has_osd & (decisions.osd_always | (marginals.converged[shot - marginals.first_shot] == 0)) != 0
