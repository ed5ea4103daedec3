"""An item out of service is neither probed nor chosen."""

import json

import pytest

import simprobe
from brute import Brute
from brute_preplanning import PREPLANNING
from cases import FIXTURES, PROBING, small
from live import Hidden, bells, play_round, two_valued


def world_of(scenario, episode):
    draws, shown = Hidden(scenario, 0, episode), scenario.problem.shown
    values = [shown(draws.reading(item, 0.0)) for item in range(len(scenario.names))]
    pairs = zip(scenario.names, values, strict=True)
    return {name: "absent" if value is None else value for name, value in pairs}


def names_in(decision):
    return set(json.dumps(decision).split('"')[1::2])


@pytest.mark.parametrize("problem", PROBING)
def test_in_every_problem(problem):
    scenario = simprobe.load(small(1, problem, plain=True, budget=2))
    live = simprobe.Controller(scenario, "variance")
    for episode, name in enumerate(scenario.names):
        live.tell(name, world_of(scenario, episode)[name])
        live.exclude(name)
        played = play_round(live, world_of(scenario, episode))
        assert name not in {*played.probed, *names_in(played.decision)}
        live.include(name)
    assert play_round(live, world_of(scenario, 0)).probed


@pytest.mark.parametrize("problem", PREPLANNING[:2])
def test_in_preplanning_it_is_only_not_probed(problem):
    scenario = simprobe.load(small(1, problem, budget=1))
    name = scenario.names[0]
    live = simprobe.Controller(scenario, f"fixed,items={name}")
    assert play_round(live, world_of(scenario, 0)).probed == [name]
    live.exclude(name)
    assert name not in play_round(live, world_of(scenario, 0)).probed


class InOrder(simprobe.Policy):
    """It knows nothing of exclusion, and insists on the first item."""

    def act(self, view):
        if view.pending:
            return simprobe.Wait()
        return simprobe.Commit(0) if 0 in view.attempts else simprobe.Probe(0)


POLICIES = ["lookahead", "search", "random", "weitzman", "fixed,items=a+b", InOrder()]


@pytest.mark.slow
@pytest.mark.parametrize("policy", [*POLICIES, "sticky", "ucb", "thompson", "round-robin"])
def test_under_every_kind_of_policy_in_a_deployment(policy):
    live, values = simprobe.Controller(bells(), policy), dict.fromkeys("bcde", 60.0) | {"a": 1.0}
    live.tell("a", 1, now=0)
    assert play_round(live, values, 0).decision == "a"
    live.exclude("a")
    for now in range(1, 6):
        probed, decision = play_round(live, values, now)
        assert probed
        assert "a" not in (*probed, decision)
    live.include("a")
    live.tell("a", 1, now=6)
    assert (play_round(live, values, 6).decision, live.excluded) == ("a", [])


@pytest.mark.parametrize("policy", [*POLICIES, "optimal", "log-greedy"])
def test_under_every_kind_of_policy_in_a_single_decision(policy):
    live = simprobe.Controller(two_valued(), policy)
    live.exclude("a")
    live.exclude("d")
    probed, decision = play_round(live, {"b": 59, "c": 24})
    assert (set(probed) <= {"b", "c"}, decision) == (True, "c")


def test_under_a_trained_policy():
    scenario = simprobe.load("routes")
    live = simprobe.Controller(scenario, FIXTURES / "format-1" / "policy.npz")
    first = play_round(live, world_of(scenario, 0)).probed[0]
    live.exclude(first)
    probed, decision = play_round(live, world_of(scenario, 0))
    assert len(probed) > 1
    assert first not in (*probed, decision)


@pytest.mark.parametrize("problem", ["max-element", "top-k", "knapsack", "shortest-path"])
def test_the_decision_is_the_best_of_the_rest(problem):
    for seed in range(6):
        document = small(seed, problem, plain=True, backup=True) | {"budget": 0}
        document.pop("backup" * (problem == "shortest-path"), None)
        key = "edges" if "edges" in document else "items"
        if "k" in document:
            document["k"] = min(document["k"], len(document[key]) - 1)
        live = simprobe.Controller(document, "none")
        live.exclude(0)
        live.ask()
        brute = Brute(document | {key: document[key][1:]})
        assert live.view.expected_score == pytest.approx(brute.decided((None,) * brute.n))


def test_top_k_takes_fewer_if_fewer_are_left():
    live = simprobe.Controller(two_valued(3, problem="top-k", k=3), "none")
    live.exclude("b")
    assert sorted(live.ask().commit) == ["a", "c"]


def test_its_probe_is_no_longer_awaited_and_its_readings_still_tell_of_others():
    live = simprobe.Controller(bells(correlation=0.9), "fixed,items=a+b")
    live.ask(now=0)
    live.exclude("a")
    live.tell("a", 20, now=0)
    assert (live.pending, live.excluded) == (["b"], ["a"])
    assert live.view.belief("c").mean < 35


def test_with_nothing_left_to_choose_ask_says_so():
    live = simprobe.Controller(two_valued(2))
    live.exclude("a")
    live.exclude("b")
    with pytest.raises(simprobe.InputError, match="every item is out of service"):
        live.ask()
    live.include("b")
    assert play_round(live, {"b": 59}).decision == "b"


def test_with_no_path_left_ask_says_so():
    live = simprobe.Controller(small(1, "shortest-path", plain=True), "none")
    for name in live.scenario.names:
        if name.startswith("s-"):
            live.exclude(name)
    with pytest.raises(simprobe.InputError, match="path"):
        live.ask()
