"""`lookahead` one probe deep: the next probe is the one whose answer gains most for its cost.

It serves where a deeper search would be wasted. A law of recorded rows rests on too few cases to
bear one. And in a deployment with nothing to pace, each round is too short to need one.
"""

import numpy as np

from simprobe.compiled import Flags, Floats, Ints, mask_of
from simprobe.engine.views import Views
from simprobe.engine.waves import Waves
from simprobe.model.belief import Belief
from simprobe.model.scenario import Scenario
from simprobe.policies.adaptive.lookahead.cases import NOISE, BranchedCases
from simprobe.policies.adaptive.lookahead.foresight import FORESIGHTS, future_of
from simprobe.policies.adaptive.lookahead.one_step_kernels import (
    Preferences,
    empty_wave,
    open_items,
    pick,
    pool_of,
)
from simprobe.policies.adaptive.lookahead.picking_cases import PickingCases

# On later rows a fixed plan holds up better than a law of few cases says. So another item takes the
# place of one of its items only by gaining several times more: twice, with a fair number of cases.
_FAIR_CASES, _MOST_LOYALTY = 400.0, 16.0
_MOST_ITEMS = 256


class OneStep(Waves):
    """`order` has the items that it may probe, and `plan` those that it favours."""

    def __init__(self, scenario: Scenario, order: Ints, plan: Ints, effort: float = 1.0) -> None:
        self._scenario, self._future = scenario, future_of(scenario, FORESIGHTS[0])
        self._kind = PickingCases if PickingCases.suit(scenario) else BranchedCases
        self._sizes = self._kind.sizes(scenario, len(order), effort)
        most = _MOST_ITEMS if self._kind is PickingCases else max(self._sizes.pool, len(plan) + 2)
        self._pool = order[:most]
        self._listed = mask_of(self._pool, len(scenario.items))
        planned, spreads = mask_of(plan, len(scenario.items)), scenario.hints.spreads(scenario.law)
        prices, unit = scenario.price * scenario.costs, float(spreads.max())
        spare = (spreads + unit * planned) * (prices == 0)
        loyalty = min(1 + (_FAIR_CASES / scenario.law.cases) ** 2, _MOST_LOYALTY)
        boosts = np.where(planned, loyalty, 1.0)
        self._preferences = Preferences(boosts, prices, spare, scenario.costs, NOISE * unit)
        self.round_work = min(scenario.most_probes, len(order)) * self._sizes.first_work

    @staticmethod
    def suits_rounds(scenario: Scenario) -> bool:
        """Whether it is a deployment of picking, in which probes are free, sure and instant."""
        timing = scenario.timing
        is_paid = scenario.price or scenario.has_batteries
        goes_on = timing.rounds > 1 and scenario.drifts
        return goes_on and not is_paid and scenario.answers_at_once and PickingCases.suit(scenario)

    def __call__(self, belief: Belief) -> Ints:
        """The wave, where values hold still."""
        scenario, (belief, which) = self._scenario, belief.in_item_order().distinct()
        fits = belief.spent(scenario.costs)[:, None] + scenario.costs <= scenario.limit
        usable = fits & self._listed & np.isnan(belief.by_item())
        rounds_after, staleness = np.zeros(len(belief), np.int64), np.ones(usable.shape)
        return self._wave(belief, usable, rounds_after, staleness)[:, which]

    def next_wave(self, views: Views) -> Ints:
        scenario = self._scenario
        limits = scenario.costs, scenario.limit, scenario.drift_rates, scenario.timing.period
        usable, staleness, is_any = open_items(
            views.status, views.items, views.affordable & self._listed, *limits
        )
        if not is_any:
            return np.empty((0, len(views)), np.int64)
        rounds_after = scenario.timing.rounds - 1 - views.status["round"]
        return self._wave(views.joint_belief, usable, rounds_after, staleness)

    def _wave(self, belief: Belief, usable: Flags, rounds_after: Ints, staleness: Floats) -> Ints:
        (wave, going), most = empty_wave(usable), self._sizes.most_episodes
        for start in range(0, len(going), most):
            own = going[start : start + most]
            some = belief if len(own) == len(usable) else belief.take(own)
            cases = self._kind(self._scenario, self._sizes, self._future, some, rounds_after[own])
            pool = pool_of(usable, own, self._pool)
            pick(wave[0], own, pool, cases.gains(pool), staleness, self._preferences)
        return wave
