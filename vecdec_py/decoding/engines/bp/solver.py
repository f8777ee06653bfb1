"""The BP and BP+OSD decoders."""

import abc
import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from vecdec_py.decoding.batch import IMPOSSIBLE, SOLVED, UNSOLVED, Answers, Batch
from vecdec_py.decoding.buffers import BatchBuffers
from vecdec_py.decoding.engines.bp.answers import Decisions, write_decisions, write_osd
from vecdec_py.decoding.engines.bp.fixed_point import FixedPoint, new_fixed_point, propagate_fixed_point
from vecdec_py.decoding.engines.bp.floating import Floating, new_floating, propagate_floating
from vecdec_py.decoding.engines.bp.tanner import Marginals
from vecdec_py.decoding.engines.osd.shot import check_size, new_osd
from vecdec_py.decoding.feasibility import Feasibility
from vecdec_py.decoding.lone_shot import LoneShot
from vecdec_py.decoding.solver import Answer, Solver
from vecdec_py.errors import InputError
from vecdec_py.kernels.arrays import Bools, Bytes, Float32s, Int32s, Int64s, Words
from vecdec_py.kernels.scratch import PerThread
from vecdec_py.kernels.simd.lanes import FLOAT_LANES, LANES
from vecdec_py.model.tables import ErrorModel
from vecdec_py.options.decoding import DecoderSettings

_POSTERIORS_AT_ONCE = 2**22
_OSD_BUDGET = 2**27
"""A fraction of a second."""


class Beliefs(NamedTuple):
    """BP's results for some shots of a batch."""

    shots: slice
    posteriors: Float32s
    converged: Bytes
    iterations: Int64s


class BpEngine(Solver):
    """What is the same on every device."""

    origin_names: tuple[str, ...] = ("BP", "OSD-0", "higher-order OSD")

    def __init__(self, model: ErrorModel, settings: DecoderSettings) -> None:
        self._model, self._settings = model, settings
        self._has_osd = settings["decoder"] == "bposd"
        if self._has_osd:
            check_size(model)

    def solve(self, batch: Batch) -> Answers:
        buffers = self._answers(batch)
        if len(unsolved := np.flatnonzero(buffers.statuses == UNSOLVED)):
            buffers.statuses[unsolved[self._feasibility.impossible(batch.syndromes[unsolved])]] = IMPOSSIBLE
        buffers.gaps[buffers.statuses != SOLVED] = 0
        return buffers.answers(self._model)

    def posteriors(self, batch: Batch) -> tuple[Float32s, Bools, Int64s]:
        """Each shot's log ratios, by row of the model's table; whether it converged; and its iterations."""
        model, shots = self._model, batch.num_shots
        ratios = np.full((shots, model.table.num_rows), np.inf, np.float32)
        converged, iterations = np.empty(shots, bool), np.empty(shots, np.int64)
        for beliefs in self._beliefs(batch):
            ratios[beliefs.shots, model.lines] = beliefs.posteriors
            converged[beliefs.shots], iterations[beliefs.shots] = beliefs.converged, beliefs.iterations
        # Believing in an assumed mechanism cancels it. So a ratio of 0 must turn positive.
        ratios[:, model.assumed_lines] = np.finfo(np.float32).tiny - ratios[:, model.assumed_lines]
        return ratios, converged, iterations

    @abc.abstractmethod
    def _answers(self, batch: Batch) -> BatchBuffers: ...

    @abc.abstractmethod
    def _beliefs(self, batch: Batch) -> Iterator[Beliefs]: ...

    @functools.cached_property
    def _feasibility(self) -> Feasibility:
        return Feasibility(self._model)


