import pickle

import numpy as np
import pytest
import stim
from codes import surface_code

from vecdec_py import Decoder, InputError, SinterDecoder
from vecdec_py.decoding.stages.matching import screen
from vecdec_py.decoding.stages.matching.screen import UNSETTLED
from vecdec_py.formats.shots.layout import pack

DEM = surface_code(5, 0.006).detector_error_model().flattened()


def sample(dem, count):
    return dem.compile_sampler(seed=1).sample(count)[:2]


def verdicts_of(decoder, shots):
    return decoder._predictor.screen.verdicts(decoder._predictor.batch(pack(shots)).syndromes)


@pytest.fixture
def hasty(monkeypatch):
    """Screens settle close calls too, so that they often disagree with the search."""
    monkeypatch.setattr(screen, "_LEAST_NATS", 0)


def with_assumed_flip(dem):
    """One mechanism that flips the observable becomes all but certain."""
    line = next(str(each) for each in dem if each.type == "error" and "L0" in str(each))
    return dem + stim.DetectorErrorModel(f"error(0.999){line[line.index(')') + 1 :]}")


@pytest.mark.kernels
@pytest.mark.parametrize("dem", [DEM, with_assumed_flip(DEM)], ids=["plain", "assumed"])
def test_every_entry_point_has_the_same_predictions(hasty, dem):
    decoder, (shots, _) = Decoder.from_detector_error_model(dem, threads=1), sample(dem, 1500)
    result, stream = decoder.solve_batch(shots), decoder.stream(len(shots))
    stream.push(shots)
    compiled = SinterDecoder().compile_decoder_for_dem(dem=dem)
    no_priors = (np.zeros(0, int), np.zeros(0, int), np.zeros(0))
    for predictions in (
        decoder.decode_batch(shots),
        decoder.decode_batch(shots, return_weights=True)[0],
        decoder.decode_batch(shots, priors=no_priors),
        [decoder.decode(shot) for shot in shots],
        [decoder.decode(shot, return_weight=True)[0] for shot in shots],
        stream.finish(),
        compiled.decode_shots_bit_packed(bit_packed_detection_event_data=pack(shots)),
        pickle.loads(pickle.dumps(decoder)).decode_batch(shots[::-1])[::-1],
        Decoder.from_detector_error_model(dem, threads=3).decode_batch(shots),
        Decoder.from_detector_error_model(dem, threads=3).solve_batch(shots).predictions,
    ):
        np.testing.assert_array_equal(predictions, result.predictions)
    assert (result.gaps < 0).sum() >= 3 and (verdicts_of(decoder, shots) == UNSETTLED).sum() >= 3


def test_an_overruled_shot_gets_an_error_of_the_screens_class(hasty):
    decoder, (shots, _) = Decoder.from_detector_error_model(DEM), sample(DEM, 1500)
    result, verdicts, predictor = decoder.solve_batch(shots), verdicts_of(decoder, shots), decoder._predictor
    searched = predictor.predictions(predictor.algorithm.solve(predictor.batch(pack(shots))))[:, 0]
    is_overruled = searched ^ verdicts == 1
    assert is_overruled.sum() >= 3 and np.median(result.gaps[is_overruled]) < 0 and result.valid.all()
    np.testing.assert_array_equal(result.predictions[:, 0], searched ^ is_overruled)
    replayed = DEM.compile_sampler().sample(len(shots), recorded_errors_to_replay=result.errors.astype(bool))
    np.testing.assert_array_equal(replayed[0], shots)
    np.testing.assert_array_equal(replayed[1], result.predictions)


def test_settled_shots_are_right_and_skip_the_engine(monkeypatch):
    dem = surface_code(7, 0.002).detector_error_model()
    decoder, (shots, flips), solved = Decoder.from_detector_error_model(dem, threads=1), sample(dem, 20_000), []
    engine = decoder._predictor.algorithm
    solve = engine.solve
    monkeypatch.setattr(engine, "solve", lambda batch: solved.append(batch.num_shots) or solve(batch))
    is_settled = verdicts_of(decoder, shots) != UNSETTLED
    np.testing.assert_array_equal(decoder.decode_batch(shots)[is_settled], flips[is_settled])
    assert 0 < sum(solved) <= (~is_settled).sum() < 0.1 * len(shots)


@pytest.mark.parametrize("extra", ["detector D120", "error(0.001) D120 D121", "error(0.001) D120 D121 D122"])
def test_an_impossible_shot_is_still_refused(extra):
    decoder = Decoder.from_detector_error_model(DEM + stim.DetectorErrorModel(extra), impossible="refuse")
    shot = np.arange(decoder.num_detectors) == 120
    for decode in decoder.decode, lambda shot: decoder.decode_batch(shot[None]):
        with pytest.raises(InputError, match="no error of the model explains"):
            decode(shot)


def test_the_command_predicts_the_same_whatever_else_it_writes(hasty, vecdec, folder):
    DEM.to_file("m.dem")
    shots, _ = sample(DEM, 1000)
    stim.write_shot_data_file(data=shots, path="d.01", format="01", num_detectors=DEM.num_detectors)
    vecdec("fdem=m.dem fdet=d.01 pobs=alone.01").lines()
    vecdec("fdem=m.dem fdet=d.01 pobs=beside.01 pgap=gaps.txt").lines()
    assert (folder / "alone.01").read_text() == (folder / "beside.01").read_text()
    weights, gaps = np.loadtxt("gaps.txt").T
    assert np.isfinite(weights).all() and (gaps < 0).any()
