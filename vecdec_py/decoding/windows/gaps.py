"""A long shot's gap, from those of its regions."""

import numpy as np

from vecdec_py.decoding.gaps import joint_gaps
from vecdec_py.decoding.windows.lengths import WINDOW_REGIONS
from vecdec_py.kernels.arrays import Floats
from vecdec_py.kernels.compiler.jit import kernel


@kernel
def merged(earlier: Floats, later: Floats, count: int, start: int) -> Floats:
    """The lesser gaps by shot and region, where the first `count` columns of `later` stand from `start` on."""
    gaps = np.empty((len(earlier), max(earlier.shape[1], start + count)), np.float64)
    for shot in range(len(gaps)):
        for region in range(gaps.shape[1]):
            gaps[shot, region] = earlier[shot, region] if region < earlier.shape[1] else np.inf
        for region in range(count):
            gaps[shot, start + region] = min(gaps[shot, start + region], later[shot, region])
    return gaps


class JointGaps:
    """Full gaps so far, of any shape. A rival is seen whole in some phase, so the most doubtful phase counts."""

    def __init__(self, shape: tuple[int, ...], has_two_classes: bool) -> None:
        self._by_phase, self._has_two_classes = np.full((WINDOW_REGIONS, *shape), np.inf), has_two_classes

    def add(self, phase: int, gaps: Floats) -> None:
        """The gaps of further windows, along axis 1. Windows of one phase share nothing."""
        gaps = np.concatenate([self._by_phase[phase][:, None], gaps], axis=1)
        self._by_phase[phase] = joint_gaps(gaps, self._has_two_classes)

    @property
    def values(self) -> Floats:
        return self._by_phase.min(axis=0)
