"""Probing by the value of information, several probes deep, on any problem and under any law.

A tiny scenario is solved as `optimal` does. Otherwise `tree_search` picks each probe, unless one of
its `rivals` proves better. Where time matters, `batches` picks which probes to send together,
with the settings that `pacing` finds best. `one_step` serves where neither would add anything.
"""

import math
from contextlib import suppress
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field

from simprobe.engine.waves import Waves
from simprobe.errors import Unsuitable
from simprobe.model import Problem, Scenario
from simprobe.model.capabilities import Effort
from simprobe.model.work import Ration
from simprobe.policies.adaptive.exact.optimal import Optimal
from simprobe.policies.adaptive.lookahead.one_step import OneStep
from simprobe.policies.adaptive.lookahead.pacing import best_paced
from simprobe.policies.adaptive.lookahead.rivals import better_rival
from simprobe.policies.adaptive.lookahead.tree_search import TreeSearch
from simprobe.policies.adaptive.lookahead.watchful import watchful
from simprobe.policies.adaptive.rules import Measured, enumerated, measured, price_scale
from simprobe.policies.base import BuiltIn, with_options
from simprobe.policies.planning.objective import least_search_work
from simprobe.policies.planning.plans import plan_of
from simprobe.policies.planning.shortlist import shortlist
from simprobe.policies.planning.trials import least_work

# With more items than this, the search cannot reach those that matter only late in an episode, so
# the fixed plan of `search` brings them in.
_FEW_ITEMS = 12
# A tree of so few states gets its exact value, however dear each state is.
_FEW_STATES = 40
# `optimal` is tried at this share of its own effort: enough for the tiny, and quick to decline.
_EXHAUSTIVE_EFFORT = 0.05
# A soft budget is tuned over a dozen prices or so, and each gets a search with this share.
_TUNING_EFFORT = 0.03
# The episodes that measure the spend at one price. The last two prices get several times as many.
_FEWEST_TRIALS, _MOST_TRIALS, _CLOSER_LOOK = 100, 5000, 8
_USUAL_PLAYS = 8  # The settings that `pacing` tries.


@with_options
class Lookahead(Optimal):
    """Before each probe, search the tree of probes and answers as deep as a work ration allows.

    It takes the first probe of the best branch, and commits when no branch is worth its price.
    The search needs only the problem's expected score and the joint law's belief. Under a soft
    budget it tunes a price and mixes two of them.

    Where time matters it sends batches, and weighs what a reading does for later rounds and what it
    takes from a battery. It picks those settings on planning episodes, and keeps a soft budget as a
    hard one.

    Guarantee: optimal when the whole tree fits the ration. Where its value is exact, no worse than
    the exact values of `search`, `weitzman` and `fixed-order`, or of a lower `effort` from 1 up.
    Time: rationed for each distinct state; `effort` multiplies the ration.
    """

    kind = "lookahead"
    exhaustive: bool = True
    """Search the whole tree at once, as `optimal` does, when it is tiny."""
    batch: Annotated[int, Field(ge=1)] | None = None
    """Send up to this many probes at a time. The default is whatever suits the timing."""

    def planning_work(self, scenario: Scenario) -> float:
        pacing = least_work(scenario, _USUAL_PLAYS) if scenario.time_matters else 0.0
        return max(super().planning_work(scenario), pacing, least_search_work(scenario))

    def proving(self) -> Problem:
        return Effort.of(self.scenario.problem).exactly_if_quick

    def prepare(self) -> Waves:
        self._delegate: BuiltIn | None = None
        if self.scenario.time_matters and self.exhaustive and self.batch is None:
            with suppress(Unsuitable):
                return self.solve_in_time(self.effort)
        self.adopt(Effort.of(self.scenario.problem).with_effort(self.effort))
        scenario, effort = self.scenario, self.effort
        if scenario.time_matters or (self.batch or 1) > 1:
            rule, choice = best_paced(scenario, effort, self.batch)
            if choice:
                self.note(choice, code="tuned")
            return watchful(rule, scenario)
        self.choose_rules()
        return self._delegate.planned if self._delegate else self.following()

    def choose_rules(self) -> None:
        scenario, effort = self.scenario, self.effort
        if self.exhaustive:
            try:
                return self.solve_exactly(_EXHAUSTIVE_EFFORT * effort)
            except Unsuitable:
                pass
        if scenario.soft and not scenario.affords_all:
            self._tune_price()
        elif scenario.law.empirical:
            items = shortlist(scenario, plan_of("search", scenario))
            order = np.append(items.plan, items.order[~np.isin(items.order, items.plan)])
            one_step = OneStep(scenario, order, items.plan, effort)
            self.follow(one_step, None)
            self.episode_work = one_step.round_work
        else:
            self._search_tree()
        return self._yield_to_rival()

    def _search_tree(self) -> None:
        """A deeper search can be worse. So while the values are exact it doubles its effort from 1,
        and keeps the best: more effort then only adds to the rules that it chooses from.
        """
        scenario, effort = self.scenario, self.effort
        many = len(scenario.candidates) > _FEW_ITEMS
        items = shortlist(scenario, plan_of("search", scenario) if many else None)
        valued: list[tuple[TreeSearch, Measured]] = []
        step = min(effort, 1.0)
        while step <= effort:
            search = TreeSearch(scenario, items, step)
            states = Ration.ENUMERATION * max(step, 1.0) / search.state_work
            if (result := enumerated(scenario, search, max(states, _FEW_STATES))) is None:
                break
            valued.append((search, result))
            step = 2 * step if step >= 1 else math.inf
        if valued:
            search, result = min(valued, key=lambda one: one[1].total(scenario.price))
        elif effort > 1:
            search = TreeSearch(scenario, items, effort)
        self.follow(search, result)
        self.episode_work = search.episode_work(scenario.most_probes, remembered=bool(valued))

    def _yield_to_rival(self) -> None:
        if (found := better_rival(self, self.effort)) is not None:
            rival, reason = found
            self._delegate, self.episode_work = rival, rival.episode_work
            self.exact, self.exact_spend = rival.exact, rival.exact_spend
            self.note(reason, code="follows-rival")

    def _tune_price(self) -> None:
        scenario, effort = self.scenario, self.effort * _TUNING_EFFORT
        unlimited = scenario.repriced(0.0)
        items = shortlist(unlimited)
        sample = TreeSearch(unlimited, items, effort)
        self.episode_work = sample.episode_work(scenario.most_probes + 2, remembered=False)
        affordable = Ration.PRICE_TRIAL / self.episode_work
        episodes = int(np.clip(affordable, _FEWEST_TRIALS, _MOST_TRIALS))
        measure = partial(measured, unlimited, most_states=Ration.PRICE_TRIAL / sample.state_work)

        def at_price(extra: float) -> Measured:
            return measure(TreeSearch(scenario.repriced(extra), items, effort), episodes=episodes)

        def again(result: Measured) -> Measured:
            closer = _CLOSER_LOOK * episodes
            return result if result.exact else measure(result.rule, episodes=closer)

        self.meet_soft_budget(at_price, price_scale(scenario), steps=5, again=again)
