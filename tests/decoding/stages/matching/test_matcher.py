"""Matchings against enumeration and PyMatching, and margins against true gaps."""

import corpus
import numpy as np
import pymatching
import pytest
import scipy.sparse
import step_logs
from codes import memory_circuit, surface_code, toric_code
from hypothesis import given
from hypothesis import strategies as st
from solver_checks import all_patterns, model_of, syndromes_of

from vecdec_py.decoding.stages.matching import balls
from vecdec_py.decoding.stages.matching.graph import TICKS_PER_NAT
from vecdec_py.decoding.stages.matching.matcher import matcher_for
from vecdec_py.kernels.arrays import pack_words, unpack_words
from vecdec_py.model.structure.bases import infer_bases

pytestmark = pytest.mark.kernels


def random_graph(seed, nodes, edges):
    """Half have no boundary, and a third have equal weights, which make many ties and blossoms."""
    rng, lines = np.random.default_rng(seed), [f"detector D{nodes - 1}", "logical_observable L1"]
    for _ in range(edges):
        first = rng.integers(nodes)
        ends = (
            {first} if seed % 2 and rng.random() < 0.15 else {first, (first + rng.integers(1, min(nodes, 9))) % nodes}
        )
        targets = [f"D{end}" for end in ends] + [f"L{each}" for each in range(2) if rng.random() < 0.2]
        lines.append(f"error({0.1 if seed % 3 == 0 else 10 ** rng.uniform(-3, -0.31)}) {' '.join(targets)}")
    return model_of("\n".join(lines))


def matcher_of(model, margin=None):
    matcher = matcher_for(model, lambda: infer_bases(model), 0, True)
    if margin is not None:
        matcher.tables.plain_margin = round(margin * TICKS_PER_NAT)
    return matcher


def explained(model, shots, settled):
    """The settled errors, once they are seen to explain all but the rests, and to flip what is said."""
    errors, left = settled.errors.dense(model.num_mechanisms), shots.copy()
    left[settled.unsettled] ^= unpack_words(settled.rests, model.num_detectors)
    np.testing.assert_array_equal(syndromes_of(model, errors), left)
    np.testing.assert_array_equal(model.flips_of(settled.errors), settled.flips)
    return errors


def lightest_by_class(model, shots):
    errors = all_patterns(model.num_mechanisms)
    numbers, classes = 1 << np.arange(model.num_detectors), errors @ model.observables.dense(2) % 2 @ [1, 2]
    table = np.full((2**model.num_detectors, 4), np.inf)
    np.minimum.at(table, (syndromes_of(model, errors) @ numbers, classes), errors @ model.weights)
    return table[shots @ numbers]


@given(st.integers(0, 10**6))
def test_a_matching_is_a_lightest_error_and_an_impossible_shot_is_passed_on(seed):
    model, shots = random_graph(seed, 7, 12), all_patterns(7)
    least = lightest_by_class(model, shots).min(axis=1)
    settled = matcher_of(model, 0).settle(pack_words(shots), lists_errors=True)
    np.testing.assert_array_equal(settled.unsettled, np.flatnonzero(np.isinf(least)))
    weights = explained(model, shots, settled) @ model.weights
    np.testing.assert_allclose(weights[np.isfinite(least)], least[np.isfinite(least)], atol=0.02)


@pytest.mark.parametrize("seed", range(12))
def test_large_matchings_weigh_what_pymatchings_do(seed):
    model = model_of(toric_code(14, 0.12)) if seed == 0 else random_graph(seed, 300, 900)
    errors = np.random.default_rng(0).random((40, model.num_mechanisms)) < model.probabilities * (1 + seed % 4)
    shots = syndromes_of(model, errors.astype(np.uint8)).astype(np.uint8)
    checks = scipy.sparse.csc_matrix(model.detectors.dense(model.num_detectors).T)
    least = pymatching.Matching(checks, weights=model.weights).decode_batch(shots, return_weights=True)[1]
    settled = matcher_of(model, 0).settle(pack_words(shots), lists_errors=True)
    assert len(settled.unsettled) == 0
    np.testing.assert_allclose(explained(model, shots, settled) @ model.weights, least, atol=0.03)


def two_sided_strip(seed):
    rng, edges = np.random.default_rng(seed), ["D0 L0", "D1 L0", "D6", "D7"]
    edges += [f"D{at} D{at + 2}" for at in range(6)] + ["D0 D1", "D2 D3", "D3 D4", "D5 D6"]
    return model_of("logical_observable L1\n" + "\n".join(f"error({rng.uniform(0.01, 0.2)}) {edge}" for edge in edges))


@given(st.integers(0, 10**6), st.floats(0.1, 8))
def test_a_settled_shot_leads_by_the_margin(seed, margin):
    model, shots = two_sided_strip(seed), all_patterns(8)
    best, second = np.sort(lightest_by_class(model, shots), axis=1)[:, :2].T
    is_settled = ~np.isin(np.arange(len(shots)), matcher_of(model, margin).settle(pack_words(shots)).unsettled)
    assert (second - best)[is_settled].min(initial=np.inf) > margin - 0.02
    assert is_settled.sum() >= 0.5 * (second - best > margin + 0.02).sum()


