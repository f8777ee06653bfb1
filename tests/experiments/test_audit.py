"""True errors, and the share of failures in which they are lighter than the answer."""

from pathlib import Path

import numpy as np
import pytest
import stim
from campaign_tools import records
from codes import memory_circuit
from long_models import folding
from noisy_circuits import NOISES, between_bell_pairs

from vecdec_py.formats.dem import table_from_dem

WEAK = "decoder=bposd max_iter=1 osd_method=osd_0"


@pytest.mark.parametrize("name", NOISES)
def test_true_errors_give_their_shots(vecdec, name):
    between_bell_pairs(NOISES[name]).to_file("c.stim")
    first = vecdec("debug=0 fcircuit=c.stim ntot=800 seed=1 gerr=e.hits gdet=d.01 gobs=o.01").lines()
    assert vecdec("debug=0 fcircuit=c.stim ferr=e.hits seed=1 gdet=d2.01 gobs=o2.01").lines() == first
    assert all(Path(f"{key}.01").read_bytes() == Path(f"{key}2.01").read_bytes() for key in "do")


def share_from_files(vecdec, words, dem):
    """Equal lines are merged, as for the answers' weights."""
    (record,) = records(vecdec(f"{words} gerr=e.b8 pweight=w.txt pobs=p.01 gobs=o.01 report=json"))
    table, merged = table_from_dem(dem), {}
    errors = stim.read_shot_data_file(path="e.b8", format="b8", num_measurements=table.num_rows)
    for row in range(table.num_rows):
        merged.setdefault((*table.detectors.row(row), -1, *table.observables.row(row)), []).append(row)
    weights = np.zeros(len(errors))
    for rows in merged.values():
        p = (1 - np.prod(1 - 2 * table.probabilities[rows])) / 2
        weights += errors[:, rows].sum(axis=1) % 2 * np.log((1 - p) / p)
    failed = np.loadtxt("p.01") != np.loadtxt("o.01")
    if "fpost" in words:
        failed &= ~np.isnan(np.loadtxt("w.txt"))
    assert failed.sum() == record["failures"]
    return np.mean((weights < np.loadtxt("w.txt") - 1e-3)[failed])


@pytest.mark.parametrize("keys", ["", WEAK, f"{WEAK} fpost=post.txt"])
def test_the_share_is_that_of_the_errors_and_weights_in_files(vecdec, surface3, keys):
    dem = surface3.detector_error_model(decompose_errors=True) + stim.DetectorErrorModel("error(0.9) D3 D7 D20")
    dem.to_file("m.dem")
    Path("post.txt").write_text("0 1")
    words = f"fdem=m.dem ntot=4000 seed=1 {keys}"
    share = share_from_files(vecdec, words, dem)
    assert (share > 0.15) == bool(keys)
    outcome = vecdec(f"{words} report=json")
    assert records(outcome)[0]["lighter_share"] == share
    assert ("use effort=best, or raise osd_order" in outcome.stderr) == bool(keys)


def test_a_long_model_is_audited(vecdec):
    (dem := memory_circuit(3, 0.002, rounds=60).detector_error_model()).to_file("m.dem")
    with folding():
        words = f"fdem=m.dem ntot=400 seed=1 {WEAK}"
        share = share_from_files(vecdec, words, dem)
        assert share > 0 and records(vecdec(f"{words} report=json"))[0]["lighter_share"] == share


def test_the_first_failures_are_audited_however_the_work_is_cut(vecdec, surface3, monkeypatch):
    surface3.to_file("c.stim")
    words = f"fcircuit=c.stim seed=1 {WEAK} nvec=1 report=json"
    (first,) = records(vecdec(f"{words} nfail=70"))
    monkeypatch.setattr("vecdec_py.experiments.point_stats.MOST_AUDITED", 70)
    vecdec(f"{words} nfail=30 csv=s.csv").lines()
    for again in f"{words} nfail=900 threads=2", f"{words} nfail=200 csv=s.csv", "csv=s.csv report=json":
        assert records(vecdec(again))[0]["lighter_share"] == first["lighter_share"] > 0


def test_without_true_errors_in_the_model_there_is_no_share(vecdec):
    Path("c.stim").write_text("X_ERROR(0.1) 0 1\nM 0 1\nDETECTOR rec[-1] rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-1]")
    Path("m.dem").write_text("error(0.1) D0 L0")
    (record,) = records(vecdec("fcircuit=c.stim fdem=m.dem nfail=9 gdet=d.01 gobs=o.01 report=json"))
    assert record["lighter_share"] is None
    assert records(vecdec("fdem=m.dem fdet=d.01 fobs=o.01 report=json"))[0]["lighter_share"] is None
    assert "faults that this model lacks" in vecdec("fcircuit=c.stim fdem=m.dem gerr=e.01").refusal()
    assert "recorded" in vecdec("fdem=m.dem fdet=d.01 fobs=o.01 gerr=e.01").refusal()
    assert not Path("e.01").exists()
