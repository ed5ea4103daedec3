"""The law with memory. While values hold still, it is the Gaussian copula.

Under a drift its scores follow their `dynamics`, whatever the rates. Those then tell planners
only roughly how soon a reading goes stale.
"""

from collections.abc import Mapping
from functools import cached_property, lru_cache

import numpy as np

from simprobe.compiled import Bits, Floats, Ints
from simprobe.laws.copula.law import Continued, GaussianCopula
from simprobe.laws.copula.scores import TINY_VARIANCE
from simprobe.laws.fading import Pasts
from simprobe.laws.memory import filtering
from simprobe.laws.memory.dynamics import Dynamics, Memory, rescored
from simprobe.laws.memory.paths import SteppedPaths
from simprobe.laws.stepped import SteppedBelief, stepped_fading, whole_steps
from simprobe.model.belief import Belief, Outlook
from simprobe.model.law import JointLaw, StoredWorlds, Worlds
from simprobe.model.marginals import Marginals, Reading

_LEAST_KEPT = 1e-6


class CopulaWithMemory(GaussianCopula):
    def __init__(self, marginals: Marginals, correlation: Floats, memory: Memory) -> None:
        super().__init__(marginals, correlation)
        self.dynamics = dynamics = Dynamics.of(memory)
        self.cycle = memory.step * float(memory.cycles.periods.max(initial=0.0))
        spreads = np.sqrt(np.maximum(np.diag(dynamics.usual)[: self.count], TINY_VARIANCE))
        cuts = rescored(np.split(self.steps.cuts, self.steps.start[1:-1]), memory.cycles, spreads)
        # The same items, on the scale of the moving scores.
        self.moving = GaussianCopula(marginals, correlation)
        self.moving.steps = self.steps._replace(cuts=np.concatenate(cuts))
        self._at_start = np.pad(dynamics.usual, (0, 1))
        self._at_start[-1, : self.count] = memory.cycles.at(np.zeros(1))[0]

    @cached_property
    def filter(self) -> filtering.Filter:
        return filtering.Filter(
            self.moving.steps, self.dynamics, self.prior_means, self.moving.mean_grid
        )

    def drifted(self, keys: Bits, times: Floats, rates: Floats) -> Worlds:
        hidden = _paths(self).scores(keys, whole_steps(times, self.dynamics.step))
        return StoredWorlds(self.moving.values_at(hidden))

    def drifting_prior(self, rates: Floats, lead: float) -> Belief:
        if not rates.any():
            return super().drifting_prior(rates, lead)
        fading = stepped_fading(rates, lead, self.dynamics.step)
        return Filtered(self, fading, Pasts.unread(self, self._at_start))

    def fading_rates(self, rates: Floats) -> Floats:
        """From each departure's correlation with itself one step later."""
        if not rates.any():
            return rates
        step, _, powers, _, usual = self.dynamics
        kept = np.diag(powers[0] @ usual) / np.maximum(np.diag(usual), TINY_VARIANCE)
        return np.asarray(-np.log(np.abs(kept[: self.count]).clip(_LEAST_KEPT, 1)) / step)

    def given(self, seen: Mapping[int, Reading]) -> JointLaw:
        """For the first step, and with no memory beyond it."""
        moments = filtering.of_scores(self._at_start[None], self.count)[0]
        return self.moving.given_from(moments, seen)

    def drift_work(self) -> float:
        size, levels = len(self.dynamics.usual), len(self.dynamics.powers)
        return levels * size * (25.0 + 0.6 * size) + size**2 * (3.0 + 0.1 * self.count)

    def tracked_numbers(self) -> int:
        return self._at_start.size


@lru_cache(maxsize=2)
def _paths(law: CopulaWithMemory) -> SteppedPaths:
    return SteppedPaths(law.dynamics)


class Filtered(SteppedBelief):
    law: CopulaWithMemory

    @property
    def _step(self) -> float:
        return self.law.dynamics.step

    @cached_property
    def _of_scores(self) -> Floats:
        return filtering.of_scores(self.pasts.moments, self.law.count)

    @cached_property
    def cases(self) -> Belief:
        return Continued(self.law.moving, self.imagined, self._of_scores, self.origins)

    def _move_moments(
        self, moments: Floats, items: Ints, values: Floats, silences: Floats, then: Floats
    ) -> None:
        law = self.law.moving.steps, self.law.dynamics
        filtering.move(moments, items, values, silences, then, *law)

    def _listed_outlook(self) -> Outlook:
        return Outlook(
            *filtering.outlook(self.pasts, self.origins, self.fading.rates, self.law.filter)
        )
