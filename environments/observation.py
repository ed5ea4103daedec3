"""What an agent sees: scaled features of each item, then of the episode."""

from functools import cached_property

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from simprobe.compiled import Floats
from simprobe.model.knowledge import Knowledge
from simprobe.model.scenario import Scenario
from simprobe.model.view import View

QUANTITY_FEATURES = ("prior mean", "prior spread", "lowest", "highest", "mean", "spread")
ITEM_FEATURES = (
    "cost",
    "latency",
    "revealed",
    "pending",
    "affordable",
    "age",
    "time out",
    "battery",
)
GOOD_FEATURES = ("price", "bought")
EPISODE_FEATURES = ("budget left", "price", "time", "time left", "rounds left", "expected score")
_ENDLESS = 1e9


def _squash(values: Floats) -> Floats:
    return values / (1.0 + np.abs(values))


def _unit(size: float) -> float:
    return float(size) if size > 0 else 1.0


class Observer:
    """Builds observations from views alone, so nothing hidden can reach them."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        law = scenario.law
        start, values, probs = law.outcomes
        values, first = scenario.problem.features(values), start[:-1]
        self._means = np.add.reduceat(values * probs, first, axis=1)
        deviations = np.abs(values - np.repeat(self._means, law.sizes, axis=1))
        self._spreads = np.hypot.reduceat(deviations * np.sqrt(probs), first, axis=1)
        self._centre = self._means.mean(axis=1, keepdims=True)
        parts = np.hstack((self._spreads, self._means - self._centre))
        spreads = np.hypot.reduce(parts, axis=1) / np.sqrt(law.count)
        self._scale = np.array([[_unit(spread)] for spread in spreads])
        self._cost_unit = _unit(scenario.costs.mean())
        self._time_unit = _unit(scenario.latencies.mean())
        self._prior = [
            (self._means - self._centre) / self._scale,
            self._spreads / self._scale,
            (np.minimum.reduceat(values, first, axis=1) - self._centre) / self._scale,
            (np.maximum.reduceat(values, first, axis=1) - self._centre) / self._scale,
        ]
        per_item = len(values) * len(QUANTITY_FEATURES) + len(ITEM_FEATURES)
        goods = len(scenario.problem.goods.names) if scenario.problem.goods else 0
        size = law.count * per_item + goods * len(GOOD_FEATURES) + len(EPISODE_FEATURES)
        self.space = Box(-1.0, 1.0, (size,), np.float32)

    @cached_property
    def _unprobed(self) -> float:
        return float(self._scenario.problem.estimate(Knowledge.nothing(self._scenario.law))[0])

    def __call__(self, view: View) -> NDArray[np.float32]:
        scenario, known = self._scenario, view._known
        law, seen = scenario.law, list(view.revealed)
        means, spreads = self._means.copy(), self._spreads.copy()
        if not law.independent:
            own = 1 if scenario.problem.quantities[-1].is_place else law.width
            means[:own], spreads[:own] = known.means()[0, :own], law.spreads(known)[0, :own]
        readings, trust = (
            scenario.problem.features(known.values[:, :, 0]),
            known.trust_by_item()[0, seen],
        )
        if scenario.problem.quantities[-1].is_place:
            readings = means[:, seen] + trust * (readings - means[:, seen])
        means[:, seen], spreads[:, seen] = readings, np.sqrt(1 - trust**2) * self._spreads[:, seen]
        belief = [(means - self._centre) / self._scale, spreads / self._scale]
        quantities = np.stack([*self._prior, *belief], axis=1).reshape(-1, law.count)
        state = np.zeros((len(ITEM_FEATURES), law.count))
        state[0] = scenario.costs / self._cost_unit
        state[1] = scenario.latencies / self._time_unit
        state[5, seen] = [view.ages[item] / self._time_unit for item in seen]
        state[6, list(view.in_flight)] = np.array(list(view.in_flight.values())) / self._time_unit
        state[7] = np.minimum(view.batteries / self._cost_unit, _ENDLESS)
        state = _squash(state)
        for row, items in enumerate((seen, view.pending, view.affordable), 2):
            state[row, list(items)] = 1.0
        goods, shopping = scenario.problem.goods, np.empty((0, 2))
        if goods is None:
            gain = scenario.problem.sign * (self._unprobed - scenario.problem.estimate(known)[0])
            gain /= self._scale[0, 0]
        else:
            bought, prices = (
                goods.amounts(view.bought),
                goods.prices / _unit(goods.prices.sum() / max(len(goods.names), 1)),
            )
            shares = np.minimum(bought / np.where(goods.useful > 0, goods.useful, 1.0), 1.0)
            shopping, gain = np.column_stack((_squash(prices), shares)), -(bought * prices).sum()
        episode = [
            np.clip(view.remaining / self._cost_unit, -_ENDLESS, _ENDLESS),
            scenario.price * self._cost_unit / self._scale[0, 0],
            view.elapsed / self._time_unit,
            min(view.time_left / self._time_unit, _ENDLESS),
            scenario.timing.rounds - 1 - view.round,
            gain,
        ]
        items_part = np.vstack((_squash(quantities), state)).T.ravel()
        return np.concatenate((items_part, shopping.ravel(), _squash(np.array(episode)))).astype(
            np.float32
        )
