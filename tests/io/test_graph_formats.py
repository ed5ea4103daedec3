"""GraphML, GML, STP, DIMACS and METIS, each against its specification."""

import gzip

import networkx as nx
import pytest

import simprobe
from cases import DATA, FIXTURES, mentions, naming, needs_data, noted
from simprobe import InputError
from simprobe.io.graphs.formats import read_graph

CASES = FIXTURES / "cases" / "graphs"
PATH = [("1", "2", 4), ("2", "3", 5)]
STP = """33D32945 STP File, STP Format Version 1.0
SECTION Graph
Nodes 3
Edges 2
E 1 2 4
E 2 3 5
END
SECTION Terminals
Terminals 2
T 1
T 3
END
EOF
"""
STOCHASTIC = STP[: STP.index("END")] + (
    "Scenarios 2\nRoot 1\nEND\n"
    "SECTION StochasticProbabilities\nSP 0.25 0.75\nEND\n"
    "SECTION StochasticWeights\nSE 5 6\nSE 7 8\nEND\n"
    "SECTION StochasticTerminals\nST 1 1 1\nST 2 0 1\nST 3 1 0\nEND\nEOF\n"
)
WEIGHT = '<key id="w" for="edge" attr.name="weight" attr.type="double"/>'
AB = '<node id="a"/><node id="b"/>'
EDGE = '<edge source="a" target="b"><data key="w">4</data></edge>'


@pytest.fixture
def read(tmp_path):
    def from_content(content, name="g"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_graph(tmp_path / name)

    return from_content


def edges(file, key="length"):
    return list(file.graph.edges(data=key))


def has_note(file, expected):
    """`expected` is a code and what its note names, as in "code: 2 edges", or "" for no notes."""
    code, _, parts = expected.partition(": ")
    said = noted(file, code)
    return bool(said) and mentions(said, parts) if code else not file.notes


def graphml(body, keys=WEIGHT, direction="undirected"):
    return f'<graphml>\n{keys}\n<graph edgedefault="{direction}">\n{body}\n</graph></graphml>'


def gml(edge="", node=""):
    return f"graph [\nnode [ id 1 {node} ]\nnode [ id 2 ]\nedge [ source 1 target 2 {edge} ]\n]"


def test_the_example_files():
    assert edges(read_graph(CASES / "exponents.gml"), "weight") == [(1, 2, 1e-05), (2, 3, 2e06)]
    assert edges(read_graph(CASES / "both_ways.col")) == [("1", "2", None), ("2", "3", None)]
    weighted = read_graph(CASES / "default_weight.graphml")
    assert edges(weighted, "weight") == [("a", "b", 7), ("b", "c", 5)]
    with pytest.raises(InputError, match=naming("line 10 ... cut off")):
        simprobe.load(CASES / "cut_off.stp", problem="steiner-tree")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("g.graphml", graphml(AB + EDGE)),
        ("g.gml", gml("weight 4")),
        ("g.stp", STP),
        ("g.col", "p edge 2 1\ne 1 2 4\n"),
        ("g.graph", "3 1 1\n2 4\n1 4\n"),
        ("G.MGRAPH", "3 1 1\n2 4\n1 4\n"),
        ("g.metis", "3 1 1\n2 4\n1 4\n"),
    ],
)
def test_gzip_utf16_and_line_ends_change_nothing(read, name, text):
    plain = read(text, name).graph
    assert [*next(iter(plain.edges(data=True)))[2].values()] == [4]
    assert nx.utils.graphs_equal(read(gzip.compress(text.encode()), f"{name}.gz").graph, plain)
    wide = text.replace("\n", "\r\n").encode("utf-16")
    assert nx.utils.graphs_equal(read(wide, name).graph, plain)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("g.graphml", graphml(AB + EDGE)),
        ("g.gml", 'Creator "me"\n' + gml("weight 4")),
        ("g.stp", STP),
        ("g.stp", STOCHASTIC),
        ("g.col", "c a ring\np edge 4 4\ne 1 2\ne 2 3\ne 3 4\ne 4 1\n"),
        ("g.col", (CASES / "both_ways.col").read_text()),
        ("g.min", "p min 2 2\nn 1 3\nn 2 -3\na 1 2 0 8 4\na 1 2 0 9 5\n"),
        ("g.graph", "3 2 1\n2 4\n1 4 3 55\n2 55\n"),
    ],
    ids=lambda text: text[:12],
)
def test_a_file_cut_anywhere_is_refused(read, name, text):
    assert read(text, name).graph.edges
    for size in range(len(text.rstrip())):
        with pytest.raises(InputError):
            read(text[:size], name)


