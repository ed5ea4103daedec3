"""Adaptive rules: measuring one before any episode is played, and mixing two to meet a budget."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from simprobe.compiled import Bits, Flags, Ints, mask_of
from simprobe.engine.drivers.batch import Player
from simprobe.engine.views import Views
from simprobe.engine.waves import Afresh, Waves, joined, within_budget
from simprobe.model import Belief, Scenario
from simprobe.model.scenario import TOLERANCE
from simprobe.model.streams import uniforms
from simprobe.model.work import Ration
from simprobe.policies.base import BuiltIn
from simprobe.policies.planning.batteries import pace, runs_out
from simprobe.policies.planning.shortlist import by_worth_alone

Rule = Callable[[Belief], Ints]
"""From what is known to the next wave, with no random choice."""


class Skipping(ABC):
    """A rule that can go on without some of the items."""

    @abstractmethod
    def among(self, belief: Belief, usable: Flags) -> Ints:
        """Its next wave from the `usable` items, shaped [episode, item]; all, if it has no rows."""

    def __call__(self, belief: Belief) -> Ints:
        return self.among(belief, np.empty((0, 0), bool))


_MIXING_COUNTER = 2**40  # Far from the counters of a policy's other random choices.


class Measured(NamedTuple):
    """A rule's expected loss before the price, and its spend with that one's standard error."""

    rule: Rule
    loss: float
    spend: float
    exact: bool
    spend_error: float = 0.0

    def total(self, price: float) -> float:
        return self.loss + price * self.spend


def enumerated(
    scenario: Scenario, rule: Rule, most_states: float, condense: bool = True
) -> Measured | None:
    """Follow the rule down every branch. None under a correlation, or if there are too many."""
    problem, law = scenario.problem, scenario.law
    if not law.exact_beliefs or not scenario.estimator.expects_exactly(law):
        return None
    if problem.goods is None:  # In preplanning the episodes would meet the same states anyway.
        each = scenario.workload.work(law, scenario.most_probes)
        most_states = min(most_states, Ration.LEAVES / each)
    loss = spend = 0.0
    # Each entry is some states, their chances, and the probes of their wave still to answer.
    stack: list[tuple[Belief, Any, Ints]] = []
    stack.append((law.prior(), np.ones(1), np.empty((0, 1), np.int64)))
    while stack:
        belief, chances, wave = stack.pop()
        if not len(wave):
            wave = rule(belief)
            stops = np.flatnonzero((wave < 0).all(axis=0))
            if len(stops):
                scores = scenario.estimator.expected(belief.take(stops))
                loss += problem.sign * (chances[stops] * scores).sum()
        elif len(answered := np.flatnonzero(wave[0] < 0)):
            stack.append((belief.take(answered), chances[answered], wave[:0, answered]))
        going = np.flatnonzero(wave[0] >= 0) if len(wave) else np.empty(0, np.int64)
        if not len(going):
            continue
        items = wave[0, going]
        if law.sizes[items].sum() > 16 * most_states:
            return None
        spend += (chances[going] * scenario.costs[items]).sum()
        probe, values, probs = belief.branches(going, items, int(law.sizes.max()))
        parents = going[probe]
        belief = belief.branched(parents, items[probe], values).in_item_order()
        belief = scenario.shortcuts.condense(belief) if condense else belief
        # The probes still to come are part of the state.
        rest = wave[1:, parents]
        rest = rest[(rest >= 0).any(axis=1)]
        tagged = belief.plus(rest, np.zeros((law.width, *rest.shape)))
        _, first, which = np.unique(tagged.fingerprints(), return_index=True, return_inverse=True)
        most_states -= len(first)
        if most_states < 0:
            return None
        merged = np.bincount(which, chances[parents] * probs)
        stack.append((belief.take(first), merged, rest[:, first]))
    return Measured(rule, float(loss), float(spend), True)


def measured(scenario: Scenario, rule: Rule, most_states: float, episodes: int) -> Measured:
    """Exactly if possible, and otherwise on planning episodes."""
    if (exact := enumerated(scenario, rule, most_states)) is not None:
        return exact
    player = Player(scenario.without_events(), following(rule), planning=True)
    score, spend, _ = player.play(0, 0, episodes)
    loss = scenario.problem.sign * score.mean() - scenario.price * spend.mean()
    return Measured(rule, loss, spend.mean(), False, spend.std() / math.sqrt(episodes))


def following(rule: Rule) -> Waves:
    return Afresh(lambda belief, keys: rule(belief))


class Adaptive(BuiltIn):
    """Follows one rule, or tosses a coin between two at the start of each episode."""

    round_work = 0.0
    """Where its rules take much more than the engine's own steps."""

    def follow(self, rule: Rule, result: Measured | None) -> None:
        self._rules, self._share = (rule, rule), 0.0
        if result is not None and result.exact:
            self.exact = self.scenario.problem.sign * result.total(self.scenario.price) + 0.0
            self.exact_spend = result.spend

    def meet_soft_budget(
        self,
        at_price: Callable[[float], Measured],
        guess: float,
        steps: int,
        again: Callable[[Measured], Measured] = lambda same: same,
    ) -> None:
        """Mix the rules on either side of the extra price at which the mean spend is the budget.

        `at_price` gives the rule for an extra price. If that is the best rule for its price and
        `steps` suffice, the mixture is the optimum. `again` measures the last two more closely.
        """
        budget, price = self.scenario.budget, self.scenario.price

        def fits(result: Measured) -> bool:
            return result.spend <= self.scenario.limit

        thrifty = lavish = at_price(extra := guess)
        while not fits(thrifty):
            lavish, thrifty = thrifty, at_price(extra := 4 * extra)
        for attempt in range(5):
            if fits(lavish):
                thrifty, lavish = lavish, at_price(extra := extra / 4 if attempt < 4 else 0.0)
        for _ in range(0 if fits(lavish) else steps):
            # The price at which the two are equally good. A rule that beats both there is new.
            extra = (thrifty.total(price) - lavish.total(price)) / (lavish.spend - thrifty.spend)
            if not extra > 0:
                break
            middle, line = at_price(extra), thrifty.total(price + extra)
            if middle.total(price + extra) >= line - 1e-13 * abs(line):
                break
            thrifty, lavish = (middle, lavish) if fits(middle) else (thrifty, middle)
        thrifty, lavish = again(thrifty), again(lavish)

        # A sampled spend is aimed a little low, so that the true one keeps to the budget.
        target = budget - 2 * max(thrifty.spend_error, lavish.spend_error)
        if thrifty.spend > self.scenario.limit - 2 * thrifty.spend_error:
            thrifty, lavish = again(at_price(1e6 * guess)), thrifty
        share = 1.0
        if lavish.spend > target * (1 + 1e-12):
            share = max(target - thrifty.spend, 0.0) / max(lavish.spend - thrifty.spend, 1e-300)
        loss = thrifty.loss + share * (lavish.loss - thrifty.loss)
        spend = thrifty.spend + share * (lavish.spend - thrifty.spend)
        exact = thrifty.exact and lavish.exact
        self.follow(thrifty.rule, Measured(thrifty.rule, loss, spend, exact))
        self._rules, self._share = (thrifty.rule, lavish.rule), share

    def prepare(self) -> Waves:
        self.choose_rules()
        return self.following()

    @abstractmethod
    def choose_rules(self) -> None:
        """Ends in `follow` or in `meet_soft_budget`."""

    def following(self) -> Waves:
        """The plan that follows those rules."""
        plan = _Pacing(self.scenario, self.wave) if runs_out(self.scenario) else Afresh(self.wave)
        plan.round_work = self.round_work
        return plan

    def wave(self, belief: Belief, keys: Bits, usable: Flags | None = None) -> Ints:
        """A rule that can skip items keeps to the `usable` ones."""

        def asked(rule: Rule, own: Belief, episodes: Ints | slice) -> Ints:
            if usable is not None and isinstance(rule, Skipping):
                return rule.among(own, usable[episodes])
            return rule(own)

        if self._share in (0, 1):
            return asked(self._rules[int(self._share)], belief, slice(None))
        sides = uniforms(keys, _MIXING_COUNTER) < self._share
        groups = [np.flatnonzero(sides == side) for side in (False, True)]
        followers = zip(groups, self._rules, strict=True)
        parts = [(own, asked(rule, belief.take(own), own)) for own, rule in followers if len(own)]
        return joined(parts, len(belief))


