"""METIS: a header `n m fmt ncon`, then a line for each node that lists its neighbours."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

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
)
from simprobe.notes import info
from simprobe.wording import brief, counted

_HEADER = re.compile(r"(?:\s*%.*\n)*+\s*(\d{1,9})[ \t]+[1-9]\d*([ \t]+\d+){0,2}[ \t]*\n")


class _Layout(NamedTuple):
    """A node's line has `leading` numbers about itself, and then its neighbours."""

    leading: int
    has_lengths: bool


def read_metis(text: str, both_ends: bool = False) -> GraphFile:
    """Without `both_ends`, a file may list every edge from one end only."""
    lines, read = _lines(text), GraphFile(nx.Graph())
    header_place, header = next((line for line in lines if line[1]), ("line 1", []))
    with at(header_place):
        layout, declared = _layout(header), whole(header[1])
        add_numbered_nodes(read.graph, header[0])
    nodes, count = len(read.graph), 0
    unanswered: dict[tuple[str, str], str] = {}
    for place, words in lines:
        with at(place):
            if count < nodes:
                count += 1
                for pair in _add_edges(read.graph, str(count), words, layout):
                    if unanswered.pop(pair[::-1], None) is None:
                        unanswered[pair] = place
            elif words:
                promised = counted(nodes, "node")
                raise InputError(f"one line too many for {promised}; a blank line is a node too")
    edges = read.graph.number_of_edges()
    if lists_each_once := not both_ends and 0 < len(unanswered) == edges == declared:
        note = "Each edge is listed from one end only, where METIS asks for both."
        read.notes.append(info("edges-one-way", note))
    with at(header_place):
        # Editors drop blank lines at the end, which stand for nodes with no edges.
        if count < nodes and (unanswered or layout.leading):
            check_count(count, nodes, "node line")
    for (node, other), place in () if lists_each_once else unanswered.items():
        raise InputError(f"{place}: node {node} lists {other}, and {other} does not list {node}")
    with at(header_place):
        check_count(edges, declared, "edge")
    if count < nodes:
        note = "The file ends before the lines of its last nodes; they have no edges."
        read.notes.append(info("last-nodes-unlisted", note))
    read.notes += unused_notes(["sizes or weights of nodes"] if layout.leading else [])
    return read


def metis_by_content(text: str) -> GraphFile | None:
    """The graph, if the text is METIS in every count and lists each edge from both ends."""
    if not (header := _HEADER.match(text)) or int(header[1]) > text.count("\n"):
        return None
    try:
        read = read_metis(text, both_ends=True)
    except InputError:
        return None
    note = "Read it as METIS: a header, then a line of neighbours for each node."
    read.notes.append(info("read-as-metis", note))
    return read


def _lines(text: str) -> Iterator[tuple[str, list[str]]]:
    for count, line in enumerate(text.removesuffix("\n").split("\n"), 1):
        if not line.lstrip().startswith("%"):
            yield f"line {count}", line.partition("%")[0].split()


def _layout(header: list[str]) -> _Layout:
    if len(fields(header, 2)) > 4:
        raise InputError(f"a METIS header is 'n m fmt ncon', not {brief(' '.join(header))}")
    code, weights = (*header[2:], "0", "0")[:2]
    if not re.fullmatch("0*[01]{1,3}", code):
        raise InputError(f"METIS's fmt is up to three digits, each 0 or 1, not {brief(code)}")
    has_size, has_weights, has_lengths = (digit == "1" for digit in code.zfill(3)[-3:])
    if whole(weights) and not has_weights:
        raise InputError(f"ncon is {weights}, but fmt {code} gives the nodes no weights")
    return _Layout(has_size + has_weights * (whole(weights) or 1), has_lengths)


def _add_edges(graph: Any, node: str, words: list[str], layout: _Layout) -> list[tuple[str, str]]:
    """Adds the edges on a node's line, and gives those that another line must list too."""
    if len(words) < layout.leading:
        numbers = counted(layout.leading, "number")
        raise InputError(f"the line of node {node} must start with {numbers} for the node itself")
    for word in words[: layout.leading]:
        number(word)
    words, others = words[layout.leading :], dict[str, None]()
    if layout.has_lengths and len(words) % 2:
        raise InputError(f"each neighbour of node {node} needs a length after it")
    for index in range(0, len(words), 1 + layout.has_lengths):
        other = known_node(graph, words[index])
        attributes = {"length": number(words[index + 1])} if layout.has_lengths else {}
        if (earlier := graph.get_edge_data(node, other, attributes)) != attributes:
            both = f"{earlier['length']:.15g} and {attributes['length']:.15g}"
            raise InputError(f"the edge {other}-{node} has two lengths, {both}")
        graph.add_edge(node, other, **attributes)
        others[other] = None
    return [(node, other) for other in others if other != node]
