"""Sensitivities against the derivatives of exact sums."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
import stim
from campaign_tools import records
from noisy_circuits import failure_chance, shot_chances

from vecdec_py import Decoder, InputError, estimate_budget

STEP = 1e-4
# The gate, tag, qubits, tick and strength of each site.
SITES = [
    *(("DEPOLARIZE1", "idle", (qubit,), 0, 0.05) for qubit in (0, 1, 2)),
    ("X_ERROR", "", (1,), 0, 0.3),
    ("DEPOLARIZE2", "gate", (0, 1), 1, 0.03),
    ("Z_ERROR", "gate", (2,), 1, 0.1),
    ("HERALDED_ERASE", "", (2,), 2, 0.2),
    ("PAULI_CHANNEL_2", "gate", (1, 2), 2, 0.08),
    *(("M", "idle", (qubit,), 3, 0.02) for qubit in (0, 1, 2)),
]
FLIPS = [0b1010, 0b0110, 0b0100]
"""What a flip of each bit does to the herald, the two checks and the observable."""


def circuit_at(factor):
    lines, now = ["QUBIT_COORDS(0, 0) 0", "QUBIT_COORDS(1, 0) 1", "QUBIT_COORDS(1, 1) 2"], 0
    for gate, tag, qubits, tick, p in SITES:
        chances = [factor * p]
        if gate == "PAULI_CHANNEL_2":
            chances = [factor * p * {0: 0.25, 3: 0.75}.get(case, 0) for case in range(15)]
        lines += ["TICK"] * (tick - now)
        lines += [f"{gate}{f'[{tag}]' * bool(tag)}({', '.join(map(str, chances))}) {' '.join(map(str, qubits))}"]
        now = tick
    ends = "DETECTOR rec[-4]\nDETECTOR rec[-3] rec[-2]\nDETECTOR rec[-2] rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-3]"
    return stim.Circuit("\n".join([*lines, ends]))


def cases_of(gate, qubits, p):
    first, last = FLIPS[qubits[0]], FLIPS[qubits[-1]]
    return {
        "DEPOLARIZE1": [(2 * p / 3, first)],
        "DEPOLARIZE2": [(4 * p / 15, flips) for flips in (first, last, first ^ last)],
        "Z_ERROR": [],
        "HERALDED_ERASE": [(p / 2, 1), (p / 2, 1 | first)],
        "PAULI_CHANNEL_2": [(p / 4, last), (3 * p / 4, first)],
    }.get(gate, [(p, first)])


def exact_budget(decoder, by, factor):
    def names(gate, tag, qubits, tick, _):
        return [*map(str, {"gate": [gate], "tag": [tag or "(untagged)"], "qubit": qubits, "tick": [tick]}[by])]

    def rate(name, step):
        powers = [names(*site).count(name) / len(names(*site)) for site in SITES]
        channels = [
            cases_of(gate, qubits, factor * p * math.exp(step * power))
            for (gate, _, qubits, _, p), power in zip(SITES, powers, strict=True)
        ]
        return failure_chance(decoder, shot_chances(channels, 4))

    every = {name for site in SITES for name in names(*site)}
    return rate("", 0), {name: math.log(rate(name, STEP) / rate(name, -STEP)) / (2 * STEP) for name in every}


@pytest.mark.parametrize("by", ["gate", "tag", "qubit", "tick"])
@pytest.mark.parametrize(("method", "factor"), [("sample", 1), ("anneal", 1e-5), ("anneal", 0.1)])
def test_sensitivities_are_the_derivatives_of_the_exact_rate(by, method, factor):
    decoder = Decoder.from_circuit(circuit_at(factor), seed=1, threads=1)
    rate, exact = exact_budget(decoder, by, factor)
    found = estimate_budget(decoder, by=by, method=method, nfail=4000)
    assert found.rate == pytest.approx(rate, rel=0.1, abs=0) and len(found.budget) == len(exact)
    for name, value, low, high in found.budget:
        assert abs(value - exact[name]) <= min(0.06, high - low + 1e-9)


@pytest.mark.parametrize("failures", [30, 500])
def test_95_percent_of_the_intervals_hold_the_truth(failures):
    circuit = circuit_at(1)
    _, exact = exact_budget(Decoder.from_circuit(circuit, decoder="bposd"), "gate", 1)
    budgets = [estimate_budget(circuit, nfail=failures, seed=seed, decoder="bposd", threads=1) for seed in range(1, 41)]
    held = [low <= exact[name] <= high for each in budgets for name, _, low, high in each.budget if name != "Z_ERROR"]
    assert np.mean(held) > 0.91
    values, lows, highs = np.array([next(row[1:] for row in each.budget if row.name == "M") for each in budgets]).T
    assert np.mean(highs - lows) < 2 * 3.92 * values.std()


def test_a_model_is_grouped_by_its_tags(vecdec):
    """It fails if two of the three bits flip, so each bit takes part in a known share of the failures."""
    Path("m.dem").write_text("error[a](0.3) D0 L0\nerror[b](0.25) D0 D1\nerror[b](0.1) D0 D1\nerror(0.3) D1")
    (record,) = records(vecdec("budget fdem=m.dem by=tag nfail=20000 seed=1 report=json"))
    each = 0.3 * 2 * 0.3 * 0.7 / (3 * 0.3**2 - 2 * 0.3**3)
    expected = {"a": each, "(untagged)": each, "b": each * (0.25 * 0.8 + 0.1 * 0.5) / 0.3}
    assert {row["name"]: row["sensitivity"] for row in record["budget"]} == pytest.approx(expected, abs=0.03)


def test_the_command_prints_draws_and_repeats(vecdec):
    circuit_at(1).to_file("c.stim")
    words = "budget fcircuit=c.stim seed=1 nfail=300"
    (record,), (again,) = (records(vecdec(f"{words} report=json threads={count}")) for count in (1, 2))
    assert record["budget"] == again["budget"] and record["rate"] == 300 / record["shots"]
    table = [line.split() for line in vecdec(f"{words} debug=0").lines()]
    assert [(row[-1], float(row[0])) for row in table] == [
        (row["name"], round(row["sensitivity"], 4)) for row in record["budget"]
    ]
    scaled = records(vecdec(f"{words} mulP=0.5 scale=1,2 report=json"))
    assert scaled[0]["rate"] < scaled[1]["rate"] == pytest.approx(record["rate"], rel=0.3)
    for by, text in ("gate", "HERALDED_ERASE"), ("tick", "Tick"), ("qubit", ">2<"):
        vecdec(f"{words} by={by} plot=b.svg").lines()
        assert text in Path("b.svg").read_text() and ">Qubit<" not in Path("b.svg").read_text()


def flips_of(faults):
    flipped = set()
    for fault in faults:
        flipped ^= {*(f"D{each}" for each in fault["detectors"]), *(f"L{each}" for each in fault["observables"])}
    return flipped


@pytest.mark.parametrize("keys", ["", "method=anneal scale=0.5", "decoder=bposd max_iter=1 osd_method=osd_0"])
def test_an_explained_fault_does_in_the_circuit_what_it_says(vecdec, surface3, keys):
    surface3.to_file("c.stim")
    (record,) = records(vecdec(f"budget fcircuit=c.stim nfail=40 explain=12 seed=1 report=json {keys}"))
    assert len(record["explanations"]) == 12
    for shot in record["explanations"]:
        assert flips_of(shot["core"] + shot["rival"]) == {"L0"} and shot["core"]
        assert (shot["blame"] == "search") == (shot["weight"] < shot["answer_weight"] - 1e-3)
        for fault in shot["core"] + shot["rival"]:
            assert flips_of([fault]) in effects_in(surface3, fault)
    assert vecdec("budget fcircuit=c.stim nfail=40 explain=3").stdout.count("is to blame") == 3


def effects_in(circuit, fault):
    """What the fault flips in place of each noisy instruction that it may name."""
    flat, tick = circuit.flattened(), 0
    for at, each in enumerate(flat):
        tick += each.name == "TICK"
        if (each.name, tick) == (fault["gate"], fault["tick"]):
            paulis = " ".join(
                f"{p}{qubit}" for p, qubit in zip(fault["case"], fault["qubits"], strict=True) if p != "I"
            )
            alone = flat[:at].without_noise() + stim.Circuit(f"E(1) {paulis}") + flat[at:].without_noise()
            bits = alone.compile_detector_sampler().sample(1, append_observables=True)[0]
            yield {f"D{bit}" if bit < circuit.num_detectors else "L0" for bit in np.flatnonzero(bits)}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("fdem=m.dem", "has no gates"),
        ("fcircuit=c.stim plist=0.1", "scale="),
        ("fcircuit=c.stim method=anneal ntot=5", "no effect"),
        ("fcircuit=c.stim fdem=m.dem explain=1", "own model"),
        ("fcircuit=c.stim plot=b.txt", ".png"),
        ("fcircuit=c.stim by=qubits", "Did you mean qubit"),
        ("fcircuit=sure.stim", "probability 1"),
    ],
)
def test_refusals(vecdec, words, message):
    circuit_at(1).to_file("c.stim")
    Path("m.dem").write_text("error(0.1) D0 L0\nerror(0.1) D0")
    Path("sure.stim").write_text("X_ERROR(1) 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]")
    assert message in vecdec(f"budget {words}").refusal()


def test_a_decoder_without_a_circuit_is_refused():
    with pytest.raises(InputError, match="only a circuit"):
        estimate_budget(Decoder.from_detector_error_model(stim.DetectorErrorModel("error(0.1) L0")))


@pytest.mark.parametrize("noise", ["X_ERROR(0.1) 0", "Z_ERROR(0.1) 0", "H 1"])
@pytest.mark.parametrize("keys", ["ntot=100", "method=anneal nfail=5"])
def test_without_failures_the_budget_is_empty(vecdec, noise, keys):
    Path("c.stim").write_text(f"{noise}\nM 0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]")
    outcome = vecdec(f"budget fcircuit=c.stim {keys} report=json plot=b.svg explain=1")
    assert records(outcome)[0]["budget"] == [] and "no failure was found" in outcome.stderr


def test_it_takes_a_campaigns_lengths_and_rounds_of_shots(vecdec):
    words = "code=repetition_code:memory distances=3 lengths=1,2 useP=0.03 seed=1 nfail=50 nvec=64 report=json"
    budgets, plain = ([*map(json.loads, vecdec(each).stdout.splitlines())] for each in (f"budget {words}", words))
    assert [each["metadata"] for each in budgets] == [each["metadata"] for each in plain] and len(budgets) == 2
    assert all(each["shots"] % 64 == 0 and 50 <= each["failures"] < 75 for each in budgets)
