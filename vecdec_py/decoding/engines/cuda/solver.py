"""Take a batch to the device in parts that fit, run the kernels, and bring the answers back."""

from collections.abc import Iterator

import numpy as np

from vecdec_py.decoding.batch import Batch
from vecdec_py.decoding.buffers import BatchBuffers
from vecdec_py.decoding.engines.bp.fixed_point import UNITS_PER_NAT
from vecdec_py.decoding.engines.bp.solver import Beliefs, BpEngine, most_iterations
from vecdec_py.decoding.engines.cuda.decisions import write_decisions
from vecdec_py.decoding.engines.cuda.memory import download, in_use, scratch, table
from vecdec_py.decoding.engines.cuda.osd import Osd
from vecdec_py.decoding.engines.cuda.propagation import Propagation
from vecdec_py.decoding.engines.cuda.shots import USED, Answers, Shots, restart_counters, upload_shots
from vecdec_py.decoding.engines.cuda.target import gpu
from vecdec_py.kernels.arrays import Int32s
from vecdec_py.model.tables import ErrorModel
from vecdec_py.options.decoding import DecoderSettings

_EDGES_PER_LAUNCH = 2**36
"""About a second's work, since a kernel cannot be interrupted."""
_FIRST_ROOM = 256
"""The mechanisms per error that there is room for, until a batch needs more."""
_BLOCKS_PER_PROCESSOR = 16


class CudaBpSolver(BpEngine):
    def __init__(self, model: ErrorModel, settings: DecoderSettings) -> None:
        super().__init__(model, settings)
        iterations, mechanisms = most_iterations(model, settings), max(model.num_mechanisms, 1)
        with in_use:
            limits = gpu.limits()
            self._propagation = Propagation(model, iterations, settings["ms_scaling_factor"])
            self._osd = Osd(model, settings) if self._has_osd else None
            self._weights = table(model.weights, np.float64)
        quarter, edges = limits.memory_bytes // 4, max(len(model.detectors.indices), 1)
        in_time = max(_EDGES_PER_LAUNCH // (edges * iterations), self._propagation.blocks)
        self._most_shots = max(1, min(in_time, quarter // (2 * mechanisms + model.num_detectors // 8 + 64)))
        self._most_blocks = max(1, min(limits.processors * _BLOCKS_PER_PROCESSOR, quarter // (8 * mechanisms)))
        self._room = min(_FIRST_ROOM, mechanisms)

    def _answers(self, batch: Batch) -> BatchBuffers:
        buffers, errors = BatchBuffers.of(batch, 0), [np.empty(0, np.int32)]
        for rows, part in self._parts(batch):
            with in_use:
                shots = self._propagate(part)
                answers, mechanisms = self._answer(shots, has_changes=part.changes is not None)
                starts, sizes, statuses, origins = download(answers.integers, 4 * part.num_shots).reshape(-1, 4).T
                weights, gaps = download(answers.reals, 2 * part.num_shots).reshape(-1, 2).T
            buffers.error_starts[rows], buffers.error_sizes[rows] = starts.astype(np.int64) + buffers.used, sizes
            buffers.statuses[rows], buffers.origins[rows] = statuses, origins
            buffers.weights[rows], buffers.gaps[rows] = weights, gaps
            buffers.used += len(mechanisms)
            errors.append(mechanisms)
        buffers.mechanisms = np.concatenate(errors)
        return buffers

    def _beliefs(self, batch: Batch) -> Iterator[Beliefs]:
        for rows, part in self._parts(batch):
            count, width = part.num_shots, self._model.num_mechanisms
            with in_use:
                shots = self._propagate(part)
                posteriors = download(shots.posteriors, count * width).reshape(count, width)
                converged, iterations = download(shots.converged, count), download(shots.iterations, count)
            yield Beliefs(rows, posteriors / np.float32(UNITS_PER_NAT), converged, iterations)

    def _parts(self, batch: Batch) -> Iterator[tuple[slice, Batch]]:
        for start in range(0, batch.num_shots, self._most_shots):
            rows = slice(start, start + self._most_shots)
            yield rows, batch if batch.num_shots <= self._most_shots else batch.take(rows)

    def _propagate(self, part: Batch) -> Shots:
        shots = upload_shots(part, self._model.num_detectors, self._model.num_mechanisms)
        self._propagation.run(shots)
        return shots

    def _answer(self, shots: Shots, has_changes: bool) -> tuple[Answers, Int32s]:
        """If the errors outgrow their room, they are found again."""
        count, blocks = shots.num_shots, min(shots.num_shots, self._most_blocks)
        while True:
            answers = Answers(
                model_weights=self._weights,
                own_weights=scratch("own_weights", has_changes * blocks * shots.num_mechanisms, np.float64),
                room=count * self._room,
                mechanisms=scratch("mechanisms", count * self._room, np.int32),
                integers=scratch("integers", 4 * count, np.int32),
                reals=scratch("reals", 2 * count, np.float64),
            )
            if self._osd is not None:
                self._osd.run(shots, answers, blocks)
            if self._osd is None or not self._settings["osd_always"]:
                write_decisions(shots, answers, blocks, only_converged=self._has_osd)
            if (used := int(download(shots.counters, USED + 1)[USED])) <= answers.room:
                return answers, download(answers.mechanisms, used)
            self._room = 2 * used // count
            restart_counters()
