"""The command on what an experiment records: priors, measurements, sweep bits, and their statistics."""

import gzip
import json
import shutil
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
import sinter
import stim

from vecdec_py import Decoder

SHOTS = 640
CIRCUIT = stim.Circuit("""
    X 1
    CX sweep[0] 0 sweep[1] 1 sweep[1] 4
    X_ERROR(0.1) 0 1 2
    X_ERROR(0.2) 3 4 5
    M 0 1 2 3 4 5
    DETECTOR rec[-1] rec[-2]
    DETECTOR rec[-2] rec[-3]
    DETECTOR rec[-4] rec[-5]
    DETECTOR rec[-5] rec[-6]
    OBSERVABLE_INCLUDE(0) rec[-6]
    OBSERVABLE_INCLUDE(1) rec[-1]
""")
EVENTS = "fcircuit=c.stim fdet=dets.01 fobs=obs.01"
MEASURED = "fcircuit=c.stim fmeas=m.b8 fsweep=s.01"


class Experiment(NamedTuple):
    decoder: Decoder
    outcomes: np.ndarray
    sweep: np.ndarray
    events: np.ndarray
    flips: np.ndarray


def write(name, bits, kind="num_measurements"):
    stim.write_shot_data_file(data=bits, path=name, format=name.rpartition(".")[2], **{kind: bits.shape[1]})


@pytest.fixture
def lab(folder):
    CIRCUIT.to_file("c.stim")
    CIRCUIT.detector_error_model().to_file("c.dem")
    sweep = np.random.default_rng(1).random((SHOTS, 2)) < 0.5
    outcomes = CIRCUIT.compile_sampler(seed=1).sample(SHOTS)
    outcomes[:, [0, 1, 4]] ^= sweep[:, [0, 1, 1]]
    converter = CIRCUIT.compile_m2d_converter()
    events, flips = converter.convert(measurements=outcomes, sweep_bits=sweep, separate_observables=True)
    for name, bits in {"m.b8": outcomes, "m.01": outcomes, "s.01": sweep, "dets.01": events, "obs.01": flips}.items():
        write(name, bits)
    return Experiment(Decoder.from_circuit(CIRCUIT), outcomes, sweep, events, flips)


def record(outcome):
    return json.loads(outcome.lines()[-1])


def counts(wrong):
    return {"shots": len(wrong), "failures": wrong.any(axis=1).sum(), "observable_failures": wrong.sum(axis=0).tolist()}


def assert_counts(outcome, wrong):
    assert counts(wrong).items() <= {name: record(outcome)[name] for name in counts(wrong)}.items()


def random_priors(decoder):
    """Most shots change a few mechanisms, and some none. Also the lines that say so."""
    rng, base = np.random.default_rng(2), [line.args_copy()[0] for line in CIRCUIT.detector_error_model()]
    is_changed = rng.random((SHOTS, decoder.num_mechanisms)) < 0.3
    priors = np.where(is_changed, rng.random(is_changed.shape), base)
    pairs = ([f"{at}:{row[at]}" for at in np.flatnonzero(mask)] for row, mask in zip(priors, is_changed, strict=True))
    return priors, [" ".join(line) + "\n" for line in pairs]


@pytest.mark.parametrize("extension", ["01", "b8", "r8", "ptb64", "hits", "dets", "npy"])
def test_measurements_count_as_their_detection_events(vecdec, lab, extension):
    for name, bits in ("m", lab.outcomes), ("s", lab.sweep):
        (np.save if extension == "npy" else write)(f"{name}.{extension}", bits)
    outcome = vecdec(f"fcircuit=c.stim fmeas=m.{extension} fsweep=s.{extension} gdet=d.01 gobs=o.01 report=json")
    assert_counts(outcome, lab.decoder.decode_batch(lab.events) != lab.flips)
    assert Path("d.01").read_text() == Path("dets.01").read_text()
    assert Path("o.01").read_text() == Path("obs.01").read_text()


