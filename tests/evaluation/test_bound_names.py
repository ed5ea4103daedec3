"""A bound is called the clairvoyant value only if knowing everything attains it."""

import numpy as np
import pytest
from pytest import approx

import simprobe
from simprobe.evaluation.references.candidates import exact_references, sampled_yardstick
from simprobe.evaluation.references.clairvoyant import Clairvoyant
from simprobe.problems.bounds import Reference
from simprobe.results.estimate import Estimate


def sure_clients(problem, count, **keys):
    spots = np.random.default_rng(0).random((count, 2)).tolist()
    items = [{"name": f"c{place}", "location": spot} for place, spot in enumerate(spots)]
    return simprobe.load(problem=problem, items=items, budget=0, **keys)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "count", "is_solved"),
    [("steiner-tree", 60, False), ("tour", 40, False), ("tour", 6, True)],
)
def test_with_nothing_uncertain_the_clairvoyant_value_is_a_score(problem, count, is_solved):
    scenario = sure_clients(problem, count, **{"candidates": "all"} if "tree" in problem else {})
    player, score = Clairvoyant(scenario), simprobe.plan(scenario, "none").expected
    bound = player.reference(Estimate(player.play(0, 0, 2).score.mean(), 0.0), 2)
    assert (bound.value == approx(score)) == is_solved
    assert (bound.method == "clairvoyant value") == is_solved
    assert ("relaxation" in bound.method) != is_solved


@pytest.mark.parametrize("timing", [{"rounds": 2}, {"delay_price": 1}])
def test_a_bound_that_spares_sampling_does_so_under_any_name(timing, monkeypatch):
    monkeypatch.setattr(
        "simprobe.evaluation.references.candidates._optimum_in_time", lambda *_: None
    )
    scenario = simprobe.load("routes", timing={"latency": 1} | timing)
    found = [one._replace(method="another") for one in exact_references(scenario, [])]
    assert {one.kind for one in found} == {"bound"}
    assert sampled_yardstick(found, scenario) is None
    assert sampled_yardstick([Reference("bound", 0.0, "clairvoyant value")], scenario)
