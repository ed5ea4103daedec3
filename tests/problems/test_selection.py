"""`top-k`, `knapsack` and `shortest-path`, against brute force and published optima."""

import csv
import itertools

import networkx as nx
import numpy as np
import pytest
from pytest import approx
from scipy import optimize

import simprobe
from brute import coin, scenario
from builders import certain
from cases import (
    DATA,
    PROBING,
    WHOLE,
    brute_force,
    mentions,
    needs_data,
    planned,
    rows,
    small,
    walked,
)
from simprobe import Commit, Probe, Simulation, Wait
from simprobe.scenarios import GENERATORS
from simprobe.solvers.selection.fractional_knapsack import FractionalKnapsacks
from simprobe.solvers.selection.knapsack import best_packing

NEWER = ["top-k", "knapsack", "shortest-path"]


@pytest.mark.slow
@pytest.mark.parametrize("problem", [*NEWER, *WHOLE])
def test_optimal_and_best_fixed_equal_brute_force(problem):
    for seed in range(100):
        document = small(seed, problem)
        brute, optimal = brute_force(document), planned("optimal", document)
        assert optimal.exact == approx(brute.optimal(), abs=1e-9), seed
        assert walked(optimal, document)[0] == approx(brute.optimal(), abs=1e-9), seed
        assert planned("best-fixed", document).exact == approx(brute.best_fixed(), abs=1e-9), seed


@pytest.mark.slow
@pytest.mark.parametrize("problem", PROBING)
def test_every_exact_value_is_what_the_policy_earns(problem):
    for seed in range(12):
        document = small(seed, problem)
        result = simprobe.compare(document, episodes=20_000)
        for row in result.rows:
            if row.exact is not None:
                assert row.score.mean == approx(row.exact, abs=2.5 * row.score.margin + 1e-9)
            if row.exact is not None and row.name != "random":
                assert walked(planned(row.name, document), document)[0] == approx(row.exact), seed


@pytest.mark.parametrize("kind", ["unrelated", "correlated", "whole", "subset-sum"])
def test_the_knapsack_solver_equals_enumeration(kind):
    rng = np.random.default_rng(0)
    subsets = np.array(list(itertools.product((0, 1), repeat=12)))
    for _ in range(150):
        sizes = rng.integers(0, 9, 12).astype(float) if kind == "whole" else rng.uniform(0, 9, 12)
        profits = {
            "unrelated": rng.uniform(-2, 9, 12),
            "correlated": sizes + 1,
            "whole": rng.integers(0, 5, 12).astype(float),
            "subset-sum": sizes,
        }[kind]
        capacity = float(rng.integers(0, 40))
        packed = best_packing(profits, sizes, capacity)
        assert sizes[packed].sum() <= capacity
        assert profits[packed].sum() == approx(
            (subsets @ profits)[subsets @ sizes <= capacity].max()
        )


def test_a_knapsack_too_hard_to_prove_is_nearly_filled_and_not_called_optimal():
    sizes = np.random.default_rng(0).uniform(1, 2, 60)
    loaded = simprobe.load(certain(sizes, sizes, 40))
    choice = loaded.problem.decide(loaded.law.prior())
    assert 40 - 1e-3 < choice.expected[0] < choice.bound[0] == approx(40)
    assert simprobe.compare(loaded, ["none"], episodes=2).reference.kind == "bound"


@pytest.mark.slow
@needs_data
def test_certain_knapsacks_reach_the_published_optima():
    with (DATA / "benchmarks" / "optima.csv").open() as file:
        published = [row for row in csv.DictReader(file) if row["file"].startswith("knapsack/")]
    assert len(published) == 5
    for row in published:
        count, capacity, *numbers = map(
            int, (DATA / "benchmarks" / row["file"]).read_text().split()
        )
        document = certain(numbers[: 2 * count : 2], numbers[1 : 2 * count : 2], capacity)
        for name, backup in (("none", True), ("optimal", False), ("best-mean", False)):
            result = simprobe.compare(document, name, episodes=2, backup=backup)
            assert result.rows[0].score.mean == result.reference.value == float(row["optimum"])


def test_the_fractional_profit_is_the_linear_programs():
    rng = np.random.default_rng(1)
    for _ in range(30):
        profits, sizes = rng.uniform(-1, 9, 7), rng.integers(0, 7, 7).astype(float)
        knapsack = FractionalKnapsacks(1, 5.0, 7)
        for item in range(7):
            gain, before = knapsack.gain(profits[[item]], sizes[[item]]), knapsack.profit
            knapsack.add(profits[[item]], sizes[[item]])
            usable = (profits * (sizes <= 5))[: item + 1]
            best = -optimize.linprog(-usable, [sizes[: item + 1]], [5], bounds=(0, 1)).fun
            assert (knapsack.profit, before + gain) == approx((best, best))


def test_shortest_paths_on_a_networkx_graph_are_networkxs():
    for seed in range(10):
        graph = nx.connected_watts_strogatz_graph(40, 4, 0.3, seed=seed)
        for u, v in graph.edges:
            graph.edges[u, v]["weight"] = (u * v + seed) % 7
        result = simprobe.compare(graph, "none", source=0, sink=20, episodes=2)
        assert result.rows[0].score.mean == nx.dijkstra_path_length(graph, 0, 20)


