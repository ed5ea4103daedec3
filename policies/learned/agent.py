"""Any agent of the Gymnasium environments as a policy."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from simprobe.engine.policy import Policy
from simprobe.engine.view import View
from simprobe.errors import InputError
from simprobe.learning.observation import Observer
from simprobe.model import Scenario
from simprobe.model.actions import Action, Commit
from simprobe.wording import brief


class Agent(Policy):
    """Lets a model with `predict`, or a `function(observation, mask)`, join a comparison.

    It sees what the environment would show, and returns an action's number. `predict` is asked to
    be deterministic and is given the mask, if it takes `deterministic` and `action_masks`. A
    masked action commits, and is counted in `illegal`.
    """

    def __init__(self, agent: Any, name: str = "") -> None:
        if not hasattr(agent, "predict") and not callable(agent):
            raise InputError(f"an agent has a predict method or is a function, not {brief(agent)}")
        self._agent, self.illegal = agent, 0
        self.name = name or str(getattr(agent, "__name__", type(agent).__name__))
        self._takes = _keywords(agent.predict) if hasattr(agent, "predict") else None

    def plan(self, scenario: Scenario) -> None:
        self._observer = Observer(scenario)
        shape = getattr(getattr(self._agent, "observation_space", None), "shape", None)
        if shape not in (None, (size := self._observer.shape.size,)):
            raise InputError(
                f"it takes observations of shape {shape}, and this scenario's have {size} numbers;"
                " compare it on the scenario that it was trained on"
            )

    def act(self, view: View) -> Action:
        observation, mask = self._observer.of_view(view)
        if self._takes is None:
            answer = self._agent(observation, mask.copy())
        else:
            offered = {"action_masks": mask.copy(), "mask": mask.copy(), "deterministic": True}
            answer = self._agent.predict(observation, **{key: offered[key] for key in self._takes})
        number = action_number(answer[0] if isinstance(answer, tuple) else answer, len(mask))
        self.illegal += not mask[number]
        return self._observer.action(number, view) if mask[number] else Commit()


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
