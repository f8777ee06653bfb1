import itertools

import numpy as np
import pytest
import rm_truth as truth
from hypothesis import given, settings
from hypothesis import strategies as st

from vecdec_py import InputError, decode_rm
from vecdec_py.options.rm import STRATEGIES
from vecdec_py.tcount.beam import Beam
from vecdec_py.tcount.depth import matroid_depth
from vecdec_py.tcount.stop import Stop
from vecdec_py.tcount.strategies import _chase_patterns

pytestmark = pytest.mark.kernels
quick = settings(max_examples=12)
seeds = st.integers(0, 2**32)
WRAPPERS = [
    {},
    {"effort": 1, "snap": True, "snap_strong": True},
    {"gl_trials": 3, "gl_family": "triangular", "policy": "min-depth"},
    {"gl_trials": 2, "gl_family": "perm", "depth_tradeoff": 0},
    {"gl_trials": 2, "policy_lambda": 2.5},
]


def distance(word, n, r=None, **options):
    """Decode, and check the contracts on the way."""
    codeword, monomials, found = decode_rm(truth.bits(word, n), n, r, check_contracts=True, **options)
    assert all(monomial.bit_count() <= (n - 4 if r is None else r) for monomial in monomials)
    assert truth.encode(monomials, n) == truth.masks(codeword)
    assert found == len(word ^ truth.masks(codeword)) <= len(word)
    return found


@pytest.mark.parametrize("strategy", STRATEGIES)
@quick
@given(seed=seeds)
def test_the_contracts_hold_at_any_order(strategy, seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 6 if strategy == "ml-exact" else 9))
    r = n - 4 if strategy == "todd" or rng.integers(2) else int(rng.integers(-1, n + 2))
    options = {"strategy": strategy, "seed": seed, **WRAPPERS[rng.integers(len(WRAPPERS))]}
    distance(truth.random_word(n, rng, rng.integers(2**n)), n, r, **options)
    assert distance(truth.random_codeword(n, r, rng), n, r, **options) == 0


@pytest.mark.parametrize("strategy", STRATEGIES)
@quick
@given(seed=seeds)
def test_up_to_seven_flips_are_corrected(strategy, seed):
    rng = np.random.default_rng(seed)
    n, flips = int(rng.integers(4, 7 if strategy == "ml-exact" else 10)), min(7, rng.integers(1, 12))
    codeword = truth.random_codeword(n, n - 4, rng)
    word = truth.bits(codeword ^ truth.random_word(n, rng, flips), n)
    assert decode_rm(word, strategy=strategy, effort=1)[::2] == (truth.bits(codeword, n), flips)


@pytest.mark.parametrize(("n", "r"), [(3, 1), (4, 0), (4, 1), (4, 2), (5, 1), (7, 1)])
def test_exact_search_equals_brute_force_with_ties_by_depth_then_codeword(n, r):
    rng, code = np.random.default_rng(n), [set()]
    for monomial in truth.monomials(n, r):
        code += [codeword ^ truth.row(monomial, n) for codeword in code]
    for _ in range(10):
        word = truth.random_word(n, rng)
        least = min(len(word ^ codeword) for codeword in code)
        nearest = [codeword for codeword in code if len(word ^ codeword) == least]
        expected = min(nearest, key=lambda c: (matroid_depth(truth.array(word ^ c), n), sum(1 << mask for mask in c)))
        assert truth.masks(decode_rm(truth.bits(word, n), n, r, strategy="ml-exact")[0]) == expected


@pytest.mark.parametrize(("n", "r", "size"), [(5, 1, 16), (6, 2, 5), (8, 4, 32), (7, 5, 3)])
def test_the_beam_lists_distinct_codewords_nearest_first(n, r, size):
    word = np.array([0, *truth.bits(truth.random_word(n, np.random.default_rng(r)), n)], np.uint8)
    listed = Beam(n, r, size, Stop()).decode(word, size)[:, 1:]
    distances = (listed != word[1:]).sum(axis=1).tolist()
    assert len(np.unique(listed, axis=0)) == size
    assert distances == sorted(distances)
    checks = np.array([truth.bits(truth.row(monomial, n), n) for monomial in truth.monomials(n, n - r - 1)[1:]])
    assert not np.any(listed @ checks.T % 2)


