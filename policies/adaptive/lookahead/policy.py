"""The policy `lookahead`: its options, and which of its parts plays a scenario."""

import math
from contextlib import suppress
from functools import partial
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from simprobe.engine.waves import SameSet, Waves
from simprobe.errors import Unsuitable
from simprobe.model import Problem, Scenario
from simprobe.model.capabilities import Effort
from simprobe.model.work import Ration
from simprobe.policies.adaptive.exact.optimal import Optimal
from simprobe.policies.adaptive.fixed_order import FixedOrder
from simprobe.policies.adaptive.lookahead.batches import planned
from simprobe.policies.adaptive.lookahead.tree import Tree
from simprobe.policies.adaptive.rules import Measured, enumerated, measured, price_scale
from simprobe.policies.adaptive.weitzman import Weitzman
from simprobe.policies.base import BuiltIn, with_options
from simprobe.policies.planning.objective import exact_score, least_search_work
from simprobe.policies.planning.plans import plan_of
from simprobe.policies.planning.shortlist import shortlist

# With more probes than this, the search cannot reach those that matter only late in an episode, so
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
_ROUNDING = 1e-12  # Exact values within this share are a tie.


@with_options
class Lookahead(Optimal):
    """Send the probe with the most gain for its cost, and commit when none is worth its price.

    A probe's `gain` is how far its answer is expected to lower the loss of committing. That needs
    only the problem's expected score and the belief, so it serves any problem, law and probe.

    Where values hold still, a `tree` adds what the best further probes would gain after each
    answer, as deep as a work ration allows. Under a soft budget it mixes the trees for two prices.

    Where time matters, `batches` grow greedily: each probe is weighed beside those under way, by
    its chance to answer in time, less the price of its delay. Later `rounds` add to its gain, and
    charge for its battery. A soft budget is then kept as a hard one.

    A tiny scenario is solved as `optimal` does. No episode is played to choose among rules.

    Guarantee: optimal when the whole tree fits the ration. Where its value is exact, no worse than
    the exact values of `search`, `weitzman` and `fixed-order`, or of a lower `effort` from 1 up.
    Time: rationed for each distinct state; `effort` multiplies the ration.
    """

    kind = "lookahead"
    takes_any_probes = True
    exhaustive: bool = True
    """Search the whole tree at once, as `optimal` does, when it is tiny."""
    batch: Annotated[int, Field(ge=1)] | None = None
    """Send up to this many probes at a time. The default is whatever suits the timing."""

    def planning_work(self, scenario: Scenario) -> float:
        return max(super().planning_work(scenario), least_search_work(scenario))

    def proving(self) -> Problem:
        return Effort.of(self.scenario.problem).exactly_if_quick

    def prepare(self) -> Waves:
        if self.scenario.time_matters and self.exhaustive and self.batch is None:
            with suppress(Unsuitable):
                return self.solve_in_time(self.effort)
        self.adopt(Effort.of(self.scenario.problem).with_effort(self.effort))
        if self.scenario.time_matters or (self.batch or 1) > 1:
            return planned(self.scenario, self.effort, self.batch)
        if self.exhaustive:
            with suppress(Unsuitable):
                self.solve_exactly(_EXHAUSTIVE_EFFORT * self.effort)
                return self.following()
        self.choose_rules()
        if (found := better_rival(self)) is None:
            return self.following()
        self.exact, self.exact_spend = found.exact, found.exact_spend
        self.note(found.reason, code="follows-rival")
        return found.planned

    def choose_rules(self) -> None:
        if self.scenario.soft and not self.scenario.affords_all:
            self._tune_price()
        else:
            self._search_tree()

    def _search_tree(self) -> None:
        """A deeper search can be worse. So while the values are exact it doubles its effort from 1,
        and keeps the best: more effort then only adds to the rules that it chooses from.
        """
        scenario, effort = self.scenario, self.effort
        many = len(scenario.candidates) > _FEW_ITEMS or scenario.law.empirical
        items = shortlist(scenario, plan_of("search", scenario) if many else None)
        valued: list[tuple[Tree, Measured]] = []
        step = min(effort, 1.0)
        while step <= effort:
            search = Tree(scenario, items, step)
            states = Ration.ENUMERATION * max(step, 1.0) / search.state_work
            if (result := enumerated(scenario, search, max(states, _FEW_STATES))) is None:
                break
            valued.append((search, result))
            step = 2 * step if step >= 1 else math.inf
        if valued:
            search, result = min(valued, key=lambda one: one[1].total(scenario.price))
        elif effort > 1:
            search = Tree(scenario, items, effort)
        self.follow(search, result)
        self.round_work = search.episode_work(scenario.most_probes, remembered=bool(valued))

    def _tune_price(self) -> None:
        scenario, effort = self.scenario, self.effort * _TUNING_EFFORT
        unlimited = scenario.repriced(0.0)
        items = shortlist(unlimited)
        sample = Tree(unlimited, items, effort)
        self.round_work = sample.episode_work(scenario.most_probes + 2, remembered=False)
        affordable = Ration.PRICE_TRIAL / self.round_work
        episodes = int(np.clip(affordable, _FEWEST_TRIALS, _MOST_TRIALS))
        measure = partial(measured, unlimited, most_states=Ration.PRICE_TRIAL / sample.state_work)

        def at_price(extra: float) -> Measured:
            return measure(Tree(scenario.repriced(extra), items, effort), episodes=episodes)

        def again(result: Measured) -> Measured:
            closer = _CLOSER_LOOK * episodes
            return result if result.exact else measure(result.rule, episodes=closer)

        self.meet_soft_budget(at_price, price_scale(scenario), steps=5, again=again)


class _Rival(NamedTuple):
    planned: Waves
    exact: float | None
    exact_spend: float | None
    reason: str


def better_rival(own: BuiltIn) -> _Rival | None:
    """A plan that is proved better than that of `own`, if there is one."""
    scenario, sign, indexed = own.scenario, own.scenario.problem.sign, []
    if scenario.law.independent:
        for policy in (Weitzman(), FixedOrder()) if own.exact is not None else (Weitzman(),):
            if not policy.is_slow_to_plan(scenario):
                with suppress(Unsuitable):
                    policy.plan(scenario)
                    indexed.append(policy)
    if own.exact is None:
        proved = (one for one in indexed if isinstance(one, Weitzman) and one.is_optimal)
        reason = "it follows weitzman, which is optimal here"
        return next(
            (_Rival(one.planned, one.exact, one.exact_spend, reason) for one in proved), None
        )
    chosen, reason = (
        np.sort(plan_of("search", scenario)),
        "it follows {}, whose exact value beats its own search's",
    )
    # The fixed plan gets as much work as the tree's own exact value may have taken.
    exact = exact_score(scenario, chosen, Ration.LEAVES)
    rivals = [_Rival(SameSet(chosen), exact, None, reason.format("the fixed plan of search"))]
    rivals += [
        _Rival(one.planned, one.exact, one.exact_spend, reason.format(one.name)) for one in indexed
    ]
    best, least = None, sign * own.exact
    for rival in rivals:
        if rival.exact is not None and sign * rival.exact < least - _ROUNDING * abs(least):
            best, least = rival, sign * rival.exact
    return best
