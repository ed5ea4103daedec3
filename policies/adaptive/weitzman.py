"""Weitzman's index policy for picking one item."""

from dataclasses import dataclass

import numpy as np

from simprobe.compiled import Flags, Floats, Ints, kernel
from simprobe.model import Belief, Scenario
from simprobe.model.work import MICROSECOND, Ration
from simprobe.policies.adaptive.rules import (
    Adaptive,
    Measured,
    Skipping,
    enumerated,
    measured,
    price_scale,
)
from simprobe.policies.published import Augmentable
from simprobe.problems.selection.element import Element
from simprobe.problems.selection.picking import by_mean, losses
from simprobe.solvers.selection.reservation_values import look_chances, reservation_values

_MOST_STATES = 20_000
_MULTIPLES = (1, 0.25, 0.5, 2, 4, 8, 16)  # Of the Lagrangian price, to order by.
# A soft budget tries them anew at each of many prices.
_SOFT_RESERVES = 8
_TRIAL_WORK = 150 * MICROSECOND  # For each item.


@dataclass(frozen=True, eq=False)
class IndexRule(Skipping):
    """Probe the first affordable item in `order` whose threshold is below the best loss in hand."""

    scenario: Scenario
    order: Ints
    thresholds: Floats
    outside: float

    def among(self, belief: Belief, usable: Flags) -> Ints:
        problem, costs = self.scenario.problem, self.scenario.costs
        assert isinstance(problem, Element)
        best = np.minimum(problem.best_loss(belief), self.outside)
        left = self.scenario.hard_limit - belief.spent(costs)
        rule = self.order, self.thresholds, costs
        return _first_worth(belief.items, best, left, usable, *rule)[None]


def reserves(scenario: Scenario, most: int) -> list[tuple[int, float]]:
    """Items to hold back unprobed, or −1 for none, each with the loss that is then sure."""
    problem = scenario.problem
    assert isinstance(problem, Element)
    outside = problem.sign * problem.empty
    if not problem.backup:
        return [(-1, outside)]
    means = losses(scenario.law, problem.sign).means
    # An item that is never probed is a backup anyway.
    outside = float(np.delete(means, scenario.candidates).min(initial=outside))
    ranked = by_mean(scenario.law, problem.sign)
    better = ranked[means[ranked] < outside][:most].tolist()
    return [(-1, outside), *((item, means[item]) for item in better)]


def index_order(scenario: Scenario, price: float) -> tuple[Ints, Floats]:
    """The candidates by their index at this price, best first, and every item's index."""
    index = reservation_values(losses(scenario.law, scenario.problem.sign), scenario.fees(price))
    items = scenario.candidates
    return items[np.lexsort((scenario.costs[items], index[items]))], index


