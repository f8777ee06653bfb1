"""A batch on the device: its shots, BP's results, and the answers."""

from typing import NamedTuple

import numpy as np

from vecdec_py.decoding.batch import Batch, WeightChanges
from vecdec_py.decoding.engines.cuda.block import Pointer, claim, own, spread, sum_before
from vecdec_py.decoding.engines.cuda.memory import DeviceArray, scratch, upload
from vecdec_py.decoding.engines.cuda.target import gpu

NEXT_TO_PROPAGATE, NEXT_TO_DECIDE, NEXT_TO_SOLVE, USED = range(4)
"""The counters: each kernel's next shot, and the length of the errors so far."""


class Shots(NamedTuple):
    num_shots: int
    num_detectors: int
    num_mechanisms: int
    syndrome_words: int
    syndromes: DeviceArray
    change_starts: DeviceArray
    changed: DeviceArray
    changed_weights: DeviceArray
    counters: DeviceArray
    # BP's results.
    posteriors: DeviceArray
    """A row for each shot, in fixed point."""
    converged: DeviceArray
    iterations: DeviceArray


class Answers(NamedTuple):
    """As in `BatchBuffers`. An error for which `mechanisms` has no room is only counted."""

    model_weights: DeviceArray
    own_weights: DeviceArray
    """A row for each block, if any shot has weight changes."""
    room: int
    mechanisms: DeviceArray
    integers: DeviceArray
    """By shot: its error's start and size, its status and its origin."""
    reals: DeviceArray
    """By shot: its weight and its gap."""


def upload_shots(batch: Batch, num_detectors: int, num_mechanisms: int) -> Shots:
    count = batch.num_shots
    changes = batch.changes or WeightChanges.none(count)
    return Shots(
        num_shots=count,
        num_detectors=num_detectors,
        num_mechanisms=num_mechanisms,
        syndrome_words=batch.syndromes.shape[1],
        syndromes=upload("syndromes", batch.syndromes),
        change_starts=upload("change_starts", changes.mechanisms.starts),
        changed=upload("changed", changes.mechanisms.indices),
        changed_weights=upload("changed_weights", changes.weights),
        counters=restart_counters(),
        posteriors=scratch("posteriors", count * num_mechanisms, np.int16),
        converged=scratch("converged", count, np.uint8),
        iterations=scratch("iterations", count, np.int32),
    )


def restart_counters() -> DeviceArray:
    return upload("counters", np.zeros(USED + 1, np.int32))


@gpu.function
def syndrome_of(shots: Shots, shot: int) -> Pointer:
    return gpu.pointer(shots.syndromes, shot * shots.syndrome_words)


@gpu.function
def posteriors_of(shots: Shots, shot: int) -> Pointer:
    return gpu.pointer(shots.posteriors, shot * shots.num_mechanisms)


@gpu.function
def changes_of(shots: Shots, shot: int) -> range:
    """This thread's share of a shot's weight changes."""
    starts = gpu.pointer(shots.change_starts, shot)
    return range(starts[0] + gpu.thread(), starts[1], gpu.threads())


@gpu.function
def weights_of(shots: Shots, answers: Answers, shot: int) -> Pointer:
    """All threads must call it."""
    starts, model_weights = gpu.pointer(shots.change_starts, shot), gpu.pointer(answers.model_weights, 0)
    if starts[0] == starts[1]:
        return model_weights
    weights = own(answers.own_weights, shots.num_mechanisms)
    for mechanism in spread(shots.num_mechanisms):
        weights[mechanism] = model_weights[mechanism]
    gpu.barrier()
    for change in changes_of(shots, shot):
        weights[gpu.pointer(shots.changed, 0)[change]] = gpu.pointer(shots.changed_weights, 0)[change]
    gpu.barrier()
    return weights


@gpu.function
def claim_error(board: Pointer, shots: Shots, answers: Answers, shot: int, own_size: int) -> tuple[int, int]:
    """Find a place for an error of which each thread has a part. Returns where this one's starts and where all end."""
    before, size = sum_before(board, own_size)
    start = claim(board, shots.counters, USED, size)
    if gpu.thread() == 0:
        integers = gpu.pointer(answers.integers, 4 * shot)
        integers[0], integers[1] = start, size
    return start + before, start + size


@gpu.function
def write_verdict(answers: Answers, shot: int, status: int, origin: int, weight: float, gap: float) -> None:
    integers, reals = gpu.pointer(answers.integers, 4 * shot), gpu.pointer(answers.reals, 2 * shot)
    integers[2], integers[3], reals[0], reals[1] = status, origin, weight, gap
