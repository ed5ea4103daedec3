"""GML, read by NetworkX."""

import re
from typing import Any

import networkx as nx

from simprobe.errors import InputError
from simprobe.io.graphs.graph_file import LENGTHS, GraphFile, drop_missing, parsing
from simprobe.notes import Note, info

# What NetworkX would misread or refuse. Strings come first, so that nothing inside one matches.
_TRAPS = re.compile(
    r"""(?P<string>"[^"]*"?)
    |(?P<comment>\#.*)
    |(?<![\w.+-])(?P<real>(?![+-]?\d+[\s\]])[+-]?(?:[\d.][\w.,+-]*|Inf\b|NaN\b))
    |\b(?P<list>(?i:graph|node|edge)(?:\s|\#.*)*+\[)
    |\b(?P<direction>directed\s+"[^"]*")""",
    re.VERBOSE,
)


def read_gml(text: str) -> GraphFile:
    with parsing("GML"):
        graph = nx.parse_gml(_TRAPS.sub(_respelt, text + "\n").split("\n"), label=None)
    edges = list(graph.edges.values())
    for own in (*graph.nodes.values(), *edges):
        drop_missing(own)
    if any(own.get("directed", graph.is_directed()) != graph.is_directed() for own in edges):
        raise InputError("an edge has a direction of its own; give the graph's `directed` alone")
    graph.graph.clear()
    return GraphFile(graph, notes=_take_values_as_weights(edges))


def _respelt(found: re.Match[str]) -> str:
    """The same in the form that NetworkX reads rightly, on the same lines."""
    text = found[0]
    match found.lastgroup:
        case "string" if text.count('"') == 1:
            raise ValueError("a string is never closed; the file may be cut off")
        case "string":
            return re.sub(r"\s*\n\s*", " ", text) + "\n" * text.count("\n")
        case "real":  # With no point, 1e-05 would be 1 and a key e.
            return f"{float(text):.17E}"
        case "list":  # Few writers declare that they have parallel edges.
            opening = re.sub("#.*", "", text).lower()
            return f"{opening} multigraph 1 " if opening.startswith("graph") else opening
        case "direction":  # Any text would be true, even "0".
            return text.replace('"', "")
    return ""  # A quote in a comment would swallow the lines after it.


def _take_values_as_weights(edges: list[dict[str, Any]]) -> list[Note]:
    """Many published networks call an edge's weight its `value`."""
    if any(key.lower() in (*LENGTHS, "cost") for own in edges for key in own):
        return []
    valued = [own for own in edges if "value" in own]
    if not valued or not all(isinstance(own["value"], int | float) for own in valued):
        return []
    for own in valued:
        own["weight"] = own["value"]
    return [info("value-as-length", "Took each edge's value as its length.")]
