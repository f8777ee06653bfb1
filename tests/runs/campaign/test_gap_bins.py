"""Histograms of gaps, in both stored formats and from `vecdec-gap`."""

import math
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import sinter
from campaign_tools import counts, records

from vecdec_py.runs.outcomes import outcome_codes
from vecdec_py.runs.statistics.gap_bins import gap_bins, selections


def row(custom, decoder="x", **columns):
    return sinter.TaskStats("id", decoder, None, custom_counts=Counter(custom), **columns)


def test_the_bins_reach_120_decibels(vecdec, monkeypatch):
    gaps = [-1, 13.99, 14, 16, 120 / 4.343, 28, 1e9, math.inf]

    def with_these_gaps(decoded):
        return outcome_codes(decoded._replace(solutions=decoded.solutions._replace(gaps=np.array(gaps))))

    monkeypatch.setattr("vecdec_py.runs.run.outcome_codes", with_these_gaps)
    vecdec("f=rep.dem plist=0 ntot=8 nvec=1 threads=1 csv=s.csv").lines()
    (stats,) = sinter.read_stats_from_csv_files("s.csv")
    expected = [(0, 0.25, 1), (10, 14, 1), (14, 16, 1), (16, 18, 1), (26, 28, 1), (28, math.inf, 3)]
    assert [found[:3] for found in gap_bins(stats)] == expected


def test_the_last_bin_of_format_1_is_never_read_as_a_finer_one():
    new = {"gap=2..3:shots": 10, "gap=2..3:errors": 2, "gap=16..18:shots": 20, "gap=28..inf:shots": 30}
    assert selections(row(new, shots=60, errors=2)) == [(0, 0, 2), (14, 10, 0), (28, 30, 0)]
    mixed = row(new | {"gap=14..inf:shots": 40, "gap=14..inf:errors": 1}, shots=100, errors=3)
    assert gap_bins(mixed) == [(2, 3, 10, 2), (14, math.inf, 90, 1)]
    assert selections(mixed) == [(0, 0, 3), (14, 10, 1)]


def test_a_resumed_file_of_format_1_keeps_its_thresholds(vecdec):
    Path("s.csv").write_bytes(Path(__file__).with_name("format_1.csv").read_bytes())
    (record,) = records(vecdec("f=rep.dem csv=s.csv ntot=3e4 postselect=1 report=json"))
    assert record["postselection"][0]["failures"] == record["failures"] and record["postselection"][-1]["gap"] == 14


@pytest.mark.parametrize(
    "custom",
    [
        {"gap=2..3:shots": 9},
        {"gap=2..3:shots": 10, "gap=2..3:errors": 11},
        {"gap=2..3:shots": 11, "gap=3..4:shots": -1},
        {"gap=2..3:shots": 11, "invalid": -1},
    ],
)
def test_counts_that_do_not_add_up_give_no_selection(custom):
    assert selections(row(custom, shots=10)) == []


def test_the_samplers_counts_are_reported_and_drawn(vecdec, folder):
    stats = row(
        {"C0": 2, "E0": 3, "C17": 49, "E17": 1, "C61": 1, "C999": 4}, "vecdec-gap", shots=100, errors=4, discards=40
    )
    (folder / "s.csv").write_text(f"{sinter.CSV_HEADER}\n{stats.to_csv_line()}\n")
    outcome = vecdec("csv=s.csv postselect=1 report=json plot=a.png")
    (record,) = records(outcome)
    assert (record["shots"], record["discards"], record["rate"]) == (100, 40, 4 / 60)
    found = [(each["gap"], each["discards"], each["failures"]) for each in record["postselection"]]
    # The bins begin at 16.5, 60.5 and 998.5 dB.
    assert found == [(0, 40, 4), (3.8, 45, 1), (13.93, 95, 0), (229.91, 96, 0)]
    assert "warning" not in outcome.stderr and counts(vecdec("csv=s.csv")) == [(4, 60)]


def test_selecting_by_seen_gaps_warns(vecdec):
    for words in "fcircuit=s3.stim ntot=400 csv=seen.csv", "csv=seen.csv", "fcircuit=s3.stim decoders=ris:gap=full,bp":
        outcome = vecdec(f"{words} postselect=1")
        assert "collect with decoder=ris and gap=full" in outcome.stderr and "# gap >= 0" in outcome.stdout
    for words in "fcircuit=s3.stim ntot=400 gap=full csv=full.csv", "csv=full.csv":
        assert vecdec(f"{words} postselect=1").stderr == ""


def test_a_model_with_a_screen_has_the_same_gaps_without_a_csv(vecdec):
    words = "code=surface_code:rotated_memory_z distances=5 plist=0.003 ntot=4000 seed=1 postselect=1 report=json"
    (plain,), (stored,) = records(vecdec(words)), records(vecdec(f"{words} csv=s.csv"))
    assert plain["postselection"] == stored["postselection"] and len(plain["postselection"]) > 5
