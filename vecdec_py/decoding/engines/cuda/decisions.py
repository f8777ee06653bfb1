"""Answer shots with the mechanisms that BP believes in."""

import functools
import math
from typing import Any, NamedTuple

from vecdec_py.decoding.batch import SOLVED, UNSOLVED
from vecdec_py.decoding.engines.cuda.block import Pointer, board_of, claim, stretch
from vecdec_py.decoding.engines.cuda.memory import lay_out
from vecdec_py.decoding.engines.cuda.shots import (
    NEXT_TO_DECIDE,
    Answers,
    Shots,
    claim_error,
    posteriors_of,
    weights_of,
    write_verdict,
)
from vecdec_py.decoding.engines.cuda.target import gpu

_THREADS = 128


class _Arguments(NamedTuple):
    shots: Shots
    answers: Answers
    only_converged: int


def write_decisions(shots: Shots, answers: Answers, blocks: int, only_converged: bool) -> None:
    kernel = _kernel(min(_THREADS, gpu.limits().block_threads))
    kernel.launch(blocks, 8 * lay_out(kernel.threads, [])[-1], _Arguments(shots, answers, int(only_converged)))


@functools.cache
def _kernel(threads: int) -> Any:
    def decide(arguments: _Arguments) -> None:
        shots, answers, only_converged = arguments
        board = board_of(gpu.shared_memory())
        while True:
            shot = claim(board, shots.counters, NEXT_TO_DECIDE, 1)
            if shot >= shots.num_shots:
                return
            converged = gpu.pointer(shots.converged, shot)[0]
            if converged or not only_converged:
                _write_decision(board, shots, answers, shot, SOLVED if converged else UNSOLVED)

    return gpu.Kernel(decide, threads, registers=64)


@gpu.function
def _write_decision(board: Pointer, shots: Shots, answers: Answers, shot: int, status: int) -> None:
    posteriors, mechanisms, count = posteriors_of(shots, shot), gpu.pointer(answers.mechanisms, 0), 0
    for mechanism in stretch(shots.num_mechanisms):
        count += 1 if posteriors[mechanism] <= 0 else 0
    start, end = claim_error(board, shots, answers, shot, count)
    if end > answers.room:
        return
    at = start
    if count:
        for mechanism in stretch(shots.num_mechanisms):
            if posteriors[mechanism] <= 0:
                mechanisms[at], at = mechanism, at + 1
    weights = weights_of(shots, answers, shot)
    gpu.barrier()
    if gpu.thread() == 0:
        weight = 0.0
        for at in range(start, end):  # in the CPU's order, for the same rounding
            weight += weights[mechanisms[at]]
        write_verdict(answers, shot, status, 0, weight, math.inf)
