"""A factor goes on the circuit itself, and no shot is drawn from a model that only approximates it."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest
import sinter
import stim
from campaign_tools import majority_failure, records, stored
from noisy_circuits import failure_chance, shot_chances

from vecdec_py import Decoder, estimate_failure_rate
from vecdec_py.experiments.points.identity import exact_text, text_digest
from vecdec_py.formats.channels import scaled_circuit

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


@pytest.mark.parametrize("words", ["ntot=1e5 csv=s.csv", "rare rtol=0.1", "budget by=tag ntot=1e5"])
def test_a_model_file_of_erasures_has_the_rate_of_its_circuit(vecdec, words):
    write(ERASURE).detector_error_model(approximate_disjoint_errors=True).to_file("c.dem")
    found = json.loads(vecdec(f"{words} fdem=c.dem scale=2 seed=1 report=json").stdout.splitlines()[-1])
    assert found["rate"] == pytest.approx(0.2**3 / 2, rel=0.2) and found["metadata"]["erasures"] == "exclusive"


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


def chain_with(noise):
    """Five bits, the heralds of any erasures among them, and a flip of each with chance 1e-6."""
    heralds = "".join(f"DETECTOR rec[-{at}]\n" for at in range(1, 6)) * ("HERALDED" in noise)
    checks = "".join(f"DETECTOR rec[-{at}] rec[-{at + 1}]\n" for at in range(1, 5))
    return stim.Circuit(
        f"{noise}\n{heralds}X_ERROR(1e-6) 0 1 2 3 4\nM 4 3 2 1 0\n{checks}OBSERVABLE_INCLUDE(0) rec[-1]"
    )


def flip(bit, heralds=0):
    """The bits of the shot that one flip gives."""
    return ((3 << bit >> 1 & 15) | (bit == 0) << 4) << heralds


def erasures(quiet, flipping):
    return [[(quiet, 16 >> bit), (flipping, 16 >> bit | flip(bit, 5))] for bit in range(5)]


@pytest.mark.parametrize(
    ("noise", "channels"),
    [
        ("HERALDED_ERASE(0.01) 0 1 2 3 4", erasures(0.005, 0.005)),
        ("HERALDED_PAULI_CHANNEL_1(0.03, 0.001, 0.002, 0) 0 1 2 3 4", erasures(0.03, 0.003)),
        (
            "E(0.01) X0\nELSE_CORRELATED_ERROR(0.02) X1\nELSE_CORRELATED_ERROR(0.01) X2",
            [[(0.01, flip(0)), (0.0198, flip(1)), (0.009702, flip(2))]],
        ),
        (
            "PAULI_CHANNEL_2(1e-3, 0, 0, 2e-3, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0) 0 1 2 3",
            [[(1e-3, flip(first + 1)), (2e-3, flip(first))] for first in (0, 2)],
        ),
    ],
)
def test_rare_gives_the_exact_sum_for_cases_that_exclude_one_another(noise, channels):
    circuit, heralds = chain_with(noise), 5 * ("HERALDED" in noise)
    decoder = Decoder.from_circuit(circuit, threads=1)
    chances = shot_chances(channels + [[(1e-6, flip(bit, heralds))] for bit in range(5)], 5 + heralds)
    # The cases of a herald are tied, and a tie goes the same way only under the same seed.
    exact = failure_chance(Decoder.from_circuit(circuit, seed=1), chances)
    for model in circuit, decoder:
        result = estimate_failure_rate(model, rtol=0.25, method="anneal", seed=1, threads=1)
        assert result.rate == pytest.approx(exact, rel=0.3, abs=0)


def test_rare_scales_erasures_and_replays_its_smallest_error(vecdec):
    write(ERASURE)
    (record,) = records(vecdec("rare fcircuit=c.stim scale=0.01 rtol=0.2 seed=1 gerr=e.hits report=json"))
    assert record["rate"] == pytest.approx(0.001**3 / 2, rel=0.3, abs=0)
    assert records(vecdec("fcircuit=c.stim mulP=0.01 ferr=e.hits seed=1 report=json"))[0]["failures"] == 1


def test_rare_takes_pauli_noise_that_has_no_independent_form(vecdec):
    """Any Z fails unless there are two, and so do two or three X, which one qubit cannot have beside a Z."""
    Path("code.txt").write_text("ZZI\nIZZ\n")
    words = "fstab=code.txt pauli=1:0:1 useP=0.4 seed=1 report=json"
    (sampled,), (rare,) = records(vecdec(f"{words} ntot=1e5")), records(vecdec(f"rare {words} rtol=0.01"))
    exact = 1 - sum(
        0.6 ** word.count("I") * 0.2 ** (3 - word.count("I"))
        for word in itertools.product("IXZ", repeat=3)
        if word.count("X") < 2 and word.count("Z") % 2 == 0
    )
    assert sampled["rate"] == pytest.approx(exact, rel=0.02) and rare["rate"] == pytest.approx(exact, rel=0.02)
