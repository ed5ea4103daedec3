"""One small graph in every format, and damaged files."""

import math

import networkx as nx
import pytest
from pytest import approx

import simprobe
from cases import DATA, mentions, naming, needs_data, planned

STAR = [(1, 2, 3), (1, 3, 4), (1, 4, 5), (2, 3, 9)]


def lines(form):
    return "".join(form.format(*edge) + "\n" for edge in STAR)


def by_networkx(generate):
    graph = nx.Graph()
    graph.add_weighted_edges_from(STAR)
    return "\n".join(generate(graph))


FILES = {
    "g.graphml": by_networkx(nx.generate_graphml),
    "g.gml": by_networkx(nx.generate_gml),
    "g.stp": f"33D32945 STP File\nSECTION Graph\nNodes 4\nEdges 4\n{lines('E {} {} {}')}END\nEOF\n",
    "g.gr": f"c roads\np sp 4 8\n{lines('a {} {} {}')}{lines('a {1} {0} {2}')}",
    "g.col": f"p edge 4 4\r\n{lines('e {} {} {}')}",
    "g.graph": "% weighted\n4 4 1\n2 3 3 4 4 5\n1 3 3 9\n1 4 2 9\n1 5\n",
    "g.txt": f"# a comment\n\n{lines('{}  {} {}')}",
    "g.csv": f"\ufeffSource;Target;Colour;Weight\n{lines('{};{};red;{}')}",
}


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize(
    ("keys", "best"),
    [
        ('problem = "steiner-tree"\nterminals = [2, 3, 4]', 12),
        ('problem = "preplan-steiner"\ninflation = 2\nterminals = [2, 3, 4]', 24),
        ('problem = "preplan-cover"\ninflation = 2', 4),
        ('problem = "preplan-flow"\ninflation = 2\nsource = 1\nsink = 3\ndemand = 2', 16),
        ('problem = "shortest-path"\nsource = 2\nsink = 3', 7),
    ],
)
def test_every_format_gives_the_same_graph(tmp_path, name, keys, best):
    (tmp_path / name).write_text(FILES[name], newline="")
    (tmp_path / "s.toml").write_text(f'graph = "{name}"\n{keys}')
    assert planned("none", tmp_path / "s.toml").exact == best


def located(tmp_path, **attributes):
    graph = nx.Graph([(0, 1)])
    graph.add_node(0, label="Quito", Latitude=0, Longitude=0)
    graph.add_node(1, label="Lagos", **attributes)
    nx.write_graphml(graph, tmp_path / "g.graphml")
    return tmp_path / "g.graphml"


def test_lengths_come_from_coordinates_with_a_word(tmp_path):
    path, keys = located(tmp_path, Latitude=0, Longitude=90), {"problem": "spanning-tree"}
    for terminals in (["Quito", "Lagos"], [0, 1]):
        loaded = simprobe.load(path, terminals=terminals, **keys)
        assert planned("none", loaded).exact == approx(6371 * math.pi / 2)
        assert "great-circle" in " ".join(loaded.notes)
    with pytest.raises(simprobe.InputError, match=naming("coordinates ... 'Lagos'")):
        simprobe.load(located(tmp_path), **keys)
    assert planned("none", path, coordinates={"Lagos": [90, 0]}, **keys).exact == approx(
        6371 * math.pi / 2
    )


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("g.graphml", FILES["g.graphml"][:200], "not valid GraphML"),
        ("g.gml", FILES["g.gml"][:-20], "not valid GML"),
        ("g.stp", FILES["g.stp"].replace("E 2 3 9\n", ""), "4 edges ... 3"),
        ("g.stp", FILES["g.stp"].replace("E 2 3", "E 2 7"), "line 8 ... '7' ... nodes"),
        ("g.txt", "a b 1\nb c far\n", "line 2 ... number"),
        ("g.txt", "a b 1\nb c\n", "'b-c' ... no length"),
        ("g.txt", "a b -1\n", "length ... negative"),
        ("g.txt", "", "empty"),
    ],
)
def test_a_damaged_graph_is_refused_with_the_place(cli, tmp_path, name, text, words):
    (tmp_path / name).write_text(text)
    (tmp_path / "s.toml").write_text(f'problem = "tour"\ngraph = "{name}"')
    outcome = cli("compare", "s.toml")
    assert outcome.status == 2
    assert mentions(outcome.err, words)


@pytest.mark.slow
@needs_data
def test_a_real_backbone_runs_from_its_file():
    keys = {"problem": "preplan-steiner", "inflation": 4, "present": 0.1}
    result = simprobe.compare(
        DATA / "networks" / "Abilene.graphml", root="Chicago", episodes=2000, **keys
    )
    exact = {row.name: row.exact for row in result.rows if row.exact}
    assert exact["search"] == approx(min(exact.values()))
    with pytest.raises(simprobe.InputError, match="'UA'"):
        simprobe.load(DATA / "networks" / "Geant2012.gml", **keys)


def test_a_csv_file_is_an_edge_list_where_the_problem_needs_edges(tmp_path):
    (path := tmp_path / "g.csv").write_text(FILES["g.csv"])
    scenario = simprobe.load(path, problem="shortest-path", source="2", sink="3")
    assert simprobe.plan(scenario, "none").expected == 3 + 4