def test_parallel_edges_are_a_minimum():
    graph = nx.MultiGraph()
    graph.add_edges_from([("s", "t")] * 3, length=coin(0.5))
    assert simprobe.plan(graph, source="s", sink="t").expected == approx(0.125)


@pytest.mark.parametrize(
    ("source", "legal", "score", "illegal"),
    [
        (
            scenario("top-k", [1, 2, 3], k=2),
            [0, 2],
            4,
            {"twice": [1, 1], "k is 2": [0, 1, 2], "list": 1},
        ),
        (
            certain([5, 6, 7], [2, 3, {"samples": [1, 2]}], 4),
            [1],
            6,
            {"sum to 5": [0, 1], "not revealed": [2]},
        ),
        (
            {
                "problem": "shortest-path",
                "source": 1,
                "sink": 3,
                "edges": [{"from": 2, "to": u, "length": u} for u in (1, 3)],
            },
            [0, 1],
            4,
            {"does not go on": [1], "do not lead": [0]},
        ),
    ],
)
def test_a_policys_own_decision_is_checked(source, legal, score, illegal):
    simulation = Simulation(simprobe.load(source))
    for cause, decision in illegal.items():
        with pytest.raises(simprobe.PolicyError, match=cause):
            simulation.step(Commit(decision))
    simulation.step(Commit(legal))
    assert simulation.score == score


def test_a_probe_of_a_job_reveals_its_profit_and_size():
    simulation = Simulation(simprobe.load(certain([5], [{"samples": [1, 2]}], 4)))
    simulation.step(Probe(0))
    assert simulation.step(Wait()).revealed[0] in [(5, 1), (5, 2)]
    advice = simprobe.plan("jobs", "lookahead", budget=2, seen={"render": 2, "train": (90, 4)})
    assert (advice.commit, advice.expected) == (["billing", "render", "train", "report"], 169)


@pytest.mark.parametrize(
    ("source", "keys", "words"),
    [
        ("sensors", {"problem": "top-k"}, "--set k="),
        ("hot-spots", {"k": 9}, "k  ... 9 ... 8 items"),
        ("hot-spots", {"k": 0}, "k  ... least 1"),
        ("jobs", {"set": {"items.crawl.size": -1}}, "item 'crawl': size ... negative"),
        ("jobs", {"correlation": np.full((8, 8), 0.1) + 0.9 * np.eye(8)}, "'train' has two"),
        ("detour", {"sink": "wrok"}, "'wrok' ... 'work'"),
        (
            "detour",
            {"set": {"edges.home-work.length": -1}},
            "'home-work': length ... negative",
        ),
        (
            nx.Graph([(1, 2, {"length": 1}), (3, 4, {"length": 1})]),
            {"source": 1, "sink": 4},
            "no path",
        ),
        (nx.path_graph(2), {"source": 0, "sink": 1}, "edge '0-1' ... 'length' ... missing"),
        (nx.DiGraph([(0, 1)]), {}, "directed"),
        ("multi-homing", {"sise": 3}, "'sise' ... 'size'"),
    ],
)
def test_bad_problems_are_refused_with_the_cause(source, keys, words):
    with pytest.raises(simprobe.InputError) as caught:
        simprobe.load(source, **keys)
    assert mentions(caught.value, words)


@pytest.mark.parametrize("problem", PROBING)
@pytest.mark.parametrize("soft", [False, True])
def test_with_nothing_affordable_every_policy_decides_at_once(problem, soft):
    document = small(4, problem, plain=True, budget=0, soft=soft)
    for entry in document.get("items") or document["edges"]:
        entry["cost"] = 1
    result = simprobe.compare(document, episodes=50)
    assert not result.skipped
    for row in result.rows:
        assert (row.exact, row.max_spend) == (approx(brute_force(document).fixed([])), 0)


@pytest.mark.parametrize("backup", [False, True])
@pytest.mark.parametrize(
    ("problem", "values", "keys", "best"),
    [
        ("min-element", [coin(0.5)] * 5, {}, (1 / 4, 1 / 8)),
        ("max-element", [coin(0.5)] * 5, {}, (3 / 4, 7 / 8)),
        ("top-k", [coin(0.5)] * 5, {"k": 5}, (1, 5 / 2)),
        ("min-element", [coin(0.5), 0, 3], {}, (0, 0)),
        ("min-element", [0, 0], {}, (0, 0)),
        ("max-element", [0, 0], {}, (0, 0)),
        ("top-k", [7], {"k": 1}, (7, 7)),
    ],
)
def test_equal_items_and_an_optimum_of_zero(problem, values, keys, best, backup):
    result = simprobe.compare(
        scenario(problem, values, budget=2, backup=backup, **keys), episodes=50
    )
    assert not result.skipped
    assert "nan" not in str(result)
    for name, row in rows(result).items():
        if name not in ("none", "random", "variance", "entropy"):
            assert row["exact"] == approx(best[backup]), name


@pytest.mark.parametrize("name", GENERATORS)
def test_generators_are_seeded_and_take_any_size(name):
    def means(**keys):
        return simprobe.load(name, **keys).law.prior_means

    assert np.array_equal(means(instance=3), means(instance=3))
    assert not np.array_equal(means(instance=3), means(instance=4))
    assert 500 <= means(size=500).shape[1] < 560
    reference = simprobe.compare(name, size=1, episodes=10).reference
    assert reference.kind == "optimum"
