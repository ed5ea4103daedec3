"""The vector environments, against the single ones, which step SimPy."""

import gymnasium
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

import simprobe
from builders import in_random_time
from cases import PROBING, small
from environment_cases import assert_alike, id_of, random_actions
from simprobe.environments.vector import BatchVectorEnv
from simprobe.scenarios import GENERATORS

LANES = {"timing": {"parallel": 2, "delay_price": 0.1, "commit_latency": 0.5}, "price": 0.3}
CORRELATION = np.full((10, 10), 0.5) + 0.5 * np.eye(10)
CASES = [
    *[(name, {"size": 5, "budget": 3}) for name in GENERATORS],
    ("routes", {"correlation": CORRELATION}),
    (
        "routes",
        {"budget": 7, **LANES, "set": {"items.wifi.latency": 0, "items.laser.latency": 2.5}},
    ),
    ("routes", {"soft": True, "backup": False}),
    ("routes", {"reward": "expected"}),
    (
        "routes",
        {
            "price": 0.5,
            "empty": 30,
            "set": {"items.laser.latency": 2.5, "timing.commit_latency": 1},
        },
    ),
    ("fair-coins", {}),
    *[(small(seed, "max-element"), {}) for seed in range(4)],
    *[(name, {"observation": "dict"}) for name in ("routes", "clients", "survey-first-12")],
    *[(in_random_time(4, problem), {"observation": "dict"}) for problem in PROBING[:5]],
    ("shared-backbones-15", {"observation": "dict"}),
    ("rush-hour", {}),
    ("jobs", {}),
    ("spot-capacity", {"budget": 1}),
    ("backbone", {"reward": "expected", "budget": 2}),
    ("multi-homing", {"size": (3, 6)}),
    *[(small(2, problem), {}) for problem in ("top-k", "spanning-tree", "steiner-tree")],
    ("failover", {}),
    *[(in_random_time(seed, problem), {}) for problem in PROBING for seed in range(3)],
    *[(in_random_time(seed, "top-k"), {"reward": "expected"}) for seed in range(3, 9)],
    *[(in_random_time(seed, "preplan-cover"), {}) for seed in range(3)],
]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "keys"), CASES, ids=lambda one: one if isinstance(one, str) else ""
)
def test_it_matches_the_single_environment_step_for_step(source, keys):
    name, rng, seeds = id_of(source), np.random.default_rng(0), [5, 0, 9]
    ours = gymnasium.make_vec(name, 3, scenario=source, **keys)
    theirs = gymnasium.make_vec(name, 3, "sync", scenario=source, **keys)
    assert ours.metadata["autoreset_mode"] is AutoresetMode.NEXT_STEP
    assert isinstance(ours, BatchVectorEnv) or isinstance(keys["size"], tuple)
    one, other = ours.reset(seed=seeds), theirs.reset(seed=seeds)
    for _ in range(50):
        assert one[0] in ours.observation_space
        assert_alike(one, other)
        assert np.array_equal(ours.action_masks(), one[-1]["action_mask"])
        actions = random_actions(rng, ours.action_masks(), illegal=0.02)
        one, other = ours.step(actions), theirs.step(actions)


@pytest.mark.parametrize("family", ["Routes", "Sensors", "Jobs", "Clients", "Preplan"])
def test_every_default_is_native(family):
    assert isinstance(gymnasium.make_vec(f"simprobe/{family}-v0", 2), BatchVectorEnv)


def worlds_of(envs, seed, items):
    """What probing every item shows, in the first few episodes of each environment."""
    envs.reset(seed=seed)
    seen = set()
    for _ in range(3):
        for action in range(items + 1):
            observations = envs.step(np.full(envs.num_envs, action))[0]
        seen |= {row.tobytes() for row in observations}
        for _ in range(2):
            envs.step(np.full(envs.num_envs, items + 1))
    return seen


@pytest.mark.parametrize("timing", [{}, {"deadline": 5}])
def test_neighbouring_seeds_and_comparisons_share_no_worlds(timing):
    values = np.random.default_rng(0).random((64, 8))
    scenario = simprobe.load(values, budget=8, dependence="independent", timing=timing)
    envs = gymnasium.make_vec("simprobe/Routes-v0", 8, scenario=scenario)
    first, second = worlds_of(envs, 0, 8), worlds_of(envs, 1, 8)
    env, compared = gymnasium.make("simprobe/Routes-v0", scenario=scenario), set()
    for episode in range(10):
        env.reset(seed=0, options={"episode": episode})
        compared.add([env.step(action) for action in range(9)][-1][0].tobytes())
    assert len(first | second | compared) == 24 + 24 + 10
    assert worlds_of(envs, 0, 8) == first


def test_what_the_caller_keeps_never_changes_and_what_it_changes_does_no_harm():
    envs, twin = (gymnasium.make_vec("simprobe/Routes-v0", 4) for _ in range(2))
    rng, kept = np.random.default_rng(0), []
    envs.reset(seed=0)
    twin.reset(seed=0)
    for _ in range(20):
        actions = random_actions(rng, envs.action_masks())
        *arrays, info = envs.step(actions)
        *others, other_info = twin.step(actions)
        kept += [(one, one.copy()) for one in (*arrays, *info.values())]
        assert all(map(np.array_equal, arrays, others))
        for one in (*others, *other_info.values(), twin.action_masks()):
            one[...] = 0
    assert all(np.array_equal(*pair) for pair in kept)


@pytest.mark.slow
@pytest.mark.parametrize("source", ["routes", "jobs", "clients", "backbone"])
def test_the_expected_reward_has_the_same_mean_and_less_noise(source):
    rewards = []
    for reward in ("score", "expected"):
        envs = gymnasium.make_vec(id_of(source), 20_000, scenario=source, reward=reward, budget=1)
        n = len(envs.scenario.items)
        envs.reset(seed=0)
        rewards.append([envs.step(np.full(20_000, action)) for action in (3, n, n + 1)][-1][1])
    difference = rewards[0] - rewards[1]
    assert abs(difference.mean()) < 4 * difference.std() / np.sqrt(20_000)
    assert rewards[1].std() < rewards[0].std()


def test_each_reset_draws_a_new_scenario_within_fixed_spaces():
    env, sizes, means = (
        gymnasium.make("simprobe/Routes-v0", scenario="multi-homing", size=(4, 7)),
        set(),
        set(),
    )
    for episode in range(30):
        observation, info = env.reset(seed=None if episode else 0)
        scenario = env.unwrapped.scenario
        assert observation in env.observation_space
        assert info["action_mask"].tolist() == [i < len(scenario.items) for i in range(7)] + [0, 1]
        sizes.add(len(scenario.items))
        means.add(scenario.law.prior_means.tobytes())
    assert (sizes, len(means)) == ({4, 5, 6, 7}, 30)
    with pytest.raises(simprobe.InputError, match="come from a generator"):
        gymnasium.make("simprobe/Routes-v0", resample=True)


@pytest.mark.parametrize("actions", [[0], [0, 12], [-1, 0], [0.5, 1]])
def test_wrong_actions_are_refused(actions):
    envs = gymnasium.make_vec("simprobe/Routes-v0", 2)
    envs.reset()
    with pytest.raises(simprobe.InputError, match="give 2 actions"):
        envs.step(actions)
