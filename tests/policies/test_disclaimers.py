"""A row disclaims its guarantee when a condition of the theorem fails, and only then."""

import math

import pytest

import simprobe
from brute import coin, scenario
from builders import on_a_line
from cases import FIXTURES, is_only_cause, noted, planned
from simprobe.notes import WEAK_GUARANTEE

CASES = FIXTURES / "cases"
MINIMUM = ["log-greedy", "naive-greedy", "cip-greedy", "scaled-cip", "truncated-greedy"]


def disclaimed(name, source, **keys):
    return noted(planned(name, source, **keys), WEAK_GUARANTEE)


def test_one_round_trip_voids_only_the_guarantees_of_those_that_wait_for_answers():
    case = CASES / "one_round_trip.toml"
    for name in ("fixed-order", "weitzman"):
        assert is_only_cause(disclaimed(name, case), "deadline")
        assert not disclaimed(name, case, set={"timing.deadline": 6})
    assert not disclaimed("log-greedy", case)
    assert "deadline" in disclaimed("log-greedy", case, set={"timing.parallel": 2})


@pytest.mark.parametrize(
    ("name", "source", "keys"),
    [
        ("log-greedy,augment=true", "routes", {}),
        ("mixed", "battery-sensors", {"size": 8}),
        ("fixed-order", "routes", {}),
        ("outlier", "query-queue", {}),
        ("outlier,augment=5", "clients", {}),
    ],
)
@pytest.mark.parametrize(
    ("timing", "words"),
    [
        ({"latency": 1, "commit_latency": 5}, ""),
        ({"latency": 1, "deadline": 1000, "timeout": 1}, ""),
        ({"latency": 1, "loss": 0.2, "timeout": 2}, "lost"),
        ({"latency": {"values": [1, 9], "probs": [0.5, 0.5]}, "timeout": 5}, "lost"),
        ({"latency": 1, "deadline": 1, "parallel": 1}, "deadline"),
        ({"latency": 1, "delay_price": 0.01}, "delay"),
        ({"latency": 1, "drift": 0.1}, "drift"),
        ({"latency": 1, "rounds": 3}, "rounds"),
    ],
)
def test_timing(name, source, keys, timing, words):
    assert is_only_cause(disclaimed(name, source, timing=timing, **keys), words)


@pytest.mark.parametrize("name", MINIMUM)
def test_the_minimum_needs_the_theorems_budget(name):
    document = scenario("min-element", [coin(0.9)] * 200, budget=2, backup=False)
    for options in ("", ",printed=true", ",augment=1.5"):
        assert is_only_cause(disclaimed(name + options, document), "augmented")
    for options in (",augment=true", ",augment=30", ",augment=30,printed=true"):
        assert not disclaimed(name + options, document)
    assert not disclaimed(name, document, budget=200)


def test_truncated_greedy_spends_what_the_paper_allows():
    gamma = math.log(1 / math.log(1.1))
    policy = planned("truncated-greedy,augment=true", CASES / "spend_cap.toml")
    assert len(policy.chosen) == math.ceil(2 * 40 * gamma) == 189


@pytest.mark.parametrize(
    ("source", "keys", "options", "words"),
    [
        ("commuters", {}, "augment=5", ""),
        ("commuters", {}, "augment=4.9", "augmented"),
        ("commuters", {}, "beta=4", ""),
        ("commuters", {"budget": 0}, "augment=false", ""),
        ("commuters", {"budget": 99}, "augment=false", ""),
        ("commuters", {"soft": True}, "augment=5", "augmented"),
        ("commuters", {"soft": True}, "augment=6", ""),
        ("commuters", {"soft": True}, "beta=1", "augmented"),
        ("commuters", {"centers": "clients"}, "augment=5", "2k"),
        ("commuters", {"present": 0.5}, "augment=true", "absent"),
        ("commuters", {"price": 0.1}, "augment=true", "a price"),
        ("field-teams", {}, "augment=4", ""),
        ("field-teams", {}, "augment=3", "augmented"),
        ("drifters", {}, "augment=5,printed=true", ""),
        ("drifters", {}, "augment=5", "2k"),
        ("drifters", {"assigned": False}, "augment=true", "unassigned"),
        ("query-queue", {"soft": True}, "augment=false", "augmented"),
        ("query-queue", {"soft": True}, "augment=2", ""),
    ],
)
def test_the_outlier_theorems(source, keys, options, words):
    loaded = simprobe.load(source, **{"size": 9, "budget": 1} | keys)
    assert is_only_cause(disclaimed(f"outlier,improve=false,{options}", loaded), words)


def test_absent_clients_do_break_the_factor_of_k_median():
    """Twelve rare clients hold all the centres. Finding one absent frees its centre."""
    points = list(range(0, 1300, 100))
    document = on_a_line("k-median", points, points, k=12, budget=2)
    for item in document["items"][1:]:
        item["present"] = 1e-3
    document["items"][0]["cost"] = 0
    policy = planned("outlier,printed=true,augment=5", document)
    assert policy.exact > 100 * planned("optimal", document).exact
    assert "absent" in noted(policy, WEAK_GUARANTEE)


def test_a_tree_of_too_many_nodes(monkeypatch):
    assert not disclaimed("outlier,augment=true,improve=false", "field-teams", budget=1)
    monkeypatch.setattr("simprobe.problems.clients.trees._MOST_PROVED_NODES", 10)
    assert "more than 10" in disclaimed(
        "outlier,augment=true,improve=false", "field-teams", budget=1
    )


@pytest.mark.slow
def test_sampling_too_coarse_for_the_tail():
    case = CASES / "lotteries.toml"
    assert is_only_cause(disclaimed("knapsack-greedy", case), "rare")
    assert not disclaimed("knapsack-greedy,samples=1000000", case, budget=2)
    assert not disclaimed("heavy-tail", case)
    slight = scenario("max-element", [coin(1e-6, 5), coin(0.5), coin(0.5)], budget=2, backup=False)
    assert not disclaimed("knapsack-greedy", slight)


def test_unequal_costs_need_the_seed_sets():
    document = scenario("max-element", [coin(0.5)] * 4, [1, 2, 1, 1], budget=3, backup=False)
    assert not planned("knapsack-greedy", document).notes
    assert is_only_cause(disclaimed("knapsack-greedy,printed=true", document), "seed")
    for name in ("knapsack-greedy,seeds=1", "heavy-tail,printed=true"):
        (note,) = planned(name, document).notes
        assert (note.code, "halves" in note) == (WEAK_GUARANTEE, True)


def test_weitzmans_conditions():
    document = scenario("max-element", [coin(0.5)] * 3, [1, 1, 9], budget=2, backup=False)
    assert not disclaimed("weitzman", document)  # The dear item is out of everyone's reach.
    assert is_only_cause(disclaimed("weitzman", document, budget=1), "hard")
    negative = scenario("max-element", [coin(0.5, -3), coin(0.5)], price=0.1, empty=0)
    assert is_only_cause(disclaimed("weitzman", negative), "backup")


def test_fixed_order_off_its_grid():
    document = scenario("max-element", [coin(0.5)] * 3, [1, math.pi, math.e], budget=4)
    assert "grid" in disclaimed("fixed-order", document)
