"""Histograms of gaps, in every stored format and from `vecdec-gap`."""

import math
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import sinter
from campaign_tools import AFTER_7, counts, records, stored

from vecdec_py import __version__
from vecdec_py.decoding.batch import Needs
from vecdec_py.decoding.threads import Threads
from vecdec_py.experiments.analysis.gap_bins import histogram_of, selections
from vecdec_py.experiments.outcomes import outcome_codes


def row(custom, decoder="vecdec-ris:gap=full", **columns):
    return sinter.TaskStats("id", decoder, None, custom_counts=Counter(custom), **columns)


def cuts(stats):
    return selections(histogram_of(stats))


def copy_sample(name):
    Path("s.csv").write_bytes(Path(__file__).with_name(name).read_bytes())


def combine():
    rows = sinter.read_stats_from_csv_files("s.csv")
    Path("s.csv").write_text("".join(f"{line}\n" for line in [sinter.CSV_HEADER, *rows]))


def test_the_bins_reach_from_negative_gaps_to_120_decibels(vecdec, monkeypatch):
    gaps = [-math.inf, -3, -1e-9, 0, 13.99, 14, 16, 120 / 4.343, 28, 1e9, math.inf]

    def with_these_gaps(decoded, with_gaps):
        return outcome_codes(decoded._replace(answers=decoded.answers._replace(gaps=np.array(gaps))), with_gaps)

    monkeypatch.setattr("vecdec_py.experiments.run.outcome_codes", with_these_gaps)
    (record,) = records(vecdec("f=rep.dem plist=0 ntot=11 nvec=1 threads=1 csv=s.csv postselect=1 report=json"))
    (stats,) = sinter.read_stats_from_csv_files("s.csv")
    expected = [(-math.inf, -64, 1), (-4, -1, 1), (-1, 0, 1), (0, 0.25, 1), (10, 14, 1), (14, 16, 1), (16, 18, 1)]
    assert [found[:3] for found in histogram_of(stats).bins] == [*expected, (26, 28, 1), (28, math.inf, 3)]
    assert [cut["gap"] for cut in record["postselection"]] == [-4, -1, 0, 10, 14, 16, 26, 28]
    assert all(cut["discards"] == sum(gap < cut["gap"] for gap in gaps) for cut in record["postselection"])


def test_an_answer_of_the_less_likely_class_has_a_negative_gap(vecdec):
    """The lightest error has odds of 0.12. The three others together have 0.3, so its gap is -0.92."""
    lines = [f"error({0.12 / 1.12}) D0 L0"]
    for node in 1, 2, 3:
        lines += [f"error({0.1**0.5 / (1 + 0.1**0.5)}) {ends}" for ends in (f"D0 D{node}", f"D{node}")]
    Path("m.dem").write_text("\n".join(lines))
    Path("d.01").write_text("10000\n10001\n00000\n")
    words = "f=m.dem fdet=d.01 appended=1 ml=0 report=json"
    vecdec(f"{words} pgap=g").lines()
    assert np.loadtxt("g")[0, 1] == pytest.approx(math.log(0.12 * 1.03 / 0.301), abs=0.3)
    (record,) = records(vecdec(f"{words} postselect=1 plot=a.svg"))
    assert [tuple(cut.values()) for cut in record["postselection"]] == [(-1, 0, 1), (0, 2, 0)]


def test_the_last_bin_of_format_1_is_never_read_as_a_finer_one():
    new = {"gap=2..3:shots": 10, "gap=2..3:errors": 2, "gap=16..18:shots": 20, "gap=28..inf:shots": 30}
    assert cuts(row(new, shots=60, errors=2)) == [(0, 0, 2), (14, 10, 0), (28, 30, 0)]
    mixed = row(new | {"gap=14..inf:shots": 40, "gap=14..inf:errors": 1}, shots=100, errors=3)
    assert histogram_of(mixed).bins == [(2, 3, 10, 2), (14, math.inf, 90, 1)]
    assert cuts(mixed) == [(0, 0, 3), (14, 10, 1)]


@pytest.mark.parametrize("sample", ["format_1.csv", "format_2.csv"])
def test_uncalibrated_histograms_are_neither_reported_nor_added_up(vecdec, sample):
    copy_sample(sample)
    words = "f=rep.dem csv=s.csv postselect=1 report=json"
    outcome = vecdec(f"{words} ntot=16 plot=a.svg")
    (old,) = records(outcome)
    assert (old["postselection"], old["partial_postselection"]) == ([], None) and old["shots"] > 16
    assert "no calibrated gaps for rep.dem" in outcome.stderr and "discarded" not in Path("a.svg").read_text()

    (resumed,) = records(vecdec(f"{words} ntot={old['shots'] + 4000} nvec=1"))
    (fresh,) = records(vecdec(f"f=rep.dem seed={AFTER_7} postselect=1 report=json ntot=4000"))
    added = fresh["postselection"]
    assert len(added) == 2 and resumed["strong_id"] == old["strong_id"]
    combine()
    (combined,) = (
        each
        for each in records(vecdec("csv=s.csv postselect=1 report=json"))
        if each["releases"].get(__version__) == 4000
    )
    for record in resumed, combined:
        assert record["postselection"] == []
        assert record["partial_postselection"] == {"shots": 4000, "postselection": added}
    text = vecdec("csv=s.csv postselect=1").stdout
    assert f"gaps were found for 4,000 of {old['shots'] + 4000:,} shots" in text
    assert f"discards {added[1]['discards'] / 4000:7.2%}" in text


