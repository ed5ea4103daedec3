"""Gymnasium's own `SyncVectorEnv` says what a vector environment must give."""

import gymnasium
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

import simprobe
from environment_cases import assert_alike, id_of, random_actions

SEEDS = [5, 0, 9]
# One for each of the engines behind a batch, and one that is stepped.
SOURCES = [
    ("routes", {}),
    ("jobs", {}),
    ("failover", {}),
    ("detour", {"observation": "dict"}),
    ("routes", {"render_mode": "ansi"}),
]


def both(source, mode=AutoresetMode.NEXT_STEP, **keys):
    name = id_of(source)
    return (
        gymnasium.make_vec(name, 3, scenario=source, autoreset_mode=mode, **keys),
        gymnasium.make_vec(name, 3, "sync", {"autoreset_mode": mode}, scenario=source, **keys),
    )


@pytest.mark.slow
@pytest.mark.parametrize("most", [None, 1, 4])
@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(("source", "keys"), SOURCES)
def test_every_mode_gives_the_same_with_truncation_and_partial_resets(source, keys, mode, most):
    (ours, theirs), rng = (
        both(source, mode, max_episode_steps=most, **keys),
        np.random.default_rng(0),
    )
    assert_alike(ours.reset(seed=SEEDS), theirs.reset(seed=SEEDS))
    truncations = 0
    for _ in range(30):
        assert_alike(ours.call("action_masks"), theirs.call("action_masks"))
        actions = random_actions(rng, ours.action_masks(), illegal=0.05)
        assert_alike(step := ours.step(actions), theirs.step(actions))
        mask = (rng.random(3) < 0.1) | ((step[2] | step[3]) & (mode is AutoresetMode.DISABLED))
        truncations += step[3].sum()
        if mask.any():
            seeds, options = rng.integers(9, size=3).tolist(), {"reset_mask": mask}
            seeds = seeds if rng.random() < 0.3 else None
            one = ours.reset(seed=seeds, options=options)
            assert_alike(one, theirs.reset(seed=seeds, options=options))
    assert bool(truncations) == bool(most)


def test_an_episode_of_a_comparison_can_be_asked_for():
    ours, theirs = both("routes")
    for options in ({"episode": 7}, None):
        for envs in (ours, theirs):
            envs.reset(seed=SEEDS if options else None, options=options)
        for action in (1, 10, 11):
            assert_alike(ours.step([action] * 3), theirs.step([action] * 3))


@pytest.mark.parametrize("mask", [[True], [0, 1, 2], np.ones((3, 1), bool), "yes"])
def test_a_wrong_reset_mask_is_refused(mask):
    envs, _ = both("routes")
    envs.reset()
    with pytest.raises(simprobe.InputError, match="reset_mask must be 3 booleans"):
        envs.reset(options={"reset_mask": mask})


def test_attributes_are_called_read_and_set():
    ours, theirs = both("routes")
    for envs in (ours, theirs):
        envs.reset(seed=0)
        envs.set_attr("label", ["a", "b", "c"])
    for name in ("label", "feature_names", "render_mode", "action_space", "observation_space"):
        assert ours.get_attr(name) == theirs.get_attr(name)
    assert [one.names for one in ours.call("scenario")] == [ours.scenario.names] * 3
    with pytest.raises(AttributeError, match='vectorization_mode="sync"'):
        ours.call("view")
    with pytest.raises(AttributeError, match="no 'absent'"):
        ours.call("absent")
    with pytest.raises(AttributeError, match="cannot change 'scenario'"):
        ours.set_attr("scenario", None)


def test_frames_have_one_size_whatever_scenario_is_drawn():
    keys = {"scenario": "multi-homing", "size": (2, 60), "render_mode": "rgb_array"}
    envs = gymnasium.make_vec("simprobe/Routes-v0", 5, **keys)
    envs.reset(seed=0)
    assert len({len(one.items) for one in envs.call("scenario")}) > 1
    assert len({frame.shape for frame in envs.render()}) == 1
