"""Split a large selection into parts that share no detector, so that elimination costs time linear in its size.

A *cluster* is a connected set of columns. Small clusters are packed into one part, up to about a word of detectors.
Clusters without a fired detector are left out.
"""

import numpy as np

from vecdec_py.kernels.arrays import Int32s
from vecdec_py.kernels.compiler.jit import inlined, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.elimination import GROUP, NONE, Columns
from vecdec_py.kernels.forest import unite

_COLUMNS_PER_PART = 48
_NO_COLUMN = 2**31 - 1


class Grouping(Record):
    """Items put in order of their parts, and otherwise in the order given."""

    parts: Int32s
    """By item as given, or NONE to leave it out."""
    starts: Int32s
    items: Int32s


class Clusters(Record):
    """A cluster is named by the place of its first column in the selection."""

    columns: Columns
    holders: Int32s
    """By detector, a column in its cluster."""
    links: Int32s
    """Pairs of columns in one cluster."""
    # By column. The last two describe a cluster at its root.
    parents: Int32s
    sizes: Int32s
    parts: Int32s
    fired_parts: Grouping
    column_parts: Grouping


def new_clusters(columns: Columns, num_detectors: int) -> Clusters:
    def grouping(items: int) -> Grouping:
        starts = np.zeros(num_detectors + 3, np.int32)
        return Grouping(parts=np.zeros(items, np.int32), starts=starts, items=np.zeros(items, np.int32))

    count = len(columns.starts)
    return Clusters(
        columns=columns,
        holders=np.zeros(num_detectors + 1, np.int32),
        links=np.zeros(3 * len(columns.detectors) + 2, np.int32),
        parents=np.zeros(count, np.int32),
        sizes=np.zeros(count, np.int32),
        parts=np.zeros(count, np.int32),
        fired_parts=grouping(num_detectors),
        column_parts=grouping(count),
    )


@inlined
def part_of(grouping: Grouping, part: int) -> Int32s:
    return grouping.items[grouping.starts[part] : grouping.starts[part + 1]]


@subroutine
def split(clusters: Clusters, fired: Int32s, columns: Int32s) -> int:
    """Return the number of parts, or 0 if a fired detector has no column."""
    parents, sizes, parts = clusters.parents, clusters.sizes, clusters.parts
    for at in range(0, _link(clusters, columns), 2):
        unite(parents, clusters.links[at], clusters.links[at + 1])
    for at in range(len(columns)):
        parents[at], sizes[at], parts[at] = parents[parents[at]], 0, NONE
        sizes[parents[at]] += 1
    part = filled = 0
    for at in range(len(fired)):
        if clusters.holders[fired[at]] == _NO_COLUMN:
            return 0
        root = parents[clusters.holders[fired[at]]]
        if parts[root] == NONE:
            if filled > 0 and filled + sizes[root] > _COLUMNS_PER_PART:
                part, filled = part + 1, 0
            parts[root], filled = part, filled + sizes[root]
        clusters.fired_parts.parts[at] = parts[root]
    if clusters.holders[len(clusters.holders) - 1] != _NO_COLUMN:
        parts[parents[clusters.holders[len(clusters.holders) - 1]]] = part  # columns without detectors
    for at in range(len(columns)):
        clusters.column_parts.parts[at] = parts[parents[at]]
    _group(clusters.fired_parts, fired, part + 1)
    _group(clusters.column_parts, columns, part + 1)
    return part + 1


@subroutine
def _link(clusters: Clusters, columns: Int32s) -> int:
    """Hang each column from the first that holds one of its detectors, and list the few other links for union-find.

    This has no branch to mispredict. A column's first detector stands in for its padding.
    """
    holders, links, dummy, count = clusters.holders, clusters.links, len(clusters.holders) - 1, 0
    starts, detectors = clusters.columns.starts, clusters.columns.detectors
    for detector in range(len(holders)):
        holders[detector] = _NO_COLUMN
    for at in range(len(columns)):
        start, stop, parent = starts[columns[at]], starts[columns[at] + 1], at
        first = detectors[start]
        while start < stop:
            b, c, d = detectors[start + 1], detectors[start + 2], detectors[start + 3]
            group = detectors[start], first if b == dummy else b, first if c == dummy else c, first if d == dummy else d
            held = holders[group[0]], holders[group[1]], holders[group[2]], holders[group[3]]
            earlier, parent = parent, min(parent, held[0], held[1], held[2], held[3])
            links[count], links[count + 1] = parent, earlier
            count += 2 * ((parent < earlier) & (earlier < at))
            for member in range(GROUP):
                links[count], links[count + 1], holders[group[member]] = parent, held[member], parent
                count += 2 * ((held[member] != parent) & (held[member] != _NO_COLUMN))
            start += GROUP
        clusters.parents[at] = parent
    return count


@subroutine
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
