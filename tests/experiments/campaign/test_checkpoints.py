"""Two jobs on one file, interleaved at will."""

import itertools

import pytest
import sinter
from campaign_tools import counts, stored

from vecdec_py.cli.decode import parse_command
from vecdec_py.errors import InputError
from vecdec_py.experiments.run import Run
from vecdec_py.experiments.store import checkpoints
from vecdec_py.experiments.store.file import StatsFile
from vecdec_py.options.campaign import checked_plan


def job(words, file):
    plan = checked_plan(parse_command(f"f=rep.dem csv=s.csv threads=1 {words}".split())[0])
    return Run(plan, checkpoints.Checkpoints(file)).updates()


@pytest.mark.parametrize("save_seconds", [0, 1e9])
@pytest.mark.parametrize("other_seed", [1, 2])
def test_jobs_fill_one_quota_and_count_no_shot_twice(vecdec, monkeypatch, save_seconds, other_seed):
    monkeypatch.setattr(checkpoints, "_SAVE_SECONDS", save_seconds)
    with StatsFile("s.csv", True) as left, StatsFile("s.csv", True) as right:
        list(itertools.zip_longest(job("seed=1 ntot=2e5", left), job(f"seed={other_seed} ntot=2e5", right)))
    assert counts(vecdec("csv=s.csv")) == stored() and stored()[0][1] == 200_000
    if other_seed == 1:
        assert stored() == counts(vecdec("f=rep.dem seed=1 ntot=2e5"))


@pytest.mark.parametrize("other_seed", [1, 2])
def test_a_job_follows_the_file_that_another_has_converted(vecdec, folder, monkeypatch, other_seed):
    monkeypatch.setattr(checkpoints, "_SAVE_SECONDS", 0)
    vecdec("f=rep.dem csv=s.csv seed=1 ntot=160").lines()
    (folder / "s.csv").write_text((folder / "s.csv").read_text(), "utf-16")
    with StatsFile("s.csv", True) as left, StatsFile("s.csv", True) as right:
        list(itertools.zip_longest(job("seed=1 ntot=2e5", left), job(f"seed={other_seed} ntot=2e5", right)))
    assert counts(vecdec("csv=s.csv")) == stored() and stored()[0][1] == 200_000


def test_a_file_that_is_saved_over_before_its_conversion_is_not_written_to(vecdec, folder):
    vecdec("f=rep.dem csv=s.csv ntot=160").lines()
    (folder / "s.csv").write_text((folder / "s.csv").read_text(), "utf-16")
    with StatsFile("s.csv", True) as file:
        (folder / "new.csv").write_text("other")
        (folder / "new.csv").replace("s.csv")
        with pytest.raises(InputError, match="replaced"):
            list(job("ntot=320", file))
    assert (folder / "s.csv").read_text() == "other"


def test_without_locks_a_job_keeps_the_rows_that_came_since_it_read(vecdec):
    """Two files of one process do not lock each other out."""
    vecdec("f=rep.dem csv=s.csv ntot=160").lines()
    with StatsFile("s.csv", True) as left, StatsFile("s.csv", True) as right:
        for file, name in (left, "a"), (right, "b"):
            file.append([sinter.TaskStats(strong_id=name, decoder="x", json_metadata=None, shots=5)])
    assert [shots for _, shots in stored()] == [160, 5, 5]


def test_a_file_that_is_replaced_under_a_job_is_not_written_to(folder, monkeypatch):
    monkeypatch.setattr(checkpoints, "_SAVE_SECONDS", 0)
    with StatsFile("s.csv", True) as file:
        work = job("ntot=1e9", file)
        next(stats for stats in work if stats.tally.shots)
        (folder / "new.csv").write_text("other")
        (folder / "new.csv").replace("s.csv")
        with pytest.raises(InputError, match="replaced"):
            next(work)
    assert (folder / "s.csv").read_text() == "other"