def test_each_refinement_improves_on_its_beam():
    rng = np.random.default_rng(3)
    words = [truth.random_word(8, rng) for _ in range(12)]

    def distances(strategy, list_size=1, **options):
        return np.array([distance(word, 8, strategy=strategy, list_size=list_size, **options) for word in words])

    plain = distances("dumer-list")
    assert plain.tolist() == [distance(word, 8, strategy="dumer") for word in words]
    for strategy in "dumer-list-chase", "rpa-seed-beam", "rpa-adv", "rpa2-seed-beam", "rpa2", "osd2", "beam-osd3":
        refined = distances(strategy)
        assert np.all(refined <= plain) and refined.sum() < plain.sum(), strategy
    assert distances("dumer-list", 64).sum() < plain.sum()
    assert distances("dumer-list", gl_trials=20).sum() < plain.sum()
    assert distances("rpa2-seed-beam", max_perms=1).tolist() == distances("rpa-seed-beam").tolist()


def test_chase_reaches_pairs_within_its_limit():
    positions = list(range(30))
    assert list(_chase_patterns(positions, 1, 16)) == [(position,) for position in range(16)]
    assert [len(pattern) for pattern in _chase_patterns(positions, 2, 16)] == [1] * 8 + [2] * 8
    assert list(_chase_patterns([4, 5], 2, 16)) == [(4,), (5,), (4, 5)]


@pytest.mark.parametrize("options", [{"effort": 2}, {"strategy": "todd"}, {"strategy": "osd1", "gl_trials": 20}])
def test_the_seed_fixes_the_answer_and_threads_do_not_change_it(options):
    word = truth.bits(truth.random_word(9, np.random.default_rng(0)), 9)
    assert decode_rm(word, seed=5, threads=1, **options) == decode_rm(word, seed=5, threads=3, **options)
    assert len({str(decode_rm(word, seed=seed, **options)) for seed in range(4)}) > 1


@pytest.mark.parametrize(
    ("n", "options"),
    [
        (10, {}),
        (10, {"r": 4}),
        (10, {"strategy": "dumer"}),
        (12, {"strategy": "beam-osd3", "list_size": 4096}),
        (7, {"strategy": "ml-exact", "r": 2}),
    ],
)
def test_a_time_limit_ends_an_endless_search_with_a_valid_answer(n, options):
    word = truth.random_word(n, np.random.default_rng(1))
    distance(word, n, time_ms=30, **options)


@pytest.mark.parametrize("strategy", ["auto", "dumer-list", "rpa2", "osd1"])
def test_a_codeword_decodes_at_distance_zero_under_any_time_limit(strategy):
    ones = [1] * (2**12 - 1)
    assert decode_rm(ones, strategy=strategy, time_ms=0, check_contracts=True) == (ones, [0], 0)


def test_a_word_may_be_text_or_any_sequence():
    word = [1] * 14 + [0]
    for form in word, "".join(map(str, word)), np.array(word, bool), np.repeat(word, 2)[::2]:
        assert decode_rm(form) == ([1] * 15, [0], 1)


@pytest.mark.parametrize(
    ("word", "options", "message"),
    [
        ("1" * 14, {}, "such as 7 or 15"),
        ("1" * 16, {}, "stands for mask 0"),
        ("1" * 15, {"n": 5}, "fits n=4"),
        ("", {}, "0 bits"),
        ("012", {}, "'2' as character 3"),
        ([0, 1, 2], {}, "zeros and ones"),
        ([[0, 1, 1]], {}, "flat sequence"),
        ("1" * 15, {"strategy": "dumer-lst"}, "Did you mean dumer-list"),
        ("1" * 127, {"strategy": "ml-exact"}, r"2\^64 codewords.*strategy=auto"),
        ("1" * 127, {"strategy": "todd", "r": 2}, "needs r = n - 4"),
        ("1" * 16383, {"strategy": "osd3"}, "max_triples"),
        ("1" * 16383, {"strategy": "dumer-list", "list_size": 2**16}, "2048 or less"),
        ("1" * 15, {"effort": 6}, "expected one of"),
        ("1" * 15, {"strategy": "dumer", "list_size": 2}, "has no option list_size"),
        ("1" * 15, {"strategy": "osd2", "max_triples": 2}, "osd3, beam-osd3"),
        ("1" * 15, {"snap_pool": 2}, "without snap=1"),
        ("1" * 15, {"strategy": "rpa", "snap_node_limit": 2}, "without snap_strong=1"),
        ("1" * 15, {"gl_family": "perm"}, "without gl_trials"),
        ("1" * 15, {"policy": "distance", "policy_lambda": 2}, "no effect"),
        ("1" * 15, {"strategy": "osd1", "base": "1" * 7}, "base has 7 bits"),
        ("1" * 15, {"strategy": "osd1", "base": "1" * 14 + "0"}, "not a codeword"),
    ],
    ids=itertools.count(),
)
def test_refusals_say_what_to_do(word, options, message):
    with pytest.raises(InputError, match=message):
        decode_rm(word, **options)
