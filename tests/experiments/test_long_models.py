"""Long models through the command."""

import time
from pathlib import Path

import numpy as np
import pytest
import sinter
import stim
from campaign_tools import counts, stored
from codes import memory_circuit
from long_models import folding

from vecdec_py import Decoder, InputError
from vecdec_py.decoding.shots import Shots
from vecdec_py.experiments.shots.selection import gathered


@pytest.fixture
def circuit(folder):
    """Folded, though it is short."""
    circuit = memory_circuit(3, 0.002, rounds=200)
    circuit.to_file("c.stim")
    circuit.detector_error_model().to_file("m.dem")
    with folding():
        yield circuit


def test_sampled_shots_fail_as_often_as_stims(vecdec, circuit):
    shots, flips = circuit.compile_detector_sampler(seed=1).sample(1000, separate_observables=True)
    expected = (Decoder.from_circuit(circuit).decode_batch(shots) != flips).sum()
    for model in "fcircuit=c.stim", "fdem=m.dem":
        [(failures, _)] = counts(vecdec(f"{model} ntot=1000 nvec=1000 seed=1"))
        assert abs(failures - expected) < 4 * np.sqrt(2 * expected)


def test_a_circuit_is_sampled_with_its_own_noise(vecdec, circuit):
    memory_circuit(3, 0.0001, rounds=200).to_file("quiet.stim")
    assert counts(vecdec("fcircuit=quiet.stim fdem=m.dem ntot=200 nvec=200 seed=1")) == [(0, 200)]
    # Independent mechanisms would let a herald fire twice, and cancel.
    Path("h.stim").write_text(
        "M 0\nREPEAT 900 {\nHERALDED_ERASE(0.6) 1\nDETECTOR rec[-1]\nMR(0.01) 0\nDETECTOR rec[-1]\n}\n"
        "X_ERROR(0.1) 2\nM 2\nOBSERVABLE_INCLUDE(0) rec[-1]"
    )
    vecdec("fcircuit=h.stim ntot=10 nvec=10 gdet=h.01 impossible=count").lines()
    heralds = stim.read_shot_data_file(path="h.01", format="01", num_detectors=1800)[:, ::2]
    assert heralds.mean() == pytest.approx(0.6, abs=0.03)


@pytest.mark.parametrize("kind", ["01", "b8", "dets"])
def test_recorded_shots_and_their_errors(vecdec, circuit, kind, monkeypatch):
    monkeypatch.setattr("vecdec_py.formats.inputs._BLOCK_BYTES", 1000)
    monkeypatch.setattr("vecdec_py.formats.shots.writer._MOST_SPELLINGS", 100)
    sampled = vecdec(f"fdem=m.dem ntot=150 nvec=150 seed=1 gdet=d.{kind} gobs=o.01 pobs=p.01")
    shots = Path(f"d.{kind}").read_bytes()
    again = vecdec(f"fdem=m.dem fdet=- fmt={kind} fobs=o.01 pobs=q.01 perr=e.b8 pdet=x.{kind}", stdin=shots)
    assert counts(again) == counts(sampled) and "warning" not in again.stderr
    assert Path("q.01").read_bytes() == Path("p.01").read_bytes() and Path(f"x.{kind}").read_bytes() == shots
    assert "far from" in vecdec(f"fdem=m.dem mulP=0.2 fdet=d.{kind} fobs=o.01").stderr


def test_a_campaign_keeps_its_id_and_resumes(vecdec, circuit, monkeypatch):
    words = "fdem=m.dem seed=1 nvec=10 scale=1,2"
    with monkeypatch.context() as patch:
        patch.setattr("vecdec_py.formats.dem._LONG_LINES", 10**9)
        vecdec(f"{words} ntot=30 csv=unrolled.csv").lines()
    vecdec(f"{words} ntot=30 csv=s.csv").lines()
    ids = [{row.strong_id for row in sinter.read_stats_from_csv_files(name)} for name in ("s.csv", "unrolled.csv")]
    assert ids[0] == ids[1]
    assert counts(vecdec(f"{words} ntot=200 csv=s.csv")) == counts(vecdec(f"{words} ntot=200")) == stored()


def test_a_model_too_long_to_unroll(vecdec):
    body = "error(0.0001) D0 L0\nerror(0.0001) D0 D1\nerror(0.0001) D1\nerror(0.0001) D0 D2\nerror(0.0001) D1 D3\n"
    Path("m.dem").write_text(f"repeat 3000000 {{\n{body}shift_detectors 2\n}}\n")
    assert "needs the model unrolled" in vecdec("fdem=m.dem ntot=1 pdet=x.01").refusal()
    assert "needs the model unrolled" in vecdec("estimate fdem=m.dem").refusal()
    refusal = vecdec("export fdem=m.dem").refusal()
    assert "needs the model unrolled" in refusal and "cannot be derived" not in refusal
    assert "limit" in vecdec("fdem=m.dem ntot=1 window=2900000").refusal()
    assert counts(vecdec("fdem=m.dem ntot=1 nvec=1 seed=1 csv=s.csv"))[0][1] == 1
    # Stored statistics are found by this id.
    assert sinter.read_stats_from_csv_files("s.csv")[0].strong_id.startswith("d683bfa151a76c2b")


def test_gathering_keeps_the_order_and_holds_nothing_back(monkeypatch):
    rows, pauses = np.arange(9, dtype=np.uint8)[:, None], []
    monkeypatch.setattr(time, "monotonic", lambda: sum(pauses))

    def source():
        for start, stop in (0, 3), (3, 3), (3, 6), (6, 6), (6, 9):
            pauses.append(0.12 * (start == stop == 6))
            yield Shots(rows[start:stop], rows[start:stop])
        raise InputError("a faulty line")

    seen = []
    with pytest.raises(InputError):
        seen.extend(batch.observables.ravel().tolist() for batch in gathered(source(), 4))
    assert seen == [[0, 1, 2, 3], [4, 5], [6, 7, 8]]
