"""Goals that the package does not have, written here alone: a limit, and a price for switching."""

import itertools

import numpy as np
import pytest
from pytest import approx

import simprobe
from cases import rows
from simprobe.model import Choice, Goal, Problem

ROUTES = [((10, 300), (0.8, 0.2)), ((120, 210), (0.9, 0.1)), ((50, 250), (0.7, 0.3))]
LIMIT = 200


def routes(**keys):
    items = [
        {"name": f"r{i}", "value": {"values": list(values), "probs": list(probs)}}
        for i, (values, probs) in enumerate(ROUTES)
    ]
    return simprobe.load(problem="min-element", items=items, **keys)


class Breaches(Problem):
    """Picking an item, scored 1 if its value is over the limit."""

    name, sense = "breaches", "min"

    def __init__(self, picking):
        vars(self).update(vars(picking), picking=picking, quantities=picking.quantities)

    def decide(self, belief):
        count = belief.law.count
        pair, (values,), probs = belief.outcomes(*np.divmod(np.arange(len(belief) * count), count))
        risks = np.bincount(pair, probs * (values > LIMIT)).reshape(-1, count)
        return Choice(risks.argmin(axis=1)[None], risks.min(axis=1), risks.min(axis=1))

    def score(self, decisions, worlds):
        return 1.0 * (self.picking.score(decisions, worlds) > LIMIT)

    def encode(self, decision, belief):
        return self.picking.encode(decision, belief)

    def describe(self, decision):
        return self.picking.describe(decision)


class UnderTheLimit(Goal):
    def posed(self, problem):
        return Breaches(problem)


class PricedSwitches(Goal):
    def __init__(self, price):
        self.price = price

    def decide(self, problem, belief, standing):
        best = problem.decide(belief)
        held = belief.expected_values()[0, standing[0], np.arange(len(belief))]
        stays = (standing[0] >= 0) & (held <= best.expected + self.price)
        expected = np.where(stays, held, best.expected)
        return Choice(np.where(stays, standing, best.decisions), expected, best.bound)

    def charges(self, problem, decisions, standing):
        return self.price * (problem.differ(decisions, standing) & (standing[0] >= 0))


def test_policies_plan_for_a_limit_and_reach_its_optimum():
    risks = [probs[1] for _, probs in ROUTES]
    # A breach takes two bad readings and a bad last choice, in whichever order.
    assert {np.prod(order).round(9) for order in itertools.permutations(risks)} == {0.006}
    scenario = routes(budget=2).with_goal(UnderTheLimit())
    result = simprobe.compare(scenario, episodes=20_000)
    found = rows(result)
    assert found["none"]["exact"] == approx(min(risks))
    for name in ("search", "lookahead", "optimal"):
        assert found[name]["exact"] == approx(0.006)
        assert found[name]["mean"] == approx(0.006, abs=0.002)
    assert (result.reference.kind, result.reference.value) == ("optimum", approx(0.006))
    assert (simprobe.plan(scenario, "none").commit, simprobe.plan(routes(), "none").commit) == (
        "r1",
        "r0",
    )


@pytest.mark.parametrize("policy", ["round-robin", "lookahead"])
def test_each_switch_is_charged_once_on_both_engines_and_dear_ones_are_avoided(policy):
    plain = routes(budget=1, timing={"rounds": 12, "period": 2, "drift": 0.2})
    usual, cheap, dear = (
        simprobe.compare(scenario, [policy], episodes=50).rows[0]
        for scenario in (plain, *(plain.with_goal(PricedSwitches(price)) for price in (30, 1e4)))
    )
    assert usual.switches >= cheap.switches > dear.switches == 0

    scenario = plain.with_goal(PricedSwitches(30))
    (planned := simprobe.make_policy(policy)).plan(scenario)
    scores, all_switches = [], 0
    for episode in range(6):
        simulation, worths, decisions = simprobe.Simulation(scenario, episode=episode), [], []
        while not simulation.done:
            round = simulation.round
            simulation.follow(planned)
            if simulation.round > round or simulation.done:
                worths.append(simulation.latest.worth)
                decisions.append(simulation.decision)
        switches = sum(one != other for one, other in itertools.pairwise(decisions))
        assert simulation.score == approx((sum(worths) + 30 * switches) / 12)
        scores, all_switches = [*scores, simulation.score], all_switches + switches
    assert all_switches > 0
    batch = simprobe.compare(scenario, [policy], episodes=6).rows[0]
    assert batch.score.mean == approx(np.mean(scores))
