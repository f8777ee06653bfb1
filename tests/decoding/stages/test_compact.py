import re

import numpy as np
import pytest
import stim

from vecdec_py import Decoder

SPACING = 401


@pytest.mark.parametrize("decoder", ["ris", "bposd", "multipass"])
def test_unused_detectors_change_no_answer_and_cannot_fire(surface3, decoder):
    dem = surface3.detector_error_model().flattened()
    spread = stim.DetectorErrorModel(re.sub(r"D(\d+)", lambda match: f"D{SPACING * int(match[1])}", str(dem)))
    plain, wide = (
        Decoder.from_detector_error_model(model, decoder=decoder, impossible="count") for model in (dem, spread)
    )
    assert "compact" in wide._predictor.plan.names
    shots = dem.compile_sampler(seed=1).sample(100)[0]
    wide_shots = np.zeros((100, spread.num_detectors), bool)
    wide_shots[:, ::SPACING] = shots
    wide_shots[0, 1] = True
    for priors in None, (np.arange(100), 3, 0.4):
        expected, result = plain.solve_batch(shots, priors=priors), wide.solve_batch(wide_shots, priors=priors)
        assert np.array_equal(result.errors[1:], expected.errors[1:])
        assert decoder != "ris" or np.array_equal(result.gaps[1:], expected.gaps[1:])
        assert result.valid.tolist() == [False] + [True] * 99
    if decoder == "bposd":
        assert np.array_equal(wide.posteriors(wide_shots).log_ratios, plain.posteriors(shots).log_ratios)


@pytest.mark.parametrize("gap", [None, "full"])
def test_a_shot_that_fires_an_unused_detector_has_no_gap(gap):
    dem = stim.DetectorErrorModel("error(0.1) D0 L0\nerror(0.2) D0 D9999 L1\nerror(0.3) D9999")
    shots = np.zeros((2, dem.num_detectors), bool)
    shots[0, 1] = True
    result = Decoder.from_detector_error_model(dem, gap=gap, impossible="count").solve_batch(shots)
    assert result.valid.tolist() == [False, True]
    assert result.gaps[0] == 0 < result.gaps[1] and result.observable_gaps[0].tolist() == [0, 0]
