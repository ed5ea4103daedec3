"""The exact best adaptive policy."""

import copy
from dataclasses import replace
from functools import partial

from simprobe.engine.waves import Waves
from simprobe.errors import Unsuitable
from simprobe.model import Scenario
from simprobe.policies.adaptive.exact.element_table import ElementTable
from simprobe.policies.adaptive.exact.in_time import Exactly, solution
from simprobe.policies.adaptive.exact.outcome_table import OutcomeTable
from simprobe.policies.adaptive.exact.state_table import StateTable
from simprobe.policies.adaptive.exact.table import TOO_LARGE, Table, free_items
from simprobe.policies.adaptive.lookahead.batches import planned
from simprobe.policies.adaptive.rules import Adaptive, Measured, enumerated, price_scale
from simprobe.policies.base import OTHER_PROBES, EffortOption, with_options
from simprobe.problems.selection.element import Element

# A soft budget takes about this many solves, each at its own price.
_SOFT_SOLVES = 12
_MOST_SOFT_STATES = 3e5


@with_options
class Optimal(Adaptive):
    """Backward induction over every state that the budget can reach.

    Under a soft budget it mixes the optima for two prices, which is optimal among randomised
    policies by linear programming duality.

    Where time matters, a state also has the clock, the readings' ages, the batteries and the probes
    under way, so only a tiny scenario can be solved. On a larger one it follows the optimum of a
    round in which each probe is charged its delay, and says that it is not exact.

    Guarantee: no policy has a better expected score. Condition: a law with exact beliefs.
    Time: for `min-element` and `max-element` a state is a set and its best value, so
    O(k²·m) for each affordable set of k items with m values; otherwise O(k·mᵏ) for each set.
    In preplanning, each state also solves the extensive form.
    """

    kind = "optimal"
    effort: EffortOption = 1.0

    def prepare(self) -> Waves:
        self.require_exactness()
        if self.scenario.time_matters:
            try:
                return self.solve_in_time(self.effort)
            except Unsuitable as error:
                self.concede(str(error))
        return super().prepare()

    def choose_rules(self) -> None:
        self.solve_exactly(self.effort)

    def solve_in_time(self, effort: float) -> Waves:
        given = self.scenario
        exactly = replace(given, problem=self.proving())
        solved = solution(given, exactly, effort)
        self.adopt(exactly.problem)
        self.exact = given.problem.sign * solved.loss + 0.0
        return Exactly(solved, self.scenario, partial(planned, self.scenario))

    def allow_for_time(self) -> None:
        if not isinstance(self.planned, Exactly):
            super().allow_for_time()

    def allow_for_other_probes(self) -> None:
        self.concede(OTHER_PROBES)

    def solve_exactly(self, effort: float) -> None:
        self.require_exactness()
        given = self.scenario
        self.adopt(self.proving())
        try:
            self._solve(effort)
        except Unsuitable:
            self.scenario = given
            raise

    def _solve(self, effort: float) -> None:
        scenario = self.scenario
        if not scenario.soft or scenario.affords_all:
            table = _table(scenario, effort)
            self.follow(table.wave, None)
            self.exact = scenario.problem.sign * table.solve(scenario.price) + 0.0
        else:
            unlimited = scenario.repriced(price_scale(scenario))
            table = _table(unlimited, effort / _SOFT_SOLVES)

            def at_price(extra: float) -> Measured:
                own = copy.copy(table)
                own.solve(scenario.price + extra)
                condense = not isinstance(own, OutcomeTable)
                most = _MOST_SOFT_STATES * max(effort, 1)
                result = enumerated(unlimited, own.wave, most, condense)
                if result is None:
                    raise Unsuitable(TOO_LARGE)
                return result

            self.meet_soft_budget(at_price, price_scale(scenario), steps=200)


def _table(scenario: Scenario, effort: float) -> Table:
    kind: type[Table] = ElementTable if isinstance(scenario.problem, Element) else OutcomeTable
    if scenario.problem.goods is not None or not scenario.law.independent:
        kind = StateTable
    costs = scenario.costs[scenario.candidates]
    try:
        return kind(scenario, free_items(scenario), effort)
    except Unsuitable:
        if scenario.fees(scenario.price).any() or costs.sum() > scenario.limit:
            raise
        return kind(scenario, scenario.candidates, effort)  # Nothing is lost by probing it all.
