"""A NetworkX graph as a scenario's edges."""

from typing import Any

import networkx as nx

from simprobe.errors import InputError
from simprobe.wording import brief

_EDGE_KEYS = {True: ("name", "length", "cost", "latency"), False: ("length",)}


def edge_entries(graph: Any, probed: bool) -> list[dict[str, Any]]:
    """An edge's `length` falls back on its `weight`. Attributes with other names are ignored."""
    if not isinstance(graph, nx.Graph):
        raise InputError(f"graph must be a NetworkX graph, not {brief(graph)}")
    if graph.is_directed():
        raise InputError("the graph is directed, and edges are undirected; use to_undirected()")
    if len({str(node) for node in graph}) < len(graph):
        raise InputError("two of the graph's nodes have the same name once written as text")
    entries: list[dict[str, Any]] = []
    times: dict[str, int] = {}
    for u, v, attributes in graph.edges(data=True):
        name = f"{u}-{v}"
        times[name] = times.get(name, 0) + 1
        entry = {"from": str(u), "to": str(v), "name": name}
        if times[name] > 1:
            entry["name"] = f"{name} ({times[name]})"
        if "weight" in attributes:
            entry["length"] = attributes["weight"]
        entries.append(
            entry | {key: attributes[key] for key in _EDGE_KEYS[probed] if key in attributes}
        )
    return entries
