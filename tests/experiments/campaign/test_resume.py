"""The CSV: sinter reads it, and a campaign resumes from it whatever happened to the run before."""

import csv
import hashlib
import io
import itertools
import os
import re
import resource
import signal
import subprocess
from collections import Counter
from pathlib import Path

import pytest
import sinter
from campaign_tools import AFTER_7, REPETITION_DEM, SURFACE, counts, records, shots_by_seed, started, stored, whole_rows
from loopback_cluster import wait_for

from vecdec_py import __version__
from vecdec_py.experiments.outcomes import Tally

CSV = Path("s.csv")
WORDS = "debug=0 f=rep.dem seed=1 csv=s.csv"
STORED_SAMPLE = Path(__file__).with_name("format_1.csv")
"""Written by release 0.1.0. Never regenerate it: every later release must resume it."""


def plain(vecdec, words):
    return counts(vecdec(f"f=rep.dem seed=1 {words}"))


def seeds():
    (stats,) = sinter.read_stats_from_csv_files(CSV)
    return {key: count for key, count in stats.custom_counts.items() if key.startswith("seed") and "shots" in key}


def test_resuming_in_steps_equals_one_run(vecdec):
    for limits in "ntot=100 nvec=16", "ntot=16400", "ntot=1e5 nfail=1000", "ntot=1e5 nfail=2000 nvec=1", "ntot=1e5":
        assert counts(vecdec(f"{WORDS} {limits}")) == plain(vecdec, limits) == stored()
    before = CSV.read_bytes()
    assert counts(vecdec(f"{WORDS} ntot=50")) == stored() and CSV.read_bytes() == before


def test_a_round_that_was_cut_after_its_last_failure_is_finished(vecdec):
    vecdec(f"{WORDS} nfail=10 nvec=1")
    assert counts(vecdec(f"{WORDS} nfail=10 nvec=1000")) == plain(vecdec, "nfail=10 nvec=1000")


def test_a_run_without_a_seed_goes_on_with_the_files(vecdec):
    first, second = (records(vecdec(f"f=rep.dem csv=s.csv report=json ntot={count}"))[0] for count in (160, 320))
    assert first["seed"] == second["seed"] and seeds() == {f"seed={first['seed']}:shots": 320}
    vecdec(f"{WORDS} ntot=480")
    assert seeds() == {f"seed={first['seed']}:shots": 320, "seed=1:shots": 160}


def test_changed_settings_get_rows_of_their_own(vecdec, folder):
    same = ["", "effort=balanced", "threads=2", "seed=2", "nvec=8", "decoders=ris", "f=./rep.dem"]
    for words in same:
        vecdec(f"{WORDS} ntot=32 {words}").lines()
    assert len(stored()) == 1
    others = ["effort=fast", "steps=3", "decoder=bp", "scale=1", "plist=0.1", "useP=0.2"]
    for words in others:
        vecdec(f"{WORDS} ntot=32 {words}").lines()
    for edited in REPETITION_DEM.replace("0.1", "0.1000000001", 1), REPETITION_DEM + "detector(1, 2) D0":
        (folder / "rep.dem").write_text(edited)
        vecdec(f"{WORDS} ntot=32").lines()
    assert [shots for _, shots in stored()] == [32] * (len(others) + 3)


def test_sinter_combines_and_plots_it_and_the_combined_file_resumes(vecdec, warm_python):
    for count in 1000, 20000:
        vecdec(f"{WORDS} plist=0.1,0.2 ntot={count}")
    command = warm_python.with_name("sinter")
    subprocess.run([command, "plot", "--in", "s.csv", "--x_func", "m.p", "--out", "sinter.png"], check=True)
    assert Path("sinter.png").stat().st_size > 0
    CSV.write_bytes(subprocess.run([command, "combine", "s.csv"], check=True, capture_output=True).stdout)
    assert whole_rows() == 2
    assert counts(vecdec(f"{WORDS} plist=0.1,0.2 ntot=4e4")) == plain(vecdec, "plist=0.1,0.2 ntot=4e4")


