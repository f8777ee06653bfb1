import itertools

import numpy as np
import pytest
import scipy.stats

from vecdec_py.distance.estimates import exact_chances
from vecdec_py.formats.arrays import table_from_matrices
from vecdec_py.kernels.arrays import Sparse
from vecdec_py.model.tables import ErrorModel

pytestmark = pytest.mark.kernels


def chance_of(priors):
    model = ErrorModel.from_table(table_from_matrices(np.eye(len(priors)), priors, None))
    return exact_chances(model, Sparse.from_rows([range(len(priors))]))[0]


@pytest.mark.parametrize("size", range(1, 12))
def test_the_chance_is_that_of_a_sum_over_all_subsets(size):
    generator = np.random.default_rng(size)
    for priors in generator.uniform(1e-4, 0.5, size), generator.choice([0.01, 0.1, 0.5], size):
        subsets = np.array(list(itertools.product((0, 1), repeat=size)))
        chances = np.where(subsets, priors, 1 - priors).prod(axis=1)
        assert chance_of(priors) == pytest.approx(np.minimum(chances, chances[::-1]).sum() / 2, rel=1e-9)


def test_a_long_word_follows_the_binomial_law():
    assert chance_of(np.full(101, 0.2)) == pytest.approx(scipy.stats.binom.sf(50, 101, 0.2), rel=1e-9)
    jittered = 0.2 + np.random.default_rng(0).normal(0, 1e-4, 61)
    assert chance_of(jittered) == pytest.approx(scipy.stats.binom.sf(30, 61, jittered.mean()), rel=1e-3)