def test_a_last_number_that_may_be_cut_gets_a_warning(read):
    (note,) = read("p sp 2 1\na 1 2 4").notes
    assert (note.level, note.code) == ("warning", "may-be-cut-off")


@needs_data
@pytest.mark.parametrize("name", ["Abilene.graphml", "Geant2012.gml"])
def test_real_networks_read_as_networkx_reads_them(name):
    path = DATA / "networks" / name
    theirs = nx.read_gml(path, label="id") if name.endswith(".gml") else nx.read_graphml(path)
    ours = read_graph(path).graph
    assert list(ours.nodes(data=True)) == list(theirs.nodes(data=True))
    assert list(ours.edges()) == list(theirs.edges())


# GraphML


def test_defaults_reach_nodes_and_edges_in_their_own_domain(read):
    keys = (
        '<key id="x" for="node" attr.name="x" attr.type="int"><default>3</default></key>'
        '<key id="k" for="all" attr.name="label"><default> hub </default></key>'
        '<key id="weight" attr.type="float"><default>2.5</default></key>'
        '<key id="g" for="graph" attr.name="length"><default>9</default></key>'
        '<key id="e" for="edge" attr.name="cost" attr.type="int"><default/></key>'
    )
    body = '<node id="a"><data key="x">0</data></node><node id="b"/><edge source="a" target="b"/>'
    graph = read(graphml(body, keys)).graph
    assert dict(graph.nodes(data="x")) == {"a": 0, "b": 3}
    assert graph.nodes["b"]["label"] == "hub"
    assert list(graph.edges(data=True)) == [("a", "b", {"label": "hub", "weight": 2.5})]


@pytest.mark.parametrize(
    "text",
    [
        graphml(AB + EDGE).replace("<graphml", '<graphml xmlns="http://example.org/older"'),
        graphml(AB + EDGE)
        .replace("<", "<g:")
        .replace("<g:/", "</g:")
        .replace("<g:graphml", '<g:graphml xmlns:g="http://graphml.graphdrawing.org/xmlns"'),
        '\n<?xml\nversion="1.0"?><!DOCTYPE graphml SYSTEM "graphml.dtd">' + graphml(AB + EDGE),
        '<?xml version="1.0" encoding="utf-16"?>' + graphml(AB + EDGE),
        graphml(EDGE + AB),
        graphml(AB + EDGE, WEIGHT + '<key id="p" for="node" attr.type="vector_float"/>'),
        graphml(AB + EDGE.replace("4</data>", '\n 4 </data><data key="w"> </data>')),
        graphml(AB + EDGE.replace("4", "NaN"), WEIGHT[:-2] + "><default>4</default></key>"),
        graphml('<node id="a"><port name="p"/></node><node id="b"/>' + EDGE),
    ],
)
def test_forms_of_graphml(read, text):
    file = read(text)
    assert (edges(file, "weight"), file.notes) == ([("a", "b", 4)], [])


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("ISO-8859-1", "Ærø"),
        ("ISO-8859-2", "Łódź"),
        ("ISO-8859-15", "Œuf"),
        ("windows-1250", "Plzeň"),
        ("windows-1251", "Уфа"),
        ("windows-1254", "Iğdır"),  # noqa: RUF001
        ("KOI8-R", "Омск"),
        ("Shift_JIS", "東京"),
        ("ISO-2022-JP", "東京"),
        ("GB2312", "北京"),
        ("UTF-16", "Łódź"),
    ],
)
def test_the_declared_encoding_is_used(read, encoding, name):
    text = f'<?xml version="1.0" encoding="{encoding}"?>' + graphml(f'<node id="{name}"/>')
    file = read(text.encode(encoding))
    assert (list(file.graph), file.notes) == ([name], [])


