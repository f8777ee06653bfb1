"""The benchmarks count rightly, mark a figure that rests on a few shots, and find their places in the manual."""

import re
import shutil

import bench
import bench_accuracy
import bench_decoders
import bench_speed
import numpy as np
import pytest
import stim
from bench_models import MODELS, dem_of, graph_of, sampler_of
from bench_report import failures, plot, speed_up, with_block
from bench_timing import Result, race
from codes import colour_code
from corpus import model_of
from css_circuits import surgery_circuit

from vecdec_py import Decoder
from vecdec_py.formats.dem import table_from_dem
from vecdec_py.kernels.arrays import Sparse


def result(shots, failed, seconds):
    return Result(np.arange(shots) < failed, seconds)


def printed_rows(capfd, *arguments):
    bench.main([*arguments, "--seconds", "0.05"])
    return [line.strip("| ").split(" | ") for line in capfd.readouterr().out.strip().splitlines()[2:]]


def number(cell):
    return float(re.match(r"[\d,.]+", cell)[0].replace(",", ""))


@pytest.mark.parametrize(
    ("distance", "merged_rounds", "expected"), [(3, None, 3), (5, None, 5), (7, None, 7), (5, 2, 2)]
)
def test_surgery_has_its_distance_in_space_and_in_time(distance, merged_rounds, expected):
    circuit = surgery_circuit(distance, 0.001, merged_rounds)
    assert not circuit.without_noise().compile_detector_sampler().sample(64, append_observables=True).any()
    assert circuit.num_observables == 3
    assert len(circuit.shortest_graphlike_error(ignore_ungraphlike_errors=False)) == expected


def test_surgery_declares_every_parity_that_is_certain():
    circuit = surgery_circuit(3, 0.001)
    assert circuit.num_detectors + circuit.num_observables == circuit.count_determined_measurements()


def test_failures_are_compared_on_the_same_shots():
    assert failures(result(10_000, 2000, 1), result(1500, 30, 1)) == "1,500/30"


def test_a_speed_up_is_as_exact_as_its_shots_allow():
    ratios = [speed_up(result(10_000, 0, 0.1), result(shots, 0, 0.047 * shots)) for shots in (1000, 28)]
    assert [ratio.replace("\N{MULTIPLICATION SIGN}", "x") for ratio in ratios] == ["4,700x", "≈5,000x on 28"]


def test_the_plot_is_logarithmic_and_drops_points_of_few_failures():
    results = {"vecdec": result(10_000, 200, 0.1), "slow": result(1000, 30, 47.0), "few": result(1000, 3, 1.0)}
    (axes,) = plot({"Code": results, "Nothing to compare": {"vecdec": results["vecdec"]}}).axes
    assert axes.get_xscale() == axes.get_yscale() == "log"
    np.testing.assert_allclose([bar[0].get_xydata()[0] for bar in axes.containers], [[1e-5, 0.02], [0.047, 0.03]])


def test_a_race_gives_all_the_same_shots_after_a_warm_up():
    drawn = []

    def sample(count):
        drawn.append(np.random.default_rng(len(drawn)).integers(0, 2, (count, 1), np.uint8))
        return drawn[-1], np.zeros_like(drawn[-1])

    ours, others = race(sample, np.copy, 0.01, {"patient": (np.copy, 1000), "hurried": (np.copy, 1e-10)})
    assert ours.shots < sum(map(len, drawn))
    ones = (np.concatenate(drawn)[-ours.shots :, 0] == 1).tolist()
    assert ours.failed.tolist() == others["patient"].failed.tolist() == ones
    assert others["hurried"].failed.tolist() == ones[:1]


@pytest.mark.parametrize("use", [bench_decoders.ONE_BY_ONE, bench_decoders.WITH_WEIGHTS])
@pytest.mark.parametrize("make", [bench_decoders.vecdec, bench_decoders.matching])
def test_each_use_of_a_decoder_predicts_the_same(surface3, make, use):
    graph, (shots, _) = graph_of(surface3), sampler_of(surface3)(200)
    assert np.array_equal(make(graph, use)(shots), make(graph)(shots))


def test_a_hypergraph_is_not_given_to_matching():
    assert graph_of(stim.DetectorErrorModel("error(0.1) D0 D1 D2 L0")) is None
    assert graph_of(dem_of(colour_code(3, 0.01))) is None


