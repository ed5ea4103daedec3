"""The preplanning problems against brute force, and their episodes and inputs."""

import copy
import csv
import math

import gymnasium
import networkx as nx
import numpy as np
import pytest
from pytest import approx

import simprobe
from brute_outliers import subsets
from brute_preplanning import PREPLANNING, PreplanBrute, partitions, small_preplan
from cases import DATA, naming, needs_data, planned, rows
from simprobe import Buy, Commit, Simulation
from simprobe.problems.preplanning import base
from simprobe.solvers.networks.paths import Adjacency
from simprobe.solvers.networks.vertex_cover import smallest_cover
from simprobe.solvers.scheduling.bin_packing import fewest_bins


@pytest.mark.slow
@pytest.mark.parametrize("problem", PREPLANNING)
def test_optimal_equals_brute_force_and_search_is_close(problem):
    excess = []
    for seed in range(50):
        brute = PreplanBrute(document := small_preplan(seed, problem))
        loaded, best = simprobe.load(document), brute.optimal()
        assert planned("optimal", loaded).exact == approx(best, abs=1e-9), seed
        assert planned("none", loaded).exact == approx(brute.value([0] * len(brute.goods())))
        excess.append((planned("search", loaded).exact - best) / (best or 1))
        assert all(one.value <= best + 1e-6 for one in loaded.problem.references(loaded))
    assert -1e-9 < min(excess) <= np.mean(excess) < 0.01
    assert max(excess) < 0.1


@pytest.mark.slow
@pytest.mark.parametrize("problem", PREPLANNING)
def test_probing_before_buying(problem):
    gains = []
    for seed in range(10):
        keys = {"budget": 1 + seed % 2, "price": 0.05 * (seed % 3 == 0)}
        brute = PreplanBrute(document := small_preplan(seed, problem, **keys))
        best, loaded = brute.optimal(), simprobe.load(document)
        result = simprobe.compare(loaded, ["optimal", "lookahead,exhaustive=false"], episodes=4000)
        assert result.reference.value == approx(best, abs=1e-9), seed
        for row in result.rows:
            assert best - 1e-9 <= row.exact <= 1.05 * best + 1e-9
            assert row.score.mean == approx(row.exact, abs=2.5 * row.score.margin + 1e-9)
        gains.append(brute.best_given(frozenset()) - best)
    assert max(gains) > 0.05


@pytest.mark.slow
@pytest.mark.parametrize("problem", PREPLANNING)
def test_every_row_earns_its_exact_value_and_the_two_values_are_right(problem):
    for seed in range(5):
        brute = PreplanBrute(document := small_preplan(seed, problem))
        result = simprobe.compare(document, episodes=4000).to_dict()
        for row in result["policies"]:
            width = row["ci"][1] - row["ci"][0]
            assert row["name"] == "random" or row["mean"] == approx(
                row["exact"], abs=1.5 * width + 1e-9
            )
        mean = next(row["exact"] for row in result["policies"] if row["name"] == "buy-expected")
        best = brute.optimal()
        assert result["value_of_stochastic_solution"]["value"] == approx(mean - best, abs=1e-9)
        assert result["value_of_perfect_information"]["value"] == approx(
            best - brute.foreseen(), abs=1e-9
        )


@pytest.mark.slow
@pytest.mark.parametrize("problem", PREPLANNING[1:])
def test_references_hold_when_late_purchases_are_rough_and_worlds_are_sampled(problem, monkeypatch):
    documents = [small_preplan(seed, problem) for seed in range(8)]
    best = [planned("optimal", document).exact for document in documents]
    monkeypatch.setattr(base.Preplanning, "late_limit", 0.0)
    monkeypatch.setattr(base.Preplanning, "_every_world", lambda self, law: None)
    ratios = []
    for document, value in zip(documents, best, strict=True):
        loaded = simprobe.load(document)
        (sampled,) = loaded.problem.references(loaded)
        assert "confidence" in sampled.method
        ratios.append(sampled.value / value if value else 1)
    assert 0.85 < np.mean(ratios) < 1
    assert max(ratios) < 1.01


