"""What PyMatching and ldpc accept means the same here."""

import json
from pathlib import Path

import numpy as np
import pytest
from small_codes import HAMMING

from vecdec_py import Decoder
from vecdec_py.options.decoding import decoder_settings


def test_float_shots_and_the_switch_for_correlations_change_nothing(surface3):
    shots = surface3.compile_detector_sampler(seed=1).sample(200)
    expected = Decoder.from_circuit(surface3).decode_batch(shots)
    decoder = Decoder.from_circuit(surface3, enable_correlations=True)
    assert np.array_equal(decoder.decode_batch(shots.astype(float), enable_correlations=True), expected)
    assert np.array_equal([decoder.decode(np.float32(shot), enable_correlations=False) for shot in shots], expected)


@pytest.mark.parametrize(
    ("name", "spellings"),
    [
        ("bp_method", ["ms", "PS", "Min_Sum", "prod sum", "PRODUCT_SUM", "0", "1"]),
        ("osd_method", ["osd0", "OSD_0", "OSD_CS", "e", "Exhaustive", "combination_sweep", 0, 1]),
        ("schedule", ["Parallel", "s", "SR", "0", "1", "2"]),
    ],
)
def test_a_spelling_means_what_it_does_to_ldpc(name, spellings):
    ldpc = pytest.importorskip("ldpc")
    for spelling in spellings:
        theirs = getattr(ldpc.BpOsdDecoder(HAMMING, error_rate=0.1, **{name: spelling}), name)
        assert decoder_settings({"decoder": "bposd", name: spelling})[name] == theirs.lower()


def test_spellings_of_one_decoder_share_a_point(vecdec):
    Path("m.dem").write_text("error(0.1) D0 L0\nerror(0.2) D0\n")
    decoders = "decoder=bposd bp_method=product_sum osd_method=osd_0", "decoders=bposd:bp_method=PS osd_method=osd0"
    commands = [*decoders, f"{decoders[0]} enable_correlations=1"]
    lines = [vecdec(f"debug=0 fdem=m.dem scale=1 report=json {words}").lines()[0] for words in commands]
    assert len({json.loads(line)["strong_id"] for line in lines}) == 1
