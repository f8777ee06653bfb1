"""Weigh errors that a stage has changed."""

import numpy as np

from vecdec_py.decoding.batch import WeightChanges
from vecdec_py.decoding.windows.own_weights import OwnWeights, keys_of
from vecdec_py.kernels.arrays import Floats, Sparse
from vecdec_py.model.tables import ErrorModel


def weights_of_errors(model: ErrorModel, errors: Sparse, changes: WeightChanges | None) -> Floats:
    """Each under its shot's own weights."""
    weights = model.weights[errors.indices]
    if changes is not None:
        own = OwnWeights.of(changes, np.arange(model.num_mechanisms))
        weights = own.applied(keys_of(errors.owners, errors.indices.astype(np.int64)), weights)
    return np.bincount(errors.owners, weights, errors.num_rows).astype(np.float64)