def test_rows_without_their_seed_are_not_sampled_again(vecdec):
    vecdec(f"{WORDS} ntot=1600")
    (stats,) = sinter.read_stats_from_csv_files(CSV)
    CSV.write_text(stripped := f"{sinter.CSV_HEADER}\n{stats.with_edits(custom_counts=Counter())}\n")
    assert "Drop seed" in vecdec(f"{WORDS} ntot=3200").refusal() and CSV.read_text() == stripped
    (record,) = records(vecdec("f=rep.dem csv=s.csv ntot=3200 postselect=1 report=json"))
    assert (record["shots"], record["postselection"]) == (3200, []) and record["seed"] != 1


def test_a_stored_file_of_format_1_resumes(vecdec, folder):
    CSV.write_bytes(STORED_SAMPLE.read_bytes())
    (folder / "flip.stim").write_text("X_ERROR(0.123456789) 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]\n")
    commands = ["f=rep.dem", "f=rep.dem plist=0.2 effort=fast", "f=rep.dem scale=2 decoder=bp", "fcircuit=flip.stim"]
    for words, before in zip(commands, stored(), strict=True):
        assert counts(vecdec(f"{words} csv=s.csv ntot=16")) == [before]
    assert CSV.read_bytes() == STORED_SAMPLE.read_bytes()
    old_failures, old_shots = stored()[0]
    ((added, _),) = counts(vecdec(f"f=rep.dem seed={AFTER_7} ntot={50_000 - old_shots} nvec=1"))
    assert counts(vecdec("f=rep.dem csv=s.csv ntot=5e4")) == [(old_failures + added, 50_000)]
    assert CSV.read_bytes().startswith(STORED_SAMPLE.read_bytes())


def test_a_stored_file_of_format_2_resumes(vecdec, folder):
    """The sample is never regenerated. One of its points has rows of both formats."""
    sample = STORED_SAMPLE.with_name("format_2.csv").read_bytes()
    CSV.write_bytes(sample)
    (folder / "post.txt").write_text("1\n")
    commands = ["f=rep.dem fpost=post.txt", "f=rep.dem plist=0.001 gap=full", "f=rep.dem"]
    before = {stats.strong_id: stats for stats in sinter.read_stats_from_csv_files(CSV)}
    for words in commands:
        (record,) = records(vecdec(f"{words} csv=s.csv ntot=16 report=json"))
        old = before.pop(record["strong_id"])
        assert (record["shots"], record["failures"], record["discards"]) == (old.shots, old.errors, old.discards)
    assert CSV.read_bytes() == sample and not before
    (record,) = records(vecdec("f=rep.dem fpost=post.txt csv=s.csv ntot=4000 postselect=1 report=json"))
    (total,) = (stats for stats in sinter.read_stats_from_csv_files(CSV) if stats.strong_id == record["strong_id"])
    assert shots_by_seed(total).keys() == {7, AFTER_7} and total.shots == 4000
    assert record["partial_postselection"]["postselection"][0]["discards"] == total.discards - 331
    assert CSV.read_bytes().startswith(sample)


def test_a_point_is_reported_under_the_releases_that_decoded_it(vecdec):
    def reported(words):
        record = records(vecdec(f"{words} csv=s.csv report=json"))[0]
        return record["version"], record["releases"]

    CSV.write_bytes(STORED_SAMPLE.read_bytes())
    shots = stored()[0][1]
    assert reported("f=rep.dem ntot=16") == ("0.1.0", {"0.1.0": shots})
    assert {record["version"] for record in records(vecdec("csv=s.csv report=json"))} == {"0.1.0"}
    assert f"{shots:,} shots by 0.1.0" in vecdec("f=rep.dem ntot=16 csv=s.csv").stdout
    assert reported(f"f=rep.dem ntot={shots + 32} nvec=1") == (None, {"0.1.0": shots, __version__: 32})
    assert reported("f=rep.dem plist=0.3 ntot=16") == (__version__, {__version__: 16})

    stats = sinter.read_stats_from_csv_files(CSV)[0]
    CSV.write_text(f"{sinter.CSV_HEADER}\n{stats.with_edits(custom_counts=Counter())}\n")
    assert reported("") == (None, {})
    assert reported(f"f=rep.dem ntot={stats.shots + 32} nvec=1") == (None, {__version__: 32})