def test_a_miss_is_wrong_and_far_heavier_than_the_planted_error():
    def chain(*priors):
        return stim.DetectorErrorModel("error({}) D0 L0\nerror({}) D0 D1\nerror({}) D1".format(*priors))

    truth = chain(0.001, 0.001, 0.001)
    model = model_of(table_from_dem(truth))
    errors = Sparse.from_rows([[0], [1], [2], [0, 1]])
    assert bench_accuracy.judge_planted(Decoder.from_detector_error_model(truth), model, errors) == (1, 0)
    # With its first mechanism all but ruled out, a decoder explains D0 by the other two: 6.9 nats more.
    misled = Decoder.from_detector_error_model(chain(1e-9, 0.001, 0.001))
    assert bench_accuracy.judge_planted(misled, model, errors) == (2, 1)


def test_calibration_sets_failures_beside_those_that_the_gaps_predict():
    gaps = np.repeat([0, np.log(99), np.inf], [100, 800, 100])
    failed = np.isin(np.arange(1000), [*range(40), 500, 501, 999])
    assert bench_accuracy.calibration(gaps, failed) == ["40/50", "2/8.0", "0/0.0", "0/0.0", "1/0.0", "3/43"]


@pytest.fixture
def coin(folder):
    """Its observable flips in a fifth of the shots, and no detector tells."""
    stim.Circuit("X_ERROR(0.2) 0 1\nM 0 1\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-2]").to_file("coin.stim")


def test_published_counts_give_the_expected_failures(coin, folder, capfd):
    (folder / "tesseract.csv").write_text("circuit,shots,failures\ncoin,1000,400\nabsent,1000000,1\n")
    only, total = printed_rows(capfd, "published", ".")
    assert only[0] == "coin" and total == ["All", *only[1:]]
    failed, expected, ratio = map(number, only[1:])
    assert abs(failed - expected / 2) < 6 * np.sqrt(expected / 2)
    assert ratio == pytest.approx(failed / expected, abs=0.01)


def test_named_files_get_a_row_in_each_table(coin, folder, surface3, capfd, monkeypatch):
    monkeypatch.setattr(bench_accuracy, "PLANTED", ())
    monkeypatch.setattr(bench_accuracy, "GAPPED", ())
    graph_of(surface3).to_file("patch.dem")
    ((name, shots, failed, _, peer, _),) = printed_rows(capfd, "files", "patch.dem")
    assert (name, peer) == ("patch", "Correlated PyMatching") and number(failed) < 0.3 * number(shots)
    ((name, shots, _, misses),) = printed_rows(capfd, "planted", "patch.dem")
    assert name == "patch" and number(shots) >= 64 and misses == "0"
    ((name, lowest_band, *others, _, _),) = printed_rows(capfd, "gaps", "coin.stim")
    seen, predicted = map(number, lowest_band.split("/"))
    assert abs(seen - predicted) < 6 * np.sqrt(predicted) and set(others) == {"0/0.0"}


@pytest.mark.parametrize("words", ["files", "files absent.stim", "gaps bad.stim", "published .", "peers bad.stim"])
def test_bad_input_is_refused_before_any_work(folder, capfd, words):
    (folder / "bad.stim").write_text("NO_GATE 0")
    with pytest.raises(SystemExit, match="2"):
        bench.main(words.split())
    assert not capfd.readouterr().out


def test_writing_changes_only_its_own_block(coin, folder, capfd, monkeypatch):
    (folder / "docs").mkdir()
    page = folder / "docs/benchmarks.md"
    shutil.copy(bench.ROOT / "docs/benchmarks.md", page)
    before = page.read_text()
    monkeypatch.setattr(bench, "ROOT", folder)
    bench.main(["files", "coin.stim", "--seconds", "0.01", "--write"])
    assert capfd.readouterr().out.strip() in page.read_text()
    assert with_block(page.read_text(), "files", "") == with_block(before, "files", "")


def test_every_table_has_its_models_and_its_place():
    listed = *dict(bench_speed.GRAPHS), *bench_speed.GROWING, *bench_speed.NOISY, *bench_speed.QUIET
    assert {*listed, *bench_accuracy.PLANTED, *bench_accuracy.GAPPED} == set(MODELS)
    assert set(bench_speed.SUMMARY) <= {*dict(bench_speed.GRAPHS), *bench_speed.NOISY}
    for name in "machine", "matching", "building", *bench.SECONDS:
        assert "| new |" in with_block((bench.ROOT / "docs/benchmarks.md").read_text(), name, "| new |")
    assert "| new |" in with_block((bench.ROOT / "README.md").read_text(), "summary", "| new |")
