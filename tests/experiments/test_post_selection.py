"""`fpost`, against the Python decoder on shots that NumPy selects."""

from pathlib import Path

import numpy as np
import pytest
import sinter
import stim
from campaign_tools import REPETITION_DEM, counts, records

from vecdec_py import Decoder

DETECTORS = [0, 7, 8, 23]
SAMPLED = "fcircuit=s3.stim seed=1 report=json"


@pytest.fixture(autouse=True)
def files(folder, surface3):
    surface3.to_file("s3.stim")
    Path("rep.dem").write_text(REPETITION_DEM)
    np.savetxt("post.txt", DETECTORS)


def bits(name):
    return np.array([[*map(int, line)] for line in Path(name).read_text().splitlines()], np.uint8)


def totals(outcome):
    return [(record["shots"], record["discards"], record["failures"]) for record in records(outcome)]


@pytest.mark.parametrize("threads", [1, 2])
def test_every_output_keeps_a_line_for_each_shot(vecdec, monkeypatch, threads):
    monkeypatch.setattr("vecdec_py.formats.shots.layout.BATCH_BITS", 2**14)
    vecdec(f"{SAMPLED} ntot=2000 gdet=all.01 gobs=flips.01").lines()
    outputs = " ".join(f"{key}={key}.txt" for key in ("pobs", "perr", "pdet", "pgap", "gdet", "gobs"))
    outcome = vecdec(f"{SAMPLED} ntot=2000 fpost=post.txt threads={threads} {outputs}")
    shots, flips = bits("all.01"), bits("flips.01")
    kept = ~shots[:, DETECTORS].any(axis=1)
    expected = Decoder.from_circuit(stim.Circuit.from_file("s3.stim"), seed=1).solve_batch(shots)
    failures = (expected.predictions != flips)[kept].sum()
    assert totals(outcome) == [(2000, (~kept).sum(), failures)] and 0 < failures < kept.sum() < 2000
    assert records(outcome)[0]["rate"] == failures / kept.sum()
    assert f"{failures} of {kept.sum():,} kept shots failed" in outcome.stderr
    for key, answers in ("pobs", expected.predictions), ("perr", expected.errors), ("pdet", shots):
        np.testing.assert_array_equal(bits(f"{key}.txt"), answers * kept[:, None])
    numbers = np.where(kept[:, None], np.column_stack([expected.weights, expected.gaps]), np.nan)
    np.testing.assert_allclose(np.loadtxt("pgap.txt"), numbers, atol=1e-9)
    assert (bits("gdet.txt") == shots).all() and (bits("gobs.txt") == flips).all()
    for recorded in "fdet=all.01 fobs=flips.01", "fdet=- fobs=flips.01 postselect=1":
        again = vecdec(f"{SAMPLED} fpost=post.txt {recorded}", stdin=Path("all.01").read_bytes())
        assert totals(again) == totals(outcome)


def test_nfail_stops_at_a_kept_shots_failure(vecdec):
    ((shots, discards, _),) = totals(vecdec(f"{SAMPLED} fpost=post.txt nfail=20 nvec=1 pobs=p pgap=g gobs=o"))
    kept = ~np.isnan(np.loadtxt("g")[:, 1])
    failed = kept & (bits("p") != bits("o"))[:, 0]
    assert (len(kept), (~kept).sum(), failed.sum(), failed[-1]) == (shots, discards, 20, True)


def test_a_discarded_shot_is_not_decoded(vecdec):
    """No error explains the second shot, and a quiet shot predicts a flip."""
    Path("m.dem").write_text("error(0.9) L0\ndetector D0")
    Path("d.01").write_text("01\n11\n")
    outcome = vecdec("f=m.dem fdet=d.01 appended=1 fpost=- pobs=p perr=e report=json", stdin=b"0")
    assert totals(outcome) == [(2, 1, 0)] and Path("p").read_text() == Path("e").read_text() == "1\n0\n"


