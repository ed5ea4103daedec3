"""Any agent of the Gymnasium environments as a policy."""

import copy
import inspect
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from gymnasium.spaces import Dict

from simprobe.compiled import Flags, Ints
from simprobe.engine.policy import DualPolicy
from simprobe.engine.views import Views
from simprobe.errors import InputError
from simprobe.learning.observations.forms import observer_class
from simprobe.learning.observations.observer import rows_of
from simprobe.model import Scenario
from simprobe.wording import brief, counted


class Agent(DualPolicy):
    """Lets a model with `predict`, or a `function(observation, mask)`, join a comparison.

    It sees what the environment would show, and returns an action's number. `predict` is asked to
    be deterministic and is given the mask, if it takes `deterministic` and `action_masks`. A
    masked action commits, and is counted in `illegal`.

    Args:
        batched: It is given a row of each for many episodes, and returns an action for each row.
            It then runs in the batch engine. The rows differ from call to call.
        observation: `"flat"` or `"dict"`. The default is flat, unless the model's
            `observation_space` is a `Dict`.
    """

    def __init__(
        self, agent: Any, name: str = "", *, batched: bool = False, observation: str | None = None
    ) -> None:
        if not hasattr(agent, "predict") and not callable(agent):
            raise InputError(f"an agent has a predict method or is a function, not {brief(agent)}")
        self._agent, self.illegal, self.batched = agent, 0, bool(batched)
        self.name = name or str(getattr(agent, "__name__", type(agent).__name__))
        self._takes = _keywords(agent.predict) if hasattr(agent, "predict") else None
        self._space = getattr(agent, "observation_space", None)
        usual = "dict" if isinstance(self._space, Dict) else "flat"
        self._form = observer_class(usual if observation is None else observation)

    def plan(self, scenario: Scenario) -> None:
        self.observer = self._form(scenario)
        takes, given = _shapes(self._space), _shapes(self.observer.space())
        if takes is None or takes == given:
            return
        if isinstance(takes, dict) != isinstance(given, dict):
            right = "dict" if isinstance(takes, dict) else "flat"
            raise InputError(f'its observations have the other form; pass observation="{right}"')
        if isinstance(takes, dict):
            key = min(key for key in takes | given if takes.get(key) != given.get(key))
            clash = f"{key!r} of shape {takes.get(key)}, and this scenario's is {given.get(key)}"
        else:
            clash = f"observations of shape {takes}, and this scenario's have {given[0]} numbers"
        raise InputError(f"it takes {clash}; compare it on the scenario that it was trained on")

    @property
    def acts_on_blocks(self) -> bool:
        return self.batched and super().acts_on_blocks

    def actions(self, views: Views) -> Ints:
        most = self.observer.most_episodes
        parts = np.array_split(np.arange(len(views)), -(-len(views) // most))
        return np.concatenate([self._actions(views.take(own)) for own in parts])

    def _actions(self, views: Views) -> Ints:
        observations, masks = self.observer.observe(views)
        if self.batched:
            numbers = action_numbers(self._answer(observations, masks), *masks.shape)
        else:
            each = (self._answer(rows_of(observations, row), own) for row, own in enumerate(masks))
            numbers = np.array([action_number(answer, masks.shape[1]) for answer in each])
        is_legal = masks[np.arange(len(masks)), numbers]
        self.illegal += len(masks) - int(is_legal.sum())
        return np.where(is_legal, numbers, views.commit)

    def _answer(self, observation: Any, mask: Flags) -> Any:
        if self._takes is None:
            answer = self._agent(observation, mask.copy())
        else:
            offered = {"action_masks": mask, "mask": mask, "deterministic": True}
            given = {key: copy.copy(offered[key]) for key in self._takes}
            answer = self._agent.predict(observation, **given)
        if not isinstance(answer, tuple):
            return answer
        # Stable-Baselines3 returns the actions and a state, but a tuple may also be of actions.
        of_actions = self.batched and all(isinstance(one, int | np.integer) for one in answer)
        return answer if of_actions or not answer else answer[0]


def _shapes(space: Any) -> Any:
    if isinstance(space, Dict):
        return {name: own.shape for name, own in space.items()}
    return getattr(space, "shape", None)


def _keywords(predict: Callable[..., Any]) -> set[str]:
    parameters = inspect.signature(predict).parameters
    if any(one.kind is one.VAR_KEYWORD for one in parameters.values()):
        return {"deterministic", "mask" if "mask" in parameters else "action_masks"}
    return {"action_masks", "mask", "deterministic"} & set(parameters)


def action_number(action: Any, actions: int) -> int:
    if type(action) is not int:
        given = np.asarray(action)
        action = given.item() if given.size == 1 and given.dtype.kind in "iu" else action
    if type(action) is not int or not 0 <= action < actions:
        raise InputError(
            f"an action is a whole number from 0 to {actions - 1}, not {brief(action)}"
        )
    return action


def action_numbers(actions: Any, count: int, most: int) -> Ints:
    """One for each of `count` episodes, checked."""
    with suppress(ValueError):  # Rows of unequal lengths make no array.
        given = np.asarray(actions)
        if given.shape in ((count,), (count, 1)) and given.dtype.kind in "iu":
            numbers = np.ascontiguousarray(given, np.int64).ravel()
            if numbers.view(np.uint64).max() < most:  # A negative number is then a huge one.
                return numbers
    wanted = f"{counted(count, 'action')}, each a whole number from 0 to {most - 1}"
    raise InputError(f"give {wanted}, not {brief(actions)}")
