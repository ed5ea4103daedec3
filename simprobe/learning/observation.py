"""What an agent sees: scaled features of each item, of each thing to buy, and of the episode.

Everything is made from `Sights`, which hold nothing hidden. The environments and the learned
policies share this one rule.
"""

from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box, Discrete
from numpy.typing import NDArray

from simprobe.compiled import Flags, Floats, Ints, kernel
from simprobe.engine.situation import NEVER, Situation
from simprobe.engine.view import View
from simprobe.errors import InputError
from simprobe.learning.scaling import squashed, typical
from simprobe.learning.shop import Shop
from simprobe.model import Belief, Scenario
from simprobe.model.actions import Action, Buy, Commit, Probe, Wait
from simprobe.model.capabilities import Features
from simprobe.problems.preplanning.base import Preplanning
from simprobe.problems.selection.element import Element

Observations = NDArray[np.float32]

# An item's row is its state and cost, these for each quantity, its traits, and then any details.
QUANTITY_FEATURES = ("mean", "prior mean", "prior spread", "lowest", "highest")
TIME_FEATURES = ("latency", "age", "time out", "battery")
GOOD_FEATURES = ("bought", "price", "need")
EPISODE_FEATURES = ("budget left", "time", "expected", "gain", "price", "time left", "rounds left")
REVEALED, PENDING, PADDING = 1.0, -0.5, -1.0
MOST_STEPS = 10_000
_FIRST_QUANTITY, _PER_QUANTITY, _PER_EPISODE = 2, len(QUANTITY_FEATURES), len(EPISODE_FEATURES)
_ENDLESS = 1e9
_WAIT, _COMMIT = Wait(), Commit()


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


