"""Annealing against enumeration, through the Python function."""

import itertools
import math

import numpy as np
import pytest
import stim
from rare_coverage import chain, enumerated, uneven_priors

from vecdec_py import Decoder, InputError, estimate_failure_rate
from vecdec_py.decoding.predictor import Predictor
from vecdec_py.experiments.rare import populations
from vecdec_py.experiments.rare.faults import Faults
from vecdec_py.formats.dem import table_from_dem
from vecdec_py.model.tables import ErrorModel
from vecdec_py.options.decoding import decoder_settings

HAMMING = [
    " ".join([*(f"D{bit}" for bit in range(3) if column >> bit & 1), *["L0"] * (column < 4), *["L1"] * (column == 7)])
    for column in range(1, 8)
]


def model(*lines):
    return stim.DetectorErrorModel("\n".join(lines))


@pytest.mark.parametrize(
    ("dem", "options"),
    [
        (chain(uneven_priors(13, 0.01)), {}),
        (chain(uneven_priors(5, 1e-40)), {}),
        (chain(uneven_priors(9, 1e-4)), {"decoder": "astar"}),
        (chain(uneven_priors(9, 1e-3)), {"decoder": "bp", "max_iter": 2}),
        (chain([0.999, 1e-3, 2e-3, 0.5, 1e-4, 0.998, 1e-3]), {}),
        (model(*(f"error({1e-5 * n}) {targets}" for n, targets in enumerate(HAMMING, 1))), {"decoder": "bposd"}),
        # One unlikely fault that no detector sees outweighs the five likely ones that the chain needs.
        (chain([1e-3] * 9) + model("error(1e-11) L0"), {}),
    ],
    ids=["chain", "tiny", "astar", "unconverged", "likely", "hyperedges", "hidden"],
)
def test_the_rate_and_its_diagnosis_are_those_of_enumeration(dem, options, monkeypatch):
    monkeypatch.setattr(populations, "_CENSUS_SHARE", -1)  # annealing alone
    rate, lighter_share = enumerated(dem, **options)
    result = estimate_failure_rate(dem, rtol=0.25, method="anneal", seed=1, threads=1, **options)
    assert result.method == "anneal" and not result.doubts
    assert result.high <= 1.25 * result.rate <= 1.25**2 * result.low
    assert result.rate == pytest.approx(rate, rel=0.3, abs=0)
    assert result.lighter_share == pytest.approx(lighter_share, abs=0.1)


def test_the_smallest_error_fails_and_no_smaller_one_does():
    priors = np.array([0.01, 0.99, 0.02, 0.01, 0.003, 0.01, 0.02])
    decoder = Decoder.from_detector_error_model(chain(priors), decoder="bposd")
    error = estimate_failure_rate(decoder, rtol=0.5, method="anneal", seed=1).smallest_error
    bits = np.array(list(itertools.product([0, 1], repeat=7)), np.uint8)
    result = decoder.solve_batch(bits[:, 1:] ^ bits[:, :-1])
    failed = result.predictions[:, 0] != bits[:, 0]
    (row,) = np.flatnonzero((bits == np.isin(np.arange(7), error.mechanisms)).all(axis=1))
    faults = (bits != (priors > 0.5)).sum(axis=1)
    assert failed[row] and faults[row] == faults[failed].min()
    assert error.weight == pytest.approx(bits[row] @ np.log((1 - priors) / priors))
    assert error.answer_weight == pytest.approx(result.weights[row])


def test_common_failures_are_sampled():
    result = estimate_failure_rate(dem := chain([0.1, 0.2, 0.15]), rtol=0.02, threads=1)
    assert result.method == "sample" and result.rate == pytest.approx(enumerated(dem)[0], rel=0.06)


def test_threads_do_not_change_an_annealed_result():
    dem, options = chain(uneven_priors(7, 1e-3)), {"rtol": 0.3, "method": "anneal", "seed": 5}
    assert estimate_failure_rate(dem, threads=1, **options) == estimate_failure_rate(dem, threads=3, **options)


