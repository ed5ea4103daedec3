"""The algorithms for knapsacks, of which top-k and the maximum are those with unit sizes.

Source: Goel, Guha and Munagala, "Asking the Right Questions: Model-driven Optimization using
Probes". The guarantees are against the best fixed plan, within the budget, for independent
items, profits that are not negative, and no price.
"""

import heapq
import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, islice
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from simprobe.compiled import Floats, Ints
from simprobe.engine.waves import Waves
from simprobe.laws.independent import Independent
from simprobe.model import Scenario
from simprobe.model.work import MICROSECOND, Ration
from simprobe.notes import WEAK_GUARANTEE
from simprobe.policies.base import BuiltInPlan, with_options
from simprobe.policies.planning.objective import exact_score
from simprobe.policies.published import Augmentable
from simprobe.problems.selection.knapsack import Knapsack
from simprobe.problems.selection.picking import Picking
from simprobe.solvers.selection.fractional_knapsack import FractionalKnapsacks
from simprobe.solvers.selection.knapsack import best_packing

_EXTRA_SHARE = 0.1  # Of the work, for a plan that no guarantee rests on.
_MOST_RESERVES = 12
# Sviridenko's proof restarts from every set of up to this many items.
_PROVED_SEEDS = 3
# A profit that fewer samples than this reach is too rare for their count to be trusted.
_FEWEST_HITS = 10
# The share of a plan's profit by which such rare values may be miscounted.
_SAMPLING_ERROR = 0.1
# Profits above the cut count as if no two came together. That may happen this often.
_MOST_OVERLAP = 0.25
# `heavy-tail` may take this many times the default samples, which it keeps in memory.
_MOST_GROWTH = 16
_TOO_COARSE = "profits too rare for its samples"
_HALVED = "not all seed sets were tried, which halves the guarantee"


