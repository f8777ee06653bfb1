"""A factor goes on the circuit itself, and no shot is drawn from a model that only approximates it."""

import json
from pathlib import Path

import numpy as np
import pytest
import sinter
import stim
from campaign_tools import majority_failure, records, stored

from vecdec_py import Decoder, InputError, estimate_failure_rate
from vecdec_py.experiments.points.identity import exact_text, text_digest
from vecdec_py.formats.channels import check_cases_may_be_independent, scaled_circuit

CHAIN = "M 0 1 2\nDETECTOR rec[-3] rec[-2]\nDETECTOR rec[-2] rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-3]"
HERALDS = "DETECTOR rec[-3]\nDETECTOR rec[-2]\nDETECTOR rec[-1]"
ERASURE = f"HERALDED_ERASE(0.1) 0 1 2\n{HERALDS}"
ONE_OF_THREE = "E(0.1) X0\nELSE_CORRELATED_ERROR(0.2) X1\nELSE_CORRELATED_ERROR(0.2) X2"
ONE_OF_TWO = "PAULI_CHANNEL_2(0.1, 0, 0, 0.1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0) 0 1"


def write(noise):
    Path("c.stim").write_text(f"{noise}\n{CHAIN}")
    return stim.Circuit.from_file("c.stim")


@pytest.mark.parametrize(
    ("noise", "key", "rate"),
    [
        (noise, key, rate)
        for noise, rate in [
            (ERASURE, 0.2**3 / 2),
            (f"HERALDED_PAULI_CHANNEL_1(0.05, 0.05, 0, 0) 0 1 2\n{HERALDS}", 0.2**3 / 2),
            (ONE_OF_THREE, 0),
            (ONE_OF_TWO, 0),
            ("REPEAT 2 {\nPAULI_CHANNEL_1(0.05, 0.05, 0) 0 1 2\n}", majority_failure(2 * 0.2 * 0.8)),
        ]
        for key in ("scale=2", "mulP=2", "mulP=0.5 scale=4")
    ]
    + [("DEPOLARIZE1(0.15) 0 1 2 0 1 2", "scale=2", majority_failure(2 * 0.2 * 0.8))],
)
def test_a_factor_gives_the_exact_rate_of_the_scaled_circuit(vecdec, noise, key, rate):
    write(noise)
    (record,) = records(vecdec(f"fcircuit=c.stim {key} ntot=1e5 seed=1 report=json"))
    assert abs(record["failures"] - rate * record["shots"]) <= 4.5 * (rate * record["shots"]) ** 0.5


def test_every_case_and_every_measurement_is_scaled():
    circuit = stim.Circuit(f"{ONE_OF_THREE}\nM 0 1 2\nM(0.1) 3\nMPAD(0.2) 0\nI_ERROR(0.9) 0\nDETECTOR(7) rec[-1]")
    scaled = scaled_circuit(circuit, 2)
    shots = scaled.compile_sampler(seed=1).sample(10**5)
    assert np.allclose(shots.mean(0), [0.2, 0.36, 0.288, 0.2, 0.4], atol=0.01) and shots[:, :3].sum(1).max() == 1
    assert scaled[-2:] == circuit[-2:] and scaled_circuit(circuit, 1) == circuit


@pytest.mark.parametrize(
    ("noise", "words", "message"),
    [
        (ERASURE, "scale=1,11", "HERALDED_ERASE to 1.1, which is over 1"),
        (ONE_OF_THREE, "scale=3", "over 1"),
        (ONE_OF_TWO, "mulP=6", "over 1"),
        (ERASURE, "useP=0.1", "cancel their herald"),
        (ERASURE, "plist=0.1", "cancel their herald"),
    ],
)
def test_noise_that_the_circuit_cannot_have_is_refused(vecdec, noise, words, message):
    write(noise)
    assert message in vecdec(f"fcircuit=c.stim {words}").refusal()


