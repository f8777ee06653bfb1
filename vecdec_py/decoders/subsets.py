"""Take some shots of a batch, and put their answers back."""

import numpy as np

from vecdec_py.decoders.protocol import Solutions, WeightChanges
from vecdec_py.kernels.arrays import Int64s, Sparse


def take_changes(changes: WeightChanges | None, shots: Int64s) -> WeightChanges | None:
    if changes is None:
        return None
    entries = Sparse(changes.mechanisms.starts, np.arange(len(changes.weights), dtype=np.int32)).take(shots)
    mechanisms = Sparse(entries.starts, changes.mechanisms.indices[entries.indices])
    return WeightChanges(mechanisms, changes.weights[entries.indices])


def take_shots(solutions: Solutions, shots: Int64s) -> Solutions:
    errors, weights, gaps, statuses, origins = solutions
    return Solutions(errors.take(shots), weights[shots], gaps[shots], statuses[shots], origins[shots])


def replace_shots(solutions: Solutions, shots: Int64s, others: Solutions) -> Solutions:
    """`solutions`, with `others` as the answers to `shots`."""
    rows = np.arange(len(solutions.weights))
    rows[shots] = len(rows) + np.arange(len(shots))
    fields = [np.append(getattr(solutions, name), getattr(others, name)) for name in Solutions._fields[1:]]
    return take_shots(Solutions(Sparse.concatenate([solutions.errors, others.errors]), *fields), rows)
