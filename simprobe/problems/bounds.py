"""The capability of saying how well any policy could do."""

from typing import Literal, NamedTuple

import numpy as np

from simprobe.compiled import Floats
from simprobe.model import Belief, Scenario
from simprobe.model.capabilities import Capability


class Reference(NamedTuple):
    """A score that no policy within the budget beats on average, and how it was found."""

    kind: Literal["optimum", "bound"]
    value: float
    method: str


class Bounds(Capability):
    def clairvoyant(self, belief: Belief) -> Floats:
        """Scores that no decision beats, in states where every item is revealed."""
        return self._owner.decide(belief).bound

    def references(self, scenario: Scenario) -> list[Reference]:
        """Bounds of the problem's own that hold for this scenario."""
        return []


def outlier_bound(value: float) -> list[Reference]:
    return [Reference("bound", float(value), "relaxed outlier problem")] if value > 0 else []


def least_left(burdens: Floats, scenario: Scenario) -> float:
    """The least that the unprobed items' burdens and the probes' price can sum to, on average."""
    paid = scenario.costs > 0
    burdens, costs = burdens[paid], scenario.costs[paid]
    probed = np.minimum(burdens, scenario.price * costs)
    order = np.argsort((probed - burdens) / costs, kind="stable")
    unpaid = np.clip((np.cumsum(costs[order]) - scenario.limit) / costs[order], 0.0, 1.0)
    # Summing what is left keeps small burdens that subtracting the large ones would lose.
    return float(unpaid @ burdens[order] + (1 - unpaid) @ probed[order])
