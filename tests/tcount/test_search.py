import functools
import operator

import numpy as np
import pytest
import rm_truth as truth

from vecdec_py.options.rm import rm_settings
from vecdec_py.tcount.decoding import decode_words
from vecdec_py.tcount.masks import mapped, random_invertible
from vecdec_py.tcount.moments import essential_part, lower_bound
from vecdec_py.tcount.todd import walk
from vecdec_py.tcount.words import Word

pytestmark = pytest.mark.kernels


def solve(word, n, **options):
    [answer] = decode_words([Word(n, n - 4, truth.array(word))], rm_settings(options))
    residual = answer.residual.tolist()
    assert len(set(residual) - {0}) == len(residual) <= len(word)
    assert truth.moments(residual) == truth.moments(word)
    return answer


def total(words):
    return functools.reduce(operator.xor, words, set())


def scrambled(word, n, seed):
    return set(mapped(truth.array(word), random_invertible(n, "random", np.random.default_rng(seed))).tolist())


@pytest.mark.parametrize("k", [2, 3, 6, 21])
def test_disjoint_cczs_reach_their_proved_optimum(k):
    word = total(truth.ccz(1 << 3 * i + 1, 2 << 3 * i + 1, 4 << 3 * i + 1) for i in range(k))
    answer = solve(word, 3 * k + 1, strategy="todd")
    assert (len(answer.residual), answer.is_optimal) == (6 * k + 1, True)


@pytest.mark.parametrize("k", [2, 5, 11])
def test_cczs_on_one_control_reach_their_proved_optimum_in_any_basis(k):
    word = total(truth.ccz(1, 2 << 2 * i, 4 << 2 * i) for i in range(k))
    word = scrambled(word ^ {1 << 2 * k + 1 ^ mask for mask in range(16)}, 2 * k + 2, k)
    assert len(solve(word, 2 * k + 2, strategy="todd").residual) == 4 * k + 3


@pytest.mark.parametrize(("modulus", "record"), [(0b111, 17), (0b1011, 29), (0b10011, 39)])
def test_field_multiplication_reaches_the_published_count(modulus, record):
    word = truth.field_multiplication(modulus)
    assert len(solve(word, 3 * modulus.bit_length() - 3).residual) <= record


def test_todd_matches_exact_search_and_the_lower_bound_never_exceeds_it():
    rng = np.random.default_rng(0)
    for weight in [*range(8, 28), *range(8, 14)]:
        word = truth.random_word(6, rng, weight)
        optimum = len(solve(word, 6, strategy="ml-exact").residual)
        assert len(solve(word, 6, strategy="todd", restarts=8).residual) == optimum
        masks, images = essential_part(truth.array(word), 6)
        assert lower_bound(masks, len(images)) <= optimum


@pytest.mark.parametrize("n", [12, 33, 64])
def test_codewords_hidden_among_sparse_masks_are_removed(n):
    rng = np.random.default_rng(n)
    planted = [int(mask) for mask in rng.integers(1, 2**n, 20, np.uint64)]
    word = set(planted)
    for _ in range(3):
        offset, *directions = rng.permutation(np.array(planted, np.uint64))[:5].tolist()
        word ^= {offset ^ mask for mask in mapped(truth.array(range(16)), directions).tolist()} - {0}
    assert len(solve(word, n, effort=1).residual) <= 20


def test_a_word_too_large_for_one_walk_is_reduced_in_groups(monkeypatch):
    monkeypatch.setattr(walk, "_GROUP_SIZE", 40)
    word = truth.random_word(9, np.random.default_rng(0))
    assert len(solve(word, 9, strategy="todd", effort=1).residual) <= 40
