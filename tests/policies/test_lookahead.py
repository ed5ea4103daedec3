"""`search` and `lookahead` against the exact policies, on easy and on designed hard scenarios.

`exhaustive=false` keeps `lookahead` from handing these small scenarios to the exact program.
"""

import importlib
import itertools
import json
import tracemalloc

import numpy as np
import pytest
from pytest import approx

import simprobe
from brute import Brute, coin, scenario
from cases import PROBING, SELECTION, brute_force, planned, rows, shortfall, small, walked
from hard_cases import STORED, crowded, hardness, hidden
from simprobe.engine.drivers.playing import finish
from simprobe.evaluation.planned_policy import Entrant
from simprobe.model.probes import FurtherProbe, ProbeKind
from simprobe.policies.adaptive.lookahead.gain import Gain
from simprobe.policies.adaptive.lookahead.tree import Tree
from simprobe.policies.planning.shortlist import shortlist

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
    real = lookahead.Tree

    def search(scenario, items, effort):
        return real(scenario, items._replace(order=items.order[: 99 if effort == 2 else 1]), effort)

    monkeypatch.setattr(lookahead, "Tree", search)
    low, middle, high = (planned(f"{TREE},effort={e}", "detour").exact for e in (1, 2, 5))
    assert low > middle == high


def test_under_a_soft_budget_it_follows_the_index_policy_where_that_is_optimal():
    keys = {"size": 40, "soft": True, "budget": 3.5}
    assert planned("lookahead", "anomaly-search", **keys).exact == approx(
        planned("weitzman", "anomaly-search", **keys).exact
    )


def gains(source, policies, episodes, **keys):
    """Each policy's gain over `none` in every episode. All meet the same worlds."""
    loaded = simprobe.load(source, **keys)
    idle, *scores = (
        Entrant(simprobe.make_policy(name), loaded, expecting=True).play(0, 0, episodes).score
        for name in ("none", *policies)
    )
    return [loaded.problem.sign * (idle - own) for own in scores]


def margin(differences):
    return 2 * differences.std() / np.sqrt(len(differences))


@pytest.mark.slow
@pytest.mark.parametrize("source", ["build-farm", "field-teams"])
def test_it_is_not_behind_a_fixed_plan_where_its_estimates_are_rough(source):
    own, fixed = gains(source, ["lookahead", "search"], 1000, size=40)
    assert (own - fixed).mean() >= -margin(own - fixed)


@pytest.mark.parametrize("lanes", [1, 2])
def test_with_no_time_to_wait_it_sends_all_that_it_wants_at_once(lanes):
    timing = {"rounds": 8, "period": 10, "latency": 0, "deadline": 0, "parallel": lanes}
    document = scenario("max-element", [coin(0.3, 10)] * 6, budget=3, timing=timing | {"drift": 1})
    own, blind = gains(document, [TREE, "random"], 300)
    assert own.mean() == approx(10 * (1 - 0.7**3) - 3 + 3 * 0.7**3, abs=margin(own))
    assert (own - blind).mean() >= -margin(own - blind)


@pytest.mark.slow
@pytest.mark.parametrize("source", ["rushed-queue-50", "rushed-grid-24"])
def test_against_a_deadline_it_is_well_ahead_of_a_fixed_plan(source):
    own, fixed = gains(source, [TREE, "search"], 1000)
    lead = own - 1.07 * fixed
    assert lead.mean() >= -margin(lead)


@pytest.mark.slow
def test_planning_against_a_deadline_takes_little_memory():
    loaded = simprobe.load("lossy-race-20")
    tracemalloc.start()
    try:
        Entrant(simprobe.make_policy(TREE), loaded).play(0, 0, 500)
        assert tracemalloc.get_traced_memory()[1] < 200e6
    finally:
        tracemalloc.stop()


def test_it_keeps_as_few_probes_under_way_as_spend_the_budget_in_time():
    for deadline, at_once in ((9, 1), (3, 2), (2, 3), (1, 6)):
        timing = {"latency": 1, "deadline": deadline}
        policy = planned(TREE, scenario("max-element", [coin(0.1)] * 9, budget=6, timing=timing))
        events = finish(simprobe.Simulation(policy.scenario), policy).events
        assert sum(one.kind == "probe" and one.time == 0 for one in events) == at_once


def test_a_probe_is_weighed_beside_those_under_way():
    """The first two items are nearly one, so the second adds little to the first."""
    twins = [[1, 0.99, 0], [0.99, 1, 0], [0, 0, 1]]
    values = [{"dist": "norm", "scale": scale} for scale in (1, 1, 0.8)]
    document = scenario("max-element", values, budget=2, correlation=twins)
    policy = planned("lookahead,batch=2", document, timing={"latency": 1, "deadline": 1})
    events = finish(simprobe.Simulation(policy.scenario), policy).events
    assert 2 in [one.item for one in events if one.kind == "probe"]


class Pairs(ProbeKind):
    further = (FurtherProbe("first two", (0, 1)),)


def test_a_probe_of_a_group_gains_what_all_its_readings_do():
    loaded = simprobe.load(scenario("max-element", [coin(0.5, 8)] * 3, budget=1)).with_probes(
        Pairs()
    )
    pool = np.array([[0, 2, 3]])
    alone, _ = Gain(loaded).of(loaded.prior, pool, 8)
    beside, cases = Gain(loaded).of(loaded.prior, pool, 8, np.array([[3]]), 8)
    assert alone[0] == approx([2, 2, 3])
    assert cases.mean(beside)[0] == approx([0, 0, 0])
    assert Tree(loaded, shortlist(loaded)).best(loaded.prior, np.zeros(1)).tolist() == [3]