class _Pacing(Waves):
    """Follows a rule afresh in each round, on the items that are due and within the allowance.

    Where the rule insists on another item, the next best by its worth alone steps in.
    """

    is_scripted = True

    def __init__(self, scenario: Scenario, wave: Callable[[Belief, Bits, Flags], Ints]) -> None:
        self._wave, self._ranked = wave, by_worth_alone(scenario)
        self._wanted = mask_of(self._ranked, len(scenario.items))

    def next_wave(self, views: Views) -> Ints:
        if not len(self._ranked):
            return np.empty((0, len(views)), np.int64)
        (due, allowance), status = pace(views, self._wanted), views.status
        usable = due & ~views.fresh & (status["spent"] < allowance * (1 - TOLERANCE))[:, None]
        usable |= due & ~views.fresh & (views.scenario.costs == 0)
        wanted = self._wave(views.knowing(views.fresh), status["key"].copy(), usable)
        is_usable = (wanted >= 0) & usable[np.arange(len(views)), wanted]
        barred = (wanted >= 0).any(axis=0) & ~is_usable.any(axis=0)
        understudies = np.where(barred, self._ranked[usable[:, self._ranked].argmax(axis=1)], -1)
        limit = views.scenario.hard_limit
        return within_budget(views, np.vstack((wanted, understudies)), usable, limit)


def price_scale(scenario: Scenario) -> float:
    """A first guess at the price that would make a budget unnecessary."""
    law, paid = scenario.law, scenario.costs[scenario.costs > 0]
    spread = float(scenario.hints.spreads(law).mean() or np.abs(law.prior_means[0]).mean())
    return (spread or 1.0) / (float(paid.mean()) if len(paid) else 1.0) / 8