def test_the_streams_that_stored_rows_refer_to_stay_as_they_are(vecdec):
    """If these shots change, so must the number in the key `seed=S:sampler=2`."""
    Path("c.stim").write_text("HERALDED_ERASE(0.3) 0\nM 0\nDETECTOR rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-1]")
    for model, expected in ("f=rep.dem", "6760f21e9e7a"), ("fcircuit=c.stim", "d82fea08423f"):
        vecdec(f"{model} seed=7 ntot=4000 gdet=d.01 appended=1").lines()
        assert hashlib.sha256(Path("d.01").read_bytes()).hexdigest()[:12] == expected


def test_a_stored_file_of_format_3_resumes_with_a_seed_of_its_own(vecdec):
    CSV.write_bytes(sample := STORED_SAMPLE.with_name("format_3.csv").read_bytes())
    assert f"go on with seed={AFTER_7}" in vecdec("f=rep.dem csv=s.csv seed=7 ntot=1000").stdout
    for seed in "", "seed=7", f"seed={AFTER_7}":
        vecdec(f"f=rep.dem csv=s.csv {seed} ntot={stored()[0][1] + 200}").lines()
    ((added, _),) = counts(vecdec(f"f=rep.dem seed={AFTER_7} ntot=800"))
    total = sinter.read_stats_from_csv_files(CSV)[0]
    assert shots_by_seed(total) == {7: 800, AFTER_7: 800} and total.errors == 24 + added
    assert CSV.read_bytes().startswith(sample)


def test_rows_of_another_release_warn_and_of_a_later_format_are_refused(vecdec):
    vecdec(f"{WORDS} ntot=16")
    CSV.write_text(CSV.read_text().replace("release=", "release=0.0."))
    assert "began" in vecdec(f"{WORDS} ntot=32").stderr
    CSV.write_text(CSV.read_text().replace("vecdec_format=4", "vecdec_format=5"))
    assert "later release" in vecdec(f"{WORDS} ntot=64").refusal()
    assert counts(vecdec("csv=s.csv")) == stored()


def test_a_file_cut_anywhere_resumes_to_the_same_counts(vecdec):
    vecdec(f"{WORDS} ntot=16")
    start = CSV.stat().st_size
    expected, whole = counts(vecdec(f"{WORDS} ntot=48")), CSV.read_bytes()
    at_marks = [index + 1 for index in range(start, len(whole)) if whole[index - 1 : index + 1] in (b'",', b'}"')]
    for cut in sorted({*range(0, len(whole), 41), *at_marks, whole.index(b"\n"), start - 1, start + 1, len(whole)}):
        CSV.write_bytes(whole[:cut])
        assert counts(vecdec(f"{WORDS} ntot=48")) == expected == stored(), cut
        assert seeds() == {"seed=1:shots": 48}
    CSV.write_bytes(whole + whole[start : start + 60] + b"\0" * 100)
    assert counts(vecdec(f"{WORDS} ntot=48")) == expected and CSV.read_bytes() == whole


def resaved(text, encoding="utf-8", **dialect):
    target = io.StringIO()
    csv.writer(target, **dialect).writerows(csv.reader(text.splitlines()))
    return target.getvalue().encode(encoding)


SAVINGS = {
    "cr": lambda text: resaved(text, lineterminator="\r"),
    "quoted": lambda text: resaved(text, "utf-8-sig", quoting=csv.QUOTE_ALL),
    "semicolons": lambda text: b"sep=;\n" + re.sub(rb"(\d)\.(\d+;vecdec)", rb"\1,\2", resaved(text, delimiter=";")),
    "tabs in utf-16": lambda text: resaved(text, "utf-16", delimiter="\t"),
    "unmarked utf-16": lambda text: text.rstrip().encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "edited": lambda text: (
        b"# caf\xe9\n" + text.replace("\n", " \t\n,,,,,,,\n").replace("  ", "\xa0").encode() + b"\x1a"
    ),
}