@pytest.mark.parametrize("keys", ["fdem=c.dem", "useP=0.1", "plist=0.1", "fdem=c.dem plist=0.1", "fdem=c.dem scale=2"])
def test_measurements_go_with_any_noise_of_the_model(vecdec, lab, keys):
    assert_counts(vecdec(f"{MEASURED} {keys} report=json"), lab.decoder.decode_batch(lab.events) != lab.flips)


@pytest.mark.parametrize("layout", [np.asarray, np.asfortranarray, np.float32, lambda array: array.astype(">f8")])
def test_soft_measurements_count_as_in_python(vecdec, lab, layout, monkeypatch):
    monkeypatch.setattr("vecdec_py.formats.inputs._BLOCK_BYTES", 100)
    monkeypatch.setattr("vecdec_py.formats.npy._BATCH_SHOTS", 50)
    analogue = 2 * lab.outcomes - 1 + np.random.default_rng(3).normal(0, 0.8, lab.outcomes.shape)
    chances = layout(1 / (1 + np.exp(-2 * analogue / 0.8**2)))
    np.save("m.npy", chances)
    wrong = lab.decoder.decode_measurements(chances, lab.sweep)
    assert wrong.sum() < lab.decoder.decode_measurements(chances > 0.5, lab.sweep).sum()
    assert_counts(vecdec("fcircuit=c.stim fmeas=m.npy fsweep=s.01 report=json perr=e.01 pdet=p.01 gdet=g.01"), wrong)
    assert Path("p.01").read_text() == Path("g.01").read_text()
    assert len(Path("e.01").read_text().split()[0]) == lab.decoder.num_mechanisms + CIRCUIT.num_measurements

    priors, lines = random_priors(lab.decoder)
    Path("p.txt").write_text("".join(lines))
    outcome = vecdec("fcircuit=c.stim fmeas=m.npy fsweep=s.01 fpriors=p.txt report=json")
    assert_counts(outcome, lab.decoder.decode_measurements(chances, lab.sweep, priors=priors))


@pytest.mark.parametrize("name", ["p.txt", "p.npy", "p.npy.gz", "untidy.txt", "-"])
def test_priors_from_a_file_give_pythons_answers(vecdec, lab, name, monkeypatch):
    monkeypatch.setattr("vecdec_py.formats.inputs._BLOCK_BYTES", 1000)
    priors, lines = random_priors(lab.decoder)
    np.save("p.npy", priors)
    Path("p.npy.gz").write_bytes(gzip.compress(Path("p.npy").read_bytes()))
    Path("p.txt").write_text("".join(lines))
    untidy = (" " + ",\t".join(line.split()[::-1]) + (" # 1:1" if line.strip() else "") + "\r\n" for line in lines)
    Path("untidy.txt").write_bytes(("# priors\n" + "".join(untidy)).encode())
    Path("post.txt").write_text("0\n")

    keys = f"{EVENTS} fpriors={name} fpost=post.txt perr=e.01 pgap=g.txt report=json"
    outcome, is_kept = vecdec(keys, stdin="".join(lines).encode()), ~lab.events[:, 0]
    result = lab.decoder.solve_batch(lab.events[is_kept], priors=priors[is_kept])
    assert record(outcome)["observable_failures"] == (result.predictions != lab.flips[is_kept]).sum(axis=0).tolist()
    errors = stim.read_shot_data_file(path="e.01", format="01", num_measurements=lab.decoder.num_mechanisms)
    assert (errors[is_kept] == result.errors).all() and (
        result.errors != lab.decoder.solve_batch(lab.events[is_kept]).errors
    ).any()
    np.testing.assert_allclose(np.loadtxt("g.txt")[is_kept], np.column_stack([result.weights, result.gaps]), atol=1e-7)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("1:nan", "line 4 (shot 3, counting from 1): cannot read '1:nan'"),
        ("0:0.1 1:1.5", "line 4 (shot 3, counting from 1): mechanism 1 has 1.5"),
        ("1:-0.1", "mechanism 1 has -0.1"),
        ("6:0.1", "mechanism 6, but c.stim has 6 mechanisms"),
        ("-1:0.1", "cannot read '-1:0.1'"),
        ("0.1 0.2", "cannot read '0.1'"),
        ("1:0.12:0.3", "cannot read '1:0.12:0.3'"),
        ("1:0,5", "cannot read '5'"),
        ("# a line too few", "p.txt has 639 shots.\nShot 640 (counting from 1) has no priors"),
        ("\n", "dets.01 has 640 shots and p.txt has more"),
        ("\0", "ends in .npy"),
    ],
)
def test_bad_lines_of_priors_are_refused_and_write_nothing(vecdec, lab, line, words):
    Path("p.txt").write_text("# priors\n\n\n" + line + "\n" * (SHOTS - 2))
    assert words in vecdec(f"{EVENTS} fpriors=p.txt pobs=out.01").refusal()
    assert words in vecdec(f"{EVENTS} fpriors=p.txt csv=out.csv").refusal()
    assert not list(Path().glob("out.*"))


