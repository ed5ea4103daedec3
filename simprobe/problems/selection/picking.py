"""What `min-element`, `max-element` and `top-k` share: places to fill with the best values."""

import copy
import math
from abc import abstractmethod
from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import Self

import numpy as np

from simprobe.compiled import Floats, Ints
from simprobe.model import Belief, Entries, Item, JointLaw, Quantity, Scenario
from simprobe.model.capabilities import Shortcuts
from simprobe.model.keys import Keys, Number
from simprobe.model.marginals import MarginalLaw
from simprobe.problems.bounds import CLAIRVOYANT, PRICED, Bounds, ClairvoyantValue, Reference
from simprobe.problems.selection.base import Selection
from simprobe.problems.withdrawal import Withdrawal
from simprobe.solvers.probability.minimum import Variables
from simprobe.solvers.selection.reservation_values import best_multiplier, surrogates


class PickingKeys(Keys):
    backup: bool = True
    empty: Number | None = None


class Picking(Selection, Shortcuts, Withdrawal):
    """`empty` is the score of a place left empty. If the scenario sets it, that is an option."""

    quantities = (Quantity("value"),)
    takes_extremes = picks_the_best = True
    has_formulas = True

    def __init__(self, keys: PickingKeys, items: Sequence[Item], entries: Entries) -> None:
        super().__init__(keys, items, entries)
        self.backup = keys.backup
        # By default even a reading worse than any listed value beats taking nothing.
        self.worst_accepted = np.inf if keys.empty is None else self.sign * keys.empty
        if keys.empty is not None:
            self.empty = keys.empty
        elif self.sense == "min":
            self.empty = float(max(item["value"].values[-1] for item in items))
        else:
            self.empty = float(min(0.0, *(item["value"].values[0] for item in items)))

    def under(self, law: JointLaw) -> Self:
        problem = copy.copy(self)
        if self.worst_accepted == np.inf:
            worst = max(self.sign * self.empty, (self.sign * law.outcomes.values).max())
            problem.empty = float(self.sign * worst)
        return problem

    def worth_of_struck(
        self, belief: Belief, decision: Ints, left: object, excluded: Collection[int]
    ) -> float:
        values = np.append(belief.expected_values()[0, :, 0], self.empty)  # The last is for −1.
        values[list(excluded)] = self.empty
        return float(values[decision].sum())

    def shown_keys(self, law: JointLaw) -> dict[str, float]:
        spread = float(law.prior_stds.mean()) or 1.0
        return {
            "k": self.decision_size,
            "backup": self.backup,
            "may_stay_empty": self.worst_accepted < np.inf,
            "empty": (self.empty - float(law.prior_means.mean())) / spread,
        }

    def _rivals(self, belief: Belief) -> tuple[Floats, Floats]:
        """Each item's expected loss, and that of the item that it vies with for the last place."""
        own, k = self.sign * belief.expected_values()[0].T, self.decision_size
        if not self.backup:
            own[np.isnan(belief.by_item())] = np.inf
        padded = np.column_stack((own, np.full(len(own), np.inf)))
        last, runner_up = np.partition(padded, (k - 1, k), axis=1)[:, k - 1 : k + 1].T[:, :, None]
        return own, np.asarray(np.where(own <= last, runner_up, last))

    def break_even(self, belief: Belief) -> Floats:
        return np.asarray(self.sign * np.minimum(self._rivals(belief)[1], self.sign * self.empty))

    def contests(self, belief: Belief) -> tuple[Floats, Floats]:
        own, rival = self._rivals(belief)
        rival = np.minimum(rival, self.worst_accepted)
        lesser = np.minimum(own, rival)
        return np.where(lesser < np.inf, lesser, self.sign * self.empty), rival

    def ties_from(self, first: int, decisions: Ints, belief: Belief) -> Ints:
        values, chosen = belief.expected_values()[0, :, 0], decisions.copy()
        if not self.backup:
            values[np.isnan(belief.by_item()[0])] = np.nan
        in_turn = np.roll(np.arange(len(values)), -first)
        for place, item in enumerate(decisions[:, 0]):
            if item >= 0:
                chosen[place] = in_turn[(values[in_turn] == values[item]).argmax()]
                in_turn = in_turn[in_turn != chosen[place]]
        return chosen

    @abstractmethod
    def clairvoyant_loss(self, items: Variables, values: Floats) -> float | None:
        """The expected loss with every item known, were these their values; None if too slow."""

    def clairvoyant_value(self, law: JointLaw) -> float | None:
        items = losses(law, self.sign)
        loss = self.clairvoyant_loss(items, items.values)
        return None if loss is None else self.sign * loss + 0.0

    def references(self, scenario: Scenario) -> list[Reference]:
        if not scenario.law.independent or (value := self.clairvoyant_value(scenario.law)) is None:
            return []
        relaxed = float(self.sign * self.lagrangian(scenario, self.backup)[0]) + 0.0
        # Index policies attain the bound when no probe is ever refused and none can be skipped.
        refusals = not (scenario.soft or scenario.affords_all)
        if not (refusals or self.backup):
            return [Reference("optimum", relaxed, "Weitzman's index")]
        return [ClairvoyantValue("bound", value, CLAIRVOYANT), Reference("bound", relaxed, PRICED)]

    def lagrangian(self, scenario: Scenario, backup: bool) -> tuple[float, float]:
        """A lower bound on the loss for independent items, and the best extra price of a probe."""
        items, costs = losses(scenario.law, self.sign), scenario.costs
        never = costs > scenario.hard_limit

        def relaxed(extra: float) -> float:
            values = surrogates(items, (scenario.price + extra) * costs, backup, never)
            loss = self.clairvoyant_loss(items, values)
            assert loss is not None
            return loss - (extra * scenario.budget if extra else 0.0)

        if math.fsum(costs[~never]) <= scenario.limit:
            return relaxed(0.0), 0.0
        return best_multiplier(relaxed, highest_price(scenario))


def worst_loss(scenario: Scenario) -> float:
    """Of any item, or of an empty place."""
    problem = scenario.problem
    highest = float(losses(scenario.law, problem.sign).values.max())
    return max(highest, problem.sign * Bounds.of(problem).empty)


def highest_price(scenario: Scenario, swing: float = 1.0) -> float:
    """No probe then gains what it costs, if a value moves the score by at most `swing` times it."""
    reach = worst_loss(scenario) - float(losses(scenario.law, scenario.problem.sign).values.min())
    paid = scenario.costs[scenario.costs > 0]
    return min(reach * swing / float(paid.min()), 1e280 / float(paid.max()))


@lru_cache(maxsize=8)
def losses(law: JointLaw, sign: float) -> Variables:
    """The items' first quantities as losses, so that the best item is always the minimum."""
    step = int(sign)
    firsts = (item[0] for item in law.marginals)
    return Variables([(sign * one.values[::step], one.probs[::step]) for one in firsts])


@lru_cache(maxsize=8)
def by_mean(law: MarginalLaw, sign: float) -> Ints:
    """The items from the best prior mean to the worst."""
    return np.argsort(sign * law.prior_means[0], kind="stable")
