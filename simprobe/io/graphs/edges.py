"""A scenario's `graph`, a NetworkX graph or a file, as its `edges` and `nodes`."""

import os
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

from simprobe.errors import InputError, at
from simprobe.io.graphs.formats import read_graph
from simprobe.io.graphs.graph_file import LENGTHS, GraphFile
from simprobe.io.tables.options import ReadingKeys
from simprobe.io.text import Piped
from simprobe.model import Problem
from simprobe.notes import Note, info
from simprobe.problems.clients.places import checked_coordinates
from simprobe.solvers.clustering.metric import Metric
from simprobe.wording import brief, counted, listing

_GLOBE = (("latitude", "longitude"), ("lat", "lon"), ("lat", "lng"))
_EDGE_KEYS = {
    "shortest-path": ("name", "cost", "latency", "battery"),
    "preplan-cover": ("name", "cost", "latency", "present"),
    "preplan-flow": ("capacity",),
}


def with_graph(
    document: Mapping[str, Any], kind: type[Problem], folder: Path
) -> tuple[dict[str, Any], list[Note]]:
    """The document with `graph` spelt out, and notes. A file's path is relative to `folder`."""
    keys, document = ReadingKeys.split(document, kind.keys_type.model_fields)
    document |= {"timeouts": cost} if isinstance(cost := keys.timeout_rule, float) else {}
    given, coordinates = document.pop("graph"), document.pop("coordinates", {})
    if "edges" in document:
        raise InputError("give edges or a graph, not both")
    if kind.setting is None and kind.items_key != "edges":
        raise InputError(f"{kind.name} takes no graph")
    if not isinstance(given, str | os.PathLike | Piped | nx.Graph):
        raise InputError(f"graph must be a file's path or a NetworkX graph, not {brief(given)}")
    if not isinstance(coordinates, Mapping):
        raise InputError(f"coordinates must be a table by node, not {brief(coordinates)}")
    from_file = not isinstance(given, nx.Graph)
    if not from_file and (unfit := keys.model_fields_set - {"timeouts"}):
        raise InputError(f"{min(unfit)} is for a file, and this is a NetworkX graph")
    label = given.name if isinstance(given, Piped) else os.fspath(given) if from_file else ""
    with at(f"graph {label}".strip()):
        read = GraphFile(given)
        if from_file:
            file = given if isinstance(given, Piped) else folder / given
            read = read_graph(file, keys, needs_lengths=kind.name != "preplan-cover")
        if read.is_a_log:
            document = _for_a_log(read, kind.name, document)
        names = _names(read.graph, document, by_label=from_file)
        edges = _edges(read, kind.name, names, from_file)
        # A path's lengths are what is uncertain, so in Python they are never made up.
        if kind.name != "preplan-cover" and (from_file or kind.name != "shortest-path"):
            read.notes += _fill_lengths(edges, _spots(read.graph, names, coordinates))
    if from_file:
        size = f"{counted(len(names), 'node')} and {counted(read.graph.number_of_edges(), 'edge')}"
        read.notes.insert(0, info("graph", f"Read a graph of {size} from {label}."))
    own = {*kind.keys_type.model_fields, *(quantity.name for quantity in kind.quantities)}
    if "items" not in document and kind.items_key == "items" and kind.name != "preplan-flow":
        own |= {"terminals", "scenarios"} if "present" not in document else {"terminals"}
    defaults = {key: value for key, value in read.defaults.items() if key in own}
    if "items" in document:
        defaults.pop("demand", None)
    nodes = {"nodes": list(names.values())} if kind.setting else {}
    return defaults | document | {"edges": edges} | nodes, read.notes


def _for_a_log(read: GraphFile, problem: str, document: dict[str, Any]) -> dict[str, Any]:
    """An edge that is listed at many times is one edge. Only a path's lengths stay uncertain."""
    rows, read.graph = read.graph, nx.DiGraph(either_way=True)
    for u, v, given in rows.edges(data=True):
        ends = (v, u) if problem != "preplan-flow" and read.graph.has_edge(v, u) else (u, v)
        read.graph.add_edge(*ends, **{key: own for key, own in given.items() if key != "length"})
        if "length" in given:
            length = read.graph.edges[ends].setdefault("length", {"samples": []})
            length["samples"].append(given["length"])
    if problem != "shortest-path":
        for _, _, own in read.graph.edges(data=True):
            own |= {"length": float(np.mean(own["length"]["samples"]))} if "length" in own else {}
        read.notes.append(info("edge-log", "Took each edge's mean as its length."))
    elif not document.keys() & {"budget", "price"}:
        read.notes.append(info("assumed-budget", "Assumed a budget of 0; --budget allows probes."))
        return document | {"budget": 0}
    return document


def _names(graph: Any, document: Mapping[str, Any], by_label: bool) -> dict[Any, str]:
    """A file's labels, unless they are not unique or the scenario speaks of ids or `name`s."""
    ids = {node: str(node) for node in graph}
    if len(set(ids.values())) < len(ids):
        raise InputError("two of its nodes have the same name once written as text")
    if not by_label:
        return ids
    labels, names = (
        {node: str(word) for node, word in graph.nodes(data=key) if word is not None}
        for key in ("label", "name")
    )
    unique = [own for own in (labels, ids, names) if len(set(own.values())) == len(ids)]
    mentioned = set(_mentions(document))
    return max(unique, key=lambda own: len(mentioned & {*own.values()}))


