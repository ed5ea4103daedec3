"""A policy that `simprobe train` has made. It runs on NumPy alone."""

from collections.abc import Mapping
from dataclasses import replace
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np

from simprobe.compiled import Flags, Ints
from simprobe.engine.policy import Policy
from simprobe.engine.view import View
from simprobe.errors import InputError
from simprobe.io.arrays import read_arrays
from simprobe.learning.network import Weights, forward, layout
from simprobe.learning.observation import Observations, Observer
from simprobe.model import Scenario
from simprobe.model.actions import Action
from simprobe.problems.preplanning.demands import distinct_rows

PREFIX = "policy/"
_REMEDY = "train it again with `simprobe train`"


class Trained(Policy):
    """Takes the legal action with the highest logit. It keeps a soft budget as a hard one."""

    def __init__(self, weights: Weights, problem: str, detailed: bool) -> None:
        self._weights = {name: np.asarray(own, float) for name, own in weights.items()}
        self.problem, self._detailed = problem, detailed

    @classmethod
    def read(cls, path: Path) -> "Trained":
        return cls.of(*read_arrays(path, _REMEDY))

    @classmethod
    def of(cls, about: Mapping[str, Any], arrays: Mapping[str, Any]) -> "Trained":
        weights = {k.removeprefix(PREFIX): v for k, v in arrays.items() if k.startswith(PREFIX)}
        sound = all(v.dtype.kind == "f" and (np.abs(v) < 1e9).all() for v in weights.values())
        if not sound or "item.second.bias" not in weights or "problem" not in about:
            raise InputError(f"the file is damaged, or holds no policy; {_REMEDY}")
        return cls(weights, str(about["problem"]), bool(about.get("detailed")))

    def fingerprint(self) -> str:
        weights = (own.astype("<f8").tobytes() for _, own in sorted(self._weights.items()))
        return sha256(b"".join(weights)).hexdigest()[:16]

    def plan(self, scenario: Scenario) -> None:
        if (problem := scenario.problem.name) != self.problem:
            raise InputError(
                f"it was trained for {self.problem}, and this is {problem}; train one for this"
                " problem with `simprobe train`"
            )
        self.observer = Observer(replace(scenario, soft=False), self._detailed)
        shape, width = self.observer.shape, self._weights["item.second.bias"].size
        if {name: own.shape for name, own in self._weights.items()} != layout(shape, width):
            raise InputError(f"its weights do not fit this scenario's observations; {_REMEDY}")
        self.step_work = 5e3 + 0.6 * width**2 * shape.actions

    def choose(self, observations: Observations, masks: Flags) -> Ints:
        actions = masks.argmax(axis=1)
        if len(open := np.flatnonzero(masks.sum(axis=1) > 1)):
            distinct, which = distinct_rows(observations[open].astype(float))
            logits = forward(self._weights, distinct, self.observer.shape)[which]
            logits[~masks[open]] = -np.inf
            # Alike items tie, and rounding in the matrix products must not choose among them.
            actions[open] = (logits >= logits.max(axis=1, keepdims=True) - 1e-9).argmax(axis=1)
        return np.asarray(actions)

    def act(self, view: View) -> Action:
        observation, mask = self.observer.of_view(view)
        return self.observer.action(int(self.choose(observation[None], mask[None])[0]), view)
