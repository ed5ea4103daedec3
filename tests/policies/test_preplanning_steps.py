"""Each preplanning algorithm's central step, against a plain version written from its paper."""

import itertools
import math
import random

import networkx as nx
import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

import simprobe
from brute_preplanning import small_preplan
from builders import cover, one_of, steiner
from cases import planned
from extreme_preplanning import FlowBrute
from simprobe.problems.preplanning.base import Purchase
from simprobe.problems.preplanning.cover import PreplanCover, roundings
from simprobe.problems.preplanning.predesign import present_in_any
from simprobe.solvers.networks.hierarchies import embedded_links


def bought(policy):
    names = policy.scenario.problem.goods.names
    return {names[good] for good in np.flatnonzero(policy.amounts)}


def test_the_linear_program_finds_what_separate_flows_miss():
    """Alone, one unit takes the middle arc of Figure 1. Beside a second, it is better not to."""
    demand = {"values": [1, 2], "probs": [0.5, 0.5]}
    loaded = simprobe.load("spot-capacity", demand=demand, inflation=4)
    assert (planned("lp,printed=true", loaded).exact, planned("threshold", loaded).exact) == (8, 9)
    for seed in range(10):
        best = FlowBrute(document := small_preplan(seed, "preplan-flow")).optimal()
        assert planned("lp,printed=true", document).exact == approx(best)


@pytest.mark.parametrize("inflation", [1.2, 3, 30, 1000])
def test_the_threshold_is_the_quantile_of_the_bins_needed(inflation):
    items = [{"name": item, "present": 0.3, "size": 0.6} for item in range(12)]
    document = {"problem": "preplan-bins", "inflation": inflation, "items": items}
    quantile = stats.binom.isf(1 / inflation, 12, 0.3)
    assert planned("threshold,printed=true", document).amounts == [quantile]


def listed_cover(seed):
    rng = random.Random(seed)
    pairs = rng.sample(list(itertools.combinations("abcdefghij", 2)), 24)
    weights = [rng.uniform(1, 2) for _ in range(10)]
    listed = [
        {"prob": weight / sum(weights), "active": list(map(list, rng.sample(pairs, 5)))}
        for weight in weights
    ]
    return cover(pairs, 1, rng.uniform(2, 4)) | {"scenarios": listed}


def relaxed_shares(document):
    """Section 5.1's program, with the early variables first and then each scenario's."""
    listed, nodes = document["scenarios"], "abcdefghij"
    costs = np.repeat([1, *(document["inflation"] * one["prob"] for one in listed)], len(nodes))
    rows = []
    for stage, one in enumerate(listed, 1):
        for pair in one["active"]:
            rows.append(np.zeros((len(listed) + 1, len(nodes))))
            rows[-1][np.ix_([0, stage], [nodes.index(node) for node in pair])] = -1
    shares = optimize.linprog(costs, np.reshape(rows, (len(rows), -1)), -np.ones(len(rows))).x
    return dict(zip(nodes, shares.round(7), strict=False))


def cost_of_cover(early, document):
    cost = len(early)
    for one in document["scenarios"]:
        open_pairs = [pair for pair in one["active"] if early.isdisjoint(pair)]
        late = min(len(set(ends)) for ends in itertools.product(*open_pairs))
        cost += document["inflation"] * one["prob"] * late
    return cost


SEEDS = range(8)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_printed_rounding_buys_the_shares_of_a_quarter(seed):
    shares = relaxed_shares(document := listed_cover(seed))
    policy = planned("lp-rounding,printed=true", document)
    assert bought(policy) == {node for node, share in shares.items() if share >= 0.25}


@pytest.mark.parametrize("seed", SEEDS)
def test_the_sweep_is_as_good_as_every_level(seed):
    shares = relaxed_shares(document := listed_cover(seed))
    levels = {0.5, *(share for share in shares.values() if 0 < share < 0.5)}
    options = [{node for node in shares if shares[node] >= level} for level in levels]
    best = min(cost_of_cover(early, document) for early in options)
    assert planned("lp-rounding", document).exact <= best + 1e-9


