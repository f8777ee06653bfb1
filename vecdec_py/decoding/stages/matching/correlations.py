"""What an edge in a matching says of the other edges, through the mechanisms that they share."""

from typing import NamedTuple

import numpy as np

from vecdec_py.decoding.stages.matching.edges import Edges
from vecdec_py.decoding.stages.matching.graph import Gauge, ticks_of
from vecdec_py.kernels.arrays import Floats, Int32s, Int64s, starts_of
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.model.tables import ErrorModel, weights_of

_UNSEEN = 0.25
"""A mechanism counts for this much while the matching has none of its other edges, since that may have missed them."""
_LEAST_GAIN = 0.5
"""In nats."""
_SAMPLES = 16


class Rules(Record):
    # By edge.
    starts: Int64s
    # By rule: a shorter copy of an observed edge.
    edges: Int32s
    lengths: Int64s
    anchors: Int32s
    """By detector, the one of another connected part that most often fires with it, or else itself."""


class EdgeWeights(NamedTuple):
    plain: Floats
    """Of all the edge's mechanisms together."""
    unprompted: Floats
    """Given that the matching has no edge that shares one of them."""


def edge_weights(model: ErrorModel, edges: Edges) -> EdgeWeights:
    members, lone = edges.by_mechanism, model.probabilities[edges.mechanisms]
    biases = np.log1p(-2 * np.minimum(model.probabilities, 0.5 - 1e-16))
    plain = -np.expm1(np.bincount(members.indices, biases[members.owners], len(lone))) / 2
    return EdgeWeights(weights_of(plain), weights_of(lone + _UNSEEN * (plain - lone)))


def twin_share(model: ErrorModel, gauge: Gauge) -> float:
    """Of a usual detector's faults that reach another part, the share that fires one and the same detector there.

    It is 1 between two copies of a graph, and about a half between a graph and its dual.
    """
    rows, observed = model.detectors, np.flatnonzero(gauge.is_observed)
    is_sample = np.zeros(model.num_detectors, bool)
    is_sample[observed[:: len(observed) // _SAMPLES + 1]] = True
    entries = np.flatnonzero(is_sample[rows.indices])
    centres, faults = rows.indices[entries].astype(np.int64), np.searchsorted(rows.starts, entries, "right") - 1
    fired, chances = rows.take(faults), model.probabilities[faults]
    others = fired.where(gauge.parts[fired.indices] != gauge.parts[centres[fired.owners]])
    pairs, groups = np.unique(centres[others.owners] << 32 | others.indices, return_inverse=True)
    most, total = np.zeros(model.num_detectors), chances[others.sizes > 0].sum()
    np.maximum.at(most, pairs >> 32, np.bincount(groups, chances[others.owners]))
    return float(most.sum() / total) if total else 0.0


def rules_of(model: ErrorModel, edges: Edges, gauge: Gauge, weights: EdgeWeights) -> Rules:
    members, count = edges.by_mechanism, len(edges.lows)
    owners, indices = members.owners, members.indices.astype(np.int64)
    keys, shares = [np.zeros(0, np.int64)], [np.zeros(0)]
    for step in range(1, members.sizes.max()):
        at = np.flatnonzero(owners[step:] == owners[:-step])
        keys += [indices[at] << 32 | indices[at + step], indices[at + step] << 32 | indices[at]]
        shares += [model.probabilities[owners[at]]] * 2
    pairs, groups = np.unique(np.concatenate(keys), return_inverse=True)
    joint, given, targets = np.bincount(groups, np.concatenate(shares), len(pairs)), pairs >> 32, pairs & 2**32 - 1

    tails, heads = edges.lows[given], edges.lows[targets]
    anchors, crossing = np.arange(model.num_detectors, dtype=np.int32), gauge.parts[tails] != gauge.parts[heads]
    order = np.flatnonzero(crossing)[np.argsort(joint[crossing], kind="stable")]
    highs = np.where(edges.highs < 0, edges.lows, edges.highs)
    anchors[highs[given[order]]] = highs[targets[order]]
    anchors[tails[order]] = heads[order]

    total = 1 / (1 + np.exp(np.minimum(weights.plain[given], 700)))
    odds = joint / np.maximum(total - joint, joint) + np.exp(-weights.unprompted[targets])
    lowered = -np.log(np.minimum(odds, 1))
    kept = np.flatnonzero(gauge.is_observed[heads] & (lowered < weights.unprompted[targets] - _LEAST_GAIN))
    return Rules(
        starts=starts_of(np.bincount(given[kept], minlength=count)),
        edges=targets[kept].astype(np.int32),
        lengths=ticks_of(lowered[kept]),
        anchors=anchors,
    )
