"""`learn_priors` and `vecdec learn`, on shots of circuits whose true noise is known."""

import json
import re

import numpy as np
import pymatching
import pytest
import stim
from codes import colour_code, surface_code, toric_code
from learning_table import uneven
from scipy.special import kl_div

from vecdec_py import Decoder, InputError, learn_priors
from vecdec_py.errors import InputWarning
from vecdec_py.experiments.learning.changes import changes_of
from vecdec_py.experiments.learning.families import families_of
from vecdec_py.experiments.learning.passes import detected_model
from vecdec_py.formats.dem import dem_from_circuit, table_from_dem

pytestmark = pytest.mark.filterwarnings("error::vecdec_py.errors.InputWarning")


def model_of(dem):
    return detected_model(table_from_dem(dem.flattened()))


def distance(true, other):
    """About the root mean square of the relative errors."""
    p, q = model_of(true).probabilities, model_of(other).probabilities
    return np.sqrt(2 * kl_div(p, q).sum() / p.sum())


def with_priors(dem, p):
    return stim.DetectorErrorModel(re.sub(r"error\(.*?\)", f"error({p})", str(dem.flattened())))


def shots_of(dem, count):
    return dem.compile_sampler(seed=1).sample(count)[0]


@pytest.mark.parametrize("circuit", [surface_code(3, 0.004, 6), colour_code(5, 0.002, 3)], ids=["surface", "colour"])
def test_equal_priors_become_the_true_ones(circuit):
    true = uneven(circuit).detector_error_model()
    start = with_priors(true, 0.01)
    learned = learn_priors(start, shots_of(true, 30_000))
    assert distance(true, learned) < 0.2 < 1 < distance(true, start)
    shots, flips, _ = true.compile_sampler(seed=2).sample(20_000)
    best, ours, before = (
        (Decoder.from_detector_error_model(dem).decode_batch(shots) != flips).sum() for dem in (true, learned, start)
    )
    assert ours < 1.08 * best < before


@pytest.mark.parametrize("count", [1, 30, 1000, 20_000])
def test_the_true_model_stays(count):
    true = uneven(surface_code(3, 0.005, 5)).detector_error_model()
    assert distance(true, learn_priors(true, shots_of(true, count))) < 0.1


def test_the_true_model_stays_where_the_decoder_is_biased():
    """Near its threshold, a code's lightest errors are well short of the true ones, and by long loops."""
    true = toric_code(12, 0.1)
    assert distance(true, learn_priors(true, shots_of(true, 4000))) < 0.03


def test_a_long_model_follows_noise_that_drifts():
    def rounds(count, p):
        body = "".join(f"error({p}) {effect}\n" for effect in ("D0 L0", "D0 D1", "D1", "D0 D2"))
        return f"repeat {count} {{\n{body}shift_detectors 2\n}}\n"

    start, true = (
        stim.DetectorErrorModel(rounds(60, 0.02) + rounds(40, late) + "error(0.02) D0") for late in (0.02, 0.06)
    )
    assert families_of(model_of(start)).period == 2
    assert distance(true, learn_priors(start, shots_of(true, 2000))) < 0.15 < 0.5 < distance(true, start)


def test_a_mechanism_with_a_likelier_twin_is_not_starved():
    true = stim.DetectorErrorModel("error(0.2) D0\nerror(0.2) D1\nerror(0.02) D0 D1")
    learned = learn_priors(true, shots_of(true, 20_000))
    assert model_of(learned).probabilities == pytest.approx([0.2, 0.2, 0.02], rel=0.2)


def test_only_the_probabilities_change():
    start = stim.DetectorErrorModel("""
        error(0.125) L1
        error(0) D0 D1
        repeat 3 {
            error[a(1)\\C](0.01) D0 L0 ^ D1
            error(0.03) D0 D1
            error[b](0.9) D0
            detector[x](1, 2.5) D0
            shift_detectors(0, 1) 2
        }
        detector D1
    """)
    true = stim.DetectorErrorModel(str(start).replace("(0.01", "(0.05").replace("(0.9", "(0.8"))
    learned = learn_priors(start, shots_of(true, 20_000))
    bare = [re.sub(r"(error(\[.*?\])?)\(.*?\)", r"\1", str(dem.flattened())) for dem in (start, learned)]
    assert bare[0] == bare[1] and learned.num_detectors == 8 and learned.num_observables == 2
    logical, never, *rest = table_from_dem(learned).probabilities
    assert (logical, never) == (0.125, 0)
    assert rest == pytest.approx([0.02, 0.059, 0.8] * 3, rel=0.1)


