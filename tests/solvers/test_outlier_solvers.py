"""Each step of the outlier framework against brute force. The factors alone are too loose."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest
from pytest import approx
from scipy.spatial.distance import cdist

from brute_outliers import mean_maximum, spanning_length, subsets
from simprobe.solvers.clustering import medians, outlier_medians
from simprobe.solvers.clustering.primal_dual import PrimalDual
from simprobe.solvers.networks import outlier_trees, spanning, tours
from simprobe.solvers.networks.prize_collecting import best_subtree, grow, prize_collecting_tree
from simprobe.solvers.probability.maximum import EXACT, expected_maximum
from simprobe.solvers.scheduling import completion
from simprobe.solvers.scheduling.effective_sizes import Jobs


def plane(rng, n):
    return cdist(*[100 * rng.random((n, 2))] * 2)


def affordable(fees, limit):
    return [list(some) for some in subsets(range(len(fees))) if fees[list(some)].sum() <= limit]


def smith_total(sizes, weights, left_out):
    kept = [job for job in range(len(sizes)) if job not in left_out]
    pairs = itertools.combinations_with_replacement(kept, 2)
    return sum(min(weights[i] * sizes[j], weights[j] * sizes[i]) for i, j in pairs)


@pytest.mark.parametrize("epsilon", [0, 0.1, 2])
def test_the_pareto_program_finds_the_best_outliers(epsilon):
    rng, excess = np.random.default_rng(0), []
    for _ in range(150):
        sizes, weights = np.round(10 ** rng.uniform(-0.6, 3, (2, 8)))
        fees, limit = rng.integers(0, 5, 8) / 2, rng.integers(0, 6) + 1e-9
        best = min(smith_total(sizes, weights, some) for some in affordable(fees, limit))
        found = completion.with_outliers(sizes, weights, fees, limit, epsilon)
        assert fees[found.left_out].sum() <= limit
        assert found.total == approx(smith_total(sizes, weights, found.left_out))
        assert found.factor == approx(1 + epsilon)
        excess.append(found.total / best - 1 if best else found.total)
    assert max(excess) <= epsilon + 1e-12
    assert epsilon < 1 or max(excess) > 0


@pytest.mark.parametrize("epsilon", [0, 0.01, 0.1, 0.5])
def test_the_longest_and_the_heaviest_job_may_differ(epsilon):
    jobs = np.array([[100, 1000, 1], [100, 1, 1000], [2, 1, 1]], float)
    found = completion.with_outliers(*jobs, 2.0, epsilon)
    assert (found.total, found.left_out.tolist()) == (2001, [0])


def test_a_fair_coins_effective_size():
    jobs = Jobs.of([(np.array([0.0, 1.0]), np.array([0.5, 0.5]))])
    assert jobs.effective_sizes(2, 1.0)[0] == approx(0.584963, abs=1e-6)
    assert jobs.burdens(2, 1.0)[0] == approx(0.584963 / 2, abs=1e-6)
    assert jobs.burdens(2, 0.5)[0] == 0.5


def test_the_makespan_scale_is_the_first_that_some_outliers_allow():
    rng = np.random.default_rng(0)
    for _ in range(40):
        sizes = [(np.sort(10 ** rng.uniform(0, 2, 3)), rng.dirichlet([1, 1, 1])) for _ in range(6)]
        fees = rng.integers(1, 4, 6).astype(float)

        def least(t, sizes=sizes, fees=fees):
            burdens = [
                (v * p)[v > t].sum() + t / 3 * math.log((p * 3 ** (v * (v <= t) / t)).sum(), 3)
                for v, p in sizes
            ]
            return min((np.delete(burdens, some).sum(), some) for some in affordable(fees, 4))

        scale, left_out = Jobs.of(sizes).with_outliers(3, fees, 4.0, 0.1)
        assert least(scale)[1] == left_out.tolist()
        assert least(scale)[0] <= scale / 2
        assert least(scale / 1.1)[0] > scale / 1.1 / 2


def test_the_expected_maximum_equals_enumeration_and_keeps_rare_values():
    rng = np.random.default_rng(0)
    for _ in range(50):
        values, probs = rng.integers(0, 9, (4, 3)).astype(float), rng.dirichlet([1, 1, 1], 4)
        best = mean_maximum(
            list(zip(v, p, strict=True)) for v, p in zip(values, probs, strict=True)
        )
        assert expected_maximum(np.arange(5) * 3, values.ravel(), probs.ravel(), EXACT) == approx(
            best
        )
    rare = np.array([0, 2]), np.array([0, 1e20]), np.array([1, 1e-20])
    assert expected_maximum(*rare, EXACT) == approx(1)
    many = np.arange(501) * 10, np.tile(np.arange(10.0), 500), np.full(5000, 0.1)
    assert expected_maximum(*many, EXACT) == approx(sum(1 - (v / 10) ** 500 for v in range(1, 10)))


def slow_duals(lengths, weights, penalties, price):
    """Find each next event by bisection on the payments."""
    duals, opened, now = np.full(len(weights), np.inf), [], 0.0

    def events(t):
        paid = weights @ np.maximum(np.minimum(duals, t)[:, None] - lengths, 0)
        centres = [c for c in np.flatnonzero(paid >= price) if c not in opened]
        reached = lengths[:, opened + centres].min(axis=1, initial=np.inf)
        return centres, np.flatnonzero((duals == np.inf) & (np.minimum(reached, penalties) <= t))

    while (duals == np.inf).any():
        low, now = now, 1e5
        for _ in range(60):
            middle = (low + now) / 2
            low, now = (low, middle) if any(map(len, events(middle))) else (middle, now)
        centres, frozen = events(now)
        opened, duals[frozen] = opened + centres, now
    return duals, opened


@pytest.mark.parametrize("penalised", [False, True])
def test_the_primal_dual_facilities_are_those_of_the_slow_definition(penalised):
    rng = np.random.default_rng(0)
    for _ in range(30):
        apart = plane(rng, 14)
        lengths, weights = apart[:8, 8:].copy(), rng.uniform(0.2, 2, 8)
        penalties = rng.uniform(10, 90, 8) if penalised else np.full(8, np.inf)
        price = 10 ** rng.uniform(0, 2.5)
        kept, duals = PrimalDual(lengths, weights, apart[8:, 8:]).facilities(price, penalties)
        slow, opened = slow_duals(lengths, weights, penalties, price)
        assert duals == approx(slow)
        pays, expected = slow[:, None] > lengths + 1e-9, []
        for centre in opened:
            expected += [] if (pays[:, [centre]] & pays[:, expected]).any() else [centre]
        assert kept.tolist() == expected
        best = min(
            price * len(some)
            + weights @ np.minimum(lengths[:, some].min(axis=1, initial=np.inf), penalties)
            for some in map(list, subsets(range(6)))
        )
        assert weights @ duals <= best * (1 + 1e-9)


def test_medians_against_enumeration():
    rng, ratios = np.random.default_rng(1), []
    for _ in range(60):
        apart, k = plane(rng, 20), int(rng.integers(1, 5))
        costs, ones = apart[:12, 12:].copy(), np.ones(12)
        best = min(costs[:, some].min(axis=1).sum() for some in itertools.combinations(range(8), k))
        assert medians.best_centres(costs, np.arange(k)) == approx(best)
        solver = PrimalDual(costs, ones, apart[12:, 12:])
        centres = solver.medians(k)
        assert len(set(centres)) == k
        ratios.append(solver.cost(centres) / best)
        total = medians.swap_search(costs, centres, 100)
        for slot, other in itertools.product(range(k), range(8)):
            assert solver.cost(np.append(np.delete(centres, slot), other)) >= total - 1e-9
        assert 0.9 * best < medians.lower_bound(costs, centres, ones, 0.0, 0.0, 300) <= best + 1e-9
    assert np.mean(ratios) < 1.05
    assert max(ratios) < 1.5


def test_the_median_outliers_are_nearly_the_best():
    rng, ratios = np.random.default_rng(2), []
    for _ in range(40):
        apart, fees = plane(rng, 15), rng.integers(1, 4, 9).astype(float)
        costs = apart[:9, 9:].copy()
        best = min(
            np.delete(costs[:, some].min(axis=1), out).sum()
            for some in itertools.combinations(range(6), 2)
            for out in affordable(fees, 4)
        )
        found = outlier_medians.with_outliers(costs, 2, fees, 4.0, apart[9:, 9:])
        assert fees[found.left_out].sum() <= 4
        assert found.cost == approx(np.delete(costs[:, found.centres].min(1), found.left_out).sum())
        assert medians.lower_bound(costs, found.centres, fees, 0.0, 4.0, 300) <= best + 1e-9
        ratios.append(found.cost / best)
    assert np.mean(ratios) < 1.01


def slow_forest(ends, lengths, penalties, root):
    n = len(penalties)
    label, loads, left, forest = np.arange(n), np.zeros(n), penalties.copy(), []
    while True:
        active = (left[label] > 1e-12) & (label != (label[root] if root >= 0 else -1))
        if len(set(label[active])) <= (root < 0):
            return forest
        rates = active[ends].sum(axis=1) * (label[ends[:, 0]] != label[ends[:, 1]])
        waits = np.where(rates, (lengths - loads[ends].sum(axis=1)) / np.maximum(rates, 1), np.inf)
        step = min(waits.min(), left[label[active]].min())
        loads[active] += step
        left[np.unique(label[active])] -= step
        if step == waits.min():
            forest.append(waits.argmin())
            one, other = label[ends[forest[-1]]]
            left[one] += left[other]
            label[label == other] = one


def random_graph(rng, n, m):
    ends = np.array(nx.gnm_random_graph(n, m, seed=int(rng.integers(10**6))).edges, np.int64)
    return ends, rng.uniform(1, 10, m), rng.uniform(0, 14, n) * (rng.random(n) < 0.7)


@pytest.mark.parametrize("root", [-1, 0])
def test_the_grown_forest_is_that_of_the_slow_definition(root):
    rng = np.random.default_rng(0)
    for n in [5, 10, 30, 80] * 15:
        graph = random_graph(rng, n, 2 * n)
        assert grow(*graph, root).tolist() == slow_forest(*graph, root)


def best_tree(ends, lengths, penalties, root):
    graph = nx.empty_graph(len(penalties))
    graph.add_weighted_edges_from(zip(*ends.T.tolist(), lengths, strict=True))
    parts = (graph.subgraph(some) for some in subsets(list(graph)) if some and root in (-1, *some))
    return min(
        nx.minimum_spanning_tree(part).size("weight") + np.delete(penalties, list(part)).sum()
        for part in parts
        if nx.is_connected(part)
    )


@pytest.mark.parametrize("root", [-1, 0])
def test_the_pruned_tree_is_the_forests_best_and_within_twice_the_optimum(root):
    rng = np.random.default_rng(1)
    for _ in range(30):
        ends, lengths, penalties = graph = random_graph(rng, 7, 10)
        forest = grow(*graph, root)
        nodes, edges = prize_collecting_tree(*graph, root)
        assert len(edges) == len(nodes) - 1
        assert set(ends[edges].ravel()) <= set(nodes)
        assert root in (-1, *nodes)
        assert (best_subtree(ends[forest], lengths[forest], penalties, root)[0] == nodes).all()
        value = lengths[edges].sum() + np.delete(penalties, nodes).sum()
        assert value == approx(best_tree(ends[forest], lengths[forest], penalties, root))
        assert value <= 2 * best_tree(*graph, root)


def test_the_tree_outliers_are_nearly_the_best():
    rng, ratios = np.random.default_rng(3), []
    for _ in range(30):
        lengths, fees = plane(rng, 8), rng.integers(1, 4, 8).astype(float)

        def length(out, lengths=lengths):
            return spanning_length(np.delete(range(8), out).tolist(), lambda u, v: lengths[u, v])

        total, left_out = outlier_trees.with_outliers(lengths, fees, 4.0)
        assert fees[left_out].sum() <= 4
        assert total == approx(length(left_out))
        ratios.append(total / min(map(length, affordable(fees, 4))))
    assert np.mean(ratios) < 1.05
    assert max(ratios) < 1.5


def test_the_tree_and_tour_searches_reach_the_exact_optima():
    rng = np.random.default_rng(4)
    for _ in range(15):
        lengths = plane(rng, 14)
        start = tours.double_tree(lengths)
        tree = spanning.prim(lengths, np.arange(14), np.empty(14, np.int64))
        assert tours.tour_length(lengths, start) <= 2 * tree
        found = tours.kicked_tour(lengths, start, np.ones(14, bool), 300)
        assert sorted(found) == list(range(14))
        best = tours.tour_length(lengths, tours.best_tour(lengths))
        assert tours.tour_length(lengths, found) == approx(best)
        found = spanning.kicked_steiner(lengths, 7, np.arange(7), 50)
        best = spanning.best_steiner(lengths, 7)
        assert spanning_length(found, lengths.item) == approx(spanning_length(best, lengths.item))


def test_the_schedule_balances_effective_sizes_and_not_means():
    """The rare giant has the largest mean, but it is above the scale, so it needs no room."""
    giant, sure = (np.array([0, 3000.0]), np.array([0.999, 0.001])), (np.ones(1), np.ones(1))
    machines = Jobs.of([giant, *[sure] * 4]).schedule(2, 0.1)
    assert np.bincount(machines[1:]).tolist() == [2, 2]
