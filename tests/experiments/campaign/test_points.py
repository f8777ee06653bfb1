"""Which points a campaign has, what each samples, and where each stops."""

import math
import subprocess
import sys

import numpy as np
import pytest
import sinter
import stim
from campaign_tools import REPETITION_DEM, SURFACE, counts, majority_failure, records

import vecdec_py
from vecdec_py.experiments.points.identity import exact_text


def assert_rate(failures, shots, rate):
    assert abs(failures - shots * rate) < 5 * math.sqrt(shots * rate)


def test_scale_multiplies_each_prior_and_plist_replaces_it(vecdec, folder):
    (folder / "uneven.dem").write_text("error(0.02) D0 L0\nerror(0.1) D0\n")
    for words, rates in ("scale=0.5,3", [0.01, 0.06]), ("plist=0.05,0.2", [0.05, 0.2]):
        for (failures, shots), rate in zip(counts(vecdec(f"f=uneven.dem ntot=1e5 seed=1 {words}")), rates, strict=True):
            assert_rate(failures, shots, rate)


def test_logarithmic_points(vecdec):
    found = records(vecdec("f=rep.dem plist=log:0.001:0.1:5 report=json"))
    assert [record["p"] for record in found] == pytest.approx(np.geomspace(0.001, 0.1, 5), rel=5e-4)


def test_a_campaign_counts_the_shots_of_the_plain_command(vecdec):
    for words in "fcircuit=s3.stim nfail=70 nvec=7", "f=rep.dem mode=2 pmin=0.1 pmax=0.3 pstep=0.1 ntot=4e4 nfail=3000":
        plain = vecdec(f"debug=0 {words} seed=5 threads=1").lines()
        for more in "threads=1 tmax=1e6", "threads=2 csv=s.csv":
            assert vecdec(f"debug=0 {words} seed=5 {more}").lines() == plain


def test_a_point_keeps_its_shots_in_another_sweep_and_shares_them_with_no_other(vecdec):
    alone = counts(vecdec("f=rep.dem plist=0.2 ntot=1e5 seed=1"))
    among = counts(vecdec("f=rep.dem plist=0.2000000001,0.2 ntot=1e5 seed=1"))
    assert among[1:] == alone != among[:1]


def test_patterns_and_lists_with_metadata_as_sinter_reads_it(vecdec, folder):
    names = ["d=3,p=0.1,b=X.dem", "d=11,p=1e-3,b=X.dem", "plain.dem"]
    for name in names:
        (folder / name).write_text(REPETITION_DEM)
    for typed in "d=*.dem,plain.dem", ",".join(names):
        found = records(vecdec(f"report=json fdem={typed}"))
        assert [record["model"] for record in found] == names
        expected = [*map(sinter.comma_separated_key_values, names[:2]), {"model": "plain.dem"}]
        assert [record["metadata"] for record in found] == expected


def test_a_file_is_not_a_pattern(vecdec, folder):
    (folder / "a[1].dem").write_text(REPETITION_DEM)
    (folder / "a1.dem").write_text("nonsense")
    assert vecdec("debug=0 f=a[1].dem csv=s.csv").lines()[0].endswith("# a[1].dem")


def test_a_generated_code_is_the_circuit_that_stim_generates(vecdec):
    from_file = counts(vecdec("fcircuit=s3.stim ntot=2000 seed=3"))
    assert counts(vecdec(f"{SURFACE} plist=0.002,0.01 ntot=2000 seed=3"))[1:] == from_file


def test_data_noise_on_a_repetition_code_has_the_known_rate(vecdec):
    words = "code=repetition_code:memory distances=3 rounds=1 noise=data mode=2 pmin=0.15 pmax=0.3 pstep=0.15"
    for (failures, shots), p in zip(counts(vecdec(f"{words} ntot=5e4 seed=1")), (0.15, 0.3), strict=True):
        assert_rate(failures, shots, majority_failure(2 * p / 3))


def test_exact_text_keeps_every_digit_and_tag():
    circuit = stim.Circuit(
        "REPEAT[a)\\C] 2 {\nX_ERROR[b(0.5)](0.123456789012345) 0\nM(1e-9) !0\n}\nDETECTOR(1,2) rec[-1]"
    )
    assert stim.Circuit(exact_text(circuit)) == circuit != stim.Circuit(str(circuit))


def test_decoders_see_the_same_shots_and_their_own_options(vecdec):
    common = "fcircuit=s3.stim ntot=1000 seed=2"
    together = vecdec(f"debug=0 {common} decoders=ris,ris:ml=0:effort=fast,ris:steps=1 steps=2")
    alone = [counts(vecdec(f"{common} {words}"))[0] for words in ("steps=2", "ml=0 effort=fast steps=2", "steps=1")]
    assert counts(together) == alone
    assert together.lines()[1].endswith("# s3.stim ris:effort=fast:ml=0:steps=2")


def test_a_shared_option_goes_to_the_decoders_that_take_it(vecdec):
    found = records(vecdec("f=rep.dem report=json decoders=ris,bp max_iter=7"))
    assert [record["decoder"] for record in found] == ["vecdec-ris", "vecdec-bp:max_iter=7"]


def test_a_time_budget_ends_a_point_for_good(vecdec):
    words = "f=rep.dem tmax=0.05 nvec=7 csv=s.csv report=json"
    (first,), (again,) = records(vecdec(words)), records(vecdec(words))
    assert first["seconds"] >= 0.05 and first["shots"] % 7 == 0
    assert again["shots"] == first["shots"] > 7


