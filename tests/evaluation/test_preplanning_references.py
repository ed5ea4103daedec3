"""Preplanning's optima, bounds and two values, with soft budgets and numbers of every size."""

import random

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import simprobe
from brute_preplanning import PREPLANNING
from brute_soft import soft_preplanning_optimum
from builders import cover, steiner
from cases import FIXTURES, planned, rows
from extreme_preplanning import extreme_brute, extreme_preplan
from simprobe.problems.preplanning.bounds import least_mean
from simprobe.solvers.clustering.facilities import open_sites

CASES = FIXTURES / "cases"


def closely(value, share=1e-11):
    return approx(value, rel=share, abs=0)


def flow(arcs, demands, inflation, **keys):
    """An arc is its ends, length and capacity. A demand maps its values above 0 to chances."""
    edges = [{"from": u, "to": v, "length": c, "capacity": most} for (u, v), c, most in arcs]
    spreads = [
        {"values": [0, *one], "probs": [1 - sum(one.values()), *one.values()]} for one in demands
    ]
    items = [{"name": f"d{item}", "demand": one} for item, one in enumerate(spreads)]
    ends = {"source": "s", "sink": "t"}
    return {
        "problem": "preplan-flow",
        "inflation": inflation,
        "edges": edges,
        "items": items,
        **ends,
        **keys,
    }


def test_a_soft_budget_can_pay_for_a_probe_that_is_dearer_than_itself():
    result = simprobe.compare(CASES / "soft_budget_bound.toml", ["lookahead"], episodes=50)
    # Nine times in ten the large demand is probed. Otherwise it is bought for, half in vain.
    assert result.reference.value <= rows(result)["lookahead"]["exact"] == approx(55.06, abs=0.01)
    values = result.to_dict()
    assert values["value_of_stochastic_solution"]["value"] == approx(50, abs=0.1)
    assert values["value_of_perfect_information"]["value"] == approx(50, abs=0.1)


@pytest.mark.parametrize("name", ["search", "optimal"])
def test_one_very_dear_edge(name):
    result = simprobe.compare(CASES / "one_very_dear_edge.toml", [name], episodes=10)
    assert result.reference.kind == "optimum"
    assert result.reference.value == rows(result)[name]["exact"] == closely(14)


def test_a_very_dear_edge_that_is_needed_does_not_hide_the_cheap_ones():
    edges = [("r", "h", 10), *(("h", c, 1) for c in "abcde"), *(("r", c, 10) for c in "abcde")]
    listed = [{"prob": 0.2, "active": [client]} for client in "abcde"]
    document = steiner([*edges, ("r", "far", 1e12)], dict.fromkeys("abcde", 1), scenarios=listed)
    assert planned("optimal", document, root="far").exact - 1e12 == approx(14, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("problem", PREPLANNING)
def test_optimum_and_bounds_equal_brute_force_across_many_powers_of_ten(problem):
    for seed in range(12):
        brute = extreme_brute(document := extreme_preplan(seed, problem, (12, 30)[seed % 2]))
        loaded, best = simprobe.load(document), brute.optimal()
        assert planned("optimal", loaded).exact == closely(best), seed
        assert planned("search", loaded).exact == closely(best, 0.02), seed
        assert planned("none", loaded).exact == closely(brute.value([0] * len(brute.goods())))
        assert all(one.value <= best * (1 + 1e-12) for one in loaded.problem.references(loaded))


@pytest.mark.slow
@pytest.mark.parametrize("problem", PREPLANNING)
def test_soft_budgets_and_prices_across_many_powers_of_ten(problem):
    for seed in range(3):
        rng = random.Random(seed)
        keys = {"budget": rng.choice([0.3, 0.9]), "price": rng.choice([0, 1e-9, 0.05])}
        document = extreme_preplan(seed, problem, soft=True, **keys)
        if problem == "preplan-cover" and "scenarios" not in document:
            del document["edges"][3:]  # Each edge triples the states.
        brute = extreme_brute(document)
        brute.entries[0]["cost"] = rng.choice([0, 1, 1e6]) if seed % 2 else 1
        loaded, best = simprobe.load(document), soft_preplanning_optimum(brute)
        assert planned("optimal,effort=10", loaded).exact == closely(best, 1e-9), seed
        assert all(one.value <= best * (1 + 1e-12) for one in loaded.problem.references(loaded))


@pytest.mark.parametrize("name", ["lp", "search", "optimal"])
def test_a_rare_huge_demand_does_not_hide_the_usual_one(name):
    document = flow([("st", 1, 1e15)], [{1: 0.9, 1e15: 1e-16}], inflation=4)
    assert planned(name, document).exact == closely(1 + 4 * 0.1)


@pytest.mark.parametrize("name", ["lp", "search", "optimal"])
def test_the_last_unit_of_a_huge_demand_is_paid_for(name):
    arcs = [("st", 0, 1e12), ("st", 1, 1)]
    assert planned(name, flow(arcs, [{1e12 + 1: 0.5}], inflation=4)).exact == closely(1)
    assert planned("none", flow(arcs, [{1e12 + 1: 0.5}], inflation=4)).exact == closely(2)


@pytest.mark.parametrize("spare", [[], [("st", 1e12, 1)]])
def test_demands_that_fill_an_arc_up_to_rounding_fit_it(spare):
    document = flow([("st", 1, 0.3), *spare], [{0.1: 0.5}, {0.2: 0.5}], inflation=1e12)
    result = simprobe.compare(document, ["lp", "optimal", "threshold"], episodes=10)
    assert [row.exact for row in result.rows] == [closely(0.3)] * 3
    assert result.reference.value == closely(0.3)


def test_rounding_under_a_huge_inflation():
    document = cover([("hub", leaf) for leaf in range(4)], 0.3, 1e12)
    document["edges"].append({"from": "too", "to": "rare", "present": 1e-13})
    assert planned("lp-rounding,printed=true", document).exact == closely(1.1)


def test_a_far_client_does_not_drown_what_a_site_gains_the_near_ones():
    """The cheapest sites for the near clients are 0 and 1, and swaps get stuck at 2, 3 and 4."""
    near = np.full((6, 6), 9.0)
    for site, clients in enumerate([[0, 1, 2], [3, 4, 5], [0, 1, 3, 4], [2], [5]]):
        near[clients, site] = 0.0 if site > 1 else 0.1
    costs = np.vstack((near, [1e20] * 5 + [0]))
    found = open_sites(costs, costs.max(axis=1), 1.0, 1e6, np.zeros(6, bool))
    assert found == approx((3.6, 3.6))


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.normal(1, 0.3, 64).clip(0, 2),
        lambda rng: rng.exponential(1, 64),
        lambda rng: 0.5 + 50 * (rng.random(64) < 0.01),
        lambda rng: 2.0 * (rng.random(64) < 0.5),
    ],
)
def test_the_confidence_limit_holds_for_any_shape(draw):
    rng = np.random.default_rng(0)
    assert np.mean([least_mean(draw(rng)) > 1 for _ in range(300)]) <= 0.01


