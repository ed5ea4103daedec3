"""The greedy algorithms for the expected minimum.

Source: Goel, Guha and Munagala, "How to Probe for an Extreme Value". Below, C is the budget,
M the largest value, V the expected minimum of all items, and γ = ln(1 / ln(1 + ε)).

Within C no guarantee is possible unless P = NP. With `augment=true` each comes within 1 + ε of
the best fixed plan for C, if the values are independent and not negative and probes have no price.
"""

import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, islice
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from simprobe.compiled import Floats, Ints
from simprobe.model import Distribution
from simprobe.model.work import Ration
from simprobe.policies.base import BuiltInPlan, with_options
from simprobe.policies.published import NOT_AUGMENTED, Augmentable
from simprobe.problems.selection.element import Element
from simprobe.problems.selection.picking import losses
from simprobe.solvers.probability.minimum import Variables

_SMALLEST = 1e-300


@with_options
class MinimumPlan(Augmentable, BuiltInPlan):
    """Runs an algorithm for each item that could be held back unprobed, and keeps the best.

    That holds with `printed` too: without it a backup would cost the theorem one more probe.
    """

    epsilon: Annotated[float, Field(ge=1e-9, le=0.2)] = 0.1

    @abstractmethod
    def runs(self, cap: float, reserve: int) -> Iterator[Ints]:
        """Plans for when `cap` can be had for free and the item `reserve` is not to be probed."""

    def choose(self) -> Ints:
        given, problem = self.given, self.given.problem
        assert isinstance(problem, Element)
        items = losses(given.law, 1.0)
        floor = min(items.values.min(), problem.empty, 0.0)
        self.disclaim({"negative values": floor < 0, "a price": given.price > 0})
        if floor < 0:  # The logarithm needs values that are not negative.
            items = Variables([(v - floor, p) for v, p in map(items.table, range(items.count))])
        self.items, self.empty, self.backup = items, problem.empty - floor, problem.backup
        self.costs = given.costs
        self.gamma = math.log(1 / math.log1p(self.epsilon))
        if self.augment is True and math.isfinite(given.budget):
            best = self._best_plan(by_theorem=True)
            self.enlarge_budget(math.fsum(self.costs[best]))
            self.augmented = True
            return best
        proved = self._best_plan(by_theorem=True) if self._may_suffice() else None
        self.multiply_budget()
        best = self._best_plan(by_theorem=False)
        if proved is not None and math.fsum(self.costs[proved]) <= self.scenario.limit:
            return min(best, proved, key=self.value)
        affordable = self.costs[self.costs <= given.limit]
        self.disclaim({NOT_AUGMENTED: math.fsum(affordable) > given.limit})
        return best

    def _may_suffice(self) -> bool:
        """Whether `augment` is a number that enlarges the budget, perhaps to the theorem's."""
        return bool(self.augment > 1 and math.isfinite(self.given.budget))

    def _best_plan(self, by_theorem: bool) -> Ints:
        """Within the present budget, or `by_theorem` for whatever the theorem spends beside it."""
        scenario, items, empty = self.scenario, self.items, self.empty
        self.by_theorem = by_theorem
        self.allowed = scenario.costs <= scenario.limit
        within_reach = np.where(self.allowed[items.owner], items.values, empty)
        self.least = items.expected_least(within_reach, empty)
        options = [(empty, -1)]
        if self.backup:  # It is the best unprobed mean, so it is among the first few.
            reserves = np.argsort(items.means, kind="stable")[: scenario.most_probes + 1]
            options += [(min(empty, items.means[item]), item) for item in reserves.tolist()]
        # The first plan of each option, then the second of each, and so on.
        plans = _in_turn([self.runs(cap, reserve) for cap, reserve in options])
        if not by_theorem:
            run_work = (scenario.most_probes + 1) * (4e4 + 3.0 * len(items.values))
            plans = islice(plans, max(int(Ration.GREEDY_RESTARTS / run_work), 3))
        return min(plans, key=self.value)

    def value(self, chosen: Ints) -> float:
        """The expected minimum, of values that are shifted so that none is negative."""
        unprobed = np.delete(self.items.means, chosen) if self.backup else np.empty(0)
        return self.items.expected_minimum(chosen, unprobed.min(initial=self.empty))

    def greedy(self, start: Sequence[int], cap: float, reserve: int, factor: float) -> Ints:
        """Figure 2, from `start` and the free items.

        For the theorem it adds `factor` times the budget, and the item that crosses that line.
        Otherwise it adds what fits the budget.
        """
        costs, budget = self.costs, self.scenario.budget
        open_items = self.allowed.copy()
        open_items[[*start, *([reserve] if reserve >= 0 else [])]] = False
        chosen = np.array([*start, *np.flatnonzero(open_items & (costs == 0))], np.int64)
        open_items &= costs > 0
        spent = math.fsum(costs[chosen])
        limit, line = self.scenario.limit, math.inf
        if self.by_theorem:
            limit, line = math.inf, spent + max(factor, 1.0) * budget
        while spent < line and len(fits := np.flatnonzero(open_items & (spent + costs <= limit))):
            values, probs = self.items.minimum(chosen, cap)
            now = float((values * probs).sum())
            after = self.items.expected_against(values, probs)[fits]
            if not after.min() < now * (1 - 1e-13):
                break
            item = fits[np.lexsort((after, -self.gains(now, after) / costs[fits]))[0]]
            chosen, spent = np.append(chosen, item), spent + costs[item]
            open_items[item] = False
        return chosen

    def gains(self, now: float, after: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(now) - np.log(after))

    def log_range(self, cap: float) -> float:
        """ln(M/V), at least 1."""
        return max(math.log(max(cap, _SMALLEST)) - math.log(max(self.least, _SMALLEST)), 1.0)


