"""Judging a policy as it learns, on worlds that neither training nor any comparison meets.

One set of worlds picks the weights to keep. The figures that are shown come from another, so the
pick cannot flatter them.
"""

import copy
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from simprobe.compiled import Floats
from simprobe.engine.expectation import can_expect_faded
from simprobe.engine.policy import Policy
from simprobe.environments.source import Source
from simprobe.errors import Unsuitable
from simprobe.evaluation.planned_policy import Entrant
from simprobe.evaluation.statistics.shares import mean_of, share_of
from simprobe.model import Scenario
from simprobe.model.streams import Purpose, episode_keys
from simprobe.model.work import Ration
from simprobe.policies.catalogue import RIVALS
from simprobe.policies.lookup import make_policy
from simprobe.results.estimate import Estimate

_SCENARIOS, _MOST_EPISODES = 8, 20_000
# Seed 0 of the planning worlds is what the algorithms themselves plan on.
_PICKING_SEED, _SHOWN_SEED = 1, 2


class Judgement(NamedTuple):
    """`share` is of the best algorithm's gain. The `losses` are those on the picking worlds."""

    score: Estimate
    share: Estimate | None
    losses: Floats


class Validator:
    """`idle` is the score of `none`, and `best` that of the best algorithm, named `rival`.

    `effort` multiplies the episodes that it plays.
    """

    def __init__(self, source: Source[Any], sample: Policy, effort: float = 1.0) -> None:
        keys = episode_keys(0, Purpose.PLANNING_WORLD, 0, 2 * _SCENARIOS if source.resamples else 2)
        scenarios = [source.drawn(key).scenario for key in keys.tolist()]
        self._picking, self._shown = scenarios[::2], scenarios[1::2]
        self.sign, entrants = scenarios[0].problem.sign, {}
        rivals = RIVALS if scenarios[0].timing.rounds > 1 else ()
        for name in ("none", *["optimal"] * (not source.resamples), "lookahead", "search", *rivals):
            with suppress(Unsuitable):
                entrants[name] = _entrants(make_policy, name, self._shown)
        work = sum(one.episode_work for one in _entrants(copy.copy, sample, self._shown))
        for own in entrants.values():  # These play only once, so they may take five times as long.
            work = max(work, sum(one.episode_work for one in own) / 5)
        fewest = 4 if source.resamples else 16
        self._episodes = int(np.clip(effort * Ration.VALIDATION / work, fewest, _MOST_EPISODES))
        scores = {name: self._scores(own, _SHOWN_SEED) for name, own in entrants.items()}
        self._idle = scores.pop("none")
        self.rival = min(scores, key=lambda name: float(f"{self.sign * scores[name].mean():.12g}"))
        self.idle, self.best = mean_of(self._idle), mean_of(scores[self.rival])
        self._rivals_gains = self._gains(scores[self.rival])

    def _scores(self, entrants: list[Entrant], seed: int) -> Floats:
        """Of independent cases: the episodes of one scenario, or the means of several."""
        episodes = self._episodes if seed == _SHOWN_SEED else self._episodes // 2
        played = np.array([one.play(seed, 0, episodes).score for one in entrants])
        return np.asarray(played[0] if len(played) == 1 else played.mean(axis=1))

    def _shown_scores(self, policy: Policy) -> Floats:
        return self._scores(_entrants(copy.copy, policy, self._shown), _SHOWN_SEED)

    def _gains(self, scores: Floats) -> Floats:
        gains = self.sign * (self._idle - scores)
        return np.where(np.abs(gains) > 1e-9 * np.abs(scores), gains, 0.0)

    def does_harm(self, policy: Policy) -> bool:
        """Whether it is clearly worse than deciding at once."""
        harm = -self._gains(self._shown_scores(policy))
        return mean_of(harm).is_clearly_positive(abs(self.idle.mean))

    def judged(self, policy: Policy) -> Judgement:
        picking = self._scores(_entrants(copy.copy, policy, self._picking), _PICKING_SEED)
        shown = self._shown_scores(policy)
        share = share_of(self._gains(shown), self._rivals_gains)
        return Judgement(mean_of(shown), share, self.sign * picking)


def is_clearly_worse(losses: Floats, than: Floats) -> bool:
    """By more than a standard error. Later weights tend to be better, so less is not enough."""
    behind, margin = mean_of(losses - than)
    return behind > (margin or 0.0) / 2


def _entrants(
    make: Callable[[Any], Policy], policy: object, scenarios: list[Scenario]
) -> list[Entrant]:
    entrants = [Entrant(make(policy), one) for one in scenarios]
    for one in entrants:
        one.equip(planning=True, expecting=can_expect_faded(one.scenario))
    return entrants
