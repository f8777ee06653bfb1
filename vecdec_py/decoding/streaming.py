"""What the streams of one decoder share: the windows, and threads to take many shots through them."""

import itertools
from collections.abc import Callable

import numpy as np

from vecdec_py.decoding.deferred import Deferred
from vecdec_py.decoding.plan import window_layout
from vecdec_py.decoding.predictor import Predictor
from vecdec_py.decoding.windows.layout import Layout, Stretch
from vecdec_py.decoding.windows.solver import WindowedSolver
from vecdec_py.decoding.windows.sweep import Sweep, load_kernels
from vecdec_py.formats.shots.layout import pack, unpack
from vecdec_py.kernels.arrays import Bytes, pack_words, unpack_words
from vecdec_py.options.decoding import DecoderSettings
from vecdec_py.options.ris import gap_search, has_gaps

_SHOTS_PER_THREAD = 128
"""Fewer are not worth waking a thread for, and would leave its vector lanes empty."""


class WholeShots:
    """Stands for a `Sweep` where the model is too short for windows: its one stretch is the whole shot."""

    def __init__(self, predictor: Predictor, num_shots: int) -> None:
        self._predictor, count = predictor, predictor.model.num_detectors
        self.stretch, self.is_done, self.num_committed = Stretch(0, count, count), False, 0
        self.flips = np.zeros((num_shots, predictor.model.num_observables), np.uint8)
        self.statuses, self.gaps = np.zeros(num_shots, np.uint8), np.full(num_shots, np.inf)
        self.is_past_seam = np.zeros(num_shots, np.bool_)

    def solve(self, bits: Bytes) -> None:
        predictor = self._predictor
        solutions = predictor.workers.solve(predictor.batch(pack(bits)))
        self.flips = unpack(predictor.predictions(solutions), predictor.model.num_observables)
        self.statuses, self.gaps = solutions.statuses, solutions.gaps
        self.is_done, self.num_committed = True, self.stretch.high


Part = Sweep | WholeShots


class Streamer:
    def __init__(
        self, predictor: Predictor, settings: DecoderSettings, gap_finder: Deferred[Predictor] | None = None
    ) -> None:
        self.settings = settings
        self.for_gaps: Deferred[Streamer] | None = None
        """The wider search that finds this one's gaps, unless it has its own or none."""
        if gap_finder is not None and has_gaps(settings) and settings["gap"] != "full":
            self.for_gaps = Deferred(lambda: Streamer(gap_finder.value, gap_search(settings)))
        self._predictor, model = predictor, predictor.model
        self.refuses_impossible = settings["impossible"] == "refuse"
        self._layout = _sliding_layout(predictor) or window_layout(model, settings, is_stream=True)
        self.num_detectors = (self._layout or model).num_detectors
        if self._layout is None:
            predictor.load_kernels()
        else:
            load_kernels(self._layout)
        has_assumed = len(model.assumed_lines) > 0
        self._assumed = unpack_words(model.assumed_syndrome[None], model.num_detectors) if has_assumed else None

    def start(self, num_shots: int) -> tuple[list[Part], Callable[[Bytes], object]]:
        """The shots in consecutive parts, and a function that takes them all through their next stretch."""
        if (layout := self._layout) is None:
            whole = WholeShots(self._predictor, num_shots)
            return [whole], whole.solve
        workers = self._predictor.workers
        count = max(min(workers.threads, num_shots // _SHOTS_PER_THREAD), 1)
        bounds = list(itertools.pairwise(num_shots * part // count for part in range(count + 1)))
        sweeps, model = [Sweep(layout, end - start) for start, end in bounds], self._predictor.model
        for sweep in sweeps:
            sweep.flips ^= unpack_words(model.assumed_observables[None], model.num_observables)

        def advance(bits: Bytes) -> None:
            low, _, high = sweeps[0].stretch
            syndromes = pack_words(bits if self._assumed is None else bits ^ self._assumed[:, low:high])
            if count == 1:
                sweeps[0].advance(syndromes)
            else:
                list(workers.pool.map(Sweep.advance, sweeps, (syndromes[start:end] for start, end in bounds)))

        return list(sweeps), advance


def _sliding_layout(predictor: Predictor) -> Layout | None:
    """That of the predictor's batches, unless they are solved in one stretch where a stream would take several."""
    if not isinstance(predictor.algorithm, WindowedSolver):
        return None
    layout = predictor.algorithm.layout
    return layout if layout.timeline.is_folded or layout.lengths.commit < layout.num_detectors else None
