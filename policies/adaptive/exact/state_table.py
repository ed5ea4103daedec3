"""The dynamic program for any law with exact beliefs, by recursion over the states it can reach.

It suits problems whose decisions are dear, where the states must be few anyway.
"""

import numpy as np

from simprobe.compiled import Ints
from simprobe.errors import Unsuitable
from simprobe.model import Belief, Scenario
from simprobe.model.marginals import Reading
from simprobe.model.work import Ration
from simprobe.policies.adaptive.exact.table import NOISE, TOO_LARGE, Table
from simprobe.policies.base import UNPROVED
from simprobe.solvers.selection.affordable_sets import accumulate

State = frozenset[tuple[int, Reading]]


class StateTable(Table):
    def __init__(self, scenario: Scenario, free: Ints, effort: float) -> None:
        super().__init__(scenario, free, effort)
        law = scenario.law
        states = accumulate(self.lattice, law.sizes[self.paid].astype(float), np.multiply).sum()
        states *= np.prod(law.sizes[free].astype(float))
        # Each reading leaves fewer worlds, so later states are cheaper.
        work = scenario.workload.work(law, 0) * (1 + (states - 1) / 3) + 2e6 * states
        if work > Ration.EXACT_PURCHASES * effort:
            raise Unsuitable(TOO_LARGE)
        self._stops: dict[State, float] = {}
        self._steps: dict[State, dict[int, list[tuple[State, float]]]] = {}
        self._expand(frozenset())

    def _expand(self, state: State) -> None:
        if state in self._steps:
            return
        scenario, seen = self.scenario, dict(state)
        belief = scenario.law.prior().told(seen)
        items = np.setdiff1d(self.free, list(seen))[:1]
        self._stops[state] = np.inf
        if not len(items):
            choice = scenario.problem.decide(belief)
            if not np.isclose(choice.expected[0], choice.bound[0], rtol=1e-9, atol=0):
                raise Unsuitable(UNPROVED)
            self._stops[state] = scenario.problem.sign * choice.expected[0]
            items = np.setdiff1d(self.paid, list(seen))
            items = items[belief.spent(scenario.costs) + scenario.costs[items] <= scenario.limit]
        steps = self._steps[state] = {item: [] for item in items.tolist()}
        first = np.zeros(len(items), np.int64)
        probe, values, probs = belief.branches(first, items, int(scenario.law.sizes.max()))
        after = scenario.shortcuts.condense(belief.branched(first[probe], items[probe], values))
        for branch, item in enumerate(items[probe].tolist()):
            steps[item].append((child := frozenset(after.readings(branch).items()), probs[branch]))
            self._expand(child)

    def solve(self, price: float) -> float:
        losses, self._moves = dict(self._stops), dict.fromkeys(self._stops, -1)
        for state in sorted(losses, key=len, reverse=True):
            for item, branches in self._steps[state].items():
                onward = sum(chance * losses[child] for child, chance in branches)
                onward += self.scenario.fees(price)[item]
                if onward + 1e3 * NOISE * abs(onward) < losses[state]:
                    losses[state], self._moves[state] = onward, item
        return float(losses[frozenset()])

    def look_up(self, belief: Belief) -> Ints:
        states, which = self.scenario.shortcuts.condense(belief.in_item_order()).distinct()
        moves, branching = [], {*self.free.tolist(), *self.paid.tolist()}
        for state in range(len(states)):
            seen = states.readings(state).items()
            own = frozenset(one for one in seen if one[0] in branching)
            moves.append(self._moves.get(own, -1))
        return np.asarray(self.element_of[moves][which])