@pytest.mark.parametrize("saving", SAVINGS)
def test_a_file_that_was_saved_again_reads_and_resumes(vecdec, saving):
    first = counts(vecdec(f"{WORDS} ntot=160"))
    CSV.write_bytes(saved := SAVINGS[saving](CSV.read_text()))
    assert counts(vecdec("csv=s.csv")) == first and CSV.read_bytes() == saved
    expected = plain(vecdec, "ntot=800")
    assert counts(vecdec(f"{WORDS} ntot=800")) == expected == counts(vecdec("csv=s.csv"))
    if saving == "edited":
        assert CSV.read_bytes().startswith(saved.rstrip(b"\x1a"))
    else:
        assert stored() == expected and seeds() == {"seed=1:shots": 800}
    assert sorted(os.listdir()) == ["rep.dem", "s.csv", "s3.stim"]


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("cut", [41, 42])  # one is inside a wide character
def test_a_file_that_was_saved_again_and_cut_resumes(vecdec, saving, cut):
    for shots in 160, 320:
        vecdec(f"{WORDS} ntot={shots}")
    CSV.write_bytes(SAVINGS[saving](CSV.read_text())[:-cut])
    assert counts(vecdec(f"{WORDS} ntot=800")) == plain(vecdec, "ntot=800") == counts(vecdec("csv=s.csv"))


def test_converting_a_file_keeps_its_rows_comments_links_and_permissions(vecdec):
    metadata = {"a;b": "1,5\t", "é": None}
    theirs = sinter.TaskStats(strong_id="ab", decoder="x", json_metadata=metadata, shots=10, errors=1, seconds=1.5)
    text = resaved(f"{sinter.CSV_HEADER}\n{theirs}\n", delimiter=";").decode().replace("1.50", "1,50")
    (real := Path("real.csv")).write_text(f"{text}# café; a, b\n", "utf-16")
    real.chmod(0o640)
    CSV.symlink_to(real)
    vecdec(WORDS).lines()
    header, row, comment, _ = real.read_text("utf-8").splitlines()
    assert sinter.read_stats_from_csv_files(io.StringIO(f"{header}\n{row}")) == [theirs] and comment == "# café; a, b"
    assert CSV.is_symlink() and real.stat().st_mode & 0o777 == 0o640


def test_a_file_is_converted_only_to_add_a_row(vecdec):
    first = counts(vecdec(f"{WORDS} ntot=160"))
    CSV.write_bytes(saved := SAVINGS["tabs in utf-16"](CSV.read_text()))
    assert counts(vecdec(f"{WORDS} ntot=160")) == first and CSV.read_bytes() == saved


def test_the_rows_of_other_tools_are_kept(vecdec):
    theirs = sinter.TaskStats(strong_id="ab", decoder="other", json_metadata=None, shots=10, errors=1, discards=2)
    CSV.write_bytes(f"{sinter.CSV_HEADER}\r\n{theirs}".encode())
    assert [(1, 10), *counts(vecdec(WORDS))] == stored()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: "name,age\nx,3\n", "not a file of sinter's"),
        (lambda text: resaved(text, delimiter="|").decode().replace("\r", ""), "commas, semicolons or tabs"),
        (lambda text: "notes with no line end", "not a file of sinter's"),
        (lambda text: text + "notes with no line end", "line 4 is damaged"),
        (lambda text: text.replace(",custom_counts", ""), "sinter combine"),
        (lambda text: text.replace("        16,", "       1x6,", 1) + "   16,  ", "line 2 is damaged"),
        (lambda text: text.replace("        16,", "        -1,", 1), "impossible"),
        (lambda text: text.replace("vecdec-ris", "other", 1), "line 3 is damaged"),
        (lambda text: text[:-20] + "\n", "line 3 is damaged"),
        (lambda text: text + text.splitlines(True)[2], "missing or repeated"),
        (lambda text: "".join(text.splitlines(True)[::2]), "missing or repeated"),
    ],
)
def test_a_foreign_or_damaged_file_is_refused_and_left_alone(vecdec, spoil, message):
    for count in 16, 32:
        vecdec(f"{WORDS} ntot={count}")
    CSV.write_text(spoiled := spoil(CSV.read_text()))
    assert message in vecdec(f"{WORDS} ntot=64").refusal()
    assert CSV.read_text() == spoiled


