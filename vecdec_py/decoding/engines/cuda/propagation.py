"""Layered min-sum in 16-bit integers, as in `bp/fixed_point.py`.

Each check reads what the last one wrote, so a block takes them in turn, and its threads share each one's edges. The
posteriors lie in shared memory if they fit. The messages stream from the device's memory, one check ahead.
"""

import functools
import inspect
from typing import Any, NamedTuple

import numpy as np

from vecdec_py.decoding.engines.bp import fixed_point
from vecdec_py.decoding.engines.bp.fixed_point import LARGEST_MESSAGE
from vecdec_py.decoding.engines.cuda.block import (
    LARGEST,
    Pointer,
    board_of,
    claim,
    first_thread,
    lane,
    own,
    spread,
    warp,
    warps,
)
from vecdec_py.decoding.engines.cuda.memory import DeviceArray, lay_out, scratch, table
from vecdec_py.decoding.engines.cuda.shots import NEXT_TO_PROPAGATE, Shots, changes_of, posteriors_of, syndrome_of
from vecdec_py.decoding.engines.cuda.target import gpu, on_device
from vecdec_py.kernels.arrays import words_for
from vecdec_py.kernels.elimination import NONE
from vecdec_py.model.tables import ErrorModel

_BUSY_THREADS = 512
"""A processor needs about this many to hide their waits. Any more only repeat each check's reduction."""
_REGISTERS = 80
_AHEAD = 4096
"""Messages are asked for this many edges early,"""
_MESSAGES_PER_LINE = 32
"""a cache line by each thread."""

_prior, _scaling = on_device(fixed_point.prior), on_device(fixed_point.scaling)


class _Graph(NamedTuple):
    max_iterations: int
    scaling_factor: float
    priors: DeviceArray
    detector_starts: DeviceArray
    """Followed by two empty checks, for reading ahead."""
    neighbours: DeviceArray
    mechanism_starts: DeviceArray
    detectors: DeviceArray
    messages_per_block: int


class _Layout(NamedTuple):
    syndrome: int
    parities: int
    posteriors: int
    end: int


class _Arguments(NamedTuple):
    graph: _Graph
    layout: _Layout
    shots: Shots
    messages: DeviceArray
    unshared: DeviceArray
    """The blocks' memory, if it is too large to be shared memory."""


