"""Independent effects that act as the cases of an erasure do, once it is known whether its herald fired.

A *rate* is -ln(1 - 2p), and the *bias* of a parity of the effects is e to the minus the rates that change it. So a
Walsh transform of the logarithms of all the biases gives the rates.
"""

from typing import NamedTuple

import numpy as np

from vecdec_py.kernels.arrays import Bools, Floats, Int64s
from vecdec_py.model.tables import weights_of

EVEN_RATE = 36.0
"""It stands for infinity, the rate of a probability of 1/2."""
_ROUNDING = 1e-6
_SLACK = 1e-3
_MOST_DIVERGENCE = 0.04
"""In nats, what a fired herald may lose if the rarest of four Paulis is raised to what independent effects can give."""


class ErasureRates(NamedTuple):
    """A row for each herald, and a column for each effect."""

    likeliest: Int64s
    """The case that a fired herald is assumed to have. Its effects come on top of that."""
    silent: Floats
    fired: Floats
    fits: Bools
    """Whether the rates do give the cases."""


def rates_of(probabilities: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.minimum(-np.log1p(-2 * probabilities), EVEN_RATE)


def erasure_rates(chances: Floats, by_sums: bool) -> ErasureRates:
    """`chances` has a row for each herald, in which the effects of the cases add as their places do."""
    places, rates = np.arange(chances.shape[1]), rates_of(chances)
    likeliest = (rates >= rates.max(axis=1, keepdims=True) * (1 - _ROUNDING)).argmax(axis=1)
    order = places ^ likeliest[:, None]
    if by_sums:
        return ErasureRates(likeliest, *_by_sums(np.take_along_axis(rates, order, axis=1)))
    return ErasureRates(likeliest, *_by_weights(weights_of(np.take_along_axis(chances, order, axis=1))))


def _by_weights(weights: Floats) -> tuple[Floats, Floats, Bools]:
    """Each effect weighs what it adds to the first case. They fit if no two together are lighter than their sum."""
    places, extras = np.arange(weights.shape[1]), (weights - weights[:, :1]).clip(0)
    fits = np.ones(len(weights), bool)
    for place in places:
        fits &= (extras[:, places ^ place] <= extras + extras[:, [place]] + _ROUNDING).all(axis=1)
    silent, fired = (rates_of(1 / (1 + np.exp(each.clip(max=700)))) for each in (weights + weights[:, :1], extras))
    return silent, fired, fits


def _by_sums(rates: Floats) -> tuple[Floats, Floats, Bools]:
    places, given = np.arange(rates.shape[1]), rates / rates.sum(axis=1, keepdims=True)
    is_even = rates >= rates[:, :1] * (1 - _ROUNDING)
    if len(places) == 4:
        rates[:, 1:] = np.maximum(rates[:, 1:], rates[:, [2, 1, 1]] / rates[:, :1] * rates[:, [3, 3, 2]])
    ratios = np.divide(given * rates.sum(axis=1, keepdims=True), rates, out=np.ones_like(given), where=given > 0)
    is_close = (given * np.log(ratios)).sum(axis=1) <= _MOST_DIVERGENCE

    is_odd = np.bitwise_count(places[:, None] & places) % 2.0
    # Unlike a matrix product, einsum starts no threads of its own.
    inside, outside = (np.einsum("he,ep->hp", rates, each) for each in (is_odd, 1 - is_odd))
    with np.errstate(divide="ignore"):
        silent = -np.log1p(-np.expm1(-inside) * np.expm1(-outside) / (1 + np.exp(-inside - outside)))
    biases = np.exp(-inside) * np.expm1(inside - outside) / np.expm1(-inside - outside)
    logarithms = np.minimum(silent, EVEN_RATE), -np.log(np.maximum(biases, _ROUNDING))
    silent, fired = (np.einsum("hp,pe->he", each, (4 * is_odd - 2) / len(places)) for each in logarithms)
    fits = is_close & (biases.min(axis=1) > -_SLACK) & (fired[:, 1:].min(axis=1, initial=0) > -_SLACK)
    return silent.clip(0), np.where(is_even, EVEN_RATE, fired.clip(0)), fits
