"""An episode inside a user's SimPy environment."""

import copy
import math
import pickle
import random

import pytest
import simpy
from pytest import approx

import simprobe
from builders import ROUGH, Insistent, coins, correlated, kinds
from cases import planned, small
from simprobe import Commit, Probe, Simulation, Wait
from simprobe.engine.drivers.playing import finish

EPOCH = 1.7e12
STARTS = [0, 100.1, -7.3, EPOCH, 1_700_000_000_000]


def run(env, process):
    return env.run(env.process(process))


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("timer_first", [True, False])
@pytest.mark.parametrize(
    ("timing", "settled"),
    [
        ({"latency": 2}, ["reveal"]),
        ({"latency": 5, "timeout": 2}, ["lost"]),
        ({"latency": 5, "deadline": 2}, ["deadline", "commit"]),
        ({"latency": 2, "deadline": 2}, ["reveal", "deadline", "commit"]),
    ],
)
def test_what_is_due_is_settled_before_a_users_timer(start, timer_first, timing, settled):
    env = simpy.Environment(start)
    timer = env.timeout(2) if timer_first else None
    simulation = Simulation(coins(2, **timing), env=env)

    def user():
        yield from simulation.steps(Probe(0))
        yield timer or env.timeout(2)
        assert kinds(simulation) == [(0, "probe"), *((2, kind) for kind in settled)]
        assert (simulation.score is not None) == ("commit" in settled)
        assert (simulation.view.pending, simulation.view.now) == ((), 2)

    run(env, user())


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize(("pause", "due"), [(0.1, 0.3), (0.3, 0.9), (0.7, 2.1)])
def test_pauses_that_add_up_to_a_due_time_meet_it_despite_rounding(start, pause, due):
    env = simpy.Environment(start)
    answering = Simulation(coins(latency=due), env=env)
    ending = Simulation(coins(deadline=due), env=env)

    def user():
        yield from answering.steps(Probe(0))
        for _ in range(3):
            assert (answering.view.pending, ending.done) == ((0,), False)
            yield env.timeout(pause)
        assert ending.done
        yield from answering.steps(Commit())

    run(env, user())
    assert kinds(answering) == [(0, "probe"), (due, "reveal"), (due, "commit")]


def test_running_until_an_instant_settles_it():
    simulation = Simulation(coins(deadline=4), env=(env := simpy.Environment()))
    env.run(until=4)
    assert kinds(simulation) == [(4, "deadline"), (4, "commit")]


@pytest.mark.parametrize("start", [0, EPOCH])
def test_the_view_follows_the_hosts_clock(start):
    env = simpy.Environment(start)
    timing = {"deadline": 8, "drift": 0.1, "commit_latency": 1, "rounds": 2, "period": 10}
    simulation = Simulation(coins(2, latency=2, **timing), env=env)

    def times():
        view = simulation.view
        assert simulation.now == view.now == env.now - start
        return view.round, view.elapsed, view.time_left, view.ages, view.in_flight

    def user():
        yield from simulation.steps(Probe(0))
        yield env.timeout(0.5)
        assert times() == (0, 0.5, 7.5, {}, {0: 0.5})
        yield env.timeout(3)
        assert times() == (0, 3.5, 4.5, {0: 1.5}, {})
        assert simulation.view.means[0, 0] == approx(
            0.5 + (simulation.view.revealed[0] - 0.5) * math.exp(-0.1 * (1.5 + 1))
        )
        yield env.timeout(5)
        assert times() == (0, 8.5, 0, {0: 6.5}, {})
        yield env.timeout(1)
        assert times() == (0, 9.5, 0, {0: 7.5}, {})
        yield env.timeout(1.5)
        assert times() == (1, 1, 7, {0: 9}, {})
        yield env.timeout(100)

    run(env, user())
    assert (simulation.now, simulation.view.now, simulation.time) == (19, 19, 9)


@pytest.mark.parametrize("pause", [2**-12, 0.001, 0.1, 1, 1.5])
def test_a_clock_at_an_epoch_loses_no_pause(pause):
    env = simpy.Environment(EPOCH)
    simulation = Simulation(coins(20, latency=100), env=env)

    def user():
        for item in range(20):
            yield env.timeout(pause)
            view = yield from simulation.steps(Probe(item))
            assert view.now == env.now - EPOCH == approx((item + 1) * pause, rel=0.03)

    run(env, user())


def rough_policy(seed):
    """Some latencies are 0, and some are too short for a clock at an epoch to show."""
    rng = random.Random(seed)
    latency = rng.choice(
        [ROUGH["latency"], 0.1, *({"dist": "expon", "scale": s} for s in (1, 1e-4))]
    )
    timing = ROUGH | {"latency": latency, "deadline": rng.choice([0, 0.3, 5, 5])}
    timing |= {"commit_latency": rng.choice([0, 0.7]), "rounds": rng.choice([1, 3])}
    document = correlated(seed, "top-k") if seed % 2 else small(seed, "min-element")
    return planned(rng.choice(["random", "best-mean"]), document, timing=timing, budget=4)


@pytest.mark.parametrize("seed", range(30))
def test_a_process_ends_as_on_a_private_clock_however_often_it_is_watched(seed):
    policy = rough_policy(seed)
    alone = finish(Simulation(policy.scenario, seed), policy)
    for start in STARTS:
        env = simpy.Environment(start)
        simulation = Simulation(policy.scenario, seed, env=env)

        def watch(env=env, simulation=simulation, start=start):
            while not simulation.done:
                assert simulation.view.now == approx(env.now - start, abs=1e-3)
                yield env.timeout(0.1)

        process = env.process(simulation.process(policy))
        run(env, watch())
        assert (env.run(process), simulation.events) == (alone.score, alone.events)