def store_scaled_model(circuit):
    """A row as releases wrote it whose `scale` multiplied the model."""
    metadata = {"model": "c.stim", "scale": 2.0}
    parts = [text_digest(exact_text(circuit)), None, 2.0, "ris", metadata]
    strong_id = text_digest(json.dumps(parts, sort_keys=True))
    row = sinter.TaskStats(strong_id=strong_id, decoder="vecdec-ris", json_metadata=metadata, shots=1600, errors=777)
    Path("s.csv").write_text(f"{sinter.CSV_HEADER}\n{row.to_csv_line()}\n")


def test_shots_of_an_approximate_model_stay_readable_and_apart(vecdec):
    store_scaled_model(write(ONE_OF_THREE))
    (record,) = records(vecdec("fcircuit=c.stim scale=2 ntot=3200 csv=s.csv report=json"))
    assert record["metadata"]["scaled"] == "circuit" and stored() == [(777, 1600), (0, 3200)]


def test_a_sweep_of_an_exact_model_goes_on_with_its_own_noise(vecdec):
    store_scaled_model(write("X_ERROR(0.1) 0 1 2 0 1 2"))
    vecdec("fcircuit=c.stim scale=2 ntot=101600 csv=s.csv").lines()
    ((failures, shots),) = stored()
    assert shots == 101600 and (failures - 777) / 1e5 == pytest.approx(majority_failure(2 * 0.18), abs=0.008)


@pytest.mark.parametrize("noise", [ERASURE, ONE_OF_THREE, ONE_OF_TWO, "PAULI_CHANNEL_1(1e-6, 0, 1e-6) 0 1 2"])
def test_rare_refuses_cases_that_it_would_draw_together(vecdec, noise):
    circuit = write(noise)
    for words in "", "scale=0.001", "mulP=0.001":
        assert "exclude one another" in vecdec(f"rare fcircuit=c.stim {words}").refusal()
    for model in circuit, Decoder.from_circuit(circuit):
        with pytest.raises(InputError, match="exclude one another"):
            estimate_failure_rate(model)


def test_rare_refuses_pauli_noise_that_has_no_independent_form(vecdec):
    Path("code.txt").write_text("XXXX\nZZZZ\n")
    assert "exclude one another" in vecdec("rare fstab=code.txt pauli=1:0:1 useP=0.001").refusal()
    with pytest.raises(InputError, match="exclude one another"):
        estimate_failure_rate(Decoder.from_stabilizers(["XXXX", "ZZZZ"], 0.001, pauli=(1, 0, 1)))


@pytest.mark.parametrize("seed", range(20))
def test_a_channel_that_rare_takes_is_within_a_percent_of_its_model(seed):
    random, accepted = np.random.default_rng(seed), 0
    for size in [3, 15] * 10:
        chances = 10 ** random.uniform(-6, -1.5) * 10 ** -random.uniform(0, random.uniform(0, 4), size)
        pairs = "MPP X0*X2 Z0*Z2 X1*X3 Z1*Z3"
        channel = f"PAULI_CHANNEL_{1 + (size > 3)}({', '.join(map(str, chances))}) 0 {'1' * (size > 3)}"
        detectors = "".join(f"\nDETECTOR rec[{-at}] rec[{-at - 4}]" for at in (1, 2, 3, 4))
        circuit = stim.Circuit(f"{pairs}\n{channel}\n{pairs}{detectors}")
        try:
            check_cases_may_be_independent(circuit)
        except InputError:
            continue
        accepted, drawn = accepted + 1, np.eye(16)[0]
        for error in circuit.detector_error_model(approximate_disjoint_errors=True):
            if error.type == "error":
                (p,), flips = error.args_copy(), sum(1 << target.val for target in error.targets_copy())
                drawn = (1 - p) * drawn + p * drawn[np.arange(16) ^ flips]
        assert np.allclose(np.sort(drawn[1:])[-size:], np.sort(chances), rtol=0.0101, atol=0)
    assert accepted
