"""From independent populations to one rate, with an interval that widens when they give cause for doubt."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import betainc, chdtri, ndtri, stdtrit

from vecdec_py.errors import counted
from vecdec_py.experiments.rare.diagnosis import FailingError
from vecdec_py.experiments.rare.populations import Method, Population

LOWEST_RATE = 1e-300
"""A rate that is surely lower gets this as an upper limit, since floats end soon after it."""
_NORMAL_COUNT = 10**8
"""With so many failures and successes, the normal interval is the binomial one to about 8 digits."""

_TAIL = 0.025
_UNLIKELY = 0.001
"""Chance alone makes populations, or the two methods, seem to disagree about this often."""
_FEWEST_POPULATIONS = 4
_FEWEST_FAMILIES = 12
_TOLERATED_VARIANCE = 1.5
"""Populations may vary this many times more than their families explain."""
_WIDENING = 3.0
"""Each doubt multiplies the upper end by this. Annealing errs low, so the lower end moves by the square root."""


@dataclass(frozen=True)
class FailureRate:
    """How often a shot is decoded wrongly or not at all."""

    rate: float
    low: float
    """The lower end of the 95% interval."""
    high: float
    """The upper end. It is all that is known of a `rate` of 0: no failure was seen, or the rate is under 1e-300."""
    method: Method
    """Whether the figures come from annealed populations or from plain sampling."""
    populations: int
    """The independent populations, or blocks of sampled shots, behind the figures."""
    families: float
    """The effective number of unrelated failures behind them."""
    doubts: tuple[str, ...] = ()
    """The reasons for which the interval was widened. More time usually removes them."""
    lighter_share: float | None = None
    """The share of the rate in which the true error was lighter than the answer, or there was no answer."""
    smallest_error: FailingError | None = None
    """The failing error with the fewest mechanisms that was found."""

    @property
    def relative_error(self) -> float:
        """By how much the further end of the interval differs from the rate, as a factor less 1."""
        return max(self.high / self.rate, self.rate / self.low) - 1 if self.low else math.inf

    @property
    def is_below_range(self) -> bool:
        """Whether the rate is under 1e-300, so that no more can be said of it."""
        return self.high <= LOWEST_RATE


def binomial_interval(failures: int, shots: int, tail: float = _TAIL) -> tuple[float, float]:
    """Clopper and Pearson's interval, which leaves at most `tail` on each side."""
    rate, successes = failures / max(shots, 1), shots - failures
    if min(failures, successes) > _NORMAL_COUNT:
        reach = -float(ndtri(tail)) * math.sqrt(rate * (1 - rate) / shots)
        return rate - reach, rate + reach
    low = _beta_quantile(failures, successes + 1, tail) if failures else 0.0
    return low, _beta_quantile(failures + 1, successes, 1 - tail) if successes else 1.0


def _beta_quantile(a: float, b: float, share: float) -> float:
    """By bisection. SciPy's `betaincinv` is far off for some counts, such as 1,000 failures in 1e9 shots."""
    low, high = 1e-40, 1.0
    while low < (middle := math.sqrt(low * high)) < high:
        low, high = (middle, high) if betainc(float(a), float(b), middle) < share else (low, middle)
    return middle


def failure_rate(populations: Sequence[Population]) -> FailureRate:
    """The figures of whichever method has the tighter interval, checked against the other's."""
    shots, annealed = sampled_among(populations), annealed_among(populations)
    result = sampled = _sampled_rate(shots)
    if any(each.rate for each in annealed):
        result = min(annealed_result := _annealed_rate(annealed), sampled, key=lambda each: each.relative_error)
        low, high = binomial_interval(int(sampled.families), sum(each.size for each in shots), _UNLIKELY)
        if result is annealed_result and (result.high < low or high < result.low):
            doubts = (*result.doubts, f"plain sampling disagrees, with a rate of {sampled.rate:.2g}")
            result = replace(
                result, low=min(result.low, sampled.low), high=max(result.high, sampled.high), doubts=doubts
            )
    if result.is_below_range:
        result = replace(result, rate=0.0, low=0.0, high=LOWEST_RATE, doubts=())
    errors = [each.smallest for each in populations if each.smallest is not None]
    return replace(result, smallest_error=min(errors, key=lambda error: error.size, default=None))


def sampled_among(populations: Sequence[Population]) -> list[Population]:
    return [each for each in populations if each.method == "sample" and each.size]


def annealed_among(populations: Sequence[Population]) -> list[Population]:
    """Those that died out count too, with a rate of 0."""
    return [each for each in populations if each.method == "anneal" and each.families]


def _sampled_rate(blocks: Sequence[Population]) -> FailureRate:
    shots, failures = sum(each.size for each in blocks), round(sum(each.families for each in blocks))
    lighter_share = sum(each.families * each.lighter_share for each in blocks) / failures if failures else None
    interval = binomial_interval(failures, shots)
    return FailureRate(failures / max(shots, 1), *interval, "sample", len(blocks), failures, (), lighter_share)


def _annealed_rate(populations: Sequence[Population]) -> FailureRate:
    """The mean, weighted by size. Its variance is the larger of two: between populations, and between families."""
    sizes, rates, families, lighter_shares = np.array(
        [(each.size, each.rate, each.families, each.lighter_share) for each in populations]
    ).T
    weights = sizes / sizes.sum()
    rate = float(weights @ rates)
    shares, count = weights * rates / rate, len(populations)
    by_families = float(shares**2 @ (1 / families))
    freedom = max(1 / (weights @ weights) - 1, 1.0)
    between = float(((shares - weights) ** 2).sum() * (freedom + 1) / freedom)

    doubts = []
    if count < _FEWEST_POPULATIONS:
        doubts.append(f"only {counted(count, 'population')} finished")
    if 1 / by_families < _FEWEST_FAMILIES:
        doubts.append(f"the populations collapsed to {1 / by_families:.1f} families")
    if between > _TOLERATED_VARIANCE * by_families * chdtri(freedom, _UNLIKELY) / freedom:
        doubts.append(f"the populations disagree, from {rates.min():.2g} to {rates.max():.2g}")

    error = math.sqrt(max(between, by_families))
    reach = stdtrit(max(freedom, _FEWEST_POPULATIONS - 1), 1 - _TAIL) * error
    widening = _WIDENING ** len(doubts)
    low, high = rate * math.exp(-reach) / math.sqrt(widening), rate * math.exp(reach * (1 + error)) * widening
    figures = min(rate, 1.0), min(low, 1.0), min(high, 1.0)
    return FailureRate(*figures, "anneal", count, 1 / by_families, tuple(doubts), float(shares @ lighter_shares))
