"""Independent effects that act as the cases of an erasure do, once it is known whether its herald fired.

A *rate* is -ln(1 - 2p), and the *bias* of a parity of the effects is e to the minus the rates that change it. So a
Walsh transform of the logarithms of all the biases gives the rates.
"""

from typing import NamedTuple

import numpy as np

from vecdec_py.kernels.arrays import Bools, Floats, Int64s

EVEN_RATE = 36.0
"""It stands for infinity, the rate of a probability of 1/2."""
_ROUNDING = 1e-6
_SLACK = 1e-3
_MOST_RAISED = 2.0
"""The rarest of four Paulis may be taken as this much likelier, if independent effects cannot make it so rare."""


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


def erasure_rates(chances: Floats) -> ErasureRates:
    """`chances` has a row for each herald, in which the effects of the cases add as their places do."""
    places, rates = np.arange(chances.shape[1]), rates_of(chances)
    likeliest = (rates >= rates.max(axis=1, keepdims=True) * (1 - _ROUNDING)).argmax(axis=1)
    rates = np.take_along_axis(rates, places ^ likeliest[:, None], axis=1)
    is_even, is_close = rates >= rates[:, :1] * (1 - _ROUNDING), np.ones(len(rates), bool)
    if len(places) == 4:
        least = rates[:, [2, 1, 1]] / rates[:, :1] * rates[:, [3, 3, 2]]
        is_close &= (least <= _MOST_RAISED * rates[:, 1:]).all(axis=1)
        rates[:, 1:] = np.maximum(rates[:, 1:], least)

    is_odd = np.bitwise_count(places[:, None] & places) % 2.0
    # Unlike a matrix product, einsum starts no threads of its own.
    inside, outside = (np.einsum("he,ep->hp", rates, each) for each in (is_odd, 1 - is_odd))
    with np.errstate(divide="ignore"):
        silent = -np.log1p(-np.expm1(-inside) * np.expm1(-outside) / (1 + np.exp(-inside - outside)))
    biases = np.exp(-inside) * np.expm1(inside - outside) / np.expm1(-inside - outside)
    logarithms = np.minimum(silent, EVEN_RATE), -np.log(np.maximum(biases, _ROUNDING))
    silent, fired = (np.einsum("hp,pe->he", each, (4 * is_odd - 2) / len(places)) for each in logarithms)
    fits = is_close & (biases.min(axis=1) > -_SLACK) & (fired[:, 1:].min(axis=1, initial=0) > -_SLACK)
    return ErasureRates(likeliest, silent.clip(0), np.where(is_even, EVEN_RATE, fired.clip(0)), fits)
