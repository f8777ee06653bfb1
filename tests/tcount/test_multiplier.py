import numpy as np
import pytest
import rm_truth as truth

from vecdec_py.options.rm import rm_settings
from vecdec_py.tcount.decoding import decode_words
from vecdec_py.tcount.fields import is_irreducible, random_parts
from vecdec_py.tcount.moments import cubic_form
from vecdec_py.tcount.multiplier import as_multiplier, product_masks
from vecdec_py.tcount.stop import Stop
from vecdec_py.tcount.tohpe import tohpe
from vecdec_py.tcount.wide import decode_wide
from vecdec_py.tcount.words import Word

pytestmark = pytest.mark.kernels


def scrambled(word, n, rng):
    for source, target in (rng.choice(n, 2, replace=False).tolist() for _ in range(n * n)):
        word = {mask ^ (mask >> source & 1) << target for mask in word}
    return word


def test_the_irreducible_polynomials_are_as_many_as_gauss_counted():
    assert [sum(map(is_irreducible, range(2**m, 2 ** (m + 1)))) for m in range(2, 11)] == [
        1,
        2,
        3,
        6,
        9,
        18,
        30,
        56,
        99,
    ]


@pytest.mark.parametrize(
    ("modulus", "rank"), [(0x7, 3), (0xD, 6), (0x1F, 9), (0x43, 15), (0x83, 22), (0x11B, 24), (0x211, 30), (0x409, 33)]
)
def test_a_multiplier_in_any_basis_gets_as_few_cczs_as_are_published(modulus, rank):
    rng, n = np.random.default_rng(modulus), 3 * modulus.bit_length() - 1
    word = scrambled(truth.field_multiplication(modulus), n, rng)
    multiplier = as_multiplier(cubic_form(sorted(word), n)[0])
    assert len(random_parts(multiplier.field, [1], rng)) <= rank
    for largest in 1, 2, 4:
        start = multiplier.random_start([product_masks(degree) for degree in range(1, largest + 1)], rng)
        assert truth.moments(start) == truth.moments(word)


@pytest.mark.parametrize(("modulus", "published"), [(0x13, 39), (0x11B, 123)])
def test_a_multiplier_in_any_basis_reaches_the_published_t_count(modulus, published):
    n = 3 * modulus.bit_length() - 3
    word = scrambled(truth.field_multiplication(modulus), n, np.random.default_rng(0))
    [answer] = decode_words([Word(n, n - 4, truth.array(word))], rm_settings({"restarts": 2}))
    assert len(answer.residual) <= published
    assert truth.moments(answer.residual.tolist()) == truth.moments(word)


@pytest.mark.parametrize("modulus", [0b101, 0b1000, 0b10101, 0b110001])
def test_multiplication_in_a_ring_that_is_no_field_is_not_taken_for_one(modulus):
    assert as_multiplier(cubic_form(sorted(truth.field_multiplication(modulus)), 15)[0]) is None


def test_a_multiplier_with_one_more_ccz_is_not_taken_for_one():
    rng = np.random.default_rng(0)
    for _ in range(60):
        word = truth.field_multiplication(0b10011) ^ truth.ccz(*(1 << rng.permutation(12)[:3]).tolist())
        assert as_multiplier(cubic_form(sorted(word), 12)[0]) is None


def test_a_wide_multiplier_beside_other_t_gates_falls_far_below_one_ccz_for_each_pair():
    word = truth.field_multiplication(1 << 22 | 0b11) ^ {1, 1 << 70}
    residual = decode_wide(sorted(word), 71, 10**9, rm_settings({"effort": 1}))
    assert len(residual) < len(word) / 4
    assert truth.moments(residual) == truth.moments(word)


@pytest.mark.parametrize("n", [9, 64, 130])
def test_tohpe_keeps_the_moments_and_removes_planted_codewords(n):
    rng = np.random.default_rng(n)
    word = set()
    for _ in range(4):
        offset, *directions = (sum(1 << int(qubit) for qubit in rng.choice(n, 4, replace=False)) for _ in range(5))
        flat = [offset]
        for direction in directions:
            flat += [mask ^ direction for mask in flat]
        for mask in flat[1:]:
            word ^= {mask} - {0}
    residual, _ = tohpe(sorted(word), n, 10**9, 1, Stop())
    assert len(residual) <= len(word) / 2
    assert truth.moments(residual) == truth.moments(word)
