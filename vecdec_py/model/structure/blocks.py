"""Cut a model into *blocks* that share no mechanism, as code patches do that never meet."""

from typing import NamedTuple

import numpy as np

from vecdec_py.kernels.arrays import Int32s, Int64s, Sparse, starts_of
from vecdec_py.model.structure.breadth_first import breadth_first
from vecdec_py.model.structure.rounds import extents
from vecdec_py.model.tables import ErrorModel, ErrorTable

_LEAST_DETECTORS, _MOST_BLOCKS = 64, 32
"""Each block costs memory, and a call for every batch. So connected parts that are smaller or more share one."""


class Block(NamedTuple):
    model: ErrorModel
    # The whole model's numbers for its own.
    detectors: Int64s
    mechanisms: Int64s
    observables: Int32s


def blocks_of(model: ErrorModel) -> list[Block]:
    """The list is empty unless there are several. Each can flip an observable."""
    if model.num_detectors <= _LEAST_DETECTORS or not (by_detector := _block_numbers(model)).any():
        return []
    by_mechanism = by_detector[extents(model.detectors)[0]]
    return [
        _block(model, np.flatnonzero(by_detector == number), np.flatnonzero(by_mechanism == number))
        for number in range(by_detector.max() + 1)
    ]


def _block_numbers(model: ErrorModel) -> Int64s:
    """By detector. Parts without an observable decide nothing, and are dealt out among the others."""
    order, depths = breadth_first(model.detectors, model.mechanisms, np.arange(model.num_detectors, dtype=np.int32))
    parts = np.empty(model.num_detectors, np.int64)
    parts[order] = np.cumsum(depths[order] == 0) - 1
    sizes, observed = np.bincount(parts), np.unique(parts[extents(model.detectors)[0][model.observables.sizes > 0]])
    observed = observed[np.argsort(sizes[observed], kind="stable")]
    least = max(_LEAST_DETECTORS, -(-sizes[observed].sum() // _MOST_BLOCKS))
    kinds, groups = np.unique(starts_of(sizes[observed])[:-1] // least, return_inverse=True)
    numbers = np.argsort(np.argsort(sizes, kind="stable")) % max(len(kinds), 1)
    numbers[observed] = groups
    return numbers[parts]


def _block(model: ErrorModel, detectors: Int64s, mechanisms: Int64s) -> Block:
    fired, flipped = model.detectors.take(mechanisms), model.observables.take(mechanisms)
    observables, own_observables = np.unique(flipped.indices, return_inverse=True)
    table = ErrorTable(
        num_detectors=len(detectors),
        num_observables=len(observables),
        detectors=Sparse(fired.starts, np.searchsorted(detectors, fired.indices).astype(np.int32)),
        observables=Sparse(flipped.starts, own_observables.astype(np.int32)),
        probabilities=model.probabilities[mechanisms],
    )
    return Block(ErrorModel.from_clean_table(table), detectors, mechanisms, observables)
