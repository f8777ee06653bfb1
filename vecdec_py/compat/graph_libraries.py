"""Graphs to and from NetworkX and rustworkx, which are imported only when they are used."""

from collections.abc import Iterable, Mapping
from typing import Any

from vecdec_py.compat.graph import EdgeList, Graph, checked_edge, checked_node
from vecdec_py.compat.refusals import check_type


def library_of(value: object) -> str | None:
    """Which library made this graph, if either did."""
    packages = (kind.__module__.partition(".")[0] for kind in type(value).__mro__)
    return next((package for package in packages if package in ("networkx", "rustworkx")), None)


def from_networkx(source: Any, least_faults: int | None) -> Graph:
    import networkx

    check_type(source, networkx.Graph, "networkx.Graph")
    return _imported(dict(source.nodes(data=True)), source.edges(data=True), least_faults)


def from_rustworkx(source: Any, least_faults: int | None) -> Graph:
    import rustworkx

    check_type(source, rustworkx.PyGraph, "rustworkx.PyGraph")
    return _imported({node: source[node] for node in source.node_indices()}, source.weighted_edge_list(), least_faults)


def to_networkx(graph: Graph) -> Any:
    import networkx

    (nodes, edges), target = _exported(graph), networkx.Graph()
    target.add_nodes_from(enumerate(nodes))
    target.add_edges_from(edges)
    return target


def to_rustworkx(graph: Graph) -> Any:
    import rustworkx

    nodes, edges = _exported(graph)
    target: Any = rustworkx.PyGraph(multigraph=False)
    target.add_nodes_from(nodes)
    target.add_edges_from(edges)
    return target


def draw(graph: Graph) -> None:
    import networkx

    picture = to_networkx(graph)
    places = networkx.kamada_kawai_layout(picture, weight=None)
    fills = ["white" if is_boundary else "lightblue" for _, is_boundary in picture.nodes(data="is_boundary")]
    networkx.draw_networkx(picture, places, node_color=fills, edgecolors="black")
    labels = {(one, other): ", ".join(map(str, sorted(ids))) for one, other, ids in picture.edges(data="fault_ids")}
    networkx.draw_networkx_edge_labels(picture, places, labels)


def _imported(nodes: Mapping[Any, Any], edges: Iterable[Any], least_faults: int | None) -> Graph:
    graph = Graph(max(map(checked_node, nodes), default=-1) + 1)
    graph.reserve_faults(least_faults or 0)
    graph.set_boundary(node for node, payload in nodes.items() if _attributes(payload).get("is_boundary"))
    for *ends, payload in edges:
        read = _attributes(payload).get
        edge = checked_edge(ends, read("fault_ids"), read("qubit_id"), read("weight", 1), read("error_probability"))
        graph.add(edge, "smallest-weight")
    return graph


def _attributes(payload: Any) -> Mapping[str, Any]:
    check_type(payload := {} if payload is None else payload, Mapping, "dict of attributes on each node and edge")
    return dict(payload)


def _exported(graph: Graph) -> tuple[list[dict[str, bool]], EdgeList]:
    """The virtual boundary becomes a further node, if any edge ends there."""
    edges, virtual = graph.edge_list(), graph.num_nodes
    count = virtual + any(other is None for _, other, _ in edges)
    nodes = [{"is_boundary": node in graph.boundary or node == virtual} for node in range(count)]
    return nodes, [(one, virtual if other is None else other, attributes) for one, other, attributes in edges]
