"""The greedy algorithms for the expected minimum.

Source: Goel, Guha and Munagala, "How to Probe for an Extreme Value".
"""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations, islice
from typing import Annotated

import numpy as np
from pydantic import Field

from simprobe.compiled import Floats, Ints
from simprobe.model.keys import Keys
from simprobe.policies.base import BuiltInPlan
from simprobe.problems.element import Element, losses
from simprobe.solvers.minimum import Variables

_RESTART_WORK = 1e8


class GreedyOptions(Keys):
    seeds: Annotated[int, Field(ge=0, le=3)] = 2
    """Restart from every set of up to this many items, as far as the work ration allows."""


class LogGreedy(BuiltInPlan):
    """Add the item that lowers log E[min] most for its cost (Figure 2).

    Guarantee: none within the budget, where any polynomial factor is NP-hard.
    Conditions: independent, non-negative values, and no price.
    Time: O(k·n·m) for each start, with k probes among n items of m values.
    """

    kind = "log-greedy"
    options_type = GreedyOptions

    def choose(self) -> Ints:
        scenario, problem = self.scenario, self.scenario.problem
        assert isinstance(problem, Element)
        items = losses(scenario.law, 1.0)
        # The logarithm needs values that are not negative.
        floor = min(items.values.min(), problem.empty, 0.0)
        if floor < 0:
            items = Variables([(v - floor, p) for v, p in map(items.table, range(items.count))])
        broken = [
            *(["correlated items"] if not scenario.law.independent else []),
            *(["negative values"] if floor < 0 else []),
            *(["a price"] if scenario.price else []),
        ]
        if broken:
            self.note(f"its guarantee does not apply to {' or '.join(broken)}")
        self._items, self._empty = items, problem.empty - floor
        run_work = (scenario.most_probes + 1) * (4e4 + 3.0 * len(items.values))
        runs = islice(self._runs(problem.backup), max(int(_RESTART_WORK / run_work), 3))
        return min(runs, key=lambda chosen: self._value(chosen, problem.backup))

    def _runs(self, backup: bool) -> Iterator[Ints]:
        """One greedy run for each choice of seed items and of an item to hold back unprobed."""
        costs, means = self.scenario.costs, self._items.means
        ranked = np.argsort(means, kind="stable")
        # The backup is the best unprobed mean, so it is among the first few.
        reserves = ranked[: self.scenario.most_probes + 1].tolist() if backup else []
        free = np.flatnonzero(costs == 0).tolist()
        paid = [item for item in ranked.tolist() if 0 < costs[item] <= self.scenario.limit]
        for size in range(self.options.seeds + 1):
            for seed in combinations(paid, size):
                if math.fsum(costs[list(seed)]) <= self.scenario.limit:
                    for reserve in [-1, *(item for item in reserves if item not in seed)]:
                        cap = self._empty if reserve < 0 else min(self._empty, means[reserve])
                        start = [item for item in (*free, *seed) if item != reserve]
                        yield self._greedy(start, cap, reserve)

    def _greedy(self, start: Sequence[int], cap: float, reserve: int) -> Ints:
        costs, limit = self.scenario.costs, self.scenario.limit
        chosen = np.array(start, np.int64)
        open_items = costs > 0
        open_items[[*start, *([reserve] if reserve >= 0 else [])]] = False
        spent = math.fsum(costs[chosen])
        while len(fits := np.flatnonzero(open_items & (spent + costs <= limit))):
            values, probs = self._items.minimum(chosen, cap)
            now = float((values * probs).sum())
            after = self._items.expected_against(values, probs)[fits]
            if not after.min() < now * (1 - 1e-13):
                break
            item = fits[np.lexsort((after, -self._gains(now, after) / costs[fits]))[0]]
            chosen, spent = np.append(chosen, item), spent + costs[item]
            open_items[item] = False
        return chosen

    def _gains(self, now: float, after: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(now) - np.log(after))

    def _value(self, chosen: Ints, backup: bool) -> float:
        unprobed = np.delete(self._items.means, chosen) if backup else np.empty(0)
        return self._items.expected_minimum(chosen, unprobed.min(initial=self._empty))