@pytest.mark.parametrize("seed", range(30))
def test_a_user_who_pauses_scores_the_same_at_an_epoch(seed):
    def played(start):
        env, rng = simpy.Environment(start), random.Random(seed)
        simulation = Simulation(scenario, seed, env=env)

        def user():
            while not simulation.done:
                view = simulation.view
                over = any(e.kind == "commit" and e.round == view.round for e in simulation.events)
                yield from simulation.steps(Wait() if over else Insistent().act(view))
                yield env.timeout(rng.choice([0, 2**-6, 0.5, 1, 2]))

        run(env, user())
        return simulation.score, [time for time, _ in kinds(simulation)]

    timing = ROUGH | {"latency": {"dist": "expon", "scale": 1}}
    scenario = simprobe.load(correlated(seed, "top-k"), timing=timing, budget=4)
    (score, times), (expected_score, expected_times) = played(EPOCH), played(0)
    assert (score, times) == (approx(expected_score, rel=1e-6), approx(expected_times, rel=1e-9))


@pytest.mark.parametrize(("late", "first"), [(4, 10), (4.5, 10), (7, 10), (10, 10), (11, 11)])
def test_a_process_may_start_between_rounds(late, first):
    env = simpy.Environment()
    simulation = Simulation(coins(deadline=4, commit_latency=1, rounds=2, period=10), env=env)
    env.run(env.timeout(late))
    assert run(env, simulation.process(Insistent())) == simulation.score
    assert kinds(simulation)[2:] == [(first, "probe"), (first + 1, "reveal"), (first + 1, "commit")]


def test_a_process_started_after_the_last_commit_returns_the_score():
    env = simpy.Environment()
    simulation = Simulation(coins(deadline=4, commit_latency=1, delay_price=1), env=env)
    env.run(until=4.5)
    with pytest.raises(simprobe.PolicyError, match="the next has not begun"):
        simulation.step(Probe(0))
    assert run(env, simulation.process(Insistent())) == simulation.score <= -4
    assert env.now == 5


@pytest.mark.parametrize("start", [0, EPOCH])
@pytest.mark.parametrize("rounds", [1, 3])
def test_a_finished_episode_leaves_only_the_hosts_own_events(start, rounds):
    env, rung = simpy.Environment(start), []
    delays = random.Random(0).sample(range(1000, 2000), 50)
    scenario = coins(2, latency=30, timeout=40, deadline=90, rounds=rounds, period=100)
    simulation = Simulation(scenario, env=env)

    def user():
        while not simulation.done:
            yield env.timeout(1)
            yield from simulation.steps(Probe(0))
            yield env.timeout(1)
            yield from simulation.steps(Commit())
        assert env.peek() == start + min(delays)

    for delay in delays:
        env.timeout(delay).callbacks.append(lambda _: rung.append(env.now - start))
    env.process(user())
    env.run()
    assert rung == sorted(delays)


@pytest.mark.parametrize("late", [0, 3])
def test_a_run_ends_when_the_episode_does(late):
    env = simpy.Environment()
    simulation = Simulation(coins(2, deadline=1000, timeout=500), env=env)
    env.run(env.timeout(late))
    env.process(simulation.process(Insistent()))
    env.run()
    assert (simulation.done, env.now) == (True, late + 1)


def test_an_interrupted_wait_leaves_the_episode_running():
    env = simpy.Environment()
    simulation = Simulation(coins(2, latency=4, deadline=9), env=env)

    def user():
        yield from simulation.steps(Probe(0))
        with pytest.raises(simpy.Interrupt):
            yield from simulation.steps(Wait())
        yield from simulation.steps(Probe(1))

    process = env.process(user())
    env.timeout(1).callbacks.append(lambda _: process.interrupt())
    env.run()
    assert [time for time, _ in kinds(simulation)] == [0, 1, 4, 5, 9, 9]


def test_a_waiting_process_is_woken_when_another_commits():
    env = simpy.Environment()
    simulation = Simulation(coins(latency=4, commit_latency=1), env=env)
    waiting = env.process(simulation.process(Insistent()))
    env.run(until=2)
    simulation.step(Commit())
    assert (env.run(waiting), env.now) == (simulation.score, 3)


@pytest.mark.parametrize("clone", [copy.copy, lambda one: pickle.loads(pickle.dumps(one))])
@pytest.mark.parametrize("pause", [1.5, 4.5, 7])
def test_a_copy_goes_on_from_the_hosts_present_time(clone, pause):
    env = simpy.Environment(EPOCH)
    timing = {"deadline": 4, "commit_latency": 1, "delay_price": 1, "rounds": 2, "period": 10}
    simulation = Simulation(coins(2, **timing), env=env)
    env.run(until=EPOCH + pause)
    twin = finish(clone(simulation), Insistent())
    assert (run(env, simulation.process(Insistent())), simulation.events) == (
        twin.score,
        twin.events,
    )


def test_a_process_needs_the_users_environment():
    with pytest.raises(simprobe.InputError, match="env=env"):
        run(simpy.Environment(), Simulation(coins()).process(Insistent()))