def test_a_declaration_that_the_bytes_belie_is_passed_over(read):
    text = '<?xml version="1.0" encoding="{}"?>' + graphml('<node id="Zürich"/>')
    for declared, real in (("ISO-8859-1", "UTF-8"), ("UTF-8", "cp1252")):
        assert list(read(text.format(declared).encode(real)).graph) == ["Zürich"]
    with pytest.raises(InputError, match="unknown encoding 'odd'"):
        read(text.format("odd").encode("cp1252"))


def test_the_edges_own_direction_wins(read):
    loose, arc = (EDGE.replace("<edge", f'<edge directed="{word}"') for word in ("false", "1"))
    assert not read(graphml(AB + loose, direction="directed")).graph.is_directed()
    assert read(graphml(AB + arc)).graph.is_directed()
    assert read(graphml(AB + EDGE, direction="directed")).graph.is_directed()


def test_nested_graphs_are_flattened(read):
    file = read(graphml(f'<node id="c"><graph>{AB}{EDGE}</graph></node>'))
    assert (list(file.graph), edges(file, "weight")) == (["c", "a", "b"], [("a", "b", 4)])
    assert [note.code for note in file.notes] == ["nested-graphs"]


def test_parallel_edges_with_one_id_both_stay(read):
    both = (EDGE + EDGE.replace("4", "6")).replace("<edge", '<edge id="0"')
    assert edges(read(graphml(AB + both)), "weight") == [("a", "b", 4), ("a", "b", 6)]


def test_yed_gives_labels_and_positions_inside_groups(read):
    drawn = (
        '<data key="d"><y:ShapeNode><y:Geometry x="3.0" y="4.0"/><y:NodeLabel hasText="false"/>'
        "<y:NodeLabel>Depot\n <y:LabelModel/> </y:NodeLabel></y:ShapeNode></data>"
    )
    group = "<y:Proxy><y:GroupNode><y:NodeLabel>North</y:NodeLabel></y:GroupNode></y:Proxy>"
    body = (
        '<node id="n0" yfiles.foldertype="folder" xmlns:y="http://www.yworks.com/xml/graphml">'
        f'<data key="d">{group}</data><graph><node id="n0::n0">{drawn}</node></graph></node>'
    )
    file = read(graphml(body, '<key id="d" for="node" yfiles.type="nodegraphics"/>'))
    assert file.graph.nodes["n0"] == {"label": "North"}
    assert file.graph.nodes["n0::n0"] == {"label": "Depot", "x": "3.0", "y": "4.0"}
    assert noted(file, "nested-graphs")


def test_igraph_has_names_and_nan_for_a_missing_number(tmp_path):
    keys = WEIGHT + '<key id="v_name" for="node" attr.name="name" attr.type="string"/>'
    nodes = "".join(f'<node id="{n}"><data key="v_name">{n.upper()}</data></node>' for n in "ab")
    (path := tmp_path / "g.graphml").write_text(graphml(nodes + EDGE, keys))
    for source, sink in ("AB", "ab"):
        scenario = simprobe.load(path, problem="shortest-path", source=source, sink=sink)
        assert simprobe.plan(scenario, "none").expected == 4
    path.write_text(graphml(nodes + EDGE.replace("4", "NaN"), keys))
    assert list(read_graph(path).graph.edges(data=True)) == [("a", "b", {})]


def test_osmnx_streets_share_names_and_run_both_ways(tmp_path):
    streets = nx.MultiDiGraph()
    streets.add_edges_from([(1, 2), (2, 1), (2, 3), (3, 2)], length="4.5", name="High Street")
    nx.write_graphml(streets, path := tmp_path / "g.graphml")
    scenario = simprobe.load(path, problem="shortest-path", source=1, sink=3)
    assert simprobe.plan(scenario, "none").expected == 9


