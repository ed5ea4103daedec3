"""Contract tests over every registered environment."""

import copy
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import simprobe
from cases import PROBING, small
from simprobe.engine.drivers.playing import finish
from simprobe.problems import PROBLEMS

IDS = [name for name in gymnasium.registry if name.startswith("simprobe/")]


def make(problem, seed=1, **keys):
    name = f"simprobe/{PROBLEMS[problem].family.title()}-v0"
    return gymnasium.make(name, scenario=small(seed, problem), **keys)


def test_every_family_is_registered():
    assert set(IDS) == {f"simprobe/{entry.family.title()}-v0" for entry in PROBLEMS.values()}


@pytest.mark.parametrize("name", IDS)
def test_gymnasiums_checker_has_no_warning(name):
    check_env(gymnasium.make(name, render_mode="ansi").unwrapped)


def test_the_checker_passes_under_a_correlation():
    correlation = np.full((10, 10), 0.5) + 0.5 * np.eye(10)
    check_env(gymnasium.make("simprobe/Routes-v0", correlation=correlation).unwrapped)


@pytest.mark.parametrize("problem", PROBING)
def test_rewards_sum_to_the_score_of_the_same_episode(problem):
    env = make(problem, price=0.5)
    loaded, policy = env.unwrapped.scenario, simprobe.make_policy("optimal")
    policy.plan(loaded)
    n = len(loaded.items)
    for episode in range(10):
        _, info = env.reset(seed=3, options={"episode": episode})
        total, done = 0.0, False
        while not done:
            action = policy.act(env.unwrapped.view)
            number = getattr(action, "item", n if action == simprobe.Wait() else n + 1)
            assert info["action_mask"][number]
            assert np.array_equal(info["action_mask"], env.unwrapped.action_masks())
            observation, reward, done, truncated, info = env.step(number)
            assert observation in env.observation_space
            assert (truncated, info["illegal"]) == (False, False)
            total += reward
        score = finish(simprobe.Simulation(loaded, 3, episode), policy).score
        assert total == (-score if loaded.problem.sense == "min" else score)


@pytest.mark.parametrize("name", IDS)
def test_a_masked_action_commits(name):
    env = gymnasium.make(name, budget=3)
    env.reset(seed=0)
    env.step(0)
    _, reward, done, _, info = env.step(0)
    assert (done, info["illegal"]) == (True, True)
    env.reset(seed=0)
    env.step(0)
    assert env.step(len(env.unwrapped.scenario.items) + 1)[1] == reward


@pytest.mark.parametrize("name", IDS)
def test_nothing_hidden_is_observed(name):
    env, before, after = gymnasium.make(name, budget=3), set(), set()
    for seed in range(20):
        env.reset(seed=seed)
        before.add(env.step(1)[0].tobytes())
        after.add(env.step(len(env.unwrapped.scenario.items))[0].tobytes())
    assert len(before) == 1 < len(after)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_in_mid_episode_goes_on_alike(clone):
    env = gymnasium.make("simprobe/Routes-v0", render_mode="ansi")
    env.reset(seed=8)
    env.step(3)
    twin = clone(env)
    assert "peering    probing" in twin.render()
    for action in (10, 4, 10, 11):
        ours, theirs = env.step(action), twin.step(action)
        assert np.array_equal(ours[0], theirs[0])
        assert ours[1:4] == theirs[1:4]
    assert "committed to" in twin.render()


def test_a_problem_of_another_family_is_pointed_to_its_environment():
    with pytest.raises(simprobe.InputError, match="use simprobe/Sensors-v0"):
        gymnasium.make("simprobe/Routes-v0", scenario="sensors")


@pytest.mark.parametrize("options", [{"epsiode": 3}, {"episode": 3, "seed": 1}, [3]])
def test_an_unknown_option_of_reset_is_refused_and_changes_nothing(options):
    env, twin = (gymnasium.make("simprobe/Routes-v0").unwrapped for _ in range(2))
    for one in (env, twin):
        one.reset(seed=1)
    with pytest.raises(simprobe.InputError, match="option"):
        env.reset(seed=2, options=options)
    for one in (env, twin):
        one.reset()
    assert env.view.key == twin.view.key
