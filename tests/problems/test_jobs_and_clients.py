"""The scheduling and metric problems: their default commits, their inputs and their corners."""

import csv
import itertools
import math
import re

import networkx as nx
import numpy as np
import pytest
from pytest import approx

import simprobe
from brute import coin
from brute_outliers import CLIENTS, WholeBrute, small_whole
from builders import jobs, on_a_line
from cases import DATA, WHOLE, mentions, naming, needs_data, noted, planned, rows
from simprobe import Commit, Probe, Simulation, Wait
from simprobe.engine.drivers.playing import finish
from simprobe.problems import outliers


@pytest.mark.slow
@pytest.mark.parametrize(
    "problem", [one for one in WHOLE if one not in ("completion-time", "spanning-tree")]
)
def test_the_heuristic_commits_are_honest_and_close_to_exact(problem, monkeypatch):
    documents = [small_whole(seed, problem, n=8, points=8, budget=2, price=0) for seed in range(12)]
    exact = [planned("variance", document).exact for document in documents]
    monkeypatch.setattr(outliers.Recombinant, "exact_limit", 0.0)
    ratios = []
    for document, best in zip(documents, exact, strict=True):
        result = simprobe.compare(document, ["variance", "optimal"], episodes=3000)
        (row,) = result.rows
        assert row.score.mean == approx(row.exact, abs=2.5 * row.score.margin + 1e-9)
        assert result.reference.kind == "bound"
        assert result.reference.value <= best + 1e-9
        ratios.append(row.exact / best if best else 1 + row.exact)
    assert 1 - 1e-9 < min(ratios) <= np.mean(ratios) < 1.01


@pytest.mark.slow
def test_a_sampled_makespan_is_not_called_exact():
    result = simprobe.compare("build-farm", ["none", "search", "best-fixed"], size=30, episodes=300)
    assert [row.exact for row in result.rows] == [None, None]
    assert [name for name, _ in result.skipped] == ["best-fixed"]


def test_makespan_puts_jobs_that_move_oppositely_together():
    pairs = np.kron(np.eye(2), [[1, -1], [-1, 1]])
    document = jobs("makespan", [coin(0.5, 10)] * 4, machines=2, budget=0, correlation=pairs)
    assert rows(simprobe.compare(document, "none", episodes=200))["none"]["ci"] == [10, 10]
    document = jobs("makespan", [coin(0.5, 10), coin(0.5, 10), 10, 5, 5], machines=2, budget=1)
    document["correlation"] = np.eye(5)
    document["correlation"][:2, :2] = 1
    row = simprobe.compare(document, "variance", episodes=2000).rows[0]
    assert row.score.mean == approx(15, abs=0.5)


@pytest.mark.parametrize("problem", WHOLE)
def test_a_described_decision_can_be_committed(problem):
    for seed in range(10):
        loaded, policy = simprobe.load(small_whole(seed, problem)), simprobe.make_policy("variance")
        policy.plan(loaded)
        first, second = finish(Simulation(loaded, seed), policy), Simulation(loaded, seed)
        while not isinstance(action := policy.act(second.view), Commit):
            second.step(action)
        second.step(Commit(first.decision))
        assert second.score == approx(first.score)


LINE = [0, 1, 5], [0, 1, [1, 5]]


@pytest.mark.parametrize(
    ("document", "decision", "outcome"),
    [
        (jobs("completion-time", [1, 2]), [1, 0], 5),
        (jobs("completion-time", [1, 2]), [1, 1], "every item once"),
        (jobs("makespan", [1, 2, 3], machines=9), [8, 0, 8], 4),
        (jobs("makespan", [1, 2, 3], machines=2), [0, 1, 2], "at most 1"),
        (on_a_line("k-median", [0, 4], [0, 0], k=1), ["4"], 8),
        (on_a_line("k-median", *LINE, k=1), ["0", "1"], "1 to 1 centres"),
        (on_a_line("k-center", *LINE, k=1, candidates=[0]), ["5"], "candidates"),
        (on_a_line("spanning-tree", *LINE), [[0, 1]], "join 'c2'"),
        (on_a_line("spanning-tree", *LINE), [[0, {"point": 5}]], "not a point"),
        (on_a_line("steiner-tree", [0, 1, 5], [0, 1]), [[0, {"point": 5}], [1, {"point": 5}]], 9),
        (on_a_line("tour", [0, 1, 5, 9], [0, 1, 5, 9]), [0, 2, 1, 3], 26),
    ],
)
def test_a_policys_own_decision(document, decision, outcome):
    simulation = Simulation(simprobe.load(document))
    if isinstance(outcome, str):
        with pytest.raises(simprobe.PolicyError, match=outcome):
            simulation.step(Commit(decision))
    else:
        simulation.step(Commit(decision))
        assert simulation.score == outcome


