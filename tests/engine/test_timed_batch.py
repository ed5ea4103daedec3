"""The batch engine in time, against SimPy."""

import tracemalloc

import numpy as np
import pytest

import simprobe
from builders import in_random_time
from cases import ELEMENT, FIXTURES, PROBING, planned
from simprobe import Simulation
from simprobe.engine.drivers.batch import Player
from simprobe.engine.drivers.playing import play_stepwise
from simprobe.errors import Unsuitable
from simprobe.evaluation.planned_policy import Entrant
from simprobe.model.work import Ration
from simprobe.policies.catalogue import fitting


def player_of(policy):
    return Player(policy.scenario, policy)


CASES = [(problem, seed) for problem in (*ELEMENT, "top-k") for seed in range(14)]
CASES += [(problem, seed) for problem in PROBING[3:] for seed in range(4)]
CASES += [(problem, seed) for problem in ("preplan-cover", "preplan-bins") for seed in range(2)]


@pytest.fixture
def brief_planning(monkeypatch):
    """The engines must agree on any plan, so a rough one will do."""
    for ration in ("TIMETABLE", "TUNING", "SEARCH"):
        monkeypatch.setattr(Ration, ration, getattr(Ration, ration) / 100)


def check_the_engines_agree(entrant, count):
    assert entrant.engine == "fast"
    batch = np.broadcast_arrays(*entrant.play(3, 50, count))
    on_simpy = play_stepwise(entrant.scenario, entrant.policy, 3, 50, count)
    assert np.array_equal(on_simpy, batch), entrant.name
    stepped = Simulation(entrant.scenario, 3, 50)
    while not stepped.done:
        stepped.step(entrant.policy.act(stepped.view))
    assert [stepped.score, stepped.spend, stepped.time] == [one[0] for one in batch], entrant.name


@pytest.mark.slow
@pytest.mark.parametrize(("problem", "seed"), CASES)
def test_the_engines_agree_on_random_timings(problem, seed, brief_planning):
    loaded, played = simprobe.load(in_random_time(seed, problem)), 0
    names = [*fitting(problem, rounds=2), "lookahead,exhaustive=false", "lookahead,batch=3"]
    for name in names:
        effort = ",effort=0.05" * (name in ("optimal", "lookahead"))
        try:
            entrant = Entrant(simprobe.make_policy(name + effort), loaded)
        except Unsuitable:
            continue
        check_the_engines_agree(entrant, 8)
        played += 1
    assert played >= 5


@pytest.mark.parametrize("seed", range(8))
def test_a_trained_policy_plays_alike_on_both(seed):
    loaded = simprobe.load(in_random_time(seed, "min-element"))
    trained = simprobe.make_policy(FIXTURES / "format-1" / "policy.npz")
    check_the_engines_agree(Entrant(trained, loaded), 12)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["search", "thompson", "lookahead,batch=2"])
def test_a_score_does_not_depend_on_the_block_around_it(name, brief_planning):
    correlation = 0.6 * np.eye(16) + 0.4
    timing = {"loss": 0.2, "timeout": 2, "rounds": 5}
    for keys in ({}, {"correlation": correlation}):
        player = player_of(planned(name, "sensor-field", timing=timing, **keys))
        assert np.array_equal(player.play(0, 0, 1700).score[-5:], player.play(0, 1695, 5).score)


def test_memory_is_flat_in_episodes_and_in_rounds():
    def peak(episodes, rounds):
        policy = planned("round-robin", "multi-homing", timing={"rounds": rounds, "drift": 0.1})
        player_of(policy).play(0, 0, 1)
        tracemalloc.start()
        player_of(policy).play(0, 0, episodes)
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    assert peak(50, 600) < 1.3 * peak(50, 20)
    assert peak(30_000, 2) < 1.3 * peak(5000, 2)


def test_threads_and_chunks_change_no_digit():
    policies = ["random", "ucb,memory=8,bonus=1,pacing=items"]
    results = [
        simprobe.compare("sensor-field", policies, episodes=300, timing={"rounds": 4}, **keys)
        for keys in ({"threads": 1}, {"threads": 2}, {"engine": "simpy"})
    ]
    first, *others = ([(row.score, row.behind, row.spend) for row in one.rows] for one in results)
    assert others == [first, first]
    assert [one.engine for one in results] == ["fast", "fast", "simpy"]


def test_a_saved_deployment_is_extended_and_checks_its_policies(tmp_path):
    keys = {"timing": {"rounds": 4}, "out": tmp_path / "run"}
    policy = simprobe.policies.Fixed(["sensor1"])
    simprobe.compare("sensor-field", [policy], episodes=200, **keys)
    extended = simprobe.compare("sensor-field", [policy], episodes=600, **keys)
    whole = simprobe.compare("sensor-field", [policy], episodes=600, timing={"rounds": 4})
    assert extended.rows[0].score == whole.rows[0].score
    with pytest.raises(simprobe.InputError, match="no longer play"):
        simprobe.compare(
            "sensor-field", [simprobe.policies.Fixed(["sensor2"])], episodes=600, **keys
        )
