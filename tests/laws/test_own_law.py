"""A law written in one file outside the package works with everything."""

import itertools
import math
import runpy
from functools import cache

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pytest import approx

import simprobe
from cases import ROOT, rows
from simprobe.model import Branches

Storms = runpy.run_path(ROOT / "examples" / "storms.py")["Storms"]
# The first route is never worth taking, but it tells the weather. The last two swap places with it.
TIMES = [(50, 60), (10, 40), (12, 45), (20, 22)]
SLOW = [(0.02, 0.1, 0.15, 0.5), (0.98, 0.9, 0.6, 0.5)]
STORM = 0.4
WORLDS = [
    (
        tuple(TIMES[route][slow] for route, slow in enumerate(pattern)),
        weight * math.prod(p if slow else 1 - p for p, slow in zip(chances, pattern, strict=True)),
    )
    for weight, chances in zip((1 - STORM, STORM), SLOW, strict=True)
    for pattern in itertools.product((0, 1), repeat=4)
]
COSTS = (1, 2, 2, 1)


def stormy(budget=3, quantity="value", problem="min-element", **keys):
    items = [{"name": f"r{i}", quantity: 0, "cost": cost} for i, cost in enumerate(COSTS)]
    scenario = simprobe.load({"problem": problem, "budget": budget, "items": items, **keys})
    return scenario.with_law(Storms(TIMES, SLOW, STORM))


def stop(seen):
    """The least expected time, weighted by the chance of what was seen."""
    alike = [(times, p) for times, p in WORLDS if all(times[i] == time for i, time in seen)]
    return min(sum(p * times[route] for times, p in alike) for route in range(4))


def fixed(routes):
    answers = itertools.product(*(TIMES[route] for route in routes))
    return sum(stop(tuple(zip(routes, times, strict=True))) for times in answers)


@cache
def adaptive(seen, left):
    routes = [i for i in range(4) if i not in dict(seen) and COSTS[i] <= left]
    onward = (sum(adaptive((*seen, (i, t)), left - COSTS[i]) for t in TIMES[i]) for i in routes)
    return min([stop(seen), *onward])


@pytest.mark.parametrize("budget", [1, 3, 4])
def test_search_and_lookahead_find_its_optima(budget):
    sets = (own for size in range(5) for own in itertools.combinations(range(4), size))
    best_fixed = min(fixed(own) for own in sets if sum(COSTS[i] for i in own) <= budget)
    names = ["search", "lookahead", "lookahead,exhaustive=false"]
    result = simprobe.compare(stormy(budget), names, episodes=20_000)
    exact = [rows(result)[name]["exact"] for name in names]
    assert exact == approx([best_fixed, adaptive((), budget), adaptive((), budget)])
    assert (result.reference.kind, result.reference.value) == ("optimum", approx(exact[1]))
    for row in result.rows:
        assert row.score.mean == approx(row.exact, abs=2 * row.score.margin)


def test_its_branches_may_come_in_any_order(monkeypatch):
    kind = type(stormy().prior)
    by_probe = kind.branches

    def slow_ones_first(*arguments):
        probe, values, probs = by_probe(*arguments)
        order = np.argsort(-values[0])
        return Branches(probe[order], values[:, order], probs[order])

    monkeypatch.setattr(kind, "branches", slow_ones_first)
    scenario, (times, probs) = stormy(), map(np.array, zip(*WORLDS, strict=True))
    assert scenario.prior.means()[0, 0] == approx(probs @ times)
    assert scenario.prior.spreads()[0, 0] ** 2 == approx(probs @ (times - probs @ times) ** 2)
    names = ["search", "lookahead", "lookahead,exhaustive=false"]
    result = rows(simprobe.compare(scenario, names, episodes=200))
    chosen = [scenario.names.index(name) for name in result["search"]["probe"]]
    assert result["search"]["exact"] == approx(fixed(chosen))
    assert [result[name]["exact"] for name in names[1:]] == approx([adaptive((), 3)] * 2)


