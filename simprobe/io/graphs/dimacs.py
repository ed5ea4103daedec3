"""DIMACS graphs and networks, and the PACE graphs that follow their form."""

import re
from collections import Counter

import networkx as nx

from simprobe.errors import InputError, at
from simprobe.io.graphs.graph_file import (
    GraphFile,
    add_numbered_nodes,
    check_count,
    fields,
    known_node,
    number,
    unused_notes,
    whole,
    worded_lines,
)
from simprobe.notes import info, warning
from simprobe.wording import brief, counted

_COLOURING = ("edge", "edges", "col")
_PACE = ("td", "tw", "vc", "ds", "cep", "tww")
_DIRECTED = ("sp", "min", "max")
KINDS = (*_COLOURING, *_PACE, *_DIRECTED)
_FLOW_COLUMNS = {"min": ("least", "capacity", "length"), "max": ("capacity",)}
_COMMENT = r"^\s*[cC]|[#%]"


def read_dimacs(text: str) -> GraphFile:
    lines = worded_lines(text, _COMMENT)
    header_place, header = next(lines, ("line 1", [""]))
    with at(header_place):
        if header[0].lower() != "p":
            raise InputError("a DIMACS file must start with a line such as 'p edge NODES EDGES'")
        if (kind := fields(header, 4)[1].lower()) not in KINDS:
            raise InputError(f"DIMACS problems of the kind {brief(kind)} are not read")
        reader, declared = _Reader(kind, header[2]), whole(header[3])
    for place, words in lines:
        with at(place):
            reader.add_line(words)
    with at(header_place):
        read = reader.finished(declared)
    if re.match(r"\s*[^\scC#%][^#%]*\d\Z", text.rpartition("\n")[2]):
        doubt = "The last line has no line end, so its last number may be cut off."
        read.notes.append(warning("may-be-cut-off", doubt))
    return read


class _Reader:
    def __init__(self, kind: str, nodes: str) -> None:
        self._kind = kind
        self._read = GraphFile(nx.MultiDiGraph() if kind in _DIRECTED else nx.MultiGraph())
        add_numbered_nodes(self._read.graph, nodes)
        self._listed = 0
        self._one_way = Counter[tuple[str, str, float | None]]()
        self._unused: dict[str, None] = {}

    def add_line(self, words: list[str]) -> None:
        match words[0].lower():
            case "p":
                raise InputError("a second problem line; a file may have only one graph")
            case "n":
                self._add_node(known_node(self._read.graph, fields(words, 3)[1]), words[2])
            case "d" | "v" | "x" if self._kind in _COLOURING:
                pass  # These tell how the graph was generated.
            case "e" | "a":
                self._add_edge(words[1:])
            case _:
                self._add_edge(words)

    def _add_node(self, node: str, word: str) -> None:
        defaults = self._read.defaults
        if self._kind == "max":
            if word.lower() not in ("s", "t"):
                raise InputError(f"a node is s, the source, or t, the sink; not {brief(word)}")
            self._set_role("source" if word.lower() == "s" else "sink", node)
        elif self._kind != "min":
            self._unused["weights of nodes"] = None
        elif supply := number(word):
            self._set_role("source" if supply > 0 else "sink", node)
            if defaults.setdefault("demand", abs(supply)) != abs(supply):
                both = f"{defaults['demand']:.15g} and {abs(supply):.15g}"
                raise InputError(f"the supply and the demand must be equal, and are {both}")

    def _set_role(self, role: str, node: str) -> None:
        if self._read.defaults.setdefault(role, node) != node:
            raise InputError(f"a second {role}; a flow here has one source and one sink")

    def _add_edge(self, words: list[str]) -> None:
        graph, needed = self._read.graph, _FLOW_COLUMNS.get(self._kind, ())
        u, v = (known_node(graph, word) for word in fields(words, 2 + len(needed))[:2])
        columns = needed or ("length",)
        attributes = dict(zip(columns, map(number, words[2:]), strict=False))
        if words[2 + len(columns) :]:
            self._unused[f"fields after an edge's {columns[-1]}"] = None
        self._listed += 1
        if self._kind not in _DIRECTED:
            length = attributes.get("length")
            if self._one_way[v, u, length]:  # This is an earlier edge, from its other end.
                self._one_way[v, u, length] -= 1
                return
            self._one_way[u, v, length] += 1
        graph.add_edge(u, v, **attributes)

    def finished(self, declared: int) -> GraphFile:
        edges, notes = self._read.graph.number_of_edges(), self._read.notes
        if declared != edges:
            check_count(self._listed, declared, "arc" if self._kind in _DIRECTED else "edge")
        if twice := self._listed - edges:
            text = f"Took {counted(twice, 'edge')} listed both ways once."
            notes.append(info("edges-both-ways", text))
        if 0 < twice < edges < declared:
            text = "Only some edges are listed both ways, so the file may be cut off."
            notes.append(warning("may-be-cut-off", text))
        notes += unused_notes(self._unused)
        return self._read
