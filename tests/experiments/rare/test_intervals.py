import numpy as np
import pytest
from scipy.stats import binomtest, gamma

from vecdec_py.experiments.rare.intervals import binomial_interval, failure_rate
from vecdec_py.experiments.rare.populations import Population


def annealed(rates, families=20.0):
    return [Population("anneal", 1, number, 100, rate, families) for number, rate in enumerate(rates)]


def sampled(failures, shots):
    return [Population("sample", 1, 0, shots, failures / shots, failures)]


@pytest.mark.parametrize(("count", "spread"), [(3, 0.5), (8, 0.3), (8, 1), (30, 0.3), (30, 1), (12, 1.5)])
def test_skewed_populations_are_covered_even_if_their_families_hide_the_spread(count, spread):
    draws = np.random.default_rng(1).lognormal(-(spread**2) / 2, spread, (1000, count))
    results = [failure_rate(annealed(1e-9 * rates)) for rates in draws]
    assert np.mean([result.low <= 1e-9 <= result.high for result in results]) >= 0.93


@pytest.mark.parametrize(
    ("populations", "words"),
    [
        (annealed([1e-9] * 2), "only 2 populations"),
        (annealed([1e-9] * 8, families=1), "collapsed to 8.0 families"),
        (annealed([1e-9, 4e-9] * 4, families=100), "disagree, from 1e-09 to 4e-09"),
        (annealed([1e-9] * 8) + sampled(3, 10**6), "plain sampling disagrees"),
    ],
)
def test_a_doubt_is_named_and_widens_the_interval(populations, words):
    result, sound = failure_rate(populations), failure_rate(annealed([1e-9] * 8))
    assert not sound.doubts and sound.high / sound.low < 1.6
    assert words in "".join(result.doubts) and result.high / result.low > 5


@pytest.mark.parametrize(("failures", "shots"), [(0, 1000), (7, 1000), (5, 5)])
def test_sampled_shots_have_the_exact_binomial_interval(failures, shots):
    result = failure_rate(sampled(failures, shots))
    assert (result.low, result.high) == pytest.approx(binomtest(failures, shots).proportion_ci())


def test_a_population_that_died_out_lowers_the_mean():
    extinct = Population("anneal", 1, 9, 100, rate=0.0, families=1)
    assert failure_rate([*annealed([1e-9] * 3), extinct]).rate == pytest.approx(0.75e-9, abs=0, rel=1e-9)
    assert failure_rate([extinct, *sampled(0, 1000)]) == failure_rate(sampled(0, 1000))


@pytest.mark.parametrize("shots", [10**9, 10**12, 10**17, 9 * 10**18])
@pytest.mark.parametrize("failures", [1, 5, 150, 999, 1000])
def test_few_failures_in_very_many_shots_get_poissons_interval(failures, shots):
    expected = gamma.ppf(0.025, failures) / shots, gamma.ppf(0.975, failures + 1) / shots
    assert binomial_interval(failures, shots) == pytest.approx(expected, rel=1e-5, abs=0)
