"""Bounds under a drift, and the verdict on a deployment."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import simprobe
from brute import coin, scenario
from brute_deployments import best_score, tiny, tiny_and_rough
from cases import small
from simprobe.evaluation.references import drifting
from simprobe.evaluation.statistics.moments import Moments
from simprobe.evaluation.verdict import conclusions
from simprobe.results.comparison import Row
from simprobe.results.estimate import Estimate

DOCUMENTS = [tiny(seed, False) for seed in range(12)] + [tiny_and_rough(seed) for seed in range(30)]
DRIFTING = [one for one in DOCUMENTS if simprobe.load(one).drifts]


def sampled(loaded, episodes=20_000):
    player = drifting.sampled_bound(loaded)
    scores = player.play(0, 0, episodes).score
    return player.reference(Moments.of(scores, episodes).estimate(), episodes)


@pytest.mark.parametrize("document", DRIFTING)
def test_the_optimum_never_beats_a_bound(document):
    loaded, best = simprobe.load(document), best_score(document)
    for bound in (*drifting.exact_bounds(loaded), sampled(loaded)):
        assert loaded.problem.sign * (best - bound.value) >= -1e-9


def test_waiting_for_a_good_moment_beats_the_clairvoyant_and_meets_the_bounds():
    timing = {"drift": 0.5, "latency": 1}
    loaded = simprobe.load(scenario("max-element", [coin(0.2)], budget=3, timing=timing))
    assert simprobe.compare(loaded, "optimal", episodes=9).rows[0].exact > 0.3
    # It is never high if it starts low and each fresh draw is low.
    assert drifting.exact_bounds(loaded)[0].value == approx(1 - 0.8 * math.exp(-0.5 * 3 * 0.2))
    stays_low = 1 - 0.2 * (1 - math.exp(-0.5))
    assert sampled(loaded).value == approx(1 - 0.8 * stays_low**3, abs=0.015)


@pytest.mark.slow
@pytest.mark.parametrize("problem", ["shortest-path", "completion-time", "makespan"])
def test_random_latencies_leave_the_bound_of_the_best_values(problem):
    timing = {"latency": {"dist": "expon"}, "deadline": 2, "rounds": 2}
    bounds = []
    for drift in (1e-9, 2):
        loaded = simprobe.load(
            small(1, problem, plain=True, budget=3), timing=timing | {"drift": drift}
        )
        result = simprobe.compare(loaded, "lookahead,batch=3,effort=0.1", episodes=2000)
        assert "best value in the round" in result.reference.method
        assert result.rows[0].gap > 0
        bounds.append(result.reference.value)
    assert bounds[1] < 0.97 * bounds[0]


def test_a_correlation_has_a_bound_only_where_the_moments_are_few():
    keys = {"correlation": 0.5 * np.eye(10) + 0.5, "episodes": 50}
    sure = simprobe.compare("routes", "none", timing={"drift": 0.1}, **keys)
    assert "best moment" in sure.reference.method
    slow = {"drift": 0.1, "latency": {"dist": "expon"}}
    assert simprobe.compare("routes", "none", timing=slow, **keys).reference is None


def ranked(**kinds):
    """Rows of a maximum, each given as its kind and its mean."""
    return [
        Row(
            *(name, rank, Estimate(mean, 0.1), None, Estimate(0, 0), None, Estimate(mean, 0.1)),
            *(1.0, 1.0, 1.0, None if kind == "random" else ["a"], None),
            *(kind == "fixed", kind == "adaptive", None, (), "fast", 0.0, 0.0),
        )
        for rank, (name, (kind, mean)) in enumerate(kinds.items(), 1)
    ]


def verdict(found):
    def lead(row, over):
        return Estimate(row.score.mean - over.score.mean, 0.5)

    return conclusions(found, 0.0, -1.0, lead, buying=False, deployed=True).verdict


def test_no_plan_is_recommended_that_probing_at_random_clearly_beats():
    best = {"lookahead": ("adaptive", 9), "random": ("random", 6)}
    assert "search" not in verdict(ranked(**best, search=("fixed", 3)))
    assert "search" in verdict(ranked(**best, search=("fixed", 5.8)))


@pytest.mark.parametrize(("mean", "name"), [(5.8, "search"), (3, "mixed")])
def test_the_schedule_of_search_stands_for_the_plans_unless_one_clearly_beats_it(mean, name):
    *others, search = ranked(lookahead=("adaptive", 9), mixed=("fixed", 6), search=("fixed", mean))
    assert f"schedule of {name}" in verdict([*others, replace(search, schedule=[["a"]])])


def test_no_row_is_recommended_that_one_of_its_kind_clearly_beats():
    # The exact values say that b is better than a, but the episodes show that c beats b.
    found = ranked(a=("adaptive", 9), c=("adaptive", 8.9), b=("adaptive", 8.8))
    leads = {("b", "a"): Estimate(0.01, 0.0), ("c", "b"): Estimate(0.1, 0.05)}

    def lead(row, over):
        if (over.name, row.name) in leads:
            return leads[over.name, row.name].times(-1)
        return leads.get((row.name, over.name), Estimate(row.score.mean - over.score.mean, 0.5))

    assert "follow c:" in conclusions(found, 0.0, -1.0, lead, False, False).verdict
