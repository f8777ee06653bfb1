"""OSD on its own, from baselines that the tests supply."""

import itertools
import math

import numpy as np
import pytest
import rm_truth as truth

from vecdec_py import decode_rm
from vecdec_py.tcount.depth import matroid_depth
from vecdec_py.tcount.osd import osd
from vecdec_py.tcount.stop import Stop
from vecdec_py.tcount.words import Word

pytestmark = pytest.mark.kernels
ALL = 10**9
CODES = [(4, 0), (5, 1), (5, 2), (6, 2), (6, 3), (7, 1), (7, 2), (7, 3), (8, 1)]


def systematic_rows(word, baseline, n, r):
    """For each position of the information set, in order, the codeword that has no other of them."""

    def trust(mask):
        coverage = sum(math.comb(mask.bit_count(), degree) for degree in range(r + 1))
        return mask in word ^ baseline, -coverage, mask

    unused, rows = [truth.row(monomial, n) for monomial in truth.monomials(n, r)], {}
    for position in sorted(range(1, 2**n), key=trust):
        if pivot := next((row for row in unused if position in row), None):
            unused = [row ^ pivot if position in row else row for row in unused if row is not pivot]
            rows = {key: row ^ pivot if position in row else row for key, row in rows.items()} | {position: pivot}
    return rows


def plain_osd(word, baseline, n, r, caps):
    rows, start = systematic_rows(word, baseline, n, r), set(word)
    for position in word & rows.keys():
        start ^= rows[position]
    residuals = [start]
    for size, cap in enumerate(caps, 1):
        for flipped in itertools.islice(itertools.combinations(rows.values(), size), cap):
            residuals.append(start.copy())
            for row in flipped:
                residuals[-1] ^= row
    least = min(map(len, residuals))
    return min((each for each in residuals if len(each) == least), key=lambda each: matroid_depth(truth.array(each), n))


def run(word, baseline, n, r, caps):
    singles, pairs, triples = (*caps, 0, 0, 0)[:3]
    problem, base = Word(n, r, truth.array(word)), truth.array(word ^ baseline)
    return set(osd(problem, base, singles=singles > 0, pairs=pairs, triples=triples, stop=Stop()).tolist())


@pytest.mark.parametrize(("n", "r"), [*CODES, (8, 4), (9, 5)])
def test_order_0_equals_the_word_on_the_information_set(n, r):
    rng = np.random.default_rng(n + r)
    word, baseline = truth.random_word(n, rng), truth.random_codeword(n, r, rng)
    residual = run(word, baseline, n, r, ())
    assert not residual & systematic_rows(word, baseline, n, r).keys()
    assert residual == plain_osd(word, baseline, n, r, ())


@pytest.mark.parametrize(("n", "r"), CODES)
@pytest.mark.parametrize("caps", [(ALL,), (ALL, ALL), (ALL, ALL, ALL), (ALL, 9, 40)])
def test_orders_1_to_3_equal_a_plain_enumeration(n, r, caps):
    rng = np.random.default_rng([n, r, *caps])
    for _ in range(1 if (n, r) == (7, 3) else 3):
        word, baseline = truth.random_word(n, rng), truth.random_codeword(n, r, rng)
        assert run(word, baseline, n, r, caps) == plain_osd(word, baseline, n, r, caps)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_a_poor_base_is_strictly_improved_without_a_beam(order):
    rng = np.random.default_rng(order)
    word, baseline = truth.random_word(7, rng), truth.random_codeword(7, 3, rng)
    codeword, _, distance = decode_rm(truth.bits(word, 7), strategy=f"osd{order}", base=truth.bits(baseline, 7))
    assert distance < len(word ^ baseline)
    assert word ^ truth.masks(codeword) == plain_osd(word, baseline, 7, 3, [ALL] * order)