def test_full_gaps_of_format_2_are_continued(vecdec):
    copy_sample("format_2.csv")
    words = "f=rep.dem plist=0.001 gap=full csv=s.csv"
    (record,) = records(vecdec(f"{words} ntot=16 postselect=1 report=json"))
    assert [tuple(cut.values()) for cut in record["postselection"]] == [(0, 0, 0), (14, 5, 0)]
    vecdec(f"{words} ntot=4000").lines()
    combine()
    (record,) = records(vecdec(f"{words} ntot=16 postselect=1 report=json"))
    assert record["shots"] == 4000 and record["postselection"][0]["discards"] == 0
    assert record["postselection"][1]["discards"] >= 5


def test_a_stored_file_of_format_3_keeps_its_gaps_and_resumes(vecdec):
    """The sample is never regenerated. Only the second of its first point's two runs had postselect=1."""
    copy_sample("format_3.csv")
    Path("post.txt").write_text("1")
    part, whole = (
        records(vecdec(f"f=rep.dem {more} csv=s.csv ntot=16 postselect=1 report=json"))[0]
        for more in ("", "fpost=post.txt")
    )
    assert (part["shots"], part["partial_postselection"]["shots"], whole["shots"]) == (800, 400, 400)
    assert [tuple(cut.values()) for cut in part["partial_postselection"]["postselection"]] == [(0, 0, 14), (6, 100, 1)]
    assert [tuple(cut.values()) for cut in whole["postselection"]] == [(0, 66, 2), (6, 106, 0)]
    (record,) = records(vecdec("f=rep.dem csv=s.csv ntot=1600 postselect=1 report=json"))
    assert (record["seed"], record["partial_postselection"]["shots"], stored()[0][1]) == (AFTER_7, 1200, 1600)


@pytest.mark.parametrize(
    "custom",
    [
        {"gap=2..3:shots": 9},
        {"gap=2..3:shots": 10, "gap=2..3:errors": 11},
        {"gap=2..3:shots": 11, "gap=3..4:shots": -1},
        {"gap=2..3:shots": 11, "invalid": -1},
        {"odds=2..3:shots": 5},
        {"odds=2..3:shots": 5, "odds:shots": 6},
        {"odds=2..3:shots": 11, "odds:shots": 11},
    ],
)
def test_counts_that_do_not_add_up_give_no_selection(custom):
    assert cuts(row(custom, shots=10)) == []


def test_the_samplers_negative_gaps_are_under_0():
    stats = row({"E-999": 1, "E-3": 2, "C-1": 1, "C0": 4, "E1": 1}, "vecdec-gap", shots=9, errors=4)
    assert cuts(stats) == [(-0.81, 1, 3), (-0.35, 3, 1), (0, 4, 1), (0.12, 8, 1)]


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


def test_a_decoder_without_gaps_is_refused_before_any_work(vecdec):
    for decoder in "decoder=bp", "decoders=ris,bposd", "decoder=astar", "decoder=multipass":
        assert "postselect=1 needs gaps" in vecdec(f"f=rep.dem {decoder} postselect=1 csv=s.csv").refusal()
    assert not Path("s.csv").exists()


@pytest.mark.parametrize(
    ("words", "needs", "is_stored"),
    [
        ("csv=s.csv", Needs.FLIPS, False),
        ("plist=0.1 gap=full", Needs.FLIPS, False),
        ("csv=s.csv gap=full", Needs.GAPS, True),
        ("csv=s.csv postselect=1", Needs.GAPS, True),
        ("pweight=w", Needs.WEIGHTS, False),
        ("perr=e", Needs.ERRORS, False),
        ("pgap=g", Needs.WEIGHTS | Needs.GAPS, False),
    ],
)
def test_errors_and_gaps_are_found_only_if_they_are_read(vecdec, monkeypatch, words, needs, is_stored):
    asked, solved = set(), Threads.solved
    monkeypatch.setattr(Threads, "solved", lambda *arguments: asked.add(arguments[2]) or solved(*arguments))
    assert vecdec(f"f=rep.dem ntot=400 {words}").stderr == "" and asked == {needs}
    if "csv" in words:
        outcome = vecdec("csv=s.csv postselect=1")
        assert ("# gap >= 0" in outcome.stdout) == is_stored == ("no calibrated gaps" not in outcome.stderr)


def test_the_default_curve_falls_and_changes_no_count(vecdec):
    words = "code=surface_code:rotated_memory_z distances=5 plist=0.005 ntot=1e4 seed=1 report=json"
    (plain,), (record,) = records(vecdec(words)), records(vecdec(f"{words} postselect=1"))
    assert plain["failures"] == record["failures"] == record["postselection"][0]["failures"] > 40
    # Under 10,000 / e^10 = 0.5 failures can be expected above 10 nats.
    assert next(cut for cut in record["postselection"] if cut["gap"] >= 10)["failures"] <= 2


def test_a_model_with_a_screen_has_the_same_gaps_without_a_csv(vecdec):
    words = "code=surface_code:rotated_memory_z distances=5 plist=0.003 ntot=4000 seed=1 postselect=1 report=json"
    (plain,), (stored,) = records(vecdec(words)), records(vecdec(f"{words} csv=s.csv"))
    assert plain["postselection"] == stored["postselection"] and len(plain["postselection"]) > 5
