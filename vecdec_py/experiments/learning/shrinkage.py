"""From counts to probabilities, by empirical Bayes.

A probability is its starting prior times a factor for each group that it is in, and one of its own. How far the factors
of one kind scatter is fitted to the counts. Where those show no more than chance, the factors stay at 1.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from vecdec_py.experiments.learning.families import Families
from vecdec_py.experiments.learning.resampling import Counts
from vecdec_py.kernels.arrays import Floats, Int64s

_SHAPES = np.array([1e8, *4.0 ** np.arange(5, -2, -1)])[:, None]
"""Factors come from a mixture of gamma distributions of mean 1, so that a few may stray far while the rest keep still.

A shape is the number of counts that it takes to move a factor half way. The first stands for no change."""
_FIRST_SHARES = np.array([0.86] + [0.02] * 7)
_PSEUDO_GROUPS = np.array([10] + [1e-3] * 7)
"""Added to the groups of each shape, so that a change needs evidence."""
_MIXTURE_STEPS = 50
_CYCLES = 4
_LEAST_PROBABILITY = 1e-12


class _Shrunk(NamedTuple):
    """For each mechanism."""

    factors: Floats
    trust: Floats
    """The share of its group's surprise that the factor leaves for broader groups to explain."""


def fitted_probabilities(
    start: Floats, families: Families, counts: Counts, num_shots: int, bias: Floats | float = 1.0
) -> Floats:
    """`bias` is the factor by which the counts are known to be off."""
    expected, each = start * bias * num_shots, np.arange(len(start))
    of_copies, of_broad = np.ones(len(start)), [np.ones(len(start)) for _ in families.broad]
    for _ in range(_CYCLES):
        trust = _shrunk(each, counts, expected * of_copies, np.ones(len(start))).trust
        if families.period:
            of_copies, further = _shrunk(families.copies, counts, expected, trust)
            trust = trust * further
        for kind, groups in enumerate(families.broad):
            expected = expected / of_broad[kind]
            of_broad[kind] = _shrunk(groups, counts, expected, trust).factors
            expected = expected * of_broad[kind]
    if families.period:
        trust = _shrunk(each, counts, expected * of_copies, np.ones(len(start))).trust
        expected = expected * _shrunk(families.copies, counts, expected, trust).factors
    expected = expected * _shrunk(each, counts, expected, np.ones(len(start))).factors
    return np.clip(expected / (bias * num_shots), np.minimum(start, _LEAST_PROBABILITY), 1 - 0.5 / (num_shots + 1))


def _shrunk(groups: Int64s, counts: Counts, expected: Floats, weights: Floats) -> _Shrunk:
    """The mean of each group's factor, given its weighted counts."""
    mean, drawn, expected = (np.bincount(groups, weights * values).astype(float) for values in (*counts, expected))
    distinct, places = np.unique(drawn, return_inverse=True)
    evidence = (gammaln(distinct + _SHAPES) - gammaln(_SHAPES) - distinct * np.log(_SHAPES)).take(places, axis=1)
    evidence -= (drawn + _SHAPES) * np.log1p(expected / _SHAPES)
    likelihoods, shares = np.exp(evidence - evidence.max(axis=0)), _FIRST_SHARES
    for _ in range(_MIXTURE_STEPS):
        # Unlike a matrix product, einsum starts no threads of its own.
        totals = np.einsum("s,sg->g", shares, likelihoods)
        shares = shares * np.einsum("sg,g->s", likelihoods, 1 / totals) + _PSEUDO_GROUPS
        shares /= shares.sum()
    chances = shares[:, None] * likelihoods
    chances /= chances.sum(axis=0) * (expected + _SHAPES)
    trust = (chances * _SHAPES).sum(axis=0)
    return _Shrunk((chances.sum(axis=0) * mean + trust)[groups], trust[groups])
