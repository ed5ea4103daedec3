"""The named arrays that have a row for each item or good, and those of the episode."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simprobe.compiled import Flags, Floats
from simprobe.engine.episode import Episode
from simprobe.engine.situation import NEVER, Situation
from simprobe.learning.observations.distributions import (
    FIRST_QUANTILE,
    LEVELS,
    MEAN,
    SPREAD,
    summaries,
)
from simprobe.learning.observations.observer import BaseObserver
from simprobe.learning.observations.scaling import UNLIMITED, typical
from simprobe.learning.observations.shop import GOOD_FEATURES
from simprobe.model.capabilities import Features

Named = dict[str, NDArray[Any]]
Columns = dict[str, Any]
"""Each is a number, or broadcasts against the rows. It is not yet squashed."""

_YES = np.inf  # Squashed, a flag is 0 or 1.
_STAKE_SHARE = 1 / 8  # A stake is seldom more than this part of the values' scale.


class Rows:
    """Makes them for an observer. `names` has the columns of each."""

    def __init__(self, observer: BaseObserver) -> None:
        self._observer, self._scenario = observer, observer.scenario
        self._features, self._units = Features.of(self._scenario.problem), observer.units
        self._traits = self._features.shown_traits(self._scenario.law)
        self._keys = self._features.shown_keys(self._scenario.law)
        self._latency_spreads = np.array([item.latency.std for item in self._scenario.items])
        self._fading = self._scenario.law.fading_rates(self._scenario.drift_rates)
        self.names: dict[str, tuple[str, ...]] = {}
        start = Episode(self._scenario, 0).view()
        masks = np.zeros((1, observer.actions), np.bool_)
        self(start.situation(), np.zeros(1), observer.bought_in(start), masks)

    def __call__(
        self, situation: Situation, expected: Floats, bought: Floats, masks: Flags
    ) -> Named:
        observer, count = self._observer, len(situation)
        belief = observer.public(situation.belief)
        usable = masks[:, : len(self._scenario.items)] & situation.hopeful
        break_even = self._features.break_even(belief)
        given = np.full(usable.shape, np.inf) if break_even is None else break_even
        numbers, stakes = summaries(belief, self._features, np.ascontiguousarray(given))
        items = self._items(situation, numbers, usable) | self._stakes(
            numbers, break_even, stakes, usable
        )
        by_item = {"item_features": items, "quantiles": self._quantiles(numbers)}
        by_item["timing"] = self._timing(situation)
        named = {
            name: self._stacked(name, own, (count, observer.items), usable.shape[1])
            for name, own in by_item.items()
        }
        named["episode"] = self._stacked("episode", self._episode(situation, expected), (count,))
        if observer.shop:
            goods = np.zeros((count, observer.goods, 1 + len(GOOD_FEATURES)), np.float32)
            goods[:, : bought.shape[1], 0] = 1.0
            goods[:, : bought.shape[1], 1:] = observer.shop.features(bought)
            named["goods"], self.names["goods"] = goods, ("exists", *GOOD_FEATURES)
        return named

    def _stacked(
        self, name: str, columns: Mapping[str, Any], shape: tuple[int, ...], used: int | None = None
    ) -> NDArray[np.float32]:
        """Rows beyond those `used` are padding, and hold zeros."""
        self.names[name] = tuple(columns)
        planes = np.zeros((len(columns), *shape), np.float32)
        with np.errstate(over="ignore"):
            for plane, values in zip(planes, columns.values(), strict=True):
                plane[..., :used] = values
        planes.clip(-UNLIMITED, UNLIMITED, out=planes)
        planes /= 1 + np.abs(planes)
        return np.moveaxis(planes, 0, -1).copy()

    def _items(self, situation: Situation, numbers: Floats, usable: Flags) -> Columns:
        units = self._units
        columns: Columns = {
            "exists": _YES,
            "read": _flag(situation.items["read_round"] != NEVER),
            "read_this_round": _flag(situation.fresh),
            "pending": _flag(~np.isnan(situation.items["launched"])),
            "usable": _flag(usable),
            "cost": self._scenario.costs / units.cost,
        }
        for row, label in enumerate(self._features.feature_labels):
            centre, scale = units.centre[row], units.scale[row]
            columns[f"{label}.mean"] = (numbers[:, :, row, MEAN] - centre) / scale
            columns[f"{label}.spread"] = numbers[:, :, row, SPREAD] / scale
            columns[f"{label}.prior_mean"] = (units.means[row] - centre) / scale
            columns[f"{label}.prior_spread"] = units.spreads[row] / scale
        return columns | {
            f"trait.{name}": own / typical(np.abs(own[np.isfinite(own)]))
            for name, own in self._traits.items()
        }

    def _stakes(
        self, numbers: Floats, break_even: Floats | None, stakes: Floats, usable: Flags
    ) -> Columns:
        if break_even is None:
            return {}
        scenario, scale = self._scenario, self._units.scale[0]
        lead = scenario.problem.sign * (break_even - numbers[:, :, 0, MEAN]) / scale
        stakes = stakes / (_STAKE_SHARE * scale)
        rates = stakes * usable / np.maximum(scenario.costs / self._units.cost, 1e-9)
        best = np.maximum(rates.max(axis=1, keepdims=True), 1e-9)
        return {"lead": lead, "stake": stakes, "stake_share": _share(rates / best)}

    def _quantiles(self, numbers: Floats) -> Columns:
        scaled = (numbers[..., FIRST_QUANTILE:] - self._units.centre) / self._units.scale
        return {
            f"{label}.p{100 * level:.0f}": scaled[:, :, row, place]
            for row, label in enumerate(self._features.feature_labels)
            for place, level in enumerate(LEVELS)
        }

    def _timing(self, situation: Situation) -> Columns:
        scenario, time, status = self._scenario, self._units.time, situation.status
        timing, rates, ages = scenario.timing, self._fading, situation.ages
        step = timing.period if timing.rounds > 1 and 0 < timing.period < np.inf else time
        read, batteries = ages < np.inf, situation.batteries / self._units.cost
        ages = np.where(read, ages, 0.0)
        times_out = np.fmax(status["clock"][:, None] - situation.items["launched"], 0.0)
        return {
            "latency": scenario.latencies / time,
            "latency_spread": self._latency_spreads / time,
            "quickest": scenario.quickest / time,
            "slowest": scenario.slowest / time,
            "loss": _share(scenario.loss_chances),
            "drift": rates * step,
            "age": ages / step,
            "kept": _share(np.exp(-rates * ages) * read),
            "time_out": times_out / time,
            "battery": batteries,
            "battery_per_round": batteries / (timing.rounds - status["round"][:, None]),
        }

    def _episode(self, situation: Situation, expected: Floats) -> Columns:
        observer, scenario, status = self._observer, self._scenario, situation.status
        timing, cost, time = scenario.timing, self._units.cost, self._units.time
        rounds_left, unit = timing.rounds - status["round"], observer.score_unit
        batteries = np.minimum(situation.batteries / cost, rounds_left[:, None]).sum(axis=1)
        columns: Columns = {
            "budget_left": (scenario.budget - status["spent"]) / cost,
            "spent": status["spent"] / cost,
            "pending": status["pending"],
            "time": status["clock"] / time,
            "time_left": situation.time_left / time,
            "rounds_left": rounds_left - 1,
            "rounds_share": _share(rounds_left / timing.rounds),
            "batteries_per_round": batteries / rounds_left,
            "expected": (expected - observer.score_origin) / unit,
            "gain": scenario.problem.sign * (observer.unprobed - expected) / unit,
            "price": scenario.price * cost / unit,
            "delay_price": timing.delay_price * time / unit,
            "soft": _flag(scenario.soft),
            "lanes": timing.parallel or np.inf,
            "timeout": timing.timeout / time,
            "commit_latency": timing.commit_latency / time,
            "period": timing.period / time,
        }
        for row, label in enumerate(self._features.feature_labels):
            columns[f"{label}.zero"] = -self._units.centre[row] / self._units.scale[row]
        return columns | {
            f"key.{k}": _flag(v) if isinstance(v, bool) else v for k, v in self._keys.items()
        }


def _flag(flags: Flags | bool) -> Floats:
    return np.where(flags, _YES, 0.0)


def _share(shares: Floats) -> Floats:
    """What is squashed into this very share."""
    return np.asarray(shares / np.maximum(1 - shares, 1 / UNLIMITED))
