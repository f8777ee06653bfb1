"""Large models made of small blocks, so that brute force knows the answers to shots that take the real path.

Blocks share only the observables. So weights add up, and the odds of the classes are a convolution of the blocks' own.
"""

from typing import NamedTuple

import numpy as np
import stim
from codes import surface_code
from solver_checks import all_patterns

_DETECTORS, _MECHANISMS, _KINDS = 6, 12, 4
_ERRORS = all_patterns(_MECHANISMS)
_DIFFERENCES = np.arange(4) ^ np.arange(4)[:, None]
_LINK = 1e-30
"""The probability of the mechanisms that chain the blocks together. It is too small to bear on any answer."""


class Truth(NamedTuple):
    """By shot, and then by the flips of the two observables as a number."""

    chances: np.ndarray
    least_weights: np.ndarray


class Embedding(NamedTuple):
    dem: stim.DetectorErrorModel
    detectors: np.ndarray
    rows: np.ndarray
    """Both by block: its detectors in the model, and its mechanisms."""
    # By kind of block, and then by mechanism. Syndromes and flips are numbers.
    syndromes: np.ndarray
    flips: np.ndarray
    probabilities: np.ndarray

    def sample(self, count, rng):
        """Each block's syndrome. Up to five blocks of a shot have faults, which are likely ones or not."""
        syndromes = np.zeros((count, len(self.rows)), int)
        for shot in syndromes:
            for block in rng.integers(len(shot), size=rng.integers(6)):
                shot[block] ^= np.bitwise_xor.reduce(rng.choice(self.syndromes[block % _KINDS], rng.integers(1, 4)))
        return syndromes

    def shots(self, syndromes):
        shots = np.zeros((len(syndromes), self.dem.num_detectors), np.uint8)
        shots[:, self.detectors] = all_patterns(_DETECTORS)[syndromes]
        return shots

    def priors(self, probabilities):
        """A prior for every mechanism of the model, where the blocks have these in place of their own."""
        priors = np.array([line.args_copy()[0] for line in self.dem.flattened() if line.type == "error"])
        priors[self.rows] = probabilities[np.arange(len(self.rows)) % _KINDS]
        return priors

    def truth(self, syndromes, probabilities):
        odds, lightest = np.zeros((_KINDS, 2**_DETECTORS, 4)), np.full((_KINDS, 2**_DETECTORS, 4), np.inf)
        for kind, weights in enumerate(np.log(1 / probabilities - 1) @ _ERRORS.T):
            cells = tuple(np.bitwise_xor.reduce(_ERRORS * each[kind], axis=1) for each in (self.syndromes, self.flips))
            np.add.at(odds[kind], cells, np.exp(-weights))
            np.minimum.at(lightest[kind], cells, weights)
        chances, least = (np.tile([first, *[rest] * 3], (len(syndromes), 1)) for first, rest in ((1, 0), (0, np.inf)))
        for block, own in enumerate(syndromes.T):
            chances = (chances[:, _DIFFERENCES] * odds[block % _KINDS, own, None]).sum(axis=2)
            least = (least[:, _DIFFERENCES] + lightest[block % _KINDS, own, None]).min(axis=2)
        return Truth(chances / chances.sum(axis=1, keepdims=True), least)

    def beside(self, ballast):
        """With more mechanisms, given as probabilities and detectors, which no shot fires and no observable sees."""
        first = self.dem.num_detectors
        lines = (f"error({p}) {_targets('D', first + np.array(detectors))}" for p, detectors in ballast)
        return self._replace(dem=self.dem.flattened() + stim.DetectorErrorModel("\n".join(lines)))

    def renumbered(self, numbers):
        """Detector i becomes `numbers[i]`."""
        dem = stim.DetectorErrorModel(f"detector D{max(numbers)}")
        for line in self.dem.flattened():
            targets = [
                stim.target_relative_detector_id(numbers[each.val]) if each.is_relative_detector_id() else each
                for each in line.targets_copy()
            ]
            dem.append(line.type, line.args_copy(), targets)
        return self._replace(dem=dem, detectors=numbers[self.detectors])


def blocks_in_a_loop(turns, seed, is_linked=True):
    """A loop with a block of each kind. Linked blocks also interleave, so that every seam cuts some."""
    rng = np.random.default_rng(seed)
    columns = np.flatnonzero(np.isin(all_patterns(_DETECTORS).sum(axis=1), (1, 2, 3)))
    syndromes = np.array([rng.choice(columns, _MECHANISMS, replace=False) for _ in range(_KINDS)])
    flips, probabilities = rng.choice([0, 0, 0, 1, 2, 3], syndromes.shape), 0.02 * 0.1 ** rng.random(syndromes.shape)
    blocks = np.arange(turns * _KINDS)[:, None]
    detectors = _DETECTORS * blocks + (_DETECTORS + 1 if is_linked else 1) * np.arange(_DETECTORS)
    lines = []
    for kind, own in enumerate(detectors[:_KINDS]):
        for syndrome, flip, p in zip(syndromes[kind], flips[kind], probabilities[kind], strict=True):
            fired, flipped = own[all_patterns(_DETECTORS)[syndrome] == 1], np.flatnonzero(all_patterns(2)[flip])
            lines.append(f"error({p}) {_targets('D', fired)} {_targets('L', flipped)}")
        lines += [f"error({_LINK}) D{own[0]} D{own[0] + _DETECTORS}"] * is_linked
    body = "\n".join([*lines, f"shift_detectors {_KINDS * _DETECTORS}"])
    dem = stim.DetectorErrorModel(f"logical_observable L1\nrepeat {turns} {{\n{body}\n}}")
    rows = (_MECHANISMS + is_linked) * blocks + np.arange(_MECHANISMS)
    return Embedding(dem, detectors, rows, syndromes, flips, probabilities)


def wide_ballast():
    """Too wide for a trellis."""
    lines = (line for line in surface_code(5, 0.002).detector_error_model().flattened() if line.type == "error")
    return [(e.args_copy()[0], [t.val for t in e.targets_copy() if t.is_relative_detector_id()]) for e in lines]


def narrow_ballast():
    """Many mechanisms on few detectors."""
    return [(0.001, np.flatnonzero(column)) for column in all_patterns(7)[1:]]


def dense_ballast():
    """Too dense for beliefs."""
    return [(0.02, np.flatnonzero(column)) for column in np.random.default_rng(0).integers(2, size=(500, 300))]


def _targets(letter, numbers):
    return " ".join(f"{letter}{number}" for number in numbers)
