"""What the layouts of an observation share: the columns, the actions' numbers and their masks.

An observation holds nothing hidden. The environments and the learned policies share these.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium.spaces import Discrete

from simprobe.compiled import Flags, Floats, kernel
from simprobe.engine.actions import Action, Buy, Commit, Probe
from simprobe.engine.episode import Episode
from simprobe.engine.policy import action_of
from simprobe.engine.rules import LEGAL, Rules
from simprobe.engine.state import OPEN, Table
from simprobe.engine.view import View
from simprobe.engine.views import Views
from simprobe.errors import InputError
from simprobe.learning.observations.columns import Columns, Sight, columns_of
from simprobe.learning.observations.scaling import Units
from simprobe.model import Scenario


class BaseObserver(ABC):
    """The actions are the probes, the `wait`, the commit, and one for each of the `goods`.

    With `room`, the counts are another observer's, so that the spaces serve several scenarios.
    """

    items: int
    goods: int
    wait: int
    most_episodes = 2**62
    """Whose observations may be held at once."""

    def __init__(self, scenario: Scenario, room: "BaseObserver | None" = None) -> None:
        self.scenario, goods = scenario, scenario.problem.goods
        own = len(scenario.items), len(goods.names) if goods else 0, len(scenario.probes)
        self.items, self.goods, self.wait = (room.items, room.goods, room.wait) if room else own
        self.check_room(own[0] <= self.items and own[1] <= self.goods and own[2] <= self.wait)
        self.actions: int = self.wait + 2 + self.goods
        self.units = Units(scenario)

    @cached_property
    def columns(self) -> Columns:
        return columns_of(self.scenario, self.units)

    def __getstate__(self) -> dict[str, Any]:
        return {name: own for name, own in vars(self).items() if name != "columns"}

    def check_room(self, fits: bool) -> None:
        if not fits:
            raise InputError(f"{self.scenario!r} does not fit the spaces of the environment")

    @abstractmethod
    def space(self) -> Any:
        """That of one episode's observations."""

    def spaces(self) -> tuple[Any, Any]:
        return self.space(), Discrete(self.actions)

    @abstractmethod
    def laid_out(self, sight: Sight) -> Any:
        """The observations, as new arrays with a row for each episode."""

    def observe(self, views: Views, expected: Floats | None = None) -> tuple[Any, Flags]:
        """The observations and the masks. `expected` may be passed if it is at hand."""
        sight = self._sight(views, expected)
        return self.laid_out(sight), sight.masks

    def of_view(self, view: View, expected: Floats | None = None) -> tuple[Any, Flags]:
        """The same for one episode."""
        observations, masks = self.observe(view.as_block, expected)
        return rows_of(observations, 0), masks[0]

    def _sight(self, views: Views, expected: Floats | None) -> Sight:
        expected = self.expected(views) if expected is None else expected
        return Sight(views, self.masks(views), expected)

    def first_sight(self) -> Sight:
        """That of an episode's start."""
        return self._sight(Episode.without_world(self.scenario).views(), None)

    def expected(self, views: Views) -> Floats:
        """The expected scores of committing now; in preplanning, what has been paid."""
        if (goods := self.scenario.problem.goods) is not None:
            return np.asarray((views.bought * goods.prices).sum(axis=1))
        if not np.count_nonzero(has_read := views.status["known"]):
            return np.full(len(views), self.units.unprobed)
        estimates = self.scenario.estimator.estimate(views.joint_belief)
        return np.where(has_read, estimates, self.units.unprobed)

    def masks(self, views: Views) -> Flags:
        """The legal actions."""
        scenario, status, wait = self.scenario, views.status, self.wait
        masks = _masks(views.refusals, status, wait, self.actions, scenario.timing.cutoff < np.inf)
        if (goods := scenario.problem.goods) is not None:
            going = (status["phase"] == OPEN) & (
                status["steps"] <= scenario.once(Rules.of).most_steps
            )
            wanted = (goods.portions(views.bought) > 0) & going[:, None]
            masks[:, wait + 2 : wait + 2 + wanted.shape[1]] = wanted
        return masks

    def action(self, number: int, view: View) -> Action:
        """What a legal action's number means."""
        padding = self.wait - view.as_block.wait
        return action_of(number - padding if number >= self.wait else number, view)

    def number(self, action: Action) -> int:
        if isinstance(action, Buy) and (goods := self.scenario.problem.goods) is not None:
            return self.wait + 2 + goods.index(action.what)
        if isinstance(action, Probe):
            return int(action.item)
        return self.wait + isinstance(action, Commit)


def rows_of(observations: Any, which: Any) -> Any:
    """Index a block of observations of either form."""
    if isinstance(observations, dict):
        return {name: own[which] for name, own in observations.items()}
    return observations[which]


@kernel
def _masks(refusals: Table, status: Table, wait: int, actions: int, has_deadline: bool) -> Flags:
    """For the probes, the wait and the commit."""
    masks = np.zeros((len(status), actions), np.bool_)
    for episode, now in enumerate(status):
        for probe in range(refusals.shape[1]):
            masks[episode, probe] = refusals[episode, probe] == LEGAL
        masks[episode, wait] = (now.pending > 0) | (has_deadline & (now.phase == OPEN))
        masks[episode, wait + 1] = True
    return masks
