"""Patches side by side, against the same patches decoded alone."""

import functools
import re

import numpy as np
import pytest
import stim
from codes import surface_code
from css_circuits import superdense_circuit
from scipy.special import expit, logit

from vecdec_py import Decoder
from vecdec_py.decoding.engines.information_sets.solver import GuidedSolver
from vecdec_py.formats.dem import table_from_dem
from vecdec_py.model.structure.blocks import blocks_of
from vecdec_py.model.tables import ErrorModel

COPIES, SHOTS = 3, 300


def side_by_side(dem, copies=COPIES, shares_observables=False):
    """Their detectors interleave, as in a circuit that measures all patches in each round."""
    text = "\n".join(str(line) for line in dem.flattened() if line.type == "error")

    def copy(number):
        pattern = r"(D)(\d+)" if shares_observables else r"([DL])(\d+)"
        return re.sub(pattern, lambda match: f"{match[1]}{copies * int(match[2]) + number}", text)

    return stim.DetectorErrorModel("\n".join(map(copy, range(copies))))


@functools.cache
def patch():
    return superdense_circuit(5, 5, 0.003).detector_error_model()


def interleaved(rows, copies=COPIES):
    """From a row for each patch of each shot, to one for each shot."""
    return rows.reshape(len(rows) // copies, copies, -1).swapaxes(1, 2).reshape(len(rows) // copies, -1)


@functools.cache
def alone():
    shots = patch().compile_sampler(seed=1).sample(COPIES * SHOTS)[0]
    shots[:: COPIES + 1] = 0
    return shots, Decoder.from_detector_error_model(side_by_side(patch(), 1)).solve_batch(shots)


def test_each_patch_gets_the_answer_that_it_would_alone():
    (shots, expected), decoder = alone(), Decoder.from_detector_error_model(side_by_side(patch()))
    assert "blocks: searches 3 independent parts" in decoder.plan
    result = decoder.solve_batch(interleaved(shots))
    np.testing.assert_array_equal(result.predictions, interleaved(expected.predictions))
    np.testing.assert_array_equal(result.errors, expected.errors.reshape(SHOTS, -1))
    np.testing.assert_allclose(result.weights, expected.weights.reshape(SHOTS, -1).sum(axis=1))
    gaps = expected.gaps.reshape(SHOTS, -1)
    np.testing.assert_allclose(result.observable_gaps, gaps, atol=1e-6)
    is_close = (gaps > 0).all(axis=1) & (result.gaps < 20)
    assert (result.gaps[is_close] < 1).any()
    np.testing.assert_allclose(result.gaps[is_close], logit(expit(gaps[is_close]).prod(axis=1)), atol=1e-4)
    for shot, flips, weight in zip(interleaved(shots)[:40], result.predictions, result.weights, strict=False):
        lone = decoder.decode(shot, return_weight=True)
        assert np.array_equal(lone[0], flips) and lone[1] == pytest.approx(weight)


@pytest.mark.parametrize("unused", ["", "logical_observable L1"])
def test_two_mistakes_on_a_shared_observable_cancel(unused):
    shots, expected = alone()
    dem = side_by_side(patch(), shares_observables=True) + stim.DetectorErrorModel(unused)
    result = Decoder.from_detector_error_model(dem).solve_batch(interleaved(shots))
    np.testing.assert_array_equal(result.predictions[:, 0], expected.predictions.reshape(SHOTS, -1).sum(axis=1) % 2)
    biases = np.tanh(expected.gaps.reshape(SHOTS, -1) / 2).prod(axis=1)
    np.testing.assert_allclose(np.tanh(result.gaps / 2), biases, atol=1e-6)


def test_a_shot_is_impossible_if_one_block_is():
    dem = side_by_side(patch())
    dem += stim.DetectorErrorModel(f"error(0.1) D{dem.num_detectors} D{dem.num_detectors + 1}")
    shots = dem.compile_sampler(seed=1).sample(2)[0]
    shots[0, -1] ^= True
    decoder = Decoder.from_detector_error_model(dem, impossible="count")
    result = decoder.solve_batch(shots)
    assert "blocks" in decoder.plan and result.valid.tolist() == [False, True]
    assert result.gaps[0] == 0 and not result.observable_gaps[0].any() and result.observable_gaps[1].all()


def test_a_block_hears_which_class_the_matching_favours(monkeypatch):
    heard, solve = [], GuidedSolver.solve

    def listening(self, batch):
        found = solve(self, batch)
        heard.extend(batch.leanings.labels == found.flips[:, 0])
        return found

    monkeypatch.setattr(GuidedSolver, "solve", listening)
    dem = side_by_side(surface_code(5, 0.004).detector_error_model())
    decoder = Decoder.from_detector_error_model(dem, threads=1)
    shots, flips, _ = dem.compile_sampler(seed=1).sample(2000)
    assert (decoder.decode_batch(shots) != flips).mean() < 0.01
    assert len(heard) > 50 and np.mean(heard) > 0.75


def test_the_windows_of_long_patches_search_each_alone(monkeypatch):
    sizes, solve = set(), GuidedSolver.solve
    monkeypatch.setattr(GuidedSolver, "solve", lambda *a: sizes.add(a[0]._model.num_observables) or solve(*a))
    long = superdense_circuit(5, 40, 0.002).detector_error_model()
    shots, flips, _ = long.compile_sampler(seed=1).sample(COPIES * 100)
    decoder = Decoder.from_detector_error_model(side_by_side(long), threads=1)
    failures = (decoder.decode_batch(interleaved(shots)) != interleaved(flips)).sum()
    assert "windows: search" in decoder.plan and sizes == {1}
    assert failures <= (Decoder.from_detector_error_model(long).decode_batch(shots) != flips).sum() + 5


@pytest.mark.parametrize(("parts", "size", "count"), [(1, 500, 0), (2, 30, 0), (2, 70, 2), (64, 4, 4), (640, 10, 32)])
def test_small_or_many_parts_share_a_block(parts, size, count):
    chain = "\n".join(f"error(0.1) D{at} D{at + 1}" for at in range(size - 1)) + "\nerror(0.1) D0 L0"
    dem = side_by_side(stim.DetectorErrorModel(chain), parts)
    dem += stim.DetectorErrorModel(f"error(0.1) L0\nerror(0.1) D{parts * size}")
    model = ErrorModel.from_table(table_from_dem(dem))
    blocks = blocks_of(model)
    assert len(blocks) == count
    if blocks:
        assert sorted(np.concatenate([block.mechanisms for block in blocks])) == list(range(model.num_mechanisms))
        assert sorted(np.concatenate([block.detectors for block in blocks])) == list(range(model.num_detectors))
