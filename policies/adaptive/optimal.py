"""The exact best adaptive policy."""

from simprobe.compiled import Bits, Ints
from simprobe.errors import Unsuitable
from simprobe.model.knowledge import Knowledge
from simprobe.policies.adaptive.element_table import ElementTable
from simprobe.policies.adaptive.outcome_table import OutcomeTable
from simprobe.policies.adaptive.table import Table
from simprobe.policies.base import BuiltIn, EffortOptions
from simprobe.problems.element import Element


class Optimal(BuiltIn):
    """Backward induction over every state that the budget can reach.

    Guarantee: no policy has a better expected score. Condition: independent items.
    Time: for `min-element` and `max-element` a state is a set and its best value, so
    O(k²·m) for each affordable set of k items with m values; otherwise O(k·mᵏ) for each set.
    """

    kind = "optimal"
    options_type = EffortOptions

    def prepare(self) -> None:
        self.require_independence()
        scenario, effort = self.scenario, self.options.effort
        kind = ElementTable if isinstance(scenario.problem, Element) else OutcomeTable
        costs = scenario.costs[scenario.candidates]
        self._table: Table
        try:
            self._table = kind(scenario, scenario.candidates[costs == 0], effort)
        except Unsuitable:
            if scenario.price or costs.sum() > scenario.limit:
                raise
            # Nothing is lost by probing everything.
            self._table = kind(scenario, scenario.candidates, effort)
        self.exact = scenario.problem.sign * self._table.solve(scenario.price) + 0.0
        self.episode_work = 60.0 * len(self._table.free) + 80.0 * self._table.depth

    def wave(self, known: Knowledge, keys: Bits) -> Ints:
        return self._table.wave(known)
