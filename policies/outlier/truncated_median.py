"""Guha and Munagala's algorithm for k-center (Exceeding Expectations, Figures 1 and 2)."""

from collections.abc import Mapping
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field

from simprobe.compiled import Ints
from simprobe.policies.base import BuiltInPlan, with_options
from simprobe.policies.published import Published
from simprobe.problems.clients.k_center import KCenter


@with_options
class TruncatedMedian(Published, BuiltInPlan):
    """Probe nothing, and open the centres of a k-median on lengths truncated at T.

    As printed it returns the last T's solution, a median where a centre is wanted. So by
    default every T's is scored on the exact expected maximum, and the best is improved by swaps.

    Guarantee: 45·(1 + 2ε) times the best decision with nothing probed.
    Time: a primal-dual k-median for each of O(log(Δ/OPT)/ε) values of T.
    """

    kind = "truncated-median"
    epsilon: Annotated[float, Field(ge=0.001, le=0.5)] | None = None
    """How fast T falls. The default is 0.1, or 0.3 on large scenarios."""

    def timing_conditions(self) -> Mapping[str, object]:
        return {}  # Neither it nor its rivals probe, so time treats them alike.

    def choose(self) -> Ints:
        problem = self.scenario.problem
        assert isinstance(problem, KCenter)
        _, centres, slots = problem.truncated_median(self.epsilon, self.printed)
        fixed = problem.deciding_by(partial(problem.step_from, centres, slots), work=1e4)
        self.adopt(fixed)
        return np.empty(0, np.int64)