def test_a_second_graph_and_undeclared_nodes_are_noted(read):
    file = read(graphml('<node id="a"/>' + EDGE + '</graph><graph><node id="z"/>'))
    assert list(file.graph) == ["a", "b"]
    assert "2 graphs" in noted(file, "first-graph")
    assert "'b'" in noted(file, "undeclared-nodes")


def with_entities(declarations, uses):
    return f"<!DOCTYPE graphml [{declarations}]>" + graphml(f'<node id="{uses}"/>')


BAD_GRAPHML = {
    "hyperedges": graphml("<hyperedge/>"),
    "another file": graphml("<locator/>"),
    "edge .* graph": graphml(AB + EDGE.replace("</edge>", "<graph/></edge>")),
    "node .* two graphs": graphml('<node id="a"><graph/><graph/></node>'),
    "<edge> .* target": graphml('<edge source="a"/>'),
    "<node> .* id": graphml("<node/>"),
    "no key w": graphml(EDGE, keys=""),
    "'4,5'": graphml(EDGE.replace("4", "4,5")),
    "'4.5'": graphml(EDGE.replace("4", "4.5"), WEIGHT.replace("double", "int")),
    "'4'": graphml(EDGE, WEIGHT.replace("double", "boolean")),
    "two nodes .* 'a'": graphml(AB + '<node id="a"><data key="w">1</data></node>'),
    "two keys .* 'w'": graphml(EDGE, WEIGHT + '<key id="w" for="node"/>'),
    "'both'": graphml(EDGE, direction="both"),
    " directed .*undirected": graphml(EDGE + EDGE.replace("<edge", '<edge directed="1"')),
    "GraphML.* line 4": graphml(AB).partition("\n</graph>")[0],
    "nested": graphml(
        "".join(f'<node id="{n}"><graph>' for n in range(2000)) + "</graph></node>" * 2000
    ),
    "<graph> .* <graphml>": "<html></html>",
    "entities": with_entities('<!ENTITY a "x"><!ENTITY b "&a;&a;">', "&b;"),
    "not expanded": with_entities('<!ENTITY f SYSTEM "other.txt">', "f"),
}


@pytest.mark.parametrize("words", BAD_GRAPHML)
def test_bad_graphml_is_refused(read, words):
    with pytest.raises(InputError, match=words):
        read(BAD_GRAPHML[words])


# GML


@pytest.mark.parametrize("word", ["1e-05", "2E+06", "3e2", "1.5e3", "+.5", "7.", "-2", "Inf"])
def test_gml_numbers(read, word):
    assert edges(read(gml(f"weight {word}")), "weight") == [(1, 2, float(word))]


@pytest.mark.parametrize(
    ("written", "label"),
    [
        (b'"Z&uuml;rich &amp; &#321;&#xf3;d"', "Zürich & Łód"),
        (b'"AT&T &copy &odd; [1e5] #2"', "AT&T &copy &odd; [1e5] #2"),
        ('"Zürich"'.encode("latin-1"), "Zürich"),
        ('"Łódź"'.encode(), "Łódź"),
        (b'"New\n   York"', "New York"),
        (b"Nan", "Nan"),
    ],
)
def test_gml_labels(read, written, label):
    file = read(gml(node="label ?").encode().replace(b"?", written))
    assert file.graph.nodes[1]["label"] == label


@pytest.mark.parametrize(
    "text",
    [
        'Creator "a graph [ writer"\nVersion 1\n' + gml("weight 4").replace(" [", "\n["),
        'Creator "me" ' + gml("weight 4").replace("\n", " "),
        '# a graph [ with one " quote\n' + gml("weight 4 # km\n"),
        gml("weight 4", node='label "a\n\nb" # 5" wide\n').replace("edge", "Edge"),
        gml("weight 4").replace("graph [", 'graph # 5" wide\n[ multigraph 0'),
        gml("value 4"),
        gml("value 9 weight 4"),
    ],
)
def test_forms_of_gml(read, text):
    assert edges(read(text), "weight") == [(1, 2, 4)]


def test_gml_may_repeat_labels_and_edges_unannounced(read):
    text = gml("weight 4 ] edge [ source 2 target 1 weight 6").replace(" id", ' label "a" id')
    assert edges(read(text), "weight") == [(1, 2, 4), (1, 2, 6)]


