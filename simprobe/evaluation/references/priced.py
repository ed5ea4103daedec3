"""A bound that prices the budget, for a score that is a weighted sum of independent values.

Charge a fee for each probe, and pay the budget's worth back: no policy within the budget loses by
that. Then clip each value X to Y, so that each end cuts off the fee over the item's swing, on
average. X − Y has mean 0. So it changes nothing for an item that is not probed, and on one that is,
no decision makes more of it than the fee. Knowing every Y for free therefore beats any policy.
Without a backup the floor alone is needed, as in Weitzman's index.
"""

from functools import partial

import numpy as np

from simprobe.compiled import Floats
from simprobe.evaluation.references.clairvoyant import Clairvoyant
from simprobe.evaluation.statistics.moments import Moments
from simprobe.model import Scenario, StoredWorlds, Worlds
from simprobe.model.work import Ration
from simprobe.problems.bounds import PRICED, Bounds, Reference
from simprobe.problems.selection.picking import highest_price, losses, worst_loss
from simprobe.solvers.selection.reservation_values import best_multiplier, surrogate_limits

_TRIED_PRICES = 75  # About as many as `best_multiplier` asks for.
_FEWEST_WORLDS, _MOST_TUNING, _MOST_WORLDS = 30, 2000, 400_000


class _Clipped(Clairvoyant):
    """`extra` is added to the scenario's own price, and `worst` is its `worst_loss`."""

    def __init__(self, scenario: Scenario, swings: Floats, worst: float, extra: float) -> None:
        super().__init__(scenario)
        problem, costs = scenario.problem, scenario.costs
        items, backup = losses(scenario.law, problem.sign), scenario.estimator.scores_by_means
        with np.errstate(over="ignore"):
            fees = np.minimum((scenario.price + extra) * costs / np.maximum(swings, 1e-300), 1e280)
        floors, caps = surrogate_limits(items, fees, backup, costs > scenario.hard_limit)
        # Without a backup, an item that no probe can reach is as bad as leaving its place empty.
        self._limits = np.minimum(floors, worst)[:, None], caps[:, None]
        self.refund = problem.sign * extra * scenario.limit if extra else 0.0

    def true_method(self) -> str:
        return PRICED

    def best(self, worlds: Worlds) -> Floats:
        sign, values = self._scenario.problem.sign, worlds.read_rows(self._everything).copy()
        values[0] = sign * (sign * values[0]).clip(*self._limits)
        return super().best(StoredWorlds(values))


def priced_bounds(scenario: Scenario) -> list[Reference]:
    """For one round of still values. The price is chosen on other worlds than it is measured on."""
    problem, law, binds = scenario.problem, scenario.law, not scenario.affords_all
    swings = Bounds.of(problem).swings(law) if law.independent else None
    if swings is None or not (binds or scenario.price):
        return []
    each = Clairvoyant(scenario).episode_work
    if (tuning := int(min(Ration.PRICED_BOUND / _TRIED_PRICES / each, _MOST_TUNING))) < 1:
        return []
    worlds = StoredWorlds(law.planning_worlds(tuning).read_rows(np.arange(law.count)))
    clipped = partial(_Clipped, scenario, swings, worst_loss(scenario))

    def least_loss(extra: float) -> float:
        player = clipped(extra)
        return problem.sign * (float(player.best(worlds).mean()) - player.refund)

    extra = 0.0
    if binds:
        _, extra = best_multiplier(least_loss, highest_price(scenario, float(swings.max())))
    if not extra and not scenario.price:
        return []  # It would be the clairvoyant value.
    player = clipped(extra)
    count = int(np.clip(Ration.PRICED_BOUND / each, _FEWEST_WORLDS, _MOST_WORLDS))
    found = player.reference(Moments.of(player.play(0, 0, count).score, count).estimate(), count)
    return [found._replace(value=found.value - player.refund)]
