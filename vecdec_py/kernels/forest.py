"""Union-find over an array of parents. A root is its own parent."""

from vecdec_py.kernels.arrays import Int32s
from vecdec_py.kernels.compiler.jit import inlined


@inlined
def find_root(parents: Int32s, node: int) -> int:
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = parents[node]
    return node


@inlined
def unite(parents: Int32s, first: int, second: int) -> None:
    """The lower root stays, so a tree's root is its lowest node."""
    first, second = find_root(parents, first), find_root(parents, second)
    parents[max(first, second)] = min(first, second)
