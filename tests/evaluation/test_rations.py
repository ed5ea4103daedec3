"""A default run keeps to its ration, and a long one says how long it will be."""

import logging
import queue
import re
from dataclasses import replace

import numpy as np
import pytest

import simprobe
from cases import mentions, noted, planned
from simprobe import notices
from simprobe.evaluation.planned_policy import Entrant
from simprobe.evaluation.running import chunks, forecast
from simprobe.notices import duration
from simprobe.problems.preplanning import demands, valuing
from simprobe.problems.preplanning.base import Preplanning
from simprobe.scenarios.neighbours import nearest_earlier, neighbours_at

OPTIMUM_OF_60 = 300.0
"""Of `fibre-rollout` at that size. `--policy optimal` proves it in about ten minutes."""


def spots_with_ties(seed, count):
    return np.random.default_rng(seed).integers(0, 3 + 10 * seed, (count, 2)) / 10


def by_distance(spots, spot):
    return np.argsort(np.hypot(*(spots - spot).T), kind="stable")


@pytest.mark.parametrize("seed", range(5))
def test_the_generators_neighbours_are_those_of_measuring_every_pair(seed):
    spots = spots_with_ties(seed, 300)
    ranks = np.random.default_rng(seed).integers(0, 300, (298, 2))
    expected = [by_distance(spots, spots[point])[own] for point, own in enumerate(ranks)]
    assert neighbours_at(spots, ranks).tolist() == np.array(expected).tolist()


@pytest.mark.parametrize("seed", range(5))
def test_so_are_the_nearest_earlier_towns(seed):
    spots = np.random.default_rng(seed).random((300, 2))
    expected = [by_distance(spots[:point], spot)[:3].tolist() for point, spot in enumerate(spots)]
    assert list(nearest_earlier(spots, 3)) == expected


def test_a_size_beyond_the_limit_is_refused_with_the_limit(cli):
    outcome = cli("compare", "commuters", "--set", "size=48000")
    assert outcome.status == 2
    assert mentions(outcome.err, "size ... 20,000 ... 48,000")


@pytest.mark.slow
def test_a_long_proof_gives_way_to_a_bound():
    result = simprobe.compare("fibre-rollout", "none", size=60, episodes=50)
    assert result.reference.kind == "bound"
    assert 0.9 * OPTIMUM_OF_60 < result.reference.value <= OPTIMUM_OF_60


@pytest.mark.slow
def test_search_gains_99_percent_of_what_that_optimum_does():
    found, idle = (planned(name, "fibre-rollout", size=60).exact for name in ("search", "none"))
    assert 0.99 <= (idle - found) / (idle - OPTIMUM_OF_60) <= 1 + 1e-6


def test_a_slow_policy_is_skipped_with_the_reason_unless_it_is_named(monkeypatch):
    monkeypatch.setattr("simprobe.policies.nonadaptive.packing.Mixed._item_work", 1e9)
    skipped = dict(simprobe.compare("sensors", episodes=10).skipped)
    assert mentions(skipped["mixed"], "slow ... --policy")
    assert simprobe.compare("sensors", "mixed", episodes=10).rows


@pytest.mark.parametrize(
    ("name", "source", "slow"),
    [
        ("outlier", "commuters", 2000),
        ("outlier", "drifters", 1000),
    ],
)
def test_a_policy_knows_before_it_plans_that_it_would_be_slow(name, source, slow):
    policy = simprobe.make_policy(name)
    found = [policy.is_slow_to_plan(simprobe.load(source, size=size)) for size in (480, slow)]
    assert found == [False, True]


def test_search_takes_its_best_start_where_no_move_is_affordable(monkeypatch):
    monkeypatch.setattr("simprobe.model.work.Ration.ONE_MOVE", 0.0)
    search, start = planned("search", "jobs"), planned("variance", "jobs")
    assert noted(search, "no-moves")
    assert search.exact >= start.exact


def test_a_belief_of_many_readings_knows_which_items_it_holds():
    law, rng = simprobe.load("multi-homing", size=100).law, np.random.default_rng(0)
    read = np.array([rng.permutation(100)[:60] for _ in range(5)]).T
    belief, asked = law.belief(read, np.ones((1, 60, 5))), rng.integers(0, 100, (80, 1))
    assert belief.holds(asked).tolist() == [[item in own for own in read.T] for (item,) in asked]


