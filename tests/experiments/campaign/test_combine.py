"""Files that go through `sinter combine`."""

import functools
import operator
import subprocess
from collections import Counter
from pathlib import Path

import pytest
import sinter
from campaign_tools import REPETITION_DEM, counts, records

RARE = "rare method=sample rtol=1 report=json"


def combine(*names):
    with open("all.csv", "w") as output:
        subprocess.run(["sinter", "combine", *names], stdout=output, check=True)


def namesakes():
    for name, p in ("X", "0.1"), ("Z", "0.2"):
        Path(name).mkdir()
        Path(name, "c.dem").write_text(REPETITION_DEM.replace("0.1", p))


def test_folders_and_the_names_of_recordings_do_not_keep_files_apart(vecdec):
    namesakes()
    for name in "1.01", "two.01":
        Path(name).write_text("101\n000\n")
    for seed, (pattern, name) in enumerate([("X/c.dem", "a"), ("*/c.dem", "b"), (f"{Path.cwd()}/*/c.dem", "c")], 1):
        vecdec(f"f={pattern} ntot=160 seed={seed} csv={name}.csv").lines()
        vecdec(f"{RARE} f={pattern} seed={seed} csv={name}.csv").lines()
    for name in "1", "two":
        vecdec(f"f=rep.dem fdet={name}.01 appended=1 csv={name}.csv").lines()
    assert len(sinter.read_stats_from_csv_files("1.csv", "two.csv")) == 1
    combine("a.csv", "b.csv", "c.csv", "1.csv")
    found = [record for record in records(vecdec("csv=all.csv report=json")) if "failures" in record]
    names = [Path(each["metadata"].get("folder") or each["metadata"]["recording"]).name for each in found]
    assert dict(zip(names, (each["shots"] for each in found), strict=True)) == {"X": 480, "Z": 320, "1.01": 2}
    assert [shots for _, shots in counts(vecdec("f=*/c.dem ntot=640 csv=all.csv"))] == [640, 640]


def test_a_folder_in_stored_metadata_opens_resumes_and_joins(vecdec):
    namesakes()
    for seed, name in (1, "old.csv"), (2, "new.csv"):
        vecdec(f"f=X/c.dem ntot=160 seed={seed} csv={name}").lines()
    Path("old.csv").write_text(Path("old.csv").read_text().replace('{""model""', '{""folder"":""X"",""model""'))
    vecdec("f=X/c.dem ntot=320 csv=old.csv").lines()
    (row,) = sinter.read_stats_from_csv_files("old.csv")
    assert (row.shots, row.json_metadata) == (320, {"folder": "X", "model": "c.dem"})
    Path("both.csv").write_text(Path("old.csv").read_text() + Path("new.csv").read_text())
    assert [shots for _, shots in counts(vecdec("csv=both.csv"))] == [480]


def test_thousands_of_populations_in_one_field_open_and_resume(vecdec):
    (first,) = records(vecdec(f"{RARE} f=rep.dem seed=1 csv=one.csv"))
    (row,) = sinter.read_stats_from_csv_files("one.csv")
    seed, _, *figures = next(key for key in row.custom_counts if key.startswith("sample=")).split(":")[:7]
    shared = Counter(key for key in row.custom_counts if not key.startswith("sample="))
    rows = [row.with_edits(custom_counts=shared + Counter([":".join([seed, str(n), *figures])])) for n in range(4000)]
    # sinter copies the whole field for each row that it adds.
    rows = [functools.reduce(operator.add, rows[start : start + 50]) for start in range(0, len(rows), 50)]
    Path("many.csv").write_text("\n".join([sinter.CSV_HEADER, *map(str, rows), ""]))
    combine("many.csv")
    assert Path("all.csv").stat().st_size > 2**17
    for words in "report=json", f"{RARE} f=rep.dem":
        (found,) = records(vecdec(f"{words} csv=all.csv"))
        assert (
            found["rate"] == pytest.approx(float(figures[1]))
            and found["high"] - found["low"] < (first["high"] - first["low"]) / 10
        )