def test_the_bin_packing_search_equals_enumeration():
    rng, improved = np.random.default_rng(0), 0
    for _ in range(60):
        sizes = np.sort(rng.integers(22, 48, 7))[::-1].astype(float)
        best = min(len(way) for way in partitions(list(sizes)) if max(map(sum, way)) <= 100)
        assert fewest_bins(sizes, 100.0, 1e6) == (best, best)
        rough, bound = fewest_bins(sizes, 100.0, 0.0)
        assert bound <= best <= rough
        improved += bound < rough
    assert improved


@pytest.mark.parametrize("nodes", [11, 70])
def test_the_vertex_cover_equals_the_largest_clique_of_the_complement(nodes):
    for seed in range(15):
        graph = nx.gnp_random_graph(nodes, 0.35, seed=seed)
        ends, cover = np.array(graph.edges), np.zeros(nodes, bool)
        bound = smallest_cover(
            Adjacency.undirected(ends, nodes), np.ones(len(ends), bool), 2e6, cover
        )
        best = nodes - nx.max_weight_clique(nx.complement(graph), None)[1]
        assert cover[ends].any(axis=1).all()
        assert bound <= best == cover.sum()
        assert nodes > 62 or bound == best


def test_late_steiner_trees_equal_enumeration():
    rng = np.random.default_rng(0)
    for seed in range(12):
        graph = nx.connected_watts_strogatz_graph(11, 4, 0.5, seed=seed)
        nx.set_edge_attributes(
            graph, {edge: int(rng.integers(0, 20)) for edge in graph.edges}, "weight"
        )
        parts = (graph.subgraph([*range(5), *some]) for some in subsets(range(5, 11)))
        best = min(nx.minimum_spanning_tree(p).size("weight") for p in parts if nx.is_connected(p))
        keys = {"problem": "preplan-steiner", "inflation": 2, "terminals": list(range(5))}
        assert planned("none", graph, **keys).exact == 2 * best


def test_an_episode_buys_commits_reveals_and_buys_late():
    simulation = Simulation(simprobe.load("spot-capacity", demand=2))
    assert simulation.view.affordable == ()
    simulation.step(Buy(("s", "a"), 0.25))
    assert simulation.step(Buy(["s", "a"], 0.5)).bought == {("s", "a"): 0.75}
    twin = copy.deepcopy(simulation)
    for one in (simulation, twin):
        one.step(Commit([["b", "t"]]))
    assert simulation.score == twin.score == 1.75 + 2 * (0.25 + 3 + 3)
    kinds = [event.kind for event in simulation.events]
    assert kinds == ["buy"] * 3 + ["commit", "reveal"] + ["buy"] * 3


@pytest.mark.parametrize(
    ("source", "action", "words"),
    [
        ("spot-capacity", Buy(("s", "a"), 1.5), "at most 1 of 's-a'"),
        ("spot-capacity", Buy(("a", "s")), "unknown .*buy"),
        ("spot-capacity", Buy(("s", "a"), math.nan), "finite"),
        ("backbone", Buy("hub"), "pair of nodes"),
        ("backbone", Buy(("hub", "core"), 0.5), "whole units"),
        ("parcels", Buy("bin", -1), "not negative"),
        ("parcels", Buy("bins"), "'bins'.* 'bin'"),
        ("parcels", simprobe.Probe(0), "the budget has 0 left"),
    ],
)
def test_illegal_purchases(source, action, words):
    with pytest.raises(simprobe.PolicyError, match=words):
        Simulation(simprobe.load(source)).step(action)


@pytest.mark.slow
def test_a_policy_that_buys_for_ever_is_stopped():
    class Hoarder(simprobe.Policy):
        def act(self, view):
            return Buy("bin")

    with pytest.raises(simprobe.PolicyError, match="never stop"):
        simprobe.compare("parcels", Hoarder(), episodes=1)


def test_the_environment_buys_units_and_pays_the_score():
    env = gymnasium.make("simprobe/Preplan-v0", scenario="spot-capacity", demand=1).unwrapped
    assert env.reset(seed=0)[1]["action_mask"].tolist() == [0, 0, 1, 1, 1, 1, 1, 1]
    assert env.step(3)[4]["action_mask"].tolist() == [0, 0, 1, 0, 1, 1, 1, 1]
    assert env.step(2)[1:3] == (-(1 + 2 * 2), True)


