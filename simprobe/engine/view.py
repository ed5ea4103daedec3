"""What a policy sees when it is asked to act."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from simprobe.compiled import Flags, Floats
from simprobe.model.actions import Action
from simprobe.model.belief import Belief, Filtered
from simprobe.model.goods import Name
from simprobe.model.knowledge import Knowledge
from simprobe.model.scenario import Scenario


@dataclass(eq=False)
class View:
    """A snapshot with nothing hidden in it. Changing it changes nothing in the episode.

    Items are indices into `scenario.items`.

    Attributes:
        revealed: Each item's latest reading: a number, a tuple of them, or a point's name.
        pending: The probes that are in flight or queued, in the order they were sent.
        spent: The cost of the probes sent in this round.
        now: The time since the episode began.
        last: The action that led here, or None at the start of a round.
        key: The round's seed for the policy's own random choices; see `rng`.
        bought: The amount of each thing bought early, by its name or its edge's ends.
        round: The present round, from 0.
        elapsed: The time since this round began.
        attempts: How often each item has been probed in this round.
    """

    scenario: Scenario
    revealed: dict[int, Any]
    pending: tuple[int, ...]
    spent: float
    now: float
    last: Action | None
    key: int
    bought: dict[Name, float] = field(default_factory=dict)
    round: int = 0
    elapsed: float = 0.0
    attempts: dict[int, int] = field(default_factory=dict)
    _launched: dict[int, float] = field(default_factory=dict, repr=False)
    _seen_at: dict[int, tuple[int, float]] = field(default_factory=dict, repr=False)
    _drained: dict[int, float] = field(default_factory=dict, repr=False)
    _filtered: Filtered | None = field(default=None, repr=False)

    @property
    def remaining(self) -> float:
        """What is left of this round's budget; infinite if there is none, below 0 only if soft."""
        left = self.scenario.budget - self.spent
        return left if self.scenario.soft else max(left, 0.0)

    @property
    def time_left(self) -> float:
        """Until the commit is forced; infinite if it never is."""
        return max(self.scenario.timing.cutoff - self.elapsed, 0.0)

    @cached_property
    def affordable(self) -> tuple[int, ...]:
        """The items that may be probed now, ascending."""
        return tuple(np.flatnonzero(self._allowed).tolist())

    @cached_property
    def ages(self) -> dict[int, float]:
        """How old each reading is."""
        period = self.scenario.timing.period if self.round else 0.0
        ages = {
            item: max((self.round - round) * period + self.elapsed - time, 0.0)
            for item, (round, time) in self._seen_at.items()
        }
        return dict.fromkeys(self.revealed, 0.0) | ages

    @cached_property
    def in_flight(self) -> dict[int, float]:
        """How long each probe that is not queued has been out."""
        return {
            i: self.elapsed - time for i, time in self._launched.items() if not math.isnan(time)
        }

    @cached_property
    def batteries(self) -> Floats:
        """What each item's probes may still cost; infinite where it has no battery."""
        return np.maximum(self.scenario.batteries - self._used, 0.0)

    @cached_property
    def means(self) -> Floats:
        """The expected values, were one to commit now, shaped [quantity, item]. Not for places."""
        known = self._known
        means = known.means()[0].copy()
        means[:, known.items[:, 0]] = known.values[:, :, 0]
        return np.asarray(means)

    @cached_property
    def rng(self) -> np.random.Generator:
        """Random numbers for this step: the same in every run, and unrelated to the world."""
        steps = sum(self.attempts.values()), len(self.revealed), len(self.pending), len(self.bought)
        return np.random.default_rng([self.key, *steps])

    @cached_property
    def _used(self) -> Floats:
        used = np.zeros(len(self.scenario.items))
        used[list(self._drained)] = list(self._drained.values())
        return used

    @cached_property
    def _allowed(self) -> Flags:
        scenario = self.scenario
        allowed = self.spent + scenario.costs <= scenario.hard_limit
        if scenario.needs_simpy:
            allowed &= self._used + scenario.costs <= scenario.battery_limits
        allowed[[*self.pending, *(() if scenario.timing.drift else self.revealed)]] = False
        return allowed

    def _belief(self, wait: float = 0.0) -> Belief:
        scenario, filtered = self.scenario, self._filtered
        readings = {item: scenario.problem.coded(one) for item, one in self.revealed.items()}
        if not scenario.timing.drift:
            return Belief(scenario, readings, {}, None)
        filtered = filtered and filtered._replace(time=filtered.time - self.now)
        return Belief(scenario, readings, self.ages, filtered, wait)

    @cached_property
    def _known(self) -> Knowledge:
        return self._belief().now

    @property
    def _fresh(self) -> dict[int, Any]:
        """The readings of this round."""
        if not self.round:
            return self.revealed
        return {
            i: self.revealed[i] for i, (round, _) in self._seen_at.items() if round == self.round
        }

    def _before_pending(self) -> "View":
        """As it was before the pending probes were sent, if no time has passed since."""
        costs, attempts, drained = self.scenario.costs, self.attempts.copy(), self._drained.copy()
        for item in self.pending:
            attempts[item] = attempts.get(item, 1) - 1
            drained[item] = drained.get(item, costs[item]) - costs[item]
        spent = max(self.spent - math.fsum(costs[list(self.pending)]), 0.0)
        attempts = {item: times for item, times in attempts.items() if times}
        return replace(
            self, pending=(), spent=spent, attempts=attempts, _drained=drained, _launched={}
        )
