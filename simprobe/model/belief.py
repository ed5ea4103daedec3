"""What old readings say about the moment at which a decision takes effect.

Between independent items, a reading of age a is still true with chance e^(−drift·a), and the value
is otherwise a fresh draw. Under a copula, a Kalman filter tracks the scores.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from simprobe.compiled import Floats, Ints
from simprobe.model.knowledge import Knowledge, Reading
from simprobe.model.law import Branches
from simprobe.model.scenario import Scenario


class Filtered(NamedTuple):
    """The mean and the covariance of a copula's scores at a time."""

    centre: Floats
    covariance: Floats
    time: float

    def at(self, time: float, correlation: Floats, drift: float) -> "Filtered":
        kept = np.exp(-drift * (time - self.time))
        covariance = kept**2 * self.covariance + (1 - kept**2) * correlation
        return Filtered(kept * self.centre, covariance, time)


class Belief:
    """One episode's belief, should it wait a while and then commit.

    A planner imagines further readings at the end of that wait. It keeps them in a block of
    *cases*, which starts as `start` and grows by `branches`.
    """

    def __init__(
        self,
        scenario: Scenario,
        readings: Mapping[int, Reading],
        ages: Mapping[int, float],
        filtered: Filtered | None,
        wait: float = 0.0,
    ) -> None:
        self._timing, self._prior = timing, law = scenario.timing, scenario.law
        self._old = self.start = Knowledge.of(law, readings)
        if not timing.drift:
            return
        self._labelled = any(quantity.is_place for quantity in scenario.problem.quantities)
        self._kept = np.exp(-timing.drift * (np.array([ages[i] for i in readings]) + wait))
        self._lasting = timing.trust(timing.commit_latency)
        if (filtered := filtered or law.untracked()) is not None:  # Its time counts from now.
            law = law.tracking(filtered, wait, timing.drift)
        self.start = Knowledge.nothing(law)

    def branches(self, cases: Knowledge, which: Ints, items: Ints, most: int) -> Branches:
        """What probing `items[j]` in case `which[j]` may show."""
        fresh = cases.law.branches(cases, which, items, most)
        if not self._timing.drift or not self._prior.independent or not len(self._kept):
            return fresh
        slots = np.full(self._prior.count, -1)
        slots[self._old.items[:, 0]] = np.arange(len(self._kept))
        kept, seen = np.append(self._kept, 0.0)[slots[items]], np.flatnonzero(slots[items] >= 0)
        return Branches(
            np.append(fresh.probe, seen),
            np.hstack((fresh.values, self._old.values[:, slots[items[seen]], 0])),
            np.append(fresh.probs * (1 - kept[fresh.probe]), kept[seen]),
        )

    def deciding(self, cases: Knowledge) -> Knowledge:
        """The cases as a problem should see them, with every reading faded."""
        if not self._timing.drift:
            return cases
        old, prior = self._old.take(np.zeros(len(cases), np.int64)), self._prior
        items = np.vstack((np.where(cases.holds(old.items), -1, old.items), cases.items))
        values = np.where(items >= 0, np.concatenate((old.values, cases.values), axis=1), np.nan)
        kept = np.append(self._kept, np.ones(len(cases.items)))[:, None]
        trust = np.broadcast_to(kept * self._lasting, items.shape)
        if self._labelled:
            return Knowledge(prior, items, values, trust=trust)
        usual, means = prior.prior_means[:, items], None
        if prior.independent:
            return Knowledge(prior, items, usual + trust * (values - usual), trust=trust)
        means = cases.law.means(cases)
        own = means[np.arange(len(means)), :, items].transpose(2, 0, 1)
        # A normal belief blurs a reading. The less of its spread is drift, the more is put back.
        spreads = np.sqrt(cases.law.score_variances[items].clip(1e-300))
        sharp = (1 - np.sqrt(1 - kept**2) / spreads).clip(0, 1)
        values = usual + self._lasting * (own + sharp * (values - own) - usual)
        means = prior.prior_means + self._lasting * (means - prior.prior_means)
        return Knowledge(prior, items, values, trust=trust, believed=means)

    @property
    def now(self) -> Knowledge:
        return self.deciding(self.start)
