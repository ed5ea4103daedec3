"""`search` and `lookahead` against the exact policies, on easy and on designed hard scenarios.

`exhaustive=false` keeps `lookahead` from handing these small scenarios to the exact program.
"""

import importlib
import itertools
import json

import numpy as np
import pytest
from pytest import approx

import simprobe
from brute import Brute, coin, scenario
from cases import PROBING, SELECTION, brute_force, planned, rows, shortfall, small, walked
from hard_cases import STORED, crowded, hardness, hidden

TREE = "lookahead,exhaustive=false"


@pytest.mark.slow
@pytest.mark.parametrize("problem", PROBING)
@pytest.mark.usefixtures("tree_alone")
def test_search_and_lookahead_are_close_on_small_scenarios(problem):
    fixed, adaptive = [], []
    for seed in range(80 if problem in SELECTION else 40):
        document = small(seed, problem)
        brute = brute_force(document)
        chosen = planned("search", document).chosen.tolist()
        fixed.append(shortfall(document, brute.fixed(chosen), brute.best_fixed()))
        score, _ = walked(planned(TREE, document), document)
        adaptive.append(shortfall(document, score, brute.optimal()))
    for gaps in (fixed, adaptive):
        assert np.mean(gaps) < 0.01
        assert -1e-9 < min(gaps) <= max(gaps) < 0.1


def hard(problem):
    return json.loads(STORED.read_text())[problem]


@pytest.mark.slow
@pytest.mark.parametrize("problem", ["min-element", "shortest-path"])
@pytest.mark.usefixtures("tree_alone")
def test_lookahead_is_close_where_fixed_plans_and_greedy_are_far_off(problem):
    for seed, document in enumerate(hard(problem)):
        assert hardness(document) >= 0.2
        best = Brute(document).optimal()
        assert walked(planned(TREE, document), document)[0] < 1.05 * best
        for among in (hidden(document, seed), crowded(document, seed)):
            assert planned(TREE, among).exact < 1.05 * best


def chain(legs, **keys):
    """A detour that beats the direct road only if every leg is clear."""
    nodes = ["s", *range(legs - 1), "t"]
    edges = [{"from": u, "to": v, "length": coin(0.3, 100)} for u, v in itertools.pairwise(nodes)]
    direct = {"from": "s", "to": "t", "length": 20}
    return {
        "problem": "shortest-path",
        "source": "s",
        "sink": "t",
        "edges": [*edges, direct],
        **keys,
    }


@pytest.mark.parametrize("name", [TREE, "search"])
@pytest.mark.usefixtures("tree_alone")
def test_two_probes_pay_where_one_does_not(name):
    document = chain(2, price=1)
    assert Brute(document).one_step_greedy() == 20
    assert planned(name, document).exact == approx(20 * 0.51 + (1.7 if name == TREE else 2))


@pytest.mark.usefixtures("tree_alone")
def test_with_the_least_effort_it_still_sees_pairs_and_free_long_shots():
    assert planned(f"{TREE},effort=1e-9", chain(2, price=1)).exact == approx(11.9)
    assert planned(f"{TREE},effort=1e-9", chain(5)).exact == approx(20 * (1 - 0.7**5))


@pytest.mark.slow
@pytest.mark.usefixtures("tree_alone")
def test_it_stops_when_no_probe_is_worth_its_price():
    assert simprobe.plan(chain(2, price=6), TREE).probe == []
    coins = scenario("min-element", [coin(0.5)] * 40, budget=30, backup=False)
    assert planned(TREE, coins).exact_spend == approx(2, abs=1e-6)


def test_it_probes_an_item_only_for_what_it_tells_about_others():
    opposite = [[1, -1, 1], [-1, 1, -1], [1, -1, 1]]
    values = [coin(0.5, 10), coin(0.5, 10), coin(0.5)]
    document = scenario("max-element", values, [5, 5, 1], budget=1, correlation=opposite)
    result = rows(simprobe.compare(document, ["lookahead", "search", "none"], episodes=500))
    assert result["lookahead"]["mean"] == result["search"]["mean"] == 10
    assert result["lookahead"]["engine"] == "fast"


def test_the_benefit_of_probing_and_the_adaptivity_gap():
    document = hard("min-element")[0]
    brute, result = Brute(document), simprobe.compare(document, episodes=2000).to_dict()
    assert result["benefit_of_probing"]["value"] == approx(brute.fixed([]) - brute.optimal())
    assert result["adaptivity_gap"]["value"] == approx(brute.best_fixed() - brute.optimal())


def test_rare_values_do_not_put_a_bad_policy_first():
    result = simprobe.compare("greedy-trap", ["variance", "search"], episodes=500)
    assert [row.name for row in result.rows] == ["search", "variance"]
    assert result.rows[1].score.mean < result.rows[0].score.mean


@pytest.mark.slow
def test_it_is_never_behind_a_policy_that_it_could_have_followed():
    loaded = simprobe.load("battery-sensors", size=60, budget=8)
    policy, rival = planned("lookahead", loaded), planned("fixed-order", loaded)
    assert policy.exact >= rival.exact
    first, second = simprobe.compare(loaded, [policy, rival], episodes=2000).rows
    assert first.score == second.score


@pytest.mark.usefixtures("tree_alone")
def test_more_effort_never_does_worse_where_the_values_are_exact(monkeypatch):
    """The searches stand in for real ones, of which the deeper is the worse."""
    lookahead = importlib.import_module("simprobe.policies.adaptive.lookahead.policy")
    real = lookahead.TreeSearch

    def search(scenario, items, effort):
        return real(scenario, items._replace(order=items.order[: 99 if effort == 2 else 1]), effort)

    monkeypatch.setattr(lookahead, "TreeSearch", search)
    low, middle, high = (planned(f"{TREE},effort={e}", "detour").exact for e in (1, 2, 5))
    assert low > middle == high


def test_under_a_soft_budget_it_follows_the_index_policy_where_that_is_optimal():
    keys = {"size": 40, "soft": True, "budget": 3.5}
    assert planned("lookahead", "anomaly-search", **keys).exact == approx(
        planned("weitzman", "anomaly-search", **keys).exact
    )
