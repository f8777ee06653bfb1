"""The words found so far. A word's *weight* here is its number of mechanisms, as in a code's distance."""

from typing import NamedTuple

import numpy as np

from vecdec_py.distance.algebra import NO_ROWS
from vecdec_py.distance.estimates import log_bounds
from vecdec_py.distance.scan import UNLIMITED
from vecdec_py.kernels.arrays import Floats, Sparse, Words
from vecdec_py.kernels.solution_list import random_keys
from vecdec_py.model.tables import ErrorModel

MOST_ENTRIES = 2**26
"""Of all the words together, whatever the limits."""


class Limits(NamedTuple):
    slack: int = 0
    """How much heavier than the lightest a word may be."""
    floor: int = 0
    """A weight that is allowed whatever the slack."""
    ceiling: int = UNLIMITED
    """Only the lightest words may exceed it, since the search descends from them."""
    most_words: int = UNLIMITED

    def heaviest(self, lightest: int) -> int:
        return max(lightest, min(self.ceiling, max(lightest + self.slack, self.floor)))


class Collection(NamedTuple):
    """Distinct words within the limits. It never changes, so an interrupt or another thread cannot see half of it."""

    model: ErrorModel
    limits: Limits
    mechanism_keys: Words
    words: Sparse = NO_ROWS
    bounds: Floats = np.zeros(0)
    """The logarithm of each word's Bhattacharyya bound."""
    keys: Words = np.zeros(0, np.int64)
    """A hash of each word that is or was here, ascending."""
    lightest: int = UNLIMITED
    heaviest: int = UNLIMITED
    """That a new word may be."""
    has_overflowed: bool = False

    @staticmethod
    def empty(model: ErrorModel, limits: Limits) -> "Collection":
        return Collection(model, limits, random_keys(model.num_mechanisms))

    def unseen(self, words: Sparse) -> Sparse:
        """Those that are new and light enough, once each."""
        lightest = min(self.lightest, int(words.sizes.min(initial=UNLIMITED)))
        light = np.flatnonzero(words.sizes <= min(self.heaviest, self.limits.heaviest(lightest)))
        keys, firsts = np.unique(words.xor_of(self.mechanism_keys)[light], return_index=True)
        is_new = np.searchsorted(self.keys, keys, "left") == np.searchsorted(self.keys, keys, "right")
        return words.take(light[firsts[is_new]])

    def adding(self, found: Sparse) -> "Collection":
        """This same object if that changes nothing."""
        if (new := self.unseen(found)).num_rows == 0:
            return self
        words = Sparse.concatenate([self.words, new])
        bounds = np.append(self.bounds, log_bounds(self.model, new))
        sizes, lightest = words.sizes, min(self.lightest, int(new.sizes.min()))
        kept = np.flatnonzero(sizes <= (heaviest := self.limits.heaviest(lightest)))
        if overflows := len(kept) > self.limits.most_words or int(sizes[kept].sum()) > MOST_ENTRIES:
            kept = kept[np.lexsort((-bounds[kept], sizes[kept]))[: self.limits.most_words]]
            kept = np.sort(kept[np.cumsum(sizes[kept]) <= MOST_ENTRIES])
            heaviest = int(sizes[kept].max())
        if kept[-1] < self.words.num_rows:
            return self if self.has_overflowed else self._replace(has_overflowed=True)
        if len(kept) < words.num_rows:
            words, bounds = words.take(kept), bounds[kept]
        return self._replace(
            words=words,
            bounds=bounds,
            keys=np.sort(words.xor_of(self.mechanism_keys)) if overflows else self._keys_with(new),
            lightest=lightest,
            heaviest=heaviest,
            has_overflowed=overflows or (self.has_overflowed and lightest == self.lightest),
        )

    def _keys_with(self, new: Sparse) -> Words:
        keys = new.xor_of(self.mechanism_keys)  # `unseen` sorted the words by these
        return np.insert(self.keys, np.searchsorted(self.keys, keys), keys)
