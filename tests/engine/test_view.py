"""The view's beliefs and values, against brute force."""

import itertools
import math
import random
import re

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import simprobe
from brute import coin, scenario
from brute_outliers import ABSENT, CLIENTS
from brute_preplanning import PREPLANNING, PreplanBrute
from cases import PROBING, ROOT, as_viewed, brute_force, rows, small
from simprobe import Probe, Wait
from simprobe.engine.episode import Episode


def view_of(loaded, revealed):
    episode = Episode.without_world(loaded)
    for item, value in revealed.items():
        episode.hear(item, loaded.problem.coded(value), 0.0)
    return episode.view()


def as_dict(belief):
    return dict(zip(belief.values.tolist(), belief.probs.tolist(), strict=True))


def marginal(outcomes, part=lambda value: value):
    chances = {}
    for value, chance in outcomes:
        chances[part(value)] = chances.get(part(value), 0.0) + chance
    return {value: chance for value, chance in chances.items() if chance > 0}


@pytest.mark.parametrize("problem", PROBING)
def test_beliefs_and_values_equal_brute_force(problem):
    gains = 0
    for seed in range(12):
        document, rng = small(seed, problem), random.Random(seed)
        brute = brute_force(document)
        seen = tuple(rng.choice(own)[0] if rng.random() < 0.3 else None for own in brute.outcomes)
        revealed = {item: one for item, one in enumerate(seen) if one is not None}
        view, now = view_of(simprobe.load(document), as_viewed(revealed)), brute.decided(seen)
        assert view.expected_score == approx(now)
        for item in range(brute.n):
            outcomes = [(seen[item], 1.0)] if item in revealed else brute.outcomes[item]
            after = (p * brute.decided((*seen[:item], v, *seen[item + 1 :])) for v, p in outcomes)
            gain = brute.sign * (now - sum(after))
            assert view.value_of(item) == approx(max(gain, 0), abs=1e-9), (seed, item)
            gains += gain > 1e-6
            check_belief(view, item, outcomes)
    assert gains >= 3


def check_belief(view, item, outcomes):
    belief, problem = view.belief(item), view.scenario.problem.name
    if problem in CLIENTS:
        places = marginal(outcomes, lambda place: None if place == ABSENT else place)
        assert as_dict(belief) == approx(places)
        assert math.isnan(belief.mean)
    elif problem == "knapsack":
        assert as_dict(belief) == approx(marginal(outcomes, lambda pair: pair[0]))
        sizes = view.belief(item, quantity="size")
        assert as_dict(sizes) == approx(marginal(outcomes, lambda pair: pair[1]))
    else:
        assert as_dict(belief) == approx(marginal(outcomes))
        assert belief.mean == approx(sum(value * chance for value, chance in outcomes))


@pytest.mark.slow
@pytest.mark.parametrize("problem", PREPLANNING)
def test_in_preplanning_a_probe_is_worth_what_it_saves_on_the_best_purchase(problem):
    for seed in range(5):
        document = small(seed, problem, budget=1)
        brute, view = PreplanBrute(document), view_of(simprobe.load(document), {})
        assert view.expected_score == approx(brute.value([0] * len(brute.goods())))
        for item in range(len(brute.entries)):
            needs = {world[item] for world, _ in brute.worlds}
            after = sum(brute.best_given(frozenset({(item, need)})) for need in needs)
            gain = brute.best_given(frozenset()) - after
            assert view.value_of(item) == approx(gain, abs=1e-6), (seed, item)


def test_a_purchase_counts_in_the_expected_score():
    edges = [{"from": "a", "to": "b", "present": 0.5}, {"from": "c", "to": "d", "present": 0.25}]
    simulation = simprobe.Simulation(
        simprobe.load(problem="preplan-cover", inflation=3, edges=edges)
    )
    assert simulation.view.expected_score == approx(3 * 0.75)
    simulation.step(simprobe.Buy("a"))
    assert simulation.view.expected_score == approx(1 + 3 * 0.25)


def test_under_a_drift_an_old_reading_fades_and_is_worth_taking_again():
    document = scenario("min-element", [coin(0.5, 10), coin(0.5, 8), 4.5], timing={"drift": 0.3})
    document["items"][2]["latency"] = 2
    kept = math.exp(-0.3 * 2)
    for episode in range(6):
        simulation = simprobe.Simulation(simprobe.load(document), episode=episode)
        for action in (Probe(0), Wait()):
            simulation.step(action)
        reading = simulation.view.revealed[0]
        assert (as_dict(simulation.view.belief(0)), simulation.view.value_of(0)) == (
            {reading: 1},
            0,
        )
        for action in (Probe(2), Wait()):
            simulation.step(action)
        view, high = simulation.view, kept * (reading == 10) + (1 - kept) / 2
        assert as_dict(view.belief("x1")) == approx({0: 1 - high, 10: high})
        assert view.expected_score == approx(now := min(10 * high, 4))
        assert view.value_of("x1") == approx(now - 4 * high)
        assert view.value_of("x2") == approx(now - min(10 * high, 4.5) / 2)