@pytest.mark.parametrize(
    ("key", "array", "edit", "words"),
    [
        ("fpriors", np.zeros((SHOTS, 5)), bytes, "shape (640, 5), but c.stim has 6 mechanisms"),
        ("fpriors", np.full((SHOTS - 1, 6), 0.1), bytes, "a.npy has 639 shots"),
        (
            "fpriors",
            np.where(np.eye(SHOTS, 6, -7), np.nan, 0.1),
            bytes,
            "shot 7 (counting from 0): mechanism 0 has nan",
        ),
        ("fmeas", 3 * np.eye(SHOTS, 6, 2), bytes, "shot 0 (counting from 0): measurement 2 has 3.0"),
        ("fmeas", np.zeros(6), bytes, "shape (6,)"),
        ("fmeas", np.zeros((SHOTS, 6), complex), bytes, "dtype complex128"),
        ("fmeas", np.zeros((SHOTS, 6), object), bytes, "not an array of numbers"),
        ("fmeas", np.zeros((SHOTS, 6)), lambda data: data[:-1], "cut short"),
        ("fmeas", np.zeros((SHOTS, 6)), lambda data: data[:40], "not an array"),
        ("fmeas", np.zeros((SHOTS, 6)), lambda data: data.replace(b"}", b"("), "not an array"),
        ("fmeas", np.zeros((SHOTS, 6)), lambda data: b"010101\n", "not an array"),
        ("fmeas", np.zeros((SHOTS, 6)), lambda data: 2 * data, "goes on after its 640 shots"),
        ("fsweep", np.full((SHOTS, 2), 0.5), bytes, "sweep bit 0 is 0.5"),
    ],
)
def test_bad_arrays_are_refused(vecdec, lab, key, array, edit, words):
    np.save("a.npy", array)
    Path("a.npy").write_bytes(edit(Path("a.npy").read_bytes()))
    assert words in vecdec(f"{MEASURED} {key}=a.npy").refusal()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("fcircuit=c.stim fdet=m.01 fobs=obs.01", "6 measurements, which go in fmeas="),
        ("fcircuit=c.stim fdet=m.npy fobs=obs.01", "Measurements go in fmeas="),
        ("fdem=c.dem fdet=m.01 fobs=obs.01", "fmeas="),
        ("fcircuit=c.stim fmeas=dets.01 fsweep=s.01", "Detection events go in fdet="),
        ("fcircuit=c.stim fmeas=m.01 fsweep=m.01", "c.stim has 2 sweep bits"),
        ("fcircuit=c.stim fdet=m.01", "go in fmeas="),
        ("fdem=c.dem fmeas=m.01", "Add fcircuit="),
        (f"{MEASURED} fobs=obs.01", "fobs"),
        (f"{MEASURED} appended=1", "appended"),
        (f"{EVENTS} fsweep=s.01", "no fmeas="),
        ("fcircuit=c.stim fpriors=p.txt", "recorded shots"),
        (f"{MEASURED} pobs=s.01", "s.01"),
        (f"{MEASURED} cluster=local", "drop fmeas"),
        (f"{MEASURED} fmeas=- csv=s.csv", "csv reads fmeas twice"),
    ],
)
def test_files_in_the_wrong_place_are_refused(vecdec, lab, keys, words):
    assert words in vecdec(keys).refusal()


