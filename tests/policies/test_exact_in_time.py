"""`optimal`, `lookahead` and `search` on tiny deployments, against a brute force."""

import numpy as np
import pytest
from pytest import approx

import simprobe
from brute_deployments import best_schedule_score, best_score, schedule_score, tiny, tiny_and_rough
from cases import noted, planned, rows, small
from simprobe import Probe, Simulation, Wait
from simprobe.engine.drivers.playing import finish

TINY = [tiny(seed, batteries) for seed in range(20) for batteries in (False, True)]
ROUGH = [tiny_and_rough(seed) for seed in range(40)]


@pytest.mark.slow
@pytest.mark.parametrize("document", TINY + ROUGH)
def test_optimal_equals_a_brute_force_and_plays_to_its_value(document):
    result = simprobe.compare(document, ["optimal", "lookahead"], episodes=4000)
    best = best_score(document)
    assert (result.reference.kind, result.reference.value) == ("optimum", approx(best, rel=1e-9))
    for row in result.rows:
        assert row.exact == approx(best, rel=1e-9)
        assert row.score.mean == approx(best, abs=2 * row.score.margin + 1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("document", TINY)
def test_search_finds_the_best_schedule(document):
    found = rows(simprobe.compare(document, ["search", "none"], episodes=10))["search"]
    names = [item["name"] for item in document["items"]]
    rounds = document["timing"]["rounds"]
    schedule = [[names.index(name) for name in own] for own in found["schedule"]]
    idle = schedule_score(document, [[]] * rounds)
    gain, most = schedule_score(document, schedule) - idle, best_schedule_score(document) - idle
    assert gain == approx(most, rel=0.02, abs=1e-9)


@pytest.mark.parametrize("problem", ["shortest-path", "completion-time", "k-median", "knapsack"])
def test_it_solves_other_problems_too(problem):
    document = small(3, problem, budget=1) | {"timing": {"rounds": 2, "period": 3, "drift": 0.1}}
    for entry in document["items"] if problem == "knapsack" else ():
        entry |= {"size": 5, "profit": {"values": [1, 9], "probs": [0.6, 0.4]}}
    result = simprobe.compare(document, ["optimal", "round-robin", "none"], episodes=20_000)
    best = rows(result)["optimal"]
    assert result.reference.value == best["exact"]
    assert best["ci"][0] - 0.02 < best["exact"] < best["ci"][1] + 0.02
    assert best["rank"] == 1


@pytest.mark.slow
def test_the_exact_policies_are_skipped_where_they_are_not_exact_unless_asked_for():
    keys = {"episodes": 20, "size": 6, "timing": {"rounds": 30}}
    skipped = dict(simprobe.compare("sensor-field", **keys).skipped)
    assert "too long" in skipped["optimal"]
    assert "drift, rounds and batteries" in skipped["best-fixed"]
    joined = simprobe.compare("sensor-field", correlation=np.eye(6) * 0.5 + 0.5, **keys)
    assert "correlated" in dict(joined.skipped)["optimal"]
    asked = simprobe.compare("sensor-field", ["optimal", "best-fixed"], **keys)
    assert asked.reference.kind == "bound"
    for row in asked.rows:
        assert row.exact is None
        assert noted(row, "inexact")
        assert row.spend > 0.6  # Of the 0.8 that all six batteries can pay for.


@pytest.mark.slow
def test_it_goes_on_from_a_state_that_it_would_never_reach():
    policy = planned("optimal", "rush-hour")
    simulation = Simulation(policy.scenario)
    simulation.state.clock = 0.37
    simulation.step(Probe(0))
    simulation.step(Wait())
    assert finish(simulation, policy).spend > 1