def test_the_sweep_finds_a_level_that_no_dropping_reaches(monkeypatch):
    """Real shares are mostly halves, so these are planted: only a low level buys every hub."""
    loaded = simprobe.load(cover([(f"hub{edge // 2}", str(edge)) for edge in range(6)], 0.5, 4))
    given = {"hub0": 0.6, "hub1": 0.3, "hub2": 0.1, "5": 0.05}
    shares = np.array([given.get(name, 0.0) for name in loaded.problem.goods.names])
    monkeypatch.setattr(PreplanCover, "by_program", lambda *_, **__: Purchase(shares, 3))
    assert bought(planned("lp-rounding", loaded)) == {"hub0", "hub1", "hub2"}
    assert bought(planned("lp-rounding,printed=true", loaded)) == {"hub0", "hub1"}


def test_the_sweep_leaves_no_level_out():
    shares = np.linspace(0.001, 0.499, 200)
    assert {one.sum() for one in roundings(shares)} == set(range(201))


@pytest.mark.parametrize(("chance", "inflation"), [(0.05, 5), (0.1, 4), (0.02, 16)])
def test_the_k_matching_is_greedy_and_maximal(chance, inflation):
    pairs = [(str(u), str(v)) for u, v in nx.gnm_random_graph(20, 45, seed=1).edges]
    k, matching = math.ceil(math.log(1 - 1 / inflation, 1 - chance)), nx.Graph()
    for pair in pairs:
        matching.add_nodes_from(pair)
        if all(matching.degree[node] < k for node in pair):
            matching.add_edge(*pair)
    tight = {node for node, degree in matching.degree if degree == k}
    assert 0 < len(tight) < 20
    assert bought(planned("k-matching,printed=true", cover(pairs, chance, inflation))) == tight


def star(chances, inflation, **keys):
    clients = {f"c{client}": chance for client, chance in enumerate(chances)}
    return steiner([("r", client, 1) for client in clients], clients, inflation, root="r", **keys)


def assert_bought_this_often(name, document, chances, seeds=300):
    loaded = simprobe.load(document)
    counts = sum(planned(f"{name},printed=true,seed={s}", loaded).amounts for s in range(seeds))
    low, high = stats.binom.interval(0.9999, seeds, chances)
    assert ((low <= counts) & (counts <= high)).all(), counts / seeds


def test_rent_or_buy_marks_each_client_or_pair_in_proportion():
    assert_bought_this_often("rent-or-buy", star([0.02, 0.1, 0.2, 0.4], 4), [0.08, 0.4, 0.8, 1])
    listed = [
        {"prob": p, "active": list(pair)} for pair, p in (("ab", 0.1), ("cd", 0.2), ("", 0.7))
    ]
    edges = [("a", "b", 1), ("b", "c", 1), ("c", "d", 1)]
    pairs = steiner(edges, dict.fromkeys("abcd", 1), scenarios=listed)
    assert_bought_this_often("rent-or-buy", pairs, [0.4, 0, 0.8])


@pytest.mark.parametrize("law", ["independent", "listed", "copula"])
@pytest.mark.parametrize("inflation", [2.1, 1e12])
def test_boosted_sampling_draws_inflation_many_worlds(law, inflation):
    chances = np.array([0.1, 0.5, 1.2]) / inflation
    listed = [{"prob": p, "active": [f"c{client}"]} for client, p in enumerate(chances.tolist())]
    keys = {
        "independent": {},
        "listed": {"scenarios": [*listed, {"prob": 1 - chances.sum(), "active": []}]},
        "copula": {"correlation": [[1, 0.9, 0.9], [0.9, 1, 0.9], [0.9, 0.9, 1]]},
    }[law]
    met = -np.expm1(math.ceil(inflation) * np.log1p(-chances))
    if law == "independent":
        met = np.minimum(inflation * chances, 1)
    assert_bought_this_often("boosted-sampling", star(chances.tolist(), inflation, **keys), met)


@pytest.mark.parametrize("worlds", [5, 10**9])
def test_clients_that_come_together_are_drawn_together(worlds):
    correlation = [[1, 1, 0], [1, 1, 0], [0, 0, 1]]
    law = simprobe.load(star([0.7 / worlds] * 3, 2, correlation=correlation)).law
    rng = np.random.default_rng(0)
    met = np.array([present_in_any(law, worlds, rng) for _ in range(500)])
    assert (met[:, 0] == met[:, 1]).all()
    assert met.mean(axis=0) == approx(1 - (1 - 0.7 / worlds) ** worlds, abs=0.07)
    assert abs(np.corrcoef(met[:, 0], met[:, 2])[0, 1]) < 0.15