def test_gml_directions_and_lists(read):
    assert not read(gml().replace("[", '[ directed "0"', 1)).graph.is_directed()
    assert read(gml().replace("[", "[ directed 1", 1)).graph.is_directed()
    node = read(gml(node="pos 1 pos 2 graphics [ x 3 ] size NaN")).graph.nodes[1]
    assert node == {"pos": [1, 2], "graphics": {"x": 3}}
    assert noted(read(gml("value 4")), "value-as-length")


BAD_GML = {
    "'1,5'": gml("weight 1,5"),
    "'1D-5'": gml("weight 1D-5"),
    r"found '\]' at \(5, ": gml("weight", node='label "a\nb"'),
    "undefined target 7": gml().replace("target 2", "target 7"),
    "undefined source '1'": gml().replace("source 1", 'source "1"'),
    "node id 1 is duplicated": gml().replace("id 2", "id 1"),
    "wrong form": gml().replace("[ id 2 ]", "2"),
    "found EOF": gml()[:-1],
    "string .* closed": gml(node='label "a'),
    "more than one graph": gml() + "\n" + gml(),
    "direction": gml("directed 1"),
    "nested": gml("a [ " * 2000),
}


@pytest.mark.parametrize("words", BAD_GML)
def test_bad_gml_is_refused(read, words):
    with pytest.raises(InputError, match=words):
        read(BAD_GML[words])


# STP


def with_section(section, before="EOF"):
    return STP.replace(before, f"SECTION {section}\nEND\n{before}")


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (STP.lower(), ""),
        (STP.replace("E 1 2 4", "  E\t1 2 4# a road"), ""),
        (with_section("Comment\nE 1 3 9\nT Koch\nA note\nEnd of it\nSection 2", "SECTION Gr"), ""),
        (with_section("Coordinates\nDD 1 0 0\nDD 2 0 4\nDD 3 0 9"), ""),
        (with_section("Tree Decomposition\ns td 2 2 3\nb 1 1 2\nb 2 2 3\n1 2"), ""),
        (with_section("MaximumDegrees\nMD 1\nMD 2\nMD 1"), "unused-parts: maximumdegrees"),
        (STP.replace("T 3", "TP 3 20"), "unused-parts: prizes"),
        (STP.replace("END\n", "", 1), "section-not-ended: graph ... line 7"),
    ],
)
def test_forms_of_stp(read, text, note):
    file = read(text)
    assert (edges(file), file.defaults) == (PATH, {"terminals": ["1", "3"]})
    assert has_note(file, note)


def test_stp_scenarios_and_roots(read):
    scenarios = [{"prob": 0.25, "active": ["1", "3"]}, {"prob": 0.75, "active": ["1", "2"]}]
    assert read(STOCHASTIC).defaults == {"root": "1", "scenarios": scenarios}
    assert "1 node" in noted(read(STOCHASTIC.replace("ST 2 0 1\n", "")), "never-active")
    assert read(STP.replace("T 1", "RootP 1")).defaults == {"root": "1", "terminals": ["3"]}


BAD_STP = {
    "line 9 ... 2 terminals ... 1": STP.replace("T 3\n", ""),
    "line 4 ... 1 edge ... 2": STP.replace("Edges 2", "Edges 1"),
    "line 3 ... '3.5' ... count": STP.replace("Nodes 3", "Nodes 3.5"),
    "line 4 ... Nodes": STP.replace("Nodes 3\n", ""),
    "line 5 ... directed": STP.replace("E 1", "A 1"),
    "line 15 ... EOF": STP + STP,
    "line 7 ... 2 scenarios ... 1": STOCHASTIC.replace(" 0.75", ""),
    "line 19 ... 3 numbers ... 2 scenarios": STOCHASTIC.replace("ST 2 0 1", "ST 2 0 1 1"),
    "line 19 ... '9' ... nodes": STOCHASTIC.replace("ST 2", "ST 9"),
    "line 19 ... second ST": STOCHASTIC.replace("ST 2", "ST 1"),
    "1 SE ... 2 edges": STOCHASTIC.replace("SE 7 8\n", ""),
    "each scenario": STOCHASTIC.partition("SECTION StochasticT")[0] + "EOF",
}


