"""The plot and the live table."""

import contextlib
import os
import pty
import re
import signal
from pathlib import Path
from xml.etree import ElementTree

import pytest
import sinter
from campaign_tools import REPETITION_DEM, counts, started

from vecdec_py.runs.campaign.plot import figure_of

SETTINGS = {"per": "shot", "rounds": None, "postselect": False}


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
    assert list(curves(figure_of(stats, SETTINGS).axes[0])) == ["x", "y", "#2 x"]


def test_postselection_is_drawn_from_the_csv_alone(vecdec):
    first = vecdec("debug=0 fcircuit=s3.stim ntot=4000 seed=1 csv=s.csv")
    again = vecdec("csv=s.csv plot=a.svg postselect=1")
    assert counts(again) == counts(first) and "Shots discarded, smallest gaps first" in texts("a.svg")
    (axes,) = figure_of(sinter.read_stats_from_csv_files("s.csv"), SETTINGS | {"postselect": True}).axes
    shares, rates = axes.lines[0].get_data()
    assert (shares[0], rates[0]) == (0, counts(first)[0][0] / 4000)
    assert min(rates) < rates[0] / 3 and list(shares) == sorted(shares)
    assert f"discards {shares[3]:7.2%}" in again.stdout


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
