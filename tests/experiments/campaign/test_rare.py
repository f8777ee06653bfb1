"""`vecdec rare` as a campaign."""

import os
import signal
import subprocess
from pathlib import Path

import pytest
import sinter
from campaign_tools import counts, figures, majority_failure, records, started, stored, whole_rows
from loopback_cluster import wait_for
from rich.console import Console

from vecdec_py.cli.live_table import RareTable
from vecdec_py.experiments.plots import figure as plot
from vecdec_py.experiments.rare.run import RareRun
from vecdec_py.options.rare import checked_rare_plan

WORDS = "rare f=rep.dem scale=0.001 method=anneal seed=3 report=json"
RARE_FORMAT_1 = (
    "shots,errors,discards,seconds,decoder,strong_id,json_metadata,custom_counts\n"
    '0,0,0,0.5,vecdec-ris,abc,"{""d"":3,""r"":3}","{""anneal=7:0:100:1e-09:50:0.5:0.2:7:15.5:14.25:9 10"":1,'
    '""anneal=7:1:300:2e-09:90:0:0.3"":1,""anneal=7:2:0:0:0:0:0.1"":1,""milliseconds"":600,""observables=2"":1,'
    '""rare_format=1"":1,""sample=7:0:1000:0:0:0:0.05"":1}"\n'
)


def test_a_sweep_gives_each_point_its_rate(vecdec):
    lines = vecdec("rare f=rep.dem plist=1e-8,0.1 rtol=0.2 seed=1 debug=0").lines()
    assert lines[2:] == ["", ""]
    for line in lines[:2]:
        p, rate, low, high = map(float, line.removesuffix("# rep.dem").split())
        assert low < rate < high and rate == pytest.approx(majority_failure(p), rel=0.4, abs=0)


def test_a_rate_beyond_floating_point_is_not_blamed_on_time(vecdec):
    outcome = vecdec("rare f=rep.dem plist=1e-200,1e-8 rtol=0.5 seed=1 debug=0 csv=s.csv plot=a.png")
    assert outcome.lines()[0] == " 1e-200 0 0 1e-300 # rep.dem"
    assert "p=1e-200 has only an upper limit: its rate is under 1e-300" in outcome.stderr
    assert outcome.stderr.count("warning") == 1 and "tmax" not in outcome.stderr
    assert figures(vecdec("csv=s.csv report=json"))[0][:3] == (0, 0, 1e-300)


def test_the_smallest_error_replays(vecdec):
    point = "fcircuit=s3.stim scale=0.01 seed=2"
    (record,) = records(vecdec(f"rare {point} rtol=1 method=anneal gerr=e.hits report=json"))
    assert Path("e.hits").read_text() == "{},{}\n".format(*record["smallest_error"]["mechanisms"])
    assert counts(vecdec(f"{point} ferr=e.hits")) == [(1, 1)]


def test_sinter_finds_no_shots_and_a_combined_file_resumes(vecdec):
    first = figures(vecdec(f"{WORDS} rtol=0.3 csv=s.csv"))
    assert stored() == [(0, 0)]
    text = Path("s.csv").read_bytes()
    assert figures(vecdec(f"{WORDS} rtol=0.3 csv=s.csv")) == first == figures(vecdec("csv=s.csv report=json"))
    assert Path("s.csv").read_bytes() == text
    Path("c.csv").write_bytes(subprocess.run(["sinter", "combine", "s.csv", "s.csv"], capture_output=True).stdout)
    assert figures(vecdec("rare csv=c.csv report=json")) == first
    further = figures(vecdec(f"{WORDS} rtol=0.03 csv=c.csv"))
    assert further == figures(vecdec(f"{WORDS} rtol=0.03")) != first


def test_tmax_counts_the_time_in_the_file(vecdec):
    words = "rare f=rep.dem tmax=0.2 method=sample csv=s.csv report=json"
    (first,), (again,) = records(vecdec(words)), records(vecdec(words))
    assert first["sampled_shots"] == again["sampled_shots"] > 0 and again["seconds"] >= 0.2


def test_populations_survive_kill_9(vecdec):
    with started(f"{WORDS} rtol=0.0001 threads=1 csv=s.csv", saves_often=True) as process:
        wait_for(lambda: whole_rows() >= 1 or process.poll() is not None)
        process.kill()
        assert process.wait() == -signal.SIGKILL
    ((rate, _, high, populations),) = figures(vecdec("csv=s.csv report=json"))
    words = f"{WORDS} rtol={min(0.9 * (high / rate - 1), 0.2)}"
    resumed = vecdec(f"{words} csv=s.csv threads=2")
    assert f"resuming from {populations} population" in resumed.stderr
    assert figures(resumed) == figures(vecdec(f"{words} threads=1"))


