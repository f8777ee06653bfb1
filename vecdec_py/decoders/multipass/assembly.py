"""Put the pieces that the classes found back together, as mechanisms of the full model.

Each piece could stand as the mechanism that it equals. A mechanism of several pieces replaces them where that is
lighter, or where it is the only way to account for a remnant. The sum of the pieces never changes.
"""

import numpy as np

from vecdec_py.decoders.multipass.correlations import Correlations
from vecdec_py.decoders.multipass.decomposition import Decomposition
from vecdec_py.decoders.protocol import SOLVED, UNSOLVED
from vecdec_py.decoders.worksheet import Worksheet, change_weights, has_room, write_error
from vecdec_py.kernels.arrays import Bytes, Floats, Int32s, Int64s
from vecdec_py.kernels.elimination import NONE
from vecdec_py.kernels.jit import inlined, kernel, step
from vecdec_py.kernels.records import Record
from vecdec_py.model import ErrorModel

_REMNANT_WEIGHT = 1e9


class Assembly(Record):
    correlations: Correlations
    wholes: Int64s
    model_weights: Floats
    weights: Floats
    is_owed: Bytes
    """By piece: whether the mechanisms chosen so far leave it unaccounted for."""
    is_chosen: Bytes
    error: Int32s
    size: int = 0


def new_assembly(model: ErrorModel, decomposition: Decomposition, correlations: Correlations) -> Assembly:
    return Assembly(
        correlations=correlations,
        wholes=decomposition.wholes,
        model_weights=model.weights,
        weights=model.weights.copy(),
        is_owed=np.zeros(len(decomposition.wholes), np.uint8),
        is_chosen=np.zeros(model.num_mechanisms, np.uint8),
        error=np.zeros(model.num_mechanisms, np.int32),
    )


@inlined
def _pieces_of(assembly: Assembly, mechanism: int) -> Int32s:
    starts = assembly.correlations.piece_starts
    return assembly.correlations.pieces[starts[mechanism] : starts[mechanism + 1]]


@inlined
def _choose(assembly: Assembly, mechanism: int) -> None:
    assembly.error[assembly.size], assembly.is_chosen[mechanism] = mechanism, 1
    assembly.size += 1


@step
def _combine(assembly: Assembly, piece: int) -> None:
    """Choose the mechanism with this piece that saves the most weight, if any does."""
    correlations, best, best_saving = assembly.correlations, NONE, 0.0
    for mechanism in correlations.members[correlations.member_starts[piece] : correlations.member_starts[piece + 1]]:
        saving = -assembly.weights[mechanism]
        for other in _pieces_of(assembly, mechanism):
            whole = assembly.wholes[other]
            saving += (2 * assembly.is_owed[other] - 1) * (
                _REMNANT_WEIGHT if whole == NONE else assembly.weights[whole]
            )
        if saving > best_saving and not assembly.is_chosen[mechanism]:
            best, best_saving = mechanism, saving
    if best != NONE:
        _choose(assembly, best)
        for other in _pieces_of(assembly, best):
            assembly.is_owed[other] ^= 1


@step
def _settle(assembly: Assembly, pieces: Int32s) -> bool:
    """Choose the owed pieces among these as they are. False if one is a remnant."""
    all_whole = True
    for piece in pieces:
        if assembly.is_owed[piece]:
            assembly.is_owed[piece] = 0
            if assembly.wholes[piece] == NONE:
                all_whole = False
            else:
                _choose(assembly, assembly.wholes[piece])
    return all_whole


@kernel
def assemble(assembly: Assembly, sheet: Worksheet, starts: Int64s, pieces: Int32s, first_shot: int) -> int:
    """Write errors while there is room, and return the next shot. One with a remnant left over is `UNSOLVED`."""
    for shot in range(first_shot, sheet.num_shots):
        if not has_room(sheet):
            return shot
        change_weights(sheet, shot, assembly.weights, assembly.model_weights, True)
        found, assembly.size = pieces[starts[shot] : starts[shot + 1]], 0
        for piece in found:
            assembly.is_owed[piece] = 1
        for piece in found:
            if assembly.is_owed[piece]:
                _combine(assembly, piece)
        combined = assembly.error[: assembly.size]
        complete = _settle(assembly, found)
        for mechanism in combined:
            complete &= _settle(assembly, _pieces_of(assembly, mechanism))
        weight = 0.0
        for mechanism in assembly.error[: assembly.size]:
            assembly.is_chosen[mechanism] = 0
            weight += assembly.weights[mechanism]
        write_error(sheet, shot, assembly.error[: assembly.size], weight, SOLVED if complete else UNSOLVED)
        change_weights(sheet, shot, assembly.weights, assembly.model_weights, False)
    return sheet.num_shots
