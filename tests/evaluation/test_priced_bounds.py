"""The bounds that price the budget: none cuts off the optimum, and they beat knowing everything."""

import math

import pytest
from pytest import approx

import simprobe
from brute import coin
from cases import brute_force, small
from simprobe.evaluation.references.clairvoyant import Clairvoyant
from simprobe.evaluation.references.priced import priced_bounds
from simprobe.model.work import MILLISECOND, Ration
from simprobe.problems.bounds import PRICED, Bounds


@pytest.fixture
def quickly(monkeypatch):
    monkeypatch.setattr(Ration, "PRICED_BOUND", 20 * MILLISECOND)


def clairvoyant(scenario):
    return Clairvoyant(scenario).play(0, 0, 20_000).score.mean()


@pytest.mark.slow
def test_the_knapsacks_bound_holds_against_brute_force():
    for seed in range(150):
        loaded = simprobe.load(document := small(seed, "knapsack"))
        (bound,) = Bounds.of(loaded.problem).references(loaded)
        assert bound.value >= brute_force(document).optimal() - 1e-9, seed


@pytest.mark.slow
def test_the_knapsacks_bound_is_exact_where_room_is_plentiful():
    """Each probe finds a profit of 1 half the time, and only probed items may be packed."""
    items = [{"name": f"x{i}", "profit": coin(0.5), "size": 1} for i in range(40)]
    loaded = simprobe.load(problem="knapsack", items=items, capacity=40, budget=6, backup=False)
    assert simprobe.compare(loaded, "none", episodes=10).reference == ("bound", approx(3), PRICED)


@pytest.mark.slow
@pytest.mark.parametrize("problem", ["knapsack", "top-k", "shortest-path", "completion-time"])
def test_the_sampled_bound_holds_against_brute_force(problem, quickly):
    """It may fail 1 time in 40 where it is tight, and then only by its sampling error."""
    misses = tighter = 0
    for seed in range(60):
        loaded = simprobe.load(document := small(seed, problem))
        for bound in priced_bounds(loaded):
            sign, best = loaded.problem.sign, brute_force(document).optimal()
            assert sign * (bound.value - best) <= 0.01 * max(abs(best), 1), seed
            misses += sign * (bound.value - best) > 1e-9
            tighter += sign * (bound.value - clairvoyant(loaded)) > 0.01 * abs(best)
    assert misses <= 2
    assert tighter >= 2


def test_a_soft_budget_is_priced_too(quickly):
    for seed in range(20):
        loaded = simprobe.load(small(seed, "knapsack", plain=True), soft=True, budget=1)
        best = simprobe.compare(loaded, "optimal", episodes=2).rows[0].exact
        for bound in [*Bounds.of(loaded.problem).references(loaded), *priced_bounds(loaded)]:
            assert bound.value >= best - 0.005 * abs(best), seed


@pytest.mark.slow
@pytest.mark.parametrize(("name", "least"), [("load-shedding", 0.85), ("query-queue", 0.6)])
def test_at_40_items_most_of_the_gain_is_certified(name, least):
    loaded = simprobe.load(name, size=40)
    result = simprobe.compare(loaded, ["variance", "none"], episodes=2000)
    best, idle = (row.expected for row in result.rows)
    assert result.reference.method.startswith(PRICED)
    assert least < (best - idle) / (result.reference.value - idle) < 1
    assert (best - idle) / (clairvoyant(loaded) - idle) < 0.5


def test_correlated_items_get_no_such_bound():
    """One probe then tells of the other item too."""
    items = [{"name": name, "profit": coin(0.5), "size": 1} for name in "ab"]
    keys = {"problem": "knapsack", "items": items, "capacity": 1, "budget": 1}
    loaded = simprobe.load(keys, correlation=[[1, -0.99], [-0.99, 1]])
    assert [*Bounds.of(loaded.problem).references(loaded), *priced_bounds(loaded)] == []
    assert math.isfinite(simprobe.compare(loaded, "none", episodes=100).reference.value)
