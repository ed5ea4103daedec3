"""Policies for every preplanning problem. The paper is Immorlica, Karger, Minkoff and Mirrokni,
On the Costs and Benefits of Procrastination.
"""

from abc import abstractmethod
from typing import Any

import numpy as np

from simprobe.compiled import Bits, Floats, Ints
from simprobe.model.knowledge import Knowledge
from simprobe.policies.base import BuiltInPlan
from simprobe.problems.preplanning.base import Preplanning
from simprobe.problems.preplanning.bins import PreplanBins
from simprobe.problems.preplanning.steiner import PreplanSteiner


class Buying(BuiltInPlan):
    """One purchase, chosen in advance."""

    buys_blindly = True

    @abstractmethod
    def purchase(self, problem: Any) -> Floats:
        """The amount of each good."""

    def choose(self) -> Ints:
        return np.empty(0, np.int64)

    def prepare(self) -> None:
        problem = self.scenario.problem
        assert isinstance(problem, Preplanning)
        self.chosen, self.amounts = self.choose(), self.purchase(problem)
        self.exact = problem.exact_value(self.amounts, self.scenario.law)

    def purchases(self, known: Knowledge, keys: Bits) -> Floats:
        return np.repeat(self.amounts[:, None], len(known), axis=1)

    def note_broken(self, conditions: dict[str, bool]) -> None:
        if broken := [name for name, is_broken in conditions.items() if is_broken]:
            self.note(f"the guarantee does not apply to {' or '.join(broken)}")


class BuyExpected(Buying):
    """Buy what the average world needs.

    That is the mean demand, the items at their mean sizes with absence as 0, or the items that are
    present at least half the time.
    """

    kind = "buy-expected"

    def purchase(self, problem: Preplanning) -> Floats:
        return np.array(problem.hindsight(problem.typical_needs()).usage[0])


class Threshold(Buying):
    """Solve each scenario alone, and buy each unit used at least 1/λ of the time (Theorem 2.1).

    Guarantee: optimal for bins and machines (Theorem 4.1) and on trees (Section 6.4), up to
    sampling. Elsewhere the separate solutions miss what they could share.
    Time: one solution for each scenario, or O(n) on a tree with independent clients.
    """

    kind = "threshold"

    def purchase(self, problem: Preplanning) -> Floats:
        law, optimal = self.scenario.law, isinstance(problem, PreplanBins)
        if isinstance(problem, PreplanSteiner):
            design = problem.predesign(law)
            if design.has_forest_formula and (best := design.best()) is not None:
                return best
            optimal = design.is_forest
        self.note_broken({"anything but bins, machines and trees": not optimal})
        return problem.threshold(problem.support(law) or problem.demands(law))