def test_the_spanning_tree_is_the_least_one():
    for seed in range(5):
        points = np.random.default_rng(seed).random((12, 2))
        pairs = itertools.combinations(range(12), 2)
        edges = [(str(u), str(v), math.dist(points[u], points[v])) for u, v in pairs]
        (graph := nx.Graph()).add_weighted_edges_from(edges)
        least = nx.minimum_spanning_tree(graph).size("weight")
        document = steiner(edges, {str(node): 0.3 for node in range(1, 12)}, root="0")
        for policy in ("mst", "mst,printed=true"):
            assert planned(policy, document).exact == approx(least)


def hubs_in_a_row(chances, gaps, inflation, first=0):
    """Figure 3, on points in a row whose widest gap is the bottleneck cut."""
    if (1 - np.prod(1 - chances)) * inflation < 1:
        return []
    if not len(gaps):
        return [first]
    cut = gaps.argmax() + 1
    left = hubs_in_a_row(chances[:cut], gaps[: cut - 1], inflation, first)
    right = hubs_in_a_row(chances[cut:], gaps[cut:], inflation, first + cut)
    return left + right or [first + chances.argmax()]


@pytest.mark.parametrize("seed", range(5))
def test_cluster_joins_one_hub_of_each_smallest_heavy_cluster(seed):
    rng = np.random.default_rng(seed)
    chances, gaps = np.append(1, rng.uniform(0.02, 0.15, 24)), rng.permutation(24) + 1.0
    edges = [(str(u), str(v), gaps[u:v].max()) for u, v in itertools.combinations(range(25), 2)]
    document = steiner(edges, {str(node): chances[node] for node in range(1, 25)}, root="0")
    hubs, policy = hubs_in_a_row(chances, gaps, 4), planned("cluster,printed=true", document)
    assert len(hubs) > 2
    assert set(itertools.chain(*bought(policy))) == set(map(str, hubs))
    length = policy.amounts @ policy.scenario.problem.goods.prices
    assert length == sum(gaps[u:v].max() for u, v in itertools.pairwise(hubs))


def test_the_hub_program_finds_what_cluster_misses():
    """The near pair is heavy, and still not worth a hub. The close pair is."""
    distances = {"ab": 9, "cd": 1}
    edges = [(u, v, distances.get(u + v, 10)) for u, v in itertools.combinations("abcdr", 2)]
    document = steiner(edges, {"a": 0.15, "b": 0.15, "c": 0.2, "d": 0.2}, root="r")
    # One of c and d early, and the other late. Then a or b from 10 away, and the second from 9.
    best = 10 + 4 * 0.2 + 4 * (10 * (1 - 0.85**2) + 9 * 0.15**2)
    assert planned("ultrametric,printed=true", document).exact == approx(best)
    assert min(planned(name, document).exact for name in ("cluster", "none")) > 1.1 * best


def test_the_random_tree_stretches_no_pair_of_a_ring_much():
    """Any one spanning tree of a ring of 128 puts some neighbours 127 apart."""
    steps = np.abs(np.arange(128)[:, None] - np.arange(128))
    distances, rng = np.minimum(steps, 128 - steps).astype(float), np.random.default_rng(0)
    stretches = []
    for _ in range(40):
        links = embedded_links(distances, lambda members: True, np.full(128, 0.5), rng)
        (tree := nx.Graph()).add_weighted_edges_from((*pair, distances[pair]) for pair in links)
        assert nx.is_tree(tree)
        pairs = itertools.pairwise([*range(128), 0])
        stretches.append([nx.shortest_path_length(tree, *pair, "weight") for pair in pairs])
    assert np.mean(stretches, axis=0).max() < 6 * math.log2(128)


def test_the_random_tree_shares_one_trunk_among_rare_clients():
    """Each client has its own shortest way to the root, and alone is too rare to buy it for."""
    clients = [f"c{client}" for client in range(30)]
    edges = [*(("hub", client, 1) for client in clients), *(("r", c, 1000) for c in clients)]
    document = steiner(
        edges, dict.fromkeys(clients, 1), 20, root="r", scenarios=one_of([[c] for c in clients])
    )
    assert planned("threshold", document).exact == approx(20_000)
    for seed in range(5):
        cost = planned(f"tree-embedding,printed=true,seed={seed}", document).exact
        assert cost == approx(1000 + 20 * 2 * 29 / 30)
