"""What a policy sees when it is asked to act."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from simprobe.model.actions import Action
from simprobe.model.goods import Name
from simprobe.model.knowledge import Knowledge
from simprobe.model.scenario import Scenario


@dataclass(eq=False)
class View:
    """A snapshot with nothing hidden in it. Changing it changes nothing in the episode.

    Items are indices into `scenario.items`.

    Attributes:
        revealed: What each answered probe showed: a number, a tuple of them, or a point's name.
        pending: The probes that are in flight or queued, in the order they were sent.
        spent: The cost of all probes sent so far.
        now: The simulated time.
        last: The action that led here, or None at the start.
        key: The episode's seed for the policy's own random choices; see `rng`.
        bought: The amount of each thing bought early, by its name or its edge's ends.
    """

    scenario: Scenario
    revealed: dict[int, Any]
    pending: tuple[int, ...]
    spent: float
    now: float
    last: Action | None
    key: int
    bought: dict[Name, float] = field(default_factory=dict)

    @property
    def remaining(self) -> float:
        """What is left of the budget; infinite if there is none, below 0 only if soft."""
        left = self.scenario.budget - self.spent
        return left if self.scenario.soft else max(left, 0.0)

    @cached_property
    def affordable(self) -> tuple[int, ...]:
        """The items that may be probed now, ascending."""
        allowed = self.spent + self.scenario.costs <= self.scenario.hard_limit
        allowed[[*self.revealed, *self.pending]] = False
        return tuple(np.flatnonzero(allowed).tolist())

    @cached_property
    def rng(self) -> np.random.Generator:
        """Random numbers for this step: the same in every run, and unrelated to the world."""
        return np.random.default_rng(
            [self.key, len(self.revealed), len(self.pending), len(self.bought)]
        )

    @cached_property
    def _known(self) -> Knowledge:
        coded = self.scenario.problem.coded
        return Knowledge.of(self.scenario.law, {i: coded(one) for i, one in self.revealed.items()})