@with_options
class KnapsackGreedy(Augmentable, BuiltInPlan):
    """Add the item with the most expected fractional profit for its cost (Figure 4).

    All sets share one batch of samples, gains are evaluated lazily, and with unequal costs it
    restarts from small seed sets, without which it has no guarantee.

    Guarantee: (1 − 1/e)/2 less the sampling error, with no backup; half that if the seed sets
    are too many to try.
    Condition: no profit matters that is too rare for the samples.
    Time: O(samples·k) for each gain, of which there are n and usually a few more for each probe.
    """

    kind = "knapsack-greedy"
    samples: Annotated[int, Field(ge=1, le=1_000_000)] = 2048
    seeds: Annotated[int, Field(ge=0, le=3)] = 3
    """With unequal costs, restart from every set of up to this many items, as work allows."""
    printed_implies: ClassVar[Mapping[str, object]] = {"seeds": 0}
    _allows_backup = _tries_best_single = False
    _item_work = 150 * MICROSECOND

    def planning_work(self, scenario: Scenario) -> float:
        return self._item_work * len(scenario.items)

    def prepare(self) -> Waves:
        self.multiply_budget()
        scenario, problem, law = self.scenario, self.scenario.problem, self.scenario.law
        assert isinstance(problem, Knapsack | Picking)
        negative = law.outcomes.values.min() < 0
        self.disclaim({"negative values": negative, "a price": scenario.price > 0})
        self.disclaim({"backups": problem.backup and not self._allows_backup})
        self.disclaim({"an empty score other than 0": problem.empty != 0 and not negative})
        self._capacity = problem.room if isinstance(problem, Knapsack) else problem.decision_size
        self._law = law if law.independent else Independent(law.marginals)
        self._samples: int = self.samples
        self._affordable = np.flatnonzero(scenario.costs <= scenario.limit)
        start, values, probs = self._law.outcomes
        fits = values[1] <= self._capacity if len(values) > 1 else True
        self._profits = np.maximum(values[0], 0.0) * fits
        self._means = np.add.reduceat(self._profits * probs, start[:-1])
        self._highest_mean = float(self._means[self._affordable].max(initial=0.0))
        return super().prepare()

    def choose(self) -> Ints:
        return self.enumerate_and_fill()

    def enumerate_and_fill(
        self, ceiling: float = np.inf, reserve: int = -1, extra: bool = False
    ) -> Ints:
        """Profits above `ceiling` are ignored. `reserve` is packed unprobed, at its mean.

        The guarantee does not rest on an `extra` plan, so that gets less work and no checks.
        """
        costs, items = self.scenario.costs, self._affordable[self._affordable != reserve]
        self._gains_taken = 0
        empty = self._knapsacks([], ceiling, reserve)
        alone = {item: empty.gain(*self._draws(item, ceiling)) for item in items.tolist()}
        best = self._fill([], alone, ceiling, reserve)
        paid = [item for item in alone if costs[item] > 0]
        all_tried = True
        if len(np.unique(costs[paid])) > 1 and math.fsum(costs[paid]) > self.scenario.limit:
            each = (self._gains_taken + 10) * (1e4 + 12.0 * self._samples) + 200.0 * len(items)
            work = Ration.SEED_SETS * (_EXTRA_SHARE if extra else 1.0)
            seeds = self._seeds(sorted(paid, key=lambda item: -alone[item]))
            for seed in islice(seeds, max(int(work / each), 1)):
                best = max(best, self._fill(seed, alone, ceiling, reserve), key=lambda run: run[0])
            large_enough = self.seeds >= min(_PROVED_SEEDS, self.scenario.most_probes)
            all_tried = large_enough and next(seeds, None) is None
        if not extra:
            self._check_conditions(best[0], ceiling, all_tried)
        return np.array(best[1], np.int64)

    def _check_conditions(self, profit: float, ceiling: float, all_seeds_tried: bool) -> None:
        # The ratio greedy alone has no factor. With the best single item beside it, it has half.
        alone = not (all_seeds_tried or self.seeds or self._tries_best_single)
        self.disclaim({"unequal costs without seed sets": alone})
        if self.guarantee_stands:
            errors = sorted(self._miscounted(item, ceiling) for item in self._affordable.tolist())
            error = math.fsum(errors[::-1][: self.scenario.most_probes])
            self.disclaim({_TOO_COARSE: error > _SAMPLING_ERROR * max(profit, self._highest_mean)})
        if self.guarantee_stands and not all_seeds_tried:
            self.note(_HALVED, code=WEAK_GUARANTEE)

    def _miscounted(self, item: int, ceiling: float) -> float:
        """How much of the item's mean profit the samples miss or invent, among its rare values."""
        start, _, probs = self._law.outcomes
        own = slice(start[item], start[item + 1])
        if probs[own].min() * self._samples >= _FEWEST_HITS:
            return 0.0
        profits = np.where(self._profits[own] > ceiling, 0.0, self._profits[own])
        levels, which = np.unique(profits, return_inverse=True)
        reached = np.cumsum(np.bincount(which, probs[own])[::-1])[::-1]
        drawn, sizes = self._draws(item, ceiling)
        drawn = np.sort(drawn * (sizes <= self._capacity))
        hits = self._samples - np.searchsorted(drawn, levels)
        errors = np.diff(levels, prepend=0.0) * np.abs(hits / self._samples - reached)
        return float(errors[reached * self._samples < _FEWEST_HITS].sum())

    def _seeds(self, ranked: list[int]) -> Iterator[Sequence[int]]:
        costs = self.scenario.costs
        for size in range(1, min(self.seeds, self.scenario.most_probes) + 1):
            for seed in islice(combinations(ranked, size), 1_000_000):
                if sum(costs[item] for item in seed) <= self.scenario.limit:
                    yield seed

    def _fill(
        self, seed: Sequence[int], alone: dict[int, float], ceiling: float, reserve: int
    ) -> tuple[float, list[int]]:
        costs = self.scenario.costs.tolist()
        chosen = [*seed, *(item for item in alone if costs[item] == 0)]
        knapsacks = self._knapsacks(chosen, ceiling, reserve)
        spent, taken = math.fsum(costs[item] for item in chosen), set(chosen)
        # Gains only shrink, so an old one is a bound, and a fresh one on top is the best.
        heap = [(-gain / costs[item], item, 0) for item, gain in alone.items() if item not in taken]
        heapq.heapify(heap)
        while heap and heap[0][0] < 0:
            _, item, when = heapq.heappop(heap)
            if spent + costs[item] > self.scenario.limit:
                continue
            self._gains_taken += 1
            if when == len(chosen):
                knapsacks.add(*self._draws(item, ceiling))
                chosen.append(item)
                spent += costs[item]
            else:
                gain = knapsacks.gain(*self._draws(item, ceiling))
                heapq.heappush(heap, (-gain / costs[item], item, len(chosen)))
        return knapsacks.profit, chosen

    def _knapsacks(self, items: list[int], ceiling: float, reserve: int) -> FractionalKnapsacks:
        samples, most = self._samples, self.scenario.most_probes + 2
        knapsacks = FractionalKnapsacks(samples, float(self._capacity), most)
        if reserve >= 0:
            knapsacks.add(np.full(samples, self._law.prior_means[0, reserve]), np.ones(samples))
        for item in items:
            knapsacks.add(*self._draws(item, ceiling))
        return knapsacks

    def _draws(self, item: int, ceiling: float) -> tuple[Floats, Floats]:
        values = self._law.stratified(np.array([item]), self._samples)[:, 0]
        profits = values[0] if ceiling == np.inf else np.where(values[0] > ceiling, 0.0, values[0])
        return profits, values[1] if len(values) > 1 else np.ones(self._samples)


