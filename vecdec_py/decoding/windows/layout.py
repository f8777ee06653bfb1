"""Where the regions and stretches of a model lie, and a solver for each that looks unlike the others."""

import hashlib
import threading
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from vecdec_py.decoding.solver import Solver
from vecdec_py.decoding.stages.matching.matcher import Matcher
from vecdec_py.decoding.windows.lengths import Lengths
from vecdec_py.decoding.windows.sizes import bytes_held
from vecdec_py.kernels.arrays import Int32s, Sparse
from vecdec_py.model.structure.rounds import extents, reach_of
from vecdec_py.model.structure.timeline import Cut, Timeline, find_span

_KEPT_BYTES, _KEPT_REGIONS = 2**29, 32
"""A model whose rounds all differ keeps solvers of this size in each thread, or for this many regions if more."""
_FEW_OBSERVABLES = 64
"""More are taken to change from window to window, as the bits of a classical code do."""


class Engine(NamedTuple):
    """What solves a model's windows."""

    build: Callable[[Cut, bool], Solver]
    """For a span, and whether that is a stretch."""
    marks_doubts: bool
    """Whether a stretch gets a `GuidedSolver`. Any other solves each stretch in full, and its seams are final."""
    has_full_gaps: bool
    build_matcher: Callable[[Cut, int | None], Matcher | None] | None
    """For a stretch, and the detector before which its rivals count. It is None if no stretch may be matched."""
    is_heralded: bool
    """Then shots with weights of their own are matched too, since heralds only lower a few."""


class Stretch(NamedTuple):
    low: int
    seam: int
    high: int


class Window:
    """What all the spans that look alike have in common."""

    def __init__(self, cut: Cut, solver: Solver) -> None:
        self.solver, self.places, self.num_detectors = solver, cut.places, cut.model.num_detectors
        self.firsts = extents(cut.model.detectors)[0]
        self.is_kept, self.cut = False, cut
        self.matchers: dict[int | None, Matcher | None] = {}

    @cached_property
    def mechanisms(self) -> Int32s:
        """The inverse of `places`, with -1 for a mechanism that the window lacks, and at the end."""
        mechanisms = np.full(int(self.places.max(initial=-1)) + 2, -1, np.int32)
        mechanisms[self.places] = np.arange(len(self.places))
        return mechanisms