class BpSolver(BpEngine):
    def __init__(self, model: ErrorModel, settings: DecoderSettings) -> None:
        super().__init__(model, settings)
        self._order = _serial_order(model, settings["serial_schedule_order"])
        self._scratch = PerThread(functools.partial(_Scratch, model, settings, self._order))
        self._shots = PerThread(functools.partial(LoneShot.of, model, model.num_mechanisms), is_lazy=True)

    def solve_one(self, syndrome: Words, needs_error: bool) -> Answer | None:
        shot = self._shots.value
        self._fill(shot.holding(syndrome))
        status, answer = shot.outcome(needs_error)
        is_impossible = self._feasibility.impossible(syndrome)[0] if status == UNSOLVED else status == IMPOSSIBLE
        return None if is_impossible else answer

    def _answers(self, batch: Batch) -> BatchBuffers:
        self._fill(buffers := BatchBuffers.of(batch, self._model.num_mechanisms))
        return buffers

    def _fill(self, buffers: BatchBuffers) -> None:
        for scratch, shots in self._propagate(buffers):
            if self._has_osd:
                scratch.osd.seen = 0
            for write in scratch.writers:
                shot = shots.start
                while (shot := write(scratch.decisions, buffers, scratch.marginals, shot)) < shots.stop:
                    buffers.make_room()

    def _beliefs(self, batch: Batch) -> Iterator[Beliefs]:
        for scratch, shots in self._propagate(BatchBuffers.of(batch, 0)):
            marginals, count = scratch.marginals, shots.stop - shots.start
            posteriors = marginals.posteriors[:count, : self._model.num_mechanisms]
            yield Beliefs(shots, posteriors, marginals.converged[:count], marginals.iterations[:count])

    def _propagate(self, buffers: BatchBuffers) -> Iterator[tuple["_Scratch", slice]]:
        """Run BP on as many shots at a time as there is room for."""
        if self._scratch.value.bp.busy:  # an interrupt left shots in the lanes
            self._scratch.value = _Scratch(self._model, self._settings, self._order)
        scratch = self._scratch.value
        marginals, count = scratch.marginals, buffers.num_shots
        for start in range(0, count, len(marginals.converged)):
            scratch.bp.next_shot = marginals.first_shot = start
            marginals.end_shot = end = min(start + len(marginals.converged), count)
            while not scratch.propagate(scratch.bp, buffers, marginals):
                pass
            yield scratch, slice(start, end)


class _Scratch:
    def __init__(self, model: ErrorModel, settings: DecoderSettings, order: Int32s) -> None:
        iterations = most_iterations(model, settings)
        self.bp: FixedPoint | Floating
        self.propagate: Callable[..., bool]
        if (settings["schedule"], settings["bp_method"], settings["damping"]) == ("layered", "minimum_sum", 0):
            self.bp = new_fixed_point(model, iterations, settings["ms_scaling_factor"])
            self.propagate = propagate_fixed_point
        else:
            self.bp, self.propagate = new_floating(model, settings, iterations, order), propagate_floating
        length = (model.num_mechanisms // FLOAT_LANES + 1) * FLOAT_LANES
        rows = LANES * min(max(_POSTERIORS_AT_ONCE // length // LANES, 1), 32)
        self.marginals = Marginals(
            row_length=length,
            posteriors=np.ones((rows, length), np.float32),
            converged=np.zeros(rows, np.uint8),
            iterations=np.zeros(rows, np.int64),
        )
        weights, has_osd = model.weights.copy(), settings["decoder"] == "bposd"
        self.decisions = Decisions(
            has_osd=has_osd,
            osd_always=has_osd and settings["osd_always"],
            model_weights=model.weights,
            weights=weights,
            error=np.zeros(length, np.int32),
        )
        self.writers: list[Callable[[Decisions, BatchBuffers, Marginals, int], int]] = [write_decisions]
        if has_osd:
            self.osd = new_osd(model, settings, weights)
            self.writers.append(functools.partial(write_osd, self.osd, _OSD_BUDGET))


def most_iterations(model: ErrorModel, settings: DecoderSettings) -> int:
    return settings["max_iter"] or max(1, model.num_mechanisms)


def _serial_order(model: ErrorModel, lines: list[int] | None) -> Int32s:
    """A merged mechanism takes the place of its likeliest member."""
    if lines is None:
        return np.arange(model.num_mechanisms, dtype=np.int32)
    count = model.table.num_rows
    if sorted(lines) != list(range(count)):
        raise InputError(
            f"serial_schedule_order has {len(lines):,} entries, and must name each of the model's {count:,} error "
            "lines once, counting from 0."
        )
    return np.argsort(np.argsort(lines)[model.lines]).astype(np.int32)


def build(model: ErrorModel, settings: DecoderSettings) -> BpEngine:
    if settings["device"] == "cuda":
        from vecdec_py.decoding.engines.cuda.solver import CudaBpSolver  # it needs the optional numba-cuda

        return CudaBpSolver(model, settings)
    return BpSolver(model, settings)
