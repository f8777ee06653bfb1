import json
from pathlib import Path

import pytest
import stim
from heralded_models import conditional, erased, shots_of

from vecdec_py import InputError, estimate_failure_rate

CIRCUIT = erased("surface_code:rotated_memory_z", 3, 3, 0.001, 0.01)
RECORDED = "fdem=leaks.dem fdet=dets.01 fobs=obs.01"


@pytest.fixture(autouse=True)
def _files(vecdec):
    conditional(CIRCUIT).to_file("leaks.dem")
    CIRCUIT.to_file("erasures.stim")
    for name, data in zip(["dets.01", "obs.01"], shots_of(CIRCUIT, 1000), strict=True):
        stim.write_shot_data_file(data=data, path=name, format="01", num_detectors=data.shape[1])


@pytest.mark.parametrize("words", [RECORDED, "fdem=leaks.dem fcircuit=erasures.stim ntot=1000 seed=1"])
def test_shots_from_elsewhere_are_decoded(vecdec, words):
    done = vecdec(f"{words} report=json")
    assert json.loads(done.lines()[-1])["failures"] < 20 and "far from" not in done.stderr


@pytest.mark.parametrize(
    "words",
    [
        "fdem=leaks.dem ntot=10",
        "fdem=leaks.dem scale=0.5,1",
        "rare fdem=leaks.dem tmax=1",
        "estimate fdem=leaks.dem",
        "learn fdem=leaks.dem fdet=dets.01 fout=learned.dem",
        f"{RECORDED} useP=0.01",
        f"{RECORDED} mulP=0.5",
    ],
)
def test_nothing_takes_its_probabilities_for_those_of_faults(vecdec, words):
    assert "the model is conditional" in vecdec(words).refusal()


def test_python_refuses_its_failure_rate():
    with pytest.raises(InputError, match="the model is conditional"):
        estimate_failure_rate(conditional(CIRCUIT), tmax=1)


def test_a_circuit_with_leakage_is_told_where_to_go(vecdec):
    Path("leaks.stim").write_text("R 0\nLEAKAGE(0.01) 0\nHERALD_LEAKAGE_EVENT 0\nDETECTOR rec[-1]\n")
    message = vecdec("fcircuit=leaks.stim").refusal()
    assert "line 2" in message and "deltakit-stim" in message and "fdem=" in message
