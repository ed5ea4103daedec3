"""The algorithms for knapsacks, of which top-k and the maximum are those with unit sizes.

Source: Goel, Guha and Munagala, "Asking the Right Questions: Model-driven Optimization using
Probes". The guarantees are against the best fixed plan, within the budget, for independent
items, profits that are not negative, and no price.
"""

import heapq
import math
from collections.abc import Iterator, Sequence
from itertools import combinations, islice
from typing import Annotated

import numpy as np
from pydantic import Field

from simprobe.compiled import Floats, Ints
from simprobe.model.independent import Independent
from simprobe.policies.base import BuiltInPlan
from simprobe.policies.objective import Sampled, exact_score
from simprobe.policies.published import Augmentable, AugmentOptions
from simprobe.problems.knapsack import Knapsack
from simprobe.problems.picking import Picking
from simprobe.solvers.fractional import FractionalKnapsacks
from simprobe.solvers.knapsack import best_packing

_ENUMERATION_WORK = 1.5e8
_MOST_RESERVES = 12


class PackingOptions(AugmentOptions):
    samples: Annotated[int, Field(ge=1, le=1_000_000)] = 2048
    seeds: Annotated[int, Field(ge=0, le=3)] = 3
    """With unequal costs, restart from every set of up to this many items, as work allows."""


class KnapsackGreedy(Augmentable, BuiltInPlan):
    """Add the item with the most expected fractional profit for its cost (Figure 4).

    All sets share one batch of samples, gains are evaluated lazily, and with unequal costs it
    restarts from small seed sets, without which it has no guarantee.

    Guarantee: (1 − 1/e)/2 less the sampling error, with no backup; half that if the seed sets
    are too many to try.
    Time: O(samples·k) for each gain, of which there are n and usually a few more for each probe.
    """

    kind = "knapsack-greedy"
    options_type = PackingOptions
    _allows_backup = False

    def prepare(self) -> None:
        self.multiply_budget()
        self.disclaim(dict.fromkeys(self.broken_conditions(), True))
        problem, law = self.scenario.problem, self.scenario.law
        self._capacity = problem.room if isinstance(problem, Knapsack) else problem.decision_size
        self._law = law if law.independent else Independent(law.marginals)
        self._unit_sizes = np.ones(self.options.samples)
        self._affordable = np.flatnonzero(self.scenario.costs <= self.scenario.limit)
        super().prepare()

    def broken_conditions(self) -> list[str]:
        scenario, problem = self.scenario, self.scenario.problem
        assert isinstance(problem, Knapsack | Picking)
        conditions = {
            "negative values": scenario.law.outcomes.values.min() < 0,
            "a price": scenario.price > 0,
            "backups": problem.backup and not self._allows_backup,
            "an empty score other than 0": scenario.law.outcomes.values.min() >= 0
            and problem.empty != 0,
        }
        return [name for name, broken in conditions.items() if broken]

    def choose(self) -> Ints:
        return self.enumerate_and_fill()

    def enumerate_and_fill(
        self, ceiling: float = np.inf, reserve: int = -1, share: float = 1.0
    ) -> Ints:
        """Profits above `ceiling` are ignored. `reserve` is packed unprobed, at its mean."""
        costs, items = self.scenario.costs, self._affordable[self._affordable != reserve]
        self._gains_taken = 0
        empty = self._knapsacks([], ceiling, reserve)
        alone = {item: empty.gain(*self._draws(item, ceiling)) for item in items.tolist()}
        best = self._fill([], alone, ceiling, reserve)
        if len(np.unique(costs[items][costs[items] > 0])) > 1:
            each = (self._gains_taken + 10) * (1e4 + 12.0 * self.options.samples) + 200.0 * len(
                items
            )
            seeds = self._seeds(sorted((i for i in alone if costs[i] > 0), key=lambda i: -alone[i]))
            for seed in islice(seeds, max(int(share * _ENUMERATION_WORK / each), 1)):
                best = max(best, self._fill(seed, alone, ceiling, reserve), key=lambda run: run[0])
            halved = "not all seed sets were tried, which halves the guarantee"
            if next(seeds, None) is not None and reserve < 0 and not self.notes:
                self.note(halved)
        return np.array(best[1], np.int64)

    def _seeds(self, ranked: list[int]) -> Iterator[Sequence[int]]:
        costs = self.scenario.costs
        for size in range(1, min(self.options.seeds, self.scenario.most_probes) + 1):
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
        samples, most = self.options.samples, self.scenario.most_probes + 2
        knapsacks = FractionalKnapsacks(samples, float(self._capacity), most)
        if reserve >= 0:
            knapsacks.add(np.full(samples, self._law.prior_means[0, reserve]), self._unit_sizes)
        for item in items:
            knapsacks.add(*self._draws(item, ceiling))
        return knapsacks

    def _draws(self, item: int, ceiling: float) -> tuple[Floats, Floats]:
        values = self._law.stratified(np.array([item]), self.options.samples)[:, 0]
        profits = values[0] if ceiling == np.inf else np.where(values[0] > ceiling, 0.0, values[0])
        return profits, values[1] if len(values) > 1 else self._unit_sizes


