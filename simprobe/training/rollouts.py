"""What a learner practises on: blocks of episodes in training worlds, on the batch engine."""

import copy
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from simprobe.compiled import Bits, Flags, Floats, Ints
from simprobe.engine.expectation import can_expect_faded
from simprobe.engine.policy import PASS
from simprobe.environments.source import Source
from simprobe.learning.lockstep import Lockstep
from simprobe.learning.observations.flat import Observations
from simprobe.learning.observations.observer import BaseObserver
from simprobe.learning.observations.packed import PackedObserver
from simprobe.model import Branches
from simprobe.model.streams import Purpose, generator
from simprobe.problems.preplanning.base import Preplanning

ROLLOUT_STEPS = 32
_ENVIRONMENTS, _GROUPS = 128, 16
_MOST_OUTCOMES = 6

_LONGEST_STAGGER = 400

Critic = Callable[[Observations], Floats]
"""The rewards that are still to come."""


class Scales(NamedTuple):
    """What the teacher's episodes were like. Rewards are centred and scaled by it.

    Attributes:
        gain: The mean of a round, over committing at once.
        unit: The size of a round's gain.
        length: The choices in an episode.
    """

    gain: float = 0.0
    unit: float = 1.0
    length: float = 1.0


def idle_score(observer: BaseObserver) -> float:
    """Of a round in which one commits at once."""
    scenario, problem = observer.scenario, observer.scenario.problem
    if isinstance(problem, Preplanning):
        demands = problem.demands(scenario.law, work=0.0)
        return problem.value(np.zeros(problem.decision_size), demands, quick=True)
    return observer.units.unprobed


def tagged(observations: Observations, scenario: int) -> Observations:
    """With a last column that says whose links they go with."""
    return np.hstack((observations, np.full((len(observations), 1), scenario, np.float32)))


class _Group:
    """Episodes of one scenario. Two devices make the rewards easier to learn from.

    A reward comes as soon as the expected score moves, and not only at the commit. And the luck of
    a reading is taken out: the step is also played with each answer that could have come, and the
    reward makes up the difference between their mean worth and that of the real one. Neither
    changes what a policy can expect in total.
    """

    def __init__(
        self, observer: PackedObserver, count: int, scales: Scales, rng: np.random.Generator
    ) -> None:
        self._observer, self._scenario, self._rng = observer, observer.scenario, rng
        self._expecting, self._scales = can_expect_faded(self._scenario), scales
        self._block = Lockstep(observer, self._keys(count), self._expecting)
        self._idle = idle_score(observer)
        self.observations, self.masks = self._block.observe()

    def _keys(self, count: int) -> Bits:
        return self._rng.integers(2**64, size=count, dtype=np.uint64)

    def step(self, actions: Ints, cut: Flags, critic: Critic | None) -> tuple[Floats, Flags]:
        """The rewards, and which episodes have ended. Those and the `cut` ones begin anew."""
        block, wait = self._block, self._observer.wait
        before, waits = self._earned(block), actions == wait
        block.step(np.where(waits, PASS, actions))
        moves = np.where(waits, wait, _forced(block))
        imagined = self._imagined(np.flatnonzero(moves == wait), critic)
        block.step(moves)
        block.step(_forced(block))  # Any more are left to the learner.
        ended, final = block.over.copy(), self._earned(block)
        renewed = np.flatnonzero(ended | cut)
        block.restart(renewed, self._keys(len(renewed)))
        self.observations, self.masks = block.observe()
        after = np.where(ended, final, self._earned(block))
        if imagined and critic:
            rows, worth = imagined
            after[rows] = worth - critic(self.observations[rows]) * ~ended[rows]
        return after - before, ended

    def _earned(self, block: Lockstep) -> Floats:
        """The rewards so far. For an episode that goes on, it must just have been observed."""
        sign, (total, charges) = self._scenario.problem.sign, block.totals()
        commits = block.clocks()[1] + block.over
        standing = np.where(
            block.over, 0.0, self._observer.units.unprobed - block.expected - charges
        )
        gain = sign * (commits * self._idle - total + standing)
        return np.asarray((gain - commits * self._scales.gain) / self._scales.unit)

    def _imagined(self, waiting: Ints, critic: Critic | None) -> tuple[Ints, Floats] | None:
        """The episodes that await an answer, and their mean worth once it has come."""
        if not (critic and self._expecting and len(waiting)):
            return None
        rows, items, outcomes = self._block.next_outcomes(waiting)
        if not len(rows):
            return None
        probe, values, chances = _few(outcomes, len(rows), self._rng)
        twin = copy.copy(self._block)
        twin.suppose(rows[probe], items[probe], values)
        twin.step(_forced(twin))
        to_come = critic(twin.observe()[0]) * ~twin.over
        return rows, np.bincount(probe, chances * (self._earned(twin) + to_come)).astype(float)


