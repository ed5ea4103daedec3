"""Everything that an observation can show, as one table of columns. A layout picks among them.

A column is a number, an array that broadcasts against its rows, or a function of a `Sight` that
gives one. It is in the scenario's typical units, and the layout squashes it into [−1, 1].
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from simprobe.compiled import Flags, Floats, Ints, kernel
from simprobe.engine.state import NEVER
from simprobe.engine.views import Views
from simprobe.lazy import lazy
from simprobe.learning.observations.distributions import (
    FIRST_QUANTILE,
    LEVELS,
    MEAN,
    SPREAD,
    summaries,
)
from simprobe.learning.observations.scaling import UNLIMITED, Units, typical
from simprobe.model import Belief, Scenario
from simprobe.model.capabilities import Features

_YES = np.inf  # Squashed, a flag is 0 or 1.
_READ, _SENT = np.full((1, 1), _YES), np.full((1, 1), -1.0)
_STAKE_SHARE = 1 / 8  # A stake is seldom more than this part of the values' scale.


class Cells(NamedTuple):
    """An item's column that is `usual` but for some patches, the later over the earlier.

    A patch is some items, shaped [slot, episode] and padded with −1, and their values or one for
    all.
    """

    usual: Floats | float
    patches: tuple[tuple[Ints, Floats], ...]


class Sight:
    """Some episodes as they are being observed, with what several columns need of them."""

    def __init__(self, views: Views, masks: Flags, expected: Floats) -> None:
        self.views, self.masks, self.expected = views, masks, expected
        self._own = len(views.scenario.items)

    @property
    def _features(self) -> Features:
        return Features.of(self.views.scenario.problem)

    @lazy
    def belief(self) -> Belief:
        """In preplanning, the state keeps the size or place that an absent item would have had."""
        scenario, belief = self.views.scenario, self.views.joint_belief
        return scenario.shortcuts.condense(belief) if scenario.problem.goods else belief

    def own(self, by_probe: Any) -> Any:
        """For the items' own probes."""
        return by_probe[..., : self._own]

    @lazy
    def usable(self) -> Flags:
        return np.asarray(self.own(self.masks) & self.own(self.views.hopeful))

    @lazy
    def ages(self) -> Floats:
        """0 where there is no reading."""
        return np.where(self.views.ages < np.inf, self.views.ages, 0.0)

    @lazy
    def trust(self) -> Floats:
        return self.belief.trust_by_item()

    @lazy
    def is_inferred(self) -> Flags:
        """The items that have no reading left, in episodes that have one of another."""
        return np.asarray((self.trust == 0) & self.trust.any(axis=1, keepdims=True))

    @lazy
    def break_even(self) -> Floats | None:
        return self._features.break_even(self.belief)

    @lazy
    def summaries(self) -> tuple[Floats, Floats]:
        levels = self.break_even
        levels = np.full((len(self.views), self._own), np.inf) if levels is None else levels
        return summaries(self.belief, self._features, np.ascontiguousarray(levels))


Column = Floats | float | Callable[[Sight], Any]


class Columns(NamedTuple):
    """Each part is by name. `labels` name the items' features, which have several columns each."""

    items: dict[str, Column]
    goods: dict[str, Column]
    episode: dict[str, Column]
    labels: tuple[str, ...]


def value_of(column: Column, sight: Sight) -> Any:
    return column(sight) if callable(column) else column


def columns_of(scenario: Scenario, units: Units) -> Columns:
    labels = Features.of(scenario.problem).feature_labels
    items = _of_state(scenario, units) | _of_traits(scenario) | _of_stakes(scenario, units)
    for row, label in enumerate(labels):
        items |= {f"{label}.{name}": own for name, own in _of_feature(scenario, units, row).items()}
    items |= _of_timing(scenario, units)
    return Columns(items, _of_goods(scenario, units), _of_episode(scenario, units, labels), labels)


def _of_state(scenario: Scenario, units: Units) -> dict[str, Column]:
    return {
        "exists": _YES,
        "state": _state,
        "read": lambda s: _flag(s.views.items["read_round"] != NEVER),
        "read_this_round": lambda s: _flag(s.views.fresh),
        "pending": lambda s: _flag(s.own(s.views.pending)),
        "usable": lambda s: _flag(s.usable),
        "cost": scenario.costs[: len(scenario.items)] / units.cost,
    }


