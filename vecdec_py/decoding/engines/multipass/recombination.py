"""Put the pieces that the classes found back together, as mechanisms of the full model.

Each piece could stand as the mechanism that it equals. A mechanism of several pieces replaces them where that is
lighter, or where it is the only way to account for a remnant. The sum of the pieces never changes.
"""

import numpy as np

from vecdec_py.decoding.batch import SOLVED, UNSOLVED
from vecdec_py.decoding.buffers import BatchBuffers, change_weights, has_room, write_error
from vecdec_py.decoding.engines.multipass.correlations import Correlations
from vecdec_py.decoding.engines.multipass.decomposition import Decomposition
from vecdec_py.kernels.arrays import Bytes, Floats, Int32s, Int64s
from vecdec_py.kernels.compiler.jit import inlined, kernel, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.elimination import NONE
from vecdec_py.model.tables import ErrorModel

_REMNANT_WEIGHT = 1e9


class Recombination(Record):
    correlations: Correlations
    wholes: Int64s
    model_weights: Floats
    weights: Floats
    is_owed: Bytes
    """By piece: whether the mechanisms chosen so far leave it unaccounted for."""
    is_chosen: Bytes
    error: Int32s
    size: int = 0


def new_recombination(model: ErrorModel, decomposition: Decomposition, correlations: Correlations) -> Recombination:
    return Recombination(
        correlations=correlations,
        wholes=decomposition.wholes,
        model_weights=model.weights,
        weights=model.weights.copy(),
        is_owed=np.zeros(len(decomposition.wholes), np.uint8),
        is_chosen=np.zeros(model.num_mechanisms, np.uint8),
        error=np.zeros(model.num_mechanisms, np.int32),
    )


@inlined
def _pieces_of(recombination: Recombination, mechanism: int) -> Int32s:
    starts = recombination.correlations.piece_starts
    return recombination.correlations.pieces[starts[mechanism] : starts[mechanism + 1]]


@inlined
def _choose(recombination: Recombination, mechanism: int) -> None:
    recombination.error[recombination.size], recombination.is_chosen[mechanism] = mechanism, 1
    recombination.size += 1


@subroutine
def _combine(recombination: Recombination, piece: int) -> None:
    """Choose the mechanism with this piece that saves the most weight, if any does."""
    correlations, best, best_saving = recombination.correlations, NONE, 0.0
    for mechanism in correlations.members[correlations.member_starts[piece] : correlations.member_starts[piece + 1]]:
        saving = -recombination.weights[mechanism]
        for other in _pieces_of(recombination, mechanism):
            whole = recombination.wholes[other]
            saving += (2 * recombination.is_owed[other] - 1) * (
                _REMNANT_WEIGHT if whole == NONE else recombination.weights[whole]
            )
        if saving > best_saving and not recombination.is_chosen[mechanism]:
            best, best_saving = mechanism, saving
    if best != NONE:
        _choose(recombination, best)
        for other in _pieces_of(recombination, best):
            recombination.is_owed[other] ^= 1


@subroutine
def _settle(recombination: Recombination, pieces: Int32s) -> bool:
    """Choose the owed pieces among these as they are. False if one is a remnant."""
    all_whole = True
    for piece in pieces:
        if recombination.is_owed[piece]:
            recombination.is_owed[piece] = 0
            if recombination.wholes[piece] == NONE:
                all_whole = False
            else:
                _choose(recombination, recombination.wholes[piece])
    return all_whole


@kernel
def recombine(
    recombination: Recombination, buffers: BatchBuffers, starts: Int64s, pieces: Int32s, first_shot: int
) -> int:
    """Write errors while there is room, and return the next shot. One with a remnant left over is `UNSOLVED`."""
    for shot in range(first_shot, buffers.num_shots):
        if not has_room(buffers):
            return shot
        change_weights(buffers, shot, recombination.weights, recombination.model_weights, True)
        found, recombination.size = pieces[starts[shot] : starts[shot + 1]], 0
        for piece in found:
            recombination.is_owed[piece] = 1
        for piece in found:
            if recombination.is_owed[piece]:
                _combine(recombination, piece)
        combined = recombination.error[: recombination.size]
        complete = _settle(recombination, found)
        for mechanism in combined:
            complete &= _settle(recombination, _pieces_of(recombination, mechanism))
        weight = 0.0
        for mechanism in recombination.error[: recombination.size]:
            recombination.is_chosen[mechanism] = 0
            weight += recombination.weights[mechanism]
        write_error(buffers, shot, recombination.error[: recombination.size], weight, SOLVED if complete else UNSOLVED)
        change_weights(buffers, shot, recombination.weights, recombination.model_weights, False)
    return buffers.num_shots
