"""GraphML, read by NetworkX once what it would drop or merge is spelt out or refused."""

import re
from collections import Counter
from xml.etree.ElementTree import Element, SubElement, fromstring, tostring

import networkx as nx

from simprobe.errors import InputError
from simprobe.io.graphs.graph_file import GraphFile, drop_missing, parsing
from simprobe.notes import Note, info
from simprobe.wording import brief, listing

_DECLARATION = re.compile(rb"""(?i)\s*<\?xml\s[^>]*?encoding\s*=\s*["'](?!utf)([\w.:-]+)""")
_YED = "{http://www.yworks.com/xml/graphml}"
_TYPES = ("boolean", "int", "integer", "long", "float", "double")
_DIRECTED = {"directed": True, "true": True, "1": True}
_DIRECTED |= {"undirected": False, "false": False, "0": False}
_UNREAD = {
    ".//hyperedge": "hyperedges are not read; an edge has two ends",
    ".//locator": "the graph is in another file, which is not followed",
    ".//edge/graph": "an edge holds a graph; move that graph's nodes and edges out of it",
    ".//node/graph[2]": "a node holds two graphs; join them",
}


def declared_encoding(raw: bytes) -> str | None:
    """None for UTF-8, since an editor that saves as that leaves the declaration as it was."""
    found = _DECLARATION.match(raw)
    if found and (raw.isascii() or "\ufffd" in raw.decode(errors="replace")):
        return found[1].decode()
    return None


def read_graphml(text: str) -> GraphFile:
    if "<!ENTITY" in text:
        raise InputError("entities are not expanded; write their text in their place")
    with parsing("GraphML"):
        root = _tree(text)
        if root.tag != "graphml" or not (graphs := root.findall("graph")):
            raise InputError("it has no <graph> inside a <graphml>")
        root[:] = [*root.findall("key"), graphs[0]]
        _check(root)
        _spell_out_keys(root)
        _spell_out_graph(graphs[0])
        graph = nx.parse_graphml(tostring(root, "unicode"), force_multigraph=True)
        for kind, owners in (("node", graph.nodes), ("edge", graph.edges)):
            drop_missing(defaults := graph.graph[f"{kind}_default"])
            for own in owners.values():
                drop_missing(own)
                own |= defaults | own
    for node in root.iter("node"):  # NetworkX misses the labels of yEd's groups.
        if labels := [one.text for one in node.iterfind(f"data//{_YED}NodeLabel") if one.text]:
            graph.nodes[node.get("id")]["label"] = labels[0]
    graph.graph.clear()
    return GraphFile(graph, notes=_notes(graphs, list(graph)))


def _tree(text: str) -> Element:
    """In GraphML's namespace, whatever the file's, and with no ports or empty values."""
    root = fromstring(text.lstrip())
    for element in root.iter():
        element.text = (element.text or "").strip()
        if not element.tag.startswith(_YED):
            element.tag = element.tag.rpartition("}")[2]
    for element in root.iter():
        element[:] = [child for child in element if not _is_idle(child)]
    root.set("xmlns", "http://graphml.graphdrawing.org/xmlns")
    return root


def _is_idle(element: Element) -> bool:
    is_empty = not element.text and not len(element)
    return element.tag == "port" or (element.tag in ("data", "default") and is_empty)


def _check(root: Element) -> None:
    for path, cause in _UNREAD.items():
        if root.find(path) is not None:
            raise InputError(cause)
    for tag, name in (("key", "id"), ("node", "id"), ("edge", "source"), ("edge", "target")):
        times = Counter(element.get(name) for element in root.iter(tag))
        if None in times:
            raise InputError(f"one <{tag}> has no {name}")
        if name == "id" and (twice := [one for one in times if times[one] > 1]):
            raise InputError(f"two {tag}s have the id {brief(twice[0])}; give each its own")


def _spell_out_keys(root: Element) -> None:
    for key in root.findall("key"):
        kind = key.get("attr.type", "").lower()
        key.set("attr.type", kind if kind in _TYPES else "string")
        key.set("attr.name", key.get("attr.name") or key.attrib["id"])
        if key.get("for", "all") == "all":  # NetworkX keeps no default for all.
            for domain in ("node", "edge"):
                own = {"for": domain, "id": f"{key.get('id')} for {domain}"}
                SubElement(root, "key", key.attrib | own).extend(key)


def _spell_out_graph(top: Element) -> None:
    usual, directions = top.get("edgedefault") or "undirected", set()
    for graph in top.iter("graph"):
        for edge in graph.findall("edge"):
            word = edge.attrib.pop("directed", "") or graph.get("edgedefault") or usual
            directions.add(_DIRECTED[word.strip().lower()])
    if len(directions) > 1:
        raise InputError("it has both directed and undirected edges; make them all of one kind")
    top.set("edgedefault", "directed" if any(directions) else "undirected")
    for number, edge in enumerate(top.iter("edge")):  # Parallel edges with one id would merge.
        edge.set("id", str(number))
    for node in top.iter("node"):  # NetworkX looks for a graph only inside yEd's open groups.
        node.set("yfiles.foldertype", "" if node.find("graph") is None else "group")


def _notes(graphs: list[Element], nodes: list[str]) -> list[Note]:
    notes, declared = [], {node.get("id") for node in graphs[0].iter("node")}
    if len(graphs) > 1:
        text = f"The file has {len(graphs):,} graphs; read only the first."
        notes.append(info("first-graph", text))
    if graphs[0].find("node/graph") is not None:
        text = "Read the graphs inside its nodes as parts of one flat graph."
        notes.append(info("nested-graphs", text))
    if undeclared := [repr(node) for node in nodes if node not in declared]:
        text = f"Added nodes that only its edges name: {listing(undeclared)}."
        notes.append(info("undeclared-nodes", text))
    return notes
