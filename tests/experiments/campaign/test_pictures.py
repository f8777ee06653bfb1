"""The plot and the live table."""

import contextlib
import os
import pty
import re
import signal
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree

import pytest
import sinter
from campaign_tools import REPETITION_DEM, counts, started, stored
from rich.console import Console

from vecdec_py.cli.decode import parse_command
from vecdec_py.cli.live_table import LiveTable
from vecdec_py.experiments.analysis.curves import chart_of
from vecdec_py.experiments.plots.figure import figure_of
from vecdec_py.experiments.run import Run
from vecdec_py.options.campaign import checked_plan

SETTINGS = {"per": "shot", "rounds": None, "observables": 1, "postselect": False}
KINDS = ("shots", "errors")


def point(errors, decoder="x", **metadata):
    return sinter.TaskStats(
        strong_id=f"{errors}{metadata}", decoder=decoder, json_metadata=metadata, shots=1000, errors=errors
    )


def curves(axes):
    labels = [text.get_text() for text in axes.get_legend().get_texts()]
    return dict(zip(labels, (line.get_xydata().tolist() for line in axes.lines), strict=True))


def texts(name):
    return ["".join(node.itertext()) for node in ElementTree.parse(name).iter("{http://www.w3.org/2000/svg}text")]


def test_rates_per_shot_and_per_round():
    stats = [
        point(errors, d=d, r=d, p=p) for d, p, errors in [(11, 0.2, 90), (11, 0.1, 10), (3, 0.1, 20), (3, 0.2, 80)]
    ]
    found = curves(figure_of(stats, SETTINGS).axes[0])
    assert list(found.items()) == [("d=3, r=3", [[0.1, 0.02], [0.2, 0.08]]), ("d=11, r=11", [[0.1, 0.01], [0.2, 0.09]])]
    (_, per_round), _ = curves(figure_of(stats, SETTINGS | {"per": "round"}).axes[0])["d=3, r=3"]
    assert (1 - (1 - 2 * per_round) ** 3) / 2 == pytest.approx(0.02)


def test_the_band_is_the_likelihood_interval():
    (band,) = figure_of([point(20, p=0.1), point(80, p=0.2)], SETTINGS).axes[0].collections
    fit = sinter.fit_binomial(num_shots=1000, num_hits=20, max_likelihood_factor=1000)
    assert {y for x, y in band.get_paths()[0].vertices if x == 0.1} == {fit.low, fit.high}


def test_edited_models_and_other_decoders_get_their_own_curves():
    stats = [
        point(count + int(100 * p), name, p=p) for name, count in [("x", 0), ("x", 5), ("y", 9)] for p in (0.1, 0.2)
    ]
    assert list(curves(figure_of(stats, SETTINGS).axes[0])) == ["y", "#1 x", "#2 x"]


def test_two_versions_of_a_model_never_share_a_curve(vecdec, folder):
    vecdec("f=rep.dem scale=1,2 csv=s.csv").lines()
    (folder / "rep.dem").write_text(REPETITION_DEM.replace("0.1", "0.2", 1))
    vecdec("f=rep.dem scale=0.5,2,3 csv=s.csv").lines()
    chart = chart_of(sinter.read_stats_from_csv_files("s.csv"))
    assert [(curve.label, [*curve.points]) for curve in chart.curves] == [("#1", [1, 2]), ("#2", [0.5, 2, 3])]


@pytest.mark.parametrize(
    ("metadata", "axis", "expected"),
    [
        ([{"d": d, "r": d, "q": d * d, "p": 0.1} for d in (3, 5)], "d", {"": [3, 5]}),
        ([{"d": d, "r": r, "q": d * d} for d in (3, 5) for r in (1, 9)], "d", {"r=1": [3, 5], "r=9": [3, 5]}),
        ([{"d": 3, "p": 0.1}, {"d": 5, "p": 0.2}], "p", {"d=3": [0.1], "d=5": [0.2]}),
        ([{"d": 3, "noise": noise} for noise in (0.1, 0.2)], "noise", {"": [0.1, 0.2]}),
        ([{"L": n, "q": q} for n in (3, 5) for q in (1, 2, 4)], "q", {"L=3": [1, 2, 4], "L=5": [1, 2, 4]}),
    ],
)
def test_points_join_into_curves(metadata, axis, expected):
    chart = chart_of([point(1, **values) for values in metadata])
    assert (chart.axis, {curve.label: [*curve.points] for curve in chart.curves}) == (axis, expected)