class Weitzman(Augmentable, Adaptive):
    """Probe by index, and stop once the best in hand is at least as good as the next index.

    An item's index is the sure value at which probing it just pays for itself. With backups it
    takes the best of holding each item back unprobed, and of holding none (Guha, Munagala and
    Sarkar). Under a soft budget it mixes the policies for two prices. Under a hard one it takes
    the order from near the best Lagrangian price, or with `printed` from that price alone, and
    passes over what it cannot afford.

    Guarantee: optimal among adaptive policies, for independent items with no backup and no hard
    budget. With backups, 0.8 of the optimum for a maximum of values that are not negative.
    Time: O(n·m·log(n·m)) for each backup and each price.
    """

    kind = "weitzman"

    def planning_work(self, scenario: Scenario) -> float:
        """Under a hard budget it plays a dozen rules, which may pass every item at each probe."""
        binds = not (scenario.soft or scenario.affords_all)
        return (_TRIAL_WORK if binds else 0.0) * len(scenario.items)

    def choose_rules(self) -> None:
        self.multiply_budget()
        scenario, problem = self.scenario, self.scenario.problem
        assert isinstance(problem, Element)
        useful = (scenario.repriced(0.0) if scenario.soft else scenario).candidates
        self._budget_binds = scenario.costs[useful].sum() > scenario.limit
        negative = min(scenario.law.outcomes.values.min(), problem.empty) < 0
        self.disclaim({"a hard budget": self._budget_binds and not scenario.soft})
        unproved = problem.sense == "min" or negative or (self._budget_binds and scenario.soft)
        self.disclaim({"backups here": problem.backup and unproved})
        if not self._budget_binds:
            result = self._at_price(0.0)
            self.follow(result.rule, result)
        elif scenario.soft:
            self.meet_soft_budget(self._at_price, price_scale(scenario), steps=200)
        else:
            self._within_hard_budget(problem.lagrangian(scenario, False)[1])

    @property
    def is_optimal(self) -> bool:
        """Whether the theorem proves that, for the scenario that it is planned for."""
        assert isinstance(self.scenario.problem, Element)
        return self.guarantee_stands and not self.scenario.problem.backup

    def _within_hard_budget(self, extra: float) -> None:
        scenario = self.scenario
        index = index_order(scenario, scenario.price)[1]

        def tried(order: Ints, reserve: int, outside: float) -> tuple[float, Ints, Measured]:
            own = order[order != reserve]
            rule = IndexRule(scenario, own, index[own], outside)
            result = measured(scenario, rule, _MOST_STATES, episodes=2000)
            return result.total(scenario.price), order, result

        # A hard budget cannot borrow from lucky episodes, so another price may order it better.
        multiples = _MULTIPLES[:1] if self.printed else _MULTIPLES
        orders = (index_order(scenario, scenario.price + k * extra)[0] for k in multiples)
        first, *others = reserves(scenario, min(scenario.most_probes + 1, 6))
        best = min((tried(order, *first) for order in orders), key=lambda one: one[0])
        best = min([best, *(tried(best[1], *other) for other in others)], key=lambda one: one[0])
        self.follow(best[2].rule, best[2])

    def _at_price(self, extra: float) -> Measured:
        scenario = self.scenario.repriced(extra) if self.scenario.soft else self.scenario
        problem = scenario.problem
        assert isinstance(problem, Element)
        items = losses(scenario.law, problem.sign)
        order, index = index_order(scenario, scenario.price)
        # The policy's loss with its fees is the expected least of max(X, index).
        folded = np.maximum(items.values, index[items.owner])
        folded[~np.isin(items.owner, order)] = np.inf
        most = max(int(Ration.RESERVES / (4e4 + 100.0 * len(folded))), 4)
        most = min(most, _SOFT_RESERVES) if self._budget_binds else most
        options = reserves(scenario, most + 1)
        untried = options[most + 1 :] and not self._budget_binds
        self.disclaim({"more backups than it can try": untried})
        total, reserve, outside = min(
            (items.expected_least(np.where(items.owner == b, np.inf, folded), sure), b, sure)
            for b, sure in options[: most + 1]
        )
        order = order[order != reserve]
        rule = IndexRule(scenario, order, index[order], outside)
        if not scenario.law.independent:
            return measured(scenario, rule, 0, episodes=20_000 if self.scenario.soft else 1)
        # The decision may find a better backup than the one held back, so the formula is a floor.
        if problem.backup and (exact := enumerated(scenario, rule, _MOST_STATES)):
            return exact
        chances = look_chances(items, order, index[order], outside)
        spend = float((scenario.costs[order] * chances).sum())
        return Measured(rule, total - scenario.price * spend, spend, not problem.backup)


@kernel
def _first_worth(
    items: Ints,
    best: Floats,
    left: Floats,
    usable: Flags,
    order: Ints,
    thresholds: Floats,
    costs: Floats,
) -> Ints:
    chosen, seen_in = np.full(len(best), -1), np.full(len(costs), -1)
    lowest_later = thresholds.copy()
    for place in range(len(order) - 2, -1, -1):
        lowest_later[place] = min(lowest_later[place], lowest_later[place + 1])
    cheapest = np.inf
    for item in order:
        cheapest = min(cheapest, costs[item])
    for episode in range(len(best)):
        for slot in range(len(items)):
            if items[slot, episode] >= 0:
                seen_in[items[slot, episode]] = episode
        for place in range(len(order) if cheapest <= left[episode] else 0):
            item = order[place]
            if lowest_later[place] >= best[episode]:
                break
            worth = thresholds[place] < best[episode] and costs[item] <= left[episode]
            if worth and seen_in[item] != episode and (not len(usable) or usable[episode, item]):
                chosen[episode] = item
                break
    return chosen