@pytest.mark.parametrize("words", BAD_STP)
def test_bad_stp_is_refused(read, words):
    with pytest.raises(InputError, match=naming(words)):
        read(BAD_STP[words])


# DIMACS


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("p edge 3 4\ne 1 2 4\ne 2 1 4\ne 2 3 5\ne 3 2 5\n", "edges-both-ways: 2 edges"),
        ("p col 3 2\ne 1 2 4\ne 2 3 5\ne 2 1 4\ne 3 2 5\n", "edges-both-ways: 2 edges"),
        ("p edge 3 3\ne 1 2 4\ne 2 1 4\ne 2 3 5\n", "may-be-cut-off"),
        ("p edge 3 2\nn 1 7\ne 1 2 4\ne 2 3 5\n", "unused-parts: weights"),
        ("C a path\nP EDGE 3 2\nE 01 02 4 # first\nc\nE 02 03 5\nc 1", ""),
        ("c a long preface\n" * 9000 + "p sp 3 2\na 1 2 4\na 2 3 5\n", ""),
        *((f"p {kind} 3 2\n1 2 4\nc between\n2 3 5\n", "") for kind in ("td", "tw", "vc")),
    ],
    ids=lambda text: text[:20],
)
def test_forms_of_dimacs(read, text, note):
    file = read(text)
    assert edges(file) == PATH
    assert has_note(file, note)


def test_parallel_edges_and_opposite_arcs_stay(read):
    parallel = read("p edge 2 4\ne 1 2 4\ne 2 1 6\ne 2 1 4\ne 1 2 6\n")
    assert edges(parallel) == [("1", "2", 4), ("1", "2", 6)]
    assert edges(read("p sp 2 2\na 1 2 4\na 2 1 4\n")) == [("1", "2", 4), ("2", "1", 4)]


def test_dimacs_flows(read):
    cheapest = read("p min 2 1\nn 1 3\nn 2 -3\na 1 2 0 8 4\n")
    assert cheapest.defaults == {"source": "1", "sink": "2", "demand": 3}
    assert (edges(cheapest), edges(cheapest, "capacity")) == ([("1", "2", 4)], [("1", "2", 8)])
    assert read("p max 2 1\nn 2 s\nn 1 t\na 2 1 8\n").defaults == {"source": "2", "sink": "1"}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("p sp 3 2\na 1 2 4\n", "line 1 ... 2 arcs ... 1"),
        ("p td 3 2\n1 2\n", "2 edges ... 1"),
        ("p edge 3 4\ne 1 2\ne 2 1\n", "4 edges ... 2"),
        ("p edge 3 4\ne 1 2\ne 2 3\n", "4 edges ... 2"),
        ("p edge 3 1234567\n", "1,234,567 edges"),
        ("p edge 2 1\ne 0 1\n", "line 2 ... '0' ... nodes ... 1 ... 2"),
        ("p edge 2 1\ne 1 2\np edge 2 1\ne 1 2\n", "line 3 ... second problem"),
        ("c no header\ne 1 2\ne 2 3\n", "line 2 ... DIMACS ... start"),
        ("p odd 2 1\n1 2\n", "line 1 ... 'odd'"),
        ("p min 2 1\nn 1 3\nn 2 -2\na 1 2 0 8 4\n", "line 3 ... supply ... demand"),
        ("p max 3 0\nn 1 s\nn 2 s\n", "line 3 ... second source"),
        ("p max 3 0\nn 1 5\n", "line 2 ... node"),
    ],
)
def test_bad_dimacs_is_refused(read, text, words):
    with pytest.raises(InputError, match=naming(words)):
        read(text, "g.gr")


# METIS


