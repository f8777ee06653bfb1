"""Small models, their exact answers by enumeration, and shorthand for running a solver on them."""

import functools

import numpy as np
import scipy.sparse
import stim
from codes import memory_circuit

from vecdec_py.decoding import planning
from vecdec_py.decoding.batch import IMPOSSIBLE, SOLVED, Batch, WeightChanges
from vecdec_py.formats.dem import table_from_dem
from vecdec_py.kernels.arrays import Sparse, pack_words
from vecdec_py.model.tables import ErrorModel
from vecdec_py.options.decoding import decoder_settings


def model_of(dem):
    return ErrorModel.from_table(table_from_dem(stim.DetectorErrorModel(dem) if isinstance(dem, str) else dem))


def solver_for(model, **options):
    return planning.solver_for(model, decoder_settings(options))


@functools.cache
def memory_experiment(distance, p, shots):
    """A surface code's DEM, as sinter derives it, with detection events and observable flips."""
    circuit = memory_circuit(distance, p)
    events, flips = circuit.compile_detector_sampler(seed=1).sample(shots, separate_observables=True)
    return circuit.detector_error_model(decompose_errors=True), events, flips


def random_model(seed, detectors=6, mechanisms=12):
    """Some have impossible shots, and a third have many equal weights."""
    rng = np.random.default_rng(seed)
    lines = [f"detector D{detectors - 1}", "logical_observable L1"]
    for _ in range(mechanisms):
        degree = rng.choice([2, 4]) if seed % 4 == 0 else rng.integers(1, 5)
        targets = [f"D{detector}" for detector in rng.choice(detectors, degree, replace=False)]
        targets += [f"L{observable}" for observable in range(2) if rng.random() < 0.3]
        p = rng.choice([0.1, 0.1, 0.1, 0.5]) if seed % 3 == 0 else rng.uniform(0.01, 0.4)
        lines.append(f"error({p}) {' '.join(targets)}")
    return model_of("\n".join(lines))


def all_patterns(width):
    return (np.arange(2**width)[:, None] >> np.arange(width) & 1).astype(np.uint8)


def random_changes(model, shots, seed):
    """Overrides for a third of the weights, and each shot's weights in full."""
    rng = np.random.default_rng(seed)
    changed = rng.random((shots, model.num_mechanisms)) < 0.3
    weights = np.where(changed, rng.uniform(-1, 8, changed.shape).clip(0), model.weights)
    return WeightChanges(Sparse.from_pairs(*np.nonzero(changed), shots), weights[changed]), weights


def syndromes_of(model, errors):
    matrix = scipy.sparse.csr_array(
        (np.ones(len(model.detectors.indices), np.uint8), *model.detectors[::-1]),
        (model.detectors.num_rows, model.num_detectors),
    )
    return errors @ matrix % 2


def lightest_weights(model, shots, weights=None):
    """Infinite for an impossible shot."""
    errors = all_patterns(model.num_mechanisms)
    explains = (shots[:, None] == syndromes_of(model, errors)).all(axis=2)
    return np.where(explains, (model.weights if weights is None else weights) @ errors.T, np.inf).min(axis=1)


def class_odds_by_enumeration(model, shots, weights=None):
    """By shot, and then by the flips of two observables."""
    errors = all_patterns(model.num_mechanisms)
    explains = (shots[:, None] == syndromes_of(model, errors)).all(axis=2)
    classes = errors @ model.observables.dense(2) % 2 @ [1, 2]
    return (explains * np.exp(-(model.weights if weights is None else weights) @ errors.T)) @ np.eye(4)[classes]


def assert_truthful(model, shots, solutions, weights=None):
    """A shot is solved exactly if its error explains it, and that error weighs and flips what is reported."""
    errors = solutions.errors.dense(model.num_mechanisms)
    assert (errors.sum(axis=1) == solutions.errors.sizes).all()
    np.testing.assert_array_equal(solutions.flips, solutions.errors.xor_of(model.observable_words), strict=True)
    explains = (syndromes_of(model, errors) == shots).all(axis=1)
    assert explains[solutions.statuses == SOLVED].all()
    assert not explains[solutions.statuses == IMPOSSIBLE].any()
    np.testing.assert_allclose(
        solutions.weights, (errors * (model.weights if weights is None else weights)).sum(axis=1)
    )


def answers(solutions):
    """Something to compare, for each shot."""
    flips, statuses, errors, *others = solutions
    members = (sorted(errors.row(shot)) for shot in range(len(statuses)))
    return list(zip(members, *(field.tolist() for field in (flips, statuses, *others)), strict=True))


def assert_independent_of_batch(solver, shots):
    syndromes = pack_words(shots)
    together = answers(solver.solve(Batch(syndromes)))
    assert answers(solver.solve(Batch(syndromes[::-1].copy())))[::-1] == together
    assert [answers(solver.solve(Batch(syndromes[shot : shot + 1])))[0] for shot in range(len(shots))] == together
    assert answers(solver.solve(Batch(syndromes[:0]))) == []


def failures(decoder, events, flips):
    return int((decoder.decode_batch(events) != flips).any(axis=1).sum())
