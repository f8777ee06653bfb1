"""The matching stage, through the interfaces that users call."""

import itertools
import pickle
import re

import numpy as np
import pytest
import stim
from codes import colour_code, surface_code, toric_code
from long_models import folding

from vecdec_py import Decoder, InputError, SinterDecoder
from vecdec_py.decoding import planning
from vecdec_py.decoding.batch import Batch
from vecdec_py.decoding.engines.information_sets.solver import GuidedSolver
from vecdec_py.formats.shots.layout import pack, unpack
from vecdec_py.kernels.arrays import pack_words

DEM = surface_code(5, 0.006).detector_error_model().flattened()


def sample(dem, count):
    return dem.compile_sampler(seed=1).sample(count)[:2]


def searched_alone(decoder, shots):
    return planning.solver_for(decoder._predictor.model, decoder._predictor.settings).solve(Batch(pack_words(shots)))


@pytest.fixture
def hasty(monkeypatch):
    """Matchings settle close calls too, so that they often disagree with the search."""
    monkeypatch.setitem(planning._CAUTIONS, "balanced", -4.5)


@pytest.fixture
def searched(monkeypatch):
    """How many fired detectors each call of the search was given."""
    counts, fill = [], GuidedSolver.fill

    def counting(self, buffers, *rest):
        counts.append(int(np.bitwise_count(buffers.syndromes).sum()))
        return fill(self, buffers, *rest)

    monkeypatch.setattr(GuidedSolver, "fill", counting)
    return counts


def with_assumed_flip(dem):
    """One mechanism that flips the observable becomes all but certain."""
    line = next(str(each) for each in dem if each.type == "error" and "L0" in str(each))
    return dem + stim.DetectorErrorModel(f"error(0.999){line[line.index(')') + 1 :]}")


def side_by_side(dem, copies):
    """Each copy has detectors and an observable of its own."""
    text = "\n".join(str(line) for line in dem if line.type == "error")
    moved = (re.sub(r"D(\d+)", lambda at, n=n: f"D{int(at[1]) + n * dem.num_detectors}", text) for n in range(copies))
    return stim.DetectorErrorModel("\n".join(each.replace("L0", f"L{n}") for n, each in enumerate(moved)))


def assert_replays(dem, shots, result):
    replayed = dem.compile_sampler().sample(len(shots), recorded_errors_to_replay=result.errors.astype(bool))
    np.testing.assert_array_equal(replayed[0], shots)
    np.testing.assert_array_equal(replayed[1], result.predictions)


MODELS = {
    "surface": (DEM, 600),
    "assumed": (with_assumed_flip(DEM), 600),
    "torus": (toric_code(6, 0.03, 5), 300),
    "65 patches": (side_by_side(surface_code(5, 0.003, 2).detector_error_model().flattened(), 65), 30),
}


@pytest.mark.kernels
@pytest.mark.parametrize("name", MODELS)
def test_every_interface_has_the_same_predictions(hasty, name):
    dem, count = MODELS[name]
    decoder, (shots, flips) = Decoder.from_detector_error_model(dem, threads=1), sample(dem, count)
    result, compiled = decoder.solve_batch(shots), SinterDecoder().compile_decoder_for_dem(dem=dem)
    assert decoder._predictor.plan.names[0] == "matching" and (result.predictions != flips).mean() < 0.1
    assert_replays(dem, shots, result)
    for predictions in (
        decoder.decode_batch(shots),
        decoder.decode_batch(shots, return_weights=True)[0],
        decoder.decode_batch(shots, priors=(np.zeros(0, int), np.zeros(0, int), np.zeros(0))),
        [decoder.decode(shot) for shot in shots],
        [decoder.decode(shot, return_weight=True)[0] for shot in shots],
        unpack(compiled.decode_shots_bit_packed(bit_packed_detection_event_data=pack(shots)), dem.num_observables),
        pickle.loads(pickle.dumps(decoder)).decode_batch(shots[::-1])[::-1],
        Decoder.from_detector_error_model(dem, threads=3).decode_batch(shots),
    ):
        np.testing.assert_array_equal(predictions, result.predictions)


def test_an_overruled_shot_gets_a_light_error_of_the_predicted_class(hasty):
    decoder, (shots, _) = Decoder.from_detector_error_model(DEM), sample(DEM, 3000)
    result, alone = decoder.solve_batch(shots), searched_alone(decoder, shots)
    is_overruled = alone.flips[:, 0] != result.predictions[:, 0]
    matched = decoder._predictor.pipeline._with_errors(Batch(pack_words(shots[is_overruled])))
    assert is_overruled.sum() >= 5 and result.weights[is_overruled].mean() < matched.weights.mean()
    np.testing.assert_allclose(result.weights[~is_overruled], alone.weights[~is_overruled])
    assert_replays(DEM, shots, result)


def test_the_search_gets_only_the_doubtful_places_and_would_fail_as_often_alone(searched):
    dem = surface_code(5, 0.003, 120).detector_error_model()
    decoder, (shots, flips) = Decoder.from_detector_error_model(dem, threads=1), sample(dem, 4000)
    failures = (decoder.decode_batch(shots) != flips).sum()
    assert 0 < sum(searched) < 0.3 * shots.sum()
    assert 100 < failures < 1.1 * (searched_alone(decoder, shots).flips != flips).sum()


def test_quiet_shots_build_no_search(monkeypatch):
    monkeypatch.setattr(GuidedSolver, "__init__", None)
    dem = surface_code(9, 0.0003).detector_error_model()
    shots, flips = sample(dem, 2000)
    np.testing.assert_array_equal(Decoder.from_detector_error_model(dem).decode_batch(shots), flips)


