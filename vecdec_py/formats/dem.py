"""Stim detector error models, as tables."""

import numpy as np
import stim

from vecdec_py.kernels.arrays import Sparse
from vecdec_py.model import ErrorTable


def table_from_dem(dem: stim.DetectorErrorModel) -> ErrorTable:
    probabilities: list[float] = []
    targets: dict[str, list[int]] = {"D": [], "L": [], "^": []}
    for line in str(dem.without_tags().flattened()).splitlines():
        if line.startswith("error"):
            head, *words = line.split()
            for word in words:
                targets[word[0]] += len(probabilities), int(word[1:] or 0)
            probabilities.append(float(head[6:-1]))
    detectors, observables = (
        Sparse.from_pairs(pairs[:, 0], pairs[:, 1], len(probabilities))
        for pairs in (np.array(targets[letter], np.int64).reshape(-1, 2) for letter in "DL")
    )
    return ErrorTable(dem.num_detectors, dem.num_observables, detectors, observables, np.array(probabilities))
