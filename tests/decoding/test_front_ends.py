"""BP, A* and multi-pass decoding through the command, sinter and the scripts."""

import json
import pickle

import compare_decoders
import numpy as np
import osd_table
import pytest

from vecdec_py import Decoder, sinter_decoders


@pytest.fixture
def circuit(folder, surface3):
    surface3.to_file("c.stim")


def record(outcome):
    return json.loads(outcome.lines()[-1])


def test_mode_4_is_bposd(vecdec, circuit):
    by_mode, by_name = (
        record(vecdec(f"fcircuit=c.stim seed=1 ntot=800 report=json {key}")) for key in ("mode=4", "decoder=bposd")
    )
    assert by_mode["settings"]["decoder"] == "bposd"
    assert 20 < by_mode["failures"] == by_name["failures"] < 80


@pytest.mark.parametrize(
    "keys", ["decoder=bp max_iter=1", "decoder=astar pqlimit=2", "decoder=astar pqlimit=2 bound=0"]
)
def test_giving_up_counts_as_failing(vecdec, circuit, keys):
    found = record(vecdec(f"fcircuit=c.stim seed=1 ntot=800 report=json {keys}"))
    assert found["failures"] >= found["invalid"] > 100


def test_the_command_prints_the_plan_of_a_label_file(vecdec, circuit, folder, surface3):
    places = list(surface3.get_detector_coordinates().values())
    (folder / "bases.txt").write_text("".join("Z\n" if [x, y, 0] in places else "X\n" for x, y, _ in places))
    lines = vecdec("debug=2 fcircuit=c.stim decoder=multipass classes=bases.txt").lines()
    lines = lines[lines.index("# engine: multipass") :]
    assert lines[1] == "# classes: 2, from bases.txt"
    assert lines[3].startswith("# class 1: 16 detectors") and lines[3].endswith("decides the prediction")
    assert lines[4:6] == ["# pass 1: class 0", "# pass 2: class 1"]
    assert "Did you mean bases.txt?" in vecdec("fcircuit=c.stim decoder=multipass classes=base.txt").refusal()


@pytest.mark.parametrize("name", ["bposd", "astar", "multipass"])
def test_sinter_agrees_with_two_threads_of_python(surface3, name):
    dem = surface3.detector_error_model(decompose_errors=True)
    shots = surface3.compile_detector_sampler(seed=2).sample(2000, bit_packed=True)
    compiled = pickle.loads(pickle.dumps(sinter_decoders()[f"vecdec-{name}"])).compile_decoder_for_dem(dem=dem)
    expected = Decoder.from_detector_error_model(dem, decoder=name, threads=2).decode_batch(
        shots, bit_packed_shots=True
    )
    assert expected.any()
    np.testing.assert_array_equal(compiled.decode_shots_bit_packed(bit_packed_detection_event_data=shots), expected)


def test_the_distance_3_table_is_reproduced():
    assert osd_table.main(20_000) == 0


def test_the_comparison_has_a_row_for_each_decoder(circuit, capfd):
    compare_decoders.main(["c.stim", "--shots", "200"])
    rows = [line.split(" | ") for line in capfd.readouterr().out.splitlines()[2:]]
    assert len(rows) == len(compare_decoders.ROWS)
    assert all(0 < int(cell.partition(",")[0]) < 100 for _, cell in rows)