def test_namesakes_are_told_apart_by_folder_and_still_resume(vecdec, folder):
    for name, p in ("x", "0.1"), ("z", "0.2"):
        (folder / name).mkdir()
        (folder / name / "m.dem").write_text(REPETITION_DEM.replace("0.1", p))
    vecdec("f=*/m.dem scale=1,2 ntot=160 csv=s.csv plot=a.svg").lines()
    assert {"x", "z"} <= set(texts("a.svg"))
    vecdec("f=z/m.dem scale=2 ntot=320 csv=s.csv").lines()
    assert [shots for _, shots in stored()] == [160, 160, 160, 320]


def test_postselection_is_drawn_from_the_csv_alone(vecdec):
    first = vecdec("debug=0 fcircuit=s3.stim ntot=4000 seed=1 csv=s.csv postselect=1")
    again = vecdec("csv=s.csv plot=a.svg postselect=1")
    assert counts(again) == counts(first) and "Shots discarded, smallest gaps first" in texts("a.svg")
    axes, _ = figure_of(sinter.read_stats_from_csv_files("s.csv"), SETTINGS | {"postselect": True}).axes
    shares, rates = axes.lines[0].get_data()
    assert (shares[0], rates[0]) == (0, counts(first)[0][0] / 4000)
    assert min(rates) < rates[0] / 3 and list(shares) == sorted(shares)
    assert f"discards {shares[3]:7.2%}" in again.stdout


def test_calibration_sets_the_measured_odds_against_each_bin():
    bins = {"2..3": (101, 1), "4..5": (500, 0), "6..8": (2, 2), "28..inf": (1001, 1)}
    custom = {f"odds={name}:{kind}": n for name, pair in bins.items() for kind, n in zip(KINDS, pair, strict=True)}
    stats = point(4).with_edits(shots=2000, discards=396, custom_counts=Counter({**custom, "odds:shots": 2000}))
    selection, calibration = figure_of([stats], SETTINGS | {"postselect": True}).axes
    assert selection.lines[0].get_xydata()[0].tolist() == [396 / 2000, 4 / 1604]
    marks = [mark.lines[0] for mark in calibration.containers]
    bounded, all_wrong, unbounded = (mark.get_xydata()[0].tolist() for mark in marks)
    assert bounded == pytest.approx([2.5 * 4.343, 20], rel=1e-4) and all_wrong[1] < 0
    assert unbounded == pytest.approx([28 * 4.343, 30], rel=1e-4) and marks[-1].get_marker() == ">"


def test_only_the_shots_with_calibrated_gaps_are_drawn():
    custom = {"gap=4..5:shots": 900, "gap=4..5:errors": 50, "odds:shots": 100}
    custom |= {"odds=-1..0:shots": 10, "odds=-1..0:errors": 6, "odds=2..3:shots": 90, "odds=2..3:errors": 9}
    stats = point(65).with_edits(shots=1000, custom_counts=Counter(custom))
    selection, calibration = figure_of([stats], SETTINGS | {"postselect": True}).axes
    assert selection.lines[0].get_xydata().tolist() == [[0, 0.15], [0.1, 0.1]]
    gaps = [mark.lines[0].get_xydata()[0, 0] for mark in calibration.containers]
    assert gaps == pytest.approx([-0.5 * 4.343, 2.5 * 4.343], rel=1e-4) and calibration.get_xlim()[0] < gaps[0]


def test_each_curve_of_a_sweep_gets_its_calibration_beside_its_selections(vecdec):
    vecdec("f=rep.dem plist=0,0.1 decoders=ris,ris:effort=fast ntot=160 postselect=1 plot=a.svg").lines()
    labels = Counter(texts("a.svg"))
    assert labels["Shots discarded, smallest gaps first"] == labels["Measured odds of being right, in dB"] == 2
    vecdec("f=rep.dem plist=0 postselect=1 plot=a.svg").lines()
    assert "No failure to measure by" in texts("a.svg")


