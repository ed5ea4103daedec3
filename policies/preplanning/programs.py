"""The published algorithms for flows and vertex covers. Source: see `buying`."""

from typing import Literal

import numpy as np

from simprobe.compiled import Floats
from simprobe.errors import Unsuitable
from simprobe.model.keys import Keys
from simprobe.policies.preplanning.buying import Buying
from simprobe.problems.preplanning import cover, flow
from simprobe.problems.preplanning.base import SEARCH_WORK

_TOO_LARGE = "its linear program is too large here; use search"


class LinearProgram(Buying):
    """One linear program over all the demand values (Section 3).

    Guarantee: optimal among the policies that do not probe.
    Time: a linear program with two variables for each edge and value.
    """

    kind = "lp"

    def purchase(self, problem: flow.PreplanFlow) -> Floats:
        demands = problem.support(self.scenario.law) or problem.demands(self.scenario.law)
        if problem.program_size(demands) > 4 * flow.MOST_VARIABLES:
            raise Unsuitable(_TOO_LARGE)
        self.note_broken({"demands that had to be sampled": not demands.exact})
        return problem.by_program(demands).amounts


class RoundingOptions(Keys):
    rule: Literal["sweep", "printed"] = "sweep"


class LpRounding(Buying):
    """Round the relaxed extensive form (Section 5.1).

    As printed it buys the vertices at 1/4 or more. The sweep tries every level up to 1/2, keeps
    the cheapest, and drops the vertices that do not pay.

    Guarantee: 4 as printed and 2 for the sweep, over listed scenarios.
    Time: a linear program with a variable for each vertex and scenario.
    """

    kind = "lp-rounding"
    options_type = RoundingOptions

    def purchase(self, problem: cover.PreplanCover) -> Floats:
        demands = problem.demands(self.scenario.law)
        if problem.program_size(demands) > 4 * cover.MOST_VARIABLES:
            raise Unsuitable(_TOO_LARGE)
        self.note_broken({"scenarios that had to be sampled": not demands.exact})
        roundings = problem.roundings(demands)
        if self.options.rule == "printed":
            return roundings[0]
        amounts = problem.cheapest(roundings, demands)
        least = problem.value(amounts, demands, quick=True)
        affordable = int(SEARCH_WORK / 3 / len(demands.probs) / problem.late_work(0.0))
        for vertex in np.flatnonzero(amounts)[:affordable]:
            amounts[vertex] = 0.0
            value = problem.value(amounts, demands, quick=True)
            amounts[vertex], least = value >= least, min(value, least)
        return amounts


class MatchingOptions(Keys):
    improve: bool = True
    """Finish with add, drop and swap moves: the printed rule buys both ends where one would do."""


class KMatching(Buying):
    """Buy the tight vertices of a maximal k-matching, or nothing if λ < 3.15 (Section 5.2).

    Guarantee: 6.3, for independent edges that all have the same chance.
    Time: O(edges), and a rationed search.
    """

    kind = "k-matching"
    options_type = MatchingOptions

    def purchase(self, problem: cover.PreplanCover) -> Floats:
        law = self.scenario.law
        chances = law.prior_means[0]
        unequal = law.independent and len(np.unique(chances[chances > 0])) > 1
        self.note_broken(
            {"edges that are not independent": not law.independent, "unequal chances": unequal}
        )
        amounts = problem.tight_vertices(chances)
        if not self.options.improve:
            return amounts
        return problem.improved([amounts], problem.demands(law), SEARCH_WORK / 3)
