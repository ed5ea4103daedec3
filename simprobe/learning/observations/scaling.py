"""Bringing an observation's numbers into [−1, 1]."""

from typing import Any

import numpy as np

from simprobe.compiled import Floats
from simprobe.model import Scenario
from simprobe.model.capabilities import Features
from simprobe.problems.preplanning.base import Preplanning

UNLIMITED = 1e9
"""Stands for an infinite limit, which is then shown as 1."""


def bounded(values: Any) -> Any:
    """Numbers or arrays, squashed into [−1, 1] by x / (1 + |x|). A kernel is made of it too."""
    finite = np.minimum(np.maximum(values, -UNLIMITED), UNLIMITED)
    return finite / (1.0 + abs(finite))


def typical(sizes: Floats) -> float:
    """A typical size, which one huge item does not set."""
    return float(np.median(sizes[sizes > 0])) if (sizes > 0).any() else 1.0


class Units:
    """The typical sizes of a scenario. A feature x is shown as `bounded((x − centre) / scale)`.

    Attributes:
        values: Of all the outcomes, as the problem's `features`.
        means: With `spreads`, the prior's, shaped [feature, item].
        centre: With `scale`, a column with a row for each feature.
        unprobed: The expected score with nothing known, or in preplanning 0.
        score: With `score_origin`, how scores are scaled.
        usage: In preplanning, what hindsight uses of each good in some worlds, shaped [good,
            world]. `usage_weights` are λ times their chances.
    """

    def __init__(self, scenario: Scenario) -> None:
        problem, law = scenario.problem, scenario.law
        self.cost, self.time = typical(scenario.costs), typical(scenario.latencies)
        start, values, probs = law.outcomes
        self.values, first = Features.of(problem).features(values), start[:-1]
        self.means = means = np.add.reduceat(self.values * probs, first, axis=1)
        deviations = np.abs(self.values - np.repeat(means, law.sizes, axis=1))
        self.spreads = np.hypot.reduceat(deviations * np.sqrt(probs), first, axis=1)
        self.centre = np.median(means, axis=1, keepdims=True)
        if Features.of(problem).compares_with_best:
            self.centre = means[:, [scenario.hints.promise(law).argmax()]]
        self.scale = np.array(
            [[typical(own)] for own in np.hypot(self.spreads, means - self.centre)]
        )
        if isinstance(problem, Preplanning):
            demands = problem.demands(problem.law, work=0.0)
            late = problem.hindsight(demands.needs)
            self.unprobed = self.score_origin = 0.0
            self.score = float((demands.probs * late.costs).sum()) or 1.0
            self.usage, self.usage_weights = (
                late.usage.T.astype(float),
                problem.inflation * demands.probs,
            )
        else:
            self.unprobed = float(scenario.estimator.estimate(law.prior())[0])
            self.score_origin, self.score = self.centre[0, 0], self.scale[0, 0]