def test_the_confidence_limit_is_close_and_no_lucky_draw_moves_it():
    assert 0.9 < least_mean(np.ones(64)) < 0.93  # A batch in twenty could have cost nothing.
    assert least_mean(np.append(np.ones(60), [1e30] * 4)) < 1


@pytest.mark.slow
def test_the_sampled_bound_holds_when_rare_demands_carry_the_cost():
    for chance in (1e-7, 1e-3):
        demands = [{1: 0.5}] * 20 + [{1e6: chance}]
        loaded = simprobe.load(flow([("st", 1, 1e7)], demands, inflation=3))
        usual = stats.binom(20, 0.5)
        above = sum(usual.pmf(k) * (k - 11) for k in range(12, 21))
        # Buying 11 costs no more than this, and so nor does the best purchase.
        known = 11 + 3 * (above + 1e6 * chance)
        (bound,) = loaded.problem.references(loaded)
        assert 10 < bound.value < known


def test_the_tail_sample_weighs_rare_worlds_rightly():
    items = [{"name": item, "present": 0.2, "size": 1} for item in range(30)]
    law = simprobe.load(problem="preplan-bins", inflation=2, items=items).law
    values, weights = law.tail_sample(8000)
    for least in (6, 15, 22, 28):
        chance = weights[values[0].sum(axis=0) >= least].sum()
        assert chance == closely(stats.binom.sf(least - 1, 30, 0.2), 0.35)


def test_the_tail_sample_weighs_rare_worlds_of_a_copula_rightly():
    items = [{"name": item, "present": chance} for item, chance in enumerate([0.3, 1e-4, 1e-9])]
    correlation = np.ones((3, 3)).tolist()
    document = {"problem": "preplan-bins", "inflation": 2, "correlation": correlation}
    law = simprobe.load(document, items=[item | {"size": 1} for item in items]).law
    (present, _), weights = law.tail_sample(8000)
    assert present @ weights == closely([0.3, 1e-4, 1e-9], 0.3)
    assert (present[1] >= present[2]).all()


@pytest.mark.slow
def test_search_meets_the_worlds_that_a_huge_inflation_makes_matter():
    rare = cover([(f"hub{edge // 5}", edge) for edge in range(40)], 1e-5, 1e9)
    for keys in ({}, {"correlation": (0.3 + 0.7 * np.eye(40)).tolist()}):
        bought = simprobe.plan(rare, policy="search", **keys).to_dict()["buy"]
        assert sorted(one["what"] for one in bought) == [f"hub{hub}" for hub in range(8)]
    many = flow([("st", 1, 40)], [{1: 0.2}] * 40, inflation=1e9)
    (bought,) = simprobe.plan(many, policy="search").to_dict()["buy"]
    assert bought["amount"] == stats.binom.isf(1e-9, 40, 0.2)


def test_the_two_values_refer_to_the_best_purchase_however_bad_the_mean_is():
    edge = cover(["ab"], 0.4, 1e12)
    result = simprobe.compare(edge, ["k-matching,printed=true", "optimal"], episodes=10)
    assert result.to_dict()["value_of_stochastic_solution"]["policy"] == "optimal"


def test_foresight_pays_for_the_commit_too():
    timing = {"commit_latency": 2, "delay_price": 5}
    plain, slow = (
        simprobe.compare("spot-capacity", ["lp"], episodes=10, **keys).to_dict()
        for keys in ({}, {"timing": timing})
    )
    key = "value_of_perfect_information"
    assert slow[key]["value"] == approx(plain[key]["value"])
