"""What the forms of observation share: the actions' numbers, their masks, and the scales.

An observation holds nothing hidden. The environments and the learned policies share these rules.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from gymnasium.spaces import Discrete

from simprobe.compiled import Flags, Floats, Ints
from simprobe.engine.situation import NEVER, Situation
from simprobe.engine.view import View
from simprobe.errors import InputError
from simprobe.learning.observations.scaling import Units
from simprobe.learning.observations.shop import Shop
from simprobe.model import Belief, Scenario
from simprobe.model.actions import Action, Buy, Commit, Probe, Wait
from simprobe.problems.preplanning.base import Preplanning

MOST_STEPS = 10_000
_WAIT, _COMMIT = Wait(), Commit()
_NO_GOODS = np.empty((1, 0))


class BaseObserver(ABC):
    """The actions are a probe for each of `items`, the wait, the commit, and one for each good.

    With `room`, those counts are another observer's, so that the spaces serve several scenarios.

    Attributes:
        unprobed: The expected score with nothing known, or in preplanning 0.
        score_origin: With `score_unit`, how scores are scaled.
    """

    items: int
    goods: int
    most_episodes = 2**62
    """Whose observations may be held at once."""

    def __init__(self, scenario: Scenario, room: "BaseObserver | None" = None) -> None:
        self.scenario, problem, law = scenario, scenario.problem, scenario.law
        self.shop = Shop(problem) if isinstance(problem, Preplanning) else None
        own = law.count, problem.decision_size if self.shop else 0
        self.items, self.goods = (room.items, room.goods) if room else own
        self.check_room(own[0] <= self.items and own[1] <= self.goods)
        self.actions: int = self.items + 2 + self.goods
        self.units = Units(scenario)
        if self.shop:
            self.unprobed, self.score_origin, self.score_unit = 0.0, 0.0, self.shop.usual_cost
        else:
            self.unprobed = float(scenario.estimator.estimate(law.prior())[0])
            self.score_origin, self.score_unit = self.units.centre[0, 0], self.units.scale[0, 0]

    def check_room(self, fits: bool) -> None:
        if not fits:
            raise InputError(f"{self.scenario!r} does not fit the spaces of the environment")

    @abstractmethod
    def space(self) -> Any:
        """That of one episode's observations."""

    def spaces(self) -> tuple[Any, Any]:
        return self.space(), Discrete(self.actions)

    @abstractmethod
    def of_situation(
        self, situation: Situation, expected: Floats, bought: Floats, over: Flags | bool
    ) -> tuple[Any, Flags]:
        """The observations and the masks, as new arrays with a row for each episode.

        `expected` is as `estimates` or `paid` give it, and `bought` is shaped [episode, good].
        """

    def of_view(self, view: View, over: bool = False) -> tuple[Any, Flags]:
        """The observation and the mask of one episode."""
        situation, bought = view.situation(), self.bought_in(view)
        expected = self.paid(bought) if self.shop else self.estimates(situation)
        observations, masks = self.of_situation(situation, expected, bought, over)
        return rows_of(observations, 0), masks[0]

    def bought_in(self, view: View) -> Floats:
        return self.shop.goods.amounts(view.bought)[None] if self.shop else _NO_GOODS

    def public(self, belief: Belief) -> Belief:
        """In preplanning, the engines keep the size or place that an absent item would have had."""
        return self.scenario.shortcuts.condense(belief) if self.shop else belief

    def estimates(self, situation: Situation) -> Floats:
        """The scores that committing now is expected to give."""
        if not (read := situation.status["read_round"] != NEVER).any():
            return np.full(len(situation), self.unprobed)
        return np.where(read, self.scenario.estimator.estimate(situation.belief), self.unprobed)

    def masks_in(self, situation: Situation, bought: Floats, over: Flags | bool) -> Flags:
        scenario, wait = self.scenario, self.items
        masks = np.zeros((len(situation), self.actions), np.bool_)
        going = ~np.broadcast_to(over, len(situation))
        steps = situation.items["attempts"].sum(axis=1) + np.ceil(bought).sum(axis=1)
        may_act = (going & (steps < MOST_STEPS))[:, None]
        # A trained policy keeps the situation's soft budget as a hard one.
        fits = situation.status["spent"][:, None] + scenario.costs <= scenario.hard_limit
        masks[:, : len(scenario.items)] = situation.allowed & fits & may_act
        has_deadline = scenario.timing.cutoff < np.inf
        masks[:, wait] = (situation.status["pending"] > 0) | (going & has_deadline)
        masks[:, wait + 1] = True
        if self.shop:
            masks[:, wait + 2 :][:, : bought.shape[1]] = (self.portions(bought) > 0) & may_act
        return masks

    def buy(self, bought: Floats, buyers: Ints, actions: Ints) -> None:
        """In place: each of the buyers gets one more of the good that its action names."""
        goods = actions[buyers] - self.items - 2
        bought[buyers, goods] += self.portions(bought[buyers])[np.arange(len(buyers)), goods]

    def portions(self, bought: Floats) -> Floats:
        """How much one more purchase of each good adds: a unit, or the rest of what is of use."""
        assert self.shop is not None
        wanting = self.shop.goods.useful - bought
        return np.where(wanting > 1e-9 * self.shop.goods.useful, np.minimum(wanting, 1.0), 0.0)

    def paid(self, bought: Floats) -> Floats:
        assert self.shop is not None
        return np.asarray((bought * self.shop.goods.prices).sum(axis=1))

    def action(self, number: int, view: View) -> Action:
        """What a legal action's number means."""
        if number < self.items:
            return Probe(number)
        if (good := number - self.items - 2) < 0:
            return _WAIT if good == -2 else _COMMIT
        assert self.shop is not None
        goods = self.shop.goods
        return Buy(goods.names[good], float(self.portions(goods.amounts(view.bought))[good]))

    def number(self, action: Action) -> int:
        if isinstance(action, Buy) and self.shop:
            return self.items + 2 + self.shop.goods.index(action.what)
        if isinstance(action, Probe):
            return int(action.item)
        return self.items + isinstance(action, Commit)


def rows_of(observations: Any, which: Any) -> Any:
    """Index a block of observations of either form."""
    if isinstance(observations, dict):
        return {name: own[which] for name, own in observations.items()}
    return observations[which]