@pytest.mark.parametrize("words", ["plist=0.1,0.2", ""])
def test_names_stay_text(vecdec, folder, words):
    names = ["$\\frac{x$.dem", "_a$b$<&>.dem", '=1+1"x\n\x1b[31m.dem', "p=nan,q=inf.dem"]
    (folder / "in").mkdir()
    for name in names:
        (folder / "in" / name).write_text(REPETITION_DEM)
    outcome = vecdec(f"f=in/* ntot=1000 csv=s.csv plot=a.svg {words}")
    assert "\x1b" not in outcome.stdout and outcome.status == 0
    for name in names[0], names[1], '=1+1"x\\n\\x1b[31m':
        assert name in texts("a.svg")
    metadata = [stats.json_metadata for stats in sinter.read_stats_from_csv_files("s.csv", "s.csv")]
    assert {values.get("model") for values in metadata} >= set(names[:2])
    assert not re.search(r'(^|\n|,)"?[=+@]', Path("s.csv").read_text())


def test_a_csv_of_sinters_own_is_drawn_and_not_changed(vecdec, folder):
    text = 'shots,errors,discards,seconds,decoder,strong_id,json_metadata\n100,0,0,1,m,a,"{""d"":3}"\n9,1,'
    (folder / "s.csv").write_text(text)
    assert counts(vecdec("csv=s.csv plot=a.pdf")) == [(0, 100)]
    assert (folder / "a.pdf").read_bytes().startswith(b"%PDF") and (folder / "s.csv").read_text() == text


def test_files_that_were_joined_or_saved_by_a_spreadsheet_are_read(vecdec, folder):
    expected = counts(vecdec("f=rep.dem plist=0.1 csv=a.csv")) + counts(vecdec("f=rep.dem plist=0.2 csv=b.csv"))
    joined = (folder / "a.csv").read_text() + (folder / "b.csv").read_text()
    (folder / "s.csv").write_text(joined, "utf-8-sig", newline="\r\n")
    assert counts(vecdec("csv=s.csv")) == expected
    assert "line 3 is a second header" in vecdec("f=rep.dem csv=s.csv").refusal()


def test_the_table_of_a_long_campaign_fits_80_columns():
    plan = checked_plan(parse_command(["f=rep.dem", "plist=0.001234", "ntot=1e11"])[0])
    (stats,) = Run(plan).all_stats
    stats.rebase(stats.total_row().with_edits(shots=10**10, errors=1000, seconds=1000))
    console = Console(width=80)
    with console.capture() as capture:
        console.print(LiveTable([stats], lambda _: "rep.dem"))
    assert capture.get().splitlines()[2].endswith("10,000,000 2.5 h")


def test_the_table_gives_the_rate_of_the_kept_shots(folder):
    (folder / "post.txt").write_text("1")
    (stats,) = Run(checked_plan(parse_command(["f=rep.dem", "plist=0.1", "fpost=post.txt", "ntot=1e4"])[0])).all_stats
    console = Console(width=80)
    for discards, errors, cells in (750, 5, ["25.0%", "2.00e-02"]), (1000, 0, ["0.0%", "1,000"]):
        stats.rebase(stats.total_row().with_edits(shots=1000, errors=errors, discards=discards, seconds=1))
        with console.capture() as capture:
            console.print(LiveTable([stats], lambda _: "rep.dem"))
        headings, _, row, _ = map(str.split, capture.get().splitlines())
        assert headings[3] == "kept" and row[3:5] == cells


def test_a_terminal_gets_a_live_table(folder):
    (folder / "[bold]x.dem").write_text(REPETITION_DEM)
    screen, terminal = pty.openpty()
    environment = {**os.environ, "TERM": "xterm", "COLUMNS": "80", "LINES": "20"}
    row = re.compile(rb"\[bold\]x\.dem\S*\s+0\.1 +[\d,]+ +[\d,]+ +\d\.\d\de-02 +\S+e-02\.\.\S+ +[\d,]+ +[\d.]+ \w+")
    with started(
        "debug=0 f=[bold]x.dem plist=0.1,0.2 ntot=1e15 threads=1", stderr=terminal, env=environment
    ) as process:
        os.close(terminal)
        shown = b""
        while not (row.search(shown) and b"points done" in shown) and len(shown) < 10**6:
            shown += os.read(screen, 4096)
        process.send_signal(signal.SIGINT)
        with contextlib.suppress(OSError):
            while os.read(screen, 4096):
                pass
        assert process.wait() == 130
    os.close(screen)
    assert row.search(shown) and b"0 of 2 points done" in shown
