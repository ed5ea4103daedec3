"""The best adaptive policy that goes through the items in one order."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

import numpy as np

from simprobe.compiled import Flags, Floats, Ints, kernel
from simprobe.errors import Unsuitable
from simprobe.model import Belief, Scenario
from simprobe.policies.adaptive.rules import Adaptive, Skipping, enumerated
from simprobe.policies.adaptive.weitzman import index_order, reserves
from simprobe.policies.published import Augmentable
from simprobe.problems.selection.element import Element
from simprobe.problems.selection.picking import losses

_MOST_UNITS = 1000
_MOST_CELLS = 1e8
_MOST_STATES = 20_000


@dataclass(frozen=True, eq=False)
class _ProbeOrSkip(Skipping):
    """`probe[place, units left, level]` tells whether to probe the item at that place."""

    scenario: Scenario
    order: Ints
    units: Ints
    levels: Floats
    probe: Flags

    def among(self, belief: Belief, usable: Flags) -> Ints:
        problem = self.scenario.problem
        assert isinstance(problem, Element)
        level = np.searchsorted(self.levels, problem.best_loss(belief))
        level = np.minimum(level, len(self.levels) - 1)
        return _next(belief.items, level, usable, self.order, self.units, self.probe)[None]


class FixedOrder(Augmentable, Adaptive):
    """Fix the index order at the best Lagrangian price, then probe or skip by dynamic programming.

    Guarantee: the best policy that keeps this order, so at least as good as every fixed plan.
    Conditions: independent items, and costs on a grid of at most 1,000 steps to the budget.
    Time: O(n·C·s) for each backup, with C steps of budget and s distinct values.
    """

    kind = "fixed-order"

    def choose_rules(self) -> None:
        self.multiply_budget()
        scenario, problem = self.scenario, self.scenario.problem
        assert isinstance(problem, Element)
        units, budget = self._cost_units()
        levels = np.unique(losses(scenario.law, problem.sign).values)
        cells = max(len(scenario.candidates), 1) * (budget + 1) * len(levels)
        if cells > _MOST_CELLS:
            raise Unsuitable("its dynamic program is too large here")
        order, _ = index_order(scenario, scenario.price + problem.lagrangian(scenario, False)[1])
        # A fixed plan's backup is among the first few means.
        options = reserves(scenario, scenario.most_probes + 1)
        if len(options) > (most := max(int(_MOST_CELLS / cells), 2)):
            options = options[:most]
            self.disclaim({"more backups than it can try": True})
        solve = partial(self._solve, units, budget, levels)
        solved = (solve(order[order != reserve], sure) for reserve, sure in options)
        loss, rule = min(solved, key=lambda one: one[0])
        self.follow(rule, enumerated(scenario, rule, _MOST_STATES) if problem.backup else None)
        if scenario.law.independent and not problem.backup:
            self.exact = problem.sign * loss + 0.0

    def _cost_units(self) -> tuple[Ints, int]:
        """The costs and the budget as whole numbers. Off a grid, the costs are rounded up."""
        scenario = self.scenario
        costs = np.zeros(len(scenario.items))
        costs[scenario.candidates] = scenario.costs[scenario.candidates]
        if math.fsum(costs) <= scenario.limit:
            return np.zeros(len(costs), np.int64), 0
        cheapest = costs[costs > 0].min()
        ratios = (Fraction(cost / cheapest).limit_denominator(_MOST_UNITS) for cost in set(costs))
        unit = cheapest / min(math.lcm(*(ratio.denominator for ratio in ratios)), 10**9)
        on_grid = np.allclose(costs / unit, np.round(costs / unit), rtol=1e-12, atol=0)
        if on_grid and scenario.limit / unit < _MOST_UNITS + 1:
            return np.round(costs / unit).astype(np.int64), int(scenario.limit / unit)
        self.disclaim({"costs that had to be rounded up to a grid": True})
        return np.ceil(costs / scenario.limit * _MOST_UNITS).astype(np.int64), _MOST_UNITS

    def _solve(
        self, units: Ints, budget: int, levels: Floats, order: Ints, sure: float
    ) -> tuple[float, _ProbeOrSkip]:
        """`sure` is the loss that can be had without a probe."""
        scenario, levels = self.scenario, np.append(levels[levels < sure], sure)
        items = losses(scenario.law, scenario.problem.sign)
        loss = np.tile(levels, (budget + 1, 1))
        probe = np.zeros((len(order), *loss.shape), bool)
        for place in reversed(range(len(order))):
            item, cost = order[place], units[order[place]]
            values, probs = items.table(item)
            own = np.minimum(np.searchsorted(levels, values), len(levels) - 1)
            beaten = np.searchsorted(values, levels)
            after = loss[: budget + 1 - cost]
            lower = np.pad(np.cumsum(after[:, own] * probs, axis=1), ((0, 0), (1, 0)))
            tail = np.append(np.cumsum(probs[::-1])[::-1], 0.0)
            probed = lower[:, beaten] + tail[beaten] * after + scenario.fees(scenario.price)[item]
            probe[place, cost:] = probed < loss[cost:] - 4e-15 * np.abs(loss[cost:])
            loss[cost:] = np.where(probe[place, cost:], probed, loss[cost:])
        return float(loss[budget, -1]), _ProbeOrSkip(scenario, order, units, levels, probe)


@kernel
def _next(items: Ints, level: Ints, usable: Flags, order: Ints, units: Ints, probe: Flags) -> Ints:
    place_of = np.full(len(units), -1)
    for place in range(len(order)):
        place_of[order[place]] = place
    chosen = np.full(len(level), -1)
    seen_in = np.full(len(units), -1)
    for episode in range(len(level)):
        left, resume = probe.shape[1] - 1, 0
        for slot in range(len(items)):
            item = items[slot, episode]
            if item >= 0:
                left, seen_in[item] = left - units[item], episode
                # Free items may have been seen out of turn, so they do not move the place.
                if units[item] > 0:
                    resume = max(resume, place_of[item] + 1)
        for place in range(resume, len(order) if left >= 0 else 0):
            is_open = not len(usable) or usable[episode, order[place]]
            if probe[place, left, level[episode]] and is_open and seen_in[order[place]] != episode:
                chosen[episode] = order[place]
                break
    return chosen
