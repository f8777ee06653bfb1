"""The choice of method, against workers of known speeds and a clock that only they advance."""

from concurrent.futures import Future
from types import SimpleNamespace

import pytest

from vecdec_py.experiments.rare import schedule
from vecdec_py.experiments.rare.populations import Population
from vecdec_py.options.rare import Goal

SHOTS_PER_SECOND = 10**5


@pytest.mark.parametrize(
    ("rate", "seconds_per_bag", "method", "least_share"),
    [(0.01, 0.1, "sample", 1), (1e-4, 0.1, "sample", 0.9), (1e-4, 100, "sample", 0.7), (1e-9, 0.1, "anneal", 0.85)],
)
def test_most_of_the_time_goes_to_the_quicker_method(monkeypatch, rate, seconds_per_bag, method, least_share):
    spent = {"anneal": 0.0, "sample": 0.0}
    monkeypatch.setattr(schedule, "time", SimpleNamespace(monotonic=lambda: sum(spent.values())))

    def submit(order):
        if order.method == "sample":
            shots = round(SHOTS_PER_SECOND * order.seconds)
            made = Population(*order[:3], shots, rate, round(rate * shots), seconds=order.seconds)
        elif (needed := seconds_per_bag * order.size) <= order.seconds:
            made = Population(*order[:3], order.size, rate, order.size / 8, seconds=needed)
        else:
            made = Population(*order[:3], 0, seconds=order.seconds)
        spent[order.method] += made.seconds
        (future := Future()).set_result(made)
        return future

    estimation = schedule.RateEstimation(Goal(60, None, "auto"), seed=1, num_detectors=1000)
    list(estimation.collect(schedule.Pool(submit, lambda: 1)))
    assert estimation.result.method == method and not estimation.result.doubts
    assert spent[method] >= 60 * least_share - 1e-6 and sum(spent.values()) <= 60 + 1e-6


def test_the_time_is_up_at_the_last_population_even_if_saving_is_slow(monkeypatch):
    """Only the time up to a population is stored, so the same command would otherwise find some left."""
    spent = []
    monkeypatch.setattr(schedule, "time", SimpleNamespace(monotonic=lambda: sum(spent)))

    def submit(order):
        spent.append(order.seconds)
        (future := Future()).set_result(Population(*order[:3], 1000, 0.1, 100, seconds=order.seconds))
        return future

    estimation, stored = schedule.RateEstimation(Goal(0.2, None, "sample"), seed=1, num_detectors=2), []
    for _ in estimation.collect(schedule.Pool(submit, lambda: 1)):
        stored.append(estimation.seconds)
        spent.append(0.07)
    assert stored[-1] >= 0.2