def test_a_probability_can_pass_a_half():
    true = stim.DetectorErrorModel("error(0.8) D0\nerror(0.1) D1\nerror(0.1) D2")
    learned = learn_priors(stim.DetectorErrorModel("error(0.1) D0\nerror(0.1) D1\nerror(0.7) D2"), shots_of(true, 5000))
    assert table_from_dem(learned).probabilities == pytest.approx([0.8, 0.1, 0.1], abs=0.02)


def test_quiet_shots_leave_every_mechanism_possible(surface3):
    learned = learn_priors(surface3, np.zeros((5000, 24), bool))
    assert model_of(learned).probabilities.min() > 0 and model_of(learned).probabilities.sum() < 0.01


def test_threads_and_packing_change_nothing(surface3):
    shots = surface3.compile_detector_sampler(seed=1).sample(4000)
    start = with_priors(surface3.detector_error_model(), 0.008)
    packed = np.packbits(shots, axis=1, bitorder="little")
    assert learn_priors(start, shots, threads=1) == learn_priors(start, packed, True, threads=3)


@pytest.mark.parametrize(
    ("dem", "period"),
    [
        (surface_code(5, 0.01).detector_error_model(), 24),
        (toric_code(6, 0.01, 8), 36),
        (stim.DetectorErrorModel("\n".join(f"error(0.1) D{k} D{2 * k + 1}" for k in range(50))), 0),
    ],
)
def test_rounds_are_found_without_coordinates(dem, period):
    assert families_of(model_of(dem)).period == period


def test_shots_of_another_model_are_refused():
    circuit, random = surface_code(5, 0.003), np.random.default_rng(0)
    shots = circuit.compile_detector_sampler(seed=1).sample(4000)
    other_basis = stim.Circuit.generated(
        "surface_code:rotated_memory_x", distance=5, rounds=5, after_clifford_depolarization=0.005
    )
    for wrong, words in [
        (shots[:, random.permutation(120)], "another model"),
        (shots[:300, random.permutation(120)], "another model"),
        (other_basis.compile_detector_sampler(seed=1).sample(4000), "another model"),
        (random.random((1000, 120)) < 0.03, "another model"),
        (random.random((1000, 120)) < 0.5, "coin flips"),
        (~shots, "inverted"),
        (shots[:, 1:], "120 detectors"),
        (shots[:0], "no shots"),
    ]:
        with pytest.raises(InputError, match=words):
            learn_priors(circuit, wrong)
    with pytest.raises(InputError, match="explains shot 1 "):
        learn_priors(stim.DetectorErrorModel("error(0.1) D0 D1"), [[1, 1], [0, 1]])


def test_crosstalk_is_no_other_model():
    dem = surface_code(5, 0.002).detector_error_model()
    with pytest.warns(InputWarning, match="D30 fires with D90"):
        learn_priors(dem, shots_of(stim.DetectorErrorModel("error(0.02) D30 D90") + dem, 4000))


def test_every_kind_of_channel_is_named():
    circuit = stim.Circuit("""
        E(0.01) X0 X1
        ELSE_CORRELATED_ERROR(0.01) X1
        HERALDED_ERASE[loss](0.01) 2
        PAULI_CHANNEL_1(0.01, 0, 0) 3
        MPP(0.01) Z4*Z5 Z6
        MPAD(0.01) 0
        MZZ(0.01) 7 8
        M 0 1 2 3
    """) + stim.Circuit("\n".join(f"DETECTOR rec[-{k}]" for k in range(1, 10)))
    model = model_of(dem_from_circuit(circuit))
    learned = model.probabilities * np.geomspace(0.01, 10, model.num_mechanisms)
    names = {change.name for change in changes_of(model, learned, np.arange(len(learned)), circuit).largest}
    assert names == {
        *("E 0 1", "ELSE_CORRELATED_ERROR 1", "HERALDED_ERASE[loss] 2", "PAULI_CHANNEL_1 3"),
        *("MPP 4 5", "MPP 6", "MPAD", "MZZ 7 8"),
    }


