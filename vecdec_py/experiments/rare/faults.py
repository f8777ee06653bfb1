"""A model's noise as a bag of faults, and hotter noise under which failures are common.

Whether a mechanism happens follows from Poisson numbers of *faults*, as `sampling/fault_table.py` says. *Heat* h
raises every mean below 1 to the power 1 - h. So 0 is the model's own noise and 1 is nearly random, and errors keep
their order of likelihood in between: one unlikely fault that fails is met as soon as several likely ones.

Likely faults are heated as much as typical ones, or the failures that they alone cause would be rare among hot ones.
Faults in a basis that no observable sees mostly make shots slow to decode, so they are heated less.
"""

import math
from functools import cached_property

import numpy as np

from vecdec_py.decoding.engines.information_sets.pieces import pieces_of
from vecdec_py.kernels.arrays import Floats, Int32s, Sparse
from vecdec_py.model.structure.bases import infer_bases
from vecdec_py.model.tables import ErrorModel
from vecdec_py.sampling.fault_table import INDEPENDENT, FaultTable
from vecdec_py.sampling.poisson import PoissonNoise

_MOST_MEAN = 6.5
"""The parity of such a count is even odds to six digits, and more faults would only dilute the moves."""
_LARGEST_EXPONENT = 700.0
_SPREAD_OF_FAILURES = 2.0
"""The variance, in faults, that is allowed for the part of a bag that causes its failure."""
_MOST_ADDED_ENERGY = 3.0
_QUIET_NATS = 3.0
_SHARE_IN_BOTH, _SHARE_IF_UNOBSERVED = 0.7, 0.1
"""The share of the heat for a mechanism with some, or all, of its detectors in a basis that no observable sees."""


class Faults:
    """The faults of one model, whose mechanisms are independent unless they have channels."""

    def __init__(self, model: ErrorModel, channels: Int32s | None = None) -> None:
        means = FaultTable(model.as_table(), channels).means
        self.means: Floats = np.where(channels is None or channels == INDEPENDENT, means.clip(0, _MOST_MEAN), means)
        self.energies: Floats = _energies(self.means) * (_shares_of_heat(model) if channels is None else 1.0)
        """By mechanism: how fast the logarithm of its mean grows with heat."""

    def at(self, heat: float) -> "Level":
        return Level(self, heat)


class Level(PoissonNoise):
    """The noise at one heat."""

    def __init__(self, faults: Faults, heat: float) -> None:
        super().__init__(faults.means * np.exp(np.minimum(heat * faults.energies, _LARGEST_EXPONENT)))
        self.energies, self.heat = faults.energies, heat

    @cached_property
    def stride(self) -> float:
        """The change of heat that changes the log likelihoods of failing bags by about one standard deviation.

        It is longer where shots have hardly any faults, since bags there are bare cores that change little.
        """
        if not (mean := float(self.means @ self.energies)):
            return 1.0
        variance = float(self.means @ self.energies**2)
        stretch = max(-math.log(self.total) / _QUIET_NATS, 1.0)
        return stretch / math.sqrt(variance + _SPREAD_OF_FAILURES * (variance / mean) ** 2)


def _energies(means: Floats) -> Floats:
    """Typical is by the square root of the mean, which is about how often a mechanism is part of a failure."""
    energies, roots = np.maximum(-np.log(means), 0.0), np.sqrt(means)
    typical = energies @ roots / roots.sum() if len(means) else 0.0
    return np.clip(typical, energies, energies + np.minimum(energies, _MOST_ADDED_ENERGY))


def _shares_of_heat(model: ErrorModel) -> Floats:
    detectors = model.detectors
    observed = detectors.where(pieces_of(model, infer_bases(model)).is_observed[detectors.indices] > 0).sizes
    return np.select([observed == detectors.sizes, observed > 0], [1.0, _SHARE_IN_BOTH], _SHARE_IF_UNOBSERVED)


def row_sums(rows: Sparse, values: Floats | Int32s) -> Floats:
    """For each row, the sum of `values`, which has an entry for each of `rows.indices`."""
    return np.bincount(rows.owners, values, rows.num_rows).astype(np.float64)
