"""Moves and cooling against plain sampling, on a small model whose failures are common."""

import numpy as np
import pytest
import stim

from vecdec_py.decoding.predictor import Predictor
from vecdec_py.experiments.rare.cooling import Stage, Swarm, cooled
from vecdec_py.experiments.rare.drawn import Drawn
from vecdec_py.experiments.rare.failure_test import FailureTest
from vecdec_py.experiments.rare.faults import Faults
from vecdec_py.experiments.rare.moves import moved
from vecdec_py.experiments.rare.words import NOTHING, WordFinder
from vecdec_py.formats.dem import table_from_dem
from vecdec_py.kernels.arrays import Sparse
from vecdec_py.options.decoding import decoder_settings

PRIORS = [0.2, 0.03, 0.1, 0.02, 0.15, 0.05, 0.08, 0.12, 0.004]
TARGETS = ["D3", "D0 D1 D2 D3", "D1 D2", "D0 L0", "D0 D1", "D2 D3", "D1", "D0 D2 L1", "L0"]
SHOTS = 60_000


def failure_test_of(priors=PRIORS, targets=TARGETS, **options):
    dem = stim.DetectorErrorModel("\n".join(f"error({p}) {t}" for p, t in zip(priors, targets, strict=True)))
    predictor = Predictor(table_from_dem(dem), decoder_settings({"threads": 1, **options}))
    drawn = Drawn(predictor.table)
    return FailureTest(predictor, drawn, WordFinder(drawn.model))


def sampled(heat, test, random):
    stage = Stage(Faults(test.model).at(heat), test)
    _, failures = test.failures(stage.level.sample(SHOTS, random))
    size = failures.size
    return stage, Swarm(failures, np.full(size, 1 / size), np.arange(size), size / SHOTS)


def counts(failures):
    bags, width = failures.bags, len(PRIORS)
    return np.bincount(width * bags.owners + bags.indices, minlength=width * failures.size).reshape(-1, width)


def test_moves_change_failing_bags_and_not_their_distribution():
    random = np.random.default_rng(1)
    stage, swarm = sampled(0.2, failure_test_of(), random)
    failures = swarm.failures
    for _ in range(10):
        failures = moved(failures, stage.level, stage.test, random)
    changes = counts(failures) - counts(swarm.failures)
    assert stage.test.fails(failures.bags).all() and changes.any(axis=1).mean() > 0.4
    assert (abs(changes.mean(axis=0)) <= 4 * changes.std(axis=0) / np.sqrt(failures.size)).all()


@pytest.mark.parametrize("hot_options", [{}, {"decoder": "bp", "max_iter": 1}])
def test_cooling_gives_the_failures_of_the_cooler_stage_whichever_decoder_came_before(hot_options):
    random = np.random.default_rng(2)
    stage, swarm = sampled(0.3, failure_test_of(**hot_options), random)
    cooler, expected = sampled(0, failure_test_of(), random)
    swarm = cooled(swarm, 30_000, stage, cooler, random)
    assert swarm.rate == pytest.approx(expected.rate, rel=0.04)
    assert swarm.shares @ counts(swarm.failures) == pytest.approx(counts(expected.failures).mean(axis=0), abs=0.03)


def test_a_word_leaves_out_what_flips_nothing_and_its_margin_follows_a_change():
    chain, triangle, shortcuts = ["D0 L0", "D0 D1", "D1"], ["D2", "D2 D3", "D3"], ["D0 D4", "D4"]
    priors = [0.1, 0.2, 0.05, 0.1, 0.1, 0.1, 0.01, 0.02]
    words, w = failure_test_of(priors, chain + triangle + shortcuts).words, [np.log(1 / p - 1) for p in priors]
    failures = words.failures(Sparse.from_rows([[0, 1, 3, 4, 7, 7]]), Sparse.from_rows([[2, 5]]))
    assert (failures.cores.indices.tolist(), failures.rivals.indices.tolist()) == ([0, 1], [2])
    assert failures.margins == pytest.approx([w[0] + w[1] - w[2]])
    margins = words.margins(failures, np.array([0]), np.array([1], np.int32), Sparse.from_rows([[NOTHING, 2, 6]]))
    assert margins == pytest.approx([w[0] - w[1] - w[2], w[0] + w[2] - w[1], w[0] + w[6] - w[7]])