def test_under_a_copula_they_are_near_the_true_conditional_law():
    """The belief is approximate there. Taking the items as independent would be off by over 1."""
    values, probs = np.array([[1, 6, 12], [2, 5, 14], [3, 7, 9]]), [0.3, 0.4, 0.3]
    correlation = [[1, 0.8, -0.5], [0.8, 1, -0.3], [-0.5, -0.3, 1]]
    quantities = [{"values": own.tolist(), "probs": probs} for own in values]
    loaded = simprobe.load(scenario("min-element", quantities, correlation=correlation))
    cuts, joint = np.array([-9, *stats.norm.ppf([0.3, 0.7]), 9]), np.empty((3, 3, 3))
    for cell in map(np.array, itertools.product(range(3), repeat=3)):
        normal = stats.multivariate_normal(cov=correlation, seed=0)
        joint[tuple(cell)] = normal.cdf(cuts[cell + 1], lower_limit=cuts[cell])

    def least(mass):
        return min(np.moveaxis(mass, i, 0).sum(axis=(1, 2)) @ values[i] for i in range(3))

    for first in range(3):
        mass = joint * (np.indices(joint.shape)[0] == first) / probs[first]
        view = view_of(loaded, {0: float(values[0, first])})
        assert view.expected_score == approx(least(mass), abs=0.1)
        for item in (1, 2):
            parts = [mass * (np.indices(joint.shape)[item] == outcome) for outcome in range(3)]
            assert view.belief(item).probs == approx([part.sum() for part in parts], abs=0.02)
            assert view.value_of(item) == approx(least(mass) - sum(map(least, parts)), abs=0.1)


def test_a_wrong_item_or_quantity_is_named():
    view = simprobe.Simulation(simprobe.load("jobs")).view
    with pytest.raises(simprobe.InputError, match="unknown item 'nobody'"):
        view.value_of("nobody")
    with pytest.raises(simprobe.InputError, match="numbered 0 to"):
        view.belief(-1)
    with pytest.raises(simprobe.InputError, match="did you mean 'size'"):
        view.belief(0, quantity="sizes")


def manuals_policy():
    text = (ROOT / "docs" / "python.md").read_text()
    code = re.search(r"^class ValueOfInformation.*?\n\n\n", text, re.S | re.M)[0]
    assert len(code.strip().splitlines()) < 15
    exec(code, names := {"simprobe": simprobe})
    return names["ValueOfInformation"]


@pytest.mark.slow
def test_the_manuals_policy_is_the_one_step_greedy():
    values = [coin(0.5, 10), coin(0.3, 20), coin(0.8, 6), {"values": [2, 5], "probs": [0.5, 0.5]}]
    document = scenario("min-element", values, budget=2, price=0.05)
    (row,) = simprobe.compare(document, manuals_policy(), episodes=3000).rows
    expected = brute_force(document).one_step_greedy()
    assert row.score.mean == approx(expected, abs=2 * row.score.margin)


@pytest.mark.slow
@pytest.mark.parametrize("timing", [{}, {"drift": 0.02, "rounds": 5, "period": 10}])
@pytest.mark.parametrize("together", [0.0, 0.6])
def test_the_manuals_policy_works_under_a_correlation_and_a_drift(together, timing):
    values = [coin(0.5, 10 + i) for i in range(3)] + [coin(0.98, 6 + i) for i in range(5)]
    correlation = together + (1 - together) * np.eye(8)
    document = scenario("min-element", values, budget=2, correlation=correlation, timing=timing)
    policies = [manuals_policy(), "random", "lookahead"]
    result = rows(simprobe.compare(document, policies, episodes=60 if timing else 600))
    own, blind, best = (result[name]["gain"] for name in ("ValueOfInformation", *policies[1:]))
    assert own["ci"][0] > blind["mean"]
    assert own["mean"] > 0.85 * best["mean"]


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["search", "lookahead"])
def test_a_plan_lets_a_reading_fade_until_the_commit_takes_effect(policy):
    values = [{"values": [1, 99], "probs": [0.5, 0.5]}, 10]
    document = scenario("min-element", values, budget=1)
    for latency, commit in ((3, "x2"), (0.1, "x1")):
        timing = {"drift": 1, "commit_latency": latency}
        advice = simprobe.plan(document, policy, seen={"x1": 1}, timing=timing)
        faded = 50 - 49 * math.exp(-latency)
        assert (advice.commit, advice.expected) == (commit, approx(min(faded, 10)))


def test_a_backtest_predicts_a_python_policy_on_few_episodes():
    class Counting(simprobe.Policy):
        acts = 0

        def act(self, view):
            self.acts += 1
            return simprobe.Commit()

    table = np.random.default_rng(0).random((40, 3))
    (row,) = simprobe.backtest(table, policy := Counting()).rows
    assert policy.acts == 2000 + 20
    assert row.predicted.mean == approx(table[:20].mean(axis=0).min(), abs=0.03)
