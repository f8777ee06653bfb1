"""A matrix that defeats beliefs gets shared orders, and keeps what only the guided engine can do."""

import numpy as np
import pytest

from vecdec_py import Decoder

_RNG = np.random.default_rng(0)
CHECKS = _RNG.integers(2, size=(250, 500), dtype=np.uint8)
ERRORS = np.array([_RNG.permutation(500) < weight for weight in (3, 40, 0, 4, 40)], np.uint8)
SYNDROMES = ERRORS @ CHECKS.T % 2


@pytest.mark.parametrize(
    ("checks", "p", "options", "is_shared"),
    [
        (CHECKS, 0.01, {}, True),
        (CHECKS, 0.001, {}, False),
        (CHECKS[:12], 0.01, {"ml": False}, False),
        (CHECKS, 0.01, {"gap": "full"}, False),
        (CHECKS, 0.01, {"steps": 5}, False),
    ],
)
def test_orders_are_shared_only_where_checks_say_nothing(checks, p, options, is_shared):
    decoder = Decoder.from_check_matrix(checks, p, np.eye(2, 500), threads=1, **options)
    assert ("shared orders" in decoder._predictor.plan.names) == is_shared


def test_light_errors_are_found_and_so_are_heavy_ones_that_a_shots_priors_point_to():
    decoder, is_light = Decoder.from_check_matrix(CHECKS, 0.01, threads=1), ERRORS.sum(axis=1) < 40
    assert list((decoder.decode_batch(SYNDROMES) == ERRORS).all(axis=1)) == list(is_light)
    priors = np.where(ERRORS & ~is_light[:, None], 0.5, 0.01)
    assert (decoder.decode_batch(SYNDROMES, priors=priors) == ERRORS).all()
