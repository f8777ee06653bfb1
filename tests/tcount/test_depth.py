import numpy as np
import pytest
import rm_truth as truth

from vecdec_py.tcount.depth import layer_numbers, matroid_depth
from vecdec_py.tcount.policy import Candidate, Policy

pytestmark = pytest.mark.kernels


def subspaces(n):
    found = layer = {frozenset({0})}
    while layer := {s | {x ^ y for y in s} for s in layer for x in range(2**n) if x not in s}:
        found = found | layer
    return found - {frozenset({0})}


def test_the_layers_are_independent_and_meet_edmonds_bound():
    rng, spaces = np.random.default_rng(0), subspaces(5)
    for _ in range(300):
        word = truth.random_word(3, rng) | truth.random_word(4, rng) | truth.random_word(5, rng, rng.integers(1, 9))
        numbers = layer_numbers(masks := truth.array(word), 5)
        layers = [masks[numbers == number].tolist() for number in range(numbers.max() + 1)]
        assert all(truth.rank(layer) == len(layer) for layer in layers)
        assert len(layers) == max(-(-len(word & space) // (len(space).bit_length() - 1)) for space in spaces)


@pytest.mark.parametrize(
    ("word", "n", "depth"),
    [
        ([], 3, 0),
        (range(1, 8), 3, 3),
        ([mask << 61 for mask in range(1, 8)], 64, 3),
        ([1 << qubit for qubit in range(64)], 64, 1),
        ([*range(1, 2**12), 2**12], 13, 342),
    ],
)
def test_known_depths(word, n, depth):
    assert matroid_depth(truth.array(word), n) == depth


def scored(distance, depth):
    candidate = Candidate(truth.array(range(1, distance + 1)), 8, "")
    candidate.depth = depth
    return candidate


@pytest.mark.parametrize(
    ("policy", "winner", "loser"),
    [
        (Policy(), (10, 9), (11, 2)),
        (Policy(), (10, 3), (10, 4)),
        (Policy("depth-only"), (50, 4), (10, 5)),
        (Policy("depth-only"), (9, 4), (10, 4)),
        (Policy("distance+depth", 2.5), (12, 3), (10, 4)),
        (Policy("distance+depth", 1.5), (10, 4), (12, 3)),
        (Policy("distance+depth", tradeoff=2), (11, 2), (10, 5)),
        (Policy("distance+depth", tradeoff=2), (7, 5), (10, 4)),
        (Policy("distance+depth", tradeoff=2), (9, 4), (10, 4)),
        (Policy("distance+depth", tradeoff=2), (10, 3), (10, 4)),
    ],
)
def test_policies(policy, winner, loser):
    assert policy.prefers(scored(*winner), scored(*loser))
    assert not policy.prefers(scored(*loser), scored(*winner))
    assert not policy.prefers(scored(*winner), scored(*winner))
