"""The flat observation: scaled features of each item, of each thing to buy, and of the episode."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from simprobe.compiled import Flags, Floats, Ints, kernel
from simprobe.engine.situation import Situation
from simprobe.engine.view import View
from simprobe.learning.observations.observer import MOST_STEPS, BaseObserver
from simprobe.learning.observations.scaling import UNLIMITED, squashed, typical
from simprobe.learning.observations.shop import GOOD_FEATURES
from simprobe.model import Belief, Scenario
from simprobe.model.capabilities import Features
from simprobe.wording import good_text

Observations = NDArray[np.float32]

# An item's row is its state and cost, these for each quantity, its traits, and then any details.
QUANTITY_FEATURES = ("mean", "prior_mean", "prior_spread", "lowest", "highest")
TIME_FEATURES = ("latency", "age", "time_out", "battery")
EPISODE_FEATURES = ("budget_left", "time", "expected", "gain", "price", "time_left", "rounds_left")
REVEALED, PENDING, PADDING = 1.0, -0.5, -1.0
FIRST_QUANTITY, _PER_QUANTITY, _PER_EPISODE = 2, len(QUANTITY_FEATURES), len(EPISODE_FEATURES)


class Shape(NamedTuple):
    """The rows of an observation. If `detailed`, items also show their spread and their times."""

    items: int
    goods: int
    features: int
    detailed: bool

    @property
    def size(self) -> int:
        return self.items * self.features + self.goods * len(GOOD_FEATURES) + _PER_EPISODE

    @property
    def actions(self) -> int:
        return self.items + 2 + self.goods


class Sights(NamedTuple):
    """All that a block of episodes shows. Column e is episode e's.

    Attributes:
        sent: The item in each of the belief's slots, and in further ones. A probe that is still
            under way has its item here, and none in the belief.
        status: The spend, the time, the expected score, and 1 once the episode is over.
        bought: The amounts bought early, shaped [episode, good].
        since: How long ago each slot's reading came, or its probe left. Only for details.
    """

    belief: Belief
    sent: Ints
    status: Floats
    bought: Floats
    since: Floats | None


class Observer(BaseObserver):
    """Makes flat observations. They are released, and never change."""

    def __init__(
        self, scenario: Scenario, detailed: bool | None = None, room: "Observer | None" = None
    ) -> None:
        super().__init__(scenario, room)
        law, units, unit = scenario.law, self.units, self.score_unit
        if room:
            detailed = room.shape.detailed
        elif detailed is None:
            detailed = bool(scenario.events or scenario.time_matters or not law.independent)
        rows = self._prior_rows(detailed)
        self.shape: Shape = Shape(self.items, self.goods, rows.shape[1], detailed)
        self.check_room(room is None or self.shape == room.shape)
        self._scaling = np.hstack((units.centre, units.scale)).T.copy()
        self._template = np.zeros((1, self.shape.size), np.float32)
        self._items(self._template)[0, :, 0] = self._goods(self._template)[0, :, 0] = PADDING
        self._items(self._template)[0, : law.count] = rows
        fixed = scenario.price * units.cost / unit, UNLIMITED, 0.0
        self._template[0, -3:] = squashed(np.array(fixed))
        limits = scenario.budget, scenario.hard_limit, units.cost, units.time
        scores = self.score_origin, unit, self.unprobed, scenario.problem.sign
        self.constants = np.array([*limits, *scores, self.items, self.shape.features])
        self._latest: tuple[object, Belief, float] | None = None

    def space(self) -> Box:
        return Box(-1.0, 1.0, (self.shape.size,), np.float32)

    @property
    def feature_names(self) -> tuple[str, ...]:
        """One for each entry. Padding is named by its number."""
        features, goods = Features.of(self.scenario.problem), self.scenario.problem.goods
        labels = features.feature_labels
        columns = ["state", "cost", *(f"{a}.{b}" for a in labels for b in QUANTITY_FEATURES)]
        traits = len(features.traits(self.scenario.law))
        columns += [f"trait.{name}" for name in features.shown_traits(self.scenario.law)][:traits]
        if self.shape.detailed:
            columns += [*(f"{label}.spread" for label in labels), *TIME_FEATURES]

        def rows(kind: str, names: Sequence[str], count: int, own: Sequence[str]) -> list[str]:
            names = [*names, *(f"#{number}" for number in range(len(names), count))]
            return [f"{kind}.{name}.{column}" for name in names for column in own]

        bought = list(map(good_text, goods.names)) if goods else []
        return (
            *rows("items", self.scenario.names, self.items, columns),
            *rows("goods", bought, self.goods, GOOD_FEATURES),
            *(f"episode.{name}" for name in EPISODE_FEATURES),
        )

    def _prior_rows(self, detailed: bool) -> Floats:
        scenario, law, units = self.scenario, self.scenario.law, self.units
        centre, scale, first = units.centre, units.scale, law.outcomes.start[:-1]
        ends = (side.reduceat(units.values, first, axis=1) for side in (np.minimum, np.maximum))
        means = units.means - centre
        parts = means, means, units.spreads, *(end - centre for end in ends)
        traits = _within_finite_range(Features.of(scenario.problem).traits(law))
        traits = traits - np.median(traits, axis=1, keepdims=True)
        rows = [
            np.zeros(law.count),
            scenario.costs / units.cost,
            *np.stack([part / scale for part in parts], axis=1).reshape(-1, law.count),
            *(trait / typical(np.abs(trait)) for trait in traits),
        ]
        if detailed:
            batteries = np.minimum(scenario.batteries / units.cost, UNLIMITED)
            rows += [*units.spreads / scale, scenario.latencies / units.time]
            rows += [*np.zeros((2, law.count)), batteries]
        return squashed(np.array(rows).T)

    def _items(self, out: Observations) -> Observations:
        items, _, features, _ = self.shape
        return out[:, : items * features].reshape(len(out), items, features)

    def _goods(self, out: Observations) -> Observations:
        items, goods, features, _ = self.shape
        return out[:, items * features : -_PER_EPISODE].reshape(len(out), goods, len(GOOD_FEATURES))

    def of_block(self, sights: Sights) -> tuple[Observations, Flags]:
        """New arrays, with a row for each episode."""
        belief, sent, status, bought, _ = sights
        problem, count, belief = self.scenario.problem, len(belief), self.public(belief)
        readings = belief.values
        if problem.quantities[-1].is_place:
            slots = belief.items >= 0
            readings = np.zeros((len(self.units.means), *slots.shape))
            readings[:, slots] = Features.of(problem).features(belief.values[:, slots])
            if not belief.readings_hold:
                usual = self.units.means[:, belief.items]
                readings = usual + belief.trust * (readings - usual)
        out = np.empty((count, self._template.shape[1]), np.float32)
        masks = np.zeros((count, self.shape.actions), np.bool_)
        tables = self._template, self.scenario.costs, self._scaling, self.constants
        _fill(out, masks, sent, belief.items, readings, status, *tables)
        if self.shape.detailed or not belief.law.independent:
            self._add_details(self._items(out)[:, : belief.law.count], sights)
        if self.shop:
            goods, first = bought.shape[1], self.shape.items + 2
            self._goods(out)[:, :goods] = self.shop.features(bought)
            steps = np.ceil(bought).sum(axis=1) + (sent >= 0).sum(axis=0)
            going = (status[3] == 0) & (steps < MOST_STEPS)
            masks[:, first : first + goods] = (self.portions(bought) > 0) & going[:, None]
        return out, masks

    def _add_details(self, rows: Observations, sights: Sights) -> None:
        belief, law, width = sights.belief, self.scenario.law, len(self.units.means)
        (centre, scale), trust = self._scaling, belief.trust_by_item()[:, :, None]
        spreads = np.sqrt(1 - trust**2) * self.units.spreads.T
        if not law.independent and (belief.items >= 0).any():
            own = 1 if self.scenario.problem.quantities[-1].is_place else width
            unseen = (trust == 0) & trust.any(axis=1, keepdims=True)
            means = (belief.means()[:, :own].swapaxes(1, 2) - centre[:own]) / scale[:own]
            present = rows[:, :, FIRST_QUANTITY::_PER_QUANTITY][:, :, :own]
            np.copyto(present, squashed(means), where=unseen)
            if self.shape.detailed:
                believed = belief.spreads()[:, :own].swapaxes(1, 2)
                np.copyto(spreads[:, :, :own], believed, where=unseen)
        if self.shape.detailed and sights.since is not None:
            first = rows.shape[2] - len(TIME_FEATURES)
            rows[:, :, first - width : first] = squashed(spreads / scale)
            slot, episode = np.nonzero(sights.sent >= 0)
            read = np.zeros(sights.sent.shape, bool)
            read[: len(belief.items)] = belief.items >= 0
            column = first + 1 + ~read[slot, episode]
            since = squashed(sights.since[slot, episode] / self.units.time)
            rows[episode, sights.sent[slot, episode], column] = since

    def of_view(self, view: View, over: bool = False) -> tuple[Observations, Flags]:
        scenario, goods = self.scenario, self.scenario.problem.goods
        if scenario.drifts or (view.barred and not goods):
            return super().of_view(view, over)
        bought, (belief, expected) = self.bought_in(view), self._belief_and_estimate(view)
        expected = self.paid(bought)[0] if goods else expected
        if scenario.events or view.barred:
            out, masks = self.of_situation(view.situation(), np.array([expected]), bought, over)
            return out[0], masks[0]
        sent, since = np.array([*view.revealed, *view.pending], np.int64)[:, None], None
        if self.shape.detailed:
            times_out = (view.in_flight.get(item, 0.0) for item in view.pending)
            since = np.array([*view.ages.values(), *times_out])[:, None]
        status = np.array((view.spent, view.elapsed, expected, over)).reshape(4, 1)
        out, masks = self.of_block(Sights(belief, sent, status, bought, since))
        return out[0], masks[0]

    def _belief_and_estimate(self, view: View) -> tuple[Belief, float]:
        """Of still values. Both last until the next reading."""
        readings, latest = list(view.revealed.items()), self._latest
        if latest is None or latest[0] != readings:
            belief, expected = view.joint_belief, self.unprobed
            if readings and not self.shop:
                expected = float(self.scenario.estimator.estimate(belief)[0])
            latest = self._latest = readings, belief, expected
        return latest[1:]

    def of_situation(
        self, situation: Situation, expected: Floats, bought: Floats, over: Flags | bool
    ) -> tuple[Observations, Flags]:
        scenario, now, belief = self.scenario, situation.status, situation.belief
        pending, times_out = situation.under_way
        ages = situation.ages[np.arange(len(situation)), belief.items]
        ages[ages == np.inf] = 0.0  # An item that is out of service seems freshly read.
        status = np.empty((4, len(situation)))
        status[0], status[1], status[2], status[3] = now["spent"], now["clock"], expected, over
        sent, since = np.vstack((belief.items, pending)), np.vstack((ages, times_out))
        out, _ = self.of_block(Sights(belief, sent, status, bought, since))
        out[:, -2] = squashed(np.minimum(situation.time_left / self.units.time, UNLIMITED))
        out[:, -1] = squashed(scenario.timing.rounds - 1.0 - now["round"])
        if self.shape.detailed:
            batteries = np.minimum(situation.batteries / self.units.cost, UNLIMITED)
            self._items(out)[:, : len(scenario.items), -1] = squashed(batteries)
        return out, self.masks_in(situation, bought, over)


@kernel
def ratio(value: float, unit: float) -> float:
    """`value / unit`, squashed into [−1, 1]."""
    return value / (unit + abs(value))


@kernel
def _fill(
    out: Observations,
    masks: Flags,
    sent: Ints,
    revealed: Ints,
    readings: Floats,
    status: Floats,
    template: Observations,
    costs: Floats,
    scaling: Floats,
    constants: Floats,
) -> None:
    budget, limit, cost_unit, time_unit, origin, unit, unprobed, sign = constants[:8]
    items, features, size = int(constants[8]), np.uint64(constants[9]), out.shape[1]
    last = size - _PER_EPISODE
    for episode in range(len(out)):
        for place in range(size):
            out[episode, place] = template[0, place]
        spent, going = status[0, episode], status[3, episode] == 0
        for item in range(len(costs)):
            masks[episode, item] = going & (spent + costs[item] <= limit)
        masks[episode, items + 1] = True
        for slot in range(len(sent)):
            if sent[slot, episode] < 0:
                continue
            masks[episode, np.uint64(sent[slot, episode])] = False
            row = np.uint64(sent[slot, episode]) * features
            if slot >= len(revealed) or revealed[slot, episode] < 0:
                out[episode, row] += PENDING
                masks[episode, items] = True
                continue
            out[episode, row] += REVEALED
            for quantity in range(len(readings)):
                column = row + np.uint64(FIRST_QUANTITY + quantity * _PER_QUANTITY)
                reading = readings[quantity, slot, episode] - scaling[0, quantity]
                out[episode, column] = ratio(reading, scaling[1, quantity])
        out[episode, last] = ratio(min(budget - spent, UNLIMITED * cost_unit), cost_unit)
        out[episode, last + 1] = ratio(status[1, episode], time_unit)
        out[episode, last + 2] = ratio(status[2, episode] - origin, unit)
        out[episode, last + 3] = ratio(sign * (unprobed - status[2, episode]), unit)


def _within_finite_range(traits: Floats) -> Floats:
    """An edge that no path can use has an infinite trait. It gets the nearest finite one."""
    bounded = np.zeros_like(traits)
    for out, trait in zip(bounded, traits, strict=True):
        if len(finite := trait[np.isfinite(trait)]):
            out[:] = trait.clip(finite.min(), finite.max())
    return bounded