@pytest.mark.parametrize(
    ("document", "best"),
    [
        (jobs("makespan", [coin(0.5, 2), 3], machines=1), 4),
        (jobs("makespan", [coin(0.5, 4), 3], machines=7), 3.5),
        (jobs("makespan", [0, 0, 0], machines=2), 0),
        (jobs("completion-time", [coin(0.5, 4)]), 2),
        (
            {
                "problem": "completion-time",
                "items": [{"name": "a", "size": coin(0.5), "weight": 0}],
            },
            0,
        ),
        (on_a_line("k-median", [0, 3], [0, 3, 3], k=9), 0),
        (on_a_line("k-median", [0, 3], [0, 3], k=9, centers="clients"), 0),
        (on_a_line("k-center", [0, 3], [0, [0, 3]], k=9, assigned=False), 0),
        *((on_a_line(problem, [2], [2, 2, 2], k=1), 0) for problem in CLIENTS[:2]),
        *((on_a_line(problem, [2], [2, 2, 2]), 0) for problem in CLIENTS[2:]),
        *((on_a_line(problem, [0, 4], [[0, 4]]), 0) for problem in CLIENTS[2:]),
        (on_a_line("tour", [0, 4], [0, 4]), 8),
    ],
)
@pytest.mark.parametrize("budget", [0, 1])
def test_degenerate_scenarios(document, best, budget):
    result = simprobe.compare(document, budget=budget, episodes=50)
    assert not result.skipped
    assert [row.exact for row in result.rows] == approx([best] * len(result.rows))


def test_an_absent_client_costs_nothing_and_a_probe_says_so():
    document = on_a_line("k-median", [0, 9], [0, 9], k=1, candidates=[0])
    document["items"][1]["present"] = 0.25
    assert planned("none", document).exact == 2.25
    seen = set()
    for episode in range(20):
        simulation = Simulation(simprobe.load(document), 0, episode)
        simulation.step(Probe(1))
        seen.add(simulation.step(Wait()).revealed[1])
    assert seen == {None, "9"}
    assert simprobe.plan(document, seen={"c1": "absent"}).expected == 0


def test_a_client_seen_at_new_coordinates(cli):
    document = on_a_line("tour", [0, 4, 6], [0, [4, 6]], budget=1)
    assert simprobe.plan(document, seen={"c1": [7.5]}).expected == 15
    assert simprobe.plan(document, seen={"c1": "6"}).expected == 12
    advice = cli(
        "plan", "clients", "--seen", "vets=farm", "--seen", "couriers=12,25", "--json"
    ).json
    assert advice["commit"]["assignment"]["couriers"] in advice["commit"]["centers"]


def test_distances_on_the_globe_and_on_a_graph():
    items = [{"name": "a", "location": [0, 179]}, {"name": "b", "location": [0, -179]}]
    globe = planned("none", {"problem": "spanning-tree", "metric": "haversine", "items": items})
    assert globe.exact == approx(2 * math.pi * 6371 / 180)
    items = [{"name": leaf, "location": leaf} for leaf in (1, 2, 3)]
    lengths = [planned("none", nx.star_graph(3), problem=p, items=items).exact for p in CLIENTS[2:]]
    assert lengths == [4, 3, 6]


PIECES = [{"from": "a", "to": "b", "length": 1}, {"from": "c", "to": "d", "length": 1}]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (
            {"points": None, "edges": PIECES, "items.c0.location": "a", "items.c1.location": "d"},
            "not connected",
        ),
        ({"items.c1.location": "7"}, "item 'c1': location: unknown point '7'"),
        ({"items.c1.present": 1.5}, "item 'c1' ... present ... 1"),
        ({"points.0": [0, 1]}, "point '1' ... 2 coordinates ... 1"),
        ({"points.0": [math.nan]}, "point '0'"),
        (
            {"metric": "haversine", "points": {"0": [95, 0], "1": [0, 0]}},
            "latitude ... longitude",
        ),
        ({"candidates": ["9"]}, "candidates: unknown point '9'"),
        ({"k": 0}, "k  ... least 1"),
        ({"k": None}, "--set k="),
        ({"problem": "tour", "k": None, "items.c1.present": 0.5}, "unknown key 'present'"),
    ],
)
def test_bad_clients_are_refused_with_the_cause(keys, words):
    document = on_a_line("k-median", ["0", "1"], ["0", "1"], k=1)
    document["points"] = {"0": [0], "1": [1]}
    document = {key: value for key, value in document.items() if keys.get(key, 0) is not None}
    with pytest.raises(simprobe.InputError, match=naming(words)):
        simprobe.load(document, set=keys)


def test_a_piece_that_no_client_uses_does_no_harm():
    items = [{"name": node, "location": node} for node in "ab"]
    assert (
        planned("none", {"problem": "k-median", "k": 1, "edges": PIECES, "items": items}).exact == 1
    )


def test_a_table_of_positions(cli, tmp_path):
    (tmp_path / "t.csv").write_text("Longitude,who,Lat\n0,a,0\n0,b,1\n0,b,3\n,b,3\n")
    result = cli(
        "compare", "t.csv", "--problem", "spanning-tree", "--policy", "none", "--json"
    ).json
    assert result["policies"][0]["exact"] == approx(2 * math.pi * 6371 / 180)
    assert "Left out 1 row" in " ".join(result["notes"])
    (tmp_path / "t.csv").write_text("id,east,north\n1,0,0\n2,3,4\n")
    flags = "--problem", "tour", "--json"
    assert "--value x,y" in cli("plan", "t.csv", *flags).err
    assert cli("plan", "t.csv", *flags, "--value", "east,north").json["expected"] == 10


