"""Policies for every preplanning problem. The paper is Immorlica, Karger, Minkoff and Mirrokni,
On the Costs and Benefits of Procrastination.
"""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from simprobe.compiled import Floats
from simprobe.engine.views import Views
from simprobe.engine.waves import Waves
from simprobe.policies.base import BuiltInPlan
from simprobe.policies.published import Published
from simprobe.problems.preplanning.base import Preplanning, meets
from simprobe.problems.preplanning.bins import PreplanBins
from simprobe.problems.preplanning.steiner import PreplanSteiner

# A sample of this multiple of λ has the chance 1/λ right to about a tenth.
_SAMPLES_FOR_THRESHOLD = 100


class Buying(Published, BuiltInPlan):
    """One purchase, chosen in advance. Guarantees are against the policies that do not probe."""

    buys_blindly = True
    needs_independence = False  # The few that need it name it in their own problem's words.

    @abstractmethod
    def purchase(self, problem: Any) -> Floats:
        """The amount of each good."""

    def prepare(self) -> Waves:
        self.amounts = self.purchase(self.scenario.problem)
        return super().prepare()

    def exact_value(self) -> float | None:
        problem = self.scenario.problem
        assert isinstance(problem, Preplanning)
        return problem.exact_value(self.amounts, self.scenario.law)

    def purchases(self, views: Views) -> Floats:
        return np.tile(self.amounts, (len(views), 1))

    def timing_conditions(self) -> Mapping[str, object]:
        """It waits for nothing. Every rival pays the commit's delay too, which spoils no factor."""
        return {}

    @property
    def dependent(self) -> bool:
        """Whether items may depend on one another, which takes two that are uncertain."""
        law = self.scenario.law
        return not law.independent and bool((law.sizes > 1).sum() > 1)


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
    sampling. Elsewhere the separate solutions miss what they could share. The packings must be
    proved best, and a sample must hold 100·λ worlds.
    Time: one solution for each scenario, or O(n) on a tree with independent clients.
    """

    kind = "threshold"

    def purchase(self, problem: Preplanning) -> Floats:
        law, in_theorem = self.scenario.law, isinstance(problem, PreplanBins)
        if isinstance(problem, PreplanSteiner):
            design = problem.predesign(law)
            if design.has_forest_formula and (best := design.best()) is not None:
                return best
            in_theorem = design.is_forest
        if not in_theorem:
            self.disclaim({"anything but bins, machines and trees": True})
            return problem.threshold(problem.support(law) or problem.demands(law))
        fine = problem.support(law) or problem.fine_demands(law, _SAMPLES_FOR_THRESHOLD)
        self.disclaim({"a sample too coarse for a chance of 1/λ": fine is None})
        demands = fine or problem.demands(law)
        if not isinstance(problem, PreplanBins):
            return problem.threshold(demands)
        amounts, bound = problem.by_program(demands)
        proved = meets(problem.value(amounts, demands), bound)
        self.disclaim({"late solutions that are not proved best": not proved})
        return amounts
