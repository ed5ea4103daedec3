"""Judging a policy as it learns, on worlds that neither training nor any comparison meets."""

import copy
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from simprobe.engine.policy import Policy
from simprobe.environments.source import Source
from simprobe.errors import Unsuitable
from simprobe.evaluation.planned_policy import Entrant
from simprobe.model.streams import Purpose, episode_keys
from simprobe.model.work import Ration
from simprobe.policies.lookup import make_policy

_SCENARIOS, _MOST_EPISODES = 8, 20_000


class Validator:
    """`idle` is the score of `none`, and `best` that of the best algorithm, named `rival`."""

    def __init__(self, source: Source, sample: Policy) -> None:
        keys = episode_keys(0, Purpose.PLANNING_WORLD, 0, _SCENARIOS if source.resamples else 1)
        self._scenarios = [source.drawn(key).scenario for key in keys.tolist()]
        self.sign, entrants = self._scenarios[0].problem.sign, {}
        for name in ("none", *["optimal"] * (not source.resamples), "lookahead", "search"):
            with suppress(Unsuitable):
                entrants[name] = self._entrants(make_policy, name)
        work = sum(one.episode_work for one in self._entrants(copy.copy, sample))
        for own in entrants.values():  # These play only once, so they may take five times as long.
            work = max(work, sum(one.episode_work for one in own) / 5)
        fewest = 4 if source.resamples else 16
        self._episodes = int(np.clip(Ration.VALIDATION / work, fewest, _MOST_EPISODES))
        scores = {name: self._mean(own) for name, own in entrants.items()}
        self.idle = scores.pop("none")
        self.rival = min(scores, key=lambda name: float(f"{self.sign * scores[name]:.12g}"))
        self.best = scores[self.rival]

    def _entrants(self, make: Callable[[Any], Policy], policy: object) -> list[Entrant]:
        planned = partial(Entrant, planning=True, expecting=True)
        return [planned(make(policy), one) for one in self._scenarios]

    def _mean(self, entrants: list[Entrant]) -> float:
        # Seed 0 of the planning worlds is what the algorithms themselves plan on.
        return float(np.mean([one.play(1, 0, self._episodes).score.mean() for one in entrants]))

    def score(self, policy: Policy) -> float:
        return self._mean(self._entrants(copy.copy, policy))
