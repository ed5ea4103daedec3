"""The exact best fixed plan, by trying every set that fits the budget."""

from typing import ClassVar

import numpy as np

from simprobe.compiled import Ints
from simprobe.errors import Unsuitable
from simprobe.model.scenario import Scenario
from simprobe.model.work import Ration
from simprobe.policies.adaptive.exact.state_table import StateTable
from simprobe.policies.adaptive.exact.table import free_items
from simprobe.policies.base import OTHER_PROBES, BuiltInPlan, EffortOption, with_options
from simprobe.policies.planning.objective import Enumerated, in_time
from simprobe.solvers.selection.affordable_sets import affordable_sets

_MOST_SETS = 4e6
_NOISE = 1e-13


@with_options
class BestFixed(BuiltInPlan):
    """The fixed set with the best expected score, price included; the cheapest among equals.

    Guarantee: optimal among fixed plans. Condition: a law with exact beliefs.
    Time: one evaluation for each affordable set.
    """

    kind = "best-fixed"
    effort: EffortOption = 1.0
    plan_work: ClassVar[float] = Ration.EXACT_POLICY

    def allow_for_other_probes(self) -> None:
        self.concede(OTHER_PROBES)

    def choose(self) -> Ints:
        self.require_exactness()
        if obstacle := _obstacle(self.scenario):
            self.concede(f"it does not allow exactly for {obstacle}")
        self.adopt(self.proving())
        if self.scenario.problem.goods is not None:  # Each state's purchase must be proved best.
            StateTable(self.scenario, free_items(self.scenario), self.effort)
        scenario, effort = self.scenario, self.effort
        formula = scenario.shortcuts.set_objective(scenario.law)
        objective = in_time(scenario, formula or Enumerated(scenario))
        ranked = scenario.candidates[np.argsort(scenario.costs[scenario.candidates], kind="stable")]
        # Information never hurts, so the free probes belong to a best plan, unless they take time.
        timeless = not scenario.time_matters
        free, paid = np.split(ranked, [np.count_nonzero(scenario.costs[ranked] == 0) * timeless])
        lattice = affordable_sets(scenario.costs[paid], scenario.limit, int(_MOST_SETS * effort))
        work = np.inf
        if lattice is not None:
            children = np.bincount(lattice.parent[1:], minlength=1)
            parents = np.flatnonzero(children)
            work = objective.work(len(free) - 1, 1)
            for size in range(lattice.size[-1]):
                layer = children[parents[lattice.size[parents] == size]]
                work += len(layer) * objective.work(len(free) + size, int(np.ceil(layer.mean())))
        too_slow = work > Ration.EXACT_POLICY * effort and scenario.problem.goods is None
        if lattice is None or too_slow:
            if timeless and scenario.price == 0 and scenario.costs[ranked].sum() <= scenario.limit:
                return np.sort(ranked)
            raise Unsuitable("there are too many sets to try them all; use search")

        def members(number: int) -> Ints:
            own = []
            while number:
                own.append(lattice.last[number])
                number = lattice.parent[number]
            return np.concatenate((free, paid[own]))

        losses = scenario.price * lattice.cost
        losses[0] += objective.loss(free)
        for parent in parents.tolist():
            first = lattice.first_child[parent]
            own = slice(first, first + children[parent])
            losses[own] += objective.loss_with_each(members(parent), paid[lattice.last[own]])
        equals = np.flatnonzero(losses <= losses.min() + _NOISE * abs(losses.min()))
        return np.sort(members(equals[np.argmin(lattice.cost[equals])]))


def _obstacle(scenario: Scenario) -> str:
    """What keeps the best set from being the best of all plans that are fixed in advance."""
    if not scenario.time_matters:
        return ""
    queues = 1 < (scenario.timing.parallel or np.inf) < scenario.most_probes
    ordered = queues and scenario.timing.delay_price and np.ptp(scenario.latencies)
    return scenario.events or ("the order in which probes queue" if ordered else "")