def test_many_positions_are_thinned_with_a_word_and_keep_their_tails():
    rng = np.random.default_rng(0)
    clouds = [np.vstack((rng.normal(10 * i, 1, (199, 2)), [[900, i]])) for i in range(30)]
    items = [{"name": i, "location": {"samples": cloud}} for i, cloud in enumerate(clouds)]
    loaded = simprobe.load(problem="k-median", k=3, items=items)
    assert mentions(noted(loaded, "fewer-candidates"), "256 ... 1,920")
    assert "900,7" in loaded.problem.places.names
    every = simprobe.load(problem="k-median", k=3, items=items, candidates="all")
    assert planned("none", loaded).exact == approx(planned("none", every).exact, rel=0.005)
    centres = np.array(
        [c.split(",") for c in simprobe.plan(every, "none").commit["centers"]], float
    )
    raw = sum(np.linalg.norm(c[:, None] - centres, axis=2).mean(axis=0).min() for c in clouds)
    assert planned("none", every).exact == approx(raw, rel=0.005)


def test_the_formula_for_completion_time_equals_brute_force():
    for seed in range(30):
        loaded = simprobe.load(document := small_whole(seed, "completion-time", price=0))
        objective, brute = loaded.problem.set_objective(loaded.law), WholeBrute(document)
        others = np.arange(1, brute.n)
        expected = [brute.fixed([0, job]) for job in others]
        assert objective.loss_with_each(np.array([0]), others) == approx(expected)


def tsplib_lengths(text):
    numbers = [float(x) for x in re.search(r"_SECTION(.*?)EOF", text, re.S)[1].split()]
    if "EXPLICIT" in text:
        n = math.isqrt(2 * len(numbers))
        return dict(zip(zip(*np.tril_indices(n), strict=True), numbers, strict=True))
    spots, lengths = np.reshape(numbers, (-1, 3))[:, 1:], {}
    angles = 3.141592 * (np.trunc(spots) + 5 * (spots - np.trunc(spots)) / 3) / 180
    for i, j in itertools.combinations(range(len(spots)), 2):
        lengths[i, j] = int(math.dist(spots[i], spots[j]) + 0.5)
        if "GEO" in text:
            (q2, q1), q3 = np.cos(angles[i] - angles[j]), math.cos(angles[i, 0] + angles[j, 0])
            lengths[i, j] = int(6378.388 * math.acos(((1 + q1) * q2 - (1 - q1) * q3) / 2) + 1)
    return lengths


def published_instance(path, problem):
    text, keys = path.read_text(), {}
    if problem == "tour":
        lengths = tsplib_lengths(text)
    elif problem == "steiner-tree":
        lengths = {(u, v): float(w) for u, v, w in re.findall(r"^E (\d+) (\d+) (\d+)", text, re.M)}
    else:
        (*_, k), *lines = (tuple(map(int, line.split())) for line in text.strip().splitlines())
        lengths, keys = {(min(u, v), max(u, v)): w for u, v, w in lines}, {"k": k}
    edges = [{"from": str(u), "to": str(v), "length": w} for (u, v), w in lengths.items()]
    nodes = re.findall(r"^T (\d+)", text, re.M) or sorted(
        {str(n) for pair in lengths for n in pair}
    )
    items = [{"name": node, "location": node} for node in nodes]
    return {"problem": problem, "edges": edges, "items": items, "budget": 0, **keys}


@pytest.mark.slow
@needs_data
@pytest.mark.parametrize(
    ("published", "problem", "most"),
    [
        ("p-median", "k-median", 0.01),
        ("p-center", "k-center", 0.05),
        ("steiner-tree", "steiner-tree", 0.02),
        ("tsp", "tour", 0.02),
    ],
)
def test_the_default_commit_comes_near_the_published_optima(published, problem, most):
    gaps = []
    for row in csv.DictReader((DATA / "benchmarks" / "optima.csv").read_text().splitlines()):
        if row["problem"] == published:
            document = published_instance(DATA / "benchmarks" / row["file"], problem)
            gaps.append(planned("none", document).exact / float(row["optimum"]) - 1)
    assert np.mean(gaps) <= most
    # Shortest paths may cut a corner of a rounded table of distances.
    assert min(gaps) >= -0.001


@pytest.mark.slow
@needs_data
def test_the_real_tables_of_run_times_and_positions_load():
    for table, keys, count in (
        ("jobs/workflow_tasks.csv", {"problem": "makespan", "machines": 4}, 41),
        ("clients/atlantic_storms.csv", {"problem": "k-median", "k": 4}, 92),
        ("clients/boobies_gps.csv", {"problem": "k-center", "k": 4}, 43),
    ):
        result = simprobe.compare(DATA / table, ["variance", "none"], episodes=200, **keys)
        assert (result.items, result.rows[0].name) == (count, "variance")