@pytest.fixture
def device(folder):
    """Its gate on qubits 2 and 3 is five times as noisy as the circuit says."""
    circuit = surface_code(3, 0.003, 5)
    circuit.to_file("c.stim")
    true = stim.Circuit(str(circuit).replace("DEPOLARIZE2(0.003) 2 3 ", "DEPOLARIZE2(0.015) 2 3\nDEPOLARIZE2(0.003) "))
    assert true != circuit
    true.compile_sampler(seed=1).sample_write(20_000, filepath="m.b8", format="b8")
    circuit.compile_m2d_converter().convert_file(
        measurements_filepath="m.b8", measurements_format="b8", detection_events_filepath="d.01"
    )
    return true


def test_the_command_finds_a_bad_gate(vecdec, folder, device):
    report = json.loads(vecdec("learn fcircuit=c.stim fmeas=m.b8 fout=l.dem plot=p.svg report=json").lines()[-1])
    assert report["shots"] == 20_000 and report["changes"][0]["name"] == "DEPOLARIZE2 2 3"
    assert 3.5 < report["changes"][0]["factor"] < 6 and "DEPOLARIZE2 2 3" in (folder / "p.svg").read_text()
    learned = stim.DetectorErrorModel.from_file("l.dem")
    assert "^" in str(learned) and learned.get_detector_coordinates() == device.get_detector_coordinates()
    assert pymatching.Matching.from_detector_error_model(learned, enable_correlations=True).num_detectors == 40

    piped = vecdec("learn fcircuit=c.stim fdet=- fout=-", stdin=(folder / "d.01").read_bytes())
    assert piped.stdout == (folder / "l.dem").read_text() and "DEPOLARIZE2 2 3" in piped.stderr


def test_a_model_alone_names_detectors(vecdec, folder):
    (folder / "m.dem").write_text("error(0.5) D0 L0\nerror(0.5) D1 D2\ndetector(3, 4) D1")
    shots = b"1001\n" * 40 + b"0110\n0000\n0000\n" * 200
    lines = vecdec("learn f=m.dem useP=0.1 fdet=- appended=1 debug=0", stdin=shots).lines()
    assert {line.split(maxsplit=3)[-1] for line in lines} == {"all noise", "D0", "D1(3,4) D2"}


def test_matrices_give_a_model(vecdec, folder):
    (folder / "H.mtx").write_text("%%MatrixMarket matrix coordinate integer general\n1 2 2\n1 1 1\n1 2 1\n")
    vecdec("learn finH=H.mtx useP=0.01 fdet=- fout=l.dem", stdin=b"1\n0\n0\n0\n" * 500).lines()
    assert model_of(stim.DetectorErrorModel.from_file("l.dem")).probabilities == pytest.approx([0.25], abs=0.01)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("fdem=m.dem fout=old.dem", "no shots"),
        ("fdem=m.dem fdet=empty.01 fout=old.dem", "no shots"),
        ("fdem=m.dem fdet=odd.01 fout=old.dem", "odd.01 with m.dem: no error of the model explains shot 0"),
        ("fdem=m.dem fdet=odd.01 fout=m.dem", "overwrite"),
        ("fdem=m.dem fdet=odd.01 plot=p.txt", ".png"),
        ("fdem=m.dem fmeas=odd.01", "fcircuit"),
        ("fdem=m.dem fcircuit=c.stim fdet=odd.01", "c.stim has 1 detector"),
        ("fcircuit=c.stim fmeas=soft.npy", "hard outcomes"),
        ("fcircuit=c.stim fdet=odd.01", "no noise"),
    ],
)
def test_refusals_leave_files_alone(vecdec, folder, words, message):
    files = {"m.dem": "error(0.1) D0 D1", "odd.01": "10\n", "empty.01": "", "old.dem": "old"}
    for name, text in (files | {"c.stim": "M 0\nDETECTOR rec[-1]"}).items():
        (folder / name).write_text(text)
    assert message in vecdec(f"learn {words}").refusal()
    assert all((folder / name).read_text() == text for name, text in files.items())
