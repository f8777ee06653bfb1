"""Find the order of time from a model's structure, where the numbers of its detectors do not follow it.

A breadth-first search from one end of a long model meets its detectors round by round. It takes each detector's
neighbours in an order that follows from the weights around them, so that equal rounds are numbered alike.
"""

from dataclasses import replace

import numpy as np

from vecdec_py.kernels.arrays import MIXER, Int32s, Sparse, Words, starts_of
from vecdec_py.kernels.repeats import NO_REPEATS, Repeats
from vecdec_py.model.structure.breadth_first import breadth_first
from vecdec_py.model.structure.rounds import LEAST_REACHES, LEAST_REGIONS, SHORTEST_REGION, extents
from vecdec_py.model.tables import ErrorModel

_REFINEMENTS = 4
"""Detectors are told apart by what lies within this many mechanisms."""


def time_order(model: ErrorModel) -> Int32s | None:
    """The detectors from one end of the model to the other, or None if it is too compact to be long in any order."""
    if model.num_detectors < LEAST_REGIONS * SHORTEST_REGION:
        return None
    detectors, mechanisms = model.detectors, model.mechanisms
    order, _ = breadth_first(detectors, mechanisms, np.arange(model.num_detectors, dtype=np.int32))
    order, depths = breadth_first(detectors, mechanisms, order[::-1])
    if depths.max() < LEAST_REGIONS * LEAST_REACHES:
        return None
    colours, keys = _colours(model)
    return breadth_first(detectors.sorted_by(colours), mechanisms.sorted_by(keys), order[::-1])[0]


def reordered(model: ErrorModel, order: Int32s) -> ErrorModel:
    """The same mechanisms, with the detectors numbered in this order."""
    rows = Sparse.from_pairs(model.detectors.owners, np.argsort(order)[model.detectors.indices], model.num_mechanisms)
    return ErrorModel.from_clean_table(replace(model.as_table(), detectors=rows, notes=dict))


def has_observables_throughout(model: ErrorModel, region_length: int, repeats: Repeats = NO_REPEATS) -> bool:
    """If not, logical errors may run the model's whole length, and no window would hold one.

    That is so in a stability experiment, and where the model is long across the code and not in time.
    """
    firsts, periods = extents(model.detectors)[0][model.observables.sizes > 0], repeats.periods[1:]
    folds = zip(repeats.short_starts, periods, repeats.copies[1:], strict=True)
    copied = sum(size * copies for start, size, copies in folds if ((start <= firsts) & (firsts < start + size)).any())
    observed = len(np.unique(firsts // region_length)) + int(copied) // region_length
    return model.num_observables == 0 or 2 * observed >= (model.num_detectors + repeats.total) // region_length


def _colours(model: ErrorModel) -> tuple[Words, Words]:
    """A hash of each detector's surroundings, and of each mechanism's."""
    own = model.probabilities.astype(np.float32).view(np.int32) + (model.observables.sizes << 32)
    keys = _mixed(own)
    for _ in range(_REFINEMENTS):
        colours = _mixed(_row_sums(model.mechanisms, keys))
        keys = _mixed(own + _row_sums(model.detectors, colours))
    return colours, keys


def _row_sums(matrix: Sparse, values: Words) -> Words:
    return np.diff(starts_of(values.take(matrix.indices))[matrix.starts])


def _mixed(keys: Words) -> Words:
    keys = keys * MIXER
    return (keys ^ keys >> 29) * MIXER
