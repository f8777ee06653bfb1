import itertools
import math

import numpy as np
import pytest
import stim
from codes import bicycle_code
from solver_checks import (
    all_patterns,
    answers,
    assert_independent_of_batch,
    assert_truthful,
    lightest_weights,
    memory_experiment,
    model_of,
    random_changes,
    random_model,
    solver_for,
)
from tesseract_decoder import make_tesseract_sinter_decoders_dict, tesseract

from vecdec_py import Decoder, InputError, SinterDecoder
from vecdec_py.decoding.batch import IMPOSSIBLE, SOLVED, UNSOLVED, Batch
from vecdec_py.decoding.engines.astar import solver as astar_solver
from vecdec_py.decoding.engines.astar.orders import detector_places
from vecdec_py.kernels.arrays import pack_words

PRUNINGS = [
    {},
    {"preset": "long-beam"},
    {"beam": 0},
    {"beam": 3, "beam_climbing": 0, "det_order": "bfs", "det_orders": 3},
    {"det_order": "coordinate", "det_orders": 4},
    {"det_penalty": 5},
    {"sparsify": 2},
    {"sparsify": 2, "sparsify_limit": 5, "sparsify_max_degree": 3},
    {"pqlimit": 30},
]


@pytest.fixture(scope="module")
def surface():
    dem, events, _ = memory_experiment(5, 0.008, 300)
    model = model_of(dem)
    exact = solver_for(model, decoder="astar", preset="exact", bound=0).solve(Batch(pack_words(events)))
    assert (exact.statuses == SOLVED).all()
    return model, events, exact.weights


@pytest.mark.kernels
@pytest.mark.parametrize("patience", [0.0, math.inf], ids=["priced", "unpriced"])
@pytest.mark.parametrize("bound", [0, 1])
@pytest.mark.parametrize("seed", range(24))
def test_unpruned_search_is_brute_force(seed, bound, patience, monkeypatch):
    monkeypatch.setattr(astar_solver, "_PATIENCE", patience)
    model, shots = random_model(seed, 7, 13), all_patterns(7)
    order = {"det_order": "bfs", "seed": seed} if seed % 2 else {}
    solver = solver_for(model, decoder="astar", preset="exact", pqlimit=10_000, bound=bound, **order)
    for changes, weights in random_changes(model, len(shots), seed), (None, None):
        solutions, least = solver.solve(Batch(pack_words(shots), changes)), lightest_weights(model, shots, weights)
        possible = np.isfinite(least)
        assert_truthful(model, shots, solutions, weights)
        assert (solutions.statuses == np.where(possible, SOLVED, IMPOSSIBLE)).all()
        np.testing.assert_allclose(solutions.weights[possible], least[possible])
        assert "bound" not in {solver.origin_names[origin] for origin in solutions.origins[possible]}


def test_prices_keep_the_search_exact_and_save_work(monkeypatch):
    circuit = bicycle_code(72, 0.003, 2)
    model = model_of(circuit.detector_error_model())
    batch = Batch(pack_words(circuit.compile_detector_sampler(seed=0).sample(60)))
    advance = astar_solver.advance

    def solve(patience):
        work = []

        def counted(runs, buffers):
            advance(runs, buffers)
            work.append(runs.search.residual.work)

        monkeypatch.setattr(astar_solver, "advance", counted)
        monkeypatch.setattr(astar_solver, "_PATIENCE", patience)
        return solver_for(model, decoder="astar", preset="exact", pqlimit=20_000).solve(batch), sum(work)

    (priced, less), (unpriced, more) = solve(0.0), solve(math.inf)
    is_solved = unpriced.statuses == SOLVED
    assert is_solved.mean() > 0.9 and (priced.statuses[is_solved] == SOLVED).all()
    np.testing.assert_allclose(priced.weights[is_solved], unpriced.weights[is_solved])
    assert less < more / 2


def test_only_a_climb_is_stopped_by_its_work(surface, monkeypatch):
    model, events, least = surface
    monkeypatch.setattr(astar_solver, "_WORK_PER_NODE", 0)
    monkeypatch.setattr(astar_solver, "_MANY_CHILDREN", 0)
    exact, climbed = (
        solver_for(model, decoder="astar", preset=preset).solve(Batch(pack_words(events)))
        for preset in ("exact", "short-beam")
    )
    np.testing.assert_allclose(exact.weights, least)
    assert (exact.origins != 2).all() and (climbed.origins == 2).mean() > 0.9
    assert (climbed.statuses == SOLVED).all()
    assert_truthful(model, events, climbed)


def test_unpruned_search_matches_unpruned_tesseract():
    dem, events, _ = memory_experiment(3, 0.01, 3000)
    config = tesseract.TesseractConfig(dem, det_beam=tesseract.INF_DET_BEAM, no_revisit_dets=False, pqlimit=10**7)
    config.det_orders = [list(range(dem.num_detectors))]
    peer, expected = config.compile_decoder(), []
    for shot in events[:500]:
        peer.decode_to_errors(shot)
        expected.append(peer.cost_from_errors(peer.predicted_errors_buffer))
    ours = Decoder.from_detector_error_model(dem, decoder="astar", preset="exact", bound=0)
    np.testing.assert_allclose(ours.solve_batch(events[:500]).weights, expected, atol=1e-6)