def test_a_long_run_says_so_before_its_first_episode(cli, monkeypatch):
    def stop(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(chunks.Job, "play", stop)
    outcome = cli("compare", "routes", "--policy", "search", "--episodes", 10**13, "--json")
    assert re.search(r"episodes .* \d+ (hours|days)", outcome.err)
    assert outcome.out == ""


def test_a_short_run_says_nothing(caplog):
    with caplog.at_level(logging.INFO, "simprobe"):
        simprobe.compare("routes", "search", episodes=1000)
    assert caplog.messages == []


def test_a_large_effort_is_announced_only_once_the_plan_proves_slow(monkeypatch, caplog):
    monkeypatch.setattr(notices, "_PATIENCE", 3600.0)
    planned("search,effort=100", "fair-coins")
    assert caplog.messages == []
    heard = queue.Queue()
    monkeypatch.setattr(notices, "_PATIENCE", 0.0)
    monkeypatch.setattr(notices, "announce", heard.put)
    with notices.announcing_if_slow("Planning search", 300.0):
        assert mentions(heard.get(timeout=60), "Planning search ... 5 minutes")


def forecast_through(monkeypatch, expected, total, pauses):
    now = 0.0
    monkeypatch.setattr(forecast.time, "monotonic", lambda: now)
    one = forecast.Forecast("It", "be brief")
    one.expect(expected)
    for done, pause in enumerate(pauses):
        now += pause
        one.reached(done, total)


def test_a_forecast_follows_the_measured_pace(monkeypatch, caplog):
    """A user's policy may be far slower than any estimate."""
    forecast_through(monkeypatch, 5.0, 600, [1.0] * 100 + [0.01] * 500)
    (message,) = caplog.messages
    assert mentions(message, "It ... 10 minutes ... be brief")


def test_a_wrong_forecast_is_put_right(monkeypatch, caplog):
    forecast_through(monkeypatch, 120.0, 3 * 3600, [1.0] * 20)
    _, correction = caplog.messages
    assert mentions(correction, "3 hours")


@pytest.mark.parametrize(
    ("seconds", "words"),
    [
        (60, "1 minute"),
        (4000, "67 minutes"),
        (9000, "3 hours"),
        (1e6, "12 days"),
        (1e9, "32 years"),
    ],
)
def test_durations_are_round(seconds, words):
    assert duration(seconds) == words


@pytest.mark.slow
def test_a_learner_on_a_remembered_purchase_is_not_forecast_to_take_hours():
    """With nothing to probe there is one state, and so one search for a purchase in all."""
    agent = simprobe.Agent(lambda _, masks: masks.argmax(axis=1), "first", batched=True)
    job = chunks.Job([Entrant(agent, simprobe.load("backbone"))], seed=0)
    assert 1 < job.seconds(200_000, at_once=1) < notices.LONG_SECONDS


def test_a_large_integer_program_is_announced_only_once_it_proves_slow(monkeypatch, caplog):
    monkeypatch.setattr(notices, "_PATIENCE", 3600.0)
    planned("optimal", "backbone")
    assert caplog.messages == []

    heard, solve = queue.Queue(), Preplanning.by_program

    def solve_once_announced(*arguments, **keys):
        assert "large integer program" in heard.get(timeout=60)
        heard.put("large integer program")
        return solve(*arguments, **keys)

    monkeypatch.setattr(notices, "_PATIENCE", 0.0)
    monkeypatch.setattr(notices, "announce", heard.put)
    monkeypatch.setattr(Preplanning, "by_program", solve_once_announced)
    planned("optimal", "backbone")
    assert not heard.empty()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["search", "lookahead"])
def test_planning_probes_before_a_large_purchase_is_known_to_be_slow(name):
    def is_slow(**keys):
        return simprobe.make_policy(name).is_slow_to_plan(simprobe.load("night-batch", **keys))

    assert is_slow(size=480, budget=3)
    assert not is_slow(size=480)
    assert not is_slow(size=48, budget=3)


@pytest.mark.parametrize("name", ["search", "lookahead"])
def test_a_dear_purchase_with_few_states_is_not_taken_for_slow(name):
    grid = simprobe.load("road-grid", size=480).written
    edges = [edge | {"length": edge["length"].mean, "capacity": 4} for edge in grid["edges"]]
    keys = {"source": grid["source"], "sink": grid["sink"], "demand": {"samples": range(9)}}
    scenario = simprobe.load({"problem": "preplan-flow", "edges": edges, "inflation": 3} | keys)
    assert not simprobe.make_policy(name).is_slow_to_plan(replace(scenario, budget=1.0))


@pytest.mark.slow
def test_an_estimate_after_a_reading_packs_few_worlds(monkeypatch):
    """A real decision samples 50,000, and there are many more to list."""
    scenario = simprobe.load("parcels", size=16, budget=3)
    law, problem, read = scenario.law, scenario.problem, np.arange(3)
    unprobed, rows = problem.estimate(law.prior())[0], []

    def counting(needs):
        rows.append(len(needs))
        return distinct_rows(needs)

    distinct_rows = demands.distinct_rows
    monkeypatch.setattr(demands, "distinct_rows", counting)
    monkeypatch.setattr(valuing, "distinct_rows", counting)
    estimates = problem.estimate(law.after_probing(read, law.stratified(read, 16)))
    assert 0 < max(rows) < 30_000
    assert estimates.mean() == pytest.approx(unprobed, rel=0.1)