def test_a_probe_that_only_tells_the_weather_is_found():
    assert simprobe.plan(stormy(budget=1)).probe == ["r0"]
    assert fixed((0,)) < stop(()) - 2


@pytest.mark.parametrize(
    "keys",
    [{}, {"problem": "top-k", "k": 2}, {"problem": "makespan", "quantity": "size", "machines": 2}],
)
def test_every_default_policy_runs_on_it_and_both_engines_agree(keys):
    fast, stepped = (
        rows(simprobe.compare(stormy(**keys), engine=engine, episodes=50))
        for engine in ("fast", "simpy")
    )
    assert {"search", "lookahead", "random"} <= fast.keys() == stepped.keys()
    for name, row in fast.items():
        assert row["mean"] == approx(stepped[name]["mean"]), name
        assert row["gap"] is None or row["exact"] is None or row["gap"] >= -1e-9, name


def test_a_problem_that_sees_the_items_apart_is_scored_on_the_worlds():
    pipeline = runpy.run_path(ROOT / "examples" / "pipeline.py")["Pipeline"]
    scenario = stormy(budget=0, quantity="speed", problem=pipeline, k=4)
    truth = sum(p * min(speeds) for speeds, p in WORLDS)
    result = simprobe.compare(scenario, ["none", "optimal"], episodes=4000, reduce_variance=True)
    (row,) = result.rows
    assert row.exact is None
    assert row.expected == approx(truth, abs=2 * row.score.margin)
    assert "these are correlated" in str(result.skipped)


@pytest.mark.slow
def test_an_environment_shows_what_a_reading_tells_of_the_others():
    env = gymnasium.make("simprobe/Routes-v0", scenario=stormy())
    check_env(env.unwrapped, skip_render_check=True)
    envs = gymnasium.make_vec("simprobe/Routes-v0", 40, scenario=stormy())
    envs.reset(seed=list(range(40)))
    envs.step(np.zeros(40, int))
    observations = envs.step(np.full(40, 4))[0]
    assert len({one.tobytes() for one in observations}) == 2
    for seed in range(40):
        env.reset(seed=seed)
        env.step(0)
        assert env.step(4)[0] == approx(observations[seed])
        view = env.unwrapped.view
        alike = [(times, p) for times, p in WORLDS if times[0] == view.revealed[0]]
        mean = sum(p * times[1] for times, p in alike) / sum(p for _, p in alike)
        assert view.belief("r1").mean == approx(mean)


def test_what_it_leaves_out_is_a_clear_error(tmp_path):
    with pytest.raises(simprobe.InputError, match=r"Storms has no drift.*which a drift needs"):
        simprobe.compare(stormy(timing={"drift": 0.1}), "none", episodes=5)
    with pytest.raises(simprobe.InputError, match="Storms, was set in Python"):
        simprobe.compare(stormy(), "none", episodes=5, out=tmp_path / "run")
    with pytest.raises(simprobe.InputError, match="needs a JointLaw of"):
        simprobe.load("routes").with_law(Storms(TIMES[:2], [own[:2] for own in SLOW], STORM))


def test_the_optimum_may_need_to_probe_a_sure_route():
    law = Storms([(5, 30), (6, 40), (15, 15)], [(0.1, 0.2, 0), (0.9, 0.8, 0)], STORM)
    items = [{"name": name, "value": 0} for name in "abc"]
    scenario = simprobe.load(problem="min-element", budget=2, backup=False, items=items)
    (row,) = simprobe.compare(scenario.with_law(law), "optimal", episodes=5000).rows
    slow = 0.6 * 0.1 + 0.4 * 0.9
    assert row.exact == approx(5 * (1 - slow) + 15 * slow)
    assert row.score.mean == approx(row.exact, abs=2 * row.score.margin)
