"""Take a stream through the windows of a model without its heralds."""

import numpy as np

from vecdec_py.decoding.batch import Batch
from vecdec_py.decoding.stages.heralds.conditioning import Conditioning
from vecdec_py.decoding.windows.layout import Layout, Stretch
from vecdec_py.decoding.windows.own_weights import OwnWeights
from vecdec_py.decoding.windows.sweep import Sweep
from vecdec_py.kernels.arrays import Floats, Words, unpack_words
from vecdec_py.kernels.elimination import NONE
from vecdec_py.model.structure.rounds import extents


class HeraldedLayout:
    """Which of the whole model's detectors a span of the layout needs: its own, and the heralds of its mechanisms."""

    def __init__(self, conditioning: Conditioning, layout: Layout) -> None:
        self.conditioning, self.layout = conditioning, layout
        cases = np.flatnonzero((conditioning.heralds != NONE) & (conditioning.effects != NONE))
        firsts, lasts = (ends[conditioning.effects[cases]] for ends in extents(conditioning.model.detectors))
        images, earliest, latest = conditioning.detector_images, conditioning.kept.copy(), conditioning.kept.copy()
        heralds = np.append(conditioning.heralds[cases], images.owners)
        np.minimum.at(earliest, np.append(lasts, images.indices), heralds)
        np.maximum.at(latest, np.append(firsts, images.indices), heralds)
        earliest[0], latest[-1] = 0, conditioning.whole.num_detectors - 1
        self.lows = np.minimum.accumulate(earliest[::-1])[::-1]
        self.highs = np.append(0, np.maximum.accumulate(latest) + 1)
        self.places = np.append(conditioning.kept, conditioning.whole.num_detectors)


class _ReweighedSweep(Sweep):
    def advance_under(self, own_weights: OwnWeights, syndromes: Words) -> None:
        self._own_weights = own_weights
        self.advance(syndromes)


class HeraldedSweep:
    """Stands for a `Sweep`, in the whole model's detectors. Its stretch reaches back over all that is not committed."""

    def __init__(self, spans: HeraldedLayout, num_shots: int) -> None:
        self._spans, self._sweep = spans, _ReweighedSweep(spans.layout, num_shots)
        self.flips, self.statuses, self.is_past_seam = self._sweep.flips, self._sweep.statuses, self._sweep.is_past_seam
        self.is_done, self.num_committed, self.stretch = False, 0, self._next_stretch()

    @property
    def gaps(self) -> Floats:
        return self._sweep.gaps

    def advance(self, syndromes: Words) -> None:
        spans, sweep, (low, _, high) = self._spans, self._sweep, self._sweep.stretch
        batch, first, start = Batch(syndromes), self.stretch.low, self.num_committed
        syndromes, changes = spans.conditioning.of_span(batch, first, low, high)
        sweep.advance_under(OwnWeights.of(changes, spans.layout.timeline.numbers), syndromes)
        self.is_done, self.num_committed = sweep.is_done, min(int(spans.places[sweep.num_committed]), self.stretch.high)
        assumed = spans.conditioning.assumed_flips(batch, first, start, self.num_committed)
        self.flips ^= unpack_words(assumed, self.flips.shape[1])
        if not self.is_done:
            self.stretch = self._next_stretch()

    def _next_stretch(self) -> Stretch:
        spans, (_, seam, high) = self._spans, self._sweep.stretch
        return Stretch(int(spans.lows[self._sweep.num_committed]), int(spans.places[seam]), int(spans.highs[high]))