@pytest.mark.kernels
@pytest.mark.parametrize("options", PRUNINGS, ids=str)
def test_pruned_search_is_valid_and_the_bound_only_helps(surface, options):
    model, events, least = surface
    syndromes = pack_words(events)
    alone, bounded = (solver_for(model, decoder="astar", bound=b, **options).solve(Batch(syndromes)) for b in (0, 1))
    for solutions in alone, bounded:
        assert_truthful(model, events, solutions)
        assert (solutions.weights > least - 1e-9)[solutions.statuses == SOLVED].all()
    assert (bounded.weights < solver_for(model, ml=0).solve(Batch(syndromes)).weights + 1e-5).all()
    is_exact = np.isclose(alone.weights, least) & (alone.statuses == SOLVED)
    if set(options) & {"det_penalty", "sparsify", "pqlimit", "beam"}:
        assert 0 < is_exact.mean() < 1
    else:
        assert is_exact.mean() > 0.97


def test_a_preset_predicts_what_tesseracts_does():
    dem, events, _ = memory_experiment(5, 0.008, 300)
    peer = make_tesseract_sinter_decoders_dict()["tesseract-short-beam-sparsify-surface-code-like"]
    packed = np.packbits(events, axis=1, bitorder="little")
    ours, theirs = (
        decoder.compile_decoder_for_dem(dem=dem).decode_shots_bit_packed(bit_packed_detection_event_data=packed)
        for decoder in (SinterDecoder(decoder="astar", preset="short-beam", sparsify=2, bound=0), peer)
    )
    assert theirs.sum() > 30 and (ours != theirs).sum() <= 1


def test_the_bound_does_not_hide_giving_up(surface):
    model, events, _ = surface
    hard = events[events.sum(axis=1) > 12]
    for bound in 0, 1:
        solutions = solver_for(model, decoder="astar", pqlimit=3, bound=bound).solve(Batch(pack_words(hard)))
        assert (solutions.statuses[solutions.origins != 2] == UNSOLVED).all()
        assert (solutions.statuses == UNSOLVED).mean() > 0.95


def test_an_exact_search_that_is_cut_short_is_unsolved(surface):
    model, events, least = surface
    solutions = solver_for(model, decoder="astar", preset="exact", pqlimit=20).solve(Batch(pack_words(events)))
    is_solved = solutions.statuses == SOLVED
    assert 0.1 < is_solved.mean() < 0.9
    np.testing.assert_allclose(solutions.weights[is_solved], least[is_solved])


def test_sparsification_adds_the_mechanisms_that_fit_best():
    model = model_of("""
        error(0.001) D0
        error(0.001) D1
        error(0.001) D2
        error(0.001) D3
        error(0.3) D0 D3
        error(0.1) D0 D1
        error(0.01) D0 D1 D2
    """)
    shot = pack_words(np.array([[1, 1, 1, 0]]))

    def error(**options):
        solver = solver_for(model, decoder="astar", bound=0, sparsify=1, **options)
        return sorted(solver.solve(Batch(shot)).errors.indices)

    assert error(sparsify_limit=0) == [0, 1, 2]
    assert error(sparsify_limit=1) == [6]
    assert error(sparsify_limit=1, sparsify_max_degree=2) == [2, 5]


def test_orders_follow_the_graph_and_the_coordinates():
    chain = np.random.default_rng(0).permutation(9)
    lines = [f"error(0.1) D{a} D{b}" for a, b in itertools.pairwise(chain)]
    model = model_of("\n".join(lines + [f"detector({place}) D{d}" for place, d in enumerate(chain)]))
    for places in detector_places(model, "coordinate", 6, 0):
        assert abs(np.diff(places[chain]).sum()) == 8 == abs(np.diff(places[chain])).sum()
    for places in detector_places(model, "bfs", 6, 0):
        distances = abs(np.arange(9) - np.argmin(places[chain]))
        assert (np.diff(distances[np.argsort(places[chain])]) >= 0).all()


@pytest.mark.parametrize("options", [{}, {"bound": 0, "sparsify": 2}, {"pqlimit": 30}], ids=str)
def test_a_batch_equals_its_shots(surface, options):
    model, events, _ = surface
    assert_independent_of_batch(solver_for(model, decoder="astar", **options), events[:40])


def test_an_interrupted_search_leaves_no_trace(surface, monkeypatch):
    model, events, _ = surface
    solver, advance = solver_for(model, decoder="astar", preset="exact", bound=0), astar_solver.advance
    expected = answers(solver.solve(Batch(pack_words(events[:20]))))

    def interrupted(*arguments):
        advance(*arguments)
        raise KeyboardInterrupt

    hopeless = np.random.default_rng(0).integers(0, 2, (1, model.num_detectors))
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(astar_solver, "advance", interrupted)
        solver.solve(Batch(pack_words(hopeless), random_changes(model, 1, 0)[0]))
    assert answers(solver.solve(Batch(pack_words(events[:20])))) == expected


@pytest.mark.parametrize(
    ("options", "message"),
    [({"preset": "exact", "beam_climbing": 1}, "needs a beam"), ({"sparsify_limit": 4}, "no effect with sparsify=0")],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        Decoder.from_detector_error_model(stim.DetectorErrorModel("error(0.1) D0"), decoder="astar", **options)