class Propagation:
    def __init__(self, model: ErrorModel, max_iterations: int, scaling_factor: float) -> None:
        limits, starts, edges = gpu.limits(), model.mechanisms.starts, len(model.detectors.indices)
        self._graph = _Graph(
            max_iterations=max_iterations,
            scaling_factor=float(scaling_factor),
            priors=table(np.array([*map(inspect.unwrap(fixed_point.prior), model.weights.tolist())]), np.int16),
            detector_starts=table(np.append(starts, [edges, edges]), np.int32),
            neighbours=table(model.mechanisms.indices, np.int32),
            mechanism_starts=table(model.detectors.starts, np.int32),
            detectors=table(model.detectors.indices, np.int32),
            messages_per_block=(edges + _AHEAD + 63) & -64,
        )
        syndrome_bytes = 8 * words_for(model.num_detectors)
        self._layout = _Layout(*lay_out(limits.block_threads, [syndrome_bytes] * 2 + [2 * model.num_mechanisms]))
        is_shared = 8 * self._layout.end <= limits.shared_bytes
        self._shared_bytes = 8 * self._layout.end * is_shared
        self._unshared_words = 0 if is_shared else self._layout.end

        degree = int(model.mechanisms.sizes.max(initial=1))
        wanted = _BUSY_THREADS // limits.blocks_per_processor(gpu.WARP, 8 * self._layout.end)
        turns = -(-degree // min(-(-max(wanted, 1) // gpu.WARP) * gpu.WARP, limits.block_threads))
        threads = -(-degree // (turns * gpu.WARP)) * gpu.WARP
        self._kernel = _kernel(threads, turns, is_shared)
        resident = limits.processors * limits.blocks_per_processor(threads, self._shared_bytes)
        block_bytes = 2 * self._graph.messages_per_block + 8 * self._unshared_words
        self.blocks = max(1, min(resident, limits.memory_bytes // 4 // block_bytes))

    def run(self, shots: Shots) -> None:
        blocks = min(self.blocks, shots.num_shots)
        messages = scratch("messages", blocks * self._graph.messages_per_block, np.int16)
        unshared = scratch("unshared", blocks * self._unshared_words, np.int64)
        self._kernel.launch(
            blocks, self._shared_bytes, _Arguments(self._graph, self._layout, shots, messages, unshared)
        )


@functools.cache
def _kernel(threads: int, turns: int, is_shared: bool) -> Any:
    """Each thread has up to `turns` edges of a check. As a constant, that lets them stay in registers."""

    def propagate(arguments: _Arguments) -> None:
        graph, layout, shots, messages, unshared = arguments
        memory = gpu.shared_memory() if is_shared else own(unshared, layout.end)
        edges = gpu.registers(turns), gpu.registers(turns), gpu.registers(turns), gpu.registers(turns)
        while True:
            shot = claim(board_of(memory), shots.counters, NEXT_TO_PROPAGATE, 1)
            if shot >= shots.num_shots:
                return
            _start_shot(graph, layout, memory, shots, shot)
            iteration = 0
            while True:
                converged = _is_satisfied(graph, layout, memory, shots)
                if converged or iteration == graph.max_iterations:
                    break
                iteration += 1
                _iterate(graph, layout, memory, own(messages, graph.messages_per_block), shots, iteration, edges, turns)
            _end_shot(layout, memory, shots, shot, converged, iteration)

    return gpu.Kernel(propagate, threads, _REGISTERS)


@gpu.function
def _start_shot(graph: _Graph, layout: _Layout, memory: Pointer, shots: Shots, shot: int) -> None:
    posteriors, priors = gpu.part(memory, layout.posteriors, np.int16), gpu.pointer(graph.priors, 0)
    for word in spread(shots.syndrome_words):
        memory[layout.syndrome + word] = syndrome_of(shots, shot)[word]
    for mechanism in spread(shots.num_mechanisms):
        posteriors[mechanism] = priors[mechanism]
    gpu.barrier()
    for change in changes_of(shots, shot):
        posteriors[gpu.pointer(shots.changed, 0)[change]] = _prior(gpu.pointer(shots.changed_weights, 0)[change])


@gpu.function
def _end_shot(layout: _Layout, memory: Pointer, shots: Shots, shot: int, converged: bool, iterations: int) -> None:
    posteriors, row = gpu.part(memory, layout.posteriors, np.int16), posteriors_of(shots, shot)
    for mechanism in spread(shots.num_mechanisms):
        row[mechanism] = posteriors[mechanism]
    if gpu.thread() == 0:
        gpu.pointer(shots.converged, shot)[0] = 1 if converged else 0
        gpu.pointer(shots.iterations, shot)[0] = iterations


@gpu.function
def _is_satisfied(graph: _Graph, layout: _Layout, memory: Pointer, shots: Shots) -> bool:
    """Whether the mechanisms with a posterior of 0 or less explain the syndrome."""
    posteriors, parities = gpu.part(memory, layout.posteriors, np.int16), gpu.part(memory, layout.parities, np.int64)
    starts, detectors = gpu.pointer(graph.mechanism_starts, 0), gpu.pointer(graph.detectors, 0)
    for word in spread(shots.syndrome_words):
        parities[word] = memory[layout.syndrome + word]
    gpu.barrier()
    for mechanism in spread(shots.num_mechanisms):
        if posteriors[mechanism] <= 0:
            for edge in range(starts[mechanism], starts[mechanism + 1]):
                gpu.atomic_xor(parities, detectors[edge] >> 6, gpu.single_bit(detectors[edge]))
    gpu.barrier()
    unsatisfied = 0
    for word in spread(shots.syndrome_words):
        unsatisfied |= parities[word]
    return first_thread(board_of(memory), unsatisfied != 0) == LARGEST


@gpu.function
def _saturated(value: int) -> int:
    return max(min(gpu.narrow(value), gpu.narrow(2**15 - 1)), gpu.narrow(-(2**15)))


@gpu.function
def _edge(start: int, turn: int) -> int:
    return gpu.narrow(start + turn * gpu.threads() + gpu.thread())


@gpu.function
def _fetch(graph: _Graph, messages: Pointer, start: int, end: int, is_first: bool, edges: Any, turns: int) -> None:
    """Start to load this thread's edges of the next check."""
    _, _, next_mechanisms, next_messages = edges
    for turn in range(turns):
        edge = _edge(start, turn)
        next_mechanisms[turn] = gpu.pointer(graph.neighbours, 0)[edge] if edge < end else gpu.narrow(NONE)
        next_messages[turn] = messages[edge] if edge < end and not is_first else gpu.narrow(0)
    line = gpu.narrow(start + gpu.thread() * _MESSAGES_PER_LINE)
    if line < end and not is_first:
        gpu.prefetch(messages, line + _AHEAD)


@gpu.function
def _joined_in_warp(signs: int, least: int, second: int) -> tuple[int, int, int]:
    tagged = gpu.narrow(least << 5 | lane())
    lowest = gpu.warp_min(tagged)
    remaining = second if tagged == lowest else least
    return gpu.warp_xor(signs), gpu.narrow(lowest >> 5), gpu.warp_min(remaining)


@gpu.function
def _joined(board: Pointer, signs: int, least: int, second: int) -> tuple[int, int, int]:
    """The threads' readings as one: the parity of some messages as a sign, and their two least sizes."""
    signs, least, second = _joined_in_warp(signs, least, second)
    if warps() == 1:
        return signs, least, second
    if lane() == 0:
        board[warp()] = signs & -(2**30) | least << 15 | second
    gpu.barrier()
    signs, least, second = gpu.narrow(0), gpu.narrow(LARGEST_MESSAGE), gpu.narrow(LARGEST_MESSAGE)
    for first in range(0, warps(), gpu.WARP):  # once, unless warps are simulated
        if first + lane() >= warps():
            break
        reading = board[first + lane()]
        its_least, its_second = gpu.narrow(reading >> 15 & 0x7FFF), gpu.narrow(reading & 0x7FFF)
        signs, second = gpu.narrow(signs ^ reading), min(second, its_second, max(least, its_least))
        least = min(least, its_least)
    return _joined_in_warp(signs, least, second)


@gpu.function
def _iterate(
    graph: _Graph,
    layout: _Layout,
    memory: Pointer,
    messages: Pointer,
    shots: Shots,
    iteration: int,
    edges: Any,
    turns: int,
) -> None:
    """The arithmetic is that of `kernels/minsum.py`."""
    posteriors, syndrome = gpu.part(memory, layout.posteriors, np.int16), gpu.part(memory, layout.syndrome, np.int32)
    mechanisms, incoming, next_mechanisms, next_messages = edges
    starts, scaling = gpu.pointer(graph.detector_starts, 0), gpu.narrow(_scaling(graph.scaling_factor, iteration))
    start, end, next_end = starts[0], starts[1], starts[2]
    _fetch(graph, messages, start, end, iteration == 1, edges, turns)
    detector, num_detectors = gpu.narrow(0), gpu.narrow(shots.num_detectors)
    while detector < num_detectors:
        for turn in range(turns):
            mechanisms[turn], incoming[turn] = next_mechanisms[turn], next_messages[turn]
        _fetch(graph, messages, end, next_end, iteration == 1, edges, turns)
        later_end, fired = starts[detector + 3], gpu.narrow(-(syndrome[detector >> 5] >> (detector & 31) & 1))

        signs, least, second = gpu.narrow(0), gpu.narrow(LARGEST_MESSAGE), gpu.narrow(LARGEST_MESSAGE)
        for turn in range(turns):
            # A missing edge sends a message that changes no reading.
            posterior = posteriors[mechanisms[turn]] if mechanisms[turn] != NONE else gpu.narrow(LARGEST_MESSAGE)
            incoming[turn] = _saturated(posterior - incoming[turn])
            size = gpu.narrow(abs(incoming[turn]))
            signs, second = gpu.narrow(signs ^ incoming[turn]), min(second, max(least, size))
            least = min(least, size)
        signs, least, second = _joined(board_of(memory), signs, least, second)

        to_least, to_others = gpu.narrow(second * scaling) >> 14, gpu.narrow(least * scaling) >> 14
        for turn in range(turns):
            size = gpu.narrow(to_least if gpu.narrow(abs(incoming[turn])) == least else to_others)
            outgoing = gpu.narrow(-size if gpu.narrow(signs ^ fired ^ incoming[turn]) < 0 else size)
            if mechanisms[turn] != NONE:
                messages[_edge(start, turn)] = outgoing
                posteriors[mechanisms[turn]] = _saturated(incoming[turn] + outgoing)
        gpu.barrier()
        detector, start, end, next_end = gpu.narrow(detector + 1), end, next_end, later_end