def test_a_point_that_cannot_fail_does_not_wait_for_failures(vecdec):
    for model in "f=rep.dem", SURFACE:
        outcome = vecdec(f"{model} plist=0 nfail=5")
        assert counts(outcome) == [(0, 16)] and "can fail" in outcome.stderr


def test_postselection_agrees_with_the_gaps_of_the_python_decoder(vecdec, folder, surface3):
    shots, flips = surface3.compile_detector_sampler(seed=1).sample(3000, separate_observables=True)
    stim.write_shot_data_file(data=np.hstack([shots, flips]), path="d.b8", format="b8", num_measurements=25)
    (record,) = records(vecdec("fcircuit=s3.stim fdet=d.b8 appended=1 postselect=1 report=json"))
    answers = vecdec_py.Decoder.from_circuit(stim.Circuit.from_file("s3.stim")).solve_batch(shots)
    wrong = (answers.predictions != flips).any(axis=1)
    assert len(record["postselection"]) > 5 and (record["failures"], record["shots"]) == (wrong.sum(), 3000)
    for selection in record["postselection"]:
        kept = answers.gaps >= selection["gap"]
        assert (selection["discards"], selection["failures"]) == ((~kept).sum(), wrong[kept].sum())


def test_impossible_shots_are_refused_or_counted_and_discarded_first(vecdec, folder):
    (folder / "half.dem").write_text("error(0.1) D0 L0\ndetector D1")
    (folder / "d.01").write_text("000\n101\n010\n100\n")
    words = "f=half.dem fdet=d.01 appended=1 postselect=1 report=json"
    assert "d.01, shot 3" in vecdec(words).refusal()
    (record,) = records(vecdec(f"{words} impossible=count"))
    assert (record["failures"], record["invalid"]) == (2, 1)
    assert record["postselection"] == [{"gap": 0, "discards": 1, "failures": 1}]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("f=none*.dem", "no file matches"),
        ("f=rep.dem,gone.dem", "cannot read gone.dem"),
        ("f=rep.dem plist=0.1,,0.2", "plist="),
        ("f=rep.dem plist=2", "from 0 to 1"),
        ("f=rep.dem plist=log:0:1:3", "0 < FIRST"),
        ("f=rep.dem plist=log:0.1:0.2", "log:FIRST:LAST:COUNT"),
        ("f=rep.dem plist=0.1 pmin=0.1", "pmin has no effect"),
        ("f=rep.dem plist=0.1 scale=2", "Drop one"),
        ("f=rep.dem scale=11", "over 1"),
        ("f=rep.dem fcircuit=s3.stim scale=2", "no use for fcircuit"),
        ("f=rep.dem distances=3", "no code="),
        ("f=rep.dem per=round", "rounds=N"),
        ("f=rep.dem observables=2", "per=round"),
        ("f=rep.dem target=1e-9", "without fit=1"),
        ("f=rep.dem fit=1", "differ only in their distance"),
        ("f=rep.dem plot=a.jpg", ".png"),
        ("f=rep.dem plot=a.png per=round", "rounds=N"),
        ("f=rep.dem plot=gone/a.png", "folder does not exist"),
        ("f=rep.dem pobs=o.01", "pobs cannot be written"),
        ("f=rep.dem fdet=d.01 appended=1 cluster=local", "needs sampled shots"),
        ("f=rep.dem decoders=ris,bq", "expected one of ris"),
        ("f=rep.dem decoders=ris:seed=1", "one decoder"),
        ("f=rep.dem decoders=bp:steps=1", "has no option steps"),
        ("f=rep.dem decoders=ris max_iter=3", "no effect on any"),
        ("f=rep.dem decoders=ris decoder=bp", "no effect"),
        ("f=rep.dem cluster=127.0.0.1:1 threads=2", "threads has no effect"),
        ("f=rep.dem cluster=lokal", "expected local"),
        ("ntot=5", "no model"),
        (SURFACE, "needs values of p"),
        (f"{SURFACE} plist=0.1 f=rep.dem", "fdem has no effect"),
        (f"{SURFACE} plist=0.9", "too high"),
        (f"{SURFACE},1 plist=0.1", "distances=1"),
        ("code=color_code:memory_xyz distances=4 plist=0.1", "Stim cannot generate"),
    ],
)
def test_refusals_leave_no_file(vecdec, folder, words, message):
    assert message in vecdec(f"{words} csv=s.csv").refusal()
    assert sorted(path.name for path in folder.iterdir()) == ["rep.dem", "s3.stim"]


def test_dask_and_matplotlib_are_imported_only_when_used():
    script = """
import sys
from vecdec_py.cli import execute
assert execute(["--help"]) == 0 and "numba" not in sys.modules
assert execute(["f=rep.dem", "csv=s.csv"]) == 0
assert not {"dask", "distributed", "matplotlib"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)


def test_one_p_for_every_mechanism_of_a_circuit_draws_a_warning(vecdec):
    for sweep in "plist=0.01", "mode=2 pmin=0.01 pmax=0.02 pstep=0.01":
        assert vecdec(f"fcircuit=s3.stim {sweep}").stderr.count("scale=") == 1
    for words in "fcircuit=s3.stim scale=2", "f=rep.dem plist=0.01", f"{SURFACE} plist=0.01":
        assert not vecdec(words).stderr
