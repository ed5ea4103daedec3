"""Graph files: GraphML, GML, STP, DIMACS, METIS and edge lists."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import networkx as nx

from simprobe.errors import InputError, at
from simprobe.io.text import read_text
from simprobe.wording import brief

MOST_NODES = 2_000_000
_ENDS = re.compile(r"(from|source|src|u|tail|node_?1|start)", re.IGNORECASE)
Line = tuple[str, list[str]]


@dataclass
class GraphFile:
    """`defaults` are scenario keys that the file gives, such as its terminals."""

    graph: Any
    defaults: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def read_graph(path: Path) -> GraphFile:
    """The format is told from the content, apart from METIS, which needs its suffix."""
    text = read_text(path)
    head = text.lstrip()[:100_000]
    if head.startswith("<"):
        return _by_networkx("GraphML", nx.parse_graphml, re.sub(r"^\s*<\?xml.*?\?>", "", text))
    if re.search(r"^\s*graph\s*\[", head, re.MULTILINE):
        # Many published files have parallel edges and do not declare them.
        text = re.sub(r"\bgraph\s*\[", "graph [ multigraph 1", text, count=1)
        return _by_networkx("GML", lambda own: nx.parse_gml(own, label="id"), text)
    if re.search(r"^\s*section\s+graph", head, re.MULTILINE | re.IGNORECASE):
        return _stp(text)
    if re.search(r"^\s*p\s+(edges?|col|sp|min|max|td|tw|vc)\s+\d+\s+\d+\s*$", head, re.MULTILINE):
        return _dimacs(text)
    return _metis(text) if path.suffix.lower() in (".graph", ".metis") else _edge_list(text)


def _by_networkx(kind: str, parse: Any, text: str) -> GraphFile:
    try:
        return GraphFile(parse(text))
    except Exception as error:  # Its parsers raise many kinds on a damaged file.
        raise InputError(f"this is not valid {kind}: {error}") from None


def _lines(text: str, comments: str) -> Iterator[Line]:
    for number, line in enumerate(text.split("\n"), 1):
        if (words := line.split()) and words[0][0] not in comments:
            yield f"line {number}", words


def _number(word: str) -> float:
    try:
        value = float(word)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{brief(word)} is not a finite number")
    return value


def _fields(words: list[str], least: int) -> list[str]:
    if len(words) < least:
        raise InputError(f"{brief(' '.join(words))} needs {least} fields")
    return words


def _numbered(graph: Any, count: str) -> None:
    if not 0 <= _number(count) <= MOST_NODES:
        raise InputError(f"a graph may have up to {MOST_NODES:,} nodes, not {count}")
    graph.add_nodes_from(map(str, range(1, int(_number(count)) + 1)))


def _known(graph: Any, *nodes: str) -> tuple[str, ...]:
    for node in nodes:
        if node not in graph:
            raise InputError(f"{brief(node)} is not one of the nodes 1 to {len(graph)}")
    return nodes


def _check_count(found: int, declared: float | None) -> None:
    if declared is not None and found != declared:
        raise InputError(f"the header promises {declared:g} edges, and there are {found}")


def _stp(text: str) -> GraphFile:
    read, declared = GraphFile(nx.MultiGraph()), None
    probs: list[float] = []
    active: dict[str, list[float]] = {}
    for place, (key, *words) in _lines(text, "#"):
        with at(place):
            match key.lower():
                case "nodes":
                    _numbered(read.graph, _fields(words, 1)[0])
                case "edges":
                    declared = _number(_fields(words, 1)[0])
                case "e":
                    ends = _known(read.graph, *_fields(words, 3)[:2])
                    read.graph.add_edge(*ends, length=_number(words[2]))
                case "a":
                    raise InputError("directed arcs are not read from STP files")
                case "t" | "tp":
                    node = _known(read.graph, _fields(words, 1)[0])
                    read.defaults.setdefault("terminals", []).extend(node)
                case "root":
                    read.defaults["root"] = _known(read.graph, _fields(words, 1)[0])[0]
                case "sp":
                    probs += map(_number, words)
                case "st":
                    active[_fields(words, 1 + len(probs))[0]] = list(map(_number, words[1:]))
    _check_count(read.graph.number_of_edges(), declared)
    if probs:
        read.defaults["scenarios"] = [
            {"prob": prob, "active": [node for node, flags in active.items() if flags[number]]}
            for number, prob in enumerate(probs)
        ]
        read.notes.append("Did not use the file's second-stage costs; inflation stands for them.")
    return read


def _dimacs(text: str) -> GraphFile:
    read, kind, declared = GraphFile(nx.MultiGraph()), "", None
    for place, words in _lines(text, "c#%"):
        with at(place):
            if words[0] == "p":
                kind, declared = _fields(words, 4)[1], _number(words[3])
                read.graph = nx.MultiDiGraph() if kind in ("sp", "min", "max") else nx.MultiGraph()
                _numbered(read.graph, words[2])
            elif words[0] == "n":
                _dimacs_node(read, kind, _fields(words, 3))
            else:
                words = _fields(words[words[0] in ("e", "a") :], {"min": 5, "max": 3}.get(kind, 2))
                names = {"min": ("least", "capacity", "length"), "max": ("capacity",)}
                columns = names.get(kind, ("length",))
                keys = dict(zip(columns, map(_number, words[2:]), strict=False))
                read.graph.add_edge(*_known(read.graph, *words[:2]), **keys)
    # Some colouring instances count each edge twice.
    if declared != 2 * read.graph.number_of_edges():
        _check_count(read.graph.number_of_edges(), declared)
    return read


def _dimacs_node(read: GraphFile, kind: str, words: list[str]) -> None:
    (node,) = _known(read.graph, words[1])
    if kind == "max":
        read.defaults["source" if words[2] == "s" else "sink"] = node
    elif kind == "min" and (supply := _number(words[2])):
        if (role := "source" if supply > 0 else "sink") in read.defaults:
            raise InputError(f"a second {role}; a flow here has one source and one sink")
        read.defaults |= {role: node, "demand": abs(supply)}


def _metis(text: str) -> GraphFile:
    lines = [line.split() for line in text.lstrip().split("\n") if not line.startswith("%")]
    header, graph = _fields(lines[0] if lines else [], 2), nx.Graph()
    if (code := "".join(header[2:]).lstrip("0")) not in ("", "1"):
        raise InputError("METIS files with weights on their nodes are not read")
    _numbered(graph, header[0])
    for node, words in enumerate(lines[1:], 1):
        with at(f"the line of node {node}"):
            for place in range(0, len(words), 1 + bool(code)):
                length = {"length": _number(_fields(words, place + 2)[place + 1])} if code else {}
                graph.add_edge(*_known(graph, str(node), words[place]), **length)
    _check_count(graph.number_of_edges(), _number(header[1]))
    return GraphFile(graph)


def _edge_list(text: str) -> GraphFile:
    """A line has two nodes, then perhaps a length and a capacity, or the columns of a header."""
    import csv

    rows = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip()[:1] not in "#%"]
    separator = next((mark for mark in "\t;," if rows and mark in rows[0][1]), None)
    try:
        lines = [
            (f"line {n}", [word.strip() for word in next(csv.reader([line], delimiter=separator))])
            if separator
            else (f"line {n}", line.split())
            for n, line in rows
        ]
    except csv.Error as error:
        raise InputError(f"this is not an edge list: {error}") from None
    if not lines:
        raise InputError("the file lists no edges")
    read, columns, first = GraphFile(nx.MultiDiGraph()), ["length", "capacity"], lines[0][1]
    if _ENDS.fullmatch(first[0]) and len(first) > 1 and first[1].lower() in _OTHER_ENDS:
        columns, lines = [word.lower() for word in first[2:]], lines[1:]
    elif len(first) == 3 and all(map(str.isdigit, first)) and int(first[1]) == len(lines) - 1 > 20:
        read, lines = GraphFile(nx.Graph()), lines[1:]
        read.notes.append(
            "Took the first line as a count of nodes and edges, as OR-Library has it."
        )
    for place, words in lines:
        with at(place):
            if len(words) > (most := 2 + len(columns)):
                raise InputError(f"{brief(' '.join(words))} has more than {most} fields")
            pairs = zip(columns, _fields(words, 2)[2:], strict=False)
            keys = {key: _number(word) for key, word in pairs if word and key in _NUMBER_COLUMNS}
            read.graph.add_edge(*words[:2], **keys)
    read.graph.graph["either_way"] = True
    return read


_OTHER_ENDS = ("to", "target", "dst", "dest", "v", "head", "node2", "node_2", "end")
_NUMBER_COLUMNS = ("length", "weight", "distance", "cost", "capacity", "present")
