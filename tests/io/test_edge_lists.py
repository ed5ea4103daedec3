"""Edge lists get the care that tables get."""

import gzip
import io

import openpyxl
import pytest
from pytest import approx

import simprobe
from cases import FIXTURES, mentions, naming

EDGES = [("ash", "birch", 710.5), ("birch", "cedar", 260), ("cedar", "dale", 1050.25)]
EDGES += [("dale", "ash", 88), ("birch", "dale", 750)]
STEINER = {"problem": "preplan-steiner", "inflation": 2, "present": 0.5}


@pytest.fixture
def load(tmp_path):
    def load(text, name="g.csv", **keys):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return simprobe.load(tmp_path / name, **STEINER | keys)

    return load


def lengths(scenario):
    return {(edge["from"], edge["to"]): edge["length"] for edge in scenario.written["edges"]}


def listed(header, form, number=str):
    rows = (form.format(u=u, v=v, w=number(w), i=i) for i, (u, v, w) in enumerate(EDGES, 1))
    return "\n".join([*filter(None, [header]), *rows]) + "\n"


def with_comma(length):
    return str(length).replace(".", ",")


def workbook():
    book, out = openpyxl.Workbook(), io.BytesIO()
    for row in [["Roads"], [], ["from", "to", "km"], *EDGES]:
        book.active.append(row)
    book.save(out)
    return out.getvalue()


FORMS = [
    listed("length,to,from", "{w},{v},{u}"),
    listed("id,Origin,Destination,Distance (km),lanes", "{i},{u},{v},{w},2"),
    listed("from_node,to_node,road,length_m", "{u},{v},A{i},{w}"),
    listed("city1,city2,miles", "{u},{v},{w}"),
    listed("site_a,site_b,latency_ms", "{u},{v},{w}"),
    listed("from,to,start_lat,end_lat,weight", "{u},{v},1.5,2.5,{w}"),
    listed("n,ici,là,trajet", "{i},{u},{v},{w}"),
    listed("Roads of the valley\nMade up, in 2025\n\nfrom,to,length", "{u},{v},{w}"),
    listed("Ends,,Values\nfrom,to,length", "{u},{v},{w}"),
    listed("from,to,length\n,,km", "{u},{v},{w}") + "Total,,2858.75\n",
    listed("# synthetic\n" * 50 + "# from to length", "{u} {v} {w}"),
    listed("von;nach;Länge", "{u};{v};{w}", with_comma),
    listed("from,to,length", '{u},{v},"{w}"', with_comma),
    listed("from,to,length", '{u},{v},"{w}"', "{:,.2f}".format),
    listed("from,to,length", "{u},{v},{w}", lambda w: f"{w} km" if w > 100 else f"{1000 * w} m"),
    listed(
        "from,to,length,unit", "{u},{v},{w}", lambda w: f"{w},km" if w > 100 else f"{1000 * w},m"
    ),
    listed("", "{u} {v} {w}", with_comma),
    listed("", "{w}\t{u}\t{v}"),
    listed("", "{u} {v} {{'weight': {w}}}"),
    listed("", "{i} {u} {v} {w}"),
    listed("", '{{"to": "{v}", "from": "{u}", "length": {w}}}'),
    listed("Roads", "{u},{v},{w}"),
    listed("from,to,length", "{u},{v},{w}").encode("utf-16"),
    gzip.compress(listed("from|to|length", "{u}|{v}|{w}").encode()),
    workbook(),
]


@pytest.mark.parametrize("text", FORMS, ids=range(len(FORMS)))
def test_every_form_gives_the_same_edges(load, text):
    assert lengths(load(text)) == approx({(u, v): length for u, v, length in EDGES})


