"""The network of `doubt.py` in NumPy, and its training."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from vecdec_py.decoding.engines.information_sets import fitted
from vecdec_py.decoding.engines.information_sets.doubt import GAP, NUM_CLUES, NUM_UNITS, RELATIVE_GAP
from vecdec_py.kernels.arrays import Floats

_EPOCHS, _BATCHES, _BATCH, _RATE, _DECAY = 6, 400, 512, 0.02, 1e-2


class Network(NamedTuple):
    scales: Floats
    hidden: Floats
    biases: Floats
    output: Floats
    offset: float

    @staticmethod
    def in_use() -> "Network":
        return Network(*(np.array(getattr(fitted, name.upper())) for name in Network._fields))

    def doubts(self, clues: Floats) -> Floats:
        return np.maximum(_squeezed(clues, self.scales) @ self.hidden + self.biases, 0) @ self.output + self.offset


def _squeezed(clues: Floats, scales: Floats) -> Floats:
    return np.maximum(clues, 0) / (np.maximum(clues, 0) + scales)


def trained(clues: Floats, gains: Floats, costs: Floats, rng: np.random.Generator) -> Network:
    """Its doubt is the log ratio of the gains to the costs of rows with like clues: weighted logistic regression.

    Adam takes its batches mostly from the rows that are still on the wrong side.
    """
    scales = np.array([np.median(column[column > 0]) for column in clues.T])
    scales[GAP], scales[RELATIVE_GAP] = 6, 2  # most gaps are infinite
    inputs = _squeezed(clues, scales)
    means, spreads = inputs.mean(axis=0), inputs.std(axis=0)
    inputs = (inputs - means) / spreads
    numbers = rng.normal(0, 0.2, (NUM_CLUES + 2) * NUM_UNITS + 1)
    layers = numbers[:-1].reshape(-1, NUM_UNITS)
    hidden, biases, output = layers[:-2], layers[-2], layers[-1]
    momentum, power, count = 0 * numbers, 0 * numbers, 0
    for _ in range(_EPOCHS):
        odds = expit(np.maximum(inputs @ hidden + biases, 0) @ output + numbers[-1])
        pulls, sizes = gains * (1 - odds) + costs * odds, np.sqrt(gains + costs)
        chances = 0.9 * pulls / pulls.sum() + 0.1 * sizes / sizes.sum()
        for rows in rng.choice(len(chances), (_BATCHES, _BATCH), p=chances):
            units = np.maximum(inputs[rows] @ hidden + biases, 0)
            slopes = (gains[rows] + costs[rows]) * expit(units @ output + numbers[-1]) - gains[rows]
            slopes /= chances[rows] * pulls.sum() * _BATCH
            by_unit = np.outer(slopes, output) * (units > 0)
            parts = np.vstack([inputs[rows].T @ by_unit, by_unit.sum(axis=0), slopes @ units]) + _DECAY * layers
            gradient, count = np.append(parts, slopes.sum()), count + 1
            momentum, power = 0.9 * momentum + 0.1 * gradient, 0.99 * power + 0.01 * gradient**2
            rate = _RATE * (1 - count / (_EPOCHS * _BATCHES))
            numbers -= rate * momentum / (np.sqrt(power / (1 - 0.99**count)) + 1e-8)
    return Network(scales, hidden / spreads[:, None], biases - means / spreads @ hidden, output, numbers[-1])