def test_stretches_are_matched_in_folded_models_and_streams(searched):
    dem = surface_code(5, 0.003, 150).detector_error_model()
    shots, flips = sample(dem, 600)
    whole = Decoder.from_detector_error_model(dem).decode_batch(shots)
    with folding():
        decoder = Decoder.from_detector_error_model(dem, threads=1)
    searched.clear()
    predictions, stream = decoder.decode_batch(shots), decoder.stream(len(shots))
    assert decoder._predictor.plan.is_folded and sum(searched) < 0.3 * shots.sum()
    assert (predictions != flips).sum() < 1.2 * (whole != flips).sum() + 2
    stream.push(shots)
    np.testing.assert_array_equal(stream.finish(), predictions)
    result = decoder.solve_batch(shots[:40])
    np.testing.assert_array_equal(result.predictions, predictions[:40])
    assert_replays(dem, shots[:40], result)


@pytest.mark.parametrize("extra", ["detector D120", "error(0.001) D120 D121"])
def test_an_impossible_shot_is_still_refused(extra):
    decoder = Decoder.from_detector_error_model(DEM + stim.DetectorErrorModel(extra))
    shot = np.arange(decoder.num_detectors) == 120
    assert "matching" in decoder._predictor.plan.names
    for decode in decoder.decode, lambda shot: decoder.decode_batch(shot[None]):
        with pytest.raises(InputError, match="no error of the model explains"):
            decode(shot)


@pytest.mark.parametrize(
    ("circuit", "options", "reason"),
    [
        (colour_code(7, 0.001), {}, "no sum of a few edges"),
        (surface_code(3, 0.001), {}, "the trellis decides"),
        (surface_code(7, 0.04), {}, "correlations tell so much"),
        (surface_code(5, 0.001), {"gap": "full"}, "settings"),
        (surface_code(5, 0.001), {"decoder": "bposd"}, "settings"),
    ],
)
def test_the_plan_says_why_there_is_no_matching(circuit, options, reason):
    line = Decoder.from_circuit(circuit, **options).plan.splitlines()[0]
    assert line.startswith("matching: left out") and reason in line


def test_the_command_predicts_the_same_whatever_else_it_writes(hasty, vecdec, folder):
    DEM.to_file("m.dem")
    stim.write_shot_data_file(data=sample(DEM, 1000)[0], path="d.01", format="01", num_detectors=DEM.num_detectors)
    vecdec("fdem=m.dem fdet=d.01 pobs=alone.01").lines()
    vecdec("fdem=m.dem fdet=d.01 pobs=beside.01 pgap=gaps.txt").lines()
    assert (folder / "alone.01").read_text() == (folder / "beside.01").read_text()
    weights, gaps = np.loadtxt("gaps.txt").T
    assert np.isfinite(weights).all() and (gaps < 0).any()


def depolarised_torus(size, p, across, along):
    """The last two are the observables that each way round it flips."""
    lines = ["logical_observable L69" * ("L11" in across)]
    for x, y, (dx, dy) in itertools.product(range(size), range(size), [(1, 0), (0, 1)]):
        here, star, face = (a % size * size + b % size for a, b in [(x, y), (x + dx, y + dy), (x - dy, y - dx)])
        flips = across * (dx == 1 and x == 0) + along * (dy == 1 and y == 0)
        one, other = f"D{here} D{star} {flips}", f"D{size**2 + here} D{size**2 + face}"
        lines += [f"error({p / 3}) {targets}" for targets in (one, other, f"{other} {one}")]
    return stim.DetectorErrorModel("\n".join(lines))


@pytest.mark.parametrize("names", [("L63", "L1"), ("L11", "L16"), ("L0 L7", "L0 L1 L4")])
def test_a_torus_fails_no_more_often_for_how_its_observables_are_numbered(names):
    failures = []
    for dem in depolarised_torus(6, 0.04, "L0", "L1"), depolarised_torus(6, 0.04, *names):
        decoder, (shots, flips) = Decoder.from_detector_error_model(dem, threads=1), sample(dem, 30_000)
        assert decoder._predictor.plan.names[0] == "matching"
        failures.append((decoder.decode_batch(shots) != flips).any(axis=1).sum())
    assert failures[1] <= 1.5 * failures[0] + 5


def test_faults_shared_between_two_copies_of_a_graph_are_left_to_the_search():
    """Each copy's matching would take the same wrong way round, and be sure of it given the other."""
    size, lines = 12, []
    for x, y, (dx, dy) in itertools.product(range(size), range(size), [(1, 0), (0, 1)]):
        here, there, crosses = x * size + y, (x + dx) % size * size + (y + dy) % size, x * dx + y * dy == size - 1
        one, other = (f"D{here + k * size**2} D{there + k * size**2}" + f" L{2 * k + dx}" * crosses for k in range(2))
        lines += [f"error(0.025) {targets}" for targets in (one, other, f"{one} {other}")]
    dem = stim.DetectorErrorModel("\n".join(lines))
    decoder, (shots, flips) = Decoder.from_detector_error_model(dem, threads=1), sample(dem, 25_000)
    assert (decoder.decode_batch(shots) != flips).any(axis=1).sum() <= 25  # the search fails about 1 shot in 2,000
    assert "copies of one graph" in decoder.plan


def test_cuts_that_no_shade_shows_leave_correlated_shots_to_the_search():
    rng, dem = np.random.default_rng(0), depolarised_torus(6, 0.04, "L0", "L1")
    for first in range(30):  # edges beside the others, in every class of six observables
        flips = " ".join(f"L{each}" for each in np.flatnonzero(rng.integers(2, size=6)))
        dem += stim.DetectorErrorModel(f"error(1e-9) D{first} D{first + 6} {flips}")
    assert "more kinds of logical cycle" in Decoder.from_detector_error_model(dem).plan