def _mentions(part: object, naming: bool = False) -> Iterator[str]:
    if isinstance(part, Mapping):
        for key, value in part.items():
            yield from _mentions(value, key in _NODE_KEYS)
    elif isinstance(part, list | tuple):
        for value in part:
            yield from _mentions(value, naming)
    elif naming and isinstance(part, str | int):
        yield str(part)


_NODE_KEYS = (
    *("source", "sink", "root", "name", "location", "values", "samples"),
    *("active", "candidates", "terminals"),
)


def _edges(
    read: GraphFile, problem: str, names: dict[Any, str], from_file: bool
) -> list[dict[str, Any]]:
    graph, is_flow = read.graph, problem == "preplan-flow"
    if graph.is_directed() and not is_flow and not graph.graph.get("either_way"):
        if not from_file:
            raise InputError("it is directed, and edges are undirected; use to_undirected()")
        read.notes.append(info("undirected", "Took its arcs as undirected edges."))
    entries: list[dict[str, Any]] = []
    times, times_given, listed = Counter[str](), Counter[str](), set()
    for u, v, given in graph.edges(data=True):
        attributes = _lowered(given) if from_file else given
        if is_flow and attributes.get("least"):
            arc = f"the arc from {names[u]!r} to {names[v]!r}"
            raise InputError(f"{arc} has a lower bound; none may")
        entry: dict[str, Any] = {"from": names[u], "to": names[v]}
        lengths = (*LENGTHS, "cost") if from_file and problem != "shortest-path" else LENGTHS
        if problem != "preplan-cover" and (found := [key for key in lengths if key in attributes]):
            entry["length"] = attributes[found[0]]
        if graph.is_directed() and not is_flow:  # A file may list an edge in both directions.
            if (v, u, repr(entry.get("length"))) in listed:
                continue
            listed.add((u, v, repr(entry.get("length"))))
        times[name := f"{names[u]}-{names[v]}"] += 1
        entry["name"] = name if times[name] == 1 else f"{name} ({times[name]})"
        kept = {key: attributes[key] for key in _EDGE_KEYS.get(problem, ()) if key in attributes}
        if from_file and "name" in kept:  # All the parts of a street have its name.
            times_given[name := str(kept["name"])] += 1
            if times_given[name] > 1:
                kept["name"] = f"{name} ({times_given[name]})"
        entries.append(entry | kept)
        if is_flow and not graph.is_directed():
            entries.append(entries[-1] | {"from": names[v], "to": names[u]})
    for entry in entries if from_file else ():
        for key in entry.keys() & {"length", "capacity", "cost", "latency", "present"}:
            if isinstance(entry[key], str):
                try:
                    entry[key] = float(entry[key])
                except ValueError:
                    cause = f"{key} {entry[key]!r} is not a number"
                    raise InputError(f"edge {entry['name']!r}: {cause}") from None
    if is_flow and not graph.is_directed():
        said = "Took each edge as two arcs, one each way, that are bought apart."
        read.notes.append(info("two-arcs", said))
    return entries


def _lowered(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    return {str(key).lower(): value for key, value in attributes.items()}


def _spots(
    graph: Any, names: dict[Any, str], given: Mapping[str, Any]
) -> tuple[dict[str, Any], bool]:
    """The nodes' coordinates, and whether they are on the globe."""
    nodes = {names[node]: _lowered(own) for node, own in graph.nodes(data=True)}
    for own in nodes.values():
        own |= own["graphics"] if isinstance(own.get("graphics"), Mapping) else {}
    for axes in (*_GLOBE, ("x", "y"), ("pos",)):
        placed = {name: own for name, own in nodes.items() if own.keys() >= {*axes}}
        spots = {name: np.ravel([own[axis] for axis in axes]) for name, own in placed.items()}
        if spots:
            break
    return spots | {str(node): spot for node, spot in given.items()}, axes in _GLOBE


def _fill_lengths(edges: list[dict[str, Any]], placed: tuple[dict[str, Any], bool]) -> list[Note]:
    (spots, on_globe), missing = placed, [edge for edge in edges if "length" not in edge]
    if not missing:
        return []
    if not spots:
        if len(missing) < len(edges):
            raise InputError(f"the edge {missing[0]['name']!r} has no length, and others have one")
        for edge in edges:
            edge["length"] = 1.0
        said = "The edges have no lengths and the nodes no coordinates, so each edge counts 1."
        return [info("no-lengths", said)]
    nodes = list(dict.fromkeys(edge[end] for edge in missing for end in ("from", "to")))
    if lost := [node for node in nodes if node not in spots]:
        example = f'{{ "{lost[0]}" = [{"lat, lon" if on_globe else "x, y"}] }}'
        raise InputError(
            f"links have no length, and there are no coordinates for {listing(map(repr, lost))};"
            f" give them as coordinates = {example}"
        )
    rows: list[Any] = []
    for node in nodes:
        with at(f"node {node!r}"):
            spot = spots[node]
            try:
                spot = spot.astype(float) if isinstance(spot, np.ndarray) else spot
            except (TypeError, ValueError):
                raise InputError(f"its coordinates {spot.tolist()} are not numbers") from None
            rows.append(checked_coordinates([spot], on_globe, len(rows[0]) if rows else None)[0])
    metric, numbers = Metric.of(np.array(rows), on_globe), {n: i for i, n in enumerate(nodes)}
    for edge in missing:
        ends = (np.array([numbers[edge[end]]]) for end in ("from", "to"))
        edge["length"] = float(metric.between(*ends)[0, 0])
    kind = "great-circle distances in km" if on_globe else "straight-line distances"
    said = f"{counted(len(missing), 'link')} had no length; took {kind} from the coordinates."
    return [info("no-lengths", said)]
