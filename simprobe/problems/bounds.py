"""The capability of saying how well any policy could do."""

from typing import Literal, NamedTuple

import numpy as np

from simprobe.compiled import Floats, Ints
from simprobe.model import Belief, JointLaw, Scenario
from simprobe.model.capabilities import Capability

CLAIRVOYANT = "clairvoyant value"
PRICED = "Lagrangian relaxation"
"""The method of a bound in which a price on probes takes the place of the budget."""

_PROVED = 1e-6  # The solvers prove a decision best to about this share.


class Reference(NamedTuple):
    """A score that no policy within the budget beats on average, and how it was found."""

    kind: Literal["optimum", "bound"]
    value: float
    method: str


class ClairvoyantValue(Reference):
    """The bound of knowing every value, or a relaxation of it, found without sampling."""


class Bounds(Capability):
    is_monotone = True
    """Whether the best score moves one way with each quantity, unless that names a place."""
    sums_values = False
    """Whether a score is the sum of the first quantities of the items that a decision takes."""
    empty = 0.0
    """What such a sum gets for a place that is left empty."""
    has_formulas = False
    """Whether `references` and `clairvoyant_value` leave nothing to sample on independent items."""

    def clairvoyant(self, belief: Belief) -> Floats:
        """Scores that no decision beats, in states where every item is revealed."""
        return self._owner.decide(belief).bound

    def attains_clairvoyant(self, belief: Belief) -> bool:
        """Whether a decision has that score in each state. Otherwise it is only a relaxation."""
        return is_tight(self.clairvoyant(belief), self._owner.decide(belief).expected)

    def clairvoyant_value(self, law: JointLaw) -> float | None:
        """The mean of `clairvoyant` over independent items, if a formula gives it quickly."""
        return None

    def references(self, scenario: Scenario) -> list[Reference]:
        """Bounds of the problem's own that hold for this scenario."""
        return []

    def swings(self, law: JointLaw) -> Floats | None:
        """If every decision scores a weighted sum of the items' first quantities, and nothing else
        is uncertain: how far each item's weight can differ between two decisions.
        """
        return None


def is_tight(bounds: Floats, attained: Floats) -> bool:
    return bool(np.allclose(bounds, attained, rtol=_PROVED, atol=0.0))


def true_name(method: str, is_attained: bool) -> str:
    return method if is_attained else f"relaxation of {method}"


def outlier_bound(value: float) -> list[Reference]:
    return [Reference("bound", float(value), "relaxed outlier problem")] if value > 0 else []


def least_left(burdens: Floats, scenario: Scenario) -> float:
    """The least that the unprobed items' burdens and the probes' price can sum to, on average."""
    paid = scenario.costs > 0
    burdens, costs = burdens[paid], scenario.costs[paid]
    probed = np.minimum(burdens, scenario.price * costs)
    order, unpaid = _unpaid_shares(burdens - probed, costs, scenario.limit)
    # Summing what is left keeps small burdens that subtracting the large ones would lose.
    return float(unpaid @ burdens[order] + (1 - unpaid) @ probed[order])


def most_gained(gains: Floats, scenario: Scenario) -> float:
    """The most that the probed items' gains can sum to on average, less the probes' price."""
    paid = scenario.costs > 0
    net = np.maximum(gains - scenario.price * scenario.costs, 0.0)[paid]
    order, unpaid = _unpaid_shares(net, scenario.costs[paid], scenario.limit)
    return float(gains[~paid].sum() + (1 - unpaid) @ net[order])


def _unpaid_shares(gains: Floats, costs: Floats, limit: float) -> tuple[Ints, Floats]:
    """The items by their gain for their cost, and how much of each lies beyond the limit."""
    order = np.argsort(-gains / costs, kind="stable")
    return order, np.clip((np.cumsum(costs[order]) - limit) / costs[order], 0.0, 1.0)
