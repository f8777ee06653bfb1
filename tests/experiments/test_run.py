"""A plain command and a campaign go through one loop, so a campaign's key changes nothing but what it asks for."""

import itertools
import os
import subprocess
import sys
import time
import weakref

import pytest
from campaign_tools import REPETITION_DEM, counts, records

from vecdec_py.experiments import decoding, run


@pytest.fixture(autouse=True)
def files(folder):
    texts = {
        "rep.dem": REPETITION_DEM,
        "half.dem": "error(0.1) D0 L0\ndetector D1",
        "harmless.dem": "error(0.1) D0\nerror(1) D1 L0",
        "two.dem": "error(0.1) D0 L0\nerror(0.1) D1\nerror(0.01) D0 D1 L0",
        "other.stim": "X_ERROR(0.5) 0\nM 0 1\nDETECTOR rec[-1]\nDETECTOR rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-1]",
        "empty.01": "",
        "d.01": "000\n101\n010\n100\n",
        "torn.01": "100\n000\n0x0\n",
        "loud.01": "110\n" * 1000,
    }
    for name, text in texts.items():
        (folder / name).write_text(text)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("f=rep.dem fdet=empty.01 appended=1", "empty.01 holds no shots"),
        ("f=rep.dem ferr=empty.01 mode=2", "empty.01 holds no shots"),
        ("f=rep.dem fdet=gone.01 appended=1 ntot=0", "cannot read gone.01"),
        ("f=rep.dem ntot=0 decoder=multipass classes=tags", "classes=tags"),
        ("f=rep.dem fdet=loud.01 appended=1", "detection events on average"),
        ("f=rep.dem fdet=torn.01 appended=1", "torn.01, line 3"),
        ("f=rep.dem fdet=torn.01 appended=1 nfail=1 nvec=1", ""),
        ("f=half.dem fdet=d.01 appended=1", "d.01, shot 3"),
        ("f=half.dem fdet=d.01 appended=1 impossible=count mode=2", "1 of 4 shots at p=0.01 invalid"),
        ("f=half.dem fcircuit=other.stim ntot=100 seed=1", "the sample of other.stim, shot"),
    ],
)
def test_a_campaign_says_what_the_plain_command_says(vecdec, words, message):
    plain = vecdec(f"debug=0 {words}")
    assert message in plain.stderr and (message or plain.status == 0)
    assert vecdec(f"debug=0 {words} tmax=1e6") == plain


def test_a_point_that_cannot_fail_gets_one_round_and_one_warning(vecdec):
    plain = vecdec("debug=0 f=harmless.dem nfail=5")
    assert plain == (0, " 0 16 # harmless.dem\n", "warning: no shot can fail, so one round is run.\n")
    assert vecdec("debug=0 f=harmless.dem nfail=5 csv=s.csv") == plain
    assert "no shot of harmless.dem can fail" in vecdec("f=rep.dem,harmless.dem nfail=5").stderr


def test_messages_call_a_factor_by_its_key(vecdec):
    words = "f=half.dem fdet=d.01 appended=1 scale=2"
    assert "half.dem at scale=2 explains" in vecdec(words).refusal()
    assert "shots at scale=2 invalid" in vecdec(f"{words} impossible=count").stderr


def test_a_sweep_reads_its_classes_once(vecdec):
    reader, writer = os.pipe()
    os.write(writer, b"0 1")
    os.close(writer)
    with open(reader):
        assert len(counts(vecdec(f"f=two.dem mode=2 decoder=multipass classes=/dev/fd/{reader}"))) == 10


def test_no_shot_makes_no_statistics_file(vecdec, folder):
    assert counts(vecdec("f=rep.dem ntot=0 csv=s.csv")) == [(0, 0)] and not (folder / "s.csv").exists()


def test_brief_batches_are_not_each_charged_a_millisecond(vecdec, monkeypatch):
    ticks = itertools.count()
    monkeypatch.setattr(time, "perf_counter", lambda: next(ticks) * 1e-9)
    (record,) = records(vecdec("f=rep.dem ntot=1e5 threads=1 tmax=1e6 report=json"))
    assert record["shots"] == 100_000 and record["seconds"] < 0.001


@pytest.mark.parametrize("words", ["mode=2", "plist=log:0.01:0.1:10 csv=s.csv", "mode=2 nfail=1 pobs=flips.01"])
def test_a_decoder_is_dropped_before_the_next_is_built(vecdec, monkeypatch, words):
    built, alive = [], []

    def build(*arguments):
        alive.append(sum(predictor() is not None for predictor in built))
        built.append(weakref.ref(predictor := decoding.build_predictor(*arguments)))
        return predictor

    monkeypatch.setattr(run, "build_predictor", build)
    vecdec(f"f=rep.dem ntot=1000 {words}").lines()
    assert alive == [0] * 10


def test_a_plain_run_is_spared_the_import_of_sinter():
    script = """
import sys
from vecdec_py.cli import execute
assert execute(["debug=0", "f=rep.dem", "mode=2"]) == 0 and "sinter" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)