def test_every_tie_on_a_torus_is_passed_on():
    model, errors = model_of(toric_code(4, 0.07)), np.random.default_rng(0).random((300, 32)) < 0.07
    checks, cycles, spanned = model.detectors.dense(16), np.zeros(1, np.int64), {0: 0}
    for edge, fired in enumerate((checks @ (1 << np.arange(16))).tolist()):
        if fired in spanned:
            cycles = np.append(cycles, cycles ^ (spanned[fired] | 1 << edge))
        else:
            spanned |= {known ^ fired: edges | 1 << edge for known, edges in spanned.items()}
    classes = (cycles[:, None] >> np.arange(32) & 1) @ model.observables.dense(2) % 2 @ [1, 2]
    by_class = [cycles[classes == each] for each in range(4)]
    sizes = [[np.bitwise_count(words ^ error).min() for words in by_class] for error in errors @ (1 << np.arange(32))]
    leads = np.diff(np.sort(np.array(sizes, int), axis=1))[:, 0]
    unsettled = matcher_of(model, 3).settle(pack_words(errors.astype(np.uint8) @ checks % 2)).unsettled
    assert len(cycles) == 2**17 and (leads == 0).sum() > 20
    assert set(np.flatnonzero(leads == 0)) <= set(unsettled) and len(unsettled) < 150


CIRCUITS = {
    "surface": surface_code(7, 0.006),
    "long": surface_code(5, 0.004, 40),
    "unrotated": memory_circuit(5, 0.005, task="surface_code:unrotated_memory_x"),
}


@pytest.mark.parametrize("name", CIRCUITS)
def test_correlated_matchings_and_rests_add_up_to_the_shot(name):
    model = model_of(CIRCUITS[name].detector_error_model())
    shots, matcher = CIRCUITS[name].compile_detector_sampler(seed=1).sample(300).astype(np.uint8), matcher_of(model)
    listed, plain = (matcher.settle(pack_words(shots), lists_errors) for lists_errors in (True, False))
    explained(model, shots, listed)
    for field in "flips", "unsettled", "rests":
        np.testing.assert_array_equal(getattr(listed, field), getattr(plain, field))
    assert 0 < len(listed.unsettled) < 150
    assert name != "long" or np.median(np.bitwise_count(listed.rests).sum(axis=1)) < shots.sum(axis=1).mean() / 2


def test_a_doubtful_place_holds_the_rival_of_a_long_chain():
    model = model_of(surface_code(11, 0.001, 3).detector_error_model())
    errors = corpus.planted_errors(model, corpus.logical_words(model, 1), 4000, np.random.default_rng(1))
    syndromes, local, whole = step_logs.shots_of(model, errors).syndromes, matcher_of(model), matcher_of(model)
    whole.tables.zone_radius = 100 * TICKS_PER_NAT
    in_doubt = whole.settle(syndromes).unsettled
    assert len(in_doubt) > 200 and len(np.setdiff1d(in_doubt, local.settle(syndromes).unsettled)) < 0.01 * len(in_doubt)


@pytest.mark.parametrize("dem", [CIRCUITS["surface"].detector_error_model(), toric_code(12, 0.09)], ids=["s", "t"])
def test_answers_do_not_depend_on_which_balls_are_remembered(monkeypatch, dem):
    model, syndromes = model_of(dem), pack_words(dem.compile_sampler(seed=1).sample(200)[0])
    usual = matcher_of(model).settle(syndromes, lists_errors=True)
    monkeypatch.setattr(balls, "_ARCS_PER_NODE", 0)
    backward = matcher_of(model).settle(syndromes[::-1].copy(), lists_errors=True)
    errors, others = (settled.errors.dense(model.num_mechanisms) for settled in (usual, backward))
    np.testing.assert_array_equal(errors[::-1], others)
    np.testing.assert_array_equal(usual.rests[::-1], backward.rests)


def test_a_shot_of_an_open_stretch_does_not_meet_the_hidden_detectors_of_the_one_before():
    dem = surface_code(5, 0.004, 8).detector_error_model()
    model, syndromes = model_of(dem), pack_words(dem.compile_sampler(seed=1).sample(1000)[0])
    matcher = matcher_for(model, lambda: infer_bases(model), 0, True, end=120)
    usual, backward = (matcher.settle(rows.copy(), lists_errors=True) for rows in (syndromes, syndromes[::-1]))
    np.testing.assert_array_equal(usual.unsettled, 999 - backward.unsettled[::-1])
    np.testing.assert_array_equal(usual.rests, backward.rests[::-1])
    np.testing.assert_array_equal(usual.flips, backward.flips[::-1])
