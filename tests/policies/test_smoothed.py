"""`smoothed` is a moving average and nothing more. Feedback and the next round, when simulated."""

import math

import numpy as np
import pytest
from pytest import approx

import simprobe
from cases import planned
from histories import frame
from live import bells, two_valued

ROUNDS = {"drift": 0.2, "period": 1, "latency": 0, "rounds": 12}


def by_hand(rows, probes, weight, tolerance, feedback):
    """The picks, for a decision that is used in the next row."""
    averages, read_at, picks = np.full(rows.shape[1], np.inf), np.full(rows.shape[1], -1), []
    for now, row in enumerate(rows):
        used = picks[-1:] * feedback
        stalest = [item for item in np.argsort(read_at, kind="stable") if item not in used]
        for item in (*used, *stalest[:probes]):
            before = row[item] if read_at[item] < 0 else averages[item]
            averages[item], read_at[item] = (1 - weight) * before + weight * row[item], now
        is_beaten = not picks or averages.min() < averages[picks[-1]] - tolerance
        picks.append(averages.argmin() if is_beaten else picks[-1])
    return np.array(picks)


@pytest.mark.parametrize(
    ("weight", "tolerance", "feedback"), [(0.2, 0, False), (1, 0, True), (0.5, 6, True)]
)
def test_it_is_the_moving_average_of_its_own_readings(weight, tolerance, feedback):
    rows = np.random.default_rng(0).lognormal(3, 0.5, (300, 5))
    rows[:150, 4] = 1  # A model would start from that.
    keys = {"rolling": True, "feedback": feedback, "budget": 2, "dependence": "independent"}
    policy = simprobe.policies.Smoothed(weight=weight, tolerance=tolerance)
    (row,) = simprobe.backtest(frame(rows, "h"), policy, **keys).rows
    picks = by_hand(rows[150:-1], 2, weight, tolerance, feedback)
    assert row.score.mean == approx(rows[np.arange(151, 300), picks].mean())
    assert row.switches == approx(np.mean(np.diff(picks) != 0))


def test_the_verdict_prefers_it_where_it_ties_with_a_model():
    rng = np.random.default_rng(0)
    rows = 20 + 60 * (np.arange(1200)[:, None] // 40 % 3 != np.arange(3)) + rng.random((1200, 3))
    keys = {"rolling": True, "budget": 3, "dependence": "copula"}
    result = simprobe.backtest(frame(rows, "h"), ["lookahead", "smoothed,weight=1", "none"], **keys)
    assert result.rows[0].rank == result.rows[1].rank
    assert result.benefit_of_probing.policy == "smoothed,weight=1"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "keys"),
    [
        (two_valued, {"scored": "next", "feedback": True}),
        (bells, {"feedback": True, "problem": "top-k", "k": 2}),
        (two_valued, {"feedback": True, "timing": ROUNDS | {"drift": 0}}),
        (two_valued, {"scored": "next", "timing": ROUNDS | {"commit_latency": 1}}),
    ],
)
def test_both_engines_agree_on_scores_and_switches(source, keys):
    scenario = source(**{"timing": ROUNDS} | keys)
    policies = ["smoothed,weight=0.4,tolerance=2", "sticky", "random", "none"]
    fast, stepped = (
        {row.name: (row.score.mean, row.switches) for row in result.rows}
        for result in (
            simprobe.compare(scenario, policies, episodes=12, engine=engine)
            for engine in ("fast", "simpy")
        )
    )
    assert fast == {name: approx(own) for name, own in stepped.items()}
    assert 0 < fast["random"][1] < 1


def test_it_can_be_stepped_by_hand():
    scenario = two_valued(timing=ROUNDS)
    policy, simulation = planned("smoothed", scenario), simprobe.Simulation(scenario)
    while not simulation.done:
        simulation.step(policy.act(simulation.view))
    (row,) = simprobe.compare(scenario, "smoothed", episodes=1).rows
    assert simulation.score == approx(row.score.mean)
    picks = [event.value for event in simulation.events if event.kind == "commit"]
    assert row.switches == approx(np.mean(np.array(picks[1:]) != picks[:-1]))
    simulation, policy = simprobe.Simulation(scenario), planned("smoothed,weight=1", scenario)
    with pytest.raises(simprobe.PolicyError, match=r"policy\.scenario"):
        policy.closing(simulation.view)


def coin_and_sure(**keys):
    items = [{"name": "coin", "value": {"samples": [0, 10]}}, {"name": "sure", "value": 5.5}]
    return simprobe.load(problem="min-element", items=items, **keys)


def test_the_next_round_keeps_only_what_lasts_of_a_reading():
    scenario = coin_and_sure(budget=1, scored="next", timing=ROUNDS | {"rounds": 1})
    rows = simprobe.compare(scenario, ["fixed,items=coin", "optimal"], episodes=40_000).rows
    expected = (5 - 5 * math.exp(-0.2) + 5.5) / 2
    assert [row.exact for row in rows if row.name == "optimal"] == [approx(expected)]
    assert [row.score.mean for row in rows] == approx([expected] * 2, abs=0.05)


@pytest.mark.parametrize("scored", ["same", "next"])
def test_feedback_tells_even_none_of_what_it_uses(scored):
    """In the second round it knows the coin as of a period before the decision gets it."""
    keys = {"budget": 0, "scored": scored, "timing": ROUNDS | {"rounds": 2}}
    result = simprobe.compare(coin_and_sure(feedback=True, **keys), "none", episodes=40_000)
    second = (5 - 5 * math.exp(-0.2) + 5.5) / 2
    assert result.rows[0].score.mean == approx((5 + second) / 2, abs=0.05)
    assert result.rows[0].switches == approx(0.5, abs=0.02)
    assert result.reference.kind == "bound"
