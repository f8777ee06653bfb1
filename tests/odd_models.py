"""Seeded models at the edges of what a solver must take, and a check of everything that it promises on them."""

import numpy as np
from solver_checks import answers, random_changes

from vecdec_py.decoding.batch import IMPOSSIBLE, SOLVED, Batch, WeightChanges
from vecdec_py.kernels.arrays import Sparse, pack_words
from vecdec_py.model.tables import ErrorModel, ErrorTable

SHAPES = ("empty", "tiny", "sparse", "dense", "star", "chain", "ladder")


def odd_model(shape, seed):
    rng = np.random.default_rng(seed)
    num_detectors, rows = _rows(shape, rng)
    rows += [[]] * rng.choice([0, 0, 3])
    num_detectors += rng.choice([0, 0, 5])
    num_observables = int(rng.choice([0, 1, 1, 2, 4, 64, 65, 300]))
    flips = rng.random((len(rows), num_observables)) < rng.choice([0.02, 0.3])
    probabilities = [
        np.full(len(rows), 0.01),
        np.full(len(rows), 0.5),
        rng.uniform(0.001, 0.5, len(rows)),
        10 ** rng.uniform(-4, -1, len(rows)),
        10 ** rng.uniform(-320, -1, len(rows)),
        rng.choice([0.5, 0.05, 1e-300], len(rows)),
    ][rng.integers(6)]
    detectors, observables = Sparse.from_rows(map(sorted, rows)), Sparse.from_pairs(*np.nonzero(flips), len(rows))
    return ErrorModel.from_table(ErrorTable(int(num_detectors), num_observables, detectors, observables, probabilities))


def _rows(shape, rng):
    def random_rows(size, count, most):
        return [list(rng.choice(size, rng.integers(1, min(most, size) + 1), replace=False)) for _ in range(count)]

    if shape == "empty":
        return rng.choice([0, 1, 64, 500]), []
    if shape == "tiny":
        return (size := rng.integers(1, 9)), random_rows(size, rng.integers(1, 14), 4)
    size = int(rng.choice([31, 63, 64, 65, 127, 128, 200]))
    if shape == "sparse":
        return size, random_rows(size, int(size * rng.choice([0.5, 1, 5])), 4)
    if shape == "dense":
        return size, random_rows(size, int(size * rng.choice([0.5, 2])), size)
    if shape == "star":
        return size, [list({0, *row}) for row in random_rows(size, 4 * size, 2)]
    size, width = 400 + size, 1 if shape == "chain" else 4
    rows = [[at, at + step] for step in {1, width} for at in range(size - step)]
    return size, rows + [[at] for at in range(0, size, rng.choice([3, 250]))] * rng.integers(2)


def odd_shots(model, seed, count=8):
    """The first half come from errors, of every density. The others are random, so they may be impossible."""
    rng = np.random.default_rng(seed)
    densities = np.resize([0, 0.01, 0.05, 0.5], count)[:, None]
    errors = rng.random((count, model.num_mechanisms)) < densities
    explained = errors @ model.detectors.dense(model.num_detectors).astype(np.float32) % 2
    return np.vstack([explained, rng.random((count, model.num_detectors)) < 2 * densities]).astype(np.uint8)


def are_possible(model, shots):
    """By elimination on Python's integers."""
    pivots = {}

    def reduced(detectors):
        vector = sum(1 << int(detector) for detector in detectors)
        while vector.bit_length() in pivots:
            vector ^= pivots[vector.bit_length()]
        return vector

    for mechanism in range(model.num_mechanisms):
        if vector := reduced(model.detectors.row(mechanism)):
            pivots[vector.bit_length()] = vector
    return np.array([reduced(np.flatnonzero(shot)) == 0 for shot in shots])


def assert_keeps_its_promises(solver, model, shots, *, changes_weights, may_give_up=False):
    changes, weights = random_changes(model, len(shots), 0) if changes_weights else (None, model.weights)
    syndromes, possible = pack_words(shots), are_possible(model, shots)
    found = solver.solve(Batch(syndromes, changes))

    errors, is_solved = found.errors.dense(model.num_mechanisms), found.statuses == SOLVED
    assert (errors.sum(axis=1) == found.errors.sizes).all()
    assert (found.errors.xor_of(model.detectors.packed(model.num_detectors)) == syndromes)[is_solved].all()
    assert ((found.statuses == IMPOSSIBLE) == ~possible).all()
    assert may_give_up or is_solved[possible].all()
    np.testing.assert_allclose(found.weights, (errors * weights).sum(axis=1), atol=1e-6)
    assert (found.gaps >= 0).all() and not found.gaps[~is_solved].any()
    assert set(found.origins) <= set(range(len(solver.origin_names)))

    some = np.arange(len(shots))[::-3]
    if changes_weights:
        rows = changes.mechanisms.take(some)
        changes = WeightChanges(rows, weights[some[rows.owners], rows.indices])
    together = answers(found)
    assert answers(solver.solve(Batch(syndromes[some], changes))) == [together[shot] for shot in some]