class HeavyTail(KnapsackGreedy):
    """The best of three plans, one of them for profits too rare to sample (Section 3.1.1).

    With Y the highest expected profit, they are: that one item; the set with the most expected
    profit above n³·Y; and the greedy's on the profits below that.

    Guarantee: (1 − 1/e)/4, with no backup (Theorem 3.7).
    Time: that of `knapsack-greedy`.
    """

    kind = "heavy-tail"

    def choose(self) -> Ints:
        if not len(self._affordable):
            return self._affordable
        return self.best_of(self.three_plans())

    def three_plans(self) -> list[Ints]:
        start, values, probs = self._law.outcomes
        fits = values[1] <= self._capacity if len(values) > 1 else True
        profit = np.maximum(values[0], 0.0) * probs * fits
        means = np.add.reduceat(profit, start[:-1])[self._affordable]
        self._ceiling = self._law.count**3 * means.max()
        self._tails = np.add.reduceat(profit * (values[0] > self._ceiling), start[:-1])
        costs = self.scenario.costs
        rare = best_packing(self._tails, costs, min(self.scenario.limit, 2 * costs.sum()))
        return [self.enumerate_and_fill(self._ceiling), rare, self._affordable[[means.argmax()]]]

    def best_of(self, plans: list[Ints]) -> Ints:
        scores = [exact_score(self.scenario, plan, work=3e7) for plan in plans]
        if None in scores:
            # Samples stand for the common profits; the rare ones are added exactly.
            sampled, price = Sampled(self.scenario, 1024), self.scenario.price
            worth = self._tails - price * self.scenario.costs
            scores = [worth[plan].sum() - sampled.loss(plan) for plan in plans]
        return plans[int(np.argmax(np.array(scores)))]


class Mixed(HeavyTail):
    """The better of deciding on the means alone and `heavy-tail`'s plan (Section 4).

    For the maximum it also tries holding each of the best means back as the backup.

    Guarantee: α/(1 + α) with backups, where α is that of `heavy-tail` (Theorem 4.2).
    Time: that of `knapsack-greedy`, for each backup.
    """

    kind = "mixed"
    _allows_backup = True

    def choose(self) -> Ints:
        problem = self.scenario.problem
        if not len(self._affordable):
            return self._affordable
        plans = [np.empty(0, np.int64), *self.three_plans()]
        if isinstance(problem, Picking) and problem.backup and problem.decision_size == 1:
            ranked = np.argsort(-self._law.prior_means[0], kind="stable")
            for reserve in ranked[: min(self.scenario.most_probes + 1, _MOST_RESERVES)].tolist():
                plans.append(self.enumerate_and_fill(self._ceiling, reserve, share=0.1))
        return self.best_of(plans)