@pytest.mark.parametrize("text", ["error(0.01) D0 L0\nerror(0.01) D1", "error(0) L0", "error(1) D0 L0"])
def test_a_model_that_cannot_fail_gets_an_upper_limit_and_ends(text):
    result = estimate_failure_rate(model(text), rtol=0.1)
    assert (result.rate, result.low, result.smallest_error) == (0, 0, None) and 0 < result.high < 1


@pytest.mark.parametrize(
    ("argument", "options", "message"),
    [
        ("model.dem", {}, "not str"),
        (model("error(0.1) D0"), {}, "no observable"),
        (chain([0.1] * 3), {"tmax": -1}, "tmax=-1"),
        (chain([0.1] * 3), {"method": "guess"}, "one of auto"),
        (chain([0.1] * 3), {"efort": "best"}, "Did you mean effort"),
    ],
)
def test_refusals(argument, options, message):
    with pytest.raises(InputError, match=message):
        estimate_failure_rate(argument, **options)


def test_a_guide_that_fails_on_other_shots_does_not_change_the_rate(monkeypatch):
    priors, guides = uneven_priors(7, 1e-3), []

    def misled(table, settings):
        if settings["effort"] == "fast":
            guides.append(table := table.with_probabilities(np.array(priors) ** np.linspace(0.5, 1.5, 7)))
        return Predictor(table, settings)

    monkeypatch.setattr(populations, "_LEAST_GUIDED_DETECTORS", 0)
    monkeypatch.setattr(populations, "Predictor", misled)
    result = estimate_failure_rate(chain(priors), rtol=0.25, method="anneal", seed=1, threads=1)
    assert guides and result.rate == pytest.approx(enumerated(chain(priors))[0], rel=0.3, abs=0)


def test_noise_that_no_observable_sees_is_heated_less_and_does_not_change_the_rate():
    bits = [("L0 D0", "D4"), ("D0 D1", "D4 D5"), ("D1 D2", "D5 D6"), ("D2 D3", "D6 D7"), ("D3", "D7")]
    dem = model(*(f"error({1e-4 * (n + 2)}) {t}" for n, (x, z) in enumerate(bits) for t in (x, z, f"{x} {z}")))
    faults = Faults(ErrorModel.from_table(table_from_dem(dem)))
    seen, unseen, both = faults.at(0.3).means.reshape(5, 3).T
    assert (seen > both).all() and (both > unseen).all()
    result = estimate_failure_rate(dem, rtol=0.25, method="anneal", seed=1, threads=1)
    assert result.rate == pytest.approx(enumerated(dem)[0], rel=0.3, abs=0)


def test_a_rate_near_the_end_of_floating_point_is_measured():
    result = estimate_failure_rate(chain([1e-149] * 3), rtol=0.5, method="anneal", seed=1, threads=1)
    assert result.rate == pytest.approx(3 * 1e-149**2, rel=0.5, abs=0) and not result.is_below_range


def test_a_rate_beyond_floating_point_is_an_upper_limit_with_its_smallest_error():
    result = estimate_failure_rate(chain([1e-160] * 3), rtol=0.1, method="anneal", seed=1, threads=1)
    assert (result.rate, result.low, result.high, result.doubts) == (0, 0, 1e-300, ()) and result.is_below_range
    assert len(result.smallest_error.mechanisms) == 2


def test_a_population_survives_a_stage_whose_own_ratio_is_beyond_floating_point():
    maker = populations.PopulationMaker(table_from_dem(chain([1e-300] * 17)), decoder_settings({"threads": 1}))
    population = maker.make(populations.Order("anneal", seed=1, number=0, size=16, seconds=math.inf))
    assert 0 < population.rate < 1e-300 and len(population.smallest.mechanisms) == 9