def test_ctrl_c_prints_the_rate_so_far(vecdec):
    with started("rare f=rep.dem tmax=1000 threads=1 csv=s.csv debug=0", saves_often=True) as process:
        wait_for(lambda: whole_rows() >= 1 or process.poll() is not None)
        # On a busy machine, the first row may hold only a few shots.
        wait_for(lambda: all(high < 1.1 * low for _, low, high, _ in figures(vecdec("csv=s.csv report=json"))))
        os.killpg(process.pid, signal.SIGINT)
        output, errors = process.communicate()
    assert process.returncode == 130 and "resume from s.csv" in errors
    assert float(output.split()[0]) == pytest.approx(majority_failure(0.1), rel=0.2)


def test_sampled_and_rare_points_share_a_curve(vecdec, monkeypatch):
    drawn, figure_of = [], plot.figure_of
    monkeypatch.setattr(plot, "figure_of", lambda *arguments: drawn.append(figure_of(*arguments)) or drawn[-1])
    vecdec("f=rep.dem scale=0.0001,0.001,1 ntot=1000 nvec=1 seed=1 csv=s.csv").lines()
    ((rate, *_),) = figures(vecdec(f"{WORDS} rtol=0.3 csv=s.csv plot=a.png"))
    vecdec("csv=s.csv plot=b.png").lines()
    assert len(drawn) == 2
    for figure in drawn:
        (line,), (_, hollow, limits) = figure.axes[0].lines, figure.axes[0].collections
        assert line.get_xydata().tolist() == [[0.001, rate], [1, stored()[2][0] / 1000]]
        assert hollow.get_offsets().tolist() == [[0.001, rate]]
        limit = sinter.fit_binomial(num_shots=1000, num_hits=0, max_likelihood_factor=1000).high
        assert limits.get_offsets().tolist() == [[0.0001, limit]]


def test_rare_format_1_is_read(vecdec):
    Path("s.csv").write_text(RARE_FORMAT_1)
    outcome = vecdec("csv=s.csv report=json per=round")
    (record,) = records(outcome)
    assert (record["rate"], record["rate_per_round"]) == pytest.approx((1.75e-9, 1.75e-9 / 3), rel=1e-6, abs=0)
    assert (record["sampled_shots"], record["seconds"], record["lighter_share"]) == (1000, 0.6, pytest.approx(1 / 14))
    assert record["smallest_error"] == {"mechanisms": [9, 10], "weight": 15.5, "answer_weight": 14.25, "seed": 7}
    assert record["doubts"] == ["only 2 populations finished"] and "only 2 populations" in outcome.stderr


@pytest.mark.parametrize(
    ("old", "new", "message"), [("rare_format=1", "rare_format=2", "later release"), (":2e-09:", ":nan:", "damaged")]
)
def test_rows_that_cannot_be_read_are_not_misread(vecdec, old, new, message):
    Path("s.csv").write_text(RARE_FORMAT_1.replace(old, new))
    outcome = vecdec("csv=s.csv")
    assert outcome.status == 2 and message in outcome.stderr


def test_the_live_table_shows_the_rate_so_far():
    run = RareRun(checked_rare_plan({"fdem": "rep.dem", "plist": "0.1,0.2", "rtol": 0.05}))
    next(stats for stats in run.updates() if stats and stats.is_done)
    console = Console(width=80)
    with console.capture() as capture:
        console.print(RareTable(run.all_stats, lambda _: "rep.dem"))
    _, _, first, second, last = map(str.split, capture.get().splitlines())
    assert first[:2] == ["0.1", "sample"] and float(first[3]) == pytest.approx(majority_failure(0.1), rel=0.15)
    assert second == ["0.2"] and last[:3] == ["1", "of", "2"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "only read"),
        ("f=rep.dem ntot=5", "unknown key"),
        ("f=rep.dem fpost=rep.dem", "cannot post-select. Drop fpost"),
        ("f=rep.dem postselect=1", "cannot post-select. Drop postselect"),
        ("f=rep.dem mode=1", "makes its own"),
        ("f=rep.dem rtol=0", "rtol=0"),
        ("f=rep.dem fcircuit=s3.stim", "no use for fcircuit"),
        ("f=rep.dem gerr=rep.dem", "overwrite"),
        ("f=rep.dem gerr=e.ptb64", "groups of 64"),
        ("f=rep.dem gerr=gone/e.01", "does not exist"),
        ("code=repetition_code:memory distances=3,5 plist=0.1 gerr=e.01", "one model"),
        ("f=rep.dem per=round", "rounds=N"),
    ],
)
def test_refusals_come_before_the_work(vecdec, words, message):
    assert message in vecdec(f"rare {words} csv=s.csv tmax=1000").refusal()
    assert sorted(os.listdir()) == ["rep.dem", "s3.stim"]


def test_a_stored_point_is_reported_under_the_release_that_measured_it(vecdec):
    (new,) = records(vecdec(f"{WORDS} rtol=0.3 csv=s.csv"))
    Path("s.csv").write_text(Path("s.csv").read_text().replace(f"release={new['version']}", "release=0.2.0"))
    commands = "csv=s.csv report=json", f"{WORDS} rtol=0.3 csv=s.csv", f"{WORDS} rtol=0.03 csv=s.csv"
    assert [records(vecdec(words))[0]["version"] for words in commands] == ["0.2.0", "0.2.0", None]