def test_a_shot_that_its_priors_make_impossible_names_their_file(vecdec, lab):
    np.save("zeros.npy", np.zeros((SHOTS, lab.decoder.num_mechanisms)))
    first = np.flatnonzero(lab.events.any(axis=1))[0] + 1
    assert f"with the priors of zeros.npy, shot {first} " in vecdec(f"{EVENTS} fpriors=zeros.npy").refusal()


def test_missing_sweep_bits_are_refused_and_nothing_is_stored(vecdec, lab):
    assert "as fsweep=" in vecdec("fcircuit=c.stim fmeas=m.b8").refusal()
    assert "as fsweep=" in vecdec("fcircuit=c.stim fmeas=m.b8 csv=s.csv").refusal()
    assert not Path("s.csv").exists()


def test_recorded_shots_are_stored_once(vecdec, lab):
    wrong, keys = lab.decoder.decode_batch(lab.events) != lab.flips, "csv=s.csv report=json"
    assert_counts(vecdec(f"{EVENTS} {keys} ntot=160"), wrong[:160])
    assert_counts(vecdec(f"{EVENTS} {keys} seed=5"), wrong)
    stored = Path("s.csv").read_bytes()
    shutil.copy("dets.01", "copy.01")
    for again in EVENTS, f"{EVENTS} fdet=copy.01 seed=7 ntot=1e6", MEASURED, "":
        assert_counts(vecdec(f"{again} {keys}"), wrong)
        assert Path("s.csv").read_bytes() == stored

    write("dets.01", lab.events[::-1].copy())
    write("obs.01", lab.flips[::-1].copy())
    Path("p.txt").write_text("0:0.4\n" * SHOTS)
    for other in EVENTS, f"{EVENTS} fpriors=p.txt", "fcircuit=c.stim ntot=640":
        assert record(vecdec(f"{other} {keys}"))["shots"] == SHOTS
    assert [row.shots for row in sinter.read_stats_from_csv_files("s.csv")] == [SHOTS] * 4
    assert record(vecdec(f"fcircuit=c.stim ntot=640 {keys}"))["seed"] != 0


def test_a_recordings_id_never_changes(vecdec):
    Path("m.dem").write_text("error(0.125) D0 L0\nerror(0.25) D0\n")
    Path("d.01").write_text("10\n01\n")
    Path("p.txt").write_text("0:0.5\n\n")
    found = record(vecdec("fdem=m.dem fdet=d.01 appended=1 fpriors=p.txt csv=s.csv report=json"))
    assert found["strong_id"] == "3e3e3b5077a147a56d69c2c0e15fdc65a4bd72834daf6b6c28dcc9d90f4fa7af"
    assert found["metadata"] == {"model": "m.dem", "shots": "recorded", "recording": "d.01"}


def test_sampled_failures_by_observable_survive_a_resume_and_a_quota(vecdec, lab):
    keys = "fcircuit=c.stim seed=3 report=json"
    whole = record(vecdec(f"{keys} nfail=50 pobs=p.01 gobs=g.01"))
    predicted, true = (stim.read_shot_data_file(path=name, format="01", num_observables=2) for name in ("p.01", "g.01"))
    assert whole["observable_failures"] == (predicted != true).sum(axis=0).tolist()
    vecdec(f"{keys} nfail=20 csv=s.csv")
    assert_counts(vecdec(f"{keys} nfail=50 csv=s.csv"), predicted != true)
    Path("s.csv").write_text(Path("s.csv").read_text().replace("observable:shots", "other", 1))
    assert record(vecdec(f"{keys} nfail=60 csv=s.csv"))["observable_failures"] is None


def test_an_invalid_shot_fails_every_observable(vecdec):
    Path("m.dem").write_text("error(0.1) D0 L0\nerror(0.1) L1\ndetector D1\n")
    outcome = vecdec("fdem=m.dem fdet=- appended=1 impossible=count report=json", stdin=b"0100\n0001\n1010\n")
    assert record(outcome)["observable_failures"] == [1, 2]