def _forced(block: Lockstep) -> Ints:
    """Each episode's only legal action, or a rest."""
    masks = block.look()
    return np.where((masks.sum(axis=1) == 1) & ~block.over, masks.argmax(axis=1), PASS)


def _few(outcomes: Branches, probes: int, rng: np.random.Generator) -> Branches:
    """All that can happen, or if that is too many, an even sample."""
    probe, values, chances = outcomes
    order = np.flatnonzero(chances > 0)
    if len(order) <= _MOST_OUTCOMES * probes:
        return Branches(probe[order], values[:, order], chances[order])
    order = order[np.argsort(probe[order], kind="stable")]
    owners = np.arange(probes).repeat(_MOST_OUTCOMES)
    # Each probe's chances sum to 1, so its outcomes fill one unit of the running sum.
    marks = np.arange(len(owners)) + rng.uniform(1e-6, 1 - 1e-6, probes)[owners]
    picks = order[np.searchsorted(np.cumsum(chances[order]), marks / _MOST_OUTCOMES)]
    return Branches(owners, values[:, picks], np.full(len(owners), 1 / _MOST_OUTCOMES))


class Practice:
    """Groups of episodes side by side. If it `renews`, each reset draws new scenarios for them."""

    render_mode = None
    count, rollout = _ENVIRONMENTS, _ENVIRONMENTS * ROLLOUT_STEPS
    scales = Scales()
    observers: Sequence[PackedObserver]

    def __init__(self, source: Source[PackedObserver]) -> None:
        self._source, self.renews = source, source.resamples
        self.largest = source.largest
        self.seed(0)

    def seed(self, seed: int) -> None:
        self._rng = generator(seed, Purpose.TRAINING_WORLD)

    def reset(self) -> Observations:
        keys = self._rng.integers(2**63, size=_GROUPS if self.renews else 1).tolist()
        self.observers = list(map(self._source.drawn, keys))
        each = self.count // len(keys)
        self._groups = [_Group(one, each, self.scales, self._rng) for one in self.observers]
        return self.observations()

    def stagger(self, rule: Callable[[Observations, Flags], Ints]) -> None:
        """Play on and begin anew in turn, so that a rollout sees all parts of a long episode."""
        steps = min(round(self.scales.length), _LONGEST_STAGGER)
        for step in range(steps if steps > ROLLOUT_STEPS / 2 else 0):
            cut = self._spread_over(steps) == step
            self.step(rule(self.observations(), self.action_masks()), None, cut)

    def _spread_over(self, steps: int) -> Ints:
        each = self.count // len(self._groups)
        return np.arange(self.count) % each * steps // each

    def observations(self) -> Observations:
        return np.vstack([tagged(one.observations, n) for n, one in enumerate(self._groups)])

    def step(
        self, actions: Ints, critic: Critic | None, cut: Flags | None = None
    ) -> tuple[Floats, Flags]:
        """The `critic` is given tagged observations."""
        cut, steps = np.zeros(self.count, bool) if cut is None else cut, []
        shares = (own.reshape(len(self._groups), -1) for own in (actions, cut))
        for place, (group, own, own_cut) in enumerate(zip(self._groups, *shares, strict=True)):
            steps.append(group.step(own, own_cut, critic and partial(_valued, critic, place)))
        rewards, ended = map(np.concatenate, zip(*steps, strict=True))
        return rewards, ended

    def action_masks(self) -> Flags:
        return np.concatenate([group.masks for group in self._groups])


def _valued(critic: Critic, scenario: int, observations: Observations) -> Floats:
    return critic(tagged(observations, scenario))
