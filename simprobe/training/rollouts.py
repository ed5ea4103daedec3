"""What a learner practises on: training worlds, and the lessons of a teacher."""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simprobe.compiled import Flags, Floats, Ints
from simprobe.engine.policy import Policy
from simprobe.environments.base import ProbingEnv
from simprobe.environments.source import Source
from simprobe.learning.observation import Observations, Observer
from simprobe.model.streams import Purpose, generator
from simprobe.model.work import Ration
from simprobe.policies.lookup import make_policy
from simprobe.problems.preplanning.base import Preplanning

_ROLLOUT, _ENVIRONMENTS, _GROUPS = 4096, 128, 16
_TIMED_ENVIRONMENTS = 32  # Their episodes are longer, and a rollout should see much of each.
_LESSON_STEPS, _LESSON_SCENARIOS, _LESSON_NUMBERS = 16_000, 100, 5e7


class Lessons(NamedTuple):
    """A row for each step of some episodes. `returns` is the reward still to come."""

    observations: Observations
    masks: Flags
    actions: Ints
    returns: NDArray[np.float32]


def _fixed(source: Source, observer: Observer) -> Source:
    """The source, held at one of its scenarios."""
    fixed = copy.copy(source)
    fixed.largest, fixed.resamples = observer, False
    return fixed


def _idle_reward(observer: Observer) -> float:
    """A round's reward for committing at once. Rewards count from it, so they centre on 0."""
    scenario, problem, score = observer.scenario, observer.scenario.problem, observer.unprobed
    if isinstance(problem, Preplanning):
        demands = problem.demands(scenario.law, work=0.0)
        score = problem.value(np.zeros(problem.decision_size), demands, quick=True)
    return -problem.sign * score / scenario.timing.rounds


class Practice:
    """Vector environments side by side. If it `renews`, each reset draws new scenarios for them."""

    render_mode = None
    rollout = _ROLLOUT
    reward_unit = 1.0

    def __init__(self, source: Source) -> None:
        self._source, self.shape, self.renews = source, source.largest.shape, source.resamples
        self.spaces, scenario = source.largest.spaces(), source.largest.scenario
        self.count = _TIMED_ENVIRONMENTS if scenario.events else _ENVIRONMENTS
        self.seed(0)

    def seed(self, seed: int) -> None:
        self._rng = generator(seed, Purpose.TRAINING_WORLD)

    def _key(self) -> int:
        return int(self._rng.integers(2**63))

    def reset(self) -> Observations:
        observers = [self._source.drawn(self._key()) for _ in range(_GROUPS if self.renews else 1)]
        each = self.count // len(observers)
        make = partial(ProbingEnv.vector, each, "SameStep", reward="expected")
        self._groups = [make(scenario=_fixed(self._source, one)) for one in observers]
        self._idle = np.repeat(list(map(_idle_reward, observers)), each)
        self._rounds = np.zeros(self.count, int)
        return np.concatenate([group.reset(seed=self._key())[0] for group in self._groups])

    def step(self, actions: Ints) -> tuple[Observations, Floats, Flags]:
        shares = zip(self._groups, np.split(actions, len(self._groups)), strict=True)
        steps: list[Any] = [group.step(own) for group, own in shares]
        observations, rewards, ended = (np.concatenate([one[i] for one in steps]) for i in range(3))
        before, self._rounds = self._rounds, np.concatenate([one[4]["round"] for one in steps])
        rewards = rewards - self._idle * (ended | (self._rounds != before))
        return observations, rewards / self.reward_unit, ended

    def action_masks(self) -> Flags:
        return np.concatenate([group.action_masks() for group in self._groups])

    def lessons(self, teacher: str, share: float, report: Callable[[int, int], None]) -> Lessons:
        """A `share` of the usual number of steps. They also set the unit of the rewards."""
        scenarios, rows = max(int(share * _LESSON_SCENARIOS), 1) if self.renews else 1, []
        for done in range(scenarios):
            report(done, scenarios)
            observer, policy = self._source.drawn(self._key()), make_policy(teacher)
            policy.plan(observer.scenario)
            step_work = getattr(policy, "episode_work", 0) / (2 * observer.scenario.most_probes + 1)
            affordable = Ration.LESSONS / (step_work + 1)
            most = min(_LESSON_STEPS, affordable, _LESSON_NUMBERS / self.shape.size)
            env = ProbingEnv(_fixed(self._source, observer), reward="expected")
            idle = _idle_reward(observer)
            own: list[tuple[Any, ...]] = []
            while len(own) < share * most / scenarios:
                own += _episode(env, policy, None if own else self._key(), idle)
            rows += own
        observations, masks, actions, returns = (np.array(part) for part in zip(*rows, strict=True))
        self.reward_unit = float(np.hypot.reduce(returns) / np.sqrt(len(returns))) or 1.0
        scaled = (returns / self.reward_unit).astype(np.float32)
        return Lessons(observations, masks, actions, scaled)


def _episode(env: ProbingEnv, teacher: Policy, seed: int | None, idle: float) -> list[Any]:
    (observation, info), steps, rewards, ended = env.reset(seed=seed), [], [], False
    while not ended:
        mask, round = env.action_masks(), info["round"]
        number = env.observer.number(teacher.act(env.view))
        steps.append((observation, mask, number if mask[number] else env.observer.shape.items + 1))
        observation, reward, ended, _, info = env.step(number)
        rewards.append(reward - idle * (ended or info["round"] != round))
    to_come = np.cumsum(rewards[::-1])[::-1].tolist()
    return [(*step, own) for step, own in zip(steps, to_come, strict=True)]
