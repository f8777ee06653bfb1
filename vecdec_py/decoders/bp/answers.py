"""Turn posteriors into answers: BP's own decision, or OSD's."""

from vecdec_py.decoders.bp.sweeps import LANES
from vecdec_py.decoders.bp.tanner import Marginals, posteriors_of
from vecdec_py.decoders.osd import Osd, solve_shot
from vecdec_py.decoders.protocol import SOLVED, UNSOLVED
from vecdec_py.decoders.worksheet import Worksheet, has_room, write_error
from vecdec_py.kernels.arrays import Floats, Int32s
from vecdec_py.kernels.bits import trailing_zeros, without_lowest
from vecdec_py.kernels.jit import kernel, step
from vecdec_py.kernels.lanes import load, mask_bits
from vecdec_py.kernels.records import Record


class Decisions(Record):
    model_weights: Floats
    weights: Floats
    """Those of the shot in hand."""
    error: Int32s


@step
def _change_weights(decisions: Decisions, sheet: Worksheet, shot: int, changed: bool) -> None:
    """Apply a shot's weight changes, or take them back."""
    for change in range(sheet.change_starts[shot], sheet.change_starts[shot + 1]):
        mechanism = sheet.changed[change]
        decisions.weights[mechanism] = sheet.changed_weights[change] if changed else decisions.model_weights[mechanism]


@kernel
def write_decisions(decisions: Decisions, sheet: Worksheet, marginals: Marginals, shots: Int32s) -> int:
    """Answer shots with the mechanisms that BP believes in. Returns how many there was room for."""
    for done, shot in enumerate(shots):
        if not has_room(sheet):
            return done
        _change_weights(decisions, sheet, shot, True)
        posteriors, size, weight = posteriors_of(marginals, shot), 0, 0.0
        for start in range(0, len(posteriors), LANES):
            believed = mask_bits(load(posteriors, start) <= 0)
            while believed:
                decisions.error[size] = mechanism = start + trailing_zeros(believed)
                believed, size, weight = without_lowest(believed), size + 1, weight + decisions.weights[mechanism]
        status = SOLVED if marginals.converged[shot - marginals.first_shot] else UNSOLVED
        write_error(sheet, shot, decisions.error[:size], weight, status)
        _change_weights(decisions, sheet, shot, False)
    return len(shots)


@kernel
def write_osd(osd: Osd, decisions: Decisions, sheet: Worksheet, marginals: Marginals, shots: Int32s) -> int:
    """Answer shots by OSD. Returns how many there was room for."""
    for done, shot in enumerate(shots):
        if not has_room(sheet):
            return done
        _change_weights(decisions, sheet, shot, True)
        solve_shot(osd, sheet, shot, posteriors_of(marginals, shot))
        _change_weights(decisions, sheet, shot, False)
    return len(shots)