@pytest.mark.parametrize(
    ("form", "leading"),
    [
        *((form, "") for form in ("", "0", "000", "1", "01", "001", "1 0")),
        *((form, "2 ") for form in ("10", "010", "11", "011", "100", "101", "10 1")),
        *((form, "2 1 ") for form in ("110", "111", "10 2", "011 2")),
        ("111 3", "2 1 3 1 "),
    ],
)
def test_every_metis_header(read, form, leading):
    weighted = form.partition(" ")[0].endswith("1")
    rows = ["2 4", "1 4 4 5", "", "2 5"] if weighted else ["2", "1 4", "", "2"]
    lines = "".join(f"{leading}{row}\n % a comment\n" for row in rows)
    file = read(f"% a path\n\n4 2 {form}\n{lines}\n", "g.graph")
    assert edges(file) == [("1", "2", 4 if weighted else None), ("2", "4", 5 if weighted else None)]
    assert len(file.graph) == 4
    assert ("weights" in noted(file, "unused-parts")) == bool(leading)


def test_metis_may_lack_its_suffix_or_its_last_blank_lines(read):
    assert edges(read("3 2 1\n2 4\n1 4 3 5\n2 5\n", "g.txt")) == PATH
    assert edges(read("1 2 4\n2 3 5\n", "g.txt")) == PATH
    trimmed = read("4 1\n2\n1", "g.graph")
    assert len(trimmed.graph) == 4
    assert noted(trimmed, "last-nodes-unlisted")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("3 2\n2\n1 3\n", "line 1 ... 3 node lines ... 2"),
        ("3 3\n2\n1 3\n2\n", "line 1 ... 3 edges ... 2"),
        ("3 2\n2\n1 3\n2\n1\n", "line 5 ... many ... 3 nodes"),
        ("3 2\n2 3\n1\n\n", "line 2 ... node 1 ... 3"),
        ("2 1 1\n2 4\n1 5\n", "line 3 ... 1-2 ... 4 ... 5"),
        ("2 1 1\n2 4\n1\n", "line 3 ... node 2 ... length"),
        ("2 0 10\n\n1\n", "line 2 ... node 1 ... 1 number"),
        ("2 1\n1\n0\n", "line 3 ... '0' ... nodes"),
        ("2 1 2\n2\n1\n", "line 1 ... fmt"),
        ("2 1 0 1\n2\n1\n", "line 1 ... ncon ... 1"),
    ],
)
def test_bad_metis_is_refused(read, text, words):
    with pytest.raises(InputError, match=naming(words)):
        read(text, "g.graph")


# Other formats


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("Pajek", "% a net\n*Vertices 2\n*Edges\n1 2 4\n"),
        ("DOT", '/* by hand */\nstrict digraph "G" {\ngraph [rankdir=LR];\na -> b\n}\n'),
        ("DOT", "graph{a--b}"),
        ("GEXF", '<?xml version="1.0"?>\n<gexf version="1.2"><graph/></gexf>'),
        ("Matrix Market", "%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 4\n"),
        ("TSPLIB", "NAME : two\nTYPE : TSP\nDIMENSION : 2\nNODE_COORD_SECTION\n1 0 0\n2 3 4\n"),
        ("LEDA", "# header\nLEDA.GRAPH\nstring\nint\n-1\n"),
        ("UCINET DL", "DL n=2\nformat = edgelist1\ndata:\n1 2\n"),
        ("GDF", "nodedef>name VARCHAR,label VARCHAR\na,A\n"),
        ("JSON", '{"nodes": [], "links": []}'),
        ("PACE tree decomposition", "c a solution\ns td 1 2 2\nb 1 1 2\n"),
        ("DIMACS satisfiability", "p cnf 2 1\n1 -2 0\n"),
    ],
)
def test_other_formats_are_refused_by_name(read, name, text):
    with pytest.raises(InputError, match=naming(f"{name} format")):
        read(text)


def test_an_adjacency_list_is_told_by_its_suffix(read):
    with pytest.raises(InputError, match="adjacency list"):
        read("1 2 3\n2 3\n", "g.adjlist")


@pytest.mark.parametrize("text", ["p q 3 4\n", "a 1 2\na 2 3\n", "graph tree 2\n", "dl n 2\n"])
def test_edge_lists_with_like_words_are_still_read(read, text):
    assert read(text, "g.txt").graph.number_of_edges() == text.count("\n")
