"""The environments beside Gymnasium's CartPole. Both replay recorded random legal actions."""

from functools import partial
from typing import Any

import gymnasium
import numpy as np

import simprobe
from benchmarks.common import random_routes, seconds

ENVIRONMENTS, VECTOR_STEPS, SINGLE_STEPS = 1024, 300, 10_000


def recorded(env: Any, steps: int) -> list[Any]:
    rng, actions = np.random.default_rng(0), []
    vector = isinstance(env, gymnasium.vector.VectorEnv)
    _, info = env.reset(seed=0)
    for _ in range(steps):
        mask = info.get("action_mask", np.ones((ENVIRONMENTS, 2) if vector else 2))
        actions.append((rng.random(mask.shape) * mask).argmax(axis=-1))
        _, _, ended, cut, info = env.step(actions[-1])
        if not vector and (ended or cut):
            _, info = env.reset()
    return actions


def replay_vector(env: Any, actions: list[Any]) -> None:
    env.reset()
    for own in actions:
        kept = env.step(own)  # As a learner does, it holds one step while it takes the next.
    del kept


def replay_single(env: Any, actions: list[Any]) -> None:
    env.reset(seed=0)
    for action in actions:
        _, _, ended, cut, _ = env.step(action)
        if ended or cut:
            env.reset()


def main() -> None:
    scenario = simprobe.load(random_routes(items=32, values=8, probes=8))
    for title, make, replay, steps, each in (
        (
            "vector",
            partial(gymnasium.make_vec, num_envs=ENVIRONMENTS),
            replay_vector,
            VECTOR_STEPS,
            ENVIRONMENTS,
        ),
        ("single", gymnasium.make, replay_single, SINGLE_STEPS, 1),
    ):
        ours, rival = (
            steps * each / seconds(partial(replay, env, recorded(env, steps)), 9)
            for env in (make("simprobe/Routes-v0", scenario=scenario), make("CartPole-v1"))
        )
        print(
            f"{title}: {ours:>11,.0f} steps/s, CartPole {rival:>11,.0f}: {ours / rival:.2f} times"
        )
