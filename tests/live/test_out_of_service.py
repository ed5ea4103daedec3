"""With items out of service, the view values the decision that is handed out."""

import math
from itertools import pairwise

import pytest
from pytest import approx

import simprobe
from live import two_valued

POINTS = {"a": [0, 0], "b": [3, 0], "c": [3, 4], "d": [50, 50], "e": [3, 9]}


def without(scenario, names):
    live = simprobe.Controller(scenario, "none")
    for name in names:
        live.exclude(name)
    return live


@pytest.mark.parametrize("empty", [None, -7])
def test_top_k_with_too_few_items_leaves_its_other_places_empty(empty):
    live = without(two_valued(problem="top-k", k=3, empty=empty), "cd")
    assert live.view.expected_score == approx(40 + 43 + (empty or 0))
    assert [live.view.value_of(name) for name in "abcd"] == [0, 0, 0, 0]
    assert sorted(live.ask().commit) == ["a", "b"]


def test_without_a_backup_nothing_is_chosen_until_it_is_read():
    view = without(two_valued(backup=False), "d").view
    assert view.expected_score == 77
    assert view.value_of("a") == approx(77 - 40)


class Pair(simprobe.Problem):
    sense = "max"

    def choose(self, beliefs):
        best = sorted(range(len(beliefs)), key=lambda item: -beliefs[item].mean)[:2]
        return best, sum(beliefs[item].mean for item in best)

    def worth(self, decision, values):
        return sum(values[item] for item in decision)


def test_a_problem_of_ones_own_is_worth_what_is_left():
    live = without(two_valued(problem=Pair), "bcd")
    assert live.view.expected_score == approx(40, rel=0.01)
    assert live.ask().commit == ["a"]


@pytest.mark.slow
@pytest.mark.parametrize("problem", ["tour", "spanning-tree", "steiner-tree"])
def test_a_client_that_is_out_of_service_is_not_paid_for(problem):
    items = [{"name": name, "location": name} for name in POINTS]
    live = without(simprobe.load(problem=problem, points=POINTS, items=items), "d")
    expected, links = live.view.expected_score, live.ask().commit
    links = pairwise([*links, links[0]]) if problem == "tour" else links
    ends = (
        [POINTS[end["point"] if isinstance(end, dict) else end] for end in one] for one in links
    )
    assert expected == approx(sum(math.dist(*one) for one in ends))