def _state(sight: Sight) -> Cells:
    """Squashed, it is the sum of 1 for a reading and of −0.5 for a probe that is under way."""
    scenario, read, sent = sight.views.scenario, sight.belief.items, sight.views.sent
    if scenario.probe_kind.further:
        sent = np.where(sent < len(scenario.items), sent, -1)
    if scenario.readings_repeat and len(sent):
        return Cells(0.0, ((read, _READ), (sent, np.where(sight.belief.holds(sent), 1.0, -1.0))))
    return Cells(0.0, ((read, _READ), (sent, _SENT)))


def _of_feature(scenario: Scenario, units: Units, row: int) -> dict[str, Column]:
    """`mean`, `spread` and the quantiles are of the item's present distribution.

    `expected` and `doubt` are quicker, and are for the moment that a decision takes effect.
    """
    centre, scale, first = (
        units.centre.item(row),
        units.scale.item(row),
        scenario.law.outcomes.start[:-1],
    )
    usual = (units.means[row] - centre) / scale
    is_place = scenario.problem.quantities[-1].is_place
    infers = not scenario.law.independent and not (is_place and row)

    def summary(number: int, origin: float, sight: Sight) -> Floats:
        return np.asarray((sight.summaries[0][:, :, row, number] - origin) / scale)

    def expected(sight: Sight) -> Cells | Floats:
        belief = sight.belief
        values = _place_features(belief, scenario, units)[row] if is_place else belief.values[row]
        values = values - centre
        values /= scale
        if not (infers and sight.is_inferred.any()):
            return Cells(usual, ((belief.items, values),))
        dense = np.tile(np.append(usual, 0.0), (len(belief), 1))
        dense[np.arange(len(belief)), belief.items] = values
        return np.where(sight.is_inferred, (belief.means()[:, row] - centre) / scale, dense[:, :-1])

    def doubt(sight: Sight) -> Floats:
        spreads = np.sqrt(1 - sight.trust**2) * units.spreads[row]
        if infers and sight.is_inferred.any():
            spreads = np.where(sight.is_inferred, sight.belief.spreads()[:, row], spreads)
        return np.asarray(spreads / scale)

    return {
        "mean": partial(summary, MEAN, centre),
        "spread": partial(summary, SPREAD, 0.0),
        **{name: partial(summary, FIRST_QUANTILE + k, centre) for k, name in enumerate(QUANTILES)},
        "expected": expected,
        "doubt": doubt,
        "prior_mean": usual,
        "prior_spread": units.spreads[row] / scale,
        "lowest": (np.minimum.reduceat(units.values[row], first) - centre) / scale,
        "highest": (np.maximum.reduceat(units.values[row], first) - centre) / scale,
    }


QUANTILES = tuple(f"p{100 * level:.0f}" for level in LEVELS)


def _place_features(belief: Belief, scenario: Scenario, units: Units) -> Floats:
    """Of the readings in its slots, faded towards the prior's."""
    is_used = belief.items >= 0
    features = np.zeros((len(units.means), *is_used.shape))
    features[:, is_used] = Features.of(scenario.problem).features(belief.values[:, is_used])
    if belief.readings_hold:
        return features
    usual = units.means[:, belief.items]
    return np.asarray(usual + belief.trust * (features - usual))


def _of_traits(scenario: Scenario) -> dict[str, Column]:
    """Each also comes `centred` on the items' median."""
    columns: dict[str, Column] = {}
    for name, trait in Features.of(scenario.problem).shown_traits(scenario.law).items():
        finite = trait[np.isfinite(trait)]
        columns[f"trait.{name}"] = trait / typical(np.abs(finite))
        # An edge that no path can use has an infinite trait. It gets the nearest finite one.
        bounded = trait.clip(finite.min(), finite.max()) if len(finite) else np.zeros(len(trait))
        centred = bounded - np.median(bounded)
        columns[f"centred.trait.{name}"] = centred / typical(np.abs(centred))
    return columns


def _of_stakes(scenario: Scenario, units: Units) -> dict[str, Column]:
    """They have values only where the problem gives a `break_even`."""
    scale, costs = units.scale[0], scenario.costs[: len(scenario.items)] / units.cost

    def lead(sight: Sight) -> Floats:
        assert sight.break_even is not None
        means = sight.summaries[0][:, :, 0, MEAN]
        return np.asarray(scenario.problem.sign * (sight.break_even - means) / scale)

    def stake(sight: Sight) -> Floats:
        return np.asarray(sight.summaries[1] / (_STAKE_SHARE * scale))

    def stake_share(sight: Sight) -> Floats:
        rates = stake(sight) * sight.usable / np.maximum(costs, 1e-9)
        return _share(rates / np.maximum(rates.max(axis=1, keepdims=True), 1e-9))

    return {"lead": lead, "stake": stake, "stake_share": stake_share}