def test_the_flags_for_tables_serve_it_too(load, tmp_path):
    text = "p;q;km;minutes;kind\nx;y;1,234;5;road\nERROR\ny;z;2,5;7;road\nx;z;9;9;rail\n"
    keys = {"item": "q,p", "where": "kind=road", "skip_bad_lines": True}
    assert lengths(load(text, value="minutes", **keys)) == {("y", "x"): 5, ("z", "y"): 7}
    (tmp_path / "s.toml").write_text(
        'problem = "tour"\ngraph = "g.csv"\nskip_bad_lines = true\nwhere = "kind=road"'
    )
    assert lengths(simprobe.load(tmp_path / "s.toml")) == {("x", "y"): 1.234, ("y", "z"): 2.5}
    with pytest.raises(simprobe.InputError, match=naming("--where ... table")):
        load("p edge 2 1\ne 1 2\n", "g.col", where="a=b")


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        ("a,b\nb,c\n", 2),
        ("source,sink,4\nsink,x,5\n", 2),
        ("hub,Total,4\nTotal,Sum,5\nSum,hub,1\n", 3),
        ("3 2\n1 2 5\n2 3 7\n", 2),
        ("from,to\ns,m\n1,2\n2,3\n3,4\n4,5\nm,1\n", 6),
        ("1 2 1\n2 4 1\nsum 4 1\n", 3),
        ("//a //b\n//b //c\n", 2),
        ("1 2\n2 3\n3 1\n", 3),
    ],
)
def test_no_edge_is_taken_for_a_header_or_a_total(load, text, edges):
    assert len(lengths(load(text))) == edges


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "from,to,length_km,length_mi\na,b,2,1\n",
            "--value length_km",
        ),
        ("from,to,length\na,b,far\nb,c,1\nc,d,2\nd,e,3\n", "'far' ... 'length' ... line 2"),
        ("# x\n\nfrom,to,length\na,b,1\n\nb,,2\n", "line 6 ... no node"),
        ("from,to,length\na,b,1\nb,c,2,3\n", "line 3 ... 4 cells"),
        ("from;to;length\na;b;1,234\n", "add --decimal"),
        ("to,length\na,1\nb,2\n", "two columns"),
        (",a,b,c\na,0,1,2\nb,1,0,3\nc,2,3,0\n", "matrix"),
        ("a b 1 2 3\n", "5 fields ... header"),
    ],
)
def test_a_doubtful_list_is_refused_with_the_place(load, text, words):
    with pytest.raises(simprobe.InputError) as caught:
        load(text)
    assert mentions(caught.value, words)


def test_nodes_that_differ_only_in_case_are_asked_about(load):
    text = "from,to,km\nOslo,b,2\nb,c,3\nc,oslo,4\n"
    with pytest.raises(simprobe.Ambiguous, match="--alike"):
        load(text)
    for alike, nodes in (("merge", 3), ("apart", 4)):
        assert len(load(text, alike=alike).written["nodes"]) == nodes
    assert len(lengths(load("from,to,km\na,A,2\n"))) == 1


@pytest.mark.parametrize(
    "respelt",
    [
        str,
        lambda text: text.replace("2026-01-0", ""),
        lambda text: text.replace("03,a,t", "03,t,a"),
        lambda text: text.partition("\n")[2],
    ],
)
def test_an_edge_that_is_listed_at_many_times_is_one_edge_with_samples(tmp_path, respelt):
    (path := tmp_path / "log.csv").write_text(
        respelt((FIXTURES / "cases/link_log.csv").read_text())
    )
    loaded = simprobe.load(path, problem="shortest-path", set={"source": "s", "sink": "t"})
    assert {one.name: one["length"].mean for one in loaded.items} == approx(
        {"s-a": 67, "a-t": 67, "s-t": 10}
    )
    advice = simprobe.plan(loaded)
    assert (advice.commit, advice.expected) == (["s-t"], 10)
    # Both links of the other path are 1 in a ninth of the worlds.
    probing = simprobe.load(path, problem="shortest-path", source="s", sink="t", budget=2)
    assert simprobe.plan(probing).expected == approx((2 + 8 * 10) / 9)
    assert lengths(simprobe.load(path, **STEINER))["s", "a"] == 67


def test_a_logs_edge_does_not_win_by_failing_fast(load):
    rows = (f"{i},s,t,{('9,200', '0.1,503')[i % 2]}\n{i},s,a,4,200\n" for i in range(10))
    text = "run,from,to,ms,status\n" + "".join(rows)
    with pytest.raises(simprobe.Ambiguous, match="--failed status=503"):
        load(text)
    assert lengths(load(text, failed="status=503", timeouts=101)) == {("s", "t"): 55, ("s", "a"): 4}


def test_parallel_edges_with_no_time_stay_apart(load):
    assert len(load("from,to,time\na,b,3\na,b,5\n").written["edges"]) == 2


def test_a_problem_on_clients_tells_edges_from_positions(tmp_path):
    (path := tmp_path / "t.csv").write_text(FORMS[1])
    assert simprobe.plan(simprobe.load(path, problem="spanning-tree"), "none").expected == 1058.5
    path.write_text("name,lat,lon,from,to\nx,1,2,a,b\ny,3,4,a,b\n")
    assert simprobe.load(path, problem="spanning-tree").names == ("x", "y")


def test_two_numbered_nodes_are_no_header(load):
    loaded = load("sw1 sw2\nsw3 sw4\nsw4 sw5\n", problem="preplan-cover")
    assert len(loaded.items) == 3


@pytest.mark.parametrize("count", [50, 5000])
def test_the_edges_own_numbers_are_no_end_in_a_list_of_any_length(load, count):
    pairs = [(7 * i % 900, (11 * i + 1) % 900) for i in range(count)]
    text = "n,p,q,km\n" + "".join(f"{i},{p},{q},2.5\n" for i, (p, q) in enumerate(pairs))
    edges = load(text, problem="preplan-cover").written["edges"]
    assert {frozenset((int(edge["from"]), int(edge["to"]))) for edge in edges} == {
        *map(frozenset, pairs)
    }
