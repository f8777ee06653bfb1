"""Split a large selection into parts that share no detector, so that elimination costs time linear in its size.

A *cluster* is a connected set of columns. Small clusters are packed into one part, up to a word of detectors.
Clusters without a fired detector are left out.
"""

import numpy as np

from vecdec_py.kernels.arrays import Int32s
from vecdec_py.kernels.elimination import NONE, Columns, padded_detectors
from vecdec_py.kernels.forest import find_root
from vecdec_py.kernels.jit import inlined, step
from vecdec_py.kernels.records import Record

_DETECTORS_PER_PART = 63


class Grouping(Record):
    """Items put in order of their parts, and otherwise in the order given."""

    parts: Int32s
    """By item as given, or NONE to leave it out."""
    starts: Int32s
    items: Int32s


class Clusters(Record):
    columns: Columns
    # By detector. The last two describe a cluster at its root.
    parents: Int32s
    sizes: Int32s
    parts: Int32s
    fired_parts: Grouping
    column_parts: Grouping


def new_clusters(columns: Columns, num_detectors: int) -> Clusters:
    def grouping(items: int) -> Grouping:
        starts = np.zeros(num_detectors + 3, np.int32)
        return Grouping(parts=np.zeros(items, np.int32), starts=starts, items=np.zeros(items, np.int32))

    return Clusters(
        columns=columns,
        parents=np.zeros(num_detectors + 1, np.int32),
        sizes=np.zeros(num_detectors + 1, np.int32),
        parts=np.zeros(num_detectors + 1, np.int32),
        fired_parts=grouping(num_detectors),
        column_parts=grouping(len(columns.starts)),
    )


@inlined
def part_of(grouping: Grouping, part: int) -> Int32s:
    return grouping.items[grouping.starts[part] : grouping.starts[part + 1]]


@step
def split(clusters: Clusters, fired: Int32s, columns: Int32s) -> int:
    """Return the number of parts, which is at least 1. Columns without detectors go to the first."""
    parents, parts, dummy = clusters.parents, clusters.parts, len(clusters.parents) - 1
    _join(clusters, columns)
    part, filled, parts[dummy] = 0, 0, 0
    for at in range(len(fired)):
        root = find_root(parents, fired[at])
        if parts[root] == NONE:
            if filled > 0 and filled + clusters.sizes[root] > _DETECTORS_PER_PART:
                part, filled = part + 1, 0
            parts[root], filled = part, filled + clusters.sizes[root]
        clusters.fired_parts.parts[at] = parts[root]
    for at in range(len(columns)):
        first = padded_detectors(clusters.columns, columns[at])[0]
        clusters.column_parts.parts[at] = parts[find_root(parents, first)]
    _group(clusters.fired_parts, fired, part + 1)
    _group(clusters.column_parts, columns, part + 1)
    return part + 1


@step
def _join(clusters: Clusters, columns: Int32s) -> None:
    parents, sizes, dummy = clusters.parents, clusters.sizes, len(clusters.parents) - 1
    for detector in range(len(parents)):
        parents[detector], sizes[detector], clusters.parts[detector] = detector, 1, NONE
    for column in columns:
        detectors = padded_detectors(clusters.columns, column)
        root = find_root(parents, detectors[0])
        for detector in detectors[1:]:
            other = find_root(parents, detectors[0] if detector == dummy else detector)
            if other != root:
                root, other = (root, other) if sizes[root] >= sizes[other] else (other, root)
                parents[other] = root
                sizes[root] += sizes[other]


@step
def _group(grouping: Grouping, items: Int32s, count: int) -> None:
    starts, parts = grouping.starts, grouping.parts[: len(items)]
    for part in range(count + 2):
        starts[part] = 0
    for part in parts:
        starts[part + 2] += part != NONE
    for part in range(count):
        starts[part + 2] += starts[part + 1]
    for at in range(len(items)):
        if parts[at] != NONE:
            grouping.items[starts[parts[at] + 1]] = items[at]
            starts[parts[at] + 1] += 1
