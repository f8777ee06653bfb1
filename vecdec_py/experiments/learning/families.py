"""Which mechanisms may have changed together. The shots decide whether they did, so a wrong guess costs little."""

from typing import NamedTuple

import numpy as np

from vecdec_py.kernels.arrays import Int64s, Sparse, ranges, ranks_of
from vecdec_py.model.structure.rounds import extents, round_length
from vecdec_py.model.tables import ErrorModel, equal_rows

_PROBES = 1024
_LONGEST_PERIOD = 12
"""In rounds."""
_LEAST_REPEATED = 0.1
"""The share of the mechanisms that must come again one period later."""
_BINS_PER_OCTAVE = 3


class Families(NamedTuple):
    """Each array numbers the mechanisms by their groups."""

    period: int
    """After how many detectors the model repeats, or 0."""
    copies: Int64s
    """The same mechanism in each round."""
    broad: list[Int64s]
    """Ways to group those, which cut across one another."""


def families_of(model: ErrorModel) -> Families:
    """They follow from the mechanisms alone, since nothing says what coordinates count."""
    detectors, (firsts, lasts) = model.detectors, extents(model.detectors)
    shapes = equal_rows(Sparse(detectors.starts, detectors.indices - firsts[detectors.owners]))
    period = _period(shapes, firsts.astype(np.int64), round_length(model))
    cycle = period or model.num_detectors
    broad = [
        np.zeros_like(shapes),
        # A factor for each size of prior can undo the starting priors, if they say nothing.
        np.round(_BINS_PER_OCTAVE * np.log2(model.probabilities)),
        detectors.sizes,
        firsts // cycle,
        shapes,
        firsts % cycle,
        lasts % cycle,
    ]
    return Families(period, ranks_of(shapes * cycle + firsts % cycle), [ranks_of(groups) for groups in broad])


def _period(shapes: Int64s, firsts: Int64s, round_size: int) -> int:
    """The shift that takes the most mechanisms to others. One of under half a round would be a shift in space."""
    keys = np.sort(shapes << 32 | firsts)
    probes = np.random.default_rng(0).permutation(keys)[:_PROBES]
    starts, ends = keys.searchsorted([probes + round_size // 2, probes + _LONGEST_PERIOD * round_size], "right")
    votes = np.bincount(keys[ranges(starts, ends - starts)] - probes.repeat(ends - starts), minlength=1)
    return int(votes.argmax()) if votes.max() >= _LEAST_REPEATED * len(probes) else 0
