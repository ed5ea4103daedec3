"""The published algorithms for flows and vertex covers. Source: see `buying`."""

from collections.abc import Mapping
from typing import ClassVar, Literal

import numpy as np

from simprobe.compiled import Floats
from simprobe.errors import Unsuitable
from simprobe.model.work import Ration
from simprobe.policies.base import with_options
from simprobe.policies.preplanning.buying import Buying
from simprobe.problems.preplanning import cover, flow
from simprobe.problems.preplanning.base import meets
from simprobe.problems.preplanning.demands import Demands

_TOO_LARGE = "its linear program is too large here; use search"


class Lp(Buying):
    """One linear program over all the demand values (Section 3).

    Guarantee: optimal among the policies that do not probe.
    Time: a linear program with two variables for each edge and value.
    """

    kind = "lp"

    def purchase(self, problem: flow.PreplanFlow) -> Floats:
        demands = problem.support(self.scenario.law) or problem.demands(self.scenario.law)
        if problem.program_size(demands) > 4 * flow.MOST_VARIABLES:
            raise Unsuitable(_TOO_LARGE)
        self.disclaim({"demands that had to be sampled": not demands.exact})
        return problem.by_program(demands).amounts


@with_options
class LpRounding(Buying):
    """Round the relaxed extensive form (Section 5.1).

    As printed it buys the vertices at 1/4 or more. The sweep tries every level up to 1/2, keeps
    the cheapest, and drops the vertices that do not pay.

    Guarantee: 4 as printed and 2 for the sweep, over listed scenarios. The late covers must be
    as good as the program's, so the cost is checked against the program's bound.
    Time: a linear program with a variable for each vertex and scenario.
    """

    kind = "lp-rounding"
    rule: Literal["sweep", "printed"] = "sweep"
    printed_implies: ClassVar[Mapping[str, object]] = {"rule": "printed"}

    def purchase(self, problem: cover.PreplanCover) -> Floats:
        law, printed = self.scenario.law, self.rule == "printed"
        demands = problem.support(law)
        if demands is None or problem.program_size(demands) > cover.MOST_VARIABLES:
            demands = problem.demands(law)
        if problem.program_size(demands) > 4 * cover.MOST_VARIABLES:
            raise Unsuitable(_TOO_LARGE)
        shares, bound = problem.by_program(demands, relaxed=True)
        roundings = cover.roundings(shares)
        amounts = roundings[0] if printed else _swept(problem, roundings, demands)
        within = meets(problem.value(amounts, demands), (4 if printed else 2) * bound)
        self.disclaim({"scenarios that had to be sampled": not demands.exact})
        self.disclaim({"late solutions that are not proved best": not within})
        return amounts


def _swept(problem: cover.PreplanCover, roundings: list[Floats], demands: Demands) -> Floats:
    """The cheapest rounding, less the vertices that do not pay."""
    amounts = problem.cheapest(roundings, demands).copy()
    least = problem.value(amounts, demands, quick=True)
    affordable = int(Ration.PURCHASE / 3 / len(demands.probs) / problem.late_work(0.0))
    for vertex in np.flatnonzero(amounts)[:affordable]:
        amounts[vertex] = 0.0
        value = problem.value(amounts, demands, quick=True)
        amounts[vertex], least = value >= least, min(value, least)
    return amounts


@with_options
class KMatching(Buying):
    """Buy the tight vertices of a maximal k-matching, or nothing if λ < 3.15 (Section 5.2).

    Guarantee: 6.3, for independent edges that all have the same chance.
    Time: O(edges), and a rationed search.
    """

    kind = "k-matching"
    improve: bool = True
    """Finish with add, drop and swap moves: the printed rule buys both ends where one would do."""
    printed_implies: ClassVar[Mapping[str, object]] = {"improve": False}

    def purchase(self, problem: cover.PreplanCover) -> Floats:
        law = self.scenario.law
        chances = law.prior_means[0]
        unequal = not self.dependent and len(np.unique(chances[chances > 0])) > 1
        self.disclaim({"edges that are not independent": self.dependent})
        self.disclaim({"unequal chances": unequal})
        amounts = problem.tight_vertices(chances)
        # A coarse sample would drop the vertices whose edges it happens to miss.
        demands = problem.fine_demands(law) if self.improve else None
        if demands is None:
            return amounts
        return problem.improved([amounts], demands, Ration.PURCHASE / 3)
