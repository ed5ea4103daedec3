"""The bound that comes from knowing every value for free, found by sampling."""

from collections.abc import Sequence

import numpy as np

from simprobe.compiled import Bits, Floats
from simprobe.engine.drivers.drawn import Played
from simprobe.evaluation.references.rare_values import unseen_chance, unseen_luck
from simprobe.laws.independent import Independent
from simprobe.model import Belief, Scenario, Worlds
from simprobe.model.streams import Purpose, episode_keys
from simprobe.problems.bounds import CLAIRVOYANT, Bounds, Reference, true_name
from simprobe.results.estimate import Estimate

_BOUND_RISK = 0.025  # One side of a 95% interval.
_TRIED_WORLDS = 8  # Enough to tell a problem that is solved from one that is too large.


class Clairvoyant:
    """Plays the episodes with every value known. No policy does better on average.

    Under a drift it also commits at the best of the `moments` in a round.
    """

    engine = "fast"
    exact: float | None = None

    def __init__(
        self, scenario: Scenario, method: str = CLAIRVOYANT, moments: Sequence[float] = ()
    ) -> None:
        self._scenario, self._method, self._moments, law = scenario, method, moments, scenario.law
        # With everything revealed no belief is needed, and a copula's would be slow.
        self._nothing_to_infer = law if type(law) is Independent else Independent(law.marginals)
        self._everything = np.arange(law.count)
        # Knowing the world, one decides once, or buys as a score would buy late.
        buys, workload = scenario.problem.goods is not None, scenario.workload
        each = workload.score_work(varied=False) if buys else workload.work(law, 0)
        each += law.work(0).draw + 6.0 * law.count
        self.episode_work = len(moments) * (each + law.drift_work() + 50.0 * law.count) or each

    def play(self, seed: int, first: int, count: int) -> Played:
        block, bounds = max(200_000 // self._scenario.law.count, 16), []
        for start in range(first, first + count, block):
            keys = episode_keys(seed, Purpose.WORLD, start, min(block, first + count - start))
            still = not self._moments
            bounds.append(
                self.best(self._scenario.law.worlds(keys)) if still else self._timed(keys)
            )
        return Played(np.concatenate(bounds), np.zeros(1), np.zeros(1))

    def best(self, worlds: Worlds) -> Floats:
        return Bounds.of(self._scenario.problem).clairvoyant(self._knowing(worlds))

    def _knowing(self, worlds: Worlds) -> Belief:
        everything = self._everything
        return self._nothing_to_infer.after_probing(everything, worlds.read_rows(everything))

    def true_method(self) -> str:
        tried = self._knowing(self._scenario.law.planning_worlds(_TRIED_WORLDS))
        return true_name(self._method, Bounds.of(self._scenario.problem).attains_clairvoyant(tried))

    def _timed(self, keys: Bits) -> Floats:
        scenario, sign, least = self._scenario, self._scenario.problem.sign, np.inf
        for moment in self._moments:
            scored_at = np.full(len(keys), moment + scenario.timing.lead)
            worlds = scenario.law.drifted(keys, scored_at, scenario.drift_rates)
            delay = scenario.charges(0.0, moment + scenario.timing.commit_latency)
            least = np.minimum(least, sign * (self.best(worlds) + delay))
        return np.asarray(sign * least)

    def reference(self, sampled: Estimate, episodes: int) -> Reference:
        """The far end of the interval, and beyond it what the episodes may have missed."""
        scenario = self._scenario
        chance = unseen_chance(scenario, episodes, _BOUND_RISK)
        luck = unseen_luck(scenario, sampled.mean, chance, max(len(self._moments), 1))
        value = sampled.mean - scenario.problem.sign * ((sampled.margin or 0.0) + luck)
        caveat = ", sampled, with 97.5% confidence" if scenario.law.sizes.max() > 1 else ""
        return Reference("bound", value, self.true_method() + caveat)