class Layout:
    """Regions and seams are counted back from the model's end, so that its last rounds cost the same at any length."""

    def __init__(self, timeline: Timeline, lengths: Lengths, engine: Engine) -> None:
        self.timeline, self.lengths, self.engine = timeline, lengths, engine
        self.num_detectors = count = timeline.num_detectors
        self.num_regions = max(-(-count // lengths.region), 1)
        self.origin = count - self.num_regions * lengths.region
        """Where region 0 would start if it were whole."""
        self._closing_seams = [count - lengths.margin - sum(lengths.closing[at:]) for at in range(len(lengths.closing))]
        line = timeline.mechanisms
        far = np.flatnonzero(line.lasts - line.firsts >= reach_of(timeline.model, line.detector_repeats))
        self._far_firsts, self._far_lasts = line.firsts[far], np.maximum.accumulate(line.lasts[far])
        self._by_span: dict[tuple[int, int, bool], Window] = {}
        self._by_content: dict[bytes, Window] = {}
        has_many = timeline.model.num_observables > _FEW_OBSERVABLES
        self.renumbers = has_many and engine.marks_doubts and not engine.has_full_gaps
        self._keeping = threading.Lock()
        self._free_bytes, self._free_detectors = _KEPT_BYTES, _KEPT_REGIONS * lengths.region
        self.windows = self._prepare()
        """Those that are kept. Any other is built each time that it is met."""

    def stretch_from(self, low: int) -> Stretch:
        """A seam never cuts a far mechanism, whose other end the stretch would not see."""
        seam = low
        while (seam := self._seam_after(seam)) < self.num_detectors:
            begun = np.searchsorted(self._far_firsts, seam) if len(self._far_firsts) else 0
            if begun == 0 or self._far_lasts[begun - 1] < seam:
                return Stretch(low, seam, seam + self.lengths.margin)
        return Stretch(low, self.num_detectors, self.num_detectors)

    def _seam_after(self, detector: int) -> int:
        if detector < self._closing_seams[0]:
            return detector + (self._closing_seams[0] - detector - 1) % self.lengths.commit + 1
        return next((seam for seam in self._closing_seams if seam > detector), self.num_detectors)

    def matcher(self, window: Window, stretch: Stretch) -> Matcher | None:
        """It is built when its stretch is first met."""
        end = None if stretch.seam == self.num_detectors else stretch.seam - stretch.low
        if self.engine.build_matcher and end not in window.matchers:
            window.matchers[end] = self.engine.build_matcher(window.cut, end)
        return window.matchers.get(end)

    def span_around(self, region: int) -> tuple[int, int]:
        """The detectors of a region's window."""
        start, length = self.origin + region * self.lengths.region, self.lengths.region
        return max(start - length, 0), min(start + 2 * length, self.num_detectors)

    def window(self, low: int, high: int, is_open: bool) -> tuple[Window, int]:
        """A span's window, and the number of the first mechanism that begins in it."""
        first, earliest = find_span(self.timeline.mechanisms, low, high)
        key = earliest, high - low, is_open
        if (window := self._by_span.get(key)) is None:
            cut = self.timeline.cut(low, high, is_open)
            if self.renumbers:
                cut = _with_own_observables(cut)
            content = _digest(cut) + bytes([is_open])
            window = self._by_content.get(content) or Window(cut, self.engine.build(cut, is_open))
            with self._keeping:
                if self._has_room and content not in self._by_content:
                    self._by_content[content], window.is_kept = window, True
                    self._free_bytes -= bytes_held(window)
                    self._free_detectors -= window.num_detectors
                if content in self._by_content:
                    self._by_span[key] = self._by_content[content]
        return window, first

    @property
    def _has_room(self) -> bool:
        return self.timeline.is_folded or self._free_bytes > 0 or self._free_detectors > 0

    def _prepare(self) -> list[Window]:
        """Stretches come first, since every shot meets them all."""
        low, met = 0, set[int]()
        while low < self.num_detectors and self._has_room:
            _, seam, high = self.stretch_from(low)
            self.window(low, high, is_open=True)
            low = seam + self._steps_like_earlier(low, high, self.lengths.commit, met) * self.lengths.commit
        region, met = 0, set()
        while self.engine.marks_doubts and region < self.num_regions and self._has_room:
            self.window(*(span := self.span_around(region)), is_open=False)
            region += 1 + self._steps_like_earlier(*span, self.lengths.region, met)
        return list(self._by_content.values())

    def _steps_like_earlier(self, low: int, high: int, step: int, met: set[int]) -> int:
        """Once a span is a copy of one met before, so are the next ones, until they leave the fold."""
        earliest = find_span(self.timeline.mechanisms, low, high)[1]
        if earliest not in met:
            met.add(earliest)
            return 0
        repeats = self.timeline.mechanisms.detector_repeats
        [fold], _ = repeats.locate(np.array([low]))
        end = int(repeats.starts[fold] + (repeats.copies[fold] + 1) * repeats.periods[fold])
        return max((min(end, self._closing_seams[0]) - high) // step, 0)


def _with_own_observables(cut: Cut) -> Cut:
    """Number those in use from 0. A solver only tells classes apart by them, so more windows can then share one."""
    starts, indices = cut.model.observables
    observables = Sparse(starts, np.unique(indices, return_inverse=True)[1].astype(np.int32))
    return cut._replace(model=replace(cut.model, observables=observables))


def _digest(cut: Cut) -> bytes:
    model, digest = cut.model, hashlib.sha256()
    for array in cut.bases, cut.places, *model.detectors, *model.observables, model.probabilities.astype(np.float32):
        digest.update(np.int64(len(array)).tobytes() + array.tobytes())
    return digest.digest()
