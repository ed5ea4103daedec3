"""The value of a fixed set of probes where the law's own belief is too dear to plan with."""

import copy
from functools import cached_property
from typing import Self

import numpy as np

from simprobe.compiled import Floats, Ints
from simprobe.laws.independent import Independent
from simprobe.model.belief import Belief, Branches
from simprobe.model.capabilities import SetObjective
from simprobe.model.law import StoredWorlds
from simprobe.model.marginals import MarginalLaw
from simprobe.model.scenario import Scenario
from simprobe.model.work import Overhead

_FEWEST_WORLDS, _MOST_WORLDS, _MOST_CELLS = 32, 16_384, 4e6
_RIDGE = 0.01


class Scored(SetObjective):
    """Scores decisions on the law's worlds, with each unread item at its best linear prediction.

    That is quick enough to take every recorded row, and so to see the rare ones. A straight line
    can mislead, so it also tries using only what was read, and takes the better of the two.
    """

    exact = False

    def __init__(self, scenario: Scenario, work_per_set: float) -> None:
        self._scenario, law, problem = scenario, scenario.law, scenario.problem
        self._plain, self._wary = Independent(law.marginals), None
        if problem.selects_items and problem.backup and not law.independent:
            self._wary = copy.copy(problem)
            self._wary.backup = False
        affordable = work_per_set / self._each(scenario.most_probes)
        most = min(_MOST_WORLDS, _MOST_CELLS / law.count)
        self._samples = int(np.clip(affordable, _FEWEST_WORLDS, most))
        self._worlds = StoredWorlds(law.stratified(np.arange(law.count), self._samples))

    @cached_property
    def _standard(self) -> Floats:
        """Each item's one uncertain number in standard deviations, shaped [item, world]."""
        law = self._scenario.law
        deviations = (self._worlds.values - law.prior_means[:, :, None]).sum(axis=0)
        spreads = law.prior_stds.sum(axis=0)[:, None]
        return np.asarray(deviations / np.where(spreads > 0, spreads, 1.0))

    @cached_property
    def _correlation(self) -> Floats:
        return self._standard @ self._standard.T / self._samples

    def _each(self, size: int) -> float:
        workload, law = self._scenario.workload, self._scenario.law
        deciding = workload.work(self._plain, size) + workload.score_work(True)
        return deciding + 3.0 * size + (0.0 if law.independent else deciding + 5.0 * law.count)

    def loss(self, chosen: Ints) -> float:
        problem, law = self._scenario.problem, self._scenario.law
        plain = self._plain.after_probing(chosen, self._worlds.read_rows(chosen))
        ways = [(problem, plain if law.independent else self._predicted(plain, chosen))]
        ways += [(self._wary, plain)] if self._wary else []
        scores = (way.score(way.decide(belief).decisions, self._worlds) for way, belief in ways)
        return min(problem.sign * float(own.mean()) for own in scores)

    def _predicted(self, plain: Belief, chosen: Ints) -> Belief:
        law, links = self._scenario.law, self._correlation[chosen]
        weights = np.linalg.solve(links[:, chosen] + _RIDGE * np.eye(len(chosen)), links)
        means = (self._standard[chosen].T @ weights)[:, None] * law.prior_stds
        means += law.prior_means
        return _Predicted(law, plain, means)

    def work(self, size: int, candidates: int) -> float:
        return candidates * (3 * Overhead.CALL + self._samples * self._each(size + 1))


class _Predicted(Belief):
    """It has these means. In all else, a reading tells nothing about the other items."""

    readings_hold = False  # No problem may remember its answers as those of the law's own belief.

    def __init__(self, law: MarginalLaw, plain: Belief, means: Floats) -> None:
        super().__init__(law, plain.items, plain.values)
        self._plain, self._means = plain, means

    def means(self) -> Floats:
        return self._means

    def take(self, episodes: Ints) -> Self:
        return type(self)(self.law, self._plain.take(episodes), self._means[episodes])

    def branches(self, episodes: Ints, items: Ints, most: int) -> Branches:
        return self._plain.branches(episodes, items, most)

    def sample(self, samples: int) -> Floats:
        return self._plain.sample(samples)