def test_plan_says_what_to_buy_given_what_was_seen(cli):
    advice = cli("plan", "spot-capacity", "--json").json
    assert advice["buy"] == [{"what": ["s", "a"], "amount": 1}, {"what": ["b", "t"], "amount": 1}]
    assert cli("plan", "backbone", "--budget", 1, "--json").json["buy"] == []
    advice = cli("plan", "backbone", "--budget", 1, "--seen", "island=present", "--json").json
    assert {"what": ["city", "island"], "amount": 1} in advice["buy"]
    assert (
        "Buy 6 bins"
        in cli("plan", "parcels", "--seen", "parcel1=absent", "--seen", "parcel2=99").out
    )
    listed = small_preplan(0, "preplan-steiner", scenarios=[{"prob": 1, "active": ["a"]}])
    with pytest.raises(simprobe.InputError, match="listed scenarios"):
        simprobe.plan(listed, seen={"b": 1})


PIECES = [{"from": "core", "to": "mine"}, {"from": "far", "to": "away"}]


@pytest.mark.parametrize(
    ("source", "keys", "words"),
    [
        ("spot-capacity", {"demand": 2.5}, "capacity ... 2"),
        ("spot-capacity", {"inflation": 0.9}, "inflation ... least 1"),
        ("backbone", {"edges": PIECES, "items": [{"name": "far"}]}, "'far' is unreachable"),
        ("backbone", {"items.mine.present": 1.2}, "item 'mine' ... present ... probability"),
        ("backbone", {"scenarios": [{"prob": 0.5, "active": []}]}, "sum ... 0.5"),
        ("backbone", {"scenarios": [{"prob": 1, "active": ["mien"]}]}, "scenario 1: unknown item"),
        ("backbone", {"root": "cor"}, "root: unknown node"),
        ("parcels", {"items.parcel2.size": 101}, "item 'parcel2' ... size ... 101"),
        ("night-batch", {"machines": 2}, "one of ... machines"),
    ],
)
def test_bad_input_names_the_cause(source, keys, words):
    with pytest.raises(simprobe.InputError, match=naming(words)):
        simprobe.load(source, set=keys)


@pytest.mark.parametrize("problem", PREPLANNING)
def test_without_inflation_waiting_is_best(problem):
    result = simprobe.compare(small_preplan(3, problem, inflation=1), episodes=50)
    assert not result.skipped
    assert rows(result)["none"]["exact"] == approx(result.reference.value)


@pytest.mark.parametrize(("present", "best"), [(0, 0), (1, 1)])
def test_sure_clients_and_a_piece_that_nobody_needs(present, best):
    items = [{"name": "mine", "present": present}, {"name": "far", "present": 0}]
    result = simprobe.compare("backbone", edges=PIECES, nodes=["alone"], items=items, episodes=50)
    assert not result.skipped
    assert result.reference.value == rows(result)["search"]["exact"] == best


def published(problem):
    listed = csv.DictReader((DATA / "benchmarks" / "optima.csv").read_text().splitlines())
    return [
        (DATA / "benchmarks" / r["file"], float(r["optimum"]))
        for r in listed
        if problem in r["problem"]
    ]


@pytest.mark.slow
@needs_data
@pytest.mark.parametrize("problem", ["vertex-cover", "steiner-tree"])
def test_with_everything_certain_the_published_optima_are_reached(problem):
    for path, best in published(problem):
        loaded = simprobe.load(
            path,
            problem=f"preplan-{problem.replace('vertex-', '').replace('-tree', '')}",
            inflation=2,
        )
        assert (planned("none", loaded).exact, planned("search", loaded).exact) == (
            2 * best,
            best,
        ), path


@needs_data
def test_the_published_bin_packings_are_within_one_bin():
    words, excess = (DATA / "benchmarks" / "binpacking" / "binpack1.txt").read_text().split(), []
    for path, best in published("bin"):
        first = words.index(path.name.partition("#")[2]) + 4
        items = [
            {"name": i, "size": int(size)} for i, size in enumerate(words[first : first + 120])
        ]
        document = {"problem": "preplan-bins", "capacity": 150, "inflation": 2, "items": items}
        excess.append(planned("threshold", document).exact - best)
    assert 0 <= min(excess) <= max(excess) <= 1