def _of_timing(scenario: Scenario, units: Units) -> dict[str, Column]:
    timing, time, own = scenario.timing, units.time, slice(len(scenario.items))
    step = timing.period if timing.rounds > 1 and 0 < timing.period < np.inf else time
    rates = scenario.law.fading_rates(scenario.drift_rates)
    return {
        "latency": scenario.latencies[own] / time,
        "latency_spread": np.array([item.latency.std for item in scenario.items]) / time,
        "quickest": scenario.quickest[own] / time,
        "slowest": scenario.slowest[own] / time,
        "loss": _share(scenario.loss_chances[own]),
        "drift": rates * step,
        "age": lambda s: s.ages / step,
        "age_in_latencies": lambda s: s.ages / time,
        "kept": lambda s: _share(np.exp(-rates * s.ages) * (s.views.ages < np.inf)),
        "time_out": lambda s: np.fmax(s.own(s.views.in_flight), 0.0) / time,
        "battery": lambda s: s.views.batteries / units.cost,
        "battery_per_round": lambda s: s.views.batteries / units.cost / _rounds_left(s)[:, None],
    }


def _rounds_left(sight: Sight) -> Ints:
    """The present one included."""
    return np.asarray(sight.views.scenario.timing.rounds - sight.views.status["round"])


def _of_goods(scenario: Scenario, units: Units) -> dict[str, Column]:
    """A good's *need* is λ times the chance that hindsight uses one more unit of it, less 1."""
    if (goods := scenario.problem.goods) is None:
        return {}
    useful = np.where(goods.useful > 0, goods.useful, 1.0)
    return {
        "exists": _YES,
        "bought": lambda s: _share(np.minimum(s.views.bought / useful, 1.0)),
        "price": goods.prices / typical(goods.prices),
        "need": lambda s: _needs(s.views.bought, units.usage, units.usage_weights) - 1,
    }


def _of_episode(scenario: Scenario, units: Units, labels: tuple[str, ...]) -> dict[str, Column]:
    timing, cost, time, score = scenario.timing, units.cost, units.time, units.score

    def batteries_per_round(sight: Sight) -> Floats:
        left = _rounds_left(sight)
        return np.asarray(
            np.minimum(sight.views.batteries / cost, left[:, None]).sum(axis=1) / left
        )

    columns: dict[str, Column] = {
        "budget_left": lambda s: (scenario.budget - s.views.status["spent"]) / cost,
        "spent": lambda s: s.views.status["spent"] / cost,
        "pending": lambda s: s.views.status["pending"],
        "time": lambda s: s.views.status["clock"] / time,
        "time_left": (lambda s: s.views.time_left / time) if timing.cutoff < np.inf else np.inf,
        "rounds_left": (lambda s: _rounds_left(s) - 1.0) if timing.rounds > 1 else 0.0,
        "rounds_share": lambda s: _share(_rounds_left(s) / timing.rounds),
        "batteries_per_round": batteries_per_round,
        "expected": lambda s: (s.expected - units.score_origin) / score,
        "gain": lambda s: scenario.problem.sign / score * (units.unprobed - s.expected),
        "price": scenario.price * cost / score,
        "delay_price": timing.delay_price * time / score,
        "soft": _flag(scenario.soft),
        "lanes": timing.parallel or np.inf,
        "timeout": timing.timeout / time,
        "commit_latency": timing.commit_latency / time,
        "period": timing.period / time,
    }
    zeros = -units.centre[:, 0] / units.scale[:, 0]
    columns |= {f"{label}.zero": zero for label, zero in zip(labels, zeros, strict=True)}
    keys = Features.of(scenario.problem).shown_keys(scenario.law).items()
    return columns | {
        f"key.{key}": _flag(own) if isinstance(own, bool) else own for key, own in keys
    }


def _flag(flags: Flags | bool) -> Floats:
    return np.where(flags, _YES, 0.0)


def _share(shares: Floats) -> Floats:
    """What is squashed into this very share."""
    return np.asarray(shares / np.maximum(1 - shares, 1 / UNLIMITED))


@kernel
def _needs(bought: Floats, usage: Floats, weights: Floats) -> Floats:
    needs = np.zeros(bought.shape)
    for episode in range(len(bought)):
        for good in range(len(usage)):
            if episode and bought[episode, good] == bought[episode - 1, good]:
                needs[episode, good] = needs[episode - 1, good]
                continue
            for world in range(len(weights)):
                short = min(max(usage[good, world] - bought[episode, good], 0.0), 1.0)
                needs[episode, good] += weights[world] * short
    return needs
