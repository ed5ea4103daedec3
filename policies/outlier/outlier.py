"""Guha and Munagala's non-adaptive algorithm (Adaptive Uncertainty Resolution, Section 2)."""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from simprobe.compiled import Ints
from simprobe.policies.base import BuiltInPlan
from simprobe.policies.nonadaptive.search import improved
from simprobe.policies.published import Augmentable, AugmentOptions
from simprobe.problems.k_center import KCenter
from simprobe.problems.recombinant import Outliers, Recombinant


class OutlierOptions(AugmentOptions):
    commit: Literal["best", "paper"] = "best"
    """Decide with the problem's strong solver, or by the paper's own second step."""
    improve: bool | None = None
    """Add, drop and swap probes on the true objective. The default, unless `commit` is paper."""
    beta: Annotated[float, Field(gt=0, le=1e6)] | None = None
    """Spend (1 + β) times the budget. The theorem for soft budgets asks it; its default is 1."""
    epsilon: Annotated[float, Field(ge=1e-4, le=10)] | None = None
    """The rounding of the schedulers' outlier problems. Completion time is exact without it."""


class Outlier(Augmentable, BuiltInPlan):
    """Solve the outlier problem, probe the outliers, and solve on what is known.

    The printed rule probes whatever is costly to keep, even if it is certain. So by default the
    set is then improved on the true objective.

    Guarantee: against the best adaptive policy, 6 + ε for `completion-time` and O(1) for
    `makespan`. With `augment=true`, O(1) for `k-median` (5C, and 2k centres if they are clients),
    assigned `k-center` (5C and 2k), and trees and tours (4C). A soft budget multiplies the factor
    by 1 + 1/β.
    Time: that of the problem's outlier solver.
    """

    kind = "outlier"
    options_type = OutlierOptions

    def prepare(self) -> None:
        self.multiply_budget()
        self.disclaim(dict.fromkeys(self.broken_conditions(), True))
        super().prepare()

    def choose(self) -> Ints:
        problem = self.scenario.problem
        assert isinstance(problem, Recombinant)
        self._enlarge(problem)
        outliers = problem.outliers(self.scenario.costs, self.scenario.limit, self.options.epsilon)
        self._set_second_step(problem, outliers)
        if outliers.caveat:
            self.note(outliers.caveat)
        as_printed = self.options.commit == "paper"
        if as_printed if self.options.improve is None else not self.options.improve:
            return np.sort(outliers.items)
        return improved(self._for_improving, outliers.items)

    def _enlarge(self, problem: Recombinant) -> None:
        by_theorem = self.options.augment is True
        beta = self.options.beta or float(by_theorem and self.scenario.soft)
        spend = problem.outlier_spend if by_theorem else 1.0
        self.enlarge_budget(self.scenario.budget * (1 + beta) * spend)

    def _set_second_step(self, problem: Recombinant, outliers: Outliers) -> None:
        as_printed = self.options.commit == "paper"
        # The published step for k-center has no form that keeps to k centres.
        if self.options.augment is True or (as_printed and isinstance(problem, KCenter)):
            larger = problem.as_theorem_asks()
            if larger is not problem:
                self.note("it may open twice the centres")
                problem, self.augmented = larger, True
        self._for_improving = self.scenario = replace(self.scenario, problem=problem)
        if as_printed:
            problem = problem.deciding_by(problem.published_step(outliers))
            self.scenario = replace(self.scenario, problem=problem)

    def broken_conditions(self) -> list[str]:
        scenario, problem = self.scenario, self.scenario.problem
        assert isinstance(problem, Recombinant)
        short = problem.outlier_spend > 1 or (scenario.soft and not self.options.beta)
        conditions = {
            "a price": scenario.price > 0,
            "a budget that is not augmented": short and self.options.augment is not True,
            "unassigned clients": isinstance(problem, KCenter) and not problem.assigned,
        }
        return [name for name, broken in conditions.items() if broken]
