"""What the streams of one decoder share: the windows, and threads to take many shots through them."""

import itertools
from collections.abc import Callable
from functools import partial

import numpy as np

from vecdec_py.decoding.batch import Needs
from vecdec_py.decoding.deferred import Deferred
from vecdec_py.decoding.planning import stream_layout
from vecdec_py.decoding.predictor import Predictor
from vecdec_py.decoding.shots import Shots
from vecdec_py.decoding.stages.heralds.sweep import HeraldedLayout, HeraldedSweep
from vecdec_py.decoding.windows.layout import Stretch
from vecdec_py.decoding.windows.sweep import Sweep, load_kernels
from vecdec_py.formats.shots.layout import pack
from vecdec_py.kernels.arrays import Bytes, pack_words, unpack_words
from vecdec_py.options.ris import has_gaps

_SHOTS_PER_THREAD = 128
"""Fewer are not worth waking a thread for, and would leave its vector lanes empty."""
_MOST_SHOTS_PER_PART = 2**15
"""What a stretch needs only while it is solved then stays small, however many shots there are."""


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
        answers = predictor.solve(Shots(pack(bits)), Needs.FLIPS if predictor.gap_finder else Needs.GAPS)
        self.flips = unpack_words(answers.flips, predictor.model.num_observables)
        self.statuses, self.gaps = answers.statuses, answers.gaps
        self.is_done, self.num_committed = True, self.stretch.high


Part = Sweep | HeraldedSweep | WholeShots


class Streamer:
    def __init__(self, predictor: Predictor) -> None:
        self._predictor, self.settings, model, finder = (
            predictor,
            predictor.settings,
            predictor.model,
            predictor.gap_finder,
        )
        self.for_gaps = Deferred(lambda: Streamer(finder.value)) if finder and has_gaps(self.settings) else None
        """The wider search that finds this one's gaps, unless it has its own or none."""
        self.refuses_impossible = self.settings["impossible"] == "refuse"
        conditioning, plan = predictor.plan.without_heralds or (None, predictor.plan)
        self.num_detectors = predictor.table.num_detectors
        self._new_sweep: Callable[[int], Sweep | HeraldedSweep] | None = None
        self._layout = layout = stream_layout(plan, self.settings, conditioning is not None)
        if layout is not None:
            load_kernels(layout)
            spans = conditioning and HeraldedLayout(conditioning, layout)
            self._new_sweep = partial(HeraldedSweep, spans) if spans else partial(Sweep, layout)
        if layout is None or conditioning is not None:
            predictor.load_kernels()
        has_assumed = len(model.assumed_lines) > 0
        self._assumed = unpack_words(model.assumed_syndrome[None], model.num_detectors) if has_assumed else None

    def start(self, num_shots: int) -> tuple[list[Part], Callable[[Bytes], object]]:
        """The shots in consecutive parts, and a function that takes them all through their next stretch."""
        if self._new_sweep is None:
            whole = WholeShots(self._predictor, num_shots)
            return [whole], whole.solve
        threads = self._predictor.threads
        count = max(min(threads.count, num_shots // _SHOTS_PER_THREAD), -(-num_shots // _MOST_SHOTS_PER_PART), 1)
        bounds = list(itertools.pairwise(num_shots * part // count for part in range(count + 1)))
        sweeps, model = [self._new_sweep(end - start) for start, end in bounds], self._predictor.model
        for sweep in sweeps:
            sweep.flips ^= unpack_words(model.assumed_observables[None], model.num_observables)

        def advance(bits: Bytes) -> None:
            if count == 1:
                self._advance(sweeps[0], bits)
            else:
                list(threads.pool.map(self._advance, sweeps, [bits[start:end] for start, end in bounds]))

        return list(sweeps), advance

    def _advance(self, sweep: Sweep | HeraldedSweep, bits: Bytes) -> None:
        low, _, high = sweep.stretch
        sweep.advance(pack_words(bits if self._assumed is None else bits ^ self._assumed[:, low:high]))
