import itertools

import numpy as np
import pytest
import rm_truth as truth

from vecdec_py.tcount.snap import light_snap, strong_snap
from vecdec_py.tcount.stop import Stop
from vecdec_py.tcount.words import Word

pytestmark = pytest.mark.kernels


def pool_of(word, n, r, size):
    ranked = sorted(truth.monomials(n, r), key=lambda t: (len(word & truth.row(t, n)), t), reverse=True)
    return [monomial for monomial in ranked[:size] if word & truth.row(monomial, n)]


@pytest.mark.parametrize("most_rows", [1, 2, 3])
def test_light_snap_takes_the_best_few_rows_of_the_pool(most_rows):
    rng = np.random.default_rng(most_rows)
    for _ in range(10):
        word = truth.random_word(7, rng)
        sets = [c for size in range(most_rows + 1) for c in itertools.combinations(pool_of(word, 7, 3, 8), size)]
        found = light_snap(Word(7, 3, truth.array(word)), truth.array(word), pool=8, most_rows=most_rows)
        assert set(found.tolist()) == min((word ^ truth.encode(chosen, 7) for chosen in sets), key=len)


def test_strong_snap_goes_beyond_pairs_until_its_limit():
    rng, gained = np.random.default_rng(0), 0
    for _ in range(20):
        word = truth.random_word(8, rng)
        problem = Word(8, 4, masks := truth.array(word))
        pairs = len(light_snap(problem, masks, pool=16, most_rows=2))
        assert len(strong_snap(problem, masks, pool=16, nodes=0, milliseconds=15, stop=Stop())) == pairs
        found = strong_snap(problem, masks, pool=16, nodes=10**5, milliseconds=15, stop=Stop())
        assert truth.moments(found.tolist()) == truth.moments(word)
        assert len(found) <= pairs
        gained += pairs - len(found)
    assert gained > 0
