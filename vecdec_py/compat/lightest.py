"""The lightest error under weights of any sizes, from a decoder that takes probabilities.

A probability holds only so many nats, and the search overlooks a small part of one. So the weights are sorted into
*scales*, each with a decoder to which its own weights are a few nats and far heavier ones are capped. Capping only
lowers weights, so a lightest error that uses no capped mechanism is lightest under the true weights too.
"""

import numpy as np

from vecdec_py.api.decoder import Decoder
from vecdec_py.distance.algebra import product
from vecdec_py.kernels.arrays import Bools, Bytes, Floats, Int64s, Sparse, starts_of
from vecdec_py.model.tables import ErrorTable
from vecdec_py.options.decoding import DecoderSettings

_UNIT_NATS = 4.0
"""What a scale's unit of weight is to its decoder."""
_CAP = 25.0
"""In units."""
_SCALE_RATIO = 16.0
"""It is below the cap, so that no scale caps its own weights."""


class Lightest:
    """Weights are 0 or more, and a mechanism of infinite weight never happens. The table's probabilities are unused."""

    def __init__(self, table: ErrorTable, weights: Floats, options: DecoderSettings) -> None:
        is_ris = options.get("decoder", "ris") == "ris"
        # Sums over a class need true probabilities.
        self._options: DecoderSettings = {"ml": False, **options} if is_ris else options
        self._table, self._weights, self._decoders = table, weights, dict[int, Decoder]()
        is_sized, usual = (weights > 0) & (weights < np.inf), _usual_weight(table, weights)
        self._scales = np.zeros(len(weights), np.int64)
        self._scales[is_sized] = np.trunc((np.log(weights[is_sized]) - np.log(usual)) / np.log(_SCALE_RATIO))
        others = np.unique(self._scales[self._scales != 0]).tolist()
        units = {scale: float(np.quantile(weights[self._scales == scale], 0.5, method="lower")) for scale in others}
        self._units = dict(sorted({0: usual, **units}.items()))

    @property
    def has_one_scale(self) -> bool:
        """If so, the decoder of scale 0 needs no help."""
        return len(self._units) == 1

    def decoder(self, scale: int) -> Decoder:
        if scale not in self._decoders:
            unit = self._units[scale]
            nats = np.minimum(self._weights, _CAP * unit) / unit * _UNIT_NATS
            priors = np.where(self._weights < np.inf, 1 / (1 + np.exp(nats)), 0)
            self._decoders[scale] = Decoder(self._table.with_probabilities(priors), **self._options)
        return self._decoders[scale]

    def errors(self, shots: Bytes) -> Sparse:
        """Go up the scales while answers use capped mechanisms, and then down, to settle the lighter ones."""
        best = latest = self._solve(0, shots)
        chosen, reached = np.arange(len(shots)), 0
        for scale in (scale for scale in self._units if scale > 0):
            if not len(chosen := chosen[latest.where(self._is_capped(latest, reached)).sizes > 0]):
                break
            latest, reached = self._solve(scale, shots[chosen]), scale
            best = self._improved(best, chosen, added(best.take(chosen), latest))
        for scale in reversed([scale for scale in self._units if scale < reached]):
            if len(chosen := np.flatnonzero(best.where(self._scales[best.indices] == scale).sizes)):
                light = best.take(chosen)
                light = light.where(~self._is_capped(light, scale))
                rest = product(light, self._table.detectors).dense(self._table.num_detectors)
                best = self._improved(best, chosen, added(light, self._solve(scale, rest)))
        return best

    def _solve(self, scale: int, shots: Bytes) -> Sparse:
        errors = self.decoder(scale).decode_errors_batch(shots)
        owners, mechanisms = np.divmod(np.flatnonzero(errors.view(np.bool_)), max(errors.shape[1], 1))
        return Sparse(starts_of(np.bincount(owners, minlength=len(shots))), mechanisms.astype(np.int32))

    def _is_capped(self, errors: Sparse, scale: int) -> Bools:
        return self._weights[errors.indices] > _CAP * self._units[scale]

    def _improved(self, errors: Sparse, chosen: Int64s, moves: Sparse) -> Sparse:
        """Each chosen error, after those connected parts of its move that lighten it. A move flips no detector."""
        from scipy.sparse import coo_array  # it takes as long to import as Numba
        from scipy.sparse.csgraph import connected_components

        flipped, count = self._table.detectors.take(moves.indices), len(moves.indices)
        places = np.unique(moves.owners[flipped.owners] << 32 | flipped.indices, return_inverse=True)[1]
        size = count + len(places)
        links = coo_array((np.ones(len(places)), (flipped.owners, count + places)), shape=(size, size))
        parts = connected_components(links, directed=False)[1][:count]
        changes = np.where(moves.is_among(errors.take(chosen)), -1, 1) * self._weights[moves.indices]
        gains = moves.where(np.bincount(parts, changes)[parts] < 0)
        owners = np.append(errors.owners, chosen[gains.owners])
        return Sparse.from_pairs(owners, np.append(errors.indices, gains.indices), errors.num_rows)


def added(first: Sparse, second: Sparse) -> Sparse:
    """The sum over GF(2)."""
    both = first.beside(second)
    return Sparse.from_pairs(both.owners, both.indices, both.num_rows)


def _usual_weight(table: ErrorTable, weights: Floats) -> float:
    """What it takes to flip the median detector. Mechanisms that a huge weight switches off have no say in that."""
    least = np.full(table.num_detectors, np.inf)
    np.minimum.at(least, table.detectors.indices, np.where(weights > 0, weights, np.inf)[table.detectors.owners])
    least = least[least < np.inf]
    return float(np.quantile(least, 0.5, method="lower")) if len(least) else 1.0
