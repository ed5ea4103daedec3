"""The environments beside Gymnasium's CartPole. Both replay recorded random legal actions."""

from collections.abc import Callable
from functools import partial
from typing import Any

import gymnasium
import numpy as np

import simprobe
from benchmarks.common import random_routes, side_by_side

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


def replayed(name: str, vector: bool, steps: int, **keys: Any) -> tuple[Callable[[], None], int]:
    """The work to time, and its number of steps."""
    if vector:
        env = gymnasium.make_vec(name, num_envs=ENVIRONMENTS, **keys)
        return partial(replay_vector, env, recorded(env, steps)), steps * ENVIRONMENTS
    env = gymnasium.make(name, **keys)
    return partial(replay_single, env, recorded(env, steps)), steps


def report(title: str, rival: str, *sides: tuple[Callable[[], None], int]) -> None:
    works, steps = zip(*sides, strict=True)
    ours, theirs = np.divide(steps, side_by_side(works, 9))
    print(f"{title}: {ours:,.0f} steps/s, {rival} {theirs:,.0f}: {ours / theirs:.2f} times")


def main() -> None:
    scenario = simprobe.load(random_routes(items=32, values=8, probes=8))
    routes = partial(replayed, "simprobe/Routes-v0", scenario=scenario)
    field = partial(replayed, "simprobe/Sensors-v0", scenario="sensor-field")
    cart = partial(replayed, "CartPole-v1")
    report("vector", "CartPole", routes(True, VECTOR_STEPS), cart(True, VECTOR_STEPS))
    lanes = routes(True, VECTOR_STEPS, timing={"parallel": 2})
    report("vector, with lanes", "CartPole", lanes, cart(True, VECTOR_STEPS))
    report("single", "CartPole", routes(False, SINGLE_STEPS), cart(False, SINGLE_STEPS))
    for form in ("flat", "dict"):
        sides = field(True, 100, observation=form), field(False, 1000, observation=form)
        report(f"vector on sensor-field, {form}", "single", *sides)
    for family, source in (("Routes", "detour"), ("Jobs", "jobs"), ("Clients", "clients")):
        other = replayed(f"simprobe/{family}-v0", True, VECTOR_STEPS, scenario=source)
        report(f"vector on {source}", "CartPole", other, cart(True, VECTOR_STEPS))
    agents()


def agents() -> None:
    """An agent that takes the first legal action, so nearly all of its time is simprobe's."""

    def first_legal(observations: Any, masks: Any) -> Any:
        return masks.argmax(axis=-1)

    for source, episodes in (("routes", 20_000), ("sensor-field", 1000)):
        policies = "lookahead", simprobe.Agent(first_legal, batched=True), first_legal
        times = []
        for policy, count in zip(policies, (episodes, episodes, episodes // 50), strict=True):
            runs = (simprobe.compare(source, policy, episodes=count, threads=1) for _ in range(2))
            times.append(min(run.rows[0].run_seconds for run in runs) / count)
        print(
            f"a batched agent on {source}: {1e6 * times[1]:.1f} µs an episode, which is"
            f" {times[1] / times[0]:.1f} times lookahead's; unbatched, {times[2] / times[0]:.0f}"
        )
