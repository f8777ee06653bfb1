"""Shots that tempt a search into the wrong class, and whose right answer is known without a decoder."""

import itertools

import numpy as np
import scipy.sparse
from chains import flipped_by
from small_codes import HAMMING
from solver_checks import all_patterns


def monomials(variables, degree):
    """The generators of RM(degree, variables), which check RM(variables - degree - 1, variables)."""
    points = all_patterns(variables)
    subsets = (subset for size in range(degree + 1) for subset in itertools.combinations(range(variables), size))
    return np.array([points[:, list(subset)].all(axis=1) for subset in subsets], np.uint8)


def concatenated_steane_checks():
    return np.vstack([np.kron(np.eye(7, dtype=int), HAMMING), np.kron(HAMMING, np.ones(7, int))])


def errors_up_to(length, most):
    """Every error of at most this many faults."""
    singles, parts = np.eye(length, dtype=np.uint8), [np.zeros((1, length), np.uint8)]
    for size in range(1, most + 1):
        places = np.array(list(itertools.combinations(range(length), size)))
        parts.append(sum(singles[column] for column in places.T))
    return np.vstack(parts)


def erased_shots(detectors, observables, share, count, rng):
    """Erasures, the shots and flips of random errors within them, and whether all such errors flip the same."""
    erased = rng.random((count, detectors.shape[0])) < share
    errors = scipy.sparse.csr_array((erased & (rng.random(erased.shape) < 0.5)).astype(np.uint8))
    effects = np.packbits(scipy.sparse.hstack([detectors, observables]).toarray(), axis=1)
    numbers = [int.from_bytes(row.tobytes()) >> -(detectors.shape[1] + observables.shape[1]) % 8 for row in effects]
    is_certain = [
        _hides_no_logical([numbers[at] for at in np.flatnonzero(row)], observables.shape[1]) for row in erased
    ]
    return erased, flipped_by(errors, detectors), flipped_by(errors, observables), np.array(is_certain)


def _hides_no_logical(effects, num_observables):
    """The observables are each effect's lowest bits, so elimination leaves a pivot there if a sum flips only them."""
    pivots = {}
    for effect in effects:
        while effect.bit_length() in pivots:
            effect ^= pivots[effect.bit_length()]
        if effect:
            pivots[effect.bit_length()] = effect
    return all(place > num_observables for place in pivots)


def spread_model(rng):
    """Checks, observables and priors of up to 14 mechanisms. The priors span up to 30 orders of magnitude."""
    count = rng.integers(4, 15)
    checks = rng.random((rng.integers(2, count), count)) < rng.uniform(0.2, 0.6)
    observables = rng.random((rng.integers(1, 4), count)) < 0.4
    return (
        checks.astype(np.uint8),
        observables.astype(np.uint8),
        0.5 * 0.1 ** (rng.choice([4, 12, 30]) * rng.random(count)),
    )


def class_log_odds(checks, observables, priors):
    """By brute force: every possible shot, and its log odds for each value of the observables, as a number."""
    errors = all_patterns(len(priors))
    syndromes = errors @ checks.T % 2
    _, examples, rows = np.unique(syndromes @ 2 ** np.arange(len(checks)), return_index=True, return_inverse=True)
    log_odds = np.full((len(examples), 2 ** len(observables)), -np.inf)
    classes = errors @ observables.T % 2 @ 2 ** np.arange(len(observables))
    np.logaddexp.at(log_odds, (rows, classes), errors @ np.log(priors / (1 - priors)))
    return syndromes[examples], log_odds
