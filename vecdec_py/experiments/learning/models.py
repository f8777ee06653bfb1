"""The Stim model that learning starts from, and the same model with the learned probabilities."""

import contextlib
import re

import numpy as np
import stim

from vecdec_py.formats.dem import dem_from_circuit
from vecdec_py.kernels.arrays import Floats
from vecdec_py.model.tables import ErrorModel

_PROBABILITY = re.compile(r"^(error(?:\[[^\]]*\])?)\([^)]*\)", re.MULTILINE)
_BELOW_HALF = 0.5 - 1e-9


def decomposed_dem(circuit: stim.Circuit) -> stim.DetectorErrorModel:
    """With the separators that matching decoders need, if Stim can find them."""
    dem = dem_from_circuit(circuit)
    with contextlib.suppress(ValueError):
        dem = circuit.detector_error_model(approximate_disjoint_errors=True, decompose_errors=True)
    return dem


def means_of(probabilities: Floats) -> Floats:
    """The Poisson means that are odd with these chances, or with their complements. They add when mechanisms merge."""
    return -np.log1p(-2 * np.minimum(np.minimum(probabilities, 1 - probabilities), _BELOW_HALF)) / 2


def row_probabilities(model: ErrorModel, learned: Floats) -> Floats:
    """For each row of the model's table. Rows with the same detectors keep their proportions."""
    start, mechanisms = model.table.probabilities, model.mechanisms_by_row()
    rows = np.flatnonzero(mechanisms >= 0)
    means, mechanisms = means_of(start[rows]), mechanisms[rows]
    means *= (means_of(learned) / np.bincount(mechanisms, means))[mechanisms]
    lesser, is_likely = -np.expm1(-2 * means) / 2, start > 0.5
    is_likely[model.lines[learned > 0.5]] ^= True
    probabilities = start.copy()
    probabilities[rows] = np.where(is_likely[rows], 1 - lesser, lesser)
    return probabilities


def learned_text(dem: stim.DetectorErrorModel, model: ErrorModel, learned: Floats) -> str:
    """The flattened model, in which only the probabilities differ."""
    probabilities = iter(row_probabilities(model, learned).tolist())
    return _PROBABILITY.sub(lambda line: f"{line[1]}({next(probabilities)!r})", str(dem.flattened())) + "\n"
