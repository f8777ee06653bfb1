"""Recognise a check matrix so dense that beliefs say nothing about it."""

import numpy as np

from vecdec_py.model.tables import SMALL_MODEL, ErrorModel

_HEAVY_COLUMN = 16
"""Detectors per mechanism. With fewer, local search finds its way however noisy the checks are."""
_FAINT_BIAS = 0.1
"""On random matrices, beliefs still help at three times this."""


def defeats_beliefs(model: ErrorModel) -> bool:
    """A detector's *bias* is how much likelier it is to be silent than to fire. No message of it is any stronger."""
    sizes = model.detectors.sizes
    if model.num_mechanisms <= SMALL_MODEL or sizes.mean() < _HEAVY_COLUMN:
        return False
    biases = np.ones(model.num_detectors)
    np.multiply.at(biases, model.detectors.indices, np.repeat(np.abs(1 - 2 * model.probabilities), sizes))
    return bool(biases[np.unique(model.detectors.indices)].mean() < _FAINT_BIAS)
