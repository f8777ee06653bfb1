"""Detector orders. A node branches on the residual detector that comes first."""

import numpy as np

from vecdec_py.kernels.arrays import Int32s, Int64s
from vecdec_py.model.tables import ErrorModel


def detector_places(model: ErrorModel, method: str, count: int, seed: int) -> Int32s:
    """Up to `count` orders, as rows that give each detector's place. There are only two by index."""
    generator = np.random.default_rng(seed % 2**64)
    ascending = np.arange(model.num_detectors)
    if method == "bfs":
        orders = [_breadth_first(model, generator) for _ in range(count)]
    elif method == "coordinate" and (coordinates := _coordinates(model)).size:
        directions = generator.normal(size=(count, coordinates.shape[1]))
        orders = [np.argsort((coordinates * direction).sum(axis=1), kind="stable") for direction in directions]
    else:
        orders = [ascending, ascending[::-1]][:count]
    return np.argsort(orders, axis=1).astype(np.int32)


def _coordinates(model: ErrorModel) -> np.ndarray:
    notes = model.table.notes()
    table = np.zeros((model.num_detectors, max((len(note.coordinates) for note in notes.values()), default=0)))
    for detector, note in notes.items():
        table[detector, : len(note.coordinates)] = note.coordinates
    return table


def _breadth_first(model: ErrorModel, generator: np.random.Generator) -> Int64s:
    """Layer by layer from a random detector of each connected component, with each layer shuffled."""
    seen = model.mechanisms.sizes == 0
    layers = [np.flatnonzero(seen)]
    for root in generator.permutation(model.num_detectors):
        layer = np.array([] if seen[root] else [root], np.int64)
        while len(layer):
            seen[layer] = True
            layers.append(layer)
            reached = np.unique(model.detectors.take(model.mechanisms.take(layer).indices).indices)
            layer = generator.permutation(reached[~seen[reached]])
    return np.concatenate(layers)