class HeavyTail(KnapsackGreedy):
    """The best of three plans, one of them for profits too rare to sample (Section 3.1.1).

    With Y the highest expected profit, they are: that one item; the set with the most expected
    profit above a cut; and the greedy's on the profits below it. The paper cuts at n³·Y, and takes
    more than n⁷ samples. Here the cut is lower where the samples could not see that far.

    Guarantee: (1 − 1/e)/4, with no backup (Theorem 3.7).
    Time: that of `knapsack-greedy`.
    """

    kind = "heavy-tail"
    _tries_best_single = True
    _item_work = 300 * MICROSECOND

    def choose(self) -> Ints:
        if not len(self._affordable):
            return self._affordable
        return self.best_of(self.plans())

    def plans(self) -> list[Ints]:
        self._choose_cut()
        start, _, probs = self._law.outcomes
        above = self._profits * probs * (self._profits > self._ceiling)
        self._tails = np.add.reduceat(above, start[:-1])
        costs = self.scenario.costs
        rare = best_packing(self._tails, costs, min(self.scenario.limit, 2 * costs.sum()))
        single = self._affordable[[self._means[self._affordable].argmax()]]
        plans = [self.enumerate_and_fill(self._ceiling), rare, single]
        if self._tails.any() and not self.printed:
            # Profits a little above the cut are sampled well enough to mix with those below.
            printed_cut = self._law.count**3 * self._highest_mean
            plans.append(self.enumerate_and_fill(printed_cut, extra=True))
        return plans

    def _choose_cut(self) -> None:
        """Low enough for the samples to see all below it, and high enough that those above it
        seldom come together. Where both cannot be had, it takes more samples.
        """
        start, _, probs = self._law.outcomes
        fixed = "samples" in self.given_options
        most = self._samples * (1 if fixed else _MOST_GROWTH)
        while True:
            multiple = min(self._law.count**3, self._samples / _FEWEST_HITS)
            self._ceiling = multiple * self._highest_mean
            chances = np.add.reduceat(probs * (self._profits > self._ceiling), start[:-1])
            others = np.sort(chances[self._affordable])[::-1][: self.scenario.most_probes - 1]
            if others.sum() <= _MOST_OVERLAP or self._samples >= most:
                break
            self._samples *= 2
        self.disclaim({_TOO_COARSE: others.sum() > _MOST_OVERLAP})

    def best_of(self, plans: list[Ints]) -> Ints:
        scores = [exact_score(self.scenario, plan, work=3e7) for plan in plans]
        if None in scores:
            scores = list(map(self._sampled_score, plans))
        return plans[int(np.argmax(np.array(scores)))]

    def _sampled_score(self, plan: Ints) -> float:
        """Samples stand for the profits below the cut, and those above it are added exactly."""
        scenario = self.scenario
        values = scenario.law.stratified(plan, self._samples).copy()
        values[0, values[0] > self._ceiling] = 0.0
        common = scenario.estimator.estimate(scenario.law.after_probing(plan, values)).mean()
        return float(common + (self._tails - scenario.price * scenario.costs)[plan].sum())


class Mixed(HeavyTail):
    """The better of deciding on the means alone and `heavy-tail`'s plan (Section 4).

    For the maximum, unless `printed`, it also tries holding each of the best means back unprobed.

    Guarantee: α/(1 + α) with backups, where α is that of `heavy-tail` (Theorem 4.2).
    Time: that of `knapsack-greedy`, for each backup.
    """

    kind = "mixed"
    _allows_backup = True
    _item_work = 600 * MICROSECOND

    def choose(self) -> Ints:
        problem = self.scenario.problem
        if not len(self._affordable):
            return self._affordable
        plans = [np.empty(0, np.int64), *self.plans()]
        picks_one = problem.picks_the_best and problem.backup and problem.decision_size == 1
        if picks_one and not self.printed:
            ranked = np.argsort(-self._law.prior_means[0], kind="stable")
            for reserve in ranked[: min(self.scenario.most_probes + 1, _MOST_RESERVES)].tolist():
                plans.append(self.enumerate_and_fill(self._ceiling, reserve, extra=True))
        return self.best_of(plans)