def test_a_run_that_keeps_no_shot_has_no_rate(vecdec):
    Path("m.dem").write_text("error(1) D0\nerror(0.1) L0")
    Path("post.txt").write_text("0")
    for words in "pgap=g", "csv=s.csv postselect=1":
        (record,) = records(vecdec(f"f=m.dem fpost=post.txt report=json {words}"))
        assert [record[key] for key in ("shots", "discards", "failures", "rate", "interval")] == [16, 16, 0, None, None]
    assert Path("g").read_text() == "nan nan\n" * 16 and counts(vecdec("csv=s.csv")) == [(0, 0)]
    assert "no shots to plot" in vecdec("csv=s.csv plot=a.png").refusal()


def test_a_campaign_resumes_and_sinter_reads_its_discards(vecdec):
    for limits in "ntot=100 nvec=16", "nfail=100", "ntot=2e4":
        expected = totals(vecdec(f"{SAMPLED} fpost=post.txt {limits}"))
        assert totals(vecdec(f"{SAMPLED} fpost=post.txt {limits} csv=s.csv postselect=1")) == expected
    (stats,) = sinter.read_stats_from_csv_files("s.csv")
    outcome = vecdec("csv=s.csv postselect=1 report=json")
    assert [(stats.shots, stats.discards, stats.errors)] == totals(outcome) == expected
    mildest = records(outcome)[0]["postselection"][0]
    assert (mildest["discards"], mildest["failures"]) == (stats.discards, stats.errors) and mildest["gap"] <= 0
    assert counts(vecdec("csv=s.csv")) == [(stats.errors, stats.shots - stats.discards)]


@pytest.mark.parametrize("words", ["", "scale=1", "csv=s.csv"])
def test_the_result_line_gives_the_rate_of_the_kept_shots(vecdec, words):
    """Half of the shots are discarded, and a quarter of the rest fail."""
    Path("m.dem").write_text("error(0.5) D0\nerror(0.25) L0")
    ((failures, shots),) = counts(vecdec(f"f=m.dem fpost=- ntot=2e4 seed=1 {words}", stdin=b"0"))
    assert shots == pytest.approx(10_000, abs=400) and failures / shots == pytest.approx(0.25, abs=0.025)


def test_the_set_of_detectors_joins_the_id(vecdec):
    def strong_id(text):
        return records(vecdec(f"{SAMPLED} csv=s.csv fpost=-", stdin=text))[0]["strong_id"]

    assert strong_id(b"1 2") == strong_id(b"D2,D1,D2") != strong_id(b"1 3")
    assert strong_id(b"1 2") != strong_id(b"") == records(vecdec(f"{SAMPLED} csv=s.csv"))[0]["strong_id"]
    assert len({record["model"] for record in records(vecdec("csv=s.csv report=json"))}) == 3


def test_one_list_serves_every_point_of_a_sweep(vecdec):
    words = "code=repetition_code:memory distances=3,5 noise=data plist=0.15,0.3 ntot=1e4 seed=1 report=json fpost=-"
    # The first detector compares two bits, each of which flips with chance 2p/3.
    shares = [discards / shots for shots, discards, _ in totals(vecdec(words, stdin=b"0"))]
    assert shares == pytest.approx([0.18, 0.32] * 2, abs=0.02)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("f=rep.dem fpost=post.txt", "line 2: there is no detector 7,"),
        ("code=repetition_code:memory distances=7,3 plist=0.1 fpost=post.txt csv=s.csv", "d=3,r=3 has 8 detectors"),
        ("f=rep.dem fpost=gone.txt", "cannot read gone.txt"),
        ("f=rep.dem fpost=- fdet=- appended=1", "cannot both be stdin"),
        ("fcircuit=s3.stim fpost=post.txt pgap=post.txt", "post.txt"),
    ],
)
def test_refusals_leave_the_files_alone(vecdec, folder, words, message):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert message in vecdec(words).refusal()
    assert {path: path.read_bytes() for path in folder.iterdir()} == before
