"""What one class's answer says of another's pieces.

The *rule* from piece A to piece B gives B the probability P(A and B) / P(A), where each is the chance that an odd
number of the mechanisms with those pieces happen. A piece takes the highest of its own probability and its rules'.
"""

import math
from typing import NamedTuple

import numpy as np

from vecdec_py.decoding.batch import WeightChanges
from vecdec_py.decoding.engines.multipass.decomposition import Decomposition
from vecdec_py.errors import InputError
from vecdec_py.kernels.arrays import Floats, Int32s, Int64s, Sparse, starts_of
from vecdec_py.kernels.compiler.jit import inlined, kernel, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.model.tables import ErrorModel

HIGHEST_CONDITIONAL = 0.499
_LEAST_PROBABILITY = 1e-300
_MOST_PAIRS = 50_000_000


class Rules(NamedTuple):
    targets: Sparse
    """By piece. An entry is a rule."""
    joints: Sparse
    """By rule: the mechanisms with both pieces."""


def rules_of(decomposition: Decomposition) -> Rules:
    pieces = decomposition.pieces
    if (pairs := int(np.square(pieces.sizes).sum())) > _MOST_PAIRS:
        raise InputError(
            f"these classes make {pairs:,} pairs of pieces, and decoder=multipass takes up to {_MOST_PAIRS:,}. "
            "Use fewer classes."
        )
    beside = pieces.take(pieces.owners)
    sources, mechanisms = pieces.indices[beside.owners].astype(np.int64), pieces.owners[beside.owners]
    differ = sources != beside.indices
    keys, rule_of = np.unique((sources << 32 | beside.indices)[differ], return_inverse=True)
    targets = Sparse(starts_of(np.bincount(keys >> 32, minlength=len(decomposition.wholes))), keys.astype(np.int32))
    return Rules(targets, Sparse.from_pairs(rule_of, mechanisms[differ], len(keys)))


class Correlations(Record):
    # By mechanism.
    model_probabilities: Floats
    probabilities: Floats
    """The shot's, as are both arrays of weights."""
    piece_starts: Int64s
    pieces: Int32s
    # By piece.
    member_starts: Int64s
    members: Int32s
    weights: Floats
    places: Int64s
    """Where the piece stands among the changes written, if it does."""
    rule_starts: Int64s
    # By rule.
    targets: Int32s
    rule_weights: Floats
    joint_starts: Int64s
    joints: Int32s


class _Request(Record):
    first_piece: int
    end_piece: int
    found_starts: Int64s
    found: Int32s
    given_starts: Int64s
    given: Int32s
    given_weights: Floats
    starts: Int64s
    pieces: Int32s
    weights: Floats
    used: int = 0


def new_correlations(model: ErrorModel, decomposition: Decomposition, rules: Rules) -> Correlations:
    count = len(decomposition.wholes)
    members = decomposition.pieces.transposed(count)
    correlations = Correlations(
        model_probabilities=model.probabilities,
        probabilities=model.probabilities.copy(),
        piece_starts=decomposition.pieces.starts,
        pieces=decomposition.pieces.indices,
        member_starts=members.starts,
        members=members.indices,
        weights=np.zeros(count),
        places=np.zeros(count, np.int64),
        rule_starts=rules.targets.starts,
        targets=rules.targets.indices,
        rule_weights=np.zeros(len(rules.targets.indices)),
        joint_starts=rules.joints.starts,
        joints=rules.joints.indices,
    )
    _weigh_all(correlations)
    return correlations


def reweight(correlations: Correlations, pieces: range, found: Sparse, given: WeightChanges | None) -> WeightChanges:
    """The changes to one class's pieces that follow from those found in each shot, and from the caller's changes."""
    given = given or WeightChanges.none(found.num_rows)
    rule_starts = correlations.rule_starts
    room = int((rule_starts[found.indices + 1] - rule_starts[found.indices]).sum()) + len(given.weights)
    request = _Request(
        first_piece=pieces.start,
        end_piece=pieces.stop,
        found_starts=found.starts,
        found=found.indices,
        given_starts=given.mechanisms.starts,
        given=given.mechanisms.indices,
        given_weights=given.weights,
        starts=np.zeros(found.num_rows + 1, np.int64),
        pieces=np.empty(room, np.int32),
        weights=np.empty(room),
    )
    _reweight(correlations, request)
    return WeightChanges(Sparse(request.starts, request.pieces[: request.used]), request.weights[: request.used])


@inlined
def _chance_of_odd(correlations: Correlations, mechanisms: Int32s) -> float:
    chance = 0.0
    for mechanism in mechanisms:
        chance += correlations.probabilities[mechanism] * (1 - 2 * chance)
    return max(chance, _LEAST_PROBABILITY)


@subroutine
def _weigh(correlations: Correlations, piece: int) -> None:
    """Bring the weights of a piece and of its rules up to date."""
    members = correlations.members[correlations.member_starts[piece] : correlations.member_starts[piece + 1]]
    marginal = _chance_of_odd(correlations, members)
    correlations.weights[piece] = max(math.log(1 / marginal - 1), 0.0)
    for rule in range(correlations.rule_starts[piece], correlations.rule_starts[piece + 1]):
        joints = correlations.joints[correlations.joint_starts[rule] : correlations.joint_starts[rule + 1]]
        conditional = min(_chance_of_odd(correlations, joints) / marginal, HIGHEST_CONDITIONAL)
        correlations.rule_weights[rule] = math.log(1 / conditional - 1)


@kernel
def _weigh_all(correlations: Correlations) -> None:
    for piece in range(len(correlations.weights)):
        _weigh(correlations, piece)


@inlined
def _lower(correlations: Correlations, request: _Request, shot: int, piece: int, weight: float) -> None:
    place, local = correlations.places[piece], piece - request.first_piece
    if request.starts[shot] <= place < request.used and request.pieces[place] == local:
        request.weights[place] = min(request.weights[place], weight)
    else:
        correlations.places[piece] = request.used
        request.pieces[request.used], request.weights[request.used] = local, weight
        request.used += 1


@subroutine
def _change_probabilities(correlations: Correlations, request: _Request, shot: int, changed: bool) -> None:
    """Apply the caller's changes to a shot, or take them back."""
    start, end = request.given_starts[shot], request.given_starts[shot + 1]
    for change in range(start, end):
        mechanism, given = request.given[change], 1 / (1 + math.exp(request.given_weights[change]))
        correlations.probabilities[mechanism] = given if changed else correlations.model_probabilities[mechanism]
    for mechanism in request.given[start:end]:
        for piece in correlations.pieces[
            correlations.piece_starts[mechanism] : correlations.piece_starts[mechanism + 1]
        ]:
            _weigh(correlations, piece)
            if changed and request.first_piece <= piece < request.end_piece:
                _lower(correlations, request, shot, piece, correlations.weights[piece])


@kernel
def _reweight(correlations: Correlations, request: _Request) -> None:
    for shot in range(len(request.starts) - 1):
        _change_probabilities(correlations, request, shot, True)
        for source in request.found[request.found_starts[shot] : request.found_starts[shot + 1]]:
            for rule in range(correlations.rule_starts[source], correlations.rule_starts[source + 1]):
                piece, weight = correlations.targets[rule], correlations.rule_weights[rule]
                if request.first_piece <= piece < request.end_piece and weight < correlations.weights[piece]:
                    _lower(correlations, request, shot, piece, weight)
        _change_probabilities(correlations, request, shot, False)
        request.starts[shot + 1] = request.used
