"""Guha and Munagala's non-adaptive algorithm (Adaptive Uncertainty Resolution, Section 2)."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from simprobe.compiled import Ints
from simprobe.model import Scenario
from simprobe.model.work import MILLISECOND
from simprobe.policies.base import BuiltInPlan, with_options
from simprobe.policies.nonadaptive.search import improved
from simprobe.policies.planning.objective import exact_score, sampled_score
from simprobe.policies.published import NOT_AUGMENTED, Augmentable
from simprobe.problems.outliers import OutlierSearch, Recombinant, Step

# Enough to tell an improvement from a loss that would matter to a constant factor.
_CHECKING_SAMPLES, _SAMPLING_SLACK = 64, 1.25


@with_options
class Outlier(Augmentable, BuiltInPlan):
    """Solve the outlier problem, probe the outliers, and solve on what is known.

    The printed rule probes whatever is costly to keep, even if it is certain. So by default the
    set is then improved on the true objective.

    Guarantee: against the best adaptive policy, 6 + ε for `completion-time` and O(1) for
    `makespan`. With `augment=true`, O(1) for `k-median` (5C, and 2k centres if they are clients),
    assigned `k-center` (5C and 2k), and trees and tours (4C). A soft budget multiplies the factor
    by 1 + 1/β. In `k-median`, a client who may be absent must be among the outliers.
    Time: that of the problem's outlier solver.
    """

    kind = "outlier"
    commit: Literal["best", "paper"] = "best"
    """Decide with the problem's strong solver, or by the paper's own second step."""
    improve: bool | None = None
    """Add, drop and swap probes on the true objective. The default, unless `commit` is paper."""
    beta: Annotated[float, Field(gt=0, le=1e6)] | None = None
    """Spend (1 + β) times the budget. The theorem for soft budgets asks it; its default is 1."""
    epsilon: Annotated[float, Field(ge=1e-4, le=10)] | None = None
    """The rounding of the schedulers' outlier problems. Completion time is exact without it."""
    printed_implies: ClassVar[Mapping[str, object]] = {"commit": "paper", "improve": False}
    plan_work: ClassVar[float] = 500 * MILLISECOND

    def planning_work(self, scenario: Scenario) -> float:
        problem = scenario.problem
        return problem.outlier_work * problem.count if isinstance(problem, Recombinant) else 0.0

    def choose(self) -> Ints:
        problem = self.scenario.problem
        assert isinstance(problem, Recombinant)
        by_paper, self._may_lose_to_step = self.commit == "paper", problem.may_lose_to_step
        self._set_budget(problem)
        deciding = self._with_centres(problem)
        self.disclaim({"a price": self.scenario.price > 0})
        costs, limit = self.scenario.costs, self.scenario.limit
        search = OutlierSearch(costs, limit, self.epsilon, by_paper, self.guarantee_stands)
        outliers = problem.outliers(search)
        self.disclaim({outliers.unproved: outliers.unproved})
        if outliers.caveat:
            self.note(outliers.caveat, code="rough-outliers")
        for_improving = replace(self.scenario, problem=deciding)
        self._decide_with(deciding, deciding.published_step(outliers))
        chosen = np.sort(outliers.items)
        if by_paper if self.improve is None else not self.improve:
            return chosen
        if self.scenario.time_matters:  # The improved set may fit the time only by giving them up.
            self.disclaim(self.troubles_in_time(chosen, at_once=True))
        better = improved(for_improving, chosen)
        return chosen if self._loses_guarantee(better, chosen) else better

    def _set_budget(self, problem: Recombinant) -> None:
        given, by_theorem = self.given, self.augment is True
        self.multiply_budget()
        beta = self.beta or float(by_theorem and given.soft)
        spend = problem.outlier_spend if by_theorem else 1.0
        self.enlarge_budget(self.scenario.budget * (1 + beta) * spend)
        budget, asked = self.scenario.budget, problem.outlier_spend * given.budget
        # The theorem for a soft budget asks 1 + β times as much, for some β above 0.
        enough = budget > asked if given.soft and asked > 0 else self.scenario.limit >= asked
        self.disclaim({NOT_AUGMENTED: not enough and given.costs.sum() > self.scenario.limit})

    def _with_centres(self, problem: Recombinant) -> Recombinant:
        """The problem with as many centres as the options allow."""
        larger = problem.as_theorem_asks()
        if larger is problem:
            return problem
        by_paper = self.commit == "paper" and problem.step_needs_more_centres
        if self.augment is True or by_paper:
            self.note("it may open twice the centres", code="more-centres")
            self.augmented = True
            return larger
        self.disclaim({"k centres, where the theorem opens 2k": True})
        return problem

    def _decide_with(self, problem: Recombinant, step: Step) -> None:
        if self.commit == "paper":
            problem = problem.deciding_by(step)
        elif self._needs_guarding:
            problem = problem.no_worse_than(step)
        self.adopt(problem)

    @property
    def _needs_guarding(self) -> bool:
        return self._may_lose_to_step and self.guarantee_stands and not self.scenario.drifts

    def _loses_guarantee(self, better: Ints, outliers: Ints) -> bool:
        """Whether a set that seemed better on estimates is worse under the real decision."""
        if not self._needs_guarding or np.array_equal(better, outliers):
            return False
        new, old = (exact_score(self.scenario, own) for own in (better, outliers))
        if new is not None and old is not None:
            return new > old
        score = partial(sampled_score, self.scenario, samples=_CHECKING_SAMPLES)
        return score(better) > _SAMPLING_SLACK * score(outliers)
