"""The policies that `lookahead` could follow in place of its own search, and when one is better."""

import math
from contextlib import suppress

import numpy as np

from simprobe.engine.drivers.batch import Player
from simprobe.errors import Unsuitable
from simprobe.model import Scenario
from simprobe.model.work import Ration
from simprobe.policies.adaptive.fixed_order import FixedOrder
from simprobe.policies.adaptive.weitzman import Weitzman
from simprobe.policies.base import BuiltIn
from simprobe.policies.nonadaptive.fixed import Fixed
from simprobe.policies.planning.plans import plan_of
from simprobe.problems.selection.element import Element

# A shorter trial could not tell the two apart, and a longer one would add nothing.
_FEWEST_EPISODES, _MOST_EPISODES = 50, 20_000
# The search is usually the better, so a rival must lead a trial by this many standard errors.
_CLEAR_LEAD = 1.5
_ROUNDING = 1e-12  # Exact values within this share are a tie.


def better_rival(own: BuiltIn, effort: float) -> tuple[BuiltIn, str] | None:
    """A planned policy that is better than `own`, with a note that says so, if there is one.

    Where both values are exact, they decide. A trial on planning episodes is held against an index
    policy, and under an approximate belief, which can mislead the search.
    """
    scenario, sign = own.scenario, own.scenario.problem.sign
    indexed = _index_policies(scenario)
    if own.exact is not None:
        rival = _best_exact(scenario, [_searched(scenario), *indexed])
        if rival is None or rival.exact is None:
            return None
        if sign * (own.exact - rival.exact) <= _ROUNDING * abs(own.exact):
            return None
        return rival, f"it follows {rival.name}, whose exact value is better than its own search's"
    rival = _best_exact(scenario, indexed) if scenario.law.exact_beliefs else _searched(scenario)
    if rival is None:
        return None
    if isinstance(rival, Weitzman) and rival.is_optimal:
        return rival, "it follows weitzman, which is optimal here"
    if _leads_trial(rival, own, effort):
        return rival, f"it follows {rival.name}, which did better on trial episodes"
    return None


def _searched(scenario: Scenario) -> BuiltIn:
    fixed = Fixed(sorted(plan_of("search", scenario).tolist()))
    fixed.name = "the fixed plan of search"
    fixed.plan(scenario)
    return fixed


def _index_policies(scenario: Scenario) -> list[BuiltIn]:
    planned: list[BuiltIn] = []
    if isinstance(scenario.problem, Element) and scenario.law.independent:
        for policy in (Weitzman(), FixedOrder()):
            if policy.is_slow_to_plan(scenario):
                continue
            with suppress(Unsuitable):
                policy.plan(scenario)
                planned.append(policy)
    return planned


def _best_exact(scenario: Scenario, rivals: list[BuiltIn]) -> BuiltIn | None:
    """The first of those that are equal but for rounding."""
    best, least = None, math.inf
    for rival in rivals:
        if rival.exact is not None:
            loss = scenario.problem.sign * rival.exact
            if loss + _ROUNDING * abs(loss) < least:
                best, least = rival, loss
    return best


def _leads_trial(rival: BuiltIn, own: BuiltIn, effort: float) -> bool:
    scenario = own.scenario
    each = own.episode_work + 2 * scenario.workload.decide_work(scenario.law, scenario.most_probes)
    episodes = int(min(Ration.RIVAL_TRIAL * effort / each, _MOST_EPISODES))
    if episodes < _FEWEST_EPISODES:
        return False
    mine, other = (
        Player(
            scenario,
            one.planned if hasattr(one, "planned") and one is not own else own.following(),
            planning=True,
        ).play(0, 0, episodes)
        for one in (own, rival)
    )
    lead = scenario.problem.sign * (mine.score - other.score)
    lead /= np.abs(lead).max() or 1.0  # Squares of huge values would overflow.
    return bool(lead.mean() > _CLEAR_LEAD * lead.std() / math.sqrt(episodes))
