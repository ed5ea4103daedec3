"""What old readings are still worth while values drift.

A reading of age a keeps the share e^(−drift·a) of its worth. A decision takes effect a little
later, so all that a problem asks (`values`, `trust`, `means` and the like) is answered for that
moment. What a probe may show (`branches` and `outcomes`) is answered for the present.
"""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from simprobe.compiled import Floats, Ints
from simprobe.model import Belief, Branches, JointLaw
from simprobe.model.belief import slots_of
from simprobe.model.marginals import Marginals, Reading


@dataclass(eq=False)
class FadingBelief(Belief):
    """One episode's past, and a block of cases that a planner imagines to follow it at once.

    Time passes, and real readings come, only while nothing is imagined.

    Attributes:
        cases: A belief for still values, whose slots are the imagined readings.
        lead: How long a decision takes to take effect.
        old: Each item's latest real reading. `ages` has the same keys.
    """

    readings_hold: ClassVar[bool] = False

    law: JointLaw
    cases: Belief
    drift: float
    lead: float
    old: Mapping[int, Reading] = field(default_factory=dict)
    ages: Mapping[int, float] = field(default_factory=dict)

    @property
    def _lasting(self) -> float:
        return math.exp(-self.drift * self.lead)

    def __len__(self) -> int:
        return len(self.cases)

    def told(self, readings: Mapping[int, Reading]) -> Self:
        ages = {**self.ages, **dict.fromkeys(readings, 0.0)}
        return replace(self, old={**self.old, **readings}, ages=ages)

    def after(self, time: float) -> Self:
        return replace(self, ages={item: age + time for item, age in self.ages.items()})

    def resuming(self, earlier: Belief) -> Self:
        assert isinstance(earlier, FadingBelief)
        return replace(self, old=earlier.old, ages=earlier.ages)

    def holding(self, items: Ints, values: Floats) -> Self:
        raise TypeError("a fading belief is more than its slots; ask readings_hold first")

    def take(self, episodes: Ints) -> Self:
        return replace(self, cases=self.cases.take(episodes))

    def branched(self, parents: Ints, items: Ints, values: Floats) -> Self:
        return replace(self, cases=self.cases.branched(parents, items, values))

    @cached_property
    def _past(self) -> tuple[Ints, Floats, Floats]:
        """The items that were really read, their readings, and how much of each is kept by now."""
        items, readings = slots_of(self.old, self.law.width)
        kept = np.exp(-self.drift * np.array(list(self.ages.values()), float))
        return items[:, 0], readings[:, :, 0], kept

    @cached_property
    def items(self) -> Ints:  # type: ignore[override]
        """The real readings, but for those that an imagined one replaces, and then the imagined."""
        old = self._past[0][:, None]
        if not len(self.cases.items):  # The usual case, which is worth a short cut.
            return np.repeat(old, len(self), axis=1)
        return np.vstack((np.where(self.cases.holds(old), -1, old), self.cases.items))

    @cached_property
    def _readings(self) -> Floats:
        old = np.repeat(self._past[1][:, :, None], len(self), axis=2)
        if not len(self.cases.items):
            return old
        return np.where(self.items >= 0, np.concatenate((old, self.cases.values), axis=1), np.nan)

    @cached_property
    def _kept(self) -> Floats:
        return np.append(self._past[2], np.ones(len(self.cases.items)))[:, None]

    @property
    def trust(self) -> Floats:  # type: ignore[override]
        return self._kept * self._lasting

    def sample(self, samples: int) -> Floats:
        """The prior's sample, shifted and narrowed to the mean and the spread that are left."""
        deviations = self.law.prior().sample(samples) - self.law.prior_means[0][:, None]
        narrowing = np.sqrt(1 - self.trust_by_item() ** 2)
        means = self.expected_values()[0].T
        return np.asarray(means[:, :, None] + narrowing[:, :, None] * deviations)

    def outcomes(self, episode: int, items: Ints) -> Branches:
        old, readings, _ = self._past
        probes, slots = np.nonzero(items[:, None] == self.items[: len(old), episode])
        changed = self.cases.outcomes(episode, items)
        return changed.mixed(probes, readings[:, slots], self._recurring()[slots])

    def distributions(self, episode: int) -> Marginals:
        """By the time that the decision takes effect, each item may have been drawn afresh."""
        return [
            [now.mixed(usual, 1 - self._lasting) for now, usual in zip(*pair, strict=True)]
            for pair in zip(super().distributions(episode), self.law.marginals, strict=True)
        ]

    @abstractmethod
    def _recurring(self) -> Floats:
        """For each real reading, the chance that it is still the item's value."""
