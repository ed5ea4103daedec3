"""Bringing an observation's numbers into [−1, 1]."""

import numpy as np

from simprobe.compiled import Floats
from simprobe.model import Scenario
from simprobe.model.capabilities import Features
from simprobe.problems.selection.element import Element

UNLIMITED = 1e9
"""Stands for an infinite limit, which is then shown as 1."""


def squashed(values: Floats) -> Floats:
    return values / (1.0 + np.abs(values))


def bounded(values: Floats | float) -> Floats:
    """As `squashed`, for values that may be infinite."""
    return squashed(np.clip(values, -UNLIMITED, UNLIMITED))


def typical(sizes: Floats) -> float:
    """A typical size, which one huge item does not set."""
    return float(np.median(sizes[sizes > 0])) if (sizes > 0).any() else 1.0


class Units:
    """The typical sizes of a scenario. A feature x is shown as `squashed((x − centre) / scale)`.

    Attributes:
        values: Of all the outcomes, as the problem's `features`.
        means: With `spreads`, the prior's, shaped [feature, item].
        centre: With `scale`, a column with a row for each feature.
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
        if isinstance(problem, Element):  # What matters is how an item compares with the best.
            self.centre = means[:, [scenario.hints.promise(law).argmax()]]
        self.scale = np.array(
            [[typical(own)] for own in np.hypot(self.spreads, means - self.centre)]
        )