def test_a_failed_run_leaves_the_files_as_they_were(vecdec):
    vecdec(f"{WORDS} plot=a.png")
    CSV.write_text(CSV.read_text() + "     16,   ")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert "classes" in vecdec(f"{WORDS} plot=a.png decoder=multipass classes=tags").refusal()
    assert "not a file of sinter's" in vecdec("f=rep.dem csv=rep.dem").refusal()
    assert "overwrite" in vecdec("f=rep.dem csv=b.png plot=b.png").refusal()
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
def test_a_full_disk_leaves_no_part_of_a_row(vecdec, encoding):
    vecdec(WORDS)
    CSV.write_text(CSV.read_text(), encoding)
    before, limits = CSV.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(before) + 50, limits[1]))
    try:
        outcome = vecdec(f"{WORDS} ntot=32")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert "cannot write s.csv" in outcome.refusal() and CSV.read_bytes() == before


def test_counts_survive_kill_9(vecdec):
    words = f"debug=0 {SURFACE} plist=0.01 seed=4"
    with started(f"{words} csv=s.csv ntot=1e15 threads=1 plot=a.png", saves_often=True) as process:
        wait_for(lambda: whole_rows() >= 1 or process.poll() is not None)
        process.kill()
        assert process.wait() == -signal.SIGKILL
    assert sorted(os.listdir()) == ["rep.dem", "s.csv", "s3.stim"]
    ((failures, _),) = counts(vecdec("csv=s.csv"))
    words += f" nfail={failures + 500}"
    assert counts(vecdec(f"{words} csv=s.csv threads=2")) == counts(vecdec(f"{words} threads=1")) == stored()


def test_ctrl_c_saves_and_prints_the_counts_so_far():
    with started(f"{WORDS} plist=0.1,0.2 ntot=1e15 threads=1 plot=a.png") as process:
        wait_for(lambda: whole_rows() >= 1 or process.poll() is not None)
        os.killpg(process.pid, signal.SIGINT)
        output, errors = process.communicate()
    assert process.returncode == 130 and "resume from s.csv" in errors
    assert output == " 0.1 {} {} # rep.dem\n".format(*stored()[0])
    assert sorted(os.listdir()) == ["rep.dem", "s.csv", "s3.stim"]


def test_ctrl_c_in_the_middle_of_counting_prints_only_what_is_saved(vecdec, monkeypatch):
    batches, plus = itertools.count(), Tally.plus

    def interrupted(tally, other):
        if next(batches) == 3:
            raise KeyboardInterrupt
        return plus(tally, other)

    monkeypatch.setattr(Tally, "plus", interrupted)
    outcome = vecdec(f"{WORDS} ntot=1e15 threads=1")
    assert (outcome.status, outcome.stdout) == (130, " {} {} # rep.dem\n".format(*stored()[0]))


def test_jobs_share_a_file(vecdec):
    """One with the first job's seed counts no shot twice, and one without a seed takes a new one."""
    with started(f"{WORDS} ntot=1e15 threads=1", saves_often=True) as first:
        wait_for(lambda: whole_rows() >= 1 or first.poll() is not None)
        with (
            started(f"{WORDS} ntot=1e15 threads=1", saves_often=True) as twin,
            started("f=rep.dem csv=s.csv ntot=1e15 threads=1", saves_often=True) as other,
        ):
            # The twin starts with the other job, so it has had its turn by the time that has saved several rows.
            wait_for(lambda: sum("seed=1:shots" not in row for row in CSV.read_text().split("\n")[1:-1]) >= 10)
            for process in other, twin, first:
                assert process.poll() is None
                process.terminate()
                process.wait()
    assert len(seeds()) == 2 and counts(vecdec("csv=s.csv")) == stored()


def test_a_stored_point_gets_exactly_ntot_shots_unless_nvec_is_typed(vecdec):
    endings = "", "csv=s.csv", "csv=s.csv nvec=16", "csv=s.csv"
    assert [counts(vecdec(f"f=rep.dem seed=1 ntot=1000 {more}"))[0][1] for more in endings] == [1008, 1000, 1008, 1008]
