"""Statistics that release 0.1.0 wrote resume under the same ids. Never regenerate one of those files."""

import re
import shutil
from pathlib import Path

import pytest
import sinter
import stim
from campaign_tools import AFTER_7, counts, records, shots_by_seed

POINTS = [
    ("fdem.csv", "0d8a8eeda57d", "fdem=rep.dem"),
    ("fdem.csv", "1521b27f0be7", "fdem=d=3,r=2.dem"),
    ("fdem.csv", "0bfd4a711141", "fdem=d=3,r=2.dem plist=0.2 effort=fast"),
    ("fdem.csv", "e4e8b74dd126", "fdem=rep.dem mode=2 pmin=0.1 pmax=0.1 decoder=bposd osd_order=1"),
    ("fdem.csv", "c21f2dfd6e4b", "fdem=rep.dem scale=2 decoders=ris:steps=3:ml=0"),
    ("fdem.csv", "dae40dac190b", "fdem=rep.dem mulP=2"),
    ("fcircuit.csv", "8723821f5bb4", "fcircuit=rep.stim"),
    ("fcircuit.csv", "4ff4abe9d665", "fcircuit=rep.stim scale=2"),
    ("fcircuit.csv", "28603deb578f", "fcircuit=rep.stim useP=0.2"),
    ("fcircuit.csv", "29297285fa38", "fcircuit=rep.stim fdem=rep.dem"),
    ("code.csv", "16798c486334", "code=surface_code:rotated_memory_z distances=3 plist=0.0123456789"),
    ("code.csv", "04d6ba7ea193", "code=repetition_code:memory distances=3 rounds=2 noise=phenomenological plist=0.1"),
    ("code.csv", "434a330b89bf", "code=color_code:memory_xyz distances=3 noise=data plist=0.05"),
    ("finH.csv", "0ca430de82bd", "finH=H.mtx useP=0.1"),
    ("finH.csv", "62c4d5da1e07", "finH=H.mtx finL=L.mtx useP=0.1"),
    ("finH.csv", "c41a60fab1be", "finH=H.mtx finL=L.mtx plist=0.2"),
]
"""The file, the start of the id, and the command, which also had `seed=7 ntot=400`."""


@pytest.fixture(autouse=True)
def stored_files(models, folder):
    shutil.copytree(Path(__file__).with_name("release_0.1"), folder, dirs_exist_ok=True)


def totals(name):
    return {stats.strong_id[:12]: stats for stats in sinter.read_stats_from_csv_files(name)}


@pytest.mark.parametrize(("name", "strong_id", "words"), POINTS)
def test_a_stored_point_resumes_at_its_next_shot(vecdec, name, strong_id, words):
    text, before = Path(name).read_bytes(), totals(name)
    old = before.pop(strong_id)
    (record,) = records(vecdec(f"{words} csv={name} ntot=400 report=json"))
    assert (record["strong_id"], record["failures"], record["shots"]) == (old.strong_id, old.errors, 400)
    assert record["seed"] == 7 and Path(name).read_bytes() == text

    resumed, after = counts(vecdec(f"{words} csv={name} seed=7 ntot=2000")), totals(name)
    new = after.pop(strong_id)
    assert Path(name).read_bytes().startswith(text) and after == before
    assert shots_by_seed(new) == {7: 400, AFTER_7: 1600}
    # The stored failures stand, and today's sampler adds the first shots of a seed that stands for no others.
    (record,) = records(vecdec(f"{words} csv={name} seed=7 ntot=2400 report=json"))
    assert shots_by_seed(totals(name)[strong_id]) == {7: 400, AFTER_7: 2000} and record["seed"] == AFTER_7
    words = words.replace("rep.stim scale=", "rep.stim mulP=")  # that sweep multiplied the model, and goes on so
    ((added, _),) = counts(vecdec(f"{words} seed={AFTER_7} ntot=1600"))
    assert resumed == [(new.errors, new.shots)] == [(old.errors + added, 2000)]


@pytest.mark.parametrize("written_with", [16, 19])
@pytest.mark.parametrize("resumed_with", [16, 19])
def test_a_campaign_moves_between_builds_of_stim(vecdec, monkeypatch, written_with, resumed_with):
    """Stim prints 16 digits on macOS and Windows. One file was written with its printing cut short, as it is here."""
    printed = stim.DetectorErrorModel.__str__

    def shortened(dem):
        return re.sub(r"error\((.*?)\)", lambda match: f"error({float(match[1]):.{resumed_with}g})", printed(dem))

    monkeypatch.setattr(stim.DetectorErrorModel, "__str__", shortened)
    name = f"{written_with}_digits.csv"
    text, before = Path(name).read_bytes(), totals(name)
    commands = [f"fdem=digits.dem {more}" for more in ("", "mulP=0.7", "scale=0.5", "fcircuit=rep.stim")]
    for words in *commands, "fcircuit=rep.stim mulP=2":
        vecdec(f"{words} csv={name} ntot=800").lines()
        vecdec(f"{words} csv=new.csv ntot=16").lines()
    after = totals(name)
    assert Path(name).read_bytes().startswith(text) and after.keys() == before.keys()
    for stats in after.values():
        assert shots_by_seed(stats) == {7: 400, AFTER_7: 400}
        assert sum(key.startswith("model=") for key in stats.custom_counts) == 1
    assert totals("new.csv").keys() == totals("19_digits.csv").keys()
