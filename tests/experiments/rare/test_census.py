import numpy as np
import pytest
import stim
from rare_coverage import chain, enumerated

from vecdec_py import Decoder, estimate_failure_rate
from vecdec_py.codes.generated import generated_circuit
from vecdec_py.formats.dem import table_from_dem


def test_a_few_pairs_that_a_decoder_misses_are_the_rate_at_low_noise():
    """BP+OSD fails on about ten of the 95,266 pairs."""
    dem = generated_circuit("surface_code:rotated_memory_z", 5, 2, "circuit", 1e-7).detector_error_model()
    table, decoder = table_from_dem(dem), Decoder.from_detector_error_model(dem, decoder="bposd", threads=1)
    checks, flips = table.detectors.dense(table.num_detectors), table.observables.dense(1)
    first, second = np.triu_indices(table.num_rows, 1)
    failed = (decoder.decode_batch(checks[first] ^ checks[second]) != flips[first] ^ flips[second])[:, 0]
    pairs = table.probabilities[first[failed]] @ table.probabilities[second[failed]]
    result = estimate_failure_rate(decoder, rtol=0.5, method="anneal", seed=1)
    assert result.low <= pairs <= result.high and result.rate == pytest.approx(pairs, rel=0.03, abs=0)
    assert len(result.smallest_error.mechanisms) == 2


@pytest.mark.parametrize(
    "dem", [chain([0.2, 0.1, 0.15, 0.9]), chain([1e-3] * 5) + stim.DetectorErrorModel("error(1e-8) L0")]
)
def test_no_failure_is_counted_by_both_the_census_and_a_population(dem):
    result = estimate_failure_rate(dem, rtol=0.05, method="anneal", seed=1, threads=1)
    assert result.rate == pytest.approx(enumerated(dem)[0], rel=0.08, abs=0)