class Observer:
    """Makes observations and masks. `room` pads them to serve scenarios of several sizes."""

    def __init__(
        self, scenario: Scenario, detailed: bool | None = None, room: Shape | None = None
    ) -> None:
        self.scenario, problem, law = scenario, scenario.problem, scenario.law
        if detailed is None:
            detailed = bool(scenario.events or scenario.time_matters or not law.independent)
        self._shop = Shop(problem) if isinstance(problem, Preplanning) else None
        self._cost_unit, self._time_unit = typical(scenario.costs), typical(scenario.latencies)
        rows = self._prior_rows(room.detailed if room else detailed)
        goods = problem.decision_size if self._shop else 0
        self.shape = shape = room or Shape(law.count, goods, rows.shape[1], detailed)
        if law.count > shape.items or goods > shape.goods or rows.shape[1] != shape.features:
            raise InputError(f"{scenario!r} does not fit the spaces of the environment")
        self._template = np.zeros((1, shape.size), np.float32)
        self._items(self._template)[0, :, 0] = self._goods(self._template)[0, :, 0] = PADDING
        self._items(self._template)[0, : law.count] = rows
        if self._shop:
            self.unprobed, origin, unit = 0.0, 0.0, self._shop.usual_cost
        else:
            self.unprobed = float(scenario.estimator.estimate(law.prior())[0])
            origin, unit = self._scaling[0, 0], self._scaling[1, 0]
        fixed = scenario.price * self._cost_unit / unit, _ENDLESS, 0.0
        self._template[0, -3:] = squashed(np.array(fixed))
        limits = scenario.budget, scenario.hard_limit, self._cost_unit, self._time_unit
        scores = origin, unit, self.unprobed, problem.sign
        self._constants = np.array([*limits, *scores, shape.items, shape.features])
        self._latest: tuple[object, Belief, float] | None = None

    def spaces(self) -> tuple[Any, Any]:
        return Box(-1.0, 1.0, (self.shape.size,), np.float32), Discrete(self.shape.actions)

    def _prior_rows(self, detailed: bool) -> Floats:
        scenario, problem, law = self.scenario, self.scenario.problem, self.scenario.law
        start, values, probs = law.outcomes
        values, first = Features.of(problem).features(values), start[:-1]
        self._means = means = np.add.reduceat(values * probs, first, axis=1)
        deviations = np.abs(values - np.repeat(means, law.sizes, axis=1))
        self._spreads = np.hypot.reduceat(deviations * np.sqrt(probs), first, axis=1)
        centre = np.median(means, axis=1, keepdims=True)
        if isinstance(problem, Element):  # What matters is how an item compares with the best.
            centre = means[:, [scenario.hints.promise(law).argmax()]]
        scale = np.array([[typical(own)] for own in np.hypot(self._spreads, means - centre)])
        self._scaling = np.array([centre[:, 0], scale[:, 0]])
        ends = (side.reduceat(values, first, axis=1) for side in (np.minimum, np.maximum))
        parts = means - centre, means - centre, self._spreads, *(end - centre for end in ends)
        traits = Features.of(problem).traits(law)
        traits = traits - np.median(traits, axis=1, keepdims=True)
        rows = [
            np.zeros(law.count),
            scenario.costs / self._cost_unit,
            *np.stack([part / scale for part in parts], axis=1).reshape(-1, law.count),
            *(trait / typical(np.abs(trait)) for trait in traits),
        ]
        if detailed:
            batteries = np.minimum(scenario.batteries / self._cost_unit, _ENDLESS)
            rows += [*self._spreads / scale, scenario.latencies / self._time_unit]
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
        problem, count = self.scenario.problem, len(belief)
        if self._shop:
            belief = self.scenario.shortcuts.condense(belief)
        readings = belief.values
        if problem.quantities[-1].is_place:
            slots = belief.items >= 0
            readings = np.zeros((len(self._means), *slots.shape))
            readings[:, slots] = Features.of(problem).features(belief.values[:, slots])
            if not belief.readings_hold:
                usual = self._means[:, belief.items]
                readings = usual + belief.trust * (readings - usual)
        out = np.empty((count, self._template.shape[1]), np.float32)
        masks = np.zeros((count, self.shape.actions), np.bool_)
        tables = self._template, self.scenario.costs, self._scaling, self._constants
        _fill(out, masks, sent, belief.items, readings, status, *tables)
        if self.shape.detailed or not belief.law.independent:
            self._add_details(self._items(out)[:, : belief.law.count], sights)
        if self._shop:
            goods, first = bought.shape[1], self.shape.items + 2
            self._goods(out)[:, :goods] = self._shop.features(bought)
            steps = np.ceil(bought).sum(axis=1) + (sent >= 0).sum(axis=0)
            going = (status[3] == 0) & (steps < MOST_STEPS)
            masks[:, first : first + goods] = (self.units(bought) > 0) & going[:, None]
        return out, masks

    def _add_details(self, rows: Observations, sights: Sights) -> None:
        belief, law, width = sights.belief, self.scenario.law, len(self._means)
        (centre, scale), trust = self._scaling, belief.trust_by_item()[:, :, None]
        spreads = np.sqrt(1 - trust**2) * self._spreads.T
        if not law.independent and (belief.items >= 0).any():
            own = 1 if self.scenario.problem.quantities[-1].is_place else width
            unseen = (trust == 0) & trust.any(axis=1, keepdims=True)
            means = (belief.means()[:, :own].swapaxes(1, 2) - centre[:own]) / scale[:own]
            present = rows[:, :, _FIRST_QUANTITY::_PER_QUANTITY][:, :, :own]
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
            since = squashed(sights.since[slot, episode] / self._time_unit)
            rows[episode, sights.sent[slot, episode], column] = since

    def of_view(self, view: View, over: bool = False) -> tuple[Observations, Flags]:
        """The observation and the mask of one episode."""
        scenario, goods = self.scenario, self.scenario.problem.goods
        bought = goods.amounts(view.bought)[None] if goods else _NO_GOODS
        if scenario.drifts or (view.barred and not goods):
            situation = view.situation()
            out, masks = self.of_situation(situation, self.estimates(situation), bought, over)
            return out[0], masks[0]
        belief, expected = self._belief_and_estimate(view)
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
            if readings and not self._shop:
                expected = float(self.scenario.estimator.estimate(belief)[0])
            latest = self._latest = readings, belief, expected
        return latest[1:]

    def estimates(self, situation: Situation) -> Floats:
        """The scores that committing now is expected to give."""
        if not (read := situation.status["read_round"] != NEVER).any():
            return np.full(len(situation), self.unprobed)
        return np.where(read, self.scenario.estimator.estimate(situation.belief), self.unprobed)

    def of_situation(
        self, situation: Situation, expected: Floats, bought: Floats, over: Flags | bool
    ) -> tuple[Observations, Flags]:
        """As `of_block`, in a scenario with events."""
        scenario, now, belief = self.scenario, situation.status, situation.belief
        pending, times_out = situation.under_way
        ages = situation.ages[np.arange(len(situation)), belief.items]
        ages[ages == np.inf] = 0.0  # An item that is out of service seems freshly read.
        status = np.empty((4, len(situation)))
        status[0], status[1], status[2], status[3] = now["spent"], now["clock"], expected, over
        sent, since = np.vstack((belief.items, pending)), np.vstack((ages, times_out))
        out, masks = self.of_block(Sights(belief, sent, status, bought, since))
        count, wait, going = len(scenario.items), self.shape.items, status[3] == 0
        out[:, -2] = squashed(np.minimum(situation.time_left / self._time_unit, _ENDLESS))
        out[:, -1] = squashed(scenario.timing.rounds - 1.0 - now["round"])
        if self.shape.detailed:
            batteries = np.minimum(situation.batteries / self._cost_unit, _ENDLESS)
            self._items(out)[:, :count, -1] = squashed(batteries)
        steps = situation.items["attempts"].sum(axis=1) + np.ceil(bought).sum(axis=1)
        may_act = (going & (steps < MOST_STEPS))[:, None]
        masks[:, :count] = situation.allowed & may_act
        masks[:, wait] |= going & (scenario.timing.cutoff < np.inf)
        masks[:, wait + 2 :] &= may_act
        return out, masks

    def buy(self, bought: Floats, buyers: Ints, actions: Ints) -> None:
        """In place: each of the buyers gets one more of the good that its action names."""
        goods = actions[buyers] - self.shape.items - 2
        bought[buyers, goods] += self.units(bought[buyers])[np.arange(len(buyers)), goods]

    def units(self, bought: Floats) -> Floats:
        """How much one more purchase of each good adds: a unit, or the rest of what is of use."""
        assert self._shop is not None
        wanting = self._shop.goods.useful - bought
        return np.where(wanting > 1e-9 * self._shop.goods.useful, np.minimum(wanting, 1.0), 0.0)

    def paid(self, bought: Floats) -> Floats:
        assert self._shop is not None
        return np.asarray((bought * self._shop.goods.prices).sum(axis=1))

    def action(self, number: int, view: View) -> Action:
        """What a legal action's number means."""
        if number < self.shape.items:
            return Probe(number)
        if (good := number - self.shape.items - 2) < 0:
            return _WAIT if good == -2 else _COMMIT
        assert self._shop is not None
        goods = self._shop.goods
        return Buy(goods.names[good], float(self.units(goods.amounts(view.bought))[good]))

    def number(self, action: Action) -> int:
        if isinstance(action, Buy) and self._shop:
            return self.shape.items + 2 + self._shop.goods.index(action.what)
        if isinstance(action, Probe):
            return int(action.item)
        return self.shape.items + isinstance(action, Commit)


_NO_GOODS = np.empty((1, 0))


@kernel
def _ratio(value: float, unit: float) -> float:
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
                column = row + np.uint64(_FIRST_QUANTITY + quantity * _PER_QUANTITY)
                reading = readings[quantity, slot, episode] - scaling[0, quantity]
                out[episode, column] = _ratio(reading, scaling[1, quantity])
        out[episode, last] = _ratio(min(budget - spent, _ENDLESS * cost_unit), cost_unit)
        out[episode, last + 1] = _ratio(status[1, episode], time_unit)
        out[episode, last + 2] = _ratio(status[2, episode] - origin, unit)
        out[episode, last + 3] = _ratio(sign * (unprobed - status[2, episode]), unit)