@with_options
class LogGreedy(MinimumPlan):
    """Add the item that lowers log E[min] most for its cost (Figure 2).

    Guarantee: 1 + ε for a spend of C·(ln ln(M/V) + γ) and one more item (Theorem 4.4).
    Time: O(k·n·m) for each start, with k probes among n items of m values.
    """

    kind = "log-greedy"
    seeds: Annotated[int, Field(ge=0, le=3)] = 2
    """Restart from every set of up to this many items, as far as the work ration allows."""
    printed_implies: ClassVar[Mapping[str, object]] = {"seeds": 0}

    def factor(self, cap: float) -> float:
        return math.log(self.log_range(cap)) + self.gamma

    def runs(self, cap: float, reserve: int) -> Iterator[Ints]:
        ranked = np.argsort(self.items.means, kind="stable")
        paid = ranked[(self.allowed & (self.costs > 0))[ranked] & (ranked != reserve)].tolist()
        # The theorem needs no restarts, and they would add to its spend.
        for size in range(1 if self.by_theorem else self.seeds + 1):
            for seed in islice(combinations(paid, size), 100_000):
                if math.fsum(self.costs[list(seed)]) <= self.scenario.limit:
                    yield self.greedy(seed, cap, reserve, self.factor(cap))


class NaiveGreedy(LogGreedy):
    """Add the item that lowers E[min] most for its cost (the note under Theorem 4.4).

    Guarantee: 1 + ε for a spend of C·(ln(M/V) + ln(1/ε)) and one more item.
    Time: as `log-greedy`.
    """

    kind = "naive-greedy"

    def factor(self, cap: float) -> float:
        return self.log_range(cap) + math.log(1 / self.epsilon)

    def gains(self, now: float, after: Floats) -> Floats:
        return now - after


class TruncatedGreedy(MinimumPlan):
    """The greedy on values truncated at t, for t halving from min E[X]/ε down to V (Figure 3).

    Guarantee: 1 + 7ε for a spend of 2·C·γ and one more item (Theorem 5.10).
    Condition: log-concave survival functions. For listed values that is taken on the grid that
    all items share, so a gap in an item's values breaks it.
    Time: one greedy for each t.
    """

    kind = "truncated-greedy"

    def choose(self) -> Ints:
        marginals = [one for (one,) in self.scenario.law.marginals]
        listed = [one.values for one in marginals if not (one.reduced or one.is_certain)]
        step = np.diff(np.unique(np.concatenate(listed))).min() if listed else 0.0
        concave = all(one.log_concave or _log_concave(one, step) for one in marginals)
        self.disclaim({"values that are not log-concave": not concave})
        return super().choose()

    def runs(self, cap: float, reserve: int) -> Iterator[Ints]:
        plans = (self.greedy([], point, reserve, 2 * self.gamma) for point in self._points(cap))
        if self.printed:  # As one run, so that no ration of work leaves a t out.
            yield min(plans, key=self.value)
        else:
            yield from plans

    def _points(self, cap: float) -> Iterator[float]:
        point = self.items.means[self.allowed].min(initial=cap) / self.epsilon
        while True:
            yield min(cap, point or cap)  # A truncation at 0 would hide every gain.
            point /= 2
            if point < max(self.least, _SMALLEST):
                return


def _log_concave(listed: Distribution, step: float) -> bool:
    if listed.reduced or not np.allclose(np.diff(listed.values), step, rtol=1e-6, atol=0):
        return False
    log_tails = np.log(np.cumsum(listed.probs[::-1])[::-1])
    return bool((np.diff(log_tails, 2) <= 1e-9).all())


def _in_turn(sources: list[Iterator[Ints]]) -> Iterator[Ints]:
    while sources:
        source = sources.pop(0)
        if (plan := next(source, None)) is not None:
            yield plan
            sources.append(source)
